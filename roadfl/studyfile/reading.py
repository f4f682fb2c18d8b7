"""From a study file to a `Study`. Whatever can be refused before any data are read is refused."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from roadfl.base.checks import check_amount, check_choice
from roadfl.base.errors import InputError
from roadfl.network.tags import MODES
from roadfl.objectives import OBJECTIVES, changed_settings, settings_for
from roadfl.options import OPTIONS, SETTINGS, Place, settings_among
from roadfl.store.record import Record
from roadfl.study.question import DIRECTIONS, METRICS, SNAPS
from roadfl.studyfile import keys
from roadfl.studyfile.checksums import check_input
from roadfl.studyfile.document import SLASHES, Address, Document, read_document
from roadfl.studyfile.paths import FILE_KEYS, with_paths
from roadfl.studyfile.study import Keywords, Study, paths_in
from roadfl.studyfile.value_types import has_type, in_words
from roadfl.studyfile.writing import as_toml

_HEADINGS = {name: f"[{name}]" for name in keys.SECTIONS} | {"scenarios": '[scenarios."A name"]'}
_CHOICES = {"mode": MODES, "metric": METRICS, "direction": DIRECTIONS, "snap": SNAPS}


def read_study(path: Path) -> Study:
    document = read_document(path)
    _check_top_level(document)
    question = _question(document)
    all_sites = question.pop("all_sites", False)
    limits = question.pop("limits", [])
    study = Study(
        title=document.content.get("title"),
        network=_section(document, ("network",), keys.NETWORK),
        data=_data(document),
        question=question,
        all_sites=all_sites,
        limits=tuple(limits),
        scenarios=_scenarios(document),
        record=_record(document),
    )
    _check_travel(document, study)
    _check_settings(document, study)
    _check_files(document, study)
    return study


def _check_top_level(document: Document) -> None:
    for name, value in document.content.items():
        if name == "title":
            _check_type(document, (name,), value, str)
        elif name not in keys.TOP_LEVEL:
            raise document.error((name,), _unknown_at_the_top(name, value))
        elif not isinstance(value, dict):
            heading = _HEADINGS.get(name, f"[{name}]")
            words = f"{name} is a section. Write {heading} on a line, with its keys below it."
            raise document.error((name,), words)


def _unknown_at_the_top(name: str, value: Any) -> str:
    if isinstance(value, dict) and not _home_of(name):
        nearest = _nearest(name, keys.TOP_LEVEL)
        return f"there is no section [{name}]. The nearest known one is [{nearest}]."
    return _unknown_key(name, ["title"], "above the first section")


def _data(document: Document) -> Keywords:
    given = document.content.get("data", {})
    if "travel" in given:
        known = keys.FROM_MATRIX
        why = "has no meaning with a matrix (travel)"
    else:
        known = keys.ON_ROADS
        why = "needs a matrix (travel)"
    data = _section(document, ("data",), keys.SECTIONS["data"] | known)
    for key in data:
        if key not in known:
            raise document.error(("data", key), f"{key} {why}. Leave it out.")
    return data


def _question(document: Document) -> Keywords:
    question = _section(document, ("question",), keys.SECTIONS["question"])
    rules = _section(document, ("rules",), keys.RULES)
    for key in rules:
        if key in question:
            raise document.error(("rules", key), f"{key} is under [question] too. Keep one.")
    if question.get("all_sites") and "site_ids" in question:
        words = "all_sites scores every site, so it does not go with site_ids. Keep one."
        raise document.error(("question", "all_sites"), words)
    if question.get("all_sites") or "site_ids" in question:
        for key in question:
            if key not in keys.EVALUATE:
                reason = f" {OPTIONS[key].not_in[Place.EVALUATE]}" if key in OPTIONS else ""
                words = f"{key} does not apply when sites are scored.{reason} Leave it out."
                raise document.error(("question", key), words)
    return question | rules


def _scenarios(document: Document) -> dict[str, Keywords]:
    scenarios = {}
    for name, changes in document.content.get("scenarios", {}).items():
        address = ("scenarios", name)
        if not isinstance(changes, dict) or not name.strip():
            words = f"each scenario needs a heading with its name: {_HEADINGS['scenarios']}."
            raise document.error(address, words)
        if not changes:
            words = f'the scenario "{name}" changes nothing. Give it a key, such as count.'
            raise document.error(address, words)
        scenarios[name] = _section(document, address, keys.SCENARIO)
    return scenarios


def _section(document: Document, section: Address, known: keys.Keys) -> Keywords:
    given = document.content
    for name in section:
        given = given.get(name, {})
    is_scenario = section[0] == "scenarios"
    keywords = {}
    for key, value in given.items():
        address = (*section, key)
        if key not in known:
            where = "in a scenario" if is_scenario else f"under {_HEADINGS[section[0]]}"
            raise document.error(address, _unknown_key(key, known, where))
        keywords[key] = _with_none(key, value) if is_scenario else value
        if keywords[key] is not None:
            _check_type(document, address, keywords[key], known[key])
            with _on_the_line_of(document, address):
                _check_value(section[0], key, keywords[key])
    return with_paths(keywords, document.path.parent)


def _with_none(key: str, value: Any) -> Any:
    """TOML has no None, so the word stands for it wherever a limit can be lifted."""
    if key not in OPTIONS or not OPTIONS[key].can_be_lifted:
        return value
    if isinstance(value, dict):
        return {row: _with_none(key, item) for row, item in value.items()}
    return None if isinstance(value, str) and value.lower() == "none" else value


def _check_type(document: Document, address: Address, value: Any, hint: Any) -> None:
    if not has_type(value, hint):
        words = f"{address[-1]} must be {in_words(hint)}; got {as_toml(value)[:80]}."
        raise document.error(address, words)


def _check_value(section: str, key: str, value: Any) -> None:
    if section != "network" and key in SETTINGS:
        SETTINGS[key].checked(value)
    if key == "objective":
        check_choice(key, value, tuple(OBJECTIVES))
    if key in _CHOICES:
        check_choice(key, value, _CHOICES[key])
    if key == "limits":
        for limit in value:
            check_amount("Each of the limits", limit)
    if key in FILE_KEYS:
        _check_names(key, value if isinstance(value, list) else [value])


def _check_names(key: str, values: list[Any]) -> None:
    """Refuse a text that was meant to name a file, and cannot."""
    for text in (value for value in values if isinstance(value, str)):
        if not text.strip():
            raise InputError(f"{key} is empty. Name a file, or leave it out.")
        if "://" in text:
            raise InputError(f"{key} is a web address. Download the file, and give its path.")
        if min(text) < " ":  # TOML reads the \n of "data\new.csv" as a new line
            raise InputError(f"{key} holds a control character, perhaps from a \\. {SLASHES}")


def _unknown_key(key: str, known: Collection[str], where: str) -> str:
    if key == "title":
        return "title belongs at the top of the file, above the first section."
    if home := _home_of(key):
        return f"{key} does not belong {where}. Move it under {home}."
    nearest = _nearest(key, known)
    anywhere = _nearest(key, [name for section in keys.SECTIONS.values() for name in section])
    if nearest != _nearest(key, [nearest, anywhere]):
        nearest = f"{anywhere}, under {_home_of(anywhere)}"
    return f"there is no key {key} {where}. The nearest known one is {nearest}."


def _home_of(key: str) -> str:
    """Give the headings under which a key may stand. A scenario is named only if no other is."""
    homes = [name for name, known in keys.SECTIONS.items() if key in known]
    main_homes = [name for name in homes if name != "scenarios"]
    return " or ".join(_HEADINGS[name] for name in main_homes or homes)


def _nearest(name: str, known: Collection[str]) -> str:
    return get_close_matches(name.lower(), list(known), n=1, cutoff=0)[0]


def _record(document: Document) -> Record | None:
    if "record" not in document.content:
        return None
    try:
        return Record.from_plain(document.content["record"])
    except ValueError as error:
        words = (
            f"[record] is not as roadfl wrote it: {error}. Put your own keys in the sections above "
            "it, or delete the record."
        )
        raise document.error(("record",), words) from None


def _check_travel(document: Document, study: Study) -> None:
    if study.network and "source" not in study.network:
        words = "[network] needs a source: a file, a place name or a box."
        raise document.error(("network",), words)
    if not study.network and "travel" not in study.data:
        raise InputError(
            f"{document.path} has no roads. Give a source under [network], or your own matrix as "
            "travel under [data]."
        )


def _check_settings(document: Document, study: Study) -> None:
    """Refuse options that do not go together."""
    has_question = "question" in document.content
    with _on_the_line_of(document, ("question",) if has_question else ("rules",)):
        settings = settings_for(**settings_among(study.question))
    for name, changes in study.scenarios.items():
        with _on_the_line_of(document, ("scenarios", name)):
            changed_settings(settings, **settings_among(changes))


def _check_files(document: Document, study: Study) -> None:
    sections: dict[Address, Keywords] = {("network",): study.network, ("data",): study.data}
    sections |= {("scenarios", name): changes for name, changes in study.scenarios.items()}
    for section, keywords in sections.items():
        for key, value in keywords.items():
            for path in paths_in([value]):
                with _on_the_line_of(document, (*section, key)):
                    check_input(path)


@contextmanager
def _on_the_line_of(document: Document, address: Address) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise document.error(address, str(error)) from None
