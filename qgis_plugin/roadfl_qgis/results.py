"""The folder of one run, and loading its plan into the project."""

from __future__ import annotations

from itertools import count
from pathlib import Path

from qgis.core import QgsProcessingException, QgsProject, QgsVectorLayer

# From the top of the legend down. The rings only show how the plan was found, and are left out.
_TITLES = {
    "sites": "Sites",
    "assignments": "Demand by length of trip",
    "routes": "Routes",
    "catchments": "Catchments",
    "bands": "Bands of travel",
}
_HIDDEN = ("assignments", "bands")  # their colours mean travel, and the others' mean sites


def new_run_folder(parent: Path) -> Path:
    """Make run-1, or run-2 and so on, so that no run replaces files that QGIS has open."""
    names = (parent / f"run-{number}" for number in count(1))
    folder = next(name for name in names if not name.exists())
    try:
        folder.mkdir(parents=True)
    except OSError as error:
        raise QgsProcessingException(
            f"The folder {folder} cannot be made ({error}). Choose another."
        ) from error
    return folder


def load_plan(geopackage: Path, project: QgsProject, group_name: str) -> None:
    """Add the layers as a group at the top. They take their styles from the file."""
    layers = {
        name: QgsVectorLayer(f"{geopackage}|layername={name}", title, "ogr")
        for name, title in _TITLES.items()
    }
    if not all(layer.isValid() for layer in layers.values()):
        raise QgsProcessingException(
            f"QGIS cannot open {geopackage}. Move it to a folder with a plainer name."
        )
    group = project.layerTreeRoot().insertGroup(0, group_name)
    for name, layer in layers.items():
        if layer.featureCount() == 0:  # a plan from a matrix has no routes
            continue
        project.addMapLayer(layer, addToLegend=False)
        node = group.addLayer(layer)
        node.setItemVisibilityChecked(name not in _HIDDEN)
        node.setExpanded(name == "sites")
