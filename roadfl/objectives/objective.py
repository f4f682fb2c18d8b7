"""What every objective provides. `families` has bases that fill most of it in."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from enum import Enum, auto
from typing import Any, NamedTuple

from roadfl.base.arrays import Floats, Ints, Mask
from roadfl.base.errors import InputError
from roadfl.base.units import amount, nearest, up
from roadfl.objectives.outcome import Measure, Outcome, Tile
from roadfl.options.settings import Settings
from roadfl.solver.formulations.formulation import Formulation
from roadfl.solver.model.curves import LINEAR, Curve, Loss
from roadfl.solver.model.instance import Instance
from roadfl.solver.model.pooling import Pooling
from roadfl.solver.solution import Solution

Rounding = Callable[[float], int]


class Proof(Enum):
    """How a bound is proven, and so which of `verify`'s checks applies."""

    LEAST_SUM = auto()  # prices bound a sum of trips and opening costs from below
    LEAST_EQUIVALENT = auto()  # the same for a sum of trips on an exponential curve
    MOST_SERVED = auto()  # prices bound the demand that the curve loses from below
    MOST_POOLED = auto()  # tangents bound the demand that is lost where clients pool their sites
    LEAST_OUTLAY = auto()  # no smaller outlay covers the share
    LONGEST_TRIP = auto()  # no plan covers the witnesses within a shorter trip


class SiteTraits(NamedTuple):
    """What a question says of each of the instance's sites."""

    allowed: Mask
    forced: Mask
    existing: Mask
    vehicles: Ints  # at an existing site
    competitors: Mask
    attraction: Floats


class Derived(NamedTuple):
    """What a preliminary question settles."""

    options: dict[str, Any]
    notes: tuple[str, ...] = ()


class TradeOff(NamedTuple):
    """The figure that a sweep's map plots against the swept value."""

    name: str
    column: str  # of the sweep's table
    write: Callable[[float], str]


class Objective(ABC):
    """One question that a planner can ask. Other packages ask it, and never compare its name."""

    name: str

    # The model

    formulation: Formulation
    proof: Proof
    in_money = False  # weights are multiplied by the cost of travel, and the cost is reported
    value_is_cost = False  # so the bound is a `lower_bound`, and part of it may be a fixed cost
    serves_all = True  # a plan may leave out no client that a candidate could serve
    counts_sites = False  # each new site's outlay is 1, whatever it costs to open
    counts_vehicles = False  # the count is of vehicles, and a site may hold several
    has_competitors = False  # people choose among our sites and others', so not always the nearest
    meets_standard = False  # a plan must bring its share, or everyone, within the standard
    curve_is_step = False  # at the standard, so each client may have a standard of its own
    saves_curve = False  # `verify` cannot derive the curve, so its knots are saved

    @property
    def maximised(self) -> bool:
        return self.formulation.maximised

    @property
    def covers_everyone(self) -> bool:
        """Whether all must meet the standard, with no share to lower. Islanders are excused."""
        return self.meets_standard and "share" not in self.takes

    def curve(self, settings: Settings) -> Curve:
        """Give what a trip costs each unit of weight."""
        return LINEAR

    def weight_factor(self, travel_cost: float) -> float:
        """Give what each weight is multiplied by, at this cost of a unit of travel."""
        return travel_cost if self.in_money else 1.0

    def counts_free_travel(self, travel_cost: float) -> bool:
        """Tell whether the value adds up trips although they cost nothing."""
        return False

    def restate(self, instance: Instance, settings: Settings) -> Instance:
        """Turn an instance of least cost into the one that the formulation takes."""
        return instance.without_opening_costs(self.curve(settings))

    def pooling(self, settings: Settings, sites: SiteTraits) -> Pooling | None:
        """Say how a client is served by several sites, if it is."""
        return None

    # The options

    takes: tuple[str, ...] = ("count", "budget")  # of the options that only some objectives take
    either_or: tuple[str, ...] = ()  # options of which a new one lifts the others
    needs_standard = False
    needs_opening_costs = False
    refuses_capacity: str | None = None  # why, if it does
    takes_max_travel = True
    takes_client_rules = False  # volumes and group shares; every objective takes the rules on sites

    def needs_count(self, *, priced: bool) -> bool:
        """Tell whether every site would open unless a count or a budget is given."""
        return "count" in self.takes

    def prepared(self, settings: Settings) -> Settings:
        """Refuse settings that do not go with this objective, and give them ready to be saved."""
        if settings.method == "paper":
            raise InputError('method="paper" knows only the objective "cost". Use method="ptas".')
        if callable(settings.decay) and not isinstance(settings.decay, Loss):
            settings = replace(settings, decay=Loss.of(settings.decay, settings.standard or 1.0))
        if settings.decay == "power" and "power" not in self.takes:
            raise InputError(
                f"The objective {self.name!r} takes no power decay, which gives no share of "
                'demand. Choose "linear" or "exponential", or the objective "market".'
            )
        if settings.power is not None and settings.decay != "power":
            raise InputError(
                'power goes with decay="power" (--decay power). Leave one of them out.'
            )
        has_own_scale = callable(settings.decay) or settings.decay == "power"
        if settings.within is None and self.needs_standard and not has_own_scale:
            raise InputError(
                f"The objective {self.name!r} needs a standard: give within (--within), in "
                "the unit of travel."
            )
        if isinstance(settings.within, str) and self.needs_standard and not self.curve_is_step:
            raise InputError(
                f"The objective {self.name!r} takes one number as within, not a column. Give a "
                'number, or ask for "coverage".'
            )
        return settings

    def check_inputs(self, settings: Settings, *, priced: bool) -> None:
        """Refuse settings that leave the number of sites open, or that need missing costs."""
        if not priced and (settings.budget is not None or self.needs_opening_costs):
            what = "A budget" if settings.budget is not None else f"The objective {self.name!r}"
            raise InputError(f"{what} needs opening costs: give opening_cost (--opening-cost).")
        if self.needs_count(priced=priced) and settings.count is None and settings.budget is None:
            raise InputError(self.why_count_is_needed())

    def completed(self, settings: Settings, *, priced: bool) -> Settings:
        """Take a question that only moves existing sites to ask for no further ones."""
        is_open = settings.count is None and settings.budget is None
        if settings.relocate is not None and is_open and self.needs_count(priced=priced):
            return replace(settings, count=0)
        return settings

    def preliminary(self, settings: Settings) -> Settings | None:
        """Give a question that must be answered first, if one of the options depends on one."""
        return None

    def derive(self, settings: Settings, instance: Instance, solution: Solution) -> Derived:
        """Read those options off the answer to the preliminary question."""
        raise NotImplementedError

    def why_count_is_needed(self) -> str:
        return (
            f"With the objective {self.name!r} every site would open. Say how many may with count "
            "(--count), or what they may cost with budget (--budget)."
        )

    def check_max_travel(self) -> None:
        if not self.takes_max_travel:
            raise InputError(
                f"The objective {self.name!r} takes no max_travel (--max-travel). Leave it out, or "
                'ask for "coverage", "attendance" or "travel".'
            )

    def check_capacity(self) -> None:
        if self.refuses_capacity is not None:
            raise InputError(
                f"The objective {self.name!r} takes no capacity, since {self.refuses_capacity}. "
                'Leave it out, or ask for "coverage" or "travel".'
            )

    # The value, and how it is written

    value_name: str  # on a chart's axis: "Longest trip"
    best_possible: str  # in a comparison: "the shortest possible longest trip"
    value_is_share = False  # so tables and axes show percentages
    exact_format = ",.3f"  # where a value or a bound is given in full, as by `verify`

    @property
    def short_name(self) -> str:
        """What the value is called beside its figure."""
        return self.name

    def value_unit(self, outcome: Outcome) -> str | None:
        """Name the unit of the bare value, if it has one."""
        return None

    def write_value(self, value: float, metric: str) -> str:
        return amount(value)

    def write_change(self, change: float, metric: str, rounding: Rounding) -> str:
        return amount(change, rounding)

    def change_unit(self, outcome: Outcome) -> str | None:
        """Name the unit of a change, if `write_change` leaves it out."""
        return None

    def values_compare(self, one: Settings, other: Settings) -> bool:
        """Tell whether the values of two questions are on one scale."""
        return True

    def value_of_trips(self, settings: Settings, *, demand: Floats, travel: Floats) -> float:
        """Value another plan's trips on this question's scale, where the scales can differ."""
        raise NotImplementedError

    def scale_remark(self, outcome: Outcome) -> str:
        """Say which scale that is."""
        raise NotImplementedError

    def measure(self, outcome: Outcome) -> Measure:
        """Say in what terms a rule's cost is told."""
        return Measure(
            name=f"the {self.value_name.lower()}",
            write=lambda change, rounding: self.write_change(change, outcome.metric, rounding),
            unit=self.change_unit(outcome),
        )

    # What a site adds, as the formulation's yardstick measures it

    def yardstick_name(self, outcome: Outcome) -> str:
        return self.measure(outcome).name

    def yardstick_size(self, outcome: Outcome) -> float:
        """Give the whole, beside which what a site adds may be next to nothing."""
        return abs(outcome.value)

    def addition(self, adds: float, outcome: Outcome) -> str:
        """Say what a site adds, so as to follow its name."""
        measure = self.measure(outcome)
        size = measure.write(adds, nearest)
        if size == measure.write(0.0, nearest):
            size = f"under {measure.write(adds, up)}"
        change = f"adds {size} to" if self.maximised else f"takes {size} off"
        return f"{change} {measure.name}"

    def needed_for(self, adds: float, outcome: Outcome) -> str | None:
        """Say what the question needs a site for, however little it adds: "to cover 95%"."""
        return None

    # The sentences

    result_states_standard = False  # so no other line need say who meets it

    def capacity_gain(self, gain: float, outcome: Outcome) -> str:
        """Say what room for one more unit of demand does, so as to follow "where it"."""
        return f"brings {amount(gain)} more within the standard"

    @abstractmethod
    def result(self, outcome: Outcome) -> str | None:
        """Say what the plan achieves, in a whole sentence, unless its cost says it."""

    def result_today(self, outcome: Outcome) -> str | None:
        """Say what the existing sites achieve, unless their trips and the standard say it."""
        return None

    def who_meets_standard(self, outcome: Outcome) -> str | None:
        """Say who is within the standard, if that needs a line beside the result."""
        return None if self.result_states_standard else outcome.covered

    @abstractmethod
    def rivals(self, outcome: Outcome) -> str:
        """Say what no other plan can do. Round a bound so that the claim stays true."""

    def certified_claim(self, outcome: Outcome) -> str:
        return f"{self.rivals(outcome)} (proven)."

    def uncertified_claim(self, outcome: Outcome) -> str:
        """Say what is proven all the same, after the reason why the plan is not certified."""
        return f"{self.rivals(outcome)}."

    def bound_stands_alone(self, outcome: Outcome) -> bool:
        """Tell whether the bound is worth stating even when the gap is infinite."""
        return False

    def conditions(self, outcome: Outcome) -> list[str]:
        """Name what the claim assumes, each so as to follow "This holds with"."""
        return []

    def assumptions(self, outcome: Outcome) -> list[str]:
        """Say in whole sentences, for a board, what this model takes for granted."""
        return []

    # The tables and the map

    value_columns: tuple[str, ...] = ("value", "bound")  # of a sweep's table, in the terminal
    irrelevant_rows: tuple[str, ...] = ("cost", "travel_cost")  # of a comparison's table
    value_is_share_within = False  # so a table need not show both
    trial_refusal: str | None = None  # why the page cannot score a reader's own sites

    @property
    def compared_as(self) -> str | None:
        """The value's row in a before-and-after table, unless the usual rows show it."""
        return None

    @property
    def trial_row(self) -> str | None:
        """The row of the page's trial for what the curve measures, if it has one."""
        return None

    def tile(self, outcome: Outcome) -> Tile | None:
        """Give the tile that leads the map's panel, unless the number of sites does."""
        return None

    def trade_off(self, metric: str) -> TradeOff:
        return TradeOff(
            name=self.value_name,
            column="value",
            write=lambda value: self.write_value(value, metric),
        )
