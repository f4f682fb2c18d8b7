"""From a `Study` to the text of a study file."""

from pathlib import Path
from typing import Any

import tomlkit

from roadfl.store.record import Record
from roadfl.studyfile import keys
from roadfl.studyfile.paths import named_from
from roadfl.studyfile.study import Keywords, Study

_INTRODUCTION = (
    "roadfl wrote this study. To run it again: roadfl run THIS_FILE --out FOLDER",
    "Paths start from this file's folder. Once you edit the file, roadfl never replaces it.",
)


def study_text(study: Study, record: Record, folder: Path) -> str:
    """Write the study for a file in this folder."""
    document = tomlkit.document()
    for line in _INTRODUCTION:
        document.add(tomlkit.comment(line))
    if study.title is not None:
        document["title"] = study.title

    question = {key: value for key, value in study.question.items() if key not in keys.RULES}
    if study.all_sites:
        question["all_sites"] = True
    if study.limits:
        question["limits"] = study.limits
    sections = {
        "network": study.network,
        "data": study.data,
        "question": question,
        "rules": {key: value for key, value in study.question.items() if key in keys.RULES},
    }
    for name, keywords in sections.items():
        if keywords:
            document[name] = _table(keywords, folder)
    if study.scenarios:
        scenarios = tomlkit.table(is_super_table=True)
        for name, changes in study.scenarios.items():
            scenarios[name] = _table(changes, folder)
        document["scenarios"] = scenarios
    document["record"] = record.plain()
    return tomlkit.dumps(document)


def as_toml(value: Any) -> str:
    """Write one value for a reader. A file is given by its name alone."""
    return str(tomlkit.item(_value(value, None)).as_string())


def _table(keywords: Keywords, folder: Path) -> Any:
    table = tomlkit.table()
    for key, value in keywords.items():
        table[key] = _value(value, folder)
    return table


def _value(value: Any, folder: Path | None) -> Any:
    if value is None:
        return "none"
    if isinstance(value, Path):
        return value.name if folder is None else named_from(folder, value)
    if isinstance(value, list | tuple):
        array = tomlkit.array()
        array.extend(_value(item, folder) for item in value)
        return array
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: _value(item, folder) for key, item in value.items()})
        return table
    return value
