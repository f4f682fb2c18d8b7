"""A planner's question: a network, clients, sites and what things cost."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

from roadfl.api.plan import Plan
from roadfl.api.terms import change_terms
from roadfl.base.checks import check_amount, check_choice
from roadfl.base.control import log
from roadfl.base.errors import InputError, warn
from roadfl.base.units import amount, facts_html, facts_text, trip
from roadfl.network.network import Network
from roadfl.network.snap import Snapper
from roadfl.network.tags import ACCESS_KPH
from roadfl.objectives import settings_for
from roadfl.options import Place, pick, settings_among, terms_among
from roadfl.points.boundary import read_boundary
from roadfl.points.matrix import read_matrix
from roadfl.points.matrix_layout import Choices
from roadfl.points.place import settle
from roadfl.points.raster import RasterOptions
from roadfl.points.read import Reading
from roadfl.points.travel_units import find_unit
from roadfl.points.zones import Zones
from roadfl.reports import sentences, tables
from roadfl.study import asking, from_matrix, scoring
from roadfl.study.inputs import (
    SiteColumns,
    Source,
    Terms,
    assemble,
    check_call_out,
    check_population,
    load_clients,
    load_sites,
)
from roadfl.study.question import DIRECTIONS, METRICS, SNAPS, Question
from roadfl.study.routing import Routing

if TYPE_CHECKING:
    import geopandas as gpd

    from roadfl.api.sweep import Sweep


class Problem:
    """Roads, clients and sites. `solve` takes the question to ask of them.

    Parameters
    ----------
    network
        From `load_network`.
    clients, sites
        A file, a DataFrame or a GeoDataFrame; for clients also a GeoTIFF of people. Or from
        OpenStreetMap: "osm:buildings", "osm:homes", "osm:junctions", "osm:junctions:200" (metres
        apart) or "osm:amenity=hospital". Or a list of these, which add up.
    existing_sites
        Today's sites, from sources of their own. They stay open, and cost nothing.
    weight
        The clients' column of demand. Without it each weighs 1, and a building its floor area.
    client_id, site_id
        The columns that hold the ids, if they are not called id. With none, rows are numbered.
    population
        Scale the weights to add up to so many people, so that floor area becomes people.
    opening_cost
        The sites' column of costs, or one number. It may be left out when a count is given.
    capacity, split
        The sites' column of how much weight each can take, or one number; an empty cell is no
        limit. And whether a client's demand may be split between sites.
    travel_cost
        The cost of one unit of weight travelling one km, or one minute.
    metric
        "distance" (km) or "time" (minutes).
    direction
        "to_site", or "from_site" for ambulances and deliveries.
    call_out
        Minutes added to every trip, before the vehicle leaves. It needs travel in time.
    snap
        "edge" puts a point on the nearest road, "node" on the nearest junction.
    existing, ruled_out
        Sites that stay open, and sites that may not open: a yes-or-no column, or a list of ids.
    vehicles
        For "expected": the column of how many stand at each existing site, or one number. The
        default is one each.
    competitors, attraction
        For "market": the sites that are not ours, given as ``existing`` is. And the column of each
        site's size or pull, such as its floor area, or one number.
    max_travel
        The longest trip allowed, in km or minutes.
    spread
        Spread each polygon's weight over the roads inside it, instead of using one point; or over
        its "buildings" or "homes".
    zones, zone_code
        Shapes or coordinates for a clients table that has only their codes; and, if the values do
        not tell, the table's column of codes, or that and the zones'.
    boundary
        The study area: a file or table of polygons, or a polygon or box in degrees. Clients outside
        it are left out. A raster's people inside it count as unserved if no road is near.
    band, density
        For a GeoTIFF: the band's number or name, and whether it holds people per km².
    count_access
        Count the straight way between a point and its road as travel.
    max_snap
        A point more than this many metres from the network is a fault.
    keep_going
        Warn of duplicate ids, empty cells and points off the network, instead of stopping.
    crs, encoding, decimal, coordinates, clients_layer, sites_layer
        For files that do not say: the coordinate system, the code page, the decimal mark, the x
        and y columns (or one with both), and the layer or sheet.

    Raises
    ------
    InputError
        If a file, row, column or value cannot be used. The message names it, and the cure.
    DownloadError
        If points must be fetched from OpenStreetMap, and no usable answer comes.

    Examples
    --------
    People walk from buildings to bike docks, which may stand at junctions 200 m apart. The
    examples of the methods go on from here.

    >>> network = roadfl.load_network("data/helsinki.osm.pbf", mode="walk")
    >>> problem = roadfl.Problem(network, "osm:buildings", "osm:junctions:200")
    >>> problem.unit
    'km'
    """

    def __init__(
        self,
        network: Network,
        clients: Any = "osm:buildings",
        sites: Any = "osm:junctions",
        *,
        weight: str | float | None = None,
        opening_cost: str | float | None = None,
        travel_cost: float = 1.0,
        metric: str = "distance",
        direction: str = "to_site",
        snap: str = "edge",
        existing: str | Iterable[Any] | None = None,
        ruled_out: str | Iterable[Any] | None = None,
        max_travel: float | None = None,
        spread: bool | str = False,
        max_snap: float = 2000.0,
        keep_going: bool = False,
        crs: Any = None,
        encoding: str | None = None,
        decimal: str | None = None,
        clients_layer: str | None = None,
        sites_layer: str | None = None,
        existing_sites: Any = None,
        capacity: str | float | None = None,
        split: bool = True,
        count_access: bool = False,
        coordinates: str | tuple[str, str] | None = None,
        zones: Any = None,
        zone_code: str | tuple[str, str] | None = None,
        boundary: Any = None,
        band: int | str | None = None,
        density: bool | None = None,
        population: float | None = None,
        call_out: float = 0.0,
        vehicles: str | int | None = None,
        competitors: str | Iterable[Any] | None = None,
        attraction: str | float | None = None,
        client_id: str | None = None,
        site_id: str | None = None,
    ) -> None:
        if not isinstance(network, Network):
            raise InputError("The first argument must be a network: call roadfl.load_network.")
        check_choice("metric", metric, METRICS)
        check_choice("direction", direction, DIRECTIONS)
        check_choice("snap", snap, SNAPS)
        call_out = check_call_out(call_out, metric, cure="metric='time' (--metric time)")
        population = check_population(population)
        reading = Reading(
            crs=crs,
            encoding=encoding,
            decimal=decimal,
            keep_going=keep_going,
            coordinates=coordinates,
            id_columns={"client": client_id, "site": site_id},
        )
        max_snap = check_amount("max_snap", max_snap, positive=True)
        snapper = Snapper(network._streets, snap, max_snap)

        if network._origin.has_slopes and metric != "time":
            warn(
                "The elevation changes times, and not distances, so it has no effect here. Give "
                "metric='time' (--metric time)."
            )
        log.info("Placing clients and sites on the roads")
        located_by = None if zones is None else Zones(zones, zone_code, reading)
        reader = Source(
            network=network,
            how=reading,
            snapper=snapper,
            count_access=bool(count_access),
            zones=located_by,
            boundary=None if boundary is None else read_boundary(boundary, reading),
            raster_options=RasterOptions(band=band, density=density),
        )
        columns = SiteColumns(
            opening_cost=opening_cost,
            existing=existing,
            ruled_out=ruled_out,
            capacity=capacity,
            vehicles=vehicles,
            competitors=competitors,
            attraction=attraction,
        )
        demand = load_clients(reader, clients, weight, spread, clients_layer)
        supply = load_sites(reader, sites, existing_sites, columns, sites_layer)

        outward = [direction == "from_site", direction == "to_site"]
        access_kph = ACCESS_KPH[network.mode] if count_access else None
        streets, placed = settle(
            network._streets,
            [demand.points, supply.points],
            outward,
            access_kph,
            waits=[0.0, call_out],
        )
        streets, renumbered = streets.in_order()
        client_points, site_points = placed
        client_points = replace(client_points, node=renumbered[client_points.node])
        site_points = replace(site_points, node=renumbered[site_points.node])

        terms = Terms(
            priced=opening_cost is not None,
            travel_cost=travel_cost,
            max_travel=max_travel,
            split=split,
            snap=snap,
            max_snap=snapper.max_snap,
            count_access=bool(count_access),
            call_out=call_out,
            population=population,
        )
        self._question = assemble(
            network=network,
            routing=Routing(streets, metric, direction),
            clients=client_points,
            sites=site_points,
            demand=demand,
            supply=supply,
            terms=terms,
            notes=[],
        )

    @classmethod
    def from_matrix(
        cls,
        travel: Any,
        clients: Any = None,
        sites: Any = None,
        unit: str = "minutes",
        *,
        weight: str | float | None = None,
        opening_cost: str | float | None = None,
        capacity: str | float | None = None,
        split: bool = True,
        travel_cost: float = 1.0,
        existing: str | Iterable[Any] | None = None,
        existing_sites: Any = None,
        ruled_out: str | Iterable[Any] | None = None,
        max_travel: float | None = None,
        network: Network | None = None,
        direction: str | None = None,
        from_column: str | None = None,
        to_column: str | None = None,
        travel_column: str | None = None,
        travel_layer: str | None = None,
        client_id: str | None = None,
        site_id: str | None = None,
        keep_going: bool = False,
        crs: Any = None,
        encoding: str | None = None,
        decimal: str | None = None,
        clients_layer: str | None = None,
        sites_layer: str | None = None,
        coordinates: str | tuple[str, str] | None = None,
        zones: Any = None,
        zone_code: str | tuple[str, str] | None = None,
        population: float | None = None,
        call_out: float = 0.0,
        vehicles: str | int | None = None,
        competitors: str | Iterable[Any] | None = None,
        attraction: str | float | None = None,
    ) -> Self:
        """State a problem with your own travel times or distances.

        The keywords that are not listed here are as for `Problem`.

        Parameters
        ----------
        travel
            A file or a DataFrame: wide (a row a client, a column a site) or long (from, to, value).
            Or the JSON of OSRM, openrouteservice, Valhalla or Google. An empty or absent pair has
            no route.
        clients, sites
            Tables that are joined to it by id. They need a location only to be drawn.
        unit
            "seconds", "minutes", "hours", "metres", "km", "miles" or "feet". Results, and every
            limit, are in minutes or km.
        network
            Roads to draw under the plan and to guide the search. They supply no travel.
        direction
            Trips start at the rows, or at "from". These are the clients with "to_site", and the
            sites with "from_site". By default they are the clients, unless the ids show otherwise.
        from_column, to_column, travel_column
            The columns of a long table. For a wide one, ``from_column`` is its column of ids or
            "none", and ``to_column="none"`` says that it has no header.
        travel_layer
            The matrix's sheet or layer.
        client_id, site_id
            The columns of ``clients`` and ``sites`` that hold the matrix's ids.

        Returns
        -------
        Problem
            A problem like any other, except that it has no routes, and no sites can be added to it.

        Raises
        ------
        InputError
            If the matrix cannot be read, has two readings, or does not match the tables' ids.

        Examples
        --------
        >>> import pandas as pd
        >>> minutes = pd.DataFrame(
        ...     {"town": ["Alby", "Brook", "Cove"], "north": [4, 9, 20], "south": [18, 8, 5]}
        ... )
        >>> plan = roadfl.Problem.from_matrix(minutes).solve(objective="travel", count=1)
        >>> plan.opened, plan.value
        (['south'], 31.0)
        """
        reading = Reading(
            crs=crs,
            encoding=encoding,
            decimal=decimal,
            keep_going=keep_going,
            coordinates=coordinates,
        )
        if direction is not None:
            check_choice("direction", direction, DIRECTIONS)
        from_site = direction == "from_site"
        choices = Choices(
            unit=find_unit(unit),
            from_column=from_column,
            to_column=to_column,
            travel_column=travel_column,
            layer=travel_layer,
            from_site=from_site,
            joins_origins=(sites if from_site else clients) is not None,
            joins_destinations=(clients if from_site else sites) is not None,
        )
        call_out = check_call_out(call_out, choices.unit.metric, cure="a matrix of times")
        population = check_population(population)
        joined = from_matrix.Tables(
            clients=clients,
            clients_layer=clients_layer,
            client_id=client_id,
            weight=weight,
            sites=sites,
            sites_layer=sites_layer,
            site_id=site_id,
            existing_sites=existing_sites,
            site_columns=SiteColumns(
                opening_cost=opening_cost,
                existing=existing,
                ruled_out=ruled_out,
                capacity=capacity,
                vehicles=vehicles,
                competitors=competitors,
                attraction=attraction,
            ),
        )
        log.info("Reading the matrix")
        pairs = read_matrix(travel, choices, reading)
        located_by = None if zones is None else Zones(zones, zone_code, reading)
        known_ids = {*pairs.origins.ids, *pairs.destinations.ids}
        reader = Source(network, reading, snapper=None, known_ids=known_ids, zones=located_by)
        terms = Terms(
            priced=opening_cost is not None,
            travel_cost=travel_cost,
            max_travel=max_travel,
            split=split,
            call_out=call_out,
            population=population,
        )
        question = from_matrix.question(
            pairs, joined, unit=choices.unit, direction=direction, reader=reader, terms=terms
        )
        return cls._of(question)

    @classmethod
    def _of(cls, question: Question) -> Self:
        problem = cls.__new__(cls)
        problem._question = question
        return problem

    @property
    def network(self) -> Network | None:
        """The roads. A problem from a matrix may have none."""
        return self._question.network

    @property
    def clients(self) -> "gpd.GeoDataFrame":
        """A row for each input client: id, weight, snap_distance, then the user's columns."""
        return tables.clients_table(self._question)

    @property
    def sites(self) -> "gpd.GeoDataFrame":
        """A row for each input site: id, existing, allowed, opening_cost and more."""
        return tables.candidates_table(self._question)

    @property
    def unit(self) -> str:
        """The unit of travel: "km" or "minutes"."""
        return "km" if self._question.routing.metric == "distance" else "minutes"

    @property
    def notes(self) -> tuple[str, ...]:
        """Everything that was left out, moved or assumed while reading the inputs."""
        return self._question.notes

    def solve(
        self,
        epsilon: float = 0.01,
        method: str = "ptas",
        time_limit: float | None = None,
        seed: int = 0,
        *,
        count: int | None = None,
        polish: bool = True,
        workers: int | None = None,
        executor: Any = None,
        split: bool | None = None,
        objective: str = "cost",
        within: float | str | None = None,
        share: float | None = None,
        decay: Any = None,
        power: float | None = None,
        aversion: float | None = None,
        kappa: float | None = None,
        busy: float | None = None,
        max_vehicles: int | None = None,
        budget: float | None = None,
        by: str | None = None,
        min_volume: float | str | None = None,
        max_volume: float | str | None = None,
        spacing: float | None = None,
        quota_by: str | None = None,
        min_sites: int | Mapping[Any, int] | None = None,
        max_sites: int | Mapping[Any, int] | None = None,
        relocate: int | None = None,
        group_share: float | None = None,
    ) -> Plan:
        """Find a plan, and prove that its value is within a factor ``1 + epsilon`` of the best.

        Parameters
        ----------
        objective
            What makes a plan good:

            - "cost": the least opening costs plus travel (uncapacitated facility location);
            - "travel": the least travel (p-median);
            - "coverage": the most demand within the standard (maximal covering, MCLP);
            - "attendance": the most demand that comes, when fewer come from further away;
            - "fewest", "cheapest": the fewest or cheapest sites that meet the standard (set
              covering, LSCP);
            - "longest": the shortest longest trip (p-centre);
            - "equity": short trips, with long ones counting for more (Kolm-Pollak);
            - "expected": the most calls that find a free vehicle within the standard (MEXCLP);
            - "backup": everyone within the standard of one site, and the most within that of two
              (LSCP-B);
            - "market": the most demand drawn from the competitors (Huff's maximum capture).
        count
            Open exactly this many new sites, beside the existing ones. For "expected" it counts new
            vehicles. For "backup" the default is the fewest sites that cover everyone.
        within
            The standard, in km or minutes, or the clients' column that gives each its own. Any plan
            reports the share of the demand that meets it.
        share
            How much of all demand must meet it, for "fewest" and "cheapest". The default is all.
        decay
            For "attendance": "linear" (none come from ``within`` away), "exponential"
            (``exp(-travel / within)``), or a function from a travel to the share that comes.
            For "market" the same say how attractive a site is at a distance.
        power
            For "market" with ``decay="power"``, which is ``1 / travel ** power``. The default is 2.
            A trip under 0.1 km or minutes counts as that long, and one over ``within`` as none.
        aversion, kappa
            For "equity": how much more long trips count, where 1 is the default and 2 is strong.
            Or the model's own parameter, for each km or minute.
        busy, max_vehicles
            For "expected": the share of the time that a vehicle is out, and the most at one site.
        budget
            The most that the new sites may cost to open.
        split
            With capacities: overrides the problem's.
        by
            A column of the clients, to report by.
        min_volume, max_volume
            The least and the most demand that may come to an open site, when everyone goes to the
            nearest: a number, or a column of the sites in which an empty cell is no limit.
        spacing
            A new site is at least so many km, in a straight line, from every other open site.
        quota_by, min_sites, max_sites
            Each value of this column of the sites has between so many open sites. Each limit is a
            number, or a dict by value.
        relocate
            So many existing sites may close, each for one more new site than ``count`` says.
        group_share
            Each group of ``by`` has at least this share of its demand within the standard.
        epsilon
            The gap to prove. With 0.01, no plan is more than 1% better.
        method
            "ptas"; "mip", which is exact whatever epsilon is; or "paper", for tiny instances.
        time_limit
            In seconds. When it passes, the best plan so far comes back with its true gap.
        seed
            The same input and seed give the same plan.
        polish
            False shows what the first method finds alone: the rings and the DP, greedy covers, or
            the sites that the prices favour. The plan may be worse, but the bound is still true.
            Local search and HiGHS then run only if that finds no plan within the limits, or if the
            method is "mip".
        workers, executor
            The number of threads (default: every core), and a Dask client to share the work with.
            Neither changes the plan.

        Returns
        -------
        Plan
            The sites, who goes where, and the bound. If the gap is wider than ``epsilon``, the plan
            is not `certified`, and a `RoadFLWarning` says so.

        Raises
        ------
        InputError
            If an option cannot be used, or does not go with the objective.
        InfeasibleError
            If it is proven that no plan meets the limits.
        UndecidedError
            If no plan was found, and none was ruled out.

        Examples
        --------
        >>> plan = problem.solve(objective="coverage", within=0.4, count=3)
        >>> len(plan.new_sites), plan.certified
        (3, True)
        """
        options = pick(Place.SOLVE, locals())
        settings = settings_for(**settings_among(options))
        question = change_terms(self._question, **terms_among(options))
        return Plan(asking.optimise(question, settings, workers=workers, executor=executor))

    def evaluate(
        self,
        site_ids: Iterable[Any] = (),
        *,
        epsilon: float = 0.01,
        objective: str = "cost",
        within: float | str | None = None,
        share: float | None = None,
        decay: Any = None,
        power: float | None = None,
        aversion: float | None = None,
        kappa: float | None = None,
        busy: float | None = None,
        max_vehicles: int | None = None,
        budget: float | None = None,
        by: str | None = None,
        time_limit: float | None = None,
        seed: int = 0,
        split: bool | None = None,
        min_volume: float | str | None = None,
        max_volume: float | str | None = None,
        spacing: float | None = None,
        quota_by: str | None = None,
        min_sites: int | Mapping[Any, int] | None = None,
        max_sites: int | Mapping[Any, int] | None = None,
        relocate: int | None = None,
        group_share: float | None = None,
    ) -> Plan:
        """Score these sites, together with the existing ones, without changing them.

        Parameters
        ----------
        site_ids
            The ids of the sites to open. With none, the existing sites are scored alone. With
            ``relocate``, list the existing sites that stay too; the others close. For "expected",
            list a site once for each of its vehicles, or give a dict of vehicles by id.
        epsilon, objective, within, share, decay, budget, by, time_limit, seed, split, power,
        aversion, kappa, busy, max_vehicles
            As for `solve`.
        min_volume, max_volume, spacing, quota_by, min_sites, max_sites, relocate, group_share
            As for `solve`. Sites that break a rule are still scored, and the plan says which.

        Returns
        -------
        Plan
            Its gap says how far these sites can be from the best plan: from the best with as many
            sites, unless opening costs or a budget decide that.

        Raises
        ------
        InputError
            If an id is unknown or ruled out, if there is no site to score, or if an option cannot
            be used.
        InfeasibleError
            If the sites' capacities cannot hold the demand.

        Examples
        --------
        >>> plan = problem.evaluate(["J1", "J5"])
        >>> plan.opened, plan.given
        (['J1', 'J5'], True)
        """
        options = pick(Place.EVALUATE, locals())
        settings = settings_for(**settings_among(options))
        listed = scoring.listed_sites(self._question, site_ids, settings)
        chosen = listed > 0
        question = change_terms(self._question, **terms_among(options))
        chosen = scoring.with_existing_sites(question, chosen, settings)
        return Plan(scoring.evaluate(question, chosen, settings, vehicles=listed))

    def sweep(
        self,
        *,
        count: int | Iterable[int] | None = None,
        opening_cost: float | Iterable[float] | None = None,
        travel_cost: float | Iterable[float] | None = None,
        epsilon: float = 0.01,
        method: str = "ptas",
        time_limit: float | None = None,
        seed: int = 0,
        workers: int | None = None,
        executor: Any = None,
        objective: str = "cost",
        within: float | str | Iterable[float] | None = None,
        share: float | Iterable[float] | None = None,
        decay: Any = None,
        power: float | Iterable[float] | None = None,
        aversion: float | Iterable[float] | None = None,
        kappa: float | Iterable[float] | None = None,
        busy: float | Iterable[float] | None = None,
        max_vehicles: int | Iterable[int] | None = None,
        budget: float | Iterable[float] | None = None,
        capacity: float | Iterable[float] | None = None,
        by: str | None = None,
        max_travel: float | Iterable[float] | None = None,
        split: bool | None = None,
        weight: Any = None,
        polish: bool = True,
        min_volume: float | str | Iterable[float] | None = None,
        max_volume: float | str | Iterable[float] | None = None,
        spacing: float | Iterable[float] | None = None,
        quota_by: str | None = None,
        min_sites: int | Mapping[Any, int] | Iterable[int] | None = None,
        max_sites: int | Mapping[Any, int] | Iterable[int] | None = None,
        relocate: int | Iterable[int] | None = None,
        group_share: float | Iterable[float] | None = None,
    ) -> "Sweep":
        """Solve once for each value of one option.

        Parameters
        ----------
        count, within, share, budget, opening_cost, travel_cost, capacity, max_travel
            Give one of these a list. A single value for another holds throughout. The last four
            take the place of the problem's own.
        min_volume, max_volume, spacing, min_sites, max_sites, relocate, group_share
            Or give a list to one of the rules, which are as for `solve`.
        power, aversion, kappa, busy, max_vehicles
            Or to one of these, which only some objectives take.
        split, weight
            In place of the problem's own.
        epsilon, method, polish, time_limit, seed, workers, executor, objective, decay, by, quota_by
            As for `solve`. The time limit is for each solve.

        Returns
        -------
        Sweep
            A plan for each value. A value that has no plan is left out, with a warning.

        Raises
        ------
        InputError
            Unless exactly one option is a list, or if an option cannot be used.
        InfeasibleError
            If no value has a plan.

        Examples
        --------
        >>> sweep = problem.sweep(count=[2, 3, 4])
        >>> sweep.table["new_sites"].tolist()
        [2, 3, 4]
        """
        options = pick(Place.SWEEP, locals())
        from roadfl.api.sweeping import run_sweep

        return run_sweep(self._question, options, workers=workers, executor=executor)

    def _facts(self) -> dict[str, str]:
        question = self._question
        demand = amount(question.weight.sum())
        facts = {
            "clients": f"{len(question.clients):,}, with a demand of {demand}",
            "candidate sites": f"{(question.allowed & ~question.existing).sum():,}",
            "existing sites": f"{question.existing.sum():,}",
            "opening cost": self._describe_opening_costs(),
            "travel": self._describe_travel(),
        }
        reading = sentences.matrix(question)
        if reading is not None:
            facts["matrix"] = reading
        if question.call_out:
            facts["call-out"] = f"{question.call_out:g} min of every trip"
        if question.max_travel is not None:
            facts["longest trip allowed"] = trip(question.max_travel, question.routing.metric)
        return facts

    def _describe_opening_costs(self) -> str:
        question = self._question
        if not question.priced:
            return "none"
        costs = question.opening[question.allowed] if question.allowed.any() else question.opening
        return f"{amount(costs.min())} to {amount(costs.max())}"

    def _describe_travel(self) -> str:
        question = self._question
        if question.network is None or not question.on_roads:
            return f"from a matrix, in {self.unit}"
        routing = question.routing
        return f"{question.network.mode}, by {routing.metric}, {routing.direction}"

    def __repr__(self) -> str:
        return facts_text("Problem", self._facts())

    def _repr_html_(self) -> str:
        return facts_html("Problem", self._facts(), self._question.notes)
