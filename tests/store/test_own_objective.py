"""`verify` proves a new objective's plans by what that objective declares."""

import numpy as np
import pandas as pd
import pytest

import roadfl
from roadfl.objectives import OBJECTIVES
from roadfl.objectives.families import ShareOfDemand
from roadfl.solver.model.curves import Loss


class HalfBeyond(ShareOfDemand):
    """Half of the demand is lost by the standard, and all of it by three times that."""

    name = "half_beyond"

    def curve(self, settings):
        return Loss(np.array([0.0, 1.0, 3.0]) * settings.within, np.array([0.0, 0.5, 1.0]))


@pytest.fixture
def saved(monkeypatch, tmp_path):
    monkeypatch.setitem(OBJECTIVES, HalfBeyond.name, HalfBeyond())
    minutes = pd.DataFrame({"north": [2, 8], "south": [12, 4]}, index=["hill", "harbour"])
    plan = roadfl.Problem.from_matrix(minutes).solve(objective="half_beyond", within=4, count=1)
    return plan.save(tmp_path / "out")


def test_a_new_objectives_plan_verifies(saved):
    checked = roadfl.verify(saved)
    assert checked.value == pytest.approx((0.75 + 0.25) / 2)
    assert checked.certified


def test_a_curve_that_is_not_the_objectives_is_refused(saved):
    with np.load(saved / "plan.npz") as archive:
        arrays = dict(archive)
    np.savez(saved / "plan.npz", **arrays | {"decay_lost": arrays["decay_lost"] / 2})
    with pytest.raises(roadfl.VerificationError, match="the objective's curve was changed"):
        roadfl.verify(saved)
