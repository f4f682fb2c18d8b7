"""The trade-off between sites and travel: one plan for each value of a setting."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from roadfl.api.plan import Plan
from roadfl.base.units import amount
from roadfl.options import OPTIONS, sweep_axes
from roadfl.options.option import Axis
from roadfl.reports.phrases import outcome_of, trip_unit
from roadfl.reports.tables import headline, percentages
from roadfl.study.answer import Answer

if TYPE_CHECKING:
    import folium
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TRIP_LINES = (  # the table's column, the label and the style
    ("longest_travel", "longest", ":o"),
    ("p90_travel", "9 in 10 within", "--o"),
    ("mean_travel", "mean", "-o"),
)
_BLUE = "#0072b2"
_ORANGE = "#d55e00"


class Sweep:
    """Plans over a range of one setting. Make one with `Problem.sweep`.

    Looping over a sweep gives its plans, and ``len`` counts them.

    Attributes
    ----------
    over
        The name of the option that was swept, such as "count" or "within".
    plans
        The plan for each value; ``sweep[value]`` gives the same. A value that has no plan is
        left out, with a warning.

    Examples
    --------
    >>> import pandas as pd
    >>> minutes = pd.DataFrame({"A": [1, 4, 9], "B": [7, 2, 3]}, index=["x", "y", "z"])
    >>> sweep = roadfl.Problem.from_matrix(minutes).sweep(count=[1, 2])
    >>> sweep.over
    'count'
    >>> sweep[1].opened
    ['B']
    """

    def __init__(self, over: str, plans: dict[Any, Plan]) -> None:
        self.over = over
        self.plans = plans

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

        Examples
        --------
        >>> import pandas as pd
        >>> minutes = pd.DataFrame({"A": [1, 4, 9], "B": [7, 2, 3]}, index=["x", "y", "z"])
        >>> sweep = roadfl.Problem.from_matrix(minutes).sweep(count=[1, 2])
        >>> sweep.table["mean_travel"].to_dict()
        {1: 4.0, 2: 2.0}
        """
        answers = [plan._answer for plan in self]
        served_by_all = np.logical_and.reduce([answer.service.served for answer in answers])
        rows = []
        for answer in answers:
            standards = None if answer.settings.within is None else answer.standards
            figures = headline(answer, served_by_all, standards)
            rows.append(figures | {"certified": answer.certified})
        # The table has columns of its own for the total costs.
        name = f"unit_{self.over}" if self._axis.is_price else self.over
        return pd.DataFrame(rows, index=pd.Index(self.plans, name=name))

    def chart(self) -> "Figure":
        """Plot travel, and the value or the number of sites, against the swept value.

        Returns
        -------
        matplotlib.figure.Figure
            The trips are on the left. On the right are the plans' values with their bounds, or
            the number of new sites if a cost was swept. Save it with ``savefig``.

        Examples
        --------
        >>> import pandas as pd
        >>> minutes = pd.DataFrame({"A": [1, 4, 9], "B": [7, 2, 3]}, index=["x", "y", "z"])
        >>> problem = roadfl.Problem.from_matrix(minutes)
        >>> chart = problem.sweep(count=[1, 2], objective="longest").chart()
        >>> [axes.get_ylabel() for axes in chart.axes]
        ['Travel, minutes', 'Longest trip, minutes']
        """
        from roadfl.reports.charts import Chart

        table = self.table.sort_index()
        figure = Chart(figsize=(9, 3.6), layout="constrained")
        left, right = figure.subplots(1, 2)
        _plot_trips(left, table, self._first)
        if self._axis.is_price:
            right.plot(table["new_sites"], "-o", color=_ORANGE, markersize=3)
            right.set_ylabel("New sites")
        else:
            _plot_values(right, table, self._first)
        for axes in (left, right):
            axes.set_xlabel(self._axis.label)
            axes.locator_params(axis="x", integer=OPTIONS[self.over].kind.is_whole, nbins=6)
            axes.spines[["top", "right"]].set_visible(False)
        return figure

    def map(self, title: str | None = None, *, tiles: Any = None) -> "folium.Map":
        """Draw every plan on one map, with a switch between them.

        Parameters
        ----------
        title
            The page's heading. By default it counts the plans.
        tiles
            A background map, as for `Plan.map`.

        Returns
        -------
        folium.Map
            It shows itself in a notebook, and ``save`` writes it as one HTML file.

        Examples
        --------
        >>> import pandas as pd
        >>> minutes = pd.DataFrame({"A": [1, 4, 9], "B": [7, 2, 3]}, index=["x", "y", "z"])
        >>> sites = pd.DataFrame({"id": ["A", "B"], "lon": [24.9, 25.0], "lat": [60.2, 60.2]})
        >>> sweep = roadfl.Problem.from_matrix(minutes, sites=sites).sweep(count=[1, 2])
        >>> sweep.map("One clinic or two").save("sweep.html")
        """
        from roadfl.maps.page import draw
        from roadfl.maps.scenario import Scenario

        metric = self._first.question.routing.metric
        scenarios = [
            Scenario(self._axis.scenario(value, metric), plan._answer)
            for value, plan in self.plans.items()
        ]
        title = title or f"{len(self)} plans compared"
        return draw(scenarios, title, tiles, {"curve": self._curve()})

    @property
    def _first(self) -> Answer:
        """The first plan's answer, whose objective and units all the plans share."""
        return next(iter(self))._answer

    @property
    def _axis(self) -> Axis:
        return sweep_axes()[self.over]

    def _curve(self) -> dict[str, Any]:
        """Give the page the figure that is traded against the swept value."""
        trade_off = self._first.objective.trade_off(self._first.question.routing.metric)
        across = self._axis.label
        if self._axis.in_travel_unit:
            across += f", in {trip_unit(self._first)}"
        points = []
        for value, figure in self.table[trade_off.column].fillna(0).items():
            points.append([float(value), figure, self._axis.tick(value), trade_off.write(figure)])
        return {"name": trade_off.name, "across": across, "points": points}

    def __repr__(self) -> str:
        return repr(self.table)

    def _repr_html_(self) -> str:
        formatters = percentages(self.table, self._first.objective.name)
        return str(self.table.to_html(float_format=amount, na_rep="–", formatters=formatters))


def _plot_trips(axes: "Axes", table: pd.DataFrame, first: Answer) -> None:
    for column, label, style in _TRIP_LINES:
        axes.plot(table[column], style, color=_BLUE, markersize=3, label=label)
    axes.set_ylabel(f"Travel, {trip_unit(first)}")
    axes.set_ylim(0)
    axes.legend(frameon=False)


def _plot_values(axes: "Axes", table: pd.DataFrame, first: Answer) -> None:
    objective = first.objective
    axes.plot(table["value"], "-o", color=_ORANGE, markersize=3, label="plan")
    axes.plot(table["bound"], ":", color="black", label="no plan does better")
    unit = objective.value_unit(outcome_of(first))
    axes.set_ylabel(f"{objective.value_name}, {unit}" if unit else objective.value_name)
    if objective.value_is_share:
        axes.yaxis.set_major_formatter("{x:.1%}")
    axes.legend(frameon=False)
