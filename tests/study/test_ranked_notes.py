import json
import warnings

import numpy as np
import pytest

import roadfl
from roadfl.base import notes, units
from roadfl.base.errors import warn
from roadfl.base.notes import detailed, doubting, ranked, routine
from roadfl.cli.terminal import notes_are_in, warnings_last

from builders import points, town
from oracles import SHARED, needs_shared

pytestmark = pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")

NEAR = (100, 100)
FAR = (-400, 100)  # from every road


def problem_of(clients):
    network = roadfl.load_network(town(one_way=0))
    return roadfl.Problem(network, clients, points((0, 0), prefix="s"), weight="people")


@pytest.fixture
def plan():
    """One client with 25% of the people is far from the road, and a row is given twice."""
    clients = points(NEAR, FAR, people=[30, 10])
    return problem_of([clients, clients.iloc[:1]]).solve(count=1)


def shares(notes):
    return [note.share for note in ranked(notes).serious]


def test_a_note_on_some_clients_has_their_share_of_the_weight():
    assert shares(problem_of(points(NEAR, FAR, people=[30, 10])).notes) == [0.25]


def test_a_share_is_of_all_the_sources_together():
    sources = [points(NEAR, FAR, people=[30, 10]), points(NEAR, prefix="q", people=[60])]
    assert shares(problem_of(sources).notes) == [pytest.approx(0.1)]


def test_a_note_on_few_people_is_routine_and_still_warns():
    with pytest.warns(roadfl.RoadFLWarning, match="far from the network"):
        problem = problem_of(points(NEAR, FAR, people=[999, 1]))
    assert ranked(problem.notes).serious == []


def test_the_ranking_survives_saving(plan, tmp_path):
    loaded = roadfl.load_plan(plan.save(tmp_path / "plan"))
    assert shares(loaded.notes) == shares(plan.notes) == [0.25]
    assert ranked(loaded.notes).routine == ranked(plan.notes).routine != []


def test_the_notes_of_a_plan_with_no_ranks_are_all_serious(plan, tmp_path):
    folder = plan.save(tmp_path / "plan")
    arrays = dict(np.load(folder / "plan.npz"))
    values = json.loads(arrays["values"].tobytes())
    del values["note_ranks"]
    arrays["values"] = np.frombuffer(json.dumps(values).encode(), np.uint8)
    np.savez(folder / "plan.npz", **arrays)
    assert ranked(roadfl.load_plan(folder).notes) == (list(plan.notes), [])


def test_a_notebook_leads_with_the_serious_and_folds_the_routine(plan):
    html = plan._repr_html_()
    assert html.index("far from the network") < html.index("<table>")
    assert html.index("<details>") < html.index("counted once")


def test_the_terminal_ranks_the_serious_and_counts_the_routine(capsys):
    notes = [routine("Joined."), doubting("Some.", 0.1), doubting(detailed("Most.", "Ids."), 0.6)]
    with warnings_last():
        for note in notes:
            warn(note)
        warnings.warn("Other.", stacklevel=1)
        notes_are_in("summary.json", notes)
    assert capsys.readouterr().err.strip().splitlines() == [
        "Warning: Most.",
        "Warning: Some.",
        "Warning: Other.",
        "1 routine note on the data is in summary.json.",
    ]


def test_the_terminal_prints_a_routine_note_that_no_file_holds(capsys):
    with warnings_last():
        warn(routine("Joined."))
    assert capsys.readouterr().err.strip() == "Note: Joined."


@needs_shared
def test_baltimores_unmapped_districts_come_first():
    network = roadfl.load_network(SHARED / "osm" / "baltimore.osm.pbf")
    problem = roadfl.Problem(
        network, "osm:homes", existing_sites="osm:amenity=hospital,clinic", metric="time"
    )
    serious, minor = ranked(problem.solve(objective="coverage", within=10, count=2).notes)
    assert "no mapped buildings" in serious[0]
    assert serious[0].share == pytest.approx(0.6, abs=0.01)
    assert any("cannot reach any open site" in note for note in minor)


def test_a_board_reads_the_headline_with_its_share_and_no_rows():
    note = notes.doubting(notes.headlined("zones.csv, rows 3, 4: far.", "2 zones are far."), 0.02)
    saved = notes.restored(str(note), notes.ranks_of([note]))
    assert units.for_a_board(saved) == "2 zones are far. This bears on 2.0% of the demand."
