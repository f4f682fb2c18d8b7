"""What the page draws, as compact JSON."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from roadfl.base.arrays import Array, Floats, Ints, totals
from roadfl.maps import encoding
from roadfl.maps.colours import PALETTE, area_colours
from roadfl.maps.labels import street_labels
from roadfl.maps.scenario import Scenario
from roadfl.maps.summary import summarise
from roadfl.network.lines import Lines, transform
from roadfl.network.streets import ACCESS, Streets
from roadfl.reports.tables import site_labels, sites_table
from roadfl.study.answer import Answer
from roadfl.study.ring_outlines import Outlines

MOST_ROADS, MOST_DOTS = 300_000, 12_000

_KINDS = {"unused": 0, "ruled out": 1, "closed": 1, "new": 2, "existing": 3, "given": 6}
_CLOSED_SINCE, _OPENED_SINCE = 4, 5


def payload(scenarios: list[Scenario], title: str) -> dict[str, Any]:
    """Scenarios on the same streets, or with the same sites, share one copy of them."""
    shared = _Shared()
    return {
        "title": title,
        "palette": PALETTE,
        "metric": scenarios[0].answer.question.routing.metric,
        "bounds": _bounds([scenario.answer for scenario in scenarios]),
        "scenarios": [_scenario(scenario, shared) for scenario in scenarios],
        "parts": shared.parts,
    }


class _Shared:
    def __init__(self) -> None:
        self.parts: list[Any] = []
        self.colours: dict[str, int] = {}
        self._roads: dict[int, tuple[Ints, int]] = {}

    def add(self, part: Any) -> int:
        if part not in self.parts:
            self.parts.append(part)
        return self.parts.index(part)

    def roads(self, answer: Answer) -> tuple[Ints, int]:
        """Give the roads to draw, the most telling first, and the part that holds their shapes."""
        streets = answer.question.streets
        if id(streets) not in self._roads:
            flow = answer.service.flow
            busy = np.searchsorted(
                np.quantile(flow[flow > 0] if flow.any() else [0], [0, 0.5, 0.9]), flow, "right"
            )
            importance = np.maximum(np.where(streets.rank == 0, 2, 0), busy) + 4 * streets.closed
            order = np.argsort(-importance, kind="stable")[:MOST_ROADS]
            shapes = encoding.lines(streets.lines.take(order), streets.crs, _tolerance(streets))
            rank = np.where(streets.closed, ACCESS, streets.rank)[order]
            more = {"rank": encoding.pack(rank), "labels": street_labels(streets)}
            self._roads[id(streets)] = order, self.add(shapes | more)
        return self._roads[id(streets)]


def _tolerance(streets: Streets) -> float:
    return float(np.clip(np.ptp(streets.xy, axis=0).max() / 10_000, 0.5, 5.0))


def _scenario(scenario: Scenario, shared: _Shared) -> dict[str, Any]:
    answer, service = scenario.answer, scenario.answer.service
    order, roads = shared.roads(answer)
    flow = np.sqrt(service.flow / (service.flow.max() or 1.0))
    dots, notices = _dots(scenario)
    if len(order) < len(flow):
        notices.append(f"The {len(order):,} busiest of {len(flow):,} roads are drawn.")
    return {
        "label": scenario.label,
        "summary": summarise(scenario),
        "notices": notices,
        "roads": roads,
        "roadSite": encoding.pack(service.road_site[order]),
        "roadFlow": encoding.pack(np.where(service.on_route, 1 + np.round(4 * flow), 0)[order]),
        "dots": dots | {"places": shared.add(dots["places"])},
        "sites": _sites(scenario, shared),
        "layout": shared.add(_outlines(answer.outlines(), answer.question.streets, order)),
    }


def _dots(scenario: Scenario) -> tuple[dict[str, Any], list[str]]:
    """Give a dot for each client or, when they are many, for those of one site in one grid cell."""
    question, service = scenario.answer.question, scenario.answer.service
    points = question.clients.table.geometry
    rows = np.flatnonzero(np.abs(points.y.to_numpy()) < 85)  # false too with no location
    xy = transform(points.iloc[rows].get_coordinates().to_numpy(), 4326, question.streets.crs)
    rows, xy = rows[np.isfinite(xy).all(axis=1)], xy[np.isfinite(xy).all(axis=1)]
    change = np.zeros(len(rows)) if scenario.change is None else scenario.change.travel[rows]
    group, notices = np.arange(len(rows)), []
    if len(rows) > MOST_DOTS:
        group, side = _group(xy, service.site[rows] * 3 + np.sign(change))
        notices.append(
            f"{len(rows):,} clients are drawn as {group.max() + 1:,} dots: those of one site "
            f"within a {side:,.0f} m square share a dot."
        )
    members, weight = np.bincount(group), question.weight[rows]
    first, share = np.unique(group, return_index=True)[1], weight + 1e-12

    def mean(values: Floats) -> Floats:
        return totals(group, values * share, 0) / totals(group, share, 0)

    places: dict[str, Any] = encoding.points(
        np.column_stack([*map(mean, xy.T)]), question.streets.crs
    )
    places["weight"] = [float(f"{value:.4g}") for value in totals(group, weight, 0)]
    places["members"] = encoding.pack(members)
    places["ids"] = question.clients.ids.iloc[rows[first]].astype(str).tolist()
    dots = {
        "places": places,
        "site": encoding.pack(service.site[rows[first]]),
        "travel": encoding.pack(np.round(1000 * mean(np.nan_to_num(service.travel[rows])))),
    }
    if scenario.change is not None:
        thousandths = 1000 * mean(np.clip(change, -1e6, 1e6))
        dots["change"] = encoding.pack(np.sign(thousandths) * np.ceil(np.abs(thousandths)))
    return dots, notices


def _group(xy: Floats, kind: Array) -> tuple[Ints, float]:
    side, most = 25.0, max(MOST_DOTS, 4 * len(np.unique(kind)))
    while True:
        keys = pd.DataFrame({"kind": kind, "x": xy[:, 0] // side, "y": xy[:, 1] // side})
        group = keys.groupby(list(keys)).ngroup().to_numpy()
        if group.max() < most:
            return group, side
        side = 25.0 * np.ceil(side * 1.3 / 25)


def _sites(scenario: Scenario, shared: _Shared) -> dict[str, Any]:
    answer = scenario.answer
    table, labels = sites_table(answer), site_labels(answer.question.sites.table)
    kind, place = table["status"].map(_KINDS).to_numpy(np.int64, copy=True), table.geometry
    if scenario.change is not None:
        before = scenario.change.before
        ids, was_open = (
            table["id"].astype(str),
            before.question.sites.ids.astype(str)[before.opened],
        )
        kind[answer.opened & ~ids.isin(was_open)] = _OPENED_SINCE
        gone = np.flatnonzero(before.opened)[~was_open.isin(ids[answer.opened])]
        kind = np.append(
            np.where(ids.isin(was_open) & ~answer.opened, -1, kind), [_CLOSED_SINCE] * len(gone)
        )
        labels += np.array(site_labels(before.question.sites.table), object)[gone].tolist()
        place = pd.concat([place, before.question.sites.table.geometry.iloc[gone]])
    lonlat = np.column_stack([place.x, place.y])
    kind[~(np.abs(lonlat[:, 1]) < 85)] = -1
    lonlat[~(np.abs(lonlat[:, 1]) < 85)] = 0.0
    colour, opened = area_colours(answer, shared.colours), np.flatnonzero(answer.opened)
    figures = ["demand", "clients", "mean_travel", "longest_travel"]
    rows = table.iloc[opened][figures].fillna(0).round(4).to_numpy(float).tolist()
    costs = answer.question.opening.round(4).tolist() if answer.question.priced else []
    return {
        "places": shared.add(encoding.points(lonlat, 4326) | {"labels": labels}),
        "costs": shared.add(costs),
        "kind": encoding.pack(kind),
        "pinned": np.flatnonzero(table["pinned"]).tolist(),
        "open": [[int(s), int(colour[s]), *row] for s, row in zip(opened, rows, strict=True)],
    }


def _outlines(outlines: Outlines, streets: Streets, order: Ints) -> dict[str, Any]:
    parts, row = shapely.get_parts(outlines.rings.geometry.to_numpy(), return_index=True)
    edges, part = shapely.get_rings(parts, return_index=True)
    ring = outlines.rings["ring"].fillna(-1).to_numpy(np.int64)
    return {
        "rings": encoding.lines(Lines.from_shapely(edges), 4326),
        "ringLayer": encoding.pack(row[part]),
        "layers": np.where(outlines.rings["separator"], -2, ring).tolist(),
        "magnitude": encoding.pack(outlines.node_magnitude[streets.tail[order]]),
        "crossings": encoding.points(outlines.crossings, streets.crs),
        "separators": encoding.lines(outlines.separators, streets.crs, _tolerance(streets)),
        "portals": encoding.points(outlines.portals, streets.crs),
    }


def _bounds(answers: list[Answer]) -> list[list[float]]:
    """Frame the open sites and the clients that are on the network."""
    boxes = [
        points.table.geometry[shown].total_bounds
        for a in answers
        for points, shown in (
            (a.question.sites, a.opened),
            (a.question.clients, a.question.clients.node >= 0),
        )
    ]
    (west, south), (east, north) = np.min(boxes, axis=0)[:2], np.max(boxes, axis=0)[2:]
    return [[south - 2e-4, west - 2e-4], [north + 2e-4, east + 2e-4]]
