"""Clients and sites on the network, with every row accounted for."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from roadfl.base.arrays import Floats, Ints, Mask, offsets
from roadfl.base.errors import InputError
from roadfl.base.notes import routine
from roadfl.network import turns
from roadfl.network.lines import shapely_points, transform
from roadfl.network.snap import Snapper
from roadfl.network.streets import TURN, Streets
from roadfl.points.read import Shapes
from roadfl.points.rows import Rows

FAR_METRES = 250.0  # a longer way to the network gets a warning
_ON_THE_ROAD = 0.01  # metres


@dataclass(frozen=True)
class Points:
    """Clients or sites as the solver meets them."""

    table: gpd.GeoDataFrame  # id, the user's columns, and a point in degrees
    node: Ints  # -1 for a row that takes no part
    snap_distance: Floats

    def __len__(self) -> int:
        return len(self.node)

    @property
    def ids(self) -> pd.Series:
        return self.table["id"]

    @property
    def lonlat(self) -> Floats:
        """Each point's place; not a number where it has none that a web map can show."""
        shapes = self.table.geometry.to_numpy()
        xy = np.column_stack([shapely.get_x(shapes), shapely.get_y(shapes)])
        return np.where(np.abs(xy[:, 1:]) < 85, xy, np.nan)


@dataclass(frozen=True)
class Located:
    """Points that know their spots, before the roads are split there."""

    table: gpd.GeoDataFrame
    road: Ints  # two columns, for both sides of a divided road; -1 for none
    share: Floats  # how far along each of those roads the spot is, from 0 to 1
    snap_distance: Floats


def settle(
    streets: Streets,
    groups: list[Located],
    outward: list[bool],
    kph: float | None,
    waits: list[float],
) -> tuple[Streets, list[Points]]:
    """Split the roads at the spots. Give the streets with the new nodes, and the points.

    Trips end at the groups that are ``outward``. With a speed, the way to the road is travel too.
    Every trip to or from a point takes its group's wait longer, in minutes.
    """
    road = np.concatenate([group.road for group in groups])
    share = np.concatenate([group.share for group in groups])
    point, side = np.nonzero(road >= 0)
    streets, point, foot = _feet(streets, point, road[point, side], share[point, side])
    group_starts = offsets([len(group.road) for group in groups])

    points = []
    for group, first, is_outward, wait in zip(groups, group_starts, outward, waits, strict=False):
        is_own = (point >= first) & (point < first + len(group.road))
        row = point[is_own] - first
        node = np.full(len(group.road), -1)
        node[row] = foot[is_own]
        # A point gets a node of its own if it has several feet, or if its way to the road costs.
        needs_spur = np.bincount(row, minlength=len(node)) > 1
        if kph is not None:
            needs_spur |= (group.snap_distance > _ON_THE_ROAD) & (node >= 0)
        if wait:
            needs_spur |= node >= 0
        rows = np.flatnonzero(needs_spur)
        if len(rows):
            lonlat = group.table.geometry.iloc[rows].get_coordinates().to_numpy()
            node[rows] = len(streets.xy) + np.arange(len(rows))
            streets = streets.with_spurs(
                transform(lonlat, 4326, streets.crs),
                point=np.searchsorted(rows, row[needs_spur[row]]),
                foot=foot[is_own][needs_spur[row]],
                outward=is_outward,
                kph=kph or np.inf,
                wait=wait,
            )
        points.append(Points(group.table, node, group.snap_distance))
    return streets, points


def _feet(streets: Streets, point: Ints, road: Ints, share: Floats) -> tuple[Streets, Ints, Ints]:
    """Split the roads. List each point once for each node at which it meets them."""
    if not (streets.rank == TURN).any():
        streets, foot = streets.split(road, share)
        return streets, point, foot
    twin = turns.twins(streets)[road]
    has_twin = (twin >= 0) & (share > 0) & (share < 1)
    junction = turns.junction_of(streets)
    streets, foot = streets.split(
        np.append(road, twin[has_twin]), np.append(share, share[has_twin])
    )
    junction = np.append(junction, np.arange(len(junction), len(streets.xy)))
    point, foot = turns.with_all_ports(junction, np.append(point, point[has_twin]), foot)
    return streets, point, foot


def centres(shapes: Shapes) -> Floats:
    """Give a point for each shape: its centroid or, if that is outside it, a point inside."""
    geometry = shapes.geometry.copy()
    not_a_point = shapely.get_type_id(geometry) > shapely.GeometryType.POINT
    valid = shapely.make_valid(geometry[not_a_point])
    centroid = shapely.centroid(valid)
    is_inside = shapely.covers(valid, centroid)
    geometry[not_a_point] = np.where(is_inside, centroid, shapely.point_on_surface(valid))
    return np.column_stack([shapely.get_x(geometry), shapely.get_y(geometry)])


def locate(snapper: Snapper, rows: Rows, shapes: Shapes, role: str, counted_way: bool) -> Located:
    """Find the rows' spots on the roads, and account for those that have none.

    ``counted_way`` says that the way between a point and its road counts as travel.
    """
    streets = snapper.streets
    max_snap = snapper.max_snap
    given = centres(shapes)
    has_place = ~np.isnan(given[:, 0])
    xy = transform(given, shapes.crs, streets.crs)
    astray = np.flatnonzero(~_in_bounds(streets, xy, max_snap))
    xy_if_swapped = transform(given[astray, ::-1], shapes.crs, streets.crs)
    swapped = np.zeros(len(xy), bool)
    swapped[astray] = _in_bounds(streets, xy_if_swapped, max_snap)
    if swapped.sum() > has_place.sum() / 2:
        if shapes.in_one_cell:
            words = (
                f"The coordinates of {rows.source} lie on the network only the other way round, "
                "and were read so."
            )
            rows.notes.append(routine(words))
            turned = Shapes(shapely.points(given[:, ::-1]), shapes.crs)
            return locate(snapper, rows, turned, role, counted_way)
        axes = "latitude and longitude" if shapes.crs.is_geographic else "x and y"
        raise InputError(
            f"{rows.source} has {axes} swapped: the points lie on the network only the other way "
            "round. Exchange the two columns."
        )

    road = np.full((len(xy), 2), -1)
    share = np.zeros((len(xy), 2))
    distance = np.full(len(xy), np.nan)
    passed_over = np.zeros(len(xy), bool)
    finite = np.isfinite(xy).all(axis=1)
    if finite.any():
        spots = snapper.locate(xy[finite])
        road[finite, 0] = spots.road
        share[finite, 0] = spots.share
        distance[finite] = spots.distance
        passed_over[finite] = spots.passed_over
        if role == "site":
            road[finite, 1], share[finite, 1] = snapper.other_side(xy[finite], spots)
    snapped = distance <= max_snap
    road[~snapped] = -1

    _report_outside(
        rows,
        role,
        outside=has_place & ~snapped,
        swapped=swapped,
        distance=distance,
        max_snap=max_snap,
        all_out=not snapped.any(),
    )
    far = snapped & (distance > FAR_METRES)
    if far.any() and not counted_way:
        rows.note(
            far,
            f"far from the network, over {FAR_METRES:.0f} m. That way is not counted as travel, "
            "unless you give count_access=True (--count-access).",
            _with_distances(rows, far, distance),
            headline=f"lie over {FAR_METRES:.0f} m from a road, and that way is not counted.",
        )
    passed_over &= snapped
    if passed_over.any():
        rows.note(
            passed_over,
            "the nearest road is a small piece cut off from the rest, so the main network was "
            "used.",
            is_routine=role == "site",
        )
    divided = road[:, 1] >= 0
    if divided.any():
        words = "about as near to both sides of a divided road, so reached from both."
        rows.note(divided, words, is_routine=True)
    table = _table(rows, given, shapes)
    return Located(table=table, road=road, share=share, snap_distance=distance)


def unplaced(rows: Rows, shapes: Shapes) -> Located:
    """Keep the rows' places, where they have any, only to draw them."""
    size = len(rows.cells)
    return Located(
        table=_table(rows, centres(shapes), shapes),
        road=np.full((size, 2), -1),
        share=np.zeros((size, 2)),
        snap_distance=np.full(size, np.nan),
    )


def _table(rows: Rows, xy: Floats, shapes: Shapes) -> gpd.GeoDataFrame:
    lonlat = transform(xy, shapes.crs, 4326)
    points = shapely_points(np.nan_to_num(lonlat))
    points[~np.isfinite(lonlat).all(axis=1)] = None
    table = rows.cells.rename(columns={"geometry": "geometry_input"})
    return gpd.GeoDataFrame(table, geometry=points, crs=4326)


def _in_bounds(streets: Streets, xy: Floats, margin: float) -> Mask:
    """Tell which points are within a margin of the roads' bounding box."""
    x, y = streets.lines.xy.T
    low = (x.min() - margin, y.min() - margin)
    high = (x.max() + margin, y.max() + margin)
    return np.asarray(((xy >= low) & (xy <= high)).all(axis=1))


def _with_distances(rows: Rows, which: Mask, distance: Floats) -> str:
    details = []
    for name, away in zip(rows.given_ids(which), distance[which], strict=True):
        parts = [] if name is None else [f"{name}"]
        if not np.isnan(away):
            parts.append(f"{away:,.0f} m")
        details.append(", ".join(parts) if parts else None)
    return rows.name(which, details)


def _report_outside(
    rows: Rows,
    role: str,
    *,
    outside: Mask,
    swapped: Mask,
    distance: Floats,
    max_snap: float,
    all_out: bool,
) -> None:
    if not outside.any():
        return
    problem = (
        f"{_with_distances(rows, outside, distance)}: outside the network, more than "
        f"{max_snap:,.0f} m from any road."
    )
    if swapped.any():
        problem += f" Latitude and longitude look swapped in {rows.name(swapped)}."
    cure = (
        "Check the coordinates and their CRS, load a larger area, or raise max_snap (--max-snap)."
    )
    if all_out:
        raise InputError(f"{problem} That is every row. {cure}")
    if rows.own:
        rows.fault(problem, cure, "such rows take no part", rows=outside)
    else:
        effect = "count as unserved" if role == "client" else "take no part"
        rows.note(outside, f"over {max_snap:,.0f} m from any road, so they {effect}.")
