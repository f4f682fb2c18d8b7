"""The end of the report: what went into the plan, and how to check it."""

import shlex
from pathlib import Path

from roadfl.base.notes import ranked
from roadfl.base.units import amount, as_written, long_date, percent_down, standard, with_share
from roadfl.base.version import VERSION
from roadfl.board.blocks import Section
from roadfl.options import SETTINGS
from roadfl.reports import phrases, sentences
from roadfl.store.record import NO_CHECKSUM, Record
from roadfl.study.answer import Answer


def inputs_section(answer: Answer, record: Record | None) -> Section:
    network = answer.question.network
    terms = {
        "Demand": _demand(answer),
        "Sites": _sites(answer),
        "Roads": sentences.roads(answer) or (network and network._origin.name),
        "Matrix": sentences.matrix(answer.question),
        "Trips": f"in {phrases.trip_unit(answer)}, {sentences.journey(answer)}",
        "Options": _options(answer),
    }
    given = [(term, words) for term, words in terms.items() if words]
    parts = [] if record is None else [_files(record)]
    return Section(heading="The inputs", terms=given, parts=[*parts, *_notes(answer)])


def _notes(answer: Answer) -> list[Section]:
    """Give the notes with their rows, ids and options, which the earlier pages leave out."""
    serious, routine = ranked(answer.all_notes)
    notes = {
        "The warnings in full": [with_share(note, note) for note in serious],
        "Routine notes": [str(note) for note in routine],
    }
    return [Section(heading=heading, points=points) for heading, points in notes.items() if points]


def _files(record: Record) -> Section:
    """List the files by name. Their folders are no business of the reader's."""
    terms = [
        (Path(each.file).name, f"last changed on {long_date(each.modified)}; SHA-256 {each.sha256}")
        for each in record.inputs
    ]
    remarks = []
    if any(each.file.lower().endswith(".shp") for each in record.inputs):
        remarks.append("A Shapefile's checksum also covers the files that go with it.")
    if record.downloads:
        remarks.append(f"From OpenStreetMap: {'; '.join(record.downloads)}. {NO_CHECKSUM}")
    return Section(
        heading=f"The files, as they were read on {long_date(record.date)}",
        terms=terms,
        remarks=remarks,
    )


def _demand(answer: Answer) -> str:
    question = answer.question
    words = f"{amount(question.weight.sum())} {phrases.demand_unit(answer)}"
    words += f", in {len(question.clients):,} rows"
    if question.weight_name is not None:
        words += f', from the column "{question.weight_name}"'
    return words


def _sites(answer: Answer) -> str:
    question = answer.question
    counts = {
        "to choose from": (question.allowed & ~question.existing).sum(),
        "existing": (question.allowed & question.existing).sum(),
        "of competitors": question.competitors.sum(),
        "ruled out or off the network": (~question.allowed & ~question.competitors).sum(),
    }
    return ", ".join(f"{count:,} {kind}" for kind, count in counts.items() if count)


def _options(answer: Answer) -> str:
    """List the objective, and each option that differs from its default."""
    question = answer.question
    options = {
        name: value
        for name, value in answer.settings.plain().items()
        if name == "objective" or (name in SETTINGS and value != SETTINGS[name].default)
    }
    if question.max_travel is not None:
        options["max_travel"] = standard(question.max_travel, question.routing.metric)
    if question.travel_cost != 1:
        options["travel_cost"] = question.travel_cost
    if question.capacitated:
        options["split"] = question.split
    return "; ".join(f"{name} {as_written(value)}" for name, value in options.items())


def checking_section(answer: Answer, date: str, folder: Path | None) -> Section:
    """Say how to verify the plan, which was read from ``folder`` if there is one."""
    if folder is None:
        step = 'Save the plan to a folder, as with plan.save("plan"), and then run:'
        name = "plan"
    else:
        step = "From beside the plan's folder, run:"
        name = folder.absolute().name  # the rest of the path is no business of the reader's
    objective = answer.objective
    value = format(answer.value, objective.exact_format)
    rounding = ""
    if objective.value_is_share:
        rounding = f", which the earlier pages round down to {percent_down(answer.value)}"
    return Section(
        heading="How to check this",
        paragraphs=[f"This report was written on {date} by roadfl {VERSION}. {step}"],
        command=f"roadfl verify {shlex.quote(name)}",
        remarks=[
            "That works out the plan's result and its proof again from the saved inputs, without "
            "the solver, and fails if a saved table was altered. For the plan in this report it "
            f"gives {value} as the {objective.short_name}{rounding}. It does not read this report, "
            "check the build order or the runners-up, or tell whether the inputs are right.",
            _going_further(answer),
        ],
    )


def _going_further(answer: Answer) -> str:
    words = (
        "For a closer search, solve again with a smaller epsilon (--epsilon). In Python, "
        "plan.runners_up() and plan.build_order() have none of this report's time limits."
    )
    if answer.settings.by is None:
        words += (
            " To see each district or other group before and after, solve with by (--by) and a "
            "column of the clients."
        )
    return words
