import json
import pickle

import pytest

from roadfl.base.errors import RoadFLWarning, warn
from roadfl.base.notes import detailed, doubting, ranked, ranks_of, restored, routine


def test_the_largest_share_leads_and_notes_with_no_share_follow():
    serious, _ = ranked(["unranked", doubting("some", 0.05), doubting("most", 0.6)])
    assert serious == ["most", "some", "unranked"]
    assert [note.share for note in serious] == [0.6, 0.05, None]


def test_a_note_on_under_one_percent_is_routine():
    notes = [routine("joined"), doubting("few", 0.004), doubting("enough", 0.01)]
    assert ranked(notes) == (["enough"], ["few", "joined"])


def test_a_warning_is_the_short_form_with_the_rank():
    with pytest.warns(RoadFLWarning, match=r"^Some are far\.$") as caught:
        warn(doubting(detailed("Some are far.", "They are 1, 2."), 0.3))
    assert caught[0].message.args[0].share == 0.3


def test_a_rank_survives_json():
    note = doubting(detailed("Some are far.", "They are 1, 2."), 0.002)
    back = restored(str(note), json.loads(json.dumps(ranks_of([note]))))
    assert (back, back.brief, back.share, back.serious) == (note, "Some are far.", 0.002, False)


def test_a_rank_survives_pickling():
    assert pickle.loads(pickle.dumps(doubting("most", 0.6))).share == 0.6
