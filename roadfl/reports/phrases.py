"""The nouns and units that sentences about a plan are made of."""

import numpy as np

from roadfl.base.arrays import Mask
from roadfl.base.units import counted, portion
from roadfl.files.columns import plain
from roadfl.objectives.outcome import Outcome
from roadfl.study.answer import Answer

EXACT_VARIABLE_GAP = 1e-6  # looser than the next, since it comes from a difference
_EXACT_GAP = 1e-9  # a smaller gap is rounding
_NAMES_FOR_PEOPLE = ("people", "population", "pop", "residents", "inhabitants", "persons")


def outcome_of(answer: Answer) -> Outcome:
    """Give the figures and phrases from which the objective makes its sentences."""
    gap = answer.gap
    return Outcome(
        settings=answer.settings,
        value=answer.value,
        bound=answer.bound,
        gap=gap,
        exact=gap < _EXACT_GAP and answer.variable_gap < EXACT_VARIABLE_GAP,
        given=answer.given,
        new_sites=len(answer.new),
        open_sites=int(answer.opened.sum()),
        witnesses=int(answer.witnesses.sum()),
        share_within=answer.share_within(answer.standards),
        served_demand=float(answer.question.weight.sum()) - answer.service.unserved_demand,
        priced=answer.question.priced,
        travel_cost=answer.question.travel_cost,
        metric=answer.question.routing.metric,
        sites=_open_sites(answer),
        people=people(answer),
        candidates=_candidates(answer),
        choice=_choice(answer),
        trip_unit=trip_unit(answer),
        travel_unit=_travel_unit(answer),
        cost_unit=cost_unit(answer),
    )


def people(answer: Answer) -> str:
    """Name the demand, so as to follow "half of"."""
    name = plain(answer.question.weight_name or "")
    if not name:
        return "clients" if np.ptp(answer.question.weight) == 0 else "the demand"
    if name in _NAMES_FOR_PEOPLE:
        return "people"
    return "the floor area" if name == "floorarea" else "the demand"


def who(answer: Answer, clients: Mask) -> str:
    """Count some clients, with their share of the demand."""
    weight = answer.question.weight
    share = portion(weight[clients].sum() / weight.sum())
    return f"{counted(clients.sum(), 'client')} ({share} of the demand)"


def demand_unit(answer: Answer) -> str:
    """Name the unit of weight, so as to follow a number."""
    name = answer.question.weight_name
    if name is None:
        return "clients" if (answer.question.weight == 1).all() else "units of demand"
    if plain(name) in ("demand", "weight"):
        return "units of demand"
    known = {"people": "people", "the floor area": "m² of floor area"}
    return known.get(people(answer), str(name).replace("_", " "))


def trip_unit(answer: Answer) -> str:
    return "km" if answer.question.routing.metric == "distance" else "minutes"


def cost_unit(answer: Answer) -> str:
    if answer.question.priced:
        return "in the unit of the opening costs"
    if answer.question.travel_cost != 1:
        return "in the unit of the travel costs"
    return _travel_unit(answer)


def _travel_unit(answer: Answer) -> str:
    return f"demand × {trip_unit(answer)} of travel"


def _open_sites(answer: Answer) -> str:
    new = len(answer.new)
    existing = int((answer.opened & answer.question.existing).sum())
    if not existing:
        return counted(new, "site")
    if not new:
        return counted(existing, "existing site")
    kind = "given site" if answer.given else "new site"
    return f"{counted(new, kind)} and {existing:,} existing"


def _candidates(answer: Answer) -> str:
    count = int((answer.question.allowed & ~answer.question.existing).sum())
    return "the one candidate site" if count == 1 else f"these {count:,} candidate sites"


def _choice(answer: Answer) -> str:
    settings = answer.settings
    count = settings.count
    among = _candidates(answer)
    if settings.relocate:  # the existing sites are then part of the choice
        existing = int((answer.question.existing & answer.question.allowed).sum())
        among = f"{counted(existing, 'existing site')} and {among}"
        count = None if count is None else count + existing
    choice = "choice" if count is None else f"choice of {count:,}"
    choice += f" from {among}"
    if settings.budget is not None:
        choice += f" within a budget of {settings.budget:,.10g}"
    return choice
