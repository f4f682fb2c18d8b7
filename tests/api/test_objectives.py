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
    """Draw settings that the objective takes. The standard is one of the trips, to make ties."""
    within = float(rng.choice(trips[np.isfinite(trips)])) or 0.5
    asked = {"objective": objective, "within": within}
    if objective in ("fewest", "cheapest"):
        return asked | {"share": float(rng.choice([0.3, 0.6, 0.9, 1]))}

    def steps(travel):
        edge = within * 1.0001
        if travel <= edge:
            return 0.9
        return 0.2 if travel <= 2 * edge else 0.05

    if objective == "attendance":
        asked["decay"] = ["linear", "exponential", steps][rng.integers(3)]
    count = {"count": int(rng.integers(1, 5))}
    budget = {"budget": float(np.sum(costs) * rng.random() * 0.6)}
    return asked | [count, budget, count | budget][rng.integers(3)]


@each_objective
@given(seeds, st.sampled_from(["ptas", "mip"]))
def test_on_rough_digraphs(objective, seed, method):
    rng = np.random.default_rng(seed)
    graph, clients, sites = rough_graph(seed)
    graph.remove_edges_from(list(graph.edges)[:: int(rng.choice([3, 6, 99]))])
    clients[next(iter(sites))] = 1
    travel = distances(graph, clients, sites)
    if objective in ("cost", "travel", "longest"):
        for client, trips in zip(clients, travel, strict=True):
            if np.isinf(trips).all():
                clients[client] = 0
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
        rng = np.random.default_rng(seed)
        graph = town(seed, side=5)
        isle = nx.relabel_nodes(town(seed + 1, side=3), lambda node: 100 + node)
        for _, data in isle.nodes(data=True):
            data["x"] += 5000
        nodes = [*graph, *isle]
        graph = nx.compose(graph, isle)
        homes = rng.choice(nodes, 14)
        places = rng.choice(nodes, 8)
        self.weight = np.append(rng.integers(0, 4, 13), 5)
        self.costs = rng.integers(0, 9, 8)
        # Someone on the mainland has weight, and a site to reach.
        homes[-1] = 3
        places[-1] = 12
        self.travel = distances(graph, homes, places) / 1000
        self.rng = rng
        self.rules = {"existing": [0] if seed % 2 else [], "banned": [1] if seed % 3 else []}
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
        """Give the plan that ``make`` returns, or None if it rightly finds that there is none."""
        plans = self.plans(**changes)
        if not plans:
            with pytest.raises(roadfl.RoadFLError):
                make()
            return None
        plan = make()
        assert_between(plan, plans, np.flatnonzero(plan.sites.open))
        if folder is not None:
            assert_kept(plan, folder)
        return plan


def assert_kept(plan, folder):
    """The saved plan verifies, and says the same when it is loaded."""
    found = roadfl.verify(plan.save(folder))
    assert found.value == pytest.approx(plan.value)
    assert found.bound == pytest.approx(plan.bound)
    assert found.gap == pytest.approx(plan.gap)
    assert roadfl.load_plan(folder).facts == plan.facts


def without_count(asked):
    return {key: value for key, value in asked.items() if key != "count"}


@each_objective
@settings(max_examples=9)
@given(seeds)
def test_on_roads_with_what_if_and_verify(objective, tmp_path_factory, seed):
    case = Island(seed, objective)
    folder = tmp_path_factory.mktemp("plan")
    plan = case.check(lambda: case.problem.solve(**case.asked), folder)
    if plan is None:
        return
    case.check(lambda: plan.what_if(open="s5"), pinned=[5])
    banned = [*case.rules["banned"], 6]
    case.check(lambda: roadfl.load_plan(folder).what_if(close="s6"), banned=banned)
    case.check(lambda: plan.what_if(within=0.33), within=0.33)
    check_two_given_sites(case, folder)


def check_two_given_sites(case, folder):
    """`evaluate` gives their value, and a bound on the plans that it compares them with."""
    try:
        scored = case.problem.evaluate(["s4", "s7"], **without_count(case.asked))
    except roadfl.InfeasibleError:
        return
    assert_kept(scored, folder)
    needs_a_count = case.asked["objective"] in ("travel", "coverage", "attendance", "longest")
    rivals = case.plans(count=2 if needs_a_count and "budget" not in case.asked else None)
    opened = list(np.flatnonzero(scored.sites.open))
    own_values = [value for value, _, sites in rivals if sites == opened]
    if not own_values:
        assert not math.isfinite(scored.gap)
        return
    assert scored.value == pytest.approx(own_values[0], abs=1e-9)
    optimum = rivals[0][0]
    low, high = sorted((scored.value, scored.bound))
    assert low - 1e-9 <= optimum <= high + 1e-9


@pytest.mark.parametrize("objective", ["coverage", "fewest", "longest"])
@settings(max_examples=30)
@given(seeds)
def test_of_equal_plans_the_one_with_shorter_trips(objective, seed):
    graph, clients, sites = rough_graph(seed)
    clients = {node: weight + 1 for node, weight in clients.items()}
    travel = distances(graph, clients, sites)
    asked = {"objective": objective, "within": travel.min(axis=1).max() + 1}
    if objective != "fewest":
        asked["count"] = 2
    result = roadfl.solve_graph(graph, clients, dict.fromkeys(sites, 0), method="mip", **asked)
    _, least_travel, _ = best_plans(travel, list(clients.values()), [0] * 7, **asked)[0]
    assert result.cost == least_travel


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
    given = without_count(asked)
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
    assert plan.facts["certificate"].startswith(
        "No other choice of 2 sites from the 8 candidates covers more"
    )
    assert "It takes at least" in said(objective="fewest", within=0.5)
    assert "covers 80% for less" in said(objective="cheapest", within=0.5, share=0.8)
    assert "falls evenly to none at 400 m" in said(objective="attendance", within=0.4, count=1)
    assert "budget of 70 shortens the longest trip, even if" in said(objective="longest", budget=70)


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
def test_a_sweep_has_the_values_of_single_solves(town_problem, over, values, asked):
    sweep = town_problem.sweep(**asked, **{over: values})
    singly = [town_problem.solve(**asked, **{over: value}).value for value in values]
    assert list(sweep.table.value) == singly
    assert list(sweep.chart().axes[1].lines[0].get_ydata()) == list(sweep.table.value)
    assert sweep.map().get_root().render()


COVERAGE = {"objective": "coverage", "within": 0.25}


@pytest.fixture(scope="module")
def covering(town_problem):
    return town_problem.solve(count=2, **COVERAGE)


def unused_sites(plan):
    return [site for site in plan.sites.id if site not in plan.opened]


def test_alternatives_are_the_swaps_that_cover_most(town_problem, covering):
    replaced, kept = covering.opened
    swaps = [
        town_problem.evaluate([kept, site], **COVERAGE).value for site in unused_sites(covering)
    ]
    best_three = sorted(swaps, reverse=True)[:3]
    assert list(covering.alternatives(replaced, 3).value) == pytest.approx(best_three)


def test_why_not_bounds_the_change_in_coverage(covering):
    change = covering.why_not(unused_sites(covering)[0])
    low, high = change.value_change_bounds
    assert low <= change.after.value - covering.value <= high <= 0.01
    assert "largest possible share" in change.facts["proven"]


def test_what_if_takes_another_objective_and_proves_no_change(town_problem, covering):
    fewest = covering.what_if(objective="fewest", within=0.5)
    assert fewest.value == town_problem.solve(objective="fewest", within=0.5).value
    assert "proven" not in roadfl.compare(covering, fewest).facts


def test_sources_add_up_and_today_stands_beside_the_plan(tmp_path):
    graph, clients, sites = study()
    first = sites[1:4]
    second = sites[4:].assign(id=["s1", "t1", "t2", "t3"])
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
    assert plan.facts["today"].startswith("1 existing site brings ")
    assert '"label":"Today"' in plan.map().get_root().render()
    assert_kept(plan.today, tmp_path)


def test_the_panel_asks_other_questions(town_problem):
    panel = roadfl.Panel(town_problem, count=2, objective="coverage", within=0.3)
    assert panel.plan.value == town_problem.solve(count=2, objective="coverage", within=0.3).value
    panel.within.value = 0.5
    panel.objective.value = "fewest"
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
def test_a_bad_question_is_refused_with_its_reason(town_problem, asked, words):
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
    graph, clients, sites, *_ = reference(asked.instance)
    result = roadfl.solve_graph(graph, clients, sites, count=count, **options)
    if asked.objective == "coverage":
        assert 0.998 * asked.best_known <= result.value <= asked.bound + 1e-5
        assert result.bound >= asked.best_known
    else:
        assert result.bound <= asked.best_known
        assert asked.bound <= result.value <= asked.best_known * (1.01 if count else 1)
    assert result.certified or asked.objective == "fewest"
