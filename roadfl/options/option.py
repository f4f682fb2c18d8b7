"""What the declaration of an option holds."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from roadfl.base.checks import check_choice
from roadfl.base.units import amount
from roadfl.options.kinds import Kind


class Place(StrEnum):
    """Where a question can be asked. A command offers what the function of its name does."""

    SOLVE = "solve"
    EVALUATE = "evaluate"
    SOLVE_GRAPH = "solve_graph"
    SWEEP = "sweep"
    WHAT_IF = "what_if"
    PANEL = "Panel"


@dataclass(frozen=True, kw_only=True)
class Axis:
    """How a sweep over an option is shown."""

    label: str
    scenario: Callable[[Any, str], str]  # names one plan, from its value and the metric of travel
    tick: Callable[[float], str] = amount
    in_travel_unit: bool = False
    # Plans at different prices have values that cannot be compared, so their sites are counted.
    is_price: bool = False
    # The option trades short trips for most against long ones for a few, so those are plotted.
    is_aversion: bool = False


@dataclass(frozen=True, kw_only=True)
class Option:
    """One option of a question.

    Attributes
    ----------
    name, default
        Its keyword, which with dashes is its flag, and its value when it is not given.
    kind, what_if_kind
        How its value is typed as text; and how a change to it is, if that differs.
    help, heading
        Its line in ``--help``, and the heading that the line stands under.
    check
        Takes the name and one value. It raises `InputError`, or gives the value as JSON holds it.
    choices
        The words that it takes, if it takes only some.
    can_be_lifted
        Whether None is a value of its own, such as no limit, which `what_if` can change it to.
    axis
        How a sweep over it is shown. Without one it cannot be swept.
    not_in
        The places where it does not apply, each with the reason. All others must offer it.
    """

    name: str
    default: Any = None
    kind: Kind
    what_if_kind: Kind | None = None
    help: str
    heading: str = "Question"
    check: Callable[[str, Any], Any] | None = None
    choices: tuple[str, ...] = ()
    can_be_lifted: bool = False
    axis: Axis | None = None
    not_in: Mapping[Place, str] = field(default_factory=dict)

    @property
    def flag(self) -> str:
        return flag_of(self.name)

    def checked(self, value: Any) -> Any:
        """Refuse a bad value, and give a good one in the form in which it is kept and saved."""
        if value is None and self.can_be_lifted:
            return None
        if self.kind.takes_column and isinstance(value, str):
            return value  # looked up once the table is at hand
        if self.kind.takes_function and callable(value):
            return value
        if self.kind.takes_dict and isinstance(value, Mapping):
            return {
                str(key): self._checked_one(f"{self.name}[{key!r}]", each)
                for key, each in value.items()
            }
        return self._checked_one(self.name, value)

    def _checked_one(self, name: str, value: Any) -> Any:
        if self.choices:
            check_choice(name, value, self.choices)
        return value if self.check is None else self.check(name, value)


def flag_of(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")
