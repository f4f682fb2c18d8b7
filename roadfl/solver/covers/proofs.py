"""How little a cover can cost: by prices, and by HiGHS."""

import numpy as np

from roadfl.base.arrays import Floats, Mask, owners
from roadfl.base.control import Control
from roadfl.base.jit import kernel
from roadfl.solver.certificate import highs
from roadfl.solver.certificate.linear_model import LinearModel
from roadfl.solver.certificate.pairs import Pairs
from roadfl.solver.certificate.relaxation import Relaxation
from roadfl.solver.certificate.volume_algorithm import VolumeAlgorithm
from roadfl.solver.covers.table import CoverTable, Sets
from roadfl.solver.model.constraints import SiteConstraints

_WINDOW = 100  # steps of the volume algorithm between two looks at the bound
_MOST_WINDOWS = 30
_STALLED = 2e-4  # a window that gains less of the bound is the last


def cover_prices(table: CoverTable, cost: Floats, enough: float, control: Control) -> Floats:
    """Price the rows so that no site is offered more than it costs. Their sum is then a bound.

    These are the duals of the linear relaxation. The work stops once the bound passes ``enough``.
    """
    rows, sites = table.cells.shape
    if not rows:
        return np.empty(0)
    by_column = table.by_column
    start, row = by_column
    # Each row starts at the least that any of its sites costs for each row that it covers.
    cost_per_row = cost / np.maximum(np.diff(start), 1)
    prices = np.full(rows, np.inf)
    np.minimum.at(prices, row, cost_per_row[owners(start)])

    relaxation = Relaxation(
        pairs=Pairs(start=start, client=row, cost=np.zeros(len(row))),
        opening=cost,
        forced=np.zeros(sites, bool),
        constraints=SiteConstraints.none(sites),
        floor=np.zeros(rows),
        cap=np.full(rows, np.inf),
    )
    ascent = VolumeAlgorithm(prices, sites)
    for _ in range(_MOST_WINDOWS):
        control.check()
        before = ascent.bound
        scale = np.maximum(ascent.prices, ascent.prices.mean())
        ascent.run(relaxation, scale, target=1.05 * enough, passes=_WINDOW)
        if ascent.bound > 1.01 * enough or ascent.bound - before <= _STALLED * ascent.bound:
            break
    _make_dual_feasible(by_column, table.by_row, cost, ascent.prices)
    return ascent.prices


@kernel
def _make_dual_feasible(by_column: Sets, by_row: Sets, cost: Floats, prices: Floats) -> None:
    """Cut the prices of each overpaid site's rows, and then raise any that has room."""
    slack = cost.copy()  # of each site: its cost less the prices of its rows
    for cutting in (True, False):  # the second pass only measures
        for site in range(len(cost)):
            rows = by_column.member[by_column.start[site] : by_column.start[site + 1]]
            offers = 0.0
            for row in rows:
                offers += prices[row]
            slack[site] = cost[site] - offers
            if cutting and offers > cost[site]:
                for row in rows:
                    prices[row] *= cost[site] / offers
    for client in range(len(prices)):
        columns = by_row.member[by_row.start[client] : by_row.start[client + 1]]
        rise = np.inf
        for column in columns:
            rise = min(rise, max(slack[column], 0.0))
        prices[client] += rise
        for column in columns:
            slack[column] -= rise


def least_outlay(offers: Floats, need: float, outlay: Floats) -> float:
    """Bound the money for sites whose offers add up to ``need``; infinity if none do.

    The bound is the larger of two: the fractional knapsack, and the cheapest sites in the number
    that it takes at least.
    """
    if need <= 0:
        return 0.0
    largest_first = np.sort(offers)[::-1]
    fewest_sites = int(np.searchsorted(np.cumsum(largest_first), need)) + 1
    if fewest_sites > len(offers):
        return np.inf
    by_count = float(np.sort(outlay)[:fewest_sites].sum())

    useful = np.flatnonzero(offers > 0)
    best_value_first = useful[np.argsort(outlay[useful] / offers[useful])]
    offers_so_far = np.cumsum([0, *offers[best_value_first]])
    outlay_so_far = np.cumsum([0, *outlay[best_value_first]])
    fractional = float(np.interp(need, offers_so_far, outlay_so_far))
    return max(fractional * (1 - 1e-7), by_count)


def best_cover(
    table: CoverTable,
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
