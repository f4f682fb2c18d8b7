"""The least and the most demand that may come to an open site."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from roadfl.base.arrays import Floats, Mask
from roadfl.base.errors import InputError, listing
from roadfl.base.units import amount, down, up
from roadfl.options.settings import Settings
from roadfl.rules.rule import Judged, Numbering, Rule
from roadfl.rules.scope import Scope
from roadfl.solver.model.client_rules import VOLUME_TOLERANCE, Volumes
from roadfl.solver.model.instance import Instance


class _Volume(Rule):
    is_on_clients = True
    no_limit: ClassVar[float]

    def __init__(self, settings: Settings, scope: Scope) -> None:
        super().__init__(settings, scope)
        if isinstance(self.value, str):
            cells = scope.site_columns.amounts(self.value, self.name)
        else:
            cells = np.full(len(scope.allowed), self.value)
        self.limit: Floats = np.where(np.isnan(cells), self.no_limit, cells)

    @property
    def limits_some_site(self) -> bool:
        return bool((self.limit != self.no_limit)[self.scope.allowed].any())

    def notes(self) -> list[str]:
        if isinstance(self.value, str) and not self.limits_some_site:
            return [f"The column {self.value!r} limits no site, so {self.name} has no effect."]
        return []

    def _volumes(self, instance: Instance, numbering: Numbering) -> Volumes:
        return instance.volumes or Volumes(
            low=np.zeros(instance.sites),
            high=np.full(instance.sites, np.inf),
            load=numbering.summed(self.scope.weight),
        )

    def _named(self, sites: Mask, volumes: list[str]) -> str:
        ids = self.scope.site_ids(np.flatnonzero(sites))
        return listing(f"{name} ({volume})" for name, volume in zip(ids, volumes, strict=True))


class MinVolume(_Volume):
    name = "min_volume"
    no_limit = 0.0

    def __init__(self, settings: Settings, scope: Scope) -> None:
        super().__init__(settings, scope)
        if scope.capacity is not None and not scope.split:
            raise InputError(
                "min_volume with capacity needs clients that may be split between sites. Leave "
                "out split=False (--no-split), or give max_volume in place of capacity."
            )

    def impose(self, instance: Instance, numbering: Numbering) -> Instance:
        if not self.limits_some_site:
            return instance
        low = self.limit[numbering.sites]
        if instance.capacities is not None:
            return replace(instance, capacities=replace(instance.capacities, minimum=low))
        return replace(instance, volumes=replace(self._volumes(instance, numbering), low=low))

    def breach(self, plan: Judged) -> str | None:
        is_short = plan.opened & (plan.volume < self.limit * (1 - VOLUME_TOLERANCE))
        if not is_short.any():
            return None
        volumes = [amount(volume, down) for volume in plan.volume[is_short]]
        return f"too little demand comes to {self._named(is_short, volumes)}"

    @property
    def condition(self) -> str:
        if isinstance(self.value, str):
            return f"every open site's demand at its {self.value!r} or more"
        return f"every open site's demand at {self.value:,.10g} or more"


class MaxVolume(_Volume):
    name = "max_volume"
    no_limit = np.inf

    def __init__(self, settings: Settings, scope: Scope) -> None:
        super().__init__(settings, scope)
        if scope.capacity is not None:
            raise InputError(
                "max_volume does not go with capacity. With max_volume everyone goes to the "
                "nearest site, and with capacity a full site sends people on. Give one of them."
            )

    def impose(self, instance: Instance, numbering: Numbering) -> Instance:
        if not self.limits_some_site:
            return instance
        high = self.limit[numbering.sites]
        return replace(instance, volumes=replace(self._volumes(instance, numbering), high=high))

    def breach(self, plan: Judged) -> str | None:
        is_over = plan.opened & (plan.volume > self.limit * (1 + VOLUME_TOLERANCE))
        if not is_over.any():
            return None
        volumes = [amount(volume, up) for volume in plan.volume[is_over]]
        return f"too much demand comes to {self._named(is_over, volumes)}"

    @property
    def condition(self) -> str:
        if isinstance(self.value, str):
            return f"every open site's demand at its {self.value!r} or less"
        return f"every open site's demand at {self.value:,.10g} or less"
