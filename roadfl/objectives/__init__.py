"""The questions that a planner can ask, each in a module of its own."""

from dataclasses import replace
from typing import Any

from roadfl.base.checks import check_choice
from roadfl.base.errors import InputError
from roadfl.objectives.attendance import Attendance
from roadfl.objectives.backup import Backup
from roadfl.objectives.cheapest import Cheapest
from roadfl.objectives.cost import Cost
from roadfl.objectives.coverage import Coverage
from roadfl.objectives.equity import Equity
from roadfl.objectives.expected import Expected
from roadfl.objectives.fewest import Fewest
from roadfl.objectives.longest import Longest
from roadfl.objectives.market import Market
from roadfl.objectives.objective import Objective
from roadfl.objectives.travel import Travel
from roadfl.options.settings import Settings
from roadfl.rules import RULES, check_rules, lifted_rules

OBJECTIVES: dict[str, Objective] = {}


def register(objective: Objective) -> None:
    OBJECTIVES[objective.name] = objective


for _built_in in (
    Cost,
    Travel,
    Coverage,
    Attendance,
    Fewest,
    Cheapest,
    Longest,
    Equity,
    Expected,
    Backup,
    Market,
):
    register(_built_in())


def settings_for(**asked: Any) -> Settings:
    """Make settings from options, and check that they go together."""
    return _prepared(Settings(**asked))


def changed_settings(settings: Settings, **asked: Any) -> Settings:
    """Change some settings. A new objective leaves behind those that it does not take."""
    name = asked.get("objective", settings.objective)
    check_choice("objective", name, tuple(OBJECTIVES))
    lifted: dict[str, Any] = dict.fromkeys(_not_taken_by(OBJECTIVES[name]))
    lifted |= dict.fromkeys(settings.derived) | {"derived": ()}  # the new question has its own
    if asked.keys() & OBJECTIVES[name].either_or:
        lifted |= dict.fromkeys(OBJECTIVES[name].either_or)
    return _prepared(replace(settings, **lifted | lifted_rules(settings, asked) | asked))


def _prepared(settings: Settings) -> Settings:
    check_choice("objective", settings.objective, tuple(OBJECTIVES))
    objective = OBJECTIVES[settings.objective]
    for option in _not_taken_by(objective):
        if getattr(settings, option) is not None:
            takers = [other.name for other in OBJECTIVES.values() if option in other.takes]
            raise InputError(
                f"The objective {objective.name!r} takes no {option}. Leave it out, or choose "
                f"the objective {' or '.join(takers)}."
            )
    check_rules(settings)
    for rule in RULES:
        is_asked = getattr(settings, rule.name) is not None
        if is_asked and rule.is_on_clients and not objective.takes_client_rules:
            takers = [other.name for other in OBJECTIVES.values() if other.takes_client_rules]
            raise InputError(
                f"The objective {objective.name!r} takes no {rule.name}. Leave it out, or choose "
                f"the objective {' or '.join(takers)}."
            )
    return objective.prepared(settings)


def _not_taken_by(objective: Objective) -> list[str]:
    optional = dict.fromkeys(option for other in OBJECTIVES.values() for option in other.takes)
    return [option for option in optional if option not in objective.takes]
