"""Checks the tables that make supply depend on the time: series, scenarios and maintenance."""

import itertools
import math
from collections.abc import Mapping
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.kernels import Bools, Floats, Ints
from reltoolkit.model.labels import label, members
from reltoolkit.model.load import Load
from reltoolkit.model.record import Record
from reltoolkit.model.scenarios import in_scenario, load_factors, require_one_group, scenario_groups
from reltoolkit.model.series import Series, read_series
from reltoolkit.model.table import Table
from reltoolkit.model.timeline import Timeline

MAX_CELLS = 100_000_000
_WEEK = 168
_Key = TypeVar("_Key")
FOLLOWERS = (
    ("units", "series"),
    ("units", "failure_series"),
    ("branches", "failure_series"),
    ("branches", "in_service_series"),
    ("storage", "inflow_series"),
)


class Profiles(NamedTuple):
    """Which column of the timeline's arrays each component follows. Column 0 is always 1."""

    factor: Ints  # for each unit and branch. Those with the same series and the same maintenance share one.
    hazard: Ints  # the same
    inflow: Ints  # for each store


class InTime(NamedTuple):
    profiles: Profiles
    timeline: Timeline
    forecast_mw: Floats  # by hour, before any load_factor, in the scenario with the highest peak


def vary_in_time(
    tables: Mapping[str, Table],
    parts: Mapping[str, pd.DataFrame],
    load: Load,
    series_unit: str | None,
    record: Record,
) -> InTime:
    """The profiles, and the timeline with their values in every scenario.

    `parts` are the tables of units, branches and storage, with one row a component.
    """
    groups = scenario_groups(tables.get("scenarios"))
    for name, columns in load.headers.items():
        require_one_group(tables["load"], name, columns, groups)
    calendar = Timeline(np.ones(1), np.ones((1, 1)), load.hour_of_year)
    series = read_series(tables, parts, calendar, groups, series_unit, record)
    for kind, column in FOLLOWERS:
        if kind in tables:
            tables[kind].refer(column, tables[kind].labels(column, blank=True), series, "series")
    names = _cells(parts, "name", "units", "branches")
    planned = _maintenance(tables.get("maintenance"), names, calendar)
    tables["units"].problems.raise_any()

    like = _first_alike(series)
    named = _cells(parts, "series", "units") + _cells(parts, "in_service_series", "branches")
    follows = [like.get(name, "") for name in named]
    schedules = [planned[c].tobytes() if c in planned else b"" for c in range(len(names))]
    factor, supplies = _numbered(list(zip(follows, schedules, strict=True)), ("", b""))
    hazard, hazards = _numbered(_cells(parts, "failure_series", "units", "branches"), "")
    inflow, inflows = _numbered(_cells(parts, "inflow_series", "storage"), "")
    profiles = Profiles(factor, hazard, inflow)

    load_factor = load_factors(tables.get("scenarios"))
    varied = [set(columns) for columns in series.values()] + [set(columns) for columns in load.headers.values()]
    used = [group for group in groups if set(group) in varied or group.keys() & load_factor.keys()]
    n_series = len(supplies) + len(hazards) + len(inflows) - 3
    hours = len(load.hour_of_year) if n_series else load.n_hours
    n_scenarios = math.prod(len(group) for group in used)
    if (n_series or used) and n_scenarios * hours * (1 + n_series + len(load.by_bus)) > MAX_CELLS:
        raise InputError(
            f"scenarios: {n_scenarios:,} combinations of {n_series + len(load.by_bus)} series, schedules and buses' "
            f"loads are too many. Their hours may hold {MAX_CELLS:,} values in all."
        )

    scenarios = tuple(itertools.product(*used))
    chance = {name: probability for group in used for name, probability in group.items()}
    on_the_load = np.array([math.prod(load_factor.get(name, 1.0) for name in each) for each in scenarios], float)
    scale, shape = load.scale_and_shape(scenarios, hours)
    factors = _values(series, [name for name, _ in supplies], scenarios, hours)
    for profile, (_, schedule) in enumerate(supplies):
        if schedule:
            factors[np.tile(np.frombuffer(schedule, bool), n_scenarios), profile] = 0.0
    timeline = Timeline(
        scale=scale * np.repeat(on_the_load, hours),
        shape=shape,
        hour_of_year=load.hour_of_year,
        factor=factors,
        chance=np.array([math.prod(chance[name] for name in scenario) for scenario in scenarios], float),
        hazard=_values(series, hazards, scenarios, hours),
        inflow=_values(series, inflows, scenarios, hours),
        scenarios=scenarios if used else (),
        load_factor=on_the_load,
    )
    forecast_mw = (scale * shape.sum(axis=1)).reshape(n_scenarios, hours)
    return InTime(profiles, timeline, forecast_mw[forecast_mw.max(axis=1).argmax()].copy())


def _cells(parts: Mapping[str, pd.DataFrame], column: str, *kinds: str) -> list[str]:
    """A column of labels, through several tables. It is blank where a table lacks it."""
    cells: list[str] = []
    for part in (parts[kind] for kind in kinds if kind in parts):
        cells += [label(cell) for cell in part[column].tolist()] if column in part else [""] * len(part)
    return cells


def _first_alike(series: Series) -> dict[str, str]:
    """For each series, the first with the same values. Files often give each unit of a plant its own copy."""
    first: dict[tuple[tuple[str, bytes], ...], str] = {}
    return {
        name: first.setdefault(tuple((scenario, values.tobytes()) for scenario, values in columns.items()), name)
        for name, columns in series.items()
    }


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
            values[s, :, column] = in_scenario(series[name], scenario)
    return values.reshape(-1, len(names))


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
