"""Does the saved proof show that no plan has a better value than the bound?

A sum over clients is bounded by prices. For a number of sites, an outlay or a longest trip, they
show that just under the bound there is no plan.

Every tolerance here is a fixed share of the claim or of the demand. None depends on the proof, and
every test is written so that NaN fails it.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from roadfl.base.errors import VerificationError
from roadfl.store import distances, enumeration, recompute, reprove
from roadfl.store.distances import Array
from roadfl.store.recompute import Saved

TRAVEL_TOLERANCE = 1 + 1e-11
TOLERANCE = 1e-9
_FEW_SITES = 40
_JUST_UNDER = 1 - TOLERANCE
_UNDER_FOR_HIGHS = 1 - 1e-5  # it cannot tell budgets apart more finely
_BEYOND_TOLERANCE = 1 - 2e-6  # HiGHS takes a millionth for none, which can save that share


@dataclass(frozen=True, kw_only=True)
class Claim:
    """No plan does better than ``bound``, and the prices alone show that for ``price_bound``."""

    bound: float
    price_bound: float


def require(holds: Any, otherwise: str) -> None:
    if not holds:
        raise VerificationError(f"The plan does not verify: {otherwise}.")


def same(claimed: Any, found: Any, *, absolute: float = 0.0) -> bool:
    """Tell whether two figures or arrays agree but for rounding. NaN agrees with nothing."""
    claimed = np.asarray(claimed, float)
    if claimed.shape != np.shape(found):
        return False
    return bool(np.allclose(claimed, found, rtol=TOLERANCE, atol=absolute))


def check_sum(saved: Saved, claim: Claim) -> bool:
    """Check that no plan costs less than claimed. Return whether that needed HiGHS."""
    bound, penalty = recompute.price_bound(saved)
    proven = max(bound, 0.0)

    def follows(cost: float) -> bool:
        scale = abs(cost) if saved.loss is None else saved.weight.sum()
        return bool(cost <= proven + TOLERANCE * scale)

    require(
        follows(claim.price_bound),
        f"the prices prove a bound of {proven:,.6f}, not {claim.price_bound}",
    )
    if follows(claim.bound):
        return False
    most = claim.bound * _BEYOND_TOLERANCE
    rules = saved.client_rules
    if rules is not None and rules.limits_volumes and not saved.capacitated:
        holds = _no_plan_under_volumes(saved, most)
    else:
        holds = reprove.no_plan_costs(saved, bound, penalty, most=most)
    require(
        holds,
        f"the prices prove a lower bound of {proven:,.6f}, and nothing proves {claim.bound}",
    )
    return True


def _no_plan_under_volumes(saved: Saved, most: float) -> bool:
    """Confirm that no plan costs ``most`` or less, when everyone goes to the nearest site."""
    rules = saved.client_rules
    assert rules is not None
    sites = len(saved.opening)
    if sites > _FEW_SITES:  # the bound may well hold even without the volumes
        unlimited = replace(rules, least=np.zeros(sites), most=np.full(sites, np.inf))
        relaxed = replace(saved, client_rules=None if rules.groups is None else unlimited)
        if reprove.no_plan_costs(relaxed, *recompute.price_bound(relaxed), most=most):
            return True
    try:
        return enumeration.no_plan_costs(saved, most=most)
    except enumeration.UnfinishedError:
        raise VerificationError(
            "The plan could not be verified in full. Its value, its rules and its price_bound "
            "hold. Its bound is neither confirmed nor refuted, since there are too many sets of "
            "sites to go through. Its gaps, its tables and its map were not checked."
        ) from None


def check_longest(saved: Saved, claim: Claim, witnesses: Array) -> bool:
    """Check that no plan has a shorter longest trip. Return whether that needed HiGHS."""
    nearest = distances.nearest_travel(saved.graph, saved.site_node, saved.client_node)
    with_every_site = nearest[saved.weight > 0].max(initial=0.0)

    def limit_under(longest: float) -> Array:
        return np.minimum(saved.limit, np.where(saved.weight > 0, longest * _JUST_UNDER, np.inf))

    def by_prices(longest: float) -> bool:
        if longest * _JUST_UNDER <= with_every_site:
            return True
        return _prices_refute_cover(saved, limit_under(longest), witnesses)

    if by_prices(max(claim.bound, claim.price_bound)):
        return False
    require(by_prices(claim.price_bound), _not_by_prices(claim))
    cover = _cover_problem(saved, limit_under(claim.bound), witnesses)
    require(reprove.no_cover(cover), _not_proven(claim))
    return True


def check_standard(
    saved: Saved,
    claim: Claim,
    witnesses: Array,
    *,
    standards: Array,
    share: float | None,
    demand: float,
    counts_sites: bool,
) -> bool:
    """Check that no fewer sites, or none that cost less, bring the share within the standard.

    Return whether that needed HiGHS.
    """
    within = standards * TRAVEL_TOLERANCE
    hopeless = distances.nearest_travel(saved.graph, saved.site_node, saved.client_node) > within
    # The demand that a plan may lose, and still meet the share.
    spare = saved.weight.sum() - (share or 1.0) * demand * (1 - 1e-12)
    needs_everyone = spare - saved.weight[hopeless].sum() <= 2e-12 * demand
    is_cover = needs_everyone and not saved.capacitated
    limit = np.minimum(saved.limit, np.where((saved.weight > 0) & ~hopeless, within, np.inf))

    def spending_under(outlay: float, factor: float) -> Saved:
        budget = np.ceil(outlay) - 1 if counts_sites else outlay * factor
        return replace(saved, budget=budget)

    def by_prices(outlay: float) -> bool:
        if outlay <= saved.outlay[saved.forced].sum():
            return True
        cheaper = spending_under(outlay, _JUST_UNDER)
        if is_cover and _prices_refute_cover(cheaper, limit, witnesses):
            return True
        least_lost, _ = recompute.price_bound(cheaper)
        return bool(least_lost > spare)

    if by_prices(max(claim.bound, claim.price_bound)):
        return False
    require(by_prices(claim.price_bound), _not_by_prices(claim))
    cheaper = spending_under(claim.bound, _UNDER_FOR_HIGHS)
    if is_cover:
        # Under rules a proof may name no witnesses, and is then about all the clients.
        clients = witnesses if witnesses.any() else np.ones_like(witnesses)
        proven = reprove.no_cover(_cover_problem(cheaper, limit, clients))
    else:
        least_lost, penalty = recompute.price_bound(cheaper)
        proven = reprove.no_plan_costs(cheaper, least_lost, penalty, most=spare)
    require(proven, _not_proven(claim))
    return True


def _cover_problem(saved: Saved, limit: Array, clients: Array) -> Saved:
    """Return the problem of bringing just these clients within their limits, at no cost."""
    rows = clients & np.isfinite(limit)
    return replace(
        saved,
        client_node=saved.client_node[rows],
        weight=np.zeros(rows.sum()),
        prices=saved.prices[rows],
        limit=limit[rows],
        load=saved.load[rows],
        loss=None,
        stretch=None,
    )


def _prices_refute_cover(saved: Saved, limit: Array, witnesses: Array) -> bool:
    """Tell whether the prices rule out a cover: any would cost 0, and they prove more."""
    priced = saved.prices > 0
    trials = [witnesses]
    if (priced & ~witnesses).any():  # the witnesses may be those of a later proof by HiGHS
        trials.append(priced)
    covers = (_cover_problem(saved, limit, clients) for clients in trials)
    return any(recompute.price_bound(cover)[0] > 0 for cover in covers)


def _not_by_prices(claim: Claim) -> str:
    return f"the prices do not prove the price_bound of {claim.price_bound}"


def _not_proven(claim: Claim) -> str:
    return f"nothing proves the bound of {claim.bound}"
