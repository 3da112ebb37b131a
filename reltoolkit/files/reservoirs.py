"""Lets a method without chronology study a file whose only stores are reservoirs or demand response.

The readers mark those in the storage table's column `kind`.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from reltoolkit.model.labels import label
from reltoolkit.model.outage_data import OUTAGE_COLUMNS
from reltoolkit.model.record import listed
from reltoolkit.model.system import System

RESERVOIR = "reservoir with inflow"
BESIDE_ITS_INFLOW = "store of a plant"
"""It shares a bus with the unit of its inflow, and with the one branch that has the plant's limit and its outages."""
DEMAND_RESPONSE = "load that can wait"


class RunOfRiver(NamedTuple):
    system: System
    note: str


def as_run_of_river(system: System) -> RunOfRiver | None:
    """The system with each inflow used as it comes, and no storage. None if it has another kind of store, or none."""
    tables = system.tables
    stores = tables.pop("storage", pd.DataFrame())
    if "kind" not in stores or not stores["kind"].isin([RESERVOIR, BESIDE_ITS_INFLOW, DEMAND_RESPONSE]).all():
        return None
    for _, store in stores.iterrows():
        if store["kind"] == RESERVOIR:
            unit = {"name": store["name"], "bus": store["bus"], "series": store.get("inflow_series")}
            _add_limited(tables, unit | {"capacity_mw": store["inflow_mw"]}, store["power_mw"], store)
        elif store["kind"] == BESIDE_ITS_INFLOW:
            unit = _take(tables, "units", "bus", store["bus"]).to_dict()
            connection = _take(tables, "branches", "from_bus", store["bus"])
            _take(tables, "buses", "bus", store["bus"])
            _add_limited(tables, unit | {"bus": connection["to_bus"]}, connection["rating_mva"], connection)
    changes = {kind: tables[kind] for kind in ("units", "buses", "branches", "series") if kind in tables}
    note = (
        f"The method cannot model storage, so nothing is stored in {listed(stores['name'])}, and any inflow is used as "
        "it comes. That overstates the risk. The default method models them."
    )
    changed = system.replace(storage=None, **{kind: None if rows.empty else rows for kind, rows in changes.items()})
    return RunOfRiver(changed, note)


def _take(tables: dict[str, pd.DataFrame], kind: str, column: str, bus: object) -> pd.Series:
    """Remove the one row that has this bus."""
    is_own = tables[kind][column].map(label) == label(bus)
    row = tables[kind][is_own].iloc[0]
    tables[kind] = tables[kind][~is_own]
    return row


def _add_limited(tables: dict[str, pd.DataFrame], unit: dict[str, Any], most_mw: float, outages: pd.Series) -> None:
    """Add the `unit`, with its output cut off at `most_mw`, and with the outage data of another row."""
    if unit["capacity_mw"] > most_mw and (name := label(unit.get("series"))):
        tables["series"][name] = np.minimum(tables["series"][name] * unit["capacity_mw"] / most_mw, 1.0)
    unit |= outages.filter([*OUTAGE_COLUMNS, "failure_series"]).to_dict()
    unit["capacity_mw"] = min(unit["capacity_mw"], most_mw)
    tables["units"] = pd.DataFrame([*tables["units"].to_dict("records"), unit])
