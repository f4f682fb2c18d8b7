"""Ids and groups that are spelt almost alike."""

import pytest

from roadfl.files.look_alikes import look_alike_warning, look_alikes


@pytest.mark.parametrize(
    "spellings",
    [
        ["North", "north", "NORTH "],
        ["St. Mary's", "St Marys", "st_mary’s"],
        ["Ward 1", "Ward-1", "Ward1", "Ward - 1", "Ward\u00a01"],
        ["T\u00f6\u00f6l\u00f6", "To\u0308o\u0308lo\u0308"],
        ["A1", "\uff21\uff11", "A\u200b1"],
        ["1-23", "1 23", "1 - 23"],
        ["-1", "\u22121"],
    ],
)
def test_spellings_of_one_name_form_a_group(spellings):
    assert look_alikes(["other", *spellings, *spellings]) == [spellings]


@pytest.mark.parametrize(
    "ids",
    [
        ["1-23", "12-3", "123"],
        [1.5, 15, ".15"],
        [-1, 1],
        ["3_-1", "3_1", "-3_1"],
        ["<5", ">5", "5", "5+"],
        ["-", "?"],
        ["Sara", "Särä"],
        ["कम", "काम"],
        [1, "1"],
    ],
)
def test_different_things_form_no_group(ids):
    assert look_alikes(ids) == []


def test_the_warning_shows_a_difference_that_a_screen_would_hide():
    warning = look_alike_warning([["\u00e9", "e\u0301"], ["Å", "å"]], "site ids")
    assert r"'\xe9' / 'e\u0301'" in warning
    assert "'Å' / 'å'" in warning
