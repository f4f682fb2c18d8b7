"""Run the notebooks, or those named, and store the outputs that a reader can see without a run."""

import base64
import io
import re
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image

# Python puts a temporary file's name before a warning, and the line of code after it.
WARNING = re.compile(r"^.+?:\d+: (RoadFLWarning: .*\n)(?:  .*\n)?", re.MULTILINE)


def is_still(output: nbformat.NotebookNode) -> bool:
    """A live map or a widget is large, and GitHub shows neither."""
    data = output.get("data", {})
    return "<iframe" not in data.get("text/html", "") and not any("widget" in kind for kind in data)


def shrunk(png: str) -> str:
    """Keep a picture in 128 colours, which takes a third of the room."""
    small = io.BytesIO()
    picture = Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB")
    picture.quantize(128, Image.Quantize.FASTOCTREE).save(small, "png", optimize=True)
    return base64.b64encode(small.getvalue()).decode()


def trim_outputs(cell: nbformat.NotebookNode) -> None:
    cell.outputs = [output for output in cell.outputs if is_still(output)]
    for output in cell.outputs:
        if output.output_type == "stream":
            output.text = WARNING.sub(r"\1", output.text)
        if "image/png" in output.get("data", {}):
            output.data["image/png"] = shrunk(output.data["image/png"])


def refresh(path: Path) -> None:
    book = nbformat.read(path, as_version=4)
    client = NotebookClient(
        book, record_timing=False, store_widget_state=False, coalesce_streams=True
    )
    client.execute(cwd=str(path.parent))
    for cell in book.cells:
        if cell.cell_type == "code":
            trim_outputs(cell)
    book.metadata.language_info = {"name": "python"}
    nbformat.write(book, path)


if __name__ == "__main__":
    named = [Path(name) for name in sys.argv[1:]]
    for notebook in named or sorted(Path(__file__).parent.glob("*.ipynb")):
        refresh(notebook)
