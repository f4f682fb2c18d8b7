"""Recording what a study reads, and telling what has changed since an earlier record."""

import datetime
import hashlib
import os
from pathlib import Path

from roadfl.base.errors import InputError
from roadfl.base.version import VERSION
from roadfl.files import sizes
from roadfl.network import extract
from roadfl.points import osm
from roadfl.store.folder import digest
from roadfl.store.record import InputFile, Record
from roadfl.studyfile.paths import FILE_KEYS, locate, named_from
from roadfl.studyfile.study import Study

_LARGEST_INPUT = 100 * sizes.MOST_TABLE_BYTES  # a raster; the other readers have lower limits
# What is read together with a file of each kind, as the endings that replace its own.
_SIDECARS = {
    ".shp": (".shx", ".dbf", ".prj", ".cpg"),
    ".tif": (".tfw",),
    ".tiff": (".tfw",),
    ".gpkg": (".gpkg-wal",),  # edits that a GIS has saved, while it has the file open
}


def check_input(path: Path) -> None:
    if not _is_geodatabase(path):
        sizes.check_file(path, _LARGEST_INPUT)


def _is_geodatabase(path: Path) -> bool:
    return path.suffix.lower() == ".gdb" and os.path.isdir(path)


def record_of(study: Study, folder: Path) -> Record:
    """Take the checksums, for a study file in this folder."""
    return Record(
        date=datetime.date.today(),
        version=VERSION,
        inputs=tuple(_input_file(path, folder) for path in study.files()),
        downloads=tuple(_downloads(study)),
    )


def _input_file(path: Path, folder: Path) -> InputFile:
    check_input(path)
    try:
        parts = _parts(path)
        digests = {name: digest(part) for name, part in parts.items()}
        modified = max(part.stat().st_mtime for part in (path, *parts.values()))
    except OSError as error:
        raise InputError(f"{error.filename or path} cannot be read: {error.strerror}.") from error
    if list(parts.values()) == [path]:
        (checksum,) = digests.values()
    else:
        checksum = hashlib.sha256(ascii(sorted(digests.items())).encode()).hexdigest()
    return InputFile(
        file=named_from(folder, path),
        modified=datetime.date.fromtimestamp(modified),
        sha256=checksum,
    )


def _parts(path: Path) -> dict[str, Path]:
    """Give the files that make up an input, by names that stay the same when it is renamed."""
    if _is_geodatabase(path):
        files = [file for file in path.iterdir() if file.is_file() and file.suffix != ".lock"]
        return {file.name: file for file in files}
    parts = {path.suffix.lower(): path}
    for ending in _SIDECARS.get(path.suffix.lower(), ()):
        for sidecar in (path.with_suffix(ending.upper()), path.with_suffix(ending)):
            if sidecar.is_file() and sidecar.stat().st_size:
                parts[ending] = sidecar
    return parts


def _downloads(study: Study) -> list[str]:
    """Name what comes from OpenStreetMap's servers."""
    source = study.network.get("source")
    if source is None or (isinstance(source, Path) and extract.is_extract(source)):
        return []
    downloads = []
    if isinstance(source, str):
        downloads.append(f"the roads of {source}")
    elif not isinstance(source, Path):
        downloads.append(f"the roads in the box {', '.join(map(str, source))}")
    defaults = {} if "travel" in study.data else {"clients": "osm:buildings"}
    for keywords in (defaults | study.data, *study.scenarios.values()):
        for key in FILE_KEYS:
            value = keywords.get(key)
            sources = value if isinstance(value, list) else [value]
            downloads += [str(each) for each in sources if _is_fetched(each)]
    return list(dict.fromkeys(downloads))


def _is_fetched(source: object) -> bool:
    """Junctions are found on the roads themselves."""
    is_osm = isinstance(source, str) and source.startswith(osm.PREFIX)
    return is_osm and not str(source).startswith(f"{osm.PREFIX}junctions")


def changed_files(
    now: Record, folder: Path, before: Record, earlier_folder: Path
) -> dict[str, str]:
    """Say how each input differs, by its file. One that was only moved or renamed does not."""
    earlier = {os.path.realpath(locate(each.file, earlier_folder)): each for each in before.inputs}
    earlier_checksums = {each.sha256 for each in before.inputs}
    changes = {}
    for each in now.inputs:
        path = os.path.realpath(locate(each.file, folder))
        if path in earlier and earlier[path].sha256 != each.sha256:
            changes[each.file] = "has changed"
        elif path not in earlier and each.sha256 not in earlier_checksums:
            changes[each.file] = "is new"
    return changes
