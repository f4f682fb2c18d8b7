"""A small table of words, for the terminal, a notebook and the page alike."""

from html import escape
from typing import NamedTuple

_GAP = "  "


class TextTable(NamedTuple):
    """The first column names the rows. Every cell is plain text, and may be the user's."""

    title: str
    headings: list[str]
    rows: list[list[str]]

    def text(self) -> str:
        cells = [self.headings, *self.rows]
        name_width, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
        lines = [f"{self.title}:"]
        for name, *figures in cells:
            aligned = map(str.rjust, figures, widths)
            lines.append(_GAP.join([name.ljust(name_width), *aligned]))
        return "\n".join(lines)

    def html(self) -> str:
        headings = "".join(f"<th>{escape(cell)}</th>" for cell in self.headings)
        rows = [f"<tr>{headings}</tr>"]
        for row in self.rows:
            cells = "".join(f"<td>{escape(cell)}</td>" for cell in row)
            rows.append(f"<tr>{cells}</tr>")
        # The classes stop Jupyter from reading a name between dollar signs as mathematics.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<b>{escape(self.title)}</b><table>{''.join(rows)}</table></div>"
        )
