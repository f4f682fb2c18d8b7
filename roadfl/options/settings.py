"""The settings of one solve. Each field of `Settings` is the declaration of an option."""

from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from roadfl.base.checks import check_choice, check_whole
from roadfl.base.units import amount, counted, standard
from roadfl.options import checks, kinds
from roadfl.options.option import Axis, Option, Place

_NO_SEARCH = "The sites are given, so no plan is searched for."
RULES_HEADING = "Rules"


def _option(*, default: Any = None, **declaration: Any) -> Any:
    """Declare a field, with the keywords of `Option`. Its name is the field's."""
    return field(default=default, metadata=declaration)


class OtherPlan(NamedTuple):
    """A plan that a runner-up must differ from."""

    sites: tuple[int, ...]  # the rows of its open sites
    differ: int  # a runner-up has at least so many sites that are not among them
    gives_way: bool  # and leaves out at least one that is

    @classmethod
    def checked(cls, sites: Any, differ: Any, gives_way: Any) -> "OtherPlan":
        for site in sites:
            check_whole("A site's row", site, 0)
        check_whole("differ", differ, 1)
        return cls(tuple(sorted(set(map(int, sites)))), int(differ), bool(gives_way))


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Each value is checked here. `objectives.settings_for` also checks that they go together."""

    epsilon: float = _option(
        default=0.01,
        kind=kinds.NUMBER,
        check=checks.gap,
        help="The gap to prove; 0.01 is 1%.",
        heading="Solver",
    )
    method: str = _option(
        default="ptas",
        kind=kinds.TEXT,
        choices=("ptas", "paper", "mip"),
        help="ptas, mip or paper.",
        heading="Solver",
        not_in={Place.EVALUATE: _NO_SEARCH},
    )
    polish: bool = _option(
        default=True,
        kind=kinds.YES_OR_NO,
        check=checks.truth,
        help="Whether local search and HiGHS improve the first method's plan.",
        heading="Solver",
        not_in={Place.EVALUATE: _NO_SEARCH},
    )
    count: int | None = _option(
        kind=kinds.WHOLE,
        check=checks.whole,
        help="Open exactly this many new sites; for expected, place so many new vehicles.",
        axis=Axis(label="New sites", scenario=lambda count, _: counted(count, "new site")),
        not_in={Place.EVALUATE: "The given sites are the count."},
    )
    time_limit: float | None = _option(
        kind=kinds.NUMBER,
        check=checks.seconds,
        help="Seconds, after which the best plan is taken.",
        heading="Solver",
    )
    seed: int = _option(
        default=0,
        kind=kinds.WHOLE,
        check=checks.whole,
        help="The same input and seed give the same plan.",
        heading="Solver",
    )
    objective: str = _option(
        default="cost",
        kind=kinds.TEXT,  # checked by `objectives`, where more can be registered
        help="cost, travel, equity, longest, coverage, attendance, market, fewest, cheapest, "
        "expected or backup.",
    )
    within: float | str | None = _option(
        kind=kinds.NUMBER_OR_COLUMN,
        check=checks.positive,
        help="The standard, in km or minutes, or the clients' column of standards.",
        axis=Axis(
            label="Standard",
            scenario=lambda within, metric: f"Within {standard(within, metric)}",
            in_travel_unit=True,
        ),
    )
    share: float | None = _option(
        kind=kinds.NUMBER,
        check=checks.share,
        help="How much of the demand must meet the standard: 0.95.",
        axis=Axis(
            label="Share that must meet the standard",
            scenario=lambda share, _: f"For {share * 100:g}%",
            tick=lambda share: f"{share:.0%}",
        ),
    )
    # A name, or the user's function as a `Loss`.
    decay: Any = _option(  # noqa: RUF009
        kind=kinds.NAME_OR_FUNCTION,
        choices=("linear", "exponential", "power"),
        help="How use falls with travel: linear, exponential or, for market, power.",
    )
    power: float | None = _option(
        kind=kinds.NUMBER,
        check=checks.positive,
        help="With --decay power: at 2, the default, twice as far is a quarter as attractive.",
        axis=Axis(label="Power of the decay", scenario=lambda power, _: f"Power {power:g}"),
    )
    aversion: float | None = _option(
        kind=kinds.NUMBER,
        check=checks.positive,
        help="For equity: how much more long trips count. 1 is usual, and 2 is strong.",
        axis=Axis(
            label="Aversion to long trips",
            scenario=lambda aversion, _: f"Aversion {aversion:g}",
            is_aversion=True,
        ),
    )
    kappa: float | None = _option(
        kind=kinds.NUMBER,
        check=checks.positive,
        help="For equity, in place of --aversion: the Kolm-Pollak parameter, per km or minute.",
        axis=Axis(label="Kappa", scenario=lambda kappa, _: f"Kappa {kappa:g}", is_aversion=True),
    )
    busy: float | None = _option(
        kind=kinds.NUMBER,
        check=checks.part_of_the_time,
        help="For expected: the share of the time that a vehicle is out on a call: 0.3.",
        axis=Axis(
            label="Share of the time that a vehicle is busy",
            scenario=lambda busy, _: f"Busy {busy * 100:g}%",
            tick=lambda busy: f"{busy:.0%}",
        ),
    )
    max_vehicles: int | None = _option(
        kind=kinds.WHOLE,
        check=checks.at_least_one,
        help="For expected: the most vehicles at one site.",
        axis=Axis(
            label="Most vehicles at a site",
            scenario=lambda most, _: f"At most {counted(most, 'vehicle')} a site",
        ),
    )
    budget: float | None = _option(
        kind=kinds.NUMBER,
        check=checks.not_negative,
        help="The most that the new sites may cost.",
        axis=Axis(label="Budget", scenario=lambda budget, _: f"Budget {amount(budget)}"),
    )
    by: str | None = _option(
        kind=kinds.TEXT,
        help="Report for each value of this client column.",
        heading="Report",
    )
    min_volume: float | str | None = _option(
        kind=kinds.NUMBER_OR_COLUMN,
        check=checks.not_negative,
        help="The least demand at each open site: a number, or a column of the sites.",
        heading=RULES_HEADING,
        axis=Axis(
            label="Least demand at a site",
            scenario=lambda volume, _: f"At least {amount(volume)} a site",
        ),
    )
    max_volume: float | str | None = _option(
        kind=kinds.NUMBER_OR_COLUMN,
        check=checks.not_negative,
        help="The most demand that may have a site as its nearest: a number or a column.",
        heading=RULES_HEADING,
        axis=Axis(
            label="Most demand at a site",
            scenario=lambda volume, _: f"At most {amount(volume)} a site",
        ),
    )
    spacing: float | None = _option(
        kind=kinds.NUMBER,
        check=checks.not_negative,
        help="The least km, in a straight line, from a new site to any other open one.",
        heading=RULES_HEADING,
        axis=Axis(
            label="Least distance between sites (km)",
            scenario=lambda spacing, _: f"{standard(spacing, 'distance')} apart",
        ),
    )
    quota_by: str | None = _option(
        kind=kinds.TEXT,
        help="The sites' column whose values each have a quota of open sites.",
        heading=RULES_HEADING,
    )
    min_sites: int | dict[str, int] | None = _option(  # noqa: RUF009
        kind=kinds.NUMBER_OR_DICT,
        check=checks.whole,
        help="The fewest open sites for each value: a number, or VALUE=NUMBER,VALUE=NUMBER.",
        heading=RULES_HEADING,
        axis=Axis(
            label="Fewest sites in each quota",
            scenario=lambda sites, _: f"At least {counted(sites, 'site')} each",
        ),
    )
    max_sites: int | dict[str, int] | None = _option(  # noqa: RUF009
        kind=kinds.NUMBER_OR_DICT,
        check=checks.whole,
        help="The most open sites for each value, given in the same way.",
        heading=RULES_HEADING,
        axis=Axis(
            label="Most sites in each quota",
            scenario=lambda sites, _: f"At most {counted(sites, 'site')} each",
        ),
    )
    relocate: int | None = _option(
        kind=kinds.WHOLE,
        check=checks.whole,
        help="So many existing sites may close, each for one more new site.",
        heading=RULES_HEADING,
        axis=Axis(
            label="Existing sites that may move",
            scenario=lambda sites, _: f"Move up to {counted(sites, 'site')}",
        ),
    )
    max_changes: int | None = _option(
        kind=kinds.WHOLE,
        check=checks.whole,
        help="At most so many sites are open that are not open in this plan.",
        heading=RULES_HEADING,
        not_in=dict.fromkeys(
            (Place.SOLVE, Place.EVALUATE, Place.SOLVE_GRAPH, Place.SWEEP, Place.PANEL),
            "There is no earlier plan to count the changes from.",
        ),
    )
    group_share: float | None = _option(
        kind=kinds.NUMBER,
        check=checks.share,
        help="How much of each group of --by must meet the standard: 0.8.",
        heading=RULES_HEADING,
        axis=Axis(
            label="Share of each group that must meet the standard",
            scenario=lambda share, _: f"{share * 100:g}% of each group",
            tick=lambda share: f"{share:.0%}",
        ),
    )
    # These two are no options. `Plan.runners_up` sets the first.
    differs_from: tuple[OtherPlan, ...] | None = None
    derived: tuple[str, ...] = ()  # the options that a preliminary question filled in

    def __post_init__(self) -> None:
        if self.differs_from is not None:
            others = tuple(OtherPlan.checked(*other) for other in self.differs_from)
            object.__setattr__(self, "differs_from", others)
        object.__setattr__(self, "derived", tuple(self.derived))
        for name in self.derived:
            check_choice("derived", name, tuple(SETTINGS))
        for name, option in SETTINGS.items():
            object.__setattr__(self, name, option.checked(getattr(self, name)))

    def plain(self) -> dict[str, Any]:
        """Give the settings as JSON holds them. A user's own function is saved apart, as "own".

        They are read back as keywords, so a plan saved before an option existed gets its default.
        """
        values = {name: getattr(self, name) for name in SETTINGS}
        if self.differs_from is not None:
            values["differs_from"] = [[list(sites), *rest] for sites, *rest in self.differs_from]
        if self.derived:
            values["derived"] = list(self.derived)
        return {name: "own" if callable(value) else value for name, value in values.items()}

    @property
    def standard(self) -> float | None:
        """The standard, if it is one number for all clients."""
        return None if isinstance(self.within, str) else self.within

    @property
    def polishes(self) -> bool:
        """Whether local search and HiGHS may improve the plan. The exact method is made of them."""
        return self.polish or self.method == "mip"

    @property
    def asks_for_more(self) -> bool:
        return self.time_limit is not None or self.method == "mip"

    @property
    def target_gap(self) -> float:
        """The gap to work to."""
        return 0.0 if self.method == "mip" else self.epsilon


SETTINGS: dict[str, Option] = {
    declared.name: Option(
        name=declared.name,
        default=declared.default,
        can_be_lifted=declared.default is None,
        **declared.metadata,
    )
    for declared in fields(Settings)
    if declared.metadata
}
