"""What one position of the map's switch shows."""

from dataclasses import dataclass

from roadfl.base.arrays import Floats
from roadfl.study.answers import Answer


@dataclass(frozen=True)
class Change:
    """How a scenario differs from an earlier plan."""

    before: Answer
    travel: Floats  # for each client, after less before
    facts: dict[str, str]
    figures: dict[str, dict[str, float]]  # "before" and "after", of the clients that both serve


@dataclass(frozen=True)
class Scenario:
    label: str
    answer: Answer
    change: Change | None = None
