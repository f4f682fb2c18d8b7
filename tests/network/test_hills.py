"""Walking and cycling times from a raster of heights. The terrain is made up."""

import numpy as np
import pytest
import rasterio
from rasterio.transform import from_origin

import roadfl

from builders import CRS, EAST, NORTH, degrees, lines, metres_between, write_osm
from oracles import SHARED, needs_shared

pytestmark = pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")
CELL = 30
SIDE = 120  # cells, from 300 m west and south of the town's corner
FLAT_WALK = 12.5  # minutes a km
FLAT_RIDE = 4.0


def terrain(tmp_path, height, **profile):
    """Write a GeoTIFF from a function of metres east and north."""
    middles = CELL * (np.arange(SIDE) + 0.5) - 300
    east, north = np.meshgrid(middles, middles[::-1])
    grid = from_origin(EAST - 300, NORTH - 300 + CELL * SIDE, CELL, CELL)
    shape = {"width": SIDE, "height": SIDE, "count": 1, "dtype": "float32"}
    path = tmp_path / "heights.tif"
    with rasterio.open(
        path, "w", driver="GTiff", crs=CRS, transform=grid, **shape | profile
    ) as file:
        file.write(height(east, north).astype("float32"), 1)
    return path


def there_and_back(network, far=(1000, 0)):
    ends = ((0, 0), far), (far, (0, 0))
    return [metres_between(network, *each, metric="time") / 1000 for each in ends]


def tobler_kph(slope):
    return 6 * np.exp(-3.5 * abs(slope + 0.05))


@pytest.mark.parametrize("slope", [0.04, 0.18])
def test_walking_follows_tobler_on_a_citys_own_lines(tmp_path, slope):
    heights = terrain(tmp_path, lambda east, _: slope * east)
    network = roadfl.load_network(lines([(0, 0), (1000, 0)]), "walk", elevation=heights)
    expected = [FLAT_WALK * tobler_kph(0) / tobler_kph(each) for each in (slope, -slope)]
    assert there_and_back(network) == pytest.approx(expected, rel=0.01)


def test_cycling_follows_parkin_and_rotheram(tmp_path):
    heights = terrain(tmp_path, lambda east, _: 0.05 * east)
    network = roadfl.load_network(lines([(0, 0), (1000, 0)]), "bike", elevation=heights)
    speeds = np.array([6.01 - 5 * 0.4002, 6.01 + 5 * 0.2379])
    assert there_and_back(network) == pytest.approx(FLAT_RIDE * 6.01 / speeds, rel=0.01)


def test_a_cyclist_pushes_up_a_very_steep_hill(tmp_path):
    heights = terrain(tmp_path, lambda east, _: 0.2 * east)
    network = roadfl.load_network(lines([(0, 0), (1000, 0)]), "bike", elevation=heights)
    walk = FLAT_WALK * tobler_kph(0) / tobler_kph(0.2)
    assert there_and_back(network)[0] == pytest.approx(walk, rel=0.01)


@pytest.mark.parametrize(("mode", "flat"), [("walk", FLAT_WALK), ("bike", FLAT_RIDE)])
@pytest.mark.parametrize("piece", [20, 1000])
@pytest.mark.parametrize("seed", range(2))
def test_noise_adds_no_climbs(tmp_path, mode, flat, piece, seed):
    noise = np.random.default_rng(seed).normal(50, 3, (SIDE, SIDE))
    street = lines(*([(east, 0), (east + piece, 0)] for east in range(0, 1000, piece)))
    network = roadfl.load_network(street, mode, elevation=terrain(tmp_path, lambda *_: noise))
    assert there_and_back(network) == pytest.approx([flat, flat], rel=0.03)


@pytest.mark.parametrize(("structure", "relief"), [("bridge", -60), ("tunnel", 60)])
def test_a_bridge_or_a_tunnel_does_not_follow_the_ground(tmp_path, structure, relief):
    heights = terrain(tmp_path, lambda east, _: 100 + relief * (np.abs(east - 500) < 200))
    nodes = {k: (east, 0) for k, east in enumerate([0, 270, 500, 730, 1000], 1)}
    street = {"highway": "residential"}
    for middle, is_flat in ((street | {structure: "yes"}, True), (street, False)):
        ways = [([1, 2], street), ([2, 3], middle), ([3, 4], middle), ([4, 5], street)]
        path = write_osm(tmp_path / "valley.osm", nodes, ways)
        minutes = there_and_back(roadfl.load_network(path, "walk", elevation=heights))
        assert (minutes == pytest.approx([FLAT_WALK] * 2, rel=0.01)) == is_flat


def test_an_srtm_tile_is_read(tmp_path):
    lon, lat = degrees(0, 0)
    west, south = int(lon + 0.001), int(lat)
    metres_east = np.linspace(0, 111_195 * np.cos(np.radians(lat)), 1201)
    tile = np.tile(np.minimum(0.1 * metres_east, 2000), (1201, 1))
    path = tmp_path / f"N{south:02}E{west:03}.hgt"
    tile.round().astype(">i2").tofile(path)
    network = roadfl.load_network(lines([(500, 0), (1500, 0)]), "walk", elevation=path)
    minutes = metres_between(network, (500, 0), (1500, 0), metric="time") / 1000
    assert minutes == pytest.approx(FLAT_WALK * tobler_kph(0) / tobler_kph(0.1), rel=0.02)


def test_roads_with_no_height_are_flat_and_counted(tmp_path):
    heights = terrain(tmp_path, lambda east, _: np.where(east < 500, 10, -9999), nodata=-9999)
    network = roadfl.load_network(lines([(0, 0), (1000, 0)]), "walk", elevation=heights)
    assert any("has no heights for 50" in note for note in network.notes)
    assert there_and_back(network) == pytest.approx([FLAT_WALK] * 2, rel=0.01)


def test_heights_of_another_place_are_refused(tmp_path):
    heights = terrain(tmp_path, lambda east, _: east)
    with pytest.raises(roadfl.InputError, match="no heights for these roads"):
        roadfl.load_network(lines([(9000, 0), (9500, 0)]), "walk", elevation=heights)


def test_hills_with_distances_get_a_warning(tmp_path):
    heights = terrain(tmp_path, lambda east, _: 0.1 * east)
    network = roadfl.load_network(lines([(0, 0), (1000, 0)]), "walk", elevation=heights)
    with pytest.warns(roadfl.RoadFLWarning, match="has no effect here"):
        assert metres_between(network, (0, 0), (1000, 0)) == pytest.approx(1000)


@needs_shared
@pytest.mark.parametrize("mode", ["walk", "bike"])
def test_in_porto_alegre_uphill_is_slower_and_the_plain_is_unchanged(mode):
    folder = SHARED / "porto-alegre"
    flat = roadfl.load_network(folder / "roads.osm.pbf", mode)._as_mapped
    hilly = roadfl.load_network(folder / "roads.osm.pbf", mode, elevation=folder / "elevation.tif")
    streets = hilly._as_mapped
    with rasterio.open(folder / "elevation.tif") as file:
        xy = roadfl.network.lines.transform(streets.xy, streets.crs, file.crs.to_wkt())
        height = file.read(1, masked=True).astype(float).filled(np.nan)
        row, column = np.array(rasterio.transform.rowcol(file.transform, *xy.T))
    is_inside = (row >= 0) & (row < height.shape[0]) & (column >= 0) & (column < height.shape[1])
    height = np.where(is_inside, height[row * is_inside, column * is_inside], np.nan)
    slope = (height[streets.head] - height[streets.tail]) / streets.length
    is_long = (streets.length > 100) & streets.snappable & np.isfinite(streets.minutes).all(axis=1)

    along, back = streets.minutes.T
    is_steep = is_long & (np.abs(slope) > 0.06)
    assert is_steep.sum() > 200
    assert ((along > back) == (slope > 0))[is_steep].mean() > 0.98
    is_plain = is_long & (np.abs(slope) < 0.01) & (height[streets.tail] < 15)
    assert is_plain.sum() > 200
    assert streets.minutes[is_plain].sum() == pytest.approx(flat.minutes[is_plain].sum(), rel=0.03)
