"""The fields of the dialogs. Each fills one key of the study file, and is named after it.

roadfl checks the values, and says which of them do not go together.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterNumber,
    QgsProcessingParameters,
)

from . import compat
from .export import is_null

Values = Mapping[str, Any]


@dataclass(frozen=True)
class Option:
    place: str  # in the study file: "data.weight"
    label: str

    @property
    def table(self) -> str:
        return self.place.partition(".")[0]

    @property
    def key(self) -> str:
        return self.place.partition(".")[2]

    @property
    def name(self) -> str:
        return self.key.upper()

    def definition(self) -> QgsProcessingParameterDefinition:
        raise NotImplementedError

    def read(self, values: Values, context: QgsProcessingContext) -> Any:
        """Give the value for the study file, or None to leave the key out."""
        value = values.get(self.name)
        if is_null(value) or value == "":
            return None
        return self._value(self.definition(), dict(values), context)

    def _value(self, *arguments: Any) -> Any:
        return QgsProcessingParameters.parameterAsString(*arguments)


@dataclass(frozen=True)
class Layer(Option):
    parameter: str
    noun: str | None  # what a feature with no id is called; None for roads

    @property
    def name(self) -> str:
        return self.parameter

    def definition(self) -> QgsProcessingParameterDefinition:
        geometry = compat.LINES if self.noun is None else compat.ANY_GEOMETRY
        return QgsProcessingParameterFeatureSource(self.name, self.label, [geometry], optional=True)

    def _value(self, *arguments: Any) -> Any:
        return f"inputs/{self.name.lower()}.gpkg"


@dataclass(frozen=True)
class File(Option):
    parameter: str
    kinds: str

    @property
    def name(self) -> str:
        return self.parameter

    def definition(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterFile(
            self.name, self.label, optional=True, fileFilter=self.kinds
        )

    def _value(self, *arguments: Any) -> Any:
        return Path(QgsProcessingParameters.parameterAsFile(*arguments)).absolute().as_posix()


@dataclass(frozen=True)
class Field(Option):
    layer: str

    @property
    def name(self) -> str:
        return f"{self.key.upper()}_FIELD"

    def definition(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterField(
            self.name, self.label, parentLayerParameterName=self.layer, optional=True
        )


@dataclass(frozen=True)
class Number(Option):
    is_whole: bool = False

    def definition(self) -> QgsProcessingParameterDefinition:
        kind = compat.INTEGER if self.is_whole else compat.DOUBLE
        return QgsProcessingParameterNumber(self.name, self.label, kind, optional=True, minValue=0)

    def _value(self, *arguments: Any) -> Any:
        number = QgsProcessingParameters.parameterAsDouble(*arguments)
        return int(number) if number.is_integer() else number


@dataclass(frozen=True)
class Switch(Option):
    def definition(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterBoolean(self.name, self.label, defaultValue=False)

    def _value(self, *arguments: Any) -> Any:
        return QgsProcessingParameters.parameterAsBoolean(*arguments) or None


@dataclass(frozen=True)
class Choice(Option):
    """Saved models hold a choice's position, so a new one goes last. The first is the default."""

    labels: Mapping[Any, str]  # by the word in the study file

    def definition(self) -> QgsProcessingParameterDefinition:
        labels = list(self.labels.values())
        return QgsProcessingParameterEnum(self.name, self.label, labels, defaultValue=0)

    def read(self, values: Values, context: QgsProcessingContext) -> Any:
        position = QgsProcessingParameters.parameterAsEnum(self.definition(), dict(values), context)
        return list(self.labels)[position]


ROADS = Layer("network.source", "Roads, as a layer of lines", parameter="ROADS", noun=None)
OSM_FILE = File(
    "network.source",
    "Or roads from an OpenStreetMap file",
    parameter="OSM_FILE",
    kinds="OpenStreetMap (*.pbf *.osm *.gz *.bz2)",
)
CLIENTS = Layer(
    "data.clients",
    "Demand (if empty, OpenStreetMap's buildings)",
    parameter="CLIENTS",
    noun="client",
)
SITES = Layer(
    "data.sites",
    "Candidate sites (if empty, the junctions of the roads)",
    parameter="SITES",
    noun="site",
)
EXISTING_SITES = Layer(
    "data.existing_sites",
    "Existing sites, which stay open",
    parameter="EXISTING_SITES",
    noun="existing site",
)
COUNT = Number("question.count", "Number of new sites, or of new vehicles", is_whole=True)

_OBJECTIVES = {
    "travel": "Shortest trips (travel)",
    "coverage": "Most demand within the standard (coverage)",
    "attendance": "Most use, which falls with distance (attendance)",
    "fewest": "Fewest sites that meet the standard (fewest)",
    "cheapest": "Cheapest sites that meet the standard (cheapest)",
    "cost": "Least cost of opening and travel together (cost)",
    "longest": "Shortest worst trip (longest)",
    "equity": "Short trips, with long ones counting for more (equity)",
    "expected": "Most calls with a free vehicle in reach (expected)",
    "backup": "Everyone covered, and most covered twice (backup)",
    "market": "Largest share against competitors (market)",
}
_MODES = {"drive": "Driving", "walk": "Walking", "bike": "Cycling"}
_METRICS = {"distance": "Kilometres", "time": "Minutes"}
_DIRECTIONS = {"to_site": "To the site", "from_site": "From the site, as for ambulances"}
_DECAYS = {
    None: "The objective's own",
    "linear": "Linear",
    "exponential": "Exponential",
    "power": "Power (market only)",
}

MAIN = (
    ROADS,
    OSM_FILE,
    Choice("network.mode", "Mode of travel", _MODES),
    Choice("data.metric", "Measure travel in", _METRICS),
    CLIENTS,
    Field("data.weight", "Amount of demand, such as population", layer=CLIENTS.name),
    SITES,
    EXISTING_SITES,
    Choice("question.objective", "Objective", _OBJECTIVES),
    COUNT,
    Number("question.within", "Standard: the trip that is short enough, in km or minutes"),
)
ADVANCED = (
    Field("data.opening_cost", "Cost of opening each site", layer=SITES.name),
    Number("data.opening_cost", "Or one cost for every site"),
    Number("question.budget", "Budget for the new sites"),
    Number("data.travel_cost", "Cost of one unit of demand travelling a km or a minute"),
    Field("data.capacity", "Capacity of each site", layer=SITES.name),
    Number("data.capacity", "Or one capacity for every site"),
    Field("data.existing", "Yes-or-no field of the sites that exist", layer=SITES.name),
    Field("data.ruled_out", "Yes-or-no field of the sites that may not open", layer=SITES.name),
    Number("data.max_travel", "Longest trip allowed, in km or minutes"),
    Number("rules.spacing", "Least distance from a new site to any other, in km"),
    Field("question.within", "Each place's own standard", layer=CLIENTS.name),
    Field("question.by", "Report for each group of demand", layer=CLIENTS.name),
    Switch("data.spread", "Spread each polygon's demand over its roads"),
    Number("question.share", "fewest, cheapest: share of demand to cover, such as 0.95"),
    Choice("question.decay", "attendance, market: how use falls with travel", _DECAYS),
    Number("question.aversion", "equity: aversion to long trips (1 is usual, 2 is strong)"),
    Number("question.busy", "expected: share of the time that a vehicle is busy, such as 0.3"),
    Number("question.max_vehicles", "expected: most vehicles at one site", is_whole=True),
    Field("data.vehicles", "expected: vehicles at each existing site", layer=EXISTING_SITES.name),
    Field("data.competitors", "market: yes-or-no field of the competitors", layer=SITES.name),
    Field("data.attraction", "market: size or pull of each site", layer=SITES.name),
    Number("question.power", "market: power of the decay"),
    Choice("data.direction", "Direction of the trips", _DIRECTIONS),
    Number("data.call_out", "Minutes before a vehicle leaves"),
    Field("network.oneway", "Roads' field of one-way directions", layer=ROADS.name),
    Field("network.speed", "Roads' field of speeds, in km/h", layer=ROADS.name),
    Number("network.speed", "Or one speed for every road, in km/h"),
    Switch("network.join_crossings", "Join lines wherever they cross"),
    Switch("network.delays", "Add the time lost at junctions and signals"),
    Switch("network.emergency", "Use emergency roads and bus lanes"),
    Switch("network.ferries", "Use ferries"),
    Number("network.ferry_wait", "Minutes of waiting for a ferry"),
    File(
        "network.elevation",
        "Heights, for walking and cycling times",
        parameter="ELEVATION",
        kinds="Heights (*.tif *.tiff *.hgt)",
    ),
    Number("data.max_snap", "Farthest that a point may lie from a road, in metres"),
    Switch("data.keep_going", "Warn of faulty rows, instead of stopping"),
    Number("question.time_limit", "Time limit, in seconds"),
)
