"""Reading a saved plan back."""

import os
from pathlib import Path
from typing import Any

from roadfl.api.plan import Plan
from roadfl.base.arrays import Array
from roadfl.base.errors import InputError
from roadfl.network.lines import Lines
from roadfl.network.network import Network, Origin
from roadfl.network.streets import NODE_COLUMNS, ROAD_COLUMNS, Streets
from roadfl.points.place import Points
from roadfl.solver.curves import Loss
from roadfl.solver.progress import Stage
from roadfl.solver.settings import Settings
from roadfl.store import archive
from roadfl.store.folder import current, read_summary
from roadfl.study.answer import Answer
from roadfl.study.question import Question, Routing
from roadfl.study.ring_outlines import Outlines


def load_plan(folder: str | os.PathLike[str]) -> Plan:
    """Restore a plan that `Plan.save` wrote, with its tables, its map and what-if.

    It is taken on trust; `verify` checks it.
    """
    folder = Path(folder).expanduser()
    read_summary(folder)
    path = current(folder) / "plan.npz"
    arrays, values = archive.read_archive(path)
    try:
        check_indices(arrays)
        return Plan(_answer(arrays, values))
    except (KeyError, TypeError, ValueError, IndexError, OSError) as error:
        raise InputError(f"{path} is damaged ({error!r}). Solve and save again.") from error


def check_indices(arrays: dict[str, Array]) -> None:
    """Kernels do not check their indices, so a file's must be sound before they see them."""
    nodes, roads = len(arrays["xy"]), len(arrays["tail"])
    for name, least in (("tail", 0), ("head", 0), ("client_node", -1), ("site_node", -1)):
        if not least <= arrays[name].min() <= arrays[name].max() < nodes:
            raise ValueError(f"{name} names a node that does not exist")
    for name in ("metres", "minutes"):
        if arrays[name].shape != (roads, 2) or not (arrays[name] >= 0).all():
            raise ValueError(f"{name} does not hold two lengths a road")


def _answer(arrays: dict[str, Array], values: dict[str, Any]) -> Answer:
    def some(names: tuple[str, ...]) -> dict[str, Any]:
        return {name: arrays[name] for name in names}

    def lines(name: str) -> Lines:
        return Lines(arrays[f"{name}_start"], arrays[f"{name}_xy"])

    def points(name: str) -> Points:
        table = archive.unpack(arrays[f"{name}_table"])
        return Points(table, arrays[f"{name}_node"], arrays[f"{name}_snap"])

    for part in ("network", "model", "answer"):
        values[part]["notes"] = tuple(values[part]["notes"])
    streets = Streets(
        crs=values["crs"],
        lines=lines("lines"),
        names=tuple(values["names"]),
        **some(NODE_COLUMNS + ROAD_COLUMNS),
    )
    question = Question(
        network=Network(**values["network"], _streets=streets, _origin=Origin(**values["origin"])),
        routing=Routing(streets, values["metric"], values["direction"]),
        clients=points("client"),
        sites=points("site"),
        **some(archive.QUESTION_ARRAYS),
        **values["model"],
    )
    if values["settings"]["decay"] == "own":
        values["settings"]["decay"] = Loss(arrays["decay_travel"], arrays["decay_lost"])
    settings = Settings(**values["settings"])
    if "fixed_cost" not in values["answer"]:  # format 1
        given = arrays["opened"] if values["answer"]["given"] else None
        instance = question.pose(settings, given).instance
        values["answer"]["fixed_cost"] = instance.fixed_cost(values["answer"]["bound"])
    rings = archive.unpack(arrays["rings"])
    outlines = Outlines(rings, separators=lines("separators"), **some(archive.OUTLINE_ARRAYS))
    return Answer(
        question=question,
        settings=settings,
        opened=arrays["opened"],
        witnesses=arrays["witnesses"],
        prices=arrays["prices"],
        stages=[Stage(**stage) for stage in values["stages"]],
        outlines=lambda: outlines,
        title=values["title"],
        **values["answer"],
    )
