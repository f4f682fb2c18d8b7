"""Replacing a result's files so that a crash at any moment leaves a whole result.

New files are written to a staging folder first. Then the earlier files are linked into a backup
folder, the new ones are moved into place, and the backup is removed. While a backup exists it is
the result: readers use it, and the next save puts it back before starting.
"""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

from roadfl.base.errors import OutputError
from roadfl.store import ownership
from roadfl.store.folder import BACKUP, FILES, STAGING, advice, check_closed, check_writable

_ADDED = ".added"  # in the backup: an empty namesake of each new file that replaces none


@contextmanager
def replacing(folder: Path, *, keep: Iterable[str] = ()) -> Iterator[Path]:
    """Give a folder to write into, and then make its files the result.

    The earlier result's other files are removed, except for those to ``keep``.
    """
    check_writable(folder)
    staging = folder / STAGING
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with _alone_in(folder):
            _restore(folder)
            shutil.rmtree(staging, ignore_errors=True)
            staging.mkdir()
            try:
                yield staging
                _commit(folder, staging, set(keep))
            finally:
                with suppress(OSError):  # the backup then stays, and is still the result
                    _restore(folder)
                shutil.rmtree(staging, ignore_errors=True)
    except OSError as error:
        raise OutputError(
            f"Cannot save to {folder} ({error}). {advice(error)} Any earlier result is as it was."
        ) from error


def _commit(folder: Path, staging: Path, keep: set[str]) -> None:
    """Move the new files into place, behind a backup of the earlier ones."""
    written = _files_in(staging)
    ownership.check_replaceable(folder, written)
    stale = [name for name in ownership.saved_files(folder) if name not in {*written, *keep}]
    for name in written:
        with (staging / name).open("rb+") as file:
            os.fsync(file.fileno())

    earlier = staging / "earlier"
    earlier.mkdir()
    for name in [*stale, *written]:
        if (folder / name).exists():
            _link(folder / name, _with_parents(earlier / name))
        elif name in written:
            _with_parents(earlier / _ADDED / name).touch()
    for subfolder in {(folder / name).parent for name in [*stale, *written]}:
        check_closed(subfolder)  # it may have been opened while the new files were written

    os.replace(earlier, folder / BACKUP)
    for name in stale:
        _remove(folder, name)
    for name in written:
        os.replace(staging / name, _with_parents(folder / name))
    os.replace(folder / BACKUP, earlier)


def _files_in(folder: Path) -> list[str]:
    """The summary is last, so that a first save that is cut short is not taken for a result."""
    names = [path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()]
    return sorted(names, key=lambda name: (name == "summary.json", name))


def _restore(folder: Path) -> None:
    """Put the earlier result back, if a save was cut short."""
    backup = folder / BACKUP
    if not backup.is_dir():
        return
    spare = _with_parents(folder / STAGING / "restoring")
    earlier = [name for name in _files_in(backup) if not name.startswith(_ADDED)]
    for name in [*FILES, *_files_in(backup / _ADDED)]:
        if name not in earlier:
            _remove(folder, name)
    for name in earlier:
        if not ((folder / name).exists() and (folder / name).samefile(backup / name)):
            spare.unlink(missing_ok=True)
            _link(backup / name, spare)
            os.replace(spare, _with_parents(folder / name))
    shutil.rmtree(spare.with_name("restored"), ignore_errors=True)
    os.replace(backup, spare.with_name("restored"))


def _with_parents(path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def _remove(folder: Path, name: str) -> None:
    """Remove a file, and the subfolders that this leaves empty."""
    (folder / name).unlink(missing_ok=True)
    for subfolder in PurePosixPath(name).parents[:-1]:
        with suppress(OSError):
            (folder / subfolder).rmdir()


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
