"""Every objective against brute force, through everything that a plan can do."""

import json
import math
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import roadfl
from roadfl.solver.model.curves import Loss

from builders import at_nodes, rough_graph, study, town
from oracles import SHARED, assert_between, best_plans, distances, needs_shared

pytestmark = pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")
seeds = st.integers(0, 10**6)
OBJECTIVES = ["cost", "travel", "coverage", "attendance", "fewest", "cheapest", "longest"]
each_objective = pytest.mark.parametrize("objective", OBJECTIVES)


def question(rng, objective, trips, costs):
    asked = {"objective": objective, "within": float(rng.choice(trips[np.isfinite(trips)])) or 0.5}
    if objective in ("fewest", "cheapest"):
        return asked | {"share": float(rng.choice([0.3, 0.6, 0.9, 1]))}
    if objective == "attendance":

        def own(travel, edge=asked["within"] * 1.0001):
            return 0.9 if travel <= edge else 0.2 if travel <= 2 * edge else 0.05

        asked["decay"] = ["linear", "exponential", own][rng.integers(3)]
    limits = {"count": int(rng.integers(1, 5)), "budget": float(np.sum(costs) * rng.random() * 0.6)}
    return asked | {
        key: limits[key] for key in [["count"], ["budget"], list(limits)][rng.integers(3)]
    }


@each_objective
@given(seeds, st.sampled_from(["ptas", "mip"]))
def test_on_rough_digraphs(objective, seed, method):
    rng, (graph, clients, sites) = np.random.default_rng(seed), rough_graph(seed)
    graph.remove_edges_from(list(graph.edges)[:: int(rng.choice([3, 6, 99]))])
    clients[next(iter(sites))] = 1
    travel = distances(graph, clients, sites)
    if objective in ("cost", "travel", "longest"):
        clients = {
            c: w * np.isfinite(row).any()
            for (c, w), row in zip(clients.items(), travel, strict=True)
        }
    asked = question(rng, objective, travel, list(sites.values()))
    plans = best_plans(travel, list(clients.values()), list(sites.values()), **asked)
    if not plans:
        with pytest.raises(roadfl.InfeasibleError):
            roadfl.solve_graph(graph, clients, sites, method=method, **asked)
        return
    result = roadfl.solve_graph(graph, clients, sites, method=method, **asked)
    opened = [list(sites).index(site) for site in result.opened]
    assert_between(result, plans, opened, 0.01 if method == "ptas" else 2e-5)
    assert (result.lower_bound is None) == (objective != "cost")


class Island:
    """A town with a second one across the water, existing sites and clients of no weight."""

    def __init__(self, seed, objective):
        rng, graph = np.random.default_rng(seed), town(seed, side=5)
        isle = nx.relabel_nodes(town(seed + 1, side=3), lambda node: 100 + node)
        for _, data in isle.nodes(data=True):
            data["x"] += 5000
        graph, nodes = nx.compose(graph, isle), [*graph, *isle]
        homes, places = rng.choice(nodes, 14), rng.choice(nodes, 8)
        self.weight, self.costs = np.append(rng.integers(0, 4, 13), 5), rng.integers(0, 9, 8)
        homes[-1], places[-1] = 3, 12
        self.travel, self.rng = distances(graph, homes, places) / 1000, rng
        self.rules = {"existing": [0][: seed % 2], "banned": [1][: seed % 3]}
        if seed % 5 == 0:
            nearest = self.travel[:, 2:].min(axis=1)
            self.rules["limit"] = 1.3 * nearest[np.isfinite(nearest)].max()
        self.asked = question(rng, objective, self.travel, self.costs)
        self.problem = roadfl.Problem(
            roadfl.load_network(graph),
            at_nodes(graph, homes, "c", people=self.weight),
            at_nodes(graph, places, "s", cost=self.costs),
            weight="people",
            opening_cost="cost",
            existing=[f"s{f}" for f in self.rules["existing"]],
            ruled_out=[f"s{f}" for f in self.rules["banned"]],
            max_travel=self.rules.get("limit"),
        )

    def plans(self, **changes):
        return best_plans(self.travel, self.weight, self.costs, **self.rules | self.asked | changes)

    def check(self, make, folder=None, **changes):
        if not (plans := self.plans(**changes)):
            with pytest.raises(roadfl.RoadFLError):
                make()
            return None
        plan = make()
        assert_between(plan, plans, np.flatnonzero(plan.sites.open))
        if folder is not None:
            assert_kept(plan, folder)
        return plan


def assert_kept(plan, folder):
    found, loaded = roadfl.verify(plan.save(folder)), roadfl.load_plan(folder)
    assert (found.value, found.bound, found.gap) == pytest.approx(
        (plan.value, plan.bound, plan.gap)
    )
    assert loaded.facts == plan.facts


@each_objective
@settings(max_examples=9)
@given(seeds)
def test_on_roads_with_what_if_and_verify(objective, tmp_path_factory, seed):
    case, folder = Island(seed, objective), tmp_path_factory.mktemp("plan")
    if (plan := case.check(lambda: case.problem.solve(**case.asked), folder)) is None:
        return
    case.check(lambda: plan.what_if(open="s5"), pinned=[5])
    case.check(
        lambda: roadfl.load_plan(folder).what_if(close="s6"), banned=[*case.rules["banned"], 6]
    )
    case.check(lambda: plan.what_if(within=0.33), within=0.33)
    try:
        scored = case.problem.evaluate(
            ["s4", "s7"], **{k: v for k, v in case.asked.items() if k != "count"}
        )
    except roadfl.InfeasibleError:
        return
    assert_kept(scored, folder)
    counted = (
        objective in ("travel", "coverage", "attendance", "longest") and "budget" not in case.asked
    )
    rivals = case.plans(count=2 if counted else None)
    feasible = [
        value for value, _, sites in rivals if sites == list(np.flatnonzero(scored.sites.open))
    ]
    assert math.isfinite(scored.gap) <= bool(feasible)
    if feasible:
        assert scored.value == pytest.approx(feasible[0], abs=1e-9)
        assert (
            min(scored.value, scored.bound) - 1e-9
            <= rivals[0][0]
            <= max(scored.value, scored.bound) + 1e-9
        )


@pytest.mark.parametrize("objective", ["coverage", "fewest", "longest"])
@settings(max_examples=30)
@given(seeds)
def test_of_equal_plans_the_one_with_shorter_trips(objective, seed):
    graph, clients, sites = rough_graph(seed)
    clients, travel = {c: w + 1 for c, w in clients.items()}, distances(graph, clients, sites)
    asked = {"objective": objective, "within": travel.min(axis=1).max() + 1}
    asked |= {} if objective == "fewest" else {"count": 2}
    result = roadfl.solve_graph(graph, clients, dict.fromkeys(sites, 0), method="mip", **asked)
    assert result.cost == best_plans(travel, list(clients.values()), [0] * 7, **asked)[0][1]


@pytest.mark.parametrize(
    ("asked", "better"),
    [
        ({"objective": "coverage", "within": 0.2, "count": 2}, 0.9),
        ({"objective": "attendance", "within": 0.4, "budget": 60}, 0.9),
        ({"objective": "fewest", "within": 0.5}, 2),
        ({"objective": "fewest", "within": 0.3, "share": 0.6}, 2),
        ({"objective": "cheapest", "within": 0.5}, 1.1),
        ({"objective": "longest", "count": 2}, 1.1),
        ({"objective": "travel", "budget": 60}, 1.1),
    ],
)
def test_verify_refuses_a_bound_that_is_too_good(town_problem, tmp_path, asked, better):
    """The files agree with each other, so only the proof can give the claim away."""
    best = town_problem.solve(**asked)
    given = {key: value for key, value in asked.items() if key != "count"}
    ids = {
        "coverage": ["s0", "s3"],
        "longest": ["s0", "s3"],
        "attendance": ["s3"],
        "travel": ["s3"],
    }
    worse = town_problem.evaluate(ids.get(asked["objective"], town_problem.sites.id), **given)
    assert roadfl.verify(worse.save(tmp_path)).bound == worse.bound
    # A bound beyond the plan's own value would be refused before the proof is read.
    bound = float(np.clip(best.value * better, *sorted((best.value, worse.value))))
    roadfl.Plan(replace(worse._answer, bound=bound)).save(tmp_path)
    with pytest.raises(roadfl.VerificationError, match="nothing proves"):
        roadfl.verify(tmp_path)


def test_each_result_is_said_in_its_own_words(town_problem):
    def said(**asked):
        facts = town_problem.solve(**asked).facts
        return f"{facts['result']} {facts['certificate']}"

    plan = town_problem.solve(objective="coverage", within=0.25, count=2)
    share = math.floor(1000 * plan.statistics()["within_0.25"].iloc[0]) / 10
    assert plan.facts["result"] == f"2 sites bring {share}% of people within 250 m."
    assert plan.facts["certificate"].startswith("No 2 of these 8 candidate sites can ")
    assert "No fewer than" in said(objective="fewest", within=0.5)
    assert "can do it for 80% for less" in said(objective="cheapest", within=0.5, share=0.8)
    assert "falls evenly to none at 400 m" in said(objective="attendance", within=0.4, count=1)
    assert "within a budget of 70 can shorten it, even for" in said(objective="longest", budget=70)


def test_a_standard_out_of_reach_says_who_and_what_could_be_met(town_problem):
    nearest = town_problem.evaluate(town_problem.sites.id).assignments
    with pytest.raises(roadfl.InfeasibleError, match=r"lower share to.*raise within to") as caught:
        town_problem.solve(objective="fewest", within=0.15, share=0.95)
    error = caught.value
    assert set(error.clients) == set(nearest.id[nearest.travel > 0.15])
    assert town_problem.solve(objective="fewest", within=0.15, share=error.largest_share).certified
    assert town_problem.solve(objective="fewest", within=error.smallest_limit, share=0.95).certified


def test_the_standard_is_reported_everywhere(town_problem, tmp_path):
    plan = town_problem.solve(within=0.2, by="district")
    table = plan.assignments
    share = table.people[table.travel <= 0.2].sum() / table.people.sum()
    summary = json.loads((plan.save(tmp_path) / "summary.json").read_text())
    assert summary["travel"]["share_within"] == pytest.approx(share)
    assert set(summary["groups"]) == {"east", "west"}
    page = (tmp_path / "map.html").read_text(encoding="utf-8")
    assert plan.facts["standard"] in page
    assert plan.facts["by district"] in page
    change = roadfl.compare(plan, plan.what_if(count=1))
    assert change.table.before["share_within"] == pytest.approx(share)
    assert "within 200 m" in change.facts
    assert "share_within" in town_problem.sweep(count=[1, 2], within=0.2).table


@pytest.mark.parametrize(
    ("over", "values", "asked"),
    [
        ("within", [0.2, 0.4], {"objective": "coverage", "count": 2}),
        ("share", [0.5, 0.85], {"objective": "fewest", "within": 0.35}),
        ("budget", [30, 90], {"objective": "longest"}),
    ],
)
def test_sweeps(town_problem, over, values, asked):
    sweep = town_problem.sweep(**asked, **{over: values})
    assert list(sweep.table.value) == [
        town_problem.solve(**asked, **{over: v}).value for v in values
    ]
    assert list(sweep.chart().axes[1].lines[0].get_ydata()) == list(sweep.table.value)
    assert sweep.map().get_root().render()


def test_why_not_alternatives_and_another_objective(town_problem):
    asked = {"objective": "coverage", "within": 0.25}
    plan = town_problem.solve(count=2, **asked)
    unused = [site for site in town_problem.sites.id if site not in plan.opened]
    swaps = [town_problem.evaluate([plan.opened[1], site], **asked).value for site in unused]
    assert list(plan.alternatives(plan.opened[0], 3).value) == pytest.approx(
        sorted(swaps)[::-1][:3]
    )
    change = plan.why_not(unused[0])
    low, high = change.value_change_bounds
    assert low <= change.after.value - plan.value <= high <= 0.01
    assert "largest possible share" in change.facts["proven"]
    fewest = plan.what_if(objective="fewest", within=0.5)
    assert fewest.value == town_problem.solve(objective="fewest", within=0.5).value
    assert "proven" not in roadfl.compare(plan, fewest).facts


def test_sources_add_up_and_today_stands_beside_the_plan(tmp_path):
    graph, clients, sites = study()
    first, second = sites[1:4], sites[4:].assign(id=["s1", "t1", "t2", "t3"])
    with pytest.warns(roadfl.RoadFLWarning, match="earlier source"):
        problem = roadfl.Problem(
            roadfl.load_network(graph),
            [clients[:9], clients[9:]],
            [sites[:1], first, second],
            existing_sites=sites[:1].drop(columns="cost"),
            opening_cost="cost",
        )
    assert list(problem.sites.id) == ["s0", "s1", "s2", "s3", "4:s1", "t1", "t2", "t3"]
    assert list(problem.sites.opening_cost) == [0, *sites.cost[1:]]
    assert len(problem.clients) == len(clients)
    plan = problem.solve(count=2, within=0.3)
    pd.testing.assert_frame_equal(plan.today.assignments, problem.evaluate().assignments)
    assert plan.facts["today"].startswith("1 existing site: median")
    assert '"label":"Today"' in plan.map().get_root().render()
    assert_kept(plan.today, tmp_path)


def test_the_panel_asks_other_questions(town_problem):
    panel = roadfl.Panel(town_problem, count=2, objective="coverage", within=0.3)
    assert panel.plan.value == town_problem.solve(count=2, objective="coverage", within=0.3).value
    panel.within.value, panel.objective.value = 0.5, "fewest"
    assert panel.plan.value == town_problem.solve(objective="fewest", within=0.5).value


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"objective": "most"}, "objective must be one of"),
        ({"objective": "coverage", "count": 1}, "give within"),
        ({"objective": "coverage", "within": 1}, "every site would open"),
        ({"objective": "fewest", "within": 1, "count": 2}, "takes no count"),
        ({"objective": "fewest", "within": 1, "share": 95}, "0.95 asks for 95%"),
        (
            {
                "objective": "attendance",
                "within": 1,
                "count": 1,
                "decay": lambda d: min(d, 1) / 2 + 0.1,
            },
            "never rise",
        ),
        ({"objective": "attendance", "within": 1, "count": 1, "decay": lambda d: 2}, "from 0 to 1"),
        ({"budget": 1}, "too small"),
        ({"by": "ward"}, "no column 'ward'"),
    ],
)
def test_bad_questions(town_problem, asked, words):
    with pytest.raises(roadfl.RoadFLError, match=words):
        town_problem.solve(**asked)


def test_a_function_is_tabulated_with_its_jumps():
    def decay(travel):
        return math.exp(-travel) * (1 if travel <= 0.7 else 0.5)

    travel = np.append(np.random.default_rng(0).random(500) * 30, [0.7, np.nextafter(0.7, 1)])
    np.testing.assert_allclose(1 - Loss.of(decay, 1.0)(travel), [*map(decay, travel)], atol=1e-9)


@needs_shared
@pytest.mark.parametrize("row", range(13))
def test_the_reference_questions(reference, row):
    asked = pd.read_csv(SHARED / "instances" / "questions.csv").iloc[row].dropna()
    options = {key: asked[key] for key in ("objective", "within", "share") if key in asked}
    count = int(asked["count"]) if "count" in asked else None
    result = roadfl.solve_graph(*reference(asked.instance)[:3], count=count, **options)
    if asked.objective == "coverage":
        assert 0.998 * asked.best_known <= result.value <= asked.bound + 1e-5
        assert result.bound >= asked.best_known
    else:
        assert result.bound <= asked.best_known
        assert asked.bound <= result.value <= asked.best_known * (1.01 if count else 1)
    assert result.certified or asked.objective == "fewest"
