"""Doubts about a limit in the wrong unit, a capacity that is far too small, or an unused input.

A limit is doubted only if it is odd for the mode, is out of scale with the problem's own trips, and
would be in scale in another unit. A long hike is always doubted.
Ordinary values are passed without any search.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from roadfl.base.arrays import Floats, Mask
from roadfl.base.errors import InfeasibleError
from roadfl.base.notes import doubting
from roadfl.base.units import amount, portion, trip
from roadfl.objectives import OBJECTIVES
from roadfl.options.settings import Settings
from roadfl.rules.standards import client_standards
from roadfl.study.columns import places_in_km
from roadfl.study.question import Question
from roadfl.study.routing import Matrix

_ODD_KM = {"walk": 5.0, "bike": 30.0, "drive": 100.0}  # a standard this long is unusual
_A_HIKE = 10.0  # km on foot, which is doubted however large the study
_ODD_MINUTES = 180.0
_BY_MODE = {"walk": " on foot", "bike": " by bike", "drive": " by car"}
_SMALLEST_IN_METRES = 100.0  # a smaller number is more likely minutes
_MOST_HOURS = 1.0
_ODD_SPACING = 50.0  # km
_IN_SCALE = 10.0  # a limit that was meant is at most so many times the longest trip
_FEW = 0.05  # of the demand
_ODD_TRIP = 200.0  # km or minutes: a typical trip to the nearest site is never so long


def doubts(question: Question, settings: Settings, opened: Mask | None) -> list[str]:
    """Give the warnings about a question. ``opened`` is its plan, or None if it has none."""
    limits = {"max_travel": question.max_travel, "within": _typical_standard(question, settings)}
    found = [_wrong_unit(question, name, value) for name, value in limits.items() if value]
    found.append(_wrong_spacing(question, settings.spacing))
    notes: list[str] = [doubting(words, 1.0) for words in found if words]
    rooms = {"capacity": question.capacity, "max_volume": _max_volumes(question, settings)}
    for name, room in rooms.items():
        notes += _tiny_room(question, name, _total_room(question, settings, room, opened))
    if opened is not None:  # these are never the cause of a refusal
        notes += _mismatched_inputs(question, settings)
    return notes


def _mismatched_inputs(question: Question, settings: Settings) -> Iterator[str]:
    """Name what a market lacks, and what was given for another objective than this one."""
    objective = OBJECTIVES[settings.objective]
    this_one = f"The objective {objective.name!r}"
    if objective.has_competitors and not question.competitors.any():
        yield (
            "There are no competitors, so every place that one of our sites pulls at all counts "
            "as wholly ours. Mark the others' sites with competitors (--competitors)."
        )
    if not objective.has_competitors and question.competitors.any():
        yield (
            f"{this_one} takes no account of the competitors: they serve nobody here, and cannot "
            'open as ours. The objective "market" uses them.'
        )
    if not objective.has_competitors and (question.attraction[question.allowed] != 1).any():
        yield f'{this_one} takes no account of attraction. The objective "market" uses it.'
    if not objective.counts_vehicles and (question.vehicles[question.existing] != 1).any():
        yield (
            f"{this_one} takes no account of vehicles: a site counts once, however many it has. "
            'The objective "expected" uses them.'
        )


@contextmanager
def doubts_in_refusal(question: Question, settings: Settings) -> Iterator[None]:
    """Add the doubts to a refusal, whose cause they probably are."""
    try:
        yield
    except InfeasibleError as refusal:
        refusal.args = (" ".join([str(refusal), *doubts(question, settings, None)]),)
        raise


def _typical_standard(question: Question, settings: Settings) -> float | None:
    if not isinstance(settings.within, str):
        return settings.within
    return float(np.median(client_standards(settings, question.inputs)))


def _wrong_unit(question: Question, name: str, value: float) -> str | None:
    doubt = _too_long(question, value) or _too_short(question, value)
    if doubt is None:
        return None
    unit = "minutes" if question.routing.metric == "time" else "km"
    return f"{name} is {value:,g} {unit}{_BY_MODE.get(_mode(question), '')}, {doubt}"


def _too_long(question: Question, value: float) -> str | None:
    metric = question.routing.metric
    is_time = metric == "time"
    if value < (_ODD_MINUTES if is_time else _ODD_KM[_mode(question) or "drive"]):
        return None
    longest = _long_trip(question)
    if value <= 2 * longest:
        is_a_hike = not is_time and _mode(question) == "walk" and value >= _A_HIKE
        as_minutes = f"If you meant {value:g} minutes, give metric='time' (--metric time)."
        return f"which takes over two hours. {as_minutes}" if is_a_hike else None
    if is_time:
        meant = value / 60
        guess = f"If you meant {value:,g} seconds, give {meant:.3g}."
    elif value >= _SMALLEST_IN_METRES:
        meant = value / 1000
        guess = f"If you meant {value:,g} metres, give {meant:g}."
    else:
        meant = 0.0
        guess = f"If you meant {value:g} minutes, give metric='time' (--metric time)."
    if meant > _IN_SCALE * longest:
        return None  # a huge number that stands for no limit
    return f"but a trip across the whole study is only about {trip(longest, metric)}. {guess}"


def _too_short(question: Question, value: float) -> str | None:
    is_time = question.routing.metric == "time"
    if value <= question.call_out:
        return (
            f"and the call-out alone takes {question.call_out:g}, which leaves no time to travel. "
            "The limit must include the call-out, and both are in minutes."
        )
    may_be_hours = is_time and value <= _MOST_HOURS
    if question.on_roads and not may_be_hours:
        return None
    nearest = question.travel_to(question.allowed)
    reached = np.isfinite(nearest)
    weight = question.weight
    if not reached.any() or weight[nearest <= value].sum() >= _FEW * weight.sum():
        return None
    typical = float(np.median(nearest[reached]))
    if not question.on_roads and typical >= _ODD_TRIP:
        unit = "seconds" if is_time else "metres"
        guess = f"If the matrix is in {unit}, give unit={unit!r} (--unit {unit})."
    elif may_be_hours and typical <= 60 * value <= _IN_SCALE * _long_trip(question):
        guess = f"If you meant {value:g} hours, give {60 * value:g}."
    else:
        return None
    return (
        "which next to nobody could meet even with every site open: the nearest is typically "
        f"{trip(typical, question.routing.metric)} away. {guess}"
    )


def _mode(question: Question) -> str:
    """Name the mode, or give nothing for a matrix, which does not say."""
    return question.network.mode if question.network and question.on_roads else ""


def _long_trip(question: Question) -> float:
    """Estimate the longest trip, from a few of the sites."""
    if isinstance(question.routing, Matrix):
        return float(question.routing.table.distance.max(initial=0.0))
    sites = np.flatnonzero(question.allowed)
    longest = 0.0
    for site in sites[:: 1 + len(sites) // 4]:
        travel = question.travel_to(np.arange(len(question.sites)) == site)
        longest = max(longest, float(travel.max(where=np.isfinite(travel), initial=0.0)))
    return longest


def _wrong_spacing(question: Question, spacing: float | None) -> str | None:
    if spacing is None or spacing < _ODD_SPACING:
        return None
    places = places_in_km(question.sites)[question.allowed]
    width = float(np.linalg.norm(np.ptp(places, axis=0)))
    if not spacing / 1000 < width < spacing:
        return None
    return (
        f"spacing is {spacing:,g} km, but no two sites are more than about "
        f"{trip(width, 'distance')} apart. If you meant {spacing:,g} metres, give "
        f"{spacing / 1000:g}."
    )


def _max_volumes(question: Question, settings: Settings) -> Floats:
    limit = settings.max_volume
    if isinstance(limit, str):
        cells = question.inputs.site_columns.amounts(limit, "max_volume")
        return np.where(np.isnan(cells), np.inf, cells)
    return np.full(len(question.sites), np.inf if limit is None else limit, float)


def _total_room(question: Question, settings: Settings, room: Floats, opened: Mask | None) -> float:
    """Add up the room of the open sites or, with no plan, of the largest that could open."""
    if opened is not None:
        return float(room[opened].sum()) if opened.any() else np.inf
    largest_first = np.sort(room[question.allowed])[::-1]
    if settings.count is not None:
        largest_first = largest_first[: settings.count + question.existing.sum()]
    return float(largest_first.sum())


def _tiny_room(question: Question, name: str, room: float) -> list[str]:
    demand = float(question.weight.sum())
    if room >= _FEW * demand:
        return []
    counted_in = f" ({question.weight_name})" if question.weight_name else ""
    words = (
        f"The sites' {name} adds up to {amount(room)}, which is {portion(room / demand)} of the "
        f"demand of {amount(demand)}{counted_in}. The two must be in one unit: give the people "
        "that a site can serve rather than its beds, and turn floor area into people with "
        "population= (--population)."
    )
    return [doubting(words, 1 - room / demand)]
