"""What every objective provides."""

from roadfl.base.errors import InputError
from roadfl.options.settings import Settings
from roadfl.solver.formulations.formulation import Formulation
from roadfl.solver.model.curves import LINEAR, Curve
from roadfl.solver.model.instance import Instance


class Objective:
    name: str
    formulation: Formulation
    takes: tuple[str, ...] = ("count", "budget")  # of the options that only some objectives take
    needs_standard = False
    needs_opening_costs = False
    in_money = False  # weights are multiplied by the cost of travel
    serves_all = True  # a plan may leave out no client that a candidate could serve
    refuses_capacity: str | None = None  # why, if it does

    @property
    def maximised(self) -> bool:
        return self.formulation.maximised

    def curve(self, settings: Settings) -> Curve:
        """Give what a trip costs each unit of weight."""
        return LINEAR

    def weight_factor(self, travel_cost: float) -> float:
        """Give what each weight is multiplied by, at this cost of a unit of travel."""
        return travel_cost if self.in_money else 1.0

    def restate(self, instance: Instance, settings: Settings) -> Instance:
        """Turn an instance of least cost into the one that the formulation takes."""
        return instance.without_opening_costs(self.curve(settings))

    def prepared(self, settings: Settings) -> Settings:
        """Refuse settings that do not go with this objective, and give them ready to be saved."""
        if settings.method == "paper":
            raise InputError('method="paper" knows only the objective "cost". Use method="ptas".')
        if settings.within is None and self.needs_standard and not callable(settings.decay):
            raise InputError(
                f"The objective {self.name!r} needs a standard: give within (--within), in "
                "the unit of travel."
            )
        return settings

    def check_inputs(self, settings: Settings, *, priced: bool) -> None:
        """Refuse settings that leave the number of sites open, or that need missing costs."""
        if not priced and (settings.budget is not None or self.needs_opening_costs):
            what = "A budget" if settings.budget is not None else f"The objective {self.name!r}"
            raise InputError(f"{what} needs opening costs: give opening_cost (--opening-cost).")
        if "count" in self.takes and settings.count is None and settings.budget is None:
            self.check_without_count(priced=priced)

    def check_without_count(self, *, priced: bool) -> None:
        raise InputError(
            f"With the objective {self.name!r} every site would open. Say how many may with count "
            "(--count), or what they may cost with budget (--budget)."
        )

    def check_capacity(self) -> None:
        if self.refuses_capacity is not None:
            raise InputError(
                f"The objective {self.name!r} takes no capacity, since {self.refuses_capacity}. "
                'Leave it out, or ask for "coverage" or "travel".'
            )
