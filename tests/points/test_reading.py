"""Ordinary files give the same plan as a clean one; faulty ones are named by file and row."""

import csv
import io
import zipfile

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import roadfl
from roadfl.files import sizes
from roadfl.files.numbers import read_numbers

from builders import CRS, EAST, NORTH, degrees, points

IDS = ["007", "010", "200"]
NAMES = ["São João", "Töölö; east", "Centre, old"]
PLACES = [(10, 20), (410, 330), (690, 640)]
AMOUNTS = [1234567.5, 0, 2500]
LONLAT = [tuple(round(value, 7) for value in degrees(*place)) for place in PLACES]
HEADER = ["id", "name", "lon", "lat", "amount"]


def rows(header=HEADER, amount=str, coordinate=str):
    """The table as lists of cells. ``amount`` and ``coordinate`` spell its numbers."""
    table = [header]
    for code, name, (lon, lat), value in zip(IDS, NAMES, LONLAT, AMOUNTS, strict=True):
        table.append([code, name, coordinate(lon), coordinate(lat), amount(value)])
    return table


def with_wkt(form):
    table = [["id", "name", "WKT", "amount"]]
    for code, name, lon, lat, amount in rows()[1:]:
        table.append([code, name, form.format(lon, lat), amount])
    return table


def european(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


TABLES = {
    "clean": rows(),
    "capitals and spaces": rows([" ID ", "Name", " Longitude", "LATITUDE ", "Amount"]),
    "lng": rows(["Id", "name", "lng", "Lat", "AMOUNT"]),
    "long": rows(["id", "name", "long", "lat", "amount"]),
    "x and y": rows(["id", "name", "X", "Y", "amount"]),
    "units in headers": rows(["id", "name", "Longitude (deg)", "Latitude (deg)", "amount"]),
    "title": [["Sites by lon, lat"], [], ["Made in May", "", ""], *rows()],
    "empty rows": [rows()[0], [], rows()[1], [""] * 5, *rows()[2:], [" "]],
    "empty column": [[*row, ""] for row in rows()],
    "padded": [[f" {cell} " for cell in row] for row in rows()],
    "thousands commas": rows(amount="{:,}".format),
    "thousands spaces": rows(amount=lambda a: f"{a:,}".replace(",", "\u00a0")),
    "thousands apostrophes": rows(amount=lambda a: f"{a:,}".replace(",", "'")),
    "full-width digits": rows(amount=lambda a: str(a).replace("5", "５")),
    "currency": rows(amount="${:,.2f}".format),
    "decimal commas": rows(amount=european, coordinate=european),
    "wkt": with_wkt("POINT ({} {})"),
    "wkt with height": with_wkt("POINT Z ({} {} 12)"),
}


def write_csv(path, table, separator=",", encoding="utf-8", newline="\n"):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=newline).writerows(table)
    path.write_bytes(text.getvalue().encode(encoding))
    return path


def write_xlsx(path, *tables):
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    for number, table in enumerate(tables):
        sheet = book.create_sheet(f"year {number}")
        for row in table:
            sheet.append(row)
    book.save(path)
    return path


def frame():
    table = {"id": IDS, "name": NAMES, "amount": AMOUNTS}
    return gpd.GeoDataFrame(table, geometry=shapely.points(LONLAT), crs=4326)


@pytest.fixture
def load(town_study):
    """Make a problem on the town's roads. One source serves as clients and sites by default."""

    def problem(clients, sites=None, **options):
        options = {"weight": "amount", "opening_cost": "amount"} | options
        sites = clients if sites is None else sites
        return roadfl.Problem(town_study[0], clients, sites, **options)

    return problem


@pytest.fixture
def same_as_clean(load):
    clean = load(frame()).solve()

    def check(source, **options):
        plan = load(source, **options).solve()
        assert list(plan.sites.id) == list(plan.assignments.id) == IDS
        assert list(plan.sites.opening_cost) == list(plan.assignments.weight) == AMOUNTS
        assert list(plan.sites.rename(columns=str.lower)["name"]) == NAMES
        assert (plan.opened, plan.cost) == (clean.opened, pytest.approx(clean.cost))

    return check


@pytest.mark.parametrize("kind", ["csv", "semicolons", "tsv", "xlsx"])
@pytest.mark.parametrize("spelling", TABLES)
def test_spellings_of_a_table(same_as_clean, tmp_path, spelling, kind):
    text_files = {"csv": ("a.csv", ","), "semicolons": ("a.CSV", ";"), "tsv": ("a.tsv", "\t")}
    if kind == "xlsx":
        same_as_clean(write_xlsx(tmp_path / "a.xlsx", TABLES[spelling]))
    else:
        name, separator = text_files[kind]
        same_as_clean(write_csv(tmp_path / name, TABLES[spelling], separator))


@pytest.mark.parametrize("newline", ["\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_unicode_encodings(same_as_clean, tmp_path, encoding, newline):
    same_as_clean(write_csv(tmp_path / "a.csv", rows(), encoding=encoding, newline=newline))


def test_a_guessed_code_page_is_announced(same_as_clean, tmp_path):
    with pytest.warns(roadfl.RoadFLWarning, match="read as cp1252.*São"):
        same_as_clean(write_csv(tmp_path / "a.csv", rows(), encoding="cp1252"))
    same_as_clean(write_csv(tmp_path / "b.csv", rows(), encoding="mac_roman"), encoding="mac_roman")


def test_numbers_in_a_workbook_and_codes_formatted_with_zeros(same_as_clean, tmp_path):
    table = rows(amount=float, coordinate=float)
    book = openpyxl.load_workbook(write_xlsx(tmp_path / "a.xlsx", table))
    for cell in book["year 0"]["A"][1:]:
        cell.value = int(cell.value)
        cell.number_format = "000"
    book.save(tmp_path / "a.xlsx")
    same_as_clean(tmp_path / "a.xlsx")


SHAPES = {
    "points": lambda points: points,
    "with height": lambda points: points.force_3d(5),
    "multi-part": lambda points: points.map(lambda point: shapely.MultiPoint([point])),
    "zones": lambda points: points.buffer(40),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "shp", "zip", "parquet"])
def test_gis_files(same_as_clean, tmp_path, suffix, shape):
    layer = frame().to_crs(CRS)
    path = tmp_path / f"a.{suffix}"
    layer = layer.set_geometry(gpd.GeoSeries(SHAPES[shape](layer.geometry), crs=CRS))
    if suffix == "parquet":
        layer.to_crs(3857).to_parquet(path)
    elif suffix == "zip":
        layer.to_file(tmp_path / "b.shp")
        with zipfile.ZipFile(path, "w") as archive:
            for part in tmp_path.glob("b.*"):
                archive.write(part, f"export/{part.name}")
    else:
        layer.to_file(path)
    same_as_clean(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_geojson_as_windows_saves_it(same_as_clean, tmp_path, encoding):
    layer = frame().rename(columns={"id": "ID", "amount": " Amount"})
    layer[" Amount"] = layer[" Amount"].map(european).str.removesuffix(",0")
    (tmp_path / "a.geojson").write_text(layer.to_json(drop_id=True, ensure_ascii=False), encoding)
    same_as_clean(tmp_path / "a.geojson")


def test_no_feature_is_dropped_for_its_spelling(same_as_clean, tmp_path):
    text = frame().to_json(drop_id=True).replace('"Feature"', '"feature "', 1)
    (tmp_path / "a.geojson").write_text(text.replace('"Point"', '"POINT"'))
    same_as_clean(tmp_path / "a.geojson")


def test_a_stray_byte_does_not_garble_the_rest(load, tmp_path):
    path = write_csv(tmp_path / "a.csv", rows())
    path.write_bytes(path.read_bytes().replace(b"old", b"\xe9ld"))
    with pytest.raises(roadfl.InputError, match="line 4 holds a byte"):
        load(path)


def test_a_layer_or_sheet_must_be_chosen(load, same_as_clean, tmp_path):
    frame().to_file(tmp_path / "a.gpkg", layer="year 0")
    frame()[:1].to_file(tmp_path / "a.gpkg", layer="year 1")
    for path in (tmp_path / "a.gpkg", write_xlsx(tmp_path / "a.xlsx", rows(), rows()[:2])):
        with pytest.raises(roadfl.InputError, match=r"several.*--clients-layer.*year 0, year 1"):
            load(path)
        same_as_clean(path, clients_layer="year 0", sites_layer="year 0")


def test_a_missing_crs_is_named(load, same_as_clean, tmp_path):
    layer = frame().to_crs(CRS)
    table = pd.DataFrame(layer.drop(columns="geometry")).assign(
        x=layer.geometry.x, y=layer.geometry.y
    )
    table.to_csv(tmp_path / "a.csv", index=False)
    layer.to_file(tmp_path / "a.shp")
    (tmp_path / "a.prj").unlink()
    for path in (tmp_path / "a.csv", tmp_path / "a.shp"):
        with pytest.raises(roadfl.InputError, match=r"CRS is missing.*--crs"):
            load(path)
        same_as_clean(path, crs=CRS)
    same_as_clean(tmp_path / "a.csv", sites=write_csv(tmp_path / "degrees.csv", rows()), crs=CRS)


def changed(row, column, value):
    table = rows()
    table[row][HEADER.index(column)] = value
    return table


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (rows(["id", "name", "lat", "lon", "amount"]), "latitude and longitude swapped"),
        (rows(["id", "name", "a", "b", "amount"]), "no columns lon and lat"),
        (rows(["id", "name", "lon", "lat", "people"]), "no column 'amount'.*'people'"),
        (rows(["id", "amount", "lon", "lat", "amount"]), "two columns called 'amount'"),
        (rows()[:1], "no clients"),
        (changed(2, "amount", "-4"), r"row 3 \(-4\).*negative"),
        (changed(2, "amount", "many"), r"row 3 \('many'\).*no number"),
        (changed(2, "amount", "inf"), "row 3.*no number"),
        (changed(2, "amount", "1,23,4"), "row 3.*no number"),
        (changed(2, "lat", "north"), "row 3.*'lat' holds no number"),
        ([*rows(), ["9", "x", "15", "47", "1", "234"]], "Row 5.*more cells than the header"),
        (with_wkt("POINT {} {}"), "rows 2.*not WKT"),
        (rows(amount=lambda a: "0"), "Every weight.*is 0"),
    ],
)
def test_faults_are_named(load, tmp_path, table, words):
    with pytest.raises(roadfl.InputError, match=words) as caught:
        load(write_csv(tmp_path / "people.csv", table), keep_going=True)
    assert "people.csv" in str(caught.value)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (changed(3, "id", "007"), r"rows 2 \(007\), 4 \(007\): duplicate ids"),
        (changed(3, "id", ""), "row 4: the id is missing"),
        (changed(3, "amount", ""), r"row 4 \(200\).*'amount' is missing"),
        (changed(3, "amount", "N/A"), "row 4.*is missing"),
        (changed(3, "lon", ""), "row 4.*location is missing"),
        (changed(3, "lon", "15.5"), r"row 4 \(200, 37,\d+ m\): outside the network"),
        (changed(3, "lat", "147"), "row 4.*outside the network"),
    ],
)
def test_faulty_rows_need_leave_to_go_on(load, tmp_path, table, words):
    path = write_csv(tmp_path / "people.csv", table)
    with pytest.raises(roadfl.InputError, match=f"people.csv, {words}.*--keep-going"):
        load(path)
    with pytest.warns(roadfl.RoadFLWarning, match=words):
        plan = load(path, keep_going=True).solve()
    assert len(plan.assignments) == len(plan.sites) == plan.sites.id.nunique() == 3
    assert roadfl.verify(plan.save(tmp_path / "out")).certified


def test_an_ambiguous_number_is_not_guessed(load, tmp_path):
    path = write_csv(tmp_path / "a.csv", rows(amount=lambda a: "1.250" if a else "7"), ";")
    with pytest.raises(roadfl.InputError, match=r"rows 2 \('1.250'\).*ambiguous.*--decimal"):
        load(path)
    assert list(load(path, decimal=",").solve().assignments.weight) == [1250, 7, 1250]
    assert list(load(path, decimal=".").solve().assignments.weight) == [1.25, 7, 1.25]


def test_a_quote_that_never_closes_swallows_no_rows(load, tmp_path):
    lon, lat = LONLAT[0]
    (tmp_path / "a.csv").write_text(f'lon,lat,amount,name\n{lon},{lat},1,"Old\n{lon},{lat},2,New\n')
    with pytest.raises(roadfl.InputError, match=r"Row 2.*quote"):
        load(tmp_path / "a.csv")


@pytest.mark.parametrize(
    "name", ["a.csv", "a.xlsx", "a.geojson", "a.gpkg", "a.zip", "a.parquet", "a.xls"]
)
@pytest.mark.parametrize("content", [None, b"", b"\x00\x01\xfe rubbish \xff" * 9])
def test_missing_empty_and_damaged_files(load, tmp_path, name, content):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(roadfl.InputError, match=name):
        load(tmp_path / name)


def test_a_table_with_too_many_bytes_or_rows_is_refused(load, tmp_path, monkeypatch):
    text = write_csv(tmp_path / "a.csv", rows())
    book = write_xlsx(tmp_path / "a.xlsx", rows())
    monkeypatch.setattr(sizes, "MOST_TABLE_BYTES", book.stat().st_size)
    with pytest.raises(roadfl.InputError, match="bytes unpacked, and the limit"):
        load(book)
    monkeypatch.setattr(sizes, "MOST_ROWS", 2)
    with pytest.raises(roadfl.InputError, match="rows, and the limit is 2"):
        load(text)


def test_a_far_point_gets_a_warning_and_its_distance(load):
    with pytest.warns(roadfl.RoadFLWarning, match=r"row 2 \(p1, 400 m\): far"):
        plan = load(points((0, 0), (-400, 100), amount=[1, 1]), frame()).solve()
    np.testing.assert_allclose(plan.assignments.snap_distance, [0, 400], atol=0.01)


def test_a_zone_is_spread_over_its_roads(load):
    boxes = [
        shapely.box(EAST - 9, NORTH - 9, EAST + 709, NORTH + 309),
        shapely.Point(EAST + 50, NORTH + 650).buffer(5),
    ]
    zones = gpd.GeoDataFrame(
        {"id": ["big", "yard"], "amount": [900.0, 5.0]}, geometry=boxes, crs=CRS
    )
    with pytest.warns(roadfl.RoadFLWarning, match=r"\(yard\): no road inside"):
        plan = load(zones, frame(), spread=True).solve()
    (note,) = (note for note in plan.notes if "no road inside" in note)
    assert note.headline.startswith("1 of the 2 zones in ")
    table = plan.assignments
    assert table.groupby("zone").weight.sum().to_dict() == pytest.approx({"big": 900, "yard": 5})
    big = table[table.zone == "big"]
    assert len(big) >= 6
    assert big.to_crs(CRS).within(boxes[0]).all()
    assert big.snap_distance.max() < 0.01


def test_the_users_columns_and_frames_are_kept(load):
    given = frame().assign(demand=["a", "b", "c"], Open=[1, 2, 3])
    before = given.copy()
    table = load(given).solve().sites
    assert list(table.demand_input) == ["a", "b", "c"]
    assert list(table.Open_input) == [1, 2, 3]
    pd.testing.assert_frame_equal(given, before)


@given(
    st.lists(st.integers(0, 10**11), min_size=1, max_size=5),
    st.sampled_from([".,", ",.", ", ", ".'"]),
)
def test_any_amount_in_any_convention(cents, marks):
    text = [f"{c / 100:,.2f}".translate(str.maketrans(".,", marks)) for c in cents]
    readings = read_numbers(pd.Series(text))
    assert readings.marks == {marks[0]}
    assert list(readings.values(marks[0])) == [c / 100 for c in cents]
