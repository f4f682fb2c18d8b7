"""Reading the ground's height from a GeoTIFF or an SRTM tile."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import distance_transform_edt, map_coordinates, median_filter

from roadfl.base.arrays import Floats
from roadfl.base.errors import InputError, RoadFLError
from roadfl.files import sizes
from roadfl.network.lines import transform

_FINEST_CELL = 20.0  # metres: a finer raster is averaged to about this
_MEDIAN_WIDTH = 150.0  # metres. A median takes out noise, and leaves slopes and edges as they are.
_LOWEST = -500.0  # metres: beyond these a value stands for no data
_HIGHEST = 9000.0
_METRES_A_UNIT = {"ft": 0.3048, "feet": 0.3048, "foot": 0.3048, "us survey foot": 1200 / 3937}


def heights_at(source: Any, xy: Floats, crs: str) -> Floats:
    """Give the height in metres at these points; not a number where the file has none."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"elevation must be a GeoTIFF or .hgt file; got {source!r}.")
    path = Path(source).expanduser()
    try:
        import rasterio
    except ImportError:
        raise InputError(f"{path.name} needs the raster extra: pip install rasterio") from None
    sizes.check_file(path, 100 * sizes.MOST_TABLE_BYTES)
    is_tile = path.suffix.lower() == ".hgt"
    try:
        with rasterio.open(path.absolute(), driver="SRTMHGT" if is_tile else "GTiff") as dataset:
            if dataset.crs is None:
                raise InputError(f"{path.name} states no coordinate system. Save it with one.")
            return _sampled(dataset, xy, crs)
    except RoadFLError:
        raise
    except (OSError, ValueError) as error:
        cure = "A tile keeps its own name, such as S31W052.hgt." if is_tile else "Get it again."
        raise InputError(f"{path} is no readable file of heights ({error}). {cure}") from error


def _sampled(dataset: Any, xy: Floats, crs: str) -> Floats:
    from rasterio.enums import Resampling
    from rasterio.windows import Window

    own_crs = dataset.crs.to_wkt()
    grid = np.reshape(tuple(dataset.transform), (3, 3))
    to_cell = np.linalg.inv(grid)
    with np.errstate(invalid="ignore"):  # a point that the raster's projection cannot hold
        cell = transform(xy, crs, own_crs) @ to_cell[:2, :2].T + to_cell[:2, 2]  # column and row
    size = np.array([dataset.width, dataset.height])
    is_inside = ((cell >= 0) & (cell <= size)).all(axis=1)
    heights = np.full(len(xy), np.nan)
    if not is_inside.any():
        return heights
    cell = cell[is_inside]

    corners = cell[0] + np.array([[0, 0], [1, 0], [0, 1]])
    corners = transform(corners @ grid[:2, :2].T + grid[:2, 2], own_crs, crs)
    cell_metres = np.hypot(*(corners[1:] - corners[0]).T)
    margin = np.ceil(_MEDIAN_WIDTH / cell_metres) + 1
    low = np.maximum(cell.min(axis=0) - margin, 0).astype(int)
    high = np.minimum(cell.max(axis=0) + margin, size).astype(int)
    shape = np.ceil((high - low) * np.minimum(cell_metres / _FINEST_CELL, 1.0)).astype(int)
    cure = "Cut out the area of the study first."
    sizes.check_size(
        "The elevation", math.prod(shape.tolist()), 40 * sizes.MOST_ROWS, "cells", cure
    )
    values = dataset.read(
        1,
        window=Window(*low.tolist(), *(high - low).tolist()),
        out_shape=tuple(shape[::-1].tolist()),
        out_dtype="float32",
        masked=True,
        resampling=Resampling.average,
    ).filled(np.nan)
    values = values * dataset.scales[0] + dataset.offsets[0]
    values *= _METRES_A_UNIT.get((dataset.units[0] or "").lower(), 1.0)

    scale = shape / (high - low)
    place = ((cell - low) * scale - 0.5)[:, ::-1].T  # rows and columns, from the first's middle
    heights[is_inside] = _denoised_at(values, place, (cell_metres / scale)[::-1])
    return heights


def _denoised_at(values: Floats, place: Floats, cell_metres: Floats) -> Floats:
    is_void = ~((values > _LOWEST) & (values < _HIGHEST))
    if is_void.all():
        return np.full(place.shape[1], np.nan)
    if is_void.any():
        nearest = distance_transform_edt(is_void, return_distances=False, return_indices=True)
        values = values[tuple(nearest)]
    window = 2 * np.floor(_MEDIAN_WIDTH / cell_metres / 2).astype(int) + 1
    smooth = median_filter(values, size=tuple(window), mode="nearest")
    heights = map_coordinates(smooth, place, order=1, mode="nearest", output=float)
    return np.where(map_coordinates(is_void, place, order=0, mode="nearest"), np.nan, heights)
