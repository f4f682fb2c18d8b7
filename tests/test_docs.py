"""The examples in the README and docs/ run, in the order in which they stand, as do docstrings'."""

import doctest
import html
import inspect
import re
import shutil
from pathlib import Path

import pytest

import roadfl

from examples import BLOCK, follow
from oracles import DATA

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
GUIDES = {"hospitals.md", "docks.md", "ambulances.md", "own-data.md"}
WITH_EXAMPLES = [
    page for page in PAGES if page.name in GUIDES or "```python" in page.read_text(encoding="utf-8")
]
PERCENTAGE = re.compile(r"\d+\.\d%")


@pytest.fixture
def beside_the_data(tmp_path, monkeypatch):
    shutil.copytree(DATA, tmp_path / "data")
    monkeypatch.chdir(tmp_path)


def in_one_line(text):
    return " ".join(text.split())


def misquoted_lines(text, printed):
    """Give the lines of a page's quoted results that roadfl did not print."""
    blocks = [block for _, _, block in BLOCK.findall(text) if block.startswith("Result:")]
    quoted = [in_one_line(line) for block in blocks for line in block.splitlines()]
    return [line for line in quoted if line not in in_one_line(printed)]


def reported_percentages():
    reports = [file.read_text(encoding="utf-8") for file in Path("out").rglob("report.html")]
    return set(PERCENTAGE.findall(html.unescape(" ".join(reports))))


@pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")
@pytest.mark.usefixtures("beside_the_data")
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples_run_and_give_the_figures_that_are_quoted(page):
    text = page.read_text(encoding="utf-8")
    transcript = follow(page)
    assert transcript.examples > 0
    assert misquoted_lines(text, transcript.printed) == []
    if page.name in GUIDES:
        results = set(PERCENTAGE.findall(transcript.printed)) | reported_percentages()
        assert set(PERCENTAGE.findall(text)) <= results


def test_a_misquoted_result_is_found():
    page = "```text\nResult: 2 sites cover 91%.\nToday:  1 covers 70%.\n```"
    printed = "Result:   2 sites cover 81%.\nToday:    1 covers 70%."
    assert misquoted_lines(page, printed) == ["Result: 2 sites cover 91%."]


def public_members(name):
    """Give the public methods and properties that a class of roadfl's defines, by full name."""
    public = getattr(roadfl, name)
    if not inspect.isclass(public):
        return {}
    own = [member for member in vars(public) if not member.startswith("_")]
    members = {f"{name}.{member}": getattr(public, member) for member in own}
    return {
        full_name: member
        for full_name, member in members.items()
        if inspect.isroutine(member) or isinstance(member, property)
    }


def public_functions():
    everything = {name: getattr(roadfl, name) for name in roadfl.__all__}
    for name in roadfl.__all__:
        everything |= public_members(name)
    return {
        name: public
        for name, public in everything.items()
        if inspect.isfunction(public) or inspect.ismethod(public)
    }


def run_docstring(name, documented, names):
    """Run a docstring's examples, and give the names that they leave behind."""
    text = inspect.getdoc(documented) or ""
    examples = doctest.DocTestParser().get_doctest(text, names, name, filename=None, lineno=0)
    report = []
    runner = doctest.DocTestRunner(verbose=False)
    outcome = runner.run(examples, out=report.append, clear_globs=False)
    assert outcome.failed == 0, "".join(report)
    return examples.globs


@pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")
@pytest.mark.usefixtures("beside_the_data")
@pytest.mark.parametrize("name", roadfl.__all__)
def test_docstring_examples_run(name):
    """A method's example goes on from that of its class."""
    names = run_docstring(name, getattr(roadfl, name), {"roadfl": roadfl})
    for full_name, member in public_members(name).items():
        run_docstring(full_name, member, names)


def test_a_wrong_docstring_example_fails():
    def add():
        """>>> 1 + 1
        3
        """

    with pytest.raises(AssertionError, match="Expected"):
        run_docstring("add", add, {})


def test_every_public_function_says_what_it_returns_and_has_an_example():
    functions = public_functions()
    docstrings = {name: inspect.getdoc(function) or "" for name, function in functions.items()}
    lacking = [
        name
        for name, text in docstrings.items()
        if "Returns\n-------" not in text or ">>> " not in text
    ]
    assert {"solve_graph", "Plan.what_if", "Problem.from_matrix"} <= functions.keys()
    assert lacking == []


def anchor_of(heading):
    """GitHub and the site both drop a heading's punctuation."""
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", page.read_text(encoding="utf-8"))
    for file, anchor in links:
        target = page.parent / file
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [anchor_of(heading) for heading in headings]


def test_every_public_name_exists_and_is_documented():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name in roadfl.__all__:
        assert getattr(roadfl, name).__doc__
        assert f"`{name}" in text
