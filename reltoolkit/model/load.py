"""Checks the load table, and shares the load out among the buses."""

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.kernels import Floats
from reltoolkit.model.clock.gaps import CODES_FOR_MISSING
from reltoolkit.model.clock.joining import default_hours
from reltoolkit.model.columns import MAX_MW
from reltoolkit.model.labels import normal
from reltoolkit.model.measures import MW, name_and_unit
from reltoolkit.model.record import Record, listed
from reltoolkit.model.table import Table
from reltoolkit.model.timeline import DEFAULT_PERIOD_H, Timeline

_TOTALS = ("total", "sum", "system", "system_total", "all")
_LOSSES = 0.08  # by which a total may differ from its zones
_ADDS_UP = 0.005  # of the peak


def value_columns(load: Table) -> list[str]:
    return [column for column in load.frame.columns if column not in load.times]


def name_the_buses(load: Table, buses: list[str], is_one_bus: bool, record: Record) -> None:
    """Head each bus's column with its label, in MW: "NORTH (kW)" is bus North. Call a total beside them load_mw."""
    if load.was_long and len(buses) == 1 and buses[0] not in load:
        _add_up(load, record)
    spelling = {} if is_one_bus else {normal(bus): bus for bus in buses}
    for column in value_columns(load):
        if column in (*buses, "load_mw", "load_pu"):
            continue
        name, unit = name_and_unit(column)
        if normal(column) in spelling or unit not in MW.factors:
            name, unit = column, ""
        is_total = normal(name) in _TOTALS and "load_pu" not in load
        ours = spelling.get(normal(name), "load_mw" if is_total else None)
        if ours is not None and ours not in load:
            if MW.factors[unit] != 1:
                load.frame[column] = load.numbers(column, low=-np.inf) * MW.factors[unit]
            load.frame = load.frame.rename(columns={column: ours})
            if is_total:
                record.mention(f"{load.source}, column {column}: it was taken as the system's load.")


def _add_up(load: Table, record: Record) -> None:
    """The zones of a long table, where the system has no such buses. A zone that is their total is not added again."""
    zones = value_columns(load)
    values = np.column_stack([load.numbers(zone, -MAX_MW, MAX_MW) for zone in zones])
    total = values.sum(axis=1)
    totals = [zone for zone in zones if {*normal(zone).split("_")} & {*_TOTALS}]
    if not totals and len(zones) > 2:
        totals = [
            zone for zone, own in zip(zones, values.T, strict=True) if np.allclose(own, total - own, rtol=_LOSSES)
        ]
    if totals:
        total = values[:, zones.index(totals[0])]
        record.note(f"{load.source}: {totals[0]} was taken as the total of the other zones. If it is not, add one.")
    else:
        record.mention(f"{load.source}: the system's load is the sum of {listed(zones)}.")
    load.frame = load.frame.drop(columns=zones).assign(load_mw=np.nan_to_num(total))


def check_load(load: Table | None, buses: Table | None, labels: list[str], record: Record) -> Timeline:
    """The buses' peak loads share out the load, unless it has a column a bus."""
    peaks = None
    if buses is not None and "peak_load_mw" in buses:
        peaks = buses.frame["peak_load_mw"].to_numpy(dtype=float)[None, :].copy()
    if load is None:
        if peaks is None:
            raise InputError(
                "There is no load: give a buses table with peak_load_mw, a load table with load_mw, "
                "or peak_load (--peak-load MW)."
            )
        return Timeline(np.ones(1), peaks, np.arange(DEFAULT_PERIOD_H))

    clock = default_hours(len(load))
    if "hour_of_year" in load:
        given = load.column("hour_of_year")
        load.refuse(given % 1 > 0, "hour_of_year", "it must be a whole number")
        clock = np.nan_to_num(given).astype(np.int64)
    if "load_mw" in load and "load_pu" in load:
        raise InputError(f"{load.source}: give the column load_mw or load_pu, not both.")
    _choose_buses_or_total(load, labels, peaks, record)
    if "load_pu" in load:
        if peaks is None:
            raise InputError(
                f"{load.source}, column load_pu: it needs a buses table with peak_load_mw, or --peak-load MW."
            )
        scale = _loads(load, "load_pu", record)
        load.refuse(scale > 10, "load_pu", lambda row: f"{scale[row]:g} is no fraction of the peak. Is it in percent?")
        return Timeline(scale, peaks, clock)
    if "load_mw" in load:
        if len(labels) == 1:
            peaks = np.ones((1, 1))
        elif peaks is None or peaks.sum() == 0:
            raise InputError(f"{load.source}, column load_mw: a buses table with peak_load_mw must share it out.")
        return Timeline(_loads(load, "load_mw", record) / peaks.sum(), peaks, clock)

    columns = value_columns(load)
    _refuse_strangers(load, columns, labels)
    if buses is not None and peaks is not None:
        forgotten = (peaks[0] > 0) & ~np.isin(labels, columns)
        buses.refuse(forgotten, "peak_load_mw", f"this bus has load, but no column in {load.source}")
    shape = np.column_stack([_loads(load, bus, record) if bus in columns else np.zeros(len(load)) for bus in labels])
    return Timeline(np.ones(len(load)), shape, clock)


def _choose_buses_or_total(load: Table, labels: list[str], peaks: Floats | None, record: Record) -> None:
    """Beside a total, the buses' own columns say more, if every bus with load has one and they add up to it."""
    own = [column for column in value_columns(load) if column in labels and column not in ("load_mw", "load_pu")]
    if not own or "load_mw" not in load:
        return
    lacking = [] if peaks is None else [bus for bus, mw in zip(labels, peaks[0], strict=True) if mw and bus not in own]
    total = load.numbers("load_mw", low=-np.inf)
    parts = load.frame[own].apply(pd.to_numeric, errors="coerce").sum(axis=1, skipna=False).to_numpy(float)
    apart = np.nanmax(np.abs(np.append(total - parts, 0.0)))
    if not lacking and apart <= _ADDS_UP * np.nanmax(np.append(total, 0.0)):
        others = [column for column in value_columns(load) if column not in own]
        headers = [load.headers.get(column, column) for column in others]
        record.mention(f"{load.source}: the buses' own columns were used, and not {listed(headers)}.")
        load.frame = load.frame.drop(columns=others)
        return
    why = f"{listed(lacking)} have no column" if lacking else f"they differ from it by up to {apart:.4g} MW"
    record.note(
        f"{load.source}: the total was used, and not the columns of {listed(own)}, since {why}. "
        "To use those, leave the total out (--column 'HEADER=ignore')."
    )
    load.used.update(own)


def _refuse_strangers(load: Table, columns: list[str], labels: list[str]) -> None:
    strangers = [column for column in columns if column not in labels]
    if columns and not strangers:
        return
    what = f", column {strangers[0]}: unknown bus" if strangers else ": there is no load column"
    text = f"{load.source}{what}. The table needs load_mw, load_pu, or one column a bus."
    numeric = [column for column in strangers if pd.to_numeric(load.frame[column], errors="coerce").notna().any()]
    if len(strangers) < len(columns):
        text += f" Add the bus to buses, or leave the column out with --column '{strangers[0]}=ignore'."
    elif numeric:
        text = f"{load.source}: there is no column load_mw or load_pu, and {listed(numeric)}: unknown bus."
        text += f" Say which holds the load, as with --column '{numeric[0]}=load_mw' or columns=."
        text += " For the sum of several, map each." if len(numeric) > 1 else ""
    raise InputError(text)


def _loads(load: Table, column: str, record: Record) -> Floats:
    """A net load may be negative. The surplus is not used."""
    values = load.numbers(column, -MAX_MW, MAX_MW)
    is_code = np.isin(values, CODES_FOR_MISSING)
    load.refuse(is_code, column, "this looks like a code for a missing value. Correct it, or give --fill-gaps H")
    is_negative = values < 0
    if is_negative.any():
        if not (values > 0).any() and column in ("load_mw", "load_pu"):
            load.refuse(is_negative, column, "it must be at least 0. A load counts as positive")
        record.note(
            f"{load.source}, column {column}: {is_negative.sum():,} negative hours, down to {np.nanmin(values):g}, "
            "were taken as 0. Their surplus serves no other bus and charges no store."
        )
        values = load.frame[column] = np.where(is_negative, 0.0, values)
    return np.asarray(values)
