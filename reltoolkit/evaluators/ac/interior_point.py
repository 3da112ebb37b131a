"""Least curtailment under the AC equations, by a primal-dual interior-point method.

Generation, curtailment and reactive output each appear at one bus only, and are eliminated from the Newton system.
That leaves four unknowns a bus: the steps in its angle, its voltage, and the multipliers of its two balances.
The problem is not convex, so the optimum is a local one, and a plain Newton step may head for a saddle. Such a step is
damped, by the inertia correction of Wächter and Biegler (2006).
"""

from typing import NamedTuple

import numpy as np

from reltoolkit.evaluators.ac.blocks import Layout, solve_blocks
from reltoolkit.evaluators.ac.network import (
    ANGLE,
    GENERATION,
    REACTIVE,
    SHED,
    VOLTAGE,
    Island,
    Network,
    balance,
    is_feasible,
    limits,
)
from reltoolkit.evaluators.ac.workspace import VARIABLES, Workspace, clear
from reltoolkit.kernels import Floats, inner_kernel

SOLVED, INFEASIBLE, FAILED = range(3)

_ITERATIONS = 120
_MORE_Q, _LESS_Q = 4, 5  # the elastic sources
_PENALTY = 300.0  # on those, against 1 for curtailment
_FIXED = 1e-9  # a narrower range holds no variable
_NOTHING = 1e-6
_VALUE, _LOW, _HIGH, _LOW_DUAL, _HIGH_DUAL, _CURVATURE, _GRADIENT, _STEP = range(8)
_SLACK, _DUAL, _EXCESS, _SLACK_STEP, _BY_ANGLE, _BY_NEAR, _BY_FAR = range(7)

_FIRST_BARRIER = 0.1  # the slack × dual that `_start` gives every inequality
_DIVERGED = 1e4  # a mismatch, in per unit
_LEAST_DAMPING, _FIRST_DAMPING, _MOST_DAMPING = 1e-7, 1e-5, 1e9  # a curvature that is added to every variable
_DAMPING_RISE, _DAMPING_FALL = 8.0, 4.0  # after a wrong step, and after a right one


class Attempt(NamedTuple):
    """How to look for the optimum."""

    cost: Floats  # of curtailment at each bus
    centring: float  # The next barrier is this share of the mean slack × dual, so a larger one goes more slowly.
    elastic: bool
    last_barrier: float  # There, a point that meets the equations is the optimum. A lower one is closer, but may stall.


@inner_kernel
def least_curtailment(
    network: Network, layout: Layout, island: Island, attempt: Attempt, point: Floats, work: Workspace
) -> int:
    """Fill `point`, and say how that went.

    In an `elastic` attempt, every bus may buy reactive power at a high price. Then there is always a solution, and if
    it needs any, the true problem is INFEASIBLE.
    """
    n_inequalities = _start(network, island, attempt.elastic, point, work)
    barrier = _FIRST_BARRIER
    damping = 0.0
    value = work.variables[_VALUE]
    for _ in range(_ITERATIONS):
        _read_point(island, value, point)
        infeasibility = balance(network, island, point, work.transfer, work.flow, work.mismatch)
        if not infeasibility < _DIVERGED:
            return FAILED
        shed, bought = _shed_and_bought(value)
        if infeasibility < _NOTHING and (barrier <= attempt.last_barrier or shed + bought < _NOTHING):
            if bought > 10 * _NOTHING:
                return INFEASIBLE
            _drop_negligible_curtailment(island, value, shed, point)
            if is_feasible(network, island, point, work.transfer, work.flow, work.mismatch):
                return SOLVED

        damping = _newton_step(network, layout, island, attempt.cost, barrier, damping / _DAMPING_FALL, point, work)
        if damping > _MOST_DAMPING:
            return FAILED
        gap = _advance(network, island, barrier, point, work)
        barrier = max(attempt.centring * gap / n_inequalities, attempt.last_barrier)
    return FAILED


@inner_kernel
def _newton_step(
    network: Network,
    layout: Layout,
    island: Island,
    cost: Floats,
    barrier: float,
    damping: float,
    point: Floats,
    work: Workspace,
) -> float:
    """Fill `work.step`, with as little more than this `damping` as makes it head for a minimum. Returns that damping.

    It does so if the system has just one negative eigenvalue for each balance.
    """
    n_balances = 0
    for bus in range(len(point)):
        n_balances += 2 * island.inside[bus]
    while damping <= _MOST_DAMPING:
        clear(work, 4)
        _add_branches(network, layout, island, point, barrier, work)
        _add_deliveries(network, layout, island, point, barrier, work)
        _add_buses(network, island, cost, barrier, damping, work)
        if solve_blocks(layout, work.blocks, work.step, 4) == n_balances:
            break
        damping = max(_DAMPING_RISE * damping, _FIRST_DAMPING)
    return damping


@inner_kernel
def _read_point(island: Island, value: Floats, point: Floats) -> None:
    """Copy the variables into `point`. What the elastic sources give counts as reactive output."""
    for bus in range(len(point)):
        if island.inside[bus]:
            for j in range(ANGLE):
                point[bus, j] = value[bus, j]
            point[bus, REACTIVE] += value[bus, _MORE_Q] - value[bus, _LESS_Q]


@inner_kernel
def _shed_and_bought(value: Floats) -> tuple[float, float]:
    """The total curtailment, and the total use of the elastic sources."""
    shed = bought = 0.0
    for bus in range(len(value)):
        shed += value[bus, SHED]
        bought += value[bus, _MORE_Q] + value[bus, _LESS_Q]
    return shed, bought


@inner_kernel
def _drop_negligible_curtailment(island: Island, value: Floats, shed: float, point: Floats) -> None:
    """An interior point never reaches a bound, so it sheds a trace at every bus with load."""
    for bus in range(len(point)):
        if island.inside[bus] and (value[bus, SHED] < _NOTHING or shed < 5 * _NOTHING):
            point[bus, SHED] = 0.0


@inner_kernel
def _start(network: Network, island: Island, elastic: bool, point: Floats, work: Workspace) -> int:
    """Flat angles, and every variable well inside its range. The number of inequalities."""
    variables, pairs = work.variables, 1
    for bus in range(len(point)):
        work.price[bus, 0] = work.price[bus, 1] = 0.0
        if island.inside[bus]:
            point[bus, ANGLE] = 0.0
        for j in range(VARIABLES):
            low, high = limits(network, island, bus, j) if j < ANGLE else (0.0, 10.0 * elastic)
            if not island.inside[bus]:
                low = high = 0.0
            value = low + (high - low) * (0.5 if j < ANGLE else 1e-4)
            variables[_VALUE, bus, j], variables[_LOW, bus, j], variables[_HIGH, bus, j] = value, low, high
            if high - low > _FIXED:
                variables[_LOW_DUAL, bus, j] = 0.1 / (value - low)
                variables[_HIGH_DUAL, bus, j] = 0.1 / (high - value)
                pairs += 2
    for end in range(len(work.flow)):
        for row, limit in ((end, network.rating[end]), (len(work.flow) + end, network.most_delivered[end])):
            work.ends[_SLACK, row], work.ends[_DUAL, row] = 1.0, 0.1
            pairs += island.live[end] and limit < np.inf
    return pairs


@inner_kernel
def _add_branches(
    network: Network, layout: Layout, island: Island, point: Floats, barrier: float, work: Workspace
) -> None:
    """Each end's part of the Jacobian and of the Lagrangian's Hessian. Its rating is |S/rating|² + slack = 1."""
    ends, step = work.ends, work.step
    for end in range(len(work.flow)):
        if not island.live[end]:
            continue
        near, far, t, s = network.near[end], network.far[end], work.transfer[end], work.flow[end]
        v_near, v_far = point[near, VOLTAGE], point[far, VOLTAGE]
        d = (1j * t, (2 * s - t) / v_near, t / v_far)  # S by the angle across, the near voltage and the far voltage
        price = complex(work.price[near, 0], -work.price[near, 1])
        scale = stiffness = pull = 0.0
        if network.rating[end] < np.inf:
            scale = 2 / network.rating[end] ** 2
            ends[_EXCESS, end] = (s.real**2 + s.imag**2) * scale / 2 - 1
            stiffness = ends[_DUAL, end] / ends[_SLACK, end]
            pull = ends[_DUAL, end] + (barrier + ends[_DUAL, end] * ends[_EXCESS, end]) / ends[_SLACK, end]
        h = (
            scale * (s.conjugate() * d[0]).real,
            scale * (s.conjugate() * d[1]).real,
            scale * (s.conjugate() * d[2]).real,
        )
        ends[_BY_ANGLE, end], ends[_BY_NEAR, end], ends[_BY_FAR, end] = h
        curving = scale * ends[_DUAL, end]
        weight = price + curving * s.conjugate()
        if network.most_delivered[end] < np.inf:
            weight -= ends[_DUAL, len(work.flow) + end]
        wt = weight * t
        second = (
            (-wt.real, -wt.imag / v_near, -wt.imag / v_far),
            (-wt.imag / v_near, 2 * (weight * network.own[end]).real, wt.real / (v_near * v_far)),
            (-wt.imag / v_far, wt.real / (v_near * v_far), 0.0),
        )
        # Unknown a is near θ, near V, far θ or far V. It moves one of the three quantities, with a sign.
        quantity, sign = (0, 1, 0, 2), (1.0, 1.0, -1.0, 1.0)
        block = ((near, layout.of_end[end]), (layout.of_end[end ^ 1], far))
        for a in range(4):
            p = quantity[a]
            step[far if a > 1 else near, a & 1] -= sign[a] * ((price * d[p]).real + pull * h[p])
            for row, part in ((2, d[p].real), (3, d[p].imag)):
                work.blocks[block[0][a >> 1], row, a & 1] += sign[a] * part
                work.blocks[block[a >> 1][0], a & 1, row] += sign[a] * part
            for b in range(4):
                q = quantity[b]
                entry = second[p][q] + curving * (d[p] * d[q].conjugate()).real + stiffness * h[p] * h[q]
                work.blocks[block[a >> 1][b >> 1], a & 1, b & 1] += sign[a] * sign[b] * entry


@inner_kernel
def _add_deliveries(
    network: Network, layout: Layout, island: Island, point: Floats, barrier: float, work: Workspace
) -> None:
    """The smaller of a branch's two ratings: -P + slack = most delivered. `_add_branches` has its curvature."""
    ends = work.ends
    for end in range(len(work.flow)):
        if not (island.live[end] and network.most_delivered[end] < np.inf):
            continue
        row = len(work.flow) + end
        near, far, t, s = network.near[end], network.far[end], work.transfer[end], work.flow[end]
        ends[_EXCESS, row] = -s.real - network.most_delivered[end]
        ends[_BY_ANGLE, row] = t.imag
        ends[_BY_NEAR, row] = (t - 2 * s).real / point[near, VOLTAGE]
        ends[_BY_FAR, row] = -t.real / point[far, VOLTAGE]
        stiffness = ends[_DUAL, row] / ends[_SLACK, row]
        pull = ends[_DUAL, row] + (barrier + ends[_DUAL, row] * ends[_EXCESS, row]) / ends[_SLACK, row]
        slope = (t.imag, ends[_BY_NEAR, row], -t.imag, ends[_BY_FAR, row])  # by near θ, near V, far θ and far V
        block = ((near, layout.of_end[end]), (layout.of_end[end ^ 1], far))
        for a in range(4):
            work.step[far if a > 1 else near, a & 1] -= pull * slope[a]
            for b in range(4):
                work.blocks[block[a >> 1][b >> 1], a & 1, b & 1] += stiffness * slope[a] * slope[b]


@inner_kernel
def _column(network: Network, bus: int, j: int) -> tuple[float, float]:
    """What a unit of variable j adds to the bus's two mismatches."""
    if j == GENERATION:
        return -1.0, 0.0
    if j == SHED:
        return -1.0, -network.q_per_p[bus]
    return 0.0, 1.0 if j == _LESS_Q else -1.0


@inner_kernel
def _add_buses(network: Network, island: Island, cost: Floats, barrier: float, damping: float, work: Workspace) -> None:
    variables = work.variables
    for bus in range(len(work.step)):
        own, right = work.blocks[bus], work.step[bus]
        if not island.inside[bus]:
            for r in range(4):
                own[r, r] = 1.0
            continue
        voltage, by_shunt = variables[_VALUE, bus, VOLTAGE], -2 * network.shunt[bus]
        own[0, 0] += 1e-9 + damping + (bus == island.reference)
        own[1, 1] += by_shunt * work.price[bus, 1]
        own[1, 3], own[3, 1] = own[1, 3] + by_shunt * voltage, own[3, 1] + by_shunt * voltage
        own[2, 2], own[3, 3] = -1e-12, -1e-12
        right[1] -= by_shunt * voltage * work.price[bus, 1]
        right[2], right[3] = -work.mismatch[bus].real, -work.mismatch[bus].imag
        for j in range(VARIABLES):
            above, below = (
                variables[_VALUE, bus, j] - variables[_LOW, bus, j],
                variables[_HIGH, bus, j] - variables[_VALUE, bus, j],
            )
            if above + below <= _FIXED:
                own[1, 1] += 1e14 * (j == VOLTAGE)
                continue
            curvature = variables[_LOW_DUAL, bus, j] / above + variables[_HIGH_DUAL, bus, j] / below
            curvature += max(damping, _LEAST_DAMPING)
            gradient = barrier / below - barrier / above
            if j == VOLTAGE:
                own[1, 1] += curvature
                right[1] -= gradient
                continue
            p, q = _column(network, bus, j)
            gradient += p * work.price[bus, 0] + q * work.price[bus, 1]
            gradient += cost[bus] if j == SHED else _PENALTY * (j >= _MORE_Q)
            variables[_CURVATURE, bus, j], variables[_GRADIENT, bus, j] = curvature, gradient
            own[2, 2], own[3, 3] = own[2, 2] - p * p / curvature, own[3, 3] - q * q / curvature
            own[2, 3] = own[3, 2] = own[2, 3] - p * q / curvature
            right[2], right[3] = right[2] + p * gradient / curvature, right[3] + q * gradient / curvature


@inner_kernel
def _advance(network: Network, island: Island, barrier: float, point: Floats, work: Workspace) -> float:
    """Take the longest steps that stay interior: first find them, then move. The new sum of slack × dual."""
    variables, ends, step = work.variables, work.ends, work.step
    primal = dual = 1.0
    gap = 0.0
    for moving in (False, True):
        for bus in range(len(step)):
            for j in range(VARIABLES):
                above, below = (
                    variables[_VALUE, bus, j] - variables[_LOW, bus, j],
                    variables[_HIGH, bus, j] - variables[_VALUE, bus, j],
                )
                if above + below <= _FIXED:
                    continue
                change = step[bus, 1]
                if j != VOLTAGE:
                    p, q = _column(network, bus, j)
                    change = (
                        -(variables[_GRADIENT, bus, j] + p * step[bus, 2] + q * step[bus, 3])
                        / variables[_CURVATURE, bus, j]
                    )
                for side, room, rate in ((_LOW_DUAL, above, change), (_HIGH_DUAL, below, -change)):
                    multiplier = variables[side, bus, j]
                    rise = (barrier - multiplier * rate) / room - multiplier
                    if moving:
                        variables[side, bus, j] += dual * rise
                        gap += variables[side, bus, j] * (room + primal * rate)
                    else:
                        primal, dual = _shortened(primal, room, rate), _shortened(dual, multiplier, rise)
                if moving:
                    variables[_VALUE, bus, j] += primal * change
        for end in range(len(work.flow)):
            for row, limit in ((end, network.rating[end]), (len(work.flow) + end, network.most_delivered[end])):
                if not (island.live[end] and limit < np.inf):
                    continue
                near, far, slack, multiplier = network.near[end], network.far[end], ends[_SLACK, row], ends[_DUAL, row]
                rate = -ends[_EXCESS, row] - slack - ends[_BY_ANGLE, row] * (step[near, 0] - step[far, 0])
                rate -= ends[_BY_NEAR, row] * step[near, 1] + ends[_BY_FAR, row] * step[far, 1]
                rise = (barrier - multiplier * rate) / slack - multiplier
                if moving:
                    ends[_SLACK, row], ends[_DUAL, row] = slack + primal * rate, multiplier + dual * rise
                    gap += ends[_SLACK, row] * ends[_DUAL, row]
                else:
                    primal, dual = _shortened(primal, slack, rate), _shortened(dual, multiplier, rise)
    for bus in range(len(step)):
        if island.inside[bus]:
            point[bus, ANGLE] += primal * step[bus, 0]
            work.price[bus, 0] += dual * step[bus, 2]
            work.price[bus, 1] += dual * step[bus, 3]
    return gap


@inner_kernel
def _shortened(length: float, room: float, rate: float) -> float:
    return -0.995 * room / rate if length * rate < -0.995 * room else length
