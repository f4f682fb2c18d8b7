"""A path that libosmium can open.

It hands a path's UTF-8 bytes to the C library's `open`, which on Windows reads them in the system's
code page. A folder called Städte is then not found. Reading from memory is no cure: libosmium
moves the rest of the buffer after each block, which takes quadratic time.
"""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from roadfl.base.errors import InputError

_ASCII_ONLY = sys.platform == "win32"
_CURE = "Move it to a folder whose whole path has only unaccented Latin letters, such as C:\\osm."


@contextmanager
def for_osmium(path: Path) -> Iterator[str]:
    """Give the file's own path if that will do, and else that of a temporary link or copy."""
    own = str(path.absolute())
    if own.isascii() or not _ASCII_ONLY:
        yield own
        return
    with _ascii_folder(path) as folder:
        alias = os.path.join(folder, "extract")
        try:
            _link_or_copy(path, alias)
        except OSError as error:
            raise InputError(
                f"{path} cannot be read where it is, nor copied to {folder} ({error}). {_CURE}"
            ) from error
        yield alias


def _ascii_folder(path: Path) -> "tempfile.TemporaryDirectory[str]":
    """Make a temporary folder. The usual place has the user's name in it, which may be Jürgen."""
    for parent in (tempfile.gettempdir(), os.environ.get("PROGRAMDATA")):
        if parent and parent.isascii():
            with suppress(OSError):
                return tempfile.TemporaryDirectory(
                    prefix="roadfl-", dir=parent, ignore_cleanup_errors=True
                )
    raise InputError(f"{path} cannot be read, because of the letters in its path. {_CURE}")


def _link_or_copy(path: Path, alias: str) -> None:
    try:
        os.link(path.resolve(), alias)
    except OSError:  # another drive
        shutil.copyfile(path, alias)
