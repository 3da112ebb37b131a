"""Reads the list of students."""

import re
from pathlib import Path

from reltoolkit.errors import InputError
from reltoolkit.files.cells import read_delimited
from reltoolkit.model.record import Record

Roster = dict[str, dict[str, str]]
"""By id, what nbgrader's gradebook also holds of a student."""

_COLUMNS = {"id": "id", "studentid": "id", "firstname": "first_name", "lastname": "last_name", "email": "email"}
_ID = re.compile(r"\w([\w.@-]{0,98}\w)?")  # It names a folder and a file, and nbgrader's exchange forbids "+".
_ROUNDED_BY_A_SPREADSHEET = re.compile(r"\d[.,]\d+E\+?\d+", re.IGNORECASE)


def read_roster(path: Path) -> Roster:
    """A CSV file with the column ``id``. Rows above its header are titles. Ids are text, and keep their zeros."""
    if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise InputError(f"{path}: save the roster as CSV.")
    try:
        rows = iter(read_delimited(path, str(path), None, Record()).rows.items())
    except OSError as error:
        raise InputError(f"{path}: it cannot be read ({error.strerror}).") from None
    headers = ([_COLUMNS.get(re.sub(r"[\W_]", "", cell.casefold())) for cell in cells] for _, cells in rows)
    header = next((header for header in headers if "id" in header), None)
    if header is None:
        raise InputError(f"{path}: no column is headed 'id'. It holds the name or number of each student.")
    if header.count("id") > 1:
        raise InputError(f"{path}: two columns could be the id. Rename the one that is not.")

    roster: Roster = {}
    row_of: dict[str, int] = {}
    for row, cells in rows:
        details = {column: cell for column, cell in zip(header, cells, strict=False) if column and cell}
        student = details.pop("id", "")
        if fault := _fault(student, row_of):
            raise InputError(f"{path}, row {row}: {fault}")
        roster[student], row_of[student.casefold()] = details, row
    if not roster:
        raise InputError(f"{path}: there is no student below the header.")
    return roster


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
