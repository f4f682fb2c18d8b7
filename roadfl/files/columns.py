"""Finding a column, however its header is spelled."""

from collections.abc import Iterable
from typing import Any

from roadfl.base.errors import InputError, listing

SHOWN_AS = "shown_as"  # the column that roadfl adds to sites whose ids are only row numbers
NAME_COLUMNS = ("name", "shownas")  # as `find_column` takes them


def plain(header: Any) -> str:
    """Reduce a header to its letters and digits, in lower case."""
    return "".join(character for character in str(header).casefold() if character.isalnum())


def find_column(columns: Iterable[Any], names: Iterable[str]) -> Any:
    """Give the column with the first of these plain names that is present, or None."""
    present = {plain(column): column for column in reversed(list(columns))}
    return next((present[name] for name in names if name in present), None)


def require_column(columns: Iterable[Any], name: str, source: str) -> Any:
    """Give the column that the user means by ``name``."""
    columns = [column for column in columns if column != "geometry"]
    if name in columns:
        return name
    alike = [column for column in columns if plain(column) == plain(name)]
    if len(alike) == 1:
        return alike[0]
    problem = "has several columns like" if alike else "has no column"
    choices = listing(map(repr, alike or columns), 20)
    raise InputError(f"{source} {problem} {name!r}. Choose from: {choices}.")
