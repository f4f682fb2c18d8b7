"""The commands. Each reads its flags, calls the Python interface and prints the result."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import roadfl
from roadfl.base.checks import check_choice
from roadfl.base.errors import InputError, warn
from roadfl.cli import flags, reading, results
from roadfl.cli.question import Request, with_changes, with_request
from roadfl.cli.terminal import cluster, print_table, progress, warnings_last
from roadfl.options import Place, sweep_axes

if TYPE_CHECKING:
    from roadfl.studyfile.running import StudyResult
    from roadfl.studyfile.study import Study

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
    _run(request.study(title, workers=workers), out, scheduler=scheduler)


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
    if every_site and site:
        warn("--all scores every site, so --site is not used.")
    site_ids = None if every_site else site or []
    _run(request.study(title, all_sites=every_site, site_ids=site_ids), out)


@app.command()
def run(
    study_file: Annotated[Path, typer.Argument(help="The study, such as study.toml.")],
    out: flags.Out,
    scheduler: flags.Scheduler = None,
) -> None:
    """Run a study file. Saves its plan, its scenarios and a report that compares them."""
    from roadfl.studyfile.reading import read_study

    study_file = study_file.expanduser()
    study = read_study(study_file)
    if scheduler is not None and study.sites_are_given:
        raise InputError("--scheduler does not apply when sites are scored. Leave it out.")
    result = _run(study, out, study_file=study_file, scheduler=scheduler)
    results.print_study(result, list(study.scenarios))
    results.print_report(out / _REPORT)


def _run(
    study: "Study", out: Path, *, study_file: Path | None = None, scheduler: str | None = None
) -> "StudyResult":
    from roadfl.studyfile import running

    with progress(), cluster(scheduler) as executor:
        result = running.run(study, out.expanduser(), study_file=study_file, executor=executor)
    results.print_plan(result.plan, out, limits=study.limits, by=study.question.get("by"))
    return result


@app.command()
def new(
    kind: Annotated[str, typer.Argument(help="hospitals, ambulances or docks.")],
    file: Annotated[Path, typer.Argument(help="The file to write.")] = Path("study.toml"),
) -> None:
    """Write a study file to start from, with a comment on each key."""
    from roadfl.studyfile.starters import write_starter

    write_starter(kind, file.expanduser())
    print(f"Wrote {file}. Put your own files and columns into it, and then run:")
    print(f"    roadfl run {shlex.quote(str(file))} --out results")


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
    from roadfl.studyfile.checksums import check_input

    check_folder(out.expanduser())
    check_choice("--over", over.replace("_", "-"), _SWEEPABLE)
    options = dict(request.settings)
    options[over.replace("-", "_")] = reading.numbers(values, "--values")
    study = request.study(title)
    for path in study.files():  # a missing one is refused before a long download, not after
        check_input(path)
    with progress(), cluster(scheduler) as executor:
        plans = study.problem().sweep(**options, workers=workers, executor=executor)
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
    from roadfl.store.folder import SCENARIOS

    earlier = folder.expanduser().resolve()
    target = out.expanduser().resolve()
    if target == earlier or target / SCENARIOS == earlier.parent:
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
    from roadfl.studyfile.running import saved_run

    with progress():
        answer = roadfl.load_plan(folder)._answer
        study = saved_run(folder.expanduser())
        path = out or folder / _REPORT
        written = write_report(answer, path, title=title, folder=folder, study=study)
    results.print_report(written)


@app.command()
def verify(folder: flags.Saved) -> None:
    """Compute a saved plan's value and bound again, without the solver. Exit 1 if altered."""
    with progress():
        verified = roadfl.verify(folder)
    results.print_verified(verified)
