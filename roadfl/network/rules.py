"""What the user has said about how to read a network and travel on it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from roadfl.base.arrays import Floats
from roadfl.base.checks import check_amount, check_choice
from roadfl.base.errors import InputError, listing
from roadfl.network import tags
from roadfl.network.ways import Uses

DIRECTIONS = {
    "forward": (True, False),
    "backward": (False, True),
    "both": (True, True),
    "closed": (False, False),
}


@dataclass(frozen=True, kw_only=True)
class Rules:
    """The arguments of `load_network`, checked."""

    mode: str
    oneway: str | None = None
    oneway_codes: Mapping[Any, str] | None = None
    speed: Any = None  # a column, a number, or numbers by class of road
    speed_unit: str | None = None
    tolerance: float = 0.5
    join_crossings: bool = False
    service_roads: bool = False
    ferries: bool = False
    ferry_wait: float | None = None
    emergency: bool = False
    elevation: Any = None

    def __post_init__(self) -> None:
        check_choice("mode", self.mode, tags.MODES)
        check_amount("tolerance", self.tolerance)
        if self.ferry_wait is not None:
            check_amount("ferry_wait", self.ferry_wait)
            if not self.ferries:
                raise InputError("ferry_wait (--ferry-wait) needs ferries=True (--ferries).")
        if self.emergency and self.mode != "drive":
            raise InputError("emergency (--emergency) is for mode 'drive'. Leave it out.")
        if self.elevation is not None and self.mode == "drive":
            raise InputError(
                "elevation (--elevation) slows walkers and cyclists, and not cars. Leave it out, "
                "or give the mode (--mode) walk or bike."
            )
        if self.speed_unit is not None:
            check_choice("speed_unit", self.speed_unit, tuple(tags.KPH_A_UNIT))
        if not isinstance(self.oneway_codes or {}, Mapping):
            raise InputError('oneway_codes is a dict, such as {"F": "forward", "N": "closed"}.')
        for code, meaning in (self.oneway_codes or {}).items():
            check_choice(f"The one-way code {code!r}", meaning, tuple(DIRECTIONS))
        for kind, value in self._stated.items():
            check_amount(f"The speed of {kind!r}" if kind else "speed", value, positive=True)

    @property
    def speed_column(self) -> str | None:
        return self.speed if isinstance(self.speed, str) else None

    @property
    def kph_a_unit(self) -> float:
        return tags.KPH_A_UNIT[self.speed_unit or "km/h"]

    @property
    def _stated(self) -> dict[str | None, Any]:
        """The user's speeds by class of road. The key None stands for every class."""
        if isinstance(self.speed, Mapping):
            return {str(kind).lower(): value for kind, value in self.speed.items()}
        return {} if self.speed is None or self.speed_column else {None: self.speed}

    def stated_kph(self, uses: Uses) -> Floats:
        """Give each way the user's speed, or not a number."""
        stated = self._stated
        present = set(pd.unique(uses.kind))
        unknown = stated.keys() - tags.CLASSES - present - {None}
        if unknown:
            named = listing(map(repr, sorted(map(str, unknown))))
            choices = listing(sorted(filter(None, present)), 20) or "none"
            raise InputError(
                f"speed names {named}, which is no class of road here. Choose from: {choices}."
            )
        kph = np.full(len(uses.kind), stated.get(None, np.nan), float)
        for kind in stated.keys() - {None}:
            kph[uses.kind == kind] = stated[kind]
        return np.asarray(kph * self.kph_a_unit)

    def paced(self, uses: Uses) -> Uses:
        """Put the user's speeds in the place of the source's."""
        is_exempt = uses.keeps_pace & ((self.mode == "bike") | (uses.kind == "ferry"))
        kph = np.where(is_exempt, np.nan, self.stated_kph(uses))[:, None]
        return replace(uses, kph=np.where((uses.kph > 0) & (kph > 0), kph, uses.kph))

    def pace(self, own: str | None) -> str:
        """Say how fast travel is, where ``own`` says so of the source."""
        unit = self.speed_unit or "km/h"
        stated = self._stated
        if None in stated:
            return f"at {stated[None]:g} {unit}"
        usual = {"walk": f"at {tags.WALK_KPH:g} km/h", "bike": f"at {tags.BIKE_KPH:g} km/h"}
        rest = own or usual.get(self.mode, "at the speed limits")
        classes = listing(f"{value:g} {unit} on {kind}" for kind, value in stated.items())
        return f"at {classes}, and otherwise {rest}" if stated else rest
