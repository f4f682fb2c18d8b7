"""Catchments and bands of travel as polygons. They are for drawing: no figure rests on them."""

from collections.abc import Callable
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from scipy.spatial import KDTree

from roadfl.base.arrays import Floats, Ints, offsets, totals
from roadfl.base.checks import check_amount
from roadfl.network.contours import regions
from roadfl.network.lines import local_crs, transform
from roadfl.network.snap import is_scrap
from roadfl.network.turns import twins
from roadfl.paths.search import TRAVEL_TOLERANCE
from roadfl.reports.tables import figures_of, site_ids
from roadfl.study.answer import Answer
from roadfl.study.routing import Routing

_CELLS_ACROSS = 700  # of the grid on which the area is drawn
_LEAST_REACH = 150.0  # metres of ground around a road or a client
_MOST_CELLS_IN_REACH = 30
_ROUND_NUMBERS = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)

Labelling = Callable[[Ints, Floats], Ints]  # from the site and the travel of some places


def band_limits(answer: Answer) -> list[float]:
    """Give three limits: round the standard, or else round ones that part the trips."""
    within = answer.settings.standard
    if within is not None:
        return [within / 2, within, float(f"{1.5 * within:.12g}")]
    third = (np.nan_to_num(figures_of(answer)["p90"]) or 1.0) / 3
    power = 10.0 ** np.floor(np.log10(third))
    step = power * min(_ROUND_NUMBERS, key=lambda number: abs(number * power - third))
    return [float(f"{multiple * step:.12g}") for multiple in (1, 2, 3)]


def band_of(travel: Floats, limits: list[float]) -> Ints:
    """Number the bands from 0; -1 is no route."""
    band = np.searchsorted(np.multiply(limits, TRAVEL_TOLERANCE), travel)
    return np.where(np.isfinite(travel), band, -1)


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
    given = np.atleast_1d(np.array(limits, object))
    limits = sorted({check_amount("A limit", limit, positive=True) for limit in given})
    band_count = len(limits) + 1
    legs = answer.service.legs
    # Shift by one, so that the demand with no route falls in a first total, which is dropped.
    demand = totals(band_of(legs.travel, limits) + 1, legs.demand, band_count + 1)[1:]
    table = {
        "over": [0.0, *limits],
        "up_to": [*limits, np.nan],
        "demand": demand,
        "share": demand / answer.question.weight.sum(),
    }
    return _drawn(answer, table, np.arange(band_count), lambda _, travel: band_of(travel, limits))


def _drawn(
    answer: Answer, table: dict[str, Any], labels: Ints, label_of: Labelling
) -> gpd.GeoDataFrame:
    """Give each row the ground whose nearest client or road has its label, if it has any."""
    clients = answer.question.clients
    routing = answer.question.routing
    lonlat = clients.lonlat
    is_placed = np.isfinite(lonlat).all(axis=1) & (clients.node >= 0)
    if not is_placed.any():
        return gpd.GeoDataFrame(table, geometry=[None] * len(labels), crs=4326)
    crs = local_crs(lonlat[is_placed]) if routing.streets is None else routing.streets.crs
    xy = transform(lonlat[is_placed], 4326, crs)
    label = label_of(answer.service.site, answer.service.travel)[is_placed]

    extent = np.vstack([xy, routing.streets.xy]) if isinstance(routing, Routing) else xy
    finest_cell = float(np.ptp(extent, axis=0).max()) / _CELLS_ACROSS
    if isinstance(routing, Routing):
        reach = max(_LEAST_REACH, 5 * finest_cell)
    else:  # clients alone must fill the ground between them
        reach = max(_LEAST_REACH, 1.5 * _wide_spacing(xy))
    cell = max(finest_cell, reach / _MOST_CELLS_IN_REACH)
    if isinstance(routing, Routing):
        road_xy, road_site, road_travel = _along_roads(answer, routing, cell)
        xy = np.vstack([road_xy, xy])
        label = np.append(label_of(road_site, road_travel), label)

    region_of = regions(xy, label, cell, reach)
    shapes = gpd.GeoSeries([region_of.get(row_label) for row_label in labels], crs=crs)
    valid = shapely.make_valid(
        shapes.to_crs(4326).to_numpy(), method="structure", keep_collapsed=False
    )
    return gpd.GeoDataFrame(table, geometry=valid, crs=4326)


def _wide_spacing(xy: Floats) -> float:
    """Give the distance within which nine in ten points have another."""
    distances, _ = KDTree(xy).query(xy, 2)
    to_neighbour = np.nan_to_num(distances[:, 1], posinf=0.0)
    return float(np.quantile(to_neighbour, 0.9))


def _along_roads(answer: Answer, routing: Routing, step: float) -> tuple[Floats, Ints, Floats]:
    """Give points along the roads, each with its site and its travel to the nearest."""
    streets = routing.streets
    routes = answer.routes
    assert routes is not None
    # The ground belongs to the roads that a home on it would use: to no tunnel, and to no scrap.
    is_used = streets.open & streets.snappable & ~is_scrap(streets, np.arange(len(streets.tail)))
    if not is_used.any():
        is_used = streets.open
    points_on_road = np.where(is_used, np.ceil(streets.length / step).astype(np.int64), 0)
    road, fraction, xy = streets.lines.samples(points_on_road)
    ends = np.column_stack([streets.head, streets.tail])[road]
    cost_to_end = routing.cost[road]
    if routing.direction != "to_site":
        cost_to_end = cost_to_end[:, ::-1]
    fraction_to_end = np.column_stack([1 - fraction, fraction])
    travel_by_end = routes.node_travel[ends] + cost_to_end * fraction_to_end
    if answer.flows is None:
        better_end = ends[np.arange(len(road)), travel_by_end.argmin(axis=1)]
        site = routes.node_site[better_end]
    else:
        site = routes.road_site[road]
    travel = travel_by_end.min(axis=1)

    # A road with a banned turn is two one-way twins, and a home there takes the better.
    twin = twins(streets)[road]
    first_point = offsets(points_on_road)
    has_twin = (twin >= 0) & (points_on_road[twin] == points_on_road[road])
    point = np.arange(len(road))
    opposite = np.where(has_twin, point - first_point[road] + first_point[twin], point)
    better = np.where(travel[opposite] < travel, opposite, point)
    return xy, site[better], travel[better]
