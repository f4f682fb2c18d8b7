"""The robust solution (Lemmas 2 and 3).

It is a constant-factor approximation under scaled-down opening costs, to which no site can be added
with gain, and in which every site has a client. So every set of clients travels little further than
in an optimum.

The greedy is that of Jain, Mahdian and Saberi. All clients raise an *offer* together, for each unit
of weight. Each pays towards a site what its offer exceeds its distance by, and the site opens at
the offer that pays for it.
"""

import heapq
from typing import NamedTuple

import numpy as np

from roadfl.base.arrays import FloatGrid, Floats, Index, Ints, Mask, totals
from roadfl.base.jit import inner_kernel, kernel
from roadfl.solver.search.local_search import fit
from roadfl.solver.search.sketch import expected_sites
from roadfl.solver.search.state import SearchState

_PAIRS_A_CALL = 30_000_000  # between two looks at the clock
_OFFER_TOLERANCE = 1.01  # the factor within which the offer that pays for a site is found
_MOST_BISECTIONS = 60

# Under a count or a budget, the greedy is run again until it uses about as much as there is.
_MOST_RUNS = 4
_LEAST_USE = 0.97
_TARGET_USE = 1.05
_MOST_USE = 1.15


class _Greedy(NamedTuple):
    """The arrays of one run. Each site's pairs are ``start[site]:start[site + 1]``."""

    start: Ints
    client: Index
    distance: Floats
    weight: Floats
    opening: Floats
    paid_at: Floats  # no lower offer pays for the site; infinite if it is open, or none does
    opened: Mask
    travel: Floats  # to the nearest open site; no client offers more
    offers: Floats


def robust_solution(
    state: SearchState, scale: float, cardinality_dual: float = 0.0
) -> tuple[Mask, Floats]:
    """Run the greedy with opening costs times ``scale``. Give the plan, and each client's price.

    Under a count or a budget, opening costs get a charge instead, until about so much opens.
    ``cardinality_dual`` is the first guess at that charge.
    """
    instance = state.instance
    if instance.curve.max_cost < np.inf:
        return _greedy_cover(state)
    if instance.has_count_or_budget:
        return _charged_greedy(state, cardinality_dual)
    return _closed_greedy(state, instance.opening * scale)


def _charged_greedy(state: SearchState, charge: float) -> tuple[Mask, Floats]:
    """Search for the charge at which the greedy about fills the count or the budget."""
    instance = state.instance
    wanted = float(expected_sites(instance))
    size = np.ones(instance.sites)  # how many typical sites each one counts as
    if instance.count is None:
        money = instance.constraints.room(instance.forced)
        if money > 0:
            size = instance.outlay * (wanted / money)
            charge = max(charge, 0.0)
    cheapest = float(instance.opening[instance.allowed].min())
    for _ in range(_MOST_RUNS):
        opened, prices = _closed_greedy(state, np.maximum(instance.opening + charge * size, 0.0))
        use = size[opened].sum() / wanted
        if _LEAST_USE <= use <= _MOST_USE:
            break
        # On a plane, the number of open sites goes as the opening cost to the power -2/3.
        typical_opening = float(instance.opening[opened].mean() if opened.any() else cheapest)
        charge += abs(typical_opening + charge) * ((use / _TARGET_USE) ** 1.5 - 1)
    return fit(instance, state.neighbours.pairs, opened, state.control), prices


def _greedy_cover(state: SearchState) -> tuple[Mask, Floats]:
    """When clients may be left out, take the most useful site each time: a factor of 1 - 1/e."""
    instance = state.instance
    opened = fit(instance, state.neighbours.pairs, instance.forced, state.control)
    travel, site = instance.assign(opened)
    lost = np.minimum(instance.client_costs(travel), instance.weight)
    served = instance.weight - lost
    served_at = totals(site + 1, served, instance.sites + 1)  # entry 0 is for no site
    # The clients of each site together offer what the least useful open site serves.
    least_useful = served_at[1:][opened & ~instance.forced].min(initial=served_at.max())
    fraction_offered = np.minimum(least_useful / np.maximum(served_at[site + 1], 1e-300), 1.0)
    return opened, lost + served * fraction_offered


def add_improving(state: SearchState, opening: Floats, opened: Mask, offers: Floats) -> Ints:
    """Open sites, in place, while one gains at these opening costs. Give each client's site."""
    instance = state.instance
    while True:
        travel, site = instance.assign(opened)
        # Beyond its ball a client would see no cure for a long trip.
        beyond_ball = travel > state.neighbours.radius
        state.grow_balls(np.where(beyond_ball, _finite_or_nearest(state, travel), 0.0))
        travel = np.minimum(travel, instance.unserved_penalty / instance.positive_weight)
        if not _greedy(state, opening=opening, opened=opened, travel=travel, offers=offers):
            return site


def _finite_or_nearest(state: SearchState, travel: Floats) -> Floats:
    """Replace infinite travel by the travel to the nearest site that may open."""
    return np.where(np.isfinite(travel), travel, state.instance.nearest_allowed.travel)


def _closed_greedy(state: SearchState, opening: Floats) -> tuple[Mask, Floats]:
    """Run the greedy, close its plan under improving additions, and drop the unused sites."""
    instance = state.instance
    opened = instance.forced.copy()
    travel = instance.assign(opened).travel if opened.any() else np.full(instance.clients, np.inf)
    # A client with a small ball must not open a dear site just because it sees no other.
    supposed_travel = np.where(state.neighbours.complete, np.inf, 2 * state.neighbours.radius)
    travel = np.minimum(travel, supposed_travel)
    travel = np.minimum(travel, instance.unserved_penalty / instance.positive_weight)
    offers = travel.copy()
    _greedy(state, opening=opening, opened=opened, travel=travel, offers=offers)
    site = add_improving(state, opening, opened, offers)
    used = instance.forced.copy()
    used[site[site >= 0]] = True
    prices = _finite_or_nearest(state, offers) * instance.positive_weight
    return used, prices


def _greedy(
    state: SearchState, *, opening: Floats, opened: Mask, travel: Floats, offers: Floats
) -> bool:
    """Raise all offers together, and open each site when it is paid for. Tell if any was.

    ``opened``, ``travel`` and ``offers`` change in place.
    """
    balls = state.neighbours.balls
    open_before = opened.sum()
    greedy = _Greedy(
        start=balls.start,
        client=balls.target,
        distance=balls.distance,
        weight=state.instance.positive_weight,
        opening=opening,
        paid_at=np.where(opened | np.isinf(opening), np.inf, 0.0),
        opened=opened,
        travel=travel,
        offers=offers,
    )
    while _advance(greedy):
        state.control.check()
    return bool(opened.sum() > open_before)


@inner_kernel
def _offer_that_pays(greedy: _Greedy, site: int, scratch: FloatGrid) -> float:
    """Find, within 1%, the offer at which a site's clients pay its cost; infinity if never.

    A client pays its weight times what its offer, at most its present travel, exceeds the distance.
    """
    client = greedy.client[greedy.start[site] : greedy.start[site + 1]]
    distance = greedy.distance[greedy.start[site] : greedy.start[site + 1]]
    weight = greedy.weight
    travel = greedy.travel
    cost = greedy.opening[site]

    # The payers are the clients whose trip this site would shorten.
    payer_distance = scratch[0]
    payer_travel = scratch[1]
    payer_weight = scratch[2]
    payers = 0
    most_paid = 0.0
    unserved_weight = 0.0
    high = 0.0
    for pair in range(len(client)):
        i = client[pair]
        near = distance[pair]
        if near < travel[i]:
            payer_distance[payers] = near
            payer_travel[payers] = travel[i]
            payer_weight[payers] = weight[i]
            payers += 1
            most_paid += weight[i] * (travel[i] - near)
            high = max(high, near if travel[i] == np.inf else travel[i])
            unserved_weight += weight[i] if travel[i] == np.inf else 0.0
    if not most_paid > cost:
        return np.inf
    if unserved_weight > 0:
        high += cost / unserved_weight

    low: float = greedy.paid_at[site]
    for bisection in range(_MOST_BISECTIONS):
        if high <= _OFFER_TOLERANCE * low:
            break
        if low == 0:
            offer = high / 2
        elif bisection == 0:  # the last answer often still holds
            offer = _OFFER_TOLERANCE * low
        else:
            offer = np.sqrt(low * high)
        paid = 0.0
        for k in range(payers):
            paid += payer_weight[k] * max(min(offer, payer_travel[k]) - payer_distance[k], 0.0)
        if paid > cost:
            high = offer
        else:
            low = offer
    return low


@kernel
def _advance(greedy: _Greedy) -> bool:
    """Work for a while, and tell if more is left.

    The offer that pays for a site only ever rises, so it is brought up to date lazily, when the
    site is first in the queue.
    """
    start = greedy.start
    paid_at = greedy.paid_at
    queue = [(paid_at[site], site) for site in range(len(paid_at)) if paid_at[site] < np.inf]
    heapq.heapify(queue)
    scratch = np.empty((3, len(greedy.weight)))
    pairs_seen = 0
    while queue and pairs_seen < _PAIRS_A_CALL:
        _, site = heapq.heappop(queue)
        pairs_seen += start[site + 1] - start[site]
        offer = _offer_that_pays(greedy, site, scratch)
        paid_at[site] = offer
        if offer == np.inf:
            continue
        if queue and offer > queue[0][0]:
            heapq.heappush(queue, (offer, site))
            continue
        for pair in range(start[site], start[site + 1]):
            i = greedy.client[pair]
            greedy.travel[i] = min(greedy.travel[i], greedy.distance[pair])
            greedy.offers[i] = min(greedy.offers[i], max(offer, greedy.distance[pair]))
        greedy.opened[site] = True
        paid_at[site] = np.inf
    return len(queue) > 0
