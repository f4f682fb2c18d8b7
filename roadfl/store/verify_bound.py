"""Does the saved proof show that no plan has a better value than the bound?

A sum over clients is bounded by prices. For a number of sites, an outlay or a longest trip, they
show that just under the bound there is no plan.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from roadfl.base.errors import VerificationError
from roadfl.store import distances, recompute, reprove
from roadfl.store.distances import Array
from roadfl.store.recompute import Saved

SLACK = 1 + 1e-11
_JUST_UNDER, _UNDER_FOR_HIGHS = 1 - 1e-9, 1 - 1e-5

_BEYOND_TOLERANCE = 1 - 2e-6  # HiGHS takes a millionth for none, which can save that share


def require(holds: Any, otherwise: str) -> None:
    if not holds:
        raise VerificationError(f"The plan does not verify: {otherwise}.")


def same(claimed: Any, found: Any) -> bool:
    return bool(np.allclose(np.asarray(claimed, float), found, 1e-9, 1e-12, equal_nan=True))


def loss_of(settings: dict[str, Any], arrays: dict[str, Array]) -> tuple[Array, Array] | None:
    """Give the knots of the share that a trip loses, for an objective that has one."""
    within, objective = settings["within"], settings["objective"]
    if objective in ("coverage", "fewest", "cheapest"):
        return np.array([within * SLACK, np.nextafter(within * SLACK, np.inf)]), np.array(
            [0.0, 1.0]
        )
    if objective != "attendance":
        return None
    if settings["decay"] in (None, "linear"):
        return np.array([0.0, within]), np.array([0.0, 1.0])
    travel, lost = arrays["decay_travel"], arrays["decay_lost"]
    require((np.diff(travel) > 0).all() and (np.diff([0, *lost, 1]) >= 0).all(), "the decay rises")
    if settings["decay"] == "exponential":
        points = np.append((travel[1:] + travel[:-1]) / 2, travel)
        true = 1 - np.exp(-points / within)
        require(
            np.allclose(np.interp(points, travel, lost), true, 0, 1e-9), "the decay was changed"
        )
    return travel, lost


def check_sum(saved: Saved, claim: float, by_prices: float, cost: float) -> bool:
    """Check that no plan costs less than claimed. Tell if that needed HiGHS."""
    bound, penalty = recompute.price_bound(saved)
    rounding = 1e-9 * (
        abs(claim) + saved.prices.sum() + saved.weight.sum() * (saved.loss is not None)
    )
    bound_or_zero = max(bound, 0.0) + rounding
    require(
        by_prices <= bound_or_zero, f"the prices prove a bound of {bound:,.6f}, not {by_prices}"
    )
    if claim <= bound_or_zero:
        return False
    require(
        claim <= cost + rounding
        and reprove.no_plan_costs(saved, bound, penalty, claim * _BEYOND_TOLERANCE),
        f"the prices prove a lower bound of {bound:,.6f}, and nothing proves {claim}",
    )
    return True


def check_longest(saved: Saved, bound: float, witnesses: Array) -> bool:
    if bound <= 0:
        return False
    limit = np.minimum(saved.limit, np.where(saved.weight > 0, bound * _JUST_UNDER, np.inf))
    return _check_no_cover(saved, saved, limit, witnesses, bound)


def check_standard(
    saved: Saved, settings: dict[str, Any], bound: float, witnesses: Array, demand: float
) -> bool:
    """Check that no fewer sites, or none that cost less, bring the share within the standard."""
    if bound <= saved.outlay[saved.forced].sum():
        return False
    if settings["objective"] == "fewest":
        less = lesser = replace(saved, budget=np.ceil(bound) - 1)
    else:
        less, lesser = (replace(saved, budget=bound * f) for f in (_JUST_UNDER, _UNDER_FOR_HIGHS))
    within = settings["within"] * SLACK
    hopeless = distances.nearest_travel(saved.graph, saved.site_node, saved.client_node) > within
    spare = saved.weight.sum() - (settings["share"] or 1.0) * demand * (1 - 1e-12)
    if spare - saved.weight[hopeless].sum() <= 2e-12 * demand and np.isinf(saved.capacity).all():
        limit = np.minimum(saved.limit, np.where((saved.weight > 0) & ~hopeless, within, np.inf))
        return _check_no_cover(less, lesser, limit, witnesses, bound)
    if recompute.price_bound(less)[0] > spare + 1e-12 * saved.prices.sum():
        return False
    proven = reprove.no_plan_costs(lesser, *recompute.price_bound(lesser), spare)
    require(proven, f"nothing proves the bound of {bound}")
    return True


def _check_no_cover(
    less: Saved, lesser: Saved, limit: Array, witnesses: Array, bound: float
) -> bool:
    rows = witnesses & np.isfinite(limit)
    only: dict[str, Any] = {
        "client_node": less.client_node[rows],
        "prices": less.prices[rows],
        "limit": limit[rows],
    }
    only |= {"weight": np.zeros(rows.sum()), "load": less.load[rows]}
    if recompute.price_bound(replace(less, loss=None, **only))[0] > 1e-12 * less.prices.sum():
        return False
    require(
        reprove.no_cover(replace(lesser, loss=None, **only)), f"nothing proves the bound of {bound}"
    )
    return True
