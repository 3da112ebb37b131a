"""The optional columns that the AC model needs. Per-unit values are on 100 MVA."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from reltoolkit.kernels import Floats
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
    def in_order(table: Table, low: str, high: str, defaults: tuple[float, float], *bounds: float) -> None:
        least, most = (
            np.nan_to_num(table.numbers(c, *bounds, blank=True), nan=d)
            for c, d in zip((low, high), defaults, strict=True)
        )
        table.refuse(least > most, low, f"it exceeds {high}")

    in_order(tables["units"], "qmin_mvar", "qmax_mvar", (0, 0), -math.inf)
    if buses := tables.get("buses"):
        in_order(buses, "vmin_pu", "vmax_pu", (0.95, 1.05), 0.1, 2)
        in_order(buses, "condenser_qmin_mvar", "condenser_qmax_mvar", (0, 0), -math.inf)
        for column in ("peak_load_mvar", "shunt_mvar"):
            buses.numbers(column, -math.inf, blank=True)
        buses.refuse(buses.numbers("shunt_switched", high=1, blank=True) % 1 > 0, "shunt_switched", "it must be 1 or 0")
    if branches := tables.get("branches"):
        branches.numbers("tap_ratio", 0.1, 10, blank=True)
        for column in ("r_pu", "b_pu"):
            branches.numbers(column, -math.inf, blank=True)


def ac_data(tables: Mapping[str, pd.DataFrame], n_buses: int) -> AcData:
    """A blank reactive figure is 0, a blank tap is 1, and blank voltage limits are 0.95 and 1.05."""

    def columns(kind: str, **defaults: float) -> Floats:
        table = tables.get(kind, pd.DataFrame(index=range(n_buses if kind == "buses" else 0)))
        return np.column_stack(
            [
                np.nan_to_num(table[c].to_numpy(float), nan=d) if c in table else np.full(len(table), d)
                for c, d in defaults.items()
            ]
        )

    missing = [f"{c} in {kind}" for kind, names in _REQUIRED.items() for c in names if c not in tables.get(kind, ())]
    if not missing:
        blank = tables["branches"][["r_pu", "b_pu"]].isna().any(axis=1)
        missing = [f"r_pu and b_pu of {name}" for name in tables["branches"]["name"][blank]]
    mw, mvar, shunt = columns("buses", peak_load_mw=0.0, peak_load_mvar=0.0, shunt_mvar=0.0).T
    return AcData(
        missing,
        columns("units", qmin_mvar=0.0, qmax_mvar=0.0),
        columns("buses", condenser_qmin_mvar=0.0, condenser_qmax_mvar=0.0) - (mvar * (mw == 0))[:, None],
        np.divide(mvar, mw, out=np.zeros(len(mw)), where=mw > 0),
        columns("buses", vmin_pu=0.95, vmax_pu=1.05),
        shunt.copy(),
        columns("buses", shunt_switched=1.0)[:, 0],
        *columns("branches", r_pu=0.0, x_pu=0.0, b_pu=0.0, tap_ratio=1.0).T.copy(),
    )
