"""The report's map or, where the clients have no locations, a chart of their trips."""

import io
from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from roadfl.board.blocks import Picture, Section
from roadfl.board.side_by_side import has_standard
from roadfl.maps.picture import plot
from roadfl.maps.pooled import shading_of
from roadfl.reports import phrases, sentences
from roadfl.study.answer import Answer

_DOTS_PER_INCH = 170
_MAP_INCHES = (8.0, 5.6)
_CHART_INCHES = (7.0, 2.7)
_LINE_STYLES = ("-", "--", ":", "-.")  # so that a print in black and white tells them apart


def has_map(answer: Answer) -> bool:
    return bool(np.isfinite(answer.question.clients.lonlat).any())


def picture_section(answer: Answer, scenarios: Mapping[str, Answer]) -> Section:
    if has_map(answer):
        return _map(answer)
    no_map = "There is no map, since the data does not say where the trips start."
    return Section(
        heading="How far the trips are",
        picture=Picture(
            png=_png(_trips_chart(answer, scenarios)),
            description=f"The share of {phrases.people(answer)} within each length of trip",
        ),
        remarks=[" ".join(filter(None, [no_map, sentences.trips_remark(answer)]))],
    )


def _map(answer: Answer) -> Section:
    figure = Figure(figsize=_MAP_INCHES, layout="compressed")
    has_standard = answer.settings.within is not None
    view = "travel" if has_standard and answer.pooled is None else "sites"
    axes = plot(answer, figure.add_subplot(), view, title=None, lists_sites=False)
    axes.set_title("", loc="left")  # the page has these words as text
    axes.set_xlabel("")

    shading = shading_of(answer)
    if shading is not None:
        remarks = [f"Colours show {shading.heading[0].lower()}{shading.heading[1:]}."]
    elif has_standard:
        remarks = ["Colours show the length of the trip under the plan."]
    else:
        remarks = ["Each site has the colour of the area that it serves."]
    remarks.append("The numbers are those of the table of sites.")
    if answer.question.existing[answer.opened].any():
        remarks.append("Squares are today's sites, and circles are new.")
    if answer.full.any():
        remarks.append("A site with a red rim is full.")
    unplaced = np.isnan(answer.question.sites.lonlat[answer.opened, 0]).sum()
    if unplaced:
        remarks.append(f"Open sites with no location are not drawn: {unplaced:,}.")
    if answer.question.network is not None:
        remarks.append("Map data © OpenStreetMap contributors.")
    return Section(
        heading="The map",
        picture=Picture(
            png=_png(figure), description="A map of the open sites and the places around them"
        ),
        remarks=[" ".join(remarks)],
    )


def _trips_chart(answer: Answer, scenarios: Mapping[str, Answer]) -> Figure:
    """Plot shares of all the demand, so that a line stops short by what is left out."""
    figure = Figure(figsize=_CHART_INCHES, layout="constrained")
    axes = figure.add_subplot()
    for position, (name, scenario) in enumerate(reversed(list(scenarios.items()))):
        legs = scenario.service.legs
        legs = legs.only(np.isfinite(legs.travel) & (legs.demand > 0))
        order = np.argsort(legs.travel)
        share = np.cumsum(legs.demand[order]) / scenario.question.weight.sum()
        axes.step(
            np.append(0.0, legs.travel[order]),
            np.append(0.0, share),
            where="post",
            linestyle=_LINE_STYLES[position % len(_LINE_STYLES)],
            label=name,
        )
    if answer.settings.standard is not None and has_standard(answer):
        axes.axvline(answer.settings.standard, color="#55606c", linewidth=0.8, label="The standard")
    axes.set_xlim(left=0)
    axes.set_ylim(0, 1.02)
    axes.set_xlabel(f"Trip ({phrases.trip_unit(answer)})")
    axes.set_ylabel("Share within that trip")
    axes.yaxis.set_major_formatter(PercentFormatter(xmax=1))
    axes.spines[["top", "right"]].set_visible(False)
    for text in axes.legend(frameon=False, loc="lower right").get_texts():
        text.set_parse_math(False)
    return figure


def _png(figure: Figure) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=_DOTS_PER_INCH, bbox_inches="tight")
    return content.getvalue()
