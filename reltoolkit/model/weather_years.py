"""Cuts a load and series of several years into one scenario a year."""

import calendar
import itertools
import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.kernels import Floats, Ints
from reltoolkit.model.clock.hours import Clock
from reltoolkit.model.clock.joining import default_hours
from reltoolkit.model.clock.roles import time_columns
from reltoolkit.model.clock.years import MOST_LACKING_H, Hours, Year, Years, dated_hours, undated_hours, whole_years
from reltoolkit.model.labels import normal
from reltoolkit.model.load import Headers
from reltoolkit.model.record import Record, listed
from reltoolkit.model.scenarios import Group, ScenarioNames, header_of, in_scenario, load_factors, scenario_groups
from reltoolkit.model.table import Problems, Table
from reltoolkit.model.timeline import MONTH_DAYS, YEAR_H

GROUP = "weather year"
_PLACE = "weather_years"
_TWO_YEARS_H = 2 * (YEAR_H - MOST_LACKING_H)


class _Scenario(NamedTuple):
    """A year, and a scenario of each group that the hourly tables have columns for already."""

    year: Year
    others: tuple[str, ...]

    @property
    def name(self) -> str:
        return " ".join((self.year.name, *self.others))


def is_cut(tables: Mapping[str, pd.DataFrame], period_h: int) -> bool:
    has_the_group = "scenarios" in tables and GROUP in set(tables["scenarios"].get("group", ()))
    return has_the_group and period_h <= YEAR_H


def hint_at_weather_years(tables: Mapping[str, pd.DataFrame], clock: Clock | None) -> tuple[str, ...]:
    """For the notes of a system whose indices could be mistaken for yearly ones."""
    hours = len(tables.get("load", ()))
    if hours < _TWO_YEARS_H or not _shows_years(tables, clock):
        return ()
    return (
        f"load: its {hours / YEAR_H:.1f} years are one period, and the indices are for all of it. "
        "For indices per year, use system.weather_years().",
    )


def _shows_years(tables: Mapping[str, pd.DataFrame], clock: Clock | None) -> bool:
    return (clock is not None and clock.is_dated) or "hour_of_year" in tables.get("load", ())


def cut_into_years(
    tables: Mapping[str, pd.DataFrame],
    clock: Clock | None,
    load_headers: Headers,
    total_mw: Floats,
    taken: Collection[str],
    record: Record,
) -> dict[str, pd.DataFrame | None]:
    """The tables that change. `total_mw` is the load of each hour, and `taken` are the names of buses and series."""
    hours = _hours(tables, clock)
    years = whole_years(hours)
    if not years.whole:
        raise InputError(
            f"{_PLACE}: the load has no whole year. The fullest has {max(years.in_part_years.values()):,} hours, "
            f"and needs {YEAR_H - MOST_LACKING_H:,}."
        )
    _tell_of_the_years(years, hours, record)
    _tell_of_leap_days(years, hours, total_mw, record)

    earlier = Table("scenarios", tables["scenarios"], Problems()) if "scenarios" in tables else None
    groups = scenario_groups(earlier)
    headers = {"load": load_headers}
    for kind in tables.keys() & {"series", "monthly_series"}:
        headers[kind] = _series_headers(tables[kind], taken, groups)
    hourly = [columns.keys() for kind in ("load", "series") for columns in headers.get(kind, {}).values()]
    merged = [group for group in groups if group.keys() in hourly]
    scenarios = [_Scenario(year, others) for year in years.whole for others in itertools.product(*merged)]

    changed = {"scenarios": _scenarios_table(earlier, scenarios, merged, record)}
    for kind in sorted(tables.keys() & {"load", "series"}):
        changed[kind] = _cut(tables[kind], headers[kind], scenarios, may_stay_whole=kind == "series")
        used = {column for columns in headers[kind].values() for column in columns.values()}
        spoken_for = {*used, "hour_of_year", *time_columns(tables[kind], taken)}
        if left_out := [column for column in tables[kind] if column not in spoken_for]:
            record.mention(f"{_PLACE}: columns of {kind} left out, as they are not used: {listed(left_out)}.")
    if not np.array_equal(years.hour_of_year, default_hours(YEAR_H)):
        changed["load"] = changed["load"].assign(hour_of_year=years.hour_of_year)
    if "monthly_series" in tables and merged:
        changed["monthly_series"] = _renamed(tables["monthly_series"], headers["monthly_series"], scenarios, merged)
    return {kind: table if len(table.columns) else None for kind, table in changed.items()}


def _hours(tables: Mapping[str, pd.DataFrame], clock: Clock | None) -> Hours:
    if not _shows_years(tables, clock):
        raise InputError(
            f"{_PLACE}: the load has no dates, so nothing shows where its years begin. Give it a column or an index of "
            "times, or a column hour_of_year."
        )
    if len(tables["load"]) < YEAR_H - MOST_LACKING_H:
        raise InputError(f"{_PLACE}: the load has no whole year, but only {len(tables['load']):,} hours.")
    if clock is not None and clock.is_dated:
        return dated_hours(clock)
    return undated_hours(tables["load"]["hour_of_year"].to_numpy(np.int64))


def _series_headers(table: pd.DataFrame, taken: Collection[str], groups: list[Group]) -> Headers:
    """Of every column of numbers. A series that nothing follows is kept too, for a later what-if."""
    times = {"hour_of_year", *time_columns(table, taken)}
    scenarios = ScenarioNames(name for group in groups for name in group)
    columns = [column for column in table.select_dtypes("number") if column not in times]
    parts = {column: (column, "") if column in taken else scenarios.split(column) for column in columns}
    headers: Headers = {}
    for spelt in (str, normal):  # "Wind:dry" goes with "wind:wet", unless each has a whole group.
        found: Headers = {}
        for column, (name, scenario) in parts.items():
            found.setdefault(spelt(name), {})[scenario] = column
        for own in (own for own in found.values() if any(own.keys() == group.keys() for group in groups)):
            names = [parts.pop(column)[0] for column in own.values()]
            headers[names[0]] = own
    return headers | {column: {"": column} for column in parts}


def _cut(table: pd.DataFrame, headers: Headers, scenarios: list[_Scenario], may_stay_whole: bool) -> pd.DataFrame:
    """A column for each scenario. One that `may_stay_whole` does, if it is the same in all."""
    cut: dict[str, Floats] = {}
    for name, columns in headers.items():
        given = {scenario: table[column].to_numpy(float) for scenario, column in columns.items()}
        own = {each.name: in_scenario(given, each.others)[each.year.row] for each in scenarios}
        first = own[scenarios[0].name]
        if may_stay_whole and all(np.array_equal(first, values) for values in own.values()):
            own = {"": first}
        cut |= {header_of(name, scenario): values for scenario, values in own.items()}
    return pd.DataFrame(cut)


def _renamed(monthly: pd.DataFrame, headers: Headers, scenarios: list[_Scenario], merged: list[Group]) -> pd.DataFrame:
    """A monthly series of a `merged` group is the same in every year."""
    old: list[str] = []
    new: dict[str, Floats] = {}
    for name, columns in headers.items():
        if columns.keys() in [group.keys() for group in merged]:
            given = {scenario: monthly[column].to_numpy(float) for scenario, column in columns.items()}
            old += columns.values()
            new |= {header_of(name, each.name): in_scenario(given, each.others) for each in scenarios}
    return pd.concat([monthly.drop(columns=old), pd.DataFrame(new, monthly.index)], axis=1)


def _scenarios_table(
    earlier: Table | None, scenarios: list[_Scenario], merged: list[Group], record: Record
) -> pd.DataFrame:
    """The years' group, which takes in the `merged` ones, and then the others."""
    chance = {name: probability for group in merged for name, probability in group.items()}
    factor = load_factors(earlier)
    n_years = len({each.year.name for each in scenarios})
    rows: list[dict] = []
    for each in scenarios:
        probability = math.prod(chance[name] for name in each.others) / n_years
        rows.append({"scenario": each.name, "probability": probability, "group": GROUP})
        if factor.keys() & chance.keys():
            rows[-1]["load_factor"] = math.prod(factor.get(name, 1.0) for name in each.others)
    if merged:
        record.mention(f"{_PLACE}: each year was combined with {listed(chance)}, as in {scenarios[0].name!r}.")

    others = (
        [] if earlier is None else [row for row in earlier.frame.to_dict("records") if row["scenario"] not in chance]
    )
    names = {each.name for each in scenarios}
    if clashes := [row["scenario"] for row in others if row["scenario"] in names or row.get("group") == GROUP]:
        raise InputError(
            f"{_PLACE}: the scenarios table has {listed(clashes)} already. The years need their own names, and the "
            f"group {GROUP!r}, so rename those."
        )
    return pd.DataFrame(rows + others)


def _tell_of_the_years(years: Years, hours: Hours, record: Record) -> None:
    names = [year.name for year in years.whole]
    start = _shown(years.hour_of_year[0])
    if len(names) == 1:
        text = f"{_PLACE}: there is only one whole year, {names[0]}, of {YEAR_H:,} h from {start}."
    else:
        text = f"{_PLACE}: {len(names)} equally likely years, {names[0]} to {names[-1]}, of {YEAR_H:,} h from {start}."
    record.mention(text + " Their hours are counted without clock changes." * bool(hours.ahead.any()))
    if years.in_part_years:
        parts = listed(f"{size:,} h of {name}" for name, size in years.in_part_years.items())
        record.note(f"{_PLACE}: part years were left out: {parts}.")
    if lacking := [f"{year.n_lacking} h of {year.name}" for year in years.whole if year.n_lacking]:
        record.note(f"{_PLACE}: missing hours were copied from the day before, or else after: {listed(lacking)}.")


def _tell_of_leap_days(years: Years, hours: Hours, total_mw: Floats, record: Record) -> None:
    leap_day = np.setdiff1d(np.arange(len(total_mw)), hours.row, assume_unique=True)
    leap_years, peaking = [], []
    for year in years.whole:
        own: Ints = leap_day[(year.row.min() < leap_day) & (leap_day < year.row.max())]
        if len(own):
            leap_years.append(year.name)
            peaking += [year.name] * bool(total_mw[own].max() > total_mw[year.row].max())
    if leap_years:
        record.mention(f"{_PLACE}: the leap day, 29 February, was left out of {listed(leap_years)}.")
    if peaking:
        record.note(f"{_PLACE}: the leap day that was left out had the peak load of {listed(peaking)}.")


def _shown(hour_of_year: int) -> str:
    day, hour = divmod(int(hour_of_year), 24)
    month = int(np.searchsorted(np.cumsum(MONTH_DAYS), day, side="right"))
    return f"{1 + day - sum(MONTH_DAYS[:month])} {calendar.month_name[month + 1]} {hour:02}:00"
