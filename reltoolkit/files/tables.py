"""Turns sheets, as people save them, into the tables of a System."""

import math
import re
import warnings
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.files.cells import Percentage, Sheet
from reltoolkit.files.clock import hours_of_year, is_clock
from reltoolkit.files.headers import Meaning, meaning
from reltoolkit.files.numbers import decimal_marks, number
from reltoolkit.model.table import ID_COLUMNS, Problems, label, normal

_HOURLY = ("load", "series")
_TOTAL = re.compile(r"((grand|sub) ?)?(totals?|sum|summe|gesamt|totaal|totale)\b.*", re.IGNORECASE)
_BLANK = ("", "-", "–", "—", "n/a", "na")


@dataclass
class _Columns:
    """A sheet under its header."""

    sheet: Sheet
    lines: list[int]
    cells: dict[str, list[Any]]
    factors: dict[str, float]

    def marks(self) -> dict[str, str]:
        return decimal_marks(cell for name, cells in self.cells.items() if name not in ID_COLUMNS for cell in cells)


def tidy(sheets: Mapping[str, Sheet], columns: Mapping[str, str], decimal: str | None) -> dict[str, pd.DataFrame]:
    """One DataFrame for each kind of sheet, indexed by line number. Lists the problems of all the sheets at once."""
    problems, split, frames = Problems(), {}, {}
    for kind, sheet in sheets.items():
        with problems.gathering():
            split[kind] = _under_header(kind, sheet, {normal(theirs): ours for theirs, ours in columns.items()})
    marks = {kind: table.marks() for kind, table in split.items()}
    for kind, table in split.items():
        with problems.gathering():
            alike = [
                found for other, found in marks.items() if split[other].sheet.delimiter in (table.sheet.delimiter, ",")
            ]
            frames[kind] = _frame(kind, table, decimal or _decimal(table, marks[kind], alike))
    problems.raise_any()
    if len(frames.get("branches", ())) and "x_pu" not in frames["branches"]:
        warnings.warn(f"{sheets['branches'].source}: with no column x_pu, the network is 'transport'.", stacklevel=4)
    for kind in frames.keys() & {"series", "monthly_series"}:
        if "units" in frames and frames["units"].filter(["series"]).isna().to_numpy().all():
            warnings.warn(f"{sheets[kind].source}: it is not used, as no unit has a column series set.", stacklevel=4)
    return frames


def _under_header(kind: str, sheet: Sheet, renamed: Mapping[str, str]) -> _Columns:
    def understood(header: Any) -> Meaning | None:
        return meaning(kind, renamed.get(normal(label(header)), label(header)))

    source, rows = sheet.source, dict(sheet.rows)
    filled = {line: sum(cell != "" for cell in row) for line, row in list(rows.items())[:60]}
    usual = Counter(filled.values()).most_common(1)[0][0] if filled else 0
    known = [
        line
        for line in filled
        if sum(bool(understood(c)) for c in rows[line][:200]) >= min(2, filled[line]) and 2 * filled[line] > usual
    ]
    wide = [line for line in filled if filled[line] >= usual - (usual > 2)]
    if kind == "load":  # One known header will do, beside any timestamps.
        known = [line for line in wide if any(map(understood, rows[line][:200]))]
        known = [line for line in known if not (line + 1 in known or line + 2 in known)]
    elif kind.endswith("series"):  # The headers are the user's own, and stand just above the numbers.
        first = next((line for line in wide if any(number(cell, ".") is not None for cell in rows[line])), 0)
        known = [line for line in wide if line < first][-1:]
    top = min(known or wide or [0])
    header = [label(cell) for cell in rows.get(top, [])]
    rows = {line: row for line, row in rows.items() if line > top and [label(cell) for cell in row] != header}
    while (
        rows
        and len(header) > 1
        and (last := rows[max(rows)])
        and re.match(r"#|\*|(notes?|source)\b", str(last[0]), re.I)
        and not any(last[1:])
    ):
        del rows[max(rows)]
    width = max((k + 1 for k, cell in enumerate(header) if cell), default=0)
    for line, row in rows.items():
        if len(row) < width or any(cell != "" for cell in row[len(header) :]):
            raise InputError(f"{source}, row {line}: there are {len(row)} cells under {width} headers.")
    if kind in _HOURLY and width == 1 and rows and max(rows) - min(rows) >= len(rows):
        # With no timestamp, an empty line may be a missing hour, and dropping it would shift all the later ones.
        rows = {line: rows.get(line, [""]) for line in range(min(rows), max(rows) + 1)}

    table, meanings = _Columns(sheet, list(rows), {}, {}), [understood(text) for text in header]
    exact = {m.column for m in meanings if m and m.exact}
    for k, (text, found) in enumerate(zip(header[:width], meanings, strict=False)):
        if found and not found.exact and (found.column in exact or (kind == "load" and exact & {"load_mw", "load_pu"})):
            found = None
        if found and math.isnan(found.factor):
            raise InputError(
                f"{source}, column {text}: its unit is missing or unknown. "
                f"Name it {found.column}, or map it with columns."
            )
        name = found.column if found else renamed.get(normal(text), text)
        if name in table.cells:
            raise InputError(
                f"{source}, column {text}: another column also means {name}. Rename one, or map it with columns."
            )
        if name or (kind in _HOURLY and any(row[k] != "" for row in rows.values())):
            table.cells[name], table.factors[name] = [row[k] for row in rows.values()], found.factor if found else 1.0
    return table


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


def _frame(kind: str, table: _Columns, decimal: str) -> pd.DataFrame:
    source, columns = table.sheet.source, dict[str, list[Any]]()
    for name, cells in table.cells.items():
        if name in ID_COLUMNS:
            columns[name] = [label(cell) or None for cell in cells]
            continue
        values: list[Any] = [number(cell, decimal) for cell in cells]
        columns[name], numeric = values, any(value is not None for value in values)
        for k, (cell, value) in enumerate(zip(cells, values, strict=True)):
            if value is None:
                blank = cell.lower() in _BLANK and numeric
                foreign = decimal == "," and re.fullmatch(r"[\d+-]*\.[\deE+-]+", cell)  # must not pass for a number
                values[k] = None if blank or not cell else f"{cell} (with a decimal point)" if foreign else cell
            elif isinstance(value, Percentage):
                values[k] = float(value) * (100 if name.endswith("_pct") else 1)
            elif table.factors[name] != 1:
                values[k] = float(f"{value * table.factors[name]:.15g}")
    frame = pd.DataFrame(columns, index=table.lines, dtype=object)
    frame = frame.iloc[: len(frame) - _has_totals(source, frame, kind)]
    if kind in _HOURLY:
        for name in [name for name in frame if name != "hour_of_year" and is_clock(name, table.cells[name])]:
            hours = hours_of_year(source, name, table.cells[name][: len(frame)], table.lines)
            frame = frame.drop(columns=name)
            if hours is not None and kind == "load" and hours[0] and "hour_of_year" not in frame:
                frame["hour_of_year"] = hours
    frame.attrs["source"] = source
    return frame


def _has_totals(source: str, frame: pd.DataFrame, kind: str) -> bool:
    """Whether the last row is one of totals. A row that only may be one is refused."""
    if len(frame) < 2:
        return False
    texts = [cell for cell in frame.iloc[-1] if isinstance(cell, str)]
    numbers = frame.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float)
    with np.errstate(all="ignore"):
        sums = np.isclose(np.nansum(numbers[:-1], axis=0), numbers[-1], rtol=1e-3, atol=0) & (numbers[-1] != 0)
    if texts and _TOTAL.fullmatch(texts[0]):
        weighted = kind == "units" and "count" in frame
        if (
            sums.any()
            or np.isnan(numbers[-1]).all()
            or (weighted and np.isnan(numbers[-1]).sum() > np.isnan(numbers[0]).sum())
        ):
            return True
        warnings.warn(
            f"{source}, row {frame.index[-1]}: {texts[0]!r} is not the sum of the rows above, so it is data.",
            stacklevel=2,
        )
    elif kind == "load" and len(frame) > 12 and sums.any() and np.count_nonzero(numbers[:-1, np.argmax(sums)]) > 6:
        raise InputError(
            f"{source}, row {frame.index[-1]}: this is the sum of the rows above. Remove it, or label it Total."
        )
    return False
