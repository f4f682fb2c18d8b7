"""With ``split=False``: a refusal is a proof, and a search that fails says so."""

import numpy as np
import pandas as pd
import pytest

import roadfl
from roadfl.solver.capacity.packing import PackingProblem
from roadfl.solver.certificate import highs

pytestmark = pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")


def whole_problem(travel, weight, capacity):
    clients = pd.DataFrame({"id": range(len(weight)), "people": weight})
    sites = pd.DataFrame({"id": range(len(capacity)), "places": capacity})
    return roadfl.Problem.from_matrix(
        travel, clients, sites, weight="people", capacity="places", split=False
    )


def schools(seed, zones, sites, spare):
    """Each school holds what a made-up zoning sends it, and a share more."""
    rng = np.random.default_rng(seed)
    travel = 30 * np.linalg.norm(rng.random((zones, 1, 2)) - rng.random((sites, 2)), axis=2)
    pupils = rng.integers(50, 900, zones)
    zoning = np.argmin(travel * rng.lognormal(0, 0.6, travel.shape), axis=1)
    return whole_problem(travel, pupils, np.ceil(np.bincount(zoning, pupils, sites) * (1 + spare)))


@pytest.mark.parametrize("seed", range(3))
def test_a_tight_zoning_is_found(seed):
    plan = schools(seed, zones=20, sites=6, spare=0.005).solve(count=6)
    assert plan.flows.client.is_unique
    assert plan.unserved == []
    assert (plan.sites.demand <= plan.sites.capacity).all()


@pytest.mark.parametrize("asked", ["solve", "evaluate", "fewest"])
def test_a_packing_that_is_not_found_is_undecided(asked, monkeypatch):
    monkeypatch.setattr(PackingProblem, "local_search", PackingProblem._unsplit_part)
    monkeypatch.setattr(highs, "solve", lambda *_, **__: highs.Outcome())
    problem = schools(0, zones=20, sites=6, spare=0.005)
    ask = {
        "solve": lambda: problem.solve(count=6),
        "evaluate": lambda: problem.evaluate(range(6)),
        "fewest": lambda: problem.solve(objective="fewest", within=60),
    }[asked]
    with pytest.raises(roadfl.UndecidedError, match=r"has not proven.*be split") as raised:
        ask()
    assert isinstance(raised.value, roadfl.InfeasibleError)


def test_highs_keeps_a_packing_that_the_local_search_misses(monkeypatch):
    monkeypatch.setattr(PackingProblem, "local_search", PackingProblem._unsplit_part)
    plan = schools(0, zones=12, sites=4, spare=0.005).solve(count=4)
    assert plan.certified
    assert plan.unserved == []


@pytest.mark.parametrize("asked", ["solve", "evaluate"])
def test_clients_that_cannot_be_packed_are_refused_with_a_proof(asked):
    problem = whole_problem(np.array([[1, 2], [1, 3], [1, 4.0]]), [4, 4, 4], [6, 6])
    with pytest.raises(roadfl.InfeasibleError, match="split") as raised:
        problem.solve(count=2) if asked == "solve" else problem.evaluate([0, 1])
    assert not isinstance(raised.value, roadfl.UndecidedError)
    assert "short by" not in str(raised.value)


def test_a_client_larger_than_every_site_is_named():
    problem = whole_problem(np.array([[1, 2], [1, 3.0]]), [2, 9], [6, 6])
    with pytest.raises(roadfl.InfeasibleError, match="whole of 1: the largest holds 6"):
        problem.solve(count=2)


def test_every_bound_that_highs_reports_on_the_way_holds(monkeypatch):
    """A time limit can strike at any of them."""
    runs = []

    class Watched(highs.Outcome):
        def __setattr__(self, name, value):
            if name == "bound":
                runs[-1].append(value)
            super().__setattr__(name, value)

    def solve(*arguments, real=highs.solve, **options):
        runs.append([])
        return real(*arguments, **options)

    monkeypatch.setattr(highs, "Outcome", Watched)
    monkeypatch.setattr(highs, "solve", solve)
    for seed in range(3):
        rng = np.random.default_rng(seed)
        travel = 40 * np.linalg.norm(rng.random((24, 1, 2)) - rng.random((10, 2)), axis=2)
        weight = rng.integers(1, 30, 24)
        capacity = np.full(10, np.ceil(1.03 * weight.sum() / 5))
        whole_problem(travel, weight, capacity).solve(count=5, method="mip")
    assert any(np.isfinite(bounds[:-1]).any() for bounds in runs)
    for bounds in runs:
        assert max(bounds) <= bounds[-1] * (1 + 1e-6)
