"""What a user may ask. Nothing heavy is imported here, so that `roadfl --help` is quick.

Each option is declared once: in `settings.py` if it is a setting of one solve, or in `terms.py` if
it is a term of the problem. The commands, `what_if`, `sweep`, the panel and the archive read that.
"""

from collections.abc import Mapping
from typing import Any

from roadfl.options.option import Axis, Option, Place
from roadfl.options.settings import SETTINGS
from roadfl.options.terms import TERMS

__all__ = [
    "OPTIONS",
    "SETTINGS",
    "TERMS",
    "UNCHANGED",
    "Place",
    "offered_by",
    "pick",
    "settings_among",
    "sweep_axes",
    "terms_among",
]

OPTIONS: dict[str, Option] = SETTINGS | TERMS


class _Unchanged:
    def __repr__(self) -> str:
        return "unchanged"


UNCHANGED: Any = _Unchanged()  # the default in `what_if`, where None lifts a limit


def offered_by(place: Place) -> list[Option]:
    return [option for option in OPTIONS.values() if place not in option.not_in]


def sweep_axes() -> dict[str, Axis]:
    """Give the axis of each option that can be swept."""
    return {name: option.axis for name, option in OPTIONS.items() if option.axis is not None}


def pick(place: Place, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Pick the options out of a public function's arguments, as `locals()` gives them.

    Those that change nothing are left out. For a term, None is the problem's own value, except
    that in `what_if` it lifts whatever can be lifted.
    """
    picked = {}
    for option in offered_by(place):
        value = arguments[option.name]
        if place is Place.WHAT_IF:
            is_given = value is not UNCHANGED and (value is not None or option.can_be_lifted)
        else:
            is_given = value is not None or option.name in SETTINGS
        if is_given:
            picked[option.name] = value
    return picked


def settings_among(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name in SETTINGS}


def terms_among(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name in TERMS}
