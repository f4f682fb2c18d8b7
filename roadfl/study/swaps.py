"""Plans that differ from an answer by one site, valued exactly."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from roadfl.base.arrays import Floats, Mask
from roadfl.base.control import Control
from roadfl.base.errors import InfeasibleError, InputError
from roadfl.objectives import OBJECTIVES, changed_settings
from roadfl.paths.search import TRAVEL_TOLERANCE
from roadfl.study.answer import Answer
from roadfl.study.asking import score
from roadfl.study.question import Question
from roadfl.study.routing import Matrix

_PAIRS_AT_ONCE = 20_000_000
_TRIED = 4  # with capacities: swaps that are valued in full, for each one listed


class _Judge:
    """Ranks other sets of sites against an answer's."""

    def __init__(self, answer: Answer) -> None:
        self._answer, question = answer, answer.question
        self._objective = OBJECTIVES[answer.settings.objective]
        unlimited = replace(
            question,
            max_travel=None,
            capacity=np.full(len(question.sites), np.inf),
            weight=question.weight + 1e-300 * question.counts,
        )
        posed = unlimited.pose(
            changed_settings(answer.settings, count=None, budget=None), question.allowed
        )
        self.instance, self.sites = posed.instance, posed.sites
        self._demand, self.opened = posed.summed(question.weight), answer.opened[posed.sites]
        self._served = np.isfinite(self.instance.assign(self.opened)[0])

    def figures(self, opened: Mask, travel: Floats) -> dict[str, float]:
        question, settings, demand = self._answer.question, self._answer.settings, self._demand
        reached, sites = np.isfinite(travel), self.sites[opened]
        trips, opening = np.where(reached, travel, 0.0), question.opening[sites]
        broken = int(question.over_limit(travel).sum())
        if settings.budget is not None:
            broken += opening[~question.existing[sites]].sum() > settings.budget * (1 + 1e-12)
        if "share" in OBJECTIVES[settings.objective].takes:
            covered = demand @ (travel <= (settings.within or np.inf) * TRAVEL_TOLERANCE)
            broken += covered < (settings.share or 1.0) * question.weight.sum() * (1 - 2e-12)
        costs = question.travel_cost * demand * trips
        return {
            "cut_off": float((self._served & ~reached) @ (demand + 1e-300)),
            "broken": broken,
            "newly_served": float((~self._served & reached) @ demand),
            "cost": opening.sum() + costs.sum(),
            "alike": opening.sum() + costs @ self._served,
            "value": self._objective.formulation.value(
                self.instance, opened, trips if self._objective.serves_all else travel
            ),
        }

    def ranked(self, table: pd.DataFrame) -> pd.DataFrame:
        objective = self._objective
        keys = ["newly_served"] * objective.serves_all + ["value", "alike"]
        keys = ["cut_off", "broken", *keys]
        rising = [
            key != "newly_served" and not (key == "value" and objective.maximised) for key in keys
        ]
        return table.sort_values(keys, ascending=rising, kind="stable")


def best_swaps(answer: Answer, row: int, most: int) -> pd.DataFrame:
    """Rank the plans that replace this one site by an unused one, and break no further rule."""
    question = answer.question
    if not answer.opened[row]:
        raise InputError(f"Site {question.sites.ids.iloc[row]} is not open. Ask why_not about it.")
    judge = _Judge(answer)
    as_it_is = judge.figures(judge.opened, judge.instance.assign(judge.opened)[0])
    swaps = dict(_replacements(judge, row))
    table = judge.ranked(pd.DataFrame(list(swaps.values()), list(swaps), list(as_it_is), float))
    table = table[(table["cut_off"] == 0) & (table["broken"] <= as_it_is["broken"])]
    if question.capacitated:
        table = judge.ranked(_with_capacities(answer, row, table[: _TRIED * most]))
    table = table[:most]
    rows, xy = table.index.to_numpy(np.int64), _places(question)
    extra = table["alike"].to_numpy() - answer.cost
    return pd.DataFrame(
        {
            "id": question.sites.ids.iloc[rows].to_numpy(),
            "cost": table["cost"].to_numpy(),
            "extra_cost": extra,
            "extra_share": extra / (answer.cost or np.nan),
            "metres_away": np.hypot(*(xy[rows] - xy[row]).T),
            "newly_served": table["newly_served"].to_numpy(),
            "value": table["value"].to_numpy(),
        }
    )


def _with_capacities(answer: Answer, row: int, table: pd.DataFrame) -> pd.DataFrame:
    """Value the swaps again with the demand fitted in, and drop those that have too little room."""
    question, table = answer.question, table.copy()
    for other in table.index:
        only = answer.opened.copy()
        only[row], only[other] = False, True
        alone = replace(question, ruled_out=~only, pinned=only & ~question.existing)
        try:
            swap = score(alone, only, answer.settings)
        except InfeasibleError:
            swap = None
        if swap is None or swap.short_of_share:
            table = table.drop(other)
        else:
            table.loc[other, ["cost", "alike", "value"]] = swap.cost, swap.cost, swap.value
    return table


def _places(question: Question) -> Floats:
    routing = question.routing
    return (
        routing.site_xy if isinstance(routing, Matrix) else routing.streets.xy[question.sites.node]
    )


def _replacements(judge: _Judge, row: int) -> Iterator[tuple[int, dict[str, float]]]:
    instance, rest = judge.instance, judge.opened & (judge.sites != row)
    candidates, control = np.flatnonzero(instance.allowed & ~judge.opened), Control()
    without, size = instance.assign(rest)[0], max(_PAIRS_AT_ONCE // instance.clients, 1)
    radius = np.minimum(without, instance.trips.longest)
    with control.running():
        for first in range(0, len(candidates), size):
            some = candidates[first : first + size]
            balls = instance.trips.balls(some, np.arange(instance.clients), radius, control)
            for site, low, high in zip(some, balls.start, balls.start[1:], strict=False):
                opened, travel = rest.copy(), without.copy()
                opened[site], travel[balls.target[low:high]] = True, balls.distance[low:high]
                yield int(judge.sites[site]), judge.figures(opened, travel)


def swapped_in(answer: Answer, row: int) -> Mask:
    """Open this site in place of the one that is then missed least, if any may close."""
    question, opened = answer.question, answer.opened.copy()
    movable = np.flatnonzero(opened & ~question.forced)
    opened[row] = True
    if answer.opened[row] or not question.allowed[row] or not len(movable):
        return opened
    judge = _Judge(answer)
    sites = np.flatnonzero(opened[judge.sites])
    travel, position = judge.instance.trips.two_nearest(sites)
    first = judge.sites[sites[position[:, 0]]]
    figures = [
        judge.figures(
            opened[judge.sites] & (judge.sites != gone),
            np.where(first == gone, travel[:, 1], travel[:, 0]),
        )
        for gone in movable
    ]
    opened[judge.ranked(pd.DataFrame(figures, movable)).index[0]] = False
    return opened
