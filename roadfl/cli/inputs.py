"""The flags that say where a problem's roads, clients and sites come from."""

import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from typing import Any

import roadfl
from roadfl.base.errors import InputError
from roadfl.cli import flags, reading
from roadfl.options.kinds import NUMBER_OR_COLUMN, number_or_text, read_pairs
from roadfl.options.option import flag_of

_NETWORK_FLAGS = (
    "network",
    "mode",
    "area",
    "network_layer",
    "oneway",
    "oneway_codes",
    "speed",
    "speed_unit",
    "delays",
    "service_roads",
    "ferries",
    "ferry_wait",
    "elevation",
    "emergency",
    "margin",
    "tolerance",
    "join_crossings",
)


@dataclass(frozen=True, kw_only=True)
class InputFlags:
    """Each field is a flag, and most are the keyword of `load_network` or `Problem` so named."""

    network: flags.Network = None
    travel_matrix: flags.TravelMatrix = None
    unit: flags.Unit = None
    from_column: flags.FromColumn = None
    to_column: flags.ToColumn = None
    travel_column: flags.TravelColumn = None
    travel_layer: flags.TravelLayer = None
    mode: flags.Mode = "drive"
    area: flags.Area = None
    network_layer: flags.NetworkLayer = None
    oneway: flags.Oneway = None
    oneway_codes: flags.OnewayCodes = None
    speed: flags.Speed = None
    speed_unit: flags.SpeedUnit = None
    delays: flags.Delays = False
    service_roads: flags.ServiceRoads = False
    ferries: flags.Ferries = False
    ferry_wait: flags.FerryWait = None
    elevation: flags.Elevation = None
    emergency: flags.Emergency = False
    margin: flags.Margin = None
    tolerance: flags.Tolerance = 0.5
    join_crossings: flags.JoinCrossings = False
    clients: flags.Clients = None
    sites: flags.Sites = None
    existing_sites: flags.ExistingSites = None
    client_id: flags.ClientId = None
    site_id: flags.SiteId = None
    existing: flags.Existing = None
    ruled_out: flags.RuledOut = None
    vehicles: flags.Vehicles = None
    competitors: flags.Competitors = None
    attraction: flags.Attraction = None
    snap: flags.Snap = "edge"
    max_snap: flags.MaxSnap = 2000.0
    spread: flags.Spread = False
    spread_over: flags.SpreadOver = None
    zones: flags.Zones = None
    zone_code: flags.ZoneCode = None
    boundary: flags.Boundary = None
    band: flags.Band = None
    density: flags.Density = None
    coordinates: flags.Coordinates = None
    count_access: flags.CountAccess = False
    keep_going: flags.KeepGoing = False
    crs: flags.Crs = None
    encoding: flags.Encoding = None
    decimal: flags.Decimal = None
    clients_layer: flags.Layer = None
    sites_layer: flags.Layer = None
    metric: flags.Metric = "distance"
    direction: flags.Direction = None
    population: flags.Population = None
    call_out: flags.CallOut = 0.0
    limits: flags.Limits = None

    def sections(self, terms: dict[str, Any], area: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """Give the keywords of the network, and those of the problem with these terms.

        The area counts unless --area gives one.
        """
        if self.network is None and self.travel_matrix is None:
            raise InputError(
                "Give the roads with --network, or your own travel with --travel-matrix."
            )
        given = self._given()
        for_network = {name: given.pop(name) for name in _NETWORK_FLAGS if name in given}
        network = self._network_keywords(for_network, area)
        data = _problem_keywords(given) | terms

        if self.travel_matrix is None:
            _refuse(_not_taken(data, roadfl.Problem), "needs --travel-matrix")
            return network, data
        if self.unit is None:
            raise InputError(
                "Say what the matrix holds with --unit: seconds, minutes, hours, metres, km, "
                "miles or feet."
            )
        matrix = data.pop("travel_matrix")
        _refuse(_not_taken(data, roadfl.Problem.from_matrix), "has no meaning with --travel-matrix")
        return network, {"travel": matrix} | data

    def _given(self) -> dict[str, Any]:
        """Give the flags about the inputs that differ from their defaults."""
        return {
            field.name: getattr(self, field.name)
            for field in fields(self)
            if getattr(self, field.name) != field.default and field.name != "limits"
        }

    def _network_keywords(self, given: dict[str, Any], area: Any) -> dict[str, Any]:
        if self.network is None:
            _refuse(given, "needs --network")
            return {}
        others = dict(given)
        keywords = {
            "source": reading.box_or_text(others.pop("network")),
            "mode": self.mode,
            "within": reading.box_or_text(others.pop("area", "")) or area,
            "layer": others.pop("network_layer", None),
            "crs": self.crs,
        } | others
        if self.oneway_codes:
            keywords["oneway_codes"] = read_pairs(self.oneway_codes, "--oneway-codes")
        if self.speed and "=" in self.speed:
            keywords["speed"] = read_pairs(self.speed, "--speed")
        elif self.speed:
            keywords["speed"] = number_or_text(self.speed)
        return {name: value for name, value in keywords.items() if value is not None}


def _problem_keywords(given: dict[str, Any]) -> dict[str, Any]:
    """Read the flags whose text is not yet what `Problem` takes."""
    keywords = dict(given)
    for name in keywords.keys() & {"coordinates", "zone_code"}:
        keywords[name] = _one_or_list(keywords[name].split(","))
    for name in keywords.keys() & {"clients", "sites", "existing_sites"}:
        keywords[name] = _one_or_list(keywords[name])
    for name in keywords.keys() & {"vehicles", "attraction"}:
        keywords[name] = NUMBER_OR_COLUMN.read(keywords[name], flag_of(name))
    if "boundary" in keywords:
        keywords["boundary"] = reading.box_or_text(keywords["boundary"])
    if "spread_over" in keywords:
        keywords["spread"] = keywords.pop("spread_over")
    return keywords


def _one_or_list(texts: list[str]) -> str | list[str]:
    return texts[0] if len(texts) == 1 else texts


def _not_taken(keywords: dict[str, Any], function: Callable[..., Any]) -> set[str]:
    return keywords.keys() - inspect.signature(function).parameters.keys()


def _refuse(unused: Iterable[str], why: str) -> None:
    first = min(unused, default=None)
    if first is not None:
        raise InputError(f"{flag_of(first)} {why}. Leave it out.")
