"""Puts a chapter or a handout in nbgrader's form, with points and hidden tests."""

import ast
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell

from reltoolkit.teaching.exercises import asks_for_a_function

_FUNCTION_POINTS, _NUMBER_POINTS = 2, 1
_QUESTION_POINTS, _REPORT_POINTS = 20, 40  # as the handouts say
_LINK_TO_A_CHAPTER = re.compile(r"\[([^\]]*)\]\([\w-]+\.ipynb\)")
_HOW_IT_IS_MARKED = """\
**This chapter is an assignment.** A function earns {function} points, and any other exercise {number}. An exercise
earns its points if its `check` says "Correct" when the notebook runs from the top in a new kernel, so try that before
you hand it in. Keep the notebook's name and the names of your answers. The open-ended exercise is not marked."""

Test = tuple[str, int, str]
"""What is marked, its points, and the call that marks it."""


def chapter_assignment(path: Path) -> Any:
    """Without the worked solutions in prose, and without the links to the other chapters."""

    def test(call: ast.Call) -> Test:
        number = ast.literal_eval(call.args[0])
        points = _FUNCTION_POINTS if asks_for_a_function(number) else _NUMBER_POINTS
        return f"exercise {number}", points, f"mark_exercise({_arguments(call)})"

    notebook = nbformat.read(path, as_version=4)
    title, *rest, _navigation = (cell for cell in notebook.cells if "solution" not in cell.metadata.get("tags", ()))
    how = new_markdown_cell(_HOW_IT_IS_MARKED.format(function=_FUNCTION_POINTS, number=_NUMBER_POINTS), id="marking")
    notebook.cells = list(_with_tests([title, how, *rest], "check", test))
    for cell in notebook.cells:
        cell.source = without_links(cell.source)
    return notebook


def project_assignment(path: Path) -> Any:
    def test(call: ast.Call) -> Test:
        question = ast.literal_eval(call.args.pop(0))
        marking = f"mark_question({path.stem!r}, {question!r}, student, {_arguments(call)})"
        return f"question {question}", _QUESTION_POINTS, marking

    notebook = nbformat.read(path, as_version=4)
    notebook.cells = list(_with_tests(notebook.cells, "hand_in", test))
    return notebook


def without_links(text: str) -> str:
    """An assignment is handed out alone."""
    return _LINK_TO_A_CHAPTER.sub(r"\1", text)


def _with_tests(cells: list[Any], checker: str, test: Callable[[ast.Call], Test]) -> Iterator[Any]:
    """A cell that ends by calling `checker` is followed by a hidden test of the same answer."""
    for cell in cells:
        is_answer = "### BEGIN SOLUTION" in cell.source
        if cell.cell_type == "markdown":
            yield graded(cell, "report", solution=True, points=_REPORT_POINTS) if is_answer else cell
            continue
        cell.outputs, cell.execution_count = [], None
        cell.metadata.pop("tags", None)
        yield graded(cell, answer_id(cell), solution=True) if is_answer else cell
        match ast.parse(cell.source).body if is_answer else None:
            case [*_, ast.Expr(ast.Call(ast.Name(name)) as call)] if name == checker:
                yield _test_cell(*test(call))


def _test_cell(name: str, points: int, call: str) -> Any:
    lines = [
        f"# {name.capitalize()} is marked here, for {points} point{'s' * (points != 1)}. Leave this cell as it is.",
        "### BEGIN HIDDEN TESTS",
        "from reltoolkit.teaching.coursework import marks as _marks",
        f"_marks.{call}",
        "### END HIDDEN TESTS",
    ]
    grade_id = re.sub(r"\W", "-", name)
    return graded(new_code_cell("\n".join(lines), id=grade_id), grade_id, solution=False, points=points)


def answer_id(cell: Any) -> str:
    return f"answer-{cell.get('id')}"


def graded(cell: Any, grade_id: str, *, solution: bool, points: float = 0) -> Any:
    cell.metadata["nbgrader"] = {
        "schema_version": 3,
        "grade_id": grade_id,
        "solution": solution,
        "grade": points > 0,
        "locked": not solution,
        "task": False,
    } | ({"points": points} if points else {})
    return cell


def _arguments(call: ast.Call) -> str:
    return ", ".join(ast.unparse(argument) for argument in [*call.args, *call.keywords])
