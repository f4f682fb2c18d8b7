"""Sites that fill up, against the whole model in HiGHS."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import roadfl
from roadfl.base.errors import UndecidedError
from roadfl.solver.formulations import outlay_search

from builders import rough_graph, study
from oracles import SHARED, Textbook, distances, needs_shared

pytestmark = pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")
seeds = st.integers(0, 10**6)
OBJECTIVES = ["cost", "travel", "coverage", "fewest", "cheapest"]


def question(rng, objective, within, money):
    if objective in ("fewest", "cheapest"):
        return {"objective": objective, "within": within, "share": float(rng.choice([0.5, 0.8, 1]))}
    limits = [{"count": int(rng.integers(2, 6))}, {"budget": money * (0.3 + rng.random() / 2)}, {}]
    return {"objective": objective, "within": within} | limits[
        rng.integers(2 + (objective == "cost"))
    ]


def assert_sound(result, optimum, weight, capacity, split, everyone):
    low, high = sorted((result.value, result.bound))
    assert low - 1e-6 <= optimum <= high + 1e-6
    assert result.certified
    flows = result.flows
    loads, sent = (flows.groupby(key).demand.sum() for key in ("site", "client"))
    assert set(loads.index) <= set(result.opened)
    assert all(load <= capacity[site] + 1e-7 for site, load in loads.items())
    assert all(amount <= weight[client] + 1e-7 for client, amount in sent.items())
    assert not everyone or sent.sum() == pytest.approx(sum(weight.values()))
    assert split or (flows.client.is_unique and list(sent) == [weight[c] for c in sent.index])


@pytest.mark.parametrize("objective", OBJECTIVES)
@settings(max_examples=24)
@given(seeds, st.booleans())
def test_on_rough_digraphs(objective, seed, split):
    rng, (graph, clients, sites) = np.random.default_rng(seed), rough_graph(seed)
    clients = {node: weight + 1 for node, weight in clients.items()}
    room = np.ceil(
        sum(clients.values()) * rng.choice([0.1, 0.25, 0.4, np.inf], 7, p=[0.3, 0.35, 0.3, 0.05])
    )
    travel, capacity = (
        distances(graph, clients, sites),
        dict(zip(sites, room.tolist(), strict=True)),
    )
    asked = question(rng, objective, float(np.median(travel)) + 1, sum(sites.values())) | {
        "split": split
    }
    optimum = Textbook(
        travel, list(clients.values()), list(sites.values()), capacity=room, **asked
    ).optimum()
    if optimum is None:
        with pytest.raises(roadfl.InfeasibleError):
            roadfl.solve_graph(graph, clients, sites, capacity=capacity, **asked)
        return
    result = roadfl.solve_graph(graph, clients, sites, capacity=capacity, **asked)
    assert_sound(result, optimum, clients, capacity, split, objective in ("cost", "travel"))
    rows = [list(side).index for side in (clients, sites)]
    assert list(result.flows.travel) == [
        travel[rows[0](c), rows[1](s)] for c, s in result.flows.iloc[:, :2].values
    ]


def hospital_problem(seed=0, **options):
    graph, clients, sites = study(seed, side=6, clients=20)
    sites["beds"] = [
        None if seed % 4 == 3 else 90,
        *np.random.default_rng(seed).integers(60, 200, 7),
    ]
    options = {"weight": "people", "opening_cost": "cost", "capacity": "beds"} | options
    travel = distances(graph, list(clients.node), list(sites.node)) / 1000
    return (
        roadfl.Problem(roadfl.load_network(graph), clients, sites, **options),
        travel,
        clients,
        sites,
    )


@pytest.mark.parametrize("objective", OBJECTIVES)
@settings(max_examples=4)
@given(seeds, st.booleans())
def test_on_roads_with_what_if_and_verify(objective, tmp_path_factory, seed, split):
    limit = [np.inf, 0.75][seed % 2]
    problem, travel, clients, sites = hospital_problem(
        seed, split=split, max_travel=None if limit > 1 else limit
    )
    asked = question(np.random.default_rng(seed), objective, 0.45, sites.cost.sum())
    beds, folder = (
        sites.beds.astype(float).fillna(np.inf).to_numpy(),
        tmp_path_factory.mktemp("plan"),
    )
    weight = dict(zip(clients.id, clients.people, strict=True))
    make = [
        lambda: problem.solve(**asked),
        lambda: roadfl.load_plan(folder).what_if(capacity={"s1": 40}),
    ]
    for step in make:
        optimum = Textbook(
            travel, clients.people, sites.cost, capacity=beds, split=split, limit=limit, **asked
        ).optimum()
        if optimum is None:
            with pytest.raises(roadfl.InfeasibleError):
                step()
            return
        plan = step()
        capacity = dict(zip(sites.id, beds, strict=True))
        assert_sound(plan, optimum, weight, capacity, split, objective in ("cost", "travel"))
        assert plan.routes.travel @ plan.routes.demand == pytest.approx(
            plan.flows.travel @ plan.flows.demand
        )
        assert roadfl.verify(plan.save(folder)).value == pytest.approx(plan.value)
        assert roadfl.load_plan(folder).facts == plan.facts
        beds = np.where(np.arange(8) == 1, 40, beds)


def test_full_sites_detours_and_what_one_more_bed_saves(tmp_path):
    plan = hospital_problem(existing=["s0"])[0].solve()
    table = plan.sites.set_index("id")
    assert table.full.any()
    assert (table.full == np.isclose(table.demand, table.capacity)).all()
    given = plan.problem.evaluate(plan.opened)
    assert given.cost == pytest.approx(plan.cost)
    for site in plan.opened:
        saved = given.cost - given.what_if(capacity={site: table.capacity[site] + 0.01}).cost
        assert table.unit_saving[site] == pytest.approx(saved / 0.01, abs=1e-6)
    nearest = given.what_if(capacity=np.inf).assignments.set_index("id").travel
    further = plan.flows.travel > nearest[plan.flows.client].to_numpy() + 1e-9
    share = plan.flows.demand[further].sum() / plan.flows.demand.sum()
    assert (
        f"{share:.1%} of the demand, in {plan.flows.client[further].nunique()} client"
        in plan.facts["capacity"]
    )
    assert "no site over its capacity" in plan.facts["certificate"]
    for swap in plan.alternatives(plan.new_sites[0], 2).itertuples():
        assert swap.cost == pytest.approx(
            plan.problem.evaluate([*plan.new_sites[1:], swap.id]).cost
        )
    assert list(plan.problem.sweep(capacity=[120, 900]).table.open_sites) > [4, 0]

    flows = pd.read_csv(plan.save(tmp_path) / "flows.csv")
    flows.assign(demand=flows.demand * 0.9).to_csv(tmp_path / "flows.csv", index=False)
    with pytest.raises(roadfl.VerificationError, match=r"flows\.csv"):
        roadfl.verify(tmp_path)
    plan.what_if(capacity=np.inf).save(tmp_path)
    assert not (tmp_path / "flows.csv").exists()


def test_too_little_capacity_says_by_how_much_and_where():
    problem, _, clients, _ = hospital_problem(capacity=10)
    with pytest.raises(
        roadfl.InfeasibleError, match=f"short by {clients.people.sum() - 80}, round the sites s0"
    ):
        problem.solve()
    with pytest.raises(
        roadfl.InfeasibleError, match=r"with 2 new sites there is room for at most 200.*at least"
    ):
        hospital_problem(capacity=100)[0].solve(count=2)
    with pytest.raises(roadfl.InputError, match="takes no capacity, since"):
        problem.solve(objective="longest", count=2)
    travel = pd.DataFrame({"east": [1, 1, None], "west": [None, None, 1]}, list("abc"))
    with pytest.raises(
        roadfl.InfeasibleError, match=r"short by 0\.5, round the sites east, which hold 1\.5"
    ):
        roadfl.Problem.from_matrix(travel, capacity=1.5).solve(count=2)


@needs_shared
@pytest.mark.parametrize("row", [13, 14, 15])
def test_the_reference_questions(reference, row):
    asked = pd.read_csv(SHARED / "instances" / "questions.csv").iloc[row]
    result = roadfl.solve_graph(*reference(asked.instance)[:3], capacity=asked.capacity)
    assert result.certified
    assert result.bound <= asked.best_known
    assert result.value >= asked.bound


def crowded_town(**options):
    """More ways to pack the clients than are searched at once."""
    graph, clients, sites = study(5, side=14, clients=260, sites=24)
    options |= {"weight": "people", "opening_cost": "cost", "capacity": clients.people.sum() / 7.6}
    return roadfl.Problem(roadfl.load_network(graph), clients, sites, **options)


def test_many_whole_clients_are_packed_nearly_as_well_as_split_ones(tmp_path):
    split = crowded_town().solve(count=8)
    whole = crowded_town(split=False).evaluate(split.opened, epsilon=0.05)
    assert split.sites.full.sum() >= 3
    assert whole.flows.client.is_unique
    assert whole.unserved == []
    assert split.cost <= whole.cost <= 1.005 * split.cost
    assert roadfl.verify(whole.save(tmp_path)).cost == pytest.approx(whole.cost)


@pytest.mark.parametrize("objective", ["fewest", "cheapest"])
@pytest.mark.parametrize("capacity", [None, 900])
def test_a_share_gets_a_bound_when_no_trial_is_decided(objective, capacity, monkeypatch, tmp_path):
    def undecided(*_):
        raise UndecidedError("")

    graph, clients, sites = study(5, side=10, clients=120, sites=16)
    terms = {"weight": "people", "opening_cost": "cost", "capacity": capacity}
    problem = roadfl.Problem(roadfl.load_network(graph), clients, sites, **terms)
    asked = {"objective": objective, "within": 0.35, "share": 0.8}
    best = problem.solve(**asked, method="mip").value
    monkeypatch.setattr(outlay_search, "minimise", undecided)
    plan = problem.solve(**asked)
    assert 0.75 * best <= plan.bound <= best <= plan.value
    assert roadfl.verify(plan.save(tmp_path)).bound == plan.bound
