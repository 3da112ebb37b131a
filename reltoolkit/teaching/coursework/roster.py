"""Reads the list of students."""

import re
from pathlib import Path

from reltoolkit.errors import InputError
from reltoolkit.files.cells import read_delimited
from reltoolkit.model.record import Record

Roster = dict[str, dict[str, str]]
"""By id, what nbgrader's gradebook also holds of a student."""

_HEADERS = {
    "id": ("id", "studentid", "idnumber", "studentnumber"),
    "first_name": ("firstname", "givenname"),
    "last_name": ("lastname", "surname", "familyname"),
    "email": ("email", "emailaddress"),
}
_COLUMNS = {header: column for column, headers in _HEADERS.items() for header in headers}
_NO_STUDENT = "Points Possible"  # Canvas exports a row of this name below the header.
_ID = re.compile(r"\w([\w.@-]{0,98}\w)?")  # It names a folder and a file, and nbgrader's exchange forbids "+".
_ROUNDED_BY_A_SPREADSHEET = re.compile(r"\d[.,]\d+E\+?\d+", re.IGNORECASE)


def read_roster(path: Path) -> tuple[Roster, list[str]]:
    """A CSV file with the column ``id``. Rows above its header are titles. Ids are text, and keep their zeros.

    Also returns the headers of the columns that are not used.
    """
    if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise InputError(f"{path}: save the roster as CSV.")
    try:
        rows = iter(read_delimited(path, str(path), None, Record()).rows.items())
    except OSError as error:
        raise InputError(f"{path}: it cannot be read ({error.strerror}).") from None
    titles = next((cells for _, cells in rows if "id" in map(_column, cells)), None)
    if titles is None:
        raise InputError(f"{path}: no column is headed 'id'. Give that header to the students' user names or numbers.")
    header = [_column(title) for title in titles]
    for column in _HEADERS:
        if len(rivals := [title for title in titles if _column(title) == column]) > 1:
            raise InputError(f"{path}: two columns could be the {column}, {rivals[0]!r} and {rivals[1]!r}. Rename one.")

    roster: Roster = {}
    row_of: dict[str, int] = {}
    for row, cells in rows:
        details = {column: cell for column, cell in zip(header, cells, strict=False) if column and cell}
        student = details.pop("id", "")
        if not student and _NO_STUDENT in cells:
            continue
        if fault := _fault(student, row_of):
            raise InputError(f"{path}, row {row}: {fault}")
        roster[student], row_of[student.casefold()] = details, row
    if not roster:
        raise InputError(f"{path}: there is no student below the header.")
    return roster, [title for title in titles if title and not _column(title)]


def _column(title: str) -> str | None:
    return _COLUMNS.get(re.sub(r"[\W_]", "", title.casefold()))


def _fault(student: str, row_of: dict[str, int]) -> str | None:
    if not student:
        return "the id is blank."
    if _ROUNDED_BY_A_SPREADSHEET.fullmatch(student):
        return f"a spreadsheet has rounded the id to {student}. Format that column as text, and enter the ids again."
    if not _ID.fullmatch(student):
        return f"the id {student!r} cannot name a folder. Use letters and digits, with . _ - or @ between them."
    if student.casefold() in row_of:
        return f"the id {student!r} is also in row {row_of[student.casefold()]}."
    return None
