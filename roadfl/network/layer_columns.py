"""What the columns of a layer of lines say about directions, speeds and classes of road."""

import re
from collections.abc import Callable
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
_COLUMN_NAMES = {"maxspeed": ("speed", "maxspeed", "speedkph"), "highway": ("highway", "fclass")}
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
_FASTEST_MPH = 85
# West, south, east and north of the countries that sign in mph. The boxes take in some neighbours.
_MPH_COUNTRIES = (-125, 24, -66, 49), (-170, 18, -141, 72), (-7.5, 50, 1.8, 61)
_NOTHING = ("nan", "None", "NaN", "NULL", "<NA>")
_UNSET = ("", "0", "false", "n", "f")
_LIST_ITEM = re.compile(r"""'([^']*)'|"([^"]*)"|([^\s,]+)""")  # in either quotes, or bare


def text_of(value: Any) -> str:
    """Write a cell as a tag. OSMnx's lists, and their saved text, become values with semicolons."""
    if isinstance(value, str) and value[:1] == "[" and value[-1:] == "]":
        items = _LIST_ITEM.findall(value[1:-1])
        value = [single or double or bare for single, double, bare in items]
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
        self._layer = layer
        self._rules = rules
        self._source = source
        self.used = _columns_by_tag(layer, rules, source)
        self._cells = {key: coded(layer[column]) for key, column in self.used.items()}
        own_codes = rules.oneway_codes or {}
        self._codes = _CODES | {text_of(code).lower(): own_codes[code] for code in own_codes}
        named_mph = "mph" in plain(self.used.get("maxspeed", ""))
        self._unit = rules.speed_unit or ("mph" if named_mph else "km/h")
        self._assumed = 0.0  # the share of the rows with no speed

    def _texts(self, key: str) -> list[str]:
        """List the different texts in a tag's column, if it has one."""
        return self._cells[key][1] if key in self._cells else []

    def uses(self) -> tuple[Uses, Mask]:
        """Give each row's use, and mark those that the mode may not use."""
        # Rows that agree in every column form a group, and only its first row is read.
        group = np.zeros(len(self._layer), np.int64)
        for codes, texts in self._cells.values():
            group = pd.factorize(group * len(texts) + codes)[0]
        _, first_rows, group_sizes = np.unique(group, return_index=True, return_counts=True)

        has_other_lines = find_column(self._layer.columns, _OTHER_LINES) is not None
        has_classes = not tags.CLASSES.isdisjoint(self._texts("highway"))
        ways = []
        barred = []
        for row, size in zip(first_rows, group_sizes, strict=True):
            values = {key: texts[codes[row]].lower() for key, (codes, texts) in self._cells.items()}
            present = {key: text for key, text in values.items() if text not in _UNSET}
            no_road = has_other_lines and has_classes and "highway" not in present
            barred.append(no_road or tags.bars(present, self._rules.mode))
            kph = self._speed(present.pop("maxspeed", ""), row)
            if not kph:
                self._assumed += size / len(group)
                kph = tags.speed(present, self._rules.mode)
            oneway = values.get("oneway", "")
            forward, backward = self._directions(oneway, row)
            if not oneway and values.get("junction") in tags.ROUNDABOUTS:
                backward = False
            ways.append(
                tags.way_of(
                    present,
                    forward_kph=kph if forward else 0.0,
                    backward_kph=kph if backward else 0.0,
                )
            )

        uses = Uses.of(ways).take(group)
        name_column = find_column(self._layer.columns, ("name", "streetname", "street"))
        if name_column is not None:
            codes, texts = coded(self._layer[name_column])
            uses.name[:] = np.array(texts, object)[codes]
        return uses, np.array(barred, bool)[group]

    def _directions(self, text: str, row: int) -> tuple[bool, bool]:
        """Tell whether a cell allows travel forward, and backward."""
        own_codes = text.split(";")
        unknown = [code for code in own_codes if code not in self._codes]
        if unknown:
            all_unknown = {
                code for code in self._texts("oneway") if code.lower() not in self._codes
            }
            codes = listing(sorted(all_unknown))
            raise InputError(
                f"Row {row + 1} of {self._source}, column {self.used['oneway']!r}: {unknown[0]!r} "
                f"is no direction that every layer agrees on. Give the meaning of {codes}, as in "
                'oneway_codes={"F": "forward", "T": "backward"} (--oneway-codes '
                "F=forward,T=backward). A code may also mean both or closed."
            )
        allowed = [DIRECTIONS[self._codes[code]] for code in own_codes]
        forward = all(ahead for ahead, _ in allowed)
        backward = all(back for _, back in allowed)
        return forward, backward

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
        driving = self._rules.mode == "drive"
        if not driving:
            guess = "the usual pace"
        elif "highway" in self.used:
            guess = "a speed for each class of road"
        else:
            guess = f"{tags.OTHER_KPH} km/h"
        if "maxspeed" not in self.used:
            return f"at an assumed {guess.removeprefix('a ')}" if driving else None
        rest = ""
        if self._assumed:
            rest = f" (where it is empty, {self._assumed:.0%} of the lines, {guess})"
        return f"at the speeds in column {self.used['maxspeed']!r}, in {self._unit}{rest}"

    def basis(self) -> list[str]:
        """Say which columns were used for what."""
        words = {
            "oneway": "one-way streets",
            "highway": "classes of road",
            "bridge": "bridges",
            "tunnel": "tunnels",
            "junction": "roundabouts",
        }
        said = [f"{words[key]} from column {self.used[key]!r}" for key in self.used if key in words]
        signs = [repr(self.used[key]) for key in self.used if key not in (*words, "maxspeed")]
        if signs:
            said.append(f"access from {listing(signs)}")
        return said if "oneway" in self.used else ["every line two-way", *said]

    def doubts(self, *, in_feet: bool, lonlat: Floats) -> list[str]:
        """Warn of columns that were passed over, and of codes and units that may mean otherwise."""
        notes = self._doubts_of_unused_columns() + self._doubts_of_direction_codes()
        if "maxspeed" in self.used:
            notes += self._doubts_of_speeds(in_feet=in_feet, lonlat=lonlat)
        return notes

    def _doubts_of_unused_columns(self) -> list[str]:
        rules = self._rules
        notes = []
        if rules.mode == "drive" and rules.speed is None and "maxspeed" not in self.used:
            found = self._unused(LIKE_SPEED, _is_speed)
            if found:
                notes.append(
                    f"{self._source} has {found}, which looks like a speed but was not used: "
                    f"times are {self.pace()}. Name it with speed= (--speed), and its unit with "
                    "speed_unit= (--speed-unit mph)."
                )
        if rules.mode != "walk" and "oneway" not in self.used:
            found = self._unused(_LIKE_DIRECTION, _is_direction)
            if found:
                notes.append(
                    f"{self._source} has {found}, which looks like a direction but was not used: "
                    "every line is two-way. Name it with oneway= (--oneway)."
                )
        return notes

    def _doubts_of_direction_codes(self) -> list[str]:
        codes = {text.lower() for text in self._texts("oneway")}
        explained = {str(code).lower() for code in self._rules.oneway_codes or {}}
        n_among_others = "n" in codes and len(codes) > 1
        if not n_among_others or codes & {"y", "yes"} or "n" in explained:
            return []
        return [
            f"N in column {self.used['oneway']!r} of {self._source} was read as two-way, but in "
            'ArcGIS it means closed. Say which with oneway_codes={"N": "closed"} or "both" '
            "(--oneway-codes N=closed)."
        ]

    def _doubts_of_speeds(self, *, in_feet: bool, lonlat: Floats) -> list[str]:
        column = f"Column {self.used['maxspeed']!r} of {self._source}"
        notes = []
        too_fast = [text for text in self._texts("maxspeed") if _kph(text) > _FASTEST_KPH]
        if too_fast:
            notes.append(
                f"{column} has {listing(too_fast)}, which was taken as a speed. If it is a code, "
                "leave those cells empty."
            )
        if self._rules.speed_unit is None and self._may_be_mph(in_feet=in_feet, lonlat=lonlat):
            notes.append(
                f"{column} was read as km/h, but may be in mph. Say which with speed_unit= "
                "(--speed-unit mph, or km/h)."
            )
        return notes

    def _unused(self, like: re.Pattern[str], fits: Callable[[str, list[str]], bool]) -> str:
        """Name the unused columns whose names are like this, and whose texts fit."""
        found = []
        for column in self._layer.columns:
            if like.search(plain(column)) and column not in self.used.values():
                _, texts = coded(self._layer[column])
                if fits(plain(column), texts):
                    found.append(f"the column {column!r}")
        return listing(found)

    def _may_be_mph(self, *, in_feet: bool, lonlat: Floats) -> bool:
        codes, texts = self._cells["maxspeed"]
        values = pd.to_numeric(pd.Series(texts), errors="coerce").to_numpy(float)[codes]
        values = values[(values > 0) & (values <= _FASTEST_KPH)]
        if not len(values) or re.search("kph|kmh|mph", plain(self.used["maxspeed"])):
            return False
        boxes = np.array(_MPH_COUNTRIES)
        in_mph_country = ((boxes[:, :2] <= lonlat) & (lonlat <= boxes[:, 2:])).all(axis=1).any()
        is_osm_column = self.used["maxspeed"] == "maxspeed"  # its bare numbers are km/h
        # Limits in km/h are nearly all multiples of ten.
        many_end_in_five = ((values % 10 == 5) & (values > 15)).mean() >= 0.3
        suspect = (in_mph_country and not is_osm_column) or many_end_in_five
        return in_feet or bool(suspect and values.max() <= _FASTEST_MPH)


def _columns_by_tag(layer: pd.DataFrame, rules: Rules, source: str) -> dict[str, Any]:
    """Find the column that stands for each of OpenStreetMap's tags that the mode needs."""
    keys = ["highway", "bridge", "tunnel"]
    if "highway" in layer.columns:
        keys += tags.ACCESS_KEYS[rules.mode]
    if rules.mode != "walk":
        keys += ["oneway", "junction"]
    if rules.mode == "drive" and not is_number(rules.speed):
        keys.append("maxspeed")
    found = {key: find_column(layer.columns, _COLUMN_NAMES.get(key, (plain(key),))) for key in keys}
    if rules.oneway is not None and rules.mode != "walk":
        found["oneway"] = require_column(layer.columns, rules.oneway, source)
    if rules.speed_column is not None:
        found["maxspeed"] = require_column(layer.columns, rules.speed_column, source)
    return {key: column for key, column in found.items() if column is not None}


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
