"""The lines that a map draws: roads with their routes, or straight lines from a matrix."""

from dataclasses import dataclass

import numpy as np

from roadfl.base.arrays import Array, Floats, Ints, Mask
from roadfl.network.lines import Lines, local_crs, transform
from roadfl.network.streets import ACCESS, SPUR, Streets
from roadfl.study.answer import Answer


@dataclass(frozen=True, kw_only=True)
class Ground:
    """Each array has an entry for each of the lines."""

    crs: str
    streets: Streets | None
    lines: Lines
    rank: Array  # as in `Streets`
    site: Ints  # whose colour each line takes
    flow: Floats  # the demand that travels along it
    on_route: Mask
    travel: Floats  # from each line's far end to the nearest open site

    def relative_width(self) -> Floats:
        """Give the square root of each line's flow, as a share of the largest."""
        return np.sqrt(self.flow / (self.flow.max(initial=0.0) or 1.0))


def ground_of(answer: Answer) -> Ground:
    routes = answer.routes
    streets = answer.question.routing.streets
    if routes is None or streets is None:
        return _straight_lines(answer, streets)
    return Ground(
        crs=streets.crs,
        streets=streets,
        lines=streets.lines,
        rank=np.where(streets.closed, ACCESS, _drawn_rank(streets)),
        site=routes.road_site,
        flow=routes.flow,
        on_route=routes.on_route,
        travel=routes.node_travel[[streets.tail, streets.head]].max(axis=0),
    )


def _straight_lines(answer: Answer, streets: Streets | None) -> Ground:
    """Join each client to its site. Any roads follow those lines, only as a background."""
    question = answer.question
    legs = answer.service.legs.only(answer.service.legs.site >= 0)
    ends = np.hstack([question.clients.lonlat[legs.client], question.sites.lonlat[legs.site]])
    crs = _crs_around(ends.reshape(-1, 2)) if streets is None else streets.crs
    drawn = np.isfinite(ends).all(axis=1)
    xy = transform(ends[drawn].reshape(-1, 2), 4326, crs)
    lines = Lines(2 * np.arange(drawn.sum() + 1), xy)
    rank = np.full(len(lines), SPUR)
    road_count = 0
    if streets is not None:
        road_count = len(streets.lines)
        lines = lines.followed_by(streets.lines)
        rank = np.append(rank, _drawn_rank(streets))
    site = np.append(legs.site[drawn], np.full(road_count, -1))
    return Ground(
        crs=crs,
        streets=streets,
        lines=lines,
        rank=rank,
        site=site,
        flow=np.pad(legs.demand[drawn], (0, road_count)),
        on_route=site >= 0,
        travel=np.append(legs.travel[drawn], np.full(road_count, np.inf)),
    )


def _drawn_rank(streets: Streets) -> Array:
    """A link inside a junction is no more a road than a spur is."""
    return np.minimum(streets.rank, SPUR)


def _crs_around(lonlat: Floats) -> str:
    """Choose a CRS for the points that have a place. If none has, any CRS will do."""
    known = lonlat[np.isfinite(lonlat[:, 0])]
    return local_crs(known if len(known) else np.zeros((1, 2)))
