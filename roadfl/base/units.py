"""Numbers in words, and small tables for notebooks."""

import datetime
import math
from collections.abc import Callable, Iterable, Mapping
from html import escape
from pathlib import Path

from roadfl.base.notes import Note, ranked


def nearest(value: float) -> int:
    """Round a half to even, whichever way the order of a sum has tipped it."""
    return round(round(value, 6))


def amount(value: float, rounding: Callable[[float], int] = nearest) -> str:
    """Write a cost or a demand with about as many digits as a reader wants."""
    if value and math.isfinite(value):
        step = 10.0 ** min(math.floor(math.log10(abs(value))) - 2, 0)
        value = rounding(value / step) * step
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def trip(value: float, metric: str, rounding: Callable[[float], int] = nearest) -> str:
    """Write kilometres or minutes with their unit. Where nobody travels there is no figure."""
    if math.isnan(value):
        return "none"
    if metric == "time":
        digits = 1 if abs(value) < 100 else 0
        return f"{_decimal(value, digits, rounding)} min"
    metres = value * 1000
    if abs(rounding(metres)) < 1000:
        return f"{_decimal(metres, 0, rounding)} m"
    return f"{_decimal(value, 1, rounding)} km"


def _decimal(value: float, digits: int, rounding: Callable[[float], int]) -> str:
    rounded = rounding(value * 10**digits) / 10**digits
    return f"{rounded:,.{digits}f}"


def up(value: float) -> int:
    """Round so that "at most" stays true."""
    return math.ceil(value - 1e-9)


def down(value: float) -> int:
    """Round so that "at least" stays true."""
    return math.floor(value + 1e-9)


def standard(value: float, metric: str) -> str:
    """Write a limit that the user set, in full."""
    if metric == "time":
        return f"{value:,.10g} minute{'' if value == 1 else 's'}"
    return f"{value * 1000:.10g} m" if value < 1 else f"{value:,.10g} km"


def portion(share: float) -> str:
    """Write a share so that some is never shown as none, nor nearly all as all."""
    if 0 < share < 0.001:
        return "under 0.1%"
    if 0.999 < share < 1 - 1e-12:
        return "over 99.9%"
    return f"{share:.1%}".replace("100.0%", "100%")


def percent_up(share: float) -> str:
    """Write a share, rounded up so that "at most" stays true."""
    digits = 2 if share < 0.001 else 1
    return f"{_decimal(share * 100, digits, up)}%"


def percent_down(share: float) -> str:
    """Write a share, rounded down so that "at least" stays true."""
    return f"{down(share * 1000) / 10:.1f}%".replace("100.0%", "100%")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun if number == 1 else plural(noun)}"


def plural(noun: str) -> str:
    ends_in_consonant_and_y = noun.endswith("y") and noun[-2:-1] not in "aeiou"
    return f"{noun[:-1]}ies" if ends_in_consonant_and_y else f"{noun}s"


def with_share(note: Note, words: str) -> str:
    """Add the share that a note puts in doubt to some form of it, unless that has it."""
    if not note.share or portion(note.share) in words:
        return words
    return f"{words} This bears on {portion(note.share)} of the demand."


def as_written(value: object) -> str:
    """Write an option's value for a reader."""
    if value is None:
        return "no limit"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Path):
        return value.name
    if isinstance(value, dict):
        return ", ".join(f"{key}: {as_written(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(as_written, value))
    return f"{value:,.10g}" if isinstance(value, float) else str(value)


def for_a_board(note: Note) -> str:
    """Write a note without its ids and options."""
    return with_share(note, note.headline or note.brief)


def facts_text(title: str, facts: Mapping[str, str]) -> str:
    listed = "; ".join(f"{name}: {value}" for name, value in facts.items())
    return f"<{title}; {listed}>"


def facts_html(title: str, facts: Mapping[str, str], notes: Iterable[str] = ()) -> str:
    cell = 'style="text-align:left"'
    rows = "".join(
        f"<tr><th {cell}>{escape(name)}</th><td {cell}>{escape(value)}</td></tr>"
        for name, value in facts.items()
    )
    serious, routine = ranked(notes)
    warnings = "".join(f"<p><b>Warning:</b> {escape(note.brief)}</p>" for note in serious)
    details = ""
    if routine:
        summary = f"{counted(len(routine), 'routine note')}: click to read, or see .notes"
        lines = "".join(f"<div><small>{escape(note)}</small></div>" for note in routine)
        details = f"<details><summary>{summary}</summary>{lines}</details>"
    # The classes stop Jupyter from reading a name between dollar signs as mathematics.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<b>{escape(title)}</b>{warnings}<table>{rows}</table>{details}</div>"
    )


def long_date(day: datetime.date) -> str:
    return f"{day.day} {day:%B %Y}"
