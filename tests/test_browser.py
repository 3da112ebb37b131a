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
from reltoolkit.teaching import panels
from reltoolkit.teaching.course import chapters

BROWSER = shutil.which("chromium")
pytestmark = pytest.mark.skipif(BROWSER is None, reason="Chromium is not installed")
expect.set_options(timeout=120_000)
IMPORTS = "import reltoolkit as rt\nfrom reltoolkit.teaching import panels\n"
STILL = ".jp-RenderedImage img"
TALLEST_PX = 560  # what a window of 1280 x 720 leaves for a cell's output


@pytest.fixture(scope="module")
def open_notebook(tmp_path_factory):
    """A function that opens a new notebook of these cells, and returns the page."""
    home = tmp_path_factory.mktemp("lab")
    folders = {f"JUPYTER{name}_DIR": str(home / name) for name in ("_RUNTIME", "_CONFIG", "LAB_WORKSPACES")}
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", "--ip=127.0.0.1"]
    command += ["--LabApp.expose_app_in_browser=True", "--LabApp.news_url=None", "--LabApp.extension_manager=readonly"]
    command += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    shutil.copytree(chapters()[0].parent / "figures", home / "figures")
    folders["JUPYTERLAB_SETTINGS_DIR"] = str(home / "settings")
    with subprocess.Popen(command, cwd=home, env=os.environ | folders) as server, sync_playwright() as playwright:
        try:
            while not list((home / "_RUNTIME").glob("jpserver-*.html")):
                assert server.poll() is None
                time.sleep(0.2)
            about = json.loads(next((home / "_RUNTIME").glob("jpserver-*.json")).read_text())
            browser = playwright.chromium.launch(executable_path=BROWSER)

            def run(cells, height=720):
                kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
                name = f"notebook-{len(list(home.glob('*.ipynb')))}"
                nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), home / f"{name}.ipynb")
                for earlier in browser.contexts:
                    earlier.close()
                page = browser.new_page(viewport={"width": 1280, "height": height})
                page.set_default_timeout(120_000)
                page.goto(f"{about['url']}lab/workspaces/{name}/tree/{name}.ipynb?token={about['token']}")
                wait_for_the_kernel(page)
                return page

            yield run
            browser.close()
        finally:
            server.terminate()


def wait_for_the_kernel(page):
    kernel = "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel"
    page.wait_for_function(f"{kernel}?.status === 'idle'")


def command(page, name, **arguments):
    page.evaluate(
        "async ([name, given]) => { await window.jupyterapp.commands.execute(name, given) }", [name, arguments]
    )


@pytest.fixture
def show(open_notebook):
    """A function that runs a panel in a new notebook, and returns the page."""

    def run(panel, arguments="", height=1100):
        page = open_notebook([nbformat.v4.new_code_cell(f"{IMPORTS}panels.{panel}({arguments})")], height)
        command(page, "notebook:run-all-cells")
        return page

    return run


def test_clicks_and_keys_trip_lines_and_units(show):
    page = show("outages", height=720)
    fetched = []
    page.on("request", lambda request: fetched.append(request.url))
    caption = page.locator(".reltoolkit-panel .widget-html-content").first
    line = page.get_by_role("switch", name="L9, bus 5 to bus 6")
    line.hover()
    expect(page.get_by_role("tooltip")).to_contain_text("20.0 MW toward bus 6, 28% of its rating")
    line.click()
    expect(caption).to_have_text("L9 out: 20.0 MW of 185 MW shed, at bus 6.")
    expect(line).not_to_be_checked()
    expect(line).to_be_focused()
    expect(page.locator(".reltoolkit-diagram").get_by_text("sheds 20 MW")).to_be_visible()

    page.keyboard.press("Enter")
    expect(line).to_be_checked()
    for key in ["Tab", "Space", "Tab", "Enter"]:
        page.keyboard.press(key)
    expect(caption).to_contain_text("G1, G2 out: 25.0 MW")
    expect(page.get_by_role("switch", name="G2, a unit at bus 1: out")).to_be_focused()
    expect(page.get_by_role("tooltip")).to_have_text("G2, a unit at bus 1: out.")
    page.get_by_role("button", name="Restore all").click()
    expect(caption).to_contain_text("Nothing out")
    assert [url for url in fetched if not url.removeprefix("blob:").startswith(("http://127.0.0.1:", "data:"))] == []


def test_the_stored_picture_shows_only_where_the_panel_cannot(show):
    page = show("outages")
    expect(page.locator(STILL)).to_be_attached()
    before = page.locator(STILL).get_attribute("src")
    page.get_by_role("switch", name="L9,").click()
    expect(page.locator(STILL)).not_to_have_attribute("src", before)
    expect(page.locator(STILL)).to_be_hidden()
    after = page.locator(STILL).get_attribute("src")

    command(page, "docmanager:save")
    page.evaluate("window.jupyterapp.shell.currentWidget.sessionContext.shutdown()")
    command(page, "docmanager:save")
    page.reload()
    expect(page.locator(STILL)).to_be_visible()
    assert page.locator(STILL).get_attribute("src").split() == after.split()
    expect(page.locator(".reltoolkit-panel")).to_have_count(0)


def test_a_panel_with_a_button_renews_its_picture_once_it_is_pressed(show):
    page = show("base.Panel", "lambda figure: 'It has run.', (4, 2), 'Go'")
    before = page.locator(STILL).get_attribute("src")
    page.get_by_role("button", name="Go", exact=True).click()
    expect(page.locator(STILL)).not_to_have_attribute("src", before)
    expect(page.locator(STILL)).to_be_hidden()


def test_a_chapter_shows_its_panel_before_it_is_run(open_notebook):
    cells = nbformat.read(chapters()[1], as_version=4).cells
    page = open_notebook([cell for cell in cells if cell.source == "panels.adequacy()"])
    expect(page.locator(STILL)).to_be_visible()
    expect(page.locator(".jp-OutputArea-output")).to_have_count(1)


def test_every_panel_fits_the_window(open_notebook):
    calls = [f"{name}()" for name in panels.__all__ if name != "workbench"]
    calls += ["outages(rt.load_system('rts79'), ['ac', 'dc'])", "outages(rt.load_system('rts96'))"]
    start = f"{IMPORTS}panels.base.Panel.presses_its_button = True\n"
    # In one cell, since JupyterLab does not lay out the cells that are out of sight.
    page = open_notebook([nbformat.v4.new_code_cell(start + "\n".join(f"display(panels.{call})" for call in calls))])
    command(page, "notebook:run-all-cells")
    shown = page.locator(".reltoolkit-panel")
    expect(shown).to_have_count(len(calls), timeout=600_000)  # Kernels may have to be compiled.
    expect(shown.last.get_by_role("switch").first).to_be_attached()
    page.wait_for_function("[...document.querySelectorAll('img.widget-image')].every(image => image.complete)")
    sizes = shown.evaluate_all("all => all.map(panel => [panel.scrollHeight, panel.scrollWidth - panel.clientWidth])")
    assert min(height for height, _ in sizes) > 200
    too_large = {call: size for call, size in zip(calls, sizes, strict=True) if size[0] >= TALLEST_PX or size[1] > 0}
    assert too_large == {}
    expect(page.locator(f"{STILL}:visible")).to_have_count(0)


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
    assert page.locator(".reltoolkit-panel").evaluate("panel => panel.scrollHeight") < TALLEST_PX
    page.locator("button.widget-button", has_text="Run").click()
    expect(page.get_by_text("the report")).to_be_visible()
    expect(page.locator(STILL)).to_be_attached()
    expect(page.locator(STILL)).to_be_hidden()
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
