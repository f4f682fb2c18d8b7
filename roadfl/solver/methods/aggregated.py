"""The default method when the pairs would be too many: it runs on a growing stand-in.

Each turn solves the stand-in, puts its prices to every real site, and takes the most underpriced
sites into the core. Only a bound that has seen every client and every site is kept.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from roadfl.base.arrays import Floats, Mask
from roadfl.options.settings import Settings
from roadfl.solver.certificate.relaxation import RelaxedSolution
from roadfl.solver.covers.cheapest import serving_all
from roadfl.solver.methods import default
from roadfl.solver.methods.start import WarmStart, begin, first_radius
from roadfl.solver.methods.steps import finish
from roadfl.solver.ptas.scheme import Tuning
from roadfl.solver.search.aggregation import Aggregation
from roadfl.solver.search.sketch import expected_sites, spread_sites
from roadfl.solver.search.state import SearchState
from roadfl.solver.search.stopping import FeasibilityTest, ShareGap
from roadfl.solver.trips.roads import RoadTrips

MANY_PAIRS = 15_000_000
_SAMPLE = 24  # clients whose balls are counted
_CATCHMENTS_A_BALL = 4
# For each site expected to open: representatives, the first core, and entering sites.
_DELEGATES, _FIRST_CORE, _JOINING = 1500, 8, 8
_FEWEST_JOINING, _FEWEST_DELEGATES, _MOST_DELEGATES = 40, 8000, 100_000
_FINER_FOR_A_STEP = 3  # only the representatives near the edge of a ball then tell sites apart
_MOST_TURNS, _IDLE_TURNS, _IDLE = 30, 4, 0.8  # an idle turn leaves this share of what is missing
_INNER = 0.25  # of epsilon, for the stand-in: merging and the other sites take the rest
_PATIENCE = 6
_PRESSED, _GROWTH = 0.02, 1.4  # balls grow when this share of the prices is held back by them


@dataclass(frozen=True)
class Size:
    trips: RoadTrips
    opened: int  # about so many sites will open


def size_of(state: SearchState) -> Size | None:
    """Size up an instance whose pairs would be too many to keep; give None for any other."""
    instance, trips = state.instance, state.instance.trips
    sites = np.flatnonzero(instance.allowed)
    if not isinstance(trips, RoadTrips) or instance.clients * len(sites) <= MANY_PAIRS:
        return None
    if instance.capacities is not None:
        return None
    some = np.argsort(trips.client_node)[
        np.linspace(0, instance.clients - 1, 2 * _SAMPLE + 1, dtype=int)[1::2]
    ]
    ball = len(trips.balls(sites, some, first_radius(state)[some], state.control).target) / _SAMPLE
    if instance.clients * ball <= MANY_PAIRS:
        return None
    opened = (
        expected_sites(instance)
        if instance.has_count_or_budget
        else _CATCHMENTS_A_BALL * len(sites) / ball
    )
    return Size(trips, int(np.ceil(opened)))


def first_aggregation(
    state: SearchState, size: Size, opened: Mask, fineness: int = 1
) -> Aggregation:
    """Merge the clients, and start the core with these sites and cheap ones, well spread."""
    instance = state.instance
    representatives = fineness * int(
        np.clip(_DELEGATES * size.opened, _FEWEST_DELEGATES, _MOST_DELEGATES)
    )
    representatives *= _FINER_FOR_A_STEP if instance.curve.free_travel else 1
    aggregation = Aggregation(
        instance, size.trips, representatives, first_radius(state), state.control
    )
    core, number = opened | instance.forced, max(_FIRST_CORE * size.opened, _FEWEST_JOINING)
    core[spread_sites(instance, instance.allowed, instance.outlay, number)] = True
    core[
        np.argsort(np.where(instance.allowed, instance.outlay, np.inf))[
            : instance.constraints.least
        ]
    ] = True
    # Every representative must see some site, or be free to do without.
    travel = instance.assign(core)[0]
    core[instance.nearest_allowed[1][np.isinf(instance.client_costs(travel))]] = True
    travel = instance.assign(core)[0][aggregation.representatives]
    aggregation.radius = np.minimum(
        np.maximum(aggregation.radius, travel),
        instance.max_useful_travel[aggregation.representatives],
    )
    aggregation.add_sites(core)
    return aggregation


def run(
    state: SearchState, size: Size, settings: Settings, warm: WarmStart | None, rings: bool = True
) -> None:
    instance = state.instance
    opened = instance.forced if warm is None else (warm.opened & instance.allowed) | instance.forced
    with state.stage("stand-in") as details:
        if instance.has_max_travel and instance.has_count_or_budget:
            state.update_incumbent(opened := serving_all(instance, opened, state.control, details))
        aggregation, fineness = first_aggregation(state, size, opened), 1
        details.append(f"{len(aggregation.representatives):,} of {instance.clients:,} clients")
    start = None if warm is None else (opened, aggregation.lowered(warm.prices))
    idle, missing, joining = 0, np.inf, max(_JOINING * size.opened, _FEWEST_JOINING)
    owed = rings and warm is None  # a cold solve always has a round of rings, once the core is fair
    for turn in range(_MOST_TURNS):
        with_rings = rings and ((owed and turn > 0) or idle > 1)
        inner = _solve_aggregated_instance(state, aggregation, settings, start, with_rings)
        owed = owed and not with_rings
        start = inner.incumbent, inner.prices
        if not state.certified:
            if _widen(state, aggregation, inner):
                continue
            priced = _price_all(state, aggregation, inner)
        if state.certified:
            if owed:
                continue
            return
        before, missing = missing, min(missing, state.required_bound - priced.bound)
        idle = 0 if missing < _IDLE * before else idle + 1
        if idle >= _IDLE_TURNS:
            return
        lacks_sites = ((priced.chosen > 0) & ~aggregation.core).sum() > 0.8 * np.count_nonzero(
            priced.chosen
        )
        merged = len(aggregation.representatives) < instance.clients
        if merged and idle > lacks_sites and inner.gap < state.epsilon:
            with state.stage("stand-in") as details:
                fineness, prices = 4 * fineness, aggregation.lifted(inner.prices, state.travel)
                better_half = priced.reduced <= np.median(priced.reduced[aggregation.core])
                aggregation = first_aggregation(
                    state, size, inner.incumbent | (aggregation.core & better_half), fineness
                )
                start = inner.incumbent, aggregation.lowered(prices)
                details.append(
                    f"{len(aggregation.representatives):,} of {instance.clients:,} clients"
                )
        _grow_core(state, aggregation, priced, joining)


@contextmanager
def _inside(state: SearchState, inner: SearchState) -> Iterator[None]:
    """Offer the stand-in's plan even when the time runs out, and list its stages."""
    try:
        yield
    finally:
        if np.isfinite(inner.cost):
            state.update_incumbent(inner.incumbent)
        state.adopt(inner)


def _solve_aggregated_instance(
    state: SearchState,
    aggregation: Aggregation,
    settings: Settings,
    start: tuple[Mask, Floats] | None,
    rings: bool,
) -> SearchState:
    small, near = aggregation.aggregated_instance()
    stopping_rule = (
        ShareGap() if isinstance(state.stopping_rule, FeasibilityTest) else state.stopping_rule
    )
    # While the core is poor, a rough answer tells as well which sites it lacks.
    epsilon = float(np.clip(state.gap / 20, _INNER * state.epsilon, state.epsilon))
    inner = SearchState(small, epsilon, state.control, stopping_rule)
    inner.neighbours, inner.round, tuning = near, state.round, Tuning()
    with _inside(state, inner):
        begin(
            inner, None if start is None else WarmStart(*start, near), tuning.scheme.opening_scale
        )
        if rings or not settings.polish:
            default.rounds(inner, settings, tuning, most=1 if state.round == 0 else 3)
        else:
            finish(inner, polishing=True, patience=_PATIENCE)
    return inner


def _widen(state: SearchState, aggregation: Aggregation, inner: SearchState) -> bool:
    """Widen the balls that hold back the prices or hide a long trip."""
    ceiling = np.broadcast_to(inner.instance.max_client_cost, inner.prices.shape)
    travel = state.instance.assign(inner.incumbent)[0][aggregation.representatives]
    stranded = (
        np.isinf(travel)
        & np.isfinite(ceiling)
        & np.isinf(state.instance.unserved_penalty[aggregation.representatives])
    )
    most = inner.instance.positive_weight * state.instance.curve.max_cost
    pressed = (inner.prices >= ceiling) & (ceiling < most) & (inner.instance.weight > 0)
    if not stranded.any() and inner.prices[pressed].sum() <= _PRESSED * inner.prices.sum():
        return False
    with state.stage("wider balls") as details:
        wider = np.maximum(_GROWTH * aggregation.radius, np.where(stranded | pressed, travel, 0.0))
        aggregation.widen(np.where(stranded | (inner.prices >= 0.9 * ceiling), wider, 0.0))
        details.append(f"{pressed.sum():,} clients")
    return True


def _price_all(state: SearchState, aggregation: Aggregation, inner: SearchState) -> RelaxedSolution:
    instance = state.instance
    with state.stage("all sites"):
        travel = instance.assign(inner.incumbent)[0]
        travel = np.where(
            np.isinf(instance.client_costs(travel)), instance.nearest_allowed[0], travel
        )
        prices = aggregation.lifted(inner.prices, travel)
        return state.try_prices(prices, inner.row_duals, aggregation.offers(prices))


def _grow_core(
    state: SearchState, aggregation: Aggregation, priced: RelaxedSolution, number: int
) -> None:
    instance = state.instance
    with state.stage("core") as details:
        outside = instance.allowed & ~aggregation.core
        # Under a count the surcharge now reflects the best of the others, so rank rather than test.
        ranked = np.argsort(np.where(outside, priced.reduced, np.inf), kind="stable")[
            : outside.sum()
        ]
        promising, joining = np.zeros((2, instance.sites), bool)
        promising[ranked[: max(4 * number, int((priced.reduced[ranked] < 0).sum()))]] = True
        joining[spread_sites(instance, promising, priced.reduced, number)] = True
        joining[ranked[: number // 4]] = True
        aggregation.add_sites(joining)
        details.append(f"{aggregation.core.sum():,} of {instance.allowed.sum():,} sites")
