"""A notebook panel for trying questions, counts, costs, pins and bans."""

import warnings
from dataclasses import replace
from html import escape
from importlib.util import find_spec
from typing import Any

import numpy as np

from roadfl.api.plan import Plan
from roadfl.api.problem import Problem
from roadfl.base.errors import RoadFLError, RoadFLWarning, warn
from roadfl.base.units import facts_html
from roadfl.objectives import OBJECTIVES, changed_settings, settings_for
from roadfl.reports.sentences import facts
from roadfl.reports.tables import site_labels
from roadfl.study import asking
from roadfl.study.changes import force_sites


class Panel:
    """Controls and a map that solve a problem again. Click a site to pin or ban it.

    Needs the widgets extra.

    The keywords are as for `Problem.solve`.

    Attributes
    ----------
    plan
        The plan on show.
    objective, within, share, budget, fix_count, count, cost, pinned, banned
        The controls. ``cost`` multiplies every opening cost, and the last two hold ids.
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
        try:
            import ipywidgets
        except ImportError as error:
            raise RoadFLError("The panel needs: pip install anywidget ipywidgets") from error
        self._question = problem._question
        asked = settings_for(
            objective=objective, within=within, share=share, decay=decay, budget=budget
        )
        question = self._question
        candidates = int((question.allowed & ~question.existing).sum())
        if count is None and asked.budget is None and self._needs_count(asked.objective):
            count = min(5, candidates)
        self._settings = replace(asked, epsilon=epsilon, count=count)
        self.plan = Plan(asking.optimise(question, self._settings))
        new, lazy = len(self.plan.new_sites), {"continuous_update": False}
        most, least = min(candidates, max(3 * new, 20)), int(not question.existing.any())

        self.fix_count = ipywidgets.Checkbox(
            count is not None,
            description="Fix the count",
            indent=False,
            disabled=not question.priced,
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
        offered = [name for name in OBJECTIVES if question.priced or name != "cheapest"]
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
        self.summary, self._clickable = ipywidgets.HTML(), find_spec("anywidget") is not None
        if self._clickable:
            from roadfl.maps.widget import MapWidget

            self.view: Any = MapWidget(self.plan._answer, self._clicked)
        else:
            warn("The panel shows lists of sites. To click them on the map: pip install anywidget")
            self.view = ipywidgets.HTML()
        lists = [] if self._clickable else [self.pinned, self.banned]
        self._clear = ipywidgets.Button(description="Free all sites")
        self._clear.on_click(lambda _: self._mark((), ()))
        controls = [
            self.objective,
            self.within,
            self.share,
            self.budget,
            self.count,
            self.fix_count,
            self.cost,
        ]
        for control in controls:
            control.style.description_width = "initial"
            control.layout.width = "260px" if hasattr(control, "readout") else "175px"
        row = ipywidgets.Box(
            [*controls, *lists, self._clear], layout={"flex_flow": "row wrap", "grid_gap": "0 14px"}
        )
        self.widget = ipywidgets.VBox([row, self.summary, self.view])
        self._updating = False
        for control in (*controls, self.pinned, self.banned):
            control.observe(self._changed, "value")
        self._show()

    def _clicked(self, site: int, state: str) -> None:
        key = self._question.sites.ids.tolist()[site]
        pinned, banned = ([k for k in own.value if k != key] for own in (self.pinned, self.banned))
        self._mark((*pinned, *[key] * (state == "pinned")), (*banned, *[key] * (state == "banned")))

    def _mark(self, pinned: tuple[Any, ...], banned: tuple[Any, ...]) -> None:
        self._updating = True  # so as to solve once
        self.pinned.value, self.banned.value, self._updating = pinned, banned, False
        self._changed({"owner": self.pinned})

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
            self.summary.layout.display = None
        finally:
            self._updating = False
            self._show_controls()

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
        asked = {
            name: value for name, value in asked.items() if name in OBJECTIVES[objective].takes
        }
        settings = changed_settings(
            self._settings, objective=objective, within=self.within.value, **asked
        )
        self.plan = Plan(asking.optimise(question, settings, self.plan._answer))
        self.count.max = max(self.count.max, len(self.plan.new_sites))
        self.count.value = len(self.plan.new_sites)

    def _needs_count(self, objective: str) -> bool:
        return "count" in OBJECTIVES[objective].takes and not (
            objective == "cost" and self._question.priced
        )

    def _show(self) -> None:
        answer = self.plan._answer
        self.summary.value = facts_html("Plan", facts(answer), answer.notes)
        self.summary.layout.display = "none"  # the map has the figures, so it shows only errors
        self._show_controls()
        if self._clickable:
            self.view.show(answer)
        else:
            self.view.value = self.plan.map()._repr_html_()

    def _show_controls(self) -> None:
        """Show only the controls that the question takes."""
        question, takes = self._question, OBJECTIVES[self.objective.value].takes
        states = dict.fromkeys(self.pinned.value, "pinned") | dict.fromkeys(
            self.banned.value, "banned"
        )
        self.view.states = [
            states.get(key, "free") if allowed else None
            for key, allowed in zip(question.sites.ids.tolist(), question.allowed, strict=True)
        ]
        for control, needed in (
            (self.share, "share" in takes),
            (self.budget, "budget" in takes and question.priced),
            (self.count, "count" in takes),
            (self.fix_count, "count" in takes and question.priced),
            (self.cost, question.priced),
            (self._clear, bool(states)),
        ):
            control.layout.display = None if needed else "none"

    def _repr_mimebundle_(self, **options: Any) -> Any:
        return self.widget._repr_mimebundle_(**options)
