"""The lines that a map draws: roads with their routes, or straight lines from a matrix."""

from dataclasses import dataclass

import numpy as np

from roadfl.base.arrays import Array, Floats, Ints, Mask
from roadfl.network.lines import Lines, local_crs, transform
from roadfl.network.streets import ACCESS, SPUR, Streets
from roadfl.study.answer import Answer


@dataclass(frozen=True)
class Ground:
    crs: str
    streets: Streets | None
    lines: Lines
    rank: Array
    site: Ints  # whose colour each line takes
    flow: Floats
    on_route: Mask
    travel: Floats  # from each line's far end to the nearest open site


def ground_of(answer: Answer) -> Ground:
    question, routes, streets = answer.question, answer.routes, answer.question.routing.streets
    if routes is not None and streets is not None:
        rank = np.where(streets.closed, ACCESS, streets.rank)
        return Ground(
            streets.crs,
            streets,
            streets.lines,
            rank,
            routes.road_site,
            routes.flow,
            routes.on_route,
            routes.node_travel[[streets.tail, streets.head]].max(axis=0),
        )
    legs = answer.service.legs.only(answer.service.legs.site >= 0)
    ends = np.hstack([question.clients.lonlat[legs.client], question.sites.lonlat[legs.site]])
    drawn, known = np.isfinite(ends).all(axis=1), ends.reshape(-1, 2)
    known = np.vstack([known[np.isfinite(known[:, 0])], [[0.0, 0.0]]])
    crs = local_crs(known[: max(len(known) - 1, 1)]) if streets is None else streets.crs
    xy = ends[drawn].reshape(-1, 2)
    lines = Lines(2 * np.arange(drawn.sum() + 1), transform(xy, 4326, crs))
    rank = np.full(len(lines), SPUR)
    if streets is not None:
        lines, rank = lines.followed_by(streets.lines), np.append(rank, streets.rank)
    roads = len(lines) - int(drawn.sum())
    site = np.append(legs.site[drawn], np.full(roads, -1))
    flow = np.pad(legs.demand[drawn], (0, roads))
    return Ground(
        crs,
        streets,
        lines,
        rank,
        site,
        flow,
        site >= 0,
        np.append(legs.travel[drawn], np.full(roads, np.inf)),
    )
