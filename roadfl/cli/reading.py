"""Reading the text of flags: boxes, lists of numbers, and roads."""

from typing import Any

from roadfl.base.errors import InputError
from roadfl.options.kinds import number_or_text

_MOST_VALUES = 1000


def box_or_text(text: str) -> Any:
    """Read several numbers as a tuple, such as a box or a point. Anything else stays text."""
    words = text.strip("()[] ").replace(",", " ").split()
    values = tuple(number_or_text(word) for word in words)
    if len(values) > 1 and all(isinstance(value, float) for value in values):
        return values
    return text


def road(text: str) -> Any:
    """Read an OpenStreetMap way, a point or a name."""
    return int(text) if text.isdecimal() else box_or_text(text)


def numbers(text: str | None, flag: str) -> list[float]:
    """Read "5,10,20", or "2..6" for the whole numbers from 2 to 6."""
    values: list[float] = []
    try:
        for word in text.split(",") if text else []:
            first, dots, last = word.partition("..")
            if dots:
                values += range(int(first), int(last) + 1)[: _MOST_VALUES + 1]
            else:
                values.append(float(word))
    except ValueError:
        raise InputError(f"{flag} takes numbers such as 5,10,20 or 2..6; got {text!r}.") from None
    if len(values) > _MOST_VALUES:
        raise InputError(f"{flag} takes at most {_MOST_VALUES:,} values.")
    return [int(value) if float(value).is_integer() else value for value in values]
