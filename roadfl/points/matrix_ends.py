"""The two columns of a long table that hold the ends of each trip.

A table is long when two of its columns repeat their values but never the same two together.
Headers say which end is which, and settle what the structure leaves open.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from roadfl.base.arrays import Ints
from roadfl.base.errors import InputError, listing
from roadfl.files.columns import find_column, plain
from roadfl.points import matrix_columns as columns
from roadfl.points.matrix_columns import Kind

ENDS_OPTIONS = "from_column= and to_column= (--from-column, --to-column)"

_MOST_COLUMNS = 20  # of a long table whose headers say nothing
_FULL = 0.9  # of all pairs: the head of a file may stop part of the way through an origin
_FEWEST_ROWS = 6  # fewer whole numbers often form a grid by chance
_NO_CHANCE = 10.0  # so many repeats were to be expected, and there is none


@dataclass(frozen=True)
class _Key:
    """A column that could hold ids."""

    name: str
    codes: Ints
    is_text: bool

    @property
    def distinct(self) -> int:
        return int(self.codes.max()) + 1

    @property
    def is_grouped(self) -> bool:
        """Whether equal values stand together, in runs too long for chance."""
        return bool((np.diff(self.codes) >= 0).all()) and self.distinct <= 0.7 * len(self.codes)

    @property
    def equal_pairs(self) -> float:
        counts = np.bincount(self.codes)
        return float(counts @ (counts - 1)) / 2


@dataclass(frozen=True)
class _Ends:
    first: _Key
    second: _Key

    @property
    def names(self) -> tuple[str, str]:
        return self.first.name, self.second.name

    @property
    def rows(self) -> int:
        return len(self.first.codes)

    @property
    def identify_rows(self) -> bool:
        both = self.first.codes * self.second.distinct + self.second.codes
        return bool(pd.Index(both).is_unique)

    @property
    def is_full(self) -> bool:
        return self.rows >= _FULL * self.first.distinct * self.second.distinct

    @property
    def text_columns(self) -> int:
        return self.first.is_text + self.second.is_text

    @property
    def expected_repeats(self) -> float:
        """How many pairs of rows would agree in both columns, were the columns independent."""
        return self.first.equal_pairs * self.second.equal_pairs / (self.rows * (self.rows - 1) / 2)


def find_ends(
    head: pd.DataFrame,
    source: str,
    *,
    origin: str | None,
    destination: str | None,
    travel: str | None,
    from_site: bool,
    is_frame: bool,
) -> tuple[str, str] | None:
    """Return the columns for from and to, or None for a wide table. The user's names come first."""
    if origin is not None and destination is not None:
        return origin, destination
    free = [name for name in head if name not in (origin, destination, travel)]
    start = origin or _by_header(head, free, columns.FROM)
    end = destination or _by_header(head, free, columns.TO)
    if start is not None and end is None:
        end = _cut_destination(head, start, source)
    if start is not None and end is not None and head.shape[1] > 2:
        one_of_lettered_sites = plain(end) == "d" and find_column(head, ["c"]) is not None
        if destination is not None or not one_of_lettered_sites:
            by_role = plain(start).startswith("client") and plain(end).startswith("site")
            named = origin is not None or destination is not None
            return (end, start) if by_role and from_site and not named else (start, end)
        end = None
    if origin is not None and head[origin].is_unique and travel is None:
        return None
    if origin is None and destination is None:
        both = _both_ends(head)
        if both:
            return both, both
    ends = _by_structure(head, source, origin or destination, travel, is_frame=is_frame)
    if ends is None and destination is not None:
        raise InputError(
            f"{source} has no column that pairs with {destination!r}. If it has a row for each "
            "pair, give from_column= (--from-column) too. If it has a column for each site, leave "
            "out to_column= (--to-column)."
        )
    if ends is None:
        return None
    if origin is not None or destination is not None:
        is_reversed = ends[1] == origin or ends[0] == destination
    else:
        is_reversed = ends[1] == start or ends[0] == end
    return (ends[1], ends[0]) if is_reversed else ends


def _by_header(head: pd.DataFrame, free: list[str], names: tuple[str, ...]) -> Any:
    found = find_column(free, names)
    if found is None or (len(plain(found)) == 1 and not columns.could_be_ids(head[found])):
        return None
    return found


def _both_ends(head: pd.DataFrame) -> Any:
    """Return ArcGIS's column of "origin - destination", if the table is otherwise not wide."""
    name = find_column(head, ["name"])
    has_total = any(plain(header).startswith("total") for header in head)
    if name is None or not has_total:
        return None
    return name if head[name].astype(str).str.contains(columns.BOTH_ENDS).all() else None


def _cut_destination(head: pd.DataFrame, origin: str, source: str) -> Any:
    """A Shapefile cuts DestinationID and DestinationRank to the same letters. Tell them apart."""
    cut = [name for name in head if columns.CUT_DESTINATION.fullmatch(plain(name))]
    if len(cut) < 2:
        return cut[0] if cut and not _is_lone_rank(head, cut[0], origin) else None
    ids = [name for name in cut if not _is_rank(head, name, origin)] or cut
    like_origin = [
        name for name in ids if columns.is_text(head[name]) == columns.is_text(head[origin])
    ]
    ids = like_origin or ids
    if all(head[name].equals(head[ids[0]]) for name in ids):
        return ids[0]
    raise InputError(
        f"{source} has several columns that could be the destination: {listing(ids)}. Name one "
        "with to_column= (--to-column)."
    )


def _is_lone_rank(head: pd.DataFrame, name: str, origin: str) -> bool:
    return _both_ends(head) is not None and _is_rank(head, name, origin)


def _is_rank(head: pd.DataFrame, name: str, origin: str) -> bool:
    """Tell whether a column counts each origin's trips, from the shortest up."""
    some = head.iloc[:5000]
    rank = columns.rough_numbers(some[name])
    origins = some[origin].astype(str)
    if rank.isna().any() or rank.min() < 1 or (rank.groupby(origins).min() > 1).mean() > 0.5:
        return False
    order = rank.sort_values(kind="stable").index
    for other in some:
        if plain(other).startswith("total") or columns.metrics_named(other):
            travel = columns.rough_numbers(some[other])[order]
            steps = travel.groupby(origins[order]).diff().dropna()
            if len(steps) and (steps >= 0).all():
                return True
    return False


def _by_structure(
    head: pd.DataFrame, source: str, named: str | None, travel: str | None, *, is_frame: bool
) -> tuple[str, str] | None:
    if not 3 <= head.shape[1] <= _MOST_COLUMNS:
        return None
    has_row_numbers = columns.names_row_numbers(head.columns[0]) and head.iloc[:, 0].is_unique
    keys = _keys(head, travel)
    ends = _first_two(head, keys) if head.shape[1] == 3 else None
    if ends and named in (None, *ends):
        if named is None and travel is None and _could_be_three_sites(keys):
            raise _unclear(source, [_Ends(keys[0], keys[1])])
        return ends
    repeating = [key for key in keys if 1 < key.distinct < len(head)]
    found = [_Ends(first, second) for first, second in combinations(repeating, 2)]
    found = [ends for ends in found if ends.identify_rows and named in (None, *ends.names)]
    if not found:
        return None
    strongest = max((ends.text_columns, ends.is_full) for ends in found)
    found = [ends for ends in found if (ends.text_columns, ends.is_full) == strongest]
    best = found[0]

    rest = [name for name in head.columns[int(has_row_numbers) :] if name not in best.names]
    amounts = [name for name in rest if not columns.is_text(head[name])]
    names_travel = travel is not None or any(map(columns.metrics_named, rest))
    one_travel = names_travel or len(amounts) == 1
    is_grid = best.is_full and len(head) >= _FEWEST_ROWS
    leads = best.first.name == head.columns[int(has_row_numbers)]
    if (leads and best.first.is_text) or best.text_columns == 2:
        is_long = one_travel or (leads and (best.text_columns == 2 or not has_row_numbers))
    else:
        is_long = one_travel and (is_grid or (leads and names_travel))
    if named is not None or is_long:
        if len(found) == 1:
            return best.names
    elif not (names_travel or best.expected_repeats > _NO_CHANCE or (is_grid and not is_frame)):
        return None
    raise _unclear(source, found)


def _could_be_three_sites(keys: list[_Key]) -> bool:
    """Tell whether three columns of whole numbers have nothing of a long table but repeats."""
    if len(keys) < 3 or any(key.is_text for key in keys):
        return False
    ends = _Ends(keys[0], keys[1])
    is_grouped = any(key.is_grouped for key in keys[:2])
    by_design = ends.identify_rows and ends.expected_repeats > _NO_CHANCE
    return not (is_grouped or by_design or (ends.is_full and ends.identify_rows))


def _unclear(source: str, found: list[_Ends]) -> InputError:
    choices = listing(f"{ends.first.name!r} with {ends.second.name!r}" for ends in found)
    return InputError(
        f"The layout of {source} is unclear. If it has a row for each pair, name the columns of "
        f"ids with {ENDS_OPTIONS}; they could be {choices}. If it has a column for each site, "
        "name its column of ids with from_column= alone, or give from_column='none'."
    )


def _keys(head: pd.DataFrame, travel: str | None) -> list[_Key]:
    keys = []
    for name, cells in head.items():
        if name == travel or columns.names_bookkeeping(name) or not columns.could_be_ids(cells):
            continue
        is_text = bool(columns.kinds_of(cells) & {Kind.TEXT, Kind.CODE})
        if not is_text and (columns.metrics_named(name) or cells.isna().any()):
            continue
        codes = pd.factorize(cells, use_na_sentinel=False)[0].astype(np.int64)
        keys.append(_Key(str(name), codes, is_text))
    return keys


def _first_two(head: pd.DataFrame, keys: list[_Key]) -> tuple[str, str] | None:
    """Read three columns as from, to and travel if both ends repeat, or one never changes."""
    if [key.name for key in keys[:2]] != list(head.columns[:2]):
        return None
    first, second = keys[:2]
    if any(pd.api.types.is_float_dtype(head[key.name]) for key in (first, second)):
        return None
    both_repeat = max(first.distinct, second.distinct) < len(head)
    one_is_fixed = any(key.is_text and key.distinct == 1 < len(head) for key in (first, second))
    return (first.name, second.name) if both_repeat or one_is_fixed else None
