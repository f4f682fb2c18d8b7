"""One matrix, written as each program writes it, gives one plan."""

import json
import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import roadfl
from roadfl.points import matrix_tables

pytestmark = [
    pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning"),
    pytest.mark.filterwarnings("ignore:.*(truncated|Normalized|crs|64-bit|Integer64)"),
]
SITES = ["Nørre", "Mid", "Süd", "Quay", "Hill"]
MINUTES = np.array([[4.5, 11.5, 25.25], [12.5, 3.5, 14.75], [19.75, 16.5, 5.5], [22.25, 9.5, 7.5]])


def trips(minutes):
    """A row for each pair, with everything that any program says of it."""
    row, column = np.indices(minutes.shape).reshape(2, -1)
    table = pd.DataFrame({"o": row + 1, "d": column + 1, "minutes": minutes.ravel()})
    table["zone"] = [f"z{k}" for k in table.o]
    table["site"] = [SITES[k] for k in column]
    table["name"] = table.zone + " - " + table.site
    table["number"] = table.index + 1
    table["rank"] = table.groupby("o").minutes.rank(method="first").astype(int)
    table["seconds"] = table.minutes * 60
    table["hours"] = table.minutes / 60
    table["clock"] = [f"0:{int(s // 60):02}:{int(s % 60):02}" for s in table.seconds]
    table["other"] = 100.5 - table.minutes
    table["mode"] = "bus"
    return table


def long(fields):
    """Write ``header:field`` for each column."""
    columns = dict(field.split(":") for field in fields.split())
    return lambda minutes: trips(minutes)[list(columns.values())].set_axis(list(columns), axis=1)


def wide(minutes, field="minutes"):
    table = trips(minutes).pivot(index="zone", columns="site", values=field)
    return table[SITES[: minutes.shape[1]]].reset_index()


# For each layout: its table, and its unit.
LAYOUTS = {
    "wide": (wide, "minutes"),
    "wide clock": (lambda minutes: wide(minutes, "clock"), "minutes"),
    "wide with more": (lambda minutes: wide(minutes).assign(kind="town", people=7), "minutes"),
    "wide without ids": (lambda minutes: wide(minutes).drop(columns="zone"), "minutes"),
    "own names": (long("pupil:zone school:site time:minutes route:mode"), "minutes"),
    "own numbers": (long("home:o clinic:d drive_time:minutes"), "minutes"),
    "ArcGIS Pro": (
        long(
            "OID_:number DestinationRank:rank Total_Time:minutes Total_Distance:other "
            "OriginOID:o DestinationOID:d"
        ),
        "minutes",
    ),
    "ArcMap": (
        long(
            "Name:name OriginID:o DestinationID:d DestinationRank:rank Total_Cost:minutes "
            "Shape_Length:other"
        ),
        "minutes",
    ),
    "ArcMap names": (long("Name:name DestinationRank:rank Total_Minutes:minutes"), "minutes"),
    "Near": (long("IN_FID:o NEAR_FID:d NEAR_DIST:minutes NEAR_RANK:rank NEAR_X:other"), "km"),
    "QNEAT3": (
        long(
            "origin_id:zone destination_id:site entry_cost:other network_cost:other "
            "exit_cost:other total_cost:seconds"
        ),
        "seconds",
    ),
    "ORS Tools": (long("FROM_ID:zone TO_ID:site DURATION_H:hours DIST_KM:other"), "hours"),
    "r5py": (long("from_id:zone to_id:site travel_time:minutes"), "minutes"),
    "r5r": (long("from_id:o to_id:d travel_time_p50:minutes"), "minutes"),
}


def google(seconds):
    rows = [[{"status": "OK", "duration": {"value": s}} for s in row] for row in seconds]
    return {"status": "OK", "rows": [{"elements": row} for row in rows]}


def valhalla(seconds):
    rows = [
        [{"from_index": i, "to_index": j, "time": s} for j, s in enumerate(row)]
        for i, row in enumerate(seconds)
    ]
    return {"sources_to_targets": rows}


RESPONSES = {
    "OSRM": lambda seconds: {"code": "Ok", "durations": seconds},
    "openrouteservice": lambda seconds: {"durations": seconds, "metadata": {}},
    "Valhalla": valhalla,
    "Google": google,
}


def assert_reads_as(minutes, path, unit):
    """Each site alone costs the sum of its column, and the best is the least of these."""
    problem = roadfl.Problem.from_matrix(path, unit=unit)
    assert (len(problem.clients), len(problem.sites)) == minutes.shape
    costs = [problem.evaluate([site]).cost for site in problem.sites.id]
    assert costs == pytest.approx(minutes.sum(axis=0))
    assert problem.solve(count=1).cost == pytest.approx(minutes.sum(axis=0).min())


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_is_read_from_text_with_no_question(layout, large, tmp_path, monkeypatch):
    monkeypatch.setattr(matrix_tables, "_LARGE", 0 if large else 10**9)
    write, unit = LAYOUTS[layout]
    write(MINUTES).to_csv(tmp_path / "m.csv", index=False)
    assert_reads_as(MINUTES, tmp_path / "m.csv", unit)


@pytest.mark.parametrize("suffix", ["shp", "gpkg", "gdb", "xlsx", "parquet"])
@pytest.mark.parametrize("layout", ["ArcGIS Pro", "ArcMap", "ArcMap names", "Near", "QNEAT3"])
def test_a_gis_layout_is_read_from_any_kind_of_file(layout, suffix, tmp_path):
    write, unit = LAYOUTS[layout]
    table = write(MINUTES)
    path = tmp_path / f"m.{suffix}"
    if suffix == "xlsx":
        table.to_excel(path)
    elif suffix == "parquet":
        table.to_parquet(path)
    else:
        lines = [shapely.LineString([(0, 0), (1, 1)])] * len(table)
        if layout != "Near" or suffix == "shp":
            table = gpd.GeoDataFrame(table, geometry=lines, crs=4326)
        pyogrio.write_dataframe(table, path, driver="OpenFileGDB" if suffix == "gdb" else None)
    assert_reads_as(MINUTES, path, unit)


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("layout", ["wide", "wide without ids", "own names", "r5py", "r5r"])
def test_a_file_with_no_header_loses_no_row(layout, large, tmp_path, monkeypatch):
    monkeypatch.setattr(matrix_tables, "_LARGE", 0 if large else 10**9)
    LAYOUTS[layout][0](MINUTES).to_csv(tmp_path / "m.csv", index=False, header=False)
    assert_reads_as(MINUTES, tmp_path / "m.csv", "minutes")


@settings(max_examples=80)
@given(
    seed=st.integers(0, 10**6),
    layout=st.sampled_from([*LAYOUTS, *RESPONSES]),
    whole=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    marks=st.sampled_from([",.", ";,", ";.", "\t.", "|."]),
    case=st.sampled_from([str, str.lower, str.upper]),
    index=st.booleans(),
)
def test_every_layout_gives_the_same_plan_or_a_question(
    seed, layout, whole, encoding, marks, case, index
):
    rng = np.random.default_rng(seed)
    minutes = rng.integers(1, 50, (rng.integers(3, 9), rng.integers(2, 6)))
    if not whole:
        minutes = minutes + rng.choice([0.25, 0.5, 0.75], minutes.shape)
    with tempfile.TemporaryDirectory() as folder:
        if layout in RESPONSES:
            path = Path(folder, "m.json")
            path.write_text(json.dumps(RESPONSES[layout]((60 * minutes).tolist())), encoding)
            unit = "seconds"
        else:
            path = Path(folder, "m.csv")
            write, unit = LAYOUTS[layout]
            table = write(minutes).rename(columns=case)
            table.to_csv(path, sep=marks[0], decimal=marks[1], encoding=encoding, index=index)
        question = None
        try:
            assert_reads_as(minutes, path, unit)
        except roadfl.InputError as error:
            question = str(error)
    if question is not None:
        assert layout.startswith(("wide", "own")), question
        assert "unclear" in question
        assert "from_column=" in question
