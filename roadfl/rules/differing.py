"""What makes a plan a runner-up: it differs from the plans before it."""

import numpy as np

from roadfl.base.errors import listing
from roadfl.base.units import counted
from roadfl.options.settings import OtherPlan
from roadfl.rules.rule import Judged, SiteRule
from roadfl.solver.model.constraints import SiteRows
from roadfl.solver.model.instance import Instance


class DiffersFrom(SiteRule):
    """For each of some other plans, so many sites are open that it lacks."""

    name = "differs_from"
    value: tuple[OtherPlan, ...]

    def rows(self, instance: Instance) -> SiteRows:
        return SiteRows.stacked([self._rows_for(other) for other in self.value])

    def _rows_for(self, other: OtherPlan) -> SiteRows:
        own = np.array(other.sites, np.int64)
        lacking = np.setdiff1d(np.flatnonzero(self.scope.allowed), own)
        rows = [SiteRows.counting([lacking], low=other.differ)]
        if other.gives_way:
            rows.append(SiteRows.counting([own], high=len(own) - 1))
        return SiteRows.stacked(rows)

    def breach(self, plan: Judged) -> str | None:
        for other in self.value:
            if self._rows_for(other).broken(plan.opened).any():
                ids = self.scope.site_ids(np.array(other.sites, np.int64))
                return f"these sites are too like the plan with {listing(ids)}"
        return None

    @property
    def condition(self) -> str:
        sites = counted(min(other.differ for other in self.value), "site")
        runners_up = len(self.value) - 1
        words = f"at least {sites} that the chosen plan lacks"
        if any(other.gives_way for other in self.value):
            words += ", in place of one or more that it has"
        if runners_up == 1:
            words += ", and likewise for one other runner-up"
        elif runners_up:
            words += f", and likewise for each of {runners_up:,} other runners-up"
        return words

    @property
    def action(self) -> str:
        others = "the chosen plan" if len(self.value) == 1 else f"{len(self.value):,} other plans"
        return f"differing from {others}"

    @property
    def keyword(self) -> str:
        return f"differ={self.value[-1].differ}"
