"""What a release offered still works: its names, arguments, flags, columns and summary keys."""

import json
from pathlib import Path

import pytest

from surface import describe

RELEASES = sorted((Path(__file__).parent / "released").glob("*.json"))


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


def test_every_call_still_binds_and_means_the_same(released, today):
    for function, before in released["calls"].items():
        now = today["calls"][function]
        by_position = [name for name, positional, _ in before if positional]
        assert [name for name, positional, _ in now if positional][
            : len(by_position)
        ] == by_position
        defaults = {name: default for name, _, default in now}
        for name, _, default in before:
            assert name in defaults, (function, name)
            assert default in (None, defaults.pop(name)), (function, name)
        assert None not in defaults.values(), f"{function} has a new required argument"
