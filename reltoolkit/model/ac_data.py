"""The optional columns that the AC model needs. Per-unit values are on 100 MVA."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from reltoolkit.kernels import Floats
from reltoolkit.model.columns import COLUMNS
from reltoolkit.model.table import Table

_REQUIRED = {"units": ("qmin_mvar", "qmax_mvar"), "buses": ("peak_load_mvar",), "branches": ("r_pu", "x_pu", "b_pu")}


class AcData(NamedTuple):
    missing: list[str]  # the columns without which there is no AC study
    unit_q: Floats  # [unit, least and most], in Mvar
    bus_q: Floats  # the same from a bus's condenser, less any reactive load that has no active load
    q_per_p: Floats  # of each bus's load
    voltage: Floats  # [bus, lowest and highest]
    shunt_mvar: Floats
    shunt_switched: Floats  # 1 or 0
    resistance: Floats
    reactance: Floats
    charging: Floats
    tap: Floats


def check_ac_columns(tables: Mapping[str, Table]) -> None:
    def in_order(table: Table, low: str, high: str) -> None:
        table.refuse(table.column(low) > table.column(high), low, f"it exceeds {high}")

    in_order(tables["units"], "qmin_mvar", "qmax_mvar")
    if buses := tables.get("buses"):
        in_order(buses, "vmin_pu", "vmax_pu")
        in_order(buses, "condenser_qmin_mvar", "condenser_qmax_mvar")
        for column in ("peak_load_mvar", "shunt_mvar"):
            buses.column(column)
        buses.refuse(buses.column("shunt_switched") % 1 > 0, "shunt_switched", "it must be 1 or 0")
    if branches := tables.get("branches"):
        for column in ("r_pu", "b_pu", "tap_ratio"):
            branches.column(column)


def ac_data(tables: Mapping[str, pd.DataFrame], n_buses: int) -> AcData:
    def columns(kind: str, *names: str) -> Floats:
        """A blank has the column's default, or else 0."""
        table = tables.get(kind, pd.DataFrame(index=range(n_buses if kind == "buses" else 0)))
        values = table.reindex(columns=list(names)).to_numpy(float)
        defaults = np.nan_to_num([COLUMNS[kind][name].default for name in names])
        return np.ascontiguousarray(np.where(np.isnan(values), defaults, values))

    missing = [f"{c} in {kind}" for kind, names in _REQUIRED.items() for c in names if c not in tables.get(kind, ())]
    if not missing:
        blank = tables["branches"][["r_pu", "b_pu"]].isna().any(axis=1)
        missing = [f"r_pu and b_pu of {name}" for name in tables["branches"]["name"][blank]]
    mw, mvar, shunt = columns("buses", "peak_load_mw", "peak_load_mvar", "shunt_mvar").T
    return AcData(
        missing,
        columns("units", "qmin_mvar", "qmax_mvar"),
        columns("buses", "condenser_qmin_mvar", "condenser_qmax_mvar") - (mvar * (mw == 0))[:, None],
        np.divide(mvar, mw, out=np.zeros(len(mw)), where=mw > 0),
        columns("buses", "vmin_pu", "vmax_pu"),
        shunt.copy(),
        columns("buses", "shunt_switched")[:, 0],
        *columns("branches", "r_pu", "x_pu", "b_pu", "tap_ratio").T.copy(),
    )
