"""The nouns and units that sentences about a plan are made of."""

from roadfl.base.arrays import Mask
from roadfl.base.units import counted, plural, portion
from roadfl.objectives.outcome import Outcome
from roadfl.reports.nouns import PEOPLE, client_noun, demand_nouns, plan_site_noun
from roadfl.study.answer import Answer

EXACT_VARIABLE_GAP = 1e-6  # looser than the next, since it comes from a difference
_EXACT_GAP = 1e-9  # a smaller gap is rounding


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
        vehicles=0 if answer.vehicles is None else int(answer.vehicles.sum()),
        competitors=int(answer.question.competitors.sum()),
        witnesses=int(answer.witnesses.sum()),
        share_within=answer.share_within(answer.standards),
        served_demand=float(answer.question.weight.sum()) - answer.service.unserved_demand,
        priced=answer.question.priced,
        travel_cost=answer.question.travel_cost,
        metric=answer.question.routing.metric,
        sites=_open_sites(answer),
        people=people(answer),
        site=plan_site_noun(answer),
        client=client_noun(answer.question),
        candidates=_candidates(answer),
        choice=_choice(answer),
        trip_unit=trip_unit(answer),
        travel_unit=_travel_unit(answer),
        cost_unit=cost_unit(answer),
    )


def people(answer: Answer) -> str:
    """Name the demand, so as to follow "half of"."""
    return demand_nouns(answer.question).whole


def who(answer: Answer, clients: Mask) -> str:
    """Count some clients, with their share of the demand."""
    weight = answer.question.weight
    share = portion(weight[clients].sum() / weight.sum())
    number = counted(clients.sum(), client_noun(answer.question))
    return f"{number} ({share} of {people(answer)})"


def demand_unit(answer: Answer) -> str:
    """Name the unit of weight, so as to follow a number."""
    return demand_nouns(answer.question).unit


def load_name(answer: Answer) -> str:
    """Name a site's load. Beside a standard, "serves" would read as "is near enough for"."""
    if answer.settings.within is None:
        return "Serves"
    return "Nearest site for" if answer.flows is None else "Takes, near or far"


def unserved_name(*answers: Answer) -> str:
    """Name those who have no trip, so that nobody takes them for all who miss the standard."""
    can_lack_room = any(answer.flows is not None for answer in answers)
    return "No route or no room" if can_lack_room else "No route at all"


def trip_unit(answer: Answer) -> str:
    return "km" if answer.question.routing.metric == "distance" else "minutes"


def cost_unit(answer: Answer) -> str:
    if answer.question.priced:
        return "in the unit of the opening costs"
    if answer.question.travel_cost != 1:
        return "in the unit of the travel costs"
    return _travel_unit(answer)


def _travel_unit(answer: Answer) -> str:
    demand = demand_nouns(answer.question)
    if demand == PEOPLE:
        return f"person-{trip_unit(answer)} of travel"
    if (answer.question.weight == 1).all():
        return f"{trip_unit(answer)} of travel in all"
    return f"{trip_unit(answer)} of travel, weighted by {demand.whole}"


def _open_sites(answer: Answer) -> str:
    site = plan_site_noun(answer)
    new = len(answer.new)
    existing = int((answer.opened & answer.question.existing).sum())
    if not existing:
        return counted(new, site)
    if not new:
        return counted(existing, f"existing {site}")
    kind = "given" if answer.given else "new"
    return f"{counted(new, f'{kind} {site}')} and {existing:,} existing"


def _candidates(answer: Answer) -> str:
    count = int((answer.question.allowed & ~answer.question.existing).sum())
    return "the one candidate" if count == 1 else f"the {count:,} candidates"


def _placement(answer: Answer) -> str:
    """Name the rivals of a fleet: "placement of 5 new vehicles among the 200 candidates"."""
    question = answer.question
    existing = question.existing & question.allowed
    count = answer.settings.count or 0
    places = []
    if existing.any():
        places.append(f"the {counted(int(existing.sum()), f'existing {plan_site_noun(answer)}')}")
    if (question.allowed & ~existing).any():
        places.append(_candidates(answer))
    if answer.settings.relocate:  # today's vehicles are then part of the choice
        vehicles = counted(count + int(question.vehicles[existing].sum()), "vehicle")
    else:
        vehicles = counted(count, "new vehicle" if existing.any() else "vehicle")
    return f"placement of {vehicles} among {' and '.join(places)}"


def _choice(answer: Answer) -> str:
    if answer.objective.counts_vehicles:
        return _placement(answer)
    settings = answer.settings
    question = answer.question
    site = plan_site_noun(answer)
    count = settings.count
    among = _candidates(answer)
    existing = int((question.existing & question.allowed).sum())
    if settings.relocate:  # the existing sites are then part of the choice
        among = f"the {existing:,} existing and {among}"
        count = None if count is None else count + existing
    elif existing:
        site = f"new {site}"
    chosen = plural(site) if count is None else counted(count, site)
    choice = f"choice of {chosen} from {among}"
    if settings.budget is not None:
        choice += f" within a budget of {settings.budget:,.10g}"
    return choice
