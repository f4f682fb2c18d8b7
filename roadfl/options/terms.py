"""The terms of a problem that a later question may change. `Problem` takes each of them.

Those with a value for each row are checked against their table, where an error can name the row.
"""

from roadfl.base.units import amount, standard
from roadfl.options import checks, kinds
from roadfl.options.option import Axis, Option, Place

_IN_THE_PROBLEM = dict.fromkeys((Place.SOLVE, Place.EVALUATE), "It is given to `Problem`.")

_DECLARED = (
    Option(
        name="opening_cost",
        kind=kinds.NUMBER_OR_COLUMN,
        what_if_kind=kinds.CHANGES_BY_ID,
        help="The sites' column of costs, or one number.",
        axis=Axis(
            label="Opening cost of a site",
            scenario=lambda cost, _: f"Opening cost {amount(cost)}",
            is_price=True,
        ),
        not_in={
            **_IN_THE_PROBLEM,
            Place.SOLVE_GRAPH: "The values of `sites` are the opening costs.",
            Place.PANEL: "The slider `cost` multiplies the problem's opening costs.",
        },
    ),
    Option(
        name="travel_cost",
        default=1.0,
        kind=kinds.NUMBER,
        check=checks.not_negative,
        help="The cost of a unit of weight for a km or minute.",
        axis=Axis(
            label="Cost of a unit of travel",
            scenario=lambda cost, _: f"Travel cost {amount(cost)}",
            is_price=True,
        ),
        not_in={
            **_IN_THE_PROBLEM,
            Place.SOLVE_GRAPH: "The values of `clients` are the cost of a unit of length.",
        },
    ),
    Option(
        name="weight",
        kind=kinds.TEXT,  # a column may be called 2030
        what_if_kind=kinds.CHANGES_BY_ID,
        help="The clients' column of demand.",
        heading="Clients and sites",
        not_in={
            **_IN_THE_PROBLEM,
            Place.SOLVE_GRAPH: "The values of `clients` are the weights; `weight` is networkx's.",
        },
    ),
    Option(
        name="capacity",
        kind=kinds.NUMBER_OR_COLUMN,
        what_if_kind=kinds.LIMITS_BY_ID,
        help="The sites' column of capacities, or one number.",
        can_be_lifted=True,
        axis=Axis(
            label="Capacity of a site",
            scenario=lambda capacity, _: f"Capacity {amount(capacity)}",
        ),
        not_in=_IN_THE_PROBLEM,
    ),
    Option(
        name="split",
        default=True,
        kind=kinds.YES_OR_NO,
        check=checks.truth,
        help="Whether a client may be split between full sites.",
    ),
    Option(
        name="max_travel",
        kind=kinds.NUMBER,
        check=checks.positive,
        help="The longest trip allowed, in km or minutes.",
        can_be_lifted=True,
        axis=Axis(
            label="Longest trip allowed",
            scenario=lambda limit, metric: f"No trip over {standard(limit, metric)}",
            in_travel_unit=True,
        ),
        not_in={
            **_IN_THE_PROBLEM,
            Place.SOLVE_GRAPH: "A limit on trips needs a `Problem`, such as one from a matrix.",
        },
    ),
)

TERMS: dict[str, Option] = {option.name: option for option in _DECLARED}
