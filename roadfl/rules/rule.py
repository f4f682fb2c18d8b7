"""What every rule provides."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask, totals
from roadfl.options.settings import Settings
from roadfl.rules.scope import Scope
from roadfl.solver.model.constraints import SiteRows
from roadfl.solver.model.instance import Instance


@dataclass(frozen=True, kw_only=True)
class Numbering:
    """How the solver's clients and sites relate to the user's rows."""

    client: Ints  # of each row: its client in the instance, which rows may share; or -1
    sites: Ints  # the row of each of the instance's sites
    delay: Floats  # of each row: what is added to its trips, so that all have one standard

    def summed(self, values: Floats) -> Floats:
        """Add up the rows' values for each of the instance's clients."""
        rows = self.client >= 0
        return totals(self.client[rows], values[rows], 0)

    @cached_property
    def first_row(self) -> Ints:
        """Of each of the instance's clients."""
        rows = np.flatnonzero(self.client >= 0)
        return rows[np.unique(self.client[rows], return_index=True)[1]]


@dataclass(frozen=True, kw_only=True)
class Judged:
    """A plan, as far as a rule needs to know it."""

    opened: Mask
    volume: Floats  # the demand that comes to each site
    travel: Floats  # of each client to its nearest open site; not finite if it has none


class Rule(ABC):
    """One option's demand on a plan. Making it checks the option against the tables."""

    name: ClassVar[str]  # of the option
    needs: ClassVar[Mapping[str, str]] = {}  # other options, each with what it is to this rule
    is_on_clients: ClassVar[bool] = False  # so only some objectives take it
    is_permission: ClassVar[bool] = False  # so it allows more plans than no rule would

    def __init__(self, settings: Settings, scope: Scope) -> None:
        self.settings = settings
        self.scope = scope
        self.value: Any = getattr(settings, self.name)

    @abstractmethod
    def impose(self, instance: Instance, numbering: Numbering) -> Instance:
        """Add the rule to an instance."""

    @abstractmethod
    def breach(self, plan: Judged) -> str | None:
        """Say how a plan breaks the rule, if it does: "A and B are 300 m apart"."""

    @property
    @abstractmethod
    def condition(self) -> str:
        """The rule, so as to follow "with" or "Keeping": "every open site at 600 or more"."""

    @property
    def action(self) -> str:
        """The rule as the subject of a sentence on what it costs."""
        return f"keeping {self.condition}"

    @property
    def keyword(self) -> str:
        """The rule as the user would type it."""
        if isinstance(self.value, dict):
            return self.name
        value = repr(self.value) if isinstance(self.value, str) else f"{self.value:.10g}"
        return f"{self.name}={value}"

    def lifted(self, settings: Settings) -> Settings:
        """Give settings under which the rule excludes no plan."""
        change: dict[str, Any] = {self.name: None}
        return replace(settings, **change)

    def client_kinds(self) -> Floats | Ints | None:
        """Give a value for each client, if only clients with the same one may be merged."""
        return None

    def notes(self) -> list[str]:
        """Say what was assumed in reading the rule."""
        return []


class SiteRule(Rule):
    """A rule that is linear in the open sites, and so works with every objective and method."""

    @abstractmethod
    def rows(self, instance: Instance) -> SiteRows:
        """Give the rule's rows, with a column for each of the user's sites."""

    def impose(self, instance: Instance, numbering: Numbering) -> Instance:
        none_open = np.zeros(len(self.scope.allowed), bool)
        rows = self.rows(instance).among(numbering.sites, none_open)
        return replace(instance, site_rows=SiteRows.stacked([instance.site_rows, rows]))
