"""Files as open-data portals, ArcGIS and web maps hand them out."""

import json
import shutil
import zipfile

import pandas as pd
import pytest

import roadfl

from builders import CRS, EAST, NORTH, degrees, lines, points
from standin import serving


def problem_with(sites, **options):
    network = roadfl.load_network(lines([(0, 0), (2000, 0)]))
    return roadfl.Problem(network, points((0, 0)), sites, **options)


def km_to_nearest(sites, **options):
    return problem_with(sites, **options).solve(count=1).cost


def cell(east, form="({lat}, {lon})"):
    lon, lat = degrees(east, 0)
    return form.format(lon=lon, lat=lat)


@pytest.mark.parametrize("header", ["Location 1", "Where", "London office", "Latest survey"])
@pytest.mark.parametrize(
    "form",
    [
        "({lat}, {lon})",
        "1 High St (rear)\nTown, ST 00100\n({lat}, {lon})",
        "{lat},{lon}",
        "POINT ({lon} {lat})",
    ],
)
def test_a_column_of_places_is_found_whatever_its_header(tmp_path, header, form):
    sites = pd.DataFrame({"name": ["Far", "Near"], header: [cell(1500, form), cell(500, form)]})
    sites.to_csv(tmp_path / "a.csv", index=False)
    assert km_to_nearest(tmp_path / "a.csv") == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize("separator", ",;\t|")
@pytest.mark.parametrize("title", ["", "Clinics in 2024\n\n"])
def test_a_column_of_places_is_found_under_any_separator(tmp_path, separator, title):
    sites = pd.DataFrame({"id": ["a", "b"], "Location 1": [cell(1500), cell(500)], "beds": 3})
    (tmp_path / "a.csv").write_text(title + sites.to_csv(index=False, sep=separator))
    assert problem_with(tmp_path / "a.csv").solve(count=1).opened == ["b"]


def test_a_column_of_places_is_found_in_a_workbook(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"About": ["Clinics"]}).to_excel(book, sheet_name="notes", index=False)
        pd.DataFrame({"id": ["a"], "Where": [cell(500)]}).to_excel(book, index=False)
    assert km_to_nearest(tmp_path / "a.xlsx") == pytest.approx(0.5, abs=1e-3)


def test_a_column_called_location_that_holds_words_is_passed_over():
    sites = pd.DataFrame({"Location": ["Town hall"], "Location 1": [cell(500)]})
    assert km_to_nearest(sites) == pytest.approx(0.5, abs=1e-3)


def test_a_row_with_a_word_like_coordinates_is_not_taken_for_the_header(tmp_path):
    sites = {"id": ["a", "b"], "job": ["Coordinator", "Nurse"], "Where": [cell(500), cell(900)]}
    pd.DataFrame(sites).to_csv(tmp_path / "a.csv", index=False)
    assert problem_with(tmp_path / "a.csv").solve(count=1).opened == ["a"]


def test_named_coordinates_come_before_a_column_of_places():
    lon, lat = degrees(1000, 0)
    sites = pd.DataFrame({"lon": [lon], "lat": [lat], "Town centre": [cell(500)]})
    assert km_to_nearest(sites) == pytest.approx(1, abs=1e-3)


def test_two_columns_of_places_are_a_question():
    sites = pd.DataFrame({"Office": [cell(1500)], "Gate": [cell(500)]})
    with pytest.raises(roadfl.InputError, match=r"'Office', 'Gate'.*coordinates="):
        problem_with(sites)
    assert km_to_nearest(sites, coordinates="Gate") == pytest.approx(0.5, abs=1e-3)


def test_an_address_without_coordinates_is_a_missing_location():
    cells = ["2 Low St\nTown", cell(500, "1 High St\nTown\n({lat}, {lon})")]
    sites = pd.DataFrame({"Location 1": cells})
    with pytest.raises(roadfl.InputError, match=r"row 1: the location is missing"):
        problem_with(sites)
    with pytest.warns(roadfl.RoadFLWarning, match="location is missing"):
        assert km_to_nearest(sites, keep_going=True) == pytest.approx(0.5, abs=1e-3)


def test_places_without_a_header_are_refused(tmp_path):
    (tmp_path / "a.csv").write_text(f'a,"{cell(500)}"\nb,"{cell(900)}"\n')
    with pytest.raises(roadfl.InputError, match="has no columns"):
        problem_with(tmp_path / "a.csv")


def write_esri(path, field, ids, kind="esriFieldTypeOID", **members):
    """Write sites 500 m apart, starting at 500 m."""
    features = [
        {"attributes": {field: key}, "geometry": {"x": EAST + 500 * number, "y": NORTH}}
        for number, key in enumerate(ids, 1)
    ]
    layer = {
        "geometryType": "esriGeometryPoint",
        "spatialReference": {"wkid": int(CRS[5:])},
        "fields": [{"name": field, "type": kind}],
        "features": features,
    }
    path.write_text(json.dumps(layer | members))
    return path


@pytest.mark.parametrize(
    ("field", "declared"),
    [
        ("OBJECTID", {}),
        ("OBJECTID_1", {}),
        ("FID", {}),
        ("Key", {"kind": "esriFieldTypeInteger", "objectIdFieldName": "Key"}),
        ("objectid", {"kind": "esriFieldTypeInteger"}),
    ],
)
def test_esri_rows_are_named_by_the_id_field(tmp_path, field, declared):
    path = write_esri(tmp_path / "a.json", field, [7, 1, 4], **declared)
    problem = problem_with(path)
    travel = {key: problem.evaluate([key]).cost for key in (7, 1, 4)}
    assert travel == pytest.approx({7: 0.5, 1: 1.0, 4: 1.5}, abs=1e-3)


def test_esri_rows_without_an_id_field_count_from_one(tmp_path):
    path = write_esri(tmp_path / "a.json", "beds", [30, 20], kind="esriFieldTypeInteger")
    assert problem_with(path).solve(count=1).opened == [1]


def test_repeated_object_ids_lose_no_row(tmp_path):
    path = write_esri(tmp_path / "a.json", "OBJECTID", [5, 5, 6])
    with pytest.warns(roadfl.RoadFLWarning, match="repeated"):
        assert list(problem_with(path).solve(count=1).sites["id"]) == [1, 2, 3]


@pytest.mark.parametrize(
    ("file", "name"), [("sites.shp", "sites.shp"), ("city.gpkg", "city.gpkg/sites")]
)
def test_namesakes_in_a_zip_are_chosen_by_folder(tmp_path, file, name):
    for year, east in (("2020", 500), ("2024", 1500)):
        (tmp_path / "all" / year).mkdir(parents=True)
        points((east, 0)).to_file(tmp_path / "all" / year / file, layer="sites")
    path = shutil.make_archive(tmp_path / "a", "zip", tmp_path / "all")
    for layer in (None, "sites"):
        with pytest.raises(roadfl.InputError, match="several layers") as refusal:
            problem_with(path, sites_layer=layer)
        assert f"2020/{name}" in str(refusal.value)
        assert f"2024/{name}" in str(refusal.value)
    assert km_to_nearest(path, sites_layer=f"2020/{name}") == pytest.approx(0.5, abs=1e-3)
    assert km_to_nearest(path, sites_layer=f"2024/{name}") == pytest.approx(1.5, abs=1e-3)


PLACEMARK = cell(
    500, "<Placemark><Point><coordinates>{lon},{lat}</coordinates></Point></Placemark>"
)


def link(address):
    return f"<NetworkLink><Link><href><![CDATA[{address}]]></href></Link></NetworkLink>"


def kml(content):
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{content}</Document></kml>'


def write_kml(path, content):
    if path.suffix == ".kml":
        path.write_text(kml(content))
    else:
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("doc.kml", kml(content))
    return path


@pytest.mark.parametrize("name", ["a.kml", "a.kmz"])
def test_a_network_link_alone_is_refused_and_not_fetched(tmp_path, monkeypatch, name):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with serving() as server:
        with pytest.raises(roadfl.InputError, match=f"only a NetworkLink .to {server.url}"):
            problem_with(write_kml(tmp_path / name, link(server.url)))
        assert server.requests == 0


@pytest.mark.parametrize("name", ["a.kml", "a.kmz"])
def test_a_network_link_beside_places_is_named_and_not_fetched(tmp_path, monkeypatch, name):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with serving() as server:
        path = write_kml(tmp_path / name, PLACEMARK + link(server.url))
        with pytest.warns(roadfl.RoadFLWarning, match="also holds a NetworkLink"):
            assert km_to_nearest(path) == pytest.approx(0.5, abs=1e-3)
        assert server.requests == 0


def test_a_link_to_another_document_of_the_kmz_leaves_nothing_out(tmp_path):
    path = write_kml(tmp_path / "a.kmz", link("files/sites.kml"))
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("files/sites.kml", kml(PLACEMARK))
    assert km_to_nearest(path) == pytest.approx(0.5, abs=1e-3)


def test_two_kml_folders_of_one_name_are_both_offered(tmp_path):
    folder = f"<Folder><name>Sites</name>{PLACEMARK}</Folder>"
    with pytest.raises(roadfl.InputError, match="several layers"):
        problem_with(write_kml(tmp_path / "a.kml", folder + folder))
