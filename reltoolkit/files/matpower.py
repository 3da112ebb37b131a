"""MATPOWER case files and PYPOWER case dicts, as our tables.

matlab.py parses the files. matpower_case.py names a case's columns, and accounts for those that are not used here.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.files.matlab import read_m, read_mat
from reltoolkit.files.matpower_case import REQUIRED, Case, checked_case, record_unused
from reltoolkit.files.outages import Outages, with_outages
from reltoolkit.model.columns import MAX_MW
from reltoolkit.model.record import Record, listed

_FORMAT_1_OUTPUTS = (*REQUIRED, "areas", "gencost")
_ISOLATED = 4  # a bus type
_OUR_BASE_MVA = 100
_UNLIMITED = 99_999  # MW or Mvar: beyond any plant, and finite as the solvers need
_COUPLER_X_PU = 1e-5  # far below any line's reactance, and still safe to invert
_VOLTAGE_RANGE_PU = (0.1, 2.0)  # what the AC model takes


def read_matpower(path: Path, record: Record) -> dict[str, Any]:
    """The fields of the case in a ``.m`` or ``.mat`` file, which holds them in a struct or as separate variables."""
    outputs: list[str] = []
    if path.suffix.lower() == ".mat":
        variables = read_mat(path)
    else:
        variables, outputs = read_m(path, (*REQUIRED, "dcline"), record)
    if len(outputs) >= len(REQUIRED):
        meaning = dict(zip(outputs, _FORMAT_1_OUTPUTS, strict=False))
        return {meaning.get(name, name): value for name, value in variables.items()}

    structs = [name for name, value in variables.items() if isinstance(value, dict)]
    expected = [name for name in (*outputs, "mpc") if name in structs]
    cases = expected[:1] or [name for name in structs if "bus" in variables[name]]
    if not cases:
        return variables
    if len(cases) > 1:
        raise InputError(f"{path}: it holds the cases {listed(cases)}. Save one: savecase('one.m', {cases[0]})")
    if others := [name for name in variables if name != cases[0]]:
        record.mention(f"{path.stem}: the case is {cases[0]}. Not used are the variables {listed(others)}.")
    return variables[cases[0]]


def case_tables(case: Any, name: str, outages: Outages, record: Record) -> dict[str, pd.DataFrame]:
    """Units are named G1, G2, ... and branches L1, L2, ... by their rows in the case."""
    whole = checked_case(case, name)
    live = _in_service(whole, record)
    _note_simplifications(live, record)
    dc_lines = np.atleast_2d(case.get("dcline", []))
    _note_count(record, name, len(dc_lines) if dc_lines.size else 0, "DC lines were left out")
    tables = {"units": _units(live, record), "buses": _buses(live, record), "branches": _branches(live, record)}
    record_unused(case, live, record)

    every_name = [*_names("G", whole.gen), *_names("L", whole.branch)]
    tables = with_outages(name, tables, outages, record, every_name)
    if (live.bus["PD"] < 0).any():
        tables["units"] = pd.concat([tables["units"], _negative_loads(live)])
    for kind, matrix in {"units": "gen", "buses": "bus", "branches": "branch"}.items():
        tables[kind] = tables[kind].set_axis(tables[kind].index + 1)
        tables[kind].attrs["source"] = f"{name}, mpc.{matrix}"
    return tables


def _in_service(case: Case, record: Record) -> Case:
    bus, gen, branch = case.bus, case.gen, case.branch
    isolated = bus["BUS_TYPE"] == _ISOLATED
    cut_off = bus["BUS_I"][isolated]
    stopped = (gen["GEN_STATUS"] <= 0) | gen["GEN_BUS"].isin(cut_off)
    opened = (branch["BR_STATUS"] <= 0) | branch["F_BUS"].isin(cut_off) | branch["T_BUS"].isin(cut_off)
    stopped_mw = gen["PMAX"][stopped].sum()
    _note_count(record, case.name, isolated.sum(), "isolated buses were left out")
    _note_count(record, case.name, stopped.sum(), f"units that are switched off, with {stopped_mw:g} MW, were left out")
    _note_count(record, case.name, opened.sum(), "branches that are switched off were left out")
    return case._replace(bus=bus[~isolated], gen=gen[~stopped], branch=branch[~opened])


def _note_simplifications(case: Case, record: Record) -> None:
    bus, gen, branch = case.bus, case.gen, case.branch
    for rows, what in [
        (gen["PMIN"] > 0, "minimum outputs were taken as zero"),
        (gen["PMIN"] < 0, "dispatchable loads (a negative minimum output) were left out"),
        (bus["PD"] < 0, "negative loads became units that never fail, named N and the bus"),
        (bus["GS"] != 0, f"shunt conductances, of {bus['GS'].sum():g} MW, were left out"),
        (branch["SHIFT"] != 0, "phase shifts were taken as zero"),
        (gen["PC1"] != gen["PC2"], "capability curves were left out, which matters under AC"),
        (bus["BS"] != 0, "fixed shunts can be switched under AC, unless you set shunt_switched to 0"),
    ]:
        _note_count(record, case.name, rows.sum(), what)


def _units(case: Case, record: Record) -> pd.DataFrame:
    gen = case.gen
    is_unlimited = gen["PMAX"] > MAX_MW
    capacity = gen["PMAX"].clip(lower=0).mask(is_unlimited, _UNLIMITED)
    _note_count(record, case.name, (gen["PMAX"] < 0).sum(), "negative capacities were taken as zero")
    _note_count(record, case.name, is_unlimited.sum(), f"unlimited capacities were taken as {_UNLIMITED:,} MW")

    stated = gen[["QMAX", "QMIN"]]
    reactive = stated.clip(-_UNLIMITED, _UNLIMITED)
    if clipped := (reactive != stated).any(axis=1).sum():
        record.mention(f"{case.name}: the reactive limits of {clipped} units were cut to {_UNLIMITED:,} Mvar.")
    return pd.DataFrame(
        {
            "name": _names("G", gen),
            "bus": gen["GEN_BUS"],
            "capacity_mw": capacity,
            "qmax_mvar": reactive["QMAX"],
            "qmin_mvar": reactive["QMIN"],
        }
    )


def _negative_loads(case: Case) -> pd.DataFrame:
    sources = case.bus[case.bus["PD"] < 0]
    return pd.DataFrame(
        {
            "name": [f"N{bus:.0f}" for bus in sources["BUS_I"]],
            "bus": sources["BUS_I"],
            "capacity_mw": -sources["PD"],
            "forced_outage_rate": 0.0,
        }
    )


def _buses(case: Case, record: Record) -> pd.DataFrame:
    bus = case.bus
    lowest, highest = _VOLTAGE_RANGE_PU
    stated = bus[["VMIN", "VMAX"]]
    voltage = stated.clip(lowest, highest)
    clipped = (voltage != stated).any(axis=1)
    _note_count(record, case.name, clipped.sum(), f"voltage ranges were cut to within {lowest:g} to {highest:g} pu")
    return pd.DataFrame(
        {
            "bus": bus["BUS_I"],
            "peak_load_mw": bus["PD"].clip(lower=0),
            "peak_load_mvar": bus["QD"],
            "shunt_mvar": bus["BS"],
            "vmin_pu": voltage["VMIN"],
            "vmax_pu": voltage["VMAX"],
        }
    )


def _branches(case: Case, record: Record) -> pd.DataFrame:
    """MATPOWER's DC model gives a branch the susceptance 1 / (x tap). A tap or a rating of 0 stands for none."""
    branch = case.branch
    to_our_base = _OUR_BASE_MVA / case.base_mva
    is_coupler = branch["BR_X"] == 0
    _note_count(record, case.name, is_coupler.sum(), f"reactances of zero were taken as {_COUPLER_X_PU:g} pu")
    reactance = (branch["BR_X"] * to_our_base).mask(is_coupler, _COUPLER_X_PU)
    tap = branch["TAP"].replace(0, np.nan)
    dc_reactance = reactance * tap.fillna(1)
    rating, rating_back = _ratings(case, dc_reactance, record)
    table = pd.DataFrame(
        {
            "name": _names("L", branch),
            "from_bus": branch["F_BUS"],
            "to_bus": branch["T_BUS"],
            "r_pu": branch["BR_R"] * to_our_base,
            "x_pu": reactance,
            "b_pu": branch["BR_B"] * (case.base_mva / _OUR_BASE_MVA),
            "rating_mva": rating,
            "tap_ratio": tap,
        }
    )
    if (is_uneven := rating_back != rating).any():
        table["rating_back_mva"] = rating_back.where(is_uneven)
    if (differs := dc_reactance != reactance).any():
        table["dc_x_pu"] = dc_reactance.where(differs)
    return table


def _ratings(case: Case, dc_reactance: pd.Series, record: Record) -> tuple[pd.Series, pd.Series]:
    """Forward and back. Under DC a flow is the angle across its branch over the reactance, so a limit on the angle is a
    rating.

    A limit of 360 degrees is none, nor are two limits of 0. Limits that would force a flow are relaxed to allow none.
    """
    rating = case.branch["RATE_A"].replace(0, np.inf)
    degrees = pd.DataFrame({"forward": case.branch["ANGMAX"], "back": -case.branch["ANGMIN"]})
    degrees = degrees.mask(degrees >= 360, np.inf)
    degrees.loc[(degrees == 0).all(axis=1)] = np.inf
    is_capacitive = dc_reactance < 0  # Then the flow runs against the angle.
    degrees.loc[is_capacitive] = degrees.loc[is_capacitive, ["back", "forward"]].to_numpy()
    forced = (degrees < 0).any(axis=1)
    degrees = degrees.clip(lower=0)
    degrees.loc[(degrees == 0).all(axis=1)] = np.inf
    limit_mw = np.radians(degrees).mul(_OUR_BASE_MVA / dc_reactance.abs(), axis=0)

    tightened = limit_mw.min(axis=1) < rating
    _note_count(record, case.name, tightened.sum(), "angle limits became tighter ratings, which is exact only under DC")
    _note_count(record, case.name, forced.sum(), "angle limits that would force a flow were relaxed to allow none")
    if slack := (np.isfinite(limit_mw.min(axis=1)) & ~tightened).sum():
        record.mention(f"{case.name}: {slack} angle limits are not used: under DC the ratings are tighter.")
    return np.minimum(rating, limit_mw["forward"]), np.minimum(rating, limit_mw["back"])


def _names(letter: str, matrix: pd.DataFrame) -> list[str]:
    return [f"{letter}{row + 1}" for row in matrix.index]


def _note_count(record: Record, name: str, count: int, what: str) -> None:
    if count:
        record.note(f"{name}: {count} {what}.")
