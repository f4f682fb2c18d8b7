"""The trade-off between sites and travel: one plan for each value of a setting."""

from collections.abc import Iterator
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from roadfl.api.plan import Plan
from roadfl.base.units import amount
from roadfl.options import OPTIONS
from roadfl.options.option import Axis
from roadfl.reports import sweeps
from roadfl.reports.tables import headline, percentages
from roadfl.study.answer import Answer

if TYPE_CHECKING:
    import folium
    from matplotlib.figure import Figure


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
    infeasible
        The reason for each value that is proven to have no plan.
    undecided
        The same for each value where roadfl found neither a plan nor a proof that there is none.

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
        self.infeasible: dict[Any, str] = {}
        self.undecided: dict[Any, str] = {}

    def __getitem__(self, value: Any) -> Plan:
        return self.plans[value]

    def __iter__(self) -> Iterator[Plan]:
        return iter(self.plans.values())

    def __len__(self) -> int:
        return len(self.plans)

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each value, which is the index: sites, costs, travel, bound and gap.

        Costs and travel are those of the clients that every plan serves. ``share_left_out`` is the
        share of the demand that is in none of those trips, and ``share_unserved`` the share that
        the row's own plan does not serve. ``worst_tenth_travel`` is the mean trip of the tenth of
        the demand that travels furthest. For "equity" the table also has each plan's ``kappa``,
        and for "expected" its ``vehicles``, today's included.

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
            figures["certified"] = answer.certified
            figures["worst_tenth_travel"] = sweeps.worst_tenth_travel(answer, served_by_all)
            if answer.settings.kappa is not None and self.over != "kappa":
                figures["kappa"] = answer.settings.kappa
            if answer.vehicles is not None:
                figures["vehicles"] = int(answer.vehicles.sum())
            rows.append(figures)
        # The table has columns of its own for the total costs.
        name = f"unit_{self.over}" if self._axis.is_price else self.over
        return pd.DataFrame(rows, index=pd.Index(self.plans, name=name))

    @cached_property
    def sites(self) -> pd.DataFrame:
        """A row for each site that any plan opens, and a column for each value: is it open there?

        The sites that most plans open come first.

        Examples
        --------
        >>> import pandas as pd
        >>> minutes = pd.DataFrame({"A": [1, 4, 9], "B": [7, 2, 3]}, index=["x", "y", "z"])
        >>> sweep = roadfl.Problem.from_matrix(minutes).sweep(count=[1, 2])
        >>> sweep.sites.loc["A"].to_dict()
        {1: False, 2: True}
        """
        table = sweeps.open_in_any([plan._answer for plan in self])
        ids = self._first.question.sites.ids.iloc[table.index]
        table = table.set_axis(pd.Index(ids, name="site"))
        return table.set_axis(self.table.index, axis="columns")

    def chart(self) -> "Figure":
        """Plot travel, and the value or the number of sites, against the swept value.

        Returns
        -------
        matplotlib.figure.Figure
            The trips are on the left. On the right are the plans' values with their bounds, or
            the number of new sites if a cost was swept. Values under different kappas cannot be
            compared, so the mean trip of the worst-served tenth takes their place. A sweep over
            aversion or kappa plots that against the mean trip. If the trips leave anyone out, a
            plot of their share stands between the two. Save it with ``savefig``.

        Examples
        --------
        >>> import pandas as pd
        >>> minutes = pd.DataFrame({"A": [1, 4, 9], "B": [7, 2, 3]}, index=["x", "y", "z"])
        >>> problem = roadfl.Problem.from_matrix(minutes)
        >>> chart = problem.sweep(count=[1, 2], objective="longest").chart()
        >>> [axes.get_ylabel() for axes in chart.axes]
        ['Travel, minutes', 'Longest trip, minutes']
        """
        from roadfl.reports.charts import sweep_chart

        whole_values = OPTIONS[self.over].kind.is_whole
        return sweep_chart(
            self.table,
            self._first,
            self._axis,
            whole_values=whole_values,
            values_compare=self._values_compare,
        )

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
        from roadfl.maps.comparing import sweep_data
        from roadfl.maps.page import draw
        from roadfl.maps.scenario import Scenario

        answers = {value: plan._answer for value, plan in self.plans.items()}
        scenarios = [Scenario(self._label(value), answer) for value, answer in answers.items()]
        together = sweep_data(answers, self.table, self._axis, self._refusals)
        return draw(scenarios, title or f"{len(self)} plans compared", tiles, {"sweep": together})

    @property
    def _first(self) -> Answer:
        """The first plan's answer, whose objective and units all the plans share."""
        return next(iter(self))._answer

    @property
    def _axis(self) -> Axis:
        return sweeps.axis_of(self.over, self._first)

    @property
    def _values_compare(self) -> bool:
        return sweeps.values_compare(plan._answer for plan in self)

    def _label(self, value: Any) -> str:
        from roadfl.maps.comparing import value_label

        return value_label(self._axis, value, self._first.question.routing.metric)

    @property
    def _refusals(self) -> dict[str, str]:
        """Each value that has no plan, as a heading, with the reason."""
        refusals = {}
        for value, reason in self.infeasible.items():
            refusals[f"{self._label(value)}: no plan is possible."] = reason
        for value, reason in self.undecided.items():
            refusals[f"{self._label(value)}: undecided."] = reason
        return refusals

    @property
    def _remarks(self) -> list[str]:
        """What a reader of the table must also know."""
        remarks = [f"{heading} {reason}" for heading, reason in self._refusals.items()]
        if not self._values_compare:
            remarks.append(
                "Each plan has its own kappa, so compare the plans by their trips and not by their "
                "values."
            )
        left_out = sweeps.whose_trips(self.table, self._first)
        return remarks if left_out is None else [left_out, *remarks]

    def __repr__(self) -> str:
        return "\n".join([repr(self.table), *self._remarks])

    def _repr_html_(self) -> str:
        formatters = percentages(self.table, self._first.objective.name)
        table = self.table.to_html(float_format=amount, na_rep="–", formatters=formatters)
        remarks = "".join(f"<p>{escape(remark)}</p>" for remark in self._remarks)
        return f'<div class="tex2jax_ignore mathjax_ignore">{table}{remarks}</div>'
