"""The least share of each group of clients that must be within the standard."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from roadfl.base.arrays import Floats, Ints, floats, totals
from roadfl.base.errors import InputError, listing
from roadfl.base.units import percent_down, standard
from roadfl.options.settings import Settings
from roadfl.paths.search import TRAVEL_TOLERANCE
from roadfl.rules.rule import Judged, Numbering, Rule
from roadfl.rules.scope import Scope
from roadfl.rules.standards import client_standards
from roadfl.solver.model.client_rules import GroupShares
from roadfl.solver.model.instance import Instance
from roadfl.solver.model.share import meets_share, required_demand

BLANK = "(blank)"  # the group of the clients with an empty cell


class GroupShare(Rule):
    name = "group_share"
    needs: ClassVar = {"by": "the clients' column of groups", "within": "the standard"}
    is_on_clients = True

    def __init__(self, settings: Settings, scope: Scope) -> None:
        super().__init__(settings, scope)
        if scope.capacity is not None:
            raise InputError(
                "group_share does not go with capacity, since a full site would have to choose "
                "between the groups. Leave one out, or give max_volume in place of capacity."
            )
        assert settings.by is not None
        group, names = scope.client_columns.labels(settings.by)
        self.names = [*names, BLANK] if (group < 0).any() else names
        self.group: Ints = np.where(group < 0, len(names), group)
        self.standards = client_standards(settings, scope)
        self.demand = totals(self.group, scope.weight, len(self.names))

    def client_kinds(self) -> Ints:
        pairs = np.column_stack([self.group, self.standards])
        return np.unique(pairs, axis=0, return_inverse=True)[1].ravel()

    def impose(self, instance: Instance, numbering: Numbering) -> Instance:
        rows = numbering.first_row
        groups = GroupShares(
            group=self.group[rows],
            load=numbering.summed(self.scope.weight),
            standard=(self.standards + numbering.delay)[rows],
            required=floats([required_demand(demand, self.value) for demand in self.demand]),
        )
        return replace(instance, groups=groups)

    def covered(self, travel: Floats) -> Floats:
        """Give each group's demand within the standard."""
        is_within = travel <= self.standards * TRAVEL_TOLERANCE
        return totals(self.group, self.scope.weight * is_within, len(self.names))

    def breach(self, plan: Judged) -> str | None:
        short = [
            f"{name} ({percent_down(covered / demand)})"
            for name, covered, demand in zip(
                self.names, self.covered(plan.travel), self.demand, strict=True
            )
            if not meets_share(covered, demand, self.value)
        ]
        if not short:
            return None
        return f"too few meet the standard in {self.settings.by} {listing(short)}"

    @property
    def condition(self) -> str:
        within = self.settings.standard
        if within is None:
            limit = "its clients' own standards"
        elif self.scope.metric is None:
            limit = f"{within:.10g}"
        else:
            limit = standard(within, self.scope.metric)
        return f"at least {self.value * 100:g}% of each {self.settings.by!r} within {limit}"
