"""The default method when the pairs would be too many: column generation over the sites.

Each turn solves an aggregated instance, puts its prices to every real site, and lets the sites with
the lowest reduced costs enter the core. Only a bound that has seen every client and every site is
kept.

With capacities the core may have no room for everyone, though other sites have. The turns then end
without a plan, which proves nothing.
"""

from dataclasses import dataclass

import numpy as np

from roadfl.base.arrays import Floats, Mask
from roadfl.options.settings import Settings
from roadfl.solver.capacity.assignment import marginal_savings
from roadfl.solver.certificate.relaxation import RelaxedSolution
from roadfl.solver.covers.cheapest import serving_all
from roadfl.solver.methods import capacitated, default
from roadfl.solver.methods.start import WarmStart, begin, first_radius
from roadfl.solver.methods.steps import finish
from roadfl.solver.model.curves import LINEAR
from roadfl.solver.ptas.scheme import Tuning
from roadfl.solver.search.aggregation import Aggregation
from roadfl.solver.search.loops import UntilStalled
from roadfl.solver.search.sketch import expected_sites, spread_sites
from roadfl.solver.search.state import SearchState
from roadfl.solver.search.stopping import FeasibilityTest, ShareGap
from roadfl.solver.trips.roads import RoadTrips

MANY_PAIRS = 15_000_000
_SAMPLED_CLIENTS = 24  # whose balls are counted
_CATCHMENTS_PER_BALL = 4

_REPRESENTATIVES_PER_OPEN_SITE = 1500
_FEWEST_REPRESENTATIVES = 8000
_MOST_REPRESENTATIVES = 100_000
_FINER_FOR_A_STEP = 3  # only the representatives near the edge of a ball then tell sites apart
_REFINEMENT = 4  # times as many representatives, when they are what holds the bound back

_ENTERING_PER_OPEN_SITE = 8  # in each turn, and in the first core
_FEWEST_ENTERING = 40

_MOST_TURNS = 30
_IDLE_TURNS = 4
_IDLE = 0.8  # an idle turn leaves this much of the shortfall
_INNER_EPSILON = 0.25  # of epsilon: merging the clients and the other sites take the rest
_INNER_PATIENCE = 6

_PRESSED = 0.02  # balls grow when this much of the prices is held back by them
_RADIUS_GROWTH = 1.4


@dataclass(frozen=True)
class Size:
    trips: RoadTrips
    open_sites: int  # about so many will open

    @property
    def entering_sites(self) -> int:
        return max(_ENTERING_PER_OPEN_SITE * self.open_sites, _FEWEST_ENTERING)


def size_of(state: SearchState) -> Size | None:
    """Size up an instance whose pairs would be too many to keep; give None for any other."""
    instance = state.instance
    trips = instance.trips
    sites = np.flatnonzero(instance.allowed)
    if not isinstance(trips, RoadTrips) or instance.clients * len(sites) <= MANY_PAIRS:
        return None
    if instance.has_minimum_flows:  # a site may then need a client from anywhere
        return None
    if instance.capacities is not None and not instance.weight.any():  # no weight stands for load
        return None
    evenly = np.linspace(0, instance.clients - 1, 2 * _SAMPLED_CLIENTS + 1, dtype=int)[1::2]
    sample = np.argsort(trips.client_node)[evenly]
    balls = trips.balls(sites, sample, first_radius(state)[sample], state.control)
    sites_per_ball = len(balls.target) / _SAMPLED_CLIENTS
    if instance.clients * sites_per_ball <= MANY_PAIRS:
        return None
    if instance.has_count_or_budget:
        return Size(trips, expected_sites(instance))
    return Size(trips, int(np.ceil(_CATCHMENTS_PER_BALL * len(sites) / sites_per_ball)))


def first_aggregation(
    state: SearchState, size: Size, opened: Mask, fineness: int = 1
) -> Aggregation:
    """Merge the clients, and start the core with these sites and cheap ones, well spread."""
    instance = state.instance
    number = _REPRESENTATIVES_PER_OPEN_SITE * size.open_sites
    number = fineness * int(np.clip(number, _FEWEST_REPRESENTATIVES, _MOST_REPRESENTATIVES))
    if instance.curve.free_travel:
        number *= _FINER_FOR_A_STEP
    aggregation = Aggregation(instance, size.trips, number, first_radius(state), state.control)

    core = opened | instance.forced
    core[spread_sites(instance, instance.allowed, instance.outlay, size.entering_sites)] = True
    cheapest_first = np.argsort(np.where(instance.allowed, instance.outlay, np.inf))
    core[cheapest_first[: instance.constraints.least]] = True
    if instance.capacities is not None:
        room = np.where(instance.allowed, instance.capacities.capacity, -1.0)
        largest_first = np.lexsort((~core, -room))
        core[largest_first[: max(instance.constraints.least, size.open_sites)]] = True
        core &= instance.allowed
    # Every representative must see some site, or be free to do without.
    stranded = np.isinf(instance.client_costs(instance.assign(core).travel))
    core[instance.nearest_allowed.site[stranded]] = True
    aggregation.widen(instance.assign(core).travel[aggregation.representatives])
    aggregation.add_sites(core)
    return aggregation


def run(
    state: SearchState, size: Size, settings: Settings, warm: WarmStart | None, rings: bool = True
) -> None:
    search = _ColumnGeneration(state, size, settings, warm)
    turns = UntilStalled(most=_MOST_TURNS, patience=_IDLE_TURNS)
    shortfall = np.inf
    owes_rings = rings and warm is None  # a cold solve has a round of rings, once the core is fair
    for turn in turns:
        with_rings = rings and ((owes_rings and turn > 0) or turns.idle > 1)
        owes_rings = owes_rings and not with_rings
        inner = search.solve_aggregated(with_rings)
        if not state.certified:
            if search.widen_balls(inner):
                continue
            if state.instance.capacities is not None and np.isinf(state.cost + inner.cost):
                return
            relaxed = search.price_all_sites(inner)
        if state.certified:
            if owes_rings:
                continue
            return

        missing = state.required_bound - relaxed.bound
        turns.record(gained=missing < _IDLE * shortfall)
        shortfall = min(shortfall, missing)
        if turns.stalled:
            return
        # A poor core gets one idle turn more before the representatives are blamed.
        grace = 1 if search.core_lacks_sites(relaxed) else 0
        if turns.idle > grace and inner.gap < state.epsilon:
            search.refine(inner, relaxed)
        search.grow_core(relaxed)


class _ColumnGeneration:
    """The steps of a turn, and the aggregation that they change."""

    def __init__(
        self, state: SearchState, size: Size, settings: Settings, warm: WarmStart | None
    ) -> None:
        instance = state.instance
        self._state = state
        self._size = size
        self._settings = settings
        self._fineness = 1
        self._opened = instance.forced
        if warm is not None:
            self._opened = (warm.opened & instance.allowed) | instance.forced
        if np.isfinite(state.cost):
            self._opened = state.incumbent
        with state.stage("stand-in") as details:
            # The core must hold a plan, or the aggregated instance would have none.
            is_hard_to_place = instance.has_max_travel and instance.has_count_or_budget
            if is_hard_to_place or len(instance.site_rows):
                self._opened = serving_all(instance, self._opened, state.control, details)
                state.update_incumbent(self._opened)
            self._aggregation = first_aggregation(state, size, self._opened)
            details.append(self._clients_kept())
        self._prices: Floats | None = None  # of the representatives
        if warm is not None:
            self._prices = self._aggregation.summed(warm.prices)

    def solve_aggregated(self, with_rings: bool) -> SearchState:
        """Solve from the last plan and prices, and cost the result on the real clients."""
        state = self._state
        instance, all_pairs = self._aggregation.aggregated_instance()
        rule = state.stopping_rule
        if isinstance(rule, FeasibilityTest):  # only the real clients can decide that
            rule = ShareGap()
        # While the core is poor, a rough answer tells as well which sites it lacks.
        epsilon = float(np.clip(state.gap / 20, _INNER_EPSILON * state.epsilon, state.epsilon))
        inner = state.inner_search(instance, epsilon, rule)
        inner.neighbours = all_pairs
        warm = None if self._prices is None else WarmStart(self._opened, self._prices, all_pairs)
        try:
            self._improve(inner, warm, with_rings)
        finally:  # also when the time runs out
            if np.isfinite(inner.cost):
                state.update_incumbent(inner.incumbent)
            state.adopt(inner)
        self._opened = inner.incumbent
        self._prices = inner.prices
        return inner

    def _improve(self, inner: SearchState, warm: WarmStart | None, with_rings: bool) -> None:
        settings = self._settings
        if inner.instance.capacities is not None:
            capacitated.take_turns(
                inner, settings, warm, rings=with_rings, most=2 if with_rings else 1
            )
            return
        tuning = Tuning()
        begin(inner, warm, tuning.scheme.opening_scale)
        if with_rings or not settings.polish:
            default.rounds(inner, settings, tuning, most=1 if self._state.log.round == 0 else 3)
        else:
            finish(inner, polishing=True, patience=_INNER_PATIENCE)

    def widen_balls(self, inner: SearchState) -> bool:
        """Widen the balls that hold back the prices or hide a long trip. Tell if there were any."""
        instance = self._state.instance
        aggregation = self._aggregation
        representatives = aggregation.representatives
        cap = np.broadcast_to(inner.instance.max_client_cost, inner.prices.shape)
        travel = instance.assign(inner.incumbent).travel[representatives]
        has_no_site = np.isinf(travel)
        if inner.flows is not None and np.isinf(self._state.cost):  # the plan may lack room
            has_no_site |= inner.flows.left(len(representatives)) > 0
        stranded = has_no_site & np.isfinite(cap) & instance.must_serve[representatives]
        true_cap = inner.instance.positive_weight * instance.curve.max_cost
        pressed = (inner.prices >= cap) & (cap < true_cap) & (inner.instance.weight > 0)
        if not stranded.any() and inner.prices[pressed].sum() <= _PRESSED * inner.prices.sum():
            return False
        with self._state.stage("wider balls") as details:
            to_own_site = np.where(stranded | pressed, travel, 0.0)
            wider = np.maximum(_RADIUS_GROWTH * aggregation.radius, to_own_site)
            aggregation.widen(np.where(stranded | (inner.prices >= 0.9 * cap), wider, 0.0))
            details.append(f"{pressed.sum():,} clients")
        return True

    def price_all_sites(self, inner: SearchState) -> RelaxedSolution:
        """Lift the representatives' prices to the real clients, for a true bound."""
        instance = self._state.instance
        with self._state.stage("all sites"):
            travel = self._travel_with_duals(inner)
            stranded = np.isinf(instance.client_costs(travel))
            travel = np.where(stranded, instance.nearest_allowed.travel, travel)
            prices = self._aggregation.lifted(inner.prices, travel)
            return self._state.try_prices(prices, inner.row_duals, self._aggregation.offers(prices))

    def _travel_with_duals(self, inner: SearchState) -> Floats:
        """Give each real client's trip. Where a trip costs its length, add its site's dual."""
        instance = self._state.instance
        if instance.capacities is None or instance.curve is not LINEAR or instance.has_max_travel:
            return instance.assign(inner.incumbent).travel
        savings = marginal_savings(inner.instance, inner.incumbent, self._state.control)
        load_per_weight = instance.capacities.load.sum() / instance.weight.sum()
        sites = np.flatnonzero(inner.incumbent)
        return instance.trips.nearest(sites, load_per_weight * savings[sites])[0]

    def core_lacks_sites(self, relaxed: RelaxedSolution) -> bool:
        chosen = relaxed.chosen > 0
        return bool((chosen & ~self._aggregation.core).sum() > 0.8 * chosen.sum())

    def refine(self, inner: SearchState, relaxed: RelaxedSolution) -> None:
        """Start again with more representatives, and the better half of the core."""
        state = self._state
        coarse = self._aggregation
        if len(coarse.representatives) == state.instance.clients:
            return
        with state.stage("stand-in") as details:
            self._fineness *= _REFINEMENT
            prices = coarse.lifted(inner.prices, state.travel)
            better_half = coarse.core & (relaxed.reduced <= np.median(relaxed.reduced[coarse.core]))
            core = inner.incumbent | better_half
            self._aggregation = first_aggregation(state, self._size, core, self._fineness)
            self._prices = self._aggregation.summed(prices)
            details.append(self._clients_kept())

    def grow_core(self, relaxed: RelaxedSolution) -> None:
        """Let in the best few of the other sites, and many good ones that are well spread."""
        instance = self._state.instance
        aggregation = self._aggregation
        number = self._size.entering_sites
        with self._state.stage("core") as details:
            # The count's dual now reflects the best of the other sites, so rank rather than test.
            outside = np.flatnonzero(instance.allowed & ~aggregation.core)
            ranked = outside[np.argsort(relaxed.reduced[outside], kind="stable")]
            underpriced = int((relaxed.reduced[outside] < 0).sum())
            promising = np.zeros(instance.sites, bool)
            promising[ranked[: max(4 * number, underpriced)]] = True
            entering = np.zeros(instance.sites, bool)
            entering[spread_sites(instance, promising, relaxed.reduced, number)] = True
            entering[ranked[: number // 4]] = True
            aggregation.add_sites(entering)
            details.append(f"{aggregation.core.sum():,} of {instance.allowed.sum():,} sites")

    def _clients_kept(self) -> str:
        kept = len(self._aggregation.representatives)
        return f"{kept:,} of {self._state.instance.clients:,} clients"
