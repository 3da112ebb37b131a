"""The DC problem in HiGHS, for the states whose answer the kernel cannot prove."""

from typing import TYPE_CHECKING

import numpy as np

from reltoolkit.kernels import Bools, Floats
from reltoolkit.model.grid import Grid

if TYPE_CHECKING:
    from highspy import Highs


def dc_programme(grid: Grid, supply: Floats, demand: Floats, in_service: Bools) -> tuple["Highs", Floats, Floats]:
    """One state's constraints, and the bounds of its variables: curtailment, generation, flows, then angles."""
    import highspy
    from scipy import sparse

    n, live = len(supply), np.flatnonzero(in_service)
    lines, eye = np.arange(len(live)), sparse.identity(n)
    ends = np.concatenate([grid.from_bus[live], grid.to_bus[live]])
    incidence = sparse.csr_array((np.repeat([1.0, -1.0], len(live)), (np.tile(lines, 2), ends)), shape=(len(live), n))
    ohm = sparse.csr_array(incidence.multiply(1 / grid.reactance[live, None]))
    matrix = sparse.bmat([[eye, eye, -incidence.T, None], [None, None, sparse.identity(len(live)), -ohm]], format="csr")
    high = np.concatenate([demand, supply, grid.rating_mw[live], np.full(n, np.inf)])
    low = np.concatenate([np.zeros(2 * n), -grid.rating_back_mw[live], np.full(n, -np.inf)])
    right = np.concatenate([demand, np.zeros(len(live))])

    model = highspy.Highs()
    model.setOptionValue("output_flag", False)
    model.setOptionValue("primal_feasibility_tolerance", 1e-9)
    model.setOptionValue("dual_feasibility_tolerance", 1e-9)
    model.addVars(len(low), low, high)
    model.addRows(len(right), right, right, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    return model, low, high


def solve_with_highs(grid: Grid, supply: Floats, demand: Floats, in_service: Bools) -> tuple[Floats, Floats, Floats]:
    """Curtailment, generation and flows of one state."""
    import highspy

    model, low, high = dc_programme(grid, supply, demand, in_service)
    n = len(supply)
    solution = None
    for weights in grid.shedding_priorities:
        model.changeColsCost(n, np.arange(n), weights)
        model.run()
        if model.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            break  # After the first objective, this loses only a tie-break.
        solution = np.clip(model.getSolution().col_value, low, high)
        # A variable with a reduced cost stays at its bound in every optimum, so fixing it keeps this objective.
        bound = np.flatnonzero(np.abs(model.getSolution().col_dual) > 1e-9)
        model.changeColsBounds(len(bound), bound, solution[bound], solution[bound])
    if solution is None:
        raise unsolved(grid, in_service)
    return read_dispatch(solution, n, in_service)


def read_dispatch(solution: Floats, n_buses: int, in_service: Bools) -> tuple[Floats, Floats, Floats]:
    """Curtailment, generation and flows, from the variables of `dc_programme`."""
    shed, generation, flows_and_angles = np.split(solution, [n_buses, 2 * n_buses])
    flow = np.zeros(len(in_service))
    flow[in_service] = flows_and_angles[:-n_buses]
    return shed, generation, flow


def unsolved(grid: Grid, in_service: Bools) -> ArithmeticError:
    out = ", ".join(grid.names[grid.n_units + k] for k in np.flatnonzero(~in_service)) or "no branch"
    return ArithmeticError(f"HiGHS could not solve the DC network with {out} out. Check the reactances' range.")
