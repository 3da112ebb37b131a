"""Proportional sharing under DC power flow, compiled.

1. Shed each island's deficit pro rata, and load its units equally. If no rating is violated, that is the answer.
2. Otherwise minimise the total curtailment Σ cᵦ by the dual simplex.
3. Keep to the optimum: hold each variable and row that has a multiplier at its bound, where every optimum has it.
   A bus that is held so is settled.
4. If an open bus still sheds, minimise a new level t, subject to cᵦ ≤ t dᵦ at every open bus. Go to 3.
5. An answer that fails its check goes to HiGHS.

One tableau serves all levels. It takes in a rating, or a cap cᵦ ≤ t dᵦ, only when that is violated.
"""

from typing import NamedTuple

import numpy as np

from reltoolkit.evaluators.base import BusEvaluator
from reltoolkit.evaluators.kron import (
    Factors,
    Pattern,
    distribution_factors,
    factorise,
    new_factors,
    pattern_of,
    to_angles,
)
from reltoolkit.evaluators.proportional.base import Proportional
from reltoolkit.evaluators.proportional.by_highs import NEGLIGIBLE_MW, NO_MULTIPLIER, share_with_highs
from reltoolkit.evaluators.simplex import OBJECTIVES, Tableau, add_row, dual_bound, new_tableau, optimise, restart
from reltoolkit.kernels import Bools, Floats, Ints, inner_kernel, kernel

_GAP = 1e-7  # MW by which an answer may miss its dual bound, or a row
_MAX_ROWS = 400  # The tableau is dense, so with more rows HiGHS is quicker.
_CAPS_A_BUS = 4  # room in the tableau. A bus may be capped at several levels before it is settled.
_SLACK_LEVEL = 2.0  # The simplex needs a bound on t. No bus sheds twice its load, so this one never binds.
_RAISE, _LOWER, _SHED, _LEVEL = range(4)  # the kinds of variable
_NONE = -1  # in place of a bus, a branch or a variable


class ProportionalDC(Proportional):
    def __init__(self, inner: BusEvaluator) -> None:
        super().__init__(inner)
        self._network = _Network(pattern_of(self.grid), self.grid.rating_mw, self.grid.rating_back_mw)

    def share(self, supply: Floats, demand: Floats, in_service: Bools) -> tuple[Floats, Floats, Floats]:
        shed, generation, flow, solved = self.share_by_kernel(supply, demand, in_service)
        for i in np.flatnonzero(~solved):  # step 5
            shed[i], generation[i], flow[i] = share_with_highs(self.grid, supply[i], demand[i], in_service[i])
        return shed, generation, flow

    def share_by_kernel(
        self, supply: Floats, demand: Floats, in_service: Bools
    ) -> tuple[Floats, Floats, Floats, Bools]:
        """As `share`, without the fallback. The last array says which states are solved."""
        return _share_all(self._network, supply, demand, in_service)


class _Network(NamedTuple):
    pattern: Pattern
    rating: Floats
    rating_back: Floats


class _Point(NamedTuple):
    """The state being solved."""

    supply: Floats
    demand: Floats
    in_service: Bools
    shed: Floats
    generation: Floats
    flow: Floats


class _Workspace(NamedTuple):
    """Room that one state after another works in. As in simplex.py, there are n variables and m rows."""

    factors: Factors
    lp: Tableau
    size: Ints  # n and m
    kind: Ints  # of each variable
    bus: Ints  # of each variable but the levels
    capped_bus: Ints  # of each row, or _NONE if it is no cap
    shed_variable: Ints  # of each bus with load
    is_open: Bools  # for each bus
    start: Floats  # the generation of step 1
    angle: Floats


@inner_kernel
def _share(point: _Point, network: _Network, work: _Workspace) -> bool:
    """Steps 1 to 4 for one state. Whether it is solved."""
    if not factorise(network.pattern, point.in_service, work.factors):
        return False
    _pro_rata(point, work.factors.island)  # step 1
    if _worst_overload(point, network, work) == _NONE:
        return True

    first_level = _set_up(point, work)
    if not (_balance_islands(point, work) and _minimise(point, network, work, _NONE)):  # step 2
        return False
    n, m = work.size
    least = dual_bound(work.lp, n, m)
    for level in range(first_level, n + 1):
        _keep_to_the_optimum(work)  # step 3
        if _worst_excess(point, work, 0.0) == _NONE:
            return _passes_check(point, work, least)
        if level == n or not _minimise(point, network, work, level):  # step 4
            break
    return False


@kernel
def _share_all(
    network: _Network, supply: Floats, demand: Floats, in_service: Bools
) -> tuple[Floats, Floats, Floats, Bools]:
    n_states, n_buses = supply.shape
    n_variables = 4 * n_buses  # of four kinds
    n_rows = min(len(network.rating) + (1 + _CAPS_A_BUS) * n_buses, _MAX_ROWS)
    work = _Workspace(
        factors=new_factors(network.pattern),
        lp=new_tableau(n_variables, n_rows),
        size=np.zeros(2, np.int64),
        kind=np.empty(n_variables, np.int64),
        bus=np.empty(n_variables, np.int64),
        capped_bus=np.empty(n_rows, np.int64),
        shed_variable=np.empty(n_buses, np.int64),
        is_open=np.empty(n_buses, np.bool_),
        start=np.empty(n_buses),
        angle=np.empty(n_buses),
    )
    shed = np.empty(supply.shape)
    generation = np.empty(supply.shape)
    flow = np.empty(in_service.shape)
    solved = np.empty(n_states, np.bool_)
    for i in range(n_states):
        point = _Point(supply[i], demand[i], in_service[i], shed[i], generation[i], flow[i])
        solved[i] = _share(point, network, work)
    return shed, generation, flow, solved


# Step 1


@inner_kernel
def _pro_rata(point: _Point, island: Ints) -> None:
    """Each island as a copper plate."""
    for reference in range(len(island)):
        if island[reference] != reference:
            continue
        capacity = 0.0
        load = 0.0
        for bus in range(len(island)):
            if island[bus] == reference:
                capacity += point.supply[bus]
                load += point.demand[bus]
        loading = load / capacity if load < capacity else 1.0
        fraction_shed = (load - capacity) / load if load > capacity else 0.0
        for bus in range(len(island)):
            if island[bus] == reference:
                point.generation[bus] = loading * point.supply[bus]
                point.shed[bus] = fraction_shed * point.demand[bus]


@inner_kernel
def _worst_overload(point: _Point, network: _Network, work: _Workspace) -> int:
    """Solve the power flow. The most overloaded branch, or _NONE."""
    pattern = network.pattern
    angle = work.angle
    for bus in range(len(angle)):  # `angle` first holds the injections.
        angle[bus] = point.generation[bus] + point.shed[bus] - point.demand[bus]
    to_angles(pattern, work.factors, angle)
    worst = _NONE
    worst_overload = NEGLIGIBLE_MW
    for k in range(len(network.rating)):
        point.flow[k] = work.factors.susceptance[k] * (angle[pattern.from_bus[k]] - angle[pattern.to_bus[k]])
        overload = max(point.flow[k] - network.rating[k], -point.flow[k] - network.rating_back[k])
        if overload > worst_overload:
            worst = k
            worst_overload = overload
    return worst


# Steps 2 to 4


@inner_kernel
def _minimise(point: _Point, network: _Network, work: _Workspace, level: int) -> bool:
    """Minimise the variable `level`, or with _NONE the total, and put the optimum in `point`. False if that fails."""
    lp = work.lp
    if level != _NONE:
        for column in range(work.size[0]):  # A new level is in no row yet, so it is not basic.
            lp.table[0, column] = 1.0 if lp.nonbasic[column] == level else 0.0
    load = _total(point.demand)
    while True:
        n, m = work.size
        if m == len(lp.basic) or not optimise(lp, n, m):
            return False
        _read_solution(point, work)
        bus = _NONE if level == _NONE else _worst_excess(point, work, lp.value[level] / load)
        if bus != _NONE:
            _add_cap(work, bus, level, point.demand[bus], load)
            continue
        branch = _worst_overload(point, network, work)
        if branch == _NONE:
            return True
        _add_rating(point, network, work, branch)


@inner_kernel
def _worst_excess(point: _Point, work: _Workspace, fraction: float) -> int:
    """The open bus that sheds the largest part of its load, if that is more than `fraction`, or else _NONE."""
    worst = _NONE
    worst_fraction = fraction
    for bus in range(len(point.shed)):
        if work.is_open[bus] and point.shed[bus] > worst_fraction * point.demand[bus] + NEGLIGIBLE_MW:
            worst = bus
            worst_fraction = point.shed[bus] / point.demand[bus]
    return worst


@inner_kernel
def _keep_to_the_optimum(work: _Workspace) -> None:
    """Step 3."""
    lp = work.lp
    n = work.size[0]
    for column in range(n):
        if abs(lp.table[0, column]) <= NO_MULTIPLIER:
            continue
        held = lp.nonbasic[column]
        lp.low[held] = lp.value[held]
        lp.high[held] = lp.value[held]
        if held < n and work.kind[held] == _SHED:
            work.is_open[work.bus[held]] = False
        elif held >= n and work.capped_bus[held - n] != _NONE:
            work.is_open[work.capped_bus[held - n]] = False


@inner_kernel
def _passes_check(point: _Point, work: _Workspace, least: float) -> bool:
    """Whether the total is still the `least`, and the rows as given hold, whatever rounding the tableau took."""
    lp = work.lp
    n, m = work.size
    for i in range(m):
        value = 0.0
        for j in range(n):
            value += lp.rows[i, j] * min(max(lp.value[j], lp.low[j]), lp.high[j])
        if not lp.low[n + i] - _GAP <= value <= lp.high[n + i] + _GAP:
            return False
    return _total(point.shed) - least <= _GAP


# The variables and the rows


@inner_kernel
def _set_up(point: _Point, work: _Workspace) -> int:
    """The variables: moves away from the generation of step 1 with nothing shed, then the levels. The first level.

    A level is t times the system's load, so that every objective is in MW.
    """
    n = 0
    for bus in range(len(point.demand)):
        work.start[bus] = point.generation[bus]
        work.is_open[bus] = point.demand[bus] > 0
        headroom = point.supply[bus] - work.start[bus]
        for kind, room in enumerate((headroom, work.start[bus], point.demand[bus])):  # _RAISE, _LOWER, _SHED
            if room > 0:
                _define(work, n, kind, bus, room)
                n += 1
    first_level = n
    highest_level = _SLACK_LEVEL * _total(point.demand)
    for bus in range(len(point.demand)):
        if work.is_open[bus]:  # Each level settles at least one bus.
            _define(work, n, _LEVEL, _NONE, highest_level)
            n += 1
    restart(work.lp, n)
    work.size[0] = n
    work.size[1] = 0
    return first_level


@inner_kernel
def _define(work: _Workspace, variable: int, kind: int, bus: int, high: float) -> None:
    """The second objective keeps the simplex from wandering among equal answers. Square roots seldom tie."""
    lp = work.lp
    work.kind[variable] = kind
    work.bus[variable] = bus
    lp.high[variable] = high
    for objective in range(OBJECTIVES):
        lp.cost[objective, variable] = 0.0
    if kind != _LEVEL:
        lp.cost[1, variable] = np.sqrt(len(work.kind) + variable)
    if kind == _SHED:
        lp.cost[0, variable] = 1.0
        work.shed_variable[bus] = variable


@inner_kernel
def _balance_islands(point: _Point, work: _Workspace) -> bool:
    """Add a row for each island: its injections add up to 0. False if there is no room."""
    island = work.factors.island
    is_inside = work.angle  # borrowed until the next power flow
    for reference in range(len(island)):
        if island[reference] != reference:
            continue
        if work.size[1] == len(work.lp.basic):
            return False
        for bus in range(len(island)):
            is_inside[bus] = 1.0 if island[bus] == reference else 0.0
        _limit_injections(point, work, is_inside, 0.0, 0.0)
    return True


@inner_kernel
def _add_rating(point: _Point, network: _Network, work: _Workspace, branch: int) -> None:
    """Add a row that keeps the flow on `branch`, which is PTDF × injections, within its ratings."""
    ptdf = work.angle  # borrowed until the next power flow
    distribution_factors(network.pattern, work.factors, branch, ptdf)
    _limit_injections(point, work, ptdf, -network.rating_back[branch], network.rating[branch])


@inner_kernel
def _limit_injections(point: _Point, work: _Workspace, weight: Floats, low: float, high: float) -> None:
    """Add the row low ≤ Σ weight × injection ≤ high, over the buses."""
    n, m = work.size
    at_start = 0.0
    for bus in range(len(weight)):
        at_start += weight[bus] * (work.start[bus] - point.demand[bus])
    row = work.lp.rows[m]
    for j in range(n):
        if work.kind[j] == _LEVEL:
            row[j] = 0.0
        elif work.kind[j] == _LOWER:
            row[j] = -weight[work.bus[j]]
        else:
            row[j] = weight[work.bus[j]]
    add_row(work.lp, n, m, low - at_start, high - at_start)
    work.capped_bus[m] = _NONE
    work.size[1] += 1


@inner_kernel
def _add_cap(work: _Workspace, bus: int, level: int, bus_load: float, system_load: float) -> None:
    """Add the row cᵦ - t dᵦ ≤ 0."""
    n, m = work.size
    row = work.lp.rows[m]
    for j in range(n):
        row[j] = 0.0
    row[work.shed_variable[bus]] = 1.0
    row[level] = -bus_load / system_load
    add_row(work.lp, n, m, -_SLACK_LEVEL * bus_load, 0.0)
    work.capped_bus[m] = bus
    work.size[1] += 1


@inner_kernel
def _read_solution(point: _Point, work: _Workspace) -> None:
    """Copy the simplex's point into `point`."""
    lp = work.lp
    for bus in range(len(work.start)):
        point.generation[bus] = work.start[bus]
    for j in range(work.size[0]):
        amount = min(max(lp.value[j], lp.low[j]), lp.high[j])
        if work.kind[j] == _RAISE:
            point.generation[work.bus[j]] += amount
        elif work.kind[j] == _LOWER:
            point.generation[work.bus[j]] -= amount
        elif work.kind[j] == _SHED:
            point.shed[work.bus[j]] = amount


@inner_kernel
def _total(mw: Floats) -> float:
    total = 0.0
    for bus in range(len(mw)):
        total += mw[bus]
    return total
