"""Variants of a grid, with more or less capacity or load. All have its components, and so the same outages."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from reltoolkit.kernels import Bools, Floats
from reltoolkit.model.grid import Grid
from reltoolkit.model.system import System, grid_of

_SLIVER = 1e-13  # Rounding must not lengthen a grown store's filling time: a day more of warm-up means other outages.


class WithFirmUnits(NamedTuple):
    grid: Grid
    is_firm: Bools  # for each component: whether it is one of the added units


def with_firm_units(system: System, mw_by_bus: Floats, dispatch: str | None) -> WithFirmUnits:
    """The system's grid with further units, which never fail."""
    grid, units = grid_of(system), system.units
    rows = units.to_dict("records")
    for bus in np.flatnonzero(mw_by_bus):
        place = {"bus": grid.buses[bus]} if "bus" in units else {}
        rows.append({"name": f"<firm {bus}>", "capacity_mw": mw_by_bus[bus], "forced_outage_rate": 0.0, **place})
    full = grid_of(system.replace(units=pd.DataFrame(rows))).with_dispatch(dispatch)
    return WithFirmUnits(full, ~np.isin(full.names, grid.names))


def nameplates(grid: Grid) -> Floats:
    """For each component, the MW of a unit or a store, or 0."""
    mw = np.zeros(len(grid.names))
    mw[grid.supplies] = np.append(grid.capacity_mw, grid.storage.power_mw)
    return mw


def resized(grid: Grid, factor: Floats) -> Grid:
    """Each unit and store times its component's `factor`. A store grows in every figure, and at 0 is disconnected."""
    stores = grid.storage._replace(connected=factor[grid.kinds == "storage"] > 0)
    growth = np.where(stores.connected, factor[grid.kinds == "storage"], 1.0)
    sizes = ("power_mw", "energy_mwh", "charge_mw", "initial_mwh", "inflow_mw")
    grown = {name: getattr(stores, name) * growth for name in sizes}
    grown["energy_mwh"] *= np.where(growth == 1, 1.0, 1 - _SLIVER)
    grown["initial_mwh"] = np.minimum(grown["initial_mwh"], grown["energy_mwh"])
    lost_ticks = np.rint(grid.outages.lost_ticks * factor[grid.outages.component]).astype(np.int64)
    return replace(
        grid,
        capacity_mw=grid.capacity_mw * factor[: grid.n_units],
        outages=replace(grid.outages, lost_ticks=lost_ticks),
        storage=stores._replace(**grown),
    )


def bus_peaks(grid: Grid) -> Floats:
    """Each bus's own highest load, in MW."""
    timeline = grid.timeline
    if len(timeline.shape) == 1:
        return timeline.scale.max() * timeline.shape[0]
    return (timeline.scale[:, None] * timeline.shape).max(axis=0)


def with_constant_load(grid: Grid, mw: float, shares: Floats | None = None) -> Grid:
    """With `mw` more load in every hour, split among the buses by these `shares`, or as the peak is."""
    timeline = grid.timeline
    keeps_its_shape = len(timeline.shape) == 1 and np.allclose(
        timeline.shape[0] / timeline.shape.sum(), 0.0 if shares is None else shares, rtol=1e-12, atol=0.0
    )
    if shares is None or keeps_its_shape:
        return replace(grid, timeline=timeline.raised(mw))
    shape = timeline.bus_mw(np.arange(len(timeline))) + mw * shares
    return replace(grid, timeline=replace(timeline, scale=np.ones(len(timeline)), shape=shape))
