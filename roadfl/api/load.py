"""Reading a saved plan back."""

import os
from pathlib import Path
from typing import Any

from roadfl.api.plan import Plan
from roadfl.base.arrays import Array
from roadfl.base.errors import InputError
from roadfl.network import backdrop
from roadfl.network.lines import Lines
from roadfl.network.network import Network, Origin
from roadfl.network.streets import NODE_COLUMNS, ROAD_COLUMNS, Streets
from roadfl.paths.search import Balls
from roadfl.points.place import Points
from roadfl.solver.search.stages import Stage
from roadfl.store import archive, validation
from roadfl.store.folder import current, read_summary
from roadfl.study.answer import Answer
from roadfl.study.from_matrix import matrix_of
from roadfl.study.question import Question
from roadfl.study.ring_outlines import Outlines
from roadfl.study.routing import Matrix, Routing
from roadfl.study.service import Legs


def load_plan(folder: str | os.PathLike[str]) -> Plan:
    """Restore a plan that `Plan.save` wrote, with its tables, its map and what-if.

    Its claims are taken on trust; `verify` checks them.
    """
    folder = Path(folder).expanduser()
    read_summary(folder)
    path = current(folder) / "plan.npz"
    arrays, values = archive.read_archive(path)
    try:
        validation.validate(arrays, values)
        return Plan(_answer(arrays, values))
    except (KeyError, TypeError, ValueError, IndexError, OSError) as error:
        raise InputError(f"{path} is damaged ({error!r}). Solve and save again.") from error


def _answer(arrays: dict[str, Array], values: dict[str, Any]) -> Answer:
    def some(names: tuple[str, ...]) -> dict[str, Any]:
        return {name: arrays[name] for name in names}

    def lines(name: str) -> Lines:
        return Lines(arrays[f"{name}_start"], arrays[f"{name}_xy"])

    def points(name: str) -> Points:
        table = archive.unpack(arrays[f"{name}_table"])
        return Points(table, arrays[f"{name}_node"], arrays[f"{name}_snap"])

    for part in values.keys() & {"network", "model", "answer"}:
        values[part]["notes"] = tuple(values[part]["notes"])
    network, clients, sites = None, points("client"), points("site")
    if "network" in values:
        columns = some(NODE_COLUMNS + ROAD_COLUMNS)
        streets = Streets(
            crs=values["crs"], lines=lines("lines"), names=tuple(values["names"]), **columns
        )
        network = Network(**values["network"], _streets=streets, _origin=Origin(**values["origin"]))
        if "backdrop" in arrays:
            backdrop.KNOWN[network] = archive.unpack(arrays["backdrop"])
    if "matrix_start" in arrays:
        table = Balls(arrays["matrix_start"], arrays["matrix_client"], arrays["matrix_travel"])
        routing: Routing | Matrix = matrix_of(
            table,
            len(clients),
            sites,
            metric=values["metric"],
            network=network,
            direction=values["direction"],
            reading=values.get("words", {}).get("matrix"),
        )
    else:
        routing = Routing(streets, values["metric"], values["direction"])
    question = Question(
        network=network,
        routing=routing,
        clients=clients,
        sites=sites,
        **some(archive.QUESTION_ARRAYS),
        **values["model"],
    )
    settings = validation.settings_of(arrays, values)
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
        flows=Legs(*(arrays[f"flow_{name}"] for name in Legs._fields))
        if "savings" in arrays
        else None,
        savings=arrays.get("savings"),
        title=values["title"],
        **values["answer"],
    )
