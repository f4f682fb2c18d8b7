"""What the columns of a layer of lines say about directions, speeds and classes of road."""

import re
from typing import Any

import numpy as np
import pandas as pd

from roadfl.base.arrays import Floats, Ints, Mask
from roadfl.base.checks import is_number
from roadfl.base.errors import InputError, listing
from roadfl.files.columns import find_column, plain, require_column
from roadfl.network import tags
from roadfl.network.rules import DIRECTIONS, Rules
from roadfl.network.ways import Uses

# A lone t or f is refused: it is true or false in one city's layer, and to or from in another's.
_CODES = {
    **dict.fromkeys(("", "no", "n", "false", "0", "b", "both", "two-way"), "both"),
    **dict.fromkeys(("yes", "y", "true", "1", "ft", "forward"), "forward"),
    **dict.fromkeys(("-1", "reverse", "tf", "backward"), "backward"),
    **dict.fromkeys(("closed", "reversible"), "closed"),
    "alternating": "both",
}
_FOUND = {"maxspeed": ("speed", "maxspeed", "speedkph"), "highway": ("highway", "fclass")}
LIKE_SPEED = re.compile(
    "speed|spd|mph|kph|kmh|vmax|limit|posted|"
    "tempo(?!r)|geschw|vitesse|vitmoy|veloc|snelh|nopeus|hastigh|fartsgr"
)
_LIKE_DIRECTION = re.compile(
    "(one|two|[12])wa?y|dir|flow|einbahn|richtung|richting|^sens|sentido|suunta|retning|riktning"
)
_COMPASS = re.compile("[nsew]|[ns][ew]|(north|south)?(east|west)?")
# With one of these columns a layer holds more than roads, and a line of no class is none.
_OTHER_LINES = ("othertags", "waterway", "railway", "aerialway", "barrier")
_FASTEST_KPH = 200  # a higher speed is a code, such as 999 for no limit
# West, south, east and north of the countries that sign in mph. The boxes take in some neighbours.
_MPH_COUNTRIES = (-125, 24, -66, 49), (-170, 18, -141, 72), (-7.5, 50, 1.8, 61)
_NOTHING = ("nan", "None", "NaN", "NULL", "<NA>")


def text_of(value: Any) -> str:
    """Write a cell as a tag. OSMnx's lists, and their saved text, become values with semicolons."""
    if isinstance(value, str) and value[:1] == "[" and value[-1:] == "]":
        value = [
            a or b or c for a, b, c in re.findall(r"""'([^']*)'|"([^"]*)"|([^\s,]+)""", value[1:-1])
        ]
    if isinstance(value, list | tuple | set | np.ndarray):
        return ";".join(sorted(set(filter(None, map(text_of, value)))))
    return "" if pd.isna(value) or value in _NOTHING else str(value).strip().removesuffix(".0")


def coded(cells: pd.Series) -> tuple[Ints, list[str]]:
    """Give each cell's position among the column's texts, of which there are usually few."""
    if cells.dtype == object:
        cells = cells.map(lambda cell: cell if isinstance(cell, str) else text_of(cell))
    codes, values = pd.factorize(cells, use_na_sentinel=False)
    return codes, [text_of(value) for value in values]


def with_other_tags(layer: Any) -> Any:
    """Give columns to the tags that GDAL and QGIS pack into one when they read OpenStreetMap."""
    if "other_tags" not in layer.columns:
        return layer
    packed = layer["other_tags"].astype("string")
    keys = ["oneway", "junction", "maxspeed", "bridge", "tunnel", "layer"]
    keys += sorted(set().union(*tags.ACCESS_KEYS.values()))
    found = {key: packed.str.extract(f'"{key}"=>"([^"]*)"')[0] for key in keys if key not in layer}
    return layer.assign(**{key: cells for key, cells in found.items() if cells.notna().any()})


class LayerColumns:
    """Finds the columns that a mode needs, and says which it used and which it doubts."""

    def __init__(self, layer: pd.DataFrame, rules: Rules, source: str) -> None:
        self._layer, self._rules, self._source = layer, rules, source
        keys = ["highway", "bridge", "tunnel"]
        keys += tags.ACCESS_KEYS[rules.mode] * ("highway" in layer.columns)
        keys += ["oneway", "junction"] * (rules.mode != "walk")
        keys += ["maxspeed"] * (rules.mode == "drive" and not is_number(rules.speed))
        found = {key: find_column(layer.columns, _FOUND.get(key, (plain(key),))) for key in keys}
        if rules.oneway is not None and rules.mode != "walk":
            found["oneway"] = require_column(layer.columns, rules.oneway, source)
        if rules.speed_column is not None:
            found["maxspeed"] = require_column(layer.columns, rules.speed_column, source)
        self.used = {key: column for key, column in found.items() if column is not None}
        self._cells = {key: coded(layer[column]) for key, column in self.used.items()}
        self._codes = _CODES | {
            text_of(k).lower(): v for k, v in (rules.oneway_codes or {}).items()
        }
        named_mph = "mph" in plain(self.used.get("maxspeed", ""))
        self._unit = rules.speed_unit or ("mph" if named_mph else "km/h")
        self._assumed = 0.0  # the share of the rows with no speed

    def uses(self) -> tuple[Uses, Mask]:
        """Give each row's use, and mark those that the mode may not use."""
        kind = np.zeros(len(self._layer), np.int64)
        for codes, texts in self._cells.values():
            kind = pd.factorize(kind * len(texts) + codes)[0]
        ways, barred = [], []
        mixed = find_column(self._layer.columns, _OTHER_LINES) is not None
        mixed &= not tags.CLASSES.isdisjoint(self._cells.get("highway", ((), []))[1])
        for row, rows in zip(
            *np.unique(kind, return_index=True, return_counts=True)[1:], strict=True
        ):
            values = {key: texts[codes[row]].lower() for key, (codes, texts) in self._cells.items()}
            present = {k: v for k, v in values.items() if v not in ("", "0", "false", "n", "f")}
            no_road = mixed and "highway" not in present
            barred.append(no_road or tags.bars(present, self._rules.mode))
            kph = self._speed(present.pop("maxspeed", ""), row)
            self._assumed += 0 if kph else rows / len(kind)
            kph = kph or tags.speed(present, self._rules.mode)
            forward, backward = self._directions(values.get("oneway", ""), row)
            backward &= bool(values.get("oneway")) or values.get("junction") not in tags.ROUNDABOUTS
            ways.append(tags.way_of(present, kph * forward, kph * backward))
        uses = Uses.of(ways).take(kind)
        if (name := find_column(self._layer.columns, ("name", "streetname", "street"))) is not None:
            codes, texts = coded(self._layer[name])
            uses.name[:] = np.array(texts, object)[codes]
        return uses, np.array(barred, bool)[kind]

    def _directions(self, text: str, row: int) -> tuple[bool, bool]:
        if unknown := [code for code in text.split(";") if code not in self._codes]:
            codes = listing(
                sorted({t for t in self._cells["oneway"][1] if t.lower() not in self._codes})
            )
            raise InputError(
                f"Row {row + 1} of {self._source}, column {self.used['oneway']!r}: {unknown[0]!r} "
                f"is no direction that every layer agrees on. Give the meaning of {codes}, as in "
                'oneway_codes={"F": "forward", "T": "backward"} (--oneway-codes '
                "F=forward,T=backward). A code may also mean both or closed."
            )
        forward, backward = zip(
            *(DIRECTIONS[self._codes[code]] for code in text.split(";")), strict=True
        )
        return all(forward), all(backward)

    def _speed(self, text: str, row: int) -> float | None:
        kph = tags.parse_speed(text, tags.KPH_A_UNIT[self._unit])
        # OpenStreetMap's own column may hold words such as "signals".
        if text and kph is None and self.used["maxspeed"] != "maxspeed":
            raise InputError(
                f"Row {row + 1} of {self._source}, column {self.used['maxspeed']!r}: {text!r} is "
                "no speed. Give a number, '30 mph', or nothing."
            )
        return kph

    def pace(self) -> str | None:
        """Say how fast travel is, if the layer decides that."""
        guess = (
            f"{tags.OTHER_KPH} km/h"
            if "highway" not in self.used
            else "a speed for each class of road"
        )
        guess = guess if self._rules.mode == "drive" else "the usual pace"
        if "maxspeed" not in self.used:
            return (
                f"at an assumed {guess.removeprefix('a ')}" if self._rules.mode == "drive" else None
            )
        rest = f" (where it is empty, {self._assumed:.0%} of the lines, {guess})" * (
            bool(self._assumed)
        )
        return f"at the speeds in column {self.used['maxspeed']!r}, in {self._unit}{rest}"

    def basis(self) -> list[str]:
        words = {
            "oneway": "one-way streets",
            "highway": "classes of road",
            "bridge": "bridges",
            "tunnel": "tunnels",
            "junction": "roundabouts",
        }
        said = [f"{words[key]} from column {self.used[key]!r}" for key in self.used if key in words]
        if signs := [repr(c) for key, c in self.used.items() if key not in (*words, "maxspeed")]:
            said.append(f"access from {listing(signs)}")
        return said if "oneway" in self.used else ["every line two-way", *said]

    def doubts(self, in_feet: bool, lonlat: Floats) -> list[str]:
        """Warn of columns that were passed over, and of codes and units that may mean otherwise."""
        rules, source, notes = self._rules, self._source, []
        timed = rules.mode == "drive" and rules.speed is None
        if timed and "maxspeed" not in self.used and (found := self._unused(LIKE_SPEED, _is_speed)):
            notes.append(
                f"{source} has {found}, which looks like a speed but was not used: times are "
                f"{self.pace()}. Name it with speed= (--speed), and its unit with speed_unit= "
                "(--speed-unit mph)."
            )
        if (
            rules.mode != "walk"
            and "oneway" not in self.used
            and (found := self._unused(_LIKE_DIRECTION, _is_direction))
        ):
            notes.append(
                f"{source} has {found}, which looks like a direction but was not used: every line "
                "is two-way. Name it with oneway= (--oneway)."
            )
        codes = {text.lower() for text in self._cells.get("oneway", ((), []))[1]}
        if (
            codes > {"n"}
            and not codes & {"y", "yes"}
            and "n" not in {str(k).lower() for k in rules.oneway_codes or {}}
        ):
            notes.append(
                f"N in column {self.used['oneway']!r} of {source} was read as two-way, but in "
                'ArcGIS it means closed. Say which with oneway_codes={"N": "closed"} or "both" '
                "(--oneway-codes N=closed)."
            )
        if "maxspeed" not in self.used:
            return notes
        if too_fast := [t for t in self._cells["maxspeed"][1] if _kph(t) > _FASTEST_KPH]:
            notes.append(
                f"Column {self.used['maxspeed']!r} of {source} has {listing(too_fast)}, "
                "which was taken as a speed. If it is a code, leave those cells empty."
            )
        if rules.speed_unit is None and self._may_be_mph(in_feet, lonlat):
            notes.append(
                f"Column {self.used['maxspeed']!r} of {source} was read as km/h, but may be in "
                "mph. Say which with speed_unit= (--speed-unit mph, or km/h)."
            )
        return notes

    def _unused(self, like: re.Pattern[str], fits: Any) -> str:
        columns = [
            c for c in self._layer.columns if like.search(plain(c)) and c not in self.used.values()
        ]
        return listing(
            f"the column {c!r}" for c in columns if fits(plain(c), coded(self._layer[c])[1])
        )

    def _may_be_mph(self, in_feet: bool, lonlat: Floats) -> bool:
        codes, texts = self._cells["maxspeed"]
        values = pd.to_numeric(pd.Series(texts), errors="coerce").to_numpy(float)[codes]
        values = values[(values > 0) & (values <= _FASTEST_KPH)]
        if not len(values) or re.search("kph|kmh|mph", plain(self.used["maxspeed"])):
            return False
        boxes = np.array(_MPH_COUNTRIES)
        signed = ((boxes[:, :2] <= lonlat) & (lonlat <= boxes[:, 2:])).all(axis=1).any()
        signed &= self.used["maxspeed"] != "maxspeed"  # OpenStreetMap's bare numbers are km/h
        # Limits in km/h are nearly all multiples of ten.
        odd = ((values % 10 == 5) & (values > 15)).mean() >= 0.3
        return in_feet or bool(values.max() <= 85 and (signed or odd))


def _kph(text: str) -> float:
    return tags.parse_speed(text) or 0.0


def _is_speed(name: str, texts: list[str]) -> bool:
    is_other_limit = re.search("weight|height|width|load|city|hump|bump", name)
    return not is_other_limit and any(5 <= _kph(text) <= _FASTEST_KPH for text in texts)


def _is_direction(name: str, texts: list[str]) -> bool:
    """The N of N Main St is part of a name."""
    codes = {text.lower() for text in texts}
    of_name = re.search("pre|suf|post", name) or all(map(_COMPASS.fullmatch, codes))
    all_two_way = all(_CODES.get(code) == "both" for code in codes)
    return len(codes) <= 12 and not all_two_way and ("way" in name or not of_name)
