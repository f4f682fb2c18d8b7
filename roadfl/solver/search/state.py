"""The state of one solve: the best plan, the best bound, and how they came about."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from roadfl.base.arrays import Floats, Mask
from roadfl.base.control import Control, log
from roadfl.solver.capacity.assignment import assign
from roadfl.solver.capacity.flows import Flows
from roadfl.solver.certificate.pairs import Neighbours, Pairs, grow, unexplored
from roadfl.solver.certificate.relaxation import Relaxation, RelaxedSolution
from roadfl.solver.certificate.volume_algorithm import VolumeAlgorithm
from roadfl.solver.model.instance import Instance
from roadfl.solver.search.sketch import Sketch, sketch
from roadfl.solver.search.stopping import COST_GAP, StoppingRule, gap_between

if TYPE_CHECKING:
    from roadfl.solver.ptas.structure import Structure

_MOST_WINDOWS = 200
_AHEAD = 1.05  # of the bound: the least target
_WINDOW = 20  # passes between looks at the gap and at the balls
_PAIRS_A_CALL = 600_000_000  # about half a second, after which the clock is read
_PRESSING = 0.05  # a price at its cap wants a wider ball when it rises at least this steeply
_NEARLY_FULL = 0.9  # of the cap
_GROWTH, _LEAST_RADIUS = 1.4, 0.2  # a widened radius: times its own, and at least times the mean
_LEAST_SCALE, _LEAST_SCALE_UNDER_LIMIT = 0.25, 0.1  # of a price's step, as shares of the usual


@dataclass(frozen=True)
class Stage:
    """One line of a solve's history. Value and bound are the best so far, on the true network."""

    round: int
    stage: str
    value: float
    bound: float
    seconds: float
    detail: str

    def row(self, objective: str) -> dict[str, Any]:
        """Give the stage as a row of a table. A value that is a cost also goes by that name."""
        cost = {"cost": self.value, "lower_bound": self.bound} if objective == "cost" else {}
        return {
            "round": self.round,
            "stage": self.stage,
            **cost,
            "seconds": self.seconds,
            "detail": self.detail,
            "value": self.value,
            "bound": self.bound,
        }


class SearchState:
    """Stages offer plans and prices here, so that a time limit can strike at any point.

    ``judge`` is the true instance, when ``instance`` is its planar counterpart.
    """

    def __init__(
        self,
        instance: Instance,
        epsilon: float,
        control: Control,
        stopping_rule: StoppingRule = COST_GAP,
        judge: Instance | None = None,
    ) -> None:
        self.stopping_rule = stopping_rule
        self.instance, self.epsilon, self.control, self._judge = instance, epsilon, control, judge
        self.constraints = instance.constraints  # HiGHS may show that it takes more sites
        self.neighbours: Neighbours = unexplored(instance)
        self.incumbent: Mask = instance.forced.copy()
        self.cost = np.inf
        self.target = 0.0  # what the prices climb towards, until there is a plan
        self.flows: Flows | None = None  # of that plan, when sites have capacities
        self.travel = np.full(instance.clients, np.inf)
        # No client pays less than the way to its nearest site, so these prices need no search.
        self._floor = instance.client_costs(instance.nearest_allowed[0])
        self.prices = self._floor
        self.row_duals = np.zeros(len(instance.site_rows))
        self._offers: Floats | None = None
        self.price_bound = self.bound = 0.0
        self._keep_prices(self.prices, self.row_duals, self.relaxation().relax(self.prices).bound)
        self.ascent = VolumeAlgorithm(self.prices, instance.sites, row_duals=self.row_duals)
        self.round = 0
        self.stages: list[Stage] = []
        self.structure: Structure | None = None

    @property
    def gap(self) -> float:
        return gap_between(*self.stated(self.cost))

    def stated(self, cost: float) -> tuple[float, float]:
        """Give the value of a plan of this cost, and the bound, in the user's terms."""
        return self.stopping_rule.value(self.instance, cost), self.stopping_rule.value(
            self.instance, min(self.bound, cost)
        )

    @property
    def required_bound(self) -> float:
        """The bound that would certify the plan."""
        return self.stopping_rule.required_bound(self.instance, self.cost, self.bound, self.epsilon)

    @property
    def cutoff(self) -> float:
        """The cost above which no plan is of interest."""
        return self.stopping_rule.cutoff(self.cost, self.required_bound)

    @property
    def shortfall(self) -> float:
        """How far the bound is from the aim's ambition, which may lie beyond being certified."""
        epsilon = self.epsilon * self.stopping_rule.ambition
        return (
            self.stopping_rule.required_bound(self.instance, self.cost, self.bound, epsilon)
            - self.bound
        )

    @property
    def certified(self) -> bool:
        return self.bound >= self.required_bound

    @contextmanager
    def stage(self, name: str) -> Iterator[list[str]]:
        """Time a stage and record it, with whatever it appends to the list of details."""
        known = f" (gap {self.gap:.2%})" if np.isfinite(self.gap) and self.round else ""
        log.info("Round %d: %s%s", self.round, name, known)
        details: list[str] = []
        began = time.perf_counter()
        try:
            yield details
        finally:
            cost = self.cost if self._judge is None else self._judge.cost(self.incumbent)
            seconds = time.perf_counter() - began
            self.stages.append(
                Stage(self.round, name, *self.stated(cost), seconds, "; ".join(details))
            )

    def update_incumbent(self, opened: Mask, *, insist: bool = False) -> bool:
        """Cost a plan on the network, and keep it if it is the best yet."""
        if np.isfinite(self.cost) and np.array_equal(opened, self.incumbent):
            return False
        travel = self.instance.assign(opened)[0]
        cost, flows = self.instance.cost(opened, travel), self.flows
        if self.instance.capacities is not None and cost < self.cost:
            flows = assign(self.instance, opened, self.control)
            cost = float(self.instance.opening[opened].sum()) + flows.cost(self.instance)
        if cost < self.cost or insist:
            self.flows = flows
            self.incumbent, self.cost, self.travel = opened.copy(), cost, travel
            return True
        return False

    def update_incumbent_with_flows(self, opened: Mask, flows: Flows) -> None:
        """Keep a plan with its own flows, if they fit the capacities and it is the best yet."""
        instance = self.instance
        assert instance.capacities is not None
        travel = instance.assign(opened)[0]
        is_allowed = np.isfinite(instance.cost(opened, travel)) and opened[flows.site].all()
        cost = float(instance.opening[opened].sum()) + flows.cost(instance)
        if is_allowed and flows.fit(instance) and cost < self.cost:
            self.incumbent = opened.copy()
            self.cost = cost
            self.travel = travel
            self.flows = flows

    def adopt(self, inner: "SearchState") -> None:
        """List the stages of a solve that served this one, with this one's figures."""
        value, bound = self.stated(self.cost)
        self.stages += [replace(stage, value=value, bound=bound) for stage in inner.stages]
        self.round, self.structure = inner.round, inner.structure or self.structure

    def grow_balls(self, radius: Floats) -> None:
        """Make each client's ball at least this large."""
        self.neighbours = grow(self.instance, self.neighbours, radius, self.control)

    def relaxation(self) -> Relaxation:
        instance, cap = self.instance, np.maximum(self.neighbours.cap, self._floor)
        return Relaxation(
            self.neighbours.pairs,
            instance.opening,
            instance.forced,
            self.constraints,
            self._floor,
            cap,
            instance.capacities,
        )

    def relaxed(self) -> RelaxedSolution:
        """Solve the relaxation at the multipliers that the ascent has reached."""
        return self.relaxation().relax(self.ascent.prices, self.ascent.row_duals)

    @cached_property
    def guess(self) -> Sketch:
        return sketch(self.instance)

    @property
    def offers(self) -> Floats:
        """What each site is offered at the best prices, or more."""
        return self.relaxation().offers(self.prices) if self._offers is None else self._offers

    def try_prices(self, prices: Floats, row_duals: Floats, offers: Floats) -> RelaxedSolution:
        """Take prices whose offers to every site were added up without the pairs."""
        instance = self.instance
        no_pairs = Pairs(
            np.zeros(instance.sites + 1, np.int64), np.empty(0, np.uint32), np.empty(0)
        )
        net = Relaxation(
            no_pairs, instance.opening - offers, instance.forced, self.constraints, prices, prices
        )
        priced = net.relax(prices, row_duals)
        self._keep_prices(prices, row_duals, priced.bound - 1e-11 * float(offers.max()), offers)
        return priced

    def restart_prices(self, prices: Floats, step: float = 0.1) -> None:
        """Climb from these prices next."""
        self.ascent = VolumeAlgorithm(
            np.maximum(prices, self._floor), self.instance.sites, step, self.ascent.row_duals
        )

    def raise_bound(self, patience: float, at_least: int = 0) -> None:
        """Improve the prices until the plan is certified, or they are too slow to get there.

        They are too slow when ``patience`` more windows like the last would not do.
        """
        ascent, until = self.ascent, self.ascent.passes + at_least
        for _ in range(_MOST_WINDOWS):
            if self.certified and ascent.passes >= until:
                return
            before, window = ascent.bound, min(max(_WINDOW, ascent.passes // 5), 10 * _WINDOW)
            for _ in range(window // _WINDOW):
                self._climb(_WINDOW)
                if self.certified and ascent.passes >= until:
                    return
            missing = self.required_bound - self.bound
            if ascent.passes >= until and not (ascent.bound - before) * patience >= missing:
                return

    def _climb(self, passes: int) -> None:
        ascent, instance, near = self.ascent, self.instance, self.neighbours
        if ((ascent.prices >= near.cap) & (ascent.direction > _PRESSING) & ~near.complete).any():
            # Widen the balls that are nearly full too, or they would be next.
            tight = ascent.prices >= _NEARLY_FULL * near.cap
            self.grow_balls(np.where(tight, self._wider(), 0.0))
        usual = (
            ascent.prices.sum() or min(self.cost, self.target or np.inf)
        ) / instance.positive_weight.sum()
        scale = np.maximum(ascent.prices, _LEAST_SCALE * usual * instance.positive_weight)
        if instance.has_max_travel:
            # However light a client is, it may have to pay for a whole site within its limit.
            scale = np.maximum(scale, _LEAST_SCALE_UNDER_LIMIT * scale.mean())
        relaxation = self.relaxation()
        size = int(np.clip(_PAIRS_A_CALL // (1 + len(relaxation.pairs.cost)), 1, passes))
        for _ in range(passes // size):
            self.control.check()
            if np.isinf(self.cost):
                self.target = max(self.target, _AHEAD * ascent.bound)
            ascent.run(
                relaxation, scale, self.cost if np.isfinite(self.cost) else self.target, size
            )
            self._keep_prices(ascent.prices, ascent.row_duals, ascent.bound)

    def _wider(self) -> Floats:
        radius = self.neighbours.radius
        usual = float(radius.mean() or self.instance.max_useful_travel.mean())
        return np.maximum(_GROWTH * radius, _LEAST_RADIUS * usual)

    def _keep_prices(
        self, prices: Floats, row_duals: Floats, bound: float, offers: Floats | None = None
    ) -> None:
        size = float(prices.sum() + np.abs(row_duals).sum()) + abs(bound)
        bound -= 1e-12 * size  # more than rounding can have added
        self.bound = max(self.bound, bound)
        if bound > self.price_bound and self.constraints is self.instance.constraints:
            self.prices, self.price_bound, self._offers = prices.copy(), bound, offers
            self.row_duals = row_duals.copy()
