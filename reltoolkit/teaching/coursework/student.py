"""What a project's handout calls."""

from pathlib import Path
from types import SimpleNamespace
from typing import Any

from reltoolkit.console import printable
from reltoolkit.errors import InputError, unknown
from reltoolkit.teaching.coursework import stored
from reltoolkit.teaching.coursework.answers import plain
from reltoolkit.teaching.coursework.projects import PROJECTS


def my_case(project: str, student: str | int | None) -> SimpleNamespace:
    """A student's own `system` and terms for a project, from the folder ``variants`` beside the handout."""
    if project not in PROJECTS:
        raise unknown("project", project, PROJECTS)
    if student is None:
        raise InputError('Put your id in the place of None, in quotes: student = "...".')
    if not Path(stored.VARIANTS).is_dir():
        raise InputError(f"The folder '{stored.VARIANTS}' must lie beside this notebook. It came with the handout.")
    path = stored.variant_path(Path(), project, str(student))
    if not path.is_file():
        raise InputError(f"There is no variant for the id {student!r}. Check it, or ask your instructor to add you.")
    return PROJECTS[project].case(stored.read_variant(path))


def hand_in(question: str, **answers: Any) -> None:
    """Show the `answers` to a `question` as the marking will read them. It cannot tell if they are right."""
    read = {name: plain(value) for name, value in answers.items()}
    if all(value is None for value in answers.values()):
        said = "Not answered yet."
    elif lacking := [name for name, value in read.items() if value is None]:
        said = f"Not complete. Give one number or name for: {', '.join(lacking)}."
    else:
        said = ", ".join(f"{name} = {x if isinstance(x, str) else format(x, '.5g')}" for name, x in read.items())
    print(printable(f"Question {question}: {said}"))
