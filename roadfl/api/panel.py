"""A notebook panel for trying questions, counts, costs, pins and bans."""

import warnings
from collections.abc import Collection, Mapping
from dataclasses import replace
from html import escape
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np

from roadfl.api import panel_defaults, panel_words
from roadfl.api.plan import Plan
from roadfl.api.problem import Problem
from roadfl.api.terms import change_terms
from roadfl.base.errors import InfeasibleError, InputError, RoadFLError, RoadFLWarning, warn
from roadfl.base.units import facts_html
from roadfl.objectives import OBJECTIVES, settings_for
from roadfl.options import Place, offered_by, pick, settings_among, terms_among
from roadfl.options.settings import Settings
from roadfl.reports.sentences import facts
from roadfl.reports.tables import site_labels
from roadfl.study import asking
from roadfl.study.answer import Answer
from roadfl.study.changes import force_sites
from roadfl.study.question import Question

if TYPE_CHECKING:
    from roadfl.api.panel_controls import OptionControl

_ROW_LAYOUT = {"flex_flow": "row wrap", "grid_gap": "0 14px"}
_MAIN_OPTIONS = ("objective", "within", "share", "budget", "count")  # the rest are under "More"
_OWN_OPTIONS = ("busy", "aversion")  # these are in the first row too, with their objective
_MOVABLE = ("within", "share", "budget", "count")  # to give a newly chosen objective a plan


class Panel:
    """Controls and a map that solve a problem again. Click a site to pin or ban it.

    After each change, a table under the map sets the new plan beside the first one. The list of
    objectives holds those that go with the problem and its rules. If a newly chosen one has no
    plan, the panel asks for a smaller share or more sites, and says so.

    Parameters
    ----------
    problem
        The problem to solve.
    count, epsilon, objective, within, share, decay, budget, method, polish, time_limit, seed, by,
    power, aversion, kappa, busy, max_vehicles
        Where the controls start. They are as for `Problem.solve`, but ``busy`` starts at 0.3.
    travel_cost, weight, capacity, split, max_travel
        In place of the problem's own.

    Attributes
    ----------
    plan
        The plan on show.
    objective, within, share, budget, fix_count, count, cost, pinned, banned
        The main controls. ``cost`` multiplies every opening cost, and the last two hold ids. Every
        other keyword has a control of its name too, which the button "More" shows. A column
        of standards goes in the box "Own standards" there.

    Raises
    ------
    RoadFLError
        If the widgets extra is not installed.
    InputError, InfeasibleError
        If the first question cannot be answered. The panel itself shows later refusals.

    Examples
    --------
    >>> network = roadfl.load_network("data/helsinki.osm.pbf", mode="walk")
    >>> panel = roadfl.Panel(roadfl.Problem(network, sites="osm:junctions:200"), count=3)
    >>> panel.count.value = 4
    >>> len(panel.plan.new_sites)
    4
    """

    def __init__(
        self,
        problem: Problem,
        *,
        count: int | None = None,
        epsilon: float = 0.01,
        objective: str = "cost",
        within: float | str | None = None,
        share: float | None = None,
        decay: Any = None,
        power: float | None = None,
        aversion: float | None = None,
        kappa: float | None = None,
        busy: float | None = None,
        max_vehicles: int | None = None,
        budget: float | None = None,
        method: str = "ptas",
        polish: bool = True,
        time_limit: float | None = None,
        seed: int = 0,
        by: str | None = None,
        travel_cost: float | None = None,
        weight: Any = None,
        capacity: Any = None,
        split: bool | None = None,
        max_travel: float | None = None,
        min_volume: float | str | None = None,
        max_volume: float | str | None = None,
        spacing: float | None = None,
        quota_by: str | None = None,
        min_sites: int | Mapping[Any, int] | None = None,
        max_sites: int | Mapping[Any, int] | None = None,
        relocate: int | None = None,
        group_share: float | None = None,
    ) -> None:
        options = pick(Place.PANEL, locals())
        try:
            import ipywidgets
        except ImportError as error:
            raise RoadFLError("The panel needs: pip install anywidget ipywidgets") from error

        self._question = problem._question
        self._candidates = panel_defaults.candidate_count(self._question)
        first_question = change_terms(self._question, **terms_among(options))
        settings = self._first_settings(first_question, options)
        not_given = [name for name in _MOVABLE if options[name] is None]
        self._first, easing = _answer(first_question, settings, earlier=None, movable=not_given)
        self.plan = Plan(self._first)
        settings = self._first.settings

        self._zero_is_a_budget = settings.budget == 0  # otherwise it stands for none
        start = options | vars(settings) | dict.fromkeys(settings.derived)
        if start["busy"] is None:
            start["busy"] = panel_defaults.FIRST_BUSY
        self._controls = self._option_controls(start, problem.unit)
        for name, control in self._controls.items():
            setattr(self, name, control.widget)
        self.fix_count = ipywidgets.Checkbox(
            value=settings.count is not None,
            description="Fix the count",
            indent=False,
            disabled=not self._question.priced,
        )
        self.cost = ipywidgets.FloatLogSlider(
            value=1.0,
            min=-1,
            max=1,
            step=0.05,
            description="Cost ×",
            disabled=not self._question.priced,
            continuous_update=False,
        )
        self._within_column = ipywidgets.Text(
            within if isinstance(within, str) else "",
            description="Own standards",
            placeholder="a column of the clients",
            continuous_update=False,
        )
        sites = self._allowed_sites()
        self.pinned = ipywidgets.SelectMultiple(options=sites, description="Pin")
        self.banned = ipywidgets.SelectMultiple(options=sites, description="Ban")
        self._clear = ipywidgets.Button(description="Free all sites")
        self._clear.on_click(lambda _: self._mark(pinned=(), banned=()))
        self.summary = ipywidgets.HTML()
        self._easing = ipywidgets.HTML()
        self._before_and_after = ipywidgets.HTML()
        self._not_offered = ipywidgets.HTML()
        self._clickable = find_spec("anywidget") is not None
        self.view = self._map_view()
        self.widget = self._lay_out()

        self._offer_objectives()
        self._updating = False
        widgets = [control.widget for control in self._controls.values()]
        widgets.append(self._within_column)
        for widget in (*widgets, self.fix_count, self.cost, self.pinned, self.banned):
            widget.observe(self._changed, "value")
        self._show(easing)

    def _first_settings(self, question: Question, options: dict[str, Any]) -> Settings:
        """Fill in the standard, the count and busy, if the objective needs them and has none."""
        asked = settings_among(options)
        objective = OBJECTIVES.get(options["objective"])
        lacks_standard = options["within"] is None and not callable(options["decay"])
        if objective is not None and objective.needs_standard and lacks_standard:
            asked["within"] = panel_defaults.usual_trip(question)
        if objective is not None and "busy" in objective.takes and options["busy"] is None:
            asked["busy"] = panel_defaults.FIRST_BUSY
        settings = settings_for(**asked)
        if settings.count is None and self._needs_count(settings.objective, settings.budget):
            count = 0 if settings.relocate else min(panel_defaults.FIRST_COUNT, self._candidates)
            return replace(settings, count=count)
        return settings

    # Building the widgets

    def _option_controls(self, start: dict[str, Any], unit: str) -> "dict[str, OptionControl]":
        from roadfl.api.panel_controls import declared_control

        controls = {}
        for option in offered_by(Place.PANEL):
            value = start.get(option.name)
            if option.name == "within" and isinstance(value, str):
                value = None  # a column has a box of its own
            if option.name in _MAIN_OPTIONS:
                controls[option.name] = self._main_control(option.name, value, unit)
            else:
                controls[option.name] = declared_control(option, value)
        return controls

    def _main_control(self, name: str, start: Any, unit: str) -> "OptionControl":
        """Make a control whose range, or starting value, suits the first plan."""
        import ipywidgets

        from roadfl.api.panel_controls import OptionControl, direct

        priced = self._question.priced
        if name == "objective":
            return direct(ipywidgets.Dropdown(options=[start], description="Question"))
        if name == "within":
            usual_trip = float(f"{self.plan.statistics()['p90'].iloc[0]:.2g}") or 1.0
            return direct(ipywidgets.FloatText(start or usual_trip, description=f"Within, {unit}"))
        if name == "share":
            slider = ipywidgets.FloatSlider(
                value=start or 1.0,
                min=min(0.01, start or 1.0),
                max=1,
                step=0.01,
                description="Share",
                continuous_update=False,
            )
            return direct(slider)
        if name == "budget":
            box = ipywidgets.FloatText(value=start or 0.0, disabled=not priced)
            return OptionControl(box, lambda: box.value or (0 if self._zero_is_a_budget else None))
        added = self._plan_count()
        slider = ipywidgets.IntSlider(
            value=added,
            min=0 if self._question.existing.any() else 1,
            max=self._most_count(max(3 * added, 20)),
            description="New sites",
            continuous_update=False,
        )
        return direct(slider)

    def _plan_count(self) -> int:
        """Give the plan's count, which leaves out the new sites that replace existing ones."""
        answer = self.plan._answer
        if answer.objective.counts_vehicles:
            return answer.settings.count or 0
        return len(answer.new) - len(answer.closed)

    def _most_count(self, wanted: int) -> int:
        """Give the end of the slider. There can be more vehicles than sites."""
        if self.plan._answer.objective.counts_vehicles:
            return max(wanted, 20)
        return min(wanted, self._candidates)

    def _allowed_sites(self) -> list[tuple[str, Any]]:
        """Give the label and the id of each site that may open."""
        labels = site_labels(self._question.sites.table)
        ids = self._question.sites.ids.tolist()
        return [(labels[row], ids[row]) for row in np.flatnonzero(self._question.allowed)]

    def _map_view(self) -> Any:
        import ipywidgets

        if not self._clickable:
            warn("The panel shows lists of sites. To click them on the map: pip install anywidget")
            return ipywidgets.HTML()
        from roadfl.maps.widget import MapWidget

        return MapWidget(panel_words.quick_to_show(self._first), self._clicked)

    def _lay_out(self) -> Any:
        import ipywidgets

        widgets = {name: control.widget for name, control in self._controls.items()}
        main = [widgets.pop(name) for name in (*_MAIN_OPTIONS, *_OWN_OPTIONS)]
        main += [self.fix_count, self.cost]
        others = [*widgets.values(), self._within_column]
        for widget in (*main, *others):
            is_slider = hasattr(widget, "readout")
            widget.style.description_width = "initial"
            widget.layout.width = "260px" if is_slider or widget in others else "175px"

        second_row = ipywidgets.Box([*others, self._not_offered], layout=_ROW_LAYOUT)
        more = ipywidgets.ToggleButton(description="More", layout={"width": "70px"})
        more.observe(lambda _: _display(second_row, shown=more.value), "value")
        _display(second_row, shown=False)

        lists = [] if self._clickable else [self.pinned, self.banned]
        first_row = ipywidgets.Box([*main, *lists, more, self._clear], layout=_ROW_LAYOUT)
        messages = [self.summary, self._easing]
        return ipywidgets.VBox(
            [first_row, second_row, *messages, self.view, self._before_and_after]
        )

    def _offer_objectives(self) -> None:
        """List the objectives that go with the problem and the options under "More"."""
        dropdown = self._controls["objective"].widget
        chosen = dropdown.value
        self._offered_for = self._more_options()
        obstacles = {name: self._obstacle(name) for name in OBJECTIVES if name != chosen}
        dropdown.options = [name for name in OBJECTIVES if not obstacles.get(name)]
        dropdown.value = chosen
        self._not_offered.value = "".join(
            panel_words.paragraph(f"Not offered: {name}. {reason}")
            for name, reason in obstacles.items()
            if reason
        )

    def _more_options(self) -> list[Any]:
        names = [name for name in self._controls if name not in _MAIN_OPTIONS]
        return [self._within_column.value, *(self._controls[name].widget.value for name in names)]

    def _obstacle(self, objective: str) -> str | None:
        try:
            settings = settings_for(**settings_among(self._asked(objective)))
        except InputError as error:
            return str(error)
        return panel_defaults.obstacle(self.plan._answer.question, settings)

    # Answering a change

    def _clicked(self, site: int, state: str) -> None:
        site_id = self._question.sites.ids.tolist()[site]
        pinned = [other for other in self.pinned.value if other != site_id]
        banned = [other for other in self.banned.value if other != site_id]
        if state == "pinned":
            pinned.append(site_id)
        elif state == "banned":
            banned.append(site_id)
        self._mark(pinned=tuple(pinned), banned=tuple(banned))

    def _mark(self, *, pinned: tuple[Any, ...], banned: tuple[Any, ...]) -> None:
        self._updating = True  # so as to solve once
        self.pinned.value = pinned
        self.banned.value = banned
        self._updating = False
        self._changed({"owner": self.pinned})

    def _changed(self, change: Any) -> None:
        if self._updating:
            return
        self._updating = True
        try:
            control = change["owner"]
            if control is self._controls["count"].widget:
                self.fix_count.value = True
            if control is self._controls["budget"].widget:
                self._zero_is_a_budget = False
            is_new_objective = control is self._controls["objective"].widget
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RoadFLWarning)  # the map shows the notes
                easing = self._solve(movable=_MOVABLE if is_new_objective else ())
            if self._more_options() != self._offered_for:
                self._offer_objectives()
            self._show(easing)
        except RoadFLError as error:
            self.summary.value = f"<b>{escape(str(error))}</b> The map shows the last plan."
            _display(self.summary, shown=True)
            _display(self._easing, shown=False)
        finally:
            self._updating = False
            self._show_controls()

    def _solve(self, *, movable: Collection[str]) -> str:
        """Answer the controls' question. If some had to move to give a plan, say how."""
        options = self._asked(self._controls["objective"].read())
        question = force_sites(self._question, self.pinned.value, self.banned.value)
        question = replace(question, opening=question.opening * self.cost.value)
        question = change_terms(question, **terms_among(options))
        settings = settings_for(**settings_among(options))
        answer, easing = _answer(question, settings, earlier=self.plan._answer, movable=movable)
        self.plan = Plan(answer)

        if easing:
            self._move_controls(settings, answer.settings)
        count = self._controls["count"].widget
        count.max = self._most_count(max(count.max, self._plan_count()))
        count.value = self._plan_count()
        return easing

    def _move_controls(self, asked: Settings, used: Settings) -> None:
        for name in ("within", "share", "budget"):
            if getattr(used, name) != getattr(asked, name):
                self._controls[name].widget.value = getattr(used, name) or 0.0
        if used.budget != asked.budget:
            self._zero_is_a_budget = False
        if used.count != asked.count:
            self.fix_count.value = used.count is not None

    def _asked(self, objective: str) -> dict[str, Any]:
        """Read the controls of the options that an objective takes."""
        values: dict[str, Any] = {
            name: control.read() if self._is_taken(name, objective) else None
            for name, control in self._controls.items()
        }
        values["objective"] = objective
        values["within"] = self._within_column.value.strip() or values["within"]
        if not (self.fix_count.value or self._needs_count(objective, values["budget"])):
            values["count"] = None
        elif values["count"] is not None and not OBJECTIVES[objective].counts_vehicles:
            values["count"] = min(values["count"], self._candidates)  # it may have been of vehicles
        return pick(Place.PANEL, values)

    def _is_taken(self, option: str, objective: str) -> bool:
        """Tell whether an objective takes an option. Most are taken by all."""
        if option == "within" and self._needs_standard_for_rules():
            return True
        takers = [name for name, taker in OBJECTIVES.items() if option in taker.takes]
        return not takers or objective in takers

    def _needs_standard_for_rules(self) -> bool:
        return bool(self._controls["group_share"].widget.value.strip() or self._within_column.value)

    def _needs_count(self, objective: str, budget: float | None) -> bool:
        return budget is None and OBJECTIVES[objective].needs_count(priced=self._question.priced)

    # Showing the result

    def _show(self, easing: str) -> None:
        answer = panel_words.quick_to_show(self.plan._answer)
        self._easing.value = panel_words.paragraph(easing)
        _display(self._easing, shown=bool(easing))
        has_changed = self.plan._answer is not self._first
        if has_changed:
            self._before_and_after.value = panel_words.before_and_after(self._first, answer)
        _display(self._before_and_after, shown=has_changed)
        self.summary.value = facts_html("Plan", facts(answer), answer.all_notes)
        _display(self.summary, shown=False)  # the map has the figures, so it shows only errors
        self._show_controls()
        if self._clickable:
            self.view.show(answer)
        else:
            self.view.value = Plan(answer).map()._repr_html_()

    def _show_controls(self) -> None:
        """Show the pins and bans, and only the controls that the question takes."""
        question = self._question
        objective = self._controls["objective"].read()
        states = dict.fromkeys(self.pinned.value, "pinned")
        states |= dict.fromkeys(self.banned.value, "banned")
        self.view.states = [
            states.get(site_id, "free") if allowed else None
            for site_id, allowed in zip(question.sites.ids.tolist(), question.allowed, strict=True)
        ]
        for name, control in self._controls.items():
            lacks_costs = name == "budget" and not question.priced
            _display(control.widget, shown=self._is_taken(name, objective) and not lacks_costs)
        if self._within_column.value.strip():
            _display(self._controls["within"].widget, shown=False)
        budget_label = "Budget" if self._zero_is_a_budget else "Budget (0: none)"
        self._controls["budget"].widget.description = budget_label
        may_move = self.plan._answer.settings.relocate
        count_label = "Added sites" if may_move else "New sites"
        if OBJECTIVES[objective].counts_vehicles:
            count_label = "New vehicles"
        self._controls["count"].widget.description = count_label
        _display(self.fix_count, shown=self._is_taken("count", objective) and question.priced)
        _display(self.cost, shown=question.priced)
        _display(self._clear, shown=bool(states))

    def _repr_mimebundle_(self, **options: Any) -> Any:
        return self.widget._repr_mimebundle_(**options)


def _answer(
    question: Question, settings: Settings, *, earlier: Answer | None, movable: Collection[str]
) -> tuple[Answer, str]:
    """Solve, asking less of the ``movable`` options if need be. Say so, if any was changed."""

    def solve(asked: Settings) -> Answer:
        if earlier is None:
            return asking.optimise(question, asked)
        return asking.ask_again(question, asked, earlier)

    try:
        return solve(settings), ""
    except InfeasibleError:
        eased = panel_defaults.eased(question, settings, movable)
        if eased is None:
            raise
    return solve(eased.settings), eased.words(settings)


def _display(widget: Any, *, shown: bool) -> None:
    widget.layout.display = None if shown else "none"
