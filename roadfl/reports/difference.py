"""What changes from one answer to another."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from roadfl.base.arrays import Floats, Ints, Mask
from roadfl.base.errors import InputError, listing
from roadfl.base.units import amount, down, nearest, percent_down, portion, trip, up
from roadfl.reports.phrases import cost_unit, demand_unit, outcome_of, people, who
from roadfl.reports.rule_words import broken_rules
from roadfl.reports.tables import headline, site_labels
from roadfl.study.answer import Answer

_NO_CHANGE = 1e-9  # in a trip
_MOST_CLIENTS_NAMED = 4
_TRIP_ROWS = (  # the name for a reader, the table's row, and the rounding
    ("mean trip", "mean_travel", nearest),
    ("typical trip", "median_travel", nearest),
    ("longest trip", "longest_travel", up),
)


class ComparedFigure(NamedTuple):
    name: str
    before: str
    after: str


@dataclass(frozen=True, eq=False)
class Difference:
    """Two answers for the same clients. Its arrays follow the rows of the later one."""

    before: Answer
    after: Answer

    @cached_property
    def rows(self) -> Ints:
        """The earlier row of each client."""
        old = self.before.question
        new = self.after.question
        if old.routing.metric != new.routing.metric:
            raise InputError("One plan is in km and the other in minutes. Use one metric for both.")
        if old.clients.table is new.clients.table:
            return np.arange(len(new.clients))
        old_ids = old.clients.ids.astype(str)
        new_ids = new.clients.ids.astype(str)
        rows = pd.Index(old_ids).get_indexer(new_ids)
        if len(old_ids) != len(new_ids) or (rows < 0).any():
            unmatched = listing(sorted(set(old_ids) ^ set(new_ids)))
            raise InputError(f"The plans must have the same clients. Only one has {unmatched}.")
        return np.asarray(rows)

    @cached_property
    def travel(self) -> Floats:
        """Infinite for a client that loses all service, and minus that for one that gains it."""
        old = self.before.service.travel[self.rows]
        new = self.after.service.travel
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
    def same_objective(self) -> bool:
        return self.before.objective is self.after.objective

    @property
    def _sets_the_standard(self) -> Answer | None:
        """The plan whose standard both are held to here: the later one, if it has any."""
        answers = (self.after, self.before)
        return next((answer for answer in answers if answer.settings.within is not None), None)

    @property
    def _standards(self) -> tuple[Floats, Floats] | tuple[None, None]:
        """That standard for each client, in the earlier plan's order and in the later one's."""
        answer = self._sets_the_standard
        if answer is None:
            return None, None
        if answer is self.after:
            return answer.standards[np.argsort(self.rows)], answer.standards
        return answer.standards, answer.standards[self.rows]

    @cached_property
    def table(self) -> pd.DataFrame:
        served_by_both = self.after.service.served & self.before.service.served[self.rows]
        in_earlier_order = served_by_both[np.argsort(self.rows)]
        old_standards, new_standards = self._standards
        table = pd.DataFrame(
            {
                "before": headline(self.before, in_earlier_order, old_standards),
                "after": headline(self.after, served_by_both, new_standards),
            }
        )
        if not self.same_objective:
            table = table.drop(["value", "bound", "lower_bound"], errors="ignore")
        return table.assign(change=table["after"] - table["before"])

    @property
    def value_bounds(self) -> tuple[float, float]:
        """The least and the most by which the best possible value has changed."""
        old = self.before
        new = self.after
        is_comparable = (
            self.same_objective
            and self.same_clients
            and old.counts_free_travel == new.counts_free_travel
        )
        if not is_comparable or np.isinf([old.gap, new.gap]).any():
            return -np.inf, np.inf
        most_favourable = new.bound - old.value
        least_favourable = new.value - old.bound
        if new.objective.maximised:
            return least_favourable, most_favourable
        return most_favourable, least_favourable

    @property
    def before_and_after(self) -> list[ComparedFigure]:
        """The figures that a reader looks for first, each with its unit."""
        metric = self.after.question.routing.metric
        objective = self.after.objective
        figures = []
        if self._sets_the_standard is not None:
            name = f"within {outcome_of(self._sets_the_standard).standard}"
            shares = self.table.loc["share_within"]
            was = _covered(self.before, shares["before"])
            now = _covered(self.after, shares["after"])
            figures.append(ComparedFigure(name, before=was, after=now))
        if self.same_objective and objective.compared_as is not None:
            was = objective.write_value(self.before.value, metric)
            now = objective.write_value(self.after.value, metric)
            figures.append(ComparedFigure(objective.compared_as, before=was, after=now))
        for name, row, rounding in _TRIP_ROWS:
            trips = self.table.loc[row, ["before", "after"]]
            if trips.notna().all():
                was = trip(trips["before"], metric, rounding)
                now = trip(trips["after"], metric, rounding)
                figures.append(ComparedFigure(name, before=was, after=now))
        return figures

    @property
    def facts(self) -> dict[str, str]:
        """Each thing worth saying about the change, by its subject, in the order to read them."""
        found = {
            "cut off": self._named_clients(self.travel == np.inf),
            "newly served": self._named_clients(self.travel == -np.inf),
            "broken before": broken_rules(self.before),
            "broken after": broken_rules(self.after),
        }
        for figure in self.before_and_after:
            found[figure.name] = f"{figure.after}, was {figure.before}"
        found |= {
            "opens": _named_sites(self.after, only(self.after, self.before)),
            "closes": _named_sites(self.before, only(self.before, self.after)),
            "cost": self._cost(),
            "shorter trips": self._changed_trips(self.travel < 0),
            "longer trips": self._changed_trips(self.travel > 0),
            "proven": self._proven(),
        }
        return {subject: words for subject, words in found.items() if words}

    def _named_clients(self, clients: Mask) -> str | None:
        if not clients.any():
            return None
        ids = listing(self.after.question.clients.ids[clients], _MOST_CLIENTS_NAMED)
        return f"{who(self.after, clients)}: {ids}"

    def _cost(self) -> str | None:
        if not self.same_clients:
            return (
                "not comparable, since the plans serve different clients. Trips are compared for "
                "those that both serve."
            )
        if not self.after.objective.in_money:
            return None
        change = self.after.cost - self.before.cost
        sign = "+" if change >= 0 else "−"
        words = f"{sign}{amount(abs(change))}"
        if self.before.cost:
            words += f" ({sign}{abs(change) / self.before.cost:.2%})"
        return f"{words}, {cost_unit(self.after)}"

    def _changed_trips(self, clients: Mask) -> str:
        """Say how much demand these clients have, and by how much their trips change."""
        question = self.after.question
        clients = clients & np.isfinite(self.travel)
        weight = question.weight[clients]
        words = f"{portion(weight.sum() / question.weight.sum())} of {people(self.after)}"
        if weight.any():
            mean_change = abs(weight @ self.travel[clients]) / weight.sum()
            words += f" ({amount(weight.sum())} {demand_unit(self.after)})"
            words += f", by {trip(mean_change, question.routing.metric)} on average"
        return words

    def _proven(self) -> str | None:
        least, most = self.value_bounds
        # Given sites are not meant to be the best, so their change says nothing about the best.
        if not np.isfinite(least) or self.before.given or self.after.given:
            return None
        objective = self.after.objective
        outcome = outcome_of(self.after)
        low = objective.write_change(least, outcome.metric, down)
        high = objective.write_change(most, outcome.metric, up)
        change = low if low == high else f"between {low} and {high}"
        if unit := objective.change_unit(outcome):
            change += f" ({unit})"
        return f"from the one question to the other, {objective.best_possible} changes by {change}"


def only(answer: Answer, other: Answer) -> Ints:
    """Give the rows of the sites that are open in one answer and not in the other."""
    ids = answer.question.sites.ids.astype(str)
    open_in_other = other.question.sites.ids.astype(str)[other.opened]
    return np.flatnonzero(answer.opened & ~ids.isin(open_in_other).to_numpy())


def _named_sites(answer: Answer, rows: Ints) -> str:
    return listing(site_labels(answer.question.sites.table.iloc[rows])) or "no site"


def _covered(answer: Answer, share: float) -> str:
    demand = amount(share * answer.question.weight.sum())
    return f"{percent_down(share)} ({demand} {demand_unit(answer)})"
