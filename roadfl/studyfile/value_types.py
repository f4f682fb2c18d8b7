"""Whether a value from TOML has the type that a keyword declares, and that type in words."""

from collections.abc import Iterable, Mapping
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin

_ONE = {bool: "true or false", int: "a whole number", float: "a number", str: "text in quotes"}
_SEVERAL = {int: "whole numbers", float: "numbers", str: "texts"}
_LISTS = (list, Iterable)
_TABLES = (dict, Mapping)


def has_type(value: Any, hint: Any) -> bool:
    if hint is Any:
        return True
    if _is_union(hint):
        return any(has_type(value, member) for member in get_args(hint))
    origin = get_origin(hint)
    inner = get_args(hint)
    if origin in _LISTS:
        return isinstance(value, list) and all(has_type(item, inner[0]) for item in value)
    if origin is tuple:
        has_length = isinstance(value, list) and len(value) == len(inner)
        return has_length and all(map(has_type, value, inner))
    if origin in _TABLES:
        return isinstance(value, dict) and all(has_type(item, inner[1]) for item in value.values())
    if hint is float:
        return type(value) in (int, float)
    return type(value) is hint


def in_words(hint: Any) -> str:
    if _is_union(hint):
        members = [member for member in get_args(hint) if member is not NoneType]
        if float in members and int in members:
            members.remove(int)
        return ", or ".join(dict.fromkeys(map(in_words, members)))
    origin = get_origin(hint)
    inner = get_args(hint)
    if origin in _LISTS:
        items = f" of {_SEVERAL[inner[0]]}" if inner[0] in _SEVERAL else ""
        return f"a list{items} in square brackets"
    if origin is tuple:
        return f"a list of {len(inner)} {_SEVERAL[inner[0]]} in square brackets"
    if origin in _TABLES:
        example = '"text"' if inner[1] is str else "2"
        return f"a table such as {{ north = {example} }}"
    return _ONE[hint]


def _is_union(hint: Any) -> bool:
    return get_origin(hint) in (Union, UnionType)
