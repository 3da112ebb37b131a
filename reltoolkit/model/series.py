"""Checks the hourly and the monthly series, and turns them into fractions of capacity."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.kernels import Floats
from reltoolkit.model.clock.roles import ALWAYS_TIME
from reltoolkit.model.clock.spellings import month_numbers
from reltoolkit.model.labels import label, normal
from reltoolkit.model.measures import FRACTION, MW, name_and_unit
from reltoolkit.model.record import Record
from reltoolkit.model.table import Table
from reltoolkit.model.timeline import Timeline

SERIES_UNITS = ("fraction", "pct", "kW", "MW", "GW")
_SLACK = 0.05  # of capacity. A meter may read that much below nothing or above the nameplate.

Series = dict[str, dict[str, Floats]]
"""For each series, its hourly values in each scenario. The scenario "" is that of a series with one column."""


def read_series(
    tables: Mapping[str, Table],
    units: pd.DataFrame,
    timeline: Timeline,
    groups: list[dict[str, float]],
    unit: str | None,
    record: Record,
) -> Series:
    """Those that some unit follows. `unit` is that of a column whose header states none."""
    followers = units["series"].map(label) if "series" in units else pd.Series("", units.index)
    capacity_mw = units["capacity_mw"].groupby(followers).sum().drop("", errors="ignore").to_dict()
    known = set(capacity_mw).union(*groups)
    found: Series = {}
    for kind, length in (("series", timeline.period_h), ("monthly_series", 12)):
        if (table := tables.get(kind)) is None:
            continue
        if len(table) != length:
            remedy = " Give both it and the load a column of times, or the same hours." if kind == "series" else ""
            raise InputError(f"{table.source}: it has {len(table)} rows and needs {length}, one for each step.{remedy}")
        row = np.arange(length) if kind == "series" else _rows_of_months(table)[timeline.month - 1]
        own: Series = {}
        for column in [c for c in table.frame.columns if c not in table.times and c.lower() not in ALWAYS_TIME]:
            header, name, scenario, stated = _parts_of(column, known)
            if name not in capacity_mw:
                continue
            if scenario in own.get(name, {}):
                table.problems.append(f"{table.source}, column {column}: another column has this series too.")
                continue
            values = _fractions(table, column, stated or normal(unit or ""), capacity_mw[name], record)
            table.frame = table.frame.rename(columns={column: header})
            table.used.add(header)
            own.setdefault(name, {})[scenario] = values[row]
        for name, columns in own.items():
            if name in found:
                table.problems.append(f"{table.source}, column {name}: another table has this series too.")
            if list(columns) != [""] and not any(columns.keys() == group.keys() for group in groups):
                table.problems.append(
                    f"{table.source}, column {name}: it needs one column, or one named {name}:scenario for each "
                    "scenario of a group in the scenarios table."
                )
        found |= own
    return found


def _parts_of(column: str, known: set[str]) -> tuple[str, str, str, str]:
    """Of a header such as "Wind:dry (kW)": itself without the unit, the series, the scenario, and the unit."""
    spelling = {normal(name): name for name in sorted(known)}

    def spelt(part: str) -> str:
        return part if part in known else spelling.get(normal(part), part)

    if column in known:
        return column, column, "", ""
    bare, unit = name_and_unit(column)
    name, _, scenario = (spelt(part.strip()) for part in column.partition(":"))
    if (name in known and (not scenario or scenario in known)) or unit not in (*MW.factors, *FRACTION.factors):
        return column, name, scenario, ""
    name, _, scenario = (spelt(part.strip()) for part in bare.partition(":"))
    return bare, name, scenario, unit


def _fractions(table: Table, column: str, unit: str, capacity_mw: float, record: Record) -> Floats:
    """A series in MW is that of all the units that follow it."""
    given = table.numbers(column, low=-np.inf)
    is_power = bool(unit) and unit in MW.factors
    if is_power:
        values = np.round(given * MW.factors[unit] / (capacity_mw or np.inf), 15)
        record.mention(f"{table.source}, column {column}: it was divided by its units' {capacity_mw:g} MW.")
    else:
        values = given * FRACTION.factors.get(unit, 1.0)
    slack = _SLACK if unit else 0.0
    if is_power:
        table.refuse(values > 1 + slack, column, lambda row: f"{given[row]:g} exceeds its units' {capacity_mw:g} MW")
    elif (values > 1 + slack).any():
        first = np.arange(len(values)) == np.argmax(values > 1 + slack)
        table.refuse(
            first,
            column,
            lambda row: (
                f"it must be a fraction, at least 0 and at most 1, not {values[row]:g}. If it is in MW, kW or percent, "
                f"say so in the header, as in '{name_and_unit(column)[0]} (kW)', or with series_unit (--series-unit kW)"
            ),
        )
    table.refuse(values < -_SLACK, column, lambda row: f"it must be at least 0, not {given[row]:g}")
    if outside := np.count_nonzero((values < 0) | (values > 1)):
        if not table.problems:
            record.note(
                f"{table.source}, column {column}: {outside:,} values just beyond 0 or capacity were cut to it."
            )
        values = np.clip(values, 0, 1)
    table.frame[column] = values
    return np.asarray(values)


def _rows_of_months(table: Table) -> np.ndarray:
    """The row of each month, from January."""
    if "month" not in table:
        return np.arange(12)
    months = month_numbers(table.frame["month"])
    if np.isnan(months).any():
        table.refuse(np.abs(months - np.arange(1, 13)) > 0, "month", "use 1 to 12, or English names, for every row")
        return np.arange(12)
    is_wrong = ~np.isin(months, np.arange(1, 13)) | pd.Series(months).duplicated().to_numpy()
    table.refuse(is_wrong, "month", "the months must run from 1 to 12, each once")
    return np.argsort(months)
