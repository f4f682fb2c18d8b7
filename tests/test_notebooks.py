import re
import shutil
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from oracles import DATA

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
NO_INTERNET = """
import socket
socket.getaddrinfo = socket.gethostbyname = None
"""
OWN_WARNING = re.compile(r"^.*RoadFLWarning: .*\n(  .*\n)?", re.MULTILINE)


def test_all_five_notebooks_are_found():
    assert len(NOTEBOOKS) == 5


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_without_internet_and_shows_pictures(path, tmp_path):
    shutil.copytree(DATA, tmp_path / "data")
    (tmp_path / "notebooks").mkdir()
    book = nbformat.read(path, 4)
    assert "Any other city" in path.read_text(encoding="utf-8")
    book.cells.insert(0, nbformat.v4.new_code_cell(NO_INTERNET))
    NotebookClient(book, timeout=300, coalesce_streams=True).execute(
        cwd=str(tmp_path / "notebooks")
    )
    outputs = [output for cell in book.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not any("not certified at" in output.get("text", "") for output in outputs)
    printed = "".join(output.text for output in outputs if output.output_type == "stream")
    assert OWN_WARNING.sub("", printed) == ""


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_stored_outputs_are_small_clean_and_public(path):
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    outputs = [output for cell in cells for output in cell.outputs]
    shown = [output["data"] for output in outputs if output.output_type != "stream"]
    printed = "".join(output.text for output in outputs if output.output_type == "stream")
    assert all(line.startswith("RoadFLWarning: ") for line in printed.splitlines())
    assert any("image/png" in data for data in shown)
    assert not any(re.search(r"\b(NaN|nan|inf)\b", data["text/plain"]) for data in shown)
    assert not any(re.search(r"\._\w|from roadfl\.", cell.source) for cell in cells)
    assert path.stat().st_size < 300_000


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_silences_no_warning(path):
    code = "\n".join(
        cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"
    )
    assert not re.search(r"\bwarnings\b|PYTHONWARNINGS|%%capture|stderr", code)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_ends_with_a_recommendation_written_from_its_results(path):
    heading, last = nbformat.read(path, 4).cells[-2:]
    assert heading.source.startswith("## Recommendation")
    recommendation = last.outputs[-1].data["text/markdown"]
    figures = re.findall(r"\d+[.,]\d+", recommendation)
    assert figures
    assert not any(figure in last.source for figure in figures)
    assert not re.search(r"\b(nan|inf|None)\b", recommendation)
