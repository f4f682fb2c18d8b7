"""The two sentences that lead the report: what to build, and what that gains."""

import textwrap
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from roadfl.base.arrays import Ints
from roadfl.base.units import amount, counted, percent_down, portion
from roadfl.board.blocks import Section
from roadfl.board.side_by_side import mean_trip, share_left_out
from roadfl.board.sites import by_number, has_limits
from roadfl.board.worth import adds_scale
from roadfl.reports import phrases, sentences
from roadfl.reports.additions import idle_sites
from roadfl.study.answer import Answer
from roadfl.study.scoring import score, today

_MOST_NAMED = 5  # in a sentence
_MOST_LISTED = 12  # on the first page
_LONGEST_NAME = 70  # characters, so that the first page holds


def recommendation(answer: Answer, names: list[str]) -> str:
    return f"{_what_to_build(answer, names)}. {_what_it_gains(answer)}."


def smaller_plan(answer: Answer) -> Answer | None:
    """Score what is recommended, if that is neither the whole plan nor today's sites."""
    idle = _adding_nothing(answer, answer.new)
    if answer.given or len(idle) == len(answer.new) or not _can_do_without(answer, idle):
        return None
    opened = answer.opened.copy()
    opened[idle] = False
    no_other_choice = replace(answer.question, ruled_out=~opened, pinned=opened)
    return score(no_other_choice, opened, answer.settings)


def sites_to_open(answer: Answer, names: list[str]) -> list[Section]:
    """List the new sites for the first page, if the recommendation cannot name them all."""
    new = by_number(answer, sites_that_gain(answer))
    if len(new) <= _MOST_NAMED:
        return []
    heading = "The plan's new sites"
    if answer.added_vehicles is not None:
        heading = "Where the vehicles go"
        names = [
            f"{name}, {counted(added, 'vehicle')}"
            for name, added in zip(map(_shortened, names), answer.added_vehicles, strict=True)
        ]
    else:
        names = [_shortened(name) for name in names]
    listed = [f"{answer.numbers[site]}. {names[site]}" for site in new[:_MOST_LISTED]]
    words = "; ".join(listed)
    if len(new) > _MOST_LISTED:
        words += f"; and {len(new) - _MOST_LISTED:,} more, in the table of sites"
    return [Section(heading=heading, remarks=[f"{words}."])]


def sites_that_gain(answer: Answer) -> Ints:
    """Give the new sites, and the existing ones that get more vehicles."""
    added = answer.added_vehicles
    return answer.new if added is None else np.flatnonzero(added > 0)


def with_numbers(names: list[str], vehicles: Ints) -> list[str]:
    """Put each site's vehicles before its name: "2 at Vaduz"."""
    return [f"{number:,} at {name}" for number, name in zip(vehicles, names, strict=True)]


def _adding_nothing(answer: Answer, sites: Ints) -> Ints:
    is_idle = (answer.adds[sites] == 0) & ~answer.sole_cover[sites]
    return np.asarray(sites[is_idle])


def in_a_sentence(names: list[str], sites: Sequence[int] | Ints) -> str:
    """Join the names of a few sites. A name may hold a comma, and semicolons then part them."""
    short = [_shortened(names[site]) for site in sites[:_MOST_NAMED]]
    if len(sites) > _MOST_NAMED:
        short.append(f"{len(sites) - _MOST_NAMED:,} more")
    if len(short) <= 2:
        return " and ".join(short)
    separator = "; " if any("," in name for name in short) else ", "
    return f"{separator.join(short[:-1])}{separator}and {short[-1]}"


def _shortened(name: str) -> str:
    first, *rest = textwrap.wrap(name, _LONGEST_NAME) or [name]
    return f"{first}…" if rest else first


def _what_to_build(answer: Answer, names: list[str]) -> str:
    site = phrases.outcome_of(answer).site
    new = by_number(answer, answer.new)
    idle = _adding_nothing(answer, new)
    if answer.vehicles is not None and len(sites_that_gain(answer)):
        words = _vehicles_to_place(answer, names)
    elif answer.given:
        words = _given_sites(answer, names, new)
    elif not len(new):
        words = f"Open no new {site}"
    elif _can_do_without(answer, idle):
        return _without_idle_sites(answer, names, new, idle)
    else:
        words = f"Open {counted(len(new), _kind(answer))}{_where(names, new)}"
    if len(answer.closed):
        verb = "closing" if answer.given else "and close"
        words += f", {verb} {in_a_sentence(names, answer.closed)}"
    return words + _needless(answer, names, new)


def _vehicles_to_place(answer: Answer, names: list[str]) -> str:
    added = answer.added_vehicles
    assert added is not None
    site = phrases.outcome_of(answer).site
    gaining = by_number(answer, sites_that_gain(answer))
    enlarged = len(gaining) - len(answer.new)
    places = []
    if len(answer.new):
        places.append(counted(len(answer.new), _kind(answer)))
    if enlarged:
        places.append(counted(enlarged, f"existing {site}"))

    is_addition = answer.question.existing.any() and not len(answer.closed)
    vehicles = counted(int(added[gaining].sum()), "new vehicle" if is_addition else "vehicle")
    verb = "This report judges a given plan, which places" if answer.given else "Place"
    words = f"{verb} {vehicles} at {' and '.join(places)}"
    if len(gaining) <= _MOST_NAMED:
        words += f": {in_a_sentence(with_numbers(names, added), gaining)}"
    if len(answer.closed):
        words += f" ({-added[answer.closed].sum():,} of them moved)"
    if answer.misses_conditions:
        words += ", and does not meet the conditions that were set"
    return words


def _kind(answer: Answer) -> str:
    site = phrases.outcome_of(answer).site
    return f"new {site}" if answer.question.existing.any() else site


def _where(names: list[str], sites: Ints) -> str:
    if len(sites) > _MOST_NAMED:
        return f", led by {in_a_sentence(names, sites[:2])}"
    return f", at {in_a_sentence(names, sites)}"


def _given_sites(answer: Answer, names: list[str], new: Ints) -> str:
    if len(new):
        words = f"This report judges a given plan, which opens {in_a_sentence(names, new)}"
    else:
        words = "This report judges a given plan, which has only existing sites"
    if answer.misses_conditions:
        words += " and does not meet the conditions that were set"
    return words


def _can_do_without(answer: Answer, idle: Ints) -> bool:
    """Tell whether the plan is as good without all these sites at once, and nothing forbids it.

    Two sites that stand in for each other both add nothing, and yet one of them is needed.
    """
    is_free = not (has_limits(answer) or answer.question.pinned[idle].any() or len(answer.closed))
    if not (len(idle) and is_free) or answer.objective.counts_vehicles:
        return False
    if len(idle) == 1:
        return bool(answer.opened.sum() > 1)
    now = today(answer)
    return len(idle) == len(answer.new) and now is not None and now.value == answer.value


def _without_idle_sites(answer: Answer, names: list[str], new: Ints, idle: Ints) -> str:
    useful = new[~np.isin(new, idle)]
    measure = adds_scale(answer).measure.name
    if not len(useful):
        asked = counted(len(new), _kind(answer))
        return f"Open no {_kind(answer)}, since the plan with {asked} adds nothing to {measure}"
    return (
        f"Open {counted(len(useful), _kind(answer))}{_where(names, useful)}, and not the "
        f"{len(new):,} in the plan, since {in_a_sentence(names, idle)} adds nothing to {measure}"
    )


def _needless(answer: Answer, names: list[str], new: Ints) -> str:
    """Give a clause on the new sites that add nothing, next to nothing, or less than they cost."""
    scale = adds_scale(answer)
    new = new[~answer.sole_cover[new]]
    adds = answer.adds[new]
    is_slight = np.isin(new, idle_sites(answer)) & (adds > 0)
    findings = (
        (new[adds == 0], f"adds nothing to {scale.measure.name}"),
        (new[adds < 0], "costs more than it saves"),
        (new[is_slight], f"adds next to nothing to {scale.measure.name}"),
    )
    clauses = []
    for sites, finding in findings:
        if len(sites) == 1:
            clauses.append(f"{in_a_sentence(names, sites)} {finding}")
        elif len(sites):
            which = f"{len(sites):,} of them" if len(sites) > 2 else in_a_sentence(names, sites)
            clauses.append(f"each of {which} {finding} while the others are open")
    if not clauses:
        return ""
    words = f"; but {', and '.join(clauses)}"
    if has_limits(answer):
        return f"{words}, the rules and limits aside"
    can_drop_one = ((adds == 0) & ~answer.question.pinned[new]).any() and not len(answer.closed)
    return f"{words}, so one fewer does as well" if can_drop_one else words


def _what_it_gains(answer: Answer) -> str:
    now = today(answer)
    objective = answer.objective
    outcome = phrases.outcome_of(answer)
    plans = [answer] if now is None else [answer, now]
    means = sentences.means(answer.question)
    how = "" if means is None else f" {means}"

    def compared(figures: list[str], rest: str = "") -> str:
        if now is None:
            return f"{figures[0]}{rest}"
        earlier = "as" if figures[0] == figures[1] else f"against {figures[1]}"
        return f"{figures[0]}{rest}, {earlier} today"

    def brings() -> str:
        shares = [percent_down(plan.share_within(plan.standards)) for plan in plans]
        return f"brings {compared(shares, f' of {outcome.people} within {outcome.standard}{how}')}"

    if objective.result_states_standard:
        words = f"The plan {brings()}"
    elif objective.in_money:
        words = f"The mean trip{how} is {compared([mean_trip(plan) for plan in plans])}"
    else:
        values = [objective.write_value(plan.value, outcome.metric) for plan in plans]
        words = f"The {objective.value_name.lower()} is {compared(values)}"
        if objective.meets_standard:
            words += f"; the plan {brings()}"

    if outcome.priced and len(answer.new):
        words += f", for an opening cost of {amount(answer.outlay)}"
    left_out = [share_left_out(plan) for plan in plans]
    lacks_room = answer.flows is not None
    if any(left_out) and (objective.serves_all or lacks_room):
        shares = [portion(share) for share in left_out]
        words += f"; it leaves {compared(shares, f' of {outcome.people} unserved')}"
    return words
