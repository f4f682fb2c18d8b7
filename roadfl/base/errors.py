"""The exceptions and the warning that roadfl raises."""

import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

_PACKAGE = str(Path(__file__).parents[1])


class RoadFLError(Exception):
    """Base of every error that the user can cure. The message says how."""


class InputError(RoadFLError, ValueError):
    """A file, column, row or setting cannot be used as given."""


class DownloadError(RoadFLError):
    """OpenStreetMap's services gave no usable answer."""


class InfeasibleError(RoadFLError):
    """No choice of sites meets the constraints.

    Attributes
    ----------
    clients
        Ids of the clients that no allowed site can serve. Empty when each could be served, but
        not all at once by the given count.
    smallest_limit
        The smallest ``max_travel`` that every client could meet, when a limit is the cause; or
        the smallest ``within`` that the share could meet.
    largest_share
        The largest share of the demand that could be within the standard, when that is the cause.
    """

    def __init__(
        self,
        message: str,
        clients: Iterable[Any] = (),
        smallest_limit: float | None = None,
        largest_share: float | None = None,
    ) -> None:
        super().__init__(message)
        self.clients = list(clients)
        self.smallest_limit, self.largest_share = smallest_limit, largest_share


class TooFewSitesError(InfeasibleError):
    """Each client could be served, but not all at once by so few sites.

    ``enough`` would do, for ``outlay``.
    """

    def __init__(self, message: str, enough: int = 0, outlay: float = 0.0) -> None:
        super().__init__(message)
        self.enough, self.outlay = enough, outlay

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.enough, self.outlay)


class ShortageError(InfeasibleError):
    """Capacity is short by ``amount`` for some clients, at some sites. Both are positions."""

    def __init__(
        self, message: str, amount: float, clients: Iterable[Any], sites: Iterable[Any], whole: bool
    ) -> None:
        super().__init__(message, clients)
        self.amount, self.sites = amount, list(sites)
        self.whole = whole  # splitting the clients might help

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.amount, self.clients, self.sites, self.whole)


class UndecidedError(InfeasibleError):
    """roadfl found no plan, and no proof that there is none. The message says what to try.

    It is an `InfeasibleError`, so that a program which catches those also catches this.
    """


class TooLargeError(RoadFLError, MemoryError):
    """The job does not fit in memory."""


class OutputError(RoadFLError):
    """A result could not be written. Any earlier result is as it was."""


class VerificationError(RoadFLError):
    """A saved plan does not hold up when it is computed again."""


class RoadFLWarning(UserWarning):
    """Something was left out, moved or assumed, and the user should know."""


class Note(str):
    """A note whose warning is shorter than itself, or that needs none."""

    warning: str


def detailed(warning: str, detail: str) -> Note:
    """Keep the detail for the notes. With no warning, all of it is only a note."""
    note = Note(f"{warning} {detail}".strip())
    note.warning = warning
    return note


def warn(message: str) -> None:
    """Raise a `RoadFLWarning` that points at the first caller outside roadfl."""
    import inspect

    if not (message := getattr(message, "warning", message)):
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RoadFLWarning, stacklevel=level)


def listing(items: Iterable[Any], most: int = 8) -> str:
    """Name the first few items and count the rest."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
