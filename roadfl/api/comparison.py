"""Two plans side by side."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd

from roadfl.api.plan import Plan
from roadfl.base.arrays import Floats, Mask
from roadfl.base.errors import InputError, listing
from roadfl.base.units import amount, down, facts_html, facts_text, portion, trip, up
from roadfl.reports.claims import who
from roadfl.reports.tables import headline, site_ids

if TYPE_CHECKING:
    import folium

_NO_CHANGE = 1e-9


def compare(before: Plan, after: Plan) -> "Comparison":
    """Compare two plans for the same clients: sites opened and closed, who gains and who loses."""
    return Comparison(before, after)


class Comparison:
    """What changes from the plan ``before`` to the plan ``after``. Make one with `compare`."""

    def __init__(self, before: Plan, after: Plan) -> None:
        if not (isinstance(before, Plan) and isinstance(after, Plan)):
            raise InputError("compare takes two plans, from solve, evaluate, what_if or load_plan.")
        old, new = before._answer.question, after._answer.question
        if old.routing.metric != new.routing.metric:
            raise InputError("One plan is in km and the other in minutes. Use one metric for both.")
        self._rows = pd.Index(old.clients.ids.astype(str)).get_indexer(new.clients.ids.astype(str))
        if len(old.clients) != len(new.clients) or (self._rows < 0).any():
            odd = sorted(set(old.clients.ids.astype(str)) ^ set(new.clients.ids.astype(str)))
            raise InputError(f"The plans must have the same clients. Only one has {listing(odd)}.")
        self.before, self.after = before, after

    @property
    def opened(self) -> list[Any]:
        """The ids of the sites that are open only afterwards."""
        return _only(self.after, self.before)

    @property
    def closed(self) -> list[Any]:
        """The ids of the sites that are open only before."""
        return _only(self.before, self.after)

    @property
    def cost_change(self) -> float:
        """The change in opening costs, and in the travel of the clients that both plans serve."""
        return float(self.table["change"]["cost"])

    @property
    def cost_change_bounds(self) -> tuple[float, float]:
        """The proven range of the change between the two problems' best possible costs.

        It is unbounded when the plans serve different clients, or one breaks its own rules.
        """
        if self._differ or np.isinf([self.before.gap, self.after.gap]).any():
            return -np.inf, np.inf
        return self.after.lower_bound - self.before.cost, self.after.cost - self.before.lower_bound

    @cached_property
    def _change(self) -> Floats:
        """Infinite for a client that loses all service, and minus that for one that gains it."""
        old, new = self.before._answer.service.travel[self._rows], self.after._answer.service.travel
        change = np.nan_to_num(new - old)
        change[np.abs(change) <= _NO_CHANGE] = 0.0
        change[np.isnan(new) & ~np.isnan(old)], change[np.isnan(old) & ~np.isnan(new)] = (
            np.inf,
            -np.inf,
        )
        return np.asarray(change)

    @cached_property
    def _differ(self) -> bool:
        """Whether some demand is served by one plan only."""
        return bool((np.isinf(self._change) & self._weighty).any())

    @property
    def _weighty(self) -> Mask:
        old, new = self.before._answer.question, self.after._answer.question
        return np.asarray(old.weight[self._rows] + new.weight > 0)

    @cached_property
    def clients(self) -> gpd.GeoDataFrame:
        """A row for each client: its site and travel before and after, the change, the outcome."""
        old, new = self.before._answer, self.after._answer
        table = {
            "id": new.question.clients.ids,
            "weight": new.question.weight,
            "site_before": site_ids(old, old.service.site[self._rows]),
            "site_after": site_ids(new, new.service.site),
            "travel_before": old.service.travel[self._rows],
            "travel_after": new.service.travel,
            "change": self._change,
            "outcome": np.select([self._change < 0, self._change > 0], ["gains", "loses"], "same"),
        }
        return gpd.GeoDataFrame(table, geometry=new.question.clients.table.geometry.array.copy())

    @cached_property
    def table(self) -> pd.DataFrame:
        """The headline figures before and after, and their change.

        Costs and travel are those of the clients that both plans serve.
        """
        old, new = self.before._answer, self.after._answer
        both = new.service.served & old.service.served[self._rows]
        columns = {
            "before": headline(old, both[np.argsort(self._rows)]),
            "after": headline(new, both),
        }
        table = pd.DataFrame(columns)
        return table.assign(change=table["after"] - table["before"])

    def map(self, title: str | None = None, *, tiles: Any = None) -> "folium.Map":
        """Draw the change and both plans on one map, with a switch between them."""
        from roadfl.maps.page import draw
        from roadfl.maps.scenario import Change, Scenario

        old, new = self.before._answer, self.after._answer
        change = Change(old, self._change, self.facts, self.table.to_dict())
        scenarios = [
            Scenario("What changes", new, change),
            Scenario("Before", old),
            Scenario("After", new),
        ]
        return draw(scenarios, title or "Two plans compared", tiles)

    @property
    def facts(self) -> dict[str, str]:
        """The change in a few sentences, by subject."""
        answer, facts = self.after._answer, {}
        question = answer.question
        for name, infinite in (("cut off", np.inf), ("newly served", -np.inf)):
            if (clients := self._change == infinite).any():
                facts[name] = f"{who(answer, clients)}: {listing(question.clients.ids[clients], 4)}"
        facts["opens"] = listing(self.opened) or "no site"
        facts["closes"] = listing(self.closed) or "no site"
        sign, size = "+" if self.cost_change >= 0 else "−", abs(self.cost_change)
        share = f" ({sign}{size / self.before.cost:.2%})" if self.before.cost else ""
        facts["cost"] = f"{sign}{amount(size)}{share}"
        if self._differ:
            facts["cost"] = (
                "not comparable, since the plans serve different clients. Trips are compared for "
                "those that both serve."
            )
        finite = np.isfinite(self._change)
        for name, some in (("shorter trips", self._change < 0), ("longer trips", self._change > 0)):
            weight = question.weight[some & finite]
            facts[name] = f"{portion(weight.sum() / question.weight.sum())} of the demand"
            if weight.any():
                mean = abs(weight @ self._change[some & finite]) / weight.sum()
                facts[name] += f", by {trip(mean, question.routing.metric)} on average"
        low, high = self.cost_change_bounds
        # Given sites are not meant to be the best, so their change says nothing about the best.
        if np.isfinite(low) and not (answer.given or self.before._answer.given):
            facts["proven"] = (
                "between the two questions, the least possible cost changes by "
                f"{amount(low, down)} to {amount(high, up)}"
            )
        return facts

    def __repr__(self) -> str:
        return facts_text("Comparison", self.facts)

    def _repr_html_(self) -> str:
        return facts_html("Comparison", self.facts)


def _only(plan: Plan, other: Plan) -> list[Any]:
    also = set(map(str, other.opened))
    return [site for site in plan.opened if str(site) not in also]
