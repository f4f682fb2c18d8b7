"""The trade-off between sites and travel: one plan for each value of a setting."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from roadfl.api.plan import Plan
from roadfl.base.units import amount, counted, percent_down, standard, trip, up
from roadfl.reports.claims import value_unit
from roadfl.reports.tables import headline, percentages

if TYPE_CHECKING:
    import folium
    from matplotlib.figure import Figure

_AXES = {
    "count": "New sites",
    "opening_cost": "Opening cost of a site",
    "travel_cost": "Cost of a unit of travel",
    "within": "Standard",
    "max_travel": "Longest trip allowed",
    "share": "Share that must meet the standard",
    "budget": "Budget",
    "capacity": "Capacity of a site",
}
_VALUES = {
    "cost": "Cost",
    "travel": "Cost of travel",
    "coverage": "Share within the standard",
    "attendance": "Share that comes",
    "fewest": "New sites",
    "cheapest": "Opening costs",
    "longest": "Longest trip",
}


class Sweep:
    """Plans over a range of one setting. Make one with `Problem.sweep`.

    Attributes
    ----------
    over
        "count", "opening_cost", "travel_cost", "within", "share", "budget" or "capacity".
    plans
        The plan for each value; ``sweep[value]`` gives the same.
    """

    def __init__(self, over: str, plans: dict[Any, Plan]) -> None:
        self.over, self.plans = over, plans

    def __getitem__(self, value: Any) -> Plan:
        return self.plans[value]

    def __iter__(self) -> Iterator[Plan]:
        return iter(self.plans.values())

    def __len__(self) -> int:
        return len(self.plans)

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each value, which is the index: sites, costs, travel, bound and gap.

        Costs and travel are those of the clients that every plan serves.
        """
        served = np.logical_and.reduce([plan._answer.service.served for plan in self])
        rows = [
            headline(plan._answer, served, plan._answer.settings.within)
            | {"certified": plan.certified}
            for plan in self
        ]
        name = f"unit_{self.over}" if self.over.endswith("_cost") else self.over
        return pd.DataFrame(rows, index=pd.Index(self.plans, name=name))

    def chart(self) -> "Figure":
        """Plot travel, and the value or the number of sites, against the swept value."""
        from roadfl.reports.charts import Chart

        table, figure = self.table.sort_index(), Chart(figsize=(9, 3.6), layout="constrained")
        trips, other = figure.subplots(1, 2)
        metric = next(iter(self))._answer.question.routing.metric
        for key, label, style in (
            ("longest", "longest", ":o"),
            ("p90", "9 in 10 within", "--o"),
            ("mean", "mean", "-o"),
        ):
            trips.plot(table[f"{key}_travel"], style, color="#0072b2", markersize=3, label=label)
        trips.set_ylabel("Travel, km" if metric == "distance" else "Travel, minutes")
        trips.set_ylim(0)
        trips.legend(frameon=False)
        if not self.over.endswith("_cost"):
            other.plot(table["value"], "-o", color="#d55e00", markersize=3, label="plan")
            other.plot(table["bound"], ":", color="black", label="no plan does better")
            first = next(iter(self))
            units = dict.fromkeys(("cost", "travel"), value_unit(first._answer)) | {
                "longest": first.problem.unit
            }
            other.set_ylabel(
                ", ".join(filter(None, [_VALUES[first.objective], units.get(first.objective)]))
            )
            if first.objective in ("coverage", "attendance"):
                other.yaxis.set_major_formatter("{x:.1%}")
            other.legend(frameon=False)
        else:
            other.plot(table["new_sites"], "-o", color="#d55e00", markersize=3)
            other.set_ylabel("New sites")
        for axes in (trips, other):
            axes.set_xlabel(_AXES[self.over])
            axes.locator_params(axis="x", integer=self.over == "count", nbins=6)
            axes.spines[["top", "right"]].set_visible(False)
        return figure

    def map(self, title: str | None = None, *, tiles: Any = None) -> "folium.Map":
        """Draw every plan on one map, with a switch between them."""
        from roadfl.maps.page import draw
        from roadfl.maps.scenario import Scenario

        def label(value: Any) -> str:
            if self.over == "count":
                return counted(value, "new site")
            if self.over == "within":
                return f"Within {standard(value, self[value]._answer.question.routing.metric)}"
            if self.over == "share":
                return f"For {value * 100:g}%"
            return f"{self.over.replace('_', ' ').capitalize()} {amount(value)}"

        scenarios = [Scenario(label(value), plan._answer) for value, plan in self.plans.items()]
        return draw(
            scenarios, title or f"{len(self)} plans compared", tiles, {"curve": self._curve()}
        )

    def _curve(self) -> dict[str, Any]:
        """Give the page the figure that is traded against the swept value."""
        first, table = next(iter(self)), self.table
        metric, name = first._answer.question.routing.metric, _VALUES[first.objective]
        values = table["value"]
        word: Callable[[float], str] = amount
        if first.objective in ("coverage", "attendance"):
            word = percent_down
        elif first.objective == "longest":
            word = partial(trip, metric=metric, rounding=up)
        elif first.objective in ("cost", "travel"):
            name, values, word = "Mean trip", table["mean_travel"], partial(trip, metric=metric)
        across = _AXES[self.over] + f", in {first.problem.unit}" * (self.over == "within")
        points = [
            [float(x), y, f"{x:.0%}" if self.over == "share" else amount(x), word(y)]
            for x, y in values.fillna(0).items()
        ]
        return {"name": name, "across": across, "points": points}

    def __repr__(self) -> str:
        return repr(self.table)

    def _repr_html_(self) -> str:
        return str(
            self.table.to_html(
                float_format=amount,
                na_rep="–",
                formatters=percentages(self.table, next(iter(self)).objective),
            )
        )
