"""The study area that the user draws: clients outside it are no part of the demand."""

import os
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from roadfl.base.arrays import Floats
from roadfl.base.errors import InputError
from roadfl.base.units import amount, portion
from roadfl.network.areas import as_area
from roadfl.network.lines import transform
from roadfl.points.place import centres
from roadfl.points.read import Reading, Shapes, read_points
from roadfl.points.rows import Rows


def read_boundary(source: Any, how: Reading) -> shapely.Geometry:
    """Give the union of a file's or a table's polygons, or a shape or box, in degrees."""
    if not isinstance(source, str | os.PathLike | gpd.GeoDataFrame | gpd.GeoSeries):
        return as_area(source)
    # Only the shapes matter, so repeated ids are no fault.
    rows, shapes = read_points(source, "area", None, replace(how, keep_going=True))
    polygons = shapes.geometry[shapely.get_dimensions(shapes.geometry) == 2]
    if not len(polygons):
        raise InputError(
            f"{rows.source} has no polygons. Give boundary= (--boundary) a file of areas."
        )
    valid = shapely.make_valid(polygons, method="structure", keep_collapsed=False)
    return as_area(gpd.GeoSeries([shapely.union_all(valid)], crs=shapes.crs))


def clip_to_boundary(
    boundary: shapely.Geometry, rows: Rows, shapes: Shapes, weight: Floats
) -> tuple[Rows, Shapes, Floats]:
    """Leave out the clients whose points lie outside, and note how much demand that is."""
    lonlat = transform(centres(shapes), shapes.crs, 4326)
    shapely.prepare(boundary)
    located = np.isfinite(lonlat).all(axis=1)
    outside = located & ~shapely.intersects_xy(boundary, lonlat)
    if not outside.any():
        return rows, shapes, weight
    inside = ~outside
    if not weight[inside].any():
        raise InputError(
            f"No demand in {rows.source} lies inside the boundary. Check that the two overlap, and "
            "that longitude and latitude are not swapped."
        )
    demand = weight[outside].sum()
    rows.note(
        outside,
        f"outside the boundary, so their demand of {amount(demand)} "
        f"({portion(demand / weight.sum())}) is left out of the study.",
        is_routine=True,  # the user drew the boundary
    )
    kept = replace(rows, cells=rows.cells[inside].reset_index(drop=True), row=rows.row[inside])
    return kept, replace(shapes, geometry=shapes.geometry[inside]), weight[inside]
