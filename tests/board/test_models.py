"""What a planner is told under equity, expected cover, backup and market share."""

import numpy as np
import pandas as pd
import pytest

import roadfl

from papers import MINUTES, villages

FLEET = {"objective": "expected", "within": 10, "busy": 0.5}
BACKUP = {"objective": "backup", "within": 10}
MARKET = {"objective": "market", "within": 30}
DOUBTS = "What could change the answer"
ORDER = "The build order"
SITES = "Every site, and what it adds"


def shops():
    clients = pd.DataFrame({"id": MINUTES["id"], "people": [400, 300, 200, 100]})
    sites = pd.DataFrame({"id": MINUTES.columns[1:], "theirs": [True, False, False, False]})
    return roadfl.Problem.from_matrix(
        MINUTES, clients, sites, unit="minutes", weight="people", competitors="theirs"
    )


def test_a_fleet_is_set_against_placements_of_vehicles():
    claim = villages().solve(count=3, **FLEET).facts["certificate"]
    assert "placement of 3 new vehicles among the 1 existing site and the 3 candidates" in claim
    assert "busy 50% of the time, independently" in claim


def test_vehicles_added_to_an_existing_site_are_recommended_and_set_against_today(paper):
    plan = villages(people=(900, 0, 0, 100), ruled_out=["Far"]).solve(count=1, **FLEET)
    assert (plan.new_sites, plan.today.value) == ([], pytest.approx(0.45))
    assert plan.facts["vehicles"] == "2 at Old (1 more than today)"
    report = paper(plan)
    assert report.recommendation.startswith("Place 1 new vehicle at 1 existing site: 1 at Old.")
    assert "67.5%, against 45.0% today" in report.recommendation
    assert "independently" in report.words[DOUBTS]


def test_the_report_orders_a_fleet_by_its_vehicles(paper):
    report = paper(villages(ruled_out=["Far", "Middle"]).solve(count=3, **FLEET))
    steps = report.column(ORDER, "Site")
    assert steps == ["", "2 vehicles at East", "1 more vehicle at Old"]


def test_given_vehicles_stay_through_a_what_if():
    given = villages().evaluate({"East": 3}, **FLEET)
    assert given.what_if(busy=0.2).sites["vehicles"].tolist() == [1, 3, 0, 0]


def test_why_not_moves_the_given_vehicles_and_the_comparison_shows_it():
    change = villages().evaluate(["East", "East"], **FLEET).why_not("Middle")
    assert change.facts["vehicles"] == "3 in all, was 3: East from 2 to 0, Middle from 0 to 2"


def test_a_site_that_alone_covers_someone_is_never_called_idle(paper):
    plan = villages(people=(400, 0, 200, 100)).solve(**BACKUP)
    assert plan.sites.query("open")["adds"].tolist() == [0, 0, 0]
    assert "adds" not in plan.facts
    report = paper(plan)
    assert report.recommendation.startswith("Open 2 new sites, at East and Middle. ")
    assert report.column(ORDER, "Covered once") == ["57.1%", "85.7%", "100%"]
    assert report.column(ORDER, "At best")[1] == ""


def test_too_few_sites_for_backup_are_blamed_on_within():
    with pytest.raises(roadfl.InfeasibleError, match=r"within=10.*raise within") as refusal:
        villages().solve(count=1, **BACKUP)
    assert "max_travel" not in str(refusal.value)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"within": 6}, "You could raise within"),
        ({"quota_by": "beds", "max_sites": 2}, r"covers everyone \(within=10\)"),
    ],
)
def test_a_refusal_of_backup_suggests_no_share(options, words):
    with pytest.raises(roadfl.InfeasibleError, match=words) as refusal:
        villages().solve(**BACKUP | options)
    assert "share" not in str(refusal.value)


def test_competitors_are_not_called_ruled_out():
    claim = shops().solve(count=1, **MARKET).facts["certificate"]
    assert "ruled out" not in claim
    assert "no competitor reacting" in claim


def test_the_report_of_a_market_gives_what_each_site_draws(paper):
    report = paper(shops().evaluate(["East"], **MARKET))
    drawn = 400 * 10 / 38 + 300 * 26 / 36 + 200 + 100
    assert report.column(SITES, "Draws (people)") == [f"{drawn:.0f}"]
    assert "Huff's model" in report.words[DOUBTS]


def test_a_market_without_competitors_is_doubted():
    with pytest.warns(roadfl.RoadFLWarning, match="There are no competitors"):
        villages().solve(count=1, **MARKET)


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"competitors": ["Far"]}, "the competitors"),
        ({"attraction": "beds"}, "attraction"),
        ({"vehicles": 2}, "vehicles"),
    ],
)
def test_an_input_that_the_objective_does_not_use_is_named(terms, words):
    with pytest.warns(roadfl.RoadFLWarning, match=f"takes no account of {words}"):
        villages(**terms).solve(count=1, objective="travel")


def test_equivalent_trips_are_compared_at_one_kappa():
    before = villages().evaluate(["East"], objective="equity", kappa=0.01)
    change = roadfl.compare(before, before.what_if(kappa=0.5))
    now, was = change.facts["equivalent trip"].split(", was ")
    assert now == was
    assert "value" not in change.table.index
    assert change.value_change_bounds == (-np.inf, np.inf)


def test_alternatives_are_valued_at_the_plans_own_kappa():
    plan = villages().solve(count=1, objective="equity")
    kappa = plan._answer.settings.kappa
    for other in plan.alternatives(plan.new_sites[0]).itertuples():
        trips = MINUTES[["Old", other.id]].min(axis=1)
        equivalent = np.log(np.exp(kappa * trips) @ [0.4, 0.3, 0.2, 0.1]) / kappa
        assert other.value == pytest.approx(equivalent)


def test_the_report_says_what_kappa_and_aversion_mean(paper):
    words = paper(villages().solve(count=2, objective="equity", aversion=2)).words[DOUBTS]
    assert "counts twice as much" in words
    assert "aversion to inequality of 2" in words
