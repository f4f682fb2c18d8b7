"""The panel in a live JupyterLab on loopback."""

import json
import os
import secrets
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import pytest
from playwright.sync_api import expect

from pages import MAP, VIEW, at_rest, picture

CELL = f"""
import sys
sys.path.append({str(Path(__file__).parents[1])!r})
import roadfl
from builders import study
graph, clients, sites = study(3)
sites = sites.drop_duplicates("node")
roadfl.Panel(roadfl.Problem(roadfl.load_network(graph), clients, sites, weight="people"), count=3)
"""
OFFLINE = [
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.extension_manager=readonly",
    "--LabApp.news_url=None",
]


@pytest.fixture
def lab(tmp_path):
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(
        nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(CELL)], metadata=kernel),
        tmp_path / "a.ipynb",
    )
    token = secrets.token_hex()
    home = str(tmp_path / "home")
    own = {f"JUPYTER_{name}_DIR": home for name in ("CONFIG", "DATA", "RUNTIME")}
    command = [
        sys.executable,
        "-m",
        "jupyterlab",
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        "--port=0",
        "--expose-app-in-browser",
        *OFFLINE,
    ]
    with subprocess.Popen(
        command, cwd=tmp_path, env=os.environ | own | {"JUPYTER_TOKEN": token}
    ) as server:
        try:
            while not (started := list((tmp_path / "home").glob("jpserver-*-open.html"))):
                assert server.poll() is None
                time.sleep(0.2)
            port = json.loads(Path(str(started[0]).replace("-open.html", ".json")).read_text())[
                "port"
            ]
            yield f"http://127.0.0.1:{port}/doc/tree/a.ipynb?token={token}"
        finally:
            server.terminate()


def test_pinning_and_banning_by_clicking_the_map(browser, lab):
    with browser.new_page(viewport={"width": 1400, "height": 900}) as page:
        page.set_default_timeout(120_000)
        page.goto(lab)
        page.wait_for_function(
            "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status === "
            "'idle'"
        )
        page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
        element = page.wait_for_selector(".jp-OutputArea iframe")
        frame = element.content_frame()
        frame.wait_for_selector("text=to pin it open or ban it")
        assert page.locator(".jp-OutputArea").bounding_box()["height"] < 720

        def colours():
            return dict(
                frame.evaluate(
                    f"{VIEW}.scenario.sites.open.map((s) => [s.site, [s.colour, s.number]])"
                )
            )

        def click(site, action):
            picture(frame)
            frame.locator(".folium-map").click(position=frame.evaluate(f"{VIEW}.position({site})"))
            at_rest(frame)
            frame.get_by_role("button", name=action, exact=True).click()

        fitted = frame.evaluate(f"{MAP}.getZoom()")
        frame.get_by_role("button", name="Zoom out").click()
        frame.wait_for_function(f"{MAP}.getZoom() < {fitted}")
        at_rest(frame)
        before = colours()
        zoom = frame.evaluate(f"{MAP}.getZoom()")
        unused = min(set(range(6)) - set(before))
        used = min(before)
        click(unused, "Pin open")
        expect(frame.locator(".rf-proof").last).to_contain_text("pinned open", timeout=60_000)
        click(used, "Ban")
        expect(frame.locator(".rf-proof").last).to_contain_text("ruled out", timeout=60_000)
        after = colours()
        assert unused in after
        assert used not in after
        assert (
            [after[site] for site in before if site in after]
            == [before[site] for site in before if site in after]
            != []
        )
        assert frame.evaluate(f"{MAP}.getZoom()") == zoom
        page.get_by_label("Question").select_option("longest")
        expect(frame.locator(".rf-tiles div").first).to_contain_text("longest", timeout=60_000)

        page.get_by_role("button", name="More").click()
        spacing = page.get_by_label("Spacing")
        spacing.fill("500")
        spacing.press("Enter")
        refusal = page.get_by_text("The map shows the last plan.")
        expect(refusal).to_contain_text("spacing", timeout=60_000)
        spacing.fill("0.001")
        spacing.press("Enter")
        expect(refusal).to_be_hidden(timeout=60_000)
