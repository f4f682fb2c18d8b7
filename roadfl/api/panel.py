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
from roadfl.solver.settings import Settings
from roadfl.study import answers
from roadfl.study.changes import force_sites

try:
    import ipywidgets
except ImportError as error:
    _MISSING: ImportError | None = error
else:
    _MISSING = None


class Panel:
    """Sliders and lists that solve a problem again and redraw its map. Needs the widgets extra.

    Attributes
    ----------
    plan
        The plan on show.
    fix_count, count, cost, pinned, banned
        The controls. ``cost`` multiplies every opening cost.
    """

    def __init__(
        self, problem: Problem, *, count: int | None = None, epsilon: float = 0.01
    ) -> None:
        if _MISSING:
            raise RoadFLError("The panel needs ipywidgets: pip install ipywidgets") from _MISSING
        self._question, self._epsilon = problem._question, epsilon
        question = self._question
        candidates = int((question.allowed & ~question.existing).sum())
        if count is None and not question.priced:
            count = min(5, candidates)
        self.plan = problem.solve(epsilon, count=count)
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
        labels, ids = site_labels(question.sites.table), question.sites.ids.tolist()
        options = [(labels[row], ids[row]) for row in np.flatnonzero(question.allowed)]
        self.pinned = ipywidgets.SelectMultiple(options=options, description="Pin")
        self.banned = ipywidgets.SelectMultiple(options=options, description="Ban")
        self.summary, self.view = ipywidgets.HTML(), ipywidgets.HTML()
        sliders = ipywidgets.VBox([self.fix_count, self.count, self.cost])
        controls = ipywidgets.HBox([sliders, self.pinned, self.banned])
        self.widget = ipywidgets.VBox([controls, self.summary, self.view])
        self._updating = False
        for control in (self.fix_count, self.count, self.cost, self.pinned, self.banned):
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
        settings = Settings(self._epsilon, count=self.count.value if self.fix_count.value else None)
        self.plan = Plan(answers.optimise(question, settings, self.plan._answer))
        self.count.max = max(self.count.max, len(self.plan.new_sites))
        self.count.value = len(self.plan.new_sites)

    def _show(self) -> None:
        answer = self.plan._answer
        self.summary.value = facts_html("Plan", facts(answer), answer.notes)
        self.view.value = self.plan.map()._repr_html_()

    def _repr_mimebundle_(self, **options: Any) -> Any:
        return self.widget._repr_mimebundle_(**options)
