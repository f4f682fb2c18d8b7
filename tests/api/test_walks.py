"""Random walks through the whole product: each step gives a sound plan or a clear refusal."""

import re
from contextlib import suppress
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import roadfl
from roadfl.solver.methods import reduced

from builders import EAST, NORTH, at_nodes, town
from oracles import distances

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::roadfl.RoadFLWarning")
REFUSALS = roadfl.InputError, roadfl.InfeasibleError
OBJECTIVES = ["cost", "travel", "coverage", "attendance", "fewest", "cheapest", "longest"]


def any_problem(rng, pick):
    graph = town(int(rng.integers(99)), side=5)
    graph.add_nodes_from((90 + k, {"x": EAST + 3000 * (k + 1), "y": NORTH}) for k in range(2))
    graph.add_edges_from([(90, 91), (91, 90)], length=3000.0, highway="residential")
    nodes, homes, places = list(graph)[: pick(25, None)], pick(3, 20), pick(2, 9)
    people, ward = rng.integers(pick(2, 50), size=homes), rng.choice(["a", None], homes)
    people[0] += 1
    clients = at_nodes(graph, rng.choice(nodes, homes), "c", people=people, ward=ward)
    cost, beds = (rng.integers(most, size=places) for most in (60, 2 * people.sum()))
    sites = at_nodes(graph, rng.choice(nodes, places), "s", cost=cost * pick(1, 1e5), beds=beds)
    terms = {"weight": "people", "opening_cost": "cost", "max_travel": pick(None, None, 0.6)}
    terms |= {"capacity": pick(None, None, "beds"), "split": pick(True, False)}
    terms |= {"existing": pick(None, ["s0"])}
    if rng.random() < 0.7:
        return roadfl.Problem(roadfl.load_network(graph), clients, sites, **terms)
    travel = pd.DataFrame(distances(graph, clients.node, sites.node), clients.id, sites.id)
    return roadfl.Problem.from_matrix(travel, clients, sites, "metres", **terms)


def any_question(pick, money):
    asked = {"objective": pick(*OBJECTIVES), "within": pick(0.1, 0.3, 2), "by": pick(None, "ward")}
    if asked["objective"] in ("fewest", "cheapest"):
        return asked | {"share": pick(None, 0.5, 0.9)}
    return asked | pick({"count": pick(1, 2)}, {"budget": money * pick(0.3, 0.6)})


def any_step(rng, pick, plan):
    problem = any_problem(rng, pick) if plan is None else plan.problem
    ids, asked = problem.sites.id, any_question(pick, problem.sites.opening_cost.sum())
    if plan is not None:
        site = pick(*ids)
        changes = {"open": [site]}, {"close": [site]}, {"capacity": {site: pick(0, 99)}}
        return plan.what_if(**pick(*changes, {"max_travel": pick(None, 0.4)}, asked))
    if rng.random() < 0.3:
        return problem.evaluate(ids[:2], **{key: asked[key] for key in asked.keys() - {"count"}})
    return problem.solve(**asked)


def check(plan, earlier, folder):
    verified = roadfl.verify(plan.save(folder))
    assert verified.certified is plan.certified
    assert roadfl.load_plan(folder).facts == plan.facts
    words = [*plan.facts.values(), *roadfl.compare(earlier, plan).facts.values()]
    assert not re.search(r"\b(nan|inf)\b", " ".join(words))
    if not plan.given:
        names = ("objective", "within", "share", "budget", "count")
        asked = {name: getattr(plan._answer.settings, name) for name in names}
        cold = plan.problem.solve(**asked, method="mip")
        low, high = sorted((plan.value, plan.bound))
        assert low - 1e-6 * high <= cold.value <= high * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_a_walk(seed, tmp_path, monkeypatch):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    monkeypatch.setattr(reduced, "MANY_PAIRS", pick(0, reduced.MANY_PAIRS))
    plans = []
    for _ in range(60):
        with suppress(*REFUSALS):
            plans.append(any_step(rng, pick, plans[-1] if plans else None))
        if len(plans) == 3:
            break
    assert len(plans) == 3
    for earlier, plan in pairwise(plans):
        check(plan, earlier, tmp_path)
