"""What a system holds, in a few lines, so that a misreading shows."""

import numpy as np

from reltoolkit.model.system import System, clock_of, grid_of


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
        f"  network   {len(grid.buses):,} buses, {grid.n_branches:,} branches; "
        f"the default model is {grid.default_network}",
    ]
    for kind, rows in system.components.groupby("kind", sort=False):
        u = rows["unavailability"]
        lines.append(f"  outages   {kind}: unavailability from {u.min():.4g} to {u.max():.4g}, mean {u.mean():.6g}")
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
