"""The AC equations, in per unit."""

from typing import NamedTuple

import numpy as np

from reltoolkit.kernels import Bools, Floats, Ints, inner_kernel
from reltoolkit.model.grid import Grid

BASE_MVA = 100.0
TOLERANCE = 1e-5
"""Every accepted solution meets the equations and the limits to this, which is 1 kW."""

VOLTAGE, GENERATION, SHED, REACTIVE, ANGLE = range(5)
"""The columns of an operating point, which has one row a bus."""


class Network(NamedTuple):
    """Branch k has the ends 2k and 2k + 1. The power into an end is S = V² own + V V' mutual exp(j(θ - θ'))."""

    near: Ints
    far: Ints
    own: np.ndarray
    mutual: np.ndarray
    rating: Floats  # of each end, on |S|: the larger of its branch's two
    most_delivered: Floats  # of each end, on -P: the rating toward it if that is the smaller, and else infinite
    shunt: Floats
    q_per_p: Floats
    voltage: Floats


class Island(NamedTuple):
    """One island of one state."""

    inside: Bools  # its buses
    live: Bools  # its branch ends
    reference: int
    supply: Floats
    demand: Floats
    q_limits: Floats  # [bus, least and most]


def network_of(grid: Grid) -> Network:
    """The π model, with the tap at the from end."""
    ac = grid.ac
    series = 1 / (ac.resistance + 1j * ac.reactance)
    own = np.column_stack([(series + 0.5j * ac.charging) / ac.tap**2, series + 0.5j * ac.charging])
    toward_end = np.column_stack([grid.rating_back_mw, grid.rating_mw]).ravel() / BASE_MVA
    larger = np.repeat(np.maximum(grid.rating_mw, grid.rating_back_mw), 2) / BASE_MVA
    return Network(
        np.column_stack([grid.from_bus, grid.to_bus]).ravel(),
        np.column_stack([grid.to_bus, grid.from_bus]).ravel(),
        own.ravel().conj(),
        np.repeat(-series / ac.tap, 2).conj(),
        larger,
        np.where(toward_end < larger, toward_end, np.inf),
        ac.shunt_mvar / BASE_MVA,
        ac.q_per_p,
        ac.voltage,
    )


@inner_kernel
def balance(
    network: Network, island: Island, point: Floats, transfer: np.ndarray, flow: np.ndarray, mismatch: np.ndarray
) -> float:
    """Fill in each end's `flow`, its part `transfer`, and each bus's `mismatch`. Returns the worst mismatch."""
    for bus in range(len(mismatch)):  # `mismatch` first holds the voltage phasors.
        mismatch[bus] = point[bus, VOLTAGE] * complex(np.cos(point[bus, ANGLE]), np.sin(point[bus, ANGLE]))
    for end in range(len(flow)):
        near, far = network.near[end], network.far[end]
        transfer[end] = network.mutual[end] * mismatch[near] * mismatch[far].conjugate() * island.live[end]
        flow[end] = transfer[end] + network.own[end] * (point[near, VOLTAGE] ** 2 * island.live[end])
    for bus in range(len(mismatch)):
        served = island.demand[bus] - point[bus, SHED]
        reactive = network.q_per_p[bus] * served - point[bus, REACTIVE] - network.shunt[bus] * point[bus, VOLTAGE] ** 2
        mismatch[bus] = complex(served - point[bus, GENERATION], reactive) * island.inside[bus]
    for end in range(len(flow)):
        mismatch[network.near[end]] += flow[end]
    worst = 0.0
    for error in mismatch:
        size = abs(error.real) + abs(error.imag)
        worst = max(worst, size) if size == size else np.inf
    return worst


@inner_kernel
def is_feasible(
    network: Network, island: Island, point: Floats, transfer: np.ndarray, flow: np.ndarray, mismatch: np.ndarray
) -> bool:
    """Whether `point` meets the equations and every limit."""
    excess = balance(network, island, point, transfer, flow, mismatch)
    for end in range(len(flow)):
        excess = max(excess, abs(flow[end]) - network.rating[end], -flow[end].real - network.most_delivered[end])
    for bus in range(len(mismatch)):
        if island.inside[bus]:
            for column in range(ANGLE):
                low, high = limits(network, island, bus, column)
                excess = max(excess, low - point[bus, column], point[bus, column] - high)
    return excess <= TOLERANCE


@inner_kernel
def limits(network: Network, island: Island, bus: int, column: int) -> tuple[float, float]:
    if column == VOLTAGE:
        return network.voltage[bus, 0], network.voltage[bus, 1]
    if column == REACTIVE:
        return island.q_limits[bus, 0], island.q_limits[bus, 1]
    return 0.0, island.supply[bus] if column == GENERATION else island.demand[bus]
