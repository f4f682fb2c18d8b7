"""Writing plan.gpkg, within the limits of SQLite and GDAL."""

import errno
import shutil
import tempfile
import warnings
from pathlib import Path

import geopandas as gpd
import pyogrio

from roadfl.base.errors import OutputError, listing
from roadfl.files.gis import misread_by_gdal
from roadfl.store.archive import storable

MOST_COLUMNS = 1998  # SQLite's 2,000, less the row number and the geometry
_NEARLY_FULL = 1 << 20  # bytes free
_FIRST_GDAL_WITH_ARROW = (3, 8, 0)
_ARROW_KINDS = {"geometry", "bool", "int64", "Int64", "float64", "str"}
_GEOMETRY_TYPES = {
    "sites": "Point",
    "assignments": "Point",
    "routes": "LineString",
    "rings": "MultiPolygon",
    "catchments": "MultiPolygon",
    "bands": "MultiPolygon",
}


def notes_on_width(layers: dict[str, gpd.GeoDataFrame]) -> list[str]:
    """Say which columns `write_layers` leaves out."""
    left_out = {name: _extra_columns(layer) for name, layer in layers.items()}
    return [
        f"A GeoPackage holds at most {MOST_COLUMNS:,} columns, so the layer {name} of plan.gpkg "
        f"leaves out the last {len(extra):,}: {listing(extra, 3)}. They are all in {name}.csv, "
        "which you can join by id."
        for name, extra in left_out.items()
        if extra
    ]


def write_layers(layers: dict[str, gpd.GeoDataFrame], path: Path) -> None:
    if not misread_by_gdal(path):
        for name in _GEOMETRY_TYPES:
            _write_layer(layers[name], name, path)
        return
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, path.name)
        if misread_by_gdal(plain):  # pyogrio would write somewhere else
            raise OutputError(
                f"{path.name} cannot be written where the path has one of the marks ! ; ? in it. "
                "Choose another folder."
            )
        write_layers(layers, plain)
        shutil.move(plain, path)


def _extra_columns(layer: gpd.GeoDataFrame) -> list[str]:
    """The results come first in each table, so these are always the user's own columns."""
    return list(layer.columns.drop("geometry")[MOST_COLUMNS:])


def _suits_arrow(table: gpd.GeoDataFrame) -> bool:
    """Arrow is a third quicker. It would give dates and rarer kinds of numbers other types."""
    kinds = {str(kind) for kind in table.dtypes}
    return kinds <= _ARROW_KINDS and pyogrio.__gdal_version__ >= _FIRST_GDAL_WITH_ARROW


def _write_layer(layer: gpd.GeoDataFrame, name: str, path: Path) -> None:
    geometry_type = _GEOMETRY_TYPES[name]
    table = storable(layer.drop(columns=_extra_columns(layer)))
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
