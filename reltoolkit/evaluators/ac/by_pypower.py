"""The same problem in PYPOWER: the reference, and the last resort."""

import threading
import warnings
from typing import Any

import numpy as np

from reltoolkit.evaluators.ac.network import BASE_MVA, Island
from reltoolkit.interrupts import interruptible_on_any_thread
from reltoolkit.kernels import Floats
from reltoolkit.model.grid import Grid

_LOCK = threading.Lock()  # The warning filters are shared by all threads.


def solve_with_pypower(grid: Grid, island: Island, cost: Floats, patient: bool = True) -> Floats | None:
    """The rows of an operating point for the island's buses, or None. The caller checks it.

    PYPOWER fails without a word on an island with no slack bus, with minimum outputs, and at times when all loads have
    one price. So it is given one island at a time, no minimum outputs, and prices that all differ a little.
    As the last resort it is not `patient`: most of those islands have no solution, and each would cost seconds.
    """
    from pypower.api import opf, ppoption

    options = ppoption(VERBOSE=0, OUT_ALL=0, PDIPM_FEASTOL=1e-7, PDIPM_MAX_IT=150 if patient else 40)
    for price in (100.0, 1.0) if patient else (100.0,):
        case, n_sources = _case(grid, island, price * cost)
        with _LOCK, warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"), interruptible_on_any_thread():
            try:
                solved = opf(case, options)
            except (ArithmeticError, ValueError, IndexError, np.linalg.LinAlgError):
                continue
        if solved["success"]:
            n, gen = int(island.inside.sum()), solved["gen"]
            at, source = gen[:, 0].astype(int) - 1, np.arange(len(gen)) < n_sources
            generation, reactive, taken = (
                np.bincount(at, x / BASE_MVA, n) for x in (gen[:, 1] * source, gen[:, 2] * source, -gen[:, 1] * ~source)
            )
            shed = island.demand[island.inside] - taken
            bus = solved["bus"][:n]
            return np.column_stack([bus[:, 7], generation, shed * (shed > 3e-6), reactive, np.radians(bus[:, 8])])
    return None


def _case(grid: Grid, island: Island, cost: Floats) -> tuple[dict[str, Any], int]:
    """One generator for each bus with any source, then each load as a negative generator of constant power factor."""
    ac, inside, live = grid.ac, np.flatnonzero(island.inside), island.live[::2]
    number, n = np.cumsum(island.inside), len(inside)
    bus = np.tile([0, 1, 0, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9], (n + 1, 1))
    bus[:, 0] = np.arange(1, n + 2)
    bus[:n, 5], bus[:n, 12], bus[:n, 11] = ac.shunt_mvar[inside], *ac.voltage[inside].T

    sources = inside[(island.supply[inside] > 0) | island.q_limits[inside].any(axis=1)]
    loads = inside[island.demand[inside] > 0]
    mw, mvar = -BASE_MVA * island.demand[loads], -BASE_MVA * (island.demand * ac.q_per_p)[loads]
    gen = np.zeros((len(sources) + len(loads), 21))
    gen[:, 0], gen[:, 5:8] = number[np.append(sources, loads)], [1, BASE_MVA, 1]
    gen[: len(sources), [4, 3, 8]] = BASE_MVA * np.column_stack([island.q_limits, island.supply])[sources]
    gen[len(sources) :, [1, 2, 4, 3, 9]] = np.column_stack([mw, mvar, np.minimum(mvar, 0), np.maximum(mvar, 0), mw])
    bus[number[sources] - 1, 1], bus[number[island.reference] - 1, 1] = 2, 3
    prices = np.append(np.zeros(len(sources)), cost[loads] * (1 + 1e-6 * np.arange(len(loads))))
    gencost = np.column_stack([np.tile([2, 0, 0, 2], (len(gen), 1)), prices, np.zeros(len(gen))])

    # PYPOWER needs a branch with a rating, so a bus with nothing on it hangs from the reference.
    columns = [
        number[grid.from_bus],
        number[grid.to_bus],
        ac.resistance,
        ac.reactance,
        ac.charging,
        np.maximum(grid.rating_mw, grid.rating_back_mw),  # The caller's check sees to the smaller.
        ac.tap,
    ]
    rows = np.vstack([np.column_stack(columns)[live], [number[island.reference], n + 1, 0, 0.1, 0, 100, 1]])
    branch = np.tile([0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, -360, 360.0], (len(rows), 1))
    branch[:, [0, 1, 2, 3, 4, 5, 8]] = np.where(np.isinf(rows), 0, rows)
    bus[n, 11:] = 2.0, 0.1
    return {"version": "2", "baseMVA": BASE_MVA, "bus": bus, "gen": gen, "branch": branch, "gencost": gencost}, len(
        sources
    )
