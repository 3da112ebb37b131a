"""Least curtailment under DC power flow.

    minimise Σ c   subject to   g - (d - c) = Bθ,   |(θᵢ - θⱼ) / x| ≤ rating,   0 ≤ g ≤ capacity,   0 ≤ c ≤ d

1. Each island's deficit is a lower bound. Shed it in the shedding order and load all units equally. If no rating is
   violated, that is the proven answer, as it is for most states.
2. Otherwise a dual simplex redispatches and sheds, taking in the violated ratings one by one.
3. An answer that its dual bound does not prove goes to HiGHS.
"""

from typing import NamedTuple

import numpy as np

from reltoolkit.evaluators.base import BusEvaluator
from reltoolkit.evaluators.highs import solve_with_highs
from reltoolkit.evaluators.kron import (
    Factors,
    Pattern,
    distribution_factors,
    factorise,
    new_factors,
    pattern_of,
    to_angles,
)
from reltoolkit.evaluators.simplex import Tableau, add_row, dual_bound, new_tableau, optimise, restart
from reltoolkit.kernels import Bools, Floats, Ints, inner_kernel, kernel
from reltoolkit.model.grid import Grid

_OVERLOAD = 1e-8  # MW
_GAP = 1e-7  # MW
_MAX_ROWS = 300
_RAISE, _LOWER, _SHED = 0, 1, 2


class DC(BusEvaluator):
    name = "dc"
    coherent = False

    def __init__(self, grid: Grid) -> None:
        super().__init__(grid)
        self._pattern = pattern_of(grid)

    def solve(self, supply: Floats, demand: Floats, in_service: Bools, detail: bool) -> tuple[Floats, Floats, Floats]:
        shed, generation, flow, proven = self.solve_by_kernel(supply, demand, in_service, detail)
        for i in np.flatnonzero(~proven):
            row = i if detail else 0
            shed[i], generation[row], flow[row] = solve_with_highs(self.grid, supply[i], demand[i], in_service[i])
        return shed, generation, flow

    def solve_by_kernel(
        self, supply: Floats, demand: Floats, in_service: Bools, detail: bool
    ) -> tuple[Floats, Floats, Floats, Bools]:
        """As `solve`, without the fallback. The last array says which answers are proven."""
        grid = self.grid
        return _solve(
            supply,
            demand,
            in_service,
            detail,
            self._pattern,
            grid.rating_mw,
            grid.shedding_order,
            grid.shedding_priorities,
        )


class _Point(NamedTuple):
    """The state being solved, and room to work."""

    supply: Floats
    demand: Floats
    shed: Floats
    generation: Floats
    flow: Floats
    start: Floats  # the first dispatch
    angle: Floats
    bus: Ints  # of each simplex variable
    move: Ints  # _RAISE, _LOWER or _SHED


@kernel
def _solve(
    supply: Floats, demand: Floats, in_service: Bools, detail: bool,
    pattern: Pattern, rating: Floats, order: Ints, priorities: Floats,
) -> tuple[Floats, Floats, Floats, Bools]:  # fmt: skip
    (n, n_buses), n_branches = supply.shape, len(rating)
    kept = n if detail else 1
    shed, generation, flow = np.zeros((n, n_buses)), np.empty((kept, n_buses)), np.empty((kept, n_branches))
    proven = np.zeros(n, np.bool_)
    intact, damaged = new_factors(pattern), new_factors(pattern)
    regular = factorise(pattern, np.ones(n_branches, np.bool_), intact)
    lp = new_tableau(3 * n_buses, min(n_branches + 2, _MAX_ROWS))
    work, index = np.empty((2, n_buses)), np.empty((2, 3 * n_buses), np.int64)
    _solve_all(
        supply, demand, in_service, shed, generation, flow, proven, pattern, rating, order, priorities,
        intact, regular, damaged, lp, work, index,
    )  # fmt: skip
    return shed, generation, flow, proven


@inner_kernel
def _solve_all(
    supply: Floats, demand: Floats, in_service: Bools, shed: Floats, generation: Floats, flow: Floats, proven: Bools,
    pattern: Pattern, rating: Floats, order: Ints, priorities: Floats,
    intact: Factors, regular: bool, damaged: Factors, lp: Tableau, work: Floats, index: Ints,
) -> None:  # fmt: skip
    for i in range(len(supply)):
        row = i if len(flow) > 1 else 0
        point = _Point(supply[i], demand[i], shed[i], generation[row], flow[row], work[0], work[1], index[0], index[1])
        whole = regular
        for k in range(len(rating)):
            whole &= in_service[i, k]
        if whole or factorise(pattern, in_service[i], damaged):
            factors = intact if whole else damaged
            _first_dispatch(point, factors.island, order)
            proven[i] = _relieve(point, pattern, factors, rating, priorities, lp)


@inner_kernel
def _first_dispatch(point: _Point, island: Ints, order: Ints) -> None:
    """Step 1: each island as a copper plate."""
    for reference in range(len(island)):
        if island[reference] != reference:
            continue
        capacity = load = 0.0
        for bus in range(len(island)):
            if island[bus] == reference:
                capacity += point.supply[bus]
                load += point.demand[bus]
        loading = load / capacity if load < capacity else 1.0
        for bus in range(len(island)):
            if island[bus] == reference:
                point.generation[bus] = loading * point.supply[bus]
        deficit = load - capacity
        for bus in order:
            if deficit <= 0:
                break
            if island[bus] == reference:
                point.shed[bus] = min(deficit, point.demand[bus])
                deficit -= point.shed[bus]


@inner_kernel
def _worst_overload(point: _Point, pattern: Pattern, factors: Factors, rating: Floats, within: int) -> int:
    """Solve the power flow. The most overloaded branch, or -1; of the island `within`, unless that is -1."""
    angle = point.angle
    for bus in range(len(angle)):
        angle[bus] = point.generation[bus] + point.shed[bus] - point.demand[bus]
    to_angles(pattern, factors, angle)
    worst, excess = -1, _OVERLOAD
    for k in range(len(rating)):
        point.flow[k] = factors.susceptance[k] * (angle[pattern.from_bus[k]] - angle[pattern.to_bus[k]])
        if abs(point.flow[k]) - rating[k] > excess and (within < 0 or factors.island[pattern.from_bus[k]] == within):
            worst, excess = k, abs(point.flow[k]) - rating[k]
    return worst


@inner_kernel
def _relieve(
    point: _Point, pattern: Pattern, factors: Factors, rating: Floats, priorities: Floats, lp: Tableau
) -> bool:
    """Step 2, island by island. Whether the answer is proven."""
    branch = _worst_overload(point, pattern, factors, rating, -1)
    for _ in range(len(point.supply)):
        if branch < 0:
            return True
        reference = int(factors.island[pattern.from_bus[branch]])
        n, imbalance = _set_up(point, factors.island, reference, priorities, lp)
        add_row(lp, n, 0, -imbalance, -imbalance)
        m = 1
        while branch >= 0:
            if m == len(lp.basic):
                return False
            _add_rating(point, pattern, factors, branch, rating[branch], lp, n, m)
            m += 1
            if not optimise(lp, n, m):
                return False
            total, mismatch = _read_solution(point, factors.island, reference, lp, n)
            branch = _worst_overload(point, pattern, factors, rating, reference)
        if not (abs(mismatch) <= _GAP and total - dual_bound(lp, n, m) <= _GAP):
            return False
        for k in range(len(rating)):
            if abs(point.flow[k]) - rating[k] > _OVERLOAD:
                branch = k
    return False


@inner_kernel
def _set_up(point: _Point, island: Ints, reference: int, priorities: Floats, lp: Tableau) -> tuple[int, float]:
    """The island's variables: moves away from the first dispatch, with nothing shed. Row 0 is their sum.

    The last objective keeps the moves small, which stops the simplex from wandering among equal answers.
    """
    n, imbalance = 0, 0.0
    for bus in range(len(island)):
        point.start[bus] = point.generation[bus]
        if island[bus] != reference:
            continue
        imbalance += point.start[bus] - point.demand[bus]
        for move, room in enumerate((point.supply[bus] - point.start[bus], point.start[bus], point.demand[bus])):
            if room > 0:
                point.bus[n], point.move[n], lp.high[n] = bus, move, room
                lp.rows[0, n] = -1.0 if move == _LOWER else 1.0
                for k in range(3):
                    lp.cost[k, n] = priorities[k, bus] if move == _SHED else 0.0
                lp.cost[3, n] = 0.0 if move == _SHED else 1 + 1e-3 * priorities[2, bus]
                n += 1
    restart(lp, n)
    return n, imbalance


@inner_kernel
def _add_rating(
    point: _Point, pattern: Pattern, factors: Factors, branch: int, rating: float, lp: Tableau, n: int, m: int
) -> None:
    ptdf, flow = point.angle, 0.0
    distribution_factors(pattern, factors, branch, ptdf)
    for bus in range(len(ptdf)):
        flow += ptdf[bus] * (point.start[bus] - point.demand[bus])
    for j in range(n):
        lp.rows[m, j] = lp.rows[0, j] * ptdf[point.bus[j]]
    add_row(lp, n, m, -rating - flow, rating - flow)


@inner_kernel
def _read_solution(point: _Point, island: Ints, reference: int, lp: Tableau, n: int) -> tuple[float, float]:
    """Copy the simplex's point into `point`. The island's curtailment, and its power mismatch."""
    total = mismatch = 0.0
    for bus in range(len(island)):
        if island[bus] == reference:
            point.generation[bus] = point.start[bus]
            mismatch += point.start[bus] - point.demand[bus]
    for j in range(n):
        amount = min(max(lp.value[j], 0.0), lp.high[j])
        mismatch += lp.rows[0, j] * amount
        if point.move[j] == _SHED:
            point.shed[point.bus[j]] = amount
            total += amount
        else:
            point.generation[point.bus[j]] += lp.rows[0, j] * amount
    return total, mismatch
