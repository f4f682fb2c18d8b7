"""How little a cover can cost: by prices, and by HiGHS."""

import numpy as np

from roadfl.base.arrays import Floats, Index, Ints, Mask, owners
from roadfl.base.control import Control
from roadfl.base.jit import kernel
from roadfl.solver.certificate import highs
from roadfl.solver.certificate.linear_model import LinearModel
from roadfl.solver.certificate.pairs import Pairs
from roadfl.solver.certificate.relaxation import Relaxation
from roadfl.solver.certificate.volume_algorithm import VolumeAlgorithm
from roadfl.solver.covers.table import Table
from roadfl.solver.model.constraints import SiteConstraints

_WINDOW, _MOST_WINDOWS = 100, 30
_STALLED = 2e-4  # a window that gains less of the bound is the last


def cover_prices(table: Table, cost: Floats, enough: float, control: Control) -> Floats:
    """Price the rows so that no site is offered more than it costs. Their sum is then a bound."""
    (rows, sites), (start, row) = table.cells.shape, table.by_column
    if not rows:
        return np.empty(0)
    prices = np.full(rows, np.inf)
    np.minimum.at(prices, row, (cost / np.maximum(np.diff(start), 1))[owners(start)])
    anything, pairs = (
        SiteConstraints.none(sites),
        Pairs(start, row, np.zeros(len(row))),
    )
    relaxation = Relaxation(
        pairs, cost, np.zeros(sites, bool), anything, np.zeros(rows), np.full(rows, np.inf)
    )
    ascent = VolumeAlgorithm(prices, sites)
    for _ in range(_MOST_WINDOWS):
        control.check()
        before = ascent.bound
        ascent.run(
            relaxation, np.maximum(ascent.prices, ascent.prices.mean()), 1.05 * enough, _WINDOW
        )
        if ascent.bound > 1.01 * enough or ascent.bound - before <= _STALLED * ascent.bound:
            break
    _make_fair(start, row, *table.by_row, cost, ascent.prices)
    return ascent.prices


@kernel
def _make_fair(
    start: Ints, row: Index, row_start: Ints, site: Index, cost: Floats, prices: Floats
) -> None:
    """Cut the prices of each overpaid site's rows, and then raise any that has room."""
    room = cost.copy()
    for cutting in (True, False):
        for f in range(len(cost)):
            offers = 0.0
            for i in row[start[f] : start[f + 1]]:
                offers += prices[i]
            room[f] = cost[f] - offers
            for i in row[start[f] : start[f + 1] if cutting and offers > cost[f] else 0]:
                prices[i] *= cost[f] / offers
    for i in range(len(prices)):
        rise = np.inf
        for f in site[row_start[i] : row_start[i + 1]]:
            rise = min(rise, max(room[f], 0.0))
        prices[i] += rise
        for f in site[row_start[i] : row_start[i + 1]]:
            room[f] -= rise


def least_outlay(offers: Floats, need: float, outlay: Floats) -> float:
    """Give the least money for sites whose offers add up to ``need``; infinity if none do."""
    if need <= 0:
        return 0.0
    number = int(np.searchsorted(np.cumsum(np.sort(offers)[::-1]), need)) + 1
    if number > len(offers):
        return np.inf
    order = np.flatnonzero(offers > 0)
    order = order[np.argsort(outlay[order] / offers[order])]
    in_parts = np.interp(need, np.cumsum([0, *offers[order]]), np.cumsum([0, *outlay[order]]))
    return max(float(in_parts) * (1 - 1e-7), float(np.sort(outlay)[:number].sum()))


def best_cover(
    table: Table,
    cost: Floats,
    constraints: SiteConstraints,
    control: Control,
    *,
    gap: float,
    nodes: int | None,
) -> tuple[Mask | None, float]:
    """Ask HiGHS for the cheapest cover that the constraints allow. Give it, and a bound.

    minimise   c.y
    such that  each client has an open site (y) that covers it, and the rules on sites hold
    """
    if not len(table.sites):
        nothing = np.zeros(0, bool)
        return (nothing, 0.0) if constraints.admits(nothing) else (None, np.inf)
    unit = float(cost.max()) or 1.0
    model = LinearModel()
    y = model.add_columns(cost / unit, integer=True)
    is_covered = model.add_rows(len(table.clients), low=1)
    client, site = table.cells.nonzero()
    model.add_terms(is_covered[client], y[site])
    model.add_site_rows(y, constraints.rows)

    found = highs.solve(model, control, gap=gap / unit, nodes=nodes)
    chosen = found.x[y] > 0.5 if found.has_solution else None
    return chosen, (found.bound - highs.TOLERANCE) * unit
