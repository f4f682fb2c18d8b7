"""Real Chromium, with the page opened from disk and every other request blocked."""

from contextlib import ExitStack

import pytest


@pytest.fixture
def show(browser, tmp_path):
    """Open a map. The test fails on any error in the page, or any request that leaves it."""
    trouble = []

    def allow_only_files(route):
        if route.request.url.startswith("file:"):
            return route.continue_()
        trouble.append(route.request.url)
        return route.abort()

    def note_errors(message):
        if message.type == "error":
            trouble.append(message.text)

    with ExitStack() as pages:

        def open_map(drawn, width=1200, height=800):
            path = tmp_path / "map.html"
            drawn.save(path)
            page = browser.new_page(viewport={"width": width, "height": height})
            pages.enter_context(page)
            page.route("**/*", allow_only_files)
            page.on("pageerror", lambda error: trouble.append(str(error)))
            page.on("console", note_errors)
            page.goto(path.as_uri())
            return page

        open_map.trouble = trouble
        yield open_map
    assert trouble == []
