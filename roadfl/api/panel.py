"""An ipywidgets panel for trying counts, costs, pins and bans."""

import warnings
from dataclasses import replace
from html import escape
from typing import Any

import numpy as np

from roadfl.api.plan import Plan
from roadfl.api.problem import Problem
from roadfl.base.errors import RoadFLError, RoadFLWarning
from roadfl.base.units import facts_html
from roadfl.reports.sentences import facts
from roadfl.reports.tables import site_labels
from roadfl.solver.settings import TAKES, Settings
from roadfl.study import asking
from roadfl.study.changes import force_sites

try:
    import ipywidgets
except ImportError as error:
    _MISSING: ImportError | None = error
else:
    _MISSING = None


class Panel:
    """Sliders and lists that solve a problem again and redraw its map. Needs the widgets extra.

    The keywords are as for `Problem.solve`.

    Attributes
    ----------
    plan
        The plan on show.
    objective, within, share, budget, fix_count, count, cost, pinned, banned
        The controls. ``cost`` multiplies every opening cost.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        count: int | None = None,
        epsilon: float = 0.01,
        objective: str = "cost",
        within: float | None = None,
        share: float | None = None,
        decay: Any = None,
        budget: float | None = None,
    ) -> None:
        if _MISSING:
            raise RoadFLError("The panel needs ipywidgets: pip install ipywidgets") from _MISSING
        self._question = problem._question
        asked, question = (
            Settings(objective=objective, within=within, share=share, decay=decay, budget=budget),
            self._question,
        )
        candidates = int((question.allowed & ~question.existing).sum())
        if count is None and asked.budget is None and self._needs_count(asked.objective):
            count = min(5, candidates)
        self._settings = replace(asked, epsilon=epsilon, count=count)
        self.plan = Plan(asking.optimise(question, self._settings))
        new, lazy = len(self.plan.new_sites), {"continuous_update": False}
        most, least = min(candidates, max(3 * new, 20)), int(not question.existing.any())

        self.fix_count = ipywidgets.Checkbox(
            count is not None, description="Fix the count", disabled=not question.priced
        )
        self.count = ipywidgets.IntSlider(new, least, most, description="New sites", **lazy)
        self.cost = ipywidgets.FloatLogSlider(
            1.0,
            min=-1,
            max=1,
            step=0.05,
            description="Cost ×",
            disabled=not question.priced,
            **lazy,
        )
        offered = [name for name in TAKES if question.priced or name != "cheapest"]
        self.objective = ipywidgets.Dropdown(
            options=offered, value=asked.objective, description="Question"
        )
        usual = float(f"{self.plan.statistics()['p90'].iloc[0]:.2g}") or 1.0
        self.within = ipywidgets.FloatText(
            asked.within or usual, description=f"Within, {problem.unit}"
        )
        self.share = ipywidgets.FloatSlider(
            asked.share or 1.0, min=0.05, max=1, step=0.01, description="Share", **lazy
        )
        self.budget = ipywidgets.FloatText(
            asked.budget or 0.0, description="Budget (0: none)", disabled=not question.priced
        )
        labels, ids = site_labels(question.sites.table), question.sites.ids.tolist()
        options = [(labels[row], ids[row]) for row in np.flatnonzero(question.allowed)]
        self.pinned = ipywidgets.SelectMultiple(options=options, description="Pin")
        self.banned = ipywidgets.SelectMultiple(options=options, description="Ban")
        self.summary, self.view = ipywidgets.HTML(), ipywidgets.HTML()
        sliders = ipywidgets.VBox([self.fix_count, self.count, self.cost])
        asks = ipywidgets.VBox([self.objective, self.within, self.share, self.budget])
        controls = ipywidgets.HBox([asks, sliders, self.pinned, self.banned])
        self.widget = ipywidgets.VBox([controls, self.summary, self.view])
        self._updating = False
        for control in (*asks.children, *sliders.children, self.pinned, self.banned):
            control.observe(self._changed, "value")
        self._show()

    def _changed(self, change: Any) -> None:
        if self._updating:
            return
        self._updating = True
        try:
            if change["owner"] is self.count:
                self.fix_count.value = True
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RoadFLWarning)  # the summary shows the notes
                self._solve()
            self._show()
        except RoadFLError as error:
            self.summary.value = f"<b>{escape(str(error))}</b> The map shows the last plan."
        finally:
            self._updating = False

    def _solve(self) -> None:
        question = force_sites(self._question, self.pinned.value, self.banned.value)
        question = replace(question, opening=question.opening * self.cost.value)
        objective, budget = self.objective.value, self.budget.value or None
        counted = self.fix_count.value or (budget is None and self._needs_count(objective))
        asked = {
            "count": self.count.value if counted else None,
            "budget": budget,
            "share": self.share.value,
        }
        asked = {name: value for name, value in asked.items() if name in TAKES[objective]}
        settings = self._settings.changed(objective=objective, within=self.within.value, **asked)
        self.plan = Plan(asking.optimise(question, settings, self.plan._answer))
        self.count.max = max(self.count.max, len(self.plan.new_sites))
        self.count.value = len(self.plan.new_sites)

    def _needs_count(self, objective: str) -> bool:
        return "count" in TAKES[objective] and not (objective == "cost" and self._question.priced)

    def _show(self) -> None:
        answer = self.plan._answer
        self.summary.value = facts_html("Plan", facts(answer), answer.notes)
        self.view.value = self.plan.map()._repr_html_()

    def _repr_mimebundle_(self, **options: Any) -> Any:
        return self.widget._repr_mimebundle_(**options)
