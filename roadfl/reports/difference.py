"""What changes from one answer to another."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from roadfl.base.arrays import Floats, Ints
from roadfl.base.errors import InputError, listing
from roadfl.base.units import amount, down, nearest, percent_down, portion, standard, trip, up
from roadfl.objectives import OBJECTIVES
from roadfl.reports.claims import (
    cost_unit,
    counts_free_travel,
    demand_unit,
    people,
    value_unit,
    who,
)
from roadfl.reports.tables import headline, site_labels
from roadfl.study.answer import Answer

_NO_CHANGE = 1e-9
_BEST = {
    "cost": "the least possible cost",
    "travel": "the least possible cost of travel",
    "coverage": "the largest possible share",
    "attendance": "the largest possible share",
    "fewest": "the fewest possible sites",
    "cheapest": "the least possible outlay",
    "longest": "the shortest possible longest trip",
}


@dataclass(frozen=True, eq=False)
class Difference:
    before: Answer
    after: Answer

    @cached_property
    def rows(self) -> Ints:
        """The earlier row of each client."""
        old, new = self.before.question, self.after.question
        if old.routing.metric != new.routing.metric:
            raise InputError("One plan is in km and the other in minutes. Use one metric for both.")
        if old.clients.table is new.clients.table:
            return np.arange(len(new.clients))
        rows = pd.Index(old.clients.ids.astype(str)).get_indexer(new.clients.ids.astype(str))
        if len(old.clients) != len(new.clients) or (rows < 0).any():
            odd = sorted(set(old.clients.ids.astype(str)) ^ set(new.clients.ids.astype(str)))
            raise InputError(f"The plans must have the same clients. Only one has {listing(odd)}.")
        return np.asarray(rows)

    @cached_property
    def travel(self) -> Floats:
        """Infinite for a client that loses all service, and minus that for one that gains it."""
        old, new = self.before.service.travel[self.rows], self.after.service.travel
        change = np.nan_to_num(new - old)
        change[np.abs(change) <= _NO_CHANGE] = 0.0
        change[np.isnan(new) & ~np.isnan(old)] = np.inf
        change[np.isnan(old) & ~np.isnan(new)] = -np.inf
        return np.asarray(change)

    @property
    def same_clients(self) -> bool:
        """Whether both plans serve the same demand."""
        weight = self.before.question.weight[self.rows] + self.after.question.weight
        return not weight[np.isinf(self.travel)].any()

    @property
    def within(self) -> float | None:
        """The one standard that both plans are held to here."""
        return self.after.settings.within or self.before.settings.within

    @cached_property
    def table(self) -> pd.DataFrame:
        both = self.after.service.served & self.before.service.served[self.rows]
        before = headline(self.before, both[np.argsort(self.rows)], self.within)
        table = pd.DataFrame({"before": before, "after": headline(self.after, both, self.within)})
        if self.before.settings.objective != self.after.settings.objective:
            table = table.drop(["value", "bound", "lower_bound"], errors="ignore")
        return table.assign(change=table["after"] - table["before"])

    @property
    def value_bounds(self) -> tuple[float, float]:
        old, new = self.before, self.after
        alike = old.settings.objective == new.settings.objective and self.same_clients
        alike = alike and counts_free_travel(old) == counts_free_travel(new)
        if not alike or np.isinf([old.gap, new.gap]).any():
            return -np.inf, np.inf
        ends = new.bound - old.value, new.value - old.bound
        return (ends[1], ends[0]) if OBJECTIVES[new.settings.objective].maximised else ends

    @property
    def before_and_after(self) -> list[tuple[str, str, str]]:
        """The figures that a reader looks for first, each with its unit."""
        both, metric, rows = (self.before, self.after), self.after.question.routing.metric, []
        if (within := self.within) is not None:
            shares = [a.share_within(within) for a in both]
            was, now = (
                f"{percent_down(share)} ({amount(share * a.question.weight.sum())} "
                f"{demand_unit(a)})"
                for share, a in zip(shares, both, strict=True)
            )
            rows.append((f"within {standard(within, metric)}", was, now))
        if all(a.settings.objective == "attendance" for a in both):
            rows.append(("attendance", percent_down(both[0].value), percent_down(both[1].value)))
        for key, name in (
            ("mean", "mean trip"),
            ("median", "typical trip"),
            ("longest", "longest trip"),
        ):
            trips = self.table.loc[f"{key}_travel"].iloc[:2]
            if trips.notna().all():
                was, now = (trip(t, metric, up if key == "longest" else nearest) for t in trips)
                rows.append((name, was, now))
        return rows

    @property
    def facts(self) -> dict[str, str]:
        answer, facts = self.after, {}
        question, metric = answer.question, answer.question.routing.metric
        for name, infinite in (("cut off", np.inf), ("newly served", -np.inf)):
            if (clients := self.travel == infinite).any():
                facts[name] = f"{who(answer, clients)}: {listing(question.clients.ids[clients], 4)}"
        facts |= {name: f"{now}, was {was}" for name, was, now in self.before_and_after}
        for name, one, other in (("opens", answer, self.before), ("closes", self.before, answer)):
            facts[name] = (
                listing(site_labels(one.question.sites.table.iloc[only(one, other)])) or "no site"
            )
        if OBJECTIVES[answer.settings.objective].in_money or not self.same_clients:
            facts["cost"] = self._cost()
        finite = np.isfinite(self.travel)
        for name, some in (("shorter trips", self.travel < 0), ("longer trips", self.travel > 0)):
            weight = question.weight[some & finite]
            facts[name] = f"{portion(weight.sum() / question.weight.sum())} of {people(answer)}"
            if weight.any():
                facts[name] += f" ({amount(weight.sum())} {demand_unit(answer)})"
                mean = abs(weight @ self.travel[some & finite]) / weight.sum()
                facts[name] += f", by {trip(mean, metric)} on average"
        # Given sites are not meant to be the best, so their change says nothing about the best.
        if np.isfinite(self.value_bounds[0]) and not (answer.given or self.before.given):
            facts["proven"] = self._proven()
        return facts

    def _cost(self) -> str:
        if not self.same_clients:
            return (
                "not comparable, since the plans serve different clients. Trips are compared for "
                "those that both serve."
            )
        change = self.after.cost - self.before.cost
        sign = "+" if change >= 0 else "−"
        share = f" ({sign}{abs(change) / self.before.cost:.2%})" if self.before.cost else ""
        return f"{sign}{amount(abs(change))}{share}, {cost_unit(self.after)}"

    def _proven(self) -> str:
        objective, metric = self.after.settings.objective, self.after.question.routing.metric

        def word(value: float, rounding: Any) -> str:
            if OBJECTIVES[objective].maximised:
                return f"{rounding(1000 * value) / 10:.1f} points"
            return (
                trip(value, metric, rounding) if objective == "longest" else amount(value, rounding)
            )

        low, high = (word(*end) for end in zip(self.value_bounds, (down, up), strict=True))
        span = low if low == high else f"between {low} and {high}"
        unit = f" ({value_unit(self.after)})" * OBJECTIVES[objective].in_money
        return f"from the one question to the other, {_BEST[objective]} changes by {span}{unit}"


def only(answer: Answer, other: Answer) -> Ints:
    """Give the rows of the sites that are open in one answer and not in the other."""
    ids, also = (a.question.sites.ids.astype(str) for a in (answer, other))
    return np.flatnonzero(answer.opened & ~ids.isin(also[other.opened]).to_numpy())
