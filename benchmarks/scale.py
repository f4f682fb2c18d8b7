"""Few sites among many, beside an earlier release: python benchmarks/scale.py [SECTION ...]"""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from threading import Timer
from typing import Any

import contenders
import instances
import synthetic
from contenders import Run
from harness import LAST_RELEASE, Measured, measure, print_table, release, run_sections, verdict

import roadfl

EARLIER = "4ad7e53"
ROADS = instances.DATA / "porto-alegre" / "roads.osm.pbf"
SITES = "osm:junctions:150"


def both(
    contender: Any, *arguments: Any, commit: str = EARLIER, **options: Any
) -> tuple[Measured, Measured]:
    """Measure the earlier release, then today's code. The contender may use only public names."""
    with release(commit):
        before = measure(contender, *arguments, **options)
    return before, measure(contender, *arguments, **options)


def address_problem(number: int) -> "roadfl.Problem":
    network = roadfl.load_network(ROADS)
    return roadfl.Problem(
        network, synthetic.addresses(network.roads, number), SITES, weight="people"
    )


def solving_addresses(folder: str | None, asked: dict[str, Any]) -> Run:
    contenders.warm_up()
    problem = address_problem(200_000)

    def run() -> dict[str, Any]:
        began = time.perf_counter()
        plan = problem.solve(count=5, **asked)
        seconds = time.perf_counter() - began
        if folder is not None:
            plan.save(folder)
        return {"solve": seconds, "gap": plan.gap}

    return run


def verifying(folder: str) -> Run:
    verify = roadfl.verify
    return lambda: {"gap": verify(folder).gap}


def addresses() -> None:
    with tempfile.TemporaryDirectory() as old, tempfile.TemporaryDirectory() as new:
        with release(EARLIER):
            before = measure(solving_addresses, old, {})
            verify_before = measure(verifying, old)
        after = measure(solving_addresses, new, {})
        verify_after = measure(verifying, new)
    covers = {
        km: measure(solving_addresses, None, {"objective": "coverage", "within": km})
        for km in (2, 4)
    }

    def row(name: str, run: Measured, verify_time: str = "") -> tuple[str, ...]:
        return name, run.show("solve", ".3g") + " s", run.memory, run.gap, verify_time

    rows = [row(EARLIER, before, verify_before.time), row("now", after, verify_after.time)]
    rows += [row(f"now, coverage within {km} km", run) for km, run in covers.items()]
    header = ("", "solve", "peak MB", "proven gap", "verify")
    print_table("Five sites for 200,000 addresses", header, rows)

    solve_ratio = before.figures["solve"] / after.figures["solve"]
    fits = after.megabytes < 1500 and after.figures["gap"] <= 0.01
    verdict(f"15× faster, in under 1.5 GB: {solve_ratio:.1f}×", solve_ratio >= 15 and fits)
    verify_ratio = verify_before.seconds / verify_after.seconds
    verdict(f"verify 5× faster: {verify_ratio:.1f}×", verify_ratio >= 5)
    slowest = max(run.figures["solve"] for run in covers.values()) / after.figures["solve"]
    certified = all(run.figures["gap"] <= 0.01 for run in covers.values())
    verdict(f"coverage in twice that time: {slowest:.1f}×", slowest <= 2 and certified)


def saving_addresses(file: str) -> Run:
    contenders.warm_up()

    def run() -> dict[str, Any]:
        began = time.process_time()
        problem = roadfl.Problem(roadfl.load_network(ROADS), file, SITES, weight="people")
        plan = problem.solve(count=5)
        plan.save(Path(file).with_suffix(""))
        return {"gap": plan.gap, "cpu": time.process_time() - began}

    return run


def _time_addresses(number: int) -> tuple[Measured, Measured]:
    """Give the last release's run from a CSV file to the saved map, and today's."""
    homes = synthetic.addresses(roadfl.load_network(ROADS).roads, number).to_crs(4326)
    table = homes.get_coordinates().round(7).set_axis(["lon", "lat"], axis=1)
    table["people"] = homes["people"]
    with tempfile.TemporaryDirectory() as folder:
        old_file = Path(folder, "old.csv")
        table.to_csv(old_file, index=False)
        new_file = shutil.copy(old_file, Path(folder, "new.csv"))
        with release(LAST_RELEASE):
            before = measure(saving_addresses, str(old_file))
        return before, measure(saving_addresses, str(new_file))


def files_to_map() -> None:
    """ROADFL_ADDRESSES chooses other sizes, such as 50000,500000."""
    sizes = os.environ.get("ROADFL_ADDRESSES", "200000,2000000")
    numbers = sorted({int(size) for size in sizes.split(",")})
    runs = {number: _time_addresses(number) for number in numbers}
    rows = (
        (f"{number:,}", name, run.time, run.show("cpu", ".3g") + " s", run.memory, run.gap)
        for number, pair in runs.items()
        for name, run in zip((LAST_RELEASE, "now"), pair, strict=True)
    )
    header = ("addresses", "", "time", "CPU time", "peak MB", "proven gap")
    print_table("From the files to the saved map", header, rows)
    for number, (before, after) in runs.items():
        ratio = before.seconds / after.seconds
        verdict(f"{number:,} addresses 2.5× faster: {ratio:.2f}×", ratio >= 2.5)
    for number, (_, small) in runs.items():
        if 10 * number in runs:
            _, large = runs[10 * number]
            ratio = large.seconds / small.seconds
            fits = large.megabytes < 5000
            verdict(f"within 12× the tenth, and 5 GB: {ratio:.1f}×", ratio <= 12 and fits)


def _demo() -> "roadfl.Plan":
    from roadfl.cli import demo

    return demo.problem().solve()


def _clinics() -> "roadfl.Plan":
    network = roadfl.load_network(instances.DATA / "osm" / "liechtenstein.osm.pbf")
    problem = roadfl.Problem(
        network,
        "osm:buildings",
        "osm:junctions:300",
        existing_sites="osm:amenity=hospital,clinic,doctors",
        metric="time",
    )
    return problem.solve(objective="coverage", within=5, count=2, by="building")


ORDINARY = {"the demo": _demo, "two more clinics for Liechtenstein": _clinics}


def saving_study(name: str) -> Run:
    def run() -> dict[str, Any]:
        began = time.process_time()
        with tempfile.TemporaryDirectory() as folder:
            ORDINARY[name]().save(folder)
        return {"cpu": time.process_time() - began}

    run()  # loads the kernels
    return run


def ordinary() -> None:
    """What a plan says beside its sites, such as what each adds, must not slow a plain solve."""
    runs = {}
    for name in ORDINARY:
        with release(LAST_RELEASE):
            before = measure(saving_study, name, repeats=3)
        runs[name] = (before, measure(saving_study, name, repeats=3))
    shares = {name: after.seconds / before.seconds for name, (before, after) in runs.items()}
    rows = (
        (name, version, run.time, run.show("cpu", ".3g") + " s")
        for name, pair in runs.items()
        for version, run in zip((LAST_RELEASE, "now"), pair, strict=True)
    )
    print_table("Ordinary studies, read, solved and saved", ("study", "", "time", "CPU time"), rows)
    most = max(shares.values())
    verdict(f"at most 15% slower: up to {most:.0%} of the time", most <= 1.15)


def city(opened: int) -> "roadfl.Problem":
    roads, clients, sites = synthetic.metropolis(1_000_000)
    sites["cost"] *= synthetic.opening_cost(1_000_000 / opened)
    return roadfl.Problem(
        roadfl.load_network(roads), clients, sites, weight="people", opening_cost="cost"
    )


def solving_city(opened: int, time_limit: float | None = None) -> Run:
    contenders.warm_up()
    problem = city(opened)

    def run() -> dict[str, Any]:
        plan = problem.solve(time_limit=time_limit)
        return {"open": len(plan.opened), "cost": plan.cost, "gap": plan.gap}

    return run


def _city_rows(runs: dict[str, Measured]) -> list[tuple[str, ...]]:
    return [
        (
            name,
            run.show("open", ","),
            run.time,
            run.memory,
            run.show("cost", ",.0f"),
            run.gap,
        )
        for name, run in runs.items()
    ]


_CITY_COLUMNS = ("", "open", "solve", "peak MB", "cost", "proven gap")


def few_open() -> None:
    before, after = both(solving_city, 15)
    hurried = measure(solving_city, 15, after.seconds / 4)
    runs = {EARLIER: before, "now": after, "now, in a quarter of that time": hurried}
    print_table("The metropolis with few sites open", _CITY_COLUMNS, _city_rows(runs))
    ratio = before.seconds / after.seconds
    fits = after.megabytes < 3000 and after.figures["gap"] <= 0.01
    verdict(f"4× faster, in under 3 GB: {ratio:.1f}×", ratio >= 4 and fits)
    behind = hurried.figures["cost"] / after.figures["cost"] - 1
    verdict(f"within 3% in a quarter of the time: {behind:.1%}", behind <= 0.03)


def _level(runs: dict[str, list[Measured]]) -> None:
    ratios = {name: before.seconds / after.seconds for name, (before, after) in runs.items()}
    rows = (
        (name, *(run.time for run in pair), f"{ratios[name]:.2f}×") for name, pair in runs.items()
    )
    print_table("Where many sites open", ("", LAST_RELEASE, "now", "ratio"), rows)
    verdict(f"nothing is slower: at least {min(ratios.values()):.2f}×", min(ratios.values()) >= 1)


def _best(*arguments: Any, turns: int, **options: Any) -> list[Measured]:
    """A tenth of a second is easily disturbed, so each side has its best of several turns."""
    sides = zip(
        *(both(*arguments, commit=LAST_RELEASE, **options) for _ in range(turns)), strict=True
    )
    return [min(side, key=lambda run: run.seconds) for side in sides]


def no_slower() -> None:
    solve = contenders.roadfl_graph
    _level({name: _best(solve, name, turns=2, repeats=9) for name in instances.NAMES})


def no_slower_in_a_city() -> None:
    _level({"metropolis, 1,000 open": _best(solving_city, 1000, turns=2)})


def on_a_cluster() -> Run:
    from distributed import Client, LocalCluster

    contenders.warm_up()
    problem = city(15)
    local_plan = city(15).solve()
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    client = Client(cluster)
    client.run(contenders.warm_up)

    def workers_cpu() -> float:
        return sum(client.run(time.process_time).values())

    def is_local_plan(plan: "roadfl.Plan") -> bool:
        return plan.opened == local_plan.opened and plan.cost == local_plan.cost

    def run() -> dict[str, Any]:
        workers_began = workers_cpu()
        driver_began = time.process_time()
        plan = problem.solve(executor=client)
        workers_seconds = workers_cpu() - workers_began
        driver_seconds = time.process_time() - driver_began

        victim = next(iter(client.run(os.getpid).values()))
        Timer(workers_seconds / 6, os.kill, (victim, signal.SIGKILL)).start()
        disturbed_plan = problem.solve(executor=client)
        killed = victim not in client.run(os.getpid).values()
        client.shutdown()
        return {
            "share": workers_seconds / (workers_seconds + driver_seconds),
            "same": is_local_plan(plan) and is_local_plan(disturbed_plan) and killed,
        }

    return run


def dask() -> None:
    found = measure(on_a_cluster).figures
    verdict(f"workers do 70% of the CPU time: {found['share']:.0%}", found["share"] >= 0.7)
    verdict("the same plan on a cluster, also with a worker killed", found["same"])


def first_demo() -> None:
    def seconds(source: Path) -> float:
        with tempfile.TemporaryDirectory() as folder:
            for part in ("roadfl", "data"):
                shutil.copytree(
                    source / part, Path(folder, part), ignore=shutil.ignore_patterns("__pycache__")
                )
            began = time.perf_counter()
            subprocess.run(
                [sys.executable, "-m", "roadfl", "demo"],
                cwd=folder,
                check=True,
                capture_output=True,
            )
            return time.perf_counter() - began

    with release(EARLIER) as earlier:
        before = seconds(earlier)
        after = seconds(Path(__file__).parents[1])
    print_table("The first demo", (EARLIER, "now"), [(f"{before:.1f} s", f"{after:.1f} s")])
    verdict(f"two thirds of the time: {after / before:.0%}", after <= before * 2 / 3)


SECTIONS = {
    f.__name__.replace("_", "-"): f
    for f in (
        addresses,
        files_to_map,
        ordinary,
        few_open,
        no_slower,
        no_slower_in_a_city,
        dask,
        first_demo,
    )
}

if __name__ == "__main__":
    run_sections(SECTIONS)
