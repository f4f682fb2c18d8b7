"""What the page draws, as compact JSON."""

from typing import Any, NamedTuple

import numpy as np

from roadfl.base.arrays import Ints
from roadfl.maps import encoding
from roadfl.maps.bands import road_bands
from roadfl.maps.colours import AGAINST_STANDARD, BACKDROP, BY_TRAVEL, PALETTE, RINGS, Key
from roadfl.maps.dots import dots_of
from roadfl.maps.ground import Ground, ground_of
from roadfl.maps.labels import street_labels
from roadfl.maps.loads import loads_of
from roadfl.maps.markers import markers_of
from roadfl.maps.pooled import legend_of
from roadfl.maps.scenario import Scenario
from roadfl.maps.summary import summarise
from roadfl.maps.trial import trial_of
from roadfl.network.backdrop import NAMED, backdrop_of
from roadfl.network.network import Network
from roadfl.network.streets import ACCESS
from roadfl.study.answer import Answer

MOST_ROADS = 300_000
MOST_DOTS = 12_000

_SEPARATOR_LAYER = -2  # in place of a ring's number
_FRAME_MARGIN = 2e-4  # degrees


def payload(scenarios: list[Scenario], title: str, key: Key | None = None) -> dict[str, Any]:
    """Scenarios on the same streets, or with the same sites, share one copy of them."""
    shared = _SharedParts(key or Key())
    return {
        "title": title,
        "palette": PALETTE,
        "colours": {"standard": AGAINST_STANDARD, "travel": BY_TRAVEL, "rings": RINGS, **BACKDROP},
        "backdrop": _backdrop(scenarios[0].answer.question.network),
        "metric": scenarios[0].answer.question.routing.metric,
        "bounds": _bounds([scenario.answer for scenario in scenarios]),
        "scenarios": [_scenario(scenario, shared) for scenario in scenarios],
        "parts": shared.parts,
    }


class _DrawnRoads(NamedTuple):
    ground: Ground  # held, so that no other lines can get the same id()
    order: Ints  # the lines to draw, the most telling first
    part: int  # the part that holds their shapes


class _SharedParts:
    """The bulky parts of the page's data, each stored once. Scenarios refer to them by number."""

    def __init__(self, key: Key) -> None:
        self.parts: list[Any] = []
        self.key = key
        self._roads: dict[int, _DrawnRoads] = {}

    def add(self, part: Any) -> int:
        if part not in self.parts:
            self.parts.append(part)
        return self.parts.index(part)

    def roads(self, ground: Ground) -> _DrawnRoads:
        """Store the lines' shapes. The first scenario on them decides which are drawn."""
        if id(ground.lines) not in self._roads:
            order = _most_telling_first(ground)[:MOST_ROADS]
            shapes = {
                **encoding.lines(ground.lines.take(order), ground.crs, _tolerance(ground)),
                "rank": encoding.pack(ground.rank[order]),
                "labels": ground.streets and street_labels(ground.streets),
            }
            self._roads[id(ground.lines)] = _DrawnRoads(ground, order, self.add(shapes))
        return self._roads[id(ground.lines)]


def _most_telling_first(ground: Ground) -> Ints:
    """Order the lines: closed roads, then the busiest. A major road counts as a busy one."""
    flow = ground.flow
    thresholds = np.quantile(flow[flow > 0] if flow.any() else [0], [0, 0.5, 0.9])
    traffic = np.searchsorted(thresholds, flow, "right")  # from 0 for none to 3 for the top tenth
    major = np.where(ground.rank == 0, 2, 0)
    closed = np.where(ground.rank == ACCESS, 4, 0)
    importance = np.maximum(major, traffic) + closed
    return np.argsort(-importance, kind="stable")


def _tolerance(ground: Ground) -> float:
    """Give the metres by which a simplified line may stray: more on a larger map."""
    if not len(ground.lines):
        return 0.0
    extent = np.ptp(ground.lines.xy, axis=0).max()
    return float(np.clip(extent / 10_000, 0.5, 5.0))


def _scenario(scenario: Scenario, shared: _SharedParts) -> dict[str, Any]:
    answer = scenario.answer
    ground = ground_of(answer)
    roads = shared.roads(ground)
    order = roads.order
    dots = dots_of(scenario, ground.crs, MOST_DOTS)
    flow_class = np.where(ground.on_route, 1 + np.round(4 * ground.relative_width()), 0)
    band = road_bands(answer, ground.travel)
    trial = None
    if not (scenario.change or scenario.today):
        trial = trial_of(answer, order, dots.of_client, shared.add)
    return {
        "label": scenario.label,
        "summary": summarise(scenario),
        "notices": dots.notices + _notices_on_lines(answer, ground, len(order)),
        "roads": roads.part,
        "onRoads": answer.routes is not None,
        "roadSite": encoding.pack(ground.site[order]),
        "roadFlow": encoding.pack(flow_class[order]),
        "roadBand": encoding.pack(band[order]),
        "trial": trial,
        "pooled": legend_of(answer),
        "dots": {"places": shared.add(dots.places), **dots.service},
        "sites": markers_of(scenario, shared.key, shared.add),
        "loads": loads_of(answer),
        "layout": shared.add(_outlines(answer, ground, order)),
    }


def _notices_on_lines(answer: Answer, ground: Ground, drawn: int) -> list[str]:
    notices = []
    if drawn < len(ground.lines):
        notices.append(f"The {drawn:,} busiest of {len(ground.lines):,} roads are drawn.")
    if answer.routes is None:
        if ground.on_route.any():
            notices.append("Straight lines show who goes where.")
        notices.append("The trips come from the given matrix.")
    return notices


def _outlines(answer: Answer, ground: Ground, order: Ints) -> dict[str, Any]:
    """Describe how the approximation scheme divided the network: rings, separators and portals."""
    outlines = answer.outlines()
    edges, layer = encoding.shapes(outlines.rings.geometry.to_numpy(), 4326)
    ring = outlines.rings["ring"].fillna(-1).to_numpy(np.int64)
    if answer.routes is None:
        magnitude = np.full(len(order), -1)
    else:
        magnitude = outlines.node_magnitude[answer.question.streets.tail[order]]
    return {
        "rings": edges,
        "ringLayer": encoding.pack(layer),
        "layers": np.where(outlines.rings["separator"], _SEPARATOR_LAYER, ring).tolist(),
        "magnitude": encoding.pack(magnitude),
        "crossings": encoding.points(outlines.crossings, ground.crs),
        "separators": encoding.lines(outlines.separators, ground.crs, _tolerance(ground)),
        "steps": outlines.rings["layer"].tolist(),
        "roots": encoding.points(outlines.roots, ground.crs),
        "portals": encoding.points(outlines.portals, ground.crs),
    }


def _backdrop(network: Network | None) -> dict[str, Any]:
    if network is None:
        return {"shapes": {}, "places": None}
    table = backdrop_of(network)
    places = table[table["kind"].isin(NAMED)]
    names = {"names": places["name"].tolist(), "ranks": [NAMED.index(k) for k in places["kind"]]}
    return {
        "shapes": {
            kind: encoding.shapes(table.geometry[table["kind"] == kind].to_numpy(), network.crs)[0]
            for kind in BACKDROP
        },
        "places": encoding.points(places.get_coordinates().to_numpy(), network.crs) | names,
    }


def _bounds(answers: list[Answer]) -> list[list[float]] | None:
    """Frame the sites that are open or close, and the clients that take part, if any is placed."""
    clients = answers[0].question.clients
    open_sites = [answer.question.sites.lonlat[answer.opened] for answer in answers]
    closing = [answer.question.sites.lonlat[answer.closed] for answer in answers]
    lonlat = np.vstack([*open_sites, *closing, clients.lonlat[clients.node >= 0]])
    if not np.isfinite(lonlat).any():
        return None
    west, south = np.nanmin(lonlat, axis=0) - _FRAME_MARGIN
    east, north = np.nanmax(lonlat, axis=0) + _FRAME_MARGIN
    return [[south, west], [north, east]]
