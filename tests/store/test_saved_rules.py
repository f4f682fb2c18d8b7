"""Plans under rules save, load and verify, and forged ones do not. The town is synthetic."""

import json
from dataclasses import replace
from decimal import Decimal
from functools import cache
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import roadfl
from roadfl.solver.model.constraints import SiteRows
from roadfl.store import enumeration
from roadfl.store.save import save_plan

pytestmark = pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")

OBJECTIVES = {
    "cost": {},
    "travel": {"count": 3},
    "coverage": {"count": 3, "within": 0.3},
    "attendance": {"count": 3, "within": 0.4},
    "fewest": {"within": 0.4, "share": 0.7},
    "cheapest": {"within": 0.4, "share": 0.7},
    "longest": {"count": 3},
}
RULES = {
    "spacing": {"spacing": 0.55},
    "quotas": {"quota_by": "ward", "min_sites": {1: 2}, "max_sites": 2},
    "relocate": {"relocate": 1},
    "standards": {"within": "standard"},
    "min_volume": {"min_volume": 58},
    "max_volume": {"max_volume": "most"},
    "group_share": {"by": "area", "within": 0.35, "group_share": 0.7},
}
TAKEN_BY = dict.fromkeys(
    ("min_volume", "max_volume", "group_share"), ("cost", "travel", "coverage")
)
TAKEN_BY["standards"] = ("coverage", "fewest", "cheapest")


@cache
def town(source="matrix", existing=(), capacity=None):
    random = np.random.default_rng(1)
    place = random.random((36, 2))
    points = pd.DataFrame(
        {"id": range(36), "lon": 30 + place[:, 0] / 111, "lat": place[:, 1] / 111}
    )
    clients = points.assign(
        people=random.integers(1, 10, 36),
        area=["north", "south", None] * 12,
        standard=[Decimal("0.275"), 0.425] * 18,
    )
    sites = points[:10].assign(
        ward=[1, 2, 3, None, 1] * 2, most=[70, 75] * 4 + [None, 60], rent=random.integers(5, 12, 10)
    )
    apart = np.linalg.norm(place[:, None] - place, axis=2)
    terms = {"weight": "people", "opening_cost": "rent", "capacity": capacity}
    terms["existing"] = list(existing) or None
    if source == "matrix":
        return roadfl.Problem.from_matrix(
            pd.DataFrame(apart[:, :10]), clients, sites, "km", **terms
        )
    roads = nx.Graph(crs="EPSG:4326")
    for point in points.itertuples():
        roads.add_node(point.id, x=point.lon, y=point.lat)
    for one, other in np.argwhere(np.triu(apart < 0.33, 1)).tolist():
        roads.add_edge(one, other, length=1000 * apart[one, other])
    return roadfl.Problem(roadfl.load_network(roads), clients, sites, **terms)


def solved(rule, objective="travel", **terms):
    problem = town(existing=(0, 1) if rule == "relocate" else (), **terms)
    return problem.solve(objective=objective, epsilon=1e-6, **OBJECTIVES[objective] | RULES[rule])


def check_round_trip(plan, folder):
    checked = roadfl.verify(plan.save(folder))
    assert checked.value == pytest.approx(plan.value)
    assert checked.certified == plan.certified
    assert roadfl.load_plan(folder).opened == plan.opened


@pytest.mark.parametrize(
    ("rule", "objective"),
    [(rule, objective) for rule in RULES for objective in TAKEN_BY.get(rule, OBJECTIVES)],
)
def test_a_plan_under_a_rule_verifies(rule, objective, tmp_path):
    check_round_trip(solved(rule, objective), tmp_path)


@pytest.mark.parametrize("rule", ["spacing", "min_volume", "group_share", "standards"])
def test_a_plan_on_roads_verifies(rule, tmp_path):
    check_round_trip(solved(rule, "coverage", source="roads"), tmp_path)


@pytest.mark.parametrize("objective", ["travel", "coverage"])
@pytest.mark.parametrize("rule", ["quotas", "min_volume"])
def test_a_plan_with_capacities_verifies(rule, objective, tmp_path):
    check_round_trip(solved(rule, objective, capacity=80), tmp_path)


@pytest.mark.parametrize("rule", ["spacing", "quotas", "min_volume", "group_share"])
def test_given_sites_that_break_a_rule_verify_with_no_gap(rule, tmp_path):
    plan = town().evaluate([1, 2, 6, 7, 8], objective="travel", **RULES[rule] | {"within": 0.1})
    assert roadfl.verify(plan.save(tmp_path)).gap == np.inf


@pytest.mark.parametrize("rule", ["quotas", "standards", "relocate"])
def test_a_loaded_plan_keeps_its_rules_in_a_what_if(rule, tmp_path):
    plan = solved(rule, "coverage")
    loaded = roadfl.load_plan(plan.save(tmp_path))
    assert loaded.what_if(count=4).value == pytest.approx(plan.what_if(count=4).value)


def test_max_changes_keeps_its_baseline_when_saved_twice(tmp_path):
    plan = town().evaluate([1, 2, 6], objective="travel").what_if(count=3, max_changes=1)
    check_round_trip(roadfl.load_plan(plan.save(tmp_path / "first")), tmp_path / "second")


def forged(answer, folder, settings=None, **changes):
    """Save an answer with other settings and claims, so that all its files agree."""
    settings = replace(answer.settings, **settings or {})
    return save_plan(replace(answer, settings=settings, **changes), folder, None)


@pytest.mark.parametrize(
    ("rule", "tighter"),
    [
        ("spacing", {"spacing": 2}),
        ("quotas", {"min_sites": {1: 3}}),
        ("min_volume", {"min_volume": 90}),
        ("max_volume", {"max_volume": 40}),
        ("group_share", {"within": 0.1}),
    ],
)
def test_a_plan_that_breaks_its_rule_is_refused(rule, tighter, tmp_path):
    with pytest.raises(roadfl.VerificationError, match="breaks the rule"):
        roadfl.verify(forged(solved(rule)._answer, tmp_path, tighter))


@pytest.mark.parametrize(
    ("rule", "looser", "reason"),
    [
        ("spacing", {"spacing": 0.2}, "follows from none"),
        ("quotas", {"min_sites": None}, "follows from none"),
        ("relocate", {"relocate": 2}, "follows from none"),
        ("min_volume", {"min_volume": 1}, "prove"),
    ],
)
def test_a_proof_is_refused_under_a_looser_rule(rule, looser, reason, tmp_path):
    with pytest.raises(roadfl.VerificationError, match=reason):
        roadfl.verify(forged(solved(rule)._answer, tmp_path, looser))


def test_a_tightened_row_is_refused(tmp_path):
    answer = solved("spacing")._answer
    rows = answer.rule_proof.rows
    proof = replace(answer.rule_proof, rows=replace(rows, high=0 * rows.high))
    with pytest.raises(roadfl.VerificationError, match="follows from none"):
        roadfl.verify(forged(answer, tmp_path, rule_proof=proof))


def test_an_added_row_is_refused(tmp_path):
    answer = solved("spacing")._answer
    proof = answer.rule_proof
    far_apart = np.flatnonzero(answer.opened)
    rows = SiteRows.stacked([proof.rows, SiteRows.counting([far_apart], high=1)])
    proof = replace(proof, rows=rows, row_duals=np.append(proof.row_duals, 1.0))
    with pytest.raises(roadfl.VerificationError, match="follows from none"):
        roadfl.verify(forged(answer, tmp_path, rule_proof=proof))


def test_a_changed_column_is_refused(tmp_path):
    answer = solved("max_volume")._answer
    sites = replace(answer.question.sites, table=answer.question.sites.table.assign(most=9))
    with pytest.raises(roadfl.VerificationError, match="breaks the rule max_volume"):
        roadfl.verify(forged(answer, tmp_path, question=replace(answer.question, sites=sites)))


@pytest.mark.parametrize(
    ("rule", "capacity"),
    [({"min_volume": 20}, None), ({"min_volume": 20}, 80), (RULES["group_share"], None)],
)
def test_a_bound_just_above_the_optimum_is_refused(rule, capacity, tmp_path):
    rule = rule | ({"group_share": 0.2} if "by" in rule else {})
    problem = town(capacity=capacity)
    best = problem.solve(objective="travel", count=3, epsilon=1e-6, **rule)
    worse = best.what_if(close=best.opened[:1])
    answer = problem.evaluate(worse.opened, objective="travel", **rule)._answer
    assert roadfl.verify(forged(answer, tmp_path, bound=best.value)).bound == best.value
    with pytest.raises(roadfl.VerificationError, match="nothing proves"):
        roadfl.verify(forged(answer, tmp_path, bound=best.value * 1.0001))


def test_an_unfinished_search_confirms_no_bound(tmp_path, monkeypatch):
    answer = solved("min_volume")._answer
    folder = forged(answer, tmp_path, prices=0 * answer.prices, price_bound=0.0)
    monkeypatch.setattr(enumeration, "MOST_BRANCHES", 2)
    with pytest.raises(roadfl.VerificationError, match="neither confirmed nor refuted"):
        roadfl.verify(folder)


def test_the_kept_plan_of_format_3_opens_and_verifies():
    """Only its map.html, with that file's checksum, is a placeholder."""
    folder = Path(__file__).parents[1] / "saved" / "format-3"
    plan = roadfl.load_plan(folder)
    assert plan.opened == json.loads((folder / "summary.json").read_text())["opened"]
    assert roadfl.verify(folder).value == pytest.approx(plan.value)
