"""The Folium map, with Leaflet inside it and the roads as its base map."""

import json
from collections.abc import Iterator
from html import escape
from typing import Any

import folium
from branca.element import CssLink, Element, JavascriptLink

from roadfl.base.errors import InputError
from roadfl.maps import assets
from roadfl.maps.colours import Key
from roadfl.maps.payload import payload
from roadfl.maps.scenario import Scenario
from roadfl.maps.summary import default_title
from roadfl.reports import sentences
from roadfl.study.answer import Answer

_OSM = '&copy; <a href="https://www.openstreetmap.org/copyright">OpenStreetMap</a> contributors'
# What layers.js calls each layer, what the reader sees, and whether it is in the first view.
_LAYERS = (
    ("opened", "Opened sites", True),
    ("unused", "Unused sites", True),
    ("clients", "Clients", True),
    ("routes", "Assignments along the routes", True),
    ("areas", "Service areas", True),
    ("names", "Names of streets and places", True),
    ("backdrop", "Water, parks and railways", True),
    ("travel", "By length of trip", False),
    ("worst", "Worst served", False),
    ("rings", "Distance layers and rings", False),
    ("clusters", "Clusters by magnitude layer", False),
    ("separators", "Separators and portals", False),
    ("crossings", "Inserted crossings", False),
)
_MANY_UNUSED = 400


class _Verbatim(Element):
    """Text that Jinja never sees. Folium would render it twice, and run a user's ``{{x}}``."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self._text = text

    def render(self, **kwargs: Any) -> str:
        return self._text


class PlanMap(folium.Map):
    """A `folium.Map` that links to nothing, unless the user adds something that needs it."""

    glyphicons_css = ""

    def __init__(self, data: dict[str, Any], fallback: str, groups: dict[str, str]) -> None:
        # A card that is fading out would take the clicks meant for the sites under it.
        super().__init__(tiles=None, prefer_canvas=True, zoom_snap=0.25, fade_animation=False)
        self.default_js = []
        self.default_css = []
        self._data = data
        self._fallback = fallback  # HTML for a viewer that runs no scripts
        self._groups = groups  # each layer's variable in the page

    def render(self, **kwargs: Any) -> None:  # type: ignore[override]  # as in Folium
        page: Any = self.get_root()
        page.header.add_child(_Verbatim(assets.head()), name="roadfl")
        self._link_what_was_added(page)
        self._keep_one_layer_control(page)
        super().render(**kwargs)  # type: ignore[no-untyped-call]
        _guard_scripts(page)
        self._add_plan(page)

    def _link_what_was_added(self, page: Any) -> None:
        if any(isinstance(item, folium.Icon) for item in _descendants(self)):
            _link_icons(page)
        if any(type(item).__module__.startswith("folium.plugins") for item in _descendants(self)):
            jquery = dict(folium.Map.default_js)["jquery"]
            page.header.add_child(JavascriptLink(jquery), name="jquery")

    def _keep_one_layer_control(self, page: Any) -> None:
        """A layer control lists only the layers that come before it, so the last goes last."""
        controls = [
            name for name, item in self._children.items() if isinstance(item, folium.LayerControl)
        ]
        for name in controls:
            control = self._children.pop(name)
            page.script._children.pop(control.get_name(), None)  # from an earlier render
        if controls:
            self._children[controls[-1]] = control

    def _add_plan(self, page: Any) -> None:
        """Add the plan's data, and the script that draws it."""
        data = json.dumps(self._data, separators=(",", ":"), allow_nan=False)
        for character in "<>&":  # so that no user's text can end the script element
            data = data.replace(character, f"\\u{ord(character):04x}")
        markup = f'<script type="application/json" id="{self._key}">{data}</script>{self._fallback}'
        page.html.add_child(_Verbatim(markup), name=self._key)

        groups = ", ".join(f"{layer}: {variable}" for layer, variable in self._groups.items())
        start = f'roadfl.show({self.get_name()}, {{{groups}}}, "{self._key}");'
        page.script._children.pop(self._key, None)  # it goes after what was added since
        page.script.add_child(_Verbatim(start), name=self._key)

    @property
    def _key(self) -> str:
        return f"{self.get_name()}_plan"


def page_data(
    scenarios: list[Scenario], title: str | None, key: Key | None = None
) -> dict[str, Any]:
    answer = scenarios[0].answer
    data = payload(scenarios, default_title(answer) if title is None else str(title), key)
    network = answer.question.network
    own = "Roads as supplied | " if network and network._origin.own_data else ""
    return data | {"credit": "" if network is None else own + _OSM}


def draw(
    scenarios: list[Scenario],
    title: str | None,
    tiles: Any,
    more: dict[str, Any] | None = None,
    key: Key | None = None,
) -> folium.Map:
    """Draw the scenarios on one page, with a switch between them. ``more`` goes into its data."""
    answer = scenarios[0].answer
    if tiles is None:
        # These servers refuse a page that is opened from disk, since it sends no referrer.
        name = "Online street map (when served from a website)"
        tiles = folium.TileLayer(
            "https://tile.openstreetmap.org/{z}/{x}/{y}.png", attr=_OSM, name=name
        )
    if not isinstance(tiles, folium.TileLayer):
        raise InputError(f"tiles must be a folium.TileLayer; got {type(tiles).__name__}.")
    tiles.overlay = True
    tiles.show = False

    data = page_data(scenarios, title, key) | (more or {})
    title = str(data["title"])
    crowded = (~answer.opened).sum() > _MANY_UNUSED
    groups = {
        layer: folium.FeatureGroup(name, show=show and not (layer == "unused" and crowded))
        for layer, name, show in _LAYERS
    }
    variables = {layer: group.get_name() for layer, group in groups.items()}
    page = PlanMap(data, _without_scripts(answer, title), variables)
    for layer in (*groups.values(), tiles, folium.LayerControl()):
        page.add_child(layer)
    page.get_root().title = escape(title)  # type: ignore[attr-defined]
    return page


def _without_scripts(answer: Answer, title: str) -> str:
    facts = "".join(
        f"<p>{escape(name)}: {escape(text)}</p>" for name, text in sentences.facts(answer).items()
    )
    return (
        f'<noscript><div class="rf-noscript"><h1>{escape(title)}</h1>{facts}'
        "<p>To see the map, open this file in a web browser.</p></div></noscript>"
    )


def _guard_scripts(page: Any) -> None:
    """A layer that needs the internet must not stop the scripts after it."""
    for name, script in list(page.script._children.items()):
        if not isinstance(script, _Verbatim):
            guarded = f"try {{{script.render()}\n}} catch (error) {{ roadfl.failed.push(error); }}"
            page.script._children[name] = _Verbatim(guarded)


def _descendants(element: Element) -> Iterator[Element]:
    for child in element._children.values():
        yield child
        yield from _descendants(child)


def _link_icons(page: Any) -> None:
    """`folium.Icon` needs scripts and fonts that only the internet has."""
    page.header.add_child(
        JavascriptLink(dict(folium.Map.default_js)["awesome_markers"]), name="icons"
    )
    page.header.add_child(
        _Verbatim(f"<style>{getattr(folium.Map, 'glyphicons_css', '')}</style>"), name="glyphs"
    )
    for name, url in folium.Map.default_css:
        if name.startswith(("awesome", "glyph")):
            page.header.add_child(CssLink(url), name=name)
