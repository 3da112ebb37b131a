"""Writes files whole or not at all, and tables in which a user's name can never become a formula."""

import io
import math
import os
import re
import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from reltoolkit.errors import InputError

FORMULA = re.compile(r"'*[=+\-@\t\r]")
"""CSV text that begins like this gets an apostrophe before it, which the reader takes off again."""


def write_atomically(path: Path, content: bytes) -> None:
    draft = path.with_name(f".{secrets.token_hex(6)}.part")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: it cannot be written ({error.strerror}).") from None
    finally:
        draft.unlink(missing_ok=True)


def as_csv(table: pd.DataFrame) -> bytes:
    def guarded(cell: Any) -> Any:
        return "'" + cell if isinstance(cell, str) and FORMULA.match(cell) else cell

    text = {name: cells.map(guarded) for name, cells in table.items() if cells.dtype.kind not in "fiub"}
    return table.assign(**text).rename(columns=guarded).to_csv(index=False, lineterminator="\r\n").encode()


def as_workbook(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    def cell(sheet: Any, value: Any) -> Any:
        if pd.isna(value):
            return None
        number = isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)
        written = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(value)))  # str() keeps all 17 digits.
        written.data_type = "n" if number else "s"
        return written

    book, content = Workbook(write_only=True), io.BytesIO()
    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        for row in [table.columns, *table.itertuples(index=False)]:
            sheet.append([cell(sheet, value) for value in row])
    book.save(content)
    return content.getvalue()
