"""The backdrop, the names of sites, polygons, and the still picture."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from matplotlib import pyplot

import roadfl
from roadfl.maps.labels import site_names
from roadfl.network.backdrop import backdrop_of

from builders import EAST, NORTH, points, write_osm

TOWN = "</script><img src=x onerror=window.broken=1> $\\frac$"


@pytest.fixture
def seaside(tmp_path):
    """A street round a bay, whose shore runs with the water on its right."""
    nodes = {1: (0, 0), 2: (0, 1000), 3: (1000, 1000), 4: (1000, 0)}
    nodes |= {5: (200, -500), 6: (200, 800), 7: (800, 800), 8: (800, -500)}
    nodes |= {
        9: (500, 900, {"place": "town", "name": TOWN}),
        10: (10, 990, {"amenity": "hospital"}),
    }
    ways = [
        ([1, 2, 3, 4], {"highway": "residential", "name": "Bay Road"}),
        ([5, 6, 7, 8], {"natural": "coastline"}),
    ]
    network = roadfl.load_network(write_osm(tmp_path / "a.osm", nodes, ways))
    clients = points((0, 0), (1000, 0))
    return roadfl.Problem(network, clients, existing_sites="osm:amenity=hospital").solve(count=1)


def test_the_sea_and_the_names_are_found_and_saved(seaside, show, tmp_path):
    loaded = roadfl.load_plan(seaside.save(tmp_path / "plan"))
    (tmp_path / "a.osm").unlink()
    water = backdrop_of(loaded.problem.network).set_index("kind").geometry["water"]
    is_wet = shapely.intersects_xy(water, EAST + np.array([100, 500, 900]), NORTH + 400)
    assert list(is_wet) == [False, True, False]
    assert site_names(loaded._answer.question)[0] == f"Hospital near Bay Road, {TOWN}"
    page = show(loaded.map())
    assert page.locator(".rf-site b").all_inner_texts() == ["1", "2"]
    assert TOWN in page.locator(".rf-site").last.inner_text()
    assert page.evaluate("window.broken") is None


@pytest.mark.parametrize("view", ["sites", "travel", "rings", "regions"])
def test_the_picture_has_its_title_site_numbers_and_credit(seaside, view):
    axes = seaside.plot(view=view, title=TOWN)
    axes.figure.canvas.draw()
    assert {TOWN, "1", "2"} <= {text.get_text() for text in axes.texts}
    assert "OpenStreetMap" in axes.get_xlabel()
    pyplot.close(axes.figure)


@pytest.fixture(scope="module")
def plan(helsinki):
    return helsinki.solve(count=5, within=0.3)


@pytest.fixture(scope="module")
def geopackage(plan, tmp_path_factory):
    return plan.save(tmp_path_factory.mktemp("plan")) / "plan.gpkg"


def test_catchments_hold_their_own_clients_and_do_not_overlap(plan, geopackage):
    areas = gpd.read_file(geopackage, layer="catchments")
    assert list(areas.demand) == pytest.approx(list(plan.loads().demand))
    inside = plan.assignments.sjoin(areas)
    assert (inside.site_left == inside.site_right).sum() > 0.98 * len(plan.assignments)
    summed_area = shapely.area(areas.geometry.to_numpy()).sum()
    assert areas.union_all().area == pytest.approx(summed_area, rel=1e-3)


def test_clients_lie_in_the_band_of_their_travel(plan, geopackage):
    bands = gpd.read_file(geopackage, layer="bands")
    inside = plan.assignments.sjoin(bands)
    in_own_band = inside.travel.between(inside.over, inside.up_to.fillna(np.inf))
    assert in_own_band.sum() > 0.98 * len(plan.assignments)
    assert bands.share[:2].sum() == pytest.approx(plan.statistics().iloc[0, -1])


def test_the_edges_of_bands_may_come_in_any_order(plan):
    assert list(plan.bands([0.5, 0.1]).over) == [0, 0.1, 0.5]
