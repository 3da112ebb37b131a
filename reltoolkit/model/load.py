"""Checks the load table, and shares the load out among the buses."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.kernels import Floats, Ints
from reltoolkit.model.clock.gaps import CODES_FOR_MISSING
from reltoolkit.model.clock.joining import default_hours
from reltoolkit.model.columns import MAX_MW
from reltoolkit.model.labels import normal
from reltoolkit.model.measures import MW, name_and_unit
from reltoolkit.model.record import Record, listed
from reltoolkit.model.scenarios import ByScenario, ScenarioNames, header_of, in_scenario
from reltoolkit.model.table import Table
from reltoolkit.model.timeline import DEFAULT_PERIOD_H

_TOTALS = ("total", "sum", "system", "system_total", "all")
_LOSSES = 0.08  # by which a total may differ from its zones
_ADDS_UP = 0.005  # of the peak
WHOLE_SYSTEM = ("load_mw", "load_pu")

Headers = dict[str, dict[str, str]]
"""For load_mw, load_pu or a bus: its column in each scenario, or under "" if it has only one."""


class Load(NamedTuple):
    """The load at bus b is ``scale * peaks[0, b]``; or ``by_bus[b]``, where the buses have columns of their own."""

    scale: ByScenario
    peaks: Floats | None
    by_bus: list[ByScenario]
    hour_of_year: Ints
    headers: Headers  # of the columns from which it comes

    @property
    def n_hours(self) -> int:
        """One, for a load that never changes."""
        return len(next(iter(self.scale.values())))

    def scale_and_shape(self, scenarios: Collection[tuple[str, ...]], hours: int) -> tuple[Floats, Floats]:
        """As a Timeline has them, with so many `hours` for each scenario."""
        scale = np.concatenate([np.resize(in_scenario(self.scale, scenario), hours) for scenario in scenarios])
        if self.peaks is not None:
            return scale, self.peaks
        shape = np.empty((len(scenarios), hours, len(self.by_bus)))
        for own_shape, scenario in zip(shape, scenarios, strict=True):
            own_shape[:] = np.column_stack([in_scenario(bus, scenario) for bus in self.by_bus])
        is_constant = hours == 1 and (shape == shape[0]).all()
        return scale, shape[0] if is_constant else shape.reshape(-1, len(self.by_bus))


def value_columns(load: Table) -> list[str]:
    return [column for column in load.frame.columns if column not in load.times]


def load_headers(load: Table, buses: Collection[str], scenarios: ScenarioNames) -> Headers:
    """A header that is a bus's whole label is that bus, whatever colons it has."""
    headers: Headers = {}
    known = {*buses, *WHOLE_SYSTEM}
    for column in value_columns(load):
        name, scenario = (column, "") if column in known else scenarios.split(column)
        if name not in known:
            stem, _, unknown_scenario = column.rpartition(":")
            name, scenario = (stem, unknown_scenario) if stem in known and unknown_scenario else (column, "")
        if scenario in headers.get(name, {}):
            raise InputError(f"{load.source}, column {column}: {headers[name][scenario]} has this load too.")
        headers.setdefault(name, {})[scenario] = column
    return headers


def name_the_buses(load: Table, buses: list[str], is_one_bus: bool, scenarios: ScenarioNames, record: Record) -> None:
    """Head each bus's column with its label, in MW: "NORTH (kW)" is bus North. Call a total beside them load_mw."""
    if load.was_long and len(buses) == 1 and buses[0] not in load:
        _add_up(load, record)
    spelling = {} if is_one_bus else {normal(bus): bus for bus in buses}
    known, taken = {*buses, *WHOLE_SYSTEM}, set(load.frame.columns)
    is_per_unit = any(column.partition(":")[0] == "load_pu" for column in taken)
    renamed, totals = {}, []
    for column in value_columns(load):
        if column in known:
            continue
        stem, scenario = (column, "") if _in_any_unit(column, spelling)[0] in spelling else scenarios.split(column)
        name, unit = _in_any_unit(stem, spelling)
        is_total = name in _TOTALS and not is_per_unit and stem not in known
        ours = stem if stem in known else spelling.get(name, "load_mw" if is_total else None)
        if ours is not None and (header := header_of(ours, scenario)) not in taken:
            if stem not in known and MW.factors[unit] != 1:
                load.frame[column] = load.numbers(column, low=-np.inf) * MW.factors[unit]
            renamed[column] = header
            taken.add(header)
            totals += [column] * is_total
    if totals:
        record.mention(f"{load.source}, column {listed(totals)}: it was taken as the system's load.")
    if renamed:
        load.frame = load.frame.rename(columns=renamed)


def _in_any_unit(header: str, buses: Collection[str]) -> tuple[str, str]:
    """Its name in the normal form, which the `buses` have too, and its unit of power."""
    name, unit = name_and_unit(header)
    return (normal(header), "") if normal(header) in buses or unit not in MW.factors else (normal(name), unit)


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


def check_load(
    load: Table | None, buses: Table | None, labels: list[str], scenarios: ScenarioNames, record: Record
) -> Load:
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
        return Load({"": np.ones(1)}, peaks, [], np.arange(DEFAULT_PERIOD_H), {})

    clock = default_hours(len(load))
    if "hour_of_year" in load:
        given = load.column("hour_of_year")
        load.refuse(given % 1 > 0, "hour_of_year", "it must be a whole number")
        clock = np.nan_to_num(given).astype(np.int64)
    headers = _with_one_total(load, load_headers(load, labels, scenarios), record)
    headers = _buses_or_total(load, headers, labels, peaks, record)

    def values(name: str) -> ByScenario:
        return {scenario: _loads(load, column, record) for scenario, column in headers[name].items()}

    if "load_pu" in headers:
        if peaks is None:
            raise InputError(
                f"{load.source}, column load_pu: it needs a buses table with peak_load_mw, or --peak-load MW."
            )
        scale = values("load_pu")
        for scenario, column in headers["load_pu"].items():
            _refuse_percentages(load, column, scale[scenario])
        return Load(scale, peaks, [], clock, headers)
    if "load_mw" in headers:
        if len(labels) == 1:
            peaks = np.ones((1, 1))
        elif peaks is None or peaks.sum() == 0:
            raise InputError(
                f"{load.source}, column load_mw: a buses table with some peak_load_mw above 0 must share it out."
            )
        scale = {scenario: mw / peaks.sum() for scenario, mw in values("load_mw").items()}
        return Load(scale, peaks, [], clock, headers)

    _refuse_strangers(load, list(headers), labels)
    if buses is None:
        _note_buses_that_look_like_scenarios(load, headers, labels, record)
    elif peaks is not None:
        forgotten = (peaks[0] > 0) & ~np.isin(labels, list(headers))
        buses.refuse(forgotten, "peak_load_mw", f"this bus has load, but no column in {load.source}")
    by_bus = [values(bus) if bus in headers else {"": np.zeros(len(load))} for bus in labels]
    return Load({"": np.ones(len(load))}, None, by_bus, clock, headers)


def _with_one_total(load: Table, headers: Headers, record: Record) -> Headers:
    """A plain load_mw or load_pu prevails over any that name a scenario."""
    totals = [name for name in WHOLE_SYSTEM if name in headers]
    plain = [name for name in totals if name in load]
    if len(plain or totals) > 1:
        raise InputError(f"{load.source}: give the column load_mw or load_pu, not both.")
    passed_over = [column for name in totals for column in headers[name].values() if column not in plain]
    if not plain or not passed_over:
        return headers
    (total,) = plain
    record.note_once(
        load.source, f": {total} was used in every scenario, and not {listed(passed_over)}. To use those, leave it out."
    )
    load.used.update(passed_over)
    return {name: own for name, own in headers.items() if name not in totals} | {total: {"": total}}


def _buses_or_total(load: Table, headers: Headers, labels: list[str], peaks: Floats | None, record: Record) -> Headers:
    """Beside a total, the buses' own columns say more, if every bus with load has one and they add up to it."""
    if "load_pu" in headers:
        return {"load_pu": headers["load_pu"]}
    if "load_mw" not in headers:
        return headers
    total = {"load_mw": headers["load_mw"]}
    own = {name: columns for name, columns in headers.items() if name in labels and name not in WHOLE_SYSTEM}
    if not own:
        return total
    lacking = [] if peaks is None else [bus for bus, mw in zip(labels, peaks[0], strict=True) if mw and bus not in own]
    own_columns = {column for columns in own.values() for column in columns.values()}
    apart, peak = _apart_and_peak(load, headers["load_mw"], own)
    if not lacking and apart <= _ADDS_UP * peak:
        others = [column for column in value_columns(load) if column not in own_columns]
        as_written = [load.headers.get(column, column) for column in others]
        record.mention(f"{load.source}: the buses' own columns were used, and not {listed(as_written)}.")
        load.frame = load.frame.drop(columns=others)
        return own
    why = f"they differ from it by up to {apart:.4g} MW" if np.isfinite(apart) else "their scenarios differ"
    why = f"{listed(lacking)} have no column" if lacking else why
    record.note(
        f"{load.source}: the total was used, and not the columns of {listed(own)}, since {why}. "
        "To use those, leave the total out (--column 'HEADER=ignore')."
    )
    load.used.update(own_columns)
    return total


def _apart_and_peak(load: Table, total: dict[str, str], buses: Headers) -> tuple[float, float]:
    """The most by which the buses' sum differs from the total, and the total's peak, in MW."""
    if any(columns.keys() not in ({""}, total.keys()) for columns in buses.values()):
        return np.inf, 0.0
    apart, peak = 0.0, 0.0
    for scenario, column in total.items():
        total_mw = load.numbers(column, low=-np.inf)
        parts = load.frame[[columns.get(scenario) or columns[""] for columns in buses.values()]]
        sum_mw = parts.apply(pd.to_numeric, errors="coerce").sum(axis=1, skipna=False).to_numpy(float)
        apart = np.nanmax(np.abs(total_mw - sum_mw), initial=apart)
        peak = np.nanmax(total_mw, initial=peak)
    return apart, peak


def _refuse_percentages(load: Table, column: str, scale: Floats) -> None:
    load.refuse(scale > 10, column, lambda row: f"{scale[row]:g} is no fraction of the peak. Is it in percent?")


def _note_buses_that_look_like_scenarios(load: Table, headers: Headers, labels: list[str], record: Record) -> None:
    """Without a buses table, any header may be a bus."""
    without_load = set(labels) - headers.keys()
    if doubtful := [bus for bus in headers if bus.rpartition(":")[0] in without_load]:
        record.note_once(
            load.source,
            f": {listed(doubtful)} were taken as buses, whose loads add up. If they are scenarios of a "
            "bus, list those in a scenarios table.",
        )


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
    if strangers and ":" in strangers[0]:
        text += " A scenario after a colon must be in the scenarios table."
    raise InputError(text)


def _loads(load: Table, column: str, record: Record) -> Floats:
    """A net load may be negative. The surplus is not used."""
    values = load.numbers(column, -MAX_MW, MAX_MW)
    is_code = np.isin(values, CODES_FOR_MISSING)
    load.refuse(is_code, column, "this looks like a code for a missing value. Correct it, or give --fill-gaps H")
    is_negative = values < 0
    if is_negative.any():
        if not (values > 0).any() and column.partition(":")[0] in WHOLE_SYSTEM:
            load.refuse(is_negative, column, "it must be at least 0. A load counts as positive")
        record.note(
            f"{load.source}, column {column}: {is_negative.sum():,} negative hours, down to {np.nanmin(values):g}, "
            "were taken as 0. Their surplus serves no other bus and charges no store."
        )
        values = load.frame[column] = np.where(is_negative, 0.0, values)
    return np.asarray(values)
