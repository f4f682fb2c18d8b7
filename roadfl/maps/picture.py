"""A plan as a still picture, with Matplotlib."""

import textwrap
from typing import Any

import numpy as np
import shapely
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from roadfl.base.arrays import Floats
from roadfl.base.checks import check_choice
from roadfl.base.errors import InputError
from roadfl.base.units import amount, standard
from roadfl.maps import colours
from roadfl.maps.encoding import pieces_of
from roadfl.maps.ground import Ground, ground_of
from roadfl.maps.labels import site_names
from roadfl.maps.summary import band_names, default_title
from roadfl.network.backdrop import NAMED, PLACES, backdrop_of
from roadfl.network.lines import Lines, transform
from roadfl.network.streets import ACCESS
from roadfl.reports import claims, sentences
from roadfl.reports.areas import band_limits, band_of
from roadfl.study.answer import Answer

_INK, _QUIET = "#1d2530", "#c4c9cf"
_LISTED, _NUMBERED = 24, 150  # sites
_ASIDE = np.array([(0, 0), (0, 1), (1, 0), (0, -1), (-1, 0), (1, 1), (-1, -1)])
_HALO = [withStroke(linewidth=2.5, foreground="white")]


def plot(answer: Answer, axes: Axes | None, view: str, title: str | None) -> Axes:
    check_choice("view", view, ("sites", "travel", "rings", "regions"))
    question, ground = answer.question, ground_of(answer)
    homes, sites = (
        transform(p.lonlat, 4326, ground.crs) for p in (question.clients, question.sites)
    )
    shown = np.vstack([homes[question.clients.node >= 0], sites[answer.opened]])
    if not len(shown := shown[np.isfinite(shown).all(axis=1)]):
        raise InputError("There is nothing to plot: no client or site has a location.")
    margin = 0.04 * np.ptp(shown, axis=0).max() + 50
    low, high = shown.min(axis=0) - margin, shown.max(axis=0) + margin
    if axes is None:
        wide = float(np.clip(6.5 * (high - low)[0] / (high - low)[1], 3.5, 8))
        axes = pyplot.figure(figsize=(wide + 3, 7.5), layout="compressed").add_subplot()
    axes.set(
        xlim=(low[0], high[0]),
        ylim=(low[1], high[1]),
        aspect=1,
        xticks=[],
        yticks=[],
        facecolor="#fafafa",
    )
    axes.spines[:].set_color(_QUIET)

    colour = np.append(colours.area_colours(answer, {}), -1)
    fills, keys = np.array([*colours.PALETTE, _QUIET])[colour], list[Any]()
    lines, dots = fills[ground.site], fills[answer.service.site]
    if view == "travel":
        scale = colours.BY_TRAVEL if answer.settings.within is None else colours.AGAINST_STANDARD
        lines, dots = (
            np.array([*scale, _QUIET])[band_of(t, band_limits(answer))]
            for t in (ground.travel, answer.service.travel)
        )
        keys = [
            Patch(color=c, label=name) for c, name in zip(scale, band_names(answer), strict=True)
        ]
    _backdrop(axes, answer, sites[answer.opened], (high - low).max() / 14)
    if view in ("rings", "regions"):
        lines, keys = np.full(len(lines), "#9aa3ad"), _rings(axes, answer, ground, view)
    else:
        size = np.sqrt(
            np.minimum(question.weight / (np.quantile(question.weight, 0.95) or 1.0), 1.0)
        )
        if view == "travel" and answer.settings.within is not None:
            size = np.where(answer.service.travel > answer.settings.within, 4 + 2 * size, size)
        axes.scatter(
            homes[:, 0],
            homes[:, 1],
            s=size * np.clip(4000 / len(homes), 1, 14),
            c=dots,
            linewidths=0,
            zorder=3,
        )
    axes.plot(*homes[~answer.service.served].T, "x", color="#55606c", markersize=3, mew=0.7)
    keys += [Line2D([], [], ls="", marker="x", color="#55606c", label="Unserved")] * bool(
        answer.unserved_ids
    )
    _roads(axes, ground, lines, view == "sites")
    keys += _sites(axes, answer, sites, fills if view == "sites" else np.full(len(fills), "white"))
    legend = axes.legend(
        handles=keys,
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        frameon=False,
        fontsize=8,
        markerscale=0.45 if view in ("rings", "regions") else 1,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    _caption(axes, answer, title, (high - low)[0])
    return axes


def _each(lines: Lines) -> list[Floats]:
    return np.split(lines.xy, lines.start[1:-1]) if len(lines) else []


def _fill(axes: Axes, shape: Any, **style: Any) -> None:
    rings = pieces_of(np.array([shapely.orient_polygons(shape)]))[0]
    path = Path.make_compound_path(
        *(Path(xy, closed=True) for xy in _each(Lines.from_shapely(rings)))
    )
    axes.add_artist(PathPatch(path, **style))


def _backdrop(axes: Axes, answer: Answer, taken: Floats, apart: float) -> None:
    if answer.question.network is None:
        return
    for kind, name, shape in backdrop_of(answer.question.network).itertuples(index=False):
        if kind in NAMED:
            if (np.hypot(*((taken - shape.coords[0]) * (0.6, 2)).T) > apart).all():
                style: dict[str, Any] = {
                    "size": 9 if kind in PLACES[:3] else 7.5,
                    "clip_on": True,
                    "path_effects": _HALO,
                }
                axes.text(
                    shape.x,
                    shape.y,
                    name,
                    ha="center",
                    color="#39424e" if kind in PLACES else "#3a76a3",
                    zorder=5,
                    parse_math=False,
                    **style,
                ).set_in_layout(False)
                taken = np.vstack([taken, shape.coords[0]])
        elif shape.area:
            _fill(axes, shape, color=colours.BACKDROP[kind], linewidth=0, zorder=0)
        else:
            lines = _each(Lines.from_shapely(pieces_of(np.array([shape]))[0]))
            width = 0.5 if kind == "rail" else 1.5
            axes.add_collection(
                LineCollection(lines, color=colours.BACKDROP[kind], linewidth=width, zorder=0.5)
            )


def _roads(axes: Axes, ground: Ground, colour: Any, routes: bool) -> None:
    thin = float(np.clip(50 / np.sqrt(len(ground.lines) + 1), 0.25, 1.0))
    width, used = thin * np.array([1.5, 0.9, 0.5, 2.0, 0.5])[ground.rank], ground.on_route & routes
    width = np.where(
        used,
        thin * (0.9 + 2.5 * np.sqrt(ground.flow / (ground.flow.max(initial=0.0) or 1.0))),
        width,
    )
    colour, alpha = (
        np.where(ground.rank == ACCESS, "#b3001b", colour),
        np.where(used | (not routes), 1.0, 0.45),
    )
    if len(ground.lines):
        axes.add_collection(
            LineCollection(
                _each(ground.lines), colors=colour, linewidths=width, alpha=alpha, zorder=2
            )
        )


def _rings(axes: Axes, answer: Answer, ground: Ground, view: str) -> list[Any]:
    outlines = answer.outlines()
    if outlines.rings.empty:
        return [Patch(color="none", label="No ring was solved for this plan")]
    held: dict[str, Any] = {"facecolor": "#8a9099", "hatch": "///", "edgecolor": "white"}
    for row in outlines.rings.to_crs(ground.crs).fillna({"ring": -1}).itertuples():
        tint = (
            colours.RINGS[row.ring % len(colours.RINGS)][row.layer % 2]
            if row.ring >= 0
            else "#e4e2dc"
        )
        style = held if row.separator else {"facecolor": tint, "edgecolor": "white"}
        _fill(axes, row.geometry, alpha=0.75 if view == "rings" else 0.3, zorder=1, **style)
    keys: list[Any] = [Patch(color=colours.RINGS[0][1], label="One hue: a ring, solved on its own")]
    keys.append(Patch(label="Between rings: held as it was", **held))
    keys.append(
        axes.scatter(
            outlines.roots[:, 0],
            outlines.roots[:, 1],
            900,
            _INK,
            marker="*",
            edgecolors="white",
            zorder=5,
            label="Where distances start",
        )
    )
    if view == "regions":
        cuts = LineCollection(
            _each(outlines.separators),
            color=_INK,
            linewidth=1.3,
            zorder=3,
            label="Cuts into regions",
        )
        keys.append(axes.add_collection(cuts))
        keys.append(
            axes.scatter(
                outlines.portals[:, 0],
                outlines.portals[:, 1],
                14,
                "#f0e442",
                edgecolors=_INK,
                zorder=4,
                label="Portals",
            )
        )
    return keys


def _sites(axes: Axes, answer: Answer, xy: Floats, fills: Any) -> list[Any]:
    question = answer.question
    numbers = colours.Key().number(answer)
    names = site_names(answer.question)
    keys = []
    loads, full, numbered = answer.service.loads(len(xy)), answer.full, len(numbers) <= _NUMBERED
    xy, step = xy.copy(), np.ptp([axes.get_xlim(), axes.get_ylim()], axis=1).max() / 32
    for place, site in enumerate(numbers if len(numbers) <= _LISTED else ()):  # none hides another
        others, tries = xy[list(numbers)[:place]], xy[site] + step * _ASIDE
        xy[site] = next(
            (at for at in tries if not (np.hypot(*(others - at).T) < 0.9 * step).any()), xy[site]
        )
    for site, number in numbers.items():
        edge, shape = "#b3001b" if full[site] else _INK, "s" if question.existing[site] else "o"
        style: dict[str, Any] = {
            "marker": shape,
            "color": fills[site],
            "mec": edge,
            "mew": 1 + full[site],
            "ls": "",
        }
        axes.plot(
            *xy[site],
            markersize=(14 if len(numbers) <= _LISTED else 10) if numbered else 4,
            zorder=6,
            **style,
        )
        if numbered and np.isfinite(xy[site]).all():
            ink = (
                "white"
                if fills[site] in (*colours.PALETTE[::2][:2], *colours.PALETTE[5:])
                else _INK
            )
            size = 8 if len(numbers) <= _LISTED else 5.5
            axes.text(
                xy[site, 0],
                xy[site, 1],
                str(number),
                ha="center",
                va="center_baseline",
                size=size,
                weight="bold",
                color=ink,
                zorder=7,
            )
        room = f" of {amount(question.capacity[site])}" if question.capacity[site] < np.inf else ""
        label = (
            f"{number}  {textwrap.shorten(names[site], 42, placeholder='…')}: "
            f"{amount(loads[site])}{room}"
        )
        keys.append(Line2D([], [], label=label + ", full" * bool(full[site]), **style))
    heading = f"Sites, and their {claims.demand_unit(answer)}" + "\n(squares exist today)" * bool(
        question.existing[answer.opened].any()
    )
    return [Patch(color="none", label=heading), *keys] if len(keys) <= _LISTED else []


def _caption(axes: Axes, answer: Answer, title: str | None, metres: float) -> None:
    facts, network = sentences.facts(answer), answer.question.network
    result = facts.get("result") or f"{facts['open'].capitalize()}. Trips: {facts['travel']}."
    words = [result, facts["certificate"]]
    words += [
        f"{key.capitalize()}: {facts[key]}."
        for key in ("standard", "unserved", "times")
        if key in facts
    ]
    words += ["Map data © OpenStreetMap contributors."] * (network is not None)
    axes.set_title(title or default_title(answer), loc="left", weight="bold", parse_math=False)
    axes.set_xlabel(
        textwrap.fill(" ".join(words), 95),
        loc="left",
        size=8,
        multialignment="left",
        parse_math=False,
    )
    power = 10 ** np.floor(np.log10(metres / 4))
    bar = max(k * power for k in (1, 2, 5) if k * power <= metres / 4)
    axes.plot(
        [0.03, 0.03 + bar / metres], [0.02, 0.02], color=_INK, transform=axes.transAxes, zorder=9
    )
    axes.text(
        0.03,
        0.03,
        standard(bar / 1000, "distance"),
        size=8,
        transform=axes.transAxes,
        path_effects=_HALO,
        zorder=9,
    )
