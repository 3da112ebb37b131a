"""Hands out the course, with or without its solutions."""

import re
from pathlib import Path
from typing import Any

import nbformat

from reltoolkit.errors import InputError
from reltoolkit.files.bundled import bundled_folder

_SOLUTION = re.compile(r"^( *)### BEGIN SOLUTION\n.*?^ *### END SOLUTION$", re.DOTALL | re.MULTILINE)


def chapters() -> list[Path]:
    return sorted(bundled_folder("notebooks").glob("[0-9]*.ipynb"))


def student_version(notebook: Any) -> Any:
    """Without the code between nbgrader's solution markers, its output, and the cells tagged ``solution``."""
    cells = [cell for cell in notebook.cells if "solution" not in cell.metadata.get("tags", ())]
    student = nbformat.from_dict({**notebook, "cells": cells})
    for cell in student.cells:
        cell.source, removed = _SOLUTION.subn(r"\1# YOUR CODE HERE", cell.source)
        if removed and cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None
    return student


def copy_course(folder: Path, *, solutions: bool = False) -> tuple[list[str], list[str]]:
    """The names of the files copied, and of those that were there already."""
    copied, kept = [], []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for chapter in [*chapters(), bundled_folder("notebooks") / "glossary.md"]:
            text = chapter.read_text(encoding="utf-8")
            if chapter.suffix == ".ipynb" and not solutions:
                text = nbformat.writes(student_version(nbformat.reads(text, as_version=4))) + "\n"
            try:
                with (folder / chapter.name).open("x", encoding="utf-8") as file:
                    file.write(text)
                copied.append(chapter.name)
            except FileExistsError:
                kept.append(chapter.name)
    except OSError as error:
        raise InputError(f"{folder}: the course cannot be copied there ({error.strerror}).") from None
    return copied, kept
