"""Whether mapped buildings stand for people: which are homes, and where there are none."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from roadfl.base.arrays import Array, Floats, Mask
from roadfl.base.notes import detailed, doubting
from roadfl.base.units import portion
from roadfl.network.lines import transform
from roadfl.network.network import Network

WORKPLACES = ("industrial", "commercial", "retail", "railway", "port", "military", "cemetery")
_USES = ("amenity", "shop", "office", "tourism", "leisure", "man_made", "power", "industrial")
KEYS = (*_USES, "landuse")
_HOMES = {
    *("apartments", "residential", "house", "detached", "semidetached_house", "semi", "terrace"),
    *("bungalow", "dormitory", "farm", "houseboat", "static_caravan", "cabin", "stilt_house"),
    *("mixed", "mixed_use", "duplex", "townhouse", "villa", "ger", "barracks"),
}
_SQUARE_SIDE = 500.0  # metres
_BUILT_UP_METRES = 1500.0  # a square with so much street is built up
_FEW_BUILDINGS_PER_KM = 2.0  # of street; a built-up square with fewer is unmapped
# Unmapped squares get a warning if they hold this share of the built-up streets, and this length.
_LEAST_SHARE = 0.15
_LEAST_METRES = 5000.0


def are_homes(buildings: gpd.GeoDataFrame, workplaces: gpd.GeoSeries) -> Mask:
    """A building of no stated kind is one, unless it has another use or stands on such land."""
    unknown = (buildings["building"] == "yes").to_numpy(bool, copy=True)
    unknown &= buildings[buildings.columns.intersection(_USES)].isna().all(axis=1).to_numpy()
    _, on_workplace_land = buildings.sindex.query(workplaces, "contains")
    unknown[on_workplace_land] = False
    return np.asarray(unknown | buildings["building"].isin(_HOMES).to_numpy())


def unmapped_districts(network: Network, buildings: gpd.GeoDataFrame) -> list[str]:
    """Warn where there are streets as in a town, and next to no buildings."""
    squares = _built_up_squares(network)
    building_xy = buildings.to_crs(network._streets.crs).get_coordinates().to_numpy()
    counts = pd.Series(_square_of(building_xy)).value_counts().reindex(squares.index, fill_value=0)
    unmapped = squares[counts < _FEW_BUILDINGS_PER_KM * squares.metres / 1000]
    share = unmapped.metres.sum() / (squares.metres.sum() or 1.0)
    if unmapped.metres.sum() < _LEAST_METRES or share < _LEAST_SHARE:
        return []
    worst = unmapped.nlargest(2, "metres")
    places = [f"lon {square.lon:.3f}, lat {square.lat:.3f}" for square in worst.itertuples()]
    brief = (
        f"{portion(share)} of the built-up streets of {network._origin.name} have next to no "
        "mapped buildings. Whoever lives there is not counted. Give population figures as the "
        "clients instead."
    )
    words = detailed(brief, f"The largest gaps are round {' and '.join(places)}.")
    return [doubting(words, share)]


def _built_up_squares(network: Network) -> pd.DataFrame:
    """Give each built-up square's ``metres`` of street, and their mean ``lon`` and ``lat``."""
    streets = network._as_mapped
    is_street = (streets.rank == 1) & streets.snappable
    sample_count = np.where(is_street, np.ceil(streets.length / 100).astype(np.int64), 0)
    road, _, xy = streets.lines.samples(sample_count)
    metres = streets.length[road] / sample_count[road]
    samples = pd.DataFrame({"square": _square_of(xy), "metres": metres})
    samples[["lon", "lat"]] = transform(xy, streets.crs, 4326)
    if network._origin.area is not None:
        samples = samples[shapely.intersects_xy(network._origin.area, samples.lon, samples.lat)]
    squares = samples.groupby("square").agg({"metres": "sum", "lon": "mean", "lat": "mean"})
    return squares[squares.metres >= _BUILT_UP_METRES]


def _square_of(xy: Floats) -> Array:
    """Give each point's column and row as one complex number, which can be grouped by."""
    return np.asarray((xy // _SQUARE_SIDE) @ [1, 1j])
