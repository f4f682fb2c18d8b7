"""What a user may ask of a solve."""

from dataclasses import dataclass

from roadfl.base.checks import check_choice, check_whole, is_number
from roadfl.base.errors import InputError

METHODS = ("ptas", "paper", "mip")


@dataclass(frozen=True)
class Settings:
    epsilon: float = 0.01
    method: str = "ptas"
    polish: bool = True
    count: int | None = None  # of new sites
    time_limit: float | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if not is_number(self.epsilon) or not 0 < self.epsilon < 1:
            raise InputError(
                f"epsilon must be above 0 and below 1 (0.01 asks for 1%); got {self.epsilon!r}."
            )
        check_choice("method", self.method, METHODS)
        if self.count is not None:
            check_whole("count", self.count, 0)
        if self.time_limit is not None and not (is_number(self.time_limit) and self.time_limit > 0):
            raise InputError(
                f"time_limit must be a positive number of seconds; got {self.time_limit!r}."
            )
        check_whole("seed", self.seed, 0)
        for name, kind in (
            ("epsilon", float),
            ("count", int),
            ("time_limit", float),
            ("seed", int),
        ):
            if getattr(self, name) is not None:  # NumPy's numbers would not go into JSON
                object.__setattr__(self, name, kind(getattr(self, name)))
