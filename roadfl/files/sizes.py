"""How large an input may be. Each limit is far above real use, and is checked before the work."""

from pathlib import Path

from roadfl.base.errors import InputError

MOST_ROWS = 5_000_000
MOST_COLUMNS = 20_000
MOST_PAIRS = 50_000_000  # of a travel matrix
MOST_NODES = 20_000_000
MOST_TABLE_BYTES = 2 * 10**9  # unpacked, for a zip or a workbook
MOST_EXTRACT_BYTES = 4 * 10**9
MOST_DOWNLOAD_KM2 = 20_000


def check_size(what: str, size: float, most: float, unit: str, cure: str) -> None:
    if size > most:
        raise InputError(f"{what} has {size:,.0f} {unit}, and the limit is {most:,.0f}. {cure}")


def check_file(path: Path, most: int) -> None:
    """Refuse a file that is missing, empty or too large."""
    try:
        size = path.stat().st_size
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"There is no such file: {path}. Check the name and folder.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the file inside it.")
    if size == 0:
        raise InputError(f"{path} is empty. Export or download it again.")
    check_size(str(path), size, most, "bytes", "Cut it down to the area of the study.")
