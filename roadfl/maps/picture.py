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

from roadfl.base.arrays import Array, Floats, Ints, Mask
from roadfl.base.checks import check_choice
from roadfl.base.errors import InputError
from roadfl.base.notes import ranked
from roadfl.base.units import amount, for_a_board, standard
from roadfl.maps import colours
from roadfl.maps.bands import band_names, client_bands, road_bands
from roadfl.maps.encoding import pieces_of
from roadfl.maps.ground import Ground, ground_of
from roadfl.maps.plots import names_with_sizes, size_names
from roadfl.maps.pooled import TIMES, Shading, shading_of, vehicle_labels, weighs_attraction
from roadfl.maps.summary import default_title
from roadfl.network.backdrop import NAMED, PLACES, backdrop_of
from roadfl.network.lines import Lines, transform
from roadfl.network.streets import ACCESS
from roadfl.reports import phrases, sentences
from roadfl.study.answer import Answer

_INK = "#1d2530"
_QUIET = "#c4c9cf"
_ALERT = "#b3001b"
_BADGE = "#fff7c2"
_RIVAL = "#6a1b6d"
_UNSERVED = "#55606c"
_ROADS_UNDER_RINGS = "#9aa3ad"
_DARK_FILLS = tuple(colours.PALETTE[k] for k in (0, 2, 5, 6))  # a number on these is white
_HALO = [withStroke(linewidth=2.5, foreground="white")]

_MOST_LISTED = 24  # open sites in the legend
_MOST_NUMBERED = 150
_WIDTH_BY_RANK = np.array([1.5, 0.9, 0.5, 2.0, 0.5])
# A square with a stroke through it, as on the page.
_CLOSED_MARK = Path([(1, -1), (1, 1), (-1, 1), (-1, -1), (1, -1), (1, 1), (-1, -1)])
_STEPS_ASIDE = np.array([(0, 0), (0, 1), (1, 0), (0, -1), (-1, 0), (1, 1), (-1, -1)])


def plot(
    answer: Answer, axes: Axes | None, view: str, title: str | None, *, lists_sites: bool = True
) -> Axes:
    check_choice("view", view, ("sites", "travel", "rings", "regions"))
    question = answer.question
    ground = ground_of(answer)
    client_xy = transform(question.clients.lonlat, 4326, ground.crs)
    site_xy = transform(question.sites.lonlat, 4326, ground.crs)
    marked_xy = np.vstack([site_xy[answer.opened], site_xy[answer.closed]])
    framed = np.vstack([client_xy[question.clients.node >= 0], marked_xy])
    axes, extent = _frame(axes, framed)
    _backdrop(axes, answer, taken=marked_xy, apart=extent.max() / 14)

    # The entry added at the end is for site -1, which is none.
    palette_index = np.append(colours.area_colours(answer, {}), -1)
    site_colour = np.array([*colours.PALETTE, _QUIET])[palette_index]
    shows_rings = view in ("rings", "regions")
    shading = shading_of(answer)  # takes the place of the colours by site
    by_site = view == "sites" and shading is None
    entries: list[Any] = []  # of the legend
    if shows_rings:
        road_colour = np.full(len(ground.lines), _ROADS_UNDER_RINGS)
        entries += _rings(axes, answer, ground, view)
    elif view == "travel":
        road_colour = _band_colours(answer, road_bands(answer, ground.travel))
        band = client_bands(answer)
        # Dots on both sides of a standard are drawn alike, or one side would look the larger.
        stressed = np.full(len(band), answer.settings.within is not None)
        _clients(axes, answer, client_xy, _band_colours(answer, band), stressed=stressed)
        bands = zip(_travel_scale(answer), band_names(answer), strict=True)
        entries += [Patch(color=colour, label=name) for colour, name in bands]
    elif shading is not None:
        road_colour = np.full(len(ground.lines), _QUIET)
        entries += _shaded_clients(axes, answer, client_xy, shading)
    else:
        road_colour = site_colour[ground.site]
        _clients(axes, answer, client_xy, site_colour[answer.service.site], stressed=None)

    entries += _unserved(axes, answer, client_xy)
    _roads(axes, ground, road_colour, with_routes=by_site)
    fills = site_colour if by_site else np.full(len(site_colour), "white")
    entries += _competitors(axes, answer, site_xy)
    entries += _sites(axes, answer, site_xy, fills, lists_sites=lists_sites)
    _legend(axes, entries, marker_scale=0.45 if shows_rings else 1)
    _caption(axes, answer, title)
    _scale_bar(axes, metres_across=extent[0])
    return axes


def _frame(axes: Axes | None, xy: Floats) -> tuple[Axes, Floats]:
    """Fit these axes, or new ones, round the points. Also give their width and height in metres."""
    xy = xy[np.isfinite(xy).all(axis=1)]
    if not len(xy):
        raise InputError("There is nothing to plot: no client or site has a location.")
    margin = 0.04 * np.ptp(xy, axis=0).max() + 50
    low = xy.min(axis=0) - margin
    high = xy.max(axis=0) + margin
    extent = high - low
    if axes is None:
        inches_across = float(np.clip(6.5 * extent[0] / extent[1], 3.5, 8))
        axes = pyplot.figure(figsize=(inches_across + 3, 7.5), layout="compressed").add_subplot()
    axes.set(
        xlim=(low[0], high[0]),
        ylim=(low[1], high[1]),
        aspect=1,
        xticks=[],
        yticks=[],
        facecolor="#fafafa",
    )
    axes.spines[:].set_color(_QUIET)
    return axes, extent


def _travel_scale(answer: Answer) -> tuple[str, ...]:
    return colours.BY_TRAVEL if answer.settings.within is None else colours.AGAINST_STANDARD


def _band_colours(answer: Answer, band: Ints) -> Array:
    return np.array([*_travel_scale(answer), _QUIET])[band]


def _clients(
    axes: Axes,
    answer: Answer,
    xy: Floats,
    colour: Array,
    *,
    stressed: Mask | None,
    boost: float = 1,
) -> None:
    """Draw a dot for each client: larger for more weight, and if it is ``stressed``."""
    weight = answer.question.weight
    heavy = np.quantile(weight, 0.95) or 1.0
    size = np.sqrt(np.minimum(weight / heavy, 1.0))
    if stressed is not None:
        size = np.where(stressed, 4 + 2 * size, boost * size)
    scale = np.clip(4000 / len(xy), 1, 14)
    axes.scatter(xy[:, 0], xy[:, 1], s=size * scale, c=colour, linewidths=0, zorder=3)


def _shaded_clients(axes: Axes, answer: Answer, xy: Floats, shading: Shading) -> list[Any]:
    """Colour the clients by what reaches them, and give the legend's entries."""
    colour = np.array(shading.colours)[shading.band]
    _clients(axes, answer, xy, colour, stressed=shading.band == 0, boost=2.5)
    heading = f"{shading.heading}\n(in brackets: how much of the demand)"
    bands = zip(shading.colours, shading.labels(answer.question.weight), strict=True)
    return [
        Patch(color="none", label=heading),
        *(Patch(color=colour, label=label) for colour, label in bands),
    ]


def _competitors(axes: Axes, answer: Answer, xy: Floats) -> list[Any]:
    """Draw the competitors, and give their entry in the legend, if there are any."""
    question = answer.question
    rivals = np.flatnonzero(question.competitors)
    if not len(rivals):
        return []
    label = "Competitor"
    size = np.full(len(rivals), np.clip(3000 / len(rivals), 15, 110))
    attraction = question.attraction[rivals]
    if weighs_attraction(answer) and np.ptp(attraction) > 0:
        size *= np.maximum(attraction / attraction.max(), 0.15)
        label += " (larger: more attraction)"
    x, y = xy[rivals].T
    axes.scatter(x, y, s=size, c=_RIVAL, marker="v", edgecolors="white", linewidths=0.6, zorder=5.4)
    return [Line2D([], [], linestyle="", marker="v", color=_RIVAL, label=label)]


def _unserved(axes: Axes, answer: Answer, client_xy: Floats) -> list[Any]:
    """Cross out the clients that no site serves, and give their entry in the legend, if any."""
    x, y = client_xy[~answer.service.served].T
    axes.plot(x, y, "x", color=_UNSERVED, markersize=3, markeredgewidth=0.7)
    if not answer.unserved_ids:
        return []
    label = phrases.unserved_name(answer)
    return [Line2D([], [], linestyle="", marker="x", color=_UNSERVED, label=label)]


def _vertices(lines: Lines) -> list[Floats]:
    return np.split(lines.xy, lines.start[1:-1]) if len(lines) else []


def _outlines(shape: Any) -> list[Floats]:
    """Give the vertices of each of a shape's rings or lines."""
    pieces, _ = pieces_of(np.array([shape]))
    return _vertices(Lines.from_shapely(pieces))


def _fill(axes: Axes, shape: Any, **style: Any) -> None:
    rings = [Path(xy, closed=True) for xy in _outlines(shapely.orient_polygons(shape))]
    axes.add_artist(PathPatch(Path.make_compound_path(*rings), **style))


def _backdrop(axes: Axes, answer: Answer, *, taken: Floats, apart: float) -> None:
    """Draw water, parks and railways, and the names that stay ``apart`` from what is ``taken``."""
    if answer.question.network is None:
        return
    for kind, name, shape in backdrop_of(answer.question.network).itertuples(index=False):
        if kind in NAMED:
            dx, dy = (taken - shape.coords[0]).T
            if (np.hypot(0.6 * dx, 2 * dy) > apart).all():  # a name is wide and low
                _place_name(axes, shape, name=name, kind=kind)
                taken = np.vstack([taken, shape.coords[0]])
        elif shape.area:
            _fill(axes, shape, color=colours.BACKDROP[kind], linewidth=0, zorder=0)
        else:
            width = 0.5 if kind == "rail" else 1.5
            colour = colours.BACKDROP[kind]
            lines = LineCollection(_outlines(shape), color=colour, linewidth=width, zorder=0.5)
            axes.add_collection(lines)


def _place_name(axes: Axes, point: shapely.Point, *, name: str, kind: str) -> None:
    text = axes.text(
        point.x,
        point.y,
        name,
        ha="center",
        color="#39424e" if kind in PLACES else "#3a76a3",
        size=9 if kind in PLACES[:3] else 7.5,
        clip_on=True,
        path_effects=_HALO,
        zorder=5,
        parse_math=False,
    )
    text.set_in_layout(False)


def _roads(axes: Axes, ground: Ground, colour: Array, *, with_routes: bool) -> None:
    """Draw the lines. ``with_routes``, those in use are as wide as their flow and the rest fade."""
    if not len(ground.lines):
        return
    scale = float(np.clip(50 / np.sqrt(len(ground.lines) + 1), 0.25, 1.0))
    width = _WIDTH_BY_RANK[ground.rank]
    alpha = np.ones(len(ground.lines))
    if with_routes:
        width = np.where(ground.on_route, 0.9 + 2.5 * ground.relative_width(), width)
        alpha[~ground.on_route] = 0.45
    style: dict[str, Any] = {
        "colors": np.where(ground.rank == ACCESS, _ALERT, colour),
        "linewidths": scale * width,
        "alpha": alpha,
    }
    axes.add_collection(LineCollection(_vertices(ground.lines), zorder=2, **style))


def _rings(axes: Axes, answer: Answer, ground: Ground, view: str) -> list[Any]:
    """Draw how the approximation scheme divided the network, and give the legend's entries."""
    outlines = answer.outlines()
    if outlines.rings.empty:
        return [Patch(color="none", label="No ring was solved for this plan")]
    hatched: dict[str, Any] = {"facecolor": "#8a9099", "hatch": "///", "edgecolor": "white"}
    for row in outlines.rings.to_crs(ground.crs).fillna({"ring": -1}).itertuples():
        tint = "#e4e2dc"
        if row.ring >= 0:
            shades = colours.RINGS[row.ring % len(colours.RINGS)]
            tint = shades[row.layer % 2]
        style = hatched if row.separator else {"facecolor": tint, "edgecolor": "white"}
        _fill(axes, row.geometry, alpha=0.75 if view == "rings" else 0.3, zorder=1, **style)
    roots = axes.scatter(
        outlines.roots[:, 0],
        outlines.roots[:, 1],
        s=900,
        c=_INK,
        marker="*",
        edgecolors="white",
        zorder=5,
        label="Where distances start",
    )
    entries = [
        Patch(color=colours.RINGS[0][1], label="One hue: a ring, solved on its own"),
        Patch(label="Between rings: held as it was", **hatched),
        roots,
    ]
    if view != "regions":
        return entries

    cuts = LineCollection(
        _vertices(outlines.separators),
        color=_INK,
        linewidth=1.3,
        zorder=3,
        label="Cuts into regions",
    )
    axes.add_collection(cuts)
    portals = axes.scatter(
        outlines.portals[:, 0],
        outlines.portals[:, 1],
        s=14,
        c="#f0e442",
        edgecolors=_INK,
        zorder=4,
        label="Portals",
    )
    return [*entries, cuts, portals]


def _sites(axes: Axes, answer: Answer, xy: Floats, fills: Array, *, lists_sites: bool) -> list[Any]:
    """Draw the sites that are open or close, and give the legend's entries for them."""
    question = answer.question
    numbers = colours.Key().number(answer)
    listed = len(numbers) <= _MOST_LISTED
    numbered = len(numbers) <= _MOST_NUMBERED
    if listed:
        xy = _moved_apart(axes, xy, [*numbers, *answer.closed])
        marker_size = 14
    else:
        marker_size = 10 if numbered else 4

    names = names_with_sizes(answer)
    sizes = size_names(answer)
    vehicles = vehicle_labels(answer)
    loads = answer.service.loads(len(xy))
    full = answer.full
    entries = []
    for site, number in numbers.items():
        style: dict[str, Any] = {
            "marker": "s" if question.existing[site] else "o",
            "color": fills[site],
            "markeredgecolor": _ALERT if full[site] else _INK,
            "markeredgewidth": 2 if full[site] else 1,
            "linestyle": "",
        }
        x, y = xy[site]
        axes.plot(x, y, markersize=marker_size, zorder=6, **style)
        if numbered and np.isfinite(xy[site]).all():
            axes.text(
                x,
                y,
                str(number),
                ha="center",
                va="center_baseline",
                size=8 if listed else 5.5,
                weight="bold",
                color="white" if fills[site] in _DARK_FILLS else _INK,
                zorder=7,
            )
        if numbered and site in vehicles:
            _badge(axes, xy[site], vehicles[site].badge)
        if listed and site in sizes:
            _size_label(axes, xy[site], sizes[site])
        name = textwrap.shorten(names[site], 42, placeholder="…")
        label = f"{number}  {name}"
        if site in vehicles:
            label += f": {vehicles[site].words}"
        elif answer.pooled is None:
            label += f": {amount(loads[site])}"
        if question.capacity[site] < np.inf:
            label += f" of {amount(question.capacity[site])}"
        if full[site]:
            label += ", full"
        entries.append(Line2D([], [], label=label, **style))

    closing = _closing_sites(axes, answer, xy, names, marker_size=max(0.8 * marker_size, 6))
    if vehicles and numbered:
        closing.append(Patch(color="none", label=f"{TIMES}3 beside a station: 3 vehicles"))
    if not (listed and lists_sites):
        return closing
    heading = "Our sites"
    if answer.pooled is None:
        heading = f"Sites, and their {phrases.demand_unit(answer)}"
    if question.existing[answer.opened].any():
        heading += "\n(squares exist today)"
    return [Patch(color="none", label=heading), *entries, *closing]


def _badge(axes: Axes, xy: Floats, words: str) -> None:
    axes.annotate(
        words,
        (xy[0], xy[1]),
        xytext=(7, 4),
        textcoords="offset points",
        size=7,
        weight="bold",
        color=_INK,
        bbox={"facecolor": _BADGE, "edgecolor": _INK, "linewidth": 0.5, "pad": 1},
        zorder=8,
    )


def _size_label(axes: Axes, xy: Floats, size: str) -> None:
    axes.annotate(
        textwrap.shorten(size, 24, placeholder="…"),
        (xy[0], xy[1]),
        xytext=(0, -10),
        textcoords="offset points",
        ha="center",
        va="top",
        size=7.5,
        weight="bold",
        color=_INK,
        path_effects=_HALO,
        zorder=7,
        parse_math=False,
    )


def _closing_sites(
    axes: Axes, answer: Answer, xy: Floats, names: list[str], *, marker_size: float
) -> list[Any]:
    """Draw the existing sites that the plan closes, and give their entries in the legend."""
    style: dict[str, Any] = {
        "marker": _CLOSED_MARK,
        "color": "white",
        "markeredgecolor": _ALERT,
        "markeredgewidth": 1.5,
        "linestyle": "",
    }
    closed = answer.closed
    if not len(closed):
        return []
    axes.plot(xy[closed, 0], xy[closed, 1], markersize=marker_size, zorder=5.5, **style)
    labels = [f"Closes: {textwrap.shorten(names[site], 42, placeholder='…')}" for site in closed]
    if len(labels) > _MOST_LISTED:
        labels = [f"Closes: {len(labels):,} existing sites"]
    return [Line2D([], [], label=label, **style) for label in labels]


def _moved_apart(axes: Axes, xy: Floats, sites: list[int]) -> Floats:
    """Move each site a step aside if it would hide an earlier one, and there is room."""
    xy = xy.copy()
    step = np.ptp([axes.get_xlim(), axes.get_ylim()], axis=1).max() / 32
    for position, site in enumerate(sites):
        earlier = xy[sites[:position]]
        for spot in xy[site] + step * _STEPS_ASIDE:
            dx, dy = (earlier - spot).T
            if not (np.hypot(dx, dy) < 0.9 * step).any():
                xy[site] = spot
                break
    return xy


def _legend(axes: Axes, entries: list[Any], marker_scale: float) -> None:
    legend = axes.legend(
        handles=entries,
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        frameon=False,
        fontsize=8,
        markerscale=marker_scale,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)  # a name may hold dollar signs


def _caption(axes: Axes, answer: Answer, title: str | None) -> None:
    facts = sentences.facts(answer)
    result = facts.get("result") or f"{facts['open'].capitalize()}. {facts['travel']}"
    serious = [for_a_board(note) for note in ranked(answer.all_notes).serious]
    words = [result, facts.get("adds", ""), facts["certificate"]]
    words += [
        f"{key.capitalize()}: {facts[key]}."
        for key in ("standard", "unserved", "times")
        if key in facts
    ]
    words += serious
    if answer.question.network is not None:
        words.append("Map data © OpenStreetMap contributors.")
    axes.set_title(title or default_title(answer), loc="left", weight="bold", parse_math=False)
    axes.set_xlabel(
        textwrap.fill(" ".join(filter(None, words)), 95),
        loc="left",
        size=8,
        multialignment="left",
        parse_math=False,
    )


def _scale_bar(axes: Axes, metres_across: float) -> None:
    """Draw the longest bar of a round length that fits in a quarter of the picture's width."""
    longest = metres_across / 4
    power = 10 ** np.floor(np.log10(longest))
    metres = max(k * power for k in (1, 2, 5) if k * power <= longest)
    left = 0.03
    right = left + metres / metres_across
    axes.plot([left, right], [0.02, 0.02], color=_INK, transform=axes.transAxes, zorder=9)
    axes.text(
        left,
        0.03,
        standard(metres / 1000, "distance"),
        size=8,
        transform=axes.transAxes,
        path_effects=_HALO,
        zorder=9,
    )
