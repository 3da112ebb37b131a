"""Hands out the course, with or without its solutions."""

import itertools
import json
import re
import shutil
from pathlib import Path
from typing import Any, NamedTuple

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


def edition(notebook: Any) -> int:
    """It rises when a chapter is rewritten, so that a student can be told."""
    return int(notebook.metadata.get("reltoolkit", {}).get("edition", 1))


class Handout(NamedTuple):
    """What became of the chapters and the glossary, by their file names."""

    copied: list[str]
    kept: list[str]  # since they were there already
    outdated: list[str]  # those of the kept that have a newer edition
    set_aside: list[Path]  # where the student's own went, to make room for newer editions


def copy_course(folder: Path, *, solutions: bool = False, update: bool = False) -> Handout:
    """Nothing is overwritten. With `update`, outdated chapters are first moved to the folder ``earlier``."""
    source = bundled_folder("notebooks")
    handout = Handout([], [], [], [])
    try:
        (folder / "figures").mkdir(parents=True, exist_ok=True)
        for figure in (source / "figures").glob("*.svg"):
            write_new(folder / "figures" / figure.name, figure.read_text(encoding="utf-8"))
        files = [*chapters(), source / "glossary.md"]
        outdated = [file.name for file in chapters() if _is_outdated(folder / file.name, file)]
        if update and outdated:
            handout.set_aside.extend(_set_aside(folder, [*outdated, "glossary.md"]))
        else:
            handout.outdated.extend(outdated)
        for file in files:
            text = file.read_text(encoding="utf-8")
            if file.suffix == ".ipynb" and not solutions:
                text = nbformat.writes(student_version(nbformat.reads(text, as_version=4))) + "\n"
            is_new = write_new(folder / file.name, text)
            (handout.copied if is_new else handout.kept).append(file.name)
    except OSError as error:
        raise InputError(f"{folder}: the course cannot be copied there ({error.strerror}).") from None
    return handout


def write_new(path: Path, text: str) -> bool:
    """False if the file is there already."""
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        return False
    return True


def _is_outdated(own: Path, chapter: Path) -> bool:
    def edition_of(path: Path) -> int:
        return edition(nbformat.from_dict(json.loads(path.read_bytes())))

    try:
        return edition_of(own) < edition_of(chapter)
    except (FileNotFoundError, ValueError, AttributeError):
        return False  # There is none, or it is no notebook.


def _set_aside(folder: Path, names: list[str]) -> list[Path]:
    """Into a new folder, with a copy of the figures that they show."""
    candidates = (folder / ("earlier" if number == 1 else f"earlier-{number}") for number in itertools.count(1))
    earlier = next(candidate for candidate in candidates if not candidate.exists())
    shutil.copytree(folder / "figures", earlier / "figures")
    return [(folder / name).rename(earlier / name) for name in names if (folder / name).exists()]
