"""plan.npz: everything that `load_plan` and `verify` need, as plain arrays. Never a pickle."""

import io
import json
import zipfile
from dataclasses import asdict
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from roadfl.base.arrays import Array
from roadfl.base.errors import InputError
from roadfl.base.notes import ranks_of
from roadfl.files import sizes
from roadfl.network.backdrop import backdrop_of
from roadfl.network.streets import NODE_COLUMNS, ROAD_COLUMNS
from roadfl.points.rows import Rows
from roadfl.solver.model.curves import Loss
from roadfl.study.answer import Answer
from roadfl.study.question import Question
from roadfl.study.routing import Matrix

QUESTION_ARRAYS = (
    "weight",
    "opening",
    "existing",
    "pinned",
    "ruled_out",
    "capacity",
    "vehicles",
    "competitors",
    "attraction",
)
QUESTION_VALUES = (
    "priced",
    "travel_cost",
    "max_travel",
    "snap",
    "max_snap",
    "weight_name",
    "notes",
    "split",
    "count_access",
    "call_out",
)
_ORIGIN_VALUES = ("name", "own_data", "basis", "pace", "delays", "ferry_hint", "has_slopes")
ANSWER_VALUES = ("value", "bound", "price_bound", "fixed_cost", "given", "notes")
ROW_ARRAYS = ("row", "site", "coefficient", "low", "high")
OUTLINE_ARRAYS = ("site_ring", "node_magnitude", "crossings", "portals", "roots")

# Of the names that pandas gives to what a column holds.
_UNSTORABLE_FAMILIES = ("mixed", "unknown", "complex", "interval", "period", "timedelta")
_UNSTORABLE_KINDS = ("categorical", "time", "decimal", "bytes")


def archive_arrays(answer: Answer, title: str | None, words: dict[str, Any]) -> dict[str, Any]:
    question = answer.question
    values = _values(answer, title, words)
    arrays = _answer_arrays(answer) | _rule_arrays(answer) | _travel_arrays(question)
    if answer.flows is not None:
        arrays |= {f"flow_{name}": column for name, column in answer.flows._asdict().items()}
        arrays["savings"] = answer.savings
    arrays["values"] = np.frombuffer(json.dumps(values).encode(), np.uint8)
    settings = answer.settings
    amounts = {"client": [settings.within], "site": [settings.min_volume, settings.max_volume]}
    for name, points in (("client", question.clients), ("site", question.sites)):
        arrays[f"{name}_node"] = points.node
        arrays[f"{name}_snap"] = points.snap_distance
        arrays[f"{name}_table"] = _pack(_with_numbers(points.table, amounts[name]))
    return arrays


def zipped(arrays: dict[str, Any]) -> memoryview:
    """Give the bytes of plan.npz."""
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.ascontiguousarray(array), allow_pickle=False)
    return file.getbuffer()


def _values(answer: Answer, title: str | None, words: dict[str, Any]) -> dict[str, Any]:
    """Give everything that is kept as JSON."""
    question = answer.question
    values: dict[str, Any] = {
        "title": title,
        "words": words,  # of summary.json: those that only describe
        "metric": question.routing.metric,
        "direction": question.routing.direction,
        "model": {name: getattr(question, name) for name in QUESTION_VALUES},
        "answer": {name: getattr(answer, name) for name in ANSWER_VALUES},
        "note_ranks": ranks_of(answer.all_notes),
        "settings": answer.settings.plain(),
        "stages": [asdict(stage) for stage in answer.stages],
    }
    network = question.network
    streets = question.routing.streets
    if network is not None and streets is not None:
        values["crs"] = streets.crs
        values["names"] = streets.names
        values["network"] = {"mode": network.mode, "notes": network.notes}
        values["origin"] = {name: getattr(network._origin, name) for name in _ORIGIN_VALUES}
    return values


def _answer_arrays(answer: Answer) -> dict[str, Any]:
    """Give the question's amounts and marks, the plan, its proof and its outlines."""
    outlines = answer.outlines()
    arrays: dict[str, Any] = {
        **{name: getattr(answer.question, name) for name in QUESTION_ARRAYS},
        **{name: getattr(outlines, name) for name in OUTLINE_ARRAYS},
        "opened": answer.opened,
        "prices": answer.prices,
        "witnesses": answer.witnesses,
        "rings": _pack(outlines.rings),
    }
    if answer.vehicles is not None:
        arrays["placed_vehicles"] = answer.vehicles
    own_decay = answer.settings.decay if isinstance(answer.settings.decay, Loss) else None
    if own_decay is not None or answer.objective.saves_curve:
        curve = own_decay or answer.objective.curve(answer.settings)
        assert isinstance(curve, Loss)
        arrays["decay_travel"] = curve.travel
        arrays["decay_lost"] = curve.lost
    arrays["separators_start"] = outlines.separators.start
    arrays["separators_xy"] = outlines.separators.xy
    return arrays


def _rule_arrays(answer: Answer) -> dict[str, Any]:
    """Give the plan that max_changes refers to, and what the rules add to the proof."""
    arrays: dict[str, Any] = {"baseline": np.array(answer.question.baseline, np.int64)}
    proof = answer.rule_proof
    if proof is not None:
        arrays |= {f"rule_{name}": getattr(proof.rows, name) for name in ROW_ARRAYS}
        arrays["rule_duals"] = proof.row_duals
        arrays["cover_prices"] = proof.cover_prices
    return arrays


def _with_numbers(table: gpd.GeoDataFrame, settings: list[Any]) -> gpd.GeoDataFrame:
    """Turn the columns that these settings name to numbers. As text, 1.234 would be ambiguous."""
    table = table.copy()
    for name in settings:
        if isinstance(name, str):
            rows = Rows.of(table, "The table")
            column = rows.column(name)
            if not pd.api.types.is_numeric_dtype(table[column]):
                table[column] = rows.numbers(column)
    return table


def _travel_arrays(question: Question) -> dict[str, Any]:
    """Give the roads, the matrix, or both if a matrix is drawn on roads."""
    arrays: dict[str, Any] = {}
    routing = question.routing
    streets = routing.streets
    if question.network is not None and streets is not None:
        arrays |= {name: getattr(streets, name) for name in (*NODE_COLUMNS, *ROAD_COLUMNS)}
        arrays["backdrop"] = _pack(backdrop_of(question.network))
        arrays["lines_start"] = streets.lines.start
        arrays["lines_xy"] = streets.lines.xy
    if isinstance(routing, Matrix):
        arrays["matrix_start"] = routing.table.start
        arrays["matrix_client"] = routing.table.target
        arrays["matrix_travel"] = routing.table.distance
    return arrays


def read_archive(path: Path) -> tuple[dict[str, Array], dict[str, Any]]:
    """Give the arrays, and the values that are kept as JSON."""
    sizes.check_file(path, sizes.MOST_EXTRACT_BYTES)
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        sizes.check_size(str(path), size, 4 * sizes.MOST_EXTRACT_BYTES, "bytes unpacked", "")
        with np.load(path, allow_pickle=False) as saved:
            arrays = dict(saved)
        return _upgraded(arrays, json.loads(arrays["values"].tobytes()))
    except InputError:
        raise
    except Exception as error:  # zipfile, zlib, NumPy and json each have their own
        raise InputError(f"{path} is damaged ({error!r}). Solve and save again.") from error


def _upgraded(
    arrays: dict[str, Array], values: dict[str, Any]
) -> tuple[dict[str, Array], dict[str, Any]]:
    """Read format 1, which knew only the least cost, and format 2, which knew no rules."""
    if "objective" not in values["settings"]:
        for figures in (values["answer"], *values["stages"]):
            figures["value"] = figures.pop("cost")
            figures["bound"] = figures.pop("lower_bound")
        values["settings"]["objective"] = "cost"
        values["settings"] |= dict.fromkeys(("within", "share", "decay", "budget", "by"))
        values["model"]["count_access"] = False
        arrays["roots"] = np.empty((0, 2))
        arrays["witnesses"] = np.zeros(len(arrays["weight"]), bool)
        arrays["capacity"] = np.full(len(arrays["opening"]), np.inf)
        values["model"]["split"] = True
    values.setdefault("note_ranks", {})
    values["model"].setdefault("call_out", 0.0)
    arrays.setdefault("baseline", np.empty(0, np.int64))
    sites = len(arrays["opening"])
    arrays.setdefault("vehicles", np.ones(sites, np.int64))
    arrays.setdefault("competitors", np.zeros(sites, bool))
    arrays.setdefault("attraction", np.ones(sites))
    return arrays, values


def unpack(array: Array, columns: list[str] | None = None) -> gpd.GeoDataFrame:
    read = gpd.read_parquet if columns is None else pd.read_parquet
    return read(io.BytesIO(array.tobytes()), columns=columns)


def storable(table: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Turn to text each column of mixed or unusual things, which no file format takes."""
    table = table.copy()
    for column in table.columns.drop("geometry"):
        kind = pd.api.types.infer_dtype(table[column])
        if kind.startswith(_UNSTORABLE_FAMILIES) or kind in _UNSTORABLE_KINDS:
            values = table[column].astype(object)
            table[column] = values.map(str).where(values.notna(), None)
    return table


def _pack(table: gpd.GeoDataFrame) -> Array:
    packed = io.BytesIO()
    storable(table).to_parquet(packed, index=False)
    return np.frombuffer(packed.getvalue(), np.uint8)
