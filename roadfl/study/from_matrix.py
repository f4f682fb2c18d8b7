"""From a travel matrix, and tables that are joined to it by id, to a `Question`."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from roadfl.base.arrays import Ints, group_by
from roadfl.base.checks import check_choice
from roadfl.base.errors import InputError, listing
from roadfl.base.units import counted
from roadfl.network.lines import local_crs, transform
from roadfl.network.network import Network
from roadfl.paths.search import Balls
from roadfl.points.matrix import Pairs
from roadfl.points.place import Located, Points
from roadfl.points.read import bare_id
from roadfl.study.inputs import Clients, Sites, Source, Terms, assemble
from roadfl.study.question import Question
from roadfl.study.routing import Matrix

# The metric, and how many of the unit make a minute or a kilometre.
UNITS = {
    "seconds": ("time", 60),
    "minutes": ("time", 1),
    "metres": ("distance", 1000),
    "km": ("distance", 1),
}
_SPELLINGS = {
    "seconds": "s|secs?|seconds?",
    "minutes": "mins?|minutes?",
    "metres": "m|met(er|re)s?",
    "km": "km|kilomet(er|re)s?",
    "hours": "h|hrs?|hours?",
    "miles": "mi|miles?",
}
_NO_ROUTE = re.compile(r"9{3,}|10{4,}|2147483647")  # what some programs write for it


def _spelled(word: Any) -> Any:
    return next((u for u, ways in _SPELLINGS.items() if re.fullmatch(ways, str(word))), word)


def unit_of(unit: Any) -> tuple[str, int]:
    check_choice("unit", _spelled(unit), tuple(UNITS))
    return UNITS[_spelled(unit)]


def _doubts(pairs: Pairs, unit: str) -> list[str]:
    """Warn of a header that names another unit, and of a number that may stand for no route."""
    words, notes = re.findall("[A-Z]+(?![a-z])|[A-Z]?[a-z]+", pairs.header), []
    named = {_spelled(word.lower()) for word in words} & _SPELLINGS.keys()
    if named and unit not in named:
        notes.append(
            f"Column {pairs.header!r} of {pairs.source} was read as {unit}, but its name says "
            f"{min(named)}. Give the unit with unit= (--unit): {listing(UNITS)}."
        )
    top = pairs.travel.max(where=np.isfinite(pairs.travel), initial=0.0)
    rest = pairs.travel.max(where=pairs.travel < top, initial=0.0)
    if _NO_ROUTE.fullmatch(f"{top:.15g}") and top > 2 * rest:
        notes.append(
            f"{pairs.source} has {top:.15g} for {counted((pairs.travel == top).sum(), 'pair')}, "
            "which was taken as travel. If it means no route, leave those cells empty."
        )
    return notes


def question(
    pairs: Pairs,
    unit: Any,
    reader: Source,
    clients: tuple[Any, Callable[[Any], Clients]],
    sites: tuple[Any, Callable[[Any], Sites]],
    terms: Terms,
) -> Question:
    """``clients`` and ``sites`` are each a source, or None, and the function that loads one."""
    demand = None if clients[0] is None else clients[1](clients[0])
    supply = None if sites[0] is None else sites[1](sites[0])
    notes = _doubts(pairs, _spelled(unit))
    pairs = _oriented(pairs, demand, supply, notes)
    demand = demand or clients[1](_ids_alone(pairs.origins))
    supply = supply or sites[1](_ids_alone(pairs.destinations))
    placed = _join(pairs, demand, supply, unit, reader.network, reader.how.keep_going, notes)
    return assemble(reader.network, *placed, demand, supply, terms, pairs.notes + notes)


def _ids_alone(ids: list[str]) -> pd.DataFrame:
    """Stand in for a table that was not given. Ids that are plain whole numbers become such."""
    whole = all(
        key.isascii() and key.isdigit() and str(int(key)) == key and len(key) < 18 for key in ids
    )
    return pd.DataFrame({"id": list(map(int, ids)) if whole else ids})


def _oriented(
    pairs: Pairs, clients: Clients | None, sites: Sites | None, notes: list[str]
) -> Pairs:
    """Turn the matrix round if its rows are plainly the sites."""
    own = [
        set() if t is None else {bare_id(key) for key in t.points.table["id"].tolist()}
        for t in (clients, sites)
    ]

    def missing(ends: tuple[list[str], list[str]]) -> int:
        return sum(len(ids - set(map(bare_id, end))) for ids, end in zip(own, ends, strict=True))

    straight = missing((pairs.origins, pairs.destinations))
    turned = missing((pairs.destinations, pairs.origins))
    if turned == 0 < straight:
        notes.append(
            f"The rows or origins of {pairs.source} are the sites, so it was read that way round."
        )
        return pairs.transposed()
    mixed = set(map(bare_id, pairs.origins)) & (own[1] - own[0]) and set(
        map(bare_id, pairs.destinations)
    ) & (own[0] - own[1])
    if straight and mixed and own[0] and own[1]:
        raise InputError(
            f"The orientation of {pairs.source} is unclear: sites stand among its rows or "
            "origins, and clients among its columns or destinations, but not all. Give a row for "
            "each client."
        )
    if straight == turned == 0 and (own[0] or own[1]):
        notes.append(
            f"Either side of {pairs.source} could be the clients. Its rows or origins were taken."
        )
    return pairs


def _join(
    pairs: Pairs,
    demand: Clients,
    supply: Sites,
    unit: Any,
    network: Network | None,
    keep_going: bool,
    notes: list[str],
) -> tuple[Matrix, Points, Points]:
    metric, scale = unit_of(unit)
    client = _rows(pairs.origins, demand.points, "client", pairs.source, keep_going, notes)[
        pairs.origin
    ]
    site = _rows(pairs.destinations, supply.points, "site", pairs.source, keep_going, notes)[
        pairs.destination
    ]
    sites, clients = len(supply.opening), len(demand.weight)
    site[(client < 0) | (site < 0) | ~np.isfinite(pairs.travel)] = sites
    start, order = group_by(site, sites + 1)
    del site
    order = order[: start[sites]]
    table = Balls(start[:-1].copy(), client.astype(np.uint32)[order], pairs.travel[order] / scale)
    if (unused := np.diff(table.start) == 0).any():
        ids = listing(supply.points.table["id"][unused])
        notes.append(f"{pairs.source} has no route from any client to the sites {ids}.")
    points = (
        Points(p.table, np.arange(len(p.road)), p.snap_distance)
        for p in (demand.points, supply.points)
    )
    homes, places = points
    return matrix_of(table, clients, places, metric, network), homes, places


def matrix_of(
    table: Balls, clients: int, sites: Points, metric: str, network: Network | None
) -> Matrix:
    xy = sites.lonlat
    if np.isfinite(xy).all():
        xy = transform(xy, 4326, local_crs(xy) if network is None else network.crs)
    return Matrix(table, clients, metric, None if network is None else network._streets, xy)


def _rows(
    ids: list[str], points: Located, role: str, source: str, keep_going: bool, notes: list[str]
) -> Ints:
    """Give the table's row for each of the matrix's ids, or -1."""
    own = pd.Index(points.table["id"].astype(str))
    rows = np.asarray(own.get_indexer(ids), np.int64)
    absent = own.delete(rows[rows >= 0])
    extra = [key for key, row in zip(ids, rows, strict=True) if row < 0]
    written = {bare_id(key): key for key in extra}
    if alike := [(key, written[bare_id(key)]) for key in absent[:50] if bare_id(key) in written]:
        raise InputError(
            f"Leading zeros were lost: the {role}s table has {listing(repr(a) for a, _ in alike)} "
            f"where {source} has {listing(repr(b) for _, b in alike)}. Save both ids as text."
        )
    if len(absent):
        only = f" Only {source} has {listing(map(repr, extra))}." if extra else ""
        problem = f"The {role}s {listing(map(repr, absent))} are not in {source}.{only}"
        if not keep_going or len(absent) == len(own):
            raise InputError(
                f"{problem} Make the ids agree. Or go on with keep_going=True (--keep-going): they "
                "then have no route."
            )
        notes.append(f"{problem} Going on: they have no route.")
    elif extra:
        notes.append(
            f"{source} has {role}s that the table lacks, which are left out: {listing(extra)}."
        )
    return rows
