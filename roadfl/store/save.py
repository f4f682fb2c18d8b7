"""Writing a plan's output folder."""

import json
import math
import warnings
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pyogrio

import roadfl
from roadfl.plan import Plan
from roadfl.reports import travel_figures
from roadfl.solver.control import log
from roadfl.store.archive import storable, write_archive
from roadfl.store.folder import FORMAT_VERSION, digest, replacing
from roadfl.store.spreadsheet import write_csv


def save_plan(plan: Plan, folder: Path, title: str | None) -> Path:
    log.info("Drawing the map and saving")
    folder = folder.expanduser()
    with replacing(folder) as staging:
        plan.map(title).save(staging / "map.html")
        # From a fresh plan, since the user may have edited the tables that theirs has cached.
        plan = Plan(plan._answer)
        write_archive(plan._answer, title, staging / "plan.npz")
        write_csv(plan.sites, staging / "sites.csv")
        write_csv(plan.assignments, staging / "assignments.csv")
        _write_layers(plan, staging / "plan.gpkg")
        summary = _summary(plan) | {"map_sha256": digest(staging / "map.html")}
        text = json.dumps(_finite(summary), indent=2, ensure_ascii=False, allow_nan=False)
        (staging / "summary.json").write_text(text + "\n", encoding="utf-8")
    return folder


def _write_layers(plan: Plan, path: Path) -> None:
    kinds = {
        "sites": "Point",
        "assignments": "Point",
        "routes": "LineString",
        "rings": "MultiPolygon",
    }
    for name, kind in kinds.items():
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Non-conformant content")  # dates with no zone
                pyogrio.write_dataframe(
                    storable(getattr(plan, name)), path, name, geometry_type=kind
                )
        except RuntimeError as error:  # how GDAL reports a full disk
            raise OSError(str(error)) from error


def _summary(plan: Plan) -> dict[str, Any]:
    answer, model = plan._answer, plan._answer.model
    return {
        "format_version": FORMAT_VERSION,
        "roadfl_version": roadfl.__version__,
        "cost": plan.cost,
        "opening_cost": plan.opening_cost,
        "travel_cost": plan.travel_cost,
        "lower_bound": plan.lower_bound,
        "price_bound": answer.price_bound,
        "gap": plan.gap,
        "certified": plan.certified,
        "opened": plan.opened,
        "new_sites": plan.new_sites,
        "unserved": plan.unserved,
        "travel": travel_figures(answer.service.travel, model.weight),
        "settings": {
            **asdict(answer.settings),
            "sites_given": answer.given,
            "network": model.network._origin.name,
            "mode": model.network.mode,
            "metric": model.routing.metric,
            "direction": model.routing.direction,
            "snap": model.snap,
            "weight": model.weight_name,
            "travel_cost": model.travel_cost,
            "max_travel": model.max_travel,
        },
        "notes": plan.notes,
        "stages": [asdict(stage) for stage in answer.stages],
    }


def _finite(value: Any) -> Any:
    """JSON has no infinity, so an unknown gap or a cost before the first plan is null."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
