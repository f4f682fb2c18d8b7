"""Is every number in plan.npz of the kind that its name promises?

A saved plan may come from anybody. Kernels do not check their indices, and no proof holds with a
negative length or a NaN, so `load_plan` and `verify` both come here first.
"""

from typing import Any

import numpy as np

from roadfl.base.arrays import Array
from roadfl.base.checks import check_amount, check_choice, is_number
from roadfl.base.errors import InputError
from roadfl.objectives import settings_for
from roadfl.options.settings import Settings
from roadfl.solver.model.curves import Loss

_MOST_VEHICLES = 2**31


def validate(arrays: dict[str, Array], values: dict[str, Any]) -> None:
    """Raise `ValueError` for the first array or value that no real plan could hold."""
    clients = len(arrays["weight"])
    sites = len(arrays["opening"])
    _check_amounts(arrays, "weight", (clients,))
    _check_amounts(arrays, "opening", (sites,))
    _check_amounts(arrays, "capacity", (sites,), may_be_infinite=True)
    for name in ("opened", "existing", "pinned", "ruled_out", "competitors"):
        _check_layout(arrays, name, np.bool_, (sites,))
    _check_amounts(arrays, "attraction", (sites,))
    _check_indices(arrays, "vehicles", sites, range(1, _MOST_VEHICLES))
    if "placed_vehicles" in arrays:
        _check_indices(arrays, "placed_vehicles", sites, range(_MOST_VEHICLES))
    _check_layout(arrays, "witnesses", np.bool_, (clients,))
    _check_finite(arrays, "prices", clients)
    _check_indices(arrays, "baseline", len(arrays["baseline"]), range(sites))
    if "rule_low" in arrays or "cover_prices" in arrays:
        _check_rule_proof(arrays, clients=clients, sites=sites)

    if "xy" in arrays:
        _check_roads(arrays)
    if "matrix_start" in arrays:
        _check_matrix(arrays, clients=clients, sites=sites)
    else:
        nodes = range(-1, len(arrays["xy"]))  # -1 is a point with no road
        _check_indices(arrays, "client_node", clients, nodes)
        _check_indices(arrays, "site_node", sites, nodes)
    if "flow_site" in arrays or "savings" in arrays:
        _check_flows(arrays, clients=clients, sites=sites)
    if "decay_travel" in arrays:
        _check_decay(arrays)
    try:
        other_plans = settings_of(arrays, values).differs_from or ()
        if any(row >= sites for other in other_plans for row in other.sites):
            raise ValueError("differs_from names a site that there is not")
        _check_values(values)
    except InputError as error:
        raise ValueError(str(error)) from error


def settings_of(arrays: dict[str, Array], values: dict[str, Any]) -> Settings:
    """Return the saved settings, which pass the same checks as a user's."""
    settings = dict(values["settings"])
    if settings["decay"] == "own":
        settings["decay"] = Loss(arrays["decay_travel"], arrays["decay_lost"])
    return settings_for(**settings)


def _check_values(values: dict[str, Any]) -> None:
    model = values["model"]
    answer = values["answer"]
    check_choice("metric", values["metric"], ("distance", "time"))
    check_choice("direction", values["direction"], ("to_site", "from_site"))
    check_amount("travel_cost", model["travel_cost"])
    check_amount("call_out", model["call_out"])
    if model["max_travel"] is not None:
        check_amount("max_travel", model["max_travel"], positive=True)
    for name, flag in (("split", model["split"]), ("given", answer["given"])):
        if flag not in (True, False):
            raise ValueError(f"{name} is neither true nor false")
    for name in ("value", "bound", "price_bound", "fixed_cost"):
        if name in answer and not is_number(answer[name]):
            raise ValueError(f"{name} is not a finite number")


def _check_roads(arrays: dict[str, Array]) -> None:
    roads = len(arrays["tail"])
    for name in ("tail", "head"):
        _check_indices(arrays, name, roads, range(len(arrays["xy"])))
    for name in ("metres", "minutes"):  # infinite against a one-way street
        _check_amounts(arrays, name, (roads, 2), may_be_infinite=True)


def _check_matrix(arrays: dict[str, Array], *, clients: int, sites: int) -> None:
    pairs = len(arrays["matrix_travel"])
    _check_amounts(arrays, "matrix_travel", (pairs,), may_be_infinite=True)
    _check_indices(arrays, "matrix_client", pairs, range(clients))
    _check_indices(arrays, "matrix_start", sites + 1, range(pairs + 1))
    _check_indices(arrays, "client_node", clients, range(clients))
    _check_indices(arrays, "site_node", sites, range(sites))
    start = arrays["matrix_start"]
    if start[0] != 0 or start[-1] != pairs or (start[1:] < start[:-1]).any():
        raise ValueError("matrix_start does not divide the matrix among the sites")


def _check_flows(arrays: dict[str, Array], *, clients: int, sites: int) -> None:
    flows = len(arrays["flow_site"])
    _check_indices(arrays, "flow_client", flows, range(clients))
    _check_indices(arrays, "flow_site", flows, range(sites))
    _check_amounts(arrays, "flow_demand", (flows,))
    _check_amounts(arrays, "flow_travel", (flows,), may_be_infinite=True)
    _check_layout(arrays, "savings", np.float64, (sites,))
    if np.isinf(arrays["flow_travel"][arrays["flow_demand"] > 0]).any():
        raise ValueError("a flow has no route")


def _check_rule_proof(arrays: dict[str, Array], *, clients: int, sites: int) -> None:
    rows = len(arrays["rule_low"])
    entries = len(arrays["rule_row"])
    _check_indices(arrays, "rule_row", entries, range(rows))
    _check_indices(arrays, "rule_site", entries, range(sites))
    _check_amounts(arrays, "rule_coefficient", (entries,))
    _check_finite(arrays, "rule_low", rows)
    _check_amounts(arrays, "rule_high", (rows,), may_be_infinite=True)
    _check_finite(arrays, "rule_duals", rows)
    _check_finite(arrays, "cover_prices", clients)


def _check_finite(arrays: dict[str, Array], name: str, length: int) -> None:
    _check_layout(arrays, name, np.float64, (length,))
    if not np.isfinite(arrays[name]).all():
        raise ValueError(f"{name} holds something that is not a finite number")


def _check_decay(arrays: dict[str, Array]) -> None:
    knots = len(arrays["decay_travel"])
    _check_amounts(arrays, "decay_travel", (knots,))
    _check_amounts(arrays, "decay_lost", (knots,))
    in_order = (np.diff(arrays["decay_travel"]) > 0).all()
    never_rises = (np.diff(arrays["decay_lost"], append=1.0) >= 0).all()
    if not (knots and in_order and never_rises):
        raise ValueError("the decay is not a share that falls with travel")


def _check_layout(arrays: dict[str, Array], name: str, kind: type, shape: tuple[int, ...]) -> None:
    array = arrays[name]
    if not np.issubdtype(array.dtype, kind):
        raise ValueError(f"{name} holds {array.dtype}, not {kind.__name__}")
    if array.shape != shape:
        raise ValueError(f"{name} has the shape {array.shape}, not {shape}")


def _check_amounts(
    arrays: dict[str, Array], name: str, shape: tuple[int, ...], *, may_be_infinite: bool = False
) -> None:
    _check_layout(arrays, name, np.float64, shape)
    if not (arrays[name] >= 0).all():
        raise ValueError(f"{name} holds something that is negative or not a number")
    with np.errstate(over="ignore"):
        if not (may_be_infinite or np.isfinite(arrays[name].sum())):
            raise ValueError(f"{name} adds up to infinity")


def _check_indices(arrays: dict[str, Array], name: str, length: int, valid: range) -> None:
    _check_layout(arrays, name, np.integer, (length,))
    if not ((valid.start <= arrays[name]) & (arrays[name] < valid.stop)).all():
        raise ValueError(f"{name} names something that does not exist")
