"""The compiled loops of `beam`, which says what states, penalties and requests are.

A region is a run of sites, ``low:high``. Its *frontier* is the clients who can use both a site
inside it and one outside. Every other client's cost is settled, and is part of the penalty. A
client's *prediction* is what it would pay outside if every site there were open, or its price if
that is more.
"""

from typing import NamedTuple

import numpy as np

from roadfl.base.arrays import FloatGrid, Floats, Index, IntGrid, Ints, MaskGrid
from roadfl.base.jit import inline_kernel, inner_kernel, kernel, summing_kernel

UNREQUESTED = 255  # the request at a portal with no open site in reach
_HASH_BASE = 1_000_003
_LEFT = 0
_RIGHT = 1


class ClientOptions(NamedTuple):
    """The sites that each client can use, with what it pays otherwise, and its price."""

    start: Ints
    site: Ints
    cost: Floats
    fallback: Floats
    prices: Floats


class PortalSteps(NamedTuple):
    """The portals in reach of each site, and their distances in steps of the spacing."""

    start: Ints
    portal: Ints
    steps: Ints


class Pruning(NamedTuple):
    """Which states a join keeps."""

    beam: int  # at most so many
    max_penalty: float  # a state with a higher one cannot beat the current plan
    merge_equal_requests: bool
    keep_counts_apart: bool  # merge only states that open as many sites


class RegionStates(NamedTuple):
    """The states of a region, by rising penalty."""

    client: Ints  # the frontier
    prediction: Floats  # of each frontier client
    inside_cost: FloatGrid  # state by frontier client: the cheapest open site inside
    penalty: Floats
    opened: MaskGrid  # state by site
    held: int  # the state that agrees with the current plan; it is always kept


class _Frontier(NamedTuple):
    """Some clients of two regions, with their predictions once the regions are one."""

    client: Ints
    prediction: Floats
    column: IntGrid  # client by side: its column in that region's states; -1 for none


@inline_kernel
def _cheapest_outside(options: ClientOptions, client: int, low: int, high: int) -> float:
    cheapest: float = options.fallback[client]
    for pair in range(options.start[client], options.start[client + 1]):
        if not low <= options.site[pair] < high:
            cheapest = min(cheapest, options.cost[pair])
    return cheapest


@kernel
def single_site(
    site: int,
    client: Index,
    cost: Floats,
    options: ClientOptions,
    opening: float,
    reduced: float,
    held: bool,
) -> RegionStates:
    """Give the two states of one site, open and closed. ``client`` and ``cost`` are its pairs."""
    fallback = options.fallback
    prices = options.prices
    frontier = np.empty(len(client), np.int64)
    prediction = np.empty(len(client))
    trip_cost = np.empty(len(client))
    size = 0
    closed_penalty = max(-reduced, 0.0)
    open_penalty = closed_penalty + opening
    for pair in range(len(client)):
        i = client[pair]
        outside = _cheapest_outside(options, i, site, site + 1)
        predicted = max(outside, prices[i])
        closed_penalty += predicted - prices[i]
        open_penalty += min(cost[pair], predicted) - prices[i]
        if outside < fallback[i]:
            frontier[size] = i
            prediction[size] = predicted
            trip_cost[size] = cost[pair]
            size += 1

    open_state = int(open_penalty > closed_penalty)  # the lower penalty comes first
    closed_state = 1 - open_state
    inside_cost = np.empty((2, size))
    for k in range(size):
        inside_cost[open_state, k] = trip_cost[k]
        inside_cost[closed_state, k] = fallback[frontier[k]]
    penalty = np.empty(2)
    penalty[open_state] = open_penalty
    penalty[closed_state] = closed_penalty
    opened = np.zeros((2, 1), np.bool_)
    opened[open_state, 0] = True
    return RegionStates(
        client=frontier[:size],
        prediction=prediction[:size],
        inside_cost=inside_cost,
        penalty=penalty,
        opened=opened,
        held=open_state if held else closed_state,
    )


@kernel
def join(
    left: RegionStates,
    right: RegionStates,
    low: int,
    options: ClientOptions,
    rim: Ints,
    portal_steps: PortalSteps,
    pruning: Pruning,
    column: Ints,
) -> RegionStates:
    """Join two neighbouring regions, whose sites begin at ``low``, inside the portals ``rim``.

    A *combination* is a state of each, numbered ``left state * right states + right state``.
    ``column`` is scratch space, and is all -1 between calls.
    """
    middle = low + left.opened.shape[1]
    high = middle + right.opened.shape[1]
    right_states = len(right.penalty)
    frontier, common = _unite_frontiers(left, right, low, high, options, column)
    penalty = _combined_penalties(left, right, common, options.prices, pruning.max_penalty)

    for k, portal in enumerate(rim):
        column[portal] = k
    left_requests = _state_requests(left.opened, low, portal_steps, column, len(rim))
    right_requests = _state_requests(right.opened, middle, portal_steps, column, len(rim))
    for portal in rim:
        column[portal] = -1
    held_combination = left.held * right_states + right.held
    kept, held = _select(penalty, left_requests, right_requests, held_combination, pruning)

    inside_cost = np.empty((len(kept), len(frontier.client)))
    opened = np.empty((len(kept), high - low), np.bool_)
    kept_penalty = np.empty(len(kept))
    for state, combination in enumerate(kept):
        left_state = combination // right_states
        right_state = combination % right_states
        kept_penalty[state] = penalty[combination]
        for k in range(len(frontier.client)):
            left_column = frontier.column[k, _LEFT]
            right_column = frontier.column[k, _RIGHT]
            on_left = left.inside_cost[left_state, left_column] if left_column >= 0 else np.inf
            on_right = right.inside_cost[right_state, right_column] if right_column >= 0 else np.inf
            inside_cost[state, k] = min(on_left, on_right)
        for site in range(low, middle):
            opened[state, site - low] = left.opened[left_state, site - low]
        for site in range(middle, high):
            opened[state, site - low] = right.opened[right_state, site - middle]
    return RegionStates(
        client=frontier.client,
        prediction=frontier.prediction,
        inside_cost=inside_cost,
        penalty=kept_penalty,
        opened=opened,
        held=held,
    )


@inner_kernel
def _unite_frontiers(
    left: RegionStates,
    right: RegionStates,
    low: int,
    high: int,
    options: ClientOptions,
    right_column: Ints,
) -> tuple[_Frontier, _Frontier]:
    """Give the frontier of the union, and the clients that are common to both frontiers.

    Only the common clients get a new prediction. They leave the frontier once they can use no site
    outside.
    """
    most = len(left.client) + len(right.client)
    client = np.empty(most, np.int64)
    prediction = np.empty(most)
    column = np.full((most, 2), -1)
    size = 0
    common_client = np.empty(most, np.int64)
    common_prediction = np.empty(most)
    common_column = np.empty((most, 2), np.int64)
    common = 0

    for k, i in enumerate(right.client):
        right_column[i] = k
    for k, i in enumerate(left.client):
        predicted = left.prediction[k]
        stays = True
        if right_column[i] >= 0:
            outside = _cheapest_outside(options, i, low, high)
            predicted = max(outside, options.prices[i])
            stays = outside < options.fallback[i]
            common_client[common] = i
            common_prediction[common] = predicted
            common_column[common, _LEFT] = k
            common_column[common, _RIGHT] = right_column[i]
            common += 1
        if stays:
            client[size] = i
            prediction[size] = predicted
            column[size, _LEFT] = k
            column[size, _RIGHT] = right_column[i]
            size += 1
        right_column[i] = -1
    for k, i in enumerate(right.client):
        if right_column[i] >= 0:  # it is on the right alone
            client[size] = i
            prediction[size] = right.prediction[k]
            column[size, _RIGHT] = k
            size += 1
            right_column[i] = -1
    return (
        _Frontier(client[:size], prediction[:size], column[:size]),
        _Frontier(common_client[:common], common_prediction[:common], common_column[:common]),
    )


@inner_kernel
def _combined_penalties(
    left: RegionStates, right: RegionStates, common: _Frontier, prices: Floats, max_penalty: float
) -> Floats:
    """Give the penalty of each combination; infinity when it is above ``max_penalty``."""
    left_rest, left_pays = _set_apart(left, common.column[:, _LEFT], common.prediction, prices)
    right_rest, right_pays = _set_apart(right, common.column[:, _RIGHT], common.prediction, prices)
    common_prices = 0.0
    for i in common.client:
        common_prices += prices[i]
    penalty = np.full((len(left_rest), len(right_rest)), np.inf)
    for s in range(len(left_rest)):
        for t in range(len(right_rest)):
            held = s == left.held and t == right.held
            # Penalties at least add up, so most hopeless combinations need no look at the clients.
            if held or left.penalty[s] + right.penalty[t] <= max_penalty:
                paid = _sum_of_minima(left_pays[s], right_pays[t])
                total = left_rest[s] + right_rest[t] + paid - common_prices
                if held or total <= max_penalty:
                    penalty[s, t] = total
    return penalty.ravel()


@inner_kernel
def _set_apart(
    region: RegionStates, columns: Ints, new_prediction: Floats, prices: Floats
) -> tuple[Floats, FloatGrid]:
    """Take some frontier clients out of each penalty. Give the rest, and what those now pay."""
    rest = region.penalty.copy()
    pays = np.empty((len(rest), len(columns)))
    for state in range(len(rest)):
        for k, column in enumerate(columns):
            inside = region.inside_cost[state, column]
            rest[state] -= min(inside, region.prediction[column]) - prices[region.client[column]]
            pays[state, k] = min(inside, new_prediction[k])
    return rest, pays


@summing_kernel
def _sum_of_minima(a: Floats, b: Floats) -> float:
    total = 0.0
    for k in range(len(a)):
        total += min(a[k], b[k])
    return total


@inner_kernel
def _state_requests(
    opened: MaskGrid, low: int, near: PortalSteps, column_of_portal: Ints, portals: int
) -> IntGrid:
    """Give each state's request at each portal, and in the last column its number of sites."""
    requests = np.full((len(opened), portals + 1), UNREQUESTED)
    requests[:, portals] = 0
    for state in range(len(opened)):
        for site in range(opened.shape[1]):
            if opened[state, site]:
                requests[state, portals] += 1
                for pair in range(near.start[low + site], near.start[low + site + 1]):
                    column = column_of_portal[near.portal[pair]]
                    if column >= 0:
                        requests[state, column] = min(requests[state, column], near.steps[pair])
    return requests


@inner_kernel
def _select(
    penalty: Floats, left_requests: IntGrid, right_requests: IntGrid, held: int, pruning: Pruning
) -> tuple[Ints, int]:
    """Go through the combinations by penalty, and keep the first with each set of requests.

    Give those kept, and the place among them of the held one, which is added if need be.
    """
    heap = np.empty(len(penalty), np.int64)
    waiting = 0
    for combination in range(len(penalty)):
        if penalty[combination] < np.inf:
            heap[waiting] = combination
            waiting += 1
    for top in range(waiting // 2, -1, -1):
        _sift_down(heap, waiting, top, penalty)

    kept = np.empty(pruning.beam + 1, np.int64)
    keys = np.empty(pruning.beam, np.int64)
    size = 0
    while waiting and size < pruning.beam:
        combination = heap[0]
        waiting -= 1
        heap[0] = heap[waiting]
        _sift_down(heap, waiting, 0 * waiting, penalty)  # a literal 0 would be compiled apart
        key = combination
        if pruning.merge_equal_requests:  # the key is then a hash of the joint requests
            left = left_requests[combination // len(right_requests)]
            right = right_requests[combination % len(right_requests)]
            key = left[-1] + right[-1] if pruning.keep_counts_apart else 0
            for portal in range(len(left) - 1):
                key = key * _HASH_BASE + min(left[portal], right[portal])
        is_new = True
        for earlier in keys[:size]:
            is_new &= earlier != key
        if is_new:
            kept[size] = combination
            keys[size] = key
            size += 1

    for state in range(size):
        if kept[state] == held:
            return kept[:size], state
    kept[size] = held
    return kept[: size + 1], size


@inner_kernel
def _sift_down(heap: Ints, size: int, top: int, key: Floats) -> None:
    """Restore a heap from this place down. NumPy's sort would take long to compile."""
    at = top
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and key[heap[child + 1]] < key[heap[child]]:
            child += 1
        if key[heap[at]] <= key[heap[child]]:
            return
        heap[at], heap[child] = heap[child], heap[at]
        at = child
