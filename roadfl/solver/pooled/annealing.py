"""Plans by simulated annealing. A broken rule, or an uncovered client, grows dearer each move."""

import numpy as np

from roadfl.base.arrays import Ints, group_by, totals
from roadfl.base.control import Control
from roadfl.solver.model.constraints import SiteRows
from roadfl.solver.model.instance import Instance
from roadfl.solver.pooled import kernels
from roadfl.solver.pooled.supply import SupplyTable

# In parts of the demand that one unit usually wins.
_FIRST_TEMPERATURE = 0.04
_LAST_TEMPERATURE = 0.002
_FIRST_PENALTY = 0.3
_WORK_PER_CALL = 100_000_000  # a few tenths of a second, after which the clock is read


class Annealing:
    def __init__(self, instance: Instance, table: SupplyTable, control: Control, seed: int) -> None:
        self._table = table
        self._control = control
        self._random = np.random.default_rng(seed)
        self._units = -1
        rows = instance.constraints.rows
        if table.units is not None:
            self._units = table.units
            rows = instance.constraints.other_rows
        elif instance.count is not None:
            self._units = instance.count - int(instance.forced.sum())
        self._rows = _by_site(rows, instance)

    def work_per_move(self, core: Ints) -> int:
        table = self._table
        per_site = table.pairs_of_site if table.is_huff else np.diff(table.pairs.start)
        return 4 * len(table.demand.weight) + int(per_site[core].sum()) + 10 * len(core)

    def run(self, start: Ints, core: Ints, *, moves: int, unit_gain: float) -> Ints | None:
        """Complete a plan, and move its units among the core. Give the best allowed one, if any."""
        table = self._table
        rows = self._rows
        entry_site = np.repeat(np.arange(len(start)), np.diff(rows.start))
        penalty = _FIRST_PENALTY * unit_gain
        walk = kernels.Walk(
            units=start.copy(),
            supply=table.supply(start),
            activity=totals(rows.row, rows.coefficient * (start > 0)[entry_site], len(rows.low)),
            row_penalty=np.full(len(rows.low), penalty),
            client_penalty=np.full(len(table.demand.weight), penalty),
            best=start.copy(),
            best_cost=np.array([np.inf]),
        )
        cooling = unit_gain * np.geomspace(_FIRST_TEMPERATURE, _LAST_TEMPERATURE, moves)
        temperature = np.concatenate([[0.0], cooling, np.zeros(moves // 10)])
        per_call = max(_WORK_PER_CALL // self.work_per_move(core), 2)
        room = kernels.Room(table.step, table.room)
        for first in range(0, len(temperature), per_call):
            schedule = kernels.Schedule(
                core=core,
                units=self._units,
                temperature=temperature[first : first + per_call],
                seed=int(self._random.integers(2**31)),
            )
            kernels.anneal(table.pairs, table.demand, room, rows, walk, schedule)
            if self._control.seconds_left <= 0:
                break
            # A large supply that has come and gone leaves its rounding behind.
            walk.supply[:] = table.supply(walk.units)
        return walk.best if np.isfinite(walk.best_cost[0]) else None


def _by_site(rows: SiteRows, instance: Instance) -> kernels.Rows:
    """Give the rows on the sites that are not forced, scaled so that a usual site counts 1."""
    is_free = (instance.allowed & ~instance.forced)[rows.site]
    row = rows.row[is_free]
    entries = np.bincount(row, minlength=len(rows))
    size = totals(row, rows.coefficient[is_free], len(rows)) / np.maximum(entries, 1)
    size[size == 0] = 1.0
    start, order = group_by(rows.site[is_free], instance.sites)
    taken = rows.activity(instance.forced)
    return kernels.Rows(
        start=start,
        row=row[order],
        coefficient=(rows.coefficient[is_free] / size[row])[order],
        low=(rows.low - taken) / size,
        high=(rows.high - taken) / size,
    )
