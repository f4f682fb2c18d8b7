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
MANY_PAIRS = 100_000  # beyond which maximal cliques are too many, and too slow to find

_SECTORS = 8  # round a site. Within 45 degrees, its neighbours are too close to each other too.
_DISCS_ACROSS = 6  # centres of discs, along a line as long as the spacing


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
    if len(close) <= MANY_PAIRS:
        return _maximal_cliques(places, close)
    discs = _discs(places, spacing, counted & ~existing)
    return SiteRows.stacked([_sectors(places, close, existing), discs])


def _sectors(places: Floats, close: Ints, existing: Mask) -> SiteRows:
    """Cover every pair by a clique of one of its sites and that site's neighbours in a sector."""
    direction = _directions(places, close)
    # The apex is the existing site, so that no clique has two. Otherwise any one side will do.
    is_first_apex = existing[close[:, 0]] | (~existing[close[:, 1]] & (direction >= 0))
    apex = np.where(is_first_apex, close[:, 0], close[:, 1])
    member = np.where(is_first_apex, close[:, 1], close[:, 0])
    direction = _directions(places, np.column_stack([apex, member]))
    sector = np.floor(direction / (2 * np.pi) * _SECTORS).astype(np.int64) % _SECTORS

    slot = apex * _SECTORS + sector
    is_used = np.bincount(slot) > 0
    apexes = np.flatnonzero(is_used) // _SECTORS
    return SiteRows(
        row=np.append(np.arange(len(apexes)), (np.cumsum(is_used) - 1)[slot]),
        site=np.append(apexes, member),
        coefficient=np.ones(len(apexes) + len(member)),
        low=np.zeros(len(apexes)),
        high=np.ones(len(apexes)),
    )


def _directions(places: Floats, pairs: Ints) -> Floats:
    """Give the angle at which each pair's second site is seen from its first."""
    if places.shape[1] == 2:
        east, north = (places[pairs[:, 1]] - places[pairs[:, 0]]).T
        return floats(np.arctan2(north, east))
    # Places in space lie on the globe, so each site has an east and a north of its own.
    to_east = np.cross([0.0, 0.0, 1.0], places)
    to_north = np.cross(places / np.linalg.norm(places, axis=1, keepdims=True), to_east)
    east = np.zeros(len(pairs))
    north = np.zeros(len(pairs))
    for axis in range(3):
        step = places[pairs[:, 1], axis] - places[pairs[:, 0], axis]
        east += step * to_east[pairs[:, 0], axis]
        north += step * to_north[pairs[:, 0], axis]
    return floats(np.arctan2(north, east))


def _discs(places: Floats, spacing: float, new: Mask) -> SiteRows:
    """Give cliques as wide as the spacing, which tell the bound more than sectors do."""
    sites = np.flatnonzero(new)
    cell = np.floor(places[sites] * _DISCS_ACROSS / spacing)
    centres = places[sites[np.unique(cell, axis=0, return_index=True)[1]]]
    discs = KDTree(places[sites]).query_ball_point(centres, spacing * TOO_CLOSE**2 / 2)
    return SiteRows.counting([sites[disc] for disc in discs], high=1)


def _maximal_cliques(places: Floats, close: Ints) -> SiteRows:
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
