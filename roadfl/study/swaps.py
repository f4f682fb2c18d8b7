"""Plans that differ from an answer by one site, valued exactly."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from roadfl.base.arrays import Floats, Ints, Mask
from roadfl.base.control import Control
from roadfl.base.errors import InfeasibleError, InputError
from roadfl.paths.search import TRAVEL_TOLERANCE
from roadfl.rules import without_rules
from roadfl.rules.rule import Rule
from roadfl.solver.model.constraints import ROUNDING
from roadfl.solver.model.share import meets_share
from roadfl.solver.pooled import supply
from roadfl.study.answer import Answer, breaches
from roadfl.study.question import Question
from roadfl.study.routing import Matrix
from roadfl.study.rule_cost import without
from roadfl.study.scoring import score
from roadfl.study.service import serve

_PAIRS_AT_ONCE = 20_000_000
_TRIED_FOR_EACH_LISTED = 4  # with capacities: so many swaps are valued in full
_TINY_WEIGHT = 1e-300  # makes a client of no weight count as cut off, and changes no sum


class _Judge:
    """Ranks other sets of sites against an answer's.

    It poses the question without its limits, so that any sites have a value, and counts the
    rules that they break instead. Its masks and travel follow that instance's sites and clients.
    """

    def __init__(self, answer: Answer) -> None:
        question = answer.question
        unlimited = replace(
            question,
            max_travel=None,
            capacity=np.full(len(question.sites), np.inf),
            weight=question.weight + _TINY_WEIGHT * question.counts,
        )
        settings = replace(
            without_rules(answer.settings),
            count=None,
            budget=None,
            relocate=answer.settings.relocate,
        )
        posed = unlimited.pose(settings, question.allowed).with_vehicles(answer.vehicles)
        self.instance = posed.instance
        self.sites = posed.sites  # the user's row of each
        self.opened = answer.opened[posed.sites]
        self.travel = self.instance.assign(self.opened)[0]
        self._answer = answer
        self._demand = posed.summed(question.weight)
        self._served = np.isfinite(self.travel)
        self._delay = posed.delay[posed.first_row]
        self._standards = answer.standards[posed.first_row]

    def pooled_values(self, closed: int, others: Ints, control: Control) -> Floats | None:
        """Value each of these sites in place of the one in this row, and with its vehicles.

        Give None if the nearest sites decide the value.
        """
        instance = self.instance
        if instance.pooling is None:
            return None
        units = instance.pooling.units_at(self.opened)
        is_closed = self.sites == closed
        kept = supply.demand_with_each(
            instance,
            np.where(is_closed, 0, units),
            sites=others,
            added=int(units[is_closed].sum()),
            control=control,
        )
        return kept / instance.total_demand

    def figures(self, opened: Mask, travel: Floats, value: float | None = None) -> dict[str, float]:
        """Give the figures by which these sites, with these trips, are ranked."""
        question = self._answer.question
        objective = self._answer.objective
        rows = self.sites[opened]
        is_reached = np.isfinite(travel)
        true_travel = np.maximum(travel - self._delay, 0.0)
        trips = np.where(is_reached, true_travel, 0.0)
        opening_cost = question.opening[rows].sum()
        trip_costs = question.travel_cost * self._demand * trips
        valued_travel = trips if objective.serves_all else travel
        if value is None:
            value = objective.formulation.value(self.instance, opened, valued_travel)
        return {
            "cut_off": float((self._served & ~is_reached) @ (self._demand + _TINY_WEIGHT)),
            "broken_rules": self._broken_rules(rows, true_travel),
            "newly_served": float((~self._served & is_reached) @ self._demand),
            "cost": opening_cost + trip_costs.sum(),
            "cost_for_same_clients": opening_cost + trip_costs @ self._served,
            "value": value,
        }

    def _broken_rules(self, rows: Ints, travel: Floats) -> int:
        """Count the trips over the limit, a budget that is exceeded and a share that is missed."""
        question = self._answer.question
        settings = self._answer.settings
        broken = int(question.over_limit(travel).sum())
        if settings.budget is not None:
            new_rows = rows[~question.existing[rows]]
            if question.opening[new_rows].sum() > settings.budget * ROUNDING:
                broken += 1
        if self._answer.objective.meets_standard:
            covered = self._demand @ (travel <= self._standards * TRAVEL_TOLERANCE)
            if not meets_share(float(covered), question.weight.sum(), share=settings.share):
                broken += 1
        return broken

    def ranked(self, table: pd.DataFrame) -> pd.DataFrame:
        """Sort a table of figures, the best first."""
        objective = self._answer.objective
        less_is_better = {"cut_off": True, "broken_rules": True}
        if objective.serves_all:
            less_is_better["newly_served"] = False
        less_is_better["value"] = not objective.maximised
        less_is_better["cost_for_same_clients"] = True
        return table.sort_values(
            list(less_is_better), ascending=list(less_is_better.values()), kind="stable"
        )


def best_swaps(answer: Answer, row: int, most: int) -> pd.DataFrame:
    """Rank the plans that replace this one site by an unused one, and break no further rule."""
    question = answer.question
    if not answer.opened[row]:
        raise InputError(f"Site {question.sites.ids.iloc[row]} is not open. Ask why_not about it.")
    judge = _Judge(answer)
    as_it_is = judge.figures(judge.opened, judge.travel)
    swaps = dict(_replacements(judge, row))
    table = pd.DataFrame(
        list(swaps.values()), index=list(swaps), columns=list(as_it_is), dtype=float
    )
    table = judge.ranked(table)
    table = table[(table["cut_off"] == 0) & (table["broken_rules"] <= as_it_is["broken_rules"])]
    keeping_rules = (
        other
        for other in table.index
        if _vehicles_fit(answer, row, other)
        and not _newly_broken(answer, _swapped(answer, row, other))
    )
    tried = _TRIED_FOR_EACH_LISTED * most if question.capacitated else most
    table = table.loc[list(islice(keeping_rules, tried))]
    if question.capacitated:
        table = judge.ranked(_with_capacities(answer, row, table))
    table = table[:most]

    rows = table.index.to_numpy(np.int64)
    xy = _site_xy(question)
    offset = xy[rows] - xy[row]
    extra_cost = table["cost_for_same_clients"].to_numpy() - answer.cost
    return pd.DataFrame(
        {
            "id": question.sites.ids.iloc[rows].to_numpy(),
            "cost": table["cost"].to_numpy(),
            "extra_cost": extra_cost,
            "extra_share": extra_cost / (answer.cost or np.nan),
            "metres_away": np.hypot(offset[:, 0], offset[:, 1]),
            "newly_served": table["newly_served"].to_numpy(),
            "value": table["value"].to_numpy(),
        }
    )


def _swapped(answer: Answer, closed: int, other: int) -> Mask:
    opened = answer.opened.copy()
    opened[closed] = False
    opened[other] = True
    return opened


def _vehicles_fit(answer: Answer, closed: int, other: int) -> bool:
    """Tell whether the other site can have just the vehicles of the one that closes."""
    if answer.vehicles is None:
        return True
    question = answer.question
    least = question.vehicles[other] if question.existing[other] else 1
    most = max(least, answer.settings.max_vehicles or np.inf)
    return bool(least <= answer.vehicles[closed] <= most)


def _newly_broken(answer: Answer, opened: Mask) -> list[Rule]:
    """Give the rules that these sites break and the answer's keep, but for those on flows."""
    rules = [
        rule
        for rule in answer.rules
        if rule not in answer.broken_rules
        and not (rule.is_on_clients and answer.question.capacitated)
    ]
    service = answer.service  # which a rule on sites does not read
    if any(rule.is_on_clients for rule in rules):
        service = serve(answer.question, opened, None)
    return list(breaches(rules, opened, service))


def _replacements(judge: _Judge, row: int) -> Iterator[tuple[int, dict[str, float]]]:
    """Give each unused site's row, and the figures when it opens in place of this one."""
    instance = judge.instance
    remaining = judge.opened & (judge.sites != row)
    travel_without = instance.assign(remaining)[0]
    # A new site matters only to the clients for whom it is nearer than the remaining ones.
    radius = np.minimum(travel_without, instance.trips.longest)
    candidates = np.flatnonzero(instance.allowed & ~judge.opened)
    batch_size = max(_PAIRS_AT_ONCE // instance.clients, 1)
    control = Control()
    with control.running():
        for first in range(0, len(candidates), batch_size):
            batch = candidates[first : first + batch_size]
            balls = instance.trips.balls(batch, np.arange(instance.clients), radius, control)
            values = judge.pooled_values(row, batch, control)
            for position, site in enumerate(batch):
                pairs = slice(balls.start[position], balls.start[position + 1])
                opened = remaining.copy()
                opened[site] = True
                travel = travel_without.copy()
                travel[balls.target[pairs]] = balls.distance[pairs]
                value = None if values is None else values[position]
                yield int(judge.sites[site]), judge.figures(opened, travel, value)


def _with_capacities(answer: Answer, row: int, table: pd.DataFrame) -> pd.DataFrame:
    """Value the swaps again with the demand fitted in, and drop those that have too little room."""
    question = answer.question
    table = table.copy()
    settings = without(answer.settings, [rule for rule in answer.rules if not rule.is_on_clients])
    already_broken = {rule.name for rule in answer.broken_rules}
    for other in table.index:
        opened = _swapped(answer, row, other)
        these_alone = replace(question, ruled_out=~opened, pinned=opened & ~question.existing)
        try:
            swap = score(these_alone, opened, settings)
        except InfeasibleError:
            swap = None
        broken = set() if swap is None else {rule.name for rule in swap.broken_rules}
        if swap is None or swap.short_of_share or broken - already_broken:
            table = table.drop(other)
        else:
            table.loc[other, ["cost", "cost_for_same_clients"]] = swap.cost
            table.loc[other, "value"] = swap.value
    return table


def _site_xy(question: Question) -> Floats:
    routing = question.routing
    if isinstance(routing, Matrix):
        return routing.site_xy
    return routing.streets.xy[question.sites.node]


def swapped_in(answer: Answer, row: int) -> tuple[Mask, Ints | None]:
    """Open this site in place of the one that is then missed least, if any may close.

    Give the open sites, and the vehicles, which move with the site.
    """
    question = answer.question
    opened = answer.opened.copy()
    opened[row] = True
    optional = np.flatnonzero(answer.opened & ~answer.forced).tolist()
    may_close = [site for site in optional if _vehicles_fit(answer, site, row)]
    if answer.opened[row] or not question.allowed[row] or not may_close:
        return opened, answer.vehicles
    judge = _Judge(answer)
    sites = np.flatnonzero(opened[judge.sites])
    travel, position = judge.instance.trips.two_nearest(sites)
    nearest_row = judge.sites[sites[position[:, 0]]]
    figures = []
    for closed in may_close:
        remaining = opened[judge.sites] & (judge.sites != closed)
        travel_without = np.where(nearest_row == closed, travel[:, 1], travel[:, 0])
        values = judge.pooled_values(closed, np.flatnonzero(judge.sites == row), Control(workers=1))
        swap = judge.figures(remaining, travel_without, None if values is None else values[0])
        swap["broken_rules"] += len(_newly_broken(answer, _swapped(answer, int(closed), row)))
        figures.append(swap)
    least_missed = judge.ranked(pd.DataFrame(figures, index=may_close)).index[0]
    opened[least_missed] = False
    if answer.vehicles is None:
        return opened, None
    vehicles = answer.vehicles.copy()
    vehicles[row] = vehicles[least_missed]
    vehicles[least_missed] = 0
    return opened, vehicles
