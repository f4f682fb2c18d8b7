"""A sweep's chart, as a Matplotlib figure that shows itself in a notebook without pyplot."""

from io import BytesIO

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from roadfl.options.option import Axis
from roadfl.reports.phrases import outcome_of, people, trip_unit
from roadfl.reports.sweeps import WORST_TENTH, whose_trips
from roadfl.study.answer import Answer

_TRIP_LINES = (  # the table's column, the label and the style
    ("longest_travel", "longest", ":o"),
    ("p90_travel", "9 in 10 within", "--o"),
    ("mean_travel", "mean", "-o"),
)
_BLUE = "#0072b2"
_ORANGE = "#d55e00"


class Chart(Figure):
    def _repr_png_(self) -> bytes:
        image = BytesIO()
        self.savefig(image, format="png", dpi=100)
        return image.getvalue()


def sweep_chart(
    table: pd.DataFrame, first: Answer, axis: Axis, *, whole_values: bool, values_compare: bool
) -> Chart:
    """Plot a sweep's table: the trips, whoever they leave out, and what the plans achieve."""
    table = table.sort_index()
    note = whose_trips(table, first)
    plots = [_plot_trips]
    if note is not None:
        plots.append(_plot_left_out)
    if axis.is_aversion:
        plots.append(_plot_trade_off)
    elif axis.is_price:
        plots.append(_plot_new_sites)
    else:
        plots.append(_plot_values if values_compare else _plot_worst_tenth)

    figure = Chart(figsize=(9 if note is None else 12, 3.6), layout="constrained")
    for axes, plot in zip(figure.subplots(1, len(plots)), plots, strict=True):
        axes.set_xlabel(axis.label)
        plot(axes, table, first)
        axes.locator_params(axis="x", integer=whole_values, nbins=6)
        axes.spines[["top", "right"]].set_visible(False)
    if note is not None:
        figure.suptitle(note, x=0.01, ha="left", fontsize="medium")
    return figure


def _plot_trips(axes: Axes, table: pd.DataFrame, first: Answer) -> None:
    for column, label, style in _TRIP_LINES:
        axes.plot(table[column], style, color=_BLUE, markersize=3, label=label)
    axes.set_ylabel(f"Travel, {trip_unit(first)}")
    axes.set_ylim(0)
    axes.legend(frameon=False)


def _plot_left_out(axes: Axes, table: pd.DataFrame, first: Answer) -> None:
    axes.plot(table["share_unserved"], "-o", color="black", markersize=3, label="unserved")
    if not np.allclose(table["share_left_out"], table["share_unserved"]):
        axes.plot(table["share_left_out"], "--", color=_BLUE, label="left out of the trips")
    axes.set_ylabel(f"Share of {people(first)}")
    axes.yaxis.set_major_formatter(PercentFormatter(xmax=1))
    axes.set_ylim(0, 1.25 * table["share_left_out"].max())  # with room for the legend
    axes.legend(frameon=False, loc="upper right")


def _plot_new_sites(axes: Axes, table: pd.DataFrame, first: Answer) -> None:
    axes.plot(table["new_sites"], "-o", color=_ORANGE, markersize=3)
    axes.set_ylabel("New sites")


def _plot_worst_tenth(axes: Axes, table: pd.DataFrame, first: Answer) -> None:
    axes.plot(table["worst_tenth_travel"], "-o", color=_ORANGE, markersize=3)
    axes.set_ylabel(f"{WORST_TENTH},\n{trip_unit(first)}")


def _plot_trade_off(axes: Axes, table: pd.DataFrame, first: Answer) -> None:
    """Plot each plan as a point, labelled with the swept values that lead to it."""
    figures = ["mean_travel", "worst_tenth_travel"]
    axes.plot(table["mean_travel"], table["worst_tenth_travel"], "-o", color=_ORANGE, markersize=4)
    for point, plans in table.groupby(figures):
        values = ", ".join(f"{value:g}" for value in plans.index)
        axes.annotate(values, point, xytext=(5, 4), textcoords="offset points", fontsize="small")
    axes.set_title(f"Each point is labelled with its {table.index.name}", fontsize="small")
    axes.set_xlabel(f"Mean trip, {trip_unit(first)}")
    axes.set_ylabel(f"{WORST_TENTH},\n{trip_unit(first)}")
    axes.ticklabel_format(useOffset=False)
    axes.margins(0.15)


def _plot_values(axes: Axes, table: pd.DataFrame, first: Answer) -> None:
    objective = first.objective
    axes.plot(table["value"], "-o", color=_ORANGE, markersize=3, label="plan")
    axes.plot(table["bound"], ":", color="black", label="no plan does better")
    unit = objective.value_unit(outcome_of(first))
    axes.set_ylabel(f"{objective.value_name}, {unit}" if unit else objective.value_name)
    if objective.value_is_share:
        axes.yaxis.set_major_formatter("{x:.1%}")
    axes.legend(frameon=False)
