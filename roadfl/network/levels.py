"""Which lines of a layer lie above which: from level fields, Z, bridges, tunnels and motorways."""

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
_ON_THE_GROUND, _HIGHEST_LAYER = 1 / 3, 9  # a share of the lines, and storeys
_STREET, _LINK, _MOTORWAY = 0, 1, 2


@dataclass(frozen=True)
class Levels:
    level: Floats  # of each point; not a number where the layer does not say
    apart: float  # levels that differ by this much do not meet
    height: Ints  # of each line: above the ground, or below it
    access: Ints  # of each line: a street, a motorway, or a link between them
    said: str | None  # where the points' levels came from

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


def find_levels(layer: Any, row: Ints, lines: Lines, z: Floats, kind: Array) -> Levels:
    """``row`` and ``kind`` are each line's row of the layer, and its class of highway."""

    def column(names: tuple[str, ...], read: Any) -> Array:
        if (name := find_column(layer.columns, names)) is None:
            return np.zeros(len(row))
        codes, texts = coded(layer[name])
        return np.array([read(text.lower()) for text in texts], float)[codes[row]]

    def flag(text: str) -> bool:
        return text not in ("", "0", "no", "n", "false", "f", "building_passage")

    height = np.nan_to_num(column(("layer", "zlev", "zlevel", "level"), _number))
    # A column of that name may number classes of road instead, of which few would be 0.
    height *= (height == 0).mean() >= _ON_THE_GROUND and np.abs(height).max() <= _HIGHEST_LAYER
    height = np.where(height != 0, height, column(("bridge",), flag) - column(("tunnel",), flag))
    access = _LINK * (kind == "motorway_link") + _MOTORWAY * (kind == "motorway")
    line, said = owners(lines.start), None
    if ends := _level_fields(layer):
        first, last = (column((name,), _number_or_letter)[line] for name in ends[0])
        along = (np.arange(len(line)) - lines.start[line]) / (np.diff(lines.start)[line] - 1)
        z, said = first + along * (last - first), f"columns {ends[1]}"
    elif np.nan_to_num(z).any():
        z = np.where((z == 0) & (np.nanmin(np.abs(z[z != 0])) > _HIGH_GROUND), np.nan, z)
        said = "Z"
    # Small whole numbers count storeys, and others are metres.
    known = z[np.isfinite(z)] if ends is None else np.nan_to_num(np.append(first, last))
    storeys = ends is not None and (known == known.round()).all()
    storeys = storeys or bool(((known == known.round()) & (np.abs(known) <= 3)).all())
    level = z if said else np.full(len(line), np.nan)
    return Levels(level, 0.2 if storeys else _CLEARANCE, height.astype(np.int64), access, said)


def _level_fields(layer: Any) -> tuple[tuple[str, str], str] | None:
    for stem in _STEMS:
        for first, last in _ENDS:
            for names in ((first + stem, last + stem), (stem + first, stem + last)):
                found = [find_column(layer.columns, (name,)) for name in names]
                if None not in found:
                    return names, f"{found[0]!r} and {found[1]!r}"
    return None


def _number(text: str) -> float:
    return float(pd.to_numeric(text or None, errors="coerce"))


def _number_or_letter(text: str) -> float:
    return ord(text) if len(text) == 1 and "a" <= text <= "z" else _number(text)
