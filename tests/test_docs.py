"""The examples in the README and docs/ run, in the order in which they stand, as do docstrings'."""

import doctest
import inspect
import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest

import roadfl
from roadfl.cli import main

from oracles import DATA

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:`([\w.]+)`:\n\n)?```(python|sh|csv)\n(.*?)```", re.DOTALL)
WITH_EXAMPLES = [page for page in PAGES if "```python" in page.read_text(encoding="utf-8")]


@pytest.fixture
def beside_the_data(tmp_path, monkeypatch):
    shutil.copytree(DATA, tmp_path / "data")
    monkeypatch.chdir(tmp_path)


def roadfl_commands(script):
    lines = script.replace("\\\n", "").splitlines()
    commands = [shlex.split(line, comments=True) for line in lines]
    return [words for words in commands if words[:1] == ["roadfl"]]


@pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")
@pytest.mark.usefixtures("beside_the_data")
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples_run(page, monkeypatch):
    names = {}
    for file, language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "csv":
            Path(file).write_text(text)
        elif language == "python":
            exec(text, names)
        else:
            for command in roadfl_commands(text):
                monkeypatch.setattr(sys, "argv", command)
                with pytest.raises(SystemExit) as stopped:
                    main()
                assert stopped.value.code == 0, command
    assert names["roadfl"] is roadfl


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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", page.read_text(encoding="utf-8"))
    for file, anchor in links:
        target = page.parent / file
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_every_public_name_exists_and_is_documented():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name in roadfl.__all__:
        assert getattr(roadfl, name).__doc__
        assert f"`{name}" in text
