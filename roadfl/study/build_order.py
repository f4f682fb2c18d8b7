"""A plan's new sites in the order to build them, with a value and a bound for each step."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from roadfl.base.arrays import Floats, Ints, Mask
from roadfl.base.control import Control, TimeUp
from roadfl.base.errors import InfeasibleError, UndecidedError
from roadfl.options.settings import Settings
from roadfl.paths.search import TRAVEL_TOLERANCE
from roadfl.solver.capacity.shortage import check_capacity
from roadfl.solver.model.constraints import SiteRows
from roadfl.solver.model.instance import Instance
from roadfl.solver.ordering import Ordering, Step
from roadfl.solver.solution import Solution
from roadfl.solver.worth import losses_by_nearest
from roadfl.study.adds import pose_without_limits
from roadfl.study.answer import Answer
from roadfl.study.fleet_order import FleetStep, fleet_order
from roadfl.study.posing import Translation

_MOST_SOLVES = 8  # with more steps, those between get their bounds from these proofs
_CLOSE_GAP = 1e-4
_MOST_PAIRS_FOR_A_CLOSE_GAP = 250_000  # clients times sites


def build_order(answer: Answer, *, time_limit: float | None = None) -> pd.DataFrame:
    """Give a row for each new site: step, site, value and bound, by the objective's yardstick.

    Rules, the budget and max_travel are left aside, since half a plan need not keep them. If the
    plan moves existing sites, each stays open until one of the last steps, which ``closes`` it.

    Where the value counts only once everyone is covered, ``covered`` is the share that is so far,
    and a step that leaves someone out has no bound.

    When the time is up, the remaining bounds are weak. If the order is not yet known then, this
    raises `TimeUp`.
    """
    question = answer.question
    posed = pose_without_limits(question, answer.settings, answer.opened, answer.vehicles)
    if answer.vehicles is not None:
        return _order_of_vehicles(answer, posed, Control(time_limit))
    instance = posed.instance
    opened = answer.opened[posed.sites]
    new = np.flatnonzero(opened & ~instance.existing)
    closing = np.flatnonzero(instance.existing & ~opened)[: len(new)]
    start = opened & instance.existing
    start[closing] = True

    control = Control(time_limit)
    with control.running():
        ordering = Ordering(answer.objective.formulation.yardstick, instance, control)
        order = ordering.best_order(start, new)
        values, uncovered, closed = _walk(ordering, start, order=order, closing=closing.tolist())
        prover = _Prover(ordering, _settings_for_bounds(answer), start)
        growing = len(order) - len(closed)
        too_few = np.count_nonzero(uncovered[:growing])
        bounds = np.concatenate(
            [
                np.full(too_few, np.nan),
                prover.for_growth(np.arange(too_few, growing) + 1),
                prover.for_moves(growing, len(closed)),
            ]
        )
    values, bounds = _ending_with_the_plan(answer, values, bounds)
    bounds[uncovered > 0] = np.nan

    ids = question.sites.ids
    table = pd.DataFrame(
        {
            "step": np.arange(1, len(order) + 1),
            "site": ids.iloc[posed.sites[order]].to_numpy(),
            "value": values,
            "bound": bounds,
        }
    )
    if instance.has_max_travel:
        table["covered"] = (instance.weight.sum() - uncovered) / instance.total_demand
    if closed:
        closed_ids = ids.iloc[posed.sites[closed]].tolist()
        table["closes"] = pd.Series([None] * growing + closed_ids, dtype=object)
    return table


def _order_of_vehicles(answer: Answer, posed: Translation, control: Control) -> pd.DataFrame:
    """Give a row for each site that gets ``vehicles``. A bound is for the fleet so far."""
    assert answer.vehicles is not None
    assert answer.added_vehicles is not None
    instance = posed.instance
    end = answer.vehicles[posed.sites]
    start = end - answer.added_vehicles[posed.sites]
    with control.running():
        steps = fleet_order(instance, start=start, end=end, control=control)
        ordering = Ordering(answer.objective.formulation, instance, control)
        prover = _Prover(ordering, _settings_for_bounds(answer), start > 0)
        bounds = prover.for_fleets(steps, max_vehicles=answer.settings.max_vehicles)
    values = np.array([step.value for step in steps])
    values, bounds = _ending_with_the_plan(answer, values, bounds)

    ids = answer.question.sites.ids.iloc[posed.sites]
    table = pd.DataFrame(
        {
            "step": np.arange(1, len(steps) + 1),
            "site": ids.iloc[[step.site for step in steps]].to_numpy(),
            "vehicles": np.array([step.added for step in steps], np.int64),
            "value": values,
            "bound": bounds,
        }
    )
    if any(step.closes for step in steps):
        closes = [ids.iloc[step.closes].tolist() or None for step in steps]
        table["closes"] = pd.Series(closes, dtype=object)
    return table


def _walk(
    ordering: Ordering, start: Mask, *, order: list[int], closing: list[int]
) -> tuple[Floats, Floats, list[int]]:
    """Give each step's value, its demand beyond a standard that all must meet, and the closures.

    The last steps close a site each, the least missed first.
    """
    instance = ordering.instance
    uncovered = np.empty(len(order))
    closed: list[int] = []
    values = np.empty(len(order))
    step: Step = ordering.step(start)
    for position, site in enumerate(order):
        step = ordering.with_site(step, site)
        if position >= len(order) - len(closing):
            losses = losses_by_nearest(ordering.formulation, ordering.instance, step.opened)
            closed.append(min(sorted(set(closing) - set(closed)), key=losses.__getitem__))
            remaining = step.opened.copy()
            remaining[closed[-1]] = False
            step = ordering.step(remaining)
        values[position] = step.value
        is_beyond = step.travel > instance.max_travel * TRAVEL_TOLERANCE
        uncovered[position] = instance.weight[is_beyond].sum()
    return values, uncovered, closed


def _ending_with_the_plan(answer: Answer, values: Floats, bounds: Floats) -> tuple[Floats, Floats]:
    """Give the last step the plan's own figures where they apply. No bound passes its value."""
    question = answer.question
    formulation = answer.objective.formulation
    sign = formulation.yardstick.sign
    bounds = sign * np.minimum(sign * bounds, sign * values)
    if not len(values) or formulation.yardstick is not formulation:
        return values, bounds
    values[-1] = answer.value
    is_limited = (
        answer.rules
        or answer.settings.budget is not None
        or question.max_travel is not None
        or (question.pinned & ~question.existing).any()
    )
    last_bound = sign * bounds[-1] if is_limited else max(sign * bounds[-1], sign * answer.bound)
    bounds[-1] = sign * min(last_bound, sign * answer.value)
    return values, bounds


def _settings_for_bounds(answer: Answer) -> Settings:
    question = answer.question
    epsilon = answer.settings.epsilon
    pairs = len(question.clients) * int(question.allowed.sum())
    if pairs <= _MOST_PAIRS_FOR_A_CLOSE_GAP and not question.capacitated:
        epsilon = min(epsilon, _CLOSE_GAP)
    return Settings(epsilon=epsilon, seed=answer.settings.seed)


@dataclass(frozen=True)
class _Prover:
    """Bounds the plans that add some sites to those at the start, or also move some of those."""

    ordering: Ordering
    settings: Settings
    start: Mask

    def for_growth(self, new_sites: Ints) -> Floats:
        """Bound each of these rising numbers of new sites."""
        steps = len(new_sites)
        formulation = self.ordering.formulation
        sign = formulation.sign
        counts = int(self.start.sum()) + new_sites
        least = np.full(steps, np.nan)  # of the value, signed so that less is better

        def solve_for(position: int) -> None:
            instance = self._instance(forced=self.start, count=int(counts[position]))
            proof = self._prove(instance)
            if proof is None:  # fewer sites cannot serve everyone either
                least[: position + 1] = np.inf
            else:
                least[:] = np.fmax(
                    least, sign * formulation.bounds_by_count(instance, proof, counts)
                )

        for position in _spread(steps):
            solve_for(position)
        for position in range(steps):
            if np.isnan(least[position]):
                solve_for(position)
        return np.asarray(sign * least)

    def for_moves(self, added: int, moves: int) -> Floats:
        """Bound each number of moves. What holds for more moves also holds for fewer."""
        bounds = np.empty(moves)
        at_start = np.flatnonzero(self.start)
        for position in _spread(moves)[::-1]:
            staying = SiteRows.counting([at_start], low=len(at_start) - (position + 1))
            instance = self._instance(forced=np.zeros_like(self.start), count=len(at_start) + added)
            proof = self._prove(replace(instance, site_rows=staying))
            no_plan = self.ordering.formulation.sign * np.inf
            bounds[: position + 1] = no_plan if proof is None else proof.bound
        return bounds

    def for_fleets(self, steps: list[FleetStep], *, max_vehicles: int | None) -> Floats:
        """Bound the plans that have as many vehicles as each step, and close no more sites."""
        bounds = np.empty(len(steps))
        growing = sum(bool(step.units[self.start].all()) for step in steps)
        # While no site closes, what holds for more vehicles also holds for fewer.
        for position in _spread(growing)[::-1]:
            bounds[: position + 1] = self._for_fleet(steps[position].units, max_vehicles)
        for position in range(growing, len(steps)):
            bounds[position] = self._for_fleet(steps[position].units, max_vehicles)
        return bounds

    def _for_fleet(self, units: Ints, max_vehicles: int | None) -> float:
        pooling = self.ordering.instance.pooling
        assert pooling is not None
        assert pooling.fleet is not None
        size = int(units.sum())
        most = np.maximum(pooling.fleet.least, max_vehicles or size)
        fleet = replace(pooling.fleet, units=size, most=most, given=None)
        instance = self._instance(forced=self.start, count=None)
        instance = replace(instance, pooling=replace(pooling, fleet=fleet))
        if not units[self.start].all():
            at_start = np.flatnonzero(self.start)
            staying = SiteRows.counting([at_start], low=int(np.count_nonzero(units[at_start])))
            instance = replace(instance, forced=np.zeros_like(self.start), site_rows=staying)
        proof = self._prove(instance)
        assert proof is not None  # the step itself is such a plan
        return proof.bound

    def _instance(self, *, forced: Mask, count: int | None) -> Instance:
        return replace(self.ordering.instance, forced=forced, count=count)

    def _prove(self, instance: Instance) -> Solution | None:
        """Give a proof, or None if it is proven that no such plan serves all who must be."""
        formulation = self.ordering.formulation
        control = self.ordering.control.child(self.ordering.control.seconds_left)
        if instance.count is not None and instance.count < _fewest_sites(instance):
            return None
        if control.seconds_left <= 0:
            return _with_every_site(self.ordering, instance)
        try:
            if instance.capacities is not None:
                check_capacity(instance, control)
            return formulation.solve(instance, self.settings, control, None)
        except (UndecidedError, TimeUp):  # which prove nothing
            return _with_every_site(self.ordering, instance)
        except InfeasibleError:
            return None


def _fewest_sites(instance: Instance) -> int:
    return replace(instance, count=None).constraints.least


def _with_every_site(ordering: Ordering, instance: Instance) -> Solution:
    """Give the weakest proof, which needs no search."""
    nothing = np.zeros(instance.sites, bool)
    bound = ordering.formulation.weakest_bound(instance)
    prices = np.zeros(instance.clients)
    return Solution(
        opened=nothing, value=np.inf, bound=bound, price_bound=bound, prices=prices, stages=[]
    )


def _spread(steps: int) -> Ints:
    """Pick the steps to solve for: all of a few, or else more of the early ones, and the last."""
    if steps <= _MOST_SOLVES:
        return np.arange(steps)
    return np.unique(np.geomspace(1, steps, _MOST_SOLVES).round().astype(np.int64)) - 1
