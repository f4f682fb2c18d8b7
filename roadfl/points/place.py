"""Clients and sites on the network, with every row accounted for."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from roadfl.base.arrays import Floats, Ints, Mask
from roadfl.base.errors import InputError
from roadfl.network.lines import transform
from roadfl.network.snap import Snapper
from roadfl.network.streets import Streets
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
    share: Floats
    snap_distance: Floats


def settle(
    streets: Streets, groups: list[Located], outward: list[bool], kph: float | None
) -> tuple[Streets, list[Points]]:
    """Split the roads at the spots. Give the streets with the new nodes, and the points.

    Trips end at the groups that are ``outward``. With a speed, the way to the road is travel too.
    """
    road = np.concatenate([group.road for group in groups])
    share, feet = np.concatenate([group.share for group in groups]), np.full(road.shape, -1)
    streets, feet[road >= 0] = streets.split(road[road >= 0], share[road >= 0])
    parts, points = np.split(feet, np.cumsum([len(group.road) for group in groups])[:-1]), []
    for group, foot, out in zip(groups, parts, outward, strict=True):
        node, away = foot[:, 0].copy(), (group.snap_distance > _ON_THE_ROAD) & (kph is not None)
        if len(rows := np.flatnonzero((foot[:, 1] >= 0) | (away & (node >= 0)))):
            xy = transform(
                group.table.geometry.iloc[rows].get_coordinates().to_numpy(), 4326, streets.crs
            )
            node[rows], (point, side) = (
                len(streets.xy) + np.arange(len(rows)),
                np.nonzero(foot[rows] >= 0),
            )
            streets = streets.with_spurs(xy, point, foot[rows][point, side], out, kph or np.inf)
        points.append(Points(group.table, node, group.snap_distance))
    return streets, points


def centres(shapes: Shapes) -> Floats:
    """Give a point for each shape: its centroid or, if that is outside it, a point inside."""
    geometry = shapes.geometry.copy()
    wide = shapely.get_type_id(geometry) > 0
    valid = shapely.make_valid(geometry[wide])
    middle = shapely.centroid(valid)
    geometry[wide] = np.where(
        shapely.covers(valid, middle), middle, shapely.point_on_surface(valid)
    )
    return np.column_stack([shapely.get_x(geometry), shapely.get_y(geometry)])


def locate(snapper: Snapper, rows: Rows, shapes: Shapes, role: str, counted_way: bool) -> Located:
    """Find the rows' spots on the roads, and account for those that have none."""
    streets, max_snap = snapper.streets, snapper.max_snap
    given = centres(shapes)
    xy = transform(given, shapes.crs, streets.crs)
    located, near = ~np.isnan(given[:, 0]), _around(streets, xy, max_snap)
    swapped = ~near & _around(streets, transform(given[:, ::-1], shapes.crs, streets.crs), max_snap)
    if swapped.sum() > located.sum() / 2:
        if shapes.in_one_cell:
            rows.notes.append(
                f"The coordinates of {rows.source} lie on the network only the other way round, "
                "and were read so."
            )
            return locate(
                snapper, rows, Shapes(shapely.points(given[:, ::-1]), shapes.crs), role, counted_way
            )
        axes = "latitude and longitude" if shapes.crs.is_geographic else "x and y"
        raise InputError(
            f"{rows.source} has {axes} swapped: the points lie on the network only the other way "
            "round. Exchange the two columns."
        )

    road, share = np.full((len(xy), 2), -1), np.zeros((len(xy), 2))
    finite = np.isfinite(xy).all(axis=1)
    distance = np.full(len(xy), np.nan)
    passed_over = np.zeros(len(xy), bool)
    if finite.any():
        spots = snapper.locate(xy[finite])
        distance[finite], passed_over[finite] = spots.distance, spots.passed_over
        road[finite, 0], share[finite, 0] = spots.road, spots.share
        if role == "site":
            road[finite, 1], share[finite, 1] = snapper.other_side(xy[finite], spots)
    road[~(used := distance <= max_snap)] = -1
    _report(
        rows, role, located & ~used, swapped, distance, max_snap=max_snap, all_out=not used.any()
    )
    if (far := used & (distance > FAR_METRES) & (not counted_way)).any():
        rows.note(
            far,
            f"far from the network, over {FAR_METRES:.0f} m. That way is not counted as travel, "
            "unless you give count_access=True (--count-access).",
            _with_distances(rows, far, distance),
        )
    if (passed_over := passed_over & used).any():
        rows.note(
            passed_over,
            "the nearest road is a small piece cut off from the rest, so the main network was "
            "used.",
        )
    if (divided := road[:, 1] >= 0).any():
        rows.note(divided, "about as near to both sides of a divided road, so reached from both.")
    return Located(_table(rows, given, shapes), road, share, distance)


def unplaced(rows: Rows, shapes: Shapes) -> Located:
    """Keep the rows' places, where they have any, only to draw them."""
    size = len(rows.cells)
    return Located(
        _table(rows, centres(shapes), shapes),
        np.full((size, 2), -1),
        np.zeros((size, 2)),
        np.full(size, np.nan),
    )


def _table(rows: Rows, xy: Floats, shapes: Shapes) -> gpd.GeoDataFrame:
    lonlat = transform(xy, shapes.crs, 4326)
    points = np.where(np.isfinite(lonlat).all(axis=1), shapely.points(np.nan_to_num(lonlat)), None)
    table = rows.cells.rename(columns={"geometry": "geometry_input"})
    return gpd.GeoDataFrame(table, geometry=points, crs=4326)


def _around(streets: Streets, xy: Floats, margin: float) -> Mask:
    x, y = streets.lines.xy.T
    low, high = (x.min() - margin, y.min() - margin), (x.max() + margin, y.max() + margin)
    return np.asarray(((xy >= low) & (xy <= high)).all(axis=1))


def _with_distances(rows: Rows, which: Mask, distance: Floats) -> str:
    pairs = zip(rows.cells["id"][which], distance[which], strict=True)
    return rows.name(which, (f"{i}, {d:,.0f} m" if d == d else f"{i}" for i, d in pairs))


def _report(
    rows: Rows,
    role: str,
    outside: Mask,
    swapped: Mask,
    distance: Floats,
    *,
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
        rows.fault(problem, cure, "such rows take no part")
    else:
        effect = "count as unserved" if role == "client" else "take no part"
        rows.note(outside, f"over {max_snap:,.0f} m from any road, so they {effect}.")
