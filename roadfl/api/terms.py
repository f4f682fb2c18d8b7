"""Changing the terms of a problem that `options.terms` declares."""

import math
from dataclasses import replace
from typing import Any

from roadfl.options import TERMS, UNCHANGED
from roadfl.study.changes import change_capacity, change_costs
from roadfl.study.question import Question


def change_terms(
    question: Question,
    *,
    opening_cost: Any = None,
    travel_cost: float | None = None,
    weight: Any = None,
    capacity: Any = UNCHANGED,
    split: bool | None = None,
    max_travel: float | None = UNCHANGED,
) -> Question:
    """Give the question with these terms. None lifts a limit, and leaves any other term alone."""
    question = change_costs(
        question, opening_cost=opening_cost, travel_cost=travel_cost, weight=weight
    )
    if capacity is UNCHANGED:
        capacity = None
    elif capacity is None:
        capacity = math.inf
    question = change_capacity(question, capacity=capacity, split=split)
    if max_travel is not UNCHANGED:
        question = replace(question, max_travel=TERMS["max_travel"].checked(max_travel))
    return question
