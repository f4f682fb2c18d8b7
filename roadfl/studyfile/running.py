"""Running a study: its main plan, its scenarios, and the folder that holds them."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from roadfl.api.load import load_plan
from roadfl.api.plan import Plan
from roadfl.base.control import log
from roadfl.base.errors import InfeasibleError, InputError, RoadFLWarning, listing, warn
from roadfl.base.notes import as_note, routine
from roadfl.base.units import long_date
from roadfl.base.version import VERSION
from roadfl.board.contents import compose
from roadfl.board.page import render
from roadfl.store import study_folder
from roadfl.store.record import Record
from roadfl.store.save import save_study
from roadfl.store.study_folder import Scenario, StudyRun
from roadfl.studyfile.checksums import changed_files, record_of
from roadfl.studyfile.paths import named_from
from roadfl.studyfile.reading import read_study
from roadfl.studyfile.scenario_words import changes_in_words
from roadfl.studyfile.study import Study
from roadfl.studyfile.writing import study_text


@dataclass(frozen=True, kw_only=True)
class StudyResult:
    """What `run_study` found.

    Attributes
    ----------
    plan
        The answer to the study's question.
    scenarios
        The plan of each scenario that has one, by the scenario's name.
    no_plan
        For each other scenario, the reason.
    changed
        The input files that have changed, or are new, since the study was last recorded, as paths
        from the study file's folder. It is None if there is no earlier record.
    """

    plan: Plan
    scenarios: dict[str, Plan]
    no_plan: dict[str, str]
    changed: list[str] | None


def run_study(
    path: str | os.PathLike[str], out: str | os.PathLike[str] | None = None
) -> StudyResult:
    """Run a study file: its question, and then each of its scenarios.

    Parameters
    ----------
    path
        A TOML file with the sections [network], [data], [question], [rules] and [scenarios], whose
        keys are the keywords of `load_network`, `Problem`, `Problem.solve` and `Plan.what_if`. The
        paths in it start from its own folder.
    out
        A folder for the saved plan, the scenarios' plans, report.html, and a study.toml that
        records the date and each input's checksum. Without it nothing is written.

    Returns
    -------
    StudyResult
        The main ``plan``; the plans of the ``scenarios``, by name; the reason for each scenario
        with ``no_plan``; and the input files that have ``changed`` since the last record.

    Raises
    ------
    InputError
        If the file, or an input that it names, cannot be used. A fault in the file gets its line.
    InfeasibleError
        If the main question has no plan.
    OutputError
        If the folder cannot be written, or saving would replace an input. Earlier output then
        stays whole.

    Warns
    -----
    RoadFLWarning
        If an input has changed, or a scenario has no plan.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("docks.toml").write_text('''
    ... network = { source = "data/helsinki.osm.pbf", mode = "walk" }
    ... data = { sites = "osm:junctions:200" }
    ... question = { objective = "travel", count = 2 }
    ... scenarios."One more" = { count = 3 }
    ... ''')
    >>> result = roadfl.run_study("docks.toml")
    >>> len(result.plan.opened), len(result.scenarios["One more"].opened)
    (2, 3)
    """
    path = Path(path).expanduser()
    folder = None if out is None else Path(out).expanduser()
    return run(read_study(path), folder, study_file=path)


def run(
    study: Study, out: Path | None, *, study_file: Path | None = None, executor: Any = None
) -> StudyResult:
    """Answer a study, and save it. One from a file gets a report, and is told what has changed."""
    with_report = study_file is not None
    if out is not None:
        study_folder.check_room(out, study.files(), list(study.scenarios), report=with_report)
    home = Path() if study_file is None else study_file.parent
    record = record_of(study, out or home)
    changed_inputs = None if study_file is None else _tell_changes(study, record, home, out)

    plan = study.main_plan(executor)
    plans = {}
    scenarios = []
    for name, changes in study.scenarios.items():
        log.info('Scenario "%s"', name)
        try:
            with _warnings_named(name, plan):
                plans[name] = plan.what_if(**changes)
            outcome: dict[str, Any] = {"answer": plans[name]._answer}
        except (InfeasibleError, InputError) as error:
            warn(f'The scenario "{name}" has no plan. {error}')
            outcome = {"no_plan": str(error)}
        words = changes_in_words(changes, plans.get(name, plan)._answer)
        scenarios.append(Scenario(name=name, changes=words, **outcome))

    if out is not None:
        done = StudyRun(
            record=record,
            limits=study.limits,
            scenarios=tuple(scenarios),
            changed_inputs=tuple((changed_inputs or {}).values()),
        )
        report = None
        if with_report:
            report = render(compose(plan._answer, title=study.title, folder=out, study=done))
        text = study_text(study, record, out)
        save_study(plan._answer, out, study.title, study=done, study_text=text, report=report)
    no_plan = {each.name: each.no_plan for each in scenarios if each.no_plan is not None}
    changed = None if changed_inputs is None else list(changed_inputs)
    return StudyResult(plan=plan, scenarios=plans, no_plan=no_plan, changed=changed)


def _tell_changes(study: Study, now: Record, home: Path, out: Path | None) -> dict[str, str] | None:
    """Compare with the study's own record, or with that of the last run into the same folder.

    Give the report's sentence on each file that differs, by the file's path.
    """
    before = study.record
    earlier_folder = home
    if out is not None and (before is None or out.resolve() == home.resolve()):
        last_run = study_folder.saved_record(out)
        if last_run is not None:
            before = last_run
            earlier_folder = out
    if before is None:
        return None

    changes = changed_files(now, out or home, before, earlier_folder)
    from_home = {
        each.file: named_from(home, path)
        for each, path in zip(now.inputs, study.files(), strict=True)
    }
    since = f"since the run of {long_date(before.date)}"
    for file, how in changes.items():
        warn(f"{from_home[file]} {how} {since}.")
    if now.downloads:
        what = listing(now.downloads)
        warn(routine(f"A download has no checksum, so {what} may have changed {since}."))
    if before.version != VERSION:
        warn(routine(f"The study was last run by roadfl {before.version}, and this is {VERSION}."))
    return {from_home[file]: f"{Path(file).name} {how} {since}." for file, how in changes.items()}


@contextmanager
def _warnings_named(scenario: str, main: Plan) -> Iterator[None]:
    """Say which scenario a warning is about, and do not repeat those of the main plan."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RoadFLWarning)
        yield
    known = {as_note(note).brief for note in main.notes}
    for warning in caught:
        if not isinstance(warning.message, RoadFLWarning):
            warnings.warn(warning.message, stacklevel=2)
        elif (note := as_note(warning.message.args[0])) not in known:
            named = f'In the scenario "{scenario}": {note}'
            warn(named if note.serious else routine(named))


def saved_run(folder: Path) -> StudyRun | None:
    """Read back the study that was saved with a plan, if one was."""
    return study_folder.saved_run(folder, lambda path: load_plan(path)._answer)
