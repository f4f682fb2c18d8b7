"""The order of work: a first plan, then prices and annealing in turn, and HiGHS for the rest."""

from contextlib import suppress

import numpy as np

from roadfl.base.arrays import Ints, Mask
from roadfl.base.control import Control, TimeUp
from roadfl.base.errors import TooFewSitesError
from roadfl.options.settings import Settings
from roadfl.solver.certificate import highs
from roadfl.solver.covers.cheapest import serving_all
from roadfl.solver.methods.exact import EXACT
from roadfl.solver.model.instance import Instance
from roadfl.solver.pooled.annealing import Annealing
from roadfl.solver.pooled.exact import PooledModel
from roadfl.solver.pooled.state import PooledState
from roadfl.solver.pooled.supply import SupplyTable
from roadfl.solver.refusals.undecided import undecided
from roadfl.solver.search.loops import UntilStalled
from roadfl.solver.search.stages import StageLog

_MOST_TURNS = 8
_IDLE_TURNS = 2
_FIRST_PASSES = 200
_PATIENCE = 30
_CORE_PER_UNIT = 4
_SMALLEST_CORE = 30
_MOVES_PER_UNIT = 100
_FEWEST_MOVES = 200
_MOST_WORK = 2_000_000_000  # in one annealing: a few seconds

# Limits on HiGHS, unless the user asks for more. Counting work keeps runs repeatable.
_MOST_NODES = 500
_MOST_PAIRS = 150_000  # over all of one solve's models, with levels
_HUFF_PAIR_FACTOR = 10  # its rows are dense and fractional
_MOST_MODELS = 200


def search(
    instance: Instance, settings: Settings, control: Control, start: Ints | None
) -> PooledState:
    """Find a plan and a bound. The ``start`` is the units of an earlier or a given plan."""
    log = StageLog(lambda: (0.0, 1.0))
    # Without the table there is no plan, not even a guess, so it is made whatever the time.
    table = SupplyTable.of(
        instance, control if settings.time_limit is None else control.child(None)
    )
    state = PooledState(instance, table, settings.target_gap or EXACT, control)
    log.note("pairs within reach", f"{table.pairs_of_site.sum():,} pairs")
    state.log.adopt(log)
    run = _Search(state, settings)
    with suppress(TimeUp):
        run.first_plan(start)
        run.take_turns()
        if settings.polishes:
            run.close_gap()
    if np.isinf(state.cost):
        raise undecided(instance, control)
    return state


class _Search:
    def __init__(self, state: PooledState, settings: Settings) -> None:
        self._state = state
        self._settings = settings
        self._table = state.table
        self._annealing = Annealing(state.instance, state.table, state.control, settings.seed)
        self._usable = np.flatnonzero(state.table.room >= state.table.step)

    def first_plan(self, start: Ints | None) -> None:
        state = self._state
        table = self._table
        instance = state.instance
        further = np.zeros(instance.sites, np.int64)
        if start is not None:
            further = np.clip(start - table.fixed, 0, table.room)
            further[further < table.step] = 0
        with state.stage("greedy plan" if start is None else "earlier plan"):
            state.update_units(further)
            state.update_units(self._anneal(further, self._usable, moves=0))
        if np.isinf(state.cost):
            with state.stage("repair") as details:
                self._repair(further, details)
        state.restart_prices(state.prices_near(state.further))

    def take_turns(self) -> None:
        state = self._state
        turns = UntilStalled(most=_MOST_TURNS, patience=_IDLE_TURNS)
        for turn in turns:
            if state.shortfall <= 0:
                return
            state.log.round = turn + 1
            with state.stage("prices") as details:
                state.raise_bound(_PATIENCE, at_least=_FIRST_PASSES if turn == 0 else 0)
                details.append(f"{state.ascent.passes:,} passes")
            if state.shortfall <= 0:
                return
            cost_before = state.cost
            core = self._core(turn)
            with state.stage("annealing" if self._settings.polishes else "rounding") as details:
                details.append(f"{len(core):,} sites")
                start = self._rounded() if turn % 2 == 0 else state.further
                state.update_units(self._anneal(start, core, moves=self._moves(core)))
            turns.record(gained=state.cost < cost_before * (1 - 1e-9))
            if state.certified and turns.idle:
                return

    def close_gap(self) -> None:
        """Have HiGHS improve the plan and the bound; unless asked for more, only if it is easy."""
        state = self._state
        table = self._table
        if state.certified:
            return
        choice = state.choice()
        could_gain = choice.bound + choice.penalty < state.cost * (1 + 1e-9)
        sites = np.intersect1d(self._usable, np.flatnonzero(could_gain | (state.further > 0)))
        pairs = int(table.pairs_of_site[sites].sum()) * (_HUFF_PAIR_FACTOR if table.is_huff else 1)
        thorough = self._settings.asks_for_more
        if not thorough and pairs > _MOST_PAIRS:
            return
        if not len(sites):
            state.bound = state.cost
            return
        state.control.check()
        model = PooledModel(state.instance, table, sites)
        model.add_demand()
        if table.is_huff:
            model.add_tangents(table.supply(state.further))
        for _ in range(_MOST_MODELS if thorough else _MOST_PAIRS // max(pairs, 1)):
            with state.stage(highs.STAGE) as details:
                details.append(f"{len(sites):,} sites")
                found = self._solve(model, thorough)
            if state.certified or not (table.is_huff and found.finished):
                return
            if not model.add_tangents(table.supply(model.further_units(found.x)), found.x):
                return

    def _solve(self, model: PooledModel, thorough: bool) -> highs.Outcome:
        state = self._state
        tolerance = state.stopping_rule.ambition * (state.cost - state.required_bound)
        found = highs.solve(
            model.model,
            state.control,
            gap=model.in_model_unit(tolerance),
            start=model.start(state.further),
            nodes=None if thorough else _MOST_NODES,
        )
        if found.bound == np.inf:
            raise RuntimeError("HiGHS rejected a feasible model. Please report this.")
        if found.has_solution:
            state.update_units(model.further_units(found.x))
        # The sites that the model lacks are in no plan that is better than the incumbent.
        state.bound = max(state.bound, min(model.loss(found.bound - highs.TOLERANCE), state.cost))
        return found

    def _repair(self, further: Ints, details: list[str]) -> None:
        """Find some plan that keeps the rules, or prove that there is none."""
        state = self._state
        instance = state.instance
        if self._table.units is None:
            opened: Mask = serving_all(
                instance, instance.forced | (further > 0), state.control, details
            )
            state.update_units((opened & ~instance.forced).astype(np.int64))
        else:
            state.update_units(self._anneal(further, self._usable, self._moves(self._usable)))
        if np.isinf(state.cost) and self._table.units is not None:
            details.append("with HiGHS")
            state.update_units(self._any_fleet())
        if np.isinf(state.cost):
            raise TimeUp

    def _any_fleet(self) -> Ints | None:
        state = self._state
        model = PooledModel(state.instance, self._table, self._usable)
        nodes = None if self._settings.asks_for_more else _MOST_NODES
        found = highs.solve(model.model, state.control, gap=np.inf, nodes=nodes)
        if found.bound == np.inf:
            raise TooFewSitesError("No plan meets the rules.")
        return model.further_units(found.x) if found.has_solution else None

    def _core(self, turn: int) -> Ints:
        """Pick the sites that the prices chose most, then those nearest to being chosen."""
        state = self._state
        ranked = np.lexsort((state.choice().penalty, -np.round(state.ascent.mean_choice, 2)))
        size = (1 + turn // 2) * max(_CORE_PER_UNIT * int(state.further.sum()), _SMALLEST_CORE)
        core = np.union1d(ranked[:size], np.flatnonzero(state.further))
        return np.intersect1d(core, self._usable)

    def _rounded(self) -> Ints:
        rounded = np.rint(self._state.ascent.mean_choice).astype(np.int64)
        return np.where(rounded >= self._table.step, np.minimum(rounded, self._table.room), 0)

    def _moves(self, core: Ints) -> int:
        if not self._settings.polishes:
            return 0
        wanted = max(_MOVES_PER_UNIT * int(self._state.further.sum()), _FEWEST_MOVES)
        return min(wanted, _MOST_WORK // self._annealing.work_per_move(core))

    def _anneal(self, start: Ints, core: Ints, moves: int) -> Ints | None:
        return self._annealing.run(start, core, moves=moves, unit_gain=self._unit_gain())

    def _unit_gain(self) -> float:
        """Give about how much demand the last unit of a good plan wins."""
        state = self._state
        table = self._table
        units = table.units or int(state.further.sum()) or state.instance.constraints.most
        mean_gain = float(table.demand.weight.sum()) / max(units, 1) or 1.0
        if not state.ascent.passes:
            return mean_gain
        # The prices exceed the loss by what the units are offered.
        offered = float(state.prices.sum()) - state.price_bound
        return float(np.clip(offered / max(units, 1), 1e-3 * mean_gain, mean_gain))
