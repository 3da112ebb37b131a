"""Uses a plant's inflow as it comes, where a study cannot model its store.

That lets a method without chronology take a file whose only stores are reservoirs or demand response, and a copper
plate one with plants whose limits are on a branch. The readers mark those in the storage table's column `kind`.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from reltoolkit.model.labels import label
from reltoolkit.model.outage_data import OUTAGE_COLUMNS
from reltoolkit.model.record import listed
from reltoolkit.model.system import System, grid_of

RESERVOIR = "reservoir with inflow"
BESIDE_ITS_INFLOW = "store of a plant"
"""It shares a bus with the unit of its inflow, and with the one branch that has the plant's limit and its outages."""
DEMAND_RESPONSE = "load that can wait"


class Modelled(NamedTuple):
    system: System
    notes: list[str]


def as_modelled(system: System, models_storage: bool, network: object) -> Modelled:
    """The system as a study can take it, and what it loses by that."""
    kinds = _kinds(system)
    if not models_storage and len(kinds) and kinds.isin([RESERVOIR, BESIDE_ITS_INFLOW, DEMAND_RESPONSE]).all():
        return _run_of_river(system, kinds.notna(), "The method cannot model storage", "The default method")
    if isinstance(network, str) and network == "copperplate" and has_plants_behind_branches(system):
        why = "A copper plate has no branch for a plant's limits"
        return _run_of_river(system, kinds == BESIDE_ITS_INFLOW, why, "Network 'transport'")
    return Modelled(system, [])


def has_plants_behind_branches(system: System) -> bool:
    return bool((_kinds(system) == BESIDE_ITS_INFLOW).any())


def _kinds(system: System) -> pd.Series:
    stores = system.tables["storage"] if len(grid_of(system).storage.bus) else pd.DataFrame()
    return stores["kind"] if "kind" in stores else pd.Series(dtype=str)


def _run_of_river(system: System, is_lost: pd.Series, why: str, remedy: str) -> Modelled:
    tables = system.tables
    stores = tables["storage"][is_lost]
    tables["storage"] = tables["storage"][~is_lost]
    for _, store in stores.iterrows():
        if store["kind"] == RESERVOIR:
            unit = {"name": store["name"], "bus": store["bus"], "series": store.get("inflow_series")}
            _add_limited(tables, unit | {"capacity_mw": store["inflow_mw"]}, store["power_mw"], store)
        elif store["kind"] == BESIDE_ITS_INFLOW:
            unit = _take(tables, "units", "bus", store["bus"]).to_dict()
            connection = _take(tables, "branches", "from_bus", store["bus"])
            _take(tables, "buses", "bus", store["bus"])
            _add_limited(tables, unit | {"bus": connection["to_bus"]}, connection["rating_mva"], connection)
    kinds = [kind for kind in ("units", "buses", "branches", "series", "storage") if kind in tables]
    changed = system.replace(**{kind: None if tables[kind].empty else tables[kind] for kind in kinds})
    note = (
        f"{why}, so nothing is stored in {listed(stores['name'])}, and any inflow is used as it comes. That overstates "
        f"the risk. {remedy} models them."
    )
    return Modelled(changed, [note])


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
