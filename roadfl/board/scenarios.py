"""A study's scenarios beside its main plan."""

from roadfl.board import side_by_side
from roadfl.board.blocks import Section
from roadfl.board.groups import groups_by_scenario
from roadfl.board.recommendation import in_a_sentence
from roadfl.maps.plots import names_with_sizes
from roadfl.reports import claims
from roadfl.store.study_folder import Scenario, StudyRun, scenario_folders
from roadfl.study.answer import Answer
from roadfl.study.scoring import today

_MAIN = "Main plan"
_TODAY = "Today"
_SCENARIOS_A_TABLE = 3  # beside today and the main plan, so that it fits on a page
_OWN_QUESTIONS = "A dash marks a figure that is no part of that column's question."
_OWN_DEMAND = "The columns differ in their demand, and each share is of the column's own."


def scenarios_sections(answer: Answer, study: StudyRun | None) -> list[Section]:
    if study is None or not (study.scenarios or study.limits):
        return []
    if not study.scenarios:
        table = side_by_side.mixed_table({"Plan": answer}, study.limits)
        return [Section(heading="The plan at each limit", table=table)]

    folders = scenario_folders([scenario.name for scenario in study.scenarios])
    terms = [
        (scenario.name, _account(scenario, answer, folder))
        for scenario, folder in zip(study.scenarios, folders, strict=True)
    ]
    columns = list(_columns(study).items())
    sections = [
        _table_section(answer, dict(columns[start : start + _SCENARIOS_A_TABLE]), study, start)
        for start in range(0, len(columns), _SCENARIOS_A_TABLE)
    ]
    return [*sections, Section(heading="What each scenario changes", terms=terms)]


def _columns(study: StudyRun) -> dict[str, Answer]:
    """Give the scenarios that have a plan, each under a heading of its own."""
    columns: dict[str, Answer] = {}
    for scenario in study.scenarios:
        heading = scenario.name
        while heading in (_TODAY, _MAIN) or heading in columns:
            heading += " (scenario)"
        if scenario.answer is not None:
            columns[heading] = scenario.answer
    return columns


def _table_section(
    answer: Answer, scenarios: dict[str, Answer], study: StudyRun, start: int
) -> Section:
    now = today(answer)
    before = {} if now is None else {_TODAY: now}
    plans = before | {_MAIN: answer} | scenarios
    table = side_by_side.mixed_table(plans, study.limits)
    remarks = [side_by_side.left_out_remark(answer, plans)]
    if any(side_by_side.NO_FIGURE in row for row in table.rows):
        remarks.append(_OWN_QUESTIONS)
    if any((plan.question.weight != answer.question.weight).any() for plan in plans.values()):
        remarks.append(_OWN_DEMAND)
    words = " ".join(filter(None, remarks))
    return Section(
        heading="More scenarios" if start else "The scenarios side by side",
        table=table,
        remarks=[words] if words else [],
        parts=groups_by_scenario(plans),
    )


def _account(scenario: Scenario, main: Answer, folder: str) -> str:
    asked = f"{scenario.changes}."
    answer = scenario.answer
    if answer is None:
        return f"{asked} It has no plan. {scenario.no_plan}"
    opens = _only_in(answer, main)
    lacks = _only_in(main, answer)
    sentences = [asked]
    if opens:
        sentences.append(f"Unlike the main plan, it opens {opens}.")
    if lacks:
        sentences.append(f"It does without {lacks}.")
    if not opens and not lacks:
        sentences.append("It has the same sites as the main plan.")
    return " ".join([*sentences, claims.guarantee(answer), f"Its map and tables are in {folder}."])


def _only_in(answer: Answer, other: Answer) -> str:
    """Name the open sites that the other plan lacks."""
    ids = answer.question.sites.ids
    shared = set(map(str, other.opened_ids))
    rows = [row for row in answer.opened.nonzero()[0].tolist() if str(ids[row]) not in shared]
    return in_a_sentence(names_with_sizes(answer), rows)
