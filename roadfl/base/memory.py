"""Stopping with advice before the system stops the process."""

import math
from contextlib import suppress
from pathlib import Path

from roadfl.base.errors import TooLargeError

SMALL = 100e6  # bytes that are not worth a look
ADVICE = (
    "Reduce the sites (osm:junctions:500), the clients (add them up by block or zone) or the area "
    '(--area), or leave out method="mip".'
)


def available() -> float:
    """Give the bytes that this process can still take, where the system tells."""
    room = math.inf
    with suppress(OSError, ValueError, IndexError):
        room = 1024 * _number_after("MemAvailable:", Path("/proc/meminfo"))
    with suppress(OSError, ValueError, IndexError):  # a container's own limit
        group = Path("/sys/fs/cgroup")
        used = _number_after("anon ", group / "memory.stat")
        limit = int((group / "memory.max").read_text())
        room = min(room, limit - used)
    return room


def _number_after(label: str, path: Path) -> int:
    rest = path.read_text().split(label)[1]
    return int(rest.split()[0])


def require(size: float, what: str) -> None:
    """Raise `TooLargeError` unless so many more bytes are free."""
    if size <= SMALL:
        return
    room = available()
    if size > room:
        raise TooLargeError(
            f"{what} need {size / 1e9:,.1f} GB more memory, and {room / 1e9:,.1f} GB is free. "
            + ADVICE
        )
