"""The integer model for HiGHS, on the sites that the prices cannot rule out.

    minimise   the demand that is lost
    such that  the rules on sites hold, and a fleet's units add up

With levels, a client has a column for each further level, which its units must pay for. Under
Huff's model a client's share lies below each of some lifted tangents. More are added where a plan
passes them (outer approximation), so the model's bound holds at every stage.
"""

from typing import Any

import numpy as np

from roadfl.base.arrays import Floats, Ints, floats, owners, totals
from roadfl.solver.certificate.linear_model import LinearModel
from roadfl.solver.model.instance import Instance
from roadfl.solver.pooled.supply import SupplyTable

_SIZE = 1e6  # of all demand in the model, so that HiGHS's tolerances are a tiny share of it
_NEGLIGIBLE = 1e-8  # HiGHS would drop a smaller coefficient, so it is granted outright


class PooledModel:
    """``sites`` may get further units. The model's cost is the loss, less ``_constant``."""

    def __init__(self, instance: Instance, table: SupplyTable, sites: Ints) -> None:
        self.model = LinearModel()
        self._table = table
        self._sites = sites
        self._unit = float(instance.weight.sum()) / _SIZE
        self._constant = 0.0
        self._units = self.model.add_columns(
            np.zeros(len(sites)), high=table.room[sites], integer=True
        )
        self._add_rules(instance)

    def add_demand(self) -> None:
        """Without this, the model asks only whether the rules allow any plan."""
        self._supply = self._table.matrix(self._sites)
        if self._table.is_huff:
            weight = self._table.demand.weight
            self._constant = float(weight.sum())
            self._share = self.model.add_columns(-weight / self._unit)
        else:
            self._add_levels()

    def loss(self, model_cost: float) -> float:
        return self._constant + self._unit * model_cost

    def in_model_unit(self, loss: float) -> float:
        return loss / self._unit

    def further_units(self, x: Floats) -> Ints:
        units = np.zeros(len(self._table.room), np.int64)
        units[self._sites] = np.rint(x[self._units])
        return units

    def start(self, further: Ints) -> Floats:
        """Give a plan's value for each integer column."""
        units = further[self._sites]
        return floats(units if self._table.units is None else np.append(units, units > 0))

    def add_tangents(self, touch: Floats, x: Floats | None = None) -> int:
        """Add a tangent at each client's ``touch``, or only where ``x`` claims more. Count them."""
        is_wanted = self._table.demand.weight > 0
        if x is not None:
            is_wanted &= x[self._share] > touch / (1 + touch) + 1e-10
        clients = np.flatnonzero(is_wanted)
        pairs = self._supply[clients]
        row = owners(pairs.indptr.astype(np.int64))
        touch = touch[clients]
        intercept = (touch / (1 + touch)) ** 2
        lifted = pairs.data / (1 + pairs.data) - intercept[row]
        coefficient = np.where(pairs.data < touch[row], pairs.data / (1 + touch[row]) ** 2, lifted)
        is_kept = coefficient > _NEGLIGIBLE
        granted = totals(row[~is_kept], coefficient[~is_kept], len(clients))
        rows = self.model.add_rows(len(clients), high=intercept + granted)
        self.model.add_terms(rows, self._share[clients])
        columns = self._units[pairs.indices[is_kept]]
        self.model.add_terms(rows[row[is_kept]], columns, -coefficient[is_kept])
        return len(clients)

    def _add_rules(self, instance: Instance) -> None:
        model = self.model
        table = self._table
        sites = self._sites
        if table.units is None:
            model.add_site_rows(
                self._units, instance.constraints.rows.among(sites, instance.forced)
            )
            return
        is_used = model.add_columns(np.zeros(len(sites)), integer=True)
        model.add_terms(model.add_rows(1, low=table.units, high=table.units), self._units)
        at_least = model.add_rows(len(sites), low=0.0)
        model.add_terms(at_least, self._units)
        model.add_terms(at_least, is_used, -table.step[sites])
        at_most = model.add_rows(len(sites), high=0.0)
        model.add_terms(at_most, self._units)
        model.add_terms(at_most, is_used, -table.room[sites])
        may_close = ~instance.forced[sites]
        rows = instance.constraints.other_rows.among(sites[may_close], instance.forced)
        model.add_site_rows(is_used[may_close], rows)

    def _add_levels(self) -> None:
        table = self._table
        loss = table.demand.loss
        supply, level, weight = _merged(self._supply, table.demand.level, table.demand.weight)
        last = len(loss) - 1
        needed = np.isinf(loss[np.minimum(level, last)])  # such a client needs one unit outright
        level = np.minimum(level + needed, last)
        self._constant = float(weight @ loss[level])

        within_reach = (supply @ table.room[self._sites]).astype(np.int64) - needed
        if table.units is not None:
            within_reach = np.minimum(within_reach, table.units)
        steps = np.clip(within_reach, 0, last - level)
        client = np.repeat(np.arange(len(level)), steps)
        below = level[client] + np.arange(len(client)) - (np.cumsum(steps) - steps)[client]
        gain = weight[client] * (loss[below] - loss[below + 1])
        reached = self.model.add_columns(-gain / self._unit)
        rows = self.model.add_rows(len(level), low=needed)
        pairs = supply.tocoo()
        self.model.add_terms(rows[pairs.row], self._units[pairs.col])
        self.model.add_terms(rows[client], reached, -1.0)


def _merged(supply: Any, level: Ints, weight: Floats) -> tuple[Any, Ints, Floats]:
    """Merge the clients that have the same level, and the same sites within reach."""
    supply.sort_indices()
    sites = np.split(supply.indices, supply.indptr[1:-1])
    kinds: dict[tuple[int, bytes], int] = {}
    keys = zip(level.tolist(), map(np.ndarray.tobytes, sites), strict=True)
    kind = np.array([kinds.setdefault(key, len(kinds)) for key in keys])
    first = np.unique(kind, return_index=True)[1]
    return supply[first], level[first], totals(kind, weight, len(first))
