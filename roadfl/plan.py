"""The plan that users hold."""

import os
from collections.abc import Iterable
from dataclasses import asdict, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import pandas as pd

from roadfl import answers, changes, reports, wording
from roadfl.answers import Answer
from roadfl.display import facts_html, facts_text
from roadfl.inputs import check_max_travel, find_rows
from roadfl.solver.settings import check_whole
from roadfl.swaps import best_swaps

if TYPE_CHECKING:
    import folium

    from roadfl.comparison import Comparison
    from roadfl.problem import Problem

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
        model, service = self._answer.model, self._answer.service
        return float(
            model.travel_cost * model.weight[service.served] @ service.travel[service.served]
        )

    @property
    def lower_bound(self) -> float:
        """No plan for this problem costs less."""
        return self._answer.lower_bound

    @property
    def gap(self) -> float:
        """``cost / lower_bound - 1``: the most by which the plan can exceed the best."""
        return self._answer.gap

    @property
    def certified(self) -> bool:
        """Whether the gap is within the epsilon that was asked for."""
        return self._answer.certified

    @property
    def opened(self) -> list[Any]:
        """The ids of all open sites, existing ones included."""
        return list(self._answer.model.sites.ids[self._answer.opened].tolist())

    @property
    def new_sites(self) -> list[Any]:
        """The ids of the open sites that do not exist yet."""
        return list(self._answer.model.sites.ids.iloc[self._answer.new].tolist())

    @property
    def unserved(self) -> list[Any]:
        """The ids of the clients with no route to an open site. The cost leaves them out."""
        return list(self._answer.model.clients.ids[~self._answer.service.served].tolist())

    @property
    def notes(self) -> tuple[str, ...]:
        """Everything that was left out, moved or assumed on the way to this plan."""
        return self._answer.model.notes + self._answer.notes

    @property
    def problem(self) -> "Problem":
        """The question that this plan answers, what-if changes included."""
        from roadfl.problem import Problem

        return Problem._of(self._answer.model)

    @cached_property
    def sites(self) -> gpd.GeoDataFrame:
        """A row for each input site: id, open, status, demand and more, then the user's columns."""
        return reports.sites_table(self._answer)

    @cached_property
    def assignments(self) -> gpd.GeoDataFrame:
        """A row for each input client: id, site, travel and more, then the user's columns."""
        return reports.assignments_table(self._answer)

    @cached_property
    def routes(self) -> gpd.GeoDataFrame:
        """A row for each road that a client travels: site, the demand on it, and its travel."""
        return reports.routes_table(self._answer)

    @cached_property
    def rings(self) -> gpd.GeoDataFrame:
        """A row for each distance layer of the last round. Empty when no ring had to be solved."""
        return self._answer.layout().rings.copy()

    @cached_property
    def stages(self) -> pd.DataFrame:
        """A row for each stage that ran: round, stage, cost, lower_bound, seconds, detail."""
        return pd.DataFrame([asdict(stage) for stage in self._answer.stages])

    def statistics(
        self, within: float | Iterable[float] = (), by: str | None = None
    ) -> pd.DataFrame:
        """Give the weighted mean, median, p90 and longest travel, and the share within each limit.

        There is one row, or with ``by`` a row for each value of that column of the clients.
        """
        return reports.statistics(self._answer, within, by)

    def loads(self, by: str | None = None) -> pd.DataFrame:
        """Give each open site's demand; with ``by``, split by that column of the clients."""
        return reports.loads(self._answer, by)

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
    ) -> "Plan":
        """Solve again after a change, starting from this plan, its distances and its prices.

        A plan from `Problem.evaluate` is scored again instead, with only the changes given, unless
        there is a new ``count``.

        Parameters
        ----------
        open, close
            Ids of sites to force open or closed. A forced new site is one of the ``count``.
        add_sites
            More candidates: a file, a table, or dicts with id, lon, lat and opening_cost.
        opening_cost, weight
            A dict of new values by id, another column, or one number for all. One opening cost for
            all leaves an existing site that costs nothing free.
        close_roads
            Names, OpenStreetMap ways, points ``(lon, lat)``, or shapes in degrees.
        count, max_travel, time_limit
            A new value, or None to lift it.
        """
        before, model = self._answer, self._answer.model
        if add_sites is not None:
            model = changes.add_sites(model, add_sites)
        model = changes.close_roads(changes.force_sites(model, open, close), close_roads)
        model = changes.change_costs(model, opening_cost, travel_cost, weight)
        if max_travel is not _SAME:
            model = replace(model, max_travel=check_max_travel(max_travel))
        asked: dict[str, Any] = {
            "count": count,
            "time_limit": time_limit,
            "epsilon": _SAME if epsilon is None else epsilon,
        }
        settings = replace(before.settings, **{k: v for k, v in asked.items() if v is not _SAME})
        if not before.given or count is not _SAME:
            return Plan(answers.optimise(model, settings, before))
        chosen = model.forced
        chosen[: len(before.opened)] |= before.opened
        return Plan(answers.evaluate(model, chosen & model.allowed, settings, before))

    def why_not(self, site: Any, *, epsilon: float = 0.001) -> "Comparison":
        """Force a site open, solve again, and compare: what it costs, and which sites give way."""
        from roadfl.comparison import compare

        tighter = min(epsilon, self._answer.settings.epsilon)
        return compare(self, self.what_if(open=[site], epsilon=tighter))

    def alternatives(self, site: Any, most: int = 5) -> pd.DataFrame:
        """List the best unused sites to put in an open one's place, all else unchanged."""
        check_whole("most", most, 1)
        return best_swaps(
            self._answer, find_rows(self._answer.model.sites.table, [site], "site")[0], most
        )

    def map(self, title: str | None = None, *, tiles: Any = None) -> "folium.Map":
        """Draw the plan. Saved as HTML, the map is one file that needs no connection.

        ``tiles`` is a `folium.TileLayer` to offer as the online layer, in place of OpenStreetMap's.
        """
        from roadfl.maps.page import draw
        from roadfl.maps.scenario import Scenario

        return draw([Scenario("Plan", self._answer)], title or self._answer.title, tiles)

    def save(self, folder: str | os.PathLike[str], *, title: str | None = None) -> Path:
        """Write the map, the tables and all that `load_plan` needs. Other files there stay."""
        from roadfl.store.save import save_plan

        return save_plan(self, Path(folder), title or self._answer.title)

    def __repr__(self) -> str:
        return facts_text("Plan", wording.facts(self._answer))

    def _repr_html_(self) -> str:
        return facts_html("Plan", wording.facts(self._answer), self._answer.notes)
