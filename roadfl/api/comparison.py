"""Two plans side by side."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd

from roadfl.api.plan import Plan
from roadfl.base.errors import InputError
from roadfl.base.units import facts_html, facts_text
from roadfl.objectives import OBJECTIVES
from roadfl.reports.difference import Difference, only
from roadfl.reports.tables import site_ids

if TYPE_CHECKING:
    import folium


def compare(before: Plan, after: Plan) -> "Comparison":
    """Compare two plans for the same clients: sites opened and closed, who gains and who loses.

    Parameters
    ----------
    before, after
        Plans from `Problem.solve`, `Problem.evaluate`, `Plan.what_if` or `load_plan`.

    Returns
    -------
    Comparison
        What changes from the first to the second.

    Raises
    ------
    InputError
        If the plans are not for the same clients.

    Examples
    --------
    >>> network = roadfl.load_network("data/helsinki.osm.pbf", mode="walk")
    >>> problem = roadfl.Problem(network, sites="osm:junctions:200")
    >>> change = roadfl.compare(problem.evaluate(["J1", "J5"]), problem.evaluate(["J1", "J9"]))
    >>> change.opened, change.closed
    (['J9'], ['J5'])
    """
    return Comparison(before, after)


class Comparison:
    """What changes from the plan ``before`` to the plan ``after``. Make one with `compare`.

    Examples
    --------
    >>> network = roadfl.load_network("data/helsinki.osm.pbf", mode="walk")
    >>> problem = roadfl.Problem(network, sites="osm:junctions:200")
    >>> change = roadfl.compare(problem.evaluate(["J1", "J5"]), problem.evaluate(["J1", "J9"]))
    >>> change.opened, change.closed
    (['J9'], ['J5'])
    """

    def __init__(self, before: Plan, after: Plan) -> None:
        if not (isinstance(before, Plan) and isinstance(after, Plan)):
            raise InputError("compare takes two plans, from solve, evaluate, what_if or load_plan.")
        self.before = before
        self.after = after
        self._difference = Difference(before._answer, after._answer)
        self._rows = self._difference.rows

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
    def value_change_bounds(self) -> tuple[float, float]:
        """The proven range of the change between the two problems' best possible values.

        It is unbounded when the plans differ in their objective, their kappa or the clients that
        they serve, or one breaks its own rules.
        """
        return self._difference.value_bounds

    @property
    def cost_change_bounds(self) -> tuple[float, float]:
        """The same, when the objective is the cost; otherwise unbounded."""
        if OBJECTIVES[self.after.objective].value_is_cost:
            return self.value_change_bounds
        return -np.inf, np.inf

    @cached_property
    def clients(self) -> gpd.GeoDataFrame:
        """A row for each client: its site and travel before and after, the change, the outcome."""
        old = self.before._answer
        new = self.after._answer
        change = self._difference.travel
        table = {
            "id": new.question.clients.ids,
            "weight": new.question.weight,
            "site_before": site_ids(old, old.service.site[self._rows]),
            "site_after": site_ids(new, new.service.site),
            "travel_before": old.service.travel[self._rows],
            "travel_after": new.service.travel,
            "change": change,
            "outcome": np.select([change < 0, change > 0], ["gains", "loses"], "same"),
        }
        return gpd.GeoDataFrame(table, geometry=new.question.clients.table.geometry.array.copy())

    @property
    def moves(self) -> pd.DataFrame:
        """A row for each pair of sites: ``site_before``, ``site_after`` and the ``demand``.

        Demand that stays has the same site twice, and unserved demand has none, so the rows add up
        to all the demand. If the weights have changed, the later ones are used.

        Examples
        --------
        >>> import pandas as pd
        >>> minutes = pd.DataFrame({"A": [1, 4, 9], "B": [7, 2, 3]}, index=["x", "y", "z"])
        >>> problem = roadfl.Problem.from_matrix(minutes)
        >>> roadfl.compare(problem.evaluate(["A"]), problem.evaluate(["A", "B"])).moves
          site_before site_after  demand
        0           A          B     2.0
        1           A          A     1.0
        """
        return self._difference.moves

    @property
    def groups(self) -> pd.DataFrame | None:
        """A row for each group, or None if neither plan was given ``by``.

        Each figure of the later plan follows that of the earlier one, whose name ends in
        ``_before``. A group's trips are those of the demand that the plan serves.
        """
        return self._difference.groups

    @property
    def table(self) -> pd.DataFrame:
        """The headline figures before and after, and their change.

        Costs and travel are those of the clients that both plans serve. ``share_left_out`` is the
        share of the demand that is in none of those trips.
        """
        return self._difference.table

    def map(self, title: str | None = None, *, tiles: Any = None) -> "folium.Map":
        """Draw the change and both plans on one map, with a switch between them.

        Parameters
        ----------
        title, tiles
            As for `Plan.map`.

        Returns
        -------
        folium.Map
            A notebook shows it. Saved as HTML, it is one file that needs no connection.

        Examples
        --------
        >>> change.map("Moving one dock").save("change.html")
        """
        from roadfl.maps.page import draw
        from roadfl.maps.scenario import Scenario

        old = self.before._answer
        new = self.after._answer
        scenarios = [
            Scenario("What changes", new, self._difference),
            Scenario("Before", old),
            Scenario("After", new),
        ]
        return draw(scenarios, title or "Two plans compared", tiles)

    @property
    def facts(self) -> dict[str, str]:
        """The change in a few sentences, by subject."""
        return self._difference.facts

    def __repr__(self) -> str:
        return facts_text("Comparison", self.facts)

    def _repr_html_(self) -> str:
        groups = self._difference.groups_in_words
        return facts_html("Comparison", self.facts) + ("" if groups is None else groups.html())


def _only(plan: Plan, other: Plan) -> list[Any]:
    """Give the ids of the sites that are open in the plan and not in the other."""
    rows = only(plan._answer, other._answer)
    return list(plan._answer.question.sites.ids.iloc[rows].tolist())
