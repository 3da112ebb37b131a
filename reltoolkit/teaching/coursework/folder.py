"""Writes an instructor's nbgrader course. No file that is there is ever changed."""

import itertools
import os
import re
import secrets
import sysconfig
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import nbformat

from reltoolkit.errors import InputError
from reltoolkit.teaching.course import chapters, write_new
from reltoolkit.teaching.coursework import stored
from reltoolkit.teaching.coursework.dealing import can_copy, deal
from reltoolkit.teaching.coursework.notebooks import chapter_assignment, project_assignment, without_links
from reltoolkit.teaching.coursework.projects import PROJECTS
from reltoolkit.teaching.coursework.roster import Roster

_HERE = Path(__file__).parent


class Outcome(NamedTuple):
    written: int  # files
    kept: int
    is_enrolled: bool  # in nbgrader's gradebook
    close_pairs: dict[str, int]  # by project, the pairs of students who could swap the answer to a question


class _Writer:
    def __init__(self) -> None:
        self.written = self.kept = 0

    def write(self, path: Path, text: str) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        if write_new(path, text):
            self.written += 1
        else:
            self.kept += 1


def make_course(folder: Path, roster: Roster, secret: str | None, dealt: Callable[[], object]) -> Outcome:
    """Without a `secret`, one is drawn. `dealt` is called for each student in each project."""
    writer = _Writer()
    try:
        _refuse_another_course(folder)
        secret = _keep_secret(folder, secret, writer)
        writer.write(folder / "README.md", _text(_HERE / "templates/README.md"))
        is_enrolled = _enrol(folder, roster)
        settings = _text(_HERE / "templates/nbgrader_config.txt").replace("ACCEPTS_ANY_ID", str(not is_enrolled))
        writer.write(folder / "nbgrader_config.py", settings)
        (folder / "exchange").mkdir(exist_ok=True)
        for chapter in chapters():
            _write_chapter(folder / "source" / chapter.stem, chapter, writer)
        close_pairs = {name: _write_project(folder, name, roster, secret, writer, dealt) for name in PROJECTS}
    except OSError as error:
        raise InputError(f"{error.filename or folder}: the course cannot be written ({error.strerror}).") from None
    return Outcome(writer.written, writer.kept, is_enrolled, close_pairs)


def _refuse_another_course(folder: Path) -> None:
    """Its settings would be kept, and ours are needed."""
    if (folder / "nbgrader_config.py").exists() and not (folder / "secret.txt").exists():
        if (folder / stored.KEYS).is_dir():
            raise InputError(f"{folder}: its secret.txt is gone. Put it back, or write any new secret in that file.")
        raise InputError(f"{folder}: it holds another nbgrader course. Choose a new folder.")


def _keep_secret(folder: Path, secret: str | None, writer: _Writer) -> str:
    path = folder / "secret.txt"
    if secret is not None and not secret.strip():
        raise InputError("--secret is blank. Leave it out, and one is drawn.")
    writer.write(path, (secret or secrets.token_hex(16)).strip() + "\n")
    kept = path.read_text(encoding="utf-8-sig", errors="replace").strip()
    if not kept:
        raise InputError(f"{path}: it is blank. Write a secret in it.")
    if secret is not None and secret.strip() != kept:
        raise InputError(f"{path}: this course has another secret. Leave out --secret, or choose a new folder.")
    return kept


def _write_chapter(assignment: Path, chapter: Path, writer: _Writer) -> None:
    text = nbformat.writes(chapter_assignment(chapter)) + "\n"
    writer.write(assignment / chapter.name, text)
    for link in sorted(set(re.findall(r"\]\((figures/[\w-]+\.svg|glossary\.md)\)", text))):
        writer.write(assignment / link, without_links(_text(chapter.parent / link)))


def _write_project(
    folder: Path, project: str, roster: Roster, secret: str, writer: _Writer, dealt: Callable[[], object]
) -> int:
    """A student who has a key keeps it. Returns the number of close pairs."""
    assignment = folder / "source" / f"project-{project}"
    handout = _HERE / "projects" / f"{project}.ipynb"
    writer.write(assignment / handout.name, nbformat.writes(project_assignment(handout)) + "\n")

    deals = {student: stored.read_key(path) for student, path in stored.key_paths(folder, project).items()}
    class_size = len(deals.keys() | {student.casefold() for student in roster})
    for student in sorted(roster, key=str.casefold):  # so that the order of the roster does not matter
        variant_path = stored.variant_path(assignment, project, student)
        if student.casefold() not in deals:
            if variant_path.exists():
                raise InputError(f"{stored.key_folder(folder, project)}: the key of {student} is gone. Put it back.")
            new = deal(project, secret, student, [other.key for other in deals.values()], class_size)
            writer.write(stored.key_folder(folder, project) / f"{student}.json", stored.key_text(new))
            deals[student.casefold()] = new
        writer.write(variant_path, stored.variant_text(deals[student.casefold()].variant))
        dealt()
    return sum(can_copy(one.key, other.key) for one, other in itertools.combinations(deals.values(), 2))


def _enrol(folder: Path, roster: Roster) -> bool:
    """So that the exported marks also list those who hand in nothing. False if nbgrader is not installed."""
    try:
        from nbgrader.api import Gradebook
    except ImportError:
        return False
    # nbgrader runs the program alembic, which is not on the path of an environment that was never activated.
    os.environ["PATH"] = os.pathsep.join([sysconfig.get_path("scripts"), *os.get_exec_path()])
    with Gradebook(f"sqlite:///{folder.resolve() / 'gradebook.db'}", "reliability") as gradebook:
        enrolled = {student.id.casefold() for student in gradebook.students}
        for student, details in roster.items():
            if student.casefold() not in enrolled:
                # nbgrader's export quotes nothing, so a comma in a name would shift the marks by a column.
                plain = {column: " ".join(re.sub(r'[,"]', " ", text).split()) for column, text in details.items()}
                gradebook.add_student(student, **plain)
    return True


def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8")
