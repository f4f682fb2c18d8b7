"""The rules that a plan must obey, each in terms of the user's own rows.

A rule puts itself into the solver's instance, judges a given plan, and has its own words.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from roadfl.base.errors import InputError
from roadfl.options.option import flag_of
from roadfl.options.settings import Settings
from roadfl.rules.changes import MaxChanges, Relocate
from roadfl.rules.differing import DiffersFrom
from roadfl.rules.groups import GroupShare
from roadfl.rules.quotas import MaxSites, MinSites
from roadfl.rules.rule import Rule
from roadfl.rules.scope import Scope
from roadfl.rules.spacing import Spacing
from roadfl.rules.volumes import MaxVolume, MinVolume

RULES: tuple[type[Rule], ...] = (
    MinVolume,
    MaxVolume,
    Spacing,
    MinSites,
    MaxSites,
    Relocate,
    MaxChanges,
    GroupShare,
    DiffersFrom,
)


def rules_for(settings: Settings, scope: Scope) -> list[Rule]:
    """Give the rules that these settings ask for, checked against the tables."""
    return [rule(settings, scope) for rule in RULES if getattr(settings, rule.name) is not None]


def check_rules(settings: Settings) -> None:
    """Refuse a rule that lacks an option it depends on."""
    for rule in RULES:
        lacking = [name for name in rule.needs if getattr(settings, name) is None]
        if getattr(settings, rule.name) is not None and lacking:
            cures = [f"{name} ({flag_of(name)}), {rule.needs[name]}" for name in lacking]
            raise InputError(f"{rule.name} needs {'; and '.join(cures)}.")
    if settings.quota_by is not None and settings.min_sites is None and settings.max_sites is None:
        raise InputError("quota_by needs min_sites (--min-sites) or max_sites (--max-sites).")


def lifted_rules(settings: Settings, asked: Mapping[str, Any]) -> dict[str, Any]:
    """Give the rules that end with a change to these settings, unless the change renews them."""
    lifted = ["max_changes", "differs_from"]  # they referred to the plans before
    after = vars(settings) | dict(asked)
    if after["quota_by"] is None:
        lifted += ["min_sites", "max_sites"]
    if after["min_sites"] is None and after["max_sites"] is None:
        lifted.append("quota_by")
    return dict.fromkeys(lifted)


def without_rules(settings: Settings) -> Settings:
    """Give the same question with no rule. The existing sites then stay."""
    names = [rule.name for rule in RULES]
    nothing: dict[str, Any] = dict.fromkeys([*names, "quota_by"])
    return replace(settings, **nothing)
