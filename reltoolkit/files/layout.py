"""Finds the table on a sheet: its header, any row of units, and its rows, without the titles and notes around them."""

import re
from collections import Counter
from itertools import islice
from typing import Any, NamedTuple

from reltoolkit.errors import InputError
from reltoolkit.files.cells import Sheet
from reltoolkit.files.headers import Mappings
from reltoolkit.files.numbers import number
from reltoolkit.model.clock.roles import looks_like_a_time, role_of
from reltoolkit.model.labels import label, normal
from reltoolkit.model.measures import KNOWN_UNITS
from reltoolkit.model.record import Record, listed

HOURLY = ("load", "series")
_ROWS_SEARCHED, _CELLS_SEARCHED = 60, 200
_FOOTNOTE = re.compile(r"#|\*|(notes?|source)\b", re.IGNORECASE)


class Layout(NamedTuple):
    headers: list[str]
    units: list[str]  # from a row under the header, or ""
    rows: dict[int, list[Any]]  # by line number


def find_table(kind: str, sheet: Sheet, mappings: Mappings, record: Record) -> Layout:
    top = _header_line(kind, sheet, mappings)
    headers = [label(cell) for cell in sheet.rows.get(top, [])]
    rows = {line: row for line, row in sheet.rows.items() if line > top and not _repeats(row, headers)}
    units = [""] * len(headers)
    units_line = next(iter(rows), None)
    if units_line is not None and len(rows) > 1 and _is_of_units(rows[units_line]):
        units = ([_unit(cell) for cell in rows.pop(units_line)] + units)[: len(headers)]
    else:
        units_line = None
    while rows and len(headers) > 1 and _is_footnote(rows[last := next(reversed(rows))]):
        del rows[last]
    if passed := [line for line in sheet.rows if line not in rows and line not in (top, units_line)]:
        record.mention(f"{sheet.source}: passed over as titles or notes are the rows {listed(passed)}.")

    width = max((k + 1 for k, cell in enumerate(headers) if cell), default=0)
    for line, row in rows.items():
        if len(row) < width or any(cell != "" for cell in row[len(headers) :]):
            raise InputError(
                f"{sheet.source}, row {line}: there are {len(row)} cells under {width} headers. "
                "Give it one for each, and put quotes around any that holds the separator."
            )
    if kind in HOURLY and width == 1 and rows and max(rows) - min(rows) >= len(rows):
        # With no timestamp, an empty line may be a missing hour, and dropping it would shift all the later ones.
        blank = [""] * len(headers)
        rows = {line: rows.get(line, blank) for line in range(min(rows), max(rows) + 1)}
    return Layout(headers, units, rows)


def _header_line(kind: str, sheet: Sheet, mappings: Mappings) -> int:
    """Of the first rows that are about as wide as most, one with headers that we know."""
    rows = {line: row[:_CELLS_SEARCHED] for line, row in islice(sheet.rows.items(), _ROWS_SEARCHED)}
    filled = {line: sum(cell != "" for cell in row) for line, row in rows.items()}
    usual = Counter(filled.values()).most_common(1)[0][0] if filled else 0
    wide = [line for line in rows if filled[line] >= usual - (usual > 2)]
    n_known = {
        line: sum(label(cell) in mappings or bool(mappings.meaning(kind, label(cell))) for cell in row if cell != "")
        for line, row in rows.items()
    }
    if kind == "load":  # One known header will do, beside any timestamps. A title may be the word Load.
        known = [line for line in rows if n_known[line] and (line in wide or filled[line] == usual - 1)]
        known = [line for line in known if not (line + 1 in known or line + 2 in known)]
        known = known or _just_above_the_data(rows, wide, filled, usual)
    elif kind.endswith("series"):  # The headers are the user's own.
        known = _just_above_the_data(rows, wide, filled, usual)
    else:
        known = [line for line in rows if n_known[line] >= min(2, filled[line]) and 2 * filled[line] > usual]
    top = min(known or wide or [0])
    if kind in HOURLY and top in rows and _is_data(rows[top]) and not _are_labels(rows[top]):
        raise InputError(f"{sheet.source}, row {top}: the table has no header. Add a first row that names its columns.")
    return top


def _just_above_the_data(rows: dict[int, list[Any]], wide: list[int], filled: dict[int, int], usual: int) -> list[int]:
    """A header may lack its first cell, and its buses may be numbers."""
    with_a_clock = [line for line in wide if any(role_of(label(c), "") for c in rows[line] if c != "")]
    first = next((line for line in wide if _is_data(rows[line]) and line not in with_a_clock), 0)
    above = [line for line in rows if line < first and filled[line] >= usual - 1 and not _is_of_units(rows[line])]
    if above and filled[above[-1]] < usual and rows[above[-1]][0] != "":
        above = [line for line in above if line in wide]
    return above[-1:] if not _are_labels(rows.get(first, [""])) or with_a_clock or first != min(wide, default=0) else []


def _is_data(row: list[Any]) -> bool:
    return any(
        number(cell, ".") is not None or number(cell, ",") is not None or looks_like_a_time(cell) for cell in row
    )


def _are_labels(row: list[Any]) -> bool:
    """Whether a row with numbers may be a header of buses."""
    texts = [label(cell) for cell in row]
    has_only_ids = all(re.fullmatch(r"\d*|.*[^\W\d].*", text) and not looks_like_a_time(text) for text in texts)
    return has_only_ids and len(set(texts)) == len(texts)


def _repeats(row: list[Any], headers: list[str]) -> bool:
    """A header of bus numbers may equal a row of loads, so it needs a word."""
    if row[:1] != headers[:1]:
        return False
    return [label(cell) for cell in row] == headers and any(number(cell, ".") is None for cell in headers)


def _unit(cell: Any) -> str:
    return normal(label(cell)).removeprefix("in_")


def _is_of_units(row: list[Any]) -> bool:
    """Units, and nothing that could be data."""
    return not _is_data(row) and any(_unit(cell) in KNOWN_UNITS - {"d", "h", "w", "year"} for cell in row)


def _is_footnote(row: list[Any]) -> bool:
    return bool(_FOOTNOTE.match(str(row[0]))) and all(cell == "" for cell in row[1:])
