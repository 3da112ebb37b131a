"""The checks of the tables of components."""

import math
from collections.abc import Collection

import numpy as np
import pandas as pd

from reltoolkit.model.outage_data import OUTAGE_COLUMNS, outage_data
from reltoolkit.model.table import Table

MAX_UNITS = 100_000
MAX_ROWS = {"buses": 100_000, "branches": 200_000, "load": 1_000_000, "series": 1_000_000}
MAX_MW = 1e7


def check_buses(table: Table) -> list[str]:
    table.require("bus")
    table.numbers("peak_load_mw", high=MAX_MW)
    table.numbers("iear_dollar_per_kwh", blank=True)
    return table.labels("bus", unique=True)


def check_units(table: Table, buses: Collection[str] | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table with one row a unit, and the units' resolved outage data. `buses` is None for a one-bus system."""
    table.require("name", "capacity_mw")
    names = table.labels("name", unique=True)
    _check_bus_column(table, buses)
    capacity = table.numbers("capacity_mw", high=MAX_MW)
    count = np.nan_to_num(table.numbers("count", 1, MAX_UNITS, blank=True), nan=1.0)
    table.refuse(count % 1 != 0, "count", "it must be a whole number")
    table.refuse(np.cumsum(count) > MAX_UNITS, "count", f"a system may have at most {MAX_UNITS:,} units")

    derated_mw = table.numbers("derated_capacity_mw", blank=True)
    derated = np.nan_to_num(table.numbers("derated_probability", high=1.0, blank=True))
    table.refuse(derated_mw > capacity, "derated_capacity_mw", "it exceeds capacity_mw")
    table.refuse((derated > 0) & np.isnan(derated_mw), "derated_capacity_mw", "a derated state needs its capacity")
    if "derated_capacity_mw" in table:
        unweighted = ~np.isnan(derated_mw) & table.frame.get("derated_probability", pd.Series([np.nan])).isna().values
        table.refuse(unweighted, "derated_probability", "a derated state needs its probability")
    unavailability, repair_rate = outage_data(table, derated)
    table.refuse(
        (derated > 0) & (derated + unavailability >= 1),
        "derated_probability",
        "with the forced outage rate it must stay below 1",
    )
    resolved = pd.DataFrame(
        {
            "capacity_mw": capacity,
            "derated_capacity_mw": derated_mw,
            "unavailability": unavailability,
            "repair_rate": repair_rate,
            "derated_probability": derated,
            "derated_repair_rate": 1 / table.numbers("derated_mttr_h", above=True, blank=True),
        }
    )
    if table.problems:
        return table.frame, resolved

    copies = [
        [name] if n == 1 else [f"{name}-{k + 1}" for k in range(int(n))] for name, n in zip(names, count, strict=True)
    ]
    taken = {name for name, n in zip(names, count, strict=True) if n == 1}
    clash = np.array([len(group) > 1 and not taken.isdisjoint(group) for group in copies])
    table.refuse(clash, "name", lambda row: f"its copies ({copies[row][0]}, ...) duplicate the name of another unit")
    rows = np.repeat(np.arange(len(table)), count.astype(int))
    units = table.checked().drop(columns="count", errors="ignore").iloc[rows].reset_index(drop=True)
    units["name"] = [name for group in copies for name in group]
    return units, resolved.iloc[rows].reset_index(drop=True)


def check_branches(table: Table, buses: Collection[str], units: Collection[str]) -> pd.DataFrame:
    """The branches' resolved outage data."""
    table.require("name", "from_bus", "to_bus", "rating_mva")
    names = _new_names(table, units)
    start, end = table.labels("from_bus"), table.labels("to_bus")
    table.refer("from_bus", start, buses, "bus")
    table.refer("to_bus", end, buses, "bus")
    table.refuse(np.array(start) == np.array(end), "to_bus", "a branch must join two different buses")
    for column in ("x_pu", "dc_x_pu"):
        reactance = table.numbers(column, -math.inf, blank=column == "dc_x_pu")
        table.refuse(np.abs(reactance) < 1e-9, column, "the reactance must not be zero")
    rating = table.numbers("rating_mva", infinite=True)
    table.refuse(rating == 0, "rating_mva", "it must be above 0; write inf for a branch without a limit")
    return pd.DataFrame(outage_data(table)._asdict()).assign(name=names, kind="branch")


def check_common_mode(table: Table, branches: list[str], taken: Collection[str]) -> pd.DataFrame:
    """The resolved data of the events that take out two branches at once. Each is a component of its own."""
    table.require("branch_a", "branch_b")
    number = {name: k for k, name in enumerate(branches)}
    pair = {column: table.labels(column) for column in ("branch_a", "branch_b")}
    for column, names in pair.items():
        table.refer(column, names, number, "branch")
    table.refuse(np.array(pair["branch_a"]) == np.array(pair["branch_b"]), "branch_b", "it must be another branch")
    given = table.labels("name", blank=True)
    table.frame["name"] = [name or f"{a}+{b}" for name, a, b in zip(given, *pair.values(), strict=True)]
    ends = {column: [number.get(name, -1) for name in names] for column, names in pair.items()}
    return pd.DataFrame(outage_data(table)._asdict() | ends).assign(name=_new_names(table, taken), kind="common mode")


def check_storage(table: Table, buses: Collection[str] | None, taken: Collection[str]) -> pd.DataFrame:
    """The stores' resolved outage data. A store without any never fails."""
    table.require("name", "power_mw", "energy_mwh")
    _check_bus_column(table, buses)
    table.numbers("power_mw", high=MAX_MW, above=True)
    table.numbers("energy_mwh", above=True)
    table.numbers("efficiency", high=1.0, above=True, blank=True)
    table.numbers("count", 1, 1, blank=True)
    silent = table.frame.reindex(columns=OUTAGE_COLUMNS).isna().all(axis=1)
    table.frame["forced_outage_rate"] = table.frame.reindex(columns=OUTAGE_COLUMNS[:1]).iloc[:, 0].mask(silent, 0.0)
    return pd.DataFrame(outage_data(table)._asdict()).assign(name=_new_names(table, taken), kind="storage")


def _check_bus_column(table: Table, buses: Collection[str] | None) -> None:
    at = table.labels("bus", blank=buses is None)
    if buses is not None:
        if len(buses) > 1:
            table.require("bus")
        table.refer("bus", at, buses, "bus")


def _new_names(table: Table, taken: Collection[str]) -> list[str]:
    names, taken = table.labels("name", unique=True), set(taken)
    table.refuse(np.array([name in taken for name in names]), "name", "duplicate name: another table has it too")
    return names
