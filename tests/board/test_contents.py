import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import roadfl
from roadfl.base.notes import doubting
from roadfl.board import effort
from roadfl.objectives import OBJECTIVES

from oracles import SHARED, needs_shared
from papers import COVERAGE, villages

pytestmark = pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")

SAVED = sorted((Path(__file__).parents[1] / "saved").glob("format-*"))
TODAY = "Today beside the plan"
SITES = "Every site, and what it adds"
ORDER = "The build order"
RUNNERS_UP = "The runners-up"
UNCERTAIN = "What is uncertain"


def test_the_parts_stand_in_the_order_that_a_board_reads_them(paper):
    report = paper(villages().solve(**COVERAGE, count=2))
    assert list(report.words)[1:] == [
        TODAY,
        UNCERTAIN,
        "How far the trips are",
        SITES,
        ORDER,
        RUNNERS_UP,
        "What could change the answer",
        "The inputs",
        "How to check this",
    ]


def test_the_recommendation_says_what_to_build_and_what_it_gains(paper):
    assert paper(villages().solve(**COVERAGE, count=1)).recommendation == (
        "Open 1 new site, at East. "
        "The plan brings 90.0% of people within 10 minutes, against 40.0% today."
    )


def test_sites_too_many_for_a_sentence_are_listed_on_the_first_page(paper, town_problem):
    plan = town_problem.solve(count=6)
    listed = paper(plan).words["The plan's new sites"]
    assert [site for site in plan.new_sites if f". {site}" not in listed] == []


def test_a_site_that_adds_nothing_is_not_recommended(paper):
    words = paper(villages().solve(**COVERAGE, count=3)).recommendation
    assert words.startswith("Open 2 new sites, at East and Middle, and not the 3 in the plan")
    assert "Far adds nothing" in words


def test_the_smaller_plan_that_is_recommended_has_its_own_figures(paper):
    headings, *rows = paper(villages().solve(**COVERAGE, count=3)).rows[TODAY]
    assert headings == ["", "Today", "Recommended", "Plan"]
    assert ["Open sites", "1", "3", "4"] in rows


def test_the_first_page_says_that_a_cut_misses_the_earlier_standard(paper):
    enough = villages().solve(objective="fewest", within=10, share=0.95)
    cut = enough.what_if(objective="coverage", count=1)
    assert "misses the earlier plan's standard of 95% within 10" in paper(cut).words[UNCERTAIN]


def test_no_site_is_recommended_when_today_is_as_good(paper):
    plan = villages(existing=["Old", "East", "Middle"]).solve(**COVERAGE, count=1)
    assert paper(plan).recommendation.startswith("Open no new site")


def test_sites_that_stand_in_for_each_other_are_not_both_dropped(paper):
    words = paper(villages(existing=[]).solve(**COVERAGE, count=4)).recommendation
    assert words.startswith("Open 4 sites")
    assert "adds nothing to the share within the standard while the others are open" in words


def test_a_site_that_a_rule_calls_for_is_not_dropped(paper):
    plan = villages().solve(**COVERAGE, count=3, quota_by="id", min_sites=1)
    words = paper(plan).recommendation
    assert words.startswith("Open 3 new sites")
    assert "Far adds nothing" in words


def test_a_site_that_closes_is_in_the_recommendation_and_the_table(paper):
    report = paper(villages().solve(**COVERAGE, relocate=1))
    assert report.recommendation.startswith("Open 1 new site, at East, and close Old.")
    assert report.column(SITES, "Status") == ["new", "closes"]


def test_a_given_plan_is_judged_and_not_recommended(paper):
    report = paper(villages().evaluate(["Middle"], objective="fewest", within=10))
    assert "judges a given plan" in report.recommendation
    assert "does not meet the conditions" in report.recommendation


def test_each_site_has_what_it_adds(paper):
    report = paper(villages().solve(**COVERAGE, count=2))
    assert report.column(SITES, "Site") == ["East", "Middle", "Old"]
    assert report.column(SITES, "Adds") == [
        "20.0 points (200)",
        "10.0 points (100)",
        "40.0 points (400)",
    ]


def test_trips_have_the_share_that_they_leave_out_beside_them(paper):
    report = paper(villages(capacity="beds").solve(**COVERAGE, count=1))
    assert report.row(TODAY, "Left out") == ["65.0%", "30.0%"]
    assert "not like for like" in report.words[TODAY]


def test_each_group_is_shown_before_and_after(paper):
    report = paper(villages().solve(**COVERAGE, count=1, by="side"))
    assert report.row("Each group", "w")[1] == "57.1% → 100%"


def test_the_build_order_starts_with_the_site_that_gains_most(paper):
    report = paper(villages().solve(**COVERAGE, count=2))
    assert report.column(ORDER, "Site")[1:] == ["East", "Middle"]
    assert report.column(ORDER, "Share within the standard") == ["40.0%", "90.0%", "100%"]


def test_a_near_tie_is_on_the_first_page(paper):
    plan = villages(people=(400, 300, 151, 149)).solve(**COVERAGE, count=1, epsilon=0.0001)
    assert "Middle in place of East" in paper(plan).words[UNCERTAIN]


def test_a_runner_up_that_is_practically_as_good_follows_the_recommendation(paper):
    plan = villages(people=(4000, 3000, 1501, 1499)).solve(**COVERAGE, count=1, epsilon=0.0001)
    report = paper(plan)
    assert list(report.words)[1] == "A close call"
    assert "practically as good: with Middle in place of East" in report.words["A close call"]


def test_the_groups_follow_the_first_page(paper):
    headings = list(paper(villages().solve(**COVERAGE, count=1, by="side")).words)
    assert headings[headings.index(UNCERTAIN) + 1] == "Each group"


def test_a_load_is_not_called_served_beside_a_standard(paper):
    report = paper(villages().solve(**COVERAGE, count=1))
    assert report.column(SITES, "Nearest site for (people)") == ["600", "400"]


def test_the_recommendation_says_how_the_trips_are_made(paper, town_problem):
    means = {"walk": "on foot", "drive": "by car"}[town_problem.network.mode]
    assert f"The mean trip {means} is" in paper(town_problem.solve(count=2)).recommendation


def test_the_build_order_names_each_sites_marker(paper, town_problem):
    report = paper(town_problem.solve(count=2))
    numbers = dict(zip(report.column(SITES, "Site"), report.column(SITES, "No."), strict=True))
    markers = [f"marker {numbers[site]}" for site in report.column(ORDER, "Site")]
    assert report.column(ORDER, "On the map") == markers


def test_a_clear_winner_has_no_near_tie(paper):
    report = paper(villages().solve(**COVERAGE, count=1))
    assert "in place of" not in report.words[UNCERTAIN]
    assert report.column(RUNNERS_UP, "Opens")[1:] == ["Middle", "Far"]


def test_a_runner_up_that_beats_the_plan_is_on_the_first_page(paper):
    plan = villages().evaluate(["Middle"], **COVERAGE)
    assert "A better plan was found" in paper(plan).words[UNCERTAIN]


def test_what_the_effort_left_out_is_named_with_the_way_to_get_it(paper, monkeypatch):
    monkeypatch.setattr(effort, "SECONDS_FOR_THE_BUILD_ORDER", 0.0)
    report = paper(villages().solve(**COVERAGE, count=2))
    assert "plan.runners_up()" in report.words["How to check this"]
    assert "plan.build_order()" in report.words["How to check this"]
    assert "seconds" in report.words[ORDER]


def test_the_serious_warning_is_on_the_first_page(paper):
    plan = villages().solve(**COVERAGE, count=1)
    notes = (doubting("A few are lost.", 0.004), doubting("Most are missing.", 0.6))
    report = paper(roadfl.Plan(replace(plan._answer, notes=notes)))
    assert "Most are missing. This bears on 60.0%" in report.words[UNCERTAIN]
    assert "A few are lost." not in report.words[UNCERTAIN]
    assert "A few are lost." in report.words["The inputs"]


@pytest.mark.filterwarnings("ignore:There are no competitors")
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_every_objective_names_its_new_sites(paper, objective):
    options = {"count": 1} if "count" in OBJECTIVES[objective].takes else {"share": 0.7}
    own_options = {"expected": {"busy": 0.3}, "backup": {"within": 25}}
    options |= {"within": 10} | own_options.get(objective, {})
    plan = villages(opening_cost="cost").solve(objective=objective, **options)
    report = paper(plan)
    assert plan.new_sites[0] in report.recommendation
    assert report.recommendation.count(". ") == 1
    assert len(report.rows[RUNNERS_UP]) > 2


@pytest.mark.parametrize("folder", SAVED, ids=lambda folder: folder.name)
def test_a_plan_of_each_saved_format_lists_its_sites(paper, folder, tmp_path):
    plan = roadfl.load_plan(shutil.copytree(folder, tmp_path / "saved"))
    numbers = [number for number in paper(plan).column(SITES, "No.") if number]
    assert numbers == [str(number + 1) for number in range(len(plan.opened))]


@needs_shared
def test_brighton_has_a_near_tie_of_31(paper):
    folder = SHARED / "brighton"
    problem = roadfl.Problem.from_matrix(
        folder / "driving-seconds.csv", folder / "demand.csv", unit="seconds", weight="demand"
    )
    words = paper(problem.solve(objective="coverage", within=8, count=3)).words["A close call"]
    assert "Site 6 in place of Site 5" in words
    assert "(31" in words
