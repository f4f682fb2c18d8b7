"""What a plan says about its rules, on a street where every figure can be worked out by hand."""

import json
import sys
from dataclasses import replace

import pytest
from rules.test_rules import best, street

import roadfl
from roadfl.base.errors import UndecidedError
from roadfl.cli import main
from roadfl.study import rule_cost

PEOPLE = 89


@pytest.fixture
def extra_solves(monkeypatch):
    asked = []
    search = rule_cost.search

    def recorded(question, settings):
        asked.append(settings)
        return search(question, settings)

    monkeypatch.setattr(rule_cost, "search", recorded)
    return asked


def run(monkeypatch, *words):
    monkeypatch.setattr(sys, "argv", ["roadfl", *map(str, words)])
    with pytest.raises(SystemExit) as stopped:
        main()
    return stopped.value.code


def test_a_proof_names_its_rules():
    claim = best(street(), count=2, min_volume=5, spacing=2.5).facts["certificate"]
    assert "every open site's demand at 5 or more; every new site at least 2.5 km" in claim


def test_given_sites_say_how_they_break_each_rule_and_claim_nothing():
    claim = street().evaluate(["A", "C"], spacing=2.5, min_volume=40).facts["certificate"]
    assert claim.startswith("Not certified: these sites break 2 rules.")
    assert "too little demand comes to C (39)" in claim
    assert "but A and C are " in claim
    assert "proven" not in claim.lower()


def test_a_moved_site_is_named_as_closed_and_not_as_kept():
    plan = best(street(existing=["D", "F"]), relocate=1)
    (closed,) = {"D", "F"} - set(plan.opened)
    assert plan.facts["closes"] == closed
    assert plan.sites.set_index("id")["status"][closed] == "closed"
    assert plan.today.opened == ["D", "F"]
    assert "kept open" not in plan.facts["certificate"]
    assert "choice of 2 sites from the 2 existing and the 4" in plan.facts["certificate"]


def test_the_rivals_of_a_plan_that_moves_sites_count_the_existing_ones():
    plan = best(street(existing=["D"]), objective="coverage", within=0.5, count=2, relocate=1)
    assert plan.facts["certificate"].startswith(
        "No other choice of 3 sites from the 1 existing and"
    )


@pytest.mark.parametrize(
    ("question", "words"),
    [
        (
            {"count": 2, "min_volume": 40},
            f"adds {1000 * (96 - 67) / PEOPLE:.0f} m to the mean trip",
        ),
        (
            {"objective": "fewest", "within": 10, "spacing": 1.5},
            "makes no difference to the number of new sites",
        ),
        (
            {"objective": "coverage", "within": 0.5, "count": 2, "spacing": 2.5},
            f"takes {100 * (70 - 45) / PEOPLE:.1f} points off the share within the standard",
        ),
        (
            {"objective": "fewest", "within": 10, "quota_by": "side", "min_sites": 1},
            "adds 1 to the number of new sites",
        ),
        (
            {"objective": "longest", "count": 1, "quota_by": "side", "min_sites": {"west": 1}},
            "adds 2.0 km to the longest trip",
        ),
    ],
)
def test_the_cost_of_a_rule_is_in_the_words_of_the_objective(question, words):
    assert best(street(), **question).facts["rules"].endswith(f" {words}.")


def test_moving_sites_is_told_as_a_gain():
    plan = best(street(existing=["D", "F"]), relocate=1)
    assert plan.facts["rules"] == "Moving up to 1 existing site takes 2.0 km off the mean trip."


def test_a_move_that_the_other_rules_need_is_said_to_be_needed():
    plan = best(street(existing=["D", "F"]), relocate=1, quota_by="side", min_sites=1)
    assert plan.facts["rules"].endswith("existing site is what makes a plan possible.")


@pytest.mark.parametrize(
    ("bound", "words"), [(80, "between 146 m and 326 m"), (60, "at most 326 m")]
)
def test_a_gap_makes_the_cost_a_range_that_is_never_negative(bound, words):
    answer = best(street(), count=2, min_volume=40)._answer
    assert f"adds {words} to" in roadfl.Plan(replace(answer, bound=bound)).facts["rules"]


def test_a_search_that_finds_nothing_gives_no_figure(monkeypatch):
    def gives_up(question, settings):
        raise UndecidedError("No plan was found.")

    monkeypatch.setattr(rule_cost, "search", gives_up)
    words = best(street(existing=["D", "F"]), relocate=1).facts["rules"]
    assert words.endswith("could not be worked out.")


def test_the_cost_is_worked_out_once_and_only_when_asked_for(extra_solves):
    plan = best(street(), count=2, min_volume=40, time_limit=30)
    assert extra_solves == []
    assert plan.facts == plan.facts
    assert [settings.time_limit for settings in extra_solves] == [30]


def test_the_plans_of_a_sweep_share_the_question_without_the_rule(extra_solves):
    sweep = street().sweep(count=2, min_volume=[5, 40])
    assert len({plan.facts["rules"] for plan in sweep}) == 2
    assert len(extra_solves) == 1


def test_a_saved_plan_keeps_the_cost_of_its_rules(tmp_path, extra_solves):
    plan = best(street(), count=2, spacing=2.5)
    folder = plan.save(tmp_path)
    assert roadfl.load_plan(folder).facts["rules"] == plan.facts["rules"]
    assert len(extra_solves) == 1
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    assert summary["rule_cost"] == plan.facts["rules"]


def test_tables_hold_each_client_to_its_own_standard():
    plan = street().evaluate(["A", "E"], within="standard", by="area")
    assert plan.assignments["meets_standard"].tolist() == [True, False, False, True, True]
    assert plan.statistics()["within_own_standard"]["all"] == pytest.approx(49 / PEOPLE)
    assert plan.facts["by area"] == "within the standard: town 50.0%, country 100%"


def test_a_comparison_holds_both_plans_to_the_clients_own_standards():
    change = roadfl.compare(street().evaluate(["A"]), street().evaluate(["E"], within="standard"))
    shares = change.table.loc["share_within", ["before", "after"]]
    assert shares.tolist() == pytest.approx([40 / PEOPLE, 9 / PEOPLE])
    assert "within their own standard" in change.facts


def test_a_sweep_gives_the_share_within_each_clients_own_standard():
    table = street().sweep(objective="coverage", within="standard", count=[1, 2]).table
    assert table["share_within"].tolist() == pytest.approx([40 / PEOPLE, 70 / PEOPLE])


def test_a_sweep_over_a_number_of_sites_has_whole_ticks():
    chart = street(existing=["D", "F"]).sweep(relocate=[0, 1, 2]).chart()
    assert all(tick == round(tick) for tick in chart.axes[0].get_xticks())


@pytest.mark.parametrize(
    ("rule", "expected"),
    [({"spacing": 2.5}, {"D", "F"}), ({"min_volume": 9}, {"B", "C", "D", "F"})],
)
def test_alternatives_keep_the_rules(rule, expected):
    plan = street().evaluate(["A", "E"], **rule)
    assert set(plan.alternatives("E")["id"]) == expected


def test_alternatives_leave_out_a_site_with_too_little_demand():
    plan = street().evaluate(["A", "B"], min_volume=40)
    assert plan.alternatives("B").empty


def test_alternatives_cost_true_trips_when_clients_have_their_own_standards():
    plan = street().evaluate(["A", "E"], objective="coverage", within="standard")
    swap = plan.alternatives("E").set_index("id").loc["C"]
    assert swap[["cost", "value"]].tolist() == pytest.approx([67, 70 / PEOPLE])


def test_why_not_among_given_sites_prefers_a_swap_that_keeps_the_rules():
    change = street().evaluate(["A", "E"], quota_by="side", max_sites=1).why_not("C")
    assert change.closed == ["A"]


def test_why_not_says_when_the_swap_breaks_a_rule():
    change = street(existing=["A"]).evaluate(["E"], spacing=2.5).why_not("B")
    assert "A and B are" in change.facts["broken after"]


def test_the_what_if_command_lifts_a_rule_with_none(tmp_path, monkeypatch):
    folder = best(street(), count=2, spacing=2.5).save(tmp_path / "spaced")
    assert run(monkeypatch, "what-if", folder, "--spacing", "none", "--out", tmp_path / "free") == 0
    assert roadfl.load_plan(tmp_path / "free").opened == ["A", "C"]


def test_the_what_if_command_refuses_a_rule_that_is_no_number(tmp_path, monkeypatch, capsys):
    assert run(monkeypatch, "what-if", tmp_path, "--relocate", "1.5", "--out", tmp_path / "b") == 2
    assert "--relocate takes a whole number, or none" in capsys.readouterr().err


def test_alternatives_keep_the_rules_on_sites_that_have_capacities():
    plan = street(capacity=60).evaluate(["A", "E"], spacing=2.5)
    assert set(plan.alternatives("E")["id"]) == {"D", "F"}


def test_alternatives_keep_a_least_volume_of_the_flows():
    plan = street(capacity=80).evaluate(["A", "C"], min_volume=20)
    listed = plan.alternatives("C")["id"]
    keeping = [
        other
        for other in "BDEF"
        if street(capacity=80).evaluate(["A", other], min_volume=20).gap < float("inf")
    ]
    assert keeping
    assert sorted(listed) == keeping
