"""The options of a matrix, the questions it raises, and what a result says was read."""

import json
import sys

import geopandas as gpd
import pandas as pd
import pytest

import roadfl
from roadfl.cli import main

from oracles import SHARED, needs_shared

pytestmark = pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")
WIDE = "zone,East,West\na,1.5,6.5\nb,7.5,2.5\nc,4.5,3.5\n"
LONG = "from,to,minutes\n1,East,1.5\n1,West,6.5\n2,East,7.5\n2,West,2.5\n"
ONE_WAY = "code,p,q,r\np,0,2,2\nq,9,0,3\nr,9,8,0\n"


@pytest.fixture
def read(tmp_path):
    def from_text(text, *tables, **options):
        (tmp_path / "m.csv").write_text(text, encoding="utf-8")
        return roadfl.Problem.from_matrix(tmp_path / "m.csv", *tables, **options)

    return from_text


def best(problem):
    plan = problem.solve(count=1)
    return plan.opened[0], pytest.approx(plan.cost)


@pytest.mark.parametrize(
    ("direction", "expected"), [("from_site", ("p", 4)), ("to_site", ("r", 5))]
)
def test_the_direction_says_which_side_is_the_sites(read, direction, expected):
    assert best(read(ONE_WAY, direction=direction)) == expected


def test_the_direction_and_the_reading_are_saved_and_verified(read, tmp_path):
    plan = read(ONE_WAY, direction="from_site").solve(count=1)
    folder = plan.save(tmp_path / "out")
    assert roadfl.verify(folder).certified
    again = roadfl.load_plan(folder).what_if(count=2).save(tmp_path / "again")
    summary = json.loads((again / "summary.json").read_text("utf-8"))
    assert summary["settings"]["direction"] == "from_site"
    assert summary["matrix"] == plan.facts["matrix"]
    page = (folder / "map.html").read_text("utf-8")
    assert "trips start at the sites" in page


def test_a_changed_reading_fails_to_verify(read, tmp_path):
    path = read(WIDE).solve(count=1).save(tmp_path / "out") / "summary.json"
    path.write_text(path.read_text("utf-8").replace("in minutes:", "in hours:"), "utf-8")
    with pytest.raises(roadfl.VerificationError, match="matrix"):
        roadfl.verify(path.parent)


def test_a_result_says_what_was_read(read):
    plan = read(LONG, pd.DataFrame({"ward": [2, 1]})).solve(count=1)
    assert plan.facts["matrix"] == (
        "m.csv, a long table of 'minutes', in minutes: 2 clients in 'from', joined by 'ward'; "
        "2 sites in 'to'; 4 pairs with a route"
    )


def test_columns_named_client_and_site_keep_their_roles_in_either_direction(read):
    problem = read(LONG.replace("from,to", "client,site"), direction="from_site")
    assert list(problem.sites.id) == ["East", "West"]


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (WIDE, {"travel_column": "East"}, "travel_column= .* has no meaning"),
        (WIDE, {"to_column": "East"}, "leave out to_column="),
        (WIDE, {"travel_layer": "Drive"}, "no sheets or layers"),
        (WIDE, {"client_id": "zone"}, "needs a table of clients"),
        (WIDE, {"site_id": "name"}, "needs a table of sites"),
        (WIDE, {"direction": "out"}, "direction"),
        (
            WIDE,
            {"direction": "from_site", "sites": pd.DataFrame({"id": ["East", "West"]})},
            "are the clients, so its trips start there",
        ),
        (LONG, {"from_column": "home"}, "no column 'home'"),
        (LONG, {"travel_column": "to", "to_column": "to"}, "both ids and the travel"),
        ('{"code": "Ok", "durations": [[1, 2]]}', {}, "in seconds, not minutes"),
        ('{"code": "Ok", "durations": [[1]]}', {"from_column": "a"}, "no columns to choose"),
        ("OriginID,DestinationID,Shape_Length\n1,1,5.5\n", {"unit": "km"}, "travel_column="),
        ("from,to,travel_time_p25,travel_time_p75\na,b,1,2\n", {}, "travel_column="),
        ("IN_FID,NEAR_FID,NEAR_DIST,NEAR_FC\n1,1,2,a\n1,2,3,b\n", {}, "several layers"),
        ("Name,Total_Time\na - b - c,1.5\n", {}, "does not hold two ids"),
        ("pupil,school,walk,by\na,East,1.5,bus\nb,West,2.5,bus\n", {}, "a site or the travel"),
    ],
)
def test_what_cannot_be_settled_or_obeyed_is_refused(read, text, options, words):
    with pytest.raises(roadfl.InputError, match=words):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("East,West\n9,4\n3,7\n5,8\n", {"from_column": "none"}, ("East", 17)),
        ("East,West\n9,4\n3,7\n5,8\n", {"from_column": "East"}, ("West", 19)),
        ("9,4\n3,7\n5,8\n", {"from_column": "none", "to_column": "none"}, (0, 17)),
        ("A,B,C\n5,8,9\n3,1,9\n5,2,9\n7,1,9\n", {"from_column": "none"}, ("B", 12)),
        ("Oslo,9,4\nBergen,3,7\n", {"to_column": "none"}, (1, 11)),
        ("Oslo,9,4\nBergen,3,7\n", {"from_column": "Oslo"}, (9, 3)),
        (
            "1,1,9\n1,2,4\n2,1,3\n2,2,7\n",
            {"from_column": "column 1", "to_column": "column 2"},
            (2, 11),
        ),
    ],
)
def test_the_option_that_a_question_names_settles_it(read, text, options, expected):
    with pytest.raises(roadfl.InputError, match=r"unclear.*from_column="):
        read(text)
    assert best(read(text, **options)) == expected


def test_the_clients_settle_that_a_first_column_holds_ids(read):
    assert best(read("town,East\n9,4\n3,7\n", pd.DataFrame({"id": [3, 9]}))) == ("East", 11)


def test_the_ids_of_a_wide_table_may_come_last(read):
    assert list(read("East,West,town\n1,4,a\n3,7,b\n").clients.id) == ["a", "b"]


def test_two_numberings_of_the_origins_raise_a_question(read):
    text = "OriginID,OriginOID,DestinationID,Total_Time\n1,2,1,5\n2,1,1,3\n"
    clients = pd.DataFrame({"id": [1, 2], "people": [10, 1]})
    with pytest.raises(roadfl.InputError, match="'OriginID' and 'OriginOID'"):
        read(text, clients, weight="people")
    assert best(read(text, clients, weight="people", from_column="OriginOID")) == (1, 35)


def test_one_column_can_hold_both_ends(read):
    text = "Name,OriginID,DestinationID,Total_Time\na - East,1,1,5\na - West,1,2,3\n"
    clients = pd.DataFrame({"id": ["a"]})
    with pytest.raises(roadfl.InputError, match="same column for both"):
        read(text, clients)
    assert best(read(text, clients, from_column="Name", to_column="Name")) == ("West", 3)


def test_a_name_is_found_though_a_shapefile_cut_it(read):
    text = "origin_id,destinatio,network_co,total_cost\na,East,1,5\na,West,2,3\n"
    assert best(read(text, travel_column="network_cost")) == ("East", 1)


def test_a_near_table_marks_no_match_with_minus_one(read):
    problem = read("IN_FID,NEAR_FID,NEAR_DIST\n1,4,2.5\n2,-1,-1\n", unit="km")
    assert list(problem.sites.id) == [4]
    assert problem.solve(count=1).unserved == [2]


def test_a_sheet_is_chosen_by_name(tmp_path):
    with pd.ExcelWriter(tmp_path / "m.xlsx") as book:
        for sheet, minutes in (("Walk", 30), ("Drive", 5)):
            pd.DataFrame({"zone": ["a"], "East": [minutes]}).to_excel(book, sheet_name=sheet)
    with pytest.raises(roadfl.InputError, match="travel_layer="):
        roadfl.Problem.from_matrix(tmp_path / "m.xlsx")
    assert best(roadfl.Problem.from_matrix(tmp_path / "m.xlsx", travel_layer="Drive")) == (
        "East",
        5,
    )


def test_the_weight_and_the_place_in_the_matrix_are_no_sites(read, tmp_path):
    text = "zone,lon,lat,visits,East,West\na,-1.5,50.1,2,1.5,6.5\nb,-1.6,50.2,1,7.5,2.75\n"
    assert best(read(text, tmp_path / "m.csv", weight="visits")) == ("East", 10.5)


def test_another_column_of_the_clients_is_no_site(read):
    clients = pd.DataFrame({"zone": ["a", "b"], "over65": [1, 0]})
    problem = read("zone,over65,East,West\na,1,1.5,6.5\nb,0,7.5,2.75\n", clients)
    assert list(problem.sites.id) == ["East", "West"]


def test_counts_in_a_matrix_that_is_also_the_clients_raise_a_question(read, tmp_path):
    text = "zone,calls,over65,East\na,2,1,1.5\nb,1,0,7.5\nc,1,2,3.5\n"
    with pytest.raises(roadfl.InputError, match=r"'over65'.*sites="):
        read(text, tmp_path / "m.csv", weight="calls")


def test_a_listed_site_stays_one_whatever_its_name(read):
    problem = read("zone,People,West\na,1.5,6.5\n", None, pd.DataFrame({"id": ["People", "West"]}))
    assert best(problem) == ("People", 1.5)


def test_two_columns_that_fit_the_ids_raise_a_question(read):
    clients = pd.DataFrame({"ward": [2, 1], "number": [1, 2], "people": [10, 1]})
    with pytest.raises(roadfl.InputError, match=r"'ward', 'number'\. Name one with client_id="):
        read(LONG, clients, weight="people")
    assert best(read(LONG, clients, weight="people", client_id="number")) == ("East", 22.5)
    assert best(read(LONG, clients, weight="people", client_id="ward")) == ("West", 31.5)


def test_a_layers_feature_numbers_can_be_the_ids(read, tmp_path):
    places = gpd.points_from_xy([10, 10.1], [50, 50], crs=4326)
    path = tmp_path / "zones.gpkg"
    gpd.GeoDataFrame({"ward": [2, 1], "people": [10, 1]}, geometry=places).to_file(path)
    with pytest.raises(roadfl.InputError, match="'ward', 'OBJECTID'"):
        read(LONG, path, weight="people")
    assert best(read(LONG, path, weight="people", client_id="OBJECTID")) == ("East", 22.5)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("zone,East,West\na,0,6.5\nb,0,2.5\n", "every trip is 0 for 1 site: 'East'"),
        ("zone,East,West\na,0,0\nb,1.5,2.5\n", "every trip is 0 for 1 client: 'a'"),
        (LONG.replace("2,East", "2,EAST"), "'East' / 'EAST'"),
        (WIDE + "Total,13.5,12.5\n", "'Total' in m.csv was read as a client"),
        ("school,pupil,time\nE,a,1\nE,b,2\nE,c,3\nW,a,4\n", "wrong way round"),
        (WIDE.replace("b,", "A,"), "'a' / 'A'"),
    ],
)
def test_a_doubtful_matrix_gets_a_warning(read, text, words):
    assert [words in note for note in read(text).notes] == [True]


def test_a_second_spelling_that_the_sites_lack_gets_a_warning(read):
    problem = read(LONG.replace("2,East", "2,EAST"), None, pd.DataFrame({"id": ["East", "West"]}))
    assert sum("'East' / 'EAST'" in note for note in problem.notes) == 1


def test_a_zero_diagonal_gets_no_warning(read):
    assert read(ONE_WAY).notes == ()


def test_the_flags_reach_the_matrix(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.csv").write_text("b,a,cost\n1,East,1.5\n1,West,6.5\n2,East,7.5\n2,West,2.5\n")
    (tmp_path / "c.csv").write_text("ward,number\n2,1\n1,2\n")
    (tmp_path / "s.csv").write_text("label\nEast\nWest\n")
    command = (
        "roadfl solve --travel-matrix m.csv --unit miles --from-column a --to-column b --count 1 "
        "--direction from_site --clients c.csv --client-id number --sites s.csv --site-id label "
        "--out out"
    )
    monkeypatch.setattr(sys, "argv", command.split())
    with pytest.raises(SystemExit, match="0"):
        main()
    said = "in miles: 2 clients in 'b', joined by 'number'; 2 sites in 'a', joined by 'label'"
    assert said in capsys.readouterr().out


@needs_shared
@pytest.mark.parametrize(
    ("file", "options", "expected"),
    [
        ("long-read-as-wide/m.csv", {"travel_column": "Total_Time"}, (2, 40.9)),
        ("long-own-names-refused/m.csv", {"travel_column": "time"}, ("Mid", 40.9)),
        ("long-own-names-refused/m.shp", {}, ("Mid", 40.9)),
        ("shape-length-as-travel/m.csv", {"unit": "metres"}, (2, 40.9)),
        ("matrix-without-ids/m.csv", {}, ("North", 14.5)),
        ("matrix-without-ids/bare.csv", {}, (0, 14.5)),
        ("wide-with-demand-column/m.csv", {"clients": "m.csv", "weight": "calls"}, ("Mid", 146.4)),
        (
            "join-by-wrong-column/m.csv",
            {"clients": "zones.csv", "weight": "people", "client_id": "OBJECTID"},
            ("North", 474.1),
        ),
        ("matrix-from-site/m.csv", {"direction": "from_site"}, (1, 10)),
        ("matrix-sheet/m.xlsx", {"travel_layer": "Drive"}, ("Mid", 40.9)),
        ("hours-and-miles/m.csv", {"unit": "hours"}, ("Mid", 40.9)),
        ("clock-durations/m.csv", {}, ("Mid", 40.9)),
        ("osrm-json/m.json", {"unit": "seconds"}, (1, 40.9)),
    ],
)
def test_matrices_that_were_once_misread(file, options, expected, monkeypatch):
    path = SHARED.parent / "cases" / "matrices" / file
    monkeypatch.chdir(path.parent)
    plan = roadfl.Problem.from_matrix(path, **options).solve(count=1)
    assert (plan.opened[0], round(plan.cost, 3)) == expected
