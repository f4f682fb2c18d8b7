"""The commands. Each reads its flags, calls the Python interface and prints the result."""

from pathlib import Path
from typing import Annotated, Any

import typer

import roadfl
from roadfl.base.checks import check_choice
from roadfl.base.errors import InputError
from roadfl.cli import flags, reading, results
from roadfl.cli.question import Request, with_changes, with_request
from roadfl.cli.terminal import cluster, print_table, progress, warnings_last
from roadfl.options import Place, sweep_axes

Repeated = list[str] | None

_REPORT = "report.html"
_SWEEPABLE = tuple(name.replace("_", "-") for name in sweep_axes())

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


def _check_out(out: Path) -> None:
    from roadfl.store.folder import check_writable

    check_writable(out.expanduser())


@app.command()
def demo(out: flags.Out = Path("roadfl-demo")) -> None:
    """Site bike docks in central Helsinki, with no internet."""
    _check_out(out)
    with progress():
        from roadfl.board.contents import write_report
        from roadfl.cli import demo as helsinki

        plan = helsinki.problem().solve()
        plan.save(out, title=helsinki.TITLE)
        written = write_report(plan._answer, out / _REPORT, title=helsinki.TITLE, folder=out)
    results.print_plan(plan, out)
    results.print_report(written)


@app.command()
@with_request(Place.SOLVE)
def solve(
    request: Request,
    out: flags.Out,
    title: flags.Title = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
) -> None:
    """Find where to open sites, and save the plan with its map."""
    from roadfl.objectives import settings_for

    settings_for(**request.settings)  # refuses bad ones before anything is loaded
    _check_out(out)
    with progress(), cluster(scheduler) as executor:
        plan = request.problem().solve(**request.settings, workers=workers, executor=executor)
        plan.save(out, title=title)
    results.print_plan(plan, out, limits=request.study.limits, by=request.settings["by"])


@app.command()
@with_request(Place.EVALUATE)
def evaluate(
    request: Request,
    out: flags.Out,
    site: Annotated[
        Repeated, typer.Option(help="A site's id. Repeat for each site, or each vehicle.")
    ] = None,
    every_site: Annotated[bool, typer.Option("--all", help="Score all the sites.")] = False,
    title: flags.Title = None,
) -> None:
    """Score given sites, together with the existing ones."""
    _check_out(out)
    with progress():
        problem = request.problem()
        sites = problem.sites
        site_ids = sites["id"][sites["allowed"]] if every_site else site or []
        plan = problem.evaluate(site_ids, **request.settings)
        plan.save(out, title=title)
    results.print_plan(plan, out, limits=request.study.limits, by=request.settings["by"])


@app.command()
@with_request(Place.SWEEP)
def sweep(
    request: Request,
    out: flags.Out,
    over: Annotated[str, typer.Option(help=f"One of {', '.join(_SWEEPABLE)}.")],
    values: Annotated[str, typer.Option(help="Such as 500,1000,2000 or 2..10.")],
    title: flags.Title = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
) -> None:
    """Solve for each value of a setting. Writes sweep.html, sweep.png and two CSV files."""
    from roadfl.api.exports import save_sweep
    from roadfl.store.folder import check_folder

    check_folder(out.expanduser())
    check_choice("--over", over.replace("_", "-"), _SWEEPABLE)
    options = dict(request.settings)
    options[over.replace("-", "_")] = reading.numbers(values, "--values")
    with progress(), cluster(scheduler) as executor:
        plans = request.problem().sweep(**options, workers=workers, executor=executor)
        save_sweep(plans, out, title)
    results.print_sweep(plans, out)


@app.command("what-if")
@with_changes
def what_if(
    changes: dict[str, Any],
    folder: flags.Saved,
    out: flags.Out,
    opens: Annotated[Repeated, typer.Option("--open", help="A site to force open.")] = None,
    close: Annotated[Repeated, typer.Option(help="A site to close.")] = None,
    add_sites: Annotated[Path | None, typer.Option(help="A file of more candidates.")] = None,
    close_road: Annotated[Repeated, typer.Option(help="A road's name, OSM way or lon,lat.")] = None,
    title: flags.Title = None,
) -> None:
    """Change a saved plan's problem and solve again. Also writes comparison.html and .csv."""
    from roadfl.api.exports import save_comparison

    if out.expanduser().resolve() == folder.expanduser().resolve():
        raise InputError("--out must be another folder, so that the earlier plan stays.")
    _check_out(out)
    with progress():
        before = roadfl.load_plan(folder)
        after = before.what_if(
            open=opens or [],
            close=close or [],
            add_sites=add_sites,
            close_roads=[reading.road(text) for text in close_road or []],
            **changes,
        )
        after.save(out, title=title)
        comparison = roadfl.compare(before, after)
        save_comparison(comparison, out, title)
    results.print_comparison(comparison)
    print()
    results.print_plan(after, out)


@app.command()
def compare(
    before: flags.Saved,
    after: flags.Saved,
    out: Annotated[Path | None, typer.Option(help="A folder for comparison.html and .csv.")] = None,
    title: flags.Title = None,
) -> None:
    """Compare two saved plans: sites opened and closed, who gains and who loses."""
    from roadfl.api.exports import save_comparison

    with progress():
        comparison = roadfl.compare(roadfl.load_plan(before), roadfl.load_plan(after))
        if out is not None:
            save_comparison(comparison, out, title)
    results.print_comparison(comparison)


@app.command("why-not")
def why_not(folder: flags.Saved, site: Annotated[str, typer.Argument(help="A site's id.")]) -> None:
    """Say what forcing an unused site would cost, or list the alternatives to an open one."""
    from roadfl.study.inputs import select

    plan = roadfl.load_plan(folder)
    is_open = (select(plan.sites, site, "site") & plan.sites["open"]).any()
    if is_open:
        alternatives = plan.alternatives(site)
        if alternatives.empty:
            print(f"{site} is open. No other site was found that can take its place alone.")
            return
        print(f"{site} is open. In its place, all else unchanged:")
        print_table(alternatives, plan.objective, index=False)
        return
    with progress():
        comparison = plan.why_not(site)
    results.print_comparison(comparison)


@app.command()
def report(
    folder: flags.Saved,
    out: Annotated[
        Path | None, typer.Option(help="The file. The default is report.html in the folder.")
    ] = None,
    title: Annotated[str | None, typer.Option(help="The report's title.")] = None,
) -> None:
    """Write a saved plan's paper for the board: one HTML file that prints well."""
    from roadfl.board.contents import write_report

    with progress():
        plan = roadfl.load_plan(folder)
        written = write_report(plan._answer, out or folder / _REPORT, title=title, folder=folder)
    results.print_report(written)


@app.command()
def verify(folder: flags.Saved) -> None:
    """Compute a saved plan's value and bound again, without the solver. Exit 1 if altered."""
    with progress():
        verified = roadfl.verify(folder)
    results.print_verified(verified)
