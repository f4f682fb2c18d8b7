"""Numbers in words, and small tables for notebooks."""

import math
from collections.abc import Iterable, Mapping
from html import escape


def amount(value: float) -> str:
    """Write a cost or a demand with about as many digits as a reader wants."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def trip(value: float, metric: str) -> str:
    """Write kilometres or minutes with their unit."""
    if metric == "time":
        return f"{value:.1f} min" if abs(value) < 100 else f"{value:,.0f} min"
    return f"{value * 1000:.0f} m" if abs(value) < 0.9995 else f"{value:,.1f} km"


def percent_up(share: float) -> str:
    """Write a share, rounded up so that "at most" stays true."""
    digits = 2 if share < 0.001 else 1
    return f"{math.ceil(share * 100 * 10**digits - 1e-9) / 10**digits:,.{digits}f}%"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def facts_text(title: str, facts: Mapping[str, str]) -> str:
    return f"<{title}; {'; '.join(f'{name}: {value}' for name, value in facts.items())}>"


def facts_html(title: str, facts: Mapping[str, str], notes: Iterable[str] = ()) -> str:
    cell = 'style="text-align:left"'
    rows = "".join(
        f"<tr><th {cell}>{escape(name)}</th><td {cell}>{escape(value)}</td></tr>"
        for name, value in facts.items()
    )
    small = "".join(f"<div><small>{escape(note)}</small></div>" for note in notes)
    # The classes stop Jupyter from reading a name between dollar signs as mathematics.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<b>{escape(title)}</b><table>{rows}</table>{small}</div>"
    )
