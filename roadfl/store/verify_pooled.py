"""Which pooled problem does a saved plan answer, and do its value and its bound hold?"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from roadfl.base.arrays import Array
from roadfl.objectives.market import SHORTEST_TRIP, USUAL_POWER
from roadfl.objectives.objective import Objective
from roadfl.store import pooled
from roadfl.store.pooled import Pool
from roadfl.store.recompute import Knots
from roadfl.store.verify_bound import TOLERANCE, TRAVEL_TOLERANCE, Claim, require
from roadfl.store.verify_plan import Posed

_NEGLIGIBLE = 1e-17  # a smaller chance that all vehicles are busy is taken for none
_HIGHS_MARGIN = 2e-6  # of the demand: HiGHS takes a millionth for none


def pool_of(
    objective: Objective, posed: Posed, arrays: dict[str, Array], settings: dict[str, Any]
) -> Pool:
    """Rebuild the model from the options that the objective takes."""
    saved = posed.problem
    allowed = posed.allowed
    one = np.ones(allowed.sum(), int)
    reach = posed.standards[posed.clients] * TRAVEL_TOLERANCE
    pool = Pool(saved=saved, reach=reach, least=one, most=one)
    if objective.meets_standard:
        return replace(pool, loss_by_level=np.array([np.inf, 1.0, 0.0]))
    if objective.counts_vehicles:
        existing = arrays["existing"][allowed]
        least = np.where(existing, arrays["vehicles"][allowed], 1)
        fleet = settings["count"] + int(least[existing].sum())
        # Sites that were given may be more than the count, if they take the place of none.
        fleet = max(fleet, int(arrays["placed_vehicles"].sum()))
        busy = settings["busy"]
        levels = 1 if busy == 0 else math.ceil(math.log(_NEGLIGIBLE) / math.log(busy))
        return replace(
            pool,
            least=least,
            most=np.maximum(least, min(settings["max_vehicles"] or fleet, fleet)),
            fleet=fleet,
            loss_by_level=float(busy) ** np.arange(min(levels, fleet) + 1),
        )

    rivals = arrays["competitors"] & (arrays["site_node"] >= 0)
    require(not (rivals & allowed).any(), "a competitor is among our candidates")
    has_cutoff = settings["decay"] in (None, "linear", "power")
    return replace(
        pool,
        reach=reach if has_cutoff else np.full(len(reach), np.inf),
        decay=_decay(arrays, settings),
        attraction=arrays["attraction"][allowed],
        rival_node=arrays["site_node"][rivals],
        rival_attraction=arrays["attraction"][rivals],
    )


def _decay(arrays: dict[str, Array], settings: dict[str, Any]) -> Callable[[Array], Array]:
    within = settings["within"]
    if settings["decay"] == "own":
        knots = Knots(travel=arrays["decay_travel"], lost=arrays["decay_lost"])
        return lambda travel: 1 - knots.at(travel)
    if settings["decay"] == "exponential":
        return lambda travel: np.exp(-travel / within)
    if settings["decay"] == "power":
        power = settings["power"] or USUAL_POWER
        return lambda travel: np.maximum(travel / SHORTEST_TRIP, 1.0) ** -power
    return lambda travel: np.clip(1 - travel / within, 0.0, 1.0)


def checked_units(pool: Pool, posed: Posed, arrays: dict[str, Array], values: Any) -> Array:
    """Give the plan's units at each allowed site, if they are as many as the question says."""
    opened = arrays["opened"]
    if pool.fleet is None:
        require("placed_vehicles" not in arrays, "it has vehicles, and its objective has none")
        return opened[posed.allowed].astype(int)
    require(((arrays["placed_vehicles"] > 0) == opened).all(), "its vehicles are at other sites")
    units = arrays["placed_vehicles"][posed.allowed]
    fits = (units == 0) | ((pool.least <= units) & (units <= pool.most))
    require(fits.all(), "a site has too many vehicles, or has lost some of today's")
    count = values["settings"]["count"]
    todays = int(pool.least[arrays["existing"][posed.allowed]].sum())
    is_short = values["answer"]["given"] and count == 0 and units.sum() < todays
    require(units.sum() == todays + count or is_short, f"it does not place {count} new vehicles")
    return np.asarray(units)


def check_loss(pool: Pool, claim: Claim) -> bool:
    """Check that no plan loses less than claimed. Return whether that needed HiGHS."""
    bound, penalty = pooled.price_bound(pool)
    demand = pool.saved.weight.sum()
    proven = max(bound, 0.0) + TOLERANCE * demand
    require(
        claim.price_bound <= proven,
        f"the prices prove a loss of {proven:,.6f}, not {claim.price_bound}",
    )
    if claim.bound <= proven:
        return False
    require(
        pooled.no_plan_loses(pool, bound, penalty, most=claim.bound - _HIGHS_MARGIN * demand),
        f"the prices prove a loss of {proven:,.6f}, and nothing proves {claim.bound}",
    )
    return True
