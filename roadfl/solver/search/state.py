"""The state of one solve: the best plan, the best bound, and the pairs that are known."""

from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask
from roadfl.base.control import Control
from roadfl.solver.capacity.assignment import assign
from roadfl.solver.capacity.flows import Flows
from roadfl.solver.certificate.pairs import Neighbours, Pairs, grow, unexplored
from roadfl.solver.certificate.relaxation import Relaxation, RelaxedSolution
from roadfl.solver.certificate.volume_algorithm import VolumeAlgorithm
from roadfl.solver.model.instance import Instance
from roadfl.solver.search.local_search import repair
from roadfl.solver.search.sketch import Sketch, sketch
from roadfl.solver.search.stages import StageLog
from roadfl.solver.search.stopping import COST_GAP, StoppingRule, gap_between

if TYPE_CHECKING:
    from roadfl.solver.ptas.structure import Structure

PASSES_PER_LOOK = 20  # at the gap and at the balls
_MOST_LOOKS_PER_WINDOW = 10
_MOST_WINDOWS = 200
_ROW_DUAL_PASSES = 400
_PAIRS_PER_CALL = 600_000_000  # about half a second, after which the clock is read
_TARGET_OVER_BOUND = 1.05  # at least, while there is no plan

# A price at its cap wants a wider ball when it rises at least this steeply.
_PRESSING = 0.05
_NEARLY_AT_CAP = 0.9
_RADIUS_GROWTH = 1.4
_LEAST_RADIUS = 0.2  # of the mean, after growing

# The least scale of a price's step: for its weight, and whatever its weight under a max_travel.
_LEAST_SCALE = 0.25
_LEAST_SCALE_UNDER_MAX_TRAVEL = 0.1


class SearchState:
    """Stages bring their plans and prices here, so that a time limit can strike at any point.

    Attributes
    ----------
    incumbent, cost, travel, flows
        The best plan so far and its cost, which is infinite while there is none. Its clients'
        travel to the nearest site and, when sites have capacities, who goes where.
    bound
        No plan costs less.
    prices, row_duals, price_bound
        The best multipliers so far, and the part of the bound that they prove. HiGHS proves more.
    neighbours
        The pairs of clients and sites that have been searched for.
    """

    def __init__(
        self,
        instance: Instance,
        epsilon: float,
        control: Control,
        stopping_rule: StoppingRule = COST_GAP,
    ) -> None:
        self.instance = instance
        self.epsilon = epsilon
        self.control = control
        self.stopping_rule = stopping_rule
        self.constraints = instance.constraints  # HiGHS may show that it takes more sites
        self.neighbours: Neighbours = unexplored(instance)
        self.log = StageLog(self.figures)
        self.structure: Structure | None = None  # the rings of the last round

        self.incumbent: Mask = instance.forced.copy()
        self.cost = np.inf
        self.travel = np.full(instance.clients, np.inf)
        self.flows: Flows | None = None
        self.target = 0.0  # what the bound climbs towards, until there is a plan

        # No client pays less than the way to its nearest site, so these prices need no search.
        self._least_prices = instance.client_costs(instance.nearest_allowed.travel)
        # A site with a minimum may take a client at a loss, and a pooled client has no one site.
        if instance.has_minimum_flows or instance.pooling is not None:
            self._least_prices = np.zeros(instance.clients)
        self.prices = self._least_prices
        self.row_duals = np.zeros(len(instance.site_rows))
        self.cover_prices: Floats | None = None  # under group shares
        self._offers: Floats | None = None
        self.bound = 0.0
        self.price_bound = 0.0
        self.keep_prices(self.prices, self.row_duals, self.relaxation().relax(self.prices).bound)
        self.ascent = VolumeAlgorithm(self.prices, instance.sites, row_duals=self.row_duals)

    def figures(self) -> tuple[float, float]:
        """Give the incumbent's value and the bound, in the user's terms."""
        value = self.stopping_rule.value(self.instance, self.cost)
        bound = self.stopping_rule.value(self.instance, min(self.bound, self.cost))
        return value, bound

    @property
    def gap(self) -> float:
        return gap_between(*self.figures())

    @property
    def required_bound(self) -> float:
        """The bound that would certify the incumbent."""
        return self._required_bound(self.cost, self.epsilon)

    @property
    def certified(self) -> bool:
        return self.bound >= self.required_bound

    @property
    def cutoff(self) -> float:
        """The cost above which no plan is of interest."""
        return self.stopping_rule.cutoff(cost=self.cost, required_bound=self.required_bound)

    @property
    def shortfall(self) -> float:
        """How far the bound is from the stopping rule's ambition, which may pass certifying."""
        epsilon = self.epsilon * self.stopping_rule.ambition
        return self._required_bound(self.cost, epsilon) - self.bound

    def would_do(self, cost: float, margin: float) -> bool:
        """Tell whether a plan of this cost would be within this much of the gap that is sought."""
        epsilon = margin * self.epsilon * self.stopping_rule.ambition
        return self._required_bound(cost, epsilon) <= self.bound

    def stage(self, name: str) -> AbstractContextManager[list[str]]:
        """Record a stage; see `StageLog.stage`."""
        return self.log.stage(name)

    def inner_search(
        self, instance: Instance, epsilon: float, stopping_rule: StoppingRule = COST_GAP
    ) -> "SearchState":
        """Start a solve of an easier instance, whose rounds carry on this one's."""
        inner = SearchState(instance, epsilon, self.control, stopping_rule)
        inner.log.round = self.log.round
        return inner

    def adopt(self, inner: "SearchState") -> None:
        """Take over the history of an `inner_search`."""
        self.log.adopt(inner.log)
        self.log.round = inner.log.round
        self.structure = inner.structure or self.structure

    def update_incumbent(self, opened: Mask, *, insist: bool = False) -> bool:
        """Cost a plan on the network, and keep it if it is the best yet. Tell if it was kept."""
        instance = self.instance
        if np.isfinite(self.cost) and np.array_equal(opened, self.incumbent):
            return False
        nearest = instance.assign(opened)
        cost = instance.cost(opened, nearest)
        flows = None
        if instance.capacities is not None and cost < self.cost:  # capacities only add to it
            flows = assign(instance, opened, self.control)
            cost = float(instance.opening[opened].sum()) + flows.cost(instance)
            if not flows.fit(instance, opened):
                cost = np.inf
        is_kept = cost < self.cost or insist
        if is_kept:
            self._keep_plan(opened, cost, nearest.travel, flows)
        return is_kept

    def propose(self, opened: Mask) -> bool:
        """Do the same with a plan that may break the rules on sites, after a try to mend it."""
        if len(self.instance.site_rows):
            opened = repair(self.instance, self.neighbours.pairs, opened, self.control)
        return self.update_incumbent(opened)

    def update_incumbent_with_flows(self, opened: Mask, flows: Flows) -> None:
        """Keep a plan with its own flows, if they fit the capacities and it is the best yet."""
        instance = self.instance
        nearest = instance.assign(opened)
        is_allowed = np.isfinite(instance.cost(opened, nearest)) and opened[flows.site].all()
        cost = float(instance.opening[opened].sum()) + flows.cost(instance)
        if is_allowed and flows.fit(instance, opened) and cost < self.cost:
            self._keep_plan(opened, cost, nearest.travel, flows)

    @cached_property
    def sketch(self) -> Sketch:
        return sketch(self.instance)

    def grow_balls(self, radius: Floats) -> None:
        """Make each client's ball at least this large."""
        self.neighbours = grow(self.instance, self.neighbours, radius, self.control)

    def relaxation(self) -> Relaxation:
        capacities = self.instance.capacities
        if capacities is not None and not self.neighbours.complete.all():
            # A site that does not know all its pairs cannot tell what its minimum would cost it.
            capacities = replace(capacities, minimum=None)
        return Relaxation(
            pairs=self.neighbours.pairs,
            opening=self.instance.opening,
            forced=self.instance.forced,
            constraints=self.constraints,
            floor=self._least_prices,
            cap=np.maximum(self.neighbours.cap, self._least_prices),
            capacities=capacities,
        )

    def relaxed(self) -> RelaxedSolution:
        """Solve the relaxation at the multipliers that the ascent has reached."""
        return self.relaxation().relax(self.ascent.prices, self.ascent.row_duals)

    def promising_sites(self, relaxed: RelaxedSolution) -> Ints:
        """Rank the sites by how often the ascent chose them lately, and then by reduced cost."""
        return np.lexsort((relaxed.reduced, -self.ascent.mean_choice))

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
        net_of_offers = Relaxation(
            pairs=no_pairs,
            opening=instance.opening - offers,
            forced=instance.forced,
            constraints=self.constraints,
            floor=prices,
            cap=prices,
        )
        if len(row_duals) and np.isfinite(self.cost):
            row_duals = _fitted_row_duals(net_of_offers, row_duals, self.cost)
        relaxed = net_of_offers.relax(prices, row_duals)
        rounding = 1e-11 * float(offers.max())
        self.keep_prices(prices, row_duals, relaxed.bound - rounding, offers=offers)
        return relaxed

    def restart_prices(self, prices: Floats, step: float = 0.1) -> None:
        """Have the ascent go on from these prices."""
        prices = np.maximum(prices, self._least_prices)
        self.ascent = VolumeAlgorithm(prices, self.instance.sites, step, self.ascent.row_duals)

    def raise_bound(self, patience: float, at_least: int = 0) -> None:
        """Improve the prices until the plan is certified, or they are too slow to get there.

        The work is done in windows that grow. It is too slow when ``patience`` more windows like
        the last would not do. Either way, ``at_least`` passes are made.
        """
        ascent = self.ascent
        least_passes = ascent.passes + at_least

        def is_done() -> bool:
            return self.certified and ascent.passes >= least_passes

        for _ in range(_MOST_WINDOWS):
            before = ascent.bound
            looks = int(np.clip(ascent.passes // 5 // PASSES_PER_LOOK, 1, _MOST_LOOKS_PER_WINDOW))
            for _ in range(looks):
                if is_done():
                    return
                self._widen_pressed_balls()
                self._ascend()
            foreseen = (ascent.bound - before) * patience if patience else -np.inf
            is_fast_enough = foreseen >= self.required_bound - self.bound
            if ascent.passes >= least_passes and not is_fast_enough:
                return

    def _widen_pressed_balls(self) -> None:
        ascent = self.ascent
        neighbours = self.neighbours
        is_pressed = (ascent.prices >= neighbours.cap) & (ascent.direction > _PRESSING)
        if not (is_pressed & ~neighbours.complete).any():
            return
        usual = float(neighbours.radius.mean() or self.instance.max_useful_travel.mean())
        wider = np.maximum(_RADIUS_GROWTH * neighbours.radius, _LEAST_RADIUS * usual)
        # Widen the balls that are nearly full too, or they would be next.
        self.grow_balls(np.where(ascent.prices >= _NEARLY_AT_CAP * neighbours.cap, wider, 0.0))

    def _ascend(self) -> None:
        ascent = self.ascent
        weight = self.instance.positive_weight
        total = ascent.prices.sum() or min(self.cost, self.target or np.inf)
        scale = np.maximum(ascent.prices, _LEAST_SCALE * (total / weight.sum()) * weight)
        if self.instance.has_max_travel:
            # However light a client is, it may have to pay for a whole site within its limit.
            scale = np.maximum(scale, _LEAST_SCALE_UNDER_MAX_TRAVEL * scale.mean())

        relaxation = self.relaxation()
        pairs = 1 + len(relaxation.pairs.cost)
        passes = int(np.clip(_PAIRS_PER_CALL // pairs, 1, PASSES_PER_LOOK))
        for _ in range(PASSES_PER_LOOK // passes):
            self.control.check()
            target = self.cost
            if np.isinf(target):
                target = self.target = max(self.target, _TARGET_OVER_BOUND * ascent.bound)
            ascent.run(relaxation, scale, target, passes)
            self.keep_prices(ascent.prices, ascent.row_duals, ascent.bound)

    def _required_bound(self, cost: float, epsilon: float) -> float:
        rule = self.stopping_rule
        return rule.required_bound(self.instance, cost=cost, bound=self.bound, epsilon=epsilon)

    def _keep_plan(self, opened: Mask, cost: float, travel: Floats, flows: Flows | None) -> None:
        self.incumbent = opened.copy()
        self.cost = cost
        self.travel = travel
        self.flows = flows

    def keep_prices(
        self,
        prices: Floats,
        row_duals: Floats,
        bound: float,
        cover_prices: Floats | None = None,
        offers: Floats | None = None,
    ) -> None:
        """Keep multipliers, if the bound that they give is the best yet."""
        size = float(prices.sum() + np.abs(row_duals).sum()) + abs(bound)
        if cover_prices is not None:
            size += float(cover_prices.sum())
        bound -= 1e-12 * size  # more than rounding can have added
        self.bound = max(self.bound, bound)
        # A bound that leans on what HiGHS showed about the count is not the prices' own.
        if bound > self.price_bound and self.constraints is self.instance.constraints:
            self.prices = prices.copy()
            self.row_duals = row_duals.copy()
            self.cover_prices = None if cover_prices is None else cover_prices.copy()
            self.price_bound = bound
            self._offers = offers

    def take_bound_of(self, relaxed: "SearchState") -> None:
        """Keep the proof for the same instance with fewer rules, which holds for this one too."""
        self.bound = max(self.bound, relaxed.bound)
        self.keep_prices(relaxed.prices, relaxed.row_duals, relaxed.price_bound)


def _fitted_row_duals(relaxation: Relaxation, row_duals: Floats, target: float) -> Floats:
    """Improve the row duals of a relaxation that has no pairs, and whose prices are fixed."""
    total = np.array([relaxation.cap.sum()])  # one client can then stand for all
    ascent = VolumeAlgorithm(total, len(relaxation.opening), row_duals=row_duals)
    ascent.run(replace(relaxation, floor=total, cap=total), total, target, _ROW_DUAL_PASSES)
    return ascent.row_duals
