"""Checks a system's tables against each other, and joins them into a Grid."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.kernels import Floats, Ints
from reltoolkit.model.grid import Grid, bus_labels, list_outages
from reltoolkit.model.parts import check_branches, check_buses, check_units
from reltoolkit.model.table import Problems, Table, label
from reltoolkit.model.timeline import bus_columns, check_load

TABLES = ("units", "buses", "branches", "load")
_ONE_BUS = "system"
_MAX_INSTALLED_MW = 1e9  # keeps sums of ticks within 64 bits


def assemble(frames: Mapping[str, pd.DataFrame]) -> tuple[dict[str, pd.DataFrame], Grid]:
    """The checked tables and their Grid. Raises one InputError that lists all the problems found."""
    problems = Problems()
    tables = {kind: Table(kind, frame, problems) for kind, frame in frames.items()}
    buses, branches = tables.get("buses"), tables.get("branches")
    named = check_buses(buses) if buses else _implied_buses(tables)
    labels = named or [_ONE_BUS]
    units, unit_data = check_units(tables["units"], named or None)
    branch_data = pd.DataFrame({"unavailability": [], "repair_rate": []})
    if branches:
        branch_data = check_branches(branches, labels, units["name"])
    try:
        timeline = check_load(tables.get("load"), buses, labels)
    except InputError as error:
        problems.append(str(error))
    problems.raise_any()
    if units["capacity_mw"].sum() > _MAX_INSTALLED_MW:
        raise InputError(f"{tables['units'].source}, column capacity_mw: the total is beyond any grid. Is it in MW?")

    checked = {kind: table.checked() for kind, table in tables.items() if kind != "units"} | {"units": units}
    position = {bus: index for index, bus in enumerate(labels)}

    def located(kind: str, column: str) -> Ints:
        """The positions of the buses in a column, which is left with the labels that users see."""
        if kind not in checked or column not in checked[kind] or not named:
            return np.zeros(len(checked.get(kind, ())), np.int64)
        cells = checked[kind][column].tolist()
        checked[kind][column] = bus_labels(cells, labels)
        return np.array([position[bus] for bus in cells])

    def numbers(kind: str, column: str, absent: int = 0) -> Floats:
        if kind not in checked or column not in checked[kind]:
            return np.full(absent, np.nan)
        return checked[kind][column].to_numpy(dtype=float, copy=True)

    located("buses", "bus")
    unit_bus = located("units", "bus")
    return checked, Grid(
        buses=labels,
        interruption_cost=numbers("buses", "iear_dollar_per_kwh", len(labels)),
        names=units["name"].tolist() + (checked["branches"]["name"].tolist() if branches else []),
        unit_bus=unit_bus,
        capacity_mw=numbers("units", "capacity_mw"),
        from_bus=located("branches", "from_bus"),
        to_bus=located("branches", "to_bus"),
        reactance=numbers("branches", "x_pu"),
        rating_mw=numbers("branches", "rating_mva"),
        outages=list_outages(units, unit_bus, unit_data, branch_data),
        timeline=timeline,
    )


def _implied_buses(tables: Mapping[str, Table]) -> list[str]:
    """Without a buses table: the ends of the branches, or else the buses of the units and of the load's columns."""
    if "branches" in tables:
        tables["branches"].require("from_bus", "to_bus")
        cells = tables["branches"].frame[["from_bus", "to_bus"]].to_numpy().ravel().tolist()
    elif "load" in tables and "bus" in tables["units"]:
        cells, columns = tables["units"].frame["bus"].tolist(), bus_columns(tables["load"])
        # Columns of which none names a unit's bus are more likely a misspelt load_mw than a set of buses.
        cells = cells + columns if set(map(label, cells)) & set(columns) else []
    else:
        cells = []
    return [bus for bus in dict.fromkeys(map(label, cells)) if bus]
