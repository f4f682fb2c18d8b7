"""Sites that must stand apart, as rows: at most one open site in each clique that is too close.

A row for each pair would say the same of whole plans. But half of every site would then meet them
all, so the bound would learn nothing from them.
"""

import numpy as np
from scipy.spatial import KDTree

from roadfl.base.arrays import FloatGrid, Floats, Ints, Mask, floats, group_by, ints, owners
from roadfl.base.jit import inner_kernel, kernel
from roadfl.solver.model.constraints import SiteRows

TOO_CLOSE = 1 - 1e-9  # of the spacing: sites that are just so far apart are allowed


def close_pairs(places: Floats, spacing: float, *, counted: Mask, existing: Mask) -> Ints:
    """List the pairs of counted sites that are too close, unless both exist."""
    if spacing == 0:
        return np.empty((0, 2), np.int64)
    sites = np.flatnonzero(counted)
    close = sites[KDTree(places[sites]).query_pairs(spacing * TOO_CLOSE, output_type="ndarray")]
    return ints(close[~existing[close].all(axis=1)])


def spacing_rows(places: Floats, spacing: float, *, counted: Mask, existing: Mask) -> SiteRows:
    """Keep each new site so far from every other open one. ``places`` has a row for each site.

    Only the ``counted`` sites can open. Two existing sites may be as close as they are.
    """
    close = close_pairs(places, spacing, counted=counted, existing=existing)
    one = np.append(close[:, 0], close[:, 1])
    other = np.append(close[:, 1], close[:, 0])
    start, order = group_by(one, len(places))
    clique_start, member = _cover_edges(start, other[order], floats(np.nan_to_num(places)))
    cliques = len(clique_start) - 1
    return SiteRows(
        row=owners(clique_start),
        site=member,
        coefficient=np.ones(len(member)),
        low=np.zeros(cliques),
        high=np.ones(cliques),
    )


@inner_kernel
def _keep_neighbours(
    start: Ints, neighbour: Ints, site: int, candidates: Ints, number: int, is_near: Mask
) -> int:
    """Keep the candidates that are too close to this site, and count them."""
    for edge in range(start[site], start[site + 1]):
        is_near[neighbour[edge]] = True
    kept = 0
    for k in range(number):
        if is_near[candidates[k]]:
            candidates[kept] = candidates[k]
            kept += 1
    for edge in range(start[site], start[site + 1]):
        is_near[neighbour[edge]] = False
    return kept


@inner_kernel
def _nearest_to_middle(places: FloatGrid, one: int, other: int, candidates: Ints) -> int:
    nearest = candidates[0]
    least = np.inf
    for site in candidates:
        square = 0.0
        for axis in range(places.shape[1]):
            square += (2 * places[site, axis] - places[one, axis] - places[other, axis]) ** 2
        if square < least:
            nearest = site
            least = square
    return int(nearest)


@kernel
def _cover_edges(start: Ints, neighbour: Ints, places: FloatGrid) -> tuple[Ints, Ints]:
    """Cover a graph's edges with maximal cliques. Give where each begins, and their members.

    Each clique grows outwards from the middle of a site's longest edge that no clique has yet, so
    it is about a disc as wide as the spacing.
    """
    sites = len(start) - 1
    is_covered = np.zeros(len(neighbour), np.bool_)
    is_marked = np.zeros(sites, np.bool_)
    candidates = np.empty(sites, np.int64)
    clique_start = [0]
    members = [0][:0]
    for site in range(sites):
        while True:
            furthest = -1
            longest = -1.0
            for edge in range(start[site], start[site + 1]):
                square = 0.0
                for axis in range(places.shape[1]):
                    square += (places[neighbour[edge], axis] - places[site, axis]) ** 2
                if not is_covered[edge] and square > longest:
                    furthest = neighbour[edge]
                    longest = square
            if furthest < 0:
                break

            number = start[site + 1] - start[site]
            for k in range(number):
                candidates[k] = neighbour[start[site] + k]
            members.append(site)
            joining = furthest
            while True:
                members.append(joining)
                number = _keep_neighbours(start, neighbour, joining, candidates, number, is_marked)
                if not number:
                    break
                joining = _nearest_to_middle(places, site, furthest, candidates[:number])

            clique = members[clique_start[-1] :]
            clique_start.append(len(members))
            for member in clique:
                is_marked[member] = True
            for member in clique:
                for edge in range(start[member], start[member + 1]):
                    is_covered[edge] |= is_marked[neighbour[edge]]
            for member in clique:
                is_marked[member] = False
    return np.array(clique_start), np.array(members)
