"""Proportional sharing under DC power flow, in HiGHS, for the states that the kernel gives up.

1. Minimise the total curtailment Σ cᵦ.
2. Keep to the optimum: hold each variable and row that has a multiplier at its bound, where every optimum has it.
   A bus that is held so is settled.
3. If an open bus still sheds, minimise a new level t, subject to cᵦ ≤ t dᵦ at every open bus. Go to 2.
"""

from typing import TYPE_CHECKING

import numpy as np

from reltoolkit.evaluators.highs import dc_programme, read_dispatch, unsolved
from reltoolkit.interrupts import checkpoint
from reltoolkit.kernels import Bools, Floats, Ints
from reltoolkit.model.grid import Grid

if TYPE_CHECKING:
    from highspy import Highs

NO_MULTIPLIER = 1e-9
"""A multiplier up to this is rounding. Each objective is in MW, so it would gain a watt from a move of 1000 MW."""

NEGLIGIBLE_MW = 1e-8
"""Ten times what either solver takes for feasible."""


def share_with_highs(grid: Grid, supply: Floats, demand: Floats, in_service: Bools) -> tuple[Floats, Floats, Floats]:
    """Curtailment, generation and flows of one state."""
    from highspy import HighsModelStatus

    model, low, high = dc_programme(grid, supply, demand, in_service)
    _fix_reference_angles(model, grid, in_service)
    n_buses = len(demand)
    is_open = demand > 0
    capped = np.zeros(0, np.int64)  # the buses of the latest level, whose rows come last
    model.changeColsCost(n_buses, np.arange(n_buses), np.ones(n_buses))  # step 1
    for _ in range(n_buses + 1):  # Each level settles a bus.
        checkpoint()
        model.run()
        if model.getModelStatus() != HighsModelStatus.kOptimal:
            break
        solution = np.clip(model.getSolution().col_value[: len(low)], low, high)
        is_open[_keep_to_the_optimum(model, n_buses, capped)] = False  # step 2
        if not (solution[:n_buses][is_open] > NEGLIGIBLE_MW).any():
            return read_dispatch(solution, n_buses, in_service)
        capped = np.flatnonzero(is_open)
        _add_level(model, capped, demand[capped] / demand.sum())  # step 3
    raise unsolved(grid, in_service)


def _fix_reference_angles(model: "Highs", grid: Grid, in_service: Bools) -> None:
    """One in each island. If all of its angles can drift together, HiGHS breaks down on a few hundred buses."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    n_buses = len(grid.buses)
    ends = (grid.from_bus[in_service], grid.to_bus[in_service])
    links = coo_array((np.ones(in_service.sum()), ends), shape=(n_buses, n_buses))
    _, island = connected_components(links, directed=False)
    _, references = np.unique(island, return_index=True)
    first_angle = model.getNumCol() - n_buses
    zero = np.zeros(len(references))
    model.changeColsBounds(len(references), first_angle + references, zero, zero)


def _keep_to_the_optimum(model: "Highs", n_buses: int, capped: Ints) -> Ints:
    """Step 2. The buses that it settles."""
    optimum = model.getSolution()
    held = np.flatnonzero(np.abs(optimum.col_dual) > NO_MULTIPLIER)
    value = np.array(optimum.col_value)[held]
    first_cap = model.getNumRow() - len(capped)
    binding = np.flatnonzero(np.abs(optimum.row_dual[first_cap:]) > NO_MULTIPLIER)
    model.changeColsBounds(len(held), held, value, value)
    for cap in binding:
        model.changeRowBounds(first_cap + int(cap), 0.0, 0.0)
    return np.concatenate([held[held < n_buses], capped[binding]])


def _add_level(model: "Highs", buses: Ints, share_of_load: Floats) -> None:
    """Step 3. The variable is t times the system's load, so that the objective is in MW again."""
    level = model.getNumCol()
    model.addVar(0.0, np.inf)
    cost = np.zeros(level + 1)
    cost[level] = 1.0
    model.changeColsCost(len(cost), np.arange(len(cost)), cost)
    for bus, share in zip(buses, share_of_load, strict=True):
        model.addRow(-np.inf, 0.0, 2, np.array([bus, level]), np.array([1.0, -share]))
