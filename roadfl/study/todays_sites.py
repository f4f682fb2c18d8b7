"""Warnings for existing sites that may be gone, or be counted twice."""

import numpy as np

from roadfl.base.arrays import totals
from roadfl.base.notes import detailed, doubting
from roadfl.base.units import portion
from roadfl.points.suspects import Suspect
from roadfl.study.question import Question


def notes_on_suspects(question: Question, suspects: list[Suspect]) -> list[str]:
    """Rank each by the demand that is nearest to it today. A mere candidate raises no warning."""
    if not suspects:
        return []
    ids = question.sites.ids.astype(str).to_numpy()
    existing = np.flatnonzero(question.existing & question.allowed)
    share = np.zeros(len(existing))
    if len(existing):
        trips = question.routing.trips(question.clients.node, question.sites.node)
        travel, nearest = trips.nearest(existing)
        served = np.isfinite(travel) & (question.clients.node >= 0)
        demand = totals(nearest[served], question.weight[served], len(existing))
        share = demand / question.weight.sum()

    notes: list[str] = []
    for suspect in suspects:
        is_suspect = np.isin(ids[existing], suspect.ids)
        if not is_suspect.any():
            notes.append(detailed("", suspect.words))
            continue
        in_doubt = float(share[is_suspect].sum())
        words = (
            f"{suspect.words} It is today's nearest site for {portion(in_doubt)} of the demand. "
            "Check it, and give a corrected file with existing_sites= (--existing-sites)."
        )
        notes.append(doubting(words, in_doubt))
    return notes
