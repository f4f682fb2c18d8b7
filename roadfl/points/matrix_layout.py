"""Which cells of a table are the travel: its layout, decided from its first rows."""

import re
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from roadfl.base.errors import InputError, listing
from roadfl.files.columns import find_column, plain, require_column
from roadfl.points import matrix_columns as columns
from roadfl.points.matrix_columns import Kind
from roadfl.points.matrix_ends import ENDS_OPTIONS, find_ends
from roadfl.points.travel_units import Unit

NONE = "none"  # as from_column: the rows have no ids. As to_column: there is no header.

_HEAD_ROWS = 100_000
_SHAPEFILE_NAME = 10  # letters
_QNEAT_PARTS = re.compile("entrycost|networkco(st)?|exitcost")  # they add up to total_cost


@dataclass(frozen=True, kw_only=True)
class Choices:
    """What the user has said about the matrix."""

    unit: Unit
    from_column: str | None = None
    to_column: str | None = None
    travel_column: str | None = None
    layer: str | None = None
    from_site: bool = False
    joins_origins: bool = False  # a table lists them, so ids that are misread will not match
    joins_destinations: bool = False


@dataclass(frozen=True, kw_only=True)
class Long:
    """A row for each pair. If the two ends are one column, it holds "origin - destination"."""

    origin: str
    destination: str
    travel: str
    unused: list[str]

    @property
    def keys(self) -> list[str]:
        return list(dict.fromkeys([self.origin, self.destination]))

    @property
    def values(self) -> list[str]:
        return [self.travel]


@dataclass(frozen=True, kw_only=True)
class Wide:
    """A row for each origin, and a column for each destination."""

    ids: str | None
    values: list[str]
    text: list[str]  # the columns that are left out for holding only words

    @property
    def keys(self) -> list[str]:
        return [] if self.ids is None else [self.ids]


def find_layout(
    cells: pd.DataFrame,
    choices: Choices,
    source: str,
    *,
    is_frame: bool = False,
    index: str | None = None,
) -> Long | Wide:
    """Decide whether a table is long or wide, or raise an `InputError` that asks.

    A DataFrame's rows need no column of ids. ``index`` is the column that was its index.
    """
    head = cells.iloc[:_HEAD_ROWS]
    if head.empty or head.shape[1] < (1 if is_frame else 2):
        raise InputError(f"{source} has no travel: give a row a client and a column a site.")
    if NONE in (choices.from_column, choices.to_column):
        if choices.to_column not in (None, NONE):
            raise InputError(
                "from_column='none' is for a wide table, and to_column= (--to-column) names a "
                "column of a long one. Leave one of them out."
            )
        return _wide(head, choices, source, is_frame=is_frame, index=index)
    choices = replace(
        choices,
        from_column=_named(head, choices.from_column, source),
        to_column=_named(head, choices.to_column, source),
        travel_column=_named(head, choices.travel_column, source),
    )
    ends = find_ends(
        head,
        source,
        origin=choices.from_column,
        destination=choices.to_column,
        travel=choices.travel_column,
        from_site=choices.from_site,
        is_frame=is_frame,
    )
    if ends is None:
        return _wide(head, choices, source, is_frame=is_frame, index=index)
    if choices.travel_column in ends:
        raise InputError(
            f"Column {choices.travel_column!r} of {source} cannot hold both ids and the travel. "
            f"Name the columns of ids with {ENDS_OPTIONS}."
        )
    layers = find_column(head, ["nearfc"])
    if layers and head[layers].nunique() > 1:
        raise InputError(
            f"{source} measures to several layers, named in {layers!r}, whose ids cannot be told "
            "apart. Merge the layers, and make the table again."
        )
    if choices.from_column is None and choices.joins_origins:
        _ask_which_number(head, ends[0], "originoid", "from_column= (--from-column)", source)
    if choices.to_column is None and choices.joins_destinations:
        _ask_which_number(head, ends[1], "destinationoid", "to_column= (--to-column)", source)
    travel = choices.travel_column or _travel_column(head, ends, choices.unit.metric, source)
    unused = [name for name in head if name not in (*ends, travel)]
    return Long(origin=ends[0], destination=ends[1], travel=travel, unused=unused)


def _ask_which_number(head: pd.DataFrame, end: str, oid: str, option: str, source: str) -> None:
    """ArcGIS may give a place both the analysis's number and its layer's, as OriginID and OID."""
    other = find_column(head, [oid])
    if other is None or plain(end) != oid.replace("oid", "id") or head[end].equals(head[other]):
        return
    raise InputError(
        f"{source} numbers its places differently in {end!r} and {other!r}. The second is the "
        f"OBJECTID of the layer that went into the analysis. Name one with {option}."
    )


def _named(head: pd.DataFrame, name: Any, source: str) -> Any:
    """Return the column that the user means, which a Shapefile may have cut short."""
    if name is None:
        return None
    cut = find_column(head, [plain(str(name)[:_SHAPEFILE_NAME])])
    is_cut = (
        cut is not None and len(cut) == _SHAPEFILE_NAME and not find_column(head, [plain(name)])
    )
    has_twin = any(re.fullmatch(rf"{re.escape(str(cut)[:8])}_?\d+", other) for other in head)
    return cut if is_cut and not has_twin else require_column(head.columns, str(name), source)


def _travel_column(head: pd.DataFrame, ends: tuple[str, str], metric: str, source: str) -> str:
    others = [name for name in head if name not in ends]
    possible = [name for name in others if _could_be_travel(head[name])]
    if find_column(possible, ["totalcost"]):
        possible = [name for name in possible if not _QNEAT_PARTS.fullmatch(plain(name))]
    if not possible and len(others) == 1 and columns.is_text(head[others[0]]):
        return str(others[0])  # reading it names the cells that are at fault
    likely = [name for name in possible if metric in columns.metrics_named(name)]
    if len(likely or possible) == 1:
        return str((likely or possible)[0])
    if possible:
        problem = f"has several columns that could be the travel: {listing(likely or possible)}"
    else:
        problem = f"has no column that looks like travel among {listing(head.columns, 20)}"
    raise InputError(f"{source} {problem}. Name one with travel_column= (--travel-column).")


def _could_be_travel(cells: pd.Series) -> bool:
    name = plain(cells.name)
    is_id = name in ("id", *columns.FROM, *columns.TO) or columns.CUT_DESTINATION.fullmatch(name)
    is_row_number = columns.names_row_numbers(name) and columns.could_be_ids(cells)
    return not (is_id or is_row_number or columns.names_bookkeeping(name) or columns.is_text(cells))


def _wide(
    head: pd.DataFrame, choices: Choices, source: str, *, is_frame: bool, index: str | None
) -> Wide:
    if choices.travel_column is not None:
        raise InputError(
            f"{source} looks wide, with a column for each site, so travel_column= "
            "(--travel-column) has no meaning. Leave it out. Or, if it has a row for each pair, "
            f"name its columns of ids with {ENDS_OPTIONS}."
        )
    if choices.from_column is None:
        ids = index or _id_column(head, source, is_frame=is_frame, is_joined=choices.joins_origins)
    else:
        ids = None if choices.from_column == NONE else _named(head, choices.from_column, source)
    others = {str(name): cells for name, cells in head.items() if name not in (ids, index)}
    text = [name for name, cells in others.items() if columns.is_text(cells)]
    values = [
        name for name, cells in others.items() if name not in text and not _numbers_rows(cells)
    ]
    if not values:
        raise InputError(
            f"{source} has no travel: it holds no number in {listing(map(repr, others))}."
        )
    could_be_long = len(values) == 1 or all(map(columns.metrics_named, values))
    if text and could_be_long and choices.from_column is None:
        raise InputError(
            f"It is unclear whether {listing(map(repr, values))} in {source} is a site or the "
            f"travel. If there is a row for each pair, name the columns of ids with {ENDS_OPTIONS}"
            f". If there is a column for each site, give from_column={ids!r} alone."
        )
    return Wide(ids=ids, values=values, text=text)


def _numbers_rows(cells: pd.Series) -> bool:
    return columns.names_row_numbers(cells.name) and columns.counts_up(cells)


def _id_column(head: pd.DataFrame, source: str, *, is_frame: bool, is_joined: bool) -> str | None:
    """Return the column of a wide table that names its rows, or None if it has none."""
    first = head.iloc[:, 0]
    rest = head.iloc[:, 1:50]
    name = str(first.name)
    if head.shape[1] > 2 and _numbers_rows(first):
        second = head.iloc[:, 1]
        is_named = columns.names_ids(second.name) and columns.could_be_ids(second)
        if second.is_unique and (is_named or columns.is_text(second)):
            return str(second.name)
    kinds = columns.kinds_of(first)
    if kinds & {Kind.TEXT, Kind.CODE} or plain(name) in ("id", "zone", "name", "code"):
        return name
    has_header = list(head.columns[:2]) != ["column 1", "column 2"]
    stands_out = columns.names_ids(name) and not all(map(columns.names_ids, head.columns))
    if has_header and stands_out and (Kind.AMOUNT not in kinds or columns.names_row_numbers(name)):
        return name
    labels = [label for label, cells in head.items() if columns.is_text(cells) and cells.is_unique]
    if len(labels) == 1 and (Kind.AMOUNT in kinds or labels[0] == head.columns[-1]):
        return str(labels[0])
    if is_frame:
        return None
    if kinds != {Kind.WHOLE} or first.isna().any():
        return name if first.is_unique and columns.dwarfs(first, rest) else None
    is_square = set(first.astype(str)) == set(head.columns[1:])
    stands_alone = all(Kind.AMOUNT in columns.kinds_of(cells) for _, cells in rest.items())
    is_confirmed = is_joined or is_square or stands_alone
    if first.is_unique and (is_confirmed or columns.are_plainly_ids(first, rest)):
        return name
    raise InputError(
        f"It is unclear whether {name!r}, the first column of {source}, holds ids or travel. Give "
        f"from_column={name!r} (--from-column) if it holds ids, or from_column='none' if the rows "
        f"have none. If there is a row for each pair, give both {ENDS_OPTIONS}."
    )
