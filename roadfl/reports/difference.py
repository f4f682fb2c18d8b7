"""What changes from one answer to another."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from roadfl.base.arrays import Floats, Ints, Mask
from roadfl.base.errors import InputError, listing
from roadfl.base.units import amount, down, nearest, percent_down, portion, trip, up
from roadfl.objectives.outcome import asked_share
from roadfl.reports import groups
from roadfl.reports.fewer_changes import fewer_changes
from roadfl.reports.moves import ROUNDING, moves_table, part_within
from roadfl.reports.phrases import cost_unit, demand_unit, outcome_of, people, unserved_name, who
from roadfl.reports.rule_words import broken_rules
from roadfl.reports.sentences import trips_remark
from roadfl.reports.tables import headline, site_labels
from roadfl.reports.text_table import TextTable
from roadfl.solver.model.share import meets_share
from roadfl.study.answer import Answer

_NO_CHANGE = 1e-9  # in a trip
_MOST_CLIENTS_NAMED = 4
_MOST_STATIONS_NAMED = 20
_TRIP_ROWS = (  # the name for a reader, the table's row, and the rounding
    ("mean trip", "mean_travel", nearest),
    ("typical trip", "median_travel", nearest),
    ("longest trip", "longest_travel", up),
)


class ComparedFigure(NamedTuple):
    name: str
    before: str
    after: str


class Target(NamedTuple):
    """A share of the demand that one of the two questions wants within its standard."""

    name: str  # "95% of people within 10 minutes"
    share_before: float
    share_after: float
    met_before: bool
    met_after: bool

    @property
    def verdict(self) -> str:
        if self.met_after:
            state = "still met" if self.met_before else "now met"
        else:
            state = "now missed" if self.met_before else "still missed"
        shares = f"{percent_down(self.share_after)}, was {percent_down(self.share_before)}"
        return f"{self.name} is {state} ({shares})"


class Crossing(NamedTuple):
    """Those who cross the standard in one direction."""

    name: str  # "no longer within 10 minutes"
    clients: Mask
    demand: float
    words: str  # "4.1% of people (1,600 people)"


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
    def same_scale(self) -> bool:
        """Whether the two values measure the same thing."""
        objective = self.after.objective
        settings = (self.before.settings, self.after.settings)
        return self.same_objective and objective.values_compare(*settings)

    @property
    def _sets_the_standard(self) -> Answer | None:
        """The plan whose standard both are held to here: the later one, if it has any."""
        answers = (self.after, self.before)
        return next((answer for answer in answers if answer.settings.within is not None), None)

    @property
    def _standards(self) -> tuple[Floats, Floats] | tuple[None, None]:
        answer = self._sets_the_standard
        return (None, None) if answer is None else self._standards_of(answer)

    def _standards_of(self, answer: Answer) -> tuple[Floats, Floats]:
        """Give one plan's standards, in the earlier plan's order and in the later one's."""
        if answer is self.after:
            return answer.standards[np.argsort(self.rows)], answer.standards
        return answer.standards, answer.standards[self.rows]

    @cached_property
    def targets(self) -> list[Target]:
        """What either question asks for. Both plans are held to it, whatever their objective."""
        found: dict[Target, None] = {}  # both questions may ask for the same
        for answer in (self.after, self.before):
            if not answer.objective.meets_standard:
                continue
            outcome = outcome_of(answer)
            asked = answer.settings.share
            whom = asked_share(answer.settings)
            if asked not in (None, 1):
                whom += f" of {outcome.people}"
            old_standards, new_standards = self._standards_of(answer)
            was = self.before.share_within(old_standards)
            now = self.after.share_within(new_standards)
            target = Target(
                name=f"{whom} within {outcome.standard}",
                share_before=was,
                share_after=now,
                met_before=bool(meets_share(was, total_demand=1.0, share=asked)),
                met_after=bool(meets_share(now, total_demand=1.0, share=asked)),
            )
            found[target] = None
        return list(found)

    @cached_property
    def crossings(self) -> list[Crossing]:
        """Who falls outside the standard, and who comes within it. Empty with no standard."""
        answer = self._sets_the_standard
        if answer is None or answer.objective.has_competitors:  # whose within is no standard
            return []
        old_standards, new_standards = self._standards_of(answer)
        was = part_within(self.before, old_standards)[self.rows]
        gain = part_within(self.after, new_standards) - was
        standard = outcome_of(answer).standard
        return [
            self._crossing(f"no longer within {standard}", -gain),
            self._crossing(f"newly within {standard}", gain),
        ]

    def _crossing(self, name: str, part: Floats) -> Crossing:
        weight = self.after.question.weight
        clients = (part > ROUNDING) & (weight > 0)
        demand = float(weight[clients] @ part[clients])
        words = self._some_demand(demand) if demand else "nobody"
        return Crossing(name, clients=clients, demand=demand, words=words)

    def _some_demand(self, demand: float) -> str:
        share = portion(demand / self.after.question.weight.sum())
        return f"{share} of {people(self.after)} ({amount(demand)} {demand_unit(self.after)})"

    @cached_property
    def moves(self) -> pd.DataFrame:
        return moves_table(self.before, self.after, self.rows)

    @property
    def _sets_the_groups(self) -> Answer:
        return self.before if self.after.settings.by is None else self.after

    @cached_property
    def groups(self) -> pd.DataFrame | None:
        """Each group before and after, if either plan reports on groups."""
        answer = self._sets_the_groups
        if answer.settings.by is None:
            return None
        names = groups.group_names(answer, answer.settings.by)
        old_names = names.iloc[np.argsort(self.rows)] if answer is self.after else names
        new_names = names if answer is self.after else names.iloc[self.rows]
        old_standards, new_standards = self._standards
        return groups.side_by_side(
            earlier=groups.group_figures(self.before, old_names, old_standards),
            later=groups.group_figures(self.after, new_names, new_standards),
            suffix="_before",
        )

    @property
    def groups_in_words(self) -> TextTable | None:
        if self.groups is None:
            return None
        title = f"By {self._sets_the_groups.settings.by}, before → after"
        return groups.in_words(
            self.groups,
            self.after,
            title=title,
            suffix="_before",
            unserved=unserved_name(self.before, self.after),
        )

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
        if not self.same_scale:
            table = table.drop(["value", "bound", "lower_bound"], errors="ignore")
        if not self.same_objective:
            table = table.drop("vehicles", errors="ignore")
        return table.assign(change=table["after"] - table["before"])

    @property
    def value_bounds(self) -> tuple[float, float]:
        """The least and the most by which the best possible value has changed."""
        old = self.before
        new = self.after
        is_comparable = (
            self.same_scale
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
        """The question's own measure, the standard, who is left out, and then the trips."""
        figures = {}
        for figure in (*self._leading, *self._unserved, *self._trips):
            figures[figure.name] = figure
        return list(figures.values())

    @property
    def _leading(self) -> list[ComparedFigure]:
        return [figure for figure in (self._measure, self._within) if figure is not None]

    @property
    def _measure(self) -> ComparedFigure | None:
        """What the later question measures, unless that is the share within its standard."""
        objective = self.after.objective
        metric = self.after.question.routing.metric
        if objective.value_is_share_within:
            return None
        name = objective.compared_as or objective.value_name.lower()
        if objective.in_money and not (objective.value_is_cost and self.after.question.priced):
            name = objective.trade_off(metric).name.lower()
        for figure in self._trips:
            if figure.name == name:
                return figure
        if not self.same_objective or (objective.in_money and not self.same_clients):
            return None
        if objective.in_money:
            name = f"total {objective.short_name}"
        was = objective.write_value(self._earlier_value, metric)
        now = objective.write_value(self.after.value, metric)
        return ComparedFigure(name, before=was, after=now)

    @property
    def _earlier_value(self) -> float:
        """The earlier plan's value, on the later one's scale. They have the same objective."""
        if self.same_scale:
            return self.before.value
        legs = self.before.service.legs
        legs = legs.only((legs.site >= 0) & (legs.demand > 0))
        return self.after.objective.value_of_trips(
            self.after.settings, demand=legs.demand, travel=legs.travel
        )

    @property
    def _within(self) -> ComparedFigure | None:
        if self._sets_the_standard is None:
            return None
        shares = self.table.loc["share_within"]
        return ComparedFigure(
            f"within {outcome_of(self._sets_the_standard).standard}",
            before=_covered(self.before, shares["before"]),
            after=_covered(self.after, shares["after"]),
        )

    @property
    def _unserved(self) -> list[ComparedFigure]:
        """The unserved, and whoever else the trips leave out to compare like with like."""
        rows = {unserved_name(self.before, self.after).lower(): "share_unserved"}
        if not self.same_clients:
            rows = {"unserved": "share_unserved", "left out of the trips": "share_left_out"}
        figures = []
        for name, row in rows.items():
            was, now = self.table.loc[row, ["before", "after"]]
            if was or now:
                figures.append(ComparedFigure(name, before=portion(was), after=portion(now)))
        return figures

    @property
    def _trips(self) -> list[ComparedFigure]:
        metric = self.after.question.routing.metric
        figures = []
        for name, row, rounding in _TRIP_ROWS:
            trips = self.table.loc[row, ["before", "after"]]
            if trips.notna().all():
                was = trip(trips["before"], metric, rounding)
                now = trip(trips["after"], metric, rounding)
                figures.append(ComparedFigure(name, before=was, after=now))
        return figures

    @property
    def whose_trips(self) -> str | None:
        """Say whose trips are compared, if the plans serve different clients."""
        if self.same_clients:
            return None
        words = "only those whom both plans serve"
        newly_served = (self.travel == -np.inf) & (self.after.question.weight > 0)
        if newly_served.any():
            legs = self.after.service.legs
            longest = np.nanmax(legs.travel[newly_served[legs.client]])
            metric = self.after.question.routing.metric
            words += f". The newly served travel up to {trip(longest, metric, up)}"
        return words

    @property
    def verdicts(self) -> dict[str, str]:
        """Say which of the shares that were asked for are missed, and which are met."""
        missed = [target.verdict for target in self.targets if not target.met_after]
        met = [target.verdict for target in self.targets if target.met_after]
        found = {"standard missed": "; ".join(missed), "standard met": "; ".join(met)}
        return {subject: words for subject, words in found.items() if words}

    @property
    def facts(self) -> dict[str, str]:
        """Each thing worth saying about the change, by its subject, in the order to read them."""
        found: dict[str, str | None] = {**self.verdicts}
        found |= _now_and_before(self._leading)
        if self.same_objective and not self.same_scale:
            found["measure"] = self.after.objective.scale_remark(outcome_of(self.after))
        found |= {crossing.name: crossing.words for crossing in self.crossings}
        found |= {
            "cut off": self._named_clients(self.travel == np.inf),
            "newly served": self._named_clients(self.travel == -np.inf),
            "broken before": broken_rules(self.before),
            "broken after": broken_rules(self.after),
        }
        found |= _now_and_before(self.before_and_after)
        found |= {
            "whose trips": self.whose_trips,
            "which trips": trips_remark(self.after),
            "opens": _named_sites(self.after, only(self.after, self.before)),
            "closes": _named_sites(self.before, only(self.before, self.after)),
            "vehicles": self._vehicles(),
            "competitors": self._competitors(),
            "fewer changes": fewer_changes(self.before, self.after),
            "cost": self._cost(),
            "shorter trips": self._changed_trips(self.travel < 0),
            "longer trips": self._changed_trips(self.travel > 0),
            "proven": self._proven(),
        }
        return {subject: words for subject, words in found.items() if words}

    def _vehicles(self) -> str | None:
        """Give the size of the fleet, and each site whose vehicles change."""
        if self.before.vehicles is None or self.after.vehicles is None:
            return None
        old = _vehicles_by_id(self.before)
        new = _vehicles_by_id(self.after)
        labels = _labels_by_id(self.before) | _labels_by_id(self.after)
        changes = [
            f"{label} from {old.get(key, 0):,} to {new.get(key, 0):,}"
            for key, label in labels.items()
            if old.get(key) != new.get(key)
        ]
        where = listing(changes, _MOST_STATIONS_NAMED) or "none moves"
        return f"{sum(new.values()):,} in all, was {sum(old.values()):,}: {where}"

    def _competitors(self) -> str | None:
        was = self.before.question.competitors.sum()
        now = self.after.question.competitors.sum()
        return None if was == now else f"{now:,}, was {was:,}"

    def _named_clients(self, clients: Mask) -> str | None:
        if not clients.any():
            return None
        ids = listing(self.after.question.clients.ids[clients], _MOST_CLIENTS_NAMED)
        return f"{who(self.after, clients)}: {ids}"

    def _cost(self) -> str | None:
        if not self.same_clients:
            return "not comparable, since the plans serve different clients."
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


def _open_ids(answer: Answer) -> list[str]:
    return list(answer.question.sites.ids.astype(str)[answer.opened])


def _vehicles_by_id(answer: Answer) -> dict[str, int]:
    assert answer.vehicles is not None
    return dict(zip(_open_ids(answer), answer.vehicles[answer.opened].tolist(), strict=True))


def _labels_by_id(answer: Answer) -> dict[str, str]:
    labels = site_labels(answer.question.sites.table[answer.opened])
    return dict(zip(_open_ids(answer), labels, strict=True))


def _now_and_before(figures: list[ComparedFigure]) -> dict[str, str]:
    return {figure.name: f"{figure.after}, was {figure.before}" for figure in figures}


def _named_sites(answer: Answer, rows: Ints) -> str:
    return listing(site_labels(answer.question.sites.table.iloc[rows])) or "no site"


def _covered(answer: Answer, share: float) -> str:
    demand = amount(share * answer.question.weight.sum())
    return f"{percent_down(share)} ({demand} {demand_unit(answer)})"
