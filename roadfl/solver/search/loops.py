"""The two shapes of an outer search: go on until it stalls, and bisection."""

from collections.abc import Callable, Iterator


class UntilStalled:
    """Counts turns from 0, until ``patience`` in a row have gained nothing."""

    def __init__(self, *, most: int, patience: int) -> None:
        self.idle = 0
        self._most = most
        self._patience = patience

    def __iter__(self) -> Iterator[int]:
        for turn in range(self._most):
            if self.stalled:
                return
            yield turn

    @property
    def stalled(self) -> bool:
        return self.idle >= self._patience

    def record(self, *, gained: bool) -> None:
        self.idle = 0 if gained else self.idle + 1


def bisect(
    *,
    next_trial: Callable[[float], float | None],
    is_too_low: Callable[[float], bool],
    too_low: float,
    most_trials: int,
) -> None:
    """Try values between the last one that was too low and the best that is known to work.

    The caller keeps that upper end, since a trial that works often lowers it by more than was
    asked. ``next_trial`` is given the lower end, and gives None when the two are close enough.
    """
    for _ in range(most_trials):
        trial = next_trial(too_low)
        if trial is None:
            return
        if is_too_low(trial):
            too_low = trial
