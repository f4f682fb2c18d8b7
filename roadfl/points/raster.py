"""Clients from a population raster: one for each cell with people."""

from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from roadfl.base.errors import InputError, RoadFLError
from roadfl.files import sizes
from roadfl.network.lines import transform

SUFFIXES = (".tif", ".tiff")
WEIGHT = "population"


def read_raster(path: Path, area: shapely.Geometry) -> gpd.GeoDataFrame:
    """Read the cells of the first band whose centres lie in an area, which is in degrees."""
    try:
        import rasterio
        from rasterio.windows import Window
    except ImportError:
        raise InputError(f"{path.name} needs the raster extra: pip install rasterio") from None
    sizes.check_file(path, 100 * sizes.MOST_TABLE_BYTES)
    try:
        with rasterio.open(path.absolute(), driver="GTiff") as raster:
            if raster.crs is None or raster.count != 1:
                raise InputError(f"{path} must have a CRS and one band, of people in each cell.")
            crs, grid = raster.crs.to_wkt(), np.reshape(tuple(raster.transform), (3, 3))
            local: Any = shapely.transform(
                area.segmentize(0.01), lambda xy: transform(xy, 4326, crs)
            )
            cells = (shapely.get_coordinates(local) - grid[:2, 2]) @ np.linalg.inv(grid[:2, :2]).T
            low, high = (
                np.clip(edge, 0, raster.shape[::-1]).astype(int)
                for edge in (cells.min(0), cells.max(0) + 1)
            )
            cure = "Use a coarser raster, or a smaller area."
            sizes.check_size(
                str(path), np.prod(high - low), 40 * sizes.MOST_ROWS, "cells here", cure
            )
            people = raster.read(1, window=Window(*low, *(high - low)), masked=True)
            people = people.astype(float).filled(0.0) * raster.scales[0] + raster.offsets[
                0
            ] * ~np.ma.getmaskarray(people)
    except RoadFLError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is no readable GeoTIFF ({error}). Download it again.") from error
    row, column = np.nonzero(people > 0)  # a negative value stands for no data
    xy = (np.column_stack([column, row]) + low + 0.5) @ grid[:2, :2].T + grid[:2, 2]
    inside = shapely.intersects_xy(local, xy)
    if not inside.any():
        raise InputError(
            f"{path} has no people within the network's area. Check that it covers it."
        )
    ids = [f"r{r}c{c}" for r, c in zip(row[inside] + low[1], column[inside] + low[0], strict=True)]
    table = {"id": ids, WEIGHT: people[row, column][inside]}
    return gpd.GeoDataFrame(table, geometry=shapely.points(xy[inside]), crs=crs)
