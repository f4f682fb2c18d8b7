"""What the page draws, as compact JSON."""

from typing import Any

import numpy as np
import pandas as pd

from roadfl.base.arrays import Array, Floats, Ints, totals
from roadfl.maps import encoding
from roadfl.maps.colours import (
    AGAINST_STANDARD,
    BACKDROP,
    BY_TRAVEL,
    PALETTE,
    RINGS,
    Key,
    area_colours,
)
from roadfl.maps.ground import Ground, ground_of
from roadfl.maps.labels import site_names, street_labels
from roadfl.maps.scenario import Scenario
from roadfl.maps.summary import summarise
from roadfl.maps.trial import trial_of
from roadfl.network.backdrop import NAMED, backdrop_of
from roadfl.network.lines import transform
from roadfl.network.network import Network
from roadfl.network.streets import ACCESS
from roadfl.reports.areas import band_limits, band_of
from roadfl.reports.tables import sites_table
from roadfl.study.answer import Answer

MOST_ROADS, MOST_DOTS = 300_000, 12_000

_KINDS = {"unused": 0, "ruled out": 1, "closed": 1, "new": 2, "existing": 3, "given": 6}
_CLOSED_SINCE, _OPENED_SINCE = 4, 5


def payload(scenarios: list[Scenario], title: str, key: Key | None = None) -> dict[str, Any]:
    """Scenarios on the same streets, or with the same sites, share one copy of them."""
    shared = _Shared(key or Key())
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


class _Shared:
    def __init__(self, key: Key) -> None:
        self.parts: list[Any] = []
        self.key = key
        self._roads: dict[int, tuple[Ground, Ints, int]] = {}

    def add(self, part: Any) -> int:
        if part not in self.parts:
            self.parts.append(part)
        return self.parts.index(part)

    def roads(self, ground: Ground) -> tuple[Ints, int]:
        """Give the lines to draw, the most telling first, and the part that holds their shapes."""
        if id(ground.lines) not in self._roads:
            flow, rank = ground.flow, ground.rank
            busy = np.searchsorted(
                np.quantile(flow[flow > 0] if flow.any() else [0], [0, 0.5, 0.9]), flow, "right"
            )
            importance = np.maximum(np.where(rank == 0, 2, 0), busy) + 4 * (rank == ACCESS)
            order = np.argsort(-importance, kind="stable")[:MOST_ROADS]
            shapes = encoding.lines(ground.lines.take(order), ground.crs, _tolerance(ground))
            more = {
                "rank": encoding.pack(rank[order]),
                "labels": ground.streets and street_labels(ground.streets),
            }
            self._roads[id(ground.lines)] = ground, order, self.add(shapes | more)
        return self._roads[id(ground.lines)][1:]


def _tolerance(ground: Ground) -> float:
    return (
        float(np.clip(np.ptp(ground.lines.xy, axis=0).max() / 10_000, 0.5, 5.0))
        if len(ground.lines)
        else 0.0
    )


def _scenario(scenario: Scenario, shared: _Shared) -> dict[str, Any]:
    answer, ground = scenario.answer, ground_of(scenario.answer)
    order, roads = shared.roads(ground)
    flow = np.sqrt(ground.flow / (ground.flow.max(initial=0.0) or 1.0))
    dots, dot, notices = _dots(scenario, ground.crs)
    if len(order) < len(flow):
        notices.append(f"The {len(order):,} busiest of {len(flow):,} roads are drawn.")
    if answer.routes is None:
        located = (
            "Straight lines show who goes where"
            if ground.on_route.any()
            else "Who goes where is in the tables"
        )
        notices.append(f"{located}. The travel is the given matrix's.")
    return {
        "label": scenario.label,
        "summary": summarise(scenario),
        "notices": notices,
        "roads": roads,
        "onRoads": answer.routes is not None,
        "roadSite": encoding.pack(ground.site[order]),
        "roadFlow": encoding.pack(np.where(ground.on_route, 1 + np.round(4 * flow), 0)[order]),
        "roadBand": encoding.pack(band_of(ground.travel, band_limits(answer))[order]),
        "trial": None
        if scenario.change or scenario.today
        else trial_of(answer, order, dot, shared.add),
        "dots": dots | {"places": shared.add(dots["places"])},
        "sites": _sites(scenario, shared),
        "layout": shared.add(_outlines(answer, ground, order)),
    }


def _dots(scenario: Scenario, crs: str) -> tuple[dict[str, Any], Ints, list[str]]:
    """Give a dot for each client or, when they are many, for those of one site in one grid cell."""
    question, service = scenario.answer.question, scenario.answer.service
    xy = transform(question.clients.lonlat, 4326, crs)
    rows = np.flatnonzero(np.isfinite(xy).all(axis=1))
    xy = xy[rows]
    change = np.zeros(len(rows)) if scenario.change is None else scenario.change.travel[rows]
    band = band_of(service.travel[rows], band_limits(scenario.answer))
    group, notices = np.arange(len(rows)), []
    if len(rows) > MOST_DOTS:
        group, side = _group(xy, (service.site[rows] * 5 + band) * 3 + np.sign(change))
        notices.append(
            f"{len(rows):,} clients are drawn as {group.max() + 1:,} dots: those of one site "
            f"within a {side:,.0f} m square share a dot."
        )
    members, weight = np.bincount(group), question.weight[rows]
    first, share = np.unique(group, return_index=True)[1], weight + 1e-12

    def mean(values: Floats) -> Floats:
        return totals(group, values * share, 0) / totals(group, share, 0)

    places: dict[str, Any] = encoding.points(np.column_stack([*map(mean, xy.T)]), crs)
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
    dots["band"] = encoding.pack(band[first])
    dot = np.full(len(question.clients), -1)
    dot[rows] = group
    return dots, dot, notices


def _group(xy: Floats, kind: Array) -> tuple[Ints, float]:
    side, most = 25.0, max(MOST_DOTS, len(np.unique(kind)) + 1)
    while True:
        keys = pd.DataFrame({"kind": kind, "x": xy[:, 0] // side, "y": xy[:, 1] // side})
        group = keys.groupby(list(keys)).ngroup().to_numpy()
        if group.max() < most:
            return group, side
        side = 25.0 * np.ceil(side * 1.3 / 25)


def _sites(scenario: Scenario, shared: _Shared) -> dict[str, Any]:
    answer = scenario.answer
    table, labels = sites_table(answer), site_names(answer.question)
    kind, place = table["status"].map(_KINDS).to_numpy(np.int64, copy=True), table.geometry
    kind[~answer.opened & scenario.today] = -1
    if scenario.change is not None:
        before = scenario.change.before
        ids = table["id"].astype(str)
        was_open = before.question.sites.ids.astype(str)[before.opened]
        kind[answer.opened & ~ids.isin(was_open)] = _OPENED_SINCE
        gone = np.flatnonzero(before.opened)[~was_open.isin(ids[answer.opened])]
        kind = np.append(
            np.where(ids.isin(was_open) & ~answer.opened, -1, kind), [_CLOSED_SINCE] * len(gone)
        )
        labels += np.array(site_names(before.question), object)[gone].tolist()
        place = pd.concat([place, before.question.sites.table.geometry.iloc[gone]])
    xy = np.column_stack([place.x, place.y])
    nowhere = ~(np.abs(xy[:, 1]) < 85)
    xy[nowhere] = 0.0
    colour = area_colours(answer, shared.key.colours, shared.key.firm)
    opened = np.flatnonzero(answer.opened)
    number = shared.key.number(answer)
    figures = ["demand", "clients", "mean_travel", "longest_travel"]
    rows = table.iloc[opened][figures].fillna(0).round(4).to_numpy(float).tolist()
    costs = answer.question.opening.round(4).tolist() if answer.question.priced else []
    return {
        "places": shared.add(
            encoding.points(xy, 4326)
            | {"labels": labels, "nowhere": np.flatnonzero(nowhere).tolist()}
        ),
        "costs": shared.add(costs),
        "kind": encoding.pack(kind),
        "capacity": {
            int(s): float(c)
            for s, c in zip(opened, answer.question.capacity[opened], strict=True)
            if c < np.inf
        },
        "full": np.flatnonzero(answer.full).tolist(),
        "savings": {}
        if answer.savings is None
        else {int(s): answer.savings[s] for s in np.flatnonzero(answer.full)},
        "pinned": np.flatnonzero(table["pinned"]).tolist(),
        "open": [
            [int(s), number[int(s)], int(colour[s]), *row]
            for s, row in zip(opened, rows, strict=True)
        ],
    }


def _outlines(answer: Answer, ground: Ground, order: Ints) -> dict[str, Any]:
    outlines, on_roads = answer.outlines(), answer.routes is not None
    edges, layer = encoding.shapes(outlines.rings.geometry.to_numpy(), 4326)
    ring = outlines.rings["ring"].fillna(-1).to_numpy(np.int64)
    return {
        "rings": edges,
        "ringLayer": encoding.pack(layer),
        "layers": np.where(outlines.rings["separator"], -2, ring).tolist(),
        "magnitude": encoding.pack(
            outlines.node_magnitude[answer.question.streets.tail[order]]
            if on_roads
            else np.full(len(order), -1)
        ),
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
    """Frame the open sites and the clients that take part, if any has a place."""
    shown = [a.question.sites.lonlat[a.opened] for a in answers]
    xy = np.vstack(
        [*shown, answers[0].question.clients.lonlat[answers[0].question.clients.node >= 0]]
    )
    if not np.isfinite(xy).any():
        return None
    (west, south), (east, north) = np.nanmin(xy, axis=0), np.nanmax(xy, axis=0)
    return [[south - 2e-4, west - 2e-4], [north + 2e-4, east + 2e-4]]
