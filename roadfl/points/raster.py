"""Clients from a population raster: one for each cell with people."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from pyproj import Geod

from roadfl.base.arrays import Array, Floats, Ints
from roadfl.base.checks import check_whole
from roadfl.base.errors import InputError, RoadFLError, listing
from roadfl.base.notes import doubting, routine
from roadfl.base.units import amount, counted, portion
from roadfl.files import sizes
from roadfl.network.lines import transform

DRAWN_AREA = "the boundary"  # what the user's own study area is called
WEIGHT = "population"

_SUFFIXES = (".tif", ".tiff")
_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")  # TIFF and BigTIFF, in both byte orders
_MOST_CELLS = 40 * sizes.MOST_ROWS  # that are read, in the study area or around it
_CELLS_AT_ONCE = 4_000_000
_EARTH = Geod(ellps="WGS84")

# What programs write for no data. Anything from the last up is one too.
_NO_DATA = (255, 9999, 32767, 65535, 99999, 999999, 2**31 - 1)
_DENSITY_WORDS = re.compile(r"(?<![a-z])(pd|dens)(?![a-z])|densit|km2|km²|km\^2|sq\.? ?km")
_DENSEST = 500_000.0  # people in a km²: no district has so many


@dataclass(frozen=True, kw_only=True)
class RasterOptions:
    """What the user has said about their raster."""

    band: int | str | None = None
    density: bool | None = None

    @property
    def given(self) -> str | None:
        """Name an option that was given, if any was."""
        if self.band is not None:
            return "band= (--band)"
        return None if self.density is None else "density= (--density)"


def is_raster(source: Any) -> bool:
    """Know a GeoTIFF by its first bytes. One that is missing or broken is known by its suffix."""
    if not isinstance(source, str | os.PathLike):
        return False
    path = Path(os.path.expanduser(source))
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                if file.read(4) in _SIGNATURES:
                    return True
    return path.suffix.lower() in _SUFFIXES


def read_raster(
    path: Path, area: shapely.Geometry, area_name: str, options: RasterOptions, notes: list[str]
) -> gpd.GeoDataFrame:
    """Read the cells whose centres lie in an area, which is in degrees. Note who is outside it."""
    try:
        import rasterio
    except ImportError:
        raise InputError(f"{path.name} needs the raster extra: pip install rasterio") from None
    sizes.check_file(path, 100 * sizes.MOST_TABLE_BYTES)
    try:
        with rasterio.open(path.absolute(), driver="GTiff") as dataset:
            band = _Band(dataset, path.name, options)
            cells = band.cells_in(area)
            notes += band.doubts(cells)
            if outside := band.left_outside(cells, area_name):
                notes.append(outside)
    except RoadFLError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is no readable GeoTIFF ({error}). Download it again.") from error
    if not len(cells.people):
        raise InputError(f"{path} has no people within {area_name}. Check that it covers it.")
    ids = [f"r{row}c{column}" for row, column in zip(cells.row, cells.column, strict=True)]
    places = shapely.points(band.xy(cells.row + 0.5, cells.column + 0.5))
    return gpd.GeoDataFrame({"id": ids, WEIGHT: cells.people}, geometry=places, crs=band.crs)


@dataclass(frozen=True)
class _Cells:
    row: Ints
    column: Ints
    people: Floats


@dataclass(frozen=True)
class _Window:
    top: int
    bottom: int
    left: int
    right: int

    @property
    def cells(self) -> int:
        return (self.bottom - self.top) * (self.right - self.left)


class _Band:
    """One band of an open raster, read as people in each cell."""

    def __init__(self, dataset: Any, name: str, options: RasterOptions) -> None:
        if dataset.crs is None:
            raise InputError(f"{name} states no coordinate system. Save it with one.")
        self._dataset = dataset
        self._name = name
        self._density = options.density
        self._number = _band_number(dataset, name, options.band)
        self._grid = np.reshape(tuple(dataset.transform), (3, 3))
        self.crs = dataset.crs.to_wkt()
        self._study = _Window(0, 0, 0, 0)
        self._around = self._study
        self._no_data: float | None = None  # a value that is taken for no data, though undeclared
        self._suspect: tuple[float, int] | None = None  # such a value, and how many cells have it

    def xy(self, row: Array, column: Array) -> Floats:
        return np.asarray(np.column_stack([column, row]) @ self._grid[:2, :2].T + self._grid[:2, 2])

    def cells_in(self, area: shapely.Geometry) -> _Cells:
        local = shapely.transform(area.segmentize(0.01), lambda xy: transform(xy, 4326, self.crs))
        shapely.prepare(local)
        self._study = self._window_around(local)
        cure = "Use a coarser raster, or a smaller area."
        sizes.check_size(self._name, self._study.cells, _MOST_CELLS, "cells here", cure)
        self._around = self._widened(self._study)
        self._find_no_data()

        rows = [np.empty(0, np.int64)]
        columns = [np.empty(0, np.int64)]
        values = [np.empty(0)]
        for top, strip in self._strips(self._study):
            row, column = np.nonzero(self._has_people(strip))
            value = strip[row, column]
            row = row + top
            column = column + self._study.left
            inside = shapely.intersects_xy(local, self.xy(row + 0.5, column + 0.5))
            rows.append(row[inside])
            columns.append(column[inside])
            values.append(value[inside])
        all_rows = np.concatenate(rows)
        all_columns = np.concatenate(columns)
        people = self._people(all_rows, all_columns, np.concatenate(values))
        return _Cells(all_rows, all_columns, people)

    def left_outside(self, cells: _Cells, area_name: str) -> str | None:
        """Say how many people the raster has beside those in the study area."""
        everyone = 0.0
        for top, strip in self._strips(self._around):
            row, column = np.nonzero(self._has_people(strip))
            people = self._people(row + top, column + self._around.left, strip[row, column])
            everyone += float(people.sum())
        outside = everyone - float(cells.people.sum())
        if outside <= 1e-9 * everyone:
            return None
        whole_raster = self._around.cells == self._dataset.width * self._dataset.height
        number = f"{amount(outside)} people ({portion(outside / everyone)})"
        if not whole_raster:
            number = f"At least {amount(outside)} people"
        words = (
            f"{number} in {self._name} live outside {area_name}, and are left out of every figure. "
            "If they belong to the study, give its area with boundary= (--boundary). Those far "
            "from any road then count as unserved."
        )
        if area_name == DRAWN_AREA:
            return routine(words)
        return doubting(words, outside / everyone)

    def doubts(self, cells: _Cells) -> list[str]:
        notes = []
        if self._suspect is not None:
            value, number = self._suspect
            found = f"{self._name} has {value:.10g} in {counted(number, 'cell')}"
            if self._no_data is None:
                notes.append(
                    f"{found}, which were counted as people, since the file names another value "
                    "for no data. If this one means no data too, clear those cells."
                )
            else:
                notes.append(
                    f"{found}, which were read as empty: that number usually means no data, and "
                    "the file names no such value. If they are people, save it with one."
                )
        sign = self._sign_of_density(cells) if self._density is None else None
        if sign:
            words = (
                f"{self._name} was read as people in each cell, but {sign}. If it holds people per "
                "km², give density=True (--density). If not, density=False (--no-density) says so."
            )
            notes.append(doubting(words, 1.0))
        return notes

    def _sign_of_density(self, cells: _Cells) -> str | None:
        dataset = self._dataset
        index = self._number - 1
        labels = [dataset.descriptions[index], dataset.units[index]]
        labels += dataset.tags(self._number).values()
        if _DENSITY_WORDS.search(self._name.lower()):
            return "its name suggests a density"
        if any(_DENSITY_WORDS.search(label.lower()) for label in labels if label):
            return "its description suggests a density"
        crowded = cells.people > _DENSEST * self._km2(cells.row, cells.column)
        # A tower block can be that dense, but not most of a study's homes over a wide area.
        many = crowded.sum() > 0.25 * len(crowded) and len(crowded) >= 20
        return f"that puts over {_DENSEST:,.0f} people on a km²" if many else None

    def _find_no_data(self) -> None:
        """Look for a usual no-data value that stands far above all the others."""
        largest = second = 0.0
        number = 0
        for _, strip in self._strips(self._around):
            top = float(strip.max(initial=0.0))
            if top > largest:
                second = largest
                largest = top
                number = 0
            number += int((strip == largest).sum())
            second = max(second, float(strip.max(where=strip < largest, initial=0.0)))
        is_impossible = largest >= _NO_DATA[-1]
        is_top_of_type = largest > 255 and largest == _top_of(
            self._dataset.dtypes[self._number - 1]
        )
        stands_out = largest in _NO_DATA and largest > 2 * second > 0
        if is_impossible or is_top_of_type or stands_out:
            self._suspect = largest, number
            if self._dataset.nodata is None or is_impossible:
                self._no_data = largest

    def _has_people(self, strip: Floats) -> Any:
        """A negative value stands for no data."""
        return (strip > 0) & (strip != self._no_data)

    def _people(self, row: Ints, column: Ints, value: Floats) -> Floats:
        return value * self._km2(row, column) if self._density else value

    def _km2(self, row: Ints, column: Ints) -> Floats:
        """Give each cell's area on the ground, from the lengths and the angle of its two axes."""
        if not len(row):
            return np.empty(0)
        in_degrees = self._dataset.crs.is_geographic and self._grid[0, 1] == self._grid[1, 0] == 0
        each_cell: Any = slice(None)
        if in_degrees:  # the cells of a row are alike
            row, each_cell = np.unique(row, return_inverse=True)
            column = np.zeros(len(row), np.int64)

        def lonlat(down: float, across: float) -> Any:
            return transform(self.xy(row + down, column + across), self.crs, 4326).T

        across, _, width = _EARTH.inv(*lonlat(0.5, 0), *lonlat(0.5, 1))
        down, _, height = _EARTH.inv(*lonlat(0, 0.5), *lonlat(1, 0.5))
        area = width * height * np.abs(np.sin(np.radians(across - down))) / 1e6
        return np.asarray(np.nan_to_num(area)[each_cell])

    def _strips(self, window: _Window) -> Iterator[tuple[int, Floats]]:
        """Give runs of rows, each with the number of its first. Declared no-data is 0."""
        dataset = self._dataset
        index = self._number - 1
        width = window.right - window.left
        height = max(_CELLS_AT_ONCE // max(width, 1), 1)
        for top in range(window.top, window.bottom if width else 0, height):
            rows = top, min(top + height, window.bottom)
            raw = dataset.read(
                self._number, window=(rows, (window.left, window.right)), masked=True
            )
            values = raw.astype(float) * dataset.scales[index] + dataset.offsets[index]
            yield top, np.nan_to_num(values.filled(0.0))

    def _window_around(self, local: shapely.Geometry) -> _Window:
        xy = shapely.get_coordinates(local)
        cells = (xy - self._grid[:2, 2]) @ np.linalg.inv(self._grid[:2, :2]).T
        size = self._dataset.width, self._dataset.height
        left, top = np.clip(cells.min(axis=0), 0, size).astype(int).tolist()
        right, bottom = np.clip(cells.max(axis=0) + 1, 0, size).astype(int).tolist()
        return _Window(top=top, bottom=bottom, left=left, right=right)

    def _widened(self, window: _Window) -> _Window:
        """Give the whole raster or, of a continent's, as much around a window as can be read."""
        margin = max(self._dataset.width, self._dataset.height)
        while True:
            wider = _Window(
                top=max(window.top - margin, 0),
                bottom=min(window.bottom + margin, self._dataset.height),
                left=max(window.left - margin, 0),
                right=min(window.right + margin, self._dataset.width),
            )
            if wider.cells <= _MOST_CELLS or margin == 0:
                return wider
            margin //= 2


def _top_of(dtype: str) -> float:
    return float(np.iinfo(dtype).max if np.issubdtype(dtype, np.integer) else np.inf)


def _band_number(dataset: Any, name: str, band: int | str | None) -> int:
    """Find a band by its number, from 1, or by its description."""
    if band is None and dataset.count == 1:
        return 1
    if isinstance(band, str) and band in dataset.descriptions:
        return int(dataset.descriptions.index(band)) + 1
    if isinstance(band, str) and band.isdecimal():
        band = int(band)
    if band is not None and not isinstance(band, str):
        check_whole("band", band, 1)
        if band <= dataset.count:
            return int(band)
    bands = listing(
        f"{number} ({description})" if description else number
        for number, description in enumerate(dataset.descriptions, 1)
    )
    problem = f"{dataset.count} bands" if band is None else f"no band {band!r}"
    raise InputError(
        f"{name} has {problem}. Choose the one with the people with band= (--band): {bands}."
    )
