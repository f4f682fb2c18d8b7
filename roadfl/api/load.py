"""Reading a saved plan back."""

import os
from pathlib import Path
from typing import Any

from roadfl.api.plan import Plan
from roadfl.base.arrays import Array
from roadfl.base.errors import InputError
from roadfl.base.notes import restored
from roadfl.network import backdrop
from roadfl.network.lines import Lines
from roadfl.network.network import Network, Origin
from roadfl.network.streets import NODE_COLUMNS, ROAD_COLUMNS, Streets
from roadfl.paths.search import Balls
from roadfl.points.place import Points
from roadfl.solver.model.constraints import SiteRows
from roadfl.solver.search.stages import Stage
from roadfl.store import archive, validation
from roadfl.store.folder import current, read_summary
from roadfl.study.answer import Answer, RuleProof
from roadfl.study.from_matrix import matrix_of
from roadfl.study.question import Question
from roadfl.study.ring_outlines import Outlines
from roadfl.study.routing import Matrix, Routing
from roadfl.study.service import Legs

Arrays = dict[str, Array]


def load_plan(folder: str | os.PathLike[str]) -> Plan:
    """Restore a plan that `Plan.save` wrote, with its tables, its map and what-if.

    Its claims are taken on trust; `verify` checks them.

    Parameters
    ----------
    folder
        The folder that it was saved to.

    Returns
    -------
    Plan
        The plan as it was saved. An option that did not exist then has its default.

    Raises
    ------
    InputError
        If the folder holds no plan, or a damaged one.

    Examples
    --------
    >>> network = roadfl.load_network("data/helsinki.osm.pbf", mode="walk")
    >>> plan = roadfl.Problem(network, sites="osm:junctions:200").solve(count=3)
    >>> roadfl.load_plan(plan.save("docks")).opened == plan.opened
    True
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


def _answer(arrays: Arrays, values: dict[str, Any]) -> Answer:
    question = _question(arrays, values)
    settings = validation.settings_of(arrays, values)
    figures = _with_notes(values, "answer")
    if "fixed_cost" not in figures:  # format 1
        given = arrays["opened"] if figures["given"] else None
        figures["fixed_cost"] = question.pose(settings, given).instance.fixed_cost(figures["bound"])
    outlines = Outlines(
        archive.unpack(arrays["rings"]),
        separators=_lines(arrays, "separators"),
        **_named(arrays, archive.OUTLINE_ARRAYS),
    )
    return Answer(
        question=question,
        settings=settings,
        opened=arrays["opened"],
        witnesses=arrays["witnesses"],
        prices=arrays["prices"],
        stages=[Stage(**stage) for stage in values["stages"]],
        outlines=lambda: outlines,
        flows=_flows(arrays),
        savings=arrays.get("savings"),
        vehicles=arrays.get("placed_vehicles"),
        rule_proof=_rule_proof(arrays),
        title=values["title"],
        saved_rule_cost=values.get("words", {}).get("rule_cost"),
        **figures,
    )


def _question(arrays: Arrays, values: dict[str, Any]) -> Question:
    clients = _points(arrays, "client")
    sites = _points(arrays, "site")
    network = _network(arrays, values) if "network" in values else None
    routing: Routing | Matrix
    if "matrix_start" in arrays:
        pairs = Balls(arrays["matrix_start"], arrays["matrix_client"], arrays["matrix_travel"])
        routing = matrix_of(
            pairs,
            len(clients),
            sites,
            metric=values["metric"],
            network=network,
            direction=values["direction"],
            reading=values.get("words", {}).get("matrix"),
        )
    elif network is not None:
        routing = Routing(network._streets, values["metric"], values["direction"])
    else:
        raise ValueError("it has neither roads nor a matrix")
    return Question(
        network=network,
        routing=routing,
        clients=clients,
        sites=sites,
        baseline=tuple(arrays["baseline"].tolist()),
        **_named(arrays, archive.QUESTION_ARRAYS),
        **_with_notes(values, "model"),
    )


def _network(arrays: Arrays, values: dict[str, Any]) -> Network:
    streets = Streets(
        crs=values["crs"],
        lines=_lines(arrays, "lines"),
        names=tuple(values["names"]),
        **_named(arrays, NODE_COLUMNS + ROAD_COLUMNS),
    )
    origin = Origin(**values["origin"])
    network = Network(**_with_notes(values, "network"), _streets=streets, _origin=origin)
    if "backdrop" in arrays:
        backdrop.KNOWN[network] = archive.unpack(arrays["backdrop"])
    return network


def _points(arrays: Arrays, role: str) -> Points:
    table = archive.unpack(arrays[f"{role}_table"])
    return Points(table, node=arrays[f"{role}_node"], snap_distance=arrays[f"{role}_snap"])


def _lines(arrays: Arrays, name: str) -> Lines:
    return Lines(arrays[f"{name}_start"], arrays[f"{name}_xy"])


def _flows(arrays: Arrays) -> Legs | None:
    """Give the flows, which are saved only where sites have capacities."""
    if "savings" not in arrays:
        return None
    return Legs(**{name: arrays[f"flow_{name}"] for name in Legs._fields})


def _rule_proof(arrays: Arrays) -> RuleProof | None:
    if "rule_low" not in arrays:
        return None
    return RuleProof(
        rows=SiteRows(**{name: arrays[f"rule_{name}"] for name in archive.ROW_ARRAYS}),
        row_duals=arrays["rule_duals"],
        cover_prices=arrays["cover_prices"],
    )


def _named(arrays: Arrays, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: arrays[name] for name in names}


def _with_notes(values: dict[str, Any], name: str) -> dict[str, Any]:
    """Copy a record, with its notes as a tuple again, and each with its rank."""
    record: dict[str, Any] = values[name]
    notes = tuple(restored(note, values["note_ranks"]) for note in record["notes"])
    return record | {"notes": notes}
