"""What a report holds, and in what order."""

import datetime
from pathlib import Path

from roadfl.base.control import log
from roadfl.base.units import long_date
from roadfl.base.version import VERSION
from roadfl.board import doubts, inputs, side_by_side
from roadfl.board.blocks import Report, Section
from roadfl.board.build_order import build_order_section
from roadfl.board.file import check_path, write_whole
from roadfl.board.groups import groups_sections
from roadfl.board.page import render
from roadfl.board.pictures import picture_section
from roadfl.board.recommendation import recommendation, sites_to_open, smaller_plan
from roadfl.board.runners_up import RunnersUp, find_runners_up
from roadfl.board.scenarios import scenarios_sections
from roadfl.board.sites import sites_section
from roadfl.maps.plots import names_with_sizes
from roadfl.maps.summary import default_title
from roadfl.reports import sentences
from roadfl.reports.difference import Difference
from roadfl.store.save import fingerprint
from roadfl.store.study_folder import StudyRun
from roadfl.study.answer import Answer
from roadfl.study.scoring import today


def write_report(
    answer: Answer,
    path: Path,
    *,
    title: str | None,
    folder: Path | None = None,
    study: StudyRun | None = None,
) -> Path:
    """Write the report, and give its path. ``folder`` holds the saved plan, if that is known."""
    path = path.expanduser()
    check_path(path)
    write_whole(path, render(compose(answer, title=title, folder=folder, study=study)))
    return path


def compose(
    answer: Answer, *, title: str | None, folder: Path | None, study: StudyRun | None = None
) -> Report:
    names = names_with_sizes(answer)
    runners_up = find_runners_up(answer, names)
    build_order = build_order_section(answer, names)

    log.info("Writing the report")
    now = today(answer)
    scenarios = {"Plan": answer} if now is None else {"Today": now, "Plan": answer}
    date = long_date(datetime.date.today())
    return Report(
        title=title or answer.title or default_title(answer),
        dateline=f"{date} · roadfl {VERSION}",
        # A study's report says more than the plan does, so any later save outdates it.
        fingerprint=fingerprint(answer) if study is None else "",
        recommendation=recommendation(answer, names),
        first_page=[
            *sites_to_open(answer, names),
            *_close_call(runners_up),
            _today_beside_the_plan(answer, scenarios),
            doubts.doubts_in_brief(
                answer, None if runners_up.is_close_call else runners_up.near_ties
            ),
            *_since_the_last_run(study),
        ],
        sections=[
            *groups_sections(answer),
            *scenarios_sections(answer, study),
            picture_section(answer, scenarios),
            sites_section(answer, names),
            build_order,
            runners_up.section,
            doubts.doubts_in_full(answer, runners_up.near_ties),
            inputs.inputs_section(answer, None if study is None else study.record),
            inputs.checking_section(answer, date, folder),
        ],
    )


def _today_beside_the_plan(answer: Answer, scenarios: side_by_side.Scenarios) -> Section:
    now = today(answer)
    smaller = smaller_plan(answer)
    if smaller is not None:
        before = {} if now is None else {"Today": now}
        scenarios = before | {"Recommended": smaller, "Plan": answer}
    remarks = [side_by_side.left_out_remark(answer, scenarios), sentences.trips_remark(answer)]
    if sentences.means(answer.question) is not None:
        remarks.insert(0, f"Every trip is {sentences.journey(answer)}.")
    if now is None:
        heading = "The plan in figures"
        remarks.append(sentences.as_things_are(answer))
    else:
        heading = "Today beside the plan"
        crossings = Difference(now, answer).crossings
        remarks += [f"{_capital(crossing.name)}: {crossing.words}." for crossing in crossings]
    words = " ".join(filter(None, remarks))
    return Section(
        heading=heading,
        table=side_by_side.figures_table(answer, scenarios),
        remarks=[words] if words else [],
    )


def _capital(words: str) -> str:
    return words[:1].upper() + words[1:]


def _close_call(runners_up: RunnersUp) -> list[Section]:
    if runners_up.near_ties is None or not runners_up.is_close_call:
        return []
    return [Section(heading="A close call", paragraphs=[runners_up.near_ties])]


def _since_the_last_run(study: StudyRun | None) -> list[Section]:
    if study is None or not study.changed_inputs:
        return []
    return [Section(heading="Since the last run", paragraphs=[" ".join(study.changed_inputs)])]
