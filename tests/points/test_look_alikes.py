"""Ids and groups that are spelt almost alike."""

import pytest

import roadfl
from roadfl.files.look_alikes import look_alike_warning, look_alikes

from builders import lines, points


@pytest.mark.parametrize(
    "spellings",
    [
        ["North", "north", "NORTH "],
        ["St. Mary's", "St Marys", "st_mary’s"],
        ["Ward 1", "Ward-1", "Ward1", "Ward - 1", "Ward\u00a01"],
        ["T\u00f6\u00f6l\u00f6", "To\u0308o\u0308lo\u0308"],
        ["A1", "\uff21\uff11", "A\u200b1"],
        ["1-23", "1 23", "1 - 23"],
        ["-1", "\u22121"],
    ],
)
def test_spellings_of_one_name_form_a_group(spellings):
    assert look_alikes(["other", *spellings, *spellings]) == [spellings]


@pytest.mark.parametrize(
    "ids",
    [
        ["1-23", "12-3", "123"],
        [1.5, 15, ".15"],
        [-1, 1],
        ["3_-1", "3_1", "-3_1"],
        ["<5", ">5", "5", "5+"],
        ["-", "?"],
        ["Sara", "Särä"],
        ["कम", "काम"],
        [1, "1"],
    ],
)
def test_different_things_form_no_group(ids):
    assert look_alikes(ids) == []


def test_the_warning_shows_a_difference_that_a_screen_would_hide():
    warning = look_alike_warning([["\u00e9", "e\u0301"], ["Å", "å"]], "site ids")
    assert r"'\xe9' / 'e\u0301'" in warning
    assert "'Å' / 'å'" in warning


def problem_with(clients, sites):
    return roadfl.Problem(roadfl.load_network(lines([(0, 0), (2000, 0)])), clients, sites)


@pytest.mark.parametrize("role", ["clients", "sites"])
def test_look_alike_ids_get_a_warning_and_stay_apart(role):
    tables = {"clients": points((0, 0)), "sites": points((0, 0))}
    tables[role] = points((0, 0), (500, 0)).assign(id=["St. Mary", "st mary"])
    with pytest.warns(roadfl.RoadFLWarning, match=f"{role} table.*'St. Mary' / 'st mary'"):
        plan = problem_with(**tables).solve(count=1)
    assert len(plan.assignments) + len(plan.sites) == 3


def test_look_alike_ids_are_found_across_sources():
    sites = [points((0, 0), prefix="dock"), points((500, 0), prefix="Dock")]
    with pytest.warns(roadfl.RoadFLWarning, match="'dock0' / 'Dock0'"):
        problem_with(points((0, 0)), sites)


@pytest.mark.parametrize(
    "ask",
    [
        lambda problem: problem.solve(count=1, by="ward").statistics(by="ward"),
        lambda problem: problem.evaluate(["p0"], by="ward"),
        lambda problem: problem.solve(count=1).what_if(by="ward"),
        lambda problem: problem.solve(count=1).statistics(by="ward"),
        lambda problem: problem.solve(count=1).loads(by="ward"),
    ],
    ids=["solve", "evaluate", "what_if", "statistics", "loads"],
)
def test_look_alike_groups_get_one_warning(ask):
    clients = points((0, 0), (500, 0), (900, 0), ward=["North", "north", None])
    with pytest.warns(roadfl.RoadFLWarning, match="column 'ward'.*'North' / 'north'") as caught:
        ask(problem_with(clients, points((0, 0))))
    assert len(caught) == 1
