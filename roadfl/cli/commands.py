"""The commands. Each reads its options, calls the Python interface and prints the result."""

import inspect
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import roadfl
from roadfl.base.checks import check_choice
from roadfl.base.errors import InputError
from roadfl.base.units import percent_up
from roadfl.cli import options as o
from roadfl.cli.study import Study
from roadfl.cli.terminal import cluster, print_facts, print_table, progress, warnings_last

if TYPE_CHECKING:
    from roadfl import Comparison, Plan

_VERIFIED = {
    "coverage": ("coverage", ".3%"),
    "attendance": ("attendance", ".3%"),
    "fewest": ("new sites", ",.0f"),
    "cheapest": ("cost to open", ",.3f"),
    "longest": ("longest trip", ",.3f"),
}
_SWEPT = ("count", "opening-cost", "travel-cost", "within", "share", "budget", "capacity")

app = typer.Typer(
    help="Where to open sites on real roads, with a proof of how good the plan is.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"roadfl {roadfl.__version__}")
        raise typer.Exit


@app.callback()
def _main(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version)
    ] = False,
) -> None:
    context.with_resource(warnings_last())


def study_command(command: Callable[..., None]) -> Callable[..., None]:
    """Register a command whose first argument is a `Study`, with that class's options added."""
    shared = inspect.signature(Study).parameters
    own = list(inspect.signature(command).parameters.values())[1:]

    def run(**given: Any) -> None:
        command(Study(**{name: given.pop(name) for name in shared}), **given)

    every = [p.replace(kind=p.KEYWORD_ONLY) for p in (*shared.values(), *own)]
    run.__signature__ = inspect.Signature(every)  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in every}
    return app.command(command.__name__, help=command.__doc__)(run)


def _check_out(out: Path) -> None:
    from roadfl.store.folder import check_writable

    check_writable(out.expanduser())


def _report(plan: "Plan", out: Path, limits: str | None = None, by: str | None = None) -> None:
    print_facts(plan.facts | {"map": str(out / "map.html")})
    if limits or by:
        print_table(plan.statistics(o.numbers(limits, "--limits"), by))


def _report_change(comparison: "Comparison") -> None:
    print_facts(comparison.facts)
    given = comparison.before.given or comparison.after.given
    rows = ["gap", "lower_bound", "value", "bound", "share_within", *["new_sites"] * given]
    if comparison.after.objective not in ("cost", "travel"):
        rows += ["cost", "travel_cost"]
    table, unit = comparison.table.drop(rows, errors="ignore"), comparison.after.problem.unit
    units = {row: f"{row} ({unit})" for row in table.index if row.endswith("_travel")}
    print_table(table.rename(units | {"unserved": "unserved (demand)"}))


@app.command()
def demo(out: o.Out = Path("roadfl-demo")) -> None:
    """Site bike docks in central Helsinki, with no internet."""
    _check_out(out)
    with progress():
        from roadfl.cli import demo as helsinki

        plan = helsinki.problem().solve()
        plan.save(out, title=helsinki.TITLE)
    _report(plan, out)


@study_command
def solve(
    study: Study,
    out: o.Out,
    title: o.Title = None,
    count: o.Count = None,
    epsilon: o.Epsilon = 0.01,
    method: o.Method = "ptas",
    time_limit: o.TimeLimit = None,
    seed: o.Seed = 0,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Find where to open sites, and save the plan with its map."""
    from roadfl.objectives import settings_for

    settings_for(
        epsilon=epsilon,
        method=method,
        count=count,
        time_limit=time_limit,
        seed=seed,
        **study.asked(),
    )  # before loading
    _check_out(out)
    with progress(), cluster(scheduler) as executor:
        plan = study.problem().solve(
            epsilon,
            method,
            time_limit,
            seed,
            count=count,
            workers=workers,
            executor=executor,
            **study.asked(),
        )
        plan.save(out, title=title)
    _report(plan, out, study.limits, study.by)


@study_command
def evaluate(
    study: Study,
    out: o.Out,
    site: Annotated[list[str] | None, typer.Option(help="A site's id. Repeat for each.")] = None,
    every_site: Annotated[bool, typer.Option("--all", help="Score all the sites.")] = False,
    title: o.Title = None,
    time_limit: o.TimeLimit = None,
) -> None:
    """Score given sites, together with the existing ones."""
    _check_out(out)
    with progress():
        problem = study.problem()
        sites = problem.sites
        given = sites["id"][sites["allowed"]] if every_site else site or []
        plan = problem.evaluate(given, time_limit=time_limit, **study.asked())
        plan.save(out, title=title)
    _report(plan, out, study.limits, study.by)


@study_command
def sweep(
    study: Study,
    out: o.Out,
    over: Annotated[
        str,
        typer.Option(help="count, opening-cost, travel-cost, within, share, budget or capacity."),
    ],
    values: Annotated[str, typer.Option(help="Such as 500,1000,2000 or 2..10.")],
    title: o.Title = None,
    count: o.Count = None,
    epsilon: o.Epsilon = 0.01,
    time_limit: o.TimeLimit = None,
    seed: o.Seed = 0,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Solve for each value of a setting. Writes sweep.html, sweep.csv and sweep.png."""
    from roadfl.api.exports import save_sweep
    from roadfl.store.folder import check_folder

    check_folder(out.expanduser())
    check_choice("--over", over.replace("_", "-"), _SWEPT)
    given: dict[str, Any] = {**study.asked(), "count": count}
    given[over.replace("-", "_")] = o.numbers(values, "--values")
    with progress(), cluster(scheduler) as executor:
        result = study.problem().sweep(
            **given,
            epsilon=epsilon,
            time_limit=time_limit,
            seed=seed,
            workers=workers,
            executor=executor,
        )
        save_sweep(result, out, title)
    columns = [
        "new_sites",
        "open_sites",
        "cost",
        "mean_travel",
        "p90_travel",
        "longest_travel",
        "gap",
    ]
    objective = study.objective or "cost"
    if objective != "cost":
        columns[2:3] = ["value", "bound"]
    columns += ["share_within"] * ("share_within" in result.table and objective != "coverage")
    print_table(result.table[columns], objective)
    first = next(iter(result))
    print(f"Travel is in {first.problem.unit}.")
    read = {name: words for name, words in first.facts.items() if name == "matrix"}
    print_facts(read | {"map": str(out / "sweep.html")})


Repeated = list[str] | None


@app.command("what-if")
def what_if(
    folder: o.Saved,
    out: o.Out,
    opens: Annotated[Repeated, typer.Option("--open", help="A site to force open.")] = None,
    close: Annotated[Repeated, typer.Option(help="A site to close.")] = None,
    add_sites: Annotated[Path | None, typer.Option(help="A file of more candidates.")] = None,
    close_road: Annotated[Repeated, typer.Option(help="A road's name, OSM way or lon,lat.")] = None,
    opening_cost: Annotated[Repeated, typer.Option(help="A number, a column or ID=NUMBER.")] = None,
    weight: Annotated[Repeated, typer.Option(help="A number, a column or ID=NUMBER.")] = None,
    capacity: Annotated[
        Repeated, typer.Option(help="A number, a column or ID=NUMBER. Give none for no limit.")
    ] = None,
    travel_cost: Annotated[float | None, typer.Option(help="A new cost of travel.")] = None,
    count: o.Count = None,
    max_travel: o.MaxTravel = None,
    objective: o.Objective = None,
    within: Annotated[float | None, typer.Option(help="A new standard.")] = None,
    share: o.Share = None,
    decay: o.Decay = None,
    budget: o.Budget = None,
    by: o.By = None,
    epsilon: Annotated[float | None, typer.Option(help="A new gap to prove.")] = None,
    title: o.Title = None,
) -> None:
    """Change a saved plan's problem and solve again. Also writes comparison.html and .csv."""
    from roadfl.api.exports import save_comparison

    if out.expanduser().resolve() == folder.expanduser().resolve():
        raise InputError("--out must be another folder, so that the earlier plan stays.")
    _check_out(out)
    limits: dict[str, Any] = {"count": count, "max_travel": max_travel, "objective": objective}
    limits |= {"within": within, "share": share, "decay": decay, "budget": budget, "by": by}
    limits["capacity"] = o.capacity_changes(capacity)
    with progress():
        before = roadfl.load_plan(folder)
        after = before.what_if(
            open=opens or [],
            close=close or [],
            add_sites=add_sites,
            close_roads=[int(r) if r.isdecimal() else o.box_or_text(r) for r in close_road or []],
            opening_cost=o.changes(opening_cost, "--opening-cost"),
            weight=o.changes(weight, "--weight"),
            travel_cost=travel_cost,
            epsilon=epsilon,
            **{name: value for name, value in limits.items() if value is not None},
        )
        after.save(out, title=title)
        comparison = roadfl.compare(before, after)
        save_comparison(comparison, out, title)
    _report_change(comparison)
    print()
    _report(after, out)


@app.command()
def compare(
    before: o.Saved,
    after: o.Saved,
    out: Annotated[Path | None, typer.Option(help="A folder for comparison.html and .csv.")] = None,
    title: o.Title = None,
) -> None:
    """Compare two saved plans: sites opened and closed, who gains and who loses."""
    from roadfl.api.exports import save_comparison

    with progress():
        comparison = roadfl.compare(roadfl.load_plan(before), roadfl.load_plan(after))
        if out is not None:
            save_comparison(comparison, out, title)
    _report_change(comparison)


@app.command("why-not")
def why_not(folder: o.Saved, site: Annotated[str, typer.Argument(help="A site's id.")]) -> None:
    """Say what forcing an unused site would cost, or list the alternatives to an open one."""
    from roadfl.study.inputs import select

    plan = roadfl.load_plan(folder)
    if (select(plan.sites, site, "site") & plan.sites["open"]).any():
        print(f"{site} is open. In its place, all else unchanged:")
        print_table(plan.alternatives(site), plan.objective, index=False)
        return
    with progress():
        comparison = plan.why_not(site)
    _report_change(comparison)


@app.command()
def verify(folder: o.Saved) -> None:
    """Compute a saved plan's value and bound again, without the solver. Exit 1 if altered."""
    with progress():
        found = roadfl.verify(folder)
    gap = f"at most {percent_up(found.gap)}" if math.isfinite(found.gap) else "none proven"
    side = "upper" if found.objective in ("coverage", "attendance") else "lower"
    name, form = _VERIFIED.get(found.objective, (found.objective, ",.3f"))
    proof = "the saved proof" + ", with its exhaustive search run again" * found.by_highs
    print_facts(
        {
            "verified": "every file agrees with the saved network",
            name: format(found.value, form),
            f"{side} bound": f"{found.bound:{form}}, from {proof}",
            "gap": f"{gap} ({'certified' if found.certified else 'not certified'})",
        }
    )
