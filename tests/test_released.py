"""What a release offered still works: its names, arguments, flags, columns and summary keys."""

import json
from pathlib import Path

import pytest

from surface import describe

RELEASES = sorted((Path(__file__).parent / "released").glob("*.json"))

# Defaults that have changed, as (function, argument): (released, today). Each needs a reason.
CORRECTED_DEFAULTS = {
    # None was ignored, although it is how every other limit is lifted. It now lifts the
    # capacities, and leaving the argument out still keeps them.
    ("Plan.what_if", "capacity"): ("None", "unchanged"),
}


@pytest.fixture(scope="module")
def today():
    return describe()


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text(encoding="utf-8"))


def test_there_is_a_release_to_hold():
    assert RELEASES


def test_no_name_is_dropped(released, today):
    for where, names in released["names"].items():
        assert set(names) <= set(today["names"][where]), where


def positional(arguments):
    return [name for name, by_position, _ in arguments if by_position]


def defaults(arguments):
    """Each argument's default as text, or None if it is required."""
    return {name: default for name, _, default in arguments}


def test_positional_arguments_keep_their_places(released, today):
    for function, arguments in released["calls"].items():
        before = positional(arguments)
        assert positional(today["calls"][function])[: len(before)] == before, function


def test_every_argument_remains_with_its_default(released, today):
    for function, arguments in released["calls"].items():
        now = defaults(today["calls"][function])
        for name, default in defaults(arguments).items():
            assert name in now, (function, name)
            if (default, now[name]) != CORRECTED_DEFAULTS.get((function, name)):
                assert default in (None, now[name]), (function, name)


def test_no_function_has_a_new_required_argument(released, today):
    for function, arguments in released["calls"].items():
        now = defaults(today["calls"][function])
        required = {name for name, default in now.items() if default is None}
        assert required <= defaults(arguments).keys(), function
