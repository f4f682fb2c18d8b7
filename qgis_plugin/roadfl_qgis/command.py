"""Finding and running the `roadfl` command, which lives in a Python environment of its own."""

from __future__ import annotations

import os
import signal
import subprocess
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO

from qgis.core import QgsProcessingException, QgsProcessingFeedback

_ON_WINDOWS = os.name == "nt"
_NAME = "roadfl.exe" if _ON_WINDOWS else "roadfl"
_SECONDS_BETWEEN_CHECKS = 0.1
_LINES_OF_A_CRASH = 15
# QGIS points these at its own Python, GDAL and PROJ, which are not the versions that roadfl has.
_QGIS_VARIABLES = (
    "PYTHON",
    "__PYVENV_LAUNCHER__",
    "GDAL_",
    "OGR_",
    "CPL_",
    "GEOTIFF_",
    "PROJ_",
    "QGIS_",
    "QT_",
)
_WHERE_TO_SET = "Settings › Options › Processing › Providers › roadfl"
_HOW_TO_INSTALL = (
    "The roadfl command was not found. It is installed apart from QGIS: open a terminal in the "
    'folder that holds roadfl\'s source, and run "pipx install ." or "uv tool install .". '
    f"If it is installed already, choose the file {_NAME} under {_WHERE_TO_SET}."
)


def find_command(setting: str) -> Path:
    """Give the command that the user has set, or else the first one in the usual places."""
    if setting:
        chosen = Path(setting).expanduser()
        if not _is_program(chosen):
            raise QgsProcessingException(
                f"The roadfl command is set to {chosen}, which is not a program. Under "
                f"{_WHERE_TO_SET}, choose the file {_NAME}, or empty the setting."
            )
        return chosen.absolute()
    for folder in _usual_folders():
        if _is_program(folder / _NAME):
            return folder / _NAME
    raise QgsProcessingException(_HOW_TO_INSTALL)


def _usual_folders() -> list[Path]:
    """List the PATH, and where pipx and uv put commands: QGIS often has a PATH of its own."""
    chosen = [
        os.environ.get(name, "") for name in ("PIPX_BIN_DIR", "UV_TOOL_BIN_DIR", "XDG_BIN_HOME")
    ]
    folders = [*map(Path, os.get_exec_path()), *map(Path, chosen), Path.home() / ".local" / "bin"]
    return [folder for folder in folders if folder.is_absolute()]


def _is_program(path: Path) -> bool:
    if _ON_WINDOWS and path.suffix.lower() != ".exe":  # a batch file would run in a shell
        return False
    return os.path.isfile(path) and os.access(path, os.X_OK)


def run(command: Path, arguments: Sequence[str], feedback: QgsProcessingFeedback) -> None:
    """Run the command, and show what it prints. Raise if it fails, or the user cancels."""
    process = _start(command, arguments)
    lines: list[str] = []
    reader = threading.Thread(target=_collect, args=(process.stdout, lines), daemon=True)
    reader.start()
    shown = 0
    try:
        is_running = True
        while is_running:
            stop_if_cancelled(feedback)
            reader.join(_SECONDS_BETWEEN_CHECKS)
            is_running = reader.is_alive()
            for line in lines[shown:]:
                _show(line, feedback)
                shown += 1
    except BaseException:
        _kill(process)
        raise
    finally:
        process.wait()
    if process.returncode != 0:
        raise QgsProcessingException(_failure(lines, process.returncode))


def stop_if_cancelled(feedback: QgsProcessingFeedback) -> None:
    if feedback.isCanceled():
        raise QgsProcessingException("The run was cancelled.")


def _start(command: Path, arguments: Sequence[str]) -> subprocess.Popen[str]:
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith(_QGIS_VARIABLES)
    }
    environment |= {"PYTHONIOENCODING": "utf-8", "PYTHONUNBUFFERED": "1"}
    try:
        return subprocess.Popen(
            [str(command), *arguments],
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            start_new_session=not _ON_WINDOWS,  # so that its own processes can be ended with it
            creationflags=subprocess.CREATE_NO_WINDOW if _ON_WINDOWS else 0,
        )
    except OSError as error:
        raise QgsProcessingException(
            f"{command} cannot be started ({error}). Install roadfl again."
        ) from error


def _collect(output: IO[str], lines: list[str]) -> None:
    with output:
        for line in output:
            if line.strip():
                lines.append(line.rstrip())


def _show(line: str, feedback: QgsProcessingFeedback) -> None:
    if line.startswith("Warning: "):
        feedback.pushWarning(line)
    else:
        feedback.pushInfo(line)


def _kill(process: subprocess.Popen[str]) -> None:
    if _ON_WINDOWS:
        process.kill()  # roadfl.exe is a launcher, whose Python ends when it does
        return
    with suppress(ProcessLookupError, PermissionError):  # it has ended already
        os.killpg(process.pid, signal.SIGKILL)


def _failure(lines: list[str], exit_code: int) -> str:
    """Give roadfl's own message or, after a crash, its last words."""
    for number, line in enumerate(lines):
        if line.startswith("Error: "):
            return "\n".join(lines[number:]).removeprefix("Error: ")
    last_words = lines[-_LINES_OF_A_CRASH:]
    return "\n".join([f"roadfl stopped with exit code {exit_code}.", *last_words])
