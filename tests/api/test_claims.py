"""A proof never says more than it proves."""

import json
import re
from contextlib import suppress

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import roadfl
from roadfl.base import units

from builders import CRS, EAST, NORTH, points, rough_graph, study
from oracles import assert_certified, graph_optimum

pytestmark = pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")
seeds = st.integers(0, 10**6)


def roads(*streets):
    """Two-way streets, each (name, east, north, east, north) in metres."""
    graph = nx.MultiDiGraph(crs=CRS)
    for name, *ends in streets:
        nodes = []
        for x, y in (ends[:2], ends[2:]):
            nodes.append(10_000 * x + y)
            graph.add_node(nodes[-1], x=EAST + x, y=NORTH + y)
        a, b = nodes
        length = float(np.hypot(ends[0] - ends[2], ends[1] - ends[3]))
        graph.add_edges_from([(a, b), (b, a)], name=name, length=length, highway="residential")
    return roadfl.load_network(graph)


def two_towns(bridge, **options):
    """One person lives by site s0 and s1 on the mainland, and 99 by s2 on the island."""
    streets = [("Main", 0, 0, 4000, 0), ("Isle", 5000, 0, 8000, 0)]
    if bridge:
        streets.append(("Bridge", 4000, 0, 5000, 0))
    network = roads(*streets)
    clients = points((1000, 0), (7000, 0), people=[1, 99])
    sites = points((0, 0), (3000, 0), (8000, 0), prefix="s")
    return roadfl.Problem(network, clients, sites, weight="people", **options)


def everywhere(plan, folder):
    plan.save(folder)
    roadfl.verify(folder)
    claim = json.loads((folder / "summary.json").read_text(encoding="utf-8"))["claim"]
    assert claim == plan.facts["certificate"] == roadfl.load_plan(folder).facts["certificate"]
    assert claim in (folder / "map.html").read_text(encoding="utf-8")
    assert claim in plan._repr_html_()
    return claim


def test_a_claim_names_its_conditions(town_study, tmp_path):
    problem = roadfl.Problem(*town_study, weight="people", existing=["s0"], ruled_out=["s7"])
    plan = problem.solve(count=3).what_if(
        open="s1", close="s0", close_roads="Street 3-3-4", max_travel=1.24
    )
    claim = everywhere(plan, tmp_path)
    assert "of 3 sites from the 6 candidates" in claim
    assert claim.endswith(
        "with s1 pinned open; s0 closed; s7 ruled out; Street 3-3-4 closed to traffic; "
        "no trip over 1.24 km."
    )
    assert list(plan.sites.query("pinned").id) == ["s1"]
    assert (
        "5 sites ruled out"
        in plan.what_if(count=2, close=["s2", "s3", "s4", "s5"]).facts["certificate"]
    )


def test_given_sites_are_not_called_new_or_best(town_study):
    today = roadfl.Problem(*town_study).evaluate(town_study[2].id)
    assert set(today.sites.status) == {"given"}
    assert "no other candidates" in today.facts["certificate"]
    assert "(proven)" not in repr(today)
    assert "proven" not in roadfl.compare(today, today.what_if(close="s1")).facts


@pytest.mark.parametrize(
    ("bridge", "chosen", "change"),
    [(True, ["s0"], {"close_roads": "Bridge"}), (False, None, {"close": "s2"})],
)
def test_losing_people_is_no_saving(bridge, chosen, change):
    problem = two_towns(bridge, opening_cost=0.0 if chosen else 5.0)
    before = problem.evaluate(chosen) if chosen else problem.solve()
    comparison = roadfl.compare(before, before.what_if(**change))
    assert next(iter(comparison.facts.items())) == ("cut off", "1 client (99.0% of people): p1")
    assert comparison.facts["cost"].startswith("not comparable")
    assert "proven" not in comparison.facts
    assert comparison.cost_change_bounds == (-np.inf, np.inf)
    assert list(comparison.table.loc["mean_travel"]) == pytest.approx([1, 1, 0])
    assert comparison.table.change["travel_cost"] == pytest.approx(0)
    assert comparison.table.change["unserved"] == 99
    assert '"alert":"Cut off: 1 client' in comparison.map().get_root().render()


def test_sites_that_abandon_an_island_are_not_certified(tmp_path):
    plan = two_towns(bridge=False).evaluate(["s0"])
    assert (plan.certified, plan.gap) == (False, np.inf)
    assert "(99.0% of people) with no route, though a candidate" in everywhere(plan, tmp_path)
    assert not roadfl.verify(tmp_path).certified
    alone = plan.what_if(close="s2")
    assert alone.certified
    assert "no site can reach (99.0% of people) left out" in alone.facts["certificate"]


def test_alternatives_count_the_trips_of_those_newly_reached():
    problem = two_towns(bridge=False)
    swap = problem.evaluate(["s0", "s1"]).alternatives("s1").iloc[0]
    assert (swap.id, swap.newly_served) == ("s2", 99)
    assert swap.cost == pytest.approx(problem.evaluate(["s0", "s2"]).cost) == pytest.approx(100)
    assert swap.extra_cost == pytest.approx(0)
    assert list(problem.evaluate(["s0", "s2"]).alternatives("s2").id) == []


def test_whoever_stands_on_a_closed_road_pays_for_the_way_along_it(tmp_path):
    network = roads(
        ("Short", 0, 0, 1000, 0),
        ("West", 0, 0, 0, 1000),
        ("North", 0, 1000, 1000, 1000),
        ("East", 1000, 1000, 1000, 0),
    )
    clients = points((0, 0), (300, 0), (0, 100))
    sites = points((1000, 100), (600, 0), prefix="s")
    problem = roadfl.Problem(network, clients, sites)
    with pytest.warns(roadfl.RoadFLWarning, match="stand on a closed road"):
        after = problem.evaluate(["s0"]).what_if(close_roads="Short")
    assert list(after.assignments.travel) == pytest.approx([2.9, 0.8, 2.8])
    assert after.routes.travel @ after.routes.demand == pytest.approx(6.5)
    assert "Short closed to traffic" in everywhere(after, tmp_path)
    on_it = problem.evaluate(["s1"]).what_if(close_roads="Short")
    assert list(on_it.assignments.travel) == pytest.approx([0.6, 0.3, 0.7])


@settings(max_examples=30)
@given(seeds, st.sampled_from(["to_site", "from_site"]))
def test_no_closure_shortens_a_trip(seed, direction):
    rng = np.random.default_rng(seed)
    network = roadfl.load_network(study(seed, side=4)[0])
    clients = points(*rng.random((25, 2)) * 300, prefix="c")
    sites = points(*rng.random((4, 2)) * 300, prefix="s")
    plan = roadfl.Problem(network, clients, sites, direction=direction).evaluate(sites.id)
    with suppress(roadfl.InfeasibleError):
        for names in rng.choice(network.roads["name"], (4, 2)):
            before = plan.assignments.travel.fillna(np.inf)
            plan = plan.what_if(close_roads=list(names))
            after = plan.assignments.travel.fillna(np.inf)
            assert (after >= before - 1e-12).all()


def test_a_fixed_cost_does_not_hide_a_poor_plan(town_study, tmp_path):
    problem = roadfl.Problem(*town_study, weight="people", opening_cost=600_000)
    singles = {site: problem.evaluate([site]) for site in town_study[2].id}
    travel = {site: plan.travel_cost for site, plan in singles.items()}
    worst = singles[max(travel, key=travel.get)]
    least = min(travel.values())
    assert worst.gap < 0.001
    assert worst.fixed_cost == 600_000
    assert worst.variable_gap == pytest.approx(worst.travel_cost / least - 1, abs=0.02)
    assert f"the rest of the cost is at most {units.percent_up(worst.variable_gap)}" in everywhere(
        worst, tmp_path
    )
    for plan in (problem.solve(), problem.solve(count=3), problem.solve().what_if(max_travel=0.5)):
        assert plan.fixed_cost == 600_000 * len(plan.opened)
        assert plan.variable_gap <= 0.01
        everywhere(plan, tmp_path)
    assert problem.solve().travel_cost <= 1.01 * least


def test_a_limit_that_given_sites_break_still_holds_afterwards(tmp_path):
    clients = points((0, 0), (4000, 0), people=[9, 1])
    sites = points((0, 0), (2000, 0), prefix="s")
    network = roads(("Main", 0, 0, 4000, 0))
    given = roadfl.Problem(network, clients, sites, weight="people", max_travel=2.5).evaluate(
        ["s0"]
    )
    assert not given.certified
    assert "beyond the limit of 2.5 km" in everywhere(given, tmp_path)
    for plan in (given, roadfl.load_plan(tmp_path)):
        assert plan.what_if(count=1).opened == ["s1"]


def test_a_cost_that_means_never():
    street = nx.path_graph(3)
    nx.set_edge_attributes(street, 3, "length")
    result = roadfl.solve_graph(street, {0: 2, 1: 3, 2: 3}, {0: 0, 1: 0, 2: 1e12}, count=1)
    assert (result.cost, result.certified) == (15, True)
    assert "mip (HiGHS)" not in set(result.stages.stage)


@settings(max_examples=150)
@given(
    seeds,
    st.lists(st.sampled_from([0, 1e-9, 1, 30, 1e6, 1e12, 1e15]), min_size=7, max_size=7),
    st.sampled_from([None, 1, 2, 6]),
    st.sampled_from(["ptas", "mip"]),
)
def test_any_costs_end_with_a_true_range(seed, costs, count, method):
    graph, clients, sites = rough_graph(seed)
    clients = {client: weight + 1 for client, weight in clients.items()}
    sites = dict(zip(sites, costs, strict=True))
    result = roadfl.solve_graph(graph, clients, sites, count=count, method=method)
    assert_certified(result, graph_optimum(graph, clients, sites, count=count), 0.01)


@settings(max_examples=40)
@given(seeds, st.sampled_from([None, 3]), st.booleans())
def test_chains_of_restrictions(seed, count, from_given):
    rng = np.random.default_rng(seed)
    graph, _, sites = study(seed, side=5)
    network = roadfl.load_network(graph)
    clients = points(*rng.random((20, 2)) * 400)
    problem = roadfl.Problem(network, clients, sites, opening_cost="cost", travel_cost=40)
    plan = (
        problem.evaluate(["s0"]).what_if(count=count) if from_given else problem.solve(count=count)
    )
    ids = list(rng.permutation(sites.id))
    limit = 0.9
    pinned = []
    banned = []
    for kind in rng.integers(4, size=5):
        change = [
            {"open": ids[-1]},
            {"close": ids[-1]},
            {"close_roads": rng.choice(network.roads["name"])},
            {"max_travel": 0.75 * limit},
        ][kind]
        before = plan
        try:
            plan = before.what_if(**change)
        except (roadfl.InfeasibleError, roadfl.InputError):
            continue
        if "open" in change:
            pinned.append(ids.pop())
        if "close" in change:
            banned.append(ids.pop())
        limit = change.get("max_travel", limit)
        assert roadfl.compare(before, plan).cost_change_bounds[1] >= -1e-9
        assert set(pinned) <= set(plan.opened)
        assert not set(banned) & set(plan.opened)
        assert count in (None, len(plan.opened))
        assert limit == 0.9 or plan.assignments.travel.max() <= limit * (1 + 1e-9)
        cold = plan.problem.solve(count=count)
        assert max(cold.lower_bound, plan.lower_bound) <= min(cold.cost, plan.cost) * (1 + 1e-9)
        assert cold.unserved == plan.unserved


def test_promises_are_rounded_the_safe_way():
    clients = points((1240, 0))
    sites = points((0, 0))
    plan = roadfl.Problem(roads(("Main", 0, 0, 4000, 0)), clients, sites, max_travel=1.24).solve(
        count=1
    )
    assert "ten are at most 1.3 km, and the longest is 1.3 km" in plan.facts["travel"]
    assert "no trip over 1.24 km" in plan.map().get_root().render()
    assert [units.trip(x, "distance", units.up) for x in (0.9991, 0.3, 1.2)] == [
        "1.0 km",
        "300 m",
        "1.2 km",
    ]
    assert [units.portion(x) for x in (1e-5, 0.99999)] == ["under 0.1%", "over 99.9%"]
    assert [units.amount(12.34, way) for way in (units.down, units.up)] == ["12.3", "12.4"]


def test_an_error_names_the_true_cause_and_a_count_that_would_do():
    with pytest.raises(
        roadfl.InfeasibleError, match=r"cut-off part.* 2 new sites would do"
    ) as error:
        two_towns(bridge=False, max_travel=50).solve(count=1)
    assert "limit" not in str(error.value)
    with pytest.raises(roadfl.InfeasibleError, match=r"max_travel=2.* 2 new sites would do"):
        two_towns(bridge=True, max_travel=2).solve(count=1)


def test_why_not_swaps_among_given_sites(town_problem):
    change = town_problem.evaluate(["s0", "s1", "s2"]).why_not("s3")
    swaps = [town_problem.evaluate({"s0", "s1", "s2", "s3"} - {f"s{k}"}).cost for k in range(3)]
    assert (change.opened, len(change.closed)) == (["s3"], 1)
    assert change.after.cost == pytest.approx(min(swaps))


def test_clients_of_no_weight_are_ignored_even_when_they_are_all():
    graph = nx.empty_graph(3)
    assert roadfl.solve_graph(graph, {0: 0, 2: 0}, {0: 5, 1: 2}).opened == []
    assert roadfl.solve_graph(graph, {0: 0, 2: 0}, {0: 5, 1: 2}, count=1).opened == [1]


def test_what_if_suggests_only_what_it_takes(town_study):
    network, clients, sites = town_study
    plan = roadfl.Problem(network, clients.assign(later=[None] + [1] * 29), sites).solve(count=2)
    with pytest.raises(roadfl.InputError, match=r"missing.*0 is allowed\.$"):
        plan.what_if(weight="later")


def test_highs_is_listed_only_when_it_ran():
    result = roadfl.solve_graph(nx.Graph([(0, 1, {"length": 1})]), {0: 1}, {1: 1}, method="mip")
    assert "mip (HiGHS)" not in set(result.stages.stage)


def test_no_empty_claim_is_made():
    travel = pd.DataFrame({"A": [1, 1, 9], "B": [1, 9, 1]}, list("abc"))
    clients = pd.DataFrame({"id": list("abc"), "people": [990, 4, 6]})
    problem = roadfl.Problem.from_matrix(travel, clients, weight="people")
    plan = problem.solve(objective="coverage", within=2, count=1, time_limit=1e-9)
    assert plan.bound == pytest.approx(1)
    assert re.search(r"is more than 0\.\d+% better", plan.facts["certificate"])

    problem = roadfl.Problem.from_matrix(travel, clients, weight="people", existing=["A"])
    plan = problem.solve(objective="fewest", within=2, share=0.9)
    assert plan.facts["certificate"].startswith("It takes no new site to cover 90% (proven).")
