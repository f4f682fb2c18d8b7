"""The markers that stand for sites on the map."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from roadfl.base.arrays import Ints
from roadfl.maps import encoding
from roadfl.maps.colours import Key, area_colours
from roadfl.maps.plots import names_with_sizes, plots_of, size_names
from roadfl.maps.pooled import vehicle_labels, weighs_attraction
from roadfl.maps.scenario import Scenario
from roadfl.reports.additions import idle_sites, site_additions
from roadfl.reports.phrases import outcome_of
from roadfl.reports.tables import sites_table
from roadfl.rules.volumes import MaxVolume, MinVolume
from roadfl.study.answer import Answer

# The kinds of marker, as the page's scripts number them.
_KIND_OF_STATUS = {
    "unused": 0,
    "ruled out": 1,
    "competitor": 7,
    "closed": 1,
    "new": 2,
    "existing": 3,
    "given": 6,
}
_CLOSED_SINCE = 4
_OPENED_SINCE = 5
_HIDDEN = -1

_MERCATOR_LIMIT = 85  # degrees of latitude
_FIGURES = ["demand", "clients", "mean_travel", "longest_travel"]


def markers_of(scenario: Scenario, key: Key, store: Callable[[Any], int]) -> dict[str, Any]:
    """Describe a marker for each site, and after them one for each that a change has closed.

    ``store`` keeps a part that scenarios may share, and gives its number.
    """
    answer = scenario.answer
    question = answer.question
    table = sites_table(answer)
    labels = names_with_sizes(answer)
    sizes = size_names(answer)
    points = table.geometry
    kind = table["status"].map(_KIND_OF_STATUS).to_numpy(np.int64, copy=True)
    if scenario.today:
        kind[~answer.opened & ~question.competitors] = _HIDDEN
    before = None if scenario.change is None else scenario.change.before
    if before is None:
        kind[answer.closed] = _CLOSED_SINCE
    else:
        kind, closed = _mark_changes(kind, before=before, after=answer)
        labels += np.array(names_with_sizes(before), object)[closed].tolist()
        points = pd.concat([points, before.question.sites.table.geometry.iloc[closed]])

    lonlat = np.column_stack([points.x, points.y])
    nowhere = ~(np.abs(lonlat[:, 1]) < _MERCATOR_LIMIT)
    lonlat[nowhere] = 0.0
    places = {
        **encoding.points(lonlat, 4326),
        "labels": labels,
        "nowhere": np.flatnonzero(nowhere).tolist(),
        "plots": plots_of(answer),
        "sizes": sizes,
    }

    opened = np.flatnonzero(answer.opened).tolist()
    full = np.flatnonzero(answer.full).tolist()
    costs = question.opening.round(4).tolist() if question.priced else []
    capacity = question.capacity
    with_capacity = [site for site in (*opened, *sizes) if capacity[site] < np.inf]
    colour = area_colours(answer, key.colours, key.firm)
    number = key.number(answer)
    vehicles = vehicle_labels(answer, before)
    figures = table.iloc[opened][_FIGURES].fillna(0).round(4).to_numpy(float).tolist()
    return {
        "places": store(places),
        "costs": store(costs),
        "kind": encoding.pack(kind),
        "capacity": {site: float(capacity[site]) for site in with_capacity},
        "volumeLimits": store(_volume_limits(answer)),
        "full": full,
        "vehicles": {site: label._asdict() for site, label in vehicles.items()},
        "strength": store(_strength(answer)),
        "hasAttraction": weighs_attraction(answer),
        "adds": site_additions(answer),
        "idle": idle_sites(answer).tolist(),
        "gains": _capacity_gains(answer),
        "pinned": np.flatnonzero(table["pinned"]).tolist(),
        "open": [
            [site, number[site], int(colour[site]), *own_figures]
            for site, own_figures in zip(opened, figures, strict=True)
        ],
    }


def _strength(answer: Answer) -> list[float] | None:
    """Give each site's vehicles or attraction, if that and not its load sets its marker's size."""
    if answer.vehicles is not None:
        return list(answer.vehicles.tolist())
    if weighs_attraction(answer):
        return list(np.nan_to_num(answer.question.attraction).tolist())
    return None


def _capacity_gains(answer: Answer) -> dict[int, str]:
    """Say what room for one more would do at each full site where it helps."""
    if answer.savings is None:
        return {}
    outcome = outcome_of(answer)
    return {
        site: answer.objective.capacity_gain(answer.savings[site], outcome)
        for site in np.flatnonzero(answer.full & (answer.savings > 0)).tolist()
    }


def _volume_limits(answer: Answer) -> dict[str, list[float | None]]:
    """Give each site's limit under each rule on volumes, or None where it has none."""
    return {
        rule.name: [None if limit == rule.no_limit else limit for limit in rule.limit.tolist()]
        for rule in answer.rules
        if isinstance(rule, MinVolume | MaxVolume)
    }


def _mark_changes(kind: Ints, *, before: Answer, after: Answer) -> tuple[Ints, Ints]:
    """Give the kinds with the changes marked, and the rows in ``before`` of the sites that closed.

    A closed site may have no row in ``after``, so each gets a new marker at the end.
    """
    ids = after.question.sites.ids.astype(str)
    ids_open_before = before.question.sites.ids.astype(str)[before.opened]
    was_open = ids.isin(ids_open_before)
    kind = np.where(after.opened & ~was_open, _OPENED_SINCE, kind)
    kind = np.where(was_open & ~after.opened, _HIDDEN, kind)
    still_open = ids_open_before.isin(ids[after.opened])
    closed = np.flatnonzero(before.opened)[~still_open]
    return np.append(kind, np.full(len(closed), _CLOSED_SINCE)), closed
