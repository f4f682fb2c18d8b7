"""The user's own travel times."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import roadfl
from roadfl.files import sizes
from roadfl.points import matrix_tables

from builders import study
from oracles import SHARED, assert_between, best_plans, distances, graph_optimum, needs_shared

pytestmark = pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")
WIDE = pd.DataFrame(
    {"A": [1.5, 4.0, None], "B": [3.0, 1.25, 2.0]}, pd.Index(["007", "010", "x"], name="zone")
)
LONG = (
    WIDE.rename_axis("from_id")
    .reset_index()
    .melt("from_id", var_name="to_id", value_name="travel_time")
)
PEOPLE = pd.DataFrame({"code": ["x", "007", "010"], "people": [1, 10, 100]})


@pytest.mark.parametrize("plane", ["none", "sites", "network"])
def test_a_matrix_from_roads_gives_the_same_optimum(plane, tmp_path):
    graph, clients, sites = study(3, sites=12)
    network = roadfl.load_network(graph)
    options = {"weight": "people", "opening_cost": "cost"}
    metres = distances(graph, list(clients.node), list(sites.node))
    travel = pd.DataFrame(metres, index=clients.id, columns=sites.id)
    tables = [t.drop(columns="geometry") if plane == "none" else t for t in (clients, sites)]
    roads = network if plane == "network" else None
    problem = roadfl.Problem.from_matrix(travel, *tables, "metres", network=roads, **options)
    plan = problem.solve(1e-6)
    on_roads = roadfl.Problem(network, clients, sites, **options).solve(method="mip")
    assert plan.cost == pytest.approx(on_roads.cost)
    stages = set(plan.stages.stage)
    assert ("no rings" in stages) == (plane == "none")
    assert ("ring DP" in stages) == (plane != "none")
    assert roadfl.verify(plan.save(tmp_path)).certified
    changed = roadfl.load_plan(tmp_path).what_if(close=plan.opened[:1], capacity=300)
    assert roadfl.compare(plan, changed).map().get_root().render()
    assert roadfl.verify(changed.save(tmp_path)).certified
    assert len(plan.alternatives(plan.opened[0])) == len(problem.sweep(count=range(1, 6))) == 5
    with pytest.raises(roadfl.InputError, match="needs roads"):
        plan.what_if(close_roads="Street 3-3-4")


@settings(max_examples=80)
@given(
    st.integers(0, 10**6),
    st.sampled_from(["cost", "travel", "coverage", "attendance", "fewest", "longest"]),
)
def test_any_matrix_against_brute_force(seed, objective):
    rng = np.random.default_rng(seed)
    travel = np.where(rng.random((12, 7)) < 0.3, np.inf, rng.integers(20, size=(12, 7)))
    travel[0, 0] = 1
    weight = rng.integers(1, 5, 12)
    cost = rng.integers(30, size=7)
    asked = {"objective": objective, "within": 9}
    asked |= {"share": 0.7} if objective == "fewest" else {"count": 3}
    tables = pd.DataFrame({"people": weight}), pd.DataFrame({"cost": cost})
    problem = roadfl.Problem.from_matrix(travel, *tables, weight="people", opening_cost="cost")
    plans = best_plans(travel, weight, cost, **asked)
    if plans:
        plan = problem.solve(**asked)
        assert_between(plan, plans, plan.opened)
    else:
        with pytest.raises(roadfl.InfeasibleError):
            problem.solve(**asked)


WRITERS = {
    "wide.csv": lambda path: WIDE.to_csv(path),
    "corner.csv": lambda path: WIDE.rename_axis(None).to_csv(path),
    "semicolons.csv": lambda path: WIDE.to_csv(path, sep=";", decimal=",", encoding="utf-16"),
    "titled.csv": lambda path: path.write_text("Minutes by bus, 2026\n\n" + WIDE.to_csv()),
    "turned.tsv": lambda path: WIDE.T.to_csv(path, sep="\t"),
    "wide.xlsx": lambda path: WIDE.to_excel(path),
    "wide.parquet": lambda path: WIDE.to_parquet(path),
    "long.csv": lambda path: LONG.to_csv(path, index=False),
    "absent.csv": lambda path: (
        LONG.dropna().set_axis(["a", "b", "c"], axis=1).to_csv(path, index=False)
    ),
    "arcgis.csv": lambda path: (
        LONG.set_axis(["OriginID", "DestinationID", "Total_Time"], axis=1)
        .assign(Rank=1)
        .to_csv(path, index=False)
    ),
    "long.parquet": lambda path: LONG.to_parquet(path),
}


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("name", WRITERS)
def test_every_way_of_saving_gives_the_same_travel(tmp_path, monkeypatch, name, large):
    monkeypatch.setattr(matrix_tables, "_LARGE", 0 if large else 10**9)
    WRITERS[name](tmp_path / name)
    problem = roadfl.Problem.from_matrix(tmp_path / name, PEOPLE, weight="people")
    assert list(problem.evaluate(["A", "B"]).assignments.travel) == [2, 1.5, 1.25]
    assert problem.evaluate(["A"]).unserved == ["x"]


@pytest.mark.parametrize(
    ("travel", "clients", "words"),
    [
        (WIDE.rename(index={"007": "7"}), PEOPLE, "Leading zeros were lost.*'007'.*'7'"),
        (WIDE.rename(index={"x": "y"}), PEOPLE, "clients 'x' are not in.*Only.*'y'"),
        (pd.concat([LONG, LONG[:1]]), None, "duplicate pairs, in rows 1, 7: 007 to A"),
        (pd.concat([WIDE, WIDE[:1]]), None, "duplicate"),
        (WIDE - 2, None, "negative travel for 007 to A"),
        (LONG.assign(walk_time=1), None, "travel_column="),
        (WIDE.fillna(0).astype(object).replace(4.0, "far"), None, "holds no number"),
        (
            LONG[:3].assign(from_id=["007", "010", "A"], to_id=["A", "B", "x"]),
            PEOPLE,
            "orientation",
        ),
    ],
)
def test_a_faulty_matrix_is_refused(travel, clients, words):
    with pytest.raises(roadfl.InputError, match=words):
        roadfl.Problem.from_matrix(travel, clients, pd.DataFrame({"id": ["A", "B"]}))


def test_a_matrix_past_the_limit_is_refused_before_it_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(sizes, "MOST_PAIRS", 100_000)
    monkeypatch.setattr(matrix_tables.csv, "read_csv", None)
    (tmp_path / "long.csv").write_text("from,to,minutes\n" + "client,site,12.5\n" * 500_000)
    with pytest.raises(roadfl.InputError, match="by its size"):
        roadfl.Problem.from_matrix(tmp_path / "long.csv")


def test_a_graph_that_is_neither_planar_nor_drawn():
    graph = nx.complete_graph(9)
    nx.set_edge_attributes(graph, {edge: 1 + sum(edge) % 4 for edge in graph.edges}, "length")
    clients = dict.fromkeys(graph, 2)
    sites = dict.fromkeys(graph, 5)
    result = roadfl.solve_graph(graph, clients, sites)
    assert result.lower_bound <= graph_optimum(graph, clients, sites) <= result.cost
    assert result.certified
    assert "no rings" in set(result.stages.stage)


@needs_shared
def test_the_known_answers_for_brighton():
    folder = SHARED / "brighton"
    problem = roadfl.Problem.from_matrix(
        folder / "driving-seconds.csv",
        folder / "demand.csv",
        folder / "sites.geojson",
        unit="seconds",
        weight="demand",
    )
    least_travel = problem.solve(count=3)
    most_covered = problem.solve(objective="coverage", within=8, count=3)
    assert least_travel.opened == most_covered.opened == ["Site 3", "Site 4", "Site 5"]
    assert 60 * least_travel.statistics()["mean"].iloc[0] == pytest.approx(322.33, abs=0.005)
    assert most_covered.value == pytest.approx(0.89109, abs=5e-6)
    assert 60 * problem.solve(objective="longest", count=3).value == pytest.approx(1001.33)


def test_the_cheapest_site_may_have_no_route():
    travel = pd.DataFrame({"A": [None], "B": [1.0], "C": [2.0]}, ["a"])
    sites = pd.DataFrame({"id": list("ABC"), "cost": [0, 500, 400]})
    plan = roadfl.Problem.from_matrix(travel, sites=sites, opening_cost="cost").solve(count=1)
    assert (plan.opened, plan.cost, plan.certified) == (["C"], 402, True)


@pytest.mark.parametrize(
    ("header", "unit", "far", "words"),
    [
        ("duration_s", "minutes", 9.0, "read as minutes, but its name says seconds"),
        ("Total_Miles", "km", 9.0, "its name says miles"),
        ("TravelMinutes", "min", 99999.0, "has 99999 for 1 pair"),
        ("travel_time_p50", "seconds", 9.0, "its name says minutes"),
        ("travel_time_p50", "minutes", 9.0, None),
        ("Total_Time", "km", 9.0, "its name says time"),
    ],
)
def test_another_unit_and_a_code_for_no_route_are_doubted(header, unit, far, words):
    travel = pd.DataFrame({"from": list("aabb"), "to": list("ABAB"), header: [1, 2, 3, far]})
    notes = roadfl.Problem.from_matrix(travel, unit=unit).notes
    if words is None:
        assert not notes
    else:
        (note,) = notes
        assert words in note
