"""Each client's standard: one number for all, or a column of the clients."""

import numpy as np

from roadfl.base.arrays import Floats
from roadfl.base.errors import InputError, listing
from roadfl.options.settings import Settings
from roadfl.rules.scope import Scope


def client_standards(settings: Settings, scope: Scope) -> Floats:
    """Give the longest trip that meets each client's standard; infinity if there is none."""
    if not isinstance(settings.within, str):
        return np.full(len(scope.weight), settings.within or np.inf)
    standards = scope.client_columns.amounts(settings.within, "standard")
    lacking = np.flatnonzero(~(standards > 0))
    if len(lacking):
        raise InputError(
            f"The clients' column {settings.within!r} gives no standard for "
            f"{listing(scope.client_ids(lacking))}. Give every client a number above 0."
        )
    return standards
