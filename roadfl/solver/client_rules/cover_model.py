"""Any plan that meets the group shares, by HiGHS.

find       y, z
such that  a client counts as covered (z) only if an open site (y) is within its standard
           each group's covered demand is at least what it requires
           each client that must be served has an open site within its reach
           the rules on sites hold
"""

import numpy as np

from roadfl.base.arrays import FloatGrid, Mask
from roadfl.base.control import Control
from roadfl.base.errors import TooFewSitesError
from roadfl.solver.certificate import highs
from roadfl.solver.certificate.linear_model import LinearModel
from roadfl.solver.model.instance import Instance

_NODES = 200
_MOST_PAIRS = 300_000  # unless the user asks for more
_GROUP_SIZE = 1e4  # what a group's demand is scaled to


def plan_for_groups(
    instance: Instance, travel: FloatGrid, control: Control, *, thorough: bool
) -> Mask | None:
    """``travel`` has a row for each allowed site. Give None if HiGHS does not decide it.

    Raises
    ------
    TooFewSitesError
        If there is no such plan.
    """
    groups = instance.groups
    assert groups is not None
    sites = np.flatnonzero(instance.allowed)
    covering_site, covered_client = np.nonzero(groups.covers(travel))
    if len(covered_client) > _MOST_PAIRS and not thorough:
        return None

    model = LinearModel()
    y = model.add_columns(np.zeros(len(sites)), low=instance.forced[sites], integer=True)
    z = model.add_columns(np.zeros(instance.clients))
    needs_a_site = model.add_rows(instance.clients, high=0)
    model.add_terms(needs_a_site, z)
    model.add_terms(needs_a_site[covered_client], y[covering_site], -1.0)

    unit = np.maximum(groups.demand(np.ones(instance.clients, bool)), 1e-300) / _GROUP_SIZE
    has_its_share = model.add_rows(len(groups.required), low=groups.required / unit)
    model.add_terms(has_its_share[groups.group], z, groups.load / unit[groups.group])

    may_be_left_out = instance.must_serve & np.isinf(travel).any(axis=0)
    serving_site, served_client = np.nonzero(np.isfinite(travel[:, may_be_left_out]))
    is_served = model.add_rows(int(may_be_left_out.sum()), low=1)
    model.add_terms(is_served[served_client], y[serving_site])
    model.add_site_rows(y, instance.constraints.rows.among(sites, np.zeros(instance.sites, bool)))

    found = highs.solve(model, control, gap=np.inf, nodes=None if thorough else _NODES)
    if found.bound == np.inf:
        raise TooFewSitesError("No plan meets the rules.")
    if not found.has_solution:
        return None
    opened = np.zeros(instance.sites, bool)
    opened[sites[found.x[y] > 0.5]] = True
    return opened
