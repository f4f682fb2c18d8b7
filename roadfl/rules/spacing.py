"""The least distance, in a straight line, from a new site to every other open one."""

import numpy as np

from roadfl.base.errors import InputError, listing
from roadfl.base.units import down, standard, trip
from roadfl.options.settings import Settings
from roadfl.rules.rule import Judged, SiteRule
from roadfl.rules.scope import Scope
from roadfl.solver.model.constraints import SiteRows
from roadfl.solver.model.instance import Instance
from roadfl.solver.model.spacing import close_pairs, spacing_rows


class Spacing(SiteRule):
    name = "spacing"

    def __init__(self, settings: Settings, scope: Scope) -> None:
        super().__init__(settings, scope)
        self.places = scope.places()
        has_no_place = scope.allowed & ~np.isfinite(self.places).all(axis=1)
        if has_no_place.any():
            ids = listing(scope.site_ids(np.flatnonzero(has_no_place)))
            cure = "x and y" if scope.metric is None else "coordinates in the sites table"
            raise InputError(
                f"spacing is measured in a straight line, but these sites have no location: {ids}. "
                f"Give them {cure}."
            )

    def rows(self, instance: Instance) -> SiteRows:
        scope = self.scope
        return spacing_rows(self.places, self.value, counted=scope.allowed, existing=scope.existing)

    def breach(self, plan: Judged) -> str | None:
        scope = self.scope
        pairs = close_pairs(self.places, self.value, counted=plan.opened, existing=scope.existing)
        if not len(pairs):
            return None
        apart = np.linalg.norm(self.places[pairs[:, 0]] - self.places[pairs[:, 1]], axis=1)
        one, other = scope.site_ids(pairs[np.argmin(apart)])
        least = float(apart.min())
        distance = f"{least:.6g}" if scope.metric is None else trip(least, "distance", down)
        closest = f"{one} and {other} are {distance} apart"
        if len(pairs) == 1:
            return closest
        return f"{closest}, the closest of {len(pairs):,} pairs that are too close"

    @property
    def condition(self) -> str:
        on_graph = self.scope.metric is None
        distance = f"{self.value:.10g}" if on_graph else standard(self.value, "distance")
        return f"every new site at least {distance} from any other open one"
