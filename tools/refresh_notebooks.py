"""Runs chapters and stores their outputs: ``python tools/refresh_notebooks.py [01 02 ...]``."""

import os
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

NOTEBOOKS = Path(__file__).resolve().parent.parent / "notebooks"
PRELUDE = "from reltoolkit.teaching.panels.base import Panel; Panel.presses_its_button = True"
WIDGET = "application/vnd.jupyter.widget-view+json"


def refresh(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(PRELUDE))
    NotebookClient(notebook, record_timing=False, store_widget_state=False, coalesce_streams=True).execute()
    del notebook.cells[0]
    for count, cell in enumerate([cell for cell in notebook.cells if cell.cell_type == "code"], start=1):
        cell.execution_count = count
        for output in cell.outputs:
            if "execution_count" in output:
                output.execution_count = count
        if any("image/png" in output.get("data", ()) for output in cell.outputs):  # A panel's picture stands for it.
            cell.outputs = [output for output in cell.outputs if WIDGET not in output.get("data", ())]
    notebook.metadata["language_info"] = {"name": "python"}
    nbformat.write(notebook, path)


if __name__ == "__main__":
    os.environ["RELTOOLKIT_QUIET"] = "1"
    for chapter in sorted(NOTEBOOKS.glob("[0-9]*.ipynb")):
        if chapter.name.startswith(tuple(sys.argv[1:]) or ""):
            print(chapter.name, flush=True)
            refresh(chapter)
