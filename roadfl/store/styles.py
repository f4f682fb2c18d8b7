"""How QGIS draws each layer of plan.gpkg: in the map's colours, with the map's numbers."""

from collections import defaultdict
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from roadfl.base.units import standard
from roadfl.files.columns import NAME_COLUMNS, find_column
from roadfl.maps.bands import has_own_standards
from roadfl.maps.colours import AGAINST_STANDARD, BY_TRAVEL, PALETTE, RINGS, area_colours
from roadfl.maps.labels import site_names
from roadfl.paths.search import TRAVEL_TOLERANCE
from roadfl.reports.areas import band_limits
from roadfl.store import qml
from roadfl.store.geopackage import MOST_COLUMNS
from roadfl.store.qml import Category, Rule, Symbol
from roadfl.study.answer import Answer

_INK = "#1d2530"
_WHITE = "#ffffff"
_GREY = "#8d9299"
_ALERT = "#b3001b"
_RIVAL = "#6a1b6d"
_MOST_LISTED = 50  # open sites with a line of their own in the legend
_THINNEST_ROUTE = 0.2  # mm
_WIDEST_ROUTE = 1.4


class _SiteGroup(NamedTuple):
    """Open sites that share a line of the legend."""

    ids: list[str]
    label: str
    colour: str


class _Band(NamedTuple):
    label: str
    colour: str


def default_styles(answer: Answer, *, sites: pd.DataFrame, routes: pd.DataFrame) -> dict[str, str]:
    """Give each layer's style as QML. ``sites`` and ``routes`` are the tables that are saved."""
    groups = _site_groups(answer)
    return {
        "sites": _sites(answer, sites),
        "assignments": _assignments(answer),
        "routes": _routes(groups, routes),
        "rings": _rings(),
        "catchments": _by_site(groups, lambda colour: _area(colour, opacity=0.25)),
        "bands": _bands(answer),
    }


def _marker(shape: str, *, size: float, fill: str, rim: str, level: int, angle: int = 0) -> Symbol:
    properties = {
        "name": shape,
        "size": str(size),
        "angle": str(angle),
        "color": fill,
        "outline_color": rim,
        "outline_width": f"{size / 8:.2f}",
    }
    return Symbol(kind="marker", properties=properties, level=level)


def _dot(colour: str) -> Symbol:
    properties = {"name": "circle", "size": "1.5", "color": colour, "outline_style": "no"}
    return Symbol(kind="marker", properties=properties)


def _area(colour: str, *, opacity: float) -> Symbol:
    properties = {"color": colour, "outline_color": colour, "outline_width": "0.3"}
    return Symbol(kind="fill", properties=properties, opacity=opacity)


_STATUSES = {
    "new": ("New site", _marker("circle", size=4.2, fill=_INK, rim=_WHITE, level=3)),
    "given": ("Given site", _marker("diamond", size=5, fill=_INK, rim=_WHITE, level=3)),
    "existing": ("Existing site", _marker("square", size=3.4, fill=_WHITE, rim=_INK, level=2)),
    "closed": ("Site that closes", _marker("cross2", size=3.4, fill=_ALERT, rim=_ALERT, level=1)),
    "competitor": (
        "Competitor",
        _marker("triangle", size=4.4, fill=_RIVAL, rim=_WHITE, level=1, angle=180),
    ),
    "unused": ("Not chosen", _marker("circle", size=1.2, fill=_WHITE, rim=_GREY, level=0)),
    "ruled out": ("Ruled out", _marker("cross2", size=1.6, fill=_GREY, rim=_GREY, level=0)),
}


def _sites(answer: Answer, sites: pd.DataFrame) -> str:
    present = set(sites["status"])
    categories = [
        Category(values=[status], label=label, symbol=symbol)
        for status, (label, symbol) in _STATUSES.items()
        if status in present
    ]
    labels = qml.labeling(_site_label(answer, sites), colour=_INK)
    return qml.document(qml.categorized("status", categories), labels)


def _site_label(answer: Answer, sites: pd.DataFrame) -> str:
    """Give the expression for "2 · Market Square ×3". It reads the names from the layer."""
    name = 'to_string("id")'
    name_column = find_column(sites.columns[:MOST_COLUMNS], NAME_COLUMNS)
    if name_column is not None:
        name = f"coalesce(nullif(to_string({qml.column(name_column)}), ''), {name})"
    parts = ['"number"', "' · '", name]
    if answer.vehicles is not None:
        parts += ["' ×'", '"vehicles"']
    return (
        f"""CASE WHEN "number" IS NOT NULL THEN concat({", ".join(parts)}) """
        f"""WHEN "status" IN ('competitor', 'closed') THEN {name} END"""
    )


def _site_groups(answer: Answer) -> list[_SiteGroup]:
    """Give a group for each open site or, if they are many, for each colour."""
    palette_index = area_colours(answer, {})
    ids = answer.question.sites.ids
    opened = np.flatnonzero(answer.opened)
    opened = opened[np.argsort(answer.numbers[opened])]
    if len(opened) <= _MOST_LISTED:
        names = site_names(answer.question)
        return [
            _SiteGroup(
                ids=[str(ids.iloc[site])],
                label=f"{answer.numbers[site]} · {names[site]}",
                colour=PALETTE[palette_index[site]],
            )
            for site in opened
        ]
    ids_by_colour = defaultdict(list)
    for key, index in zip(ids.iloc[opened], palette_index[opened], strict=True):
        ids_by_colour[PALETTE[index]].append(str(key))
    return [
        _SiteGroup(ids=keys, label=f"{len(keys):,} of the sites", colour=colour)
        for colour, keys in ids_by_colour.items()
    ]


def _by_site(groups: list[_SiteGroup], symbol_in: Callable[[str], Symbol]) -> str:
    categories = [
        Category(values=group.ids, label=group.label, symbol=symbol_in(group.colour))
        for group in groups
    ]
    if not all(qml.can_hold(key) for group in groups for key in group.ids):
        categories.append(Category(values=[], label="Other sites", symbol=symbol_in(_GREY)))
    return qml.document(qml.categorized("site", categories))


def _routes(groups: list[_SiteGroup], routes: pd.DataFrame) -> str:
    """A road is wider the more demand it carries."""
    busiest = float(routes["demand"].to_numpy(float).max(initial=0.0)) or 1.0
    widening = _WIDEST_ROUTE - _THINNEST_ROUTE
    width = f'{_THINNEST_ROUTE} + {widening:g} * sqrt("demand" / {busiest!r})'

    def line(colour: str) -> Symbol:
        properties = {"line_color": colour, "line_width": "0.6", "capstyle": "round"}
        return Symbol(kind="line", properties=properties, expressions={"outlineWidth": width})

    return _by_site(groups, line)


def _travel_bands(answer: Answer) -> list[_Band]:
    limits = [standard(limit, answer.question.routing.metric) for limit in band_limits(answer)]
    labels = [*(f"Up to {limit}" for limit in limits), f"Over {limits[-1]}"]
    colours = BY_TRAVEL if answer.settings.standard is None else AGAINST_STANDARD
    return [_Band(label, colour) for label, colour in zip(labels, colours, strict=True)]


def _band_conditions(answer: Answer, travel: str) -> list[str]:
    """Give an expression for each band, which holds if ``travel`` lies in it."""
    limits = [float(limit * TRAVEL_TOLERANCE) for limit in band_limits(answer)]
    between = [f"{travel} > {low!r} AND {travel} <= {high!r}" for low, high in pairwise(limits)]
    return [f"{travel} <= {limits[0]!r}", *between, f"{travel} > {limits[-1]!r}"]


def _bands(answer: Answer) -> str:
    # The last band has no upper limit, so any travel beyond its lower one stands for it.
    conditions = _band_conditions(answer, 'coalesce("up_to", 2 * "over")')
    rules = [
        Rule(condition, band.label, _area(band.colour, opacity=0.55))
        for condition, band in zip(conditions, _travel_bands(answer), strict=True)
    ]
    return qml.document(qml.rule_based(rules))


def _assignments(answer: Answer) -> str:
    if has_own_standards(answer):
        is_beyond = 'NOT "meets_standard" AND "travel" IS NOT NULL'
        rules = [
            Rule('"meets_standard"', "Within their own standard", _dot(AGAINST_STANDARD[0])),
            Rule(is_beyond, "Over their own standard", _dot(AGAINST_STANDARD[-1])),
        ]
    else:
        conditions = _band_conditions(answer, '"travel"')
        rules = [
            Rule(condition, band.label, _dot(band.colour))
            for condition, band in zip(conditions, _travel_bands(answer), strict=True)
        ]
    unserved = _marker("cross2", size=2, fill=_INK, rim=_INK, level=0)
    rules.append(Rule('"travel" IS NULL', "Not served", unserved))
    return qml.document(qml.rule_based(rules))


def _rings() -> str:
    """Neighbouring rings differ in hue, as on the map."""
    rules = [
        Rule(
            condition=f'"ring" % {len(RINGS)} = {hue}',
            label=f"Rings {hue}, {hue + len(RINGS)}, …",
            symbol=_area(dark, opacity=0.45),
        )
        for hue, (_, dark) in enumerate(RINGS)
    ]
    rules.append(Rule('"ring" IS NULL', "In no ring", _area(_GREY, opacity=0.3)))
    return qml.document(qml.rule_based(rules))
