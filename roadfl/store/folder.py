"""Replacing a result's files so that a crash at any moment leaves a whole result.

New files are written to a staging folder first. Then the earlier files are linked into a backup
folder, the new ones are moved into place, and the backup is removed. While a backup exists it is
the result: readers use it, and the next save puts it back before starting.
"""

import errno
import hashlib
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from roadfl.base.errors import InputError, OutputError, listing

FORMAT_VERSION = 3
# The summary moves last, so that a first save that is cut short is not taken for a result.
FILES = ("plan.npz", "plan.gpkg", "sites.csv", "assignments.csv", "map.html", "summary.json")
FLOWS = "flows.csv"  # only when sites have capacities
GROUPS = "groups.csv"  # only when the plan reports on groups
# Each file that only some plans have, and the key of the summary that is then not null.
_OPTIONAL = {FLOWS: "full_sites", GROUPS: "groups_sha256"}
_ALL = (*_OPTIONAL, *FILES)

_STAGING = ".roadfl-new"
_BACKUP = ".roadfl-earlier"
# SQLite keeps these beside an open database, and would apply them to a new one of that name.
_JOURNALS = ("plan.gpkg-wal", "plan.gpkg-shm", "plan.gpkg-journal")


def current(folder: Path) -> Path:
    """Give the folder that holds the whole result."""
    return folder / _BACKUP if (folder / _BACKUP).is_dir() else folder


def digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def read_summary(folder: Path) -> dict[str, Any]:
    path = current(folder) / "summary.json"
    if not path.is_file():
        raise InputError(f"There is no saved plan in {folder}: it has no summary.json.")
    try:
        summary: dict[str, Any] = json.loads(path.read_text(encoding="utf-8-sig"))
        newer = summary["format_version"] > FORMAT_VERSION
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged, or not roadfl's ({error!r}). Solve again.") from error
    if newer:
        raise InputError(
            f"{folder} has format version {summary['format_version']}, which is newer than this "
            f"roadfl reads ({FORMAT_VERSION}). Upgrade roadfl."
        )
    return summary


def advice(error: OSError) -> str:
    """Say what to do about a write that failed."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return "Free some space, or choose another folder."
    if isinstance(error, PermissionError):  # on Windows, also a file that is open
        return "Close the files there, or choose a folder that you may write to."
    return "Try another folder."


def check_folder(folder: Path) -> None:
    """Refuse a folder that cannot be made or written to."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise OutputError(
            f"Cannot write to {folder}: {nearest} is no writable folder. Choose another."
        )


def check_writable(folder: Path) -> None:
    """Refuse a folder that cannot take a result, or that would lose one of the user's files."""
    check_folder(folder)
    _check_closed(folder)
    if blocked := [name for name in FILES if (folder / name).is_dir()]:
        raise OutputError(f"{folder / blocked[0]} is a folder, where a file must go. Move it.")
    is_ours = any((folder / name).exists() for name in ("plan.npz", _STAGING, _BACKUP))
    taken = [name for name in FILES if (folder / name).exists()]
    if taken and not is_ours:
        with suppress(InputError):
            read_summary(folder)
            return
        raise OutputError(
            f"{folder / taken[0]} is not part of a saved plan, and saving would replace it. "
            "Choose another folder, or move the file."
        )


def _check_closed(folder: Path) -> None:
    """Refuse to replace a GeoPackage in use. Its journals may hold edits, so they are left be."""
    if journals := [name for name in _JOURNALS if os.path.exists(folder / name)]:
        raise OutputError(
            f"{folder / 'plan.gpkg'} seems to be open in another program, such as QGIS, and saving "
            "now would damage it. Close it there, or choose another folder. If no program has it "
            f"open, delete {listing(journals)}, with any edits that they hold."
        )


@contextmanager
def replacing(folder: Path) -> Iterator[Path]:
    """Give a folder to write `FILES` into, and then make them the result."""
    check_writable(folder)
    staging = folder / _STAGING
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with _alone_in(folder):
            _restore(folder)
            shutil.rmtree(staging, ignore_errors=True)
            staging.mkdir()
            try:
                yield staging
                _commit(folder, staging)
            finally:
                with suppress(OSError):  # the backup then stays, and is still the result
                    _restore(folder)
                shutil.rmtree(staging, ignore_errors=True)
    except OSError as error:
        raise OutputError(
            f"Cannot save to {folder} ({error}). {advice(error)} Any earlier result is as it was."
        ) from error


def _commit(folder: Path, staging: Path) -> None:
    """Move the new files into place, behind a backup of the earlier ones."""
    ours = _optional_files(folder)
    for name in _OPTIONAL:
        if (staging / name).exists() and (folder / name).exists() and name not in ours:
            raise OutputError(
                f"{folder / name} is not part of a saved plan. Move it, or choose another folder."
            )
    earlier = staging / "earlier"
    earlier.mkdir()
    written = [name for name in _ALL if (staging / name).exists()]
    for name in written:
        with (staging / name).open("rb+") as file:
            os.fsync(file.fileno())
    stale = [name for name in ours if name not in written]
    for name in [*stale, *written]:
        if (folder / name).exists():
            _link(folder / name, earlier / name)
    _check_closed(folder)  # it may have been opened while the new files were written
    os.replace(earlier, folder / _BACKUP)
    for name in stale:
        (folder / name).unlink(missing_ok=True)
    for name in written:
        os.replace(staging / name, folder / name)
    os.replace(folder / _BACKUP, earlier)


def _optional_files(folder: Path) -> list[str]:
    """Name those that the earlier plan wrote. Any other file of such a name is the user's own."""
    with suppress(InputError):
        summary = read_summary(folder)
        return [name for name, key in _OPTIONAL.items() if summary.get(key) is not None]
    return []


def _restore(folder: Path) -> None:
    """Put the earlier result back, if a save was cut short."""
    backup = folder / _BACKUP
    if not backup.is_dir():
        return
    spare = folder / _STAGING / "restoring"
    spare.parent.mkdir(exist_ok=True)
    optional = [name for name in _OPTIONAL if (backup / name).exists()]
    for name in [*optional, *FILES]:
        if not (backup / name).exists():
            (folder / name).unlink(missing_ok=True)
        elif not ((folder / name).exists() and (folder / name).samefile(backup / name)):
            spare.unlink(missing_ok=True)
            _link(backup / name, spare)
            os.replace(spare, folder / name)
    shutil.rmtree(spare.with_name("restored"), ignore_errors=True)
    os.replace(backup, spare.with_name("restored"))


def _link(source: Path, target: Path) -> None:
    try:
        os.link(source, target)
    except OSError:  # a memory stick or a network drive
        shutil.copy2(source, target)


@contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    """Make two saves to one folder take turns, where the system has such locks."""
    if os.name != "posix":
        yield
        return
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):
            fcntl.flock(handle, fcntl.LOCK_EX)
        yield
    finally:
        os.close(handle)
