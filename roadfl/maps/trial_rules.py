"""What the page needs to judge a reader's own choice of sites by the plan's rules."""

from typing import Any

import numpy as np

from roadfl.maps import encoding
from roadfl.rules.changes import MaxChanges, Relocate
from roadfl.rules.groups import GroupShare
from roadfl.rules.quotas import Quota
from roadfl.rules.rule import Rule
from roadfl.rules.spacing import Spacing
from roadfl.rules.volumes import MaxVolume, MinVolume


def page_rule(rule: Rule) -> dict[str, Any] | None:
    """Describe a rule for rules.js, or give None if the page cannot check it."""
    terms = _terms(rule)
    if terms is None:
        return None
    return {"name": rule.name, "condition": rule.condition, **terms}


def _terms(rule: Rule) -> dict[str, Any] | None:
    match rule:
        case MinVolume() | MaxVolume():
            return {"limit": encoding.exact(rule.limit)}
        case Spacing():
            return {"least": rule.value, "axes": [encoding.exact(axis) for axis in rule.places.T]}
        case Quota():
            return {
                "column": rule.column,
                "names": rule.names,
                "group": encoding.pack(rule.group),
                "limit": encoding.exact(rule.limit),
            }
        case Relocate():
            return {"most": rule.value, "existing": np.flatnonzero(rule.scope.existing).tolist()}
        case MaxChanges():
            return {"most": rule.value, "baseline": np.flatnonzero(rule.scope.baseline).tolist()}
        case GroupShare():
            return {
                "column": rule.settings.by,
                "names": rule.names,
                "group": encoding.pack(rule.group),
                "share": rule.value,
            }
    return None
