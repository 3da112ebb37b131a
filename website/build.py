"""Builds the website: ``python -m website.build [FOLDER]``. Any warning, such as that of a dead link, fails the build.

The pages are gathered in a temporary folder that is laid out as the repository is, so that their links hold in both.
"""

import inspect
import shutil
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType

import nbformat
from sphinx.cmd.build import build_main

import reltoolkit as rt
from reltoolkit import teaching
from reltoolkit.methods.base import Method
from reltoolkit.teaching import coursework, panels, plots
from reltoolkit.teaching.course import chapters, student_version

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent
PAGES = ["docs/*.md", "docs/*.png", "datasets/README.md", "notebooks/*.md", "notebooks/figures/*", "CONTRIBUTING.md"]
DOWNLOADS = ["LICENSE", "CITATION.cff", "datasets/synthetic.py"]
MANUAL = [
    *("methods", "planning", "failure-modes", "ac", "definitions", "systems", "time", "files"),
    *("teaching", "coursework", "papers", "benchmarks", "extending"),
]
NOTHING_RUNS = """```{note}
This page is for reading. To run its cells, move its panels and check your answers, open it with `reltoolkit lab`.
```"""


def gather(source: Path) -> None:
    for path in (path for pattern in PAGES + DOWNLOADS for path in ROOT.glob(pattern)):
        (source / path.relative_to(ROOT)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(path, source / path.relative_to(ROOT))
    for chapter in chapters():
        notebook = student_version(nbformat.read(chapter, as_version=4))
        notebook.cells.insert(1, nbformat.v4.new_markdown_cell(NOTHING_RUNS))
        nbformat.write(notebook, source / "notebooks" / chapter.name)
    contents = {
        "The course": [*(f"notebooks/{chapter.stem}" for chapter in chapters()), "notebooks/glossary"],
        "The manual": [*(f"docs/{page}" for page in MANUAL), "datasets/README", "CONTRIBUTING"],
        "Reference": ["docs/api", *write_reference(source)],
    }
    trees = [
        "\n".join(["```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```"])
        for caption, pages in contents.items()
    ]
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    (source / "index.md").write_text("\n\n".join([readme, *trees]) + "\n", encoding="utf-8")


def write_reference(source: Path) -> list[str]:
    """The pages of the docstrings. Returns their names."""
    classes = [name for name in rt.__all__ if inspect.isclass(getattr(rt, name))]
    methods = [name for name in classes if issubclass(getattr(rt, name), Method)]
    pages = {
        "Functions": entries(rt, (name for name in rt.__all__ if inspect.isfunction(getattr(rt, name)))),
        "Systems and results": entries(rt, (name for name in classes if name not in methods), members=True),
        "Method classes": entries(rt, methods),
        "Exercises": entries(teaching, teaching.__all__) + entries(coursework, coursework.__all__),
        "Plots and panels": entries(plots, plots.__all__) + entries(panels, panels.__all__),
    }
    (source / "reference").mkdir()
    names = [f"reference/{title.lower().replace(' ', '-')}" for title in pages]
    for name, (title, text) in zip(names, pages.items(), strict=True):
        (source / f"{name}.rst").write_text(f"{title}\n{'=' * len(title)}\n\n{text}", encoding="utf-8")
    return names


def entries(module: ModuleType, names: Iterable[str], *, members: bool = False) -> str:
    text = ""
    for name in names:
        kind = "class" if inspect.isclass(getattr(module, name)) else "function"
        text += f".. auto{kind}:: {module.__name__}.{name}\n" + ("   :members:\n\n" if members else "\n")
    return text


def build(source: Path, site: Path) -> int:
    """The exit status."""
    with tempfile.TemporaryDirectory() as cache:
        options = ["--quiet", "--fail-on-warning", "--conf-dir", str(HERE), "--doctree-dir", cache]
        return build_main([*options, str(source), str(site)])


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else ROOT / "site"
    with tempfile.TemporaryDirectory() as scratch:
        gather(Path(scratch))
        if status := build(Path(scratch), folder):
            sys.exit(status)
    print(f"The website is in {folder}. Open its index.html, or copy the folder to any web server.")
