"""Follow the README and the guides, and photograph what they write: `make pictures`."""

import contextlib
import io
import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import Browser, Page, sync_playwright

from examples import follow

PICTURES = Path(__file__).resolve().parent
ROOT = PICTURES.parents[1]
PAGES = ["README.md", "docs/hospitals.md", "docs/docks.md", "docs/ambulances.md"]


def save(screenshot: bytes, name: str) -> None:
    """Keep a picture in 256 colours, which takes a third of the room."""
    picture = Image.open(io.BytesIO(screenshot)).convert("RGB")
    picture.quantize(256, Image.Quantize.FASTOCTREE).save(PICTURES / f"{name}.png", optimize=True)


def open_file(browser: Browser, file: str, *, width: int, height: int) -> Page:
    page = browser.new_page(viewport={"width": width, "height": height})
    page.goto(Path(file).resolve().as_uri())
    return page


def map_picture(
    browser: Browser, folder: str, *, button: str | None = None, scroll_to_legend: bool = False
) -> bytes:
    page = open_file(browser, f"{folder}/map.html", width=1100, height=680)
    if button:
        page.get_by_role("button", name=button).click()
    if scroll_to_legend:
        above_legend = page.get_by_role("button", name="Who is worst served")
        above_legend.evaluate("(button) => button.parentElement.scrollIntoView()")
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return page.screenshot()


def report_picture(browser: Browser, folder: str, *, first: str, last: str) -> bytes:
    """Photograph a report from the top of one element to the bottom of another."""
    width = 860
    margin = 12
    page = open_file(browser, f"{folder}/report.html", width=width, height=1000)
    start = page.locator(first).bounding_box()
    end = page.locator(last).bounding_box()
    top = start["y"] - margin
    bottom = end["y"] + end["height"] + margin
    clip = {"x": 0, "y": top, "width": width, "height": bottom - top}
    return page.screenshot(full_page=True, clip=clip)


def photograph(browser: Browser) -> None:
    save(map_picture(browser, "out"), "readme-map")
    save(map_picture(browser, "out/hospitals", scroll_to_legend=True), "hospitals-map")
    save(map_picture(browser, "out/docks", button="By length of trip"), "docks-map")
    save(map_picture(browser, "out/ambulances", scroll_to_legend=True), "ambulances-map")

    for guide in ("hospitals", "ambulances"):
        first_page = report_picture(browser, f"out/{guide}-study", first="h1", last=".first-page")
        save(first_page, f"{guide}-report")

    heading = "h2:has-text('scenarios')"
    table = f"{heading} ~ table >> nth=0"
    save(report_picture(browser, "out/docks-study", first=heading, last=table), "docks-report")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(ROOT / "data", "data")
        for page in PAGES:
            follow(ROOT / page)
        with sync_playwright() as playwright:
            photograph(playwright.chromium.launch(executable_path=shutil.which("chromium")))


if __name__ == "__main__":
    main()
