"""Checks the scenarios table, and reads the headers such as "wind:dry" that give a column for one scenario."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from reltoolkit.kernels import Floats
from reltoolkit.model.labels import label, normal
from reltoolkit.model.measures import KNOWN_UNITS, name_and_unit
from reltoolkit.model.record import listed
from reltoolkit.model.table import Table

Group = dict[str, float]
"""Scenarios of which one comes about, with their probabilities."""

ByScenario = dict[str, Floats]
"""The hourly values of a load or a series in each scenario of a group; or under "", if it has one column."""


class ScenarioNames:
    """In a header they may have another case, or other spaces."""

    def __init__(self, cells: Iterable[Any] = ()) -> None:
        self._names = set(map(label, cells)) - {""}
        self._spelling = {normal(name): name for name in sorted(self._names) if normal(name)}

    def split(self, header: str) -> tuple[str, str]:
        """ "North:dry (kW)" and "North (kW):dry" are "North (kW)" in "dry". The scenario is "" if there is none."""
        if ":" not in header:
            return header, ""
        bare, unit = name_and_unit(header)
        readings = [(header, ""), (bare, f" ({unit})")] if unit in KNOWN_UNITS else [(header, "")]
        for text, ending in readings:
            for colon in (k for k, letter in enumerate(text) if letter == ":" and k):
                written = text[colon + 1 :].strip()
                if scenario := written if written in self._names else self._spelling.get(normal(written)):
                    return text[:colon].strip() + ending, scenario
        return header, ""


def header_of(name: str, scenario: str) -> str:
    return f"{name}:{scenario}" if scenario else name


def names_in(table: pd.DataFrame | None) -> ScenarioNames:
    """Of a scenarios table, which need not have been checked."""
    return ScenarioNames(() if table is None or "scenario" not in table else table["scenario"].tolist())


def scenario_groups(table: Table | None) -> list[Group]:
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


def load_factors(table: Table | None) -> dict[str, float]:
    """Of the scenarios that change the load."""
    if table is None:
        return {}
    factors = zip(table.labels("scenario"), table.column("load_factor").tolist(), strict=True)
    return {name: factor for name, factor in factors if factor != 1}


def require_one_group(table: Table, name: str, scenarios: Collection[str], groups: list[Group]) -> None:
    """Record a problem unless the `scenarios` for which `name` has columns are "" alone, or one whole group."""
    given = set(scenarios)
    if given == {""} or any(given == group.keys() for group in groups):
        return
    nearest = max(groups, key=lambda group: len(given & group.keys()), default={})
    if not groups:
        fault = "There is no such table."
    elif "" in given:
        fault = "It has both."
    elif strangers := [scenario for scenario in scenarios if scenario not in nearest]:
        fault = f"The group of {listed(nearest)} has no {listed(strangers)}."
    else:
        fault = f"It lacks {listed(scenario for scenario in nearest if scenario not in given)}."
    table.problems.append(
        f"{table.source}, column {name}: it needs one column, or one named {name}:scenario for each scenario of a "
        f"group in the scenarios table. {fault}"
    )


def in_scenario(columns: Mapping[str, Floats], scenario: tuple[str, ...]) -> Floats:
    """`scenario` has a name from each group."""
    return next(columns[key] for key in ("", *scenario) if key in columns)
