"""The matrices of routing services."""

import json

import matrix_writers as writers
import numpy as np
import pytest

from roadfl.base.errors import InputError
from roadfl.files import sizes
from roadfl.points.matrix_json import is_json_matrix, read_json_matrix
from roadfl.points.travel_units import find_unit

SECONDS = np.array([[0, 690, np.nan], [738, 204, 876]])


@pytest.mark.parametrize("writer", writers.JSON_WRITERS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(("metric", "scale"), [("time", 60), ("distance", 100)])
def test_every_service_gives_the_same_matrix(tmp_path, writer, encoding, metric, scale):
    path = tmp_path / "response.txt"
    path.write_text(json.dumps(writer(SECONDS)), encoding=encoding)
    assert is_json_matrix(path)
    matrix = read_json_matrix(path, metric, None)
    travel = find_unit(matrix.unit).to_standard(matrix.travel.to_numpy())
    np.testing.assert_allclose(travel, SECONDS / scale)
    assert list(matrix.travel.index) == ["0", "1"]
    assert list(matrix.travel.columns) == ["0", "1", "2"]
    assert matrix.notes == []


@pytest.mark.parametrize(
    "text",
    [
        '{"type": "FeatureCollection", "features": [{"properties": {"durations": [1]}}]}',
        '{"geometryType": "esriGeometryPoint", "features": [{"attributes": {"originIndex": 1',
        '[{"from": 1, "to": 2, "duration": 3}]',
        "[id],durations\n1,2",
    ],
)
def test_other_files_are_not_responses(tmp_path, text):
    path = tmp_path / "m.json"
    path.write_text(text)
    assert not is_json_matrix(path)


@pytest.mark.parametrize("writer", writers.JSON_WRITERS)
def test_a_file_cut_short_is_recognised_and_refused(tmp_path, writer):
    path = tmp_path / "m.json"
    path.write_text(json.dumps(writer(SECONDS))[:-9])
    assert is_json_matrix(path)
    with pytest.raises(InputError, match="not one whole JSON"):
        read_json_matrix(path, "time", None)


@pytest.mark.parametrize(
    ("response", "message"),
    [
        ({"code": "TooBig", "message": "Too many"}, "TooBig, Too many"),
        ({"error": {"code": 6004, "message": "Too many"}}, "6004, Too many"),
        ({"error_code": 442, "error": "No path"}, "442, No path"),
        ({"rows": [], "status": "REQUEST_DENIED"}, "REQUEST_DENIED"),
        ([{"error": {"code": 400, "status": "INVALID_ARGUMENT"}}], "INVALID_ARGUMENT"),
        ({"code": "Ok", "durations": [[1, 2], [3]]}, "1 value for origin 1"),
        ({"code": "Ok", "durations": [[1, "x"]]}, "no number"),
        ({"code": "Ok", "distances": [[1]]}, "gives distance"),
        ({"code": "Ok", "durations": [[1]], "sources": [{}, {}]}, "lists 2 origins"),
        ({"sources_to_targets": [[1]]}, "not laid out as Valhalla"),
        (writers.google_routes(SECONDS)[1:], "lacks the pair 1 to 2"),
        (writers.google_routes(SECONDS) * 2, "twice"),
        ([{"originIndex": 0, "duration": "0s", "status": {"code": 14}}], "error in place of"),
    ],
)
def test_a_faulty_response_is_refused_with_its_cause(response, message):
    assert is_json_matrix(response)
    with pytest.raises(InputError, match=message):
        read_json_matrix(response, "time", None)


def test_too_many_pairs_are_refused(monkeypatch):
    monkeypatch.setattr(sizes, "MOST_PAIRS", 5)
    with pytest.raises(InputError, match="6 pairs"):
        read_json_matrix(writers.osrm(SECONDS), "time", None)


def test_a_field_that_is_not_there_is_refused():
    with pytest.raises(InputError, match="no field 'cost'"):
        read_json_matrix(writers.osrm(SECONDS), "time", "cost")


def test_osrm_estimates_are_noted():
    response = writers.osrm(SECONDS) | {"fallback_speed_cells": [[1, 2]]}
    assert "straight line: 1 to 2" in read_json_matrix(response, "time", None).notes[0]


@pytest.mark.parametrize(("query", "unit"), [({"units": "mi"}, "miles"), ({}, None)])
def test_openrouteservice_distances_have_the_unit_of_the_query(query, unit):
    response = writers.openrouteservice(SECONDS) | {"metadata": {"query": query}}
    assert read_json_matrix(response, "distance", None).unit == unit


def test_valhalla_names_are_ids():
    response = writers.valhalla_verbose(SECONDS) | {"sources": [{"name": "a"}, {"name": "b"}]}
    assert list(read_json_matrix(response, "time", None).travel.index) == ["a", "b"]


@pytest.mark.parametrize(("column", "seconds"), [(None, 90), ("duration", 60)])
def test_google_times_in_traffic_are_read_unless_another_field_is_named(column, seconds):
    response = writers.google_distance_matrix([[60]])
    response["rows"][0]["elements"][0]["duration_in_traffic"] = {"value": 90}
    assert read_json_matrix(response, "time", column).travel.iloc[0, 0] == seconds


def test_a_place_that_google_did_not_find_is_noted():
    response = writers.google_distance_matrix(SECONDS)
    response["rows"][0]["elements"][2]["status"] = "NOT_FOUND"
    assert "NOT_FOUND for 1 pair" in read_json_matrix(response, "time", None).notes[0]
