"""What the hidden tests call. A test earns its points unless it raises, or writes to the standard error."""

import io
from contextlib import redirect_stderr
from pathlib import Path
from typing import Any

from IPython import get_ipython

from reltoolkit.teaching.coursework import stored
from reltoolkit.teaching.exercises import verdict
from reltoolkit.teaching.exercises.tasks import CORRECT


class NoMarks(AssertionError):
    """Its message is the student's feedback."""

    def _render_traceback_(self) -> list[str]:  # IPython shows this in place of a traceback.
        return str(self).splitlines()


def mark_exercise(number: str, answer: Any) -> None:
    with redirect_stderr(io.StringIO()):  # A notice of compilation would cost the points.
        said = verdict(number, answer)
    if said != CORRECT:
        raise NoMarks(f"Exercise {number}: {said}")
    print(f"Exercise {number}: {said}")


def mark_question(project: str, question: str, typed_id: object, /, **answers: Any) -> None:
    """A submission is marked by the key of the student whose folder it is in, whatever id the notebook has."""
    course, owner = _place()
    student = owner or str(typed_id).strip()
    path = stored.key_paths(course, project).get(student.casefold())
    if path is None:
        raise NoMarks(f"NOT MARKED: there is no key for {student!r}. Add it to the roster, and mark with --force.")
    faults = stored.read_key(path).key[question].faults(answers)
    if faults and typed_id is not None and str(typed_id).strip().casefold() != student.casefold():
        faults.append(f"The notebook has the id {typed_id!r}, and was handed in by {student!r}.")
    if faults:
        raise NoMarks("\n  ".join([f"Question {question}:", *faults]))
    print(f"Question {question}: {CORRECT}")


def model_student(project: str) -> str:
    """Whose case a model answer works out: that of the folder's owner, or else the first student's."""
    course, owner = _place()
    return owner or min(path.stem for path in stored.key_paths(course, project).values())


def _place() -> tuple[Path, str | None]:
    """The course's folder, and the student. Notebooks run in autograded/STUDENT/ASSIGNMENT, or source/ASSIGNMENT."""
    shell = get_ipython()
    start = Path(shell.starting_dir) if shell else Path.cwd()  # The notebook may have changed its folder since.
    course = next((folder for folder in start.parents[1:3] if (folder / stored.KEYS).is_dir()), None)
    if course is None:
        raise NoMarks(f"NOT MARKED: the course's folder '{stored.KEYS}' is not where 'reltoolkit coursework' put it.")
    return course, None if course == start.parents[1] else start.parent.name
