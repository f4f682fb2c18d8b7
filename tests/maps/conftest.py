"""Real Chromium, with the page opened from disk and every other request blocked."""

import os
import shutil
from contextlib import ExitStack

import pytest
from playwright.sync_api import sync_playwright


@pytest.fixture(scope="module")
def browser():
    found = (
        os.environ.get("ROADFL_CHROMIUM")
        or shutil.which("chromium")
        or shutil.which("google-chrome")
    )
    if not found:
        (pytest.fail if os.environ.get("ROADFL_REQUIRE_BROWSER") else pytest.skip)(
            "Chromium is not installed"
        )
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=found,
            args=[*quiet, "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
        )


@pytest.fixture
def show(browser, tmp_path):
    trouble = []

    def route(request):
        if request.request.url.startswith("file:"):
            return request.continue_()
        trouble.append(request.request.url)
        return request.abort()

    with ExitStack() as pages:

        def open_map(drawn, width=1200, height=800):
            drawn.save(tmp_path / "map.html")
            page = pages.enter_context(
                browser.new_page(viewport={"width": width, "height": height})
            )
            page.route("**/*", route)
            page.on("pageerror", lambda error: trouble.append(str(error)))
            page.on(
                "console", lambda message: message.type == "error" and trouble.append(message.text)
            )
            page.goto((tmp_path / "map.html").as_uri())
            return page

        open_map.trouble = trouble
        yield open_map
    assert trouble == []
