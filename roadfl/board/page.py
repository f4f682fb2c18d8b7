"""A report as a page with no script, which fetches nothing."""

import base64

from jinja2 import Environment, PackageLoader, StrictUndefined

from roadfl.board.blocks import Report


def render(report: Report) -> str:
    environment = Environment(
        loader=PackageLoader("roadfl.board"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = _base64
    return environment.get_template("report.html").render(report=report)


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode("ascii")
