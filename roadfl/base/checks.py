"""Refusing a setting that is not of the kind asked for."""

import math
from numbers import Integral, Real
from typing import Any

from roadfl.base.errors import InputError


def is_number(value: Any) -> bool:
    """Tell whether a value is a finite real number. A truth value is not."""
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def check_whole(name: str, value: Any, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, at least {least}; got {value!r}.")


def check_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}; got {value!r}.")


def check_amount(name: str, value: Any, *, positive: bool = False) -> float:
    if not is_number(value) or value < 0 or (positive and value == 0):
        least = "above 0" if positive else "of at least 0, not negative"
        raise InputError(f"{name} must be a number {least}; got {value!r}.")
    return float(value)


def check_capacity(name: str, value: Any) -> float:
    """Nothing, or infinity, is no limit."""
    unlimited = value is None or (isinstance(value, float) and not value < math.inf)
    return math.inf if unlimited else check_amount(name, value)
