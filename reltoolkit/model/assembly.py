"""Checks a system's tables against each other, and joins them into a Grid."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.kernels import Floats, Ints
from reltoolkit.model.ac_data import ac_data, check_ac_columns
from reltoolkit.model.clock.hours import Clock
from reltoolkit.model.clock.joining import on_one_clock
from reltoolkit.model.clock.options import TimeOptions
from reltoolkit.model.clock.roles import time_columns
from reltoolkit.model.columns import MAX_ROWS, MAX_UNITS
from reltoolkit.model.damage import check_damage
from reltoolkit.model.grid import Grid, Outages, Storage, bus_labels, ticks
from reltoolkit.model.labels import label, normal
from reltoolkit.model.load import WHOLE_SYSTEM, Headers, check_load, name_the_buses, value_columns
from reltoolkit.model.measures import MW, name_and_unit
from reltoolkit.model.parts import (
    check_branches,
    check_buses,
    check_common_mode,
    check_storage,
    check_units,
    dispatch_rule,
)
from reltoolkit.model.record import Record, listed
from reltoolkit.model.scenarios import ScenarioNames, names_in
from reltoolkit.model.service import in_service, status_column
from reltoolkit.model.supply import FOLLOWERS, vary_in_time
from reltoolkit.model.table import Problems, Table, refuse_unless_a_table, source_of

_IN_TIME = ("load", "series")
_ONE_BUS = "system"
_MAX_INSTALLED_MW = 1e9  # keeps sums of ticks within 64 bits


@dataclass(frozen=True)
class Origin:
    """What is known of some tables, besides their cells."""

    record: Record = field(default_factory=Record)
    times: TimeOptions = field(default_factory=TimeOptions)
    series_unit: str | None = None
    clock: Clock | None = None  # of the System from which they come
    settled: Collection[str] = ()  # the tables that are on that clock already
    known_columns: Mapping[str, Collection[str]] = field(default_factory=dict)  # which that System's record covers


class Assembled(NamedTuple):
    tables: dict[str, pd.DataFrame]
    grid: Grid
    clock: Clock | None
    load_headers: Headers
    forecast_mw: Floats  # by hour


def assemble(frames: Mapping[str, pd.DataFrame], origin: Origin) -> Assembled:
    """The checked tables and their Grid. Raises one InputError that lists all the problems found."""
    record = origin.record
    tables, clock = _prepared(frames, origin)
    problems = tables["units"].problems
    scenarios = names_in(tables["scenarios"].frame if "scenarios" in tables else None)
    named = check_buses(tables["buses"]) if "buses" in tables else _implied_buses(tables, scenarios)
    labels = named or [_ONE_BUS]
    check_ac_columns(tables)
    units, unit_data = check_units(tables["units"], named or None)
    copied = {"units": units}
    data = [unit_data.assign(kind="unit")]
    if "branches" in tables:
        copied["branches"], branch_data = check_branches(tables["branches"], labels, units["name"])
        data.append(branch_data)
    branch_names = data[-1]["name"].tolist() if "branches" in tables else []
    if "common_mode" in tables:
        data.append(check_common_mode(tables["common_mode"], branch_names, pd.concat(data)["name"]))
    if "storage" in tables:
        data.append(check_storage(tables["storage"], named or None, pd.concat(data)["name"]))
    dispatch = dispatch_rule(tables.get("storage"), record)
    with problems.gathering():
        if "load" in tables:
            name_the_buses(tables["load"], labels, is_one_bus=not named, scenarios=scenarios, record=record)
        load = check_load(tables.get("load"), tables.get("buses"), labels, scenarios, record)
    problems.raise_any()
    if units["capacity_mw"].sum() > _MAX_INSTALLED_MW:
        raise InputError(f"{tables['units'].source}, column capacity_mw: the total is beyond any grid. Is it in MW?")
    parts = copied | ({"storage": tables["storage"].frame} if "storage" in tables else {})
    profiles, timeline, forecast_mw = vary_in_time(tables, parts, load, origin.series_unit, record)
    damage = check_damage(tables.get("damage"), tables.get("class_shares"))
    _mention_unused_columns(tables, origin)

    checked = {kind: table.checked() for kind, table in tables.items() if kind not in copied} | copied
    components = pd.concat(data, ignore_index=True)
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
            return np.full(len(checked[kind]) if kind in checked else absent, np.nan)
        return checked[kind][column].to_numpy(dtype=float, copy=True)

    def numbers_or(kind: str, column: str, fallback: str) -> Floats:
        own = numbers(kind, column)
        return np.where(np.isnan(own), numbers(kind, fallback), own)

    located("buses", "bus")
    grid = Grid(
        buses=labels,
        interruption_cost=numbers("buses", "iear_dollar_per_kwh", len(labels)),
        names=components["name"].tolist(),
        kinds=components["kind"].to_numpy(dtype=str),
        unit_bus=located("units", "bus"),
        capacity_mw=numbers("units", "capacity_mw"),
        from_bus=located("branches", "from_bus"),
        to_bus=located("branches", "to_bus"),
        reactance=numbers_or("branches", "dc_x_pu", "x_pu"),
        rating_mw=numbers("branches", "rating_mva"),
        rating_back_mw=numbers_or("branches", "rating_back_mva", "rating_mva"),
        profile=profiles.factor,
        failure_profile=np.pad(profiles.hazard, (0, len(components) - len(profiles.hazard))),
        outages=_list_outages(components, len(units), len(branch_names)),
        timeline=timeline,
        storage=Storage(
            located("storage", "bus"),
            numbers("storage", "power_mw"),
            numbers("storage", "energy_mwh"),
            np.nan_to_num(numbers("storage", "efficiency"), nan=1.0),
            np.ones(len(checked.get("storage", ())), bool),
            numbers_or("storage", "charge_mw", "power_mw"),
            numbers("storage", "initial_mwh"),
            np.nan_to_num(numbers("storage", "inflow_mw")),
            profiles.inflow,
        ),
        damage=damage,
        ac=ac_data(checked, len(labels)),
        dispatch=dispatch,
    )
    _check_failure_series(grid)
    return Assembled(checked, grid, clock, load.headers, forecast_mw)


def _check_failure_series(grid: Grid) -> None:
    """A rate can be multiplied only if it is known."""
    lacking, outages = set(grid.without_rates()), grid.outages
    for component in np.flatnonzero(grid.failure_profile):
        if (name := grid.names[component]) in lacking:
            needed = "derated_mttr_h" if np.isfinite(outages.repair_rate[outages.first[component]]) else "mttr_h"
            raise InputError(f"{name}, column failure_series: it multiplies a failure rate, so give {needed} too.")
        if not outages.availability[component]:
            raise InputError(f"{name}, column failure_series: it is always out, so it has no failure rate.")


def _prepared(frames: Mapping[str, pd.DataFrame], origin: Origin) -> tuple[dict[str, Table], Clock | None]:
    """The rows that are in service, and the hours on one clock, ready to be checked."""
    problems = Problems()
    for kind, frame in frames.items():
        if isinstance(frame, pd.DataFrame) and len(frame) > (limit := MAX_ROWS.get(kind, MAX_UNITS)):
            raise InputError(f"{source_of(kind, frame)}: it has {len(frame):,} rows, and the limit is {limit:,}.")
        refuse_unless_a_table(kind, frame)
    frames = in_service(frames, origin.record).tables
    taken = names_in_use(frames)
    in_time = {kind: frames[kind] for kind in _IN_TIME if kind in frames}
    hourly, clock = on_one_clock(in_time, taken, origin.times, origin.clock, origin.settled, origin.record)
    tables = {kind: Table(kind, frame, problems) for kind, frame in (frames | hourly).items()}
    for kind in hourly:
        tables[kind].times.update(time_columns(tables[kind].frame, taken))
    return tables, clock


def names_in_use(frames: Mapping[str, pd.DataFrame]) -> set[str]:
    """Of buses and series."""
    names: set[str] = set()
    for kind in frames.keys() & {"units", "buses", "branches", "storage"}:
        table = frames[kind]
        if table.index.name == "bus":
            names.update(map(label, table.index.tolist()))
        for header in ("bus", "from_bus", "to_bus", *{column for _, column in FOLLOWERS}):
            if header in table:
                names.update(map(label, set(table[header].tolist())))
    scenarios = names_in(frames.get("scenarios"))
    headers = [scenarios.split(label(header)) for kind in frames.keys() & _IN_TIME for header in frames[kind]]
    return names | {name for name, scenario in headers if scenario}


def _mention_unused_columns(tables: Mapping[str, Table], origin: Origin) -> None:
    for kind, table in tables.items():
        spoken_for = [*origin.known_columns.get(kind, ()), status_column(kind, table.frame)]
        if unused := [column for column in table.unused() if column not in spoken_for]:
            origin.record.mention(f"{table.source}: columns not used: {listed(unused)}.")


def _list_outages(components: pd.DataFrame, n_units: int, n_branches: int) -> Outages:
    """Each component's full outage, followed by its derated state if it has one."""

    def column(name: str, blank: float) -> Floats:
        if name not in components:
            return np.full(len(components), blank)
        return components[name].to_numpy(dtype=float, na_value=blank)

    derated = np.flatnonzero(column("derated_probability", 0.0) > 0)
    component = np.concatenate([np.arange(len(components)), derated])
    order = np.argsort(component, kind="stable")

    def both(full: np.ndarray, partial: np.ndarray) -> np.ndarray:
        return np.concatenate([full, partial[derated]])[order]

    capacity = ticks(column("capacity_mw", 0.0))
    probability = both(column("unavailability", 0.0), column("derated_probability", 0.0))
    repair_rate = both(column("repair_rate", np.nan), column("derated_repair_rate", np.nan))
    branches = np.column_stack([column("branch_a", -1), column("branch_b", -1)]).astype(np.int64)
    branches[n_units : n_units + n_branches, 0] = np.arange(n_branches)
    return Outages(
        component=component[order],
        probability=probability,
        repair_rate=np.where((probability == 1) | ((probability == 0) & ~np.isfinite(repair_rate)), 0.0, repair_rate),
        lost_ticks=both(capacity, capacity - ticks(column("derated_capacity_mw", 0.0))),
        branches=both(branches, branches),
    )


def _implied_buses(tables: Mapping[str, Table], scenarios: ScenarioNames) -> list[str]:
    """Without a buses table: the ends of the branches, or else the buses of the units and of the load's columns."""
    if "branches" in tables:
        tables["branches"].require()
        cells = tables["branches"].frame[["from_bus", "to_bus"]].to_numpy().ravel().tolist()
    elif "load" in tables and "bus" in tables["units"]:
        load, cells = tables["load"], [label(bus) for bus in tables["units"].frame["bus"]]
        has_a_total = any(column.partition(":")[0] in WHOLE_SYSTEM for column in value_columns(load))
        spelling = {normal(bus): bus for bus in cells}
        columns = [] if has_a_total else value_columns(load)
        no_stems = {*load.frame} | ({bus.rpartition(":")[0] for bus in cells} - set(cells))
        columns = [column if column in cells else _without_scenario(column, no_stems, scenarios) for column in columns]
        columns = [column if column in cells else _bus_of(column, spelling) for column in columns]
        # Columns of which none names a unit's bus are more likely a misspelt load_mw than a set of buses.
        cells = cells + columns if set(cells) & set(columns) else []
    else:
        cells = []
    return [bus for bus in dict.fromkeys(map(label, cells)) if bus]


def _without_scenario(header: str, no_stems: Collection[str], scenarios: ScenarioNames) -> str:
    """Beside a column "Area", or a bus "Area:1", "Area:2" is another bus, even if there is a scenario 2."""
    stem = scenarios.split(header)[0]
    return header if stem in no_stems else stem


def _bus_of(header: str, spelling: Mapping[str, str]) -> str:
    """The bus that a load's header names, as the units spell it. "South (kW)" is bus South."""
    name, unit = name_and_unit(header)
    return spelling.get(normal(name), name if unit in MW.factors else header)
