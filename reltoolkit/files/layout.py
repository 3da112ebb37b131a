"""Finds the table on a sheet: its header, any row of units, and its rows, without the titles and notes around them."""

import re
from itertools import islice
from statistics import mode
from typing import Any, NamedTuple

from reltoolkit.errors import InputError
from reltoolkit.files.cells import Sheet
from reltoolkit.files.headers import Mappings
from reltoolkit.files.numbers import number
from reltoolkit.model.clock.roles import looks_like_a_time, role_of
from reltoolkit.model.labels import label, normal
from reltoolkit.model.measures import KNOWN_UNITS, unit_anywhere
from reltoolkit.model.record import Record, listed
from reltoolkit.model.scenarios import ScenarioNames

HOURLY = ("load", "series")
_ROWS_SEARCHED, _CELLS_SEARCHED = 60, 200
_ALSO_NAMES = {"d", "h", "w", "year"}  # of a unit or a column
_FOOTNOTE = re.compile(r"#|```|\*|(notes?|source)\b", re.IGNORECASE)


class Layout(NamedTuple):
    headers: list[str]
    units: list[str]  # from a row under the header, or ""
    rows: dict[int, list[Any]]  # by line number


def find_table(kind: str, sheet: Sheet, mappings: Mappings, scenarios: ScenarioNames, record: Record) -> Layout:
    top = _header_line(kind, sheet, mappings, scenarios)
    headers = [label(cell) for cell in sheet.rows.get(top, [])]
    rows = {line: row for line, row in sheet.rows.items() if line > top and not _repeats(row, headers)}
    units = [""] * len(headers)
    below = next(iter(rows), top)
    if len(rows) > 1 and _is_of_units(rows[below]):
        units = ([_unit(cell) for cell in rows.pop(below)] + units)[: len(headers)]
    while rows and len(headers) > 1 and _is_footnote(rows[last := next(reversed(rows))]):
        del rows[last]
    if kind in HOURLY:
        _drop_rows_below_the_times(sheet.source, rows, record)
    header_lines = (top, below) if any(units) else (top,)
    if passed := [line for line in sheet.rows if line not in rows and line not in header_lines]:
        record.mention(f"{sheet.source}: rows passed over as titles or notes: {listed(passed)}.")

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
    if kind in HOURLY and not any(units):
        units = _units_from_a_column(headers, rows, mappings)
    if not any(units) and not any(map(mappings.unit, headers)):
        _note_a_unit_in_the_title(kind, sheet, top, record)
    return Layout(headers, units, rows)


def _drop_rows_below_the_times(source: str, rows: dict[int, list[Any]], record: Record) -> None:
    """A legend, a count of the lines, or figures such as Max and Average."""
    first = next(iter(rows.values()), [])
    timed = [k for k, cell in enumerate(first) if looks_like_a_time(cell)]
    while len(rows) > 1:
        row = rows[line := next(reversed(rows))]
        has_no_time = len(row) < len(first) or (timed and not re.search(r"\d", str(row[timed[0]])))
        starts_with_a_word = re.match(r"[^\W\d]", str(row[0]))
        if not has_no_time or not starts_with_a_word or any(map(looks_like_a_time, row)):
            return
        del rows[line]
        if _is_data(row) and normal(str(row[0])) not in ("total", "sum"):
            record.note(f"{source}, row {line}: it was passed over, since {row[0]!r} is no time.")


def _units_from_a_column(headers: list[str], rows: dict[int, list[Any]], mappings: Mappings) -> list[str]:
    """A column "unit" that says kW in every row stands for the headers that state none."""
    for k, header in enumerate(headers):
        if normal(header).endswith(("unit", "units", "uom")):
            stated = {unit_anywhere(f"in {cell}") for cell in {label(row[k]) for row in rows.values() if k < len(row)}}
            if len(stated) == 1 and (unit := stated.pop()):
                return ["" if other == header or mappings.unit(other) else unit for other in headers]
    return [""] * len(headers)


def _note_a_unit_in_the_title(kind: str, sheet: Sheet, top: int, record: Record) -> None:
    for line, row in sheet.rows.items():
        if line >= top or kind not in ("load", "units", "buses"):
            return
        if (unit := unit_anywhere(" ".join(_texts(row)))) in ("kw", "kwh", "gw", "gwh", "mwh"):
            record.note(
                f"{sheet.source}, row {line}: the title speaks of {unit}, but the figures were read as MW. "
                f"If that is wrong, end their header in ({unit})."
            )


def _header_line(kind: str, sheet: Sheet, mappings: Mappings, scenarios: ScenarioNames) -> int:
    """Of the first rows, one with headers that we know; or else the first that is about as wide as most."""
    top = _Top(kind, sheet, mappings)
    if kind in HOURLY and (found := top.with_numbers_by_scenario(scenarios)):
        return found[0]
    if kind == "load":
        found = top.with_a_header_of_load() or top.just_above_the_data()
    elif kind.endswith("series"):  # The headers are the user's own.
        found = top.just_above_the_data()
    else:
        found = top.with_known_headers()
    line = min(found or top.wide, default=0)
    row = top.rows.get(line, [])
    if kind in HOURLY and _is_data(row) and not _are_labels(row):
        raise InputError(
            f"{sheet.source}, row {line}: the table has no header. Add a first row that names its columns."
        )
    return line


class _Top:
    """The first rows of a sheet, by line number. Each search gives the lines that may be the header."""

    def __init__(self, kind: str, sheet: Sheet, mappings: Mappings) -> None:
        self._kind, self._mappings = kind, mappings
        self.rows = {line: row[:_CELLS_SEARCHED] for line, row in islice(sheet.rows.items(), _ROWS_SEARCHED)}
        self._width = {line: len(_texts(row)) for line, row in self.rows.items()}
        self._usual_width = mode(self._width.values()) if self.rows else 0
        least = self._usual_width - 1 if self._usual_width > 2 else self._usual_width
        self.wide = [line for line in self.rows if self._width[line] >= least]

    def with_known_headers(self) -> list[int]:
        """Two, unless the row has only one cell."""
        over_half_as_wide = [line for line in self.rows if 2 * self._width[line] > self._usual_width]
        return [line for line in over_half_as_wide if self._n_known(line) >= min(2, self._width[line])]

    def with_a_header_of_load(self) -> list[int]:
        """One known header will do, beside any timestamps. Of two close together, the upper is a title like "Load"."""
        known = [line for line in self._lacking_one_cell_at_most() if self._n_known(line)]
        return [line for line in known if line + 1 not in known and line + 2 not in known]

    def with_numbers_by_scenario(self, scenarios: ScenarioNames) -> list[int]:
        """ "2:2019" is bus 2 in the scenario 2019, though it looks like a time."""
        first_of_data = [line for line in self.wide if _is_data(self.rows[line])][:1]
        return [line for line in first_of_data if _are_numbers_by_scenario(self.rows[line], scenarios)]

    def just_above_the_data(self) -> list[int]:
        """A header may lack its first cell, and its buses may be numbers."""
        with_a_clock = [line for line in self.wide if _names_a_time(self.rows[line])]
        below = max(with_a_clock, default=0)  # Above it may be a small table of the site's own data.
        first = next((line for line in self.wide if _is_data(self.rows[line]) and line > below), None)
        if first is None:
            return []
        is_header_of_numbers = first == self.wide[0] and _are_labels(self.rows[first]) and not with_a_clock
        if is_header_of_numbers:
            return []
        above = [line for line in self._lacking_one_cell_at_most() if line < first]
        if len(above) > 1 and _is_of_units(self.rows[above[-1]]) and above[-1] not in with_a_clock:
            above.pop()
        if above and self._is_a_title(above[-1]):
            above = [line for line in above if line in self.wide]
        return above[-1:]

    def _lacking_one_cell_at_most(self) -> list[int]:
        return [line for line in self.rows if self._width[line] >= self._usual_width - 1]

    def _is_a_title(self, line: int) -> bool:
        return self._width[line] < self._usual_width and self.rows[line][0] != ""

    def _n_known(self, line: int) -> int:
        mappings = self._mappings
        return sum(text in mappings or bool(mappings.meaning(self._kind, text)) for text in _texts(self.rows[line]))


def _texts(row: list[Any]) -> list[str]:
    return [label(cell) for cell in row if cell != ""]


def _names_a_time(row: list[Any]) -> bool:
    is_like_a_header = not any(looks_like_a_time(cell) or re.fullmatch(r"-?\d*\.\d+", label(cell)) for cell in row)
    return is_like_a_header and any(role_of(text, "") for text in _texts(row))


def _is_data(row: list[Any]) -> bool:
    return any(
        number(cell, ".") is not None or number(cell, ",") is not None or looks_like_a_time(cell) for cell in row
    )


def _are_labels(row: list[Any]) -> bool:
    """Whether a row with numbers may be a header of buses."""
    texts = [label(cell) for cell in row]
    has_only_ids = all(re.fullmatch(r"\d*|.*[^\W\d].*", text) and not looks_like_a_time(text) for text in texts)
    return has_only_ids and len(set(texts)) == len(texts)


def _are_numbers_by_scenario(row: list[Any], scenarios: ScenarioNames) -> bool:
    """One such cell may be a time of day, if it can be read as one."""
    texts = _texts(row)
    by_scenario = [text for text in texts if re.match(r"\d+:", text) and scenarios.split(text)[1]]
    is_no_time = len(by_scenario) > 1 or any(not re.fullmatch(r"\d\d?(:\d\d)+", text) for text in by_scenario)
    return is_no_time and _are_labels([text for text in texts if text not in by_scenario])


def _repeats(row: list[Any], headers: list[str]) -> bool:
    """A header of bus numbers may equal a row of loads, so it needs a word."""
    if row[:1] != headers[:1]:
        return False
    return [label(cell) for cell in row] == headers and any(number(cell, ".") is None for cell in headers)


def _unit(cell: Any) -> str:
    return normal(label(cell)).removeprefix("in_")


def _is_of_units(row: list[Any]) -> bool:
    """Units, and nothing that could be data."""
    units = {_unit(cell) for cell in row}
    has_a_clear_unit = bool(units & (KNOWN_UNITS - _ALSO_NAMES))
    has_only_units = row[0] == "" and units <= {"", *KNOWN_UNITS}
    return not _is_data(row) and (has_a_clear_unit or has_only_units)


def _is_footnote(row: list[Any]) -> bool:
    return bool(_FOOTNOTE.match(str(row[0]))) and all(cell == "" for cell in row[1:])
