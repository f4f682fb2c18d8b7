"""The page of a sweep or a comparison."""

from dataclasses import replace

import pandas as pd
import pytest

import roadfl
from roadfl.api import sweeping
from roadfl.api.exports import save_sweep
from roadfl.base.notes import doubting

from pages import VIEW

pytestmark = pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")

NAMES = ["=1+1", "<img src=x>", *"CDEFGH"]


def street(**options):
    """Eight homes, ten minutes apart, each with a site."""
    minutes = pd.DataFrame([[10 * abs(a - b) + 1 for b in range(8)] for a in range(8)])
    minutes = minutes.set_axis(list("stuvwxyz")).set_axis(NAMES, axis="columns")
    places = {"lon": [24.9 + 0.01 * k for k in range(8)], "lat": 60.2}
    sites = pd.DataFrame({"id": NAMES, **places})
    clients = pd.DataFrame({"id": minutes.index, **places, "side": [NAMES[1], "far"] * 4})
    return roadfl.Problem.from_matrix(minutes, sites=sites, clients=clients, **options)


@pytest.fixture(scope="module")
def many():
    return street().sweep(count=[8, 1, 2, 3, 4, 5, 6, 7], max_travel=25, method="mip")


def test_the_slider_steps_through_the_plans_in_order_of_value(show, many):
    page = show(many.map())
    page.locator(".rf-slider input").focus()
    page.keyboard.press("ArrowLeft")
    page.keyboard.press("ArrowLeft")
    assert page.locator(".rf-slider strong").inner_text() == "6 new sites"
    assert page.evaluate(f"{VIEW}.scenario.sites.figures.size") == 6


def test_the_page_marks_the_sites_that_each_plan_opens(show, many):
    rows = show(many.map()).locator(".rf-by-plan tbody tr")
    marked = {
        row.locator("th").inner_text(): [bool(mark) for mark in row.locator("td").all_inner_texts()]
        for row in rows.all()
    }
    assert marked == {site: [site in many[count].opened for count in range(2, 9)] for site in NAMES}


def test_the_page_gives_the_reason_for_an_infeasible_value(show, many):
    assert list(many.infeasible) == [1]
    refusal = show(many.map()).locator(".rf-refusal").inner_text()
    assert refusal == f"1 new site: no plan is possible. {many.infeasible[1]}"


def test_an_undecided_value_is_not_called_infeasible(show, monkeypatch):
    solve = sweeping.solve

    def gives_up_on_two(formulation, instance, settings, *rest):
        if settings.count == 2:
            raise roadfl.UndecidedError("It stopped.")
        return solve(formulation, instance, settings, *rest)

    monkeypatch.setattr(sweeping, "solve", gives_up_on_two)
    sweep = street().sweep(count=[1, 2], workers=1)
    assert (sweep.infeasible, sweep.undecided) == ({}, {2: "It stopped."})
    refusal = show(sweep.map()).locator(".rf-refusal").inner_text()
    assert refusal == "2 new sites: undecided. It stopped."


def test_a_sweep_can_end_in_no_limit(show):
    page = show(street().sweep(capacity=[4, None], count=2).map())
    assert page.locator(".rf-scenario").last.inner_text().endswith("no limit")


def test_a_sweep_shows_who_finds_no_room_beside_its_trips(show):
    sweep = street(capacity=2).sweep(objective="coverage", within=15, count=[1, 2])
    assert list(sweep.table["share_unserved"]) == [0.75, 0.5]
    assert list(sweep.chart().axes[1].lines[0].get_ydata()) == [0.75, 0.5]
    assert "75.0%" in show(sweep.map()).locator(".rf-curve").last.text_content()


def test_the_table_of_sites_is_saved_with_names_as_text(many, tmp_path):
    save_sweep(many, tmp_path, None)
    saved = pd.read_csv(tmp_path / "sweep-sites.csv", index_col="site")
    assert saved.loc["'=1+1", "count=8"]
    assert saved.sum().to_dict() == {f"count={count}": count for count in range(2, 9)}


def test_a_comparison_shows_the_missed_standard_and_the_groups(show):
    plan = street().solve(objective="fewest", within=15, share=0.95, by="side")
    page = show(roadfl.compare(plan, plan.what_if(objective="coverage", count=2)).map())
    assert "15 minutes is now missed" in page.locator(".rf-unproven").first.inner_text()
    assert NAMES[1] in page.locator(".rf-table tr th").all_inner_texts()


def test_a_missed_standard_comes_before_any_note_on_the_data(show):
    plan = street().solve(objective="fewest", within=15, share=0.95)
    cut = plan.what_if(objective="coverage", count=2)
    doubted = roadfl.Plan(replace(cut._answer, notes=(doubting("The data are in doubt.", 0.6),)))
    page = show(roadfl.compare(plan, doubted).map())
    assert page.locator(".rf-banner").inner_text().startswith("Standard missed")
    warnings = page.locator(".rf-warning").all_inner_texts()
    assert "The data are in doubt. This bears on 60.0% of the demand." in warnings
