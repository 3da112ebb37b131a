"""Least curtailment under DC power flow.

    minimise Σ c   subject to   g - (d - c) = Bθ,   0 ≤ g ≤ capacity,   0 ≤ c ≤ d,
                                -rating back ≤ (θᵢ - θⱼ) / x ≤ rating

1. Each island's deficit is a lower bound. Shed it in the shedding order and load all units equally. If no rating is
   violated, that is the proven answer, as it is for most states.
2. Otherwise a dual simplex redispatches and sheds, taking in the violated ratings one by one.
3. An answer that its dual bound does not prove goes to HiGHS.
"""

from typing import NamedTuple

import numpy as np

from reltoolkit.evaluators.base import BusEvaluator, Prices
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
from reltoolkit.interrupts import checkpoint
from reltoolkit.kernels import Bools, Floats, Ints, inner_kernel, kernel
from reltoolkit.model.grid import Grid

_OVERLOAD = 1e-8  # MW over a rating that count as a violation: ten times what the simplex takes for feasible
_GAP = 1e-7  # MW by which a proven answer may miss its dual bound, or the power balance
_MAX_ROWS = 300  # The tableau is dense, so this bounds its memory. An island that needs more goes to HiGHS.
_TIE_BREAK = 1e-3  # makes a move cost slightly more at one bus than at another
_RAISE, _LOWER, _SHED = 0, 1, 2
_NO_BRANCH = -1
_ANY_ISLAND = -1
_UNPROVEN = -1


class DC(BusEvaluator):
    name = "dc"
    coherent = False

    def __init__(self, grid: Grid) -> None:
        super().__init__(grid)
        self._network = _Network(
            pattern_of(grid), grid.rating_mw, grid.rating_back_mw, grid.shedding_order, grid.shedding_priorities
        )

    def solve(self, supply: Floats, demand: Floats, in_service: Bools, detail: bool) -> tuple[Floats, Floats, Floats]:
        shed, generation, flow, proven = self.solve_by_kernel(supply, demand, in_service, detail)
        for i in np.flatnonzero(~proven):
            checkpoint()
            row = i if detail else 0
            shed[i], generation[row], flow[row] = solve_with_highs(self.grid, supply[i], demand[i], in_service[i])
        return shed, generation, flow

    def solve_by_kernel(
        self, supply: Floats, demand: Floats, in_service: Bools, detail: bool
    ) -> tuple[Floats, Floats, Floats, Bools]:
        """As `solve`, without the fallback. The last array says which answers are proven."""
        return _solve(self._network, _Batch(supply, demand, in_service), detail)

    def prices(self, supply: Floats, demand: Floats, in_service: Bools) -> Prices:
        """Of one state. They are all 0 if the simplex cannot prove its answer."""
        return Prices(*_prices(self._network, supply, demand, in_service))


class _Network(NamedTuple):
    """What is the same in every state."""

    pattern: Pattern
    rating: Floats
    rating_back: Floats
    shedding_order: Ints
    priorities: Floats  # [objective, bus]: see Grid.shedding_priorities


class _Batch(NamedTuple):
    """The states to solve, one to a row."""

    supply: Floats
    demand: Floats
    in_service: Bools


class _Answers(NamedTuple):
    """One row a state. Without detail, all states write their `generation` and `flow` over a single row."""

    shed: Floats
    generation: Floats
    flow: Floats
    proven: Bools


class _Workspace(NamedTuple):
    """Room that one state after another works in."""

    intact: Factors  # of the network with every branch in service
    damaged: Factors  # of the latest state with a branch out
    lp: Tableau
    start: Floats  # This and the rest are lent to each _Point.
    angle: Floats
    bus: Ints
    move: Ints
    limited: Ints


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
    limited: Ints  # the branch whose rating each simplex row holds


@kernel
def _solve(network: _Network, batch: _Batch, detail: bool) -> tuple[Floats, Floats, Floats, Bools]:
    """Allocate the answers and the workspace, so that the loop over the states need not."""
    n_states, n_buses = batch.supply.shape
    n_branches = len(network.rating)
    n_detailed = n_states if detail else 1
    answers = _Answers(
        shed=np.zeros((n_states, n_buses)),
        generation=np.empty((n_detailed, n_buses)),
        flow=np.empty((n_detailed, n_branches)),
        proven=np.zeros(n_states, np.bool_),
    )
    work = _new_workspace(network, n_buses)
    has_intact_factors = factorise(network.pattern, np.ones(n_branches, np.bool_), work.intact)
    _solve_all(network, batch, has_intact_factors, work, answers)
    return answers.shed, answers.generation, answers.flow, answers.proven


@kernel
def _new_workspace(network: _Network, n_buses: int) -> _Workspace:
    n_moves = 3 * n_buses  # raise, lower and shed
    n_rows = min(len(network.rating) + 2, _MAX_ROWS)
    return _Workspace(
        intact=new_factors(network.pattern),
        damaged=new_factors(network.pattern),
        lp=new_tableau(n_moves, n_rows),
        start=np.empty(n_buses),
        angle=np.empty(n_buses),
        bus=np.empty(n_moves, np.int64),
        move=np.empty(n_moves, np.int64),
        limited=np.empty(n_rows, np.int64),
    )


@inner_kernel
def _solve_all(network: _Network, batch: _Batch, has_intact_factors: bool, work: _Workspace, answers: _Answers) -> None:
    """Steps 1 and 2 for each state. One whose matrix cannot be factorised is left unproven."""
    for i in range(len(batch.supply)):
        row = i if len(answers.flow) > 1 else 0
        point = _Point(
            supply=batch.supply[i],
            demand=batch.demand[i],
            shed=answers.shed[i],
            generation=answers.generation[row],
            flow=answers.flow[row],
            start=work.start,
            angle=work.angle,
            bus=work.bus,
            move=work.move,
            limited=work.limited,
        )
        is_intact = has_intact_factors
        for k in range(len(network.rating)):
            is_intact &= batch.in_service[i, k]
        if is_intact or factorise(network.pattern, batch.in_service[i], work.damaged):
            factors = work.intact if is_intact else work.damaged
            _first_dispatch(point, factors.island, network.shedding_order)
            answers.proven[i] = _relieve(point, network, factors, work.lp)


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
def _worst_overload(point: _Point, network: _Network, factors: Factors, island: int) -> int:
    """Solve the power flow. The most overloaded branch of an `island` or of _ANY_ISLAND, or else _NO_BRANCH."""
    pattern = network.pattern
    angle = point.angle
    for bus in range(len(angle)):  # `angle` first holds the injections.
        angle[bus] = point.generation[bus] + point.shed[bus] - point.demand[bus]
    to_angles(pattern, factors, angle)
    worst = _NO_BRANCH
    worst_overload = _OVERLOAD
    for k in range(len(network.rating)):
        point.flow[k] = factors.susceptance[k] * (angle[pattern.from_bus[k]] - angle[pattern.to_bus[k]])
        overload = max(point.flow[k] - network.rating[k], -point.flow[k] - network.rating_back[k])
        if overload > worst_overload and (island == _ANY_ISLAND or factors.island[pattern.from_bus[k]] == island):
            worst = k
            worst_overload = overload
    return worst


@inner_kernel
def _relieve(point: _Point, network: _Network, factors: Factors, lp: Tableau) -> bool:
    """Step 2, island by island. Whether the answer is proven."""
    branch = _worst_overload(point, network, factors, _ANY_ISLAND)
    for _ in range(len(point.supply)):  # There are no more islands than buses.
        if branch == _NO_BRANCH:
            return True
        if _relieve_island(point, network, factors, lp, branch) == _UNPROVEN:
            return False
        branch = _still_overloaded(point, network)
    return False


@inner_kernel
def _relieve_island(point: _Point, network: _Network, factors: Factors, lp: Tableau, branch: int) -> int:
    """Solve the island of an overloaded `branch`. As in simplex.py, there are n variables and m rows.

    Returns n, or _UNPROVEN.
    """
    reference = int(factors.island[network.pattern.from_bus[branch]])
    n, imbalance = _set_up(point, factors.island, reference, network.priorities, lp)
    add_row(lp, n, 0, -imbalance, -imbalance)
    m = 1
    while branch != _NO_BRANCH:
        if m == len(lp.basic):
            return _UNPROVEN
        _add_rating(point, network, factors, branch, lp, n, m)
        m += 1
        if not optimise(lp, n, m):
            return _UNPROVEN
        total, mismatch = _read_solution(point, factors.island, reference, lp, n)
        branch = _worst_overload(point, network, factors, reference)
    is_proven = abs(mismatch) <= _GAP and total - dual_bound(lp, n, m) <= _GAP
    return n if is_proven else _UNPROVEN


@inner_kernel
def _still_overloaded(point: _Point, network: _Network) -> int:
    """By the latest power flow: an overloaded branch in an island that is yet to be solved, or _NO_BRANCH."""
    branch = _NO_BRANCH
    for k in range(len(network.rating)):
        if max(point.flow[k] - network.rating[k], -point.flow[k] - network.rating_back[k]) > _OVERLOAD:
            branch = k
    return branch


@inner_kernel
def _set_up(point: _Point, island: Ints, reference: int, priorities: Floats, lp: Tableau) -> tuple[int, float]:
    """The island's variables: moves away from the first dispatch, with nothing shed. Row 0 is their sum.

    The last objective keeps the moves small, which stops the simplex from wandering among equal answers.
    Returns the number of variables, and the first dispatch less the load.
    """
    n = 0
    imbalance = 0.0
    for bus in range(len(island)):
        point.start[bus] = point.generation[bus]
        if island[bus] != reference:
            continue
        imbalance += point.start[bus] - point.demand[bus]
        headroom = point.supply[bus] - point.start[bus]
        for move, room in enumerate((headroom, point.start[bus], point.demand[bus])):  # _RAISE, _LOWER, _SHED
            if room > 0:
                point.bus[n] = bus
                point.move[n] = move
                lp.high[n] = room
                lp.rows[0, n] = -1.0 if move == _LOWER else 1.0
                for k in range(3):
                    lp.cost[k, n] = priorities[k, bus] if move == _SHED else 0.0
                lp.cost[3, n] = 0.0 if move == _SHED else 1 + _TIE_BREAK * priorities[2, bus]
                n += 1
    restart(lp, n)
    return n, imbalance


@inner_kernel
def _add_rating(point: _Point, network: _Network, factors: Factors, branch: int, lp: Tableau, n: int, m: int) -> None:
    """Make row m keep the flow on `branch` within its ratings: that of the first dispatch, plus PTDF × moves."""
    point.limited[m] = branch
    ptdf = point.angle  # borrowed until the next power flow
    distribution_factors(network.pattern, factors, branch, ptdf)
    flow = 0.0
    for bus in range(len(ptdf)):
        flow += ptdf[bus] * (point.start[bus] - point.demand[bus])
    for j in range(n):
        lp.rows[m, j] = lp.rows[0, j] * ptdf[point.bus[j]]
    add_row(lp, n, m, -network.rating_back[branch] - flow, network.rating[branch] - flow)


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


@kernel
def _prices(network: _Network, supply: Floats, demand: Floats, in_service: Bools) -> tuple[Floats, Floats]:
    """Steps 1 and 2 for one state, keeping the multipliers: the price at each bus, and that of each rating."""
    n_buses = len(supply)
    n_branches = len(network.rating)
    at_bus = np.zeros(n_buses)
    of_rating = np.zeros(n_branches)
    _, factors, lp, start, angle, bus, move, limited = _new_workspace(network, n_buses)
    if not factorise(network.pattern, in_service, factors):
        return at_bus, of_rating
    shed = np.zeros(n_buses)
    point = _Point(supply, demand, shed, np.empty(n_buses), np.empty(n_branches), start, angle, bus, move, limited)
    _first_dispatch(point, factors.island, network.shedding_order)
    of_balance = np.zeros(n_buses)  # by the island's reference
    for i in range(n_buses):
        if shed[i] > 0:
            of_balance[factors.island[i]] = 1.0

    branch = _worst_overload(point, network, factors, _ANY_ISLAND)
    for _ in range(n_buses):
        if branch == _NO_BRANCH:
            break
        n = _relieve_island(point, network, factors, lp, branch)
        if n == _UNPROVEN:
            return np.zeros(n_buses), np.zeros(n_branches)
        reference = factors.island[network.pattern.from_bus[branch]]
        of_balance[reference] = 0.0
        for column in range(n):  # A row that binds is non-basic, and its reduced cost is its multiplier.
            row = lp.nonbasic[column] - n
            multiplier = lp.table[0, column]
            if row == 0:
                of_balance[reference] = multiplier
            elif row > 0:
                k = limited[row]
                of_rating[k] = -multiplier
                at_bus[network.pattern.from_bus[k]] += multiplier * factors.susceptance[k]
                at_bus[network.pattern.to_bus[k]] -= multiplier * factors.susceptance[k]
        branch = _still_overloaded(point, network)

    to_angles(network.pattern, factors, at_bus)  # It turns those into Σ multiplier × PTDF, as in distribution_factors.
    for i in range(n_buses):
        at_bus[i] += of_balance[factors.island[i]]
    return at_bus, of_rating
