"""Checks the hourly and monthly series, and turns them into factors: on a unit, branch, failure rate or inflow."""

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
from reltoolkit.model.scenarios import ByScenario, Group, ScenarioNames, header_of, require_one_group
from reltoolkit.model.table import Table
from reltoolkit.model.timeline import Timeline

SERIES_UNITS = ("fraction", "pct", "kW", "MW", "GW")
_LARGEST_MULTIPLIER = 1e9
_SLACK = 0.05  # of capacity. A meter may read that much below nothing or above the nameplate.

Series = dict[str, ByScenario]


def read_series(
    tables: Mapping[str, Table],
    parts: Mapping[str, pd.DataFrame],
    timeline: Timeline,
    groups: list[Group],
    unit: str | None,
    record: Record,
) -> Series:
    """Those that one of the `parts` follows. `unit` is that of a column of power whose header states none."""
    capacity_mw = _followers(parts["units"], "series", "capacity_mw")
    inflow_mw = _followers(parts.get("storage"), "inflow_series", "inflow_mw")
    hazards = {*_followers(parts["units"], "failure_series"), *_followers(parts.get("branches"), "failure_series")}
    switches = _followers(parts.get("branches"), "in_service_series")
    followed = hazards.union(capacity_mw, inflow_mw, switches)
    headers = _Headers(followed, groups)
    found: Series = {}
    for kind, length in (("series", timeline.period_h), ("monthly_series", 12)):
        if (table := tables.get(kind)) is None:
            continue
        if len(table) != length:
            remedy = " Give both it and the load a column of times, or the same hours." if kind == "series" else ""
            raise InputError(f"{table.source}: it has {len(table)} rows and needs {length}, one for each step.{remedy}")
        row = np.arange(length) if kind == "series" else _rows_of_months(table)[timeline.month - 1]
        own: Series = {}
        renamed = {}
        for column in [c for c in table.frame.columns if c not in table.times and c.lower() not in ALWAYS_TIME]:
            header, name, scenario, stated = headers.parts(column)
            if name not in followed:
                continue
            if scenario in own.get(name, {}):
                table.problems.append(f"{table.source}, column {column}: another column has this series too.")
                continue
            if name in switches:
                values = _ones_and_zeros(table, column, stated)
            elif name in capacity_mw:
                values = _fractions(table, column, stated or normal(unit or ""), capacity_mw[name], record)
            elif name in inflow_mw:
                values = _multipliers(table, column, stated or normal(unit or ""), inflow_mw[name], record)
            else:
                values = _multipliers(table, column, stated, None, record)
            renamed[column] = header
            own.setdefault(name, {})[scenario] = values[row]
        table.frame = table.frame.rename(columns=renamed)
        table.used.update(renamed.values())
        for name, columns in own.items():
            if name in found:
                table.problems.append(f"{table.source}, column {name}: another table has this series too.")
            require_one_group(table, name, columns, groups)
        found |= own
    return found


def _followers(part: pd.DataFrame | None, column: str, size: str = "") -> dict[str, float]:
    """The series that a `column` names, each with the sum of the `size` of the rows that name it."""
    if part is None or column not in part:
        return {}
    sizes = part[size] if size in part else pd.Series(0.0, part.index)
    return sizes.groupby(part[column].map(label)).sum().drop("", errors="ignore").to_dict()


class _Headers:
    """Of the series that are followed."""

    def __init__(self, followed: set[str], groups: list[Group]) -> None:
        self._followed = followed
        self._spelling = {normal(name): name for name in sorted(followed)}
        self._scenarios = ScenarioNames(name for group in groups for name in group)

    def parts(self, column: str) -> tuple[str, str, str, str]:
        """Of a header such as "Wind:dry (kW)": itself without the unit, the series, the scenario, and the unit."""
        if column in self._followed:
            return column, column, "", ""
        stem, scenario = self._scenarios.split(column)
        bare, unit = name_and_unit(stem)
        has_unit = bool(unit) and unit in (*MW.factors, *FRACTION.factors)
        if not scenario and ":" in column and self._spelt(bare) not in self._followed:
            bare, _, scenario = (part.strip() for part in (bare if has_unit else column).partition(":"))
            stem = column if has_unit else bare  # The checks will name the unknown scenario.
        if self._spelt(stem) in self._followed or not has_unit:
            return column, self._spelt(stem), scenario, ""
        return header_of(bare, scenario), self._spelt(bare), scenario, unit

    def _spelt(self, name: str) -> str:
        """A colon sets off a scenario, unless it is in the name of the series."""
        ours = name if name in self._followed else self._spelling.get(normal(name), name)
        return ours if ours.count(":") >= name.count(":") else name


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


def _ones_and_zeros(table: Table, column: str, unit: str) -> Floats:
    if unit:
        table.problems.append(f"{table.source}, column {column}: it switches a branch in and out, so it has no unit.")
    values = table.numbers(column, low=-np.inf)
    table.refuse(
        np.isfinite(values) & ~np.isin(values, (0, 1)),
        column,
        lambda row: f"a branch is in service or out for a whole hour, so it must be 1 or 0, not {values[row]:g}",
    )
    table.frame[column] = values
    return values


def _multipliers(table: Table, column: str, unit: str, inflow_mw: float | None, record: Record) -> Floats:
    """Of an inflow or a failure rate. They may exceed 1. A series in MW is that of all the stores that follow it."""
    values = table.numbers(column, high=_LARGEST_MULTIPLIER)
    if not unit or unit not in MW.factors:
        values = values * FRACTION.factors.get(unit, 1.0)
    elif inflow_mw is None:
        table.problems.append(
            f"{table.source}, column {column}: it multiplies a failure rate, so it cannot be a power."
        )
    elif inflow_mw == 0:
        table.problems.append(f"{table.source}, column {column}: its stores share it by their inflow_mw, which is 0.")
    else:
        values = values * MW.factors[unit] / inflow_mw
        record.mention(f"{table.source}, column {column}: it was divided by its stores' inflow of {inflow_mw:g} MW.")
    table.frame[column] = values
    return values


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
