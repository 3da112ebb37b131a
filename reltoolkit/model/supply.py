"""Checks the tables that make supply depend on the time: series, scenarios and maintenance."""

import itertools
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.kernels import Bools, Ints
from reltoolkit.model.labels import label, members
from reltoolkit.model.record import Record
from reltoolkit.model.series import read_series
from reltoolkit.model.table import Table
from reltoolkit.model.timeline import Timeline

MAX_CELLS = 100_000_000
_WEEK = 168


def vary_supply(
    tables: Mapping[str, Table],
    units: pd.DataFrame,
    names: list[str],
    timeline: Timeline,
    series_unit: str | None,
    record: Record,
) -> tuple[Ints, Timeline]:
    """The profile of each unit and branch in `names`, and the timeline with the profiles' factors.

    Components with the same series and the same maintenance share a profile. Profile 0 is always 1.
    """
    groups = _scenario_groups(tables.get("scenarios"))
    declared = tables["units"].labels("series", blank=True)
    series = read_series(tables, units, timeline, groups, series_unit, record)
    tables["units"].refer("series", declared, series, "series")
    planned = _maintenance(tables.get("maintenance"), names, timeline)
    tables["units"].problems.raise_any()

    follows = [label(name) for name in units["series"]] if "series" in units else []
    follows += [""] * (len(names) - len(follows))
    profiles: dict[tuple[str, bytes], int] = {("", b""): 0}
    keys = [(name, planned[c].tobytes() if c in planned else b"") for c, name in enumerate(follows)]
    profile = np.array([profiles.setdefault(key, len(profiles)) for key in keys])
    if len(profiles) == 1:
        return profile, timeline

    used = [group for group in groups if any(name and series[name].keys() == group.keys() for name, _ in profiles)]
    n_scenarios, hours = int(np.prod([float(len(group)) for group in used])), timeline.period_h
    if n_scenarios * hours * (len(profiles) + timeline.shape.shape[1] * (len(timeline.shape) > 1)) > MAX_CELLS:
        raise InputError(
            f"scenarios: {n_scenarios:,} combinations of {len(profiles)} series and schedules are too many."
        )
    scenarios = list(itertools.product(*(group.items() for group in used)))
    factor = np.ones((n_scenarios, hours, len(profiles)))
    for (name, schedule), p in profiles.items():
        for s, scenario in enumerate(scenarios if name else ()):
            factor[s, :, p] = next(values for key, values in series[name].items() if not key or key in dict(scenario))
        if schedule:
            factor[:, np.frombuffer(schedule, bool), p] = 0.0
    return profile, replace(
        timeline,
        scale=np.resize(timeline.scale, n_scenarios * hours),
        shape=timeline.shape if len(timeline.shape) == 1 else np.tile(timeline.shape, (n_scenarios, 1)),
        factor=factor.reshape(-1, len(profiles)),
        chance=np.array([np.prod([chance for _, chance in scenario]) for scenario in scenarios], float),
    )


def _scenario_groups(table: Table | None) -> list[dict[str, float]]:
    """Each group's scenarios, with their probabilities."""
    if table is None:
        return []
    table.require()
    names, group = table.labels("scenario", unique=True), pd.Series(table.labels("group", blank=True))
    chance = pd.Series(table.column("probability"))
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
