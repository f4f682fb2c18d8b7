"""The folder of a saved plan: its files, reading its summary, and whether it can be written."""

import errno
import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from roadfl.base.errors import InputError, OutputError, listing

FORMAT_VERSION = 3
FILES = ("plan.npz", "plan.gpkg", "sites.csv", "assignments.csv", "map.html", "summary.json")
FLOWS = "flows.csv"  # only when sites have capacities
GROUPS = "groups.csv"  # only when the plan reports on groups
# Each file that only some plans have, and the key of the summary that is then not null.
OPTIONAL = {FLOWS: "full_sites", GROUPS: "groups_sha256"}
REPORT = "report.html"
STUDY = "study.toml"
SCENARIOS = "scenarios"  # a folder, with a saved plan in each of its own

STAGING = ".roadfl-new"
BACKUP = ".roadfl-earlier"
# SQLite keeps these beside an open database, and would apply them to a new one of that name.
_JOURNALS = ("plan.gpkg-wal", "plan.gpkg-shm", "plan.gpkg-journal")


def current(folder: Path) -> Path:
    """Give the folder that holds the whole result: its backup, if a save was cut short."""
    in_study_backup = folder.parent.parent / BACKUP / SCENARIOS / folder.name
    if folder.parent.name == SCENARIOS and in_study_backup.is_dir():
        return in_study_backup
    return folder / BACKUP if (folder / BACKUP).is_dir() else folder


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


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
    check_closed(folder)
    if blocked := [name for name in FILES if (folder / name).is_dir()]:
        raise OutputError(f"{folder / blocked[0]} is a folder, where a file must go. Move it.")
    is_ours = any((folder / name).exists() for name in ("plan.npz", STAGING, BACKUP))
    taken = [name for name in FILES if (folder / name).exists()]
    if taken and not is_ours:
        with suppress(InputError):
            read_summary(folder)
            return
        raise OutputError(
            f"{folder / taken[0]} is not part of a saved plan, and saving would replace it. "
            "Choose another folder, or move the file."
        )


def check_closed(folder: Path) -> None:
    """Refuse to replace a GeoPackage in use. Its journals may hold edits, so they are left be."""
    if journals := [name for name in _JOURNALS if os.path.exists(folder / name)]:
        raise OutputError(
            f"{folder / 'plan.gpkg'} seems to be open in another program, such as QGIS, and saving "
            "now would damage it. Close it there, or choose another folder. If no program has it "
            f"open, delete {listing(journals)}, with any edits that they hold."
        )
