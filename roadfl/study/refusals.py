"""Putting the solver's refusals in the user's terms."""

from collections.abc import Iterator
from contextlib import contextmanager

from roadfl.base.errors import InfeasibleError, ShortageError, TooFewSitesError
from roadfl.options.settings import Settings
from roadfl.rules import rules_for
from roadfl.solver.capacity import shortage
from roadfl.solver.refusals import feasibility
from roadfl.study.posing import Translation


@contextmanager
def explained(posed: Translation, settings: Settings) -> Iterator[None]:
    try:
        yield
    except TooFewSitesError as error:
        if posed.instance.has_rules:
            keywords = ", ".join(rule.keyword for rule in rules_for(settings, posed.inputs))
            raise InfeasibleError(f"No plan meets {keywords}. Loosen one of them.") from None
        raise feasibility.explain(posed.instance, settings, error) from None
    except ShortageError as error:
        raise shortage.named(error, posed.instance, posed.client_ids, posed.site_ids) from None
