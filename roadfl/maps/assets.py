"""Leaflet and roadfl's own scripts, as text to put in the page."""

import base64
import re
from functools import cache
from importlib.resources import files

_LEAFLET = files("js_lib_leaflet") / "static" / "js_lib_leaflet"
_OWN = files("roadfl.maps") / "static"

_SCRIPTS = (
    "data",
    "canvas",
    "backdrop",
    "layers",
    "pooled",
    "rules",
    "trial",
    "parts",
    "comparing",
    "cards",
    "loads",
    "panel",
    "main",
)

# Folium builds a popup with jQuery, which is otherwise not needed.
_POPUP_HELPER = """
window.$ = window.$ || function (source) {
  if (typeof source !== "string") return { ready: function (run) { run(); } };
  const holder = document.createElement("template");
  holder.innerHTML = source.trim();
  return [document.importNode(holder.content.firstChild, true)];
};
"""
# An added layer that failed is still named in the list of layers.
_SKIP_MISSING = """
L.Control.Layers.include({ _addLayer: ((add) => function (layer, ...rest) {
  if (layer) add.call(this, layer, ...rest);
})(L.Control.Layers.prototype._addLayer) });
"""


@cache
def head() -> str:
    def read(name: str) -> str:
        return (_OWN / name).read_text(encoding="utf-8")

    leaflet = (_LEAFLET / "leaflet.js").read_text(encoding="utf-8").split("//# sourceMappingURL")[0]
    style = (_LEAFLET / "leaflet.css").read_text(encoding="utf-8")
    style = re.sub(r"url\(images/([\w.-]+)\)", lambda match: f"url({_image(match[1])})", style)
    markers = (
        f'L.Icon.Default.prototype._getIconUrl = (name) => name === "shadow" ? '
        f'"{_image("marker-shadow.png")}" : "{_image("marker-icon-2x.png")}";'
    )
    own = "\n".join(read(f"{name}.js") for name in _SCRIPTS)
    return (
        f"<style>{style}\n{read('map.css')}</style>\n<script>{leaflet}</script>\n"
        f"<script>{markers}{_POPUP_HELPER}{_SKIP_MISSING}</script>\n"
        f'<script>window.roadfl = (function () {{\n"use strict";\n{own}\n'
        "return { show, failed };\n})();</script>"
    )


def _image(name: str) -> str:
    encoded = base64.b64encode((_LEAFLET / "images" / name).read_bytes()).decode()
    return f"data:image/png;base64,{encoded}"
