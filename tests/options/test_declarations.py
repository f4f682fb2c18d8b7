"""Each option is offered wherever a question can be asked, or says why it is not."""

import inspect
import json

import numpy as np
import pytest
import typer

import roadfl
from roadfl.api.panel_controls import declared_control
from roadfl.cli import app
from roadfl.cli.question import with_changes, with_request
from roadfl.options import OPTIONS, SETTINGS, TERMS, Place, checks, kinds, offered_by, sweep_axes
from roadfl.options.option import Option
from roadfl.options.settings import Settings

FUNCTIONS = {
    Place.SOLVE: roadfl.Problem.solve,
    Place.EVALUATE: roadfl.Problem.evaluate,
    Place.SOLVE_GRAPH: roadfl.solve_graph,
    Place.SWEEP: roadfl.Problem.sweep,
    Place.WHAT_IF: roadfl.Plan.what_if,
    Place.PANEL: roadfl.Panel,
}
COMMANDS = {
    Place.SOLVE: "solve",
    Place.EVALUATE: "evaluate",
    Place.SWEEP: "sweep",
    Place.WHAT_IF: "what-if",
}
NAMESAKES = {(Place.SOLVE_GRAPH, "weight")}  # networkx's name for the length of an edge


def keywords(function):
    return inspect.signature(function).parameters


@pytest.mark.parametrize("place", Place)
def test_python_offers_each_option_or_it_is_declared_not_to_apply(place):
    taken = {name for name in keywords(FUNCTIONS[place]) if (place, name) not in NAMESAKES}
    assert taken & OPTIONS.keys() == {option.name for option in offered_by(place)}


@pytest.mark.parametrize("function", [roadfl.Problem, roadfl.Problem.from_matrix])
def test_a_problem_takes_every_term_with_its_declared_default(function):
    for name, option in TERMS.items():
        assert keywords(function)[name].default == option.default, name


@pytest.mark.parametrize("place", [place for place in Place if place is not Place.WHAT_IF])
def test_signatures_show_the_declared_defaults(place):
    for option in offered_by(place):
        if option.name in SETTINGS:
            assert keywords(FUNCTIONS[place])[option.name].default == option.default, option.name


@pytest.mark.parametrize("place", COMMANDS)
def test_a_command_offers_what_its_function_does_and_every_term(place):
    command = typer.main.get_command(app).commands[COMMANDS[place]]
    flags = {flag for parameter in command.params for flag in parameter.opts}
    expected = {name for name in OPTIONS if name in keywords(FUNCTIONS[place])} | TERMS.keys()
    assert {name for name, option in OPTIONS.items() if option.flag in flags} == expected


def test_each_reason_for_not_applying_is_a_sentence():
    reasons = [reason for option in OPTIONS.values() for reason in option.not_in.values()]
    assert reasons
    assert all(reason[0].isupper() and reason.endswith(".") for reason in reasons)


def test_whatever_has_an_axis_is_offered_by_sweep():
    assert sweep_axes().keys() <= keywords(roadfl.Problem.sweep).keys()


def test_numpy_values_are_saved_as_plain_ones():
    settings = Settings(count=np.int64(3), within=np.float32(0.5), polish=np.False_)
    assert Settings(**json.loads(json.dumps(settings.plain()))) == settings


# Options that roadfl does not have, to show what a declaration alone gives.
MADE_UP = {
    "floor": Option(
        name="floor",
        kind=kinds.NUMBER_OR_COLUMN,
        check=checks.positive,
        help="A number or a column.",
    ),
    "per_zone": Option(
        name="per_zone",
        kind=kinds.NUMBER_OR_DICT,
        check=checks.whole,
        help="A number, or one for each zone.",
    ),
    "moves": Option(
        name="moves",
        kind=kinds.WHOLE,
        check=checks.whole,
        help="Only for a change.",
        not_in=dict.fromkeys(set(Place) - {Place.WHAT_IF}, "There is no earlier plan."),
    ),
}
TYPED = [
    ("floor", "600.5", 600.5),
    ("floor", "beds", "beds"),
    ("per_zone", "2", 2),
    ("per_zone", "west=1,east=2", {"west": 1, "east": 2}),
]


@pytest.fixture
def made_up(monkeypatch):
    for name, option in MADE_UP.items():
        monkeypatch.setitem(OPTIONS, name, option)
        monkeypatch.setitem(SETTINGS, name, option)


def first_argument(decorate, words):
    """Run a command that has only derived flags, and give what it is handed."""
    handed = []

    def command(first):
        handed.append(first)

    program = typer.Typer()
    program.command()(decorate(command))
    program(words, standalone_mode=False)
    return handed[0]


@pytest.mark.usefixtures("made_up")
@pytest.mark.parametrize(("name", "text", "value"), TYPED)
def test_a_declaration_gives_a_flag(name, text, value):
    words = [MADE_UP[name].flag, text]
    assert first_argument(with_request(Place.SOLVE), words).settings[name] == value
    assert first_argument(with_changes, words) == {name: value}


@pytest.mark.usefixtures("made_up")
def test_an_option_can_be_for_what_if_alone():
    assert first_argument(with_changes, ["--moves", "0"]) == {"moves": 0}
    assert "moves" not in first_argument(with_request(Place.SOLVE), ["--count", "1"]).settings


@pytest.mark.parametrize(("name", "text", "value"), TYPED)
def test_a_declaration_gives_a_control_whose_value_passes_the_check(name, text, value):
    control = declared_control(MADE_UP[name], None)
    control.widget.value = text
    assert MADE_UP[name].checked(control.read()) == value


def test_each_value_of_a_dict_is_checked():
    with pytest.raises(roadfl.InputError, match=r"per_zone\['east'\] must be a whole number"):
        MADE_UP["per_zone"].checked({"west": 1, "east": -1})
