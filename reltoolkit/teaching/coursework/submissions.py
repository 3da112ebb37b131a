"""Mends what students do to a notebook's cells, before nbgrader marks it. Courses' settings name this module."""

from typing import Any

from nbformat import from_dict
from nbformat.v4 import new_code_cell, new_markdown_cell
from nbgrader.api import Gradebook
from nbgrader.preprocessors import NbGraderPreprocessor

from reltoolkit.teaching.coursework.notebooks import answer_id, graded


class MendCells(NbGraderPreprocessor):
    """nbgrader refuses a whole notebook in which a marked cell is there twice, or several are missing."""

    def preprocess(self, notebook: Any, resources: Any) -> tuple[Any, Any]:
        course = resources["nbgrader"]
        with Gradebook(course["db_url"]) as gradebook:
            released = gradebook.find_notebook(course["notebook"], course["assignment"])
            names = [cell.name for cell in released.source_cells]
            blanks = {cell.name: _blank(cell, released) for cell in released.grade_cells}
        _forget_copies(notebook.cells)
        for name in names:
            if name in blanks and _place(notebook.cells, name) is None:
                notebook.cells.insert(_place_for(notebook.cells, name, names), blanks[name])
        return notebook, resources


def _blank(cell: Any, released: Any) -> Any:
    """A cell that carries points. If it is a test, nbgrader fills in its code."""
    new_cell = new_code_cell if cell.cell_type == "code" else new_markdown_cell
    is_answer = any(answer.name == cell.name for answer in released.solution_cells)
    return from_dict(graded(new_cell(), cell.name, solution=is_answer, points=cell.max_score))


def _forget_copies(cells: list[Any]) -> None:
    """A student who copies a cell also copies its name. The last one keeps it."""
    seen = set()
    for cell in reversed(cells):
        name = cell.metadata.get("nbgrader", {}).get("grade_id")
        if name in seen:
            del cell.metadata["nbgrader"]
        elif name:
            seen.add(name)


def _place(cells: list[Any], name: str) -> int | None:
    """The copy that `reltoolkit lab` makes has no names, but its cells have the ids that the names come from."""
    for place, cell in enumerate(cells):
        if name == cell.metadata.get("nbgrader", {}).get("grade_id", answer_id(cell)):
            return place
    return None


def _place_for(cells: list[Any], name: str, names: list[str]) -> int:
    """Straight after its answer. If that is gone too, as late as its order allows: the work may be in a new cell."""
    rank = names.index(name)
    if rank and (answer := _place(cells, names[rank - 1])) is not None:
        return answer + 1
    later = (_place(cells, other) for other in names[rank + 1 :])
    return next((place for place in later if place is not None), len(cells))
