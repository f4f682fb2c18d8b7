"""Which values name files, and how a file is named from a study file's folder."""

import os
from pathlib import Path
from typing import Any

from roadfl.network.load import looks_like_file
from roadfl.points import osm

FILE_KEYS = (
    "source",
    "elevation",
    "travel",
    "clients",
    "sites",
    "existing_sites",
    "zones",
    "boundary",
    "add_sites",
)


def with_paths(keywords: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Turn each text that names a file into its path, as seen from this folder."""
    return {key: _located(key, value, folder) for key, value in keywords.items()}


def _located(key: str, value: Any, folder: Path) -> Any:
    if key not in FILE_KEYS:
        return value
    if isinstance(value, list):
        return [_located(key, item, folder) for item in value]
    if not isinstance(value, str):
        return value
    is_file = looks_like_file(value) if key == "source" else not value.startswith(osm.PREFIX)
    return locate(value, folder) if is_file else value


def locate(text: str, folder: Path) -> Path:
    path = folder / os.path.expanduser(text)
    as_on_windows = folder / os.path.expanduser(text.replace("\\", "/"))
    return path if os.path.exists(path) else as_on_windows


def named_from(folder: Path, path: Path) -> str:
    """Give the text that `locate` turns back into this path. It is relative if it can be."""
    try:
        text = os.path.relpath(path, folder)
        if os.path.realpath(folder / text) != os.path.realpath(path):  # ".." after a link
            text = os.path.relpath(path.parent.resolve() / path.name, folder.resolve())
    except ValueError:  # they are on different drives
        return path.absolute().as_posix()
    text = Path(text).as_posix()
    return f"./{text}" if text.startswith(("~", osm.PREFIX)) else text
