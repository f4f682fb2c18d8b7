"""The options that several commands share, and how their text is read."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from roadfl.base.errors import InputError


def _in(panel: str, text: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, **more)


Out = Annotated[Path, typer.Option(help="The folder for the map and the tables.")]
Title = Annotated[str | None, typer.Option(help="The map's title.")]
Saved = Annotated[Path, typer.Argument(help="The folder of a saved plan.")]

Network = Annotated[
    str | None,
    _in("Network", "A place name, a box west,south,east,north, an extract, GraphML or lines."),
]
TravelMatrix = Annotated[
    str | None, _in("Network", "Your own travel: a table, or a router's JSON.")
]
Unit = Annotated[
    str | None, _in("Network", "The matrix's: seconds, minutes, hours, metres, km, miles or feet.")
]
FromColumn = Annotated[str | None, _in("Network", "The matrix's column of origins, or none.")]
ToColumn = Annotated[str | None, _in("Network", "Its column of destinations; none for no header.")]
TravelColumn = Annotated[str | None, _in("Network", "Of a long matrix with several.")]
TravelLayer = Annotated[str | None, _in("Network", "The matrix's sheet or layer.")]
Mode = Annotated[str, _in("Network", "drive, walk or bike.")]
Area = Annotated[str | None, _in("Network", "A box west,south,east,north to cut out.")]
NetworkLayer = Annotated[str | None, _in("Network", "The layer of a file of lines.")]
Oneway = Annotated[str | None, _in("Network", "The lines' one-way column.")]
OnewayCodes = Annotated[str | None, _in("Network", "Such as F=forward,T=backward,N=closed.")]
Speed = Annotated[str | None, _in("Network", "A number, CLASS=NUMBER,..., or the lines' column.")]
SpeedUnit = Annotated[str | None, _in("Network", "km/h (the default) or mph.")]
Delays = Annotated[bool, _in("Network", "Add time for junctions and signals.", "--delays")]
ServiceRoads = Annotated[bool, _in("Network", "Let cars use service roads.", "--service-roads")]
Margin = Annotated[float | None, _in("Network", "Metres of road to keep round the area.")]
Tolerance = Annotated[float, _in("Network", "Metres within which a line's end joins another.")]
JoinCrossings = Annotated[bool, _in("Network", "Lines that cross meet there.", "--join-crossings")]

_POINTS = "Clients and sites"
Clients = Annotated[
    list[str] | None,
    _in(
        _POINTS,
        "A file, osm:buildings (the default), osm:homes, osm:junctions or osm:KEY=VALUE. "
        "Repeatable.",
    ),
]
Sites = Annotated[
    list[str] | None,
    _in(
        _POINTS,
        "A file, osm:junctions (the default), osm:junctions:METRES or osm:KEY=VALUE. Repeatable.",
    ),
]
ExistingSites = Annotated[
    list[str] | None, _in(_POINTS, "Today's sites, which stay open: a file or osm:KEY=VALUE.")
]
ClientId = Annotated[str | None, _in(_POINTS, "The clients' column that holds the matrix's ids.")]
SiteId = Annotated[str | None, _in(_POINTS, "The sites' column that holds the matrix's ids.")]
Weight = Annotated[str | None, _in(_POINTS, "The clients' column of demand.")]
Existing = Annotated[str | None, _in(_POINTS, "The yes-or-no column of sites that stay open.")]
RuledOut = Annotated[str | None, _in(_POINTS, "The yes-or-no column of sites that may not open.")]
Snap = Annotated[str, _in(_POINTS, "edge: the nearest road. node: the nearest junction.")]
MaxSnap = Annotated[float, _in(_POINTS, "Metres from a road at which a point is a fault.")]
Spread = Annotated[bool, _in(_POINTS, "Spread each zone's weight over its roads.", "--spread")]
SpreadOver = Annotated[str | None, _in(_POINTS, "Spread it over its buildings, or its homes.")]
Zones = Annotated[str | None, _in(_POINTS, "Places for a clients table that has only codes.")]
ZoneCode = Annotated[str | None, _in(_POINTS, "The table's column of codes[,the zones'].")]
Boundary = Annotated[str | None, _in(_POINTS, "The study area: a file of polygons, or a box.")]
Band = Annotated[str | None, _in(_POINTS, "The number or name of a GeoTIFF's band of people.")]
Density = Annotated[bool | None, _in(_POINTS, "Whether a GeoTIFF holds people per km².")]
Coordinates = Annotated[str | None, _in(_POINTS, "The columns X,Y, or one with both.")]
CountAccess = Annotated[
    bool, _in(_POINTS, "Count the way to the road as travel.", "--count-access")
]
KeepGoing = Annotated[
    bool, _in(_POINTS, "Warn of faulty rows instead of stopping.", "--keep-going")
]
Crs = Annotated[str | None, _in(_POINTS, "The CRS of files that state none, such as EPSG:3067.")]
Encoding = Annotated[str | None, _in(_POINTS, "The code page of files that are not UTF-8.")]
Decimal = Annotated[str | None, _in(_POINTS, "The decimal mark, when a file leaves it open.")]
Layer = Annotated[str | None, _in(_POINTS, "The file's layer or sheet.")]

_QUESTION = "Question"
Objective = Annotated[
    str | None,
    _in(
        _QUESTION, "cost (the default), travel, coverage, attendance, fewest, cheapest or longest."
    ),
]
Within = Annotated[
    list[str] | None,
    _in(_QUESTION, "The standard, in km or minutes. Four numbers are read as --area."),
]
Share = Annotated[float | None, _in(_QUESTION, "How much of the demand must meet it: 0.95.")]
Decay = Annotated[str | None, _in(_QUESTION, "How attendance falls: linear or exponential.")]
Budget = Annotated[float | None, _in(_QUESTION, "The most that the new sites may cost.")]
OpeningCost = Annotated[str | None, _in(_QUESTION, "The sites' column of costs, or one number.")]
Capacity = Annotated[str | None, _in(_QUESTION, "The sites' column of capacities, or one number.")]
Split = Annotated[bool, _in(_QUESTION, "Whether a client may be split between full sites.")]
TravelCost = Annotated[float, _in(_QUESTION, "The cost of a unit of weight for a km or minute.")]
Metric = Annotated[str, _in(_QUESTION, "distance (km) or time (minutes).")]
Direction = Annotated[str | None, _in(_QUESTION, "to_site (the default) or from_site.")]
Count = Annotated[int | None, _in(_QUESTION, "Open exactly this many new sites.")]
MaxTravel = Annotated[float | None, _in(_QUESTION, "The longest trip allowed, in km or minutes.")]

Epsilon = Annotated[float, _in("Solver", "The gap to prove; 0.01 is 1%.")]
Method = Annotated[str, _in("Solver", "ptas, mip or paper.")]
TimeLimit = Annotated[float | None, _in("Solver", "Seconds, after which the best plan is taken.")]
Seed = Annotated[int, _in("Solver", "The same input and seed give the same plan.")]
Workers = Annotated[int | None, _in("Solver", "Threads. The default is every core.")]
Scheduler = Annotated[str | None, _in("Solver", "The address of a Dask scheduler.")]

Limits = Annotated[str | None, _in("Report", "Give the share of demand within these limits: 5,10.")]
By = Annotated[str | None, _in("Report", "Report for each value of this client column.")]


def number_or_text(text: str | None) -> Any:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def box_or_text(text: str | None) -> Any:
    numbers = [
        number_or_text(word) for word in (text or "").strip("()[] ").replace(",", " ").split()
    ]
    return (
        tuple(numbers) if len(numbers) > 1 and all(isinstance(n, float) for n in numbers) else text
    )


def pairs(text: str, option: str) -> dict[str, Any]:
    """Read KEY=VALUE,KEY=VALUE."""
    words = [word.partition("=") for word in text.split(",")]
    if not all(sign for _, sign, _ in words):
        raise InputError(f"{option} takes KEY=VALUE, with commas between several; got {text!r}.")
    return {key.strip(): number_or_text(value.strip()) for key, _, value in words}


def standard_and_area(words: list[str] | None) -> tuple[float | None, Any]:
    """Read --within, where one number is a standard and anything else an area."""
    values = [number_or_text(word) for word in words or []]
    standards = [value for value in values if isinstance(value, float)]
    areas = [box_or_text(value) for value in values if isinstance(value, str)]
    if len(standards) > 1:
        raise InputError("--within takes one standard. Give more to report with --limits.")
    return (standards[0] if standards else None), (areas[-1] if areas else None)


def numbers(text: str | None, option: str) -> list[float]:
    """Read "5,10,20", or "2..6" for the whole numbers from 2 to 6."""
    values: list[float] = []
    try:
        for word in text.split(",") if text else []:
            first, dots, last = word.partition("..")
            values += range(int(first), int(last) + 1)[:1001] if dots else [float(word)]
    except ValueError:
        raise InputError(f"{option} takes numbers such as 5,10,20 or 2..6; got {text!r}.") from None
    if len(values) > 1000:
        raise InputError(f"{option} takes at most 1,000 values.")
    return [int(value) if float(value).is_integer() else value for value in values]


def changes(words: list[str] | None, option: str) -> Any:
    """Read one number or column for all rows, or several ID=NUMBER."""
    if not words:
        return None
    if len(words) == 1 and "=" not in words[0]:
        return number_or_text(words[0])
    if not all("=" in word for word in words):
        raise InputError(f"{option} takes one number or column, or ID=NUMBER for each change.")
    return {word.rpartition("=")[0]: number_or_text(word.rpartition("=")[2]) for word in words}


def capacity_changes(words: list[str] | None) -> Any:
    """Read changes to capacities, where the word "none" is no limit."""

    def limit(value: Any) -> Any:
        return math.inf if isinstance(value, str) and value.lower() == "none" else value

    given = changes(words, "--capacity")
    if isinstance(given, dict):
        return {site: limit(value) for site, value in given.items()}
    return limit(given)
