import pandas as pd
import pytest

import roadfl
from roadfl.base.notes import ranked

from builders import lines, points

SECONDS = pd.DataFrame({"town": ["a", "b"], "north": [400, 900], "south": [1800, 800]})


def street(mode="walk", **options):
    """A street of 2 km, with a site at each end and 1,000 people between."""
    network = roadfl.load_network(lines([(0, 0), (2000, 0)]), mode)
    clients = points((400, 0), (1500, 0), people=[600, 400])
    sites = points((0, 0), (2000, 0), prefix="s")
    return roadfl.Problem(network, clients, sites, weight="people", **options)


def cover(problem, within, **options):
    return problem.solve(objective="coverage", within=within, count=1, **options)


@pytest.mark.parametrize(
    ("metric", "within", "words"),
    [
        ("distance", 500, "within is 500 km on foot.*500 metres, give 0.5"),
        ("distance", 10, "10 minutes, give metric='time'"),
        ("time", 600, "600 seconds, give 10"),
        ("time", 0.25, "0.25 hours, give 15"),
    ],
)
def test_a_standard_in_the_wrong_unit_is_doubted_with_its_meaning(metric, within, words):
    with pytest.warns(roadfl.RoadFLWarning, match=words):
        plan = cover(street(metric=metric), within)
    assert ranked(plan.notes).serious[0].share == 1


@pytest.mark.parametrize(
    ("mode", "metric", "within"),
    [
        ("walk", "distance", 0.1),
        ("walk", "distance", 3),
        ("walk", "time", 3),
        ("drive", "distance", 50),
        ("drive", "time", 60),
        ("walk", "distance", 1e9),
    ],
)
def test_an_ordinary_standard_is_not_doubted(mode, metric, within):
    assert ranked(cover(street(mode, metric=metric), within).notes).serious == []


def test_max_travel_is_doubted_for_given_sites_too():
    with pytest.warns(roadfl.RoadFLWarning, match=r"max_travel is 800 km.*give 0\.8"):
        street(max_travel=800).evaluate(["s0"])


def test_a_matrix_in_seconds_is_doubted():
    with pytest.warns(roadfl.RoadFLWarning, match="unit='seconds'"):
        cover(roadfl.Problem.from_matrix(SECONDS), 10)


def test_a_standard_that_the_call_out_uses_up_is_doubted():
    with pytest.warns(roadfl.RoadFLWarning, match="call-out alone takes 90"):
        cover(street(metric="time", call_out=90), 8)


def test_a_refusal_says_that_the_spacing_may_be_in_metres():
    with pytest.raises(roadfl.InfeasibleError, match=r"500 metres, give 0\.5"):
        street().solve(count=2, spacing=500)


def test_a_tiny_capacity_puts_the_rest_of_the_demand_in_doubt():
    with pytest.warns(roadfl.RoadFLWarning, match="capacity adds up to 20"):
        plan = cover(street(capacity=20), 1)
    assert ranked(plan.notes).serious[0].share == pytest.approx(0.98)


def test_a_capacity_that_is_merely_short_is_not_doubted():
    assert ranked(cover(street(capacity=300), 1).notes).serious == []


def test_a_refusal_says_that_the_volumes_are_tiny():
    with pytest.raises(roadfl.InfeasibleError, match="max_volume adds up to 20"):
        street().solve(count=2, max_volume=10)
