"""Which lines of a layer lie above which: from level fields, Z, bridges, tunnels and motorways."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from roadfl.base.arrays import Array, Floats, Ints, Mask, owners
from roadfl.files.columns import find_column
from roadfl.network.layer_columns import coded
from roadfl.network.lines import Lines

_STEMS = ("zlev", "zlevel", "zlvl", "elev", "elevation", "level", "lev", "z", "grade", "nodelevel")
_ENDS = (("f", "t"), ("from", "to"), ("start", "end"), ("fr", "to"), ("ref", "nref"))
_CLEARANCE = 2.5  # metres: no road passes lower than this over another
_HIGH_GROUND = 30.0  # metres: where all else is higher, a Z of 0 is a missing one
_STOREY_CLEARANCE = 0.2  # the same, where levels count storeys
_MOST_STOREYS = 3  # a Z that is a whole number up to this counts storeys
_ON_THE_GROUND = 1 / 3  # the least share of the lines
_HIGHEST_LAYER = 9

_STREET = 0
_LINK = 1
_MOTORWAY = 2


@dataclass(frozen=True, kw_only=True)
class Levels:
    level: Floats  # of each vertex; not a number where the layer does not say
    clearance: float  # levels that differ by this much do not meet
    height: Ints  # of each line: above the ground, or below it
    access: Ints  # of each line: a street, a motorway, or a link between them
    source: str | None  # where the vertices' levels came from

    def differ(self, one: Ints, other: Ints) -> Mask:
        """Tell whether lines can meet only where one of them ends, as a bridge meets its road."""
        return np.asarray(
            (self.height[one] != self.height[other])
            | (np.abs(self.access[one] - self.access[other]) == _MOTORWAY)
        )

    @property
    def raised(self) -> Mask:
        return np.asarray((self.height != 0) | (self.access == _MOTORWAY))

    @property
    def street(self) -> Mask:
        return np.asarray(self.access == _STREET)

    @property
    def link(self) -> Mask:
        return np.asarray(self.access == _LINK)

    @property
    def grade(self) -> Ints:
        """One number for the lines that `differ` from the same others."""
        return np.asarray(3 * self.height + self.access)


def find_levels(layer: Any, *, row: Ints, lines: Lines, z: Floats, kind: Array) -> Levels:
    """``row`` and ``kind`` are each line's row of the layer, and its class of highway."""
    line = owners(lines.start)
    end_columns = _end_level_columns(layer)
    source = None
    if end_columns is not None:
        from_column, to_column = end_columns
        first = _read(layer[from_column], row, _number_or_letter)[line]
        last = _read(layer[to_column], row, _number_or_letter)[line]
        along = (np.arange(len(line)) - lines.start[line]) / (np.diff(lines.start)[line] - 1)
        level = first + along * (last - first)
        source = f"columns {from_column!r} and {to_column!r}"
        in_storeys = _all_whole(np.nan_to_num(np.append(first, last)))
    elif np.nan_to_num(z).any():
        on_high_ground = np.nanmin(np.abs(z[z != 0])) > _HIGH_GROUND
        level = np.where((z == 0) & on_high_ground, np.nan, z)
        source = "Z"
        # Small whole numbers count storeys, and others are metres.
        known = level[np.isfinite(level)]
        in_storeys = _all_whole(known) and bool((np.abs(known) <= _MOST_STOREYS).all())
    else:
        level = np.full(len(line), np.nan)
        in_storeys = True
    return Levels(
        level=level,
        clearance=_STOREY_CLEARANCE if in_storeys else _CLEARANCE,
        height=_heights(layer, row),
        access=np.select(
            [kind == "motorway", kind == "motorway_link"], [_MOTORWAY, _LINK], _STREET
        ),
        source=source,
    )


def _heights(layer: Any, row: Ints) -> Ints:
    """Give each line's layer, or else 1 for a bridge and -1 for a tunnel."""

    def column(names: tuple[str, ...], parse: Callable[[str], float]) -> Floats:
        name = find_column(layer.columns, names)
        return np.zeros(len(row)) if name is None else _read(layer[name], row, parse)

    stated = np.nan_to_num(column(("layer", "zlev", "zlevel", "level"), _number))
    # A column of that name may number classes of road instead, of which few would be 0.
    if (stated == 0).mean() < _ON_THE_GROUND or np.abs(stated).max() > _HIGHEST_LAYER:
        stated = np.zeros(len(row))
    implied = column(("bridge",), _is_yes) - column(("tunnel",), _is_yes)
    return np.where(stated != 0, stated, implied).astype(np.int64)


def _end_level_columns(layer: Any) -> tuple[Any, Any] | None:
    """Find the columns with the levels of each line's two ends, such as F_ZLEV and T_ZLEV."""
    for stem in _STEMS:
        for first, last in _ENDS:
            for from_name, to_name in ((first + stem, last + stem), (stem + first, stem + last)):
                from_column = find_column(layer.columns, (from_name,))
                to_column = find_column(layer.columns, (to_name,))
                if from_column is not None and to_column is not None:
                    return from_column, to_column
    return None


def _read(cells: pd.Series, row: Ints, parse: Callable[[str], float]) -> Floats:
    codes, texts = coded(cells)
    values = np.array([parse(text.lower()) for text in texts], float)
    return values[codes[row]]


def _all_whole(values: Floats) -> bool:
    return bool((values == values.round()).all())


def _is_yes(text: str) -> bool:
    return text not in ("", "0", "no", "n", "false", "f", "building_passage")


def _number(text: str) -> float:
    return float(pd.to_numeric(text or None, errors="coerce"))


def _number_or_letter(text: str) -> float:
    return ord(text) if len(text) == 1 and "a" <= text <= "z" else _number(text)
