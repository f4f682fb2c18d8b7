"""From a travel matrix, and tables that are joined to it by id, to a `Question`."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from roadfl.base.arrays import Ints, group_by
from roadfl.base.errors import InputError, listing
from roadfl.base.notes import doubting, routine
from roadfl.base.units import counted
from roadfl.files.look_alikes import look_alike_warning, look_alikes
from roadfl.network.lines import local_crs, transform
from roadfl.network.network import Network
from roadfl.paths.search import Balls
from roadfl.points.matrix import End, Pairs
from roadfl.points.matrix_join import Join
from roadfl.points.place import Located, Points
from roadfl.points.read import bare_id
from roadfl.points.travel_units import Unit
from roadfl.study import matrix_checks
from roadfl.study.inputs import (
    Clients,
    SiteColumns,
    Sites,
    Source,
    Terms,
    assemble,
    load_clients,
    load_sites,
)
from roadfl.study.question import Question
from roadfl.study.routing import Matrix


@dataclass(frozen=True, kw_only=True)
class Tables:
    """The clients and sites as the user gave them. Either may be None."""

    clients: Any
    clients_layer: str | None
    client_id: str | None
    weight: Any
    sites: Any
    sites_layer: str | None
    site_id: str | None
    existing_sites: Any
    site_columns: SiteColumns

    def __post_init__(self) -> None:
        for option, value, table, needed in (
            ("client_id= (--client-id)", self.client_id, self.clients, "clients"),
            ("clients_layer= (--clients-layer)", self.clients_layer, self.clients, "clients"),
            ("site_id= (--site-id)", self.site_id, self.sites, "sites"),
            ("sites_layer= (--sites-layer)", self.sites_layer, self.sites, "sites"),
        ):
            if value is not None and table is None:
                raise InputError(f"{option} needs a table of {needed}. Give one, or leave it out.")

    @property
    def amounts(self) -> list[str]:
        """The columns that were named as weights, costs or capacities."""
        named = (self.weight, self.site_columns.opening_cost, self.site_columns.capacity)
        return [name for name in named if isinstance(name, str)]

    def load_clients(self, reader: Source, source: Any) -> Clients:
        return load_clients(reader, source, self.weight, spread=False, layer=self.clients_layer)

    def load_sites(self, reader: Source, source: Any) -> Sites:
        return load_sites(reader, source, self.existing_sites, self.site_columns, self.sites_layer)


def question(
    pairs: Pairs, tables: Tables, *, unit: Unit, direction: str | None, reader: Source, terms: Terms
) -> Question:
    """Join the tables to the matrix. With no ``direction``, their ids may turn it round."""
    sites_start = direction == "from_site"
    client_end, site_end = _ends(pairs, sites_start=sites_start)
    client_join = _join("client", tables.client_id, tables, own=client_end, other=site_end)
    site_join = _join("site", tables.site_id, tables, own=site_end, other=client_end)
    demand = None
    supply = None
    if tables.clients is not None:
        demand = tables.load_clients(_joining(reader, client_join), tables.clients)
    if tables.sites is not None:
        supply = tables.load_sites(_joining(reader, site_join), tables.sites)
    for join in (client_join, site_join):
        if join.named is not None and not join.used:
            raise InputError(f"{join.option} is for a file or a table. Leave it out.")

    given = [some.points.table for some in (demand, supply) if some is not None]
    pairs = matrix_checks.without_attributes(pairs, given, tables.amounts)
    matrix_checks.refuse_negative(pairs)
    sites_start = _sites_start(pairs, demand, supply, direction)
    client_end, site_end = _ends(pairs, sites_start=sites_start)
    pairs.notes.extend(matrix_checks.doubts(pairs, unit, clients=client_end, sites=site_end))
    demand = demand or tables.load_clients(reader, _ids_alone(client_end.ids))
    supply = supply or tables.load_sites(reader, _ids_alone(site_end.ids))

    keep_going = reader.how.keep_going
    client = _rows(pairs, client_end, demand.points, client_join, keep_going=keep_going)
    site = _rows(pairs, site_end, supply.points, site_join, keep_going=keep_going)
    table = _by_site(pairs, unit, supply, client=client, site=site)
    table.distance[:] += terms.call_out
    clients = _points(demand.points)
    sites = _points(supply.points)
    reading = (
        f"{pairs.source}, {pairs.layout}, in {unit.name}: "
        f"{_describe(len(clients), client_end, client_join)}; "
        f"{_describe(len(sites), site_end, site_join)}; "
        f"{counted(len(table.target), 'pair')} with a route"
    )
    if direction == "from_site":
        reading += "; trips start at the sites"
    matrix = matrix_of(
        table,
        len(clients),
        sites,
        metric=unit.metric,
        network=reader.network,
        direction=direction or "to_site",
        reading=reading,
    )
    return assemble(
        reader.network,
        matrix,
        clients,
        sites,
        demand=demand,
        supply=supply,
        terms=terms,
        notes=pairs.notes,
    )


def _ends(pairs: Pairs, *, sites_start: bool) -> tuple[End, End]:
    """Return the clients' end of the trips, and the sites'."""
    if sites_start:
        return pairs.destinations, pairs.origins
    return pairs.origins, pairs.destinations


def _join(role: str, named: str | None, tables: Tables, *, own: End, other: End) -> Join:
    return Join(
        role=role,
        named=named,
        ids=own.ids,
        other_ids=other.ids,
        header=own.header,
        amounts=tables.amounts,
    )


def _joining(reader: Source, join: Join) -> Source:
    return replace(reader, how=replace(reader.how, join=join))


def _describe(count: int, end: End, join: Join) -> str:
    words = f"{counted(count, join.role)} in {end.where}"
    return f"{words}, joined by {listing(dict.fromkeys(join.used))}" if join.used else words


def _points(located: Located) -> Points:
    return Points(located.table, np.arange(len(located.road)), located.snap_distance)


def _ids_alone(ids: list[str]) -> pd.DataFrame:
    """Stand in for a table that was not given. Ids that are plain whole numbers become such."""
    whole = all(
        key.isascii() and key.isdigit() and str(int(key)) == key and len(key) < 18 for key in ids
    )
    return pd.DataFrame({"id": list(map(int, ids)) if whole else ids})


def _sites_start(
    pairs: Pairs, clients: Clients | None, sites: Sites | None, direction: str | None
) -> bool:
    """Tell whether the rows or origins are the sites, by the direction or else by the ids."""
    client_ids = _bare_ids(clients)
    site_ids = _bare_ids(sites)
    if not client_ids and not site_ids:
        return direction == "from_site"
    origins = set(map(bare_id, pairs.origins.ids))
    destinations = set(map(bare_id, pairs.destinations.ids))
    missing = {
        "to_site": len(client_ids - origins) + len(site_ids - destinations),
        "from_site": len(client_ids - destinations) + len(site_ids - origins),
    }
    stated = direction or "to_site"
    opposite = "from_site" if stated == "to_site" else "to_site"
    if missing[opposite] == 0 < missing[stated]:
        starts = "sites" if opposite == "from_site" else "clients"
        if direction is not None:
            raise InputError(
                f"The rows or origins of {pairs.source} are the {starts}, so its trips start "
                f"there, but the direction is {direction}. Give direction={opposite!r} "
                f"(--direction {opposite}), or a matrix of the trips the other way."
            )
        words = (
            f"The rows or origins of {pairs.source} are the sites, so it was read that way round. "
            "If trips start at the sites, give direction='from_site' (--direction from_site)."
        )
        pairs.notes.append(routine(words))
        return True
    is_mixed = origins & (site_ids - client_ids) and destinations & (client_ids - site_ids)
    if direction is None and missing[stated] and is_mixed and client_ids and site_ids:
        raise InputError(
            f"The orientation of {pairs.source} is unclear: sites stand among its rows or "
            "origins, and clients among its columns or destinations, but not all. Give a row for "
            "each client."
        )
    if direction is None and not any(missing.values()):
        words = (
            f"Either side of {pairs.source} could be the clients. Its rows or origins were taken. "
            "Say where trips start with direction= (--direction): to_site or from_site."
        )
        pairs.notes.append(doubting(words, 1.0))
    return stated == "from_site"


def _bare_ids(some: Clients | Sites | None) -> set[str | None]:
    return set() if some is None else set(map(bare_id, some.points.table["id"].tolist()))


def _by_site(pairs: Pairs, unit: Unit, supply: Sites, *, client: Ints, site: Ints) -> Balls:
    """Group the pairs that have a route by their site, in minutes or km. Overwrites ``site``."""
    sites = len(supply.opening)
    site[(client < 0) | (site < 0) | ~np.isfinite(pairs.travel)] = sites
    start, order = group_by(site, sites + 1)
    order = order[: start[sites]]
    travel = unit.to_standard(pairs.travel[order])
    table = Balls(start[:-1].copy(), client.astype(np.uint32)[order], travel)
    unused = np.diff(table.start) == 0
    if unused.any():
        ids = listing(supply.points.table["id"][unused])
        pairs.notes.append(f"{pairs.source} has no route from any client to the sites {ids}.")
    return table


def matrix_of(
    table: Balls,
    clients: int,
    sites: Points,
    *,
    metric: str,
    network: Network | None,
    direction: str,
    reading: str | None,
) -> Matrix:
    xy = sites.lonlat
    if np.isfinite(xy).all():
        xy = transform(xy, 4326, local_crs(xy) if network is None else network.crs)
    return Matrix(
        table=table,
        clients=clients,
        metric=metric,
        streets=None if network is None else network._streets,
        site_xy=xy,
        direction=direction,
        reading=reading,
    )


def _rows(pairs: Pairs, end: End, points: Located, join: Join, *, keep_going: bool) -> Ints:
    """Return the table's row for this end of each pair, or -1."""
    ids = end.ids
    role = join.role
    source = pairs.source
    own = pd.Index(points.table["id"].astype(str))
    rows = np.asarray(own.get_indexer(ids), np.int64)
    absent = own.delete(rows[rows >= 0])
    extra = [key for key, row in zip(ids, rows, strict=True) if row < 0]
    written = {bare_id(key): key for key in extra}
    if alike := [key for key in absent[:50] if bare_id(key) in written]:
        in_matrix = [written[bare_id(key)] for key in alike]
        raise InputError(
            f"Leading zeros were lost: the {role}s table has {listing(map(repr, alike))} "
            f"where {source} has {listing(map(repr, in_matrix))}. Save both ids as text."
        )
    if extra:  # the table has already warned of the look-alikes among its own ids
        unmatched = set(extra)
        if groups := [group for group in look_alikes(ids) if not unmatched.isdisjoint(group)]:
            pairs.notes.append(look_alike_warning(groups, f"{role} ids in {source}"))
    if len(absent):
        only = f" Only {source} has {listing(map(repr, extra))}." if extra else ""
        problem = f"The {role}s {listing(map(repr, absent))} are not in {source}.{only}"
        if not keep_going or len(absent) == len(own):
            raise InputError(
                f"{problem} Make the ids agree, or name their column with {join.option}."
                f"{pairs.hint} Or go on with keep_going=True (--keep-going): they then have no "
                "route."
            )
        pairs.notes.append(f"{problem} Going on: they have no route.")
    elif extra:
        pairs.notes.append(
            f"{source} has {role}s that the table lacks, which are left out: {listing(extra)}."
        )
    return np.asarray(rows[end.position])
