"""What a system holds, in a few lines, so that a misreading shows."""

import numpy as np

from reltoolkit.model.grid import Grid
from reltoolkit.model.system import System, clock_of, grid_of
from reltoolkit.model.timeline import Timeline


def summary(system: System) -> str:
    grid, load = grid_of(system), system.hourly_load_mw
    lines = [
        f"{system.name}: " + ("read, with the notes below" if system.notes else "no problems found"),
        f"  rows      {', '.join(f'{kind} {len(table):,}' for kind, table in system.tables.items())}",
        f"  units     {grid.n_units:,}, with {system.installed_mw:,.10g} MW; "
        f"the largest has {grid.capacity_mw.max():,.10g} MW",
        f"  load      peak {load.max():,.10g} MW, lowest {load.min():,.10g} MW, "
        f"{load.sum():,.10g} MWh in {len(load):,} h",
        *([f"  time      {clock.span()}"] if (clock := clock_of(system)) and clock.is_dated else []),
        *_scenarios(grid.timeline),
        *_storage(grid),
        f"  network   {_counted(len(grid.buses), 'bus')}, {_counted(grid.n_branches, 'branch')}; "
        f"the default model is {grid.default_network}",
    ]
    for kind, rows in system.components.groupby("kind", sort=False):
        u = rows["unavailability"]
        lines.append(f"  outages   {kind}: unavailability from {u.min():.4g} to {u.max():.4g}, mean {u.mean():.6g}")
    if following := np.count_nonzero(grid.failure_profile):
        hazard = grid.timeline.hazard[:, 1:]
        lines.append(
            f"  weather   the failure rates of {following:,} components are multiplied by {hazard.min():.4g} to "
            f"{hazard.max():.4g}"
        )
    lines += [f"  Note: {note}" for note in system.notes]
    if lacking := grid.without_rates():
        lines.append(f"  Note: {len(lacking):,} components have no rates, such as {lacking[0]}. LOLF needs them.")
    if system.installed_mw < load.max():
        lines.append("  Note: the peak load exceeds the installed capacity.")
    if grid.n_branches:
        from scipy.sparse import coo_array, csgraph

        joined = coo_array((np.ones(grid.n_branches), (grid.from_bus, grid.to_bus)), shape=(len(grid.buses),) * 2)
        if (islands := csgraph.connected_components(joined, directed=False)[0]) > 1:
            lines.append(f"  Note: with every branch in service there are {islands} islands.")
    return "\n".join(lines)


def _counted(n: int, noun: str) -> str:
    return f"1 {noun}" if n == 1 else f"{n:,} {noun}es"


def _scenarios(timeline: Timeline) -> list[str]:
    if len(timeline.chance) == 1 and timeline.load_factor[0] == 1:
        return []
    peaks = timeline.peak_mw
    line = f"  scenarios {len(peaks):,}"
    if np.ptp(peaks) or (timeline.load_factor != 1).any():
        line += f", with peaks from {peaks.min():,.6g} to {peaks.max():,.6g} MW"
        line += f"; {timeline.expected_peak_mw:,.6g} MW are expected"
    return [line]


def _storage(grid: Grid) -> list[str]:
    stores = grid.storage
    if not len(stores.bus):
        return []
    line = f"  stores    {len(stores.bus):,}, with {stores.power_mw.sum():,.10g} MW"
    line += f" and {stores.energy_mwh.sum():,.10g} MWh"
    if (stores.charge_mw != stores.power_mw).any():
        line += f"; charging {stores.charge_mw.sum():,.10g} MW"
    if stores.inflow_mw.any():
        inflow_mw = grid.timeline.inflow[:, stores.inflow_profile] @ stores.inflow_mw
        line += f"; inflow up to {inflow_mw.max():,.6g} MW"
    return [f"{line}; dispatch by {grid.dispatch}" if len(stores.bus) > 1 else line]
