"""Progress and warnings on standard error, results on standard output."""

import logging
import sys
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from roadfl.base.errors import InputError, RoadFLWarning
from roadfl.base.notes import as_note, ranked
from roadfl.base.units import amount, counted

_QUIET_SECONDS = 2.0  # without a terminal, a step is printed only after this long a silence


@dataclass
class _SavedNotes:
    """The notes of a command's result, and the file in which they can be read."""

    notes: Sequence[str] = ()
    path: Path | None = None


_saved_notes = ContextVar[_SavedNotes]("saved_notes")


@contextmanager
def warnings_last() -> Iterator[None]:
    """Hold the warnings back until the result has been printed, or the command has failed."""
    saved = _SavedNotes()
    _saved_notes.set(saved)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RoadFLWarning)
        try:
            yield
        finally:
            sys.stdout.flush()
            lines = _warning_lines([_text_of(warning.message) for warning in caught], saved)
            if lines:
                print("", *lines, sep="\n", file=sys.stderr)


def notes_are_in(path: Path, notes: Sequence[str]) -> None:
    """Have the serious ones of these notes printed last, and the file named for the others."""
    saved = _saved_notes.get(_SavedNotes())
    saved.notes = notes
    saved.path = path


def _text_of(warning: Warning | str) -> str:
    """Give a warning's words. Those of roadfl's own carry their rank."""
    return as_note(warning.args[0]) if isinstance(warning, RoadFLWarning) else str(warning)


def _warning_lines(warned: list[str], saved: _SavedNotes) -> list[str]:
    """List the serious notes first. A routine one is printed only if no file holds it."""
    in_file = {as_note(note).brief for note in saved.notes}
    unsaved = [note for note in warned if note not in in_file]
    serious, _ = ranked([*saved.notes, *unsaved])
    lines = [f"Warning: {note.brief}" for note in serious]
    lines += [f"Note: {note.brief}" for note in ranked(unsaved).routine]
    if count := len(ranked(saved.notes).routine):
        verb = "is" if count == 1 else "are"
        lines.append(f"{counted(count, 'routine note')} on the data {verb} in {saved.path}.")
    return lines


@contextmanager
def progress() -> Iterator[None]:
    """Show the steps that roadfl logs: beside a spinner in a terminal, or else as lines."""
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    log = logging.getLogger("roadfl")
    console = Console(stderr=True, markup=False, highlight=False)
    bar = Progress(
        SpinnerColumn(),
        TextColumn("{task.description}", markup=False),
        TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
    )
    task = bar.add_task("Starting")

    class Steps(logging.Handler):
        last_printed = -_QUIET_SECONDS

        def emit(self, record: logging.LogRecord) -> None:
            bar.update(task, description=record.getMessage())
            silence = time.monotonic() - self.last_printed
            if not console.is_terminal and silence >= _QUIET_SECONDS:
                console.print(record.getMessage(), soft_wrap=True)
                self.last_printed = time.monotonic()

    with ExitStack() as stack:
        stack.callback(log.setLevel, log.level)
        log.setLevel(logging.INFO)
        steps = Steps()
        log.addHandler(steps)
        stack.callback(log.removeHandler, steps)
        if console.is_terminal:
            stack.enter_context(bar)
        yield


@contextmanager
def cluster(address: str | None) -> Iterator[Any]:
    """Give a Dask client for the address, or None."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install "dask[distributed]"') from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address} ({error}).") from error
    with client:
        yield client


def print_facts(facts: Mapping[str, str]) -> None:
    width = max(map(len, facts), default=0) + len(": ")
    for name, value in facts.items():
        label = f"{name[0].upper()}{name[1:]}:"
        print(f"{label:<{width}}{value}")


def print_table(table: Any, objective: str = "cost", *, index: bool = True) -> None:
    from roadfl.reports.tables import percentages

    formats = percentages(table, objective)
    print(table.to_string(index=index, float_format=amount, formatters=formats, na_rep="–"))
