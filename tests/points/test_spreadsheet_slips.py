"""What a planner's own spreadsheets get: names in place of row numbers, and doubts."""

import datetime

import pandas as pd
import pytest

import roadfl
from roadfl.maps.labels import site_names

from builders import degrees, lines

ROAD = [(0, 0), (30_000, 0)]


def sheet(tmp_path, file, **columns):
    """Write rows that stand 1 km apart along the road."""
    table = pd.DataFrame(columns)
    table[["lon", "lat"]] = [degrees(1000 * row, 0) for row in range(len(table))]
    table.to_csv(tmp_path / file, index=False)
    return tmp_path / file


def problem_of(tmp_path, *, homes=None, plots=None, mode="drive", **keywords):
    clients = sheet(tmp_path, "homes.csv", **homes or {"id": list("abc")})
    sites = sheet(tmp_path, "plots.csv", **plots or {"id": list("xyz")})
    return roadfl.Problem(roadfl.load_network(lines(ROAD), mode), clients, sites, **keywords)


pytestmark = pytest.mark.filterwarnings("ignore:The roads of:roadfl.RoadFLWarning")
PLOTS = {"Plot": ["Plot 1", "Plot 2", "Plot 3"]}


@pytest.mark.parametrize(
    ("plots", "names"),
    [
        (PLOTS, PLOTS["Plot"]),
        ({"size": [5, 6, 7]}, ["row 2", "row 3", "row 4"]),
        ({"name": ["Mill", "Mill", None]}, ["Mill (row 2)", "Mill (row 3)", "row 4"]),
    ],
)
def test_a_site_with_no_id_is_never_shown_as_a_bare_row_number(tmp_path, plots, names):
    problem = problem_of(tmp_path, plots=plots)
    assert problem.sites["id"].tolist() == [2, 3, 4]
    assert site_names(problem._question) == names


def test_such_a_site_is_found_by_its_name_in_a_loaded_plan(tmp_path):
    plan = problem_of(tmp_path, plots=PLOTS).solve(count=1)
    loaded = roadfl.load_plan(plan.save(tmp_path / "out"))
    assert loaded.what_if(open=["Plot 3"]).opened == [4]


def test_a_row_with_no_id_is_named_once_with_its_distance(tmp_path):
    homes = pd.DataFrame([degrees(0, 0), degrees(1000, 400)], columns=["lon", "lat"])
    homes.to_csv(tmp_path / "homes.csv", index=False)
    network = roadfl.load_network(lines(ROAD))
    with pytest.warns(roadfl.RoadFLWarning, match=r"row 3 \(40\d m\)"):
        roadfl.Problem(network, tmp_path / "homes.csv")


def test_any_column_can_hold_the_ids(tmp_path):
    problem = problem_of(
        tmp_path, homes={"Zone": [7, 8, 9]}, plots=PLOTS, client_id="Zone", site_id="Plot"
    )
    called_id = problem_of(tmp_path, homes={"id": [7, 8, 9]})
    assert problem.clients["id"].tolist() == called_id.clients["id"].tolist()
    assert problem.solve(count=1).opened == ["Plot 2"]


def test_an_unknown_column_is_offered_only_the_sheets_own(tmp_path):
    with pytest.raises(roadfl.InputError, match=r"Choose from: 'Plot', 'lon', 'lat'\."):
        problem_of(tmp_path, plots=PLOTS, opening_cost="price")


@pytest.mark.parametrize(
    ("sheets", "words"),
    [
        ({"homes": {"People 2023": [1, 2], "People 2024": [2, 3]}}, "also has 'People 2024'"),
        ({"homes": {"People 2023": [150] * 24 + [159_000]}}, "row 26: its demand of 159,000"),
        (
            {"homes": {"People 2023": [1, 2]}, "plots": {"Open today?": ["Yes", "No"]}},
            "although it has 'Open today",
        ),
    ],
)
def test_a_likely_slip_in_a_table_gets_a_warning(tmp_path, sheets, words):
    with pytest.warns(roadfl.RoadFLWarning, match=words):
        problem_of(tmp_path, weight="People 2023", **sheets)


def test_a_forecast_beside_the_weights_gets_none(tmp_path):
    homes = {"People 2023": [1, 2], f"People {datetime.date.today().year + 5}": [2, 3]}
    problem = problem_of(tmp_path, homes=homes, weight="People 2023")
    assert not any("also has" in note for note in problem.notes)


def test_a_mistyped_group_gets_a_warning(tmp_path):
    problem = problem_of(tmp_path, homes={"Area": ["South"] * 22 + ["Sotuh", "North"]})
    with pytest.warns(roadfl.RoadFLWarning, match="slip: 'sotuh' for 'south'\\."):
        problem.solve(count=1, by="Area")


def test_minutes_given_as_a_long_walk_get_a_warning(tmp_path):
    problem = problem_of(tmp_path, homes={"id": list(range(25))}, mode="walk")
    with pytest.warns(roadfl.RoadFLWarning, match="If you meant 20 minutes"):
        problem.solve(objective="coverage", within=20, count=1)
