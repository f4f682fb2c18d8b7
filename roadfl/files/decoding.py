"""From a text file's bytes to its characters."""

import codecs
import re

from roadfl.base.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "big5"]


def decode(data: bytes, encoding: str | None, source: str) -> tuple[str, list[str], str]:
    """Give the text, a note when the code page had to be guessed, and the code page."""
    marked = _evident_encoding(data)
    try:
        return data.decode(marked or "utf-8").lstrip("\ufeff"), [], marked or "utf-8"
    except UnicodeDecodeError as error:
        damaged_line = data.count(b"\n", 0, error.start) + 1
    if not (encoding or marked) and _mostly_utf8(data):
        raise InputError(
            f"{source} is UTF-8, but line {damaged_line} holds a byte that is not. Type that line "
            "again, or name the code page with encoding= (--encoding)."
        )
    chosen = encoding or marked or _guess(data)
    try:
        text = data.decode(chosen)
    except (UnicodeDecodeError, LookupError) as error:
        raise InputError(
            f"{source} cannot be read as {chosen} ({error}). Save it as CSV UTF-8, or name its "
            "code page with encoding= (--encoding)."
        ) from None
    example = re.search(r"\w{0,12}[^\x00-\x7f][\w ]{0,20}", text)
    if encoding or example is None:
        return text, [], chosen
    note = (
        f"{source} is not UTF-8, and was read as {chosen}, which gives {example[0]!r}. If that is "
        "wrong, name the code page with encoding= (--encoding)."
    )
    return text, [note], chosen


def _evident_encoding(data: bytes) -> str | None:
    """Go by a byte order mark, or by the zero bytes that UTF-16 has beside each Latin letter."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4000]
    if head.count(0) <= len(head) // 4:
        return None
    return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"


def _mostly_utf8(data: bytes) -> bool:
    text = data.decode(errors="replace")
    return len(re.findall("[^\x00-\x7f\ufffd]", text)) > text.count("\ufffd")


def _guess(data: bytes) -> str:
    """Western text has an accent here and there. Only other scripts are worth a detector."""
    runs = re.findall(rb"[\x80-\xff]+", data[:200_000])
    if runs and sum(len(run) for run in runs if len(run) > 2) > sum(map(len, runs)) / 2:
        from charset_normalizer import from_bytes

        if best := from_bytes(data[:200_000], cp_isolation=_OTHER_SCRIPTS).best():
            return best.encoding
    return "cp850" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", data) else "cp1252"
