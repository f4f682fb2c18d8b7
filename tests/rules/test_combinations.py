"""Every cell of the manual's table of which rule goes with what."""

from dataclasses import replace
from pathlib import Path

import pytest
from objectives import pooled_oracle
from rules import oracle

import roadfl
from roadfl.options import SETTINGS
from roadfl.rules import RULES

MANUAL = Path(__file__).parents[2] / "docs" / "rules.md"
EASY_RULES = {
    "min_volume": {"min_volume": 1},
    "max_volume": {"max_volume": 45},
    "spacing": {"spacing": 0.5},
    "min_sites": {"quota_by": "zone", "min_sites": {"north": 1}},
    "max_sites": {"quota_by": "zone", "max_sites": 2},
    "relocate": {"relocate": 1},
    "max_changes": {"max_changes": 1},
    "group_share": {"by": "area", "within": 6, "group_share": 0.5},
    "within": {"within": "standard"},
}
QUESTIONS = {
    "cost": {},
    "travel": {"count": 2},
    "coverage": {"count": 2, "within": 4},
    "attendance": {"count": 2, "within": 4},
    "fewest": {"within": 4, "share": 0.6},
    "cheapest": {"within": 4, "share": 0.6},
    "longest": {"count": 2},
    "equity": {"count": 2, "kappa": 0.5},
}
POOLED_QUESTIONS = {
    "expected": {"count": 3, "within": 4, "busy": 0.3, "max_vehicles": 2},
    "backup": {"count": 2, "within": 7},
    "market": {"count": 2, "within": 4, "decay": "linear"},
}


def read_table():
    section = MANUAL.read_text(encoding="utf-8").split("## What goes with what")[1]
    lines = [line for line in section.split("\n## ")[0].splitlines() if line.startswith("|")]
    header, _, *rows = ([cell.strip(" `") for cell in line.strip("|").split("|")] for line in lines)
    return {
        (rule, column): cell
        for rule, *cells in rows
        for column, cell in zip(header[1:], cells, strict=True)
    }


TABLE = read_table()
USUAL_COLUMNS = (*oracle.OBJECTIVES, "capacity")
COLUMNS = (*USUAL_COLUMNS, *POOLED_QUESTIONS)


def cells_that_say(word, columns=COLUMNS):
    return [
        (rule, column)
        for (rule, column), cell in TABLE.items()
        if cell == word and column in columns
    ]


def pose(rule, column, roads):
    """Give the case, the question, and a function that asks it."""
    has_capacity = column == "capacity"
    objective = "travel" if has_capacity else column
    case = oracle.random_case(2, roads=roads, capacity=has_capacity, existing=1, sites=6)
    case = replace(case, max_travel=None)
    problem = case.problem()
    if objective in POOLED_QUESTIONS:
        case = pooled_oracle.pooled_case(2, objective, roads=roads, existing=1)
        problem = pooled_oracle.problem_of(case)
    question = {"objective": objective} | (QUESTIONS | POOLED_QUESTIONS)[objective]
    options = question | EASY_RULES[rule]
    if rule != "max_changes":
        return case, options, lambda: problem.solve(epsilon=oracle.TIGHT, **options)
    earlier = problem.solve(epsilon=oracle.TIGHT, **question)
    case = replace(case, baseline=oracle.opened_by(earlier))
    return case, options, lambda: earlier.what_if(**EASY_RULES[rule])


def test_the_table_decides_every_rule_with_every_objective():
    rules = [*(rule.name for rule in RULES if rule.name in SETTINGS), "within"]
    decided = {*cells_that_say("yes"), *cells_that_say("refused")}
    assert decided >= {(rule, column) for rule in rules for column in COLUMNS}
    assert decided == set(TABLE)


@pytest.mark.parametrize(("rule", "column"), cells_that_say("yes", USUAL_COLUMNS))
@pytest.mark.parametrize("roads", [False, True], ids=["matrix", "roads"])
def test_a_combination_that_the_manual_allows_gives_the_best_plan(rule, column, roads):
    assert oracle.check(*pose(rule, column, roads)) is not None


@pytest.mark.parametrize(("rule", "column"), cells_that_say("yes", POOLED_QUESTIONS))
@pytest.mark.filterwarnings("ignore:The objective .* takes no account of")
def test_a_pooled_combination_that_the_manual_allows_gives_the_best_plan(rule, column):
    case, options, solve = pose(rule, column, roads=True)
    values = pooled_oracle.all_plans(case, options)
    plan = solve()
    assert plan.value == pytest.approx(values[pooled_oracle.units_of(plan)])
    assert plan.value == pytest.approx(max(values.values()), rel=1e-5)


@pytest.mark.parametrize(("rule", "column"), cells_that_say("refused"))
def test_a_combination_that_the_manual_refuses_is_refused_by_name(rule, column):
    _, _, solve = pose(rule, column, roads=False)
    with pytest.raises(roadfl.InputError, match=rule) as refusal:
        solve()
    assert not isinstance(refusal.value, roadfl.InfeasibleError)
