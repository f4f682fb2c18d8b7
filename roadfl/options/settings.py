"""What a user may ask of a solve."""

from dataclasses import dataclass, fields
from typing import Any

from roadfl.base.checks import check_amount, check_choice, check_whole, is_number
from roadfl.base.errors import InputError

METHODS = ("ptas", "paper", "mip")
DECAYS = ("linear", "exponential")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Each value is checked here. `objectives.settings_for` also checks that they go together."""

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
        if self.decay is not None and not callable(self.decay):
            check_choice("decay", self.decay, DECAYS)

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

    def plain(self) -> dict[str, Any]:
        """Give the settings as JSON can hold them."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return values | {"decay": "own"} if callable(self.decay) else values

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
