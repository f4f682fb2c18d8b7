"""The robust solution (Lemmas 2 and 3).

It is a constant-factor approximation under scaled-down opening costs, to which no site can be added
with gain, and in which every site has a client. So every set of clients travels little further than
in an optimum.
"""

import heapq

import numpy as np

from roadfl.base.arrays import Floats, Index, Ints, Mask, totals
from roadfl.base.jit import inner_kernel, kernel
from roadfl.solver.model.instance import Instance
from roadfl.solver.search.local_search import fit
from roadfl.solver.search.sketch import expected_sites
from roadfl.solver.search.state import SearchState

_PAIRS_A_CALL = 30_000_000


def robust_solution(
    state: SearchState, scale: float, surcharge: float = 0.0
) -> tuple[Mask, Floats]:
    """Run the greedy of Jain, Mahdian and Saberi. Give the plan, and what each client offered.

    Under a count or a budget, opening costs are surcharged instead, until about so much opens.
    """
    instance = state.instance
    if instance.curve.max_cost < np.inf:
        return _greedy_cover(state)
    if not instance.has_count_or_budget:
        return _closed_greedy(state, instance.opening * scale)
    size, room = np.ones(instance.sites), float(expected_sites(instance))
    if instance.count is None and (money := instance.constraints.room(instance.forced)) > 0:
        size, surcharge = instance.outlay * (room / money), max(surcharge, 0.0)
    cheapest = float(instance.opening[instance.allowed].min())
    for _ in range(4):
        opened, offers = _closed_greedy(state, np.maximum(instance.opening + surcharge * size, 0.0))
        ratio = size[opened].sum() / room
        if 0.97 <= ratio <= 1.15:
            break
        # On a plane, the number of open sites goes as the opening cost to the power -2/3.
        typical = float(instance.opening[opened].mean() if opened.any() else cheapest) + surcharge
        surcharge += abs(typical) * ((ratio / 1.05) ** 1.5 - 1)
    return fit(instance, state.neighbours.pairs, opened, state.control), offers


def _greedy_cover(state: SearchState) -> tuple[Mask, Floats]:
    """When clients may be left out, take the most useful site each time: a factor of 1 - 1/e."""
    instance = state.instance
    opened = fit(instance, state.neighbours.pairs, instance.forced, state.control)
    travel, site = instance.assign(opened)
    paid = np.minimum(instance.client_costs(travel), instance.weight)
    # The clients of each site share the price of the last one, which is the least useful.
    kept = totals(site + 1, instance.weight - paid, instance.sites + 1)
    last = kept[1:][opened & ~instance.forced].min(initial=kept.max())
    return opened, paid + (instance.weight - paid) * np.minimum(
        last / np.maximum(kept[site + 1], 1e-300), 1.0
    )


def add_improving(state: SearchState, opening: Floats, opened: Mask, offers: Floats) -> Ints:
    """Open sites, in place, while one gains at these opening costs. Give each client's site."""
    instance = state.instance
    while True:
        travel, site = instance.assign(opened)
        # Beyond its ball a client would see no cure for a long trip.
        state.grow_balls(
            np.where(travel > state.neighbours.radius, _finite_step(state, travel), 0.0)
        )
        travel = np.minimum(travel, instance.unserved_penalty / instance.positive_weight)
        if not _greedy(state, opening, opened, travel, offers):
            return site


def _finite_step(state: SearchState, travel: Floats) -> Floats:
    return np.where(np.isfinite(travel), travel, state.instance.nearest_allowed.travel)


def _closed_greedy(state: SearchState, opening: Floats) -> tuple[Mask, Floats]:
    instance: Instance = state.instance
    opened = instance.forced.copy()
    travel = instance.assign(opened).travel if opened.any() else np.full(instance.clients, np.inf)
    # A client with a small ball must not open a dear site just because it sees no other.
    travel = np.minimum(
        travel, np.where(state.neighbours.complete, np.inf, 2 * state.neighbours.radius)
    )
    travel = np.minimum(travel, instance.unserved_penalty / instance.positive_weight)
    offers = travel.copy()
    _greedy(state, opening, opened, travel, offers)
    site = add_improving(state, opening, opened, offers)
    used = instance.forced.copy()
    used[site[site >= 0]] = True
    return used, np.where(
        np.isfinite(offers), offers, instance.nearest_allowed.travel
    ) * instance.positive_weight


def _greedy(
    state: SearchState, opening: Floats, opened: Mask, travel: Floats, offers: Floats
) -> bool:
    """Raise all offers together, and open each site when it is paid for. Tell if any was."""
    balls, before = state.neighbours.balls, opened.sum()
    paid_at = np.where(opened | np.isinf(opening), np.inf, 0.0)
    table = (balls.start, balls.target, balls.distance, state.instance.positive_weight)
    while _advance(*table, opening, paid_at, opened, travel, offers):
        state.control.check()
    return bool(opened.sum() > before)


@inner_kernel
def _payday(
    client: Index,
    distance: Floats,
    weight: Floats,
    travel: Floats,
    cost: float,
    earliest: float,
    scratch: Floats,
) -> float:
    """Find, within 1%, the offer at which a site's clients pay its cost; infinity if never.

    A client pays its weight times what its offer, at most its present travel, exceeds the distance.
    """
    keen, most, high, mass = 0, 0.0, 0.0, 0.0
    for pair in range(len(client)):
        i, near = client[pair], distance[pair]
        if near < travel[i]:
            scratch[0, keen], scratch[1, keen], scratch[2, keen] = near, travel[i], weight[i]
            keen += 1
            most += weight[i] * (travel[i] - near)
            high = max(high, near if travel[i] == np.inf else travel[i])
            mass += weight[i] if travel[i] == np.inf else 0.0
    if not most > cost:
        return np.inf
    low, high = earliest, high + (cost / mass if mass > 0 else 0.0)
    for number in range(60):
        if high <= 1.01 * low:
            break
        offer = high / 2 if low == 0 else 1.01 * low if number == 0 else np.sqrt(low * high)
        paid = 0.0
        for k in range(keen):
            paid += scratch[2, k] * max(min(offer, scratch[1, k]) - scratch[0, k], 0.0)
        if paid > cost:
            high = offer
        else:
            low = offer
    return low


@kernel
def _advance(
    start: Ints,
    client: Index,
    distance: Floats,
    weight: Floats,
    opening: Floats,
    paid_at: Floats,
    opened: Mask,
    travel: Floats,
    offers: Floats,
) -> bool:
    """Work for a while, and tell if more is left. A site's payday only ever gets later."""
    queue = [(paid_at[f], f) for f in range(len(opening)) if paid_at[f] < np.inf]
    heapq.heapify(queue)
    scratch, spent = np.empty((3, len(weight))), 0
    while queue and spent < _PAIRS_A_CALL:
        _, f = heapq.heappop(queue)
        near, far = client[start[f] : start[f + 1]], distance[start[f] : start[f + 1]]
        spent += len(near)
        paid_at[f] = _payday(near, far, weight, travel, opening[f], paid_at[f], scratch)
        if paid_at[f] == np.inf:
            continue
        if queue and paid_at[f] > queue[0][0]:
            heapq.heappush(queue, (paid_at[f], f))
            continue
        for pair in range(len(near)):
            i = near[pair]
            travel[i] = min(travel[i], far[pair])
            offers[i] = min(offers[i], max(paid_at[f], far[pair]))
        opened[f], paid_at[f] = True, np.inf
    return len(queue) > 0
