"""What one position of the map's switch shows."""

from dataclasses import dataclass

from roadfl.reports.difference import Difference
from roadfl.study.answer import Answer
from roadfl.study.scoring import today


@dataclass(frozen=True)
class Scenario:
    label: str
    answer: Answer
    change: Difference | None = None
    today: bool = False  # the candidates were ruled out only to score the existing sites


def of_plan(answer: Answer) -> list[Scenario]:
    """Show a plan and, when it adds to existing sites, those alone and the difference."""
    plan = Scenario("Plan", answer)
    now = today(answer)
    if now is None:
        return [plan]
    return [
        plan,
        Scenario("Today", now, today=True),
        Scenario("What changes", answer, Difference(now, answer)),
    ]
