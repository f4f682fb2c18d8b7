"""The units of travel, and reading a column of travel: plain numbers, or durations."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from roadfl.base.arrays import Floats, Mask
from roadfl.base.checks import check_choice
from roadfl.base.errors import InputError
from roadfl.files.numbers import read_numbers
from roadfl.points.rows import Rows


@dataclass(frozen=True, kw_only=True)
class Unit:
    """A unit of travel. The standard ones, in which results are given, are minutes and km."""

    name: str
    metric: str
    scale: float  # how many of the unit make a minute or a kilometre
    spellings: tuple[str, ...]

    def to_standard(self, travel: Floats) -> Floats:
        """Convert to minutes or km."""
        converted = travel / self.scale
        if self.scale % 1:  # an inexact scale must not push a trip of just the limit over it
            np.round(converted, 10, out=converted)
        return converted


def _unit(name: str, metric: str, scale: float, spellings: str) -> tuple[str, Unit]:
    return name, Unit(name=name, metric=metric, scale=scale, spellings=(name, *spellings.split()))


UNITS = dict(
    [
        _unit("seconds", "time", 60, "s sec secs second"),
        _unit("minutes", "time", 1, "min mins minute"),
        _unit("hours", "time", 1 / 60, "h hr hrs hour"),
        _unit("metres", "distance", 1000, "m metre meter meters"),
        _unit("km", "distance", 1, "kms kilometre kilometres kilometer kilometers"),
        _unit("miles", "distance", 1 / 1.609344, "mi mile"),
        _unit("feet", "distance", 1000 / 0.3048, "ft foot"),
    ]
)
_BY_SPELLING = {spelling: unit for unit in UNITS.values() for spelling in unit.spellings}

_SHAPEFILE_NAME = 10  # letters, after which a Shapefile cuts a column's name
_HEAD = 200  # cells
_NO_ROUTE = ("inf", "+inf", "infinity", "∞", "<null>", "nat")
_DAY = 86_400  # seconds

# Each duration is matched as text, which is also how `time` and `timedelta` objects print.
# Excel gives a time of a day or more as a date in January 1900, unless its format is [h]:mm:ss.
_DAYS = r"(?P<days>-?[0-9]+) days?,?|1900-01-(?P<date>[0-9]{2})"
_SECONDS = r"[0-5][0-9](?:[.,][0-9]+)?"
_CLOCK = rf"(?P<sign>[+-])?(?P<hours>[0-9]+):(?P<minutes>[0-5]?[0-9]):(?P<seconds>{_SECONDS})"
_DURATION = rf"(?:{_DAYS})? ?(?:{_CLOCK})?"
_TWO_PARTS = rf"[0-9]+:{_SECONDS}"


def find_unit(spelling: Any) -> Unit:
    """Give the unit that the user named, in any usual spelling."""
    unit = _BY_SPELLING.get(str(spelling).strip().lower())
    name = spelling if unit is None else unit.name
    check_choice("unit", name, tuple(UNITS))
    return UNITS[name]


def units_in_header(header: str) -> list[str]:
    """Give the names of the units that a header names: hours for DURATION_H, km for Total_Kilo."""
    words = [word.lower() for word in re.findall("[A-Z]+(?![a-z])|[A-Z]?[a-z]+", header)]
    named = {_BY_SPELLING[word] for word in words if word in _BY_SPELLING}
    if len(header) == _SHAPEFILE_NAME and words and len(words[-1]) >= 4:
        named |= {unit for full, unit in _BY_SPELLING.items() if full.startswith(words[-1])}
    if "min" in words and any(word.startswith(("dist", "length")) for word in words):
        named.discard(UNITS["minutes"])  # min_distance is a minimum
    return sorted(unit.name for unit in named)


def reads_as_travel(cells: pd.Series) -> bool:
    """Tell whether a column's first cells are all numbers, durations or marks for no route."""
    if pd.api.types.is_bool_dtype(cells):
        return False
    if pd.api.types.is_numeric_dtype(cells) or pd.api.types.is_timedelta64_dtype(cells):
        return True
    head = cells.iloc[:_HEAD].astype(object)
    text = _as_text(head)
    known = _are_durations(text) | text.isin(_NO_ROUTE).to_numpy(bool)
    return not read_numbers(head[~known]).unreadable.any()


def read_travel(rows: Rows, column: Any, unit: str) -> Floats:
    """Read a column of travel in ``unit``. Where there is no route, the value is not finite.

    Plain numbers are taken to be in that unit already. Durations, such as 0:12:30, are converted.
    """
    cells = rows.cells[column]
    if pd.api.types.is_float_dtype(cells) or pd.api.types.is_integer_dtype(cells):
        return np.asarray(cells.to_numpy(float, na_value=np.nan))
    if pd.api.types.is_timedelta64_dtype(cells):
        seconds = cells.dt.total_seconds().to_numpy(float, na_value=np.nan)
        return np.asarray(seconds / _seconds_in(unit, rows.source, column))

    cells = cells.astype(object)
    text = _as_text(cells)
    is_duration = _are_durations(text)
    no_number = is_duration | text.isin(_NO_ROUTE).to_numpy(bool)
    numbers = replace(rows, cells=cells.mask(no_number).to_frame(column)).numbers(column)
    if not is_duration.any():
        return numbers

    seconds_in_unit = _seconds_in(unit, rows.source, column)
    bare = np.abs(numbers) > 0
    if bare.any():  # Excel shows a time that has lost its format as a fraction of a day
        raise InputError(
            f"{rows.name(bare, map(repr, cells[bare]))}: column {column!r} has a plain number "
            f"among durations such as {text[is_duration].iloc[0]!r}. Write them all in one way."
        )
    text = _with_three_parts(text, rows, unit)
    numbers[is_duration] = _total_seconds(text[is_duration]) / seconds_in_unit
    return numbers


def _as_text(cells: pd.Series) -> pd.Series:
    if pd.api.types.infer_dtype(cells) != "string":
        cells = cells.map(_printed, na_action="ignore")
    return cells.astype("string[pyarrow]").fillna("").str.strip().str.lower()


def _printed(cell: Any) -> str:
    return str(pd.Timedelta(cell) if isinstance(cell, np.timedelta64) else cell)


def _are_durations(text: pd.Series) -> Mask:
    matches = text.str.fullmatch(f"(?:{_DURATION}|{_TWO_PARTS})") & (text != "")
    return np.asarray(matches.to_numpy(bool))


def _seconds_in(unit: str, source: str, column: Any) -> int:
    """Give the length of the unit into which durations are converted."""
    found = find_unit(unit)
    if found.metric != "time":
        raise InputError(
            f"Column {column!r} of {source} holds durations, but {found.name} is a unit of "
            "distance. Give unit='minutes' (--unit minutes)."
        )
    return round(60 / found.scale)


def _with_three_parts(text: pd.Series, rows: Rows, unit: str) -> pd.Series:
    """Complete cells such as 12:30. Both readings have minutes, so that unit settles nothing."""
    short = text.str.fullmatch(_TWO_PARTS).to_numpy(bool)
    if not short.any():
        return text
    example = text[short].iloc[0]
    name = find_unit(unit).name
    if text[short].str.contains("[.,]").any():
        in_hours = False
        reason = "some have a fraction of a second"
    elif name == "minutes":
        raise InputError(
            f"{rows.name(short, map(repr, text[short]))}: that could be hours and minutes, or "
            "minutes and seconds. Give unit='hours' (--unit hours) for the first, or "
            "unit='seconds' (--unit seconds) for the second. Results are in minutes either way."
        )
    else:
        in_hours = name == "hours"
        reason = f"the unit is {name}"

    reading = "hours and minutes" if in_hours else "minutes and seconds"
    rows.notes.append(
        f"Times such as {example!r} in {rows.source} were read as {reading}, because {reason}."
    )
    return text.mask(short, text + ":00" if in_hours else "0:" + text)


def _total_seconds(durations: pd.Series) -> Floats:
    """Add up the parts of each duration. A matrix repeats its values, so each is parsed once."""
    codes, distinct = pd.factorize(durations)
    any_minutes = _DURATION.replace("[0-5]?[0-9]", "[0-9]+")  # 75:30 has become 0:75:30
    parts = pd.Series(distinct).str.extract(f"^{any_minutes}$").fillna("")

    def part(name: str) -> Floats:
        return np.asarray(("0" + parts[name].str.replace(",", ".").str.lstrip("-")).astype(float))

    clock = 3600 * part("hours") + 60 * part("minutes") + part("seconds")
    clock = np.where(parts["sign"] == "-", -clock, clock)
    days = part("days") + part("date")
    days = np.where(parts["days"].str.startswith("-"), -days, days)
    return np.asarray((_DAY * days + clock)[codes])
