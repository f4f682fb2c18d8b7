"""Whether mapped buildings stand for people: which are homes, and where there are none."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from roadfl.base.arrays import Mask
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
# A square of this side is built up if it has so many metres of street, and is unmapped if it has
# fewer buildings than this for each km of them.
_SQUARE, _BUILT_UP, _FEW = 500.0, 1500.0, 2.0
_WORTH_A_WARNING, _DISTRICT = 0.15, 5000.0  # a share of the built-up streets, and metres of them


def are_homes(buildings: gpd.GeoDataFrame, workplaces: gpd.GeoSeries) -> Mask:
    """A building of no stated kind is one, unless it has another use or stands on such land."""
    unknown = (buildings["building"] == "yes").to_numpy(bool, copy=True)
    unknown &= buildings[buildings.columns.intersection(_USES)].isna().all(axis=1).to_numpy()
    unknown[buildings.sindex.query(workplaces, "contains")[1]] = False
    return np.asarray(unknown | buildings["building"].isin(_HOMES).to_numpy())


def unmapped_districts(network: Network, buildings: gpd.GeoDataFrame) -> list[str]:
    """Warn where there are streets as in a town, and next to no buildings."""
    streets = network._streets
    steps = np.ceil(streets.length / 100).astype(np.int64) * (streets.rank == 1) * streets.snappable
    road, _, xy = streets.lines.samples(steps)
    found = pd.DataFrame(
        {"square": xy // _SQUARE @ [1, 1j], "metres": streets.length[road] / steps[road]}
    )
    found[["lon", "lat"]] = transform(xy, streets.crs, 4326)
    if network._origin.area is not None:
        found = found[shapely.intersects_xy(network._origin.area, found.lon, found.lat)]
    squares = found.groupby("square").agg({"metres": "sum", "lon": "mean", "lat": "mean"})
    squares = squares[squares.metres >= _BUILT_UP]
    built = pd.Series(
        buildings.to_crs(streets.crs).get_coordinates().to_numpy() // _SQUARE @ [1, 1j]
    )
    bare = squares[
        built.value_counts().reindex(squares.index, fill_value=0) < _FEW * squares.metres / 1000
    ]
    share = bare.metres.sum() / (squares.metres.sum() or 1.0)
    if bare.metres.sum() < _DISTRICT or share < _WORTH_A_WARNING:
        return []
    places = (f"lon {s.lon:.3f}, lat {s.lat:.3f}" for s in bare.nlargest(2, "metres").itertuples())
    return [
        f"{portion(share)} of the built-up streets of {network._origin.name} have next to no "
        f"mapped buildings, as round {' and '.join(places)}. Whoever lives there is not counted. "
        "Give population figures as the clients instead."
    ]
