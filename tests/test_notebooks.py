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


def test_all_four_notebooks_are_found():
    assert len(NOTEBOOKS) == 4


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_without_internet_and_shows_pictures(path, tmp_path):
    shutil.copytree(DATA, tmp_path / "data")
    (tmp_path / "notebooks").mkdir()
    book = nbformat.read(path, 4)
    assert "Any other city" in path.read_text(encoding="utf-8")
    book.cells.insert(0, nbformat.v4.new_code_cell(NO_INTERNET))
    NotebookClient(book, timeout=300).execute(cwd=str(tmp_path / "notebooks"))
    outputs = [output for cell in book.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not any("not certified at" in output.get("text", "") for output in outputs)
    assert not any(output.output_type == "stream" for output in outputs)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_stored_outputs_are_small_clean_and_public(path):
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    shown = [output["data"] for cell in cells for output in cell.outputs]
    assert any("image/png" in data for data in shown)
    assert not any(re.search(r"\b(NaN|nan|inf)\b", data["text/plain"]) for data in shown)
    assert not any(re.search(r"\._\w|from roadfl\.", cell.source) for cell in cells)
    assert path.stat().st_size < 300_000
