"""Who goes where, for a page whose clients have no locations to draw."""

from typing import Any

import numpy as np

from roadfl.base.arrays import totals
from roadfl.base.units import amount, trip, up
from roadfl.maps.bands import has_own_standards, limits_of_bands
from roadfl.reports.areas import band_of
from roadfl.study.answer import Answer

_MOST_LISTED = 5_000  # clients, shared equally among the open sites


def loads_of(answer: Answer) -> dict[int, dict[str, Any]] | None:
    """Give each open site's demand in each band of travel, and its clients, furthest first."""
    question = answer.question
    if np.isfinite(question.clients.lonlat).any():
        return None
    legs = answer.service.legs
    legs = legs.only((legs.site >= 0) & (legs.demand > 0))
    travel = legs.travel
    if has_own_standards(answer):
        travel = travel / np.broadcast_to(answer.standards, len(question.clients))[legs.client]
    limits = limits_of_bands(answer)
    band = band_of(travel, limits)
    ids = question.clients.ids.astype(str).to_numpy()
    open_sites = np.flatnonzero(answer.opened).tolist()
    most_listed = max(_MOST_LISTED // max(len(open_sites), 1), 1)

    loads = {}
    for site in open_sites:
        own = np.flatnonzero(legs.site == site)
        furthest = own[np.argsort(-legs.travel[own], kind="stable")][:most_listed]
        loads[site] = {
            "bands": totals(band[own], legs.demand[own], len(limits) + 1).tolist(),
            "count": len(own),
            "clients": [
                [
                    ids[legs.client[leg]],
                    amount(legs.demand[leg]),
                    trip(legs.travel[leg], question.routing.metric, up),
                ]
                for leg in furthest
            ],
        }
    return loads
