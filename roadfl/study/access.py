"""A warning for sites that gain from standing far from the road."""

import numpy as np

from roadfl.base.arrays import totals
from roadfl.base.errors import listing
from roadfl.base.notes import doubting
from roadfl.network.tags import ACCESS_KPH
from roadfl.study.answer import Answer

_FURTHER_THAN_A_RIVAL = 50.0  # metres from the road
_SHARE_OF_TRIPS = 0.1  # an uncounted way that is longer than this matters


def favoured_sites_note(answer: Answer) -> str | None:
    """Name the new sites whose uncounted way to the road is long beside their clients' trips."""
    question = answer.question
    if question.count_access or question.network is None:
        return None
    to_road = question.sites.snap_distance
    nearest_rival = to_road[question.allowed & ~answer.opened].min(initial=np.inf)
    sites = answer.new[to_road[answer.new] > nearest_rival + _FURTHER_THAN_A_RIVAL]
    sites = sites[~question.pinned[sites]]
    if not len(sites):
        return None

    legs = answer.service.legs
    leg_travel = legs.demand * np.nan_to_num(legs.travel)
    # Shift by one, so that the demand with no site falls in a first total, which is dropped.
    counted_travel = totals(legs.site + 1, leg_travel, len(to_road) + 1)[1:]
    uncounted_way = to_road[sites] / 1000
    if question.routing.metric == "time":
        uncounted_way *= 60 / ACCESS_KPH[question.network.mode]
    uncounted_travel = uncounted_way * answer.service.loads(len(to_road))[sites]
    sites = sites[uncounted_travel > _SHARE_OF_TRIPS * counted_travel[sites]]
    if not len(sites):
        return None
    names = listing(f"{question.sites.ids.iloc[site]} ({to_road[site]:,.0f} m)" for site in sites)
    words = (
        f"The way from the road to {names} is not counted, which favours it over sites beside a "
        "road. Count it with count_access=True (--count-access)."
    )
    return doubting(words, answer.service.loads(len(to_road))[sites].sum() / question.weight.sum())
