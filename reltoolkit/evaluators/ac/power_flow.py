"""A Newton power flow, which proves most states a success: if one dispatch meets every limit, nothing need be shed."""

from reltoolkit.evaluators.ac.blocks import SINGULAR, Layout, solve_blocks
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
)
from reltoolkit.evaluators.ac.workspace import Workspace, clear
from reltoolkit.kernels import Floats, inner_kernel

_ITERATIONS = 14
_CONVERGED = 1e-7
_CLOSE = 0.05  # the mismatch from which reactive limits are enforced


@inner_kernel
def serves_all(network: Network, layout: Layout, island: Island, guess: Floats, point: Floats, work: Workspace) -> bool:
    """Load all units equally, and hold the voltages of `guess` wherever there is reactive power to do so."""
    n, reference, holds = len(point), island.reference, work.price[:, 0]
    capacity = load = 0.0
    for bus in range(n):
        holds[bus] = island.inside[bus] and island.q_limits[bus, 1] > island.q_limits[bus, 0]
        if island.inside[bus]:
            capacity, load = capacity + island.supply[bus], load + island.demand[bus]
            point[bus, VOLTAGE], point[bus, ANGLE] = guess[bus, VOLTAGE], guess[bus, ANGLE]
            point[bus, SHED], point[bus, REACTIVE] = 0.0, island.q_limits[bus, 0]
    output = 1.015 * load
    for iteration in range(_ITERATIONS):
        if output > capacity:
            return False
        for bus in range(n):
            if island.inside[bus]:
                point[bus, GENERATION] = island.supply[bus] * output / capacity
        balance(network, island, point, work.transfer, work.flow, work.mismatch)
        lacking = worst = 0.0
        for bus in range(n):
            if holds[bus]:
                point[bus, REACTIVE] += work.mismatch[bus].imag
                work.mismatch[bus] = work.mismatch[bus].real
            lacking += work.mismatch[bus].real
            worst = max(worst, abs(work.mismatch[bus].real) + abs(work.mismatch[bus].imag))
        for bus in range(n):
            allowed = min(max(point[bus, REACTIVE], island.q_limits[bus, 0]), island.q_limits[bus, 1])
            if holds[bus] and allowed != point[bus, REACTIVE] and (worst < _CLOSE or iteration > 2):
                work.mismatch[bus] += 1j * (point[bus, REACTIVE] - allowed)
                holds[bus], point[bus, REACTIVE], worst = False, allowed, max(worst, 2 * _CONVERGED)
        if worst < _CONVERGED:
            return is_feasible(network, island, point, work.transfer, work.flow, work.mismatch)
        if not worst < 100:
            return False

        output += lacking  # All units share the change in the losses.
        clear(work, 2)
        for end in range(len(work.flow)):
            if island.live[end]:
                near, far, t = network.near[end], network.far[end], work.transfer[end]
                by_near, by_far = (2 * work.flow[end] - t) / point[near, VOLTAGE], t / point[far, VOLTAGE]
                own, other = work.blocks[near], work.blocks[layout.of_end[end]]
                if near != reference:
                    own[0, 0], own[0, 1] = own[0, 0] - t.imag, own[0, 1] + by_near.real
                    other[0, 0], other[0, 1] = other[0, 0] + t.imag, other[0, 1] + by_far.real
                if not holds[near]:
                    own[1, 0], own[1, 1] = own[1, 0] + t.real, own[1, 1] + by_near.imag
                    other[1, 0], other[1, 1] = other[1, 0] - t.real, other[1, 1] + by_far.imag
        for bus in range(n):
            if bus == reference or not island.inside[bus]:
                work.blocks[bus, 0, 0] = 1.0
            else:
                work.step[bus, 0] = lacking * island.supply[bus] / capacity - work.mismatch[bus].real
            if holds[bus] or not island.inside[bus]:
                work.blocks[bus, 1, 1] = 1.0
            else:
                work.blocks[bus, 1, 1] -= 2 * network.shunt[bus] * point[bus, VOLTAGE]
                work.step[bus, 1] = -work.mismatch[bus].imag
        if solve_blocks(layout, work.blocks, work.step, 2) == SINGULAR:
            return False
        for bus in range(n):
            if island.inside[bus]:
                point[bus, ANGLE] += work.step[bus, 0]
                point[bus, VOLTAGE] += work.step[bus, 1]
    return False
