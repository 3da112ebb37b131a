"""The DC curtailment problem as a practised user of each peer would solve it."""

import contextlib
import io
import warnings
from typing import Any

import highspy
import numpy as np
from scipy import sparse

import reltoolkit as rt
from reltoolkit.model.states import States
from reltoolkit.model.system import grid_of


def sample_states(system: rt.System, n: int, seed: int = 0) -> States:
    grid = grid_of(system)
    down = np.random.default_rng(seed).random((n, len(grid.names))) < grid.outages.probability
    return States.from_mask(grid, grid.timeline, down)


class WarmHighs:
    """One model. Only the bounds that differ are changed, and each solve starts from the last basis."""

    def __init__(self, system: rt.System) -> None:
        grid = grid_of(system)
        n, m = len(grid.buses), grid.n_branches
        ends = (np.tile(np.arange(m), 2), np.concatenate([grid.from_bus, grid.to_bus]))
        incidence = sparse.csr_array((np.repeat([1.0, -1.0], m), ends), shape=(m, n))
        ohm = sparse.csr_array(incidence.multiply(1 / grid.reactance[:, None]))
        eye = sparse.identity(n)
        matrix = sparse.bmat([[eye, eye, -incidence.T, None], [None, None, sparse.identity(m), -ohm]], format="csr")
        self.n, self.rating = n, grid.rating_mw
        self.supply, self.demand, self.live = np.zeros(n), np.zeros(n), np.ones(m, bool)
        self.model = highspy.Highs()
        for option, value in {"output_flag": False, "presolve": "off", "threads": 1}.items():
            self.model.setOptionValue(option, value)
        high = np.concatenate([np.zeros(2 * n), self.rating, np.full(n, np.inf)])
        self.model.addVars(len(high), -high, high)
        self.model.changeColsCost(n, np.arange(n), np.ones(n))
        self.model.addRows(
            n + m, np.zeros(n + m), np.zeros(n + m), matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )

    def curtailment(self, supply: np.ndarray, demand: np.ndarray, live: np.ndarray) -> float:
        model, n = self.model, self.n
        changed = np.flatnonzero(supply != self.supply)
        model.changeColsBounds(len(changed), n + changed, np.zeros(len(changed)), supply[changed])
        if (demand != self.demand).any():
            model.changeColsBounds(n, np.arange(n), np.zeros(n), demand)
            model.changeRowsBounds(n, np.arange(n), demand, demand)
        for k in np.flatnonzero(live != self.live).tolist():
            limit, slack = (self.rating[k], 0.0) if live[k] else (0.0, np.inf)
            model.changeColBounds(2 * n + k, -limit, limit)
            model.changeRowBounds(n + k, -slack, slack)
        self.supply, self.demand, self.live = supply, demand, live
        model.run()
        return model.getObjectiveValue()

    def solve_all(self, inputs: tuple[np.ndarray, ...]) -> np.ndarray:
        return np.array([self.curtailment(*state) for state in zip(*inputs, strict=True)])


def pypower_dc(system: rt.System, supply: np.ndarray, demand: np.ndarray, live: np.ndarray) -> float:
    """PYPOWER's DC OPF, with a dear generator at each bus for its curtailment. NaN where it fails."""
    from pypower.api import ppoption, rundcopf

    grid, n = grid_of(system), len(supply)
    bus, gen, branch = np.zeros((n, 13)), np.zeros((2 * n, 21)), np.zeros((grid.n_branches, 13))
    bus[:] = [0, 2, 0, 0, 0, 0, 1, 1, 0, 230, 1, 1.05, 0.95]
    bus[:, 0], bus[:, 2], bus[0, 1] = np.arange(1, n + 1), demand, 3
    gen[:, 0], gen[:, 5:8], gen[:, 8] = np.tile(bus[:, 0], 2), [1, 100, 1], np.concatenate([supply, demand])
    branch[:, [0, 1, 3, 5, 10]] = np.column_stack(
        [grid.from_bus + 1, grid.to_bus + 1, grid.reactance, grid.rating_mw, live]
    )
    branch[:, 11:] = [-360, 360]
    cost = np.array([[2, 0, 0, 2, (k >= n) * 100 + 1 + 1e-3 * k, 0] for k in range(2 * n)], float)
    used = gen[:, 8] > 0
    case: dict[str, Any] = {
        "version": "2",
        "baseMVA": 100.0,
        "bus": bus,
        "gen": gen[used],
        "branch": branch,
        "gencost": cost[used],
    }
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
        solved = rundcopf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    return float(solved["gen"][used[:n].sum() :, 1].sum()) if solved["success"] else float("nan")
