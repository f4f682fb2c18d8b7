import errno
import io
import os
from pathlib import Path

import pytest
from pypdf import PdfReader

import roadfl

from builders import study
from papers import COVERAGE, Paper, villages

pytestmark = pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")

MARKUP = "</title></td>\"'><i id=x>{{ 7*7 }}$^$&amp;"
ROLES = ("title", "name", "group", "column", "weight", "file")


def marked(role):
    return f"{role}{MARKUP}" if role != "file" else "file<i id=x>&.gpkg"


@pytest.fixture(scope="module")
def plan():
    return villages().solve(**COVERAGE, count=1)


@pytest.fixture(scope="module")
def full_of_markup(tmp_path_factory):
    """A report in which every text that a user supplies looks like HTML."""
    if os.name == "nt":
        pytest.skip("Windows allows no angle bracket in a file's name")
    folder = tmp_path_factory.mktemp("markup")
    graph, clients, sites = study()
    roadfl.load_network(graph).roads.to_file(folder / marked("file"), layer="roads")
    clients[marked("column")] = marked("group") + clients["district"]
    clients[marked("weight")] = clients["people"]
    sites["name"] = marked("name")
    network = roadfl.load_network(folder / marked("file"))
    problem = roadfl.Problem(network, clients, sites, weight=marked("weight"), existing=["s0"])
    solved = problem.solve(count=2, by=marked("column"))
    return solved.report(folder / "report.html", title=marked("title"))


def test_the_default_is_report_html_here(plan, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert plan.report() == Path("report.html")
    assert os.listdir() == ["report.html"]


def test_a_failed_write_leaves_the_earlier_report(plan, tmp_path, monkeypatch):
    path = plan.report(tmp_path / "report.html", title="Earlier")
    earlier = path.read_bytes()

    def full_disk(handle):
        raise OSError(errno.ENOSPC, "No space left")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(roadfl.OutputError, match="Free some space"):
        plan.report(path, title="Later")
    assert path.read_bytes() == earlier
    assert os.listdir(tmp_path) == ["report.html"]


def test_a_name_that_promises_a_pdf_is_refused(plan, tmp_path):
    with pytest.raises(roadfl.InputError, match="print it"):
        plan.report(tmp_path / "report.pdf")


def test_a_folder_is_refused(plan, tmp_path):
    with pytest.raises(roadfl.OutputError, match="is a folder"):
        plan.report(tmp_path)


def test_the_map_of_a_saved_plan_is_not_replaced(plan, tmp_path):
    with pytest.raises(roadfl.OutputError, match="part of a saved plan"):
        plan.report(plan.save(tmp_path) / "map.html")


def test_users_text_stays_text(full_of_markup):
    report = Paper(full_of_markup)
    words = " ".join(report.words.values())
    assert [role for role in ROLES if marked(role) not in words] == []
    assert not {"i", "script", "link", "a"} & {tag for tag, _ in report.tags}


def test_chromium_shows_users_text_as_text_and_fetches_nothing(browser, full_of_markup):
    requests = []
    with browser.new_page() as page:
        page.on("request", lambda request: requests.append(request.url))
        page.goto(full_of_markup.as_uri())
        words = page.inner_text("body")
        assert page.title() == marked("title")
        assert [role for role in ROLES if marked(role) not in words] == []
        assert page.locator("#x, script").count() == 0
        assert page.evaluate("document.images[0].naturalWidth") > 0
    assert [url for url in requests if not url.startswith("data:")] == [full_of_markup.as_uri()]


@pytest.mark.parametrize("size", ["A4", "Letter"])
def test_the_first_printed_page_stands_alone(browser, full_of_markup, size):
    with browser.new_page() as page:
        page.goto(full_of_markup.as_uri())
        printed = PdfReader(io.BytesIO(page.pdf(format=size)))
    first = " ".join(printed.pages[0].extract_text().split())
    for words in ("Open 2 new", "Today beside the plan", "What is uncertain", "the assumptions."):
        assert words in first
