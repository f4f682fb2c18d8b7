"""Reading one layer of a GIS file: GeoJSON, GeoPackage, Shapefile or GeoParquet."""

import zipfile
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import pyogrio
from pyproj import CRS
from pyproj.exceptions import CRSError

from roadfl.base.errors import InputError, RoadFLError, listing
from roadfl.files import geojson, sizes

PARQUET = (".parquet", ".geoparquet")
SUFFIXES = (*geojson.SUFFIXES, ".gpkg", ".shp", ".zip", ".fgb", *PARQUET)

_FEWER_ROWS = "Cut it down to the area of the study."


def parse_crs(crs: Any) -> CRS | None:
    try:
        return None if crs is None else CRS.from_user_input(crs)
    except CRSError:
        raise InputError(f"crs {crs!r} is not known. Give a code such as EPSG:3067.") from None


def check_archive(path: Path) -> list[str]:
    """List a zip file's members, refusing one that would unpack to too much."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    except zipfile.BadZipFile:
        raise InputError(f"{path} is damaged, or not what its name says. Save it again.") from None
    size = sum(member.file_size for member in members)
    sizes.check_size(str(path), size, sizes.MOST_TABLE_BYTES, "bytes unpacked", _FEWER_ROWS)
    return [member.filename for member in members]


def read_layer(
    path: Path, layer: str | None, option: str, encoding: str | None = None
) -> pd.DataFrame:
    """Read the named layer, or the only one. ``option`` is how the user would name it."""
    sizes.check_file(path, sizes.MOST_TABLE_BYTES)
    try:
        if path.suffix.lower() in PARQUET:
            return _read_parquet(path)
        if path.suffix.lower() in geojson.SUFFIXES:
            return geojson.read_geojson(path, encoding)
        layers = _layers(path)
        if layer is None and len(layers) == 1:
            layer = next(iter(layers))
        if layer not in layers:
            wrong = "has several layers" if layer is None else f"has no layer {layer!r}"
            raise InputError(f"{path} {wrong}. Choose with {option} from: {listing(layers, 20)}.")
        source, name = layers[layer]
        rows = pyogrio.read_info(source, layer=name)["features"]
        sizes.check_size(str(path), rows, sizes.MOST_ROWS, "rows", _FEWER_ROWS)
        return _read(source, name, encoding)
    except RoadFLError:
        raise
    except UnicodeDecodeError:
        raise InputError(
            f"{path} holds text that is not UTF-8. Save it as UTF-8, or name its code page with "
            "encoding= (--encoding)."
        ) from None
    except (RuntimeError, ValueError, OSError, LookupError) as error:
        raise InputError(f"{path} cannot be read ({error}). Export it again.") from error


def _read(source: str, layer: str, encoding: str | None) -> pd.DataFrame:
    options = {"encoding": encoding} if encoding and source.lower().endswith(".shp") else {}
    return pyogrio.read_dataframe(source, layer, force_2d=True, fid_as_index=True, **options)


def _layers(path: Path) -> dict[str, tuple[str, str]]:
    sources = [str(path.absolute())]
    if path.suffix.lower() == ".zip":
        wanted = (".shp", ".gpkg")
        inside = [m for m in check_archive(path) if m.lower().endswith(wanted)]
        sources = [f"/vsizip/{{{sources[0]}}}/{m}" for m in inside if "__MACOSX" not in m]
        if not sources:
            raise InputError(f"{path} holds no Shapefile or GeoPackage. Unpack it first.")
    found = [(s, name) for s in sources for name, _ in pyogrio.list_layers(s)]
    # QGIS keeps its styles in a table beside the data.
    return {name: (s, name) for s, name in found if name != "layer_styles"}


def _read_parquet(path: Path) -> pd.DataFrame:
    from pyarrow import parquet

    metadata = parquet.read_metadata(path)
    sizes.check_size(str(path), metadata.num_rows, sizes.MOST_ROWS, "rows", _FEWER_ROWS)
    return gpd.read_parquet(path) if b"geo" in (metadata.metadata or {}) else pd.read_parquet(path)
