"""Spreading a zone's weight over the roads inside it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from roadfl.base.arrays import Floats, offsets, owners
from roadfl.network.lines import transform
from roadfl.network.streets import Streets
from roadfl.points.read import Shapes
from roadfl.points.rows import Rows

_CELL, _STEP = 250.0, 40.0  # metres: a client for each cell, and a sample for each step of road


def spread_zones(
    streets: Streets, rows: Rows, shapes: Shapes, weight: Floats
) -> tuple[Rows, Shapes, Floats]:
    """Replace each polygon by points on its roads, weighted by the length of road round each.

    The new rows are called "zone/1", "zone/2" and so on, and keep the zone's id in ``zone``.
    """
    local = shapely.transform(shapes.geometry, lambda xy: transform(xy, shapes.crs, streets.crs))
    is_zone = shapely.get_dimensions(local) == 2
    zones = np.flatnonzero(is_zone & np.isfinite(shapely.bounds(local)).all(axis=1))
    xy, metres = _road_samples(streets)
    tree = shapely.STRtree(shapely.points(xy))
    zone, sample = tree.query(shapely.make_valid(local[zones]), "intersects")
    if not len(zone):
        rows.notes.append(f"Nothing was spread: {rows.source} has no polygon with a road inside.")
        return rows, shapes, weight

    cell = xy[sample] // _CELL
    found = pd.DataFrame({"row": zones[zone], "column": cell[:, 0], "line": cell[:, 1]})
    found = found.assign(x=xy[sample, 0], y=xy[sample, 1], metres=metres[sample], sample=sample)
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


def _road_samples(streets: Streets) -> tuple[Floats, Floats]:
    steps = np.ceil(streets.length / _STEP).astype(np.int64) * streets.snappable
    road, _, xy = streets.lines.samples(steps)
    return xy, streets.length[road] / steps[road]
