"""One choice from each ring, within the count and the budget: a multiple-choice knapsack."""

import numpy as np

from roadfl.base.arrays import Floats, Ints, Mask
from roadfl.solver.model.constraints import SiteConstraints
from roadfl.solver.ptas.beam import Choice

_MOST_COMBINATIONS = 400  # kept after each ring

# A row says what a choice, or a combination of them, changes in the incumbent. Its columns:
_SITES_ADDED = 0
_MONEY_SPENT = 1
_CHARGE = 2
_SAVING = 3  # with the charge counted as a cost, as the rings count it
_COLUMNS = 4


def best_combination(
    *,
    constraints: SiteConstraints,
    incumbent: Mask,
    charge: Floats,
    ring_sites: list[Ints],
    ring_choices: list[list[Choice]],
) -> list[Choice]:
    """Pick a choice in each ring so as to save most within the count and the budget.

    ``charge`` is the count's and the budget's charge on each site, which nobody really pays.
    """
    money = constraints.outlay if constraints.budget < np.inf else np.zeros(len(incumbent))
    combinations = np.zeros((1, _COLUMNS))
    picks = np.empty((1, 0), np.int64)  # by combination and ring: the number of the choice
    for sites, choices in zip(ring_sites, ring_choices, strict=True):
        change = np.array([choice.opened for choice in choices], float) - incumbent[sites]
        per_site = np.column_stack([np.ones(len(sites)), money[sites], charge[sites]])
        savings = [choice.saving for choice in choices]
        rows = np.column_stack([change @ per_site, savings])
        extended = (combinations[:, None] + rows).reshape(-1, _COLUMNS)
        kept = _worth_keeping(extended)
        earlier, newest = np.divmod(kept, len(choices))
        combinations = extended[kept]
        picks = np.column_stack([picks[earlier], newest])

    count = incumbent.sum() + combinations[:, _SITES_ADDED]
    within_count = (constraints.least <= count) & (count <= constraints.most)
    within_budget = combinations[:, _MONEY_SPENT] <= constraints.room(incumbent)
    true_saving = combinations[:, _CHARGE] + combinations[:, _SAVING]
    best = np.argmax(np.where(within_count & within_budget, true_saving, -np.inf))
    return [choices[pick] for choices, pick in zip(ring_choices, picks[best], strict=True)]


def _worth_keeping(combinations: Floats) -> Ints:
    """Keep the best for each use of sites and money; of those, the ones that save most.

    The one that uses no more and no less than the incumbent is always kept, since it surely fits.
    """
    use = combinations[:, [_SITES_ADDED, _MONEY_SPENT]]
    by_saving = np.argsort(-combinations[:, _SAVING], kind="stable")
    first_of_each_use = np.unique(use[by_saving], axis=0, return_index=True)[1]
    best = by_saving[np.sort(first_of_each_use)]
    neutral = best[~use[best].any(axis=1)]
    return np.union1d(best[:_MOST_COMBINATIONS], neutral)
