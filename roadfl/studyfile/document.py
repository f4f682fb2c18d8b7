"""The text of a study file as TOML, and the line on which each key stands."""

import codecs
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from roadfl.base.errors import InputError
from roadfl.files import sizes

Address = tuple[str, ...]  # a key, after the names of the sections that hold it

_MOST_BYTES = 10**7
_MAY_START_AN_ENTRY = re.compile(r"\s*(\[|[^#]*=)")
_POSITION = re.compile(r" \(at (?:line (\d+), column \d+|end of document)\)")
SLASHES = 'Write a path with forward slashes, as in "data/people.csv".'


@dataclass(frozen=True, kw_only=True)
class Document:
    path: Path
    lines: list[str]
    content: dict[str, Any]

    def error(self, address: Address, words: str) -> InputError:
        return InputError(f"{self.path}, line {self._line_of(address)}: {words}")

    def _line_of(self, address: Address) -> int:
        """The parser keeps no positions, so find the longest start of the file without the key."""
        line = 1
        for count, text in enumerate(self.lines):
            if not _MAY_START_AN_ENTRY.match(text):
                continue
            try:
                start = tomllib.loads("\n".join(self.lines[:count]))
            except tomllib.TOMLDecodeError:  # it ends inside a value of several lines
                continue
            if _holds(start, address):
                break
            line = count + 1
        return line


def _holds(content: Any, address: Address) -> bool:
    for key in address:
        if not isinstance(content, dict) or key not in content:
            return False
        content = content[key]
    return True


def read_document(path: Path) -> Document:
    sizes.check_file(path, _MOST_BYTES)
    lines = re.split(r"\r\n|\r|\n", _text_of(path))
    try:
        content = tomllib.loads("\n".join(lines))
    except tomllib.TOMLDecodeError as error:
        raise _syntax_error(path, lines, str(error)) from None
    except (RecursionError, ValueError):
        raise InputError(f"{path} holds a value that is too long or too deeply nested.") from None
    return Document(path=path, lines=lines, content=content)


def _text_of(path: Path) -> str:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise InputError(
            f"{path}, line {line}: this is not UTF-8 text. Save the study file as UTF-8."
        ) from None
    if "\0" in text:
        raise InputError(f"{path} is not UTF-8 text. Save the study file as UTF-8.")
    return text


def _syntax_error(path: Path, lines: list[str], message: str) -> InputError:
    position = _POSITION.search(message)
    number = int(position[1]) if position and position[1] else len(lines)
    line = lines[number - 1].strip()
    reason = _POSITION.sub("", message)
    shown = f" It reads: {line[:100]}" if line else ""
    cure = _cure(line, reason)
    return InputError(f"{path}, line {number}: this is not valid TOML ({reason}). {cure}{shown}")


def _cure(line: str, reason: str) -> str:
    if "overwrite" in reason or "twice" in reason:
        return "Give each key, section and scenario only once."
    if "\\" in line:
        return SLASHES
    if set(line) & set("“”„‘’"):
        return 'Use straight quotes, as in "drive".'
    if "\N{NO-BREAK SPACE}" in line:
        return "It holds a no-break space. Type the line again."
    if line.startswith("["):
        return 'A heading is written as [question] or [scenarios."Three clinics"].'
    return 'Write text in quotes, as in "drive", numbers as in 2.5, and yes or no as true or false.'
