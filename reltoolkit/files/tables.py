"""Turns sheets, as people save them, into the tables of a System."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError, unknown
from reltoolkit.files.cells import Percentage, Sheet
from reltoolkit.files.headers import IGNORE, Mappings, Meaning, meaning_that_needs, with_unit
from reltoolkit.files.layout import HOURLY, Layout, find_table
from reltoolkit.files.numbers import decimal_marks, number
from reltoolkit.files.totals import without_totals
from reltoolkit.model.clock.roles import role_of
from reltoolkit.model.columns import COLUMNS
from reltoolkit.model.labels import label, normal
from reltoolkit.model.measures import KNOWN_UNITS, is_energy, name_and_unit, unit_anywhere
from reltoolkit.model.record import Record, listed
from reltoolkit.model.scenarios import ScenarioNames, header_of
from reltoolkit.model.supply import FOLLOWERS
from reltoolkit.model.table import ID_COLUMNS, Problems

_BLANK = ("", "-", "–", "—", "n/a", "na", "n/e", "#n/a", "null")
_COUNT_OR_NUMBER = ("number", "units")
_PART = "load_mw +"  # begins the name of a further column that is mapped to load_mw


@dataclass
class _Columns:
    """A sheet's cells, by our name for each column."""

    sheet: Sheet
    lines: list[int]
    cells: dict[str, list[Any]] = field(default_factory=dict)
    factors: dict[str, float] = field(default_factory=dict)
    headers: dict[str, str] = field(default_factory=dict)
    energies: list[str] = field(default_factory=list)  # the columns that hold the energy of each step
    parts: dict[str, list[str]] = field(default_factory=dict)  # the further columns that add to a load

    def add(self, name: str, header: str, cells: list[Any], found: Meaning | None = None) -> None:
        if name in self.cells:
            raise InputError(
                f"{self.sheet.source}, column {header}: another column also means {name}, which is "
                f"{self.headers[name]}. Rename one, or leave it out with --column '{header}={IGNORE}'."
            )
        self.cells[name] = cells
        self.headers[name] = header
        self.factors[name] = found.factor if found else 1.0

    def marks(self) -> dict[str, str]:
        return decimal_marks(cell for name, cells in self.cells.items() if name not in ID_COLUMNS for cell in cells)


def tidy(
    sheets: Mapping[str, Sheet], mappings: Mappings, decimal: str | None, record: Record
) -> dict[str, pd.DataFrame]:
    """One DataFrame for each kind of sheet, indexed by line number. Lists the problems of all the sheets at once."""
    problems, split, frames = Problems(), {}, {}
    scenarios = _scenario_names(sheets.get("scenarios"), mappings)
    for kind, sheet in sheets.items():
        with problems.gathering():
            layout = find_table(kind, sheet, mappings, scenarios, record)
            split[kind] = _by_column(kind, sheet, layout, mappings, scenarios, record)
    marks = {kind: table.marks() for kind, table in split.items()}
    for kind, table in split.items():
        with problems.gathering():
            alike = [
                found for other, found in marks.items() if split[other].sheet.delimiter in (table.sheet.delimiter, ",")
            ]
            frames[kind] = _frame(kind, table, decimal or _decimal(table, marks[kind], alike), record)
    problems.raise_any()
    if len(frames.get("branches", ())) and "x_pu" not in frames["branches"]:
        record.note(f"{sheets['branches'].source}: with no column x_pu, the network is 'transport'.")
    for kind in sorted(frames.keys() & {"series", "monthly_series"}):
        followers = [frames[part].filter([column]) for part, column in FOLLOWERS if part in frames]
        if "units" in frames and all(columns.isna().to_numpy().all() for columns in followers):
            record.note(f"{sheets[kind].source}: it is not used, as no unit has a column series set.")
    return frames


def _scenario_names(sheet: Sheet | None, mappings: Mappings) -> ScenarioNames:
    """A first look, for the headers of the other sheets. The problems of this one are listed in their turn."""
    if sheet is not None:
        with suppress(InputError):
            none, unheard = ScenarioNames(), Record()
            layout = find_table("scenarios", sheet, mappings, none, unheard)
            table = _by_column("scenarios", sheet, layout, mappings, none, unheard)
            return ScenarioNames(table.cells.get("scenario", ()))
    return ScenarioNames()


def _by_column(
    kind: str, sheet: Sheet, layout: Layout, mappings: Mappings, scenarios: ScenarioNames, record: Record
) -> _Columns:
    source, table = sheet.source, _Columns(sheet, list(layout.rows))
    as_written = layout.headers
    scenarios = scenarios if kind in HOURLY else ScenarioNames()
    stems = [mappings.stem_and_scenario(header, scenarios) for header in as_written]
    layout = layout._replace(headers=[stem for stem, _ in stems])
    mappings.meet(as_written + layout.headers)
    mappings = mappings.without_scenarios(scenarios)
    meanings = _meanings(kind, source, layout, mappings)
    if kind == "units":
        _refuse_other_shapes(source, layout, meanings)
    left_out = []
    mapped_loads: set[str] = set()
    for k, (header, unit, found) in enumerate(zip(layout.headers, layout.units, meanings, strict=True)):
        cells = [row[k] if k < len(row) else "" for row in layout.rows.values()]
        name = found.column if found else _own_name(kind, header, unit, mappings)
        is_as_written = name == header and not found and header not in mappings
        name = as_written[k] if is_as_written else header_of(name, stems[k][1])
        is_mapped = header in mappings
        may_be_times = kind in HOURLY and "" not in table.cells  # as in an index that pandas wrote
        if is_mapped and mappings.renamed(header) == IGNORE:
            left_out.append(as_written[k])
        elif not name and all(cell == "" for cell in cells):
            continue
        elif not name and not may_be_times:
            left_out.append(f"number {k + 1}, which has no header")
        elif found and not is_mapped and normal(header) in _COUNT_OR_NUMBER:
            table.add(name if _is_a_count(source, header, cells, record) else header, header, cells)
        else:
            is_a_further_load = name in mapped_loads and is_mapped
            if is_a_further_load:
                total, name = name, f"{_PART} {as_written[k]}"
                table.parts.setdefault(total, []).append(name)
            elif is_mapped and found and found.column == "load_mw":
                mapped_loads.add(name)
            table.add(name, as_written[k], cells, found)
            if kind in HOURLY and is_energy(unit or mappings.unit(header)):
                table.energies.append(next(reversed(table.cells)))
    if left_out:
        record.mention(f"{source}: columns left out: {listed(left_out)}.")
    return table


def _own_name(kind: str, header: str, unit: str, mappings: Mappings) -> str:
    """Of a column such as a bus. It takes in the `unit` from the row below, or that of a header that is mapped."""
    name = mappings.renamed(header)
    if header in mappings and not unit:
        unit = unit_anywhere(header)
    if kind in HOURLY and is_energy(name_and_unit(name)[1]):
        name, unit = name_and_unit(name)
    if kind in HOURLY and is_energy(unit):  # The clock divides it by the step.
        unit = unit.removesuffix("h")
    takes_units = kind in (*HOURLY, "monthly_series", "class_shares") and unit in KNOWN_UNITS
    if not name or not takes_units or name_and_unit(name)[1] or role_of(name, ""):
        return name
    return f"{name} ({unit})"


def _meanings(kind: str, source: str, layout: Layout, mappings: Mappings) -> list[Meaning | None]:
    """A header that is ours, or is mapped, prevails over a usual name for the same column."""
    meanings = [mappings.meaning(kind, header) if header else None for header in layout.headers]
    exact = {found.column for found in meanings if found and found.exact}
    if exact & {"load_mw", "load_pu"}:
        exact |= {"load_mw", "load_pu"}
    for k, (header, unit, found) in enumerate(zip(layout.headers, layout.units, meanings, strict=True)):
        if not found and unit and header not in mappings:
            found = meaning_that_needs(kind, header, unit)
        if found and not found.exact and found.column in exact:
            found = None
        if found and unit:
            if found.column == "load_mw" and not found.states_unit and unit in ("pct", "percent", "pu"):
                found = found._replace(column="load_pu")
            found = with_unit(kind, found, unit)
        if found and math.isnan(found.factor):
            ours = COLUMNS[kind][found.column].measure.ours
            raise InputError(
                f"{source}, column {header}: its unit is missing or unknown, or is stated in two ways. If the figures "
                f"are in our unit ({ours}), name it {found.column}, or map it with --column '{header}={found.column}'."
            )
        ours = mappings.renamed(header)
        has_own_names = kind in (*HOURLY, "monthly_series", "class_shares")
        if not found and not has_own_names and header in mappings and ours != IGNORE:
            _refuse_a_misspelt_target(kind, ours)
        meanings[k] = found
    return meanings


def _refuse_a_misspelt_target(kind: str, ours: str) -> None:
    """A column may be given any other name, to keep it from being used."""
    error = unknown("columns", ours, COLUMNS[kind])
    is_of_another_table = any(ours in columns for columns in COLUMNS.values())
    if "Did you mean" in str(error) and not is_of_another_table and "_" in ours:
        raise error


def _refuse_other_shapes(source: str, layout: Layout, meanings: list[Meaning | None]) -> None:
    """Such as units side by side, each with a few columns of its own."""
    named = {found.column for found in meanings if found}
    headers = [header for header in layout.headers if header]
    if not named & {"name", "capacity_mw"} and (len(set(headers)) < len(headers) or 2 * len(headers) < len(meanings)):
        raise InputError(
            f"{source}: this is not a table with one row a unit. It needs one header row, with the columns name, "
            "capacity_mw and forced_outage_rate. 'reltoolkit export rbts example.xlsx' writes an example."
        )


def _is_a_count(source: str, header: str, cells: list[Any], record: Record) -> bool:
    """ "Number" may be how many there are of each unit, or which one it is."""
    numbers = np.array([number(cell, ".") for cell in cells], float)
    numbers = numbers[~np.isnan(numbers)]
    if not len(numbers):
        return False
    if len(numbers) > 2 and np.all(np.diff(numbers) == 1):
        record.note(
            f"{source}, column {header}: it was taken to number the rows. If it says how many there are of each, "
            f"give --column '{header}=count'."
        )
        return False
    if len(numbers) > 1 and len(set(numbers)) == len(numbers) and normal(header) == "number":
        raise InputError(
            f"{source}, column {header}: it may say how many there are of each unit, or only number them. "
            f"Give --column '{header}=count' or --column '{header}={IGNORE}'."
        )
    record.mention(f"{source}, column {header}: it was taken as how many there are of each unit.")
    return True


def _decimal(table: _Columns, own: dict[str, str], others: list[dict[str, str]]) -> str:
    """The decimal mark, by the table's own numbers, or else by those of the other tables."""
    source = table.sheet.source
    if "." in own and "," in own:
        raise InputError(
            f"{source}: {own['.']!r} and {own[',']!r} have different decimal marks. Use one, or give decimal."
        )
    open_ = own.get("?,") or own.get("?.")
    if "." in own or "," in own or not open_:
        return "," if "," in own else "."
    mark = "," if "?," in own else "."
    proven = {m for found in others for m in ".," if m in found} | (
        {"."} if table.sheet.delimiter == "," and mark == "." else set()
    )
    # Beside 980, 1.234 is more likely a thousand and more, whatever the other tables say.
    mixed = any(
        any(re.fullmatch(r"\d{3}", str(c)) for c in cells)
        and any(re.fullmatch(rf"\d\{mark}\d{{3}}", str(c)) for c in cells)
        for cells in table.cells.values()
    )
    if len(proven) != 1 or (mixed and mark in proven):
        raise InputError(f"{source}: in {open_!r}, {mark!r} may mark decimals or thousands. Give decimal='.' or ','.")
    return proven.pop()


def _frame(kind: str, table: _Columns, decimal: str, record: Record) -> pd.DataFrame:
    source = table.sheet.source
    columns = {name: _values(kind, name, cells, table.factors[name], decimal) for name, cells in table.cells.items()}
    frame = pd.DataFrame(columns, index=table.lines, dtype=object)
    frame = without_totals(kind, source, frame, record)
    for total, parts in table.parts.items():
        numbers = frame[[total, *parts]].apply(pd.to_numeric, errors="coerce")
        frame = frame.drop(columns=parts).assign(**{total: numbers.sum(axis=1, skipna=False)})
    frame.attrs = {"source": source, "headers": table.headers, "factors": table.factors, "energies": table.energies}
    return frame


def _values(kind: str, name: str, cells: list[Any], factor: float, decimal: str) -> list[Any]:
    """A column's numbers in our unit, None for its blanks, and its other cells as text."""
    if name in ID_COLUMNS:
        return [label(cell) or None for cell in cells]
    of_text = {
        text: number(text, decimal) for text in {cell for cell in cells if isinstance(cell, str)}
    }  # Most repeat.
    values: list[Any] = [of_text[cell] if isinstance(cell, str) else number(cell, decimal) for cell in cells]
    blanks: tuple[str, ...] = ("",)
    if any(value is not None for value in values):
        blanks = (*_BLANK, "nan") if kind in HOURLY else _BLANK
    for k, (cell, value) in enumerate(zip(cells, values, strict=True)):
        if value is None:
            values[k] = None if cell.lower() in blanks else _as_text(cell, decimal)
        elif isinstance(value, Percentage):
            values[k] = float(value) * (100 if _is_in_percent(kind, name) else 1)
        elif factor != 1:
            values[k] = float(f"{value * factor:.15g}")
    return values


def _as_text(cell: str, decimal: str) -> str:
    """Among decimal commas, 1.5 must not pass for a number later."""
    has_a_point = decimal == "," and re.fullmatch(r"[+-]?\d*\.[\deE+-]+", cell)
    return f"{cell} (with a decimal point)" if has_a_point else cell


def _is_in_percent(kind: str, name: str) -> bool:
    """Whether a column keeps its figures as percentages."""
    with_or_without_scenario = (name, name.rpartition(":")[0])
    says_so = any(normal(text).endswith(("_pct", "_percent")) for text in with_or_without_scenario)
    return name not in COLUMNS[kind] and says_so
