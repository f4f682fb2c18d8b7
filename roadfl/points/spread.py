"""Spreading a zone's weight over the roads, or the buildings, inside it."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from roadfl.base.arrays import Array, Floats, Ints, offsets, owners
from roadfl.base.notes import doubting, headlined
from roadfl.base.units import amount, portion
from roadfl.network.lines import transform
from roadfl.network.streets import Streets
from roadfl.points.read import Shapes
from roadfl.points.rows import Rows

_CELL = 250.0  # metres; a zone gets a client for each cell of this side
_STEP = 40.0  # metres of road for each sample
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
    outlines = shapely.make_valid(local[zones])

    # The samples are points along the roads, and after them the buildings.
    xy, size = _road_samples(streets)
    first_building = len(xy)
    if buildings is not None:
        xy = np.vstack([xy, buildings.to_crs(streets.crs).get_coordinates()])
        size = np.append(size, np.maximum(buildings["floor_area"], 0.1))
    zone, sample = shapely.STRtree(shapely.points(xy)).query(outlines, "intersects")
    if not len(zone):
        rows.notes.append(f"Nothing was spread: {rows.source} has no polygon with a road inside.")
        return rows, shapes, weight

    # A zone's roads count only if it has no building.
    is_building = sample >= first_building
    used = is_building | ~np.isin(zone, zone[is_building])
    if buildings is not None:
        over_roads = np.isin(np.arange(len(weight)), zones[zone[used & ~is_building]])
        if over_roads.any():
            rows.note(
                over_roads,
                "no mapped building inside, so spread over the roads.",
                headline="have no mapped building, so their demand is spread along the roads.",
                noun="zones",
            )
    zone = zone[used]
    sample = sample[used]
    sampled = np.unique(zone)
    weight = _within_reach(streets, rows, zones[sampled], outlines[sampled], weight)

    points = _point_for_each_cell(row=zones[zone], sample=sample, xy=xy, size=size)
    point_count = np.bincount(points["row"], minlength=len(weight))
    empty = is_zone & (point_count == 0)
    if empty.any():
        rows.note(
            empty,
            "no road inside, so not spread.",
            headline="have no road inside, so each counts as one point.",
            noun="zones",
        )

    # A row that is not spread stays, as one row.
    start = offsets(np.maximum(point_count, 1))
    parent = owners(start)
    is_new = point_count[parent] > 0
    geometry = local[parent]
    geometry[is_new] = shapely.points(points[["x", "y"]].to_numpy())
    share = np.ones(len(parent))
    share[is_new] = points["size"] / points.groupby("row")["size"].transform("sum")

    table = rows.cells.iloc[parent].reset_index(drop=True).rename(columns={"zone": "zone_input"})
    table.insert(1, "zone", table["id"])
    number = np.arange(len(parent)) - start[parent] + 1
    suffix = np.where(is_new, np.char.add("/", number.astype(str)), "")
    table["id"] = table["id"].astype(str) + suffix
    spread = replace(rows, cells=table, row=rows.row[parent])
    return spread, Shapes(geometry, CRS(streets.crs)), weight[parent] * share


def _point_for_each_cell(*, row: Ints, sample: Ints, xy: Floats, size: Floats) -> pd.DataFrame:
    """Of a row's samples in one cell, keep the most central, with the ``size`` of them all."""
    x, y = xy[sample].T
    samples = pd.DataFrame(
        {
            "row": row,
            "cell_x": x // _CELL,
            "cell_y": y // _CELL,
            "x": x,
            "y": y,
            "size": size[sample],
            "sample": sample,
        }
    )
    cell = ["row", "cell_x", "cell_y"]
    by_cell = samples.groupby(cell)
    dx, dy = (samples[["x", "y"]] - by_cell[["x", "y"]].transform("mean")).to_numpy().T
    samples["off_centre"] = np.hypot(dx, dy)
    samples["size"] = by_cell["size"].transform("sum")
    return samples.sort_values(["off_centre", "sample"]).drop_duplicates(cell).sort_values(cell)


def _within_reach(
    streets: Streets, rows: Rows, zones: Array, outlines: Array, weight: Floats
) -> Floats:
    """Keep a zone that is mostly beyond the network from piling onto its edge."""
    reach = shapely.linestrings(streets.lines.xy).convex_hull.buffer(_REACH)
    share = np.ones(len(weight))
    area_in_reach = shapely.area(shapely.intersection(outlines, reach))
    share[zones] = area_in_reach / np.maximum(shapely.area(outlines), 1e-9)
    beyond = (share < 0.5) & (weight > 0)
    if beyond.any():
        lost = float(weight[beyond] @ (1 - share[beyond]))
        parts = (
            f"{name}, {portion(part)}"
            for name, part in zip(rows.cells["id"][beyond], share[beyond], strict=True)
        )
        words = (
            f"{rows.name(beyond, parts)}: the roads reach only that much of the zone, so only that "
            f"much of its weight counts, and {amount(lost)} is "
            "left out. Load more roads, or clip the zone to where its people live."
        )
        headline = (
            f"{beyond.sum():,} of the {len(beyond):,} zones in {rows.source} lie mostly beyond "
            f"the roads, so a demand of {amount(lost)} is left out."
        )
        rows.notes.append(doubting(headlined(words, headline), lost / weight.sum()))
    return np.where(beyond, weight * share, weight)


def _road_samples(streets: Streets) -> tuple[Floats, Floats]:
    """Give points along the roads where people may live, and the metres that each stands for."""
    steps = np.ceil(streets.length / _STEP).astype(np.int64) * streets.snappable
    road, _, xy = streets.lines.samples(steps)
    return xy, streets.length[road] / steps[road]
