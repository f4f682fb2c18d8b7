"""Reading GeoJSON. GDAL would take only UTF-8, and skip a misspelled feature in silence."""

import json
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import shapely

from roadfl.base.errors import InputError, warn
from roadfl.files import sizes
from roadfl.files.decoding import decode

SUFFIXES = (".geojson", ".json")


def read_geojson(path: Path, encoding: str | None) -> gpd.GeoDataFrame:
    """Give a row for every feature. One whose shape cannot be read has none."""
    text, notes, _ = decode(path.read_bytes(), encoding, path.name)
    try:
        document = _members(json.loads(text))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not GeoJSON ({error}). Export it again.") from None
    for note in notes:
        warn(note)
    features = document.get("features", [document] if "geometry" in document else None)
    if not isinstance(features, list):
        raise InputError(f'{path} is not GeoJSON: it has no list of "features". Export it again.')
    sizes.check_size(str(path), len(features), sizes.MOST_ROWS, "rows", "Use a smaller area.")
    features = [_members(feature) for feature in features]
    rows = [f["properties"] if isinstance(f.get("properties"), dict) else {} for f in features]
    ids = [feature.get("id", number) for number, feature in enumerate(features, 1)]
    table = pd.DataFrame(rows, index=ids, dtype=object).infer_objects()
    crs = _members(_members(document.get("crs")).get("properties")).get("name", 4326)
    shapes = gpd.array.from_shapely([_shape(feature.get("geometry")) for feature in features], crs)
    return gpd.GeoDataFrame(table.rename(columns={"geometry": "geometry_input"}), geometry=shapes)


def _members(item: Any) -> dict[str, Any]:
    return {k.strip().lower(): v for k, v in item.items()} if isinstance(item, dict) else {}


def _shape(geometry: Any) -> shapely.Geometry | None:
    members = _members(geometry)
    try:
        return shapely.force_2d(shapely.geometry.shape(members | {"type": members["type"].strip()}))
    except (
        KeyError,
        TypeError,
        ValueError,
        AttributeError,
        IndexError,
        shapely.errors.ShapelyError,
    ):
        return None
