"""How far a plan may move away from today's sites, or from an earlier plan."""

from dataclasses import replace

import numpy as np

from roadfl.base.errors import InputError, listing
from roadfl.base.units import counted
from roadfl.options.settings import Settings
from roadfl.rules.rule import Judged, SiteRule
from roadfl.rules.scope import Scope
from roadfl.solver.model.constraints import SiteRows
from roadfl.solver.model.instance import Instance


class Relocate(SiteRule):
    """Some existing sites may close, each for one more new site. They are then not forced open."""

    name = "relocate"
    is_permission = True

    def __init__(self, settings: Settings, scope: Scope) -> None:
        super().__init__(settings, scope)
        self.existing_sites = int(scope.existing.sum())
        if not self.existing_sites:
            raise InputError(
                "relocate moves existing sites, and there are none. Mark today's sites with "
                "existing (--existing), or give them as existing_sites (--existing-sites)."
            )

    def rows(self, instance: Instance) -> SiteRows:
        existing = np.flatnonzero(self.scope.existing)
        rows = []
        if 0 < self.value < self.existing_sites:
            rows.append(SiteRows.counting([existing], low=self.existing_sites - self.value))
        if self.value > 0 and instance.count is None:  # a count already has the replacements
            every_site = np.flatnonzero(self.scope.allowed)
            rows.append(SiteRows.counting([every_site], low=self.existing_sites))
        return SiteRows.stacked(rows)

    def breach(self, plan: Judged) -> str | None:
        closed = np.flatnonzero(self.scope.existing & ~plan.opened)
        new_sites = int((plan.opened & ~self.scope.existing).sum())
        if len(closed) <= min(self.value, new_sites):
            return None
        ids = listing(self.scope.site_ids(closed))
        closing = counted(len(closed), "existing site")
        return f"{closing} would close ({ids}), and {counted(new_sites, 'new site')} would open"

    @property
    def condition(self) -> str:
        return f"at most {self.value:,} of {counted(self.existing_sites, 'existing site')} moved"

    @property
    def action(self) -> str:
        return f"moving up to {counted(min(self.value, self.existing_sites), 'existing site')}"

    def lifted(self, settings: Settings) -> Settings:
        return replace(settings, relocate=self.existing_sites)


class MaxChanges(SiteRule):
    """At most so many sites are open that were not open in an earlier plan."""

    name = "max_changes"

    def rows(self, instance: Instance) -> SiteRows:
        others = np.flatnonzero(self.scope.allowed & ~self.scope.baseline)
        return SiteRows.counting([others], high=self.value)

    def breach(self, plan: Judged) -> str | None:
        others = np.flatnonzero(plan.opened & ~self.scope.baseline)
        if len(others) <= self.value:
            return None
        return f"the earlier plan did not have {listing(self.scope.site_ids(others))}"

    @property
    def condition(self) -> str:
        sites = f"at most {counted(self.value, 'site')}" if self.value else "no site"
        return f"{sites} that the earlier plan did not have"

    @property
    def action(self) -> str:
        return f"opening {self.condition}"
