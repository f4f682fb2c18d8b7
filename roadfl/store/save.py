"""Writing a plan's output folder."""

import datetime
import hashlib
import json
import math
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from roadfl.base.control import log
from roadfl.base.errors import warn
from roadfl.base.notes import routine
from roadfl.base.version import VERSION
from roadfl.maps.page import draw
from roadfl.maps.scenario import of_plan
from roadfl.reports import areas, claims, rule_words, sentences, tables
from roadfl.reports.groups import plan_groups
from roadfl.reports.tables import figures_of
from roadfl.store import geopackage
from roadfl.store.archive import archive_arrays, zipped
from roadfl.store.folder import FLOWS, FORMAT_VERSION, GROUPS, REPORT, STUDY, digest
from roadfl.store.ownership import report_holds
from roadfl.store.replacing import replacing
from roadfl.store.spreadsheet import write_csv
from roadfl.store.study_folder import Scenario, StudyRun, scenario_folders, study_file_name
from roadfl.store.styles import default_styles
from roadfl.study.answer import Answer
from roadfl.study.scoring import today


def save_plan(answer: Answer, folder: Path, title: str | None) -> Path:
    log.info("Drawing the map and saving")
    folder = folder.expanduser()
    report_is_of_this_plan = report_holds(folder / REPORT, fingerprint(answer).encode())
    with replacing(folder, keep=[REPORT] if report_is_of_this_plan else []) as staging:
        notes = _write_plan(answer, title, staging)
    for note in notes:  # only now, since a warning may be set to raise
        warn(note)
    return folder


def save_study(
    answer: Answer,
    folder: Path,
    title: str | None,
    *,
    study: StudyRun,
    study_text: str,
    report: str | None,
) -> None:
    """Save a plan with its study file, scenarios and report: all of them, or none."""
    log.info("Drawing the map and saving")
    subfolders = scenario_folders([scenario.name for scenario in study.scenarios])
    with replacing(folder) as staging:
        name = study_file_name(folder)
        _write_text(staging / name, study_text)
        if report is not None:
            _write_text(staging / REPORT, report)
        listed = {
            "file": name,
            "sha256": digest(staging / name),
            "record": study.record.plain(),
            "limits": list(study.limits),
            "changed_inputs": list(study.changed_inputs),
            "scenarios": [
                _write_scenario(scenario, title, staging, subfolder)
                for scenario, subfolder in zip(study.scenarios, subfolders, strict=True)
            ],
        }
        notes = _write_plan(answer, title, staging, {"study": listed})
    if name != STUDY:
        notes.append(
            routine(f"{folder / STUDY} is your own and stays, so this run is recorded in {name}.")
        )
    for note in notes:
        warn(note)


def fingerprint(answer: Answer) -> str:
    """Give the mark by which a report is known to be about this plan."""
    figures = [answer.opened_ids, answer.value, answer.bound, answer.cost, answer.settings.plain()]
    return hashlib.sha256(json.dumps(figures, default=str).encode()).hexdigest()


def _write_scenario(
    scenario: Scenario, title: str | None, staging: Path, subfolder: str
) -> dict[str, str | None]:
    """Write its plan, if it has one, and give its entry in the main plan's summary."""
    entry: dict[str, str | None] = {"name": scenario.name, "changes": scenario.changes}
    if scenario.answer is None:
        return entry | {"no_plan": scenario.no_plan}
    folder = staging / subfolder
    folder.mkdir(parents=True)
    _write_plan(scenario.answer, f"{title}: {scenario.name}" if title else scenario.name, folder)
    return entry | {"folder": subfolder, "map_sha256": digest(folder / "map.html")}


def _write_plan(
    answer: Answer, title: str | None, staging: Path, more: dict[str, Any] | None = None
) -> list[str]:
    """Write a plan's files, with ``more`` in its summary. Give the notes on the writing."""
    words = _plain(_words(answer))
    notes = _write_files(answer, title, words, staging)
    summary = _summary(answer) | words | {"map_sha256": digest(staging / "map.html")}
    groups = plan_groups(answer)
    if groups is not None:
        write_csv(groups.reset_index(), staging / GROUPS)
        summary["groups_sha256"] = digest(staging / GROUPS)
    summary["notes"] = [*summary["notes"], *notes]
    summary |= more or {}
    text = json.dumps(_plain(summary), indent=2, ensure_ascii=False, allow_nan=False)
    _write_text(staging / "summary.json", text + "\n")
    return notes


def _write_text(path: Path, text: str) -> None:
    # A file name that is not UTF-8 reaches Python as text that cannot be encoded.
    path.write_text(text, encoding="utf-8", errors="backslashreplace")


def _write_files(
    answer: Answer, title: str | None, words: dict[str, Any], staging: Path
) -> list[str]:
    """Write the map, the archive, the CSV files and the GeoPackage. Give notes on the last."""
    _ = answer.routes  # both threads need them
    with _spare_thread() as spare, geopackage.writing(staging / "plan.gpkg") as package:
        outlines = spare.submit(answer.outlines)
        catchments = spare.submit(areas.catchments, answer)
        bands = spare.submit(areas.bands, answer)
        sites = tables.sites_table(answer)
        assignments = tables.assignments_table(answer)
        package.add("sites", sites)
        package.add("assignments", assignments)
        routes = tables.routes_table(answer)
        package.add("routes", routes)
        package.start()

        write_csv(sites, staging / "sites.csv")
        write_csv(assignments, staging / "assignments.csv")
        if answer.flows is not None:
            write_csv(tables.flows_table(answer), staging / FLOWS)
        package.add("rings", outlines.result().rings)
        archive = spare.submit(zipped, archive_arrays(answer, title, words))
        draw(of_plan(answer), title, None).save(staging / "map.html")
        (staging / "plan.npz").write_bytes(archive.result())
        package.add("catchments", catchments.result())
        package.add("bands", bands.result())
        package.styles = default_styles(answer, sites=sites, routes=routes)
    return package.notes


@contextmanager
def _spare_thread() -> Iterator[ThreadPoolExecutor]:
    """Give a thread for work that writes no file, so a failed save need not wait for it."""
    pool = ThreadPoolExecutor(1, thread_name_prefix="roadfl")
    try:
        # Libraries swap the warning filters and put them back. Two threads may do so out of turn.
        with warnings.catch_warnings():
            yield pool
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _summary(answer: Answer) -> dict[str, Any]:
    question = answer.question
    network = question.network
    return {
        "format_version": FORMAT_VERSION,
        "roadfl_version": VERSION,
        "objective": answer.settings.objective,
        "value": answer.value,
        "bound": answer.bound,
        "cost": answer.cost,
        "opening_cost": answer.opening_cost,
        "travel_cost": answer.travel_cost,
        "lower_bound": answer.lower_bound,
        "price_bound": answer.price_bound,
        "gap": answer.gap,
        "certified": answer.certified,
        "fixed_cost": answer.fixed_cost,
        "variable_gap": answer.variable_gap,
        "opened": answer.opened_ids,
        "new_sites": answer.new_ids,
        "unserved": answer.unserved_ids,
        "travel": _travel(answer),
        "settings": {
            **answer.settings.plain(),
            "sites_given": answer.given,
            "network": network and network._origin.name,
            "mode": network and network.mode,
            "matrix": not question.on_roads,
            "split": question.split,
            "metric": question.routing.metric,
            "direction": question.routing.direction,
            "snap": question.snap,
            "count_access": question.count_access,
            "call_out": question.call_out,
            "delays": network and network._origin.delays,
            "times": sentences.times(answer),
            "weight": question.weight_name,
            "travel_cost": question.travel_cost,
            "max_travel": question.max_travel,
        },
        "notes": answer.all_notes,
        "stages": [
            stage.row(value_is_cost=answer.objective.value_is_cost) for stage in answer.stages
        ],
    }


def _travel(answer: Answer) -> dict[str, float]:
    within = answer.settings.standard
    figures = figures_of(answer, [within] if within else [])
    if answer.settings.within is None:
        return figures
    return figures | {"share_within": answer.share_within(answer.standards)}


def _words(answer: Answer) -> dict[str, Any]:
    """Give the part of the summary that describes the plan, and adds no claim to its figures."""
    words: dict[str, Any] = {
        "result": claims.result(answer),
        "claim": claims.guarantee(answer),
        "witnesses": answer.witness_ids,
    }
    if rule_cost := rule_words.rule_cost(answer):
        words["rule_cost"] = rule_cost
    reading = sentences.matrix(answer.question)
    if reading is not None:
        words["matrix"] = reading
    words["full_sites"] = (
        None if answer.flows is None else answer.question.sites.ids[answer.full].tolist()
    )
    now = today(answer)
    groups = None if answer.settings.by is None else tables.by_group(answer).to_dict("index")
    return words | {"today": None if now is None else _travel(now), "groups": groups}


def _plain(value: Any) -> Any:
    """JSON has no infinity, so an unknown gap or a cost before the first plan is null."""
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
