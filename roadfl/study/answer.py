"""A solved question, and what follows from it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask
from roadfl.objectives import OBJECTIVES
from roadfl.objectives.objective import Objective
from roadfl.options.settings import Settings
from roadfl.paths.search import TRAVEL_TOLERANCE
from roadfl.rules import rules_for
from roadfl.rules.rule import Judged, Rule
from roadfl.rules.standards import client_standards
from roadfl.solver.certificate.pairs import Neighbours
from roadfl.solver.model.constraints import ROUNDING, SiteRows
from roadfl.solver.model.share import meets_share
from roadfl.solver.search.stages import Stage
from roadfl.solver.search.stopping import gap_between
from roadfl.study.adds import site_numbers, what_sites_add
from roadfl.study.pooled import Pooled, demand_drawn, pooled_service
from roadfl.study.question import Question, Translation
from roadfl.study.ring_outlines import Outlines
from roadfl.study.routes import Routes, find_routes
from roadfl.study.routing import Routing
from roadfl.study.service import Legs, Service, serve

_FULL = 1 - 1e-9  # of a capacity, allowing for rounding


@dataclass(frozen=True, eq=False, kw_only=True)
class RuleProof:
    """What the rules add to the prices that prove a bound."""

    rows: SiteRows  # the rules on sites, with a column for each of the user's sites
    row_duals: Floats
    cover_prices: Floats  # of each client, under `group_share`


def breaches(rules: list[Rule], opened: Mask, service: Service) -> dict[Rule, str]:
    """Say how a plan breaks each rule that it breaks."""
    plan = Judged(opened=opened, volume=service.loads(len(opened)), travel=service.nearest)
    return {rule: how for rule in rules if (how := rule.breach(plan)) is not None}


@dataclass(frozen=True, eq=False)
class Answer:
    """A solved question, in terms of the user's rows. A `Plan` is its public face."""

    question: Question
    settings: Settings
    opened: Mask
    value: float
    bound: float
    price_bound: float  # what the prices alone prove
    fixed_cost: float  # the part of a cost that no plan can avoid
    prices: Floats  # of each client
    witnesses: Mask  # the clients that alone prove the bound, when some do
    stages: list[Stage]
    given: bool  # the sites were the user's choice
    notes: tuple[str, ...]
    outlines: Callable[[], Outlines] = field(repr=False)
    searched: tuple[Translation, Neighbours] | None = field(default=None, repr=False)
    title: str | None = None  # of the map, when the plan was saved with one
    flows: Legs | None = field(default=None, repr=False)  # when sites have capacities
    savings: Floats | None = field(default=None, repr=False)  # of one more unit of capacity
    rule_proof: RuleProof | None = field(default=None, repr=False)
    vehicles: Ints | None = field(default=None, repr=False)  # at each site, if it places any
    saved_rule_cost: str | None = None  # in words, so that a loaded plan need not solve again

    @property
    def objective(self) -> Objective:
        return OBJECTIVES[self.settings.objective]

    @cached_property
    def rules(self) -> list[Rule]:
        return rules_for(self.settings, self.question.inputs)

    @cached_property
    def broken_rules(self) -> dict[Rule, str]:
        """The rules that given sites break, each with how."""
        if not (self.given and self.rules):
            return {}
        return breaches(self.rules, self.opened, self.service)

    @cached_property
    def standards(self) -> Floats:
        """The longest trip that meets each client's standard; infinity if there is none."""
        return client_standards(self.settings, self.question.inputs)

    @property
    def has_own_standards(self) -> bool:
        """Whether the standard is a column of the clients."""
        return isinstance(self.settings.within, str)

    @property
    def forced(self) -> Mask:
        return self.question.forced(self.settings)

    @property
    def closed(self) -> Ints:
        """The existing sites that the plan moves."""
        return np.flatnonzero(self.question.existing & self.question.allowed & ~self.opened)

    @property
    def cost(self) -> float:
        if self.objective.value_is_cost:
            return self.value
        return self.opening_cost + self.travel_cost

    @property
    def lower_bound(self) -> float | None:
        return self.bound if self.objective.value_is_cost else None

    @property
    def counts_free_travel(self) -> bool:
        """Whether the value adds up trips although they cost nothing."""
        return self.objective.counts_free_travel(self.question.travel_cost)

    @property
    def misses_conditions(self) -> bool:
        """Whether given sites break a limit, a rule, a budget or a share."""
        leaves_some_out = self.abandoned.any() or self.too_far.any() or self.short_of_share
        return bool(leaves_some_out or self.over_budget or self.broken_rules)

    @property
    def gap(self) -> float:
        if self.misses_conditions:
            return np.inf  # these sites do not answer the question, so they are near no answer
        return gap_between(self.value, self.bound)

    @property
    def variable_gap(self) -> float:
        """The gap on the part of the cost that can change."""
        if self.gap in (0, np.inf):
            return self.gap
        return gap_between(self.value - self.fixed_cost, self.bound - self.fixed_cost)

    @property
    def certified(self) -> bool:
        return self.gap <= self.settings.epsilon

    @cached_property
    def abandoned(self) -> Mask:
        """The clients who must be served, and have a route to a candidate but to no given site."""
        question = self.question
        must_serve = self.objective.serves_all or question.max_travel is not None
        if not (self.given and must_serve):
            return np.zeros(len(question.clients), bool)
        reachable = np.isfinite(question.travel_to(question.allowed))
        return np.asarray(reachable & question.counts & np.isnan(self.service.nearest))

    @cached_property
    def too_far(self) -> Mask:
        """The clients whose trip to the given sites is over the limit."""
        if not self.given:
            return np.zeros(len(self.question.clients), bool)
        # One that finds no room still has its nearest site.
        return self.question.over_limit(np.fmax(self.service.travel, self.service.nearest))

    @property
    def over_budget(self) -> bool:
        budget = self.settings.budget
        return self.given and budget is not None and self.outlay > budget * ROUNDING

    @property
    def short_of_share(self) -> bool:
        if not self.given or not self.objective.meets_standard:
            return False
        covered = self.share_within(self.standards)
        share = self.settings.share
        if self.objective.covers_everyone:
            share = (
                self.question.inputs.without_islanders().weight.sum() / self.question.weight.sum()
            )
        return not meets_share(covered, total_demand=1.0, share=share)

    def share_within(self, within: float | Floats) -> float:
        """Give the share of all demand whose trip is no longer than one limit, or than its own."""
        legs = self.service.legs
        limit = np.broadcast_to(within, len(self.question.clients))[legs.client]
        covered = legs.demand[legs.travel <= limit * TRAVEL_TOLERANCE].sum()
        return float(covered / self.question.weight.sum())

    @property
    def opening_cost(self) -> float:
        return float(self.question.opening[self.opened].sum())

    @property
    def outlay(self) -> float:
        """The opening costs of the new sites."""
        return float(self.question.opening[self.new].sum())

    @cached_property
    def service(self) -> Service:
        return serve(self.question, self.opened, self.flows)

    @cached_property
    def adds(self) -> Floats:
        """How much worse the value is without each site alone, rules and max_travel aside.

        It is a share of the demand if the value is an outlay, and not a number for a closed site.
        """
        return what_sites_add(self.question, self.settings, self.opened, self.vehicles)

    @cached_property
    def pooled(self) -> Pooled | None:
        """What reaches each client, where the objective lets several sites serve one."""
        return pooled_service(self.question, self.settings, self.opened, self.vehicles)

    @cached_property
    def drawn(self) -> Floats | None:
        """The demand that chooses each site, in a market."""
        return demand_drawn(self.question, self.settings, self.opened)

    @property
    def added_vehicles(self) -> Ints | None:
        """How many more vehicles each site has than today; fewer than none if it closes."""
        if self.vehicles is None:
            return None
        question = self.question
        return self.vehicles - np.where(question.existing & question.allowed, question.vehicles, 0)

    @cached_property
    def sole_cover(self) -> Mask:
        """The sites that someone cannot do without, where the value does not show that."""
        is_needed = np.zeros(len(self.opened), bool)
        if self.objective.meets_standard and self.pooled is not None:
            has_one = (self.pooled.within_reach == 1) & self.question.counts
            is_needed[self.service.site[has_one]] = True
        return is_needed

    @cached_property
    def numbers(self) -> Ints:
        """Each open site's number on the map, and 0 for a closed one."""
        return site_numbers(
            opened=self.opened,
            existing=self.question.existing,
            adds=self.adds,
            loads=self.service.loads(len(self.opened)),
        )

    @cached_property
    def routes(self) -> Routes | None:
        routing = self.question.routing
        if not isinstance(routing, Routing):
            return None
        return find_routes(self.question, routing, self.opened, self.service.legs)

    @property
    def full(self) -> Mask:
        """The open sites that have no room left."""
        loads = self.service.loads(len(self.opened))
        return self.opened & (loads >= self.question.capacity * _FULL)

    @property
    def new(self) -> Ints:
        """The rows of the open sites that do not exist yet."""
        return np.flatnonzero(self.opened & ~self.question.existing)

    @property
    def travel_cost(self) -> float:
        legs = self.service.legs
        return self.question.travel_cost * float(legs.demand @ np.nan_to_num(legs.travel))

    @property
    def opened_ids(self) -> list[Any]:
        return list(self.question.sites.ids[self.opened].tolist())

    @property
    def new_ids(self) -> list[Any]:
        return list(self.question.sites.ids.iloc[self.new].tolist())

    @property
    def unserved_ids(self) -> list[Any]:
        return list(self.question.clients.ids[~self.service.served].tolist())

    @property
    def witness_ids(self) -> list[Any]:
        return list(self.question.clients.ids[self.witnesses].tolist())

    @property
    def all_notes(self) -> tuple[str, ...]:
        return self.question.notes + self.notes
