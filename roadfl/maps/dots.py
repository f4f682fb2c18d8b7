"""The dots that stand for clients on the map."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from roadfl.base.arrays import Array, Floats, Ints, totals
from roadfl.base.units import counted
from roadfl.maps import encoding
from roadfl.maps.bands import client_bands, has_own_standards
from roadfl.maps.pooled import shading_of, shift_of
from roadfl.maps.scenario import Scenario
from roadfl.network.lines import transform
from roadfl.reports.nouns import client_noun

_GRID_STEP = 25.0  # metres; a cell's side is a multiple of this
_GRID_GROWTH = 1.3


@dataclass(frozen=True, kw_only=True)
class Dots:
    places: dict[str, Any]  # where they are and whom they stand for, which scenarios may share
    service: dict[str, str]  # their sites and travel in this scenario
    of_client: Ints  # -1 for a client with no place
    notices: list[str]


def dots_of(scenario: Scenario, crs: str, most_dots: int) -> Dots:
    """Give a dot for each client or, when they are many, for those of one site in one grid cell."""
    clients = scenario.answer.question.clients
    service = scenario.answer.service
    xy = transform(clients.lonlat, 4326, crs)
    rows = np.flatnonzero(np.isfinite(xy).all(axis=1))
    xy = xy[rows]
    change = np.zeros(len(rows)) if scenario.change is None else scenario.change.travel[rows]
    band = client_bands(scenario.answer)[rows]
    shading = shading_of(scenario.answer)
    shift = shift_of(scenario)

    dot = np.arange(len(rows))
    notices = []
    if len(rows) > most_dots:
        # Clients share a dot only if every view colours them alike: by site, by one of five
        # bands of travel, and by one of three signs of change.
        appearance = (service.site[rows] * 5 + band) * 3 + np.sign(change)
        if shading is not None:
            appearance = appearance * len(shading.names) + shading.band[rows]
        if shift is not None:
            appearance = appearance * 3 + shift[rows]
        dot, side = _group_on_grid(xy, appearance, most_dots)
        drawn = counted(len(rows), client_noun(scenario.answer.question))
        notices.append(
            f"{drawn} are drawn as {dot.max() + 1:,} dots: those of one site "
            f"within a {side:,.0f} m square share a dot."
        )
    _, first_member = np.unique(dot, return_index=True)
    weight = scenario.answer.question.weight[rows]
    positive_weight = weight + 1e-12  # so that a dot of no weight has a mean too

    def mean(values: Floats) -> Floats:
        return totals(dot, values * positive_weight, 0) / totals(dot, positive_weight, 0)

    centres = np.column_stack([mean(xy[:, 0]), mean(xy[:, 1])])
    places = {
        **encoding.points(centres, crs),
        "weight": [float(f"{value:.4g}") for value in totals(dot, weight, 0)],
        "members": encoding.pack(np.bincount(dot)),
        "ids": clients.ids.iloc[rows[first_member]].astype(str).tolist(),
    }

    if has_own_standards(scenario.answer):
        places["standards"] = scenario.answer.standards[rows[first_member]].tolist()

    mean_travel = mean(np.nan_to_num(service.travel[rows]))
    packed = {
        "site": encoding.pack(service.site[rows[first_member]]),
        # Rounded up as the longest trip is, so that its card shows the same figure.
        "travel": encoding.pack(np.ceil(1000 * mean_travel - 1e-9)),
    }
    if scenario.change is not None:
        thousandths = 1000 * mean(np.clip(change, -1e6, 1e6))
        # Rounded away from zero, so that the smallest change still shows.
        packed["change"] = encoding.pack(np.sign(thousandths) * np.ceil(np.abs(thousandths)))
    packed["band"] = encoding.pack(band[first_member])

    pooled = scenario.answer.pooled
    if shading is not None and pooled is not None:
        packed["level"] = encoding.pack(shading.band[rows[first_member]])
        packed["share"] = encoding.pack(_millionths(mean(pooled.share[rows])))
        if pooled.within_reach is not None:
            packed["withinReach"] = encoding.pack(pooled.within_reach[rows[first_member]])
    if shift is not None:
        packed["shift"] = encoding.pack(shift[rows[first_member]])

    of_client = np.full(len(clients), -1)
    of_client[rows] = dot
    return Dots(places=places, service=packed, of_client=of_client, notices=notices)


def _millionths(share: Floats) -> Floats:
    """Round shares, but never to nothing or to everything."""
    rounded = np.round(1e6 * share)
    return np.where((share > 0) & (share < 1), np.clip(rounded, 1, 1e6 - 1), rounded)


def _group_on_grid(xy: Floats, kind: Array, most_groups: int) -> tuple[Ints, float]:
    """Group points by kind and cell, on a grid that grows until they are few. Give its side too."""
    most_groups = max(most_groups, len(np.unique(kind)) + 1)
    side = _GRID_STEP
    while True:
        keys = pd.DataFrame({"kind": kind, "x": xy[:, 0] // side, "y": xy[:, 1] // side})
        group = keys.groupby(list(keys)).ngroup().to_numpy()
        if group.max() < most_groups:
            return group, side
        side = _GRID_STEP * np.ceil(side * _GRID_GROWTH / _GRID_STEP)
