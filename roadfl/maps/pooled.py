"""How a map colours places when each counts on all the sites near it, and not on the nearest."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from roadfl.base.arrays import Floats, Ints, totals
from roadfl.base.units import counted, portion
from roadfl.maps.colours import BY_SUPPLY
from roadfl.maps.scenario import Scenario
from roadfl.reports.phrases import outcome_of
from roadfl.study.answer import Answer

TIMES = "\N{MULTIPLICATION SIGN}"

_VEHICLE_BANDS = ("None", "One", "Two", "Three", "Four or more")
_SITE_BANDS = ("None", "One", "Two or more")
_SHARE_BANDS = ("None", "Under 10%", "10% to 25%", "25% to 50%", "Half or more")
_SHARE_LIMITS = (0.1, 0.25, 0.5)
_NOTICEABLE = 0.01  # of a place's demand; a new shop draws a little from everywhere


@dataclass(frozen=True, kw_only=True)
class Shading:
    """Bands that are the same for every plan, so that two maps can be compared."""

    heading: str
    names: tuple[str, ...]
    colours: tuple[str, ...]
    band: Ints  # of each client; 0 is for those that get nothing
    gain: str  # what a comparison calls a place that is better off
    loss: str
    share_name: str | None  # of a client's share, where it says more than its band

    def labels(self, weight: Floats) -> list[str]:
        """Name each band with its share of the demand."""
        shares = totals(self.band, weight, len(self.names)) / weight.sum()
        return [
            f"{name} ({portion(share)})" for name, share in zip(self.names, shares, strict=True)
        ]


def shading_of(answer: Answer) -> Shading | None:
    pooled = answer.pooled
    if pooled is None:
        return None
    if pooled.within_reach is None:
        return Shading(
            heading="Our share of the demand at each place",
            names=_SHARE_BANDS,
            colours=BY_SUPPLY,
            band=np.where(pooled.share > 0, 1 + np.digitize(pooled.share, _SHARE_LIMITS), 0),
            gain="Our share rises by a point or more",
            loss="Our share falls by a point or more",
            share_name="Our share",
        )
    standard = outcome_of(answer).standard
    if answer.objective.counts_vehicles:
        return Shading(
            heading=f"Vehicles within {standard}",
            names=_VEHICLE_BANDS,
            colours=BY_SUPPLY,
            band=np.minimum(pooled.within_reach, len(_VEHICLE_BANDS) - 1),
            gain="More vehicles within reach",
            loss="Fewer vehicles within reach",
            share_name="Chance that one is free",
        )
    return Shading(
        heading=f"Open sites within {standard}",
        names=_SITE_BANDS,
        colours=(BY_SUPPLY[0], BY_SUPPLY[1], BY_SUPPLY[3]),
        band=np.minimum(pooled.within_reach, len(_SITE_BANDS) - 1),
        gain="Gains a first or a second site",
        loss="Loses its second or its only site",
        share_name=None,
    )


def shift_of(scenario: Scenario) -> Ints | None:
    """Give 1 for each client that a change leaves better off, -1 if worse, and otherwise 0.

    There is none unless both plans answer the same objective, and it pools the sites.
    """
    if scenario.change is None or scenario.change.before.objective is not scenario.answer.objective:
        return None
    before = scenario.change.before.pooled
    after = scenario.answer.pooled
    if before is None or after is None:
        return None
    rows = scenario.change.rows
    if before.within_reach is None or after.within_reach is None:
        rise = after.share - before.share[rows]
        return np.where(np.abs(rise) >= _NOTICEABLE, np.sign(rise), 0).astype(np.int64)
    earlier = before.within_reach[rows]
    if scenario.answer.objective.counts_vehicles:
        return np.asarray(np.sign(after.within_reach - earlier))
    enough = len(_SITE_BANDS) - 1
    rise = np.minimum(after.within_reach, enough) - np.minimum(earlier, enough)
    return np.asarray(np.sign(rise))


def legend_of(answer: Answer) -> dict[str, Any] | None:
    """Give the words and colours that the page needs for the shading."""
    shading = shading_of(answer)
    if shading is None:
        return None
    return {
        "heading": shading.heading,
        "names": shading.names,
        "labels": shading.labels(answer.question.weight),
        "colours": shading.colours,
        "gain": shading.gain,
        "loss": shading.loss,
        "shareName": shading.share_name,
    }


def weighs_attraction(answer: Answer) -> bool:
    return answer.pooled is not None and answer.pooled.within_reach is None


def new_vehicles(answer: Answer) -> Ints:
    """Give the vehicles at each site that are not there today."""
    assert answer.vehicles is not None
    question = answer.question
    todays = np.where(question.existing, question.vehicles, 0)
    return np.asarray(np.maximum(answer.vehicles - todays, 0))


class VehicleLabel(NamedTuple):
    words: str  # "3 vehicles, 1 new"
    badge: str  # beside the marker, where words would hide its neighbours


def vehicle_labels(answer: Answer, before: Answer | None = None) -> dict[int, VehicleLabel]:
    """Say what each station holds, and how that differs from an earlier plan or from today."""
    if answer.vehicles is None:
        return {}
    earlier = None
    if before is not None and before.vehicles is not None:
        earlier = dict(zip(before.question.sites.ids.astype(str), before.vehicles, strict=True))
    new = new_vehicles(answer)
    labels = {}
    for site in np.flatnonzero(answer.opened).tolist():
        held = int(answer.vehicles[site])
        words = counted(held, "vehicle")
        badge = f"{TIMES}{held:,}"
        remark = None
        if earlier is not None:
            was = earlier.get(str(answer.question.sites.ids.iloc[site]), 0)
            if was not in (0, held):  # a station that opens has a marker of its own
                remark = f"was {was:,}"
        elif new[site] == held and not answer.given:
            words = counted(held, "new vehicle")
        elif 0 < new[site] < held:
            remark = f"{new[site]:,} new"
        if remark is not None:
            words += f", {remark}"
            badge += f", {remark}"
        labels[site] = VehicleLabel(words=words, badge=badge)
    return labels
