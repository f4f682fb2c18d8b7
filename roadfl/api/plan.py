"""The plan that users hold."""

import math
import os
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import pandas as pd

from roadfl.base.checks import check_whole
from roadfl.base.units import facts_html, facts_text
from roadfl.objectives import changed_settings
from roadfl.reports import areas, sentences, tables
from roadfl.study import asking, changes
from roadfl.study.answer import Answer
from roadfl.study.inputs import check_max_travel, find_rows
from roadfl.study.swaps import best_swaps, swapped_in

if TYPE_CHECKING:
    import folium
    from matplotlib.axes import Axes

    from roadfl.api.comparison import Comparison
    from roadfl.api.problem import Problem

_SAME: Any = type("Unchanged", (), {"__repr__": lambda _: "unchanged"})()


class Plan:
    """The sites to open, who goes where, and a proof of how good that is.

    Every figure holds on the true network. Travel is in km or minutes, as the problem's metric
    says. A plan never changes; `what_if` gives a new one.
    """

    def __init__(self, answer: Answer) -> None:
        self._answer = answer

    @property
    def cost(self) -> float:
        """Opening costs plus travel costs."""
        return self._answer.cost

    @property
    def opening_cost(self) -> float:
        """The part of the cost that the open sites make up."""
        return self._answer.opening_cost

    @property
    def travel_cost(self) -> float:
        """The part of the cost that travel makes up."""
        return self._answer.travel_cost

    @property
    def objective(self) -> str:
        """What was asked for; see `Problem.solve`."""
        return self._answer.settings.objective

    @property
    def value(self) -> float:
        """What the objective measures: a cost, a share, a number of new sites or a trip."""
        return self._answer.value

    @property
    def bound(self) -> float:
        """No plan for this problem has a better value."""
        return self._answer.bound

    @property
    def witnesses(self) -> list[Any]:
        """The ids of a few clients that alone prove the bound, for a cover or the longest trip."""
        return self._answer.witness_ids

    @property
    def today(self) -> "Plan | None":
        """The existing sites alone, when the plan adds to some."""
        now = asking.today(self._answer)
        return None if now is None else Plan(now)

    @property
    def lower_bound(self) -> float | None:
        """No plan for this problem costs less. None unless the objective is the cost."""
        return self._answer.lower_bound

    @property
    def gap(self) -> float:
        """The larger of value and bound over the smaller, less 1.

        It is infinite for given sites that break a limit, a budget or a share, or that leave out
        clients whom a candidate could serve.
        """
        return self._answer.gap

    @property
    def fixed_cost(self) -> float:
        """The opening cost that no plan for this problem can avoid."""
        return self._answer.fixed_cost

    @property
    def variable_gap(self) -> float:
        """The gap on the rest of the cost, which is the part that a plan can change."""
        return self._answer.variable_gap

    @property
    def given(self) -> bool:
        """Whether the sites were given to `Problem.evaluate`, rather than chosen."""
        return self._answer.given

    @property
    def certified(self) -> bool:
        """Whether the gap is within the epsilon that was asked for."""
        return self._answer.certified

    @property
    def opened(self) -> list[Any]:
        """The ids of all open sites, existing ones included."""
        return self._answer.opened_ids

    @property
    def new_sites(self) -> list[Any]:
        """The ids of the open sites that do not exist yet."""
        return self._answer.new_ids

    @property
    def unserved(self) -> list[Any]:
        """The ids of the clients with no route to an open site. The cost leaves them out."""
        return self._answer.unserved_ids

    @property
    def notes(self) -> tuple[str, ...]:
        """Everything that was left out, moved or assumed on the way to this plan."""
        return self._answer.all_notes

    @property
    def problem(self) -> "Problem":
        """The question that this plan answers, what-if changes included."""
        from roadfl.api.problem import Problem

        return Problem._of(self._answer.question)

    @property
    def facts(self) -> dict[str, str]:
        """The plan in a few sentences, by subject, as the terminal and a notebook show it."""
        return sentences.facts(self._answer)

    @cached_property
    def sites(self) -> gpd.GeoDataFrame:
        """A row for each input site: id, open, status, demand and more, then the user's columns."""
        return tables.sites_table(self._answer)

    @cached_property
    def assignments(self) -> gpd.GeoDataFrame:
        """A row for each input client: id, site, travel and more, then the user's columns."""
        return tables.assignments_table(self._answer)

    @cached_property
    def flows(self) -> pd.DataFrame:
        """A row for each client and site that it uses: client, site, demand, travel."""
        return tables.flows_table(self._answer)

    @cached_property
    def routes(self) -> gpd.GeoDataFrame:
        """A row for each road that a client travels: site, the demand on it, and its travel."""
        return tables.routes_table(self._answer)

    @cached_property
    def catchments(self) -> gpd.GeoDataFrame:
        """A row for each open site: site, demand, and the ground that it serves as a polygon."""
        return areas.catchments(self._answer)

    def bands(self, limits: float | Iterable[float] | None = None) -> gpd.GeoDataFrame:
        """Give a polygon for each band of travel: over, up_to, and the demand and share in it.

        The limits are by default half, once and one and a half times the standard, or round ones.
        """
        return areas.bands(self._answer, limits)

    @cached_property
    def rings(self) -> gpd.GeoDataFrame:
        """A row for each distance layer of the last round. Empty when no ring had to be solved."""
        return self._answer.outlines().rings.copy()

    @cached_property
    def stages(self) -> pd.DataFrame:
        """A row for each stage that ran: round, stage, value, bound, seconds, detail."""
        return pd.DataFrame(
            [stage.row(value_is_cost=self.objective == "cost") for stage in self._answer.stages]
        )

    def statistics(
        self, within: float | Iterable[float] = (), by: str | None = None
    ) -> pd.DataFrame:
        """Give the weighted mean, median, p90 and longest travel, and the share within each limit.

        The limit is the plan's own standard unless others are given.
        There is one row, or with ``by`` a row for each value of that column of the clients.
        """
        return tables.statistics(self._answer, within, by)

    def loads(self, by: str | None = None) -> pd.DataFrame:
        """Give each open site's demand; with ``by``, split by that column of the clients."""
        return tables.loads(self._answer, by)

    def what_if(
        self,
        *,
        open: Any = (),
        close: Any = (),
        add_sites: Any = None,
        opening_cost: Any = None,
        travel_cost: float | None = None,
        weight: Any = None,
        close_roads: Any = (),
        count: int | None = _SAME,
        max_travel: float | None = _SAME,
        epsilon: float | None = None,
        time_limit: float | None = _SAME,
        objective: str = _SAME,
        within: float | None = _SAME,
        share: float | None = _SAME,
        decay: Any = _SAME,
        budget: float | None = _SAME,
        by: str | None = _SAME,
        capacity: Any = _SAME,
        split: bool | None = None,
    ) -> "Plan":
        """Solve again after a change, starting from this plan, its distances and its prices.

        A plan from `Problem.evaluate` is scored again instead, with only the changes given, unless
        there is a new ``count``.

        Parameters
        ----------
        open, close
            Ids of sites to force open or closed. A forced new site is one of the ``count``.
        add_sites
            More candidates: a file, a table, or dicts with id, lon and lat. Their opening_cost and
            capacity count, even if the other sites have none.
        opening_cost, weight
            A dict of new values by id, another column, or one number for all. One opening cost for
            all leaves an existing site that costs nothing free.
        capacity
            The same for capacities. None is no limit: for one site in a dict, or for all.
        split
            Whether a client's demand may be split between sites.
        close_roads
            Names, OpenStreetMap ways, points ``(lon, lat)``, or shapes in degrees.
        count, max_travel, time_limit, within, share, decay, budget, by
            A new value, or None to lift it.
        objective
            Another question. Of the settings above, it keeps those that it takes.
        """
        before, question = self._answer, self._answer.question
        if add_sites is not None:
            question = changes.add_sites(question, add_sites)
        question = changes.close_roads(changes.force_sites(question, open, close), close_roads)
        question = changes.change_costs(question, opening_cost, travel_cost, weight)
        if capacity is None:
            capacity = math.inf
        question = changes.change_capacity(question, None if capacity is _SAME else capacity, split)
        if max_travel is not _SAME:
            question = replace(question, max_travel=check_max_travel(max_travel))
        asked: dict[str, Any] = {
            "count": count,
            "time_limit": time_limit,
            "epsilon": _SAME if epsilon is None else epsilon,
        }
        asked |= {"objective": objective, "within": within, "share": share, "decay": decay}
        asked |= {"budget": budget, "by": by}
        settings = changed_settings(
            before.settings, **{k: v for k, v in asked.items() if v is not _SAME}
        )
        if not before.given or count is not _SAME:
            return Plan(asking.optimise(question, settings, before))
        chosen = question.forced
        chosen[: len(before.opened)] |= before.opened
        return Plan(asking.evaluate(question, chosen & question.allowed, settings, before))

    def why_not(self, site: Any, *, epsilon: float = 0.001) -> "Comparison":
        """Force a site open, solve again, and compare: what it costs, and which sites give way.

        Among given sites it takes the place of the one that is missed least, and no other moves.
        """
        from roadfl.api.comparison import compare

        answer = self._answer
        settings = replace(answer.settings, epsilon=min(epsilon, answer.settings.epsilon))
        if not answer.given:
            return compare(self, self.what_if(open=[site], epsilon=settings.epsilon))
        chosen = swapped_in(answer, find_rows(answer.question.sites.table, [site], "site")[0])
        return compare(self, Plan(asking.evaluate(answer.question, chosen, settings, answer)))

    def alternatives(self, site: Any, most: int = 5) -> pd.DataFrame:
        """List the best unused sites to put in an open one's place, all else unchanged."""
        check_whole("most", most, 1)
        return best_swaps(
            self._answer, find_rows(self._answer.question.sites.table, [site], "site")[0], most
        )

    def map(self, title: str | None = None, *, tiles: Any = None) -> "folium.Map":
        """Draw the plan. Saved as HTML, the map is one file that needs no connection.

        ``tiles`` is a `folium.TileLayer` to offer as the online layer, in place of OpenStreetMap's.
        """
        from roadfl.maps.page import draw
        from roadfl.maps.scenario import of_plan

        return draw(of_plan(self._answer), title or self._answer.title, tiles)

    def plot(
        self, ax: "Axes | None" = None, *, view: str = "sites", title: str | None = None
    ) -> "Axes":
        """Draw a picture for a report, on these Matplotlib axes or on new ones.

        ``view`` colours it by "sites", "travel" or "rings", or shows the rings' "regions".
        """
        from roadfl.maps.picture import plot

        return plot(self._answer, ax, view, title or self._answer.title)

    def save(self, folder: str | os.PathLike[str], *, title: str | None = None) -> Path:
        """Write the map, the tables and all that `load_plan` needs. Other files there stay."""
        from roadfl.store.save import save_plan

        return save_plan(self._answer, Path(folder), title or self._answer.title)

    def __repr__(self) -> str:
        return facts_text("Plan", self.facts)

    def _repr_html_(self) -> str:
        return facts_html("Plan", self.facts, self._answer.notes)
