"""What comparing.js shows of a sweep."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from roadfl.base.units import portion
from roadfl.objectives.objective import TradeOff
from roadfl.options.option import Axis
from roadfl.reports import sweeps
from roadfl.reports.phrases import trip_unit
from roadfl.reports.tables import site_labels
from roadfl.study.answer import Answer

_UNSERVED = TradeOff(name="Unserved", column="share_unserved", write=portion)


def sweep_data(
    answers: Mapping[Any, Answer],
    table: pd.DataFrame,
    axis: Axis,
    refusals: Mapping[str, str],
) -> dict[str, Any]:
    """Describe the plans together. The page refers to each by its position among the answers."""
    values = list(answers)
    first = answers[values[0]]
    across = axis.label
    if axis.in_travel_unit:
        across += f", in {trip_unit(first)}"
    ticks = [axis.tick(value) if _is_finite(value) else _in_words(value) for value in values]

    order = list(range(len(values)))
    if all(map(_is_finite, values)):
        order.sort(key=values.__getitem__)
        positions = [float(value) for value in values]
    else:  # such as no limit, which has no place on a scale
        positions = [float(position) for position in order]

    trade_offs = sweeps.trade_offs(list(answers.values()))
    unserved_varies = table["share_unserved"].map(portion).nunique() > 1
    curves = []
    for shown in [*trade_offs, _UNSERVED] if unserved_varies else trade_offs:
        figures = table[shown.column]
        written = map(shown.write, figures)
        points = list(zip(positions, figures.fillna(0), ticks, written, strict=True))
        curves.append({"name": shown.name, "across": across, "points": points})

    is_open = sweeps.open_in_any(list(answers.values()))
    names = site_labels(first.question.sites.table.iloc[is_open.index])
    shows_trips = trade_offs[0].column.endswith("_travel")
    return {
        "across": across,
        "ticks": ticks,
        "order": order,
        "curves": curves,
        "note": sweeps.whose_trips(table, first) if shows_trips else None,
        "sites": list(zip(names, is_open.to_numpy(int).tolist(), strict=True)),
        "refusals": list(refusals.items()),
    }


def value_label(axis: Axis, value: Any, metric: str) -> str:
    """Name one value of a sweep, which may be a column's name or no limit."""
    if _is_finite(value):
        return axis.scenario(value, metric)
    return f"{axis.label}: {_in_words(value)}"


def _is_finite(value: Any) -> bool:
    return isinstance(value, Real) and bool(np.isfinite(float(value)))


def _in_words(value: Any) -> str:
    return "no limit" if value is None or isinstance(value, Real) else str(value)
