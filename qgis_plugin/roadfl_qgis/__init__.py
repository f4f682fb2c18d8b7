"""roadfl in QGIS's Processing Toolbox. It writes a study file, and runs the `roadfl` command."""

from typing import Any


def classFactory(iface: Any) -> Any:
    """QGIS calls this to load the plugin."""
    from .provider import Plugin

    return Plugin()
