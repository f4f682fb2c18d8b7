"""Spreading a zone's weight over the roads, or the buildings, inside it."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from roadfl.base.arrays import Array, Floats, offsets, owners
from roadfl.base.units import amount, portion
from roadfl.network.lines import transform
from roadfl.network.streets import Streets
from roadfl.points.read import Shapes
from roadfl.points.rows import Rows

_CELL, _STEP = 250.0, 40.0  # metres: a client for each cell, and a sample for each step of road
_REACH = 1000.0  # metres beyond the outermost roads


def spread_zones(
    streets: Streets, buildings: gpd.GeoDataFrame | None, rows: Rows, shapes: Shapes, weight: Floats
) -> tuple[Rows, Shapes, Floats]:
    """Replace each polygon by points, weighted by the floor area or the length of road round each.

    The new rows are called "zone/1", "zone/2" and so on, and keep the zone's id in ``zone``.
    """
    local = shapely.transform(shapes.geometry, lambda xy: transform(xy, shapes.crs, streets.crs))
    is_zone = shapely.get_dimensions(local) == 2
    zones = np.flatnonzero(is_zone & np.isfinite(shapely.bounds(local)).all(axis=1))
    outlines, (xy, size) = shapely.make_valid(local[zones]), _road_samples(streets)
    roads = len(xy)
    if buildings is not None:
        xy = np.vstack([xy, buildings.to_crs(streets.crs).get_coordinates()])
        size = np.append(size, np.maximum(buildings["floor_area"], 0.1))
    zone, sample = shapely.STRtree(shapely.points(xy)).query(outlines, "intersects")
    if not len(zone):
        rows.notes.append(f"Nothing was spread: {rows.source} has no polygon with a road inside.")
        return rows, shapes, weight
    used = (sample >= roads) | ~np.isin(zone, zone[sample >= roads])
    zone, sample = zone[used], sample[used]
    if (
        buildings is not None
        and (bare := np.isin(np.arange(len(weight)), zones[zone[sample < roads]])).any()
    ):
        rows.notes.append(
            f"{rows.name(bare)}: no mapped building inside, so spread over the roads."
        )
    weight = _within_reach(streets, rows, zones[np.unique(zone)], outlines[np.unique(zone)], weight)

    cell = xy[sample] // _CELL
    found = pd.DataFrame({"row": zones[zone], "column": cell[:, 0], "line": cell[:, 1]})
    found = found.assign(x=xy[sample, 0], y=xy[sample, 1], metres=size[sample], sample=sample)
    cells = found.groupby(["row", "column", "line"])
    found["off"] = np.hypot(*(found[["x", "y"]] - cells[["x", "y"]].transform("mean")).to_numpy().T)
    found["metres"] = cells["metres"].transform("sum")
    found = found.sort_values(["off", "sample"]).drop_duplicates(["row", "column", "line"])
    found = found.sort_values(["row", "column", "line"])

    counts = np.bincount(found["row"], minlength=len(weight))
    if (is_zone & (counts == 0)).any():
        rows.notes.append(f"{rows.name(is_zone & (counts == 0))}: no road inside, so not spread.")
    start = offsets(np.maximum(counts, 1))
    source = owners(start)
    new = counts[source] > 0
    geometry, share = local[source], np.ones(len(source))
    geometry[new] = shapely.points(found[["x", "y"]].to_numpy())
    share[new] = found["metres"] / found.groupby("row")["metres"].transform("sum")
    table = rows.cells.iloc[source].reset_index(drop=True).rename(columns={"zone": "zone_input"})
    table.insert(1, "zone", table["id"])
    number = np.arange(len(source)) - start[source] + 1
    table["id"] = table["id"].astype(str) + np.where(new, np.char.add("/", number.astype(str)), "")
    spread = replace(rows, cells=table, row=rows.row[source])
    return spread, Shapes(geometry, CRS(streets.crs)), weight[source] * share


def _within_reach(
    streets: Streets, rows: Rows, zones: Array, outlines: Array, weight: Floats
) -> Floats:
    """Keep a zone that is mostly beyond the network from piling onto its edge."""
    reach = shapely.linestrings(streets.lines.xy).convex_hull.buffer(_REACH)
    share = np.ones(len(weight))
    share[zones] = shapely.area(shapely.intersection(outlines, reach)) / np.maximum(
        shapely.area(outlines), 1e-9
    )
    if (beyond := (share < 0.5) & (weight > 0)).any():
        lost = float(weight[beyond] @ (1 - share[beyond]))
        parts = (
            f"{i}, {portion(s)}"
            for i, s in zip(rows.cells["id"][beyond], share[beyond], strict=True)
        )
        rows.notes.append(
            f"{rows.name(beyond, parts)}: the roads reach only that much of the zone, so only that "
            f"much of its weight counts, and {amount(lost)} is "
            "left out. Load more roads, or clip the zone to where its people live."
        )
    return np.where(beyond, weight * share, weight)


def _road_samples(streets: Streets) -> tuple[Floats, Floats]:
    steps = np.ceil(streets.length / _STEP).astype(np.int64) * streets.snappable
    road, _, xy = streets.lines.samples(steps)
    return xy, streets.length[road] / steps[road]
