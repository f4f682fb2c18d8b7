"""Names that are spelt almost alike, and so may be one thing typed in two ways."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from difflib import get_close_matches

import pandas as pd

from roadfl.base.errors import listing

_STRAY_ROWS = 2
_LARGE_GROUP = 20
_MOST_GROUPS = 200
_ALIKE = 0.8  # of the letters, as when two of five change places

_GAP = re.compile(r"(?<=\d) +(?=\d)")
# The sign or point that starts a number, as in -1, .5 and 3_-1, but not the hyphen in A-1 or 1-2.
_NUMBER_START = re.compile(r"(?:^\s*|(?<=\d)[^\w-]+|(?<=[_(\[,;:]))(-\.?|\.)(?=\d)")
_KEPT_SIGNS = str.maketrans({"-": "−", ".": "∙"})  # symbols, which outlast punctuation


class _Spacer(dict[int, str]):
    """A table for ``str.translate``: punctuation becomes a space, and what is invisible goes."""

    def __missing__(self, code: int) -> str:
        character = chr(code)
        category = unicodedata.category(character)
        if category == "Cf":
            self[code] = ""
        elif category[0] in "PZC" or character in "`´":
            self[code] = " "
        else:
            self[code] = character
        return self[code]


_SPACER = _Spacer()


def look_alikes(ids: Iterable[object]) -> list[list[str]]:
    """Group the distinct spellings that differ only in case, spacing, punctuation or Unicode form.

    Punctuation that changes a number counts: 1-23 is not 12-3, 1.5 is not 15, and -1 is not 1.

    Returns
    -------
    The groups of two or more spellings, in the order in which they first occur.
    """
    groups: defaultdict[str, list[str]] = defaultdict(list)
    for spelling in dict.fromkeys(map(str, ids)):
        groups[_skeleton(spelling)].append(spelling)
    return [group for group in groups.values() if len(group) > 1]


def look_alike_warning(groups: list[list[str]], what: str) -> str:
    """Word the warning about ``groups``. ``what`` is a plural, such as "site ids in sites.csv"."""
    examples = listing([" / ".join(_shown(group)) for group in groups])
    return (
        f"Some {what} differ only in case, spacing, punctuation or Unicode form: {examples}. "
        "Each spelling is counted on its own. If they mean the same, spell them the same."
    )


def look_alike_groups(values: pd.Series) -> list[str]:
    """Give a note if some values of a column that results are grouped by are spelt almost alike."""
    groups = look_alikes(values.dropna().astype(str).unique())
    notes = [look_alike_warning(groups, f"groups in column {values.name!r}")] if groups else []
    return notes + _mistyped_groups(values)


def _mistyped_groups(values: pd.Series) -> list[str]:
    """Give a note if the word of a stray row or two is nearly that of a large group."""
    rows = values.dropna().astype(str).str.casefold().value_counts()
    rows = rows[rows.index.str.isalpha()]
    if len(rows) > _MOST_GROUPS:
        return []
    large = rows.index[rows >= _LARGE_GROUP].tolist()
    pairs = [
        f"{stray!r} for {match!r}"
        for stray in rows.index[rows <= _STRAY_ROWS]
        for match in get_close_matches(stray, large, n=1, cutoff=_ALIKE)
    ]
    if not pairs:
        return []
    return [
        f"Column {values.name!r} may have a slip: {listing(pairs)}. Each spelling is a group of "
        "its own."
    ]


def _skeleton(spelling: str) -> str:
    """Reduce a spelling to what it shares with its look-alikes."""
    text = unicodedata.normalize("NFKC", spelling).casefold()
    if text.isalnum():
        return text
    text = _NUMBER_START.sub(lambda start: start[1].translate(_KEPT_SIGNS), text)
    text = _GAP.sub("|", text.translate(_SPACER))
    return text.replace(" ", "") or spelling


def _shown(group: list[str]) -> list[str]:
    """Quote the spellings, with escapes if two of them would look the same on a screen."""
    on_screen = {unicodedata.normalize("NFC", spelling) for spelling in group}
    quote = repr if len(on_screen) == len(group) else ascii
    return [quote(spelling) for spelling in group]
