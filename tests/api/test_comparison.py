"""A comparison says what a board asks first: the standard, who crosses it, and who is left out."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

import roadfl

pytestmark = pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")


def valley(**options):
    """Three villages in a row, each with a site, and a fourth site between the last two."""
    minutes = pd.DataFrame(
        {"A": [1, 12, 27], "B": [12, 1, 15], "C": [27, 15, 1], "D": [20, 11, 11]},
        index=["x", "y", "z"],
    )
    clients = pd.DataFrame(
        {"id": list("xyz"), "people": [60, 30, 10], "side": ["=west", "=west", "<b>east"]}
    )
    return roadfl.Problem.from_matrix(minutes, clients=clients, weight="people", **options)


@pytest.mark.parametrize("objective", ["coverage", "travel", "longest"])
def test_a_share_that_was_asked_for_is_said_to_be_missed_under_another_objective(objective):
    three = valley().solve(objective="fewest", within=10, share=0.95)
    facts = roadfl.compare(three, three.what_if(objective=objective, count=2)).facts
    assert next(iter(facts)) == "standard missed"
    assert facts["standard missed"].startswith("95% of people within 10 minutes is now missed")


def test_given_sites_that_are_cut_are_held_to_the_share_they_were_scored_for():
    three = valley().evaluate(list("ABC"), objective="fewest", within=10, share=0.95)
    for two in (three.what_if(close="C"), three.what_if(objective="coverage", count=2)):
        assert "now missed (90.0%, was 100%)" in roadfl.compare(three, two).facts["standard missed"]


def test_the_earlier_share_is_judged_at_its_own_standard():
    three = valley().solve(objective="fewest", within=10, share=0.95)
    facts = roadfl.compare(three, three.what_if(objective="coverage", count=2, within=30)).facts
    assert facts["standard missed"].endswith("10 minutes is now missed (90.0%, was 100%)")


def test_a_share_that_is_reached_is_said_to_be_met():
    problem = valley()
    three = problem.solve(objective="fewest", within=10, share=0.95)
    assert "is now met" in roadfl.compare(problem.evaluate(["A"]), three).facts["standard met"]


@pytest.mark.parametrize(
    ("asked", "lead"),
    [
        ({"objective": "longest"}, "longest trip"),
        ({"objective": "travel"}, "mean trip"),
        ({"objective": "coverage", "within": 10}, "within 10 minutes"),
    ],
)
def test_a_comparison_leads_with_the_questions_measure(asked, lead):
    plan = valley().solve(count=1, **asked)
    assert next(iter(roadfl.compare(plan, plan.what_if(count=2)).facts)) == lead


def test_those_who_cross_the_standard_are_counted_in_each_direction():
    problem = valley()
    before = problem.evaluate(["A", "B"], within=10)
    facts = roadfl.compare(before, problem.evaluate(["A", "C"], within=10)).facts
    assert facts["no longer within 10 minutes"].startswith("30.0% of people (30 ")
    assert facts["newly within 10 minutes"].startswith("10.0% of people (10 ")


def test_trips_are_shown_with_the_share_that_finds_no_room():
    plan = valley(capacity=60).solve(objective="coverage", within=10, count=1)
    change = roadfl.compare(plan, plan.what_if(count=2))
    assert change.facts["unserved"] == "0.0%, was 40.0%"
    assert change.facts["left out of the trips"] == "40.0%, was 40.0%"
    assert change.facts["whose trips"].endswith("newly served travel up to 15.0 min")
    assert list(change.table.loc["share_left_out", ["before", "after"]]) == [0.4, 0.4]


def test_groups_are_compared_when_only_the_earlier_plan_has_them():
    problem = valley()
    before = problem.evaluate(["A"], within=10, by="side")
    change = roadfl.compare(before, problem.evaluate(["C"]))
    assert change.groups["share_within_before"].to_dict() == {"<b>east": 0, "=west": 60 / 90}
    assert change.groups["share_within"].to_dict() == {"<b>east": 1, "=west": 0}
    assert "&lt;b&gt;east" in change._repr_html_()


def where_each_goes(plan, weights):
    shares = {client: Counter({None: 1.0}) for client in weights.index}
    for client, site, demand, _ in plan.flows.itertuples(index=False):
        shares[client][site] += demand / weights[client]
        shares[client][None] -= demand / weights[client]
    return shares


@pytest.mark.parametrize("seed", range(4))
def test_moves_agree_with_following_each_client_by_hand(seed):
    random = np.random.default_rng(seed)
    minutes = pd.DataFrame(random.uniform(1, 20, (9, 5)), list("abcdefghi"), list("VWXYZ"))
    weights = pd.Series(random.integers(5, 30, 9), minutes.index)

    def plan(order, sites):
        clients = weights.iloc[order].rename_axis("id").reset_index(name="people")
        problem = roadfl.Problem.from_matrix(
            minutes.iloc[order], clients=clients, weight="people", capacity=31
        )
        return problem.evaluate(sites, objective="coverage", within=12)

    before = plan(np.arange(9), list("VWX"))
    after = plan(random.permutation(9), list("WXYZ"))
    assert before.flows["client"].duplicated().any() or after.flows["client"].duplicated().any()

    expected = Counter()
    old = where_each_goes(before, weights)
    new = where_each_goes(after, weights)
    for client, weight in weights.items():
        for site, share in (old[client] & new[client]).items():
            expected[site, site] += weight * share
        arriving = new[client] - old[client]
        for source, left in (old[client] - new[client]).items():
            for target, came in arriving.items():
                expected[source, target] += weight * left * came / arriving.total()

    moves = roadfl.compare(before, after).moves.astype(object)
    rows = moves.where(moves.notna(), None).itertuples(index=False)
    found = {(source, target): demand for source, target, demand in rows}
    assert found == pytest.approx({pair: sent for pair, sent in expected.items() if sent > 1e-9})
    assert sum(found.values()) == pytest.approx(weights.sum())
    assert any(source is None for source, _ in found)
