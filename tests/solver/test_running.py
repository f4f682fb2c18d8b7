"""Workers, executors, time limits, and the rings that a plan reports."""

import _thread
import math
import os
import pickle
import signal
import threading
import time

import numpy as np
import pytest
from distributed import Client, LocalCluster

import roadfl
from roadfl.base.control import Control
from roadfl.paths.graph import Graph
from roadfl.solver.certificate import highs
from roadfl.solver.certificate.linear_model import LinearModel
from roadfl.solver.methods import aggregated
from roadfl.solver.ptas.beam import RingTask, solve_ring
from roadfl.solver.ptas.pruned import PrunedRings

from builders import rough_graph
from oracles import SHARED, graph_cost, graph_optimum, needs_shared


def outcome(plan):
    return plan.opened, plan.cost, plan.lower_bound


def test_the_plan_does_not_depend_on_the_workers(helsinki):
    plans = [helsinki.solve(0.002, seed=3, workers=workers) for workers in (1, 2, 5, 5)]
    assert all(outcome(plan) == outcome(plans[0]) for plan in plans)


def assert_rings_were_solved(problem, monkeypatch):
    tasks = []
    monkeypatch.setattr(
        PrunedRings, "solve", staticmethod(lambda t, c: tasks.append(t) or solve_ring(t, c))
    )
    plan = problem.solve(workers=1)
    rings = plan.rings.dropna().groupby("ring").ring_sites.first()
    assert len(rings) >= 2
    assert list(rings) == [len(task.opening) for task in tasks[-len(rings) :]]
    assert plan.rings.separator.any()
    assert plan.rings.is_valid.all()
    ring_of_site = plan._answer.outlines().site_ring
    decided = plan.sites.assign(decided_in=ring_of_site)[ring_of_site >= 0].sjoin(plan.rings)
    assert (decided.ring == decided.decided_in).sum() > 0.9 * len(decided)  # the bands are smoothed
    return plan, tasks


def test_the_rings_on_the_map_are_those_that_were_solved(helsinki, monkeypatch):
    plan, tasks = assert_rings_were_solved(helsinki, monkeypatch)
    whole = len(plan._answer.question.streets.xy)
    assert all(type(task) is RingTask and task.graph.vertices < whole for task in tasks)
    assert all(b"Instance" not in pickle.dumps(task) for task in tasks)


@needs_shared
@pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")
def test_porto_alegre(monkeypatch):
    folder = SHARED / "porto-alegre"
    given = (
        roadfl.load_network(folder / "roads.osm.pbf"),
        folder / "population.csv",
        folder / "sites.csv",
    )
    plan = roadfl.Problem(*given, weight="population", opening_cost="cost").solve()
    assert plan.certified
    assert len(plan.map().get_root().render().encode()) < 3e6
    assert_rings_were_solved(
        roadfl.Problem(*given, weight="population", opening_cost=3000), monkeypatch
    )


@pytest.mark.parametrize("count", [None, 3])
@pytest.mark.parametrize("method", ["ptas", "mip"])
def test_a_time_limit_at_any_point_leaves_a_true_plan_and_bound(monkeypatch, method, count):
    graph, clients, sites = rough_graph(4, nodes=30, sites=9)
    optimum = graph_optimum(graph, clients, sites, count=count)
    outcomes = set()
    for readings in range(45):
        clock = iter([math.inf] * readings)
        monkeypatch.setattr(
            Control, "seconds_left", property(lambda _, clock=clock: next(clock, 0.0))
        )
        result = roadfl.solve_graph(graph, clients, sites, method=method, count=count, workers=1)
        assert (
            result.lower_bound
            <= optimum
            <= result.cost
            == graph_cost(graph, clients, sites, result.opened)
        )
        assert result.certified == (result.cost <= 1.01 * result.lower_bound)
        assert count in (None, len(result.opened))
        outcomes.add(result.certified)
    assert outcomes == {False, True}


def test_an_uncertified_plan_says_so_everywhere(helsinki, tmp_path):
    with pytest.warns(roadfl.RoadFLWarning, match="not certified"):
        plan = helsinki.solve(time_limit=1e-9)
    assert plan.gap == plan.cost / plan.lower_bound - 1 > 0.01
    assert "Not certified" in repr(plan)
    assert not roadfl.verify(plan.save(tmp_path / "out")).certified
    assert "Not certified" in (tmp_path / "out" / "map.html").read_text(encoding="utf-8")


def test_clients_that_hardly_travel_make_few_layers(town_study):
    network, clients, _ = town_study
    plan = roadfl.Problem(network, clients, clients, weight=1, opening_cost=1e-9).solve()
    assert 0 < plan.rings.layer.max() <= 61


def test_ctrl_c_stops_the_threads():
    control = Control(workers=2)
    stopped = threading.Semaphore(0)

    def endless(number):
        if number == 1:
            _thread.interrupt_main()
        while control.seconds_left > 0:
            time.sleep(0.01)
        stopped.release()

    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), control.running():
            control.map(endless, [0, 1, 2])
    finally:
        signal.signal(signal.SIGINT, earlier)
    assert stopped.acquire(timeout=30)


def test_highs_keeps_its_best_answer_when_the_time_is_up():
    rng = np.random.default_rng(0)
    one = np.ones(1500)
    matrix = (rng.random((1500, 1500)) < 0.01) | np.eye(1500, dtype=bool)
    model = LinearModel()
    is_open = model.add_columns(one, integer=True)
    is_covered = model.add_rows(1500, low=1)
    client, site = matrix.nonzero()
    model.add_terms(is_covered[client], is_open[site])
    found = highs.solve(model, Control(time_limit=1.0), gap=0.0, start=one)
    assert not found.finished
    assert (matrix @ found.x > 0.99).all()
    assert found.bound <= found.x.sum() <= 1500


class Dying:
    """A client whose first task kills the worker that runs it."""

    def __init__(self, client, marker):
        self.client = client
        self.marker = str(marker)
        self.scheduler_info = client.scheduler_info

    def submit(self, function, *arguments, **options):
        marker = self.marker

        def run(*arguments):
            if not os.path.exists(marker):
                os.mkdir(marker)
                os._exit(1)
            return function(*arguments)

        return self.client.submit(run, *arguments, **options)


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


def test_dask_gives_the_same_plans_even_when_a_worker_dies(helsinki, client, tmp_path):
    local = helsinki.solve(0.002)
    assert outcome(helsinki.solve(0.002, executor=client)) == outcome(local)
    assert outcome(helsinki.solve(0.002, executor=Dying(client, tmp_path / "died"))) == outcome(
        local
    )
    assert (tmp_path / "died").exists()
    here, there = (helsinki.sweep(count=[4, 9], executor=e) for e in (None, client))
    assert list(map(outcome, there)) == list(map(outcome, here))
    assert len(there[9].rings)


def test_searches_and_streamed_passes_go_to_the_cluster(helsinki, client, monkeypatch, tmp_path):
    monkeypatch.setattr(aggregated, "MANY_PAIRS", 0)
    local = outcome(helsinki.solve(count=3))
    dying = Dying(client, tmp_path / "died")
    sent = []
    submit = dying.submit
    dying.submit = lambda f, parcel, *rest, **more: (
        sent.append(parcel.open()) or submit(f, parcel, *rest, **more)
    )
    assert outcome(helsinki.solve(count=3, executor=dying)) == local
    assert {"_search_batch", "_offers_to_group", "solve_ring"} <= {
        s[0].__name__ for s in sent if isinstance(s, tuple)
    }
    graphs = [id(thing) for thing in sent if isinstance(thing, Graph)]
    assert len(graphs) == len(set(graphs)) > 0
