"""Writing plan.gpkg, within the limits of SQLite and GDAL."""

import errno
import json
import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyarrow as pa
import pyogrio

from roadfl.base.compiling import cores
from roadfl.base.control import log
from roadfl.base.errors import OutputError, listing
from roadfl.files.gis import misread_by_gdal
from roadfl.store import layer_writer
from roadfl.store.archive import storable

Layers = dict[str, gpd.GeoDataFrame]

MOST_COLUMNS = 1998  # SQLite's 2,000, less the row number and the geometry
_MANY_ROWS = 50_000
_NEARLY_FULL = 1 << 20  # bytes free
_FIRST_GDAL_WITH_ARROW = (3, 8, 0)
_ARROW_KINDS = {"geometry", "bool", "int64", "Int64", "float64", "str"}
_UNGUARDED = {"OGR_SQLITE_SYNCHRONOUS": "OFF", "OGR_SQLITE_JOURNAL": "MEMORY"}
_GEOMETRY_TYPES = {
    "sites": "Point",
    "assignments": "Point",
    "routes": "LineString",
    "rings": "MultiPolygon",
    "catchments": "MultiPolygon",
    "bands": "MultiPolygon",
}


def notes_on_width(layers: Layers) -> list[str]:
    """Say which columns `writing` leaves out."""
    left_out = {name: _extra_columns(layer) for name, layer in layers.items()}
    return [
        f"A GeoPackage holds at most {MOST_COLUMNS:,} columns, so the layer {name} of plan.gpkg "
        f"leaves out the last {len(extra):,}: {listing(extra, 3)}. They are all in {name}.csv, "
        "which you can join by id."
        for name, extra in left_out.items()
        if extra
    ]


@contextmanager
def writing(path: Path, first_layers: Layers) -> Iterator[Layers]:
    """Write these layers, and then those that the block puts into the dictionary that it gets.

    Long layers are written meanwhile, by another process.
    """
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        target = Path(folder, path.name) if misread_by_gdal(path) else path
        if misread_by_gdal(target):  # pyogrio would write somewhere else
            raise OutputError(
                f"{path.name} cannot be written where the path has one of the marks ! ; ? in it. "
                "Choose another folder."
            )
        tables = {name: _as_stored(layer) for name, layer in first_layers.items()}
        long = {name: table for name, table in tables.items() if _is_worth_a_process(table)}
        write_layers({name: tables[name] for name in tables if name not in long}, target)

        later_layers: Layers = {}
        with _written_meanwhile(long, target, Path(folder)) as has_succeeded:
            yield later_layers
            if not has_succeeded():  # a second try names the cause, or overcomes it
                log.info("The second process failed, so this one writes the GeoPackage")
                target.unlink(missing_ok=True)
                write_layers(tables, target)
        write_layers({name: _as_stored(layer) for name, layer in later_layers.items()}, target)
        if target != path:
            shutil.move(target, path)


def write_layers(tables: Layers, path: Path) -> None:
    with _without_journal():
        for name, table in tables.items():
            _write_layer(table, name, path)


def _as_stored(layer: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    return storable(layer.drop(columns=_extra_columns(layer)))


def _is_worth_a_process(table: gpd.GeoDataFrame) -> bool:
    return len(table) >= _MANY_ROWS and _suits_arrow(table) and cores() > 1


@contextmanager
def _written_meanwhile(tables: Layers, path: Path, scratch: Path) -> Iterator[Callable[[], bool]]:
    """Start `layer_writer`. Give a function that waits for it, and tells whether it succeeded."""
    if not tables:
        yield lambda: True
        return
    try:
        files = [_as_arrow_file(table, name, scratch) for name, table in tables.items()]
        process = subprocess.Popen(
            [sys.executable, "-P", layer_writer.__file__, path, *files],
            env=os.environ | _UNGUARDED,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
    except OSError:
        yield lambda: False
        return
    try:
        yield lambda: process.wait() == 0
    finally:
        process.kill()
        process.wait()


def _as_arrow_file(table: gpd.GeoDataFrame, name: str, folder: Path) -> Path:
    keywords = {
        "layer": name,
        "geometry_name": "geometry",
        "geometry_type": _GEOMETRY_TYPES[name],
        "crs": "EPSG:4326",
    }
    columns = pa.Table.from_pandas(pd.DataFrame(table.to_wkb()), preserve_index=False)
    columns = columns.replace_schema_metadata({"keywords": json.dumps(keywords)})
    file = folder / f"{name}.arrow"
    with pa.ipc.new_file(str(file), columns.schema) as writer:
        writer.write_table(columns)
    return file


@contextmanager
def _without_journal() -> Iterator[None]:
    """The file is new, and is thrown away if writing fails, so SQLite need not guard it."""
    earlier = {name: pyogrio.get_gdal_config_option(name) for name in _UNGUARDED}
    pyogrio.set_gdal_config_options(_UNGUARDED)
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options(earlier)


def _extra_columns(layer: gpd.GeoDataFrame) -> list[str]:
    """The results come first in each table, so these are always the user's own columns."""
    return list(layer.columns.drop("geometry")[MOST_COLUMNS:])


def _suits_arrow(table: gpd.GeoDataFrame) -> bool:
    """Arrow is a third quicker. It would give dates and rarer kinds of numbers other types."""
    kinds = {str(kind) for kind in table.dtypes}
    return kinds <= _ARROW_KINDS and pyogrio.__gdal_version__ >= _FIRST_GDAL_WITH_ARROW


def _write_layer(table: gpd.GeoDataFrame, name: str, path: Path) -> None:
    geometry_type = _GEOMETRY_TYPES[name]
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Non-conformant content")  # dates with no zone
            pyogrio.write_dataframe(
                table,
                path,
                name,
                geometry_type=geometry_type,
                promote_to_multi="Multi" in geometry_type,
                use_arrow=_suits_arrow(table),
            )
    except RuntimeError as error:  # GDAL gives no error number, and not always the cause
        reason = f"{path.name}, layer {name}: {str(error)[-300:]}"
        if "disk is full" in str(error) or shutil.disk_usage(path.parent).free < _NEARLY_FULL:
            raise OSError(errno.ENOSPC, reason) from error
        raise OSError(reason) from error
