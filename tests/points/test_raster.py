"""Population rasters, and the boundary of a study."""

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely

import roadfl
from roadfl.points import raster

from builders import CRS, EAST, NORTH, degrees, points, town

# Cells of 100 m. The centre of row 50, column 50 is the town's corner.
GRID = rasterio.Affine(100, 0, EAST - 5050, 0, -100, NORTH + 5050)
SITE = points((0, 0))


@pytest.fixture(scope="module")
def network():
    return roadfl.load_network(town())


def write(path, *bands, grid=GRID, crs=CRS, nodata=None, names=()):
    height, width = bands[0].shape
    shape = {"width": width, "height": height, "count": len(bands), "dtype": bands[0].dtype}
    with rasterio.open(path, "w", "GTiff", crs=crs, transform=grid, nodata=nodata, **shape) as file:
        file.write(np.array(bands))
        for number, name in enumerate(names, 1):
            file.set_band_description(number, name)
    return path


def people(far=0, dtype="float32"):
    """60 people at the corner, 20 in the town, and some in the hills 7 km away."""
    cells = np.zeros((100, 100), dtype)
    cells[50, 50] = 60
    cells[47, 52] = 20
    cells[0, 0] = far
    return cells


def square(half_side):
    box = shapely.box(EAST - half_side, NORTH - half_side, EAST + half_side, NORTH + half_side)
    return gpd.GeoDataFrame(geometry=[box], crs=CRS)


def test_each_cell_with_people_is_a_client_at_its_centre(network, tmp_path):
    cells = people()
    cells[49, 51] = -9999
    clients = roadfl.Problem(network, write(tmp_path / "a.tif", cells, nodata=-9999), SITE).clients
    assert list(clients.weight) == [20, 60]
    places = clients.to_crs(CRS).get_coordinates() - [EAST, NORTH]
    np.testing.assert_allclose(places, [(200, 300), (0, 0)], atol=0.01)


def test_people_beyond_the_roads_are_counted_in_a_warning(network, tmp_path):
    with pytest.warns(roadfl.RoadFLWarning, match=r"20 people \(20\.0%\).*outline.*boundary="):
        roadfl.Problem(network, write(tmp_path / "a.tif", people(far=20)), SITE)


def test_of_a_raster_too_large_to_read_at_least_so_many_are_outside(network, tmp_path, monkeypatch):
    monkeypatch.setattr(raster, "_MOST_CELLS", 3000)
    cells = people(far=20)
    cells[58, 42] = 7
    with pytest.warns(roadfl.RoadFLWarning, match="At least 7 people"):
        roadfl.Problem(network, write(tmp_path / "a.tif", cells), SITE)


def test_people_inside_the_boundary_with_no_road_are_unserved(network, tmp_path):
    square(6000).to_file(tmp_path / "district.gpkg")
    file = write(tmp_path / "a.tif", people(far=20))
    with pytest.warns(roadfl.RoadFLWarning, match="count as unserved"):
        problem = roadfl.Problem(network, file, SITE, boundary=tmp_path / "district.gpkg")
    plan = problem.evaluate(["p0"], objective="coverage", within=2)
    assert plan.value == pytest.approx(0.8)
    assert plan.unserved == ["r0c0"]
    assert roadfl.verify(plan.save(tmp_path / "plan")).value == pytest.approx(0.8)


def test_a_boundary_leaves_out_the_rows_of_a_table_too(network):
    homes = points((0, 0), (600, 600), people=[30, 10])
    with pytest.warns(roadfl.RoadFLWarning, match=r"p1.*demand of 10 \(25\.0%\) is left out"):
        problem = roadfl.Problem(network, homes, SITE, weight="people", boundary=square(300))
    assert list(problem.clients.id) == ["p0"]


def test_a_boundary_must_hold_polygons_and_some_demand(network):
    with pytest.raises(roadfl.InputError, match="no polygons"):
        roadfl.Problem(network, SITE, SITE, boundary=SITE)
    with pytest.raises(roadfl.InputError, match="inside the boundary"):
        roadfl.Problem(network, SITE, SITE, boundary=(0, 0, 1, 1))


def test_a_density_is_multiplied_by_the_area_of_its_cell(network, tmp_path):
    problem = roadfl.Problem(network, write(tmp_path / "a.tif", people()), SITE, density=True)
    assert list(problem.clients.weight) == pytest.approx([0.2, 0.6], rel=1e-3)


def test_a_cell_in_degrees_has_the_area_that_an_equal_area_map_gives(network, tmp_path):
    west, north = degrees(0, 700)
    grid = rasterio.Affine(0.004, 0, west, 0, -0.004, north)
    file = write(tmp_path / "a.tif", np.array([[1000.0]]), grid=grid, crs="EPSG:4326")
    cell = gpd.GeoSeries([shapely.box(west, north - 0.004, west + 0.004, north)], crs=4326)
    km2 = cell.to_crs(6933).area[0] / 1e6
    weight = roadfl.Problem(network, file, SITE, density=True).clients.weight[0]
    assert weight == pytest.approx(1000 * km2, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "description", "scale"),
    [("com_pd_2020_1km.tif", "", 1), ("a.tif", "people per km2", 1), ("a.tif", "", 9000)],
)
def test_a_raster_that_looks_like_a_density_gets_a_warning(
    name, description, scale, network, tmp_path
):
    cells = np.zeros((100, 100), "float32")
    cells[44:50, 51:57] = scale
    file = write(tmp_path / name, cells, names=[description])
    with pytest.warns(roadfl.RoadFLWarning, match="density=True"):
        roadfl.Problem(network, file, SITE)
    assert roadfl.Problem(network, file, SITE, density=False).notes == network.notes


def test_a_band_is_chosen_by_number_or_name(network, tmp_path):
    file = write(tmp_path / "a.tif", people(), 2 * people(), names=["men", "women"])
    for band in (2, "2", "women"):
        assert roadfl.Problem(network, file, SITE, band=band).clients.weight.sum() == 160
    for band in (None, 3, "children"):
        with pytest.raises(roadfl.InputError, match=r"band=.*1 \(men\), 2 \(women\)"):
            roadfl.Problem(network, file, SITE, band=band)


@pytest.mark.parametrize("option", [{"band": 1}, {"density": True}])
def test_a_rasters_options_are_refused_for_a_table(option, network):
    with pytest.raises(roadfl.InputError, match="is for a GeoTIFF"):
        roadfl.Problem(network, SITE, SITE, **option)


@pytest.mark.parametrize(
    ("dtype", "value"), [("uint16", 65535), ("uint8", 255), ("float32", 9999), ("float32", 3.4e38)]
)
def test_an_undeclared_no_data_value_is_not_people(dtype, value, network, tmp_path):
    cells = people(dtype=dtype)
    cells[45, 51:54] = value
    with pytest.warns(roadfl.RoadFLWarning, match="in 3 cells, which were read as empty"):
        problem = roadfl.Problem(network, write(tmp_path / "a.tif", cells), SITE)
    assert problem.clients.weight.sum() == 80


@pytest.mark.parametrize("name", ["a.geotiff", "a.TIF", "download", "a.csv"])
def test_a_geotiff_is_known_by_its_content(name, network, tmp_path):
    file = write(tmp_path / name, people())
    assert roadfl.Problem(network, file, SITE).clients.weight.sum() == 80
