"""Runs chapters and stores their outputs: ``python tools/refresh_notebooks.py [01 02 ...]``."""

import os
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

NOTEBOOKS = Path(__file__).resolve().parent.parent / "notebooks"


def refresh(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, record_timing=False, store_widget_state=False, coalesce_streams=True).execute()
    notebook.metadata["language_info"] = {"name": "python"}
    nbformat.write(notebook, path)


if __name__ == "__main__":
    os.environ["RELTOOLKIT_QUIET"] = "1"
    for chapter in sorted(NOTEBOOKS.glob("[0-9]*.ipynb")):
        if chapter.name.startswith(tuple(sys.argv[1:]) or ""):
            print(chapter.name, flush=True)
            refresh(chapter)
