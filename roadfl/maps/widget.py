"""The map as a notebook widget, which keeps its view from one plan to the next."""

import json
from collections.abc import Callable
from importlib.resources import files

import anywidget
import traitlets

from roadfl.maps.colours import Key
from roadfl.maps.page import draw, page_data
from roadfl.maps.scenario import of_plan
from roadfl.study.answer import Answer


class MapWidget(anywidget.AnyWidget):
    _esm = (files("roadfl.maps") / "static" / "widget.js").read_text(encoding="utf-8")
    page = traitlets.Unicode().tag(sync=True)
    data = traitlets.Unicode().tag(sync=True)
    states = traitlets.Any([]).tag(sync=True)  # of each site: pinned, banned, free, or None

    def __init__(self, answer: Answer, on_click: Callable[[int, str], None]) -> None:
        self._key, self._answer = Key(firm=True), answer
        super().__init__(page=draw(of_plan(answer), None, None, key=self._key).get_root().render())
        self.on_msg(lambda _, asked, __: on_click(int(asked["site"]), asked["state"]))

    def show(self, answer: Answer) -> None:
        self._answer, self.data = answer, json.dumps(page_data(of_plan(answer), None, self._key))

    @property
    def value(self) -> str:
        """The plan on show, as HTML."""
        return str(draw(of_plan(self._answer), None, None, key=self._key)._repr_html_())
