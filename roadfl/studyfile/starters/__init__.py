"""Commented study files to start from. Each TOML file in this folder is one."""

import os
from importlib import resources
from pathlib import Path

from roadfl.base.checks import check_choice
from roadfl.base.errors import OutputError


def starters() -> dict[str, str]:
    """Give the text of each, by its name."""
    files = [file for file in resources.files(__name__).iterdir() if file.name.endswith(".toml")]
    return {Path(file.name).stem: file.read_text(encoding="utf-8") for file in files}


def write_starter(kind: str, path: Path) -> None:
    texts = starters()
    check_choice("The kind of study", kind, tuple(sorted(texts)))
    if os.path.lexists(path):
        raise OutputError(f"{path} exists already, and stays as it is. Name another file.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(texts[kind])
    except OSError as error:
        raise OutputError(f"Cannot write {path} ({error.strerror}). Name another file.") from error
