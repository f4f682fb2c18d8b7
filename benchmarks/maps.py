"""How large the map is, and how it pans in Chromium: python benchmarks/maps.py"""

import shutil
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import instances
import synthetic
from harness import print_machine, print_table
from playwright.sync_api import Page, sync_playwright

import roadfl

WATCH = """() => {
  window.frames_ = [];
  let last = performance.now();
  (function tick(now) { frames_.push(now - last); last = now; requestAnimationFrame(tick); })(last);
}"""
REPAINT = """() => {
  const began = performance.now();
  document.querySelector(".folium-map").roadfl.view.redraw();
  document.querySelector(".rf-canvas").getContext("2d").getImageData(0, 0, 1, 1);
  return performance.now() - began;
}"""

TRIAL = """() => {
  const { view } = document.querySelector(".folium-map").roadfl, began = performance.now();
  if (!view.mayTry()) return null;
  view.flip(view.scenario.sites.open[0].site);
  view.redraw();
  document.querySelector(".rf-canvas").getContext("2d").getImageData(0, 0, 1, 1);
  return performance.now() - began;
}"""


def plans() -> Iterator[tuple[str, roadfl.Plan]]:
    if instances.DATA.is_dir():
        folder = instances.DATA / "porto-alegre"
        network = roadfl.load_network(folder / "roads.osm.pbf")
        clients = folder / "population.csv"
        sites = folder / "sites.csv"
        problem = roadfl.Problem(network, clients, sites, weight="population", opening_cost="cost")
        yield "Porto Alegre", problem.solve()
    roads, clients, sites = synthetic.metropolis(1_000_000)
    sites["cost"] *= synthetic.opening_cost(1000)
    network = roadfl.load_network(roads)
    problem = roadfl.Problem(network, clients, sites, weight="people", opening_cost="cost")
    yield "synthetic metropolis", problem.solve()


def pan(page: Page) -> list[float]:
    """Drag the map, and give the time between frames."""
    page.mouse.move(900, 400)
    page.mouse.down()
    page.evaluate(WATCH)
    page.mouse.move(700, 550, steps=60)
    frames = page.evaluate("frames_.slice(2)")
    page.mouse.up()
    return frames


def rows() -> Iterator[tuple[str, ...]]:
    for name, plan in plans():
        with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
            path = Path(folder, "map.html")
            plan.map().save(path)
            offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
            browser = playwright.chromium.launch(
                executable_path=shutil.which("chromium"), args=offline
            )
            page = browser.new_page(viewport={"width": 1400, "height": 900})
            page.goto(path.as_uri())
            page.wait_for_timeout(500)
            frames = pan(page)
            size = f"{path.stat().st_size / 1e6:.2f} MB"
            repaint = median(page.evaluate(REPAINT) for _ in range(3))
            trial = page.evaluate(TRIAL)
            times = median(frames), max(frames), repaint, trial
            shown = [f"{ms:.0f} ms" if ms else "off" for ms in times]
            yield name, f"{len(plan.assignments):,}", size, *shown


if __name__ == "__main__":
    warnings.simplefilter("ignore", roadfl.RoadFLWarning)
    print_machine()
    header = ("map", "clients", "file", "frame while dragging", "slowest frame", "repaint after")
    print_table("Maps", (*header, "first trial"), rows())
