"""An objective from outside the package works everywhere, in its own words."""

import json
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import roadfl
from roadfl.base.units import percent_down
from roadfl.objectives import OBJECTIVES

from gravity import Gravity, pull, registered

pytestmark = pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")

WITHIN = 6
ASKED = {"objective": "gravity", "within": WITHIN}
RANDOM = np.random.default_rng(4)
MINUTES = pd.DataFrame(RANDOM.uniform(1, 30, (12, 5)), list("abcdefghijkl"), list("ABCDE"))
PEOPLE = RANDOM.integers(1, 50, len(MINUTES))


def share_drawn(sites):
    nearest = MINUTES[list(sites)].min(axis=1)
    return pull(nearest, WITHIN) @ PEOPLE / PEOPLE.sum()


def best_share(count, sites=MINUTES.columns):
    return max(map(share_drawn, combinations(sites, count)))


def page_of(drawn):
    return drawn.get_root().render()


@pytest.fixture(scope="module", autouse=True)
def gravity():
    with registered(Gravity()):
        yield
    assert "gravity" not in OBJECTIVES


@pytest.fixture(scope="module")
def problem():
    clients = pd.DataFrame({"id": MINUTES.index, "people": PEOPLE})
    sites = pd.DataFrame({"id": MINUTES.columns, "lon": np.linspace(10, 10.1, 5), "lat": 50})
    return roadfl.Problem.from_matrix(MINUTES, clients, sites=sites, weight="people")


@pytest.fixture(scope="module")
def plan(problem):
    return problem.solve(count=2, method="mip", **ASKED)


@pytest.fixture(scope="module")
def sweep(problem):
    return problem.sweep(count=[1, 2], method="mip", **ASKED)


def test_it_is_solved_to_the_optimum_of_brute_force(plan):
    assert plan.value == pytest.approx(share_drawn(plan.opened))
    assert plan.value == pytest.approx(best_share(2))
    assert plan.certified


def test_the_result_and_the_claim_are_in_its_words(plan):
    assert plan.facts["result"] == f"2 sites draw {percent_down(best_share(2))} of people."
    assert plan.facts["certificate"] == (
        "No other choice of 2 sites from the 5 candidates draws more (proven)."
    )


def test_what_if_keeps_it(plan):
    closed = plan.opened[0]
    after = plan.what_if(close=closed)
    assert after.objective == "gravity"
    assert after.value == pytest.approx(best_share(2, MINUTES.columns.drop(closed)))


def test_a_comparison_is_in_its_words(plan):
    facts = roadfl.compare(plan, plan.what_if(count=3)).facts
    was = percent_down(best_share(2))
    now = percent_down(best_share(3))
    assert facts["visits drawn"] == f"{now}, was {was}"
    assert "the greatest possible pull changes by" in facts["proven"]
    assert facts["proven"].endswith(" points")


def test_alternatives_are_ranked_by_it(plan):
    replaced, kept = plan.opened
    others = MINUTES.columns.drop(plan.opened)
    shares = sorted((share_drawn([kept, other]) for other in others), reverse=True)
    assert list(plan.alternatives(replaced).value) == pytest.approx(shares)


def test_the_sweeps_chart_plots_it(sweep):
    axes = sweep.chart().axes[1]
    assert axes.get_ylabel() == "Share of visits"
    assert axes.lines[0].get_ydata() == pytest.approx([best_share(1), best_share(2)])
    assert axes.yaxis.get_major_formatter()(0.5) == "50.0%"


def test_the_sweeps_map_plots_it(sweep):
    page = page_of(sweep.map())
    assert '"name":"Share of visits"' in page
    assert f'"1","{percent_down(best_share(1))}"]' in page


def test_the_map_leads_with_its_tile(plan):
    assert f'"tiles":[["{percent_down(best_share(2))}","of visits drawn"]' in page_of(plan.map())


def test_the_maps_trial_gets_its_row(plan):
    assert '"keptShare":{"name":"Of visits drawn"' in page_of(plan.map())


def test_the_saved_summary_is_in_its_words(plan, tmp_path):
    plan.save(tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))
    assert summary["objective"] == "gravity"
    assert summary["result"] == plan.facts["result"]
    assert summary["lower_bound"] is None


def test_a_saved_plan_loads_and_can_be_changed(plan, tmp_path):
    plan.save(tmp_path)
    loaded = roadfl.load_plan(tmp_path)
    assert loaded.facts == plan.facts
    assert loaded.what_if(count=1).value == pytest.approx(best_share(1))


def test_a_saved_plan_verifies(plan, tmp_path):
    plan.save(tmp_path)
    assert roadfl.verify(tmp_path).value == pytest.approx(best_share(2))
