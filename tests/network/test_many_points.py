"""Snapping many points at once."""

import gc

import geopandas as gpd
import numpy as np
import pytest
import shapely

import roadfl
from roadfl.network import snap
from roadfl.network.lines import shapely_points


@pytest.mark.parametrize("points_at_once", [7, 1000])
def test_each_point_lands_on_its_nearest_road(monkeypatch, points_at_once):
    monkeypatch.setattr(snap, "_POINTS_AT_ONCE", points_at_once)
    rng = np.random.default_rng(0)
    corners = np.column_stack([500_000 + 50 * np.arange(40), 5_200_000 + rng.uniform(0, 500, 40)])
    lines = shapely.linestrings(np.stack([corners[:-1], corners[1:]], axis=1))
    streets = roadfl.load_network(gpd.GeoDataFrame(geometry=lines, crs=32633))._streets
    xy = rng.uniform(streets.xy.min(axis=0), streets.xy.max(axis=0), (200, 2))

    spots = snap.Snapper(streets, "edge", max_snap=5000).locate(xy)

    to_each_road = shapely.distance(shapely.points(xy)[:, None], streets.lines.to_shapely())
    assert spots.road.tolist() == to_each_road.argmin(axis=1).tolist()
    assert spots.distance == pytest.approx(to_each_road.min(axis=1))


@pytest.mark.parametrize("enabled", [True, False])
def test_making_points_leaves_the_garbage_collector_as_it_was(enabled):
    if not enabled:
        gc.disable()
    try:
        shapely_points(np.zeros((3, 2)))
        assert gc.isenabled() == enabled
    finally:
        gc.enable()
