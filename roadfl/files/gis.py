"""Reading one layer of a GIS file: GeoJSON, GeoParquet, or one of the kinds that GDAL reads."""

import re
import shutil
import tempfile
import warnings
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import geopandas as gpd
import pandas as pd
import pyogrio
from pyproj import CRS
from pyproj.exceptions import CRSError

from roadfl.base.errors import InputError, RoadFLError, listing
from roadfl.files import geojson, kml, sizes

PARQUET = (".parquet", ".geoparquet")
SUFFIXES = (*geojson.SUFFIXES, ".gpkg", ".shp", ".zip", ".fgb", ".gdb", ".kml", ".kmz", *PARQUET)

_KML_STYLE = ["altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon"]
_FEWER_ROWS = "Cut it down to the area of the study."


@dataclass(frozen=True, kw_only=True)
class _Layer:
    source: str  # as GDAL opens it
    member: str  # the file that holds it, with its folder if it is in an archive
    name: str

    @property
    def full_name(self) -> str:
        """Tell it from its namesakes in an archive: 2020/sites.shp, or 2020/city.gpkg/sites."""
        if PurePosixPath(self.member).stem == self.name:
            return self.member
        return f"{self.member}/{self.name}"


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
    path: Path, layer: str | None, option: str | None, encoding: str | None = None
) -> pd.DataFrame:
    """Read the named layer, or the only one. ``option`` is how the user would name it."""
    if not (path.suffix.lower() == ".gdb" and path.is_dir()):
        sizes.check_file(path, sizes.MOST_TABLE_BYTES)
    try:
        if path.suffix.lower() in PARQUET:
            return _read_parquet(path)
        if path.suffix.lower() in geojson.SUFFIXES:
            return geojson.read_geojson(path, encoding)
        with for_gdal(path) as readable:
            source, name = _choose(_layers(readable, path), layer, path, option)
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


def misread_by_gdal(path: Path) -> bool:
    """pyogrio takes a path with one of these marks for a URL, or a file in an archive."""
    return bool(set("!;?") & set(str(path.absolute())))


@contextmanager
def for_gdal(path: Path) -> Iterator[Path]:
    if not misread_by_gdal(path):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        stem = re.sub("[!;?]", "_", path.stem)
        for file in path.parent.iterdir():  # a Shapefile is several
            if file.stem == path.stem and (file == path or file.is_file()):
                copy = shutil.copytree if file.is_dir() else shutil.copyfile
                copy(file, Path(folder, stem + file.suffix))
        yield Path(folder, stem + path.suffix)


def _read(source: str, layer: str, encoding: str | None) -> pd.DataFrame:
    options = {"encoding": encoding} if encoding and source.lower().endswith(".shp") else {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Measured")  # M values mean nothing here
        table = pyogrio.read_dataframe(source, layer, fid_as_index=True, **options)
    if source.lower().endswith((".kml", ".kmz")):
        table = (
            table.drop(columns=_KML_STYLE, errors="ignore")
            .replace({"": None})
            .dropna(axis=1, how="all")
        )
    return table


def how_to_choose(option: str | None, names: Iterable[str]) -> str:
    """Say how to pick a layer or sheet. With no ``option`` for it, it must be a file of its own."""
    if option is None:
        return f"Save the one that you need as a file of its own: {listing(names, 20)}."
    return f"Choose with {option} from: {listing(names, 20)}."


def _choose(
    layers: list[_Layer], wanted: str | None, path: Path, option: str | None
) -> tuple[str, str]:
    """Give GDAL's source and name for the layer that is meant."""
    if not layers:
        raise InputError(f"{path} holds no places or lines. Export it again.")
    matches = [layer for layer in layers if wanted in (None, layer.name, layer.full_name)]
    if len(matches) == 1:
        return matches[0].source, matches[0].name
    if wanted is None:
        wrong = "has several layers"
    elif matches:
        wrong = f"has several layers called {wanted!r}"
    else:
        wrong = f"has no layer {wanted!r}"
    uses = Counter(layer.name for layer in layers)
    names = [layer.name if uses[layer.name] == 1 else layer.full_name for layer in layers]
    raise InputError(f"{path} {wrong}. {how_to_choose(option, names)}")


def _layers(readable: Path, path: Path) -> list[_Layer]:
    """List the layers of ``path``. ``readable`` is that file, or a copy that GDAL can open."""
    suffix = path.suffix.lower()
    sources = {path.name: str(readable.absolute())}
    if suffix in (".zip", ".kmz"):
        members = _datasets_in_archive(path)
        sources = {member: f"/vsizip/{{{readable.absolute()}}}/{member}" for member in members}
        if all(member.lower().endswith(".kml") for member in members):
            kml.check_links(path, _unpacked(path, members))
    elif suffix == ".kml":
        kml.check_links(path, {path.name: path.read_bytes()})
    # QGIS keeps its styles in a table beside the data, and KML has folders that hold only folders.
    return [
        _Layer(source=source, member=member, name=name)
        for member, source in sources.items()
        for name, _ in pyogrio.list_layers(source)
        if name != "layer_styles"
        and not (
            source.lower().endswith(".kml")
            and pyogrio.read_info(source, layer=name)["features"] == 0
        )
    ]


def _datasets_in_archive(path: Path) -> list[str]:
    found = (re.match(r"(?i).*?\.(gdb(?=/)|(shp|gpkg|kml)$)", name) for name in check_archive(path))
    members = dict.fromkeys(name[0] for name in found if name and "__MACOSX" not in name[0])
    if not members:
        raise InputError(
            f"{path} holds no Shapefile, GeoPackage, geodatabase or KML. Unpack it first."
        )
    return list(members)


def _unpacked(path: Path, members: list[str]) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(path) as archive:
            return {member: archive.read(member) for member in members}
    except (zipfile.BadZipFile, zlib.error, EOFError):
        raise InputError(f"{path} is damaged. Save it again.") from None


def _read_parquet(path: Path) -> pd.DataFrame:
    from pyarrow import parquet

    metadata = parquet.read_metadata(path)
    sizes.check_size(str(path), metadata.num_rows, sizes.MOST_ROWS, "rows", _FEWER_ROWS)
    return gpd.read_parquet(path) if b"geo" in (metadata.metadata or {}) else pd.read_parquet(path)
