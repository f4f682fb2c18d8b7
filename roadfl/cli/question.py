"""The flags of a question, derived from the options' declarations, and what they ask."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from roadfl.base.checks import check_amount
from roadfl.base.errors import InputError
from roadfl.cli import flags, reading
from roadfl.cli.inputs import InputFlags
from roadfl.options import OPTIONS, TERMS, Place, offered_by, settings_among, terms_among
from roadfl.options.kinds import Kind, number_or_text
from roadfl.options.option import Option
from roadfl.options.settings import RULES_HEADING

if TYPE_CHECKING:
    from roadfl.studyfile.study import Study

Command = Callable[..., None]


@dataclass(frozen=True, kw_only=True)
class Request:
    """A problem and the question asked of it, as a command's flags give them."""

    inputs: InputFlags
    terms: dict[str, Any]
    settings: dict[str, Any]
    area: Any  # from --within

    def study(self, title: str | None, *, all_sites: bool = False, **more: Any) -> "Study":
        """Give the study that the flags state, with ``more`` keywords in its question."""
        from roadfl.studyfile.paths import with_paths
        from roadfl.studyfile.study import Study

        network, data = self.inputs.sections(_not_default(self.terms), self.area)
        question = {"objective": self.settings["objective"]} | _not_default(self.settings)
        question |= {name: value for name, value in more.items() if value is not None}
        limits = reading.numbers(self.inputs.limits, "--limits")
        for limit in limits:
            check_amount("Each of --limits", limit)
        return Study(
            title=title,
            network=with_paths(network, Path()),
            data=with_paths(data, Path()),
            question=question,
            all_sites=all_sites,
            limits=tuple(limits),
        )


def _not_default(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value != OPTIONS[name].default}


def with_request(place: Place) -> Callable[[Command], Command]:
    """Give a command the flags of a problem and a question, as a `Request` in first place."""

    def decorate(command: Command) -> Command:
        input_flags = inspect.signature(InputFlags).parameters
        # The command states the problem too, so it has every term.
        offered = {option.name: option for option in offered_by(place)} | TERMS
        del offered["within"]  # which may also hold an area

        def run(**given: Any) -> None:
            inputs = InputFlags(**{name: given.pop(name) for name in input_flags})
            asked = {
                name: _read(option, option.kind, given.pop(name))
                for name, option in offered.items()
            }
            standard, area = _standard_and_area(given.pop("within") or [])
            if standard is None:
                standard = _standard_from_limits(inputs.limits, asked["objective"])
            settings = settings_among(asked) | {"within": standard}
            request = Request(inputs=inputs, terms=terms_among(asked), settings=settings, area=area)
            command(request, **given)

        question_flags = [_flag(option, option.kind, option.default) for option in offered.values()]
        within = _parameter("within", flags.Within, default=None)
        return _with_flags(run, command, [*input_flags.values(), within, *question_flags])

    return decorate


def with_changes(command: Command) -> Command:
    """Give a command a flag for each option of `what_if`, and first a dict of those given."""
    offered = [(option, _kind_of_change(option)) for option in offered_by(Place.WHAT_IF)]

    def run(**given: Any) -> None:
        changes = {}
        for option, kind in offered:
            parsed = given.pop(option.name)
            if parsed not in (None, []):
                changes[option.name] = kind.read(parsed, option.flag)
        command(changes, **given)

    return _with_flags(run, command, [_flag(option, kind, None) for option, kind in offered])


def _kind_of_change(option: Option) -> Kind:
    """Give how a change to an option is typed. The word "none" lifts a rule."""
    kind = option.what_if_kind or option.kind
    if option.heading != RULES_HEADING:
        return kind

    def read(text: str, flag: str) -> Any:
        if text.lower() == "none":
            return None
        try:
            parsed = kind.parsed_as(text)
        except ValueError:
            number = "a whole number" if kind.is_whole else "a number"
            raise InputError(f"{flag} takes {number}, or none to lift it; got {text!r}.") from None
        return kind.read(parsed, flag)

    return replace(kind, parsed_as=str, read=read, help=f"{option.help} Give none to lift it.")


def _with_flags(run: Command, command: Command, added: list[inspect.Parameter]) -> Command:
    """Make `run` look, to Typer, like the command with flags in place of its first parameter."""
    own = list(inspect.signature(command).parameters.values())[1:]
    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (*own, *added)]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    run.__name__ = command.__name__
    run.__doc__ = command.__doc__
    return run


def _flag(option: Option, kind: Kind, default: Any) -> inspect.Parameter:
    described = typer.Option(help=kind.help or option.help, rich_help_panel=option.heading)
    return _parameter(option.name, Annotated[kind.parsed_as | None, described], default=default)


def _parameter(name: str, annotation: Any, *, default: Any) -> inspect.Parameter:
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )


def _read(option: Option, kind: Kind, parsed: Any) -> Any:
    if parsed is None or parsed == []:
        return None
    return kind.read(parsed, option.flag)


def _standard_and_area(words: list[str]) -> tuple[Any, Any]:
    """Read --within, where one value is the standard and a box is the area."""
    takes_column = OPTIONS["within"].kind.takes_column
    standards = []
    area = None
    for word in words:
        value = number_or_text(word)
        if isinstance(value, str):
            value = reading.box_or_text(value)
        if isinstance(value, float) or (takes_column and isinstance(value, str)):
            standards.append(value)
        else:
            area = value
    if len(standards) > 1:
        raise InputError("--within takes one standard. Give more to report with --limits.")
    return (standards[0] if standards else None), area


def _standard_from_limits(limits: str | None, objective: str) -> float | None:
    """Take the first of the limits to report, unless the standard would decide the plan."""
    from roadfl.objectives import OBJECTIVES

    positive = [limit for limit in reading.numbers(limits, "--limits") if limit]
    if not positive or objective not in OBJECTIVES or OBJECTIVES[objective].needs_standard:
        return None
    return positive[0]
