"""The examples in the README and docs/ run, in the order in which they stand."""

import doctest
import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest

import roadfl
import roadfl.api.graphs
from roadfl.cli import main

from oracles import DATA

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:`([\w.]+)`:\n\n)?```(python|sh|csv)\n(.*?)```", re.DOTALL)
WITH_EXAMPLES = [page for page in PAGES if "```python" in page.read_text(encoding="utf-8")]


@pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(DATA, tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    names = {}
    for file, language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "csv":
            Path(file).write_text(text)
        elif language == "python":
            exec(text, names)
        else:
            commands = [shlex.split(line, True) for line in text.replace("\\\n", "").splitlines()]
            for command in (words for words in commands if words[:1] == ["roadfl"]):
                monkeypatch.setattr(sys, "argv", command)
                with pytest.raises(SystemExit) as stopped:
                    main()
                assert stopped.value.code == 0, command
    assert names["roadfl"] is roadfl


def test_the_docstring_example():
    assert doctest.testmod(roadfl.api.graphs) == (0, 5)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(
        r"\]\((?!http)([^)#]+)#?([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        assert (page.parent / file).exists(), file
        if anchor:
            headings = re.findall(
                r"^#+ (.*)", (page.parent / file).read_text("utf-8"), re.MULTILINE
            )
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_every_public_name_exists_and_is_documented():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name in roadfl.__all__:
        assert getattr(roadfl, name).__doc__
        assert f"`{name}" in text
