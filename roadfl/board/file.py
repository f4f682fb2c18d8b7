"""Writing the report's file, so that an earlier one is replaced whole or not at all."""

import os
import tempfile
from pathlib import Path

from roadfl.base.errors import InputError, OutputError
from roadfl.store.folder import FILES, advice, check_folder

_SUFFIXES = (".html", ".htm")


def check_path(path: Path) -> None:
    """Refuse a path that cannot take a report, before any work is done."""
    if os.path.isdir(path):
        raise OutputError(f"{path} is a folder. Name a file, such as {path / 'report.html'}.")
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(
            f"The report is a web page, so its name must end in .html; got {path.name}. For a "
            "PDF, open the page in a browser and print it."
        )
    if path.name.lower() in FILES and os.path.exists(path.with_name("plan.npz")):
        raise OutputError(f"{path} is part of a saved plan. Give the report another name.")
    check_folder(path.parent)


def write_whole(path: Path, text: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".roadfl-", dir=path.parent) as staging:
            draft = Path(staging, path.name)
            with draft.open("wb") as file:
                # A file name that is not UTF-8 reaches Python as text that cannot be encoded.
                file.write(text.encode("utf-8", errors="backslashreplace"))
                file.flush()
                os.fsync(file.fileno())
            os.replace(draft, path)
    except OSError as error:
        raise OutputError(
            f"Cannot write {path} ({error}). {advice(error)} Any earlier report is as it was."
        ) from error
