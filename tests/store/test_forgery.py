"""`verify` trusts no number in a saved plan. The towns are synthetic and their costs made up."""

import json
import shutil
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, linprog, milp

import roadfl
from roadfl.store import reprove

from builders import study
from oracles import distances

pytestmark = pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")

WITHIN = 0.25
QUESTIONS = {
    "cost": {"objective": "cost"},
    "travel": {"objective": "travel", "count": 3},
    "coverage": {"objective": "coverage", "count": 3, "within": WITHIN},
    "attendance": {"objective": "attendance", "count": 3, "within": WITHIN},
    "fewest": {"objective": "fewest", "within": WITHIN, "share": 0.7},
    "cheapest": {"objective": "cheapest", "within": WITHIN, "share": 0.7},
    "fewest for all": {"objective": "fewest", "within": 2 * WITHIN},
    "cheapest for all": {"objective": "cheapest", "within": 2 * WITHIN},
    "longest": {"objective": "longest", "count": 3},
}
MAXIMISED = ("coverage", "attendance")
CASES = [
    (question, source, capacitated)
    for question, source, capacitated in product(QUESTIONS, ("matrix", "roads"), (False, True))
    if not (capacitated and question == "longest")  # which roadfl does not offer
]


def least_cost(cost, weight, capacity, must_serve):
    """The cheapest flows to some sites, at these costs a person. Infinite if there are none."""
    clients, sites = cost.shape
    sent = np.kron(np.eye(clients), np.ones(sites))
    received = np.kron(np.ones(clients), np.eye(sites))
    rules = np.vstack([sent, -sent, received])
    limits = np.concatenate([weight, -weight * must_serve, np.full(sites, capacity)])
    result = linprog(cost.ravel(), rules, limits)
    return result.fun if result.status == 0 else np.inf


def true_value(travel, weight, opening, capacity, *, objective, within=None, share=1.0, **_):
    """The value of opening all of these sites. Infinite if they do not answer the question."""
    if objective == "longest":
        return travel.min(axis=1)[weight > 0].max()
    if objective in ("cost", "travel"):
        trips = least_cost(travel, weight, capacity, must_serve=True)
        return trips + opening.sum() if objective == "cost" else trips
    kept = 1.0 * (travel <= within)
    if objective == "attendance":
        kept = np.maximum(1 - travel / within, 0)
    served = -least_cost(-kept, weight, capacity, must_serve=False) / weight.sum()
    if objective in MAXIMISED:
        return served
    if served < share - 1e-9:
        return np.inf
    return len(opening) if objective == "fewest" else opening.sum()


@dataclass
class Case:
    """The worst plan that answers a question, saved with its honest proof."""

    answer: object
    optimum: float
    honest: Path
    forged: Path

    def forge(self, arrays=None, values=None, **claims):
        """Write other arrays and claims, with every figure that follows from those claims."""
        answer = replace(self.answer, **claims)
        figures = {name: getattr(answer, name) for name in ("bound", "price_bound", "fixed_cost")}
        with np.load(self.honest / "plan.npz") as archive:
            saved = dict(archive) | (arrays or {})
        stored = json.loads(saved["values"].tobytes())
        stored["answer"] |= figures
        summary = json.loads((self.honest / "summary.json").read_text()) | figures
        for name in ("lower_bound", "gap", "variable_gap", "certified"):
            summary[name] = getattr(answer, name)
        for name, value in (values or {}).items():
            stored["settings" if name in stored["settings"] else "model"][name] = value
            summary["settings"][name] = value
        saved["values"] = np.frombuffer(json.dumps(stored).encode(), np.uint8)
        np.savez(self.forged / "plan.npz", **saved)
        (self.forged / "summary.json").write_text(json.dumps(summary))
        return self.forged

    def between(self, share):
        """A figure this share of the way from the optimum to the plan's own value."""
        return float(self.optimum + share * (self.answer.value - self.optimum))

    def array(self, name):
        with np.load(self.honest / "plan.npz") as archive:
            return archive[name]


@pytest.fixture(scope="module")
def case_of(tmp_path_factory):
    @cache
    def build(question, source="matrix", capacitated=False):
        graph, clients, sites = study(seed=1 if source == "roads" else 2, side=5, sites=5)
        clients.loc[0, "people"] = 0
        travel = distances(graph, range(25), range(25))[np.ix_(clients.node, sites.node)] / 1000
        weight = clients.people.to_numpy(float)
        opening = sites.cost.to_numpy(float)
        room = weight.sum() * (0.4 if capacitated else 1.0)
        options = {"weight": "people", "opening_cost": "cost"}
        if capacitated:
            options["capacity"] = room
        if source == "roads":
            problem = roadfl.Problem(roadfl.load_network(graph), clients, sites, **options)
        else:
            matrix = pd.DataFrame(travel, clients.id.to_list(), sites.id.to_list())
            problem = roadfl.Problem.from_matrix(matrix, clients, sites, **options)

        asked = dict(QUESTIONS[question])
        sizes = [asked.pop("count")] if "count" in asked else range(1, len(sites) + 1)
        plans = [list(plan) for size in sizes for plan in combinations(range(len(sites)), size)]
        valued = [(true_value(travel[:, p], weight, opening[p], room, **asked), p) for p in plans]
        ranked = sorted(
            (found for found in valued if found[0] < np.inf), reverse=question in MAXIMISED
        )
        optimum, _ = ranked[0]
        worst_value, worst = ranked[-1]
        plan = problem.evaluate(sites.id[worst].to_list(), **asked)
        assert plan.value == pytest.approx(worst_value)
        assert plan.value != pytest.approx(optimum, rel=0.01)
        folder = tmp_path_factory.mktemp("case")
        honest = plan.save(folder / "honest")
        return Case(plan._answer, optimum, honest, shutil.copytree(honest, folder / "forged"))

    return build


EXTREMES = [
    np.nan,
    np.inf,
    -np.inf,
    0.0,
    -1.0,
    1e-300,
    1e9,
    1e12,
    1e15,
    1e18,
    -1e18,
    1e300,
    1.7e308,
]


def altered_prices(prices, how, extreme, rng):
    changed = prices.copy()
    if how == "one":
        changed[rng.integers(len(prices))] = extreme
    elif how == "some":
        changed[rng.random(len(prices)) < 0.5] = extreme
    elif how == "shifted":
        changed += extreme
    elif how == "noisy":
        changed = (prices + rng.random()) * rng.lognormal(size=len(prices))
    return changed


@pytest.mark.parametrize(("question", "source", "capacitated"), CASES)
@settings(max_examples=15, phases=[Phase.generate])
@given(
    how=st.sampled_from(["one", "some", "shifted", "noisy", "untouched"]),
    extreme=st.sampled_from(EXTREMES),
    witnessing=st.sampled_from([None, 0.0, 0.5, 1.0]),
    false=st.sampled_from(["both", "bound", "price_bound"]),
    reach=st.sampled_from([1.0, 0.01, 0.5, 1.2]),
    seed=st.integers(0, 99),
)
def test_no_false_claim_passes_whatever_the_proof(
    case_of, question, source, capacitated, how, extreme, witnessing, false, reach, seed
):
    case = case_of(question, source, capacitated)
    rng = np.random.default_rng(seed)
    proof = {"prices": altered_prices(case.answer.prices, how, extreme, rng)}
    if witnessing is not None:
        proof["witnesses"] = rng.random(len(case.answer.prices)) < witnessing
    trivial = 1.0 if question in MAXIMISED else 0.0  # true of any problem, with any prices
    claims = {
        name: case.between(reach) if false in (name, "both") else trivial
        for name in ("bound", "price_bound")
    }
    is_finite = np.isfinite(proof["prices"]).all()
    reason = "prove|its own value|overflow|invalid value" if is_finite else "prices holds"
    with pytest.raises(roadfl.VerificationError, match=reason):
        roadfl.verify(case.forge(proof, **claims))


@pytest.mark.parametrize(("question", "source", "capacitated"), CASES)
def test_a_true_claim_passes_when_written_in_the_same_way(case_of, question, source, capacitated):
    case = case_of(question, source, capacitated)
    bound = case.between(-0.001)
    assert roadfl.verify(case.forge(bound=bound)).bound == bound


@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.parametrize("name", ["bound", "price_bound"])
def test_a_bound_beyond_the_plans_own_value_is_refused(case_of, question, name):
    case = case_of(question)
    with pytest.raises(roadfl.VerificationError, match="its own value"):
        roadfl.verify(case.forge(**{name: case.between(1.1)}))


@pytest.mark.parametrize("question", ["cost", "fewest", "cheapest"])
def test_a_true_price_bound_that_the_prices_do_not_prove_is_refused(case_of, question):
    case = case_of(question, "matrix", True)
    no_prices = {"prices": np.zeros_like(case.answer.prices)}
    with pytest.raises(roadfl.VerificationError, match="the prices"):
        roadfl.verify(case.forge(no_prices, price_bound=case.between(-0.001)))


def with_first(array, value):
    changed = array.copy()
    changed.flat[0] = value
    return changed


DAMAGE = {
    "NaN": lambda array: with_first(array, np.nan),
    "minus infinity": lambda array: with_first(array, -np.inf),
    "too short": lambda array: array[:-1],
    "another shape": lambda array: array[None],
    "half precision": lambda array: array.astype(np.float16),
    "text": lambda array: array.astype(str),
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize(
    ("source", "name"),
    [
        *product(["matrix"], ["prices", "weight", "opening", "capacity", "matrix_travel"]),
        *product(["roads"], ["metres", "flow_demand", "flow_travel", "decay_travel", "decay_lost"]),
    ],
)
def test_a_damaged_array_is_neither_verified_nor_loaded(case_of, source, name, damage):
    case = case_of("attendance" if "decay" in name else "coverage", source, "flow" in name)
    folder = case.forge({name: DAMAGE[damage](case.array(name))})
    with pytest.raises(roadfl.VerificationError, match="damaged"):
        roadfl.verify(folder)
    with pytest.raises(roadfl.InputError, match="damaged"):
        roadfl.load_plan(folder)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("epsilon", 1e9),
        ("share", 2.0),
        ("share", -1.0),
        ("within", np.inf),
        ("count", 5),
        ("budget", -1.0),
        ("max_travel", 0),
        ("travel_cost", -1.0),
    ],
)
def test_a_setting_that_no_user_could_give_is_refused(case_of, name, value):
    with pytest.raises(roadfl.VerificationError, match=f"damaged.*{name}"):
        roadfl.verify(case_of("fewest").forge(values={name: value}))


@pytest.mark.parametrize("name", ["bound", "price_bound", "fixed_cost"])
@pytest.mark.parametrize("figure", [np.nan, np.inf])
def test_a_claim_that_is_not_a_number_is_refused(case_of, name, figure):
    with pytest.raises(roadfl.VerificationError, match="not a finite number"):
        roadfl.verify(case_of("fewest").forge(**{name: figure}))


def test_an_exponential_decay_that_is_cut_short_is_refused(case_of):
    case = case_of("attendance")
    knots = {"decay_travel": np.zeros(1), "decay_lost": np.zeros(1)}
    with pytest.raises(roadfl.VerificationError, match="the decay was changed"):
        roadfl.verify(case.forge(knots, values={"decay": "exponential"}))


@pytest.mark.parametrize("scale", [1e-15, 1e15])
def test_the_size_of_the_costs_neither_hides_a_forgery_nor_fails_a_sound_plan(tmp_path, scale):
    place = np.arange(6.0)
    matrix = pd.DataFrame(abs(place[:, None] - place), list("abcdef"), list("uvwxyz"))
    problem = roadfl.Problem.from_matrix(matrix, opening_cost=3 * scale, travel_cost=scale)
    folder = problem.solve().save(tmp_path / "out")
    assert roadfl.verify(folder).certified
    summary = json.loads((folder / "summary.json").read_text())
    (folder / "summary.json").write_text(json.dumps(summary | {"cost": summary["cost"] / 2}))
    with pytest.raises(roadfl.VerificationError, match="the cost is"):
        roadfl.verify(folder)


@pytest.mark.parametrize(("coefficient", "infeasible"), [(-1.0, True), (1.0, False), (1e30, False)])
def test_only_a_model_without_a_solution_counts_as_infeasible(coefficient, infeasible):
    """HiGHS refuses the largest coefficient, and SciPy reports that with the same status."""
    result = milp([1.0], constraints=LinearConstraint([[coefficient]], lb=1), integrality=1)
    assert reprove.is_infeasible(result) is infeasible
