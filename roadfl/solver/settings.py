"""What a user may ask of a solve."""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

from roadfl.base.checks import check_amount, check_choice, check_whole, is_number
from roadfl.base.errors import InputError
from roadfl.solver.model.curves import Loss

METHODS = ("ptas", "paper", "mip")
DECAYS = ("linear", "exponential")
# The settings that each objective takes, beside those that all do.
TAKES = {
    "cost": ("count", "budget"),
    "travel": ("count", "budget"),
    "coverage": ("count", "budget"),
    "attendance": ("count", "budget", "decay"),
    "fewest": ("share",),
    "cheapest": ("share",),
    "longest": ("count", "budget"),
}
_OPTIONAL = ("count", "budget", "share", "decay")
_NEED_A_STANDARD = ("coverage", "attendance", "fewest", "cheapest")


@dataclass(frozen=True)
class Settings:
    epsilon: float = 0.01
    method: str = "ptas"
    polish: bool = True
    count: int | None = None  # of new sites
    time_limit: float | None = None
    seed: int = 0
    objective: str = "cost"
    within: float | None = None
    share: float | None = None
    decay: Any = None  # a name, or the user's function as a `Loss`
    budget: float | None = None
    by: str | None = None  # the clients' column to report by

    def __post_init__(self) -> None:
        self._check_numbers()
        check_choice("method", self.method, METHODS)
        check_choice("objective", self.objective, tuple(TAKES))
        for name in _OPTIONAL:
            if getattr(self, name) is not None and name not in TAKES[self.objective]:
                takers = " or ".join(key for key, takes in TAKES.items() if name in takes)
                raise InputError(
                    f"The objective {self.objective!r} takes no {name}. Leave it out, or choose "
                    f"the objective {takers}."
                )
        if self.method == "paper" and self.objective != "cost":
            raise InputError('method="paper" knows only the objective "cost". Use method="ptas".')
        if callable(self.decay) and not isinstance(self.decay, Loss):
            object.__setattr__(self, "decay", Loss.of(self.decay, self.within or 1.0))
        if isinstance(self.decay, Loss):
            return
        if self.decay is not None:
            check_choice("decay", self.decay, DECAYS)
        if self.within is None and self.objective in _NEED_A_STANDARD:
            raise InputError(
                f"The objective {self.objective!r} needs a standard: give within (--within), in "
                "the unit of travel."
            )

    def _check_numbers(self) -> None:
        if not is_number(self.epsilon) or not 0 < self.epsilon < 1:
            raise InputError(
                f"epsilon must be above 0 and below 1 (0.01 asks for 1%); got {self.epsilon!r}."
            )
        if self.count is not None:
            check_whole("count", self.count, 0)
        if self.time_limit is not None and not (is_number(self.time_limit) and self.time_limit > 0):
            raise InputError(
                f"time_limit must be a positive number of seconds; got {self.time_limit!r}."
            )
        check_whole("seed", self.seed, 0)
        if self.within is not None:
            check_amount("within", self.within, positive=True)
        if self.budget is not None:
            check_amount("budget", self.budget)
        if self.share is not None and not (is_number(self.share) and 0 < self.share <= 1):
            raise InputError(
                f"share must be above 0 and at most 1 (0.95 asks for 95%); got {self.share!r}."
            )
        for name in ("epsilon", "count", "time_limit", "seed", "within", "share", "budget"):
            if getattr(self, name) is not None:  # NumPy's numbers would not go into JSON
                kind = int if name in ("count", "seed") else float
                object.__setattr__(self, name, kind(getattr(self, name)))

    def changed(self, **asked: Any) -> Self:
        """Change some settings. A new objective leaves behind those that it does not take."""
        takes = TAKES.get(asked.get("objective", self.objective), _OPTIONAL)
        lifted: dict[str, Any] = {name: None for name in _OPTIONAL if name not in takes}
        return replace(self, **lifted | asked)

    def plain(self) -> dict[str, Any]:
        """Give the settings as JSON can hold them."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return values | {"decay": "own"} if isinstance(self.decay, Loss) else values

    @property
    def thorough(self) -> bool:
        """Whether HiGHS may take as long as it needs. Only the least cost is seldom hard for it."""
        plain = self.objective == "cost" and self.budget is None
        return plain or self.asks_for_more

    @property
    def polishes(self) -> bool:
        """Whether local search and HiGHS may improve the plan. The exact method is made of them."""
        return self.polish or self.method == "mip"

    @property
    def asks_for_more(self) -> bool:
        return self.time_limit is not None or self.method == "mip"

    @property
    def target_gap(self) -> float:
        """The gap to work to."""
        return 0.0 if self.method == "mip" else self.epsilon

    @cached_property
    def loss(self) -> Loss:
        """The share of its demand that a trip loses, under an objective with a standard."""
        if isinstance(self.decay, Loss):
            return self.decay
        within = self.within or math.inf
        if self.objective != "attendance":
            return Loss.step(within)
        if self.decay == "exponential":
            return Loss.of(lambda travel: math.exp(-travel / within), within)
        return Loss.ramp(within)
