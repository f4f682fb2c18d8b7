"""Putting the solver's refusals in the user's terms."""

from collections.abc import Iterator
from contextlib import contextmanager

from roadfl.base.control import Control
from roadfl.base.errors import InfeasibleError, ShortageError, TooFewSitesError, UndecidedError
from roadfl.options.settings import Settings
from roadfl.solver.capacity import shortage
from roadfl.solver.refusals import feasibility
from roadfl.study.conflicts.diagnosis import diagnose
from roadfl.study.conflicts.obstacles import find_obstacle
from roadfl.study.conflicts.trials import Variant
from roadfl.study.posing import Translation


@contextmanager
def explained(posed: Translation, settings: Settings) -> Iterator[None]:
    """Word a refusal with no further search. That suits given sites, whose count is no choice."""
    try:
        yield
    except TooFewSitesError as error:
        question = Variant.of(posed.inputs, settings)
        if posed.instance.has_rules:
            limits = question.limits()
            plan = "plan that covers everyone" if question.covers_everyone else "plan"
            message = f"No {plan} meets all of {', '.join(limits.values())}. Change one of them."
            raise InfeasibleError(message, conflict=limits) from None
        refusal = feasibility.explain(
            posed.instance, settings, error, limit_is_standard=question.covers_everyone
        )
        if posed.inputs.ferry_hint and len(posed.instance.parts_without_site) > 1:
            refusal.args = (f"{refusal} {posed.inputs.ferry_hint}",)
        raise refusal from None
    except ShortageError as error:
        raise shortage.named(error, posed.instance, posed.client_ids, posed.site_ids) from None


@contextmanager
def diagnosed(
    posed: Translation, settings: Settings, control: Control, *, briefly: bool = False
) -> Iterator[None]:
    """Word the refusal of a search for sites. Under rules, find out which of them conflict."""
    has_rules = posed.instance.has_rules
    if has_rules and (obstacle := find_obstacle(posed, settings)):
        raise diagnose(posed, settings, control, obstacle=obstacle, briefly=briefly)
    try:
        with explained(posed, settings):
            yield
    except (UndecidedError, ShortageError):  # no proof, or one that no rule has a part in
        raise
    except InfeasibleError:
        if not has_rules:
            raise
        raise diagnose(posed, settings, control, obstacle=None, briefly=briefly) from None
