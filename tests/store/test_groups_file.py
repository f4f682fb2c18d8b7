"""A plan that reports on groups saves them as groups.csv."""

import pandas as pd
import pytest

import roadfl


@pytest.fixture(scope="module")
def plan():
    minutes = pd.DataFrame({"A": [1, 12, 27], "B": [27, 15, 1]}, index=["x", "y", "z"])
    clients = pd.DataFrame({"id": list("xyz"), "people": [60, 20, 10], "side": ["w", "w", "=e"]})
    problem = roadfl.Problem.from_matrix(minutes, clients=clients, weight="people", existing=["A"])
    return problem.solve(objective="coverage", within=10, count=1, by="side")


def test_today_stands_beside_the_plan_and_names_stay_text(plan, tmp_path):
    plan.save(tmp_path)
    saved = pd.read_csv(tmp_path / "groups.csv", index_col="group")
    assert saved["share_within_today"].to_dict() == {"'=e": 0, "w": 0.75}
    assert saved["share_within"].to_dict() == {"'=e": 1, "w": 0.75}
    assert saved.loc["'=e", ["mean_travel_today", "mean_travel"]].tolist() == [27, 1]


def test_a_notebook_shows_today_beside_the_plan(plan):
    assert "<td>0.0% → 100%</td>" in plan._repr_html_()


def test_a_plan_without_groups_removes_the_earlier_plans_file(plan, tmp_path):
    plan.save(tmp_path)
    plan.what_if(by=None).save(tmp_path)
    assert not (tmp_path / "groups.csv").exists()


def test_the_users_own_file_is_never_replaced(plan, tmp_path):
    (tmp_path / "groups.csv").write_text("mine")
    plan.what_if(by=None).save(tmp_path)
    with pytest.raises(roadfl.OutputError, match=r"groups\.csv is not part of a saved plan"):
        plan.save(tmp_path)
    assert (tmp_path / "groups.csv").read_text() == "mine"


def test_verify_notices_a_changed_file(plan, tmp_path):
    plan.save(tmp_path)
    roadfl.verify(tmp_path)
    (tmp_path / "groups.csv").write_text("group\n")
    with pytest.raises(roadfl.VerificationError, match=r"groups\.csv was changed"):
        roadfl.verify(tmp_path)
