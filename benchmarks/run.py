"""roadfl beside its peers, in one run: python benchmarks/run.py [SECTION ...]"""

import sys
from collections.abc import Iterator
from statistics import geometric_mean

import contenders
import instances
from harness import PEER_LIMIT, Measured, measure, print_machine, print_table, verdict

COLUMNS = ("instance", "solver", "time", "peak MB", "cost", "proven gap")


def _row(name: str, solver: str, run: Measured) -> tuple[str, ...]:
    return name, solver, run.time, run.memory, run.show("cost", ",.0f"), run.gap


def mip() -> None:
    ratios = []
    gaps = []

    def rows() -> Iterator[tuple[str, ...]]:
        for name in instances.NAMES[:4]:
            ours = measure(contenders.roadfl_graph, name, repeats=5)
            peer = measure(contenders.dijkstra_and_highs, name, limit=PEER_LIMIT)
            ratios.append(peer.seconds / ours.seconds)
            gaps.append(ours.figures["gap"])
            yield *_row(name, "roadfl", ours), f"{ratios[-1]:,.0f}×"
            yield *_row("", "Dijkstra + HiGHS", peer), ""

    print_table("Against a MIP solver", (*COLUMNS, "ratio"), rows())
    mean = geometric_mean(ratios)
    least = min(ratios)
    holds = mean >= 50 and least >= 10 and max(gaps) <= 0.01
    verdict(f"50× in the mean and 10× on each: {mean:.0f}× and {least:.0f}×", holds)


def every_node() -> None:
    ours = measure(contenders.roadfl_graph, "every-node", repeats=3)
    peer = measure(contenders.scipy_matrix, "every-node")
    rows = [_row("every-node", "roadfl", ours), _row("", "SciPy, distances only", peer)]
    print_table("Against the distance matrix alone", COLUMNS, rows)
    ratio = peer.seconds / ours.seconds
    verdict(f"faster than the matrix: {ratio:.1f}×", ratio > 1 and ours.figures["gap"] <= 0.01)


def median() -> None:
    ours = measure(contenders.roadfl_graph, "hospitals-300", 16, repeats=5)
    peer = measure(contenders.spopt_median, "hospitals-300", 16, limit=PEER_LIMIT)
    rows = [_row("hospitals-300", "roadfl", ours), _row("", "spopt + HiGHS", peer)]
    print_table("16 sites, no opening costs", COLUMNS, rows)
    ratio = peer.seconds / ours.seconds
    verdict(f"100× spopt: {ratio:.0f}×", ratio >= 100 and ours.figures["gap"] <= 0.01)


def what_if() -> None:
    run = measure(contenders.closing_a_site, "clinics-1200").figures
    times = [f"{1000 * run[key]:.1f} ms" for key in ("first", "again", "slowest")]
    header = ("first solve", "closing a site, median", "slowest", "largest gap")
    print_table("What-if on clinics-1200", header, [(*times, f"{run['gap']:.2%}")])
    ratio = run["first"] / run["again"]
    verdict(f"5× the first solve: {ratio:.1f}×", ratio >= 5 and run["gap"] <= 0.01)


def loading() -> None:
    path = instances.DATA / "porto-alegre" / "roads.osm.pbf"
    ours = measure(contenders.roadfl_extract, path, repeats=3)
    peer = measure(contenders.osmnx_extract, path, repeats=3)
    runs = {"roadfl": ours, "XML, then OSMnx": peer}
    rows = [(name, run.time, run.memory) for name, run in runs.items()]
    print_table("Loading Porto Alegre", ("route", "time", "peak MB"), rows)
    ratio = peer.seconds / ours.seconds
    verdict(f"5× OSMnx: {ratio:.1f}×", ratio >= 5)


def _cities(title: str, sizes: list[tuple[int, int]]) -> list[Measured]:
    runs = [measure(contenders.metropolis, *size) for size in sizes]
    header = ("nodes", "open", "time", "of which solving", "peak MB", "proven gap")
    rows = [
        (
            run.show("nodes", ","),
            run.show("open", ","),
            run.time,
            run.show("solve", ".3g") + " s",
            run.memory,
            run.gap,
        )
        for run in runs
    ]
    print_table(title, header, rows)
    return runs


def metropolis() -> None:
    small, large = _cities("A synthetic metropolis", [(100_000, 100), (1_000_000, 1000)])
    time = large.seconds / small.seconds
    memory = large.megabytes / small.megabytes
    solving = large.figures["solve"] / small.figures["solve"]
    fits = large.megabytes < 4000 and large.figures["gap"] <= 0.01
    verdict(
        f"under 4 GB, and within 15× the tenth: {time:.1f}× the time ({solving:.1f}× for solving "
        f"alone) and {memory:.1f}× the memory",
        fits and max(time, solving, memory) <= 15,
    )


def time_limit() -> None:
    rows = []
    overruns = []
    for opened, limits in ((1000, (0.5, 2, 4, 6)), (15, (5, 20))):
        figures = measure(contenders.time_limit, 1_000_000, opened, limits).figures
        for limit, (overrun, gap) in figures.items():
            rows.append((opened, f"{limit} s", f"{overrun:+.1f} s", f"{gap:.1%}"))
            overruns.append(overrun)
    header = ("sites aimed at", "limit", "overrun", "gap")
    print_table("Time limits on the metropolis", header, rows)
    verdict(f"a limit takes effect within 2 s: {max(overruns):.1f} s", max(overruns) <= 2)


REFERENCE = (mip, every_node, median, what_if, loading)
SECTIONS = {f.__name__.replace("_", "-"): f for f in (*REFERENCE, metropolis, time_limit)}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(SECTIONS):
        sys.exit(f"Unknown: {', '.join(unknown)}. The sections are {', '.join(SECTIONS)}.")
    print_machine()
    for name in sys.argv[1:] or SECTIONS:
        if SECTIONS[name] in REFERENCE and not instances.DATA.is_dir():
            print(f"\nSkipped {name}: {instances.MISSING}")
        else:
            SECTIONS[name]()
