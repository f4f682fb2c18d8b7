"""What a study adds to its plan's folder. The summary's key "study" lists it."""

import itertools
import os
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from roadfl.base.errors import InputError, OutputError, warn
from roadfl.store import ownership
from roadfl.store.folder import (
    FILES,
    REPORT,
    SCENARIOS,
    STUDY,
    check_closed,
    check_folder,
    check_writable,
    current,
    read_summary,
)
from roadfl.store.record import Record
from roadfl.study.answer import Answer

_LONGEST_SLUG = 40


@dataclass(frozen=True, kw_only=True)
class Scenario:
    name: str
    changes: str  # in words
    answer: Answer | None = None
    no_plan: str | None = None  # the reason, if there is no answer


@dataclass(frozen=True, kw_only=True)
class StudyRun:
    record: Record
    limits: tuple[float, ...]
    scenarios: tuple[Scenario, ...]
    changed_inputs: tuple[str, ...] = ()  # a sentence on each file that differs from the last run


def scenario_folders(names: Sequence[str]) -> list[str]:
    """Give each a folder that any system accepts, whatever its name holds."""
    return [f"{SCENARIOS}/{_slug(number, name)}" for number, name in enumerate(names, start=1)]


def _slug(number: int, name: str) -> str:
    plain = unicodedata.normalize("NFKD", name).encode("ascii", errors="ignore").decode()
    words = re.findall(r"[a-z0-9]+", plain.lower())
    return "-".join([str(number), *words])[:_LONGEST_SLUG].rstrip("-")


def study_file_name(folder: Path) -> str:
    """Give study.toml or, if the user has a file of that name, one beside it."""
    ours = ownership.saved_files(folder)
    numbered = (f"study-as-run-{number}.toml" for number in itertools.count(2))
    names = itertools.chain([STUDY, "study-as-run.toml"], numbered)
    return next(name for name in names if name in ours or not os.path.lexists(folder / name))


def check_room(
    folder: Path, inputs: Sequence[Path], scenarios: Sequence[str], *, report: bool
) -> None:
    """Refuse, before any work is done, a folder in which a file of the user's would be lost."""
    check_writable(folder)
    ours = ownership.saved_files(folder)
    replaced = {os.path.realpath(folder / name) for name in (*FILES, *ours)}
    for path in inputs:
        if os.path.realpath(path) not in replaced:
            continue
        if report:
            raise OutputError(
                f"{path} is an input, and saving to {folder} would replace it. Choose another "
                "folder, or copy the file to another name."
            )
        # Scripts feed one solve's tables to the next in the same folder.
        warn(
            f"{path} is an input, and the new plan replaces it. So the study.toml in {folder} "
            "will not give this plan again."
        )
    needed = [REPORT] if report else []
    for subfolder in scenario_folders(scenarios):
        check_folder(folder / subfolder)
        check_closed(folder / subfolder)
        needed += [f"{subfolder}/{name}" for name in FILES]
    ownership.check_replaceable(folder, needed)


def saved_record(folder: Path) -> Record | None:
    """Give the record of the last run into this folder, if it has one that can be read."""
    try:
        return Record.from_plain(read_summary(folder)["study"]["record"])
    except (KeyError, TypeError, ValueError):
        return None


def saved_run(folder: Path, load: Callable[[Path], Answer]) -> StudyRun | None:
    study = read_summary(folder).get("study")
    if study is None:
        return None
    try:
        return StudyRun(
            record=Record.from_plain(study["record"]),
            limits=tuple(map(float, study["limits"])),
            scenarios=tuple(_saved_scenario(folder, entry, load) for entry in study["scenarios"]),
            changed_inputs=tuple(map(str, study.get("changed_inputs", []))),
        )
    except InputError:
        raise
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{folder / 'summary.json'} is damaged ({error!r}). Run the study again."
        ) from error


def _saved_scenario(
    folder: Path, entry: dict[str, Any], load: Callable[[Path], Answer]
) -> Scenario:
    name = str(entry["name"])
    changes = str(entry["changes"])
    if "no_plan" in entry:
        return Scenario(name=name, changes=changes, no_plan=str(entry["no_plan"]))
    if not ownership.holds_scenario(current(folder), entry):
        gone = "Its saved plan has since been removed or replaced."
        return Scenario(name=name, changes=changes, no_plan=gone)
    return Scenario(name=name, changes=changes, answer=load(current(folder) / entry["folder"]))
