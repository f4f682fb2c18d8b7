"""Random walks through the whole product: each step gives a sound plan or a true refusal."""

import re
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import roadfl
from roadfl.solver.methods import aggregated

from builders import EAST, NORTH, at_nodes, town
from oracles import POOLED, Textbook, distances

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::roadfl.RoadFLWarning")
OBJECTIVES = ["cost", "travel", "coverage", "attendance", "fewest", "cheapest", "longest"]
OBJECTIVES += ["equity", *POOLED]


def any_problem(rng, pick):
    """Give a problem, and the same for the oracle."""
    graph = town(int(rng.integers(99)), side=5)
    graph.add_nodes_from((90 + k, {"x": EAST + 3000 * (k + 1), "y": NORTH}) for k in range(2))
    graph.add_edges_from([(90, 91), (91, 90)], length=3000.0, highway="residential")
    nodes = list(graph)[: pick(25, None)]  # the town alone, or the island too
    homes = pick(3, 20)
    places = pick(2, 9)
    people = rng.integers(pick(2, 50), size=homes)
    ward = rng.choice(["a", None], homes)
    people[0] += 1
    clients = at_nodes(graph, rng.choice(nodes, homes), "c", people=people, ward=ward)
    cost = rng.integers(60, size=places)
    beds = rng.integers(2 * people.sum(), size=places)
    sites = at_nodes(graph, rng.choice(nodes, places), "s", cost=cost * pick(1, 1e5), beds=beds)
    terms = {
        "weight": "people",
        "opening_cost": "cost",
        "max_travel": pick(None, None, 0.6),
        "capacity": pick(None, None, "beds"),
        "split": pick(True, False),
        "existing": pick(None, ["s0"]),
    }
    metres = distances(graph, clients.node, sites.node)
    model = Textbook(
        metres / 1000,
        people,
        sites.cost.to_numpy(),
        existing=(0,) if terms["existing"] else (),
        limit=terms["max_travel"] or np.inf,
        capacity=beds * 1.0 if terms["capacity"] else np.full(places, np.inf),
        split=terms["split"],
    )
    if rng.random() < 0.7:
        return roadfl.Problem(roadfl.load_network(graph), clients, sites, **terms), model
    travel = pd.DataFrame(metres, clients.id, sites.id)
    return roadfl.Problem.from_matrix(travel, clients, sites, "metres", **terms), model


def any_question(pick, money):
    asked = {"objective": pick(*OBJECTIVES), "within": pick(0.1, 0.3, 2), "by": pick(None, "ward")}
    if asked["objective"] in ("fewest", "cheapest"):
        return asked | {"share": pick(None, 0.5, 0.9)}
    if asked["objective"] == "expected":
        return asked | {"count": pick(1, 3), "busy": pick(0.2, 0.6)}
    if asked["objective"] == "backup":
        return asked | {"count": pick(1, 2)}
    if asked["objective"] == "equity":
        asked["kappa"] = pick(0.3, 2)
    return asked | pick({"count": pick(1, 2)}, {"budget": money * pick(0.3, 0.6)})


def with_question(model, asked):
    """A new objective keeps the settings that it takes, unless they are given again."""
    takes_share = asked["objective"] in ("fewest", "cheapest")
    lifted = {"count": None, "budget": None} if takes_share else {"share": None}
    if asked["objective"] in ("expected", "backup"):
        lifted["budget"] = None
    return replace(model, **lifted | {key: asked[key] for key in asked.keys() - {"by"}})


def first_step(rng, pick):
    """Give a call to make, the oracle's model of it, and the given sites if it scores some."""
    problem, model = any_problem(rng, pick)
    asked = any_question(pick, model.opening.sum())
    if rng.random() < 0.3:
        asked.pop("count", None)
        return partial(problem.evaluate, ["s0", "s1"], **asked), with_question(model, asked), {0, 1}
    return partial(problem.solve, **asked), with_question(model, asked), None


def next_step(pick, plan, model, given):
    """Give the same for a change to a plan."""
    site = pick(*range(len(model.opening)))
    kind = pick("open", "close", "capacity", "max_travel", "question")
    if kind == "open":
        change = {"open": [f"s{site}"]}
        model = replace(model, pinned={*model.pinned, site}, banned={*model.banned} - {site})
        given = given and given | {site}
    elif kind == "close":
        change = {"close": [f"s{site}"]}
        model = replace(model, pinned={*model.pinned} - {site}, banned={*model.banned, site})
        given = given and given - {site}
    elif kind == "capacity":
        capacity = model.capacity.copy()
        capacity[site] = pick(0, 99)
        change = {"capacity": {f"s{site}": capacity[site]}}
        model = replace(model, capacity=capacity)
    elif kind == "max_travel":
        change = {"max_travel": pick(None, 0.4)}
        model = replace(model, limit=change["max_travel"] or np.inf)
    else:
        change = any_question(pick, model.opening.sum())
        model = with_question(model, change)
        given = None if "count" in change else given
    return partial(plan.what_if, **change), model, given


def is_ill_posed(model, given):
    """Tell whether the question breaks a documented rule, whatever the travel is."""
    allowed = [site for site in range(len(model.opening)) if site not in model.banned]
    if model.objective in ("longest", *POOLED) and np.isfinite(model.capacity[allowed]).any():
        return True
    if model.objective in POOLED and np.isfinite(model.limit):
        return True
    if not allowed or given == set():
        return True
    candidates = {*allowed} - {*model.existing}
    pinned = candidates & {*model.pinned}
    most = np.inf if model.objective == "expected" else len(candidates)
    return model.count is not None and not len(pinned) <= model.count <= most


def checked_step(call, model, given):
    """Give the step's plan, or None after a refusal that the oracle agrees with."""
    try:
        plan = call()
    except roadfl.InputError:
        assert is_ill_posed(model, given)
        return None
    except roadfl.InfeasibleError:
        assert model.optimum(given) is None
        return None
    if given is None:
        low, high = sorted((plan.value, plan.bound))
        assert low - 1e-6 * high - 1e-9 <= model.optimum() <= high * (1 + 1e-6) + 1e-9
    return plan


def check(plan, earlier, folder):
    verified = roadfl.verify(plan.save(folder))
    assert verified.certified is plan.certified
    assert roadfl.load_plan(folder).facts == plan.facts
    words = [*plan.facts.values(), *roadfl.compare(earlier, plan).facts.values()]
    assert not re.search(r"\b(nan|inf)\b", " ".join(words))
    if not plan.given:
        names = ("objective", "within", "share", "budget", "count", "kappa", "busy")
        asked = {name: getattr(plan._answer.settings, name) for name in names}
        cold = plan.problem.solve(**asked, method="mip")
        low, high = sorted((plan.value, plan.bound))
        assert low - 1e-6 * high <= cold.value <= high * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(30))
def test_each_step_of_a_walk_is_sound(seed, tmp_path, monkeypatch):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    monkeypatch.setattr(aggregated, "MANY_PAIRS", pick(0, aggregated.MANY_PAIRS))
    plans = []
    model = given = None
    for _ in range(60):
        step = next_step(pick, plans[-1], model, given) if plans else first_step(rng, pick)
        plan = checked_step(*step)
        if plan is not None:
            plans.append(plan)
            _, model, given = step
        if len(plans) == 3:
            break
    assert len(plans) == 3
    for earlier, plan in pairwise(plans):
        check(plan, earlier, tmp_path)
