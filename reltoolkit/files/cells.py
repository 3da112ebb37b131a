"""Turns a text file or a workbook into rows of cells. Nothing here knows what the cells mean."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from reltoolkit.errors import InputError
from reltoolkit.files.writing import FORMULA
from reltoolkit.model.columns import MAX_ROWS
from reltoolkit.model.record import Record

MAX_BYTES = 200_000_000
MAX_CELLS = 20_000_000
_MAX_LINES = max(MAX_ROWS.values()) + 1000  # with titles and notes
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Sheet(NamedTuple):
    source: str
    rows: dict[int, list[Any]]  # by line number, without the empty ones. A blank cell is "".
    delimiter: str  # "" for a workbook or a single column


def check_size(path: Path, size: int | None = None, limit: int = MAX_BYTES) -> None:
    if (size := path.stat().st_size if size is None else size) > limit:
        raise InputError(f"{path}: it holds {size / 1e6:,.0f} MB, and the limit is {limit / 1e6:,.0f} MB.")


def read_text(path: Path, source: str, encoding: str | None = None, record: Record | None = None) -> str:
    """Unicode is recognised. Any other encoding is guessed with a note, unless it is named."""
    check_size(path)
    data = path.read_bytes()
    zeros = data[:2000:2].count(0), data[1:2000:2].count(0)
    marked = [name for mark, name in _MARKS if data.startswith(mark)]
    marked += ["utf-16-be" if zeros[0] > zeros[1] else "utf-16-le"] * (max(zeros) > len(data[:2000]) / 4)
    try:
        try:
            text = data.decode(marked[0] if marked else "utf-8")
        except UnicodeDecodeError:
            text = data.decode(marked[0] if marked else encoding or _guess(data, source, record or Record()))
    except (UnicodeDecodeError, LookupError) as error:
        raise InputError(
            f"{source}: the text cannot be decoded ({error}). Save it as UTF-8, or give encoding."
        ) from None
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{source}: this is not a text file.")
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _guess(data: bytes, source: str, record: Record) -> str:
    from charset_normalizer import from_bytes

    # Western text has its few accented letters apart, where other scripts have whole words of them.
    best = from_bytes(data).best() if re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", data) else None
    name = best.encoding if best else "cp1252"
    record.note(f"{source} is not Unicode, and was read as {name}. If names look wrong, give encoding.")
    return name


def read_delimited(path: Path, source: str, encoding: str | None, record: Record) -> Sheet:
    text = read_text(path, source, encoding, record)
    if (n_lines := text.count("\n") - text.count("\n\n")) > _MAX_LINES:
        raise InputError(
            f"{source}: it has about {n_lines:,} rows, and the limit is {max(MAX_ROWS.values()):,}. "
            "Use fewer years, or average it into hours first."
        )
    if declared := re.match(r'"?sep=(.)"?\n', text):
        text = "\n" + text[declared.end() :]
    delimiter = declared[1] if declared else _delimiter(text)
    if text.count(delimiter or "\n") > MAX_CELLS:
        raise InputError(f"{source}: it has more than {MAX_CELLS:,} cells.")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter or "\0", skipinitialspace=True)
    rows = {}
    try:
        for cells in reader:
            if any(tidy := [_unguarded(cell.strip()) for cell in cells]):
                rows[reader.line_num] = tidy
    except csv.Error as error:
        raise InputError(f"{source}, row {reader.line_num}: {error}.") from None
    return Sheet(source, rows, delimiter)


def _unguarded(cell: str) -> str:
    if cell[:1] == "'" and FORMULA.match(cell):
        return cell[1:]
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') and '"' not in cell[2:-1] else cell


def _delimiter(text: str) -> str:
    """The mark that splits most lines, a header among them, into the same number of cells. A comma comes last."""
    lines = [line for line in re.sub(r'"[^"]*"', "q", text[:200_000]).split("\n")[:300] if line.strip()]
    best, most = "", 0.0
    for mark in "\t;|,":
        counts = Counter(line.count(mark) for line in lines if mark in line)
        count, agreeing = counts.most_common(1)[0] if counts else (0, 0)
        first = next((k for k, line in enumerate(lines) if count and line.count(mark) == count), 0)
        # A header without the mark, above numbers such as 0,5: that is one column with decimal commas.
        decimals = (
            mark == "," and first > 0 and all(re.fullmatch(r"\s*[\d.\s]+(,\d+)*\s*%?\s*", x) for x in lines[first:])
        )
        if agreeing > 1.3 * most and agreeing >= min(len(lines), 2) and not decimals:
            best, most = mark, agreeing
    return best or next((mark for mark in "\t;," if lines and mark in lines[0] and len(lines) < 4), "")


def read_workbook(path: Path) -> dict[str, Sheet]:
    from openpyxl import load_workbook

    check_size(path)
    sheets, cells = {}, 0
    try:
        with zipfile.ZipFile(path) as archive:
            check_size(path, sum(member.file_size for member in archive.infolist()), 5 * MAX_BYTES)
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            content = path.read_bytes()
            books = [load_workbook(io.BytesIO(content), read_only=True, data_only=only) for only in (True, False)]
            for values, formulas in zip(*(book.worksheets for book in books), strict=True):
                source, rows = f"{path}, sheet {values.title}", {}
                values.reset_dimensions()
                formulas.reset_dimensions()
                for line, (row, typed) in enumerate(zip(values.iter_rows(), formulas.values, strict=True), start=1):
                    if (cells := cells + len(row)) > MAX_CELLS:
                        raise InputError(f"{path}: it has more than {MAX_CELLS:,} cells.")
                    if any(
                        c.value is None and c.data_type == "n" and f is not None
                        for c, f in zip(row, typed, strict=True)
                    ):
                        raise InputError(
                            f"{source}, row {line}: a formula has no stored value. Open and save the workbook."
                        )
                    tidy = [_value(cell) for cell in row]
                    if any(cell != "" for cell in tidy):
                        rows[line] = tidy
                width = max(map(len, rows.values()), default=0)
                sheets[values.title] = Sheet(
                    source, {k: row + [""] * (width - len(row)) for k, row in rows.items()}, ""
                )
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML parsers raise.
        raise InputError(f"{path}: this is not a readable xlsx workbook ({error}).") from None
    return sheets


def _value(cell: Any) -> Any:
    """A number that is shown as a percentage is marked as one, so that no header scales it again."""
    if isinstance(cell.value, int | float) and not isinstance(cell.value, bool):
        return Percentage(cell.value) if "%" in (cell.number_format or "") else cell.value
    return "" if cell.value is None else str(cell.value).strip()


class Percentage(float):
    """A fraction that the workbook shows with a percent sign."""
