"""GeoJSON and its kin. GDAL would take only UTF-8, and skip a misspelled feature in silence."""

import io
import json
import warnings
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import pyogrio
import shapely

from roadfl.base.errors import InputError, warn
from roadfl.files import sizes
from roadfl.files.columns import find_column, plain
from roadfl.files.decoding import decode

SUFFIXES = (".geojson", ".json")


def read_geojson(path: Path, encoding: str | None) -> pd.DataFrame:
    """Give a row for every feature. One whose shape cannot be read has none."""
    text, notes, _ = decode(path.read_bytes(), encoding, path.name)
    try:
        document = _members(json.loads(text))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not GeoJSON ({error}). Export it again.") from None
    for note in notes:
        warn(note)
    gbfs_data = _members(document.get("data"))
    if "stations" in gbfs_data:
        return _stations(gbfs_data["stations"])
    properties = _members(document.get("properties"))
    if document.get("exceededtransferlimit") or properties.get("exceededtransferlimit"):
        raise InputError(
            f"{path} is only the first page of a server's answer. Export the whole layer."
        )
    if "spatialreference" in document or "geometrytype" in document:  # Esri's
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Several features with id")  # _object_ids says so
            table = pyogrio.read_dataframe(io.BytesIO(text.encode()))
        return table.set_axis(_object_ids(table, document, path.name))
    features = document.get("features", [document] if "geometry" in document else None)
    if not isinstance(features, list):
        raise InputError(f'{path} is not GeoJSON: it has no list of "features". Export it again.')
    sizes.check_size(str(path), len(features), sizes.MOST_ROWS, "rows", "Use a smaller area.")
    features = [_members(feature) for feature in features]
    rows: list[Any] = [
        f["properties"] if isinstance(f.get("properties"), dict) else {} for f in features
    ]
    ids = [feature.get("id", number) for number, feature in enumerate(features, 1)]
    table = pd.DataFrame(rows, index=ids, dtype=object).infer_objects()
    crs = _members(_members(document.get("crs")).get("properties")).get("name", 4326)
    shapes = gpd.array.from_shapely([_shape(feature.get("geometry")) for feature in features], crs)
    return gpd.GeoDataFrame(table.rename(columns={"geometry": "geometry_input"}), geometry=shapes)


def _object_ids(table: pd.DataFrame, document: dict[str, Any], source: str) -> pd.Index:
    """Give the values of an Esri layer's id field, or else the row numbers from 1."""
    fields = [_members(field) for field in document.get("fields") or ()]
    names = [document.get("objectidfieldname"), document.get("objectidfield")]
    names += [field.get("name") for field in fields if field.get("type") == "esriFieldTypeOID"]
    names.append("OBJECTID")
    column = find_column(table.columns, [plain(name) for name in names if name])
    if column is not None:
        if table[column].is_unique and not table[column].hasnans:
            return pd.Index(table[column].to_numpy())
        warn(f"Column {column!r} of {source} has repeated or empty values, so it gives no ids.")
    return pd.RangeIndex(1, len(table) + 1)


def _stations(stations: Any) -> pd.DataFrame:
    """Read GBFS's station_information. From version 3, a name is a list of translations."""
    table = pd.DataFrame(stations).rename(columns={"station_id": "id"})
    return table.map(
        lambda v: v[0].get("text") if isinstance(v, list) and v and isinstance(v[0], dict) else v
    )


def _members(item: Any) -> dict[str, Any]:
    """Give a JSON object's members, with their names in lower case. Anything else has none."""
    return {k.strip().lower(): v for k, v in item.items()} if isinstance(item, dict) else {}


def _shape(geometry: Any) -> shapely.Geometry | None:
    members = _members(geometry)
    try:
        return shapely.geometry.shape(members | {"type": members["type"].strip()})
    except (
        KeyError,
        TypeError,
        ValueError,
        AttributeError,
        IndexError,
        shapely.errors.ShapelyError,
    ):
        return None
