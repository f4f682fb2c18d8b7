"""The portal DP on one ring, pruned by prices.

A plan's cost less the Lagrangian bound is a sum of *penalties*, none negative: one for each site
that is set against its reduced cost, and one for each client who pays more than its price.

A state is a choice of sites inside a region. Its penalty is how far it must lift a plan above the
bound, even if every undecided site outside were free to use: that is the optimistic prediction.
Its requests are the distances from the region's portals to its sites. Of the states with the same
requests only the best is kept, and of those at most a beam's width.

This module prepares a ring and joins its regions in order. `beam_kernels` makes the states.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask, group_by, offsets, owners, ranges
from roadfl.base.control import Control
from roadfl.paths.search import balls_around_sources
from roadfl.solver.certificate.pairs import Pairs
from roadfl.solver.certificate.relaxation import Relaxation
from roadfl.solver.certificate.volume_algorithm import VolumeAlgorithm
from roadfl.solver.model.constraints import SiteConstraints
from roadfl.solver.ptas import beam_kernels as kernels
from roadfl.solver.ptas.beam_kernels import ClientOptions, PortalSteps, Pruning, RegionStates
from roadfl.solver.ptas.portals import place_portals
from roadfl.solver.ptas.rings import RingGraph
from roadfl.solver.ptas.schedule import Schedule, schedule
from roadfl.solver.ptas.separators import decompose, triangulate


@dataclass(frozen=True, kw_only=True)
class RingTask:
    """All that is needed to solve one ring, and nothing of the rest of the city."""

    graph: RingGraph
    site_vertex: Ints
    opening: Floats
    held: Mask  # the current plan's choice among these sites
    pairs: Pairs  # on the true network; each is cheaper than its client's fallback
    fallback: Floats  # what each client pays when no site of this ring serves it
    prices: Floats
    reach: float  # longer requests are not made
    spacing: float  # of the portals; 0 to keep states with equal requests apart
    beam: int  # the most states kept for a region
    passes: int  # of the volume algorithm, to fit the prices to this ring
    gain_elsewhere: float | None  # under a count or budget: the most that other rings might gain


class Choice(NamedTuple):
    """Sites to open in a ring, and what that saves on the held ones."""

    opened: Mask
    saving: float


class _FittedPrices(NamedTuple):
    prices: Floats
    reduced: Floats  # of each site
    max_penalty: float  # a state with a higher one cannot beat the current plan


def solve_ring(task: RingTask, control: Control) -> list[Choice]:
    """Give the best choice that the DP finds; under a count or a budget, every one that it kept."""
    faces = triangulate(task.graph)
    portals = place_portals(task.graph, task.spacing or np.inf)
    regions = decompose(faces, task.site_vertex)
    joining = schedule(faces, regions, portals, task.site_vertex)
    whole = _states_of_ring(_reordered(task, joining.order), joining, control)

    opened = np.empty_like(whole.opened)
    opened[:, joining.order] = whole.opened
    saving = whole.penalty[whole.held] - whole.penalty
    best_first = np.argsort(whole.penalty, kind="stable")
    wanted = best_first[:1] if task.gain_elsewhere is None else best_first
    return [Choice(opened[state], float(saving[state])) for state in wanted]


def _reordered(task: RingTask, order: Ints) -> RingTask:
    """Number the sites in this order, so that each region's sites are a run."""
    counts = np.diff(task.pairs.start)[order]
    picked = ranges(task.pairs.start[order], counts)
    return replace(
        task,
        site_vertex=task.site_vertex[order],
        opening=task.opening[order],
        held=task.held[order],
        pairs=Pairs(offsets(counts), task.pairs.client[picked], task.pairs.cost[picked]),
    )


def _states_of_ring(task: RingTask, joining: Schedule, control: Control) -> RegionStates:
    """Make the states of single sites, and join them until one region is the whole ring."""
    pairs = task.pairs
    client_start, by_client = group_by(pairs.client.astype(np.int64), len(task.fallback))
    cost_by_client = pairs.cost[by_client]
    cheapest_trip = task.fallback
    if len(cost_by_client):
        cheapest_trip = np.minimum.reduceat(cost_by_client, client_start[:-1])
    fitted = _fit_prices(task, floor=cheapest_trip)
    options = ClientOptions(
        start=client_start,
        site=owners(pairs.start)[by_client],
        cost=cost_by_client,
        fallback=task.fallback,
        prices=fitted.prices,
    )
    portal_steps = _portal_steps(task, joining, control.child(control.seconds_left))
    pruning = Pruning(
        beam=task.beam,
        max_penalty=fitted.max_penalty,
        merge_equal_requests=task.spacing > 0,
        keep_counts_apart=task.gain_elsewhere is not None,
    )
    scratch = np.full(max(task.graph.vertices, len(task.fallback)), -1)
    joined: dict[int, RegionStates] = {}  # by the region's first site

    def region_from(site: int) -> RegionStates:
        if site in joined:
            return joined.pop(site)
        own = slice(pairs.start[site], pairs.start[site + 1])
        return kernels.single_site(
            site=site,
            client=pairs.client[own],
            cost=pairs.cost[own],
            options=options,
            opening=float(task.opening[site]),
            reduced=float(fitted.reduced[site]),
            held=bool(task.held[site]),
        )

    for number, (low, middle, _) in enumerate(joining.joins.tolist()):
        control.check()
        joined[low] = kernels.join(
            left=region_from(low),
            right=region_from(middle),
            low=low,
            options=options,
            rim=joining.rim(number),
            portal_steps=portal_steps,
            pruning=pruning,
            column=scratch,
        )
    return region_from(0)


def _fit_prices(task: RingTask, floor: Floats) -> _FittedPrices:
    """Adjust the city's prices to this ring alone, with every site outside it held."""
    pairs = task.pairs
    sites = len(task.held)
    paid = task.fallback.copy()
    is_held_pair = np.repeat(task.held, np.diff(pairs.start))
    np.minimum.at(paid, pairs.client[is_held_pair], pairs.cost[is_held_pair])
    held_cost = float(task.opening[task.held].sum() + paid.sum())

    relaxation = Relaxation(
        pairs=pairs,
        opening=task.opening,
        forced=np.zeros(sites, bool),
        constraints=SiteConstraints.none(sites),
        floor=floor,
        cap=task.fallback,
    )
    ascent = VolumeAlgorithm(np.clip(task.prices, floor, task.fallback), sites, step=0.05)
    ascent.run(relaxation, ascent.prices.copy(), held_cost, task.passes)
    relaxed = relaxation.relax(ascent.prices)
    rounding = 1e-9 * abs(held_cost)
    max_penalty = held_cost - relaxed.bound + (task.gain_elsewhere or 0.0) + rounding
    return _FittedPrices(prices=ascent.prices, reduced=relaxed.reduced, max_penalty=max_penalty)


def _portal_steps(task: RingTask, joining: Schedule, control: Control) -> PortalSteps:
    sites = task.site_vertex
    portals = np.unique(joining.portals)
    if not task.spacing or not len(portals):
        nothing = np.empty(0, np.int64)
        return PortalSteps(start=np.zeros(len(sites) + 1, np.int64), portal=nothing, steps=nothing)
    radius = np.full(len(sites), task.reach)
    balls = balls_around_sources(task.graph.searchable(), sites, radius, portals, control)
    steps = np.minimum(balls.distance // task.spacing, kernels.UNREQUESTED - 1)
    return PortalSteps(
        start=balls.start, portal=portals[balls.target], steps=steps.astype(np.int64)
    )
