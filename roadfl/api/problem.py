"""A planner's question: a network, clients, sites and what things cost."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

from roadfl.api.plan import Plan
from roadfl.base.checks import check_amount, check_choice
from roadfl.base.control import log
from roadfl.base.errors import InputError
from roadfl.base.units import amount, facts_html, facts_text, trip
from roadfl.network.network import Network
from roadfl.network.snap import Snapper
from roadfl.network.tags import ACCESS_KPH
from roadfl.objectives import settings_for
from roadfl.points.boundary import read_boundary
from roadfl.points.matrix import read_matrix
from roadfl.points.matrix_layout import Choices
from roadfl.points.place import settle
from roadfl.points.raster import RasterOptions
from roadfl.points.read import Reading
from roadfl.points.travel_units import find_unit
from roadfl.points.zones import Zones
from roadfl.reports import sentences, tables
from roadfl.study import asking, from_matrix
from roadfl.study.changes import change_capacity
from roadfl.study.inputs import (
    SiteColumns,
    Source,
    Terms,
    assemble,
    load_clients,
    load_sites,
    select,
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
    snap
        "edge" puts a point on the nearest road, "node" on the nearest junction.
    existing, ruled_out
        Sites that stay open, and sites that may not open: a yes-or-no column, or a list of ids.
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
    ) -> None:
        if not isinstance(network, Network):
            raise InputError("The first argument must be a network: call roadfl.load_network.")
        check_choice("metric", metric, METRICS)
        check_choice("direction", direction, DIRECTIONS)
        check_choice("snap", snap, SNAPS)
        how = Reading(crs, encoding, decimal, keep_going, coordinates)
        snapper = Snapper(network._streets, snap, check_amount("max_snap", max_snap, positive=True))
        log.info("Placing clients and sites on the roads")
        located_by = None if zones is None else Zones(zones, zone_code, how)
        reader = Source(
            network=network,
            how=how,
            snapper=snapper,
            count_access=bool(count_access),
            zones=located_by,
            boundary=None if boundary is None else read_boundary(boundary, how),
            raster_options=RasterOptions(band=band, density=density),
        )
        columns = SiteColumns(opening_cost, existing, ruled_out, capacity)
        demand = load_clients(reader, clients, weight, spread, clients_layer)
        supply = load_sites(reader, sites, existing_sites, columns, sites_layer)
        outward = [direction == "from_site", direction == "to_site"]
        kph = ACCESS_KPH[network.mode] if count_access else None
        streets, points = settle(network._streets, [demand.points, supply.points], outward, kph)
        streets, number = streets.in_order()
        homes, places = (replace(some, node=number[some.node]) for some in points)
        placed = Routing(streets, metric, direction), homes, places
        terms = Terms(
            opening_cost is not None,
            travel_cost,
            max_travel,
            split,
            snap,
            snapper.max_snap,
            bool(count_access),
        )
        self._question = assemble(network, *placed, demand, supply, terms, [])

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
    ) -> Self:
        """State a problem with your own travel times or distances.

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
            Roads to draw under the plan and to cut the rings from. They supply no travel.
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

        The rest is as for `Problem`.
        """
        how = Reading(crs, encoding, decimal, keep_going, coordinates)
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
        joined = from_matrix.Tables(
            clients=clients,
            clients_layer=clients_layer,
            client_id=client_id,
            weight=weight,
            sites=sites,
            sites_layer=sites_layer,
            site_id=site_id,
            existing_sites=existing_sites,
            site_columns=SiteColumns(opening_cost, existing, ruled_out, capacity),
        )
        log.info("Reading the matrix")
        pairs = read_matrix(travel, choices, how)
        located_by = None if zones is None else Zones(zones, zone_code, how)
        known_ids = {*pairs.origins.ids, *pairs.destinations.ids}
        reader = Source(network, how, snapper=None, known_ids=known_ids, zones=located_by)
        terms = Terms(opening_cost is not None, travel_cost, max_travel, split)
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
        within: float | None = None,
        share: float | None = None,
        decay: Any = None,
        budget: float | None = None,
        by: str | None = None,
    ) -> Plan:
        """Find a plan, and prove that its value is within a factor ``1 + epsilon`` of the best.

        Parameters
        ----------
        objective
            The least "cost" (opening and travel) or "travel"; the most "coverage" or "attendance";
            the "fewest" or "cheapest" sites that meet the standard; or the shortest "longest" trip.
        within
            The standard, in km or minutes. Any plan reports the share of the demand that meets it.
        share
            How much of all demand must meet it, for "fewest" and "cheapest". The default is all.
        decay
            For "attendance": "linear" (none come from ``within`` away), "exponential"
            (``exp(-travel / within)``), or a function from a travel to the share that comes.
        budget
            The most that the new sites may cost to open.
        split
            With capacities: overrides the problem's.
        by
            A column of the clients, to report by.
        method
            "ptas"; "mip", which is exact whatever epsilon is; or "paper", for tiny instances.
        time_limit
            In seconds. When it passes, the best plan so far comes back with its true gap.
        seed
            The same input and seed give the same plan.
        count
            Open exactly this many new sites, beside the existing ones.
        polish
            False gives what the rings and the DP find alone, with no local search or HiGHS.
        workers, executor
            The number of threads (default: every core), and a Dask client to solve the rings on.
            Neither changes the plan.
        """
        settings = settings_for(
            epsilon=epsilon,
            method=method,
            polish=polish,
            count=count,
            time_limit=time_limit,
            seed=seed,
            objective=objective,
            within=within,
            share=share,
            decay=decay,
            budget=budget,
            by=by,
        )
        return Plan(
            asking.optimise(
                change_capacity(self._question, None, split),
                settings,
                workers=workers,
                executor=executor,
            )
        )

    def evaluate(
        self,
        site_ids: Iterable[Any] = (),
        *,
        epsilon: float = 0.01,
        objective: str = "cost",
        within: float | None = None,
        share: float | None = None,
        decay: Any = None,
        budget: float | None = None,
        by: str | None = None,
        time_limit: float | None = None,
    ) -> Plan:
        """Score these sites, together with the existing ones, without changing them.

        The gap says how far they can be from the best plan: from the best with as many sites,
        unless opening costs or a budget decide that. The rest is as for `solve`.
        """
        chosen = select(self._question.sites.table, site_ids, "site")
        settings = settings_for(
            epsilon=epsilon,
            time_limit=time_limit,
            objective=objective,
            within=within,
            share=share,
            decay=decay,
            budget=budget,
            by=by,
        )
        return Plan(asking.evaluate(self._question, chosen, settings))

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
        within: float | Iterable[float] | None = None,
        share: float | Iterable[float] | None = None,
        decay: Any = None,
        budget: float | Iterable[float] | None = None,
        capacity: float | Iterable[float] | None = None,
        by: str | None = None,
    ) -> "Sweep":
        """Solve for each value of a count, a cost, a capacity, ``within``, ``share`` or ``budget``.

        Give that one a list; a single number for another holds throughout. The time limit is for
        each solve. The rest is as for `solve`.
        """
        from roadfl.api.sweeping import run_sweep

        values = {"count": count, "opening_cost": opening_cost, "travel_cost": travel_cost}
        values |= {"within": within, "share": share, "budget": budget, "capacity": capacity}
        settings = {"epsilon": epsilon, "method": method, "time_limit": time_limit, "seed": seed}
        settings |= {"objective": objective, "decay": decay, "by": by}
        return run_sweep(self._question, values, settings, workers, executor)

    def _facts(self) -> dict[str, str]:
        question, metric = self._question, self._question.routing.metric
        costs = question.opening[question.allowed] if question.allowed.any() else question.opening
        demand = amount(question.weight.sum())
        facts = {
            "clients": f"{len(question.clients):,}, with a demand of {demand}",
            "candidate sites": f"{(question.allowed & ~question.existing).sum():,}",
            "existing sites": f"{question.existing.sum():,}",
            "opening cost": f"{amount(costs.min())} to {amount(costs.max())}"
            if question.priced
            else "none",
            "travel": f"{question.network.mode}, by {metric}, {question.routing.direction}"
            if question.network and question.on_roads
            else f"from a matrix, in {self.unit}",
        }
        if (reading := sentences.matrix(question)) is not None:
            facts["matrix"] = reading
        if question.max_travel is not None:
            facts["longest trip allowed"] = trip(question.max_travel, metric)
        return facts

    def __repr__(self) -> str:
        return facts_text("Problem", self._facts())

    def _repr_html_(self) -> str:
        return facts_html("Problem", self._facts(), self._question.notes)
