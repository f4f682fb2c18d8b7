"""What the commands print about a plan, a comparison, a sweep or a check."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from roadfl.base.units import amount, counted, percent_up
from roadfl.cli.terminal import notes_are_in, print_facts, print_table

if TYPE_CHECKING:
    from roadfl import Comparison, Plan, Sweep
    from roadfl.objectives.objective import Objective
    from roadfl.studyfile.running import StudyResult

_ROWS_IN_THE_FACTS = (
    "gap",
    "lower_bound",
    "value",
    "bound",
    "longest_travel",
    "share_within",
    "share_unserved",
    "share_left_out",
)


def print_plan(
    plan: "Plan", out: Path, *, limits: Sequence[float] = (), by: str | None = None
) -> None:
    from roadfl.reports.groups import plan_groups_in_words

    print_facts(plan.facts | {"map": str(out / "map.html")})
    notes_are_in(out / "summary.json", plan.notes)
    groups = plan_groups_in_words(plan._answer)
    if groups is not None:
        print(f"\n{groups.text()}")
    if limits or (by and groups is None):
        print_table(plan.statistics(limits, by))


def print_study(result: "StudyResult", scenarios: Sequence[str]) -> None:
    print()
    for name in scenarios:
        plan = result.scenarios.get(name)
        words = "It has no plan." if plan is None else _result_in_words(plan)
        print(f'Scenario "{name}": {words}')
    if result.changed is not None:
        print_facts({"changed files": ", ".join(result.changed) or "none since the last run"})


def _result_in_words(plan: "Plan") -> str:
    from roadfl.board.side_by_side import mean_trip

    if "result" in plan.facts:
        return plan.facts["result"]
    sites = counted(len(plan.opened), "open site")
    words = f"With {sites}, the mean trip is {mean_trip(plan._answer)}"
    if _objective(plan.objective).value_is_cost and plan._answer.question.priced:
        words += f", and the cost is {amount(plan.cost)}"
    return f"{words}."


def print_report(path: Path) -> None:
    print_facts({"report": str(path)})


def print_comparison(comparison: "Comparison") -> None:
    print_facts(comparison.facts)
    hidden = [*_ROWS_IN_THE_FACTS, *_objective(comparison.after.objective).irrelevant_rows]
    if comparison.before.given or comparison.after.given:
        hidden.append("new_sites")
    table = comparison.table.drop(hidden, errors="ignore")
    unit = comparison.after.problem.unit
    labels = {row: f"{row} ({unit})" for row in table.index if row.endswith("_travel")}
    labels["unserved"] = "unserved (demand)"
    print_table(table.rename(labels))
    groups = comparison._difference.groups_in_words
    if groups is not None:
        print(f"\n{groups.text()}")


def print_sweep(sweep: "Sweep", out: Path) -> None:
    first = next(iter(sweep))
    objective = _objective(first.objective)
    trips = ["mean_travel", "p90_travel", "longest_travel"]
    columns = ["new_sites", "open_sites", *objective.value_columns, *trips, "gap"]
    if objective.counts_vehicles:
        columns.insert(0, "vehicles")
    if not sweep._values_compare:
        columns.insert(-1, "worst_tenth_travel")
    if "share_within" in sweep.table and not objective.value_is_share_within:
        columns.append("share_within")
    if sweep.table["share_left_out"].any():
        columns.append("share_unserved")
    print_table(sweep.table[columns], first.objective)
    print(f"Travel is in {first.problem.unit}.", *sweep._remarks, sep="\n")
    how_read = {name: words for name, words in first.facts.items() if name == "matrix"}
    print_facts(how_read | {"map": str(out / "sweep.html")})
    notes_are_in(out / "sweep.html", first.notes)


def print_verified(verified: Any) -> None:
    objective = _objective(verified.objective)
    side = "upper" if objective.maximised else "lower"
    proof = "the saved proof"
    if verified.by_highs:
        proof += ", with its exhaustive search run again"
    gap = f"at most {percent_up(verified.gap)}" if math.isfinite(verified.gap) else "none proven"
    print_facts(
        {
            "verified": "every file agrees with the saved network",
            objective.short_name: format(verified.value, objective.exact_format),
            f"{side} bound": f"{verified.bound:{objective.exact_format}}, from {proof}",
            "gap": f"{gap} ({'certified' if verified.certified else 'not certified'})",
        }
    )


def _objective(name: str) -> "Objective":
    from roadfl.objectives import OBJECTIVES

    return OBJECTIVES[name]
