"""The options that state a problem and the question asked of it."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import roadfl
from roadfl.cli import options as o

if TYPE_CHECKING:
    from roadfl import Problem

_ASKED = ("objective", "share", "decay", "budget", "by")


@dataclass(frozen=True)
class Study:
    """The options that state a problem."""

    network: o.Network
    mode: o.Mode = "drive"
    area: o.Area = None
    network_layer: o.NetworkLayer = None
    oneway: o.Oneway = None
    speed: o.Speed = None
    clients: o.Clients = None
    sites: o.Sites = None
    existing_sites: o.ExistingSites = None
    weight: o.Weight = None
    existing: o.Existing = None
    ruled_out: o.RuledOut = None
    snap: o.Snap = "edge"
    max_snap: o.MaxSnap = 2000.0
    spread: o.Spread = False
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
    travel_cost: o.TravelCost = 1.0
    metric: o.Metric = "distance"
    direction: o.Direction = "to_site"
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
            if not file.startswith("osm:"):  # before a long download, not after
                sizes.check_file(Path(file).expanduser(), sizes.MOST_TABLE_BYTES)
        given = {
            k: v for k, v in vars(self).items() if k not in (*_ASKED, "limits") and v is not None
        }
        area = o.standard_and_area(given.pop("within", None))[1]
        network = roadfl.load_network(
            o.box_or_text(given.pop("network")),
            given.pop("mode"),
            within=o.box_or_text(given.pop("area", None)) or area,
            layer=given.pop("network_layer", None),
            oneway=given.pop("oneway", None),
            speed=given.pop("speed", None),
            crs=self.crs,
        )
        given["opening_cost"] = o.number_or_text(self.opening_cost)
        return roadfl.Problem(network, **given)
