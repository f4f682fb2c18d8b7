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
        room = 1024 * int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0])
    with suppress(OSError, ValueError, IndexError):  # a container's own limit
        group = Path("/sys/fs/cgroup")
        used = int((group / "memory.stat").read_text().split("anon ")[1].split()[0])
        room = min(room, int((group / "memory.max").read_text()) - used)
    return room


def require(size: float, what: str) -> None:
    if size > SMALL and size > (room := available()):
        raise TooLargeError(
            f"{what} need {size / 1e9:,.1f} GB more memory, and {room / 1e9:,.1f} GB is free. "
            + ADVICE
        )
