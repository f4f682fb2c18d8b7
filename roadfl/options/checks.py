"""Checks of one value. Each gives it back as a plain number, since JSON refuses NumPy's."""

from typing import Any

from roadfl.base.checks import check_amount, check_whole, is_number
from roadfl.base.errors import InputError


def whole(name: str, value: Any) -> int:
    check_whole(name, value, 0)
    return int(value)


def at_least_one(name: str, value: Any) -> int:
    check_whole(name, value, 1)
    return int(value)


def not_negative(name: str, value: Any) -> float:
    return check_amount(name, value)


def positive(name: str, value: Any) -> float:
    return check_amount(name, value, positive=True)


def seconds(name: str, value: Any) -> float:
    if not (is_number(value) and value > 0):
        raise InputError(f"{name} must be a positive number of seconds; got {value!r}.")
    return float(value)


def gap(name: str, value: Any) -> float:
    if not (is_number(value) and 0 < value < 1):
        raise InputError(f"{name} must be above 0 and below 1 (0.01 asks for 1%); got {value!r}.")
    return float(value)


def share(name: str, value: Any) -> float:
    if not (is_number(value) and 0 < value <= 1):
        raise InputError(
            f"{name} must be above 0 and at most 1 (0.95 asks for 95%); got {value!r}."
        )
    return float(value)


def part_of_the_time(name: str, value: Any) -> float:
    if not (is_number(value) and 0 <= value < 1):
        raise InputError(
            f"{name} must be at least 0 and below 1 (0.3 is 30% of the time); got {value!r}."
        )
    return float(value)


def truth(name: str, value: Any) -> bool:
    return bool(value)
