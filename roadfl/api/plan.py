"""The plan that users hold."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd

from roadfl.api.terms import change_terms
from roadfl.base.checks import check_whole
from roadfl.base.errors import InputError
from roadfl.base.units import facts_html, facts_text
from roadfl.objectives import OBJECTIVES, changed_settings
from roadfl.options import SETTINGS, UNCHANGED, Place, pick, settings_among, terms_among
from roadfl.reports import areas, sentences, tables
from roadfl.reports.groups import plan_groups_in_words
from roadfl.study import asking, changes, scoring
from roadfl.study.answer import Answer
from roadfl.study.build_order import build_order
from roadfl.study.inputs import find_rows
from roadfl.study.runners_up import runners_up
from roadfl.study.swaps import best_swaps, swapped_in

if TYPE_CHECKING:
    import folium
    from matplotlib.axes import Axes

    from roadfl.api.comparison import Comparison
    from roadfl.api.problem import Problem


class Plan:
    """The sites to open, who goes where, and a proof of how good that is.

    Every figure holds on the true network. Travel is in km or minutes, as the problem's metric
    says. A plan never changes; `what_if` gives a new one.

    Examples
    --------
    Three bike docks in central Helsinki. The examples of the methods go on from here.

    >>> network = roadfl.load_network("data/helsinki.osm.pbf", mode="walk")
    >>> plan = roadfl.Problem(network, sites="osm:junctions:200").solve(count=3)
    >>> len(plan.opened), plan.certified
    (3, True)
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
        """The existing sites alone, when the plan adds sites or vehicles, or moves some."""
        now = scoring.today(self._answer)
        return None if now is None else Plan(now)

    @property
    def lower_bound(self) -> float | None:
        """No plan for this problem costs less. None unless the objective is the cost."""
        return self._answer.lower_bound

    @property
    def gap(self) -> float:
        """How much better a plan could be. With 0.01, no plan is more than 1% better.

        It is the larger of the value and the bound, divided by the smaller, less 1. It is infinite
        for given sites that break a limit, a rule, a budget or a share, or that leave out clients
        whom a candidate could serve.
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
        """The plan in a few sentences, by subject, as the terminal and a notebook show it.

        Under rules, ``facts["rules"]`` says what they cost. To find that out, the question is
        solved once more without them, when the plan is first shown or saved.
        """
        return sentences.facts(self._answer)

    @cached_property
    def sites(self) -> gpd.GeoDataFrame:
        """A row for each input site: id, open, status, demand and more, then the user's columns.

        For an open site, ``number`` is its number on the map, and ``adds`` is how much worse the
        value would be without it alone. For "fewest" and "cheapest" that is a share of the demand.
        In a market, ``drawn`` is the demand that chooses a site, ours or a competitor's, while
        ``demand`` and the trips are those of the clients for whom it is our nearest.
        """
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
        """Outline the ground within each band of travel from the open sites.

        Parameters
        ----------
        limits
            Where the bands end, in km or minutes. By default they are half, once and one and a half
            times the standard, or round numbers. A band is always of plain travel, so where each
            client has its own standard, it does not show who meets it.

        Returns
        -------
        geopandas.GeoDataFrame
            A polygon for each band: over, up_to, and the demand and share in it.

        Raises
        ------
        InputError
            If a limit is not a positive number.

        Examples
        --------
        >>> plan.bands([0.2, 0.4])["up_to"].tolist()[:2]
        [0.2, 0.4]
        """
        return areas.bands(self._answer, limits)

    @cached_property
    def rings(self) -> gpd.GeoDataFrame:
        """A row for each distance layer of the last round. Empty when no ring had to be solved."""
        return self._answer.outlines().rings.copy()

    @cached_property
    def stages(self) -> pd.DataFrame:
        """A row for each stage that ran: round, stage, value, bound, seconds, detail."""
        value_is_cost = OBJECTIVES[self.objective].value_is_cost
        rows = [stage.row(value_is_cost=value_is_cost) for stage in self._answer.stages]
        return pd.DataFrame(rows)

    def statistics(
        self, within: float | Iterable[float] = (), by: str | None = None
    ) -> pd.DataFrame:
        """Sum up the clients' trips, weighted by demand.

        Parameters
        ----------
        within
            Limits in km or minutes. The default is the plan's own standard. If that is a column,
            the share that meets it is always given, as ``within_own_standard``.
        by
            A column of the clients.

        Returns
        -------
        pandas.DataFrame
            The mean, median, p90 and longest travel, and the share within each limit. There is one
            row, or with ``by`` a row for each value of that column.

        Raises
        ------
        InputError
            If a limit cannot be used, or the clients have no such column.

        Examples
        --------
        >>> trips = plan.statistics(within=0.4).iloc[0]
        >>> bool(trips["median"] <= trips["p90"] <= trips["longest"])
        True
        """
        return tables.statistics(self._answer, within, by)

    def loads(self, by: str | None = None) -> pd.DataFrame:
        """Give the demand that each open site serves.

        In a market this is the demand nearest to each. ``sites["drawn"]`` has what chooses it.

        Parameters
        ----------
        by
            A column of the clients, to split each site's demand by.

        Returns
        -------
        pandas.DataFrame
            A row for each open site.

        Raises
        ------
        InputError
            If the clients have no such column.

        Examples
        --------
        >>> len(plan.loads(by="building"))
        3
        """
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
        count: int | None = UNCHANGED,
        max_travel: float | None = UNCHANGED,
        epsilon: float | None = None,
        time_limit: float | None = UNCHANGED,
        objective: str = UNCHANGED,
        within: float | str | None = UNCHANGED,
        share: float | None = UNCHANGED,
        decay: Any = UNCHANGED,
        power: float | None = UNCHANGED,
        aversion: float | None = UNCHANGED,
        kappa: float | None = UNCHANGED,
        busy: float | None = UNCHANGED,
        max_vehicles: int | None = UNCHANGED,
        budget: float | None = UNCHANGED,
        by: str | None = UNCHANGED,
        capacity: Any = UNCHANGED,
        split: bool | None = None,
        method: str = UNCHANGED,
        polish: bool = UNCHANGED,
        seed: int = UNCHANGED,
        min_volume: float | str | None = UNCHANGED,
        max_volume: float | str | None = UNCHANGED,
        spacing: float | None = UNCHANGED,
        quota_by: str | None = UNCHANGED,
        min_sites: int | Mapping[Any, int] | None = UNCHANGED,
        max_sites: int | Mapping[Any, int] | None = UNCHANGED,
        relocate: int | None = UNCHANGED,
        group_share: float | None = UNCHANGED,
        max_changes: int | None = UNCHANGED,
    ) -> "Plan":
        """Solve again after a change, starting from this plan and the work that went into it.

        A plan from `Problem.evaluate` is scored again instead, with only the changes given, unless
        there is a new ``count``, or ``max_changes``. Where a site of this plan, or one of today's,
        would do just as well as another, it is kept.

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
        count, max_travel, time_limit, within, share, decay, budget, by, power, aversion, kappa,
        busy, max_vehicles
            A new value, or None to lift it.
        min_volume, max_volume, spacing, quota_by, min_sites, max_sites, relocate, group_share
            A new value for a rule of `Problem.solve`, or None to lift it.
        max_changes
            At most so many sites are open that are not open in this plan. It holds for this
            what-if alone, and not for later ones.
        travel_cost, epsilon, method, polish, seed
            A new value.
        objective
            Another question. Of the settings above, it keeps those that it takes.

        Returns
        -------
        Plan
            A new plan, with its own bound. This one stays as it is.

        Raises
        ------
        InputError
            If an id, a road or an option cannot be used.
        InfeasibleError
            If no plan meets the changed limits.

        Examples
        --------
        >>> first = plan.opened[0]
        >>> changed = plan.what_if(close=[first], count=4)
        >>> first in changed.opened, len(changed.opened)
        (False, 4)
        """
        options = pick(Place.WHAT_IF, locals())
        before = self._answer
        question = before.question
        if add_sites is not None:
            question = changes.add_sites(question, add_sites)
        question = changes.force_sites(question, open, close)
        question = changes.close_roads(question, close_roads)
        question = change_terms(question, **terms_among(options))
        settings = changed_settings(before.settings, **settings_among(options))
        question = changes.count_changes_from(question, before.opened, settings)
        if not before.given or "count" in options or settings.max_changes is not None:
            return Plan(asking.ask_again(question, settings, before))

        _refuse_for_given_sites(settings_among(options))
        chosen = question.forced(settings)
        chosen[: len(before.opened)] |= before.opened  # added sites come after the earlier ones
        vehicles = before.vehicles
        if vehicles is not None:
            vehicles = np.pad(vehicles, (0, len(chosen) - len(vehicles)))
        chosen &= question.allowed
        return Plan(scoring.evaluate(question, chosen, settings, before, vehicles))

    def why_not(self, site: Any, *, epsilon: float = 0.001) -> "Comparison":
        """Force a site open, solve again, and compare: what it costs, and which sites give way.

        Among given sites it takes the place of the one that is missed least, and no other moves.
        It takes over that site's vehicles too.

        Parameters
        ----------
        site
            The site's id.
        epsilon
            The gap to prove for the new plan, if that is tighter than this plan's.

        Returns
        -------
        Comparison
            From this plan to the one with the site.

        Raises
        ------
        InputError
            If there is no such site, or it cannot open.
        InfeasibleError
            If no plan with the site meets the limits.

        Examples
        --------
        >>> unused = plan.sites.query("not open")["id"].iloc[0]
        >>> unused in plan.why_not(unused).opened
        True
        """
        from roadfl.api.comparison import compare

        answer = self._answer
        settings = replace(answer.settings, epsilon=min(epsilon, answer.settings.epsilon))
        if not answer.given:
            question = changes.force_sites(answer.question, [site], ())
            return compare(self, Plan(asking.ask_again(question, settings, answer)))
        chosen, vehicles = swapped_in(answer, self._row_of(site))
        swapped = scoring.evaluate(answer.question, chosen, settings, answer, vehicles)
        return compare(self, Plan(swapped))

    def alternatives(self, site: Any, most: int = 5) -> pd.DataFrame:
        """List the best unused sites to put in an open one's place, all else unchanged.

        Parameters
        ----------
        site
            The open site's id.
        most
            How many to list.

        Returns
        -------
        pandas.DataFrame
            A row for each alternative, best first. Swaps that cut a client off, or break a rule
            that the plan keeps, are left out. The site's vehicles, if it has any, move with it.

        Raises
        ------
        InputError
            If there is no such site, or it is not open.

        Examples
        --------
        >>> len(plan.alternatives(plan.opened[0], most=2))
        2
        """
        check_whole("most", most, 1)
        return best_swaps(self._answer, self._row_of(site), most)

    def build_order(self) -> pd.DataFrame:
        """Put the new sites in the order to build them, so that the early ones achieve most.

        Rules, the budget and ``max_travel`` are left aside, since half a plan need not keep them.
        The bounds take a few more solves.

        Returns
        -------
        pandas.DataFrame
            A row for each new site: ``step``, ``site``, the ``value`` with the sites so far, and a
            ``bound`` that no plan with that many new sites can beat. For "fewest" and "cheapest"
            both are the share of demand within the standard. A value is infinite while someone who
            must be served has no route or no room. If the plan moves existing sites, ``closes``
            names the one that each of the last steps replaces.

            For "expected" there is a row for each site, new or existing, that gets ``vehicles``.
            The bound is for as many vehicles as have been placed so far, and ``closes`` is a list.
            For "backup" the order first covers everyone once. ``covered`` is the share that is so
            far, and the bound is missing (NaN) until that is 1.

        Examples
        --------
        >>> order = plan.build_order()
        >>> order["step"].tolist(), bool(order["value"].iloc[-1] == plan.value)
        ([1, 2, 3], True)
        """
        return build_order(self._answer)

    def runners_up(self, n: int = 5, differ: int = 1) -> list["Plan"]:
        """Find the next best plans for the same question. Each takes a solve.

        Parameters
        ----------
        n
            How many to find. Fewer come back if there are no more.
        differ
            Each has at least so many sites that this plan, and each runner-up before it, lacks.
            Unless the objective is the cost, it also leaves out a site of each. For "expected"
            it need not, and a plan that only moves vehicles among the same sites is no runner-up.

        Returns
        -------
        list of Plan
            The best first. Each has its own bound, for the plans that differ in the same way.

        Raises
        ------
        InputError
            If ``n`` or ``differ`` is not a whole number of at least 1.

        Warns
        -----
        RoadFLWarning
            If a runner-up is better than this plan, which the plan's gap allows.

        Examples
        --------
        >>> second, third = plan.runners_up(2)
        >>> second.value <= third.value, set(second.opened) == set(plan.opened)
        (True, False)
        """
        return [Plan(answer) for answer in runners_up(self._answer, n, differ)]

    def map(self, title: str | None = None, *, tiles: Any = None) -> "folium.Map":
        """Draw the plan on a map that can be explored.

        Parameters
        ----------
        title
            The page's heading.
        tiles
            A `folium.TileLayer` to offer as the online layer, in place of OpenStreetMap's.

        Returns
        -------
        folium.Map
            A notebook shows it. Saved as HTML, it is one file that needs no connection.

        Examples
        --------
        >>> plan.map("Three docks").save("docks.html")
        """
        from roadfl.maps.page import draw
        from roadfl.maps.scenario import of_plan

        return draw(of_plan(self._answer), title or self._answer.title, tiles)

    def plot(
        self, ax: "Axes | None" = None, *, view: str = "sites", title: str | None = None
    ) -> "Axes":
        """Draw a picture for a report.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw on. By default there are new ones.
        view
            Colours it by "sites", "travel" or "rings", or shows the rings' "regions". Under
            "expected", "backup" and "market", "sites" colours each place by what reaches it.
        title
            The picture's heading.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Raises
        ------
        InputError
            If there is no such view.

        Examples
        --------
        >>> plan.plot(view="travel").figure.savefig("docks.png")
        """
        from roadfl.maps.picture import plot

        return plot(self._answer, ax, view, title or self._answer.title)

    def save(self, folder: str | os.PathLike[str], *, title: str | None = None) -> Path:
        """Write the map, the tables and all that `load_plan` needs. Other files there stay.

        Parameters
        ----------
        folder
            It is made if it does not exist. An earlier plan in it is replaced, and the report,
            scenarios and study file that roadfl wrote for that plan are removed.
        title
            The map's heading.

        Returns
        -------
        pathlib.Path
            The folder.

        Raises
        ------
        OutputError
            If the folder cannot be written. An earlier plan in it then stays whole.

        Examples
        --------
        >>> (plan.save("docks") / "map.html").exists()
        True
        """
        from roadfl.store.save import save_plan

        return save_plan(self._answer, Path(folder), title or self._answer.title)

    def report(
        self, path: str | os.PathLike[str] = "report.html", *, title: str | None = None
    ) -> Path:
        """Write the paper for a board: one HTML file that needs no connection and prints well.

        Its first page says what to build, what that gains and what is uncertain. The build order
        and the runners-up are worked out with a limited effort, and it says what that left out.

        Parameters
        ----------
        path
            The file, whose name ends in .html. An earlier one is replaced.
        title
            The report's heading.

        Returns
        -------
        pathlib.Path
            The file.

        Raises
        ------
        InputError
            If the name does not end in .html.
        OutputError
            If the file cannot be written. An earlier report then stays whole.

        Examples
        --------
        >>> plan.report(title="Three docks").name
        'report.html'
        """
        from roadfl.board.contents import write_report

        return write_report(self._answer, Path(path), title=title)

    def _row_of(self, site: Any) -> int:
        return find_rows(self._answer.question.sites.table, [site], "site")[0]

    def __repr__(self) -> str:
        return facts_text("Plan", self.facts)

    def _repr_html_(self) -> str:
        facts = facts_html("Plan", self.facts, self.notes)
        groups = plan_groups_in_words(self._answer)
        return facts if groups is None else facts + groups.html()


def _refuse_for_given_sites(settings: Iterable[str]) -> None:
    """Refuse an option that would have no effect when sites are only scored."""
    for name in settings:
        reason = SETTINGS[name].not_in.get(Place.EVALUATE)
        if reason is not None:
            raise InputError(
                f"{name} does not apply to this plan. {reason} Leave it out, or give a count "
                "(--count) to have the sites chosen afresh."
            )
