"""The map as a notebook widget, which keeps its view from one plan to the next."""

import json
from collections.abc import Callable
from importlib.resources import files

import anywidget
import folium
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
        self._key = Key(firm=True)
        self._answer = answer
        super().__init__(page=self._map().get_root().render())
        self.on_msg(lambda _, asked, __: on_click(int(asked["site"]), asked["state"]))

    def show(self, answer: Answer) -> None:
        self.data = json.dumps(page_data(of_plan(answer), title=None, key=self._key))
        self._answer = answer

    @property
    def value(self) -> str:
        """The plan on show, as HTML."""
        return str(self._map()._repr_html_())

    def _map(self) -> folium.Map:
        return draw(of_plan(self._answer), title=None, tiles=None, key=self._key)
