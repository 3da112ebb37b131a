"""Panels in a real JupyterLab, on loopback."""

import json
import os
import shutil
import subprocess
import sys
import time

import nbformat
import pytest
from judges import mesh
from playwright.sync_api import expect, sync_playwright

import reltoolkit as rt

BROWSER = shutil.which("chromium")
pytestmark = pytest.mark.skipif(BROWSER is None, reason="Chromium is not installed")
expect.set_options(timeout=120_000)


@pytest.fixture(scope="module")
def show(tmp_path_factory):
    """A function that runs a cell in a new notebook, and returns the page."""
    home = tmp_path_factory.mktemp("lab")
    folders = {f"JUPYTER{name}_DIR": str(home / name) for name in ("_RUNTIME", "_CONFIG", "LAB_WORKSPACES")}
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", "--ip=127.0.0.1"]
    command += ["--LabApp.expose_app_in_browser=True", "--LabApp.news_url=None", "--LabApp.extension_manager=readonly"]
    command += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    with subprocess.Popen(command, cwd=home, env=os.environ | folders) as server, sync_playwright() as playwright:
        try:
            while not list((home / "_RUNTIME").glob("jpserver-*.html")):
                assert server.poll() is None
                time.sleep(0.2)
            about = json.loads(next((home / "_RUNTIME").glob("jpserver-*.json")).read_text())
            browser = playwright.chromium.launch(executable_path=BROWSER)

            def run(panel):
                cell = nbformat.v4.new_code_cell(f"from reltoolkit.teaching import panels\npanels.{panel}()")
                kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
                name = f"{panel}-{len(list(home.glob('*.ipynb')))}"
                nbformat.write(nbformat.v4.new_notebook(cells=[cell], metadata=kernel), home / f"{name}.ipynb")
                page = browser.new_page(viewport={"width": 1300, "height": 1100})
                page.goto(f"{about['url']}lab/workspaces/{name}/tree/{name}.ipynb?token={about['token']}")
                page.wait_for_function(
                    "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status === 'idle'",
                    timeout=120_000,
                )
                page.evaluate("window.jupyterapp.commands.execute('notebook:run-all-cells')")
                return page

            yield run
            browser.close()
        finally:
            server.terminate()


def test_a_slider_changes_the_figure(show):
    page = show("composite")
    picture = page.locator("img.widget-image")
    expect(page.get_by_text("LOLP = 0.08")).to_be_visible()
    before = picture.screenshot()
    page.locator(".noUi-handle").first.press("ArrowRight")
    expect(page.get_by_text("LOLP = 0.1")).to_be_visible()
    assert picture.screenshot() != before


def test_a_workbook_goes_from_upload_to_report(show, tmp_path):
    rt.export_system(mesh(), tmp_path / "mine.xlsx")
    page = show("workbench")
    expect(page.locator("button.widget-upload")).to_be_visible()
    with page.expect_file_chooser() as chooser:
        page.locator("button.widget-upload").click()
    chooser.value.set_files(tmp_path / "mine.xlsx")
    expect(page.get_by_text("mine: no problems found")).to_be_visible()
    page.locator("button.widget-button", has_text="Run").click()
    expect(page.get_by_text("the report")).to_be_visible()
    with page.expect_download() as download:
        page.get_by_text("the report").click()
    assert f"{rt.assess(mesh())['EENS'].value:.7g}" in download.value.path().read_text(encoding="utf-8")


def test_a_target_is_found_and_drawn(show):
    page = show("workbench")
    page.get_by_label("Question").select_option(label="Capacity for a target")
    expect(page.get_by_label("At most")).to_be_visible()
    page.get_by_label("At most").fill("0.5")
    page.get_by_label("At most").press("Tab")
    page.locator("button.widget-button", has_text="Run").click()
    answer = rt.meet_target(rt.load_system("rbts"), "LOLE", 0.5)
    expect(page.get_by_text("Perfect capacity to add")).to_contain_text(f"add  {answer}")
    expect(page.get_by_alt_text("Risk against MW")).to_be_visible()
