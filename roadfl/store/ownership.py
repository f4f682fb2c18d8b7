"""Which files of a folder belong to the plan that is saved there. Any other is the user's own."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from roadfl.base.errors import InputError, OutputError
from roadfl.store.folder import FILES, OPTIONAL, REPORT, SCENARIOS, current, digest, read_summary

# A summary may come from anyone, so it can name only what roadfl itself would.
_STUDY_FILE = re.compile(r"study(-as-run(-\d+)?)?\.toml")
_SCENARIO_FOLDER = re.compile(rf"{SCENARIOS}/\d+(-[a-z0-9]+)*")
_IN_EVERY_REPORT = b"<pre>roadfl verify "


def saved_files(folder: Path) -> list[str]:
    """Name the files that a new plan in this folder outdates, as paths from the folder."""
    try:
        summary = read_summary(folder)
    except InputError:
        return []
    folder = current(folder)
    names = [*FILES, *(name for name, key in OPTIONAL.items() if summary.get(key) is not None)]
    if _is_report(folder / REPORT):
        names.append(REPORT)
    study = summary.get("study")
    if not isinstance(study, dict):
        return names
    if _is_unedited(folder, study):
        names.append(study["file"])
    entries = study.get("scenarios")
    for entry in entries if isinstance(entries, list) else []:
        if holds_scenario(folder, entry):
            names += [f"{entry['folder']}/{name}" for name in saved_files(folder / entry["folder"])]
    return names


def _is_unedited(folder: Path, study: dict[str, Any]) -> bool:
    name = str(study.get("file"))
    if not _STUDY_FILE.fullmatch(name) or not os.path.isfile(folder / name):
        return False
    return bool(digest(folder / name) == study.get("sha256"))


def holds_scenario(folder: Path, entry: Any) -> bool:
    """Tell whether a scenario's folder still holds the plan that the study saved there."""
    if not isinstance(entry, dict) or not _SCENARIO_FOLDER.fullmatch(str(entry.get("folder"))):
        return False
    subfolder = folder / entry["folder"]
    try:
        is_the_same = read_summary(subfolder).get("map_sha256") == entry.get("map_sha256")
    except InputError:
        return False
    return bool(is_the_same) and not subfolder.is_symlink()


def _is_report(path: Path) -> bool:
    return report_holds(path, _IN_EVERY_REPORT)


def report_holds(path: Path, content: bytes) -> bool:
    try:
        return path.is_file() and content in path.read_bytes()
    except OSError:
        return False


def check_replaceable(folder: Path, names: Iterable[str]) -> None:
    """Refuse to write over a file of the user's. `check_writable` answers for the plan's own."""
    ours = {*FILES, *saved_files(folder)}
    if _is_report(folder / REPORT):
        ours.add(REPORT)
    for name in names:
        if name not in ours and os.path.lexists(current(folder) / name):
            raise OutputError(
                f"{folder / name} is not part of a saved plan. Move it, or choose another folder."
            )
