"""Run the notebooks, and store the outputs that a reader can see without running them."""

import base64
import io
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image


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


for path in sorted(Path(__file__).parent.glob("*.ipynb")):
    book = nbformat.read(path, 4)
    NotebookClient(book, record_timing=False, store_widget_state=False).execute(
        cwd=str(path.parent)
    )
    for cell in book.cells:
        if cell.cell_type == "code":
            cell.outputs = list(filter(is_still, cell.outputs))
            for data in (out.data for out in cell.outputs if "image/png" in out.get("data", {})):
                data["image/png"] = shrunk(data["image/png"])
    book.metadata.language_info = {"name": "python"}
    nbformat.write(book, path)
