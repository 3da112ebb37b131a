"""The checks of the tables of components."""

from collections.abc import Collection
from difflib import get_close_matches

import numpy as np
import pandas as pd

from reltoolkit.kernels import Ints
from reltoolkit.model.columns import MAX_ROWS, MAX_UNITS
from reltoolkit.model.grid import DISPATCHES
from reltoolkit.model.labels import normal
from reltoolkit.model.outage_data import OUTAGE_COLUMNS, outage_data
from reltoolkit.model.record import Record
from reltoolkit.model.table import Table


def check_buses(table: Table) -> list[str]:
    table.require()
    table.column("peak_load_mw")
    table.column("iear_dollar_per_kwh")
    return table.labels("bus", unique=True)


def check_units(table: Table, buses: Collection[str] | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table with one row a unit, and the units' resolved outage data. `buses` is None for a one-bus system."""
    table.require()
    table.labels("name", unique=True)
    _check_bus_column(table, buses)
    capacity = table.column("capacity_mw")
    count = _counts(table, MAX_UNITS)

    derated_mw = table.column("derated_capacity_mw")
    derated = table.column("derated_probability")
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
            "derated_repair_rate": 1 / table.column("derated_mttr_h"),
        }
    )
    return _copied(table, count, resolved)


def _counts(table: Table, most: int) -> Ints:
    count = table.column("count")
    table.refuse(count % 1 != 0, "count", "it must be a whole number")
    table.refuse(np.cumsum(count) > most, "count", f"a system may have at most {most:,} of these")
    return count.astype(np.int64)


def _copied(table: Table, count: Ints, resolved: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table and its `resolved` data, with each row `count` times, under names of their own."""
    names = table.frame["name"].tolist()
    if table.problems:
        return table.frame, resolved.assign(name=names)
    copies = [[name] if n == 1 else [f"{name}-{k + 1}" for k in range(n)] for name, n in zip(names, count, strict=True)]
    taken = {name for name, n in zip(names, count, strict=True) if n == 1}
    clash = np.array([len(group) > 1 and not taken.isdisjoint(group) for group in copies])
    table.refuse(clash, "name", lambda row: f"its copies ({copies[row][0]}, ...) duplicate the name of another row")
    rows = np.repeat(np.arange(len(table)), count)
    names = [name for group in copies for name in group]
    single = table.checked().drop(columns="count", errors="ignore")
    return single.iloc[rows].reset_index(drop=True).assign(name=names), resolved.iloc[rows].assign(name=names)


def check_branches(table: Table, buses: Collection[str], units: Collection[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table with one row a circuit, and the circuits' resolved outage data."""
    table.require()
    _new_names(table, units)
    start, end = table.labels("from_bus"), table.labels("to_bus")
    table.refer("from_bus", start, buses, "bus")
    table.refer("to_bus", end, buses, "bus")
    table.refuse(np.array(start) == np.array(end), "to_bus", "a branch must join two different buses")
    for column in ("x_pu", "dc_x_pu"):
        reactance = table.column(column)
        table.refuse(np.abs(reactance) < 1e-9, column, "the reactance must not be zero")
    carries_back = table.column("rating_back_mva") > 0
    table.refuse(
        (table.column("rating_mva") == 0) & ~carries_back,
        "rating_mva",
        "it must be above 0; write inf for a branch without a limit, or give rating_back_mva for one that is one-way",
    )
    resolved = pd.DataFrame(outage_data(table)._asdict()).assign(kind="branch")
    branches, resolved = _copied(table, _counts(table, MAX_ROWS["branches"]), resolved)
    if not table.problems and (shared := set(branches["name"]) & set(units)):
        table.problems.append(f"{table.source}, column name: the copy {min(shared)} duplicates the name of a unit.")
    return branches, resolved


def check_common_mode(table: Table, branches: list[str], taken: Collection[str]) -> pd.DataFrame:
    """The resolved data of the events that take out two branches at once. Each is a component of its own."""
    table.require()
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
    table.require()
    _check_bus_column(table, buses)
    for column in ("power_mw", "efficiency", "charge_mw", "count"):
        table.column(column)
    table.refuse(table.column("initial_mwh") > table.column("energy_mwh"), "initial_mwh", "it exceeds energy_mwh")
    has_series = np.array([bool(name) for name in table.labels("inflow_series", blank=True)])
    table.column("inflow_mw")
    is_blank = table.frame.reindex(columns=["inflow_mw"]).isna().to_numpy().ravel()
    table.refuse(
        has_series & is_blank, "inflow_mw", "inflow_series multiplies it, so it needs a number, such as the mean"
    )
    silent = table.frame.reindex(columns=OUTAGE_COLUMNS).isna().all(axis=1)
    table.frame["forced_outage_rate"] = table.frame.reindex(columns=OUTAGE_COLUMNS[:1]).iloc[:, 0].mask(silent, 0.0)
    return pd.DataFrame(outage_data(table)._asdict()).assign(name=_new_names(table, taken), kind="storage")


def dispatch_rule(storage: Table | None, record: Record) -> str:
    """That of all the stores. It is written into every row, so that it outlasts the removal of any."""
    if storage is None or "dispatch" not in storage:
        return DISPATCHES[0]
    cells = storage.labels("dispatch", blank=True)
    rules = [normal(cell).replace("_", "-") for cell in cells]
    rules = ["time-to-go" if rule == "ttg" else rule for rule in rules]
    if not any(get_close_matches(rule, DISPATCHES) for rule in set(rules)):
        if any(cells):  # It may be the user's own column.
            record.note_once(
                storage.source, f", column dispatch: it was not used, as no row has {' or '.join(DISPATCHES)}."
            )
        return DISPATCHES[0]
    is_unknown = ~np.isin(rules, ["", *DISPATCHES])
    storage.refuse(is_unknown, "dispatch", f"it must be {' or '.join(DISPATCHES)}")
    rule = next((rule for rule in rules if rule in DISPATCHES), DISPATCHES[0])
    storage.refuse(~np.isin(rules, ["", rule]) & ~is_unknown, "dispatch", f"all stores follow one rule, here {rule}")
    storage.frame["dispatch"] = rule
    return rule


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
