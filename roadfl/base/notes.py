"""Notes on what was left out, moved or assumed, ranked by the demand that they put in doubt.

A note is a `str`. One with no rank, as in a plan of an earlier release, is serious.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

SERIOUS_SHARE = 0.01  # a note on less of the demand is routine


class Note(str):
    """A note that knows how much it matters."""

    warning: str  # its short form; empty if it raises no warning
    share: float | None  # of the demand that it puts in doubt; None where no share makes sense
    serious: bool
    headline: str  # for a reader who cannot change the inputs; empty if the warning will do

    @property
    def brief(self) -> str:
        """The note without its list of ids."""
        return self.warning or str(self)


class Ranked(NamedTuple):
    serious: list[Note]
    routine: list[Note]


def ranked(notes: Iterable[str]) -> Ranked:
    """Split the notes, with the largest share first. Those with no share follow, in their order."""
    distinct = map(as_note, dict.fromkeys(notes))
    in_order = sorted(distinct, key=lambda note: -(note.share or 0.0))
    return Ranked(
        serious=[note for note in in_order if note.serious],
        routine=[note for note in in_order if not note.serious],
    )


def as_note(text: str) -> Note:
    if isinstance(text, Note):
        return text
    return _note(text, warning=text, share=None, serious=True)


def doubting(text: str, share: float) -> Note:
    """Give a note the share of the demand that it puts in doubt."""
    share = min(float(share), 1.0)
    return _note(text, warning=as_note(text).warning, share=share, serious=share >= SERIOUS_SHARE)


def routine(text: str) -> Note:
    """Mark a note that gives no reason to doubt the answer."""
    return _note(text, warning=as_note(text).warning, share=None, serious=False)


def detailed(warning: str, detail: str) -> Note:
    """Keep the detail for the notes. With no warning, all of it is only a routine note."""
    return _note(f"{warning} {detail}".strip(), warning=warning, share=None, serious=bool(warning))


def headlined(text: str, headline: str) -> Note:
    note = as_note(text)
    note = _note(note, warning=note.warning, share=note.share, serious=note.serious)
    note.headline = headline
    return note


def of_part(text: str, part: float) -> Note:
    """Restate a note on one source, which holds this part of all the demand."""
    note = as_note(text)
    return note if note.share is None else doubting(note, note.share * part)


def shortened(text: str) -> Note:
    """Give a note's warning, with the note's rank."""
    note = as_note(text)
    return _note(note.warning, warning=note.warning, share=note.share, serious=note.serious)


def ranks_of(notes: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Give what JSON would lose of each note, by its text."""
    return {
        str(note): {
            "warning": str(note.warning),
            "share": note.share,
            "serious": note.serious,
            "headline": note.headline,
        }
        for note in map(as_note, notes)
    }


def restored(text: str, ranks: dict[str, dict[str, Any]]) -> Note:
    """Give a saved note the rank that `ranks_of` recorded, if it has one."""
    if text not in ranks:
        return as_note(text)
    rank = ranks[text]
    share = rank["share"]
    if share is not None and not 0 <= share <= 1:
        raise ValueError("a note's share is not between 0 and 1")
    note = _note(text, warning=str(rank["warning"]), share=share, serious=bool(rank["serious"]))
    return headlined(note, str(rank.get("headline", "")))


def _note(text: str, *, warning: str, share: float | None, serious: bool) -> Note:
    note = Note(text)
    note.warning = warning
    note.share = share
    note.serious = serious
    note.headline = text.headline if isinstance(text, Note) else ""
    return note
