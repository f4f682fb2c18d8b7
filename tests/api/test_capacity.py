"""Sites that fill up, against the whole model in HiGHS."""

import networkx as nx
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
OBJECTIVES = ["cost", "travel", "coverage", "attendance", "fewest", "cheapest"]


def question(rng, objective, within, money):
    if objective in ("fewest", "cheapest"):
        return {"objective": objective, "within": within, "share": float(rng.choice([0.5, 0.8, 1]))}
    count = int(rng.integers(2, 6))
    budget = money * (0.3 + rng.random() / 2)
    limits = [{"count": count}, {"budget": budget}]
    if objective == "cost":
        limits.append({})
    if objective == "attendance":
        limits += [limit | {"decay": "exponential"} for limit in limits]
    return {"objective": objective, "within": within} | limits[rng.integers(len(limits))]


def assert_sound(result, optimum, *, weight, capacity, split):
    """The optimum lies between value and bound, and the flows keep every rule."""
    low, high = sorted((result.value, result.bound))
    assert low - 1e-6 <= optimum <= high + 1e-6
    assert result.certified
    flows = result.flows
    loads = flows.groupby("site").demand.sum()
    sent = flows.groupby("client").demand.sum()
    assert set(loads.index) <= set(result.opened)
    assert all(load <= capacity[site] + 1e-7 for site, load in loads.items())
    assert all(amount <= weight[client] + 1e-7 for client, amount in sent.items())
    if result.objective in ("cost", "travel"):
        assert sent.sum() == pytest.approx(sum(weight.values()))
    if not split:
        assert flows.client.is_unique
        assert list(sent) == [weight[client] for client in sent.index]


@pytest.mark.parametrize("objective", OBJECTIVES)
@settings(max_examples=24)
@given(seeds, st.booleans())
def test_on_rough_digraphs(objective, seed, split):
    rng = np.random.default_rng(seed)
    graph, clients, sites = rough_graph(seed)
    clients = {node: weight + 1 for node, weight in clients.items()}
    weights = list(clients.values())
    costs = list(sites.values())
    share_held = rng.choice([0.1, 0.25, 0.4, np.inf], 7, p=[0.3, 0.35, 0.3, 0.05])
    room = np.ceil(sum(weights) * share_held)
    capacity = dict(zip(sites, room.tolist(), strict=True))
    travel = distances(graph, clients, sites)
    asked = question(rng, objective, within=float(np.median(travel)) + 1, money=sum(costs))
    asked["split"] = split
    optimum = Textbook(travel, weights, costs, capacity=room, **asked).optimum()
    if optimum is None:
        with pytest.raises(roadfl.InfeasibleError):
            roadfl.solve_graph(graph, clients, sites, capacity=capacity, **asked)
        return
    result = roadfl.solve_graph(graph, clients, sites, capacity=capacity, **asked)
    assert_sound(result, optimum, weight=clients, capacity=capacity, split=split)
    rows = [list(clients).index(client) for client in result.flows.client]
    columns = [list(sites).index(site) for site in result.flows.site]
    assert list(result.flows.travel) == list(travel[rows, columns])


def hospital_problem(seed=0, **options):
    """Give a problem with made-up beds, its travel in km, and its clients and sites."""
    graph, clients, sites = study(seed, side=6, clients=20)
    first_beds = None if seed % 4 == 3 else 90
    sites["beds"] = [first_beds, *np.random.default_rng(seed).integers(60, 200, 7)]
    options = {"weight": "people", "opening_cost": "cost", "capacity": "beds"} | options
    problem = roadfl.Problem(roadfl.load_network(graph), clients, sites, **options)
    travel = distances(graph, list(clients.node), list(sites.node)) / 1000
    return problem, travel, clients, sites


@pytest.mark.parametrize("objective", OBJECTIVES)
@settings(max_examples=4)
@given(seeds, st.booleans())
def test_on_roads_with_what_if_and_verify(objective, tmp_path_factory, seed, split):
    max_travel = 0.75 if seed % 2 else None
    limit = max_travel or np.inf
    problem, travel, clients, sites = hospital_problem(seed, split=split, max_travel=max_travel)
    asked = question(np.random.default_rng(seed), objective, 0.45, sites.cost.sum())
    beds = sites.beds.astype(float).fillna(np.inf).to_numpy()
    folder = tmp_path_factory.mktemp("plan")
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
        assert_sound(plan, optimum, weight=weight, capacity=capacity, split=split)
        total_travel = plan.flows.travel @ plan.flows.demand
        assert plan.routes.travel @ plan.routes.demand == pytest.approx(total_travel)
        assert roadfl.verify(plan.save(folder)).value == pytest.approx(plan.value)
        assert roadfl.load_plan(folder).facts == plan.facts
        beds = np.where(np.arange(8) == 1, 40, beds)


def one_dock(**options):
    """The site holds 100. Of the 80 who live near, 3 in 4 come; of the 80 further off, 1 in 4."""
    travel = pd.DataFrame({"dock": [1.0, 3.0]}, ["near", "far"])
    problem = roadfl.Problem.from_matrix(travel, weight=80, capacity=100, **options)
    return problem.solve(objective="attendance", within=4, count=1)


def test_attendance_counts_the_assigned_demand_against_the_capacity():
    plan = one_dock()
    assert dict(zip(plan.flows.client, plan.flows.demand, strict=True)) == {"near": 80, "far": 20}
    assert plan.value == pytest.approx((80 * 0.75 + 20 * 0.25) / 160)


def test_more_room_is_told_as_more_who_come():
    assert "raises the number expected to come by 0.25" in one_dock().facts["capacity"]


def test_a_decay_that_starts_level_gets_the_best_flows():
    """A charge for length, such as breaks the ties of coverage, would send a to the west."""
    travel = pd.DataFrame({"east": [1.0, 1.000002], "west": [0.1, 1.000001]}, ["a", "b"])
    problem = roadfl.Problem.from_matrix(travel, weight=1, capacity=1)
    plan = problem.solve(
        objective="attendance", within=2, count=2, decay=lambda km: np.clip(2 - km, 0, 1)
    )
    assert dict(zip(plan.flows.client, plan.flows.site, strict=True)) == {"a": "east", "b": "west"}


def test_a_client_that_fills_a_minimum_has_one_row_for_that_site():
    graph = nx.Graph()
    graph.add_nodes_from(["home", "site"], x=0.0, y=0.0)
    graph.add_edge("home", "site", length=5.0)
    graph.add_node("near", x=1.0, y=1.0)
    graph.add_edge("near", "site", length=1.0)
    result = roadfl.solve_graph(
        graph,
        {"home": 10, "near": 1},
        {"site": 0},
        objective="coverage",
        within=2,
        count=1,
        capacity=20,
        min_volume=4,
    )
    assert sorted(result.flows.client) == ["home", "near"]
    assert result.flows.demand.sum() == pytest.approx(11)


@pytest.fixture(scope="module")
def hospitals():
    return hospital_problem(existing=["s0"])[0].solve()


@pytest.fixture(scope="module")
def same_sites(hospitals):
    """The plan's sites as given ones, so that `what_if` keeps them."""
    return hospitals.problem.evaluate(hospitals.opened)


def test_a_site_is_full_when_its_demand_meets_its_capacity(hospitals):
    table = hospitals.sites
    assert table.full.any()
    assert (table.full == np.isclose(table.demand, table.capacity)).all()


def test_unit_saving_is_what_a_little_more_capacity_saves(hospitals, same_sites):
    table = hospitals.sites.set_index("id")
    assert same_sites.cost == pytest.approx(hospitals.cost)
    for site in hospitals.opened:
        roomier = same_sites.what_if(capacity={site: table.capacity[site] + 0.01})
        saved = same_sites.cost - roomier.cost
        assert table.unit_saving[site] == pytest.approx(saved / 0.01, abs=1e-6)


def test_the_facts_say_who_passes_a_full_site(hospitals, same_sites):
    flows = hospitals.flows
    nearest = same_sites.what_if(capacity=np.inf).assignments.set_index("id").travel
    further = flows.travel > nearest[flows.client].to_numpy() + 1e-9
    share = flows.demand[further].sum() / flows.demand.sum()
    clients = flows.client[further].nunique()
    assert f"{share:.1%} of people ({clients} client" in hospitals.facts["capacity"]
    assert "no site over its capacity" in hospitals.facts["certificate"]


def test_alternatives_are_costed_with_the_capacities(hospitals):
    replaced, *kept = hospitals.new_sites
    for swap in hospitals.alternatives(replaced, 2).itertuples():
        assert swap.cost == pytest.approx(hospitals.problem.evaluate([*kept, swap.id]).cost)


def test_capacity_can_be_swept(hospitals):
    assert list(hospitals.problem.sweep(capacity=[120, 900]).table.open_sites) > [4, 0]


def test_verify_refuses_changed_flows(hospitals, tmp_path):
    flows = pd.read_csv(hospitals.save(tmp_path) / "flows.csv")
    flows.assign(demand=flows.demand * 0.9).to_csv(tmp_path / "flows.csv", index=False)
    with pytest.raises(roadfl.VerificationError, match=r"flows\.csv"):
        roadfl.verify(tmp_path)


def test_saving_a_plan_with_no_capacities_removes_earlier_flows(hospitals, tmp_path):
    assert (hospitals.save(tmp_path) / "flows.csv").exists()
    hospitals.what_if(capacity=np.inf).save(tmp_path)
    assert not (tmp_path / "flows.csv").exists()


def test_too_little_capacity_says_by_how_much():
    problem, _, clients, _ = hospital_problem(capacity=10)
    words = f"short by {clients.people.sum() - 80}, round the sites s0"
    with pytest.raises(roadfl.InfeasibleError, match=words):
        problem.solve()


def test_too_little_capacity_in_one_part_says_where():
    travel = pd.DataFrame({"east": [1, 1, None], "west": [None, None, 1]}, list("abc"))
    words = r"short by 0\.5, round the sites east, which hold 1\.5"
    with pytest.raises(roadfl.InfeasibleError, match=words):
        roadfl.Problem.from_matrix(travel, capacity=1.5).solve(count=2)


def test_too_small_a_count_says_how_much_room_it_gives():
    words = r"with 2 new sites there is room for at most 200.*at least"
    with pytest.raises(roadfl.InfeasibleError, match=words):
        hospital_problem(capacity=100)[0].solve(count=2)


def test_the_longest_trip_takes_no_capacity():
    with pytest.raises(roadfl.InputError, match="takes no capacity, since"):
        hospital_problem(capacity=10)[0].solve(objective="longest", count=2)


@needs_shared
@pytest.mark.parametrize("row", [13, 14, 15])
def test_the_reference_questions(reference, row):
    asked = pd.read_csv(SHARED / "instances" / "questions.csv").iloc[row]
    graph, clients, sites, *_ = reference(asked.instance)
    result = roadfl.solve_graph(graph, clients, sites, capacity=asked.capacity)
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
