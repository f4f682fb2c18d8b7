"""The options that state a problem and the question asked of it."""

import inspect
import os
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import roadfl
from roadfl.base.errors import InputError
from roadfl.cli import options as o

if TYPE_CHECKING:
    from roadfl import Problem

_ASKED = ("objective", "share", "decay", "budget", "by")
_NOT_THE_PROBLEM = (*_ASKED, "within", "limits")
_NETWORK: tuple[str, ...] = (
    "network",
    "mode",
    "area",
    "network_layer",
    "oneway",
    "oneway_codes",
    "speed",
)
_NETWORK += ("speed_unit", "delays", "service_roads", "margin", "tolerance", "join_crossings")


@dataclass(frozen=True)
class Study:
    """The options that state a problem."""

    network: o.Network = None
    travel_matrix: o.TravelMatrix = None
    unit: o.Unit = None
    from_column: o.FromColumn = None
    to_column: o.ToColumn = None
    travel_column: o.TravelColumn = None
    travel_layer: o.TravelLayer = None
    mode: o.Mode = "drive"
    area: o.Area = None
    network_layer: o.NetworkLayer = None
    oneway: o.Oneway = None
    oneway_codes: o.OnewayCodes = None
    speed: o.Speed = None
    speed_unit: o.SpeedUnit = None
    delays: o.Delays = False
    service_roads: o.ServiceRoads = False
    margin: o.Margin = None
    tolerance: o.Tolerance = 0.5
    join_crossings: o.JoinCrossings = False
    clients: o.Clients = None
    sites: o.Sites = None
    existing_sites: o.ExistingSites = None
    client_id: o.ClientId = None
    site_id: o.SiteId = None
    weight: o.Weight = None
    existing: o.Existing = None
    ruled_out: o.RuledOut = None
    snap: o.Snap = "edge"
    max_snap: o.MaxSnap = 2000.0
    spread: o.Spread = False
    spread_over: o.SpreadOver = None
    zones: o.Zones = None
    zone_code: o.ZoneCode = None
    boundary: o.Boundary = None
    band: o.Band = None
    density: o.Density = None
    coordinates: o.Coordinates = None
    count_access: o.CountAccess = False
    keep_going: o.KeepGoing = False
    crs: o.Crs = None
    encoding: o.Encoding = None
    decimal: o.Decimal = None
    clients_layer: o.Layer = None
    sites_layer: o.Layer = None
    objective: o.Objective = None
    within: o.Within = None
    share: o.Share = None
    decay: o.Decay = None
    budget: o.Budget = None
    opening_cost: o.OpeningCost = None
    capacity: o.Capacity = None
    split: o.Split = True
    travel_cost: o.TravelCost = 1.0
    metric: o.Metric = "distance"
    direction: o.Direction = None
    max_travel: o.MaxTravel = None
    by: o.By = None
    limits: o.Limits = None

    def asked(self) -> dict[str, Any]:
        """Give the question. With no standard, the first of the limits to report is taken."""
        asked = {name: getattr(self, name) for name in _ASKED}
        first = next(filter(None, o.numbers(self.limits, "--limits")), None)
        within = o.standard_and_area(self.within)[0]
        asked["within"] = (
            first
            if within is None and self.objective in (None, "cost", "travel", "longest")
            else within
        )
        return {name: value for name, value in asked.items() if value is not None}

    def problem(self) -> "Problem":
        from roadfl.files import sizes

        for file in (self.clients or []) + (self.sites or []) + (self.existing_sites or []):
            # Before a long download, not after.
            if not file.startswith("osm:") and not os.path.exists(os.path.expanduser(file)):
                sizes.check_file(Path(file).expanduser(), sizes.MOST_TABLE_BYTES)
        if self.network is None and self.travel_matrix is None:
            raise InputError(
                "Give the roads with --network, or your own travel with --travel-matrix."
            )
        defaults = {field.name: field.default for field in fields(self)}
        given = {
            k: v for k, v in vars(self).items() if v != defaults[k] and k not in _NOT_THE_PROBLEM
        }
        for name in given.keys() & {"opening_cost", "capacity"}:
            given[name] = o.number_or_text(given[name])
        for name in given.keys() & {"coordinates", "zone_code"}:
            given[name] = given[name].split(",")
        if "boundary" in given:
            given["boundary"] = o.box_or_text(given["boundary"])
        if "spread_over" in given:
            given["spread"] = given.pop("spread_over")
        network = self._network({name: given.pop(name) for name in _NETWORK if name in given})
        if self.travel_matrix is None:
            self._refuse(given, roadfl.Problem, "needs --travel-matrix")
            return roadfl.Problem(network, **given)
        if self.unit is None:
            raise InputError(
                "Say what the matrix holds with --unit: seconds, minutes, hours, metres, km, "
                "miles or feet."
            )
        matrix = given.pop("travel_matrix")
        self._refuse(given, roadfl.Problem.from_matrix, "has no meaning with --travel-matrix")
        return roadfl.Problem.from_matrix(matrix, network=network, **given)

    def _network(self, given: dict[str, Any]) -> Any:
        if self.network is None:
            self._refuse(given, lambda: None, "needs --network")
            return None
        if self.oneway_codes:
            given["oneway_codes"] = o.pairs(self.oneway_codes, "--oneway-codes")
        if self.speed:
            given["speed"] = (
                o.pairs(self.speed, "--speed")
                if "=" in self.speed
                else o.number_or_text(self.speed)
            )
        area = o.box_or_text(given.pop("area", None)) or o.standard_and_area(self.within)[1]
        source, layer = o.box_or_text(given.pop("network")), given.pop("network_layer", None)
        return roadfl.load_network(source, within=area, layer=layer, crs=self.crs, **given)

    @staticmethod
    def _refuse(given: dict[str, Any], taker: Any, why: str) -> None:
        if unused := sorted(given.keys() - inspect.signature(taker).parameters.keys()):
            raise InputError(f"--{unused[0].replace('_', '-')} {why}. Leave it out.")
