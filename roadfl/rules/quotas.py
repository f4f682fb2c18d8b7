"""The fewest and the most open sites for each value of a column of the sites."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from roadfl.base.arrays import Floats, Mask, totals
from roadfl.base.errors import InputError, listing
from roadfl.base.units import counted
from roadfl.options.settings import Settings
from roadfl.rules.rule import Judged, SiteRule
from roadfl.rules.scope import Scope, label
from roadfl.solver.model.constraints import SiteRows
from roadfl.solver.model.instance import Instance


class Quota(SiteRule):
    needs: ClassVar = {"quota_by": "the column of the sites whose values each have a quota"}
    no_limit: ClassVar[float]
    limit_words: ClassVar[str]  # "at least"
    breach_words: ClassVar[str]  # "too few"

    def __init__(self, settings: Settings, scope: Scope) -> None:
        super().__init__(settings, scope)
        assert settings.quota_by is not None
        self.column = settings.quota_by
        self.group, self.names = scope.site_columns.labels(self.column)
        if not self.names:
            raise InputError(f"The sites' column {self.column!r} is empty, so it has no quotas.")
        self.limit = self._read_limits()

    def _read_limits(self) -> Floats:
        if not isinstance(self.value, dict):
            return np.full(len(self.names), float(self.value))
        by_name = {label(value): limit for value, limit in self.value.items()}
        known = set(self.names)
        if unknown := [name for name in by_name if name not in known]:
            raise InputError(
                f"{self.name} names {listing(map(repr, unknown))}, which no site has in the column "
                f"{self.column!r}. Its values are: {listing(map(repr, self.names), 20)}."
            )
        return np.array([by_name.get(name, self.no_limit) for name in self.names], float)

    @abstractmethod
    def limits(self) -> tuple[Floats, Floats]:
        """Give the fewest and the most open sites for each value."""

    def open_sites(self, opened: Mask) -> Floats:
        """Count the open sites of each value."""
        return totals(self.group + 1, 1.0 * opened, len(self.names) + 1)[1:]

    def rows(self, instance: Instance) -> SiteRows:
        low, high = self.limits()
        can_bind = (low > 0) | (high < self.open_sites(self.scope.allowed))
        row_of_group = np.cumsum(can_bind) - 1
        sites = np.flatnonzero(self.scope.allowed & (self.group >= 0) & can_bind[self.group])
        return SiteRows(
            row=row_of_group[self.group[sites]],
            site=sites,
            coefficient=np.ones(len(sites)),
            low=low[can_bind],
            high=high[can_bind],
        )

    def breach(self, plan: Judged) -> str | None:
        low, high = self.limits()
        open_sites = self.open_sites(plan.opened)
        groups = np.flatnonzero((open_sites < low) | (open_sites > high))
        if not len(groups):
            return None
        named = listing(f"{self.names[group]} ({open_sites[group]:,.0f})" for group in groups)
        return f"{self.breach_words} sites are open for {self.column} {named}"

    @property
    def condition(self) -> str:
        if not isinstance(self.value, dict):
            return f"{self.limit_words} {counted(self.value, 'open site')} for each {self.column!r}"
        limits = listing(f"{label(name)}: {limit:,}" for name, limit in self.value.items())
        return f"{self.limit_words} so many open sites for each {self.column!r} ({limits})"

    def notes(self) -> list[str]:
        is_blank = self.scope.allowed & (self.group < 0)
        if not is_blank.any():
            return []
        ids = listing(self.scope.site_ids(np.flatnonzero(is_blank)))
        sites = counted(int(is_blank.sum()), "site")
        return [f"The column {self.column!r} is empty for {sites}, which no quota counts: {ids}."]


class MinSites(Quota):
    name = "min_sites"
    no_limit = 0.0
    limit_words = "at least"
    breach_words = "too few"

    def limits(self) -> tuple[Floats, Floats]:
        return self.limit, np.full(len(self.limit), np.inf)


class MaxSites(Quota):
    name = "max_sites"
    no_limit = np.inf
    limit_words = "at most"
    breach_words = "too many"

    def limits(self) -> tuple[Floats, Floats]:
        return np.zeros(len(self.limit)), self.limit
