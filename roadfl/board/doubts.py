"""What could change the answer: briefly for the first page, and then in full."""

from collections.abc import Sequence

from roadfl.base.notes import ranked
from roadfl.base.units import counted, for_a_board
from roadfl.board.blocks import Section
from roadfl.reports import additions, claims, phrases, rule_words, sentences
from roadfl.study.answer import Answer

HEADING = "What could change the answer"

_MOST_ON_THE_FIRST_PAGE = 3  # warnings
_LONGEST_ON_THE_FIRST_PAGE = 420  # characters of one point


def doubts_in_brief(answer: Answer, near_ties: str | None) -> Section:
    serious = ranked(answer.all_notes).serious
    points = [for_a_board(note) for note in serious[:_MOST_ON_THE_FIRST_PAGE]]
    points += filter(None, [near_ties, claims.guarantee(answer), rule_words.rule_cost(answer)])
    further = len(serious) - _MOST_ON_THE_FIRST_PAGE
    if further > 0:
        remark = f'"{HEADING}" has {counted(further, "more warning")}, and the assumptions.'
    else:
        remark = f'A proof holds only for these inputs. "{HEADING}" has the assumptions.'
    return Section(heading="What is uncertain", points=list(map(_cut, points)), remarks=[remark])


def _cut(words: str) -> str:
    if len(words) <= _LONGEST_ON_THE_FIRST_PAGE:
        return words
    start = words[:_LONGEST_ON_THE_FIRST_PAGE].rsplit(" ", 1)[0]
    return f'{start}… (in full under "{HEADING}")'


def doubts_in_full(answer: Answer, near_ties: str | None) -> Section:
    serious = ranked(answer.all_notes).serious
    parts: dict[str, Sequence[str | None]] = {
        "Warnings, the most serious first": [for_a_board(note) for note in serious],
        "How near the best this is, and on what conditions": [claims.guarantee(answer)],
        "Sites that add little": [additions.idle_warning(answer)],
        "Near ties": [near_ties],
        "What the rules cost": [rule_words.rule_cost(answer)],
        "Capacity": [sentences.crowding(answer)],
        "What the model assumes": _assumptions(answer),
    }
    sections = [_part(heading, points) for heading, points in parts.items() if any(points)]
    return Section(heading=HEADING, parts=sections)


def _part(heading: str, points: Sequence[str | None]) -> Section:
    given = [str(point) for point in points if point]
    if len(given) == 1:
        return Section(heading=heading, paragraphs=given)
    return Section(heading=heading, points=given)


def _assumptions(answer: Answer) -> list[str | None]:
    question = answer.question
    journey = f"Every trip is {sentences.journey(answer)}."
    if not (answer.objective.has_competitors or answer.objective.counts_vehicles):
        journey += " Nobody chooses a site for another reason."
    points: list[str | None] = [
        *answer.objective.assumptions(phrases.outcome_of(answer)),
        journey,
        "Only the given candidates were considered.",
        f"The figures for {phrases.people(answer)} are as given, with no growth.",
    ]
    if not (question.capacitated or answer.objective.counts_vehicles):
        points.append("A site can serve all who come to it.")
    if times := sentences.times(answer):
        points.append(f"Times are {times}.")
    if question.on_roads:
        points.append("Traffic and turn restrictions are not modelled.")
    if question.on_roads and not question.count_access:
        points.append("The way between a place and its nearest road is not counted as travel.")
    return points
