"""What a report is made of. Every string here is plain text, and the template escapes it."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Table:
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1  # so many hold words, and those after them hold figures


@dataclass(frozen=True, kw_only=True)
class Picture:
    png: bytes
    description: str  # for a reader who cannot see it


@dataclass(frozen=True, kw_only=True)
class Section:
    """A heading, and what stands under it, in the order of these fields."""

    heading: str
    paragraphs: Sequence[str] = ()
    points: Sequence[str] = ()
    terms: Sequence[tuple[str, str]] = ()  # each with what is said of it
    table: Table | None = None
    picture: Picture | None = None
    command: str | None = None
    remarks: Sequence[str] = ()  # in small print
    parts: Sequence["Section"] = ()


@dataclass(frozen=True, kw_only=True)
class Report:
    title: str
    dateline: str
    fingerprint: str  # of the plan
    recommendation: str
    first_page: Sequence[Section]
    sections: Sequence[Section]
