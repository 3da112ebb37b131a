"""Checks the tables that make supply depend on the time: series, scenarios and maintenance."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.kernels import Bools, Floats, Ints
from reltoolkit.model.labels import label, members
from reltoolkit.model.record import Record
from reltoolkit.model.series import Series, read_series
from reltoolkit.model.table import Table
from reltoolkit.model.timeline import Timeline

MAX_CELLS = 100_000_000
_WEEK = 168
_Key = TypeVar("_Key")
_FOLLOWERS = (
    ("units", "series"),
    ("units", "failure_series"),
    ("branches", "failure_series"),
    ("storage", "inflow_series"),
)


class Profiles(NamedTuple):
    """Which column of the timeline's arrays each component follows. Column 0 is always 1."""

    factor: Ints  # for each unit and branch. Those with the same series and the same maintenance share one.
    hazard: Ints  # the same
    inflow: Ints  # for each store


def vary_in_time(
    tables: Mapping[str, Table],
    parts: Mapping[str, pd.DataFrame],
    timeline: Timeline,
    series_unit: str | None,
    record: Record,
) -> tuple[Profiles, Timeline]:
    """The profiles, and the timeline with their values in every scenario.

    `parts` are the tables of units, branches and storage, with one row a component.
    """
    groups = _scenario_groups(tables.get("scenarios"))
    series = read_series(tables, parts, timeline, groups, series_unit, record)
    for kind, column in _FOLLOWERS:
        if kind in tables:
            tables[kind].refer(column, tables[kind].labels(column, blank=True), series, "series")
    names = _cells(parts, "name", "units", "branches")
    planned = _maintenance(tables.get("maintenance"), names, timeline)
    tables["units"].problems.raise_any()

    follows = _cells(parts, "series", "units") + [""] * len(parts.get("branches", ()))
    schedules = [planned[c].tobytes() if c in planned else b"" for c in range(len(names))]
    factor, supplies = _numbered(list(zip(follows, schedules, strict=True)), ("", b""))
    hazard, hazards = _numbered(_cells(parts, "failure_series", "units", "branches"), "")
    inflow, inflows = _numbered(_cells(parts, "inflow_series", "storage"), "")
    profiles = Profiles(factor, hazard, inflow)

    load_factor = _load_factors(tables.get("scenarios"))
    used = [
        group
        for group in groups
        if any(columns.keys() == group.keys() for columns in series.values()) or group.keys() & load_factor.keys()
    ]
    n_series = len(supplies) + len(hazards) + len(inflows) - 3
    if not n_series and not used:
        return profiles, timeline
    hours = timeline.period_h if n_series else len(timeline)
    n_scenarios = math.prod(len(group) for group in used)
    if n_scenarios * hours * (1 + n_series + timeline.shape.shape[1] * (len(timeline.shape) > 1)) > MAX_CELLS:
        raise InputError(f"scenarios: {n_scenarios:,} combinations of {n_series} series and schedules are too many.")

    scenarios = tuple(itertools.product(*used))
    chance = {name: probability for group in used for name, probability in group.items()}
    on_the_load = [math.prod(load_factor.get(name, 1.0) for name in scenario) for scenario in scenarios]
    factors = _values(series, [name for name, _ in supplies], scenarios, hours)
    for profile, (_, schedule) in enumerate(supplies):
        if schedule:
            factors[np.tile(np.frombuffer(schedule, bool), n_scenarios), profile] = 0.0
    return profiles, replace(
        timeline,
        scale=np.outer(on_the_load, np.resize(timeline.scale, hours)).ravel(),
        shape=timeline.shape if len(timeline.shape) == 1 else np.tile(timeline.shape, (n_scenarios, 1)),
        factor=factors,
        hazard=_values(series, hazards, scenarios, hours),
        inflow=_values(series, inflows, scenarios, hours),
        chance=np.array([math.prod(chance[name] for name in scenario) for scenario in scenarios], float),
        scenarios=scenarios if used else (),
    )


def _cells(parts: Mapping[str, pd.DataFrame], column: str, *kinds: str) -> list[str]:
    """A column of labels, through several tables. It is blank where a table lacks it."""
    cells: list[str] = []
    for part in (parts[kind] for kind in kinds if kind in parts):
        cells += [label(cell) for cell in part[column].tolist()] if column in part else [""] * len(part)
    return cells


def _numbered(keys: list[_Key], plain: _Key) -> tuple[Ints, list[_Key]]:
    """A number for each key, and the keys in the order of those. The `plain` one has 0."""
    numbers = {plain: 0}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64), list(numbers)


def _values(series: Series, names: list[str], scenarios: tuple[tuple[str, ...], ...], hours: int) -> Floats:
    """[hour of every scenario, name]. A blank name gives 1, and if that is all there is a single row."""
    if len(names) == 1:
        return np.ones((1, 1))
    values = np.ones((len(scenarios), hours, len(names)))
    for column, name in enumerate(names):
        for s, scenario in enumerate(scenarios if name else ()):
            values[s, :, column] = next(series[name][key] for key in ("", *scenario) if key in series[name])
    return values.reshape(-1, len(names))


def _load_factors(table: Table | None) -> dict[str, float]:
    """Of the scenarios that change the load."""
    if table is None:
        return {}
    factors = zip(table.labels("scenario"), table.column("load_factor").tolist(), strict=True)
    return {name: factor for name, factor in factors if factor != 1}


def _scenario_groups(table: Table | None) -> list[dict[str, float]]:
    """Each group's scenarios, with their probabilities."""
    if table is None:
        return []
    table.require()
    names, group = table.labels("scenario", unique=True), pd.Series(table.labels("group", blank=True))
    chance = pd.Series(table.column("probability"))
    table.column("load_factor")
    total = chance.groupby(group).transform("sum").to_numpy()
    wrong = (np.abs(total - 1) > 2e-3) & ~group.duplicated().to_numpy()
    table.refuse(wrong, "probability", lambda row: f"those of this group add up to {total[row]:g}, not 1")
    table.problems.raise_any()
    return [
        {names[row]: chance[row] / total[row] for row in rows.index} for _, rows in group.groupby(group, sort=False)
    ]


def _maintenance(table: Table | None, names: list[str], timeline: Timeline) -> dict[int, Bools]:
    """The hours in which each listed component is out for maintenance."""
    if table is None:
        return {}
    weekly = "start_week" in table
    table.require(*(("start_week", "duration_weeks") if weekly else ("start_h", "duration_h")))
    year = timeline.year_h
    if weekly:
        start = (table.column("start_week") - 1) * _WEEK
        length = table.column("duration_weeks") * _WEEK
    else:
        start, length = table.column("start_h"), table.column("duration_h")
        table.refuse(start >= year, "start_h", f"the year has only {year:,} hours")
    partial = np.abs(np.array([start, length]) - np.rint([start, length])).max(axis=0) > 1e-6
    table.refuse(partial, "duration_weeks" if weekly else "duration_h", "maintenance must begin and end on the hour")
    listed = [members(name, names) for name in table.labels("name")]
    table.refuse(np.array([not found for found in listed]), "name", "unknown unit or branch")
    planned: dict[int, Bools] = {}
    for found, first, hours in zip(listed, np.rint(start), np.rint(length), strict=True):
        for component in found:
            planned[component] = planned.get(component, False) | ((timeline.hour_of_year - first) % year < hours)
    return planned
