"""The exceptions and the warning that roadfl raises."""

import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from roadfl.base.notes import shortened

_PACKAGE = str(Path(__file__).parents[1])


class RoadFLError(Exception):
    """Base of every error that the user can cure. The message says how.

    Examples
    --------
    >>> try:
    ...     roadfl.verify("no-such-plan")
    ... except roadfl.RoadFLError:
    ...     print("The plan could not be checked.")
    The plan could not be checked.
    """


class InputError(RoadFLError, ValueError):
    """A file, column, row or setting cannot be used as given.

    The message names it, and says what would do. This is also a `ValueError`.

    Examples
    --------
    >>> import networkx as nx
    >>> street = nx.Graph([(0, 1, {"length": 5.0})])
    >>> try:
    ...     roadfl.solve_graph(street, {0: 1}, {1: 1}, workers=0)
    ... except roadfl.InputError as error:
    ...     print(error)
    workers must be a whole number, at least 1; got 0.
    """


class DownloadError(RoadFLError):
    """OpenStreetMap's services gave no usable answer.

    The message says what went wrong. A local ``.osm.pbf`` file needs no download.
    """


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
    conflict
        When rules cannot be met, the names of options that are proven not to go together, such as
        ``["count", "min_volume"]``. The message says if no smaller set conflicts. Otherwise empty.

    Examples
    --------
    The only site is 5 away from client 0, so a standard of 2 leaves out a quarter of the demand.

    >>> import networkx as nx
    >>> street = nx.Graph([(0, 1, {"length": 5.0})])
    >>> try:
    ...     roadfl.solve_graph(street, {0: 1, 1: 3}, {1: 1}, objective="fewest", within=2)
    ... except roadfl.InfeasibleError as error:
    ...     print(error.clients, error.smallest_limit, error.largest_share)
    [0] 5.0 0.75
    """

    def __init__(
        self,
        message: str,
        clients: Iterable[Any] = (),
        smallest_limit: float | None = None,
        largest_share: float | None = None,
        *,
        conflict: Iterable[str] = (),
    ) -> None:
        super().__init__(message)
        self.clients = list(clients)
        self.smallest_limit = smallest_limit
        self.largest_share = largest_share
        self.conflict = list(conflict)


class TooFewSitesError(InfeasibleError):
    """Each client could be served, but not all at once by so few sites.

    A plan with ``enough`` sites would do, and they would cost ``outlay``.
    """

    def __init__(self, message: str, enough: int = 0, outlay: float = 0.0) -> None:
        super().__init__(message)
        self.enough = enough
        self.outlay = outlay

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.enough, self.outlay)


class ShortageError(InfeasibleError):
    """Capacity is short by ``amount`` for some clients, at some sites. Both are positions."""

    def __init__(
        self, message: str, amount: float, clients: Iterable[Any], sites: Iterable[Any], whole: bool
    ) -> None:
        super().__init__(message, clients)
        self.amount = amount
        self.sites = list(sites)
        self.whole = whole  # splitting the clients might help

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.amount, self.clients, self.sites, self.whole)


class UndecidedError(InfeasibleError):
    """roadfl found no plan, and no proof that there is none. The message says what to try.

    It is an `InfeasibleError`, so that a program which catches those also catches this.
    To tell the two apart, catch this one first.
    """


class TooLargeError(RoadFLError, MemoryError):
    """The job does not fit in memory."""


class OutputError(RoadFLError):
    """A result could not be written. Any earlier result is as it was."""


class VerificationError(RoadFLError):
    """A saved plan does not hold up when it is computed again."""


class RoadFLWarning(UserWarning):
    """Something was left out, moved or assumed, and the user should know.

    Examples
    --------
    A script that should stop instead can make these warnings errors.

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", roadfl.RoadFLWarning)
    """


def warn(message: str) -> None:
    """Raise a `RoadFLWarning` that points at the first caller outside roadfl."""
    import inspect

    message = shortened(message)
    if not message:
        return
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level += 1
    warnings.warn(message, RoadFLWarning, stacklevel=level)


def listing(items: Iterable[Any], most: int = 8) -> str:
    """Name the first few items and count the rest."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
