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
from roadfl.solver.curves import Loss
from roadfl.solver.progress import Stage
from roadfl.solver.settings import Settings
from roadfl.store import archive
from roadfl.store.folder import current, read_summary
from roadfl.study.answer import Answer
from roadfl.study.from_matrix import matrix_of
from roadfl.study.question import Question
from roadfl.study.ring_outlines import Outlines
from roadfl.study.routing import Matrix, Routing
from roadfl.study.service import Legs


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
    clients, sites = len(arrays["weight"]), len(arrays["opening"])
    ranges = {"flow_client": (0, clients), "flow_site": (0, sites), "matrix_client": (0, clients)}
    if "xy" in arrays:
        ranges |= dict.fromkeys(("tail", "head"), (0, len(arrays["xy"])))
        for name in ("metres", "minutes"):
            if arrays[name].shape != (len(arrays["tail"]), 2) or not (arrays[name] >= 0).all():
                raise ValueError(f"{name} does not hold two lengths a road")
    if "matrix_start" in arrays:
        ranges |= {"client_node": (0, clients), "site_node": (0, sites)}
        pairs = len(arrays["matrix_travel"])
        ranges["matrix_start"] = 0, min(pairs, len(arrays["matrix_client"])) + 1
        if len(arrays["matrix_start"]) != sites + 1:
            raise ValueError("the matrix does not have a column for each site")
    else:
        ranges |= dict.fromkeys(("client_node", "site_node"), (-1, len(arrays["xy"])))
    for name, (least, end) in ranges.items():
        if name in arrays and not ((least <= arrays[name]) & (arrays[name] < end)).all():
            raise ValueError(f"{name} names something that does not exist")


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
        routing: Routing | Matrix = matrix_of(table, len(clients), sites, values["metric"], network)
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
        flows=Legs(*(arrays[f"flow_{name}"] for name in Legs._fields))
        if "savings" in arrays
        else None,
        savings=arrays.get("savings"),
        title=values["title"],
        **values["answer"],
    )
