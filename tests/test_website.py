"""The website, as its build command makes it."""

import re
import shutil
import subprocess
import sys
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from bs4 import BeautifulSoup
from playwright.sync_api import expect, sync_playwright
from surface import MODULES

from reltoolkit.teaching.course import chapters

ROOT = Path(__file__).parent.parent
BROWSER = shutil.which("chromium")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    done = subprocess.run([sys.executable, "-m", "website.build", folder], cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return folder


@pytest.fixture(scope="module")
def pages(site):
    paths = [path for path in site.rglob("*.html") if "_static" not in path.parts]
    return {path: BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser") for path in paths}


def test_no_link_or_picture_is_dead(pages):
    anchors = {path: {"", *(tag["id"] for tag in page.select("[id]"))} for path, page in pages.items()}
    dead = []
    for path, page in pages.items():
        for link in {tag.get("href") or tag["src"] for tag in page.select("a[href], link[href], [src]")}:
            parts = urlsplit(link)
            target = (path.parent / unquote(parts.path)).resolve() if parts.path else path
            if not parts.scheme and not (target.is_file() and unquote(parts.fragment) in anchors.get(target, {""})):
                dead.append((path.name, link))
    assert dead == []


def test_the_chapters_have_pictures_and_no_solutions(site, pages):
    for chapter in chapters():
        article = pages[site / "notebooks" / f"{chapter.stem}.html"].article
        assert article.select("img[src$='.svg']")
        assert article.select(".cell_output img")
        assert "YOUR CODE HERE" in article.text
        assert not re.search(r"SOLUTION|Exercise [\d.]+: Correct", article.text)
    assert not list(site.rglob("*.ipynb"))


def test_every_public_name_is_in_the_reference(pages):
    documented = {tag["id"] for page in pages.values() for tag in page.select("dt.sig[id]")}
    public = {f"{module.__name__}.{name}" for module in MODULES.values() for name in module.__all__}
    assert public - documented == {"reltoolkit.__version__"}


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.mark.skipif(BROWSER is None, reason="Chromium is not installed")
def test_a_phone_shows_the_mathematics_and_searches_without_a_network(site):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(QuietHandler, directory=site)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/"
        with sync_playwright() as playwright:
            page = playwright.chromium.launch(executable_path=BROWSER).new_page(viewport={"width": 390, "height": 800})
            fetched = []
            page.on("request", lambda request: fetched.append(request.url))
            page.goto(f"{address}notebooks/01-capacity-tables.html")
            expect(page.locator("div.math .MathJax").last).to_be_visible(timeout=60_000)
            assert page.evaluate("document.documentElement.scrollWidth") <= 390
            page.goto(f"{address}search.html?q=SAIDI")
            expect(page.locator("#search-results")).to_contain_text("Distribution feeders", timeout=60_000)
        server.shutdown()
    assert [url for url in fetched if not url.startswith((address, "data:", "about:blank"))] == []
