"""Catchments and bands of travel as polygons. They are for drawing: no figure rests on them."""

from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from scipy.spatial import KDTree

from roadfl.base.arrays import Floats, Ints, totals
from roadfl.base.checks import check_amount
from roadfl.network.contours import regions
from roadfl.network.lines import local_crs, transform
from roadfl.paths.search import TRAVEL_TOLERANCE
from roadfl.reports.tables import figures_of, site_ids
from roadfl.study.answer import Answer
from roadfl.study.routing import Routing

_CELLS = 700  # across the area
_REACH = 150.0  # metres from a road or a client, at least
_FINEST = 30  # cells within that reach, at most
_ROUND = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)


def band_limits(answer: Answer) -> list[float]:
    """Give three limits: round the standard, or else round ones that part the trips."""
    if (within := answer.settings.within) is not None:
        return [within / 2, within, float(f"{1.5 * within:.12g}")]
    third = (np.nan_to_num(figures_of(answer)["p90"]) or 1.0) / 3
    power = 10.0 ** np.floor(np.log10(third))
    step = power * min(_ROUND, key=lambda k: abs(k * power - third))
    return [float(f"{k * step:.12g}") for k in (1, 2, 3)]


def band_of(travel: Floats, limits: list[float]) -> Ints:
    """Number the bands from 0; -1 is no route."""
    return np.where(
        np.isfinite(travel), np.searchsorted(np.multiply(limits, TRAVEL_TOLERANCE), travel), -1
    )


def catchments(answer: Answer) -> gpd.GeoDataFrame:
    sites = np.flatnonzero(answer.opened)
    table = {
        "site": site_ids(answer, sites),
        "demand": answer.service.loads(len(answer.opened))[sites],
    }
    return _drawn(answer, table, sites, lambda site, _: site)


def bands(answer: Answer, limits: Any = None) -> gpd.GeoDataFrame:
    if limits is None:
        limits = band_limits(answer)
    limits = sorted(
        {check_amount("A limit", x, positive=True) for x in np.atleast_1d(np.array(limits, object))}
    )
    legs, numbers = answer.service.legs, np.arange(len(limits) + 1)
    demand = totals(band_of(legs.travel, limits) + 1, legs.demand, len(limits) + 2)[1:]
    table: dict[str, Any] = {"over": [0.0, *limits], "up_to": [*limits, np.nan], "demand": demand}
    table["share"] = demand / answer.question.weight.sum()
    return _drawn(answer, table, numbers, lambda _, travel: band_of(travel, limits))


def _drawn(answer: Answer, table: dict[str, Any], labels: Ints, label_of: Any) -> gpd.GeoDataFrame:
    """Give each row the ground whose nearest client or road has its label, if it has any."""
    question, service = answer.question, answer.service
    lonlat = question.clients.lonlat
    placed = np.isfinite(lonlat).all(axis=1) & (question.clients.node >= 0)
    if not placed.any():
        return gpd.GeoDataFrame(table, geometry=[None] * len(labels), crs=4326)
    routing = question.routing
    crs = local_crs(lonlat[placed]) if routing.streets is None else routing.streets.crs
    xy, label = transform(lonlat[placed], 4326, crs), label_of(service.site, service.travel)[placed]
    extent = np.vstack([xy, routing.streets.xy]) if isinstance(routing, Routing) else xy
    size = float(np.ptp(extent, axis=0).max()) / _CELLS
    if isinstance(routing, Routing):
        reach = max(_REACH, 5 * size)
        along, site, travel = _along_roads(answer, routing, max(size, reach / _FINEST))
        xy, label = np.vstack([along, xy]), np.append(label_of(site, travel), label)
    else:  # clients alone must fill the ground between them
        apart = KDTree(xy).query(xy, 2)[0][:, 1]
        reach = max(_REACH, 1.5 * float(np.quantile(np.nan_to_num(apart, posinf=0.0), 0.9)))
    found = regions(xy, label, max(size, reach / _FINEST), reach)
    shapes = gpd.GeoSeries([found.get(k) for k in labels], crs=crs).to_crs(4326).to_numpy()
    shapes = shapely.make_valid(shapes, method="structure", keep_collapsed=False)
    return gpd.GeoDataFrame(table, geometry=shapes, crs=4326)


def _along_roads(answer: Answer, routing: Routing, step: float) -> tuple[Floats, Ints, Floats]:
    """Give points along the roads, each with its site and its travel to the nearest."""
    streets, routes = routing.streets, answer.routes
    assert routes is not None
    road, share, xy = streets.lines.samples(
        np.ceil(streets.length / step).astype(np.int64) * streets.open
    )
    ends = np.column_stack([streets.head, streets.tail])[road]
    cost = routing.cost[road][:, :: 1 if routing.direction == "to_site" else -1]
    by_end = routes.node_travel[ends] + cost * np.column_stack([1 - share, share])
    site = routes.node_site[ends[np.arange(len(road)), by_end.argmin(axis=1)]]
    return xy, site if answer.flows is None else routes.road_site[road], by_end.min(axis=1)
