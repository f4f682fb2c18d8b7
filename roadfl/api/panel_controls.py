"""The panel's control for each option. Any option gets one from its declaration alone."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import ipywidgets

from roadfl.base.errors import InputError
from roadfl.options import TERMS
from roadfl.options.option import Option


class OptionControl(NamedTuple):
    widget: Any
    read: Callable[[], Any]  # gives the option's value, as the widget now stands


def direct(widget: Any) -> OptionControl:
    """Make a control of a widget whose value is the option's."""
    return OptionControl(widget, lambda: widget.value)


def declared_control(option: Option, start: Any) -> OptionControl:
    """Make a list to choose from, or a box that is read as the command line's text is.

    Left empty, a setting has its default, and a term is the problem's own.
    """
    is_term = option.name in TERMS
    if_empty = None if is_term else option.default
    empty_label = "as in the problem" if is_term else "not set"
    if option.choices or option.kind.parsed_as is bool:
        widget = _dropdown(option, start, empty_label if if_empty is None else None)
    else:
        widget = ipywidgets.Text(_as_text(start), placeholder=empty_label, continuous_update=False)
    widget.description = option.name.replace("_", " ").capitalize()
    widget.tooltip = option.help
    shown_at_start = widget.value

    def read() -> Any:
        if widget.value == shown_at_start:
            return start  # which text may not hold: a function, say
        if isinstance(widget, ipywidgets.Dropdown):
            return widget.value
        text = widget.value.strip()
        return _from_text(option, text) if text else if_empty

    return OptionControl(widget, read)


def _dropdown(option: Option, start: Any, empty_label: str | None) -> Any:
    entries: dict[str, Any] = {} if empty_label is None else {empty_label: None}
    if option.choices:
        entries |= {choice: choice for choice in option.choices}
    else:
        entries |= {"yes": True, "no": False}
    if callable(start):
        start = "your own"
        entries[start] = start
    return ipywidgets.Dropdown(options=list(entries.items()), value=start)


def _as_text(value: Any) -> str:
    if isinstance(value, Mapping):
        return ",".join(f"{key}={each}" for key, each in value.items())
    return "" if value is None else str(value)


def _from_text(option: Option, text: str) -> Any:
    try:
        parsed = option.kind.parsed_as(text)
    except ValueError:
        wanted = "a whole number" if option.kind.parsed_as is int else "a number"
        raise InputError(f"{option.name} must be {wanted}; got {text!r}.") from None
    return option.kind.read(parsed, option.name)
