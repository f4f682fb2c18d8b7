"""One site, a kilometre down the road, in each further way that people write it."""

import json
import shutil
import zipfile

import pandas as pd
import pyogrio
import pytest

import roadfl

from builders import CRS, EAST, NORTH, degrees, lines, points

SITE = points((1000, 0), name=["Dock"])
LON, LAT = degrees(1000, 0)
KML = (
    '<kml xmlns="http://www.opengis.net/kml/2.2"><Document><Folder><Placemark><name>Dock</name><Point>'
    f"<coordinates>{LON},{LAT},0</coordinates></Point></Placemark></Folder></Document></kml>"
)


def dms(value, form):
    """Write an angle in degrees, minutes and seconds."""
    minutes = int(value * 60 % 60)
    seconds = round(value * 3600 % 60, 3)
    return form.format(int(value), minutes, seconds)


def table(**columns):
    return lambda path: pd.DataFrame({"name": ["Dock"]} | columns).to_csv(path, index=False)


def document(content):
    return lambda path: path.write_text(json.dumps(content))


def zipped_geodatabase(path):
    SITE.to_file(path.with_name("a.gdb"), driver="OpenFileGDB")
    shutil.make_archive(path.with_suffix(""), "zip", path.parent, "a.gdb")


def renamed_shapefile(path):
    """Asked for "wow!.shp", pyogrio would write a folder ".shp" in the working directory."""
    SITE.to_file(path.with_stem("a"))
    for part in list(path.parent.glob("a.*")):
        part.rename(part.with_stem(path.stem))


def kmz(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("doc.kml", KML)


STATION = {"station_id": "7", "lon": LON, "lat": LAT}
WRITERS = {
    "dms.csv": table(Latitude=dms(LAT, "{}°{}'{}\"N"), Longitude=dms(LON, "{}° {}′ {}″ E")),
    "spaced.csv": table(lat=dms(LAT, "N {} {} {}"), lon=dms(LON, "{}:{}:{}")),
    "cell.csv": table(Coordinates=f"{LAT}, {LON}"),
    "commas.csv": table(Koordinaten=f"{LAT}; {LON}".replace(".", ",")),
    "address.csv": table(Location=f"1 High St\n({LAT}, {LON})"),
    "lonlat.csv": table(lon_lat=f"{LON} {LAT}"),
    "compass.csv": table(GPS=dms(LON, "{}°{}'{}\"E ") + dms(LAT, "{}°{}'{}\"N")),
    "german.csv": table(Breitengrad=LAT, Längengrad=LON),
    "russian.csv": table(Широта=LAT, Долгота=LON),
    "japanese.csv": table(緯度=LAT, 経度=LON),
    "census.txt": table(INTPTLAT=f"+{LAT}", INTPTLONG=LON),
    "a.kml": lambda path: path.write_text(KML),
    "a.kmz": kmz,
    "a.ods": lambda path: pyogrio.write_dataframe(
        pd.DataFrame({"name": ["Dock"], "lon": LON, "lat": LAT}), path
    ),
    "a.gdb": lambda path: SITE.to_file(path, driver="OpenFileGDB"),
    "a.zip": zipped_geodatabase,
    "wow!.shp": renamed_shapefile,
    "gbfs2.json": document({"data": {"stations": [STATION | {"name": "Dock"}]}}),
    "gbfs3.json": document({"data": {"stations": [STATION | {"name": [{"text": "Dock"}]}]}}),
    "esri.json": document(
        {
            "geometryType": "esriGeometryPoint",
            "spatialReference": {"wkid": int(CRS[5:])},
            "fields": [{"name": "name", "type": "esriFieldTypeString"}],
            "features": [
                {"attributes": {"name": "Dock"}, "geometry": {"x": EAST + 1000, "y": NORTH}}
            ],
        }
    ),
}


def plan_for(sites, **options):
    network = roadfl.load_network(lines([(0, 0), (2000, 0)]))
    return roadfl.Problem(network, points((0, 0)), sites, **options).solve(count=1)


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_gives_the_place_and_the_name(tmp_path, name):
    WRITERS[name](tmp_path / name)
    plan = plan_for(tmp_path / name)
    assert plan.cost == pytest.approx(1, abs=1e-3)
    assert plan.sites.rename(columns=str.lower)["name"][0] == "Dock"


def test_the_columns_of_coordinates_may_be_named(tmp_path):
    table(E=EAST + 1000, N=NORTH)(tmp_path / "a.csv")
    assert plan_for(tmp_path / "a.csv", coordinates=("E", "N"), crs=CRS).cost == pytest.approx(1)


def test_the_network_settles_the_order_of_coordinates_in_one_cell():
    with pytest.warns(roadfl.RoadFLWarning, match="other way round"):
        assert plan_for(pd.DataFrame({"position": [f"[{LON}, {LAT}]"]})).cost == pytest.approx(1)


def test_ids_of_zero_and_closed_sites():
    sites = points((2000, 0), (100, 0), STATUS=["OPEN", "CLOSED"]).assign(id=0)
    with pytest.warns(roadfl.RoadFLWarning, match="all 0"):
        plan = plan_for(sites, existing="STATUS")
    assert (plan.opened, plan.new_sites) == ([1, 2], [2])


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("wide.csv", ",".join(map(str, range(200_000))), "200,000 columns"),
        ("page.json", '{"exceededTransferLimit": true, "features": []}', "first page"),
        ("minutes.csv", "lat,lon\n46 61 00,15\n", "no number"),
    ],
    ids=["wide", "page", "minutes"],
)
def test_a_file_that_cannot_be_trusted_is_refused(tmp_path, name, text, words):
    (tmp_path / name).write_text(text)
    with pytest.raises(roadfl.InputError, match=words):
        plan_for(tmp_path / name)


def test_a_folder_with_an_exclamation_mark(tmp_path):
    assert roadfl.verify(plan_for(SITE).save(tmp_path / "final!" / "plan")).certified
