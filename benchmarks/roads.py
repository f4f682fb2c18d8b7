"""What barriers, banned turns and hills cost in time: python benchmarks/roads.py [SECTION]"""

from typing import Any

import contenders
import instances
from contenders import Run
from harness import LAST_RELEASE, measure, print_table, release, run_sections, verdict

import roadfl

CITY = instances.DATA / "porto-alegre"


def studying(mode: str, options: dict[str, Any]) -> Run:
    contenders.warm_up()

    def run() -> dict[str, Any]:
        network = roadfl.load_network(CITY / "roads.osm.pbf", mode, **options)
        problem = roadfl.Problem(
            network,
            CITY / "population.csv",
            CITY / "sites.csv",
            weight="population",
            opening_cost="cost",
            metric="time",
        )
        return {"gap": problem.solve().gap}

    run()  # loads the kernels
    return run


def porto_alegre() -> None:
    rows = []
    ratios = []
    for mode in ("drive", "bike", "walk"):
        with release(LAST_RELEASE):
            before = measure(studying, mode, {}, repeats=5)
        after = measure(studying, mode, {}, repeats=5)
        on_hills = "–"
        if mode != "drive":
            on_hills = measure(studying, mode, {"elevation": CITY / "elevation.tif"}).time
        ratios.append(after.seconds / before.seconds)
        rows.append((mode, before.time, after.time, after.gap, f"{ratios[-1]:.0%}", on_hills))
    header = ("mode", LAST_RELEASE, "now", "proven gap", "share of the time", "with elevation")
    print_table("Loading and solving Porto Alegre", header, rows)
    verdict(f"at most 20% slower: up to {max(ratios):.0%} of the time", max(ratios) <= 1.2)


SECTIONS = {f.__name__: f for f in (porto_alegre,)}

if __name__ == "__main__":
    run_sections(SECTIONS)
