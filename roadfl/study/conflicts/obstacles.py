"""Conflicts that take no search to prove, each with its reason in plain words."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from roadfl.base.arrays import totals
from roadfl.base.errors import listing
from roadfl.base.units import amount, counted, down, percent_down, up
from roadfl.objectives import OBJECTIVES
from roadfl.options.settings import Settings
from roadfl.rules import rules_for
from roadfl.rules.groups import GroupShare
from roadfl.rules.quotas import MaxSites, MinSites
from roadfl.rules.rule import Judged
from roadfl.rules.spacing import Spacing
from roadfl.rules.volumes import MaxVolume, MinVolume
from roadfl.solver.model.capacities import TOLERANCE
from roadfl.solver.model.client_rules import VOLUME_TOLERANCE
from roadfl.solver.model.share import meets_share
from roadfl.study.posing import Translation

_MARGIN = 1 + 2 * VOLUME_TOLERANCE  # a proof must hold despite what the solver lets pass


class Obstacle(NamedTuple):
    options: tuple[str, ...]  # that cannot all be met
    reason: str


def find_obstacle(posed: Translation, settings: Settings) -> Obstacle | None:
    """Give the obstacle with the fewest options, if there is any."""
    obstacles = _Inspection(posed, settings).obstacles()
    return min(obstacles, key=lambda obstacle: len(obstacle.options), default=None)


class _Inspection:
    def __init__(self, posed: Translation, settings: Settings) -> None:
        self._posed = posed
        self._inputs = posed.inputs
        self._settings = settings
        self._rules = {rule.name: rule for rule in rules_for(settings, posed.inputs)}
        self._forced = posed.inputs.forced(settings) & posed.inputs.allowed
        self._open_sites = posed.instance.count
        # With relocate=0 it is that rule which keeps the existing sites open.
        self._forcing = ("relocate",) if settings.relocate == 0 else ()

    def obstacles(self) -> Iterator[Obstacle]:
        yield from self._capacity()
        for rule in self._rules.values():
            match rule:
                case MinSites():
                    yield from self._min_sites(rule)
                case MaxSites():
                    yield from self._max_sites(rule)
                case MinVolume():
                    yield from self._min_volume(rule)
                    yield from self._starved_sites()
                case MaxVolume():
                    yield from self._max_volume(rule)
                case Spacing():
                    yield from self._spacing(rule)
                case GroupShare():
                    yield from self._group_share(rule)

    def _capacity(self) -> Iterator[Obstacle]:
        instance = self._posed.instance
        if instance.capacities is None or self._open_sites is None:
            return
        largest_first = np.sort(instance.capacities.capacity[instance.allowed])[::-1]
        room = float(largest_first[: self._open_sites].sum())
        demand = float(instance.capacities.load[instance.must_serve].sum())
        # If all the sites together are too small, the count has no part in it.
        if room * (1 + 2 * TOLERANCE) < demand <= largest_first.sum():
            serves_all = OBJECTIVES[self._settings.objective].serves_all
            options = ("count", "capacity") if serves_all else ("count", "max_travel", "capacity")
            yield Obstacle(options, self._too_little_room(room, demand))

    def _min_sites(self, rule: MinSites) -> Iterator[Obstacle]:
        available = rule.open_sites(self._inputs.allowed)
        if len(groups := np.flatnonzero(available < rule.limit)):
            named = listing(
                f"{rule.names[group]} (needs {rule.limit[group]:,.0f}, has {available[group]:,.0f})"
                for group in groups
            )
            yield Obstacle(("min_sites",), f"There are too few sites for {rule.column} {named}.")

        most = self._rules.get("max_sites")
        if isinstance(most, MaxSites) and len(groups := np.flatnonzero(rule.limit > most.limit)):
            named = listing(rule.names[group] for group in groups)
            reason = f"The minimum is above the maximum for {rule.column} {named}."
            yield Obstacle(("min_sites", "max_sites"), reason)

        needed = int(rule.limit.sum())
        if self._open_sites is not None and needed > self._open_sites:
            reason = f"The quotas add up to {needed:,} sites, and {self._plan_size}."
            yield Obstacle(("count", "min_sites"), reason)

    def _max_sites(self, rule: MaxSites) -> Iterator[Obstacle]:
        staying = rule.open_sites(self._forced)
        if len(groups := np.flatnonzero(staying > rule.limit)):
            named = listing(f"{rule.names[group]} ({staying[group]:,.0f})" for group in groups)
            reason = f"More sites than that must stay open for {rule.column} {named}."
            yield Obstacle(("max_sites", *self._forcing), reason)

        allowed = self._inputs.allowed
        in_quotas = np.minimum(rule.limit, rule.open_sites(allowed)).sum()
        room = int(in_quotas + (allowed & (rule.group < 0)).sum())
        if self._open_sites is not None and room < self._open_sites:
            reason = f"The quotas allow {counted(room, 'site')} in all, and {self._plan_size}."
            yield Obstacle(("count", "max_sites"), reason)

    def _min_volume(self, rule: MinVolume) -> Iterator[Obstacle]:
        allowed = self._inputs.allowed
        demand = float(self._inputs.weight.sum())
        smallest_first = np.sort(rule.limit[allowed])
        in_all = f"the whole demand is {amount(demand, down)}"
        if smallest_first[0] > demand * _MARGIN:
            yield Obstacle(("min_volume",), f"Even one site needs more, since {in_all}.")
        if self._open_sites is not None:
            needed = float(smallest_first[: self._open_sites].sum())
            if needed > demand * _MARGIN:
                sites = counted(self._open_sites, "open site")
                reason = f"{sites} would need at least {amount(needed, up)}, and {in_all}."
                yield Obstacle(("count", "min_volume"), reason)

        most = self._rules.get("max_volume")
        if isinstance(most, MaxVolume):
            is_crossed = rule.limit > most.limit * _MARGIN
            reason = "The minimum is above the maximum"
            if is_crossed[allowed].all():
                yield Obstacle(("min_volume", "max_volume"), f"{reason}.")
            elif len(sites_crossed := np.flatnonzero(is_crossed & self._forced)):
                ids = listing(self._inputs.site_ids(sites_crossed))
                options = ("min_volume", "max_volume", *self._forcing)
                yield Obstacle(options, f"{reason} at {ids}, which must stay open.")

    def _starved_sites(self) -> Iterator[Obstacle]:
        """A site's volume only falls as others open, so it peaks with the forced ones alone."""
        instance = self._posed.instance
        if instance.volumes is None or not instance.forced.any():
            return
        nearest = instance.assign(instance.forced).site
        volume = totals(nearest + 1, instance.volumes.load, instance.sites + 1)[1:]
        starved = np.flatnonzero(instance.forced & (volume * _MARGIN < instance.volumes.low))
        if len(starved):
            named = listing(
                f"{name} ({amount(most, down)})"
                for name, most in zip(self._posed.site_ids(starved), volume[starved], strict=True)
            )
            reason = f"Even if no further site opens, too little demand comes to {named}."
            limit = ("max_travel",) if instance.has_max_travel else ()
            yield Obstacle(("min_volume", *self._forcing, *limit), reason)

    def _max_volume(self, rule: MaxVolume) -> Iterator[Obstacle]:
        if self._open_sites is None or not OBJECTIVES[self._settings.objective].serves_all:
            return
        demand = float(self._inputs.weight[self._posed.client >= 0].sum())
        room = float(np.sort(rule.limit[self._inputs.allowed])[-self._open_sites :].sum())
        if room * _MARGIN < demand:
            yield Obstacle(("count", "max_volume"), self._too_little_room(room, demand))

    def _spacing(self, rule: Spacing) -> Iterator[Obstacle]:
        forced_alone = Judged(opened=self._forced, volume=np.empty(0), travel=np.empty(0))
        if breach := rule.breach(forced_alone):
            reason = f"Of the sites that must be open, {breach}."
            yield Obstacle(("spacing", *self._forcing), reason)

    def _group_share(self, rule: GroupShare) -> Iterator[Obstacle]:
        reached = rule.covered(self._inputs.travel_to(self._inputs.allowed))
        short = [
            f"{name} ({percent_down(covered / demand)})"
            for name, covered, demand in zip(rule.names, reached, rule.demand, strict=True)
            if not meets_share(covered, demand, rule.value)
        ]
        if short:
            groups = f"{self._settings.by} {listing(short)}"
            reason = f"Even with every site open, too few meet the standard in {groups}."
            yield Obstacle(("group_share",), reason)

    def _too_little_room(self, room: float, demand: float) -> str:
        assert self._open_sites is not None
        return (
            f"{counted(self._open_sites, 'open site')} could take at most {amount(room, down)}, "
            f"and the demand is {amount(demand, up)}."
        )

    @property
    def _plan_size(self) -> str:
        assert self._open_sites is not None
        return f"the plan has {counted(self._open_sites, 'open site')}"
