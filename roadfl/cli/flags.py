"""The flags that several commands share. Those of a question are derived in `question.py`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from roadfl.options import OPTIONS


def _under(heading: str, text: str, *spellings: str) -> Any:
    """Describe a flag, to be listed under this heading of the help."""
    return typer.Option(*spellings, help=text, rich_help_panel=heading)


Out = Annotated[Path, typer.Option(help="The folder for the map and the tables.")]
Title = Annotated[str | None, typer.Option(help="The map's title.")]
Saved = Annotated[Path, typer.Argument(help="The folder of a saved plan.")]

Network = Annotated[
    str | None,
    _under("Network", "A place name, a box west,south,east,north, an extract, GraphML or lines."),
]
TravelMatrix = Annotated[
    str | None, _under("Network", "Your own travel: a table, or a router's JSON.")
]
Unit = Annotated[
    str | None,
    _under("Network", "The matrix's: seconds, minutes, hours, metres, km, miles or feet."),
]
FromColumn = Annotated[str | None, _under("Network", "The matrix's column of origins, or none.")]
ToColumn = Annotated[
    str | None, _under("Network", "Its column of destinations; none for no header.")
]
TravelColumn = Annotated[str | None, _under("Network", "Of a long matrix with several.")]
TravelLayer = Annotated[str | None, _under("Network", "The matrix's sheet or layer.")]
Mode = Annotated[str, _under("Network", "drive, walk or bike.")]
Area = Annotated[str | None, _under("Network", "A box west,south,east,north to cut out.")]
NetworkLayer = Annotated[str | None, _under("Network", "The layer of a file of lines.")]
Oneway = Annotated[str | None, _under("Network", "The lines' one-way column.")]
OnewayCodes = Annotated[str | None, _under("Network", "Such as F=forward,T=backward,N=closed.")]
Speed = Annotated[
    str | None, _under("Network", "A number, CLASS=NUMBER,..., or the lines' column.")
]
SpeedUnit = Annotated[str | None, _under("Network", "km/h (the default) or mph.")]
Delays = Annotated[bool, _under("Network", "Add time for junctions and signals.", "--delays")]
ServiceRoads = Annotated[bool, _under("Network", "Let cars use service roads.", "--service-roads")]
Ferries = Annotated[bool, _under("Network", "Use the ferries that carry the mode.", "--ferries")]
FerryWait = Annotated[
    float | None, _under("Network", "Minutes of waiting for each ferry. The default is 15.")
]
Elevation = Annotated[
    str | None, _under("Network", "A GeoTIFF or .hgt file of heights, for walking or cycling.")
]
Emergency = Annotated[
    bool, _under("Network", "Use emergency roads, bus lanes and their gates.", "--emergency")
]
Margin = Annotated[float | None, _under("Network", "Metres of road to keep round the area.")]
Tolerance = Annotated[float, _under("Network", "Metres within which a line's end joins another.")]
JoinCrossings = Annotated[
    bool, _under("Network", "Lines that cross meet there.", "--join-crossings")
]

_POINTS = "Clients and sites"
Clients = Annotated[
    list[str] | None,
    _under(
        _POINTS,
        "A file, osm:buildings (the default), osm:homes, osm:junctions or osm:KEY=VALUE. "
        "Repeatable.",
    ),
]
Sites = Annotated[
    list[str] | None,
    _under(
        _POINTS,
        "A file, osm:junctions (the default), osm:junctions:METRES or osm:KEY=VALUE. Repeatable.",
    ),
]
ExistingSites = Annotated[
    list[str] | None, _under(_POINTS, "Today's sites, which stay open: a file or osm:KEY=VALUE.")
]
ClientId = Annotated[
    str | None, _under(_POINTS, "The clients' column of ids, if it is not called id.")
]
SiteId = Annotated[str | None, _under(_POINTS, "The sites' column of ids, if it is not called id.")]
Existing = Annotated[str | None, _under(_POINTS, "The yes-or-no column of sites that stay open.")]
RuledOut = Annotated[
    str | None, _under(_POINTS, "The yes-or-no column of sites that may not open.")
]
Vehicles = Annotated[
    str | None, _under(_POINTS, "The column of vehicles at each existing site, or one number.")
]
Competitors = Annotated[
    str | None, _under(_POINTS, "The yes-or-no column of sites that are competitors.")
]
Attraction = Annotated[
    str | None, _under(_POINTS, "The sites' column of size or pull, for market share.")
]
Snap = Annotated[str, _under(_POINTS, "edge: the nearest road. node: the nearest junction.")]
MaxSnap = Annotated[float, _under(_POINTS, "Metres from a road at which a point is a fault.")]
Spread = Annotated[bool, _under(_POINTS, "Spread each zone's weight over its roads.", "--spread")]
SpreadOver = Annotated[str | None, _under(_POINTS, "Spread it over its buildings, or its homes.")]
Population = Annotated[float | None, _under(_POINTS, "Scale the weights to so many people in all.")]
Zones = Annotated[str | None, _under(_POINTS, "Places for a clients table that has only codes.")]
ZoneCode = Annotated[str | None, _under(_POINTS, "The table's column of codes[,the zones'].")]
Boundary = Annotated[str | None, _under(_POINTS, "The study area: a file of polygons, or a box.")]
Band = Annotated[str | None, _under(_POINTS, "The number or name of a GeoTIFF's band of people.")]
Density = Annotated[bool | None, _under(_POINTS, "Whether a GeoTIFF holds people per km².")]
Coordinates = Annotated[str | None, _under(_POINTS, "The columns X,Y, or one with both.")]
CountAccess = Annotated[
    bool, _under(_POINTS, "Count the way to the road as travel.", "--count-access")
]
KeepGoing = Annotated[
    bool, _under(_POINTS, "Warn of faulty rows instead of stopping.", "--keep-going")
]
Crs = Annotated[str | None, _under(_POINTS, "The CRS of files that state none, such as EPSG:3067.")]
Encoding = Annotated[str | None, _under(_POINTS, "The code page of files that are not UTF-8.")]
Decimal = Annotated[str | None, _under(_POINTS, "The decimal mark, when a file leaves it open.")]
Layer = Annotated[str | None, _under(_POINTS, "The file's layer or sheet.")]

_QUESTION = "Question"
Within = Annotated[
    list[str] | None,
    _under(_QUESTION, f"{OPTIONS['within'].help} Four numbers are read as --area."),
]
Metric = Annotated[str, _under(_QUESTION, "distance (km) or time (minutes).")]
CallOut = Annotated[float, _under(_QUESTION, "Minutes of every trip before the vehicle leaves.")]
Direction = Annotated[str | None, _under(_QUESTION, "to_site (the default) or from_site.")]

Workers = Annotated[int | None, _under("Solver", "Threads. The default is every core.")]
Scheduler = Annotated[str | None, _under("Solver", "The address of a Dask scheduler.")]

Limits = Annotated[
    str | None, _under("Report", "Give the share of demand within these limits: 5,10.")
]
