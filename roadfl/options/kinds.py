"""The kinds of value that an option takes, and how each is read from the command line's text."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from roadfl.base.errors import InputError


def number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def read_pairs(text: str, flag: str) -> dict[str, Any]:
    """Read KEY=VALUE,KEY=VALUE."""
    pairs = {}
    for word in text.split(","):
        key, sign, value = word.partition("=")
        if not sign:
            raise InputError(f"{flag} takes KEY=VALUE, with commas between several; got {text!r}.")
        pairs[key.strip()] = number_or_text(value.strip())
    return pairs


def _as_parsed(value: Any, flag: str) -> Any:
    return value


def _read_number_or_column(text: str, flag: str) -> Any:
    return _whole_if_so(number_or_text(text))


def _read_number_or_dict(text: str, flag: str) -> Any:
    if "=" not in text:
        return _read_number_or_column(text, flag)
    return {key: _whole_if_so(value) for key, value in read_pairs(text, flag).items()}


def _whole_if_so(value: Any) -> Any:
    """Turn 2.0 into 2, which a check for a whole number accepts."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _read_changes(words: list[str], flag: str) -> Any:
    """Read one number or column for all rows, or several ID=NUMBER."""
    if len(words) == 1 and "=" not in words[0]:
        return number_or_text(words[0])
    changes = {}
    for word in words:
        row_id, sign, value = word.rpartition("=")
        if not sign:
            raise InputError(f"{flag} takes one number or column, or ID=NUMBER for each change.")
        changes[row_id] = number_or_text(value)
    return changes


def _read_changed_limits(words: list[str], flag: str) -> Any:
    """Read changes in which the word "none" is no limit."""

    def limit(value: Any) -> Any:
        return math.inf if isinstance(value, str) and value.lower() == "none" else value

    changes = _read_changes(words, flag)
    if isinstance(changes, dict):
        return {row_id: limit(value) for row_id, value in changes.items()}
    return limit(changes)


@dataclass(frozen=True, kw_only=True)
class Kind:
    """A kind of value. Its text is parsed as `parsed_as`, and then goes through `read`."""

    parsed_as: Any
    read: Callable[[Any, str], Any] = _as_parsed  # also takes the flag, to name in an error
    help: str | None = None  # in place of the option's own
    is_whole: bool = False  # of its numbers
    takes_column: bool = False
    takes_dict: bool = False
    takes_function: bool = False


WHOLE = Kind(parsed_as=int, is_whole=True)
NUMBER = Kind(parsed_as=float)
TEXT = Kind(parsed_as=str)
YES_OR_NO = Kind(parsed_as=bool)
NAME_OR_FUNCTION = Kind(parsed_as=str, takes_function=True)
NUMBER_OR_COLUMN = Kind(parsed_as=str, read=_read_number_or_column, takes_column=True)
NUMBER_OR_DICT = Kind(parsed_as=str, read=_read_number_or_dict, is_whole=True, takes_dict=True)

CHANGES_BY_ID = Kind(
    parsed_as=list[str],
    read=_read_changes,
    help="A number, a column or ID=NUMBER.",
)
LIMITS_BY_ID = Kind(
    parsed_as=list[str],
    read=_read_changed_limits,
    help="A number, a column or ID=NUMBER. Give none for no limit.",
)
