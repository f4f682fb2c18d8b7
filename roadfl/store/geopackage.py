"""Writing plan.gpkg, within the limits of SQLite and GDAL."""

import errno
import json
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import geopandas as gpd
import pyarrow as pa
import pyogrio
import shapely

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
_FORMAT = {"VERSION": "1.2"}  # the GDAL of QGIS 3.22 warns of the newest
_GEOMETRY_TYPES = {
    "sites": "Point",
    "assignments": "Point",
    "routes": "LineString",
    "rings": "MultiPolygon",
    "catchments": "MultiPolygon",
    "bands": "MultiPolygon",
}
# The table in which QGIS looks for styles. It finds it only if GDAL lists it as a layer.
_CREATE_STYLES = """
    CREATE TABLE layer_styles (
        id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL,
        f_table_catalog TEXT DEFAULT '', f_table_schema TEXT DEFAULT '',
        f_table_name TEXT, f_geometry_column TEXT,
        styleName TEXT, styleQML TEXT, styleSLD TEXT, useAsDefault BOOLEAN,
        description TEXT, owner TEXT, ui TEXT,
        update_time DATETIME DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ', 'now'))
    );
    INSERT INTO gpkg_contents (table_name, data_type, identifier)
    VALUES ('layer_styles', 'attributes', 'layer_styles');
"""
_INSERT_STYLE = """
    INSERT INTO layer_styles (f_table_name, f_geometry_column, styleName, styleQML, useAsDefault)
    SELECT table_name, column_name, 'roadfl', :qml, 1
    FROM gpkg_geometry_columns WHERE table_name = :layer
"""


class GeoPackage:
    """A file that is being written. Long layers go to another process, which `start` sets off.

    ``notes`` say which columns are left out. ``styles`` holds the layers' QML, by their names.
    """

    def __init__(self, path: Path, scratch: Path) -> None:
        self.notes: list[str] = []
        self.styles: dict[str, str] = {}
        self._path = path
        self._scratch = scratch
        self._short: Layers = {}
        self._long: list[Path] = []
        self._has_started = False
        self._written = 0  # of the short layers
        self._process: subprocess.Popen[bytes] | None = None

    def add(self, name: str, layer: gpd.GeoDataFrame) -> None:
        if extra := _extra_columns(layer):
            self.notes.append(
                f"A GeoPackage holds at most {MOST_COLUMNS:,} columns, so the layer {name} of "
                f"plan.gpkg leaves out the last {len(extra):,}: {listing(extra, 3)}. They are all "
                f"in {name}.csv, which you can join by id."
            )
        table = storable(layer.drop(columns=extra))
        is_long = len(table) >= _MANY_ROWS and _suits_arrow(table) and cores() > 1
        if is_long and not self._has_started:
            self._long.append(_as_arrow_file(table, name, self._scratch))
        else:
            self._short[name] = table

    def start(self) -> None:
        """Write the layers so far: the short ones now, and the long ones meanwhile."""
        write_layers(self._short, self._path)
        self._has_started = True
        self._written = len(self._short)
        if not self._long:
            return
        with suppress(OSError):  # `finish` then writes them
            self._process = subprocess.Popen(
                [sys.executable, "-P", layer_writer.__file__, self._path, *self._long],
                env=os.environ | _UNGUARDED,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )

    def finish(self) -> None:
        if self._long and (self._process is None or self._process.wait() != 0):
            # A second try names the cause, or overcomes it.
            log.info("The second process failed, so this one writes the GeoPackage")
            self._path.unlink(missing_ok=True)
            self._written = 0
            with _without_journal(), _as_os_error(self._path, "a long layer"):
                layer_writer.write(self._path, self._long)
        write_layers(dict(list(self._short.items())[self._written :]), self._path)
        _write_styles(self.styles, self._path)

    def abandon(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.wait()


@contextmanager
def writing(path: Path) -> Iterator[GeoPackage]:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        target = Path(folder, path.name) if misread_by_gdal(path) else path
        if misread_by_gdal(target):  # pyogrio would write somewhere else
            raise OutputError(
                f"{path.name} cannot be written where the path has one of the marks ! ; ? in it. "
                "Choose another folder."
            )
        package = GeoPackage(target, Path(folder))
        try:
            yield package
            package.finish()
        finally:
            package.abandon()
        if target != path:
            shutil.move(target, path)


def write_layers(tables: Layers, path: Path) -> None:
    with _without_journal():
        for name, table in tables.items():
            _write_layer(table, name, path)


def _write_styles(styles: dict[str, str], path: Path) -> None:
    """Make these the styles that QGIS gives the layers when it opens them."""
    rows = [{"layer": layer, "qml": qml} for layer, qml in styles.items()]
    with _as_os_error(path, "the styles"), closing(sqlite3.connect(path)) as database:
        database.executescript("PRAGMA synchronous = OFF; PRAGMA journal_mode = MEMORY;")
        database.executescript(_CREATE_STYLES)
        database.executemany(_INSERT_STYLE, rows)
        database.commit()


def _as_arrow_file(table: gpd.GeoDataFrame, name: str, folder: Path) -> Path:
    keywords = {
        "layer": name,
        "geometry_name": "geometry",
        "geometry_type": _GEOMETRY_TYPES[name],
        "crs": "EPSG:4326",
        "dataset_options": _FORMAT,
    }
    columns = pa.Table.from_pandas(table.drop(columns="geometry"), preserve_index=False)
    schema = columns.schema.append(pa.field("geometry", pa.binary()))
    schema = schema.with_metadata({"keywords": json.dumps(keywords)})
    shapes = table.geometry.to_numpy()
    file = folder / f"{name}.arrow"
    with pa.ipc.new_file(str(file), schema) as writer:
        for first in range(0, len(table), _MANY_ROWS):
            wkb = pa.array(shapely.to_wkb(shapes[first : first + _MANY_ROWS]), pa.binary())
            writer.write_table(columns.slice(first, _MANY_ROWS).append_column("geometry", wkb))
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
    with _as_os_error(path, f"layer {name}"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Non-conformant content")  # dates with no zone
        pyogrio.write_dataframe(
            table,
            path,
            name,
            geometry_type=geometry_type,
            promote_to_multi="Multi" in geometry_type,
            use_arrow=_suits_arrow(table),
            dataset_options=_FORMAT,
        )


@contextmanager
def _as_os_error(path: Path, layer: str) -> Iterator[None]:
    try:
        yield
    except (RuntimeError, sqlite3.Error) as error:
        # GDAL gives no error number, and not always the cause.
        reason = f"{path.name}, {layer}: {str(error)[-300:]}"
        if "disk is full" in str(error) or shutil.disk_usage(path.parent).free < _NEARLY_FULL:
            raise OSError(errno.ENOSPC, reason) from error
        raise OSError(reason) from error
