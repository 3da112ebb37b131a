"""DC power flow by sparse Kron reduction, which also finds the islands.

Buses are eliminated one by one with the star-mesh transform. A bus that has no neighbour left when its turn comes
is the reference of its island. The pattern is worked out once for the intact network and serves every outage.
"""

import heapq
from itertools import combinations
from typing import NamedTuple

import numpy as np

from reltoolkit.kernels import Bools, Floats, Ints, inner_kernel, kernel
from reltoolkit.model.grid import Grid


class Pattern(NamedTuple):
    """An edge joins a bus to a neighbour that is eliminated later. Indices are unsigned, which numba reads faster."""

    order: Ints  # the buses, as eliminated
    first: Ints  # the k-th of them owns the edges first[k]:first[k + 1]
    early: Ints
    late: Ints
    mesh: Ints  # for each pair of one bus's edges, in turn, the edge between their far ends
    edge: Ints  # the edge of each branch
    from_bus: Ints
    to_bus: Ints
    susceptance: Floats


class Factors(NamedTuple):
    share: Floats  # the part of an early bus's injection that each edge hands on
    inverse: Floats  # 1 / pivot at each bus, and 0 at a reference
    island: Ints  # each bus's reference
    susceptance: Floats  # 0 for a branch that is out
    weight: Floats


def pattern_of(grid: Grid) -> Pattern:
    """Orders the buses by minimum degree, which keeps the fill small."""
    ends = list(zip(grid.from_bus.tolist(), grid.to_bus.tolist(), strict=True))
    neighbours: list[set[int]] = [set() for _ in grid.buses]
    for a, b in ends:
        neighbours[a].add(b)
        neighbours[b].add(a)
    heap = sorted((len(near), bus) for bus, near in enumerate(neighbours))
    stars: dict[int, list[int]] = {}
    while heap:
        degree, bus = heapq.heappop(heap)
        if bus not in stars and degree == len(neighbours[bus]):
            stars[bus] = sorted(neighbours[bus])
            for other in stars[bus]:
                neighbours[other] = (neighbours[other] | neighbours[bus]) - {other, bus}
                heapq.heappush(heap, (len(neighbours[other]), other))
    edges = [(bus, other) for bus, star in stars.items() for other in star]
    number = {pair: k for k, (a, b) in enumerate(edges) for pair in ((a, b), (b, a))}
    indices = [
        list(stars),
        np.cumsum([0, *map(len, stars.values())]),
        [a for a, _ in edges],
        [b for _, b in edges],
        [number[pair] for star in stars.values() for pair in combinations(star, 2)],
        [number[pair] for pair in ends],
        grid.from_bus,
        grid.to_bus,
    ]
    return Pattern._make([*(np.array(values, np.uint32) for values in indices), 1 / grid.reactance])


@kernel
def new_factors(pattern: Pattern) -> Factors:
    n_edges, n_buses = len(pattern.early), len(pattern.order)
    return Factors(
        np.empty(n_edges),
        np.empty(n_buses),
        np.empty(n_buses, np.int64),
        np.empty(len(pattern.edge)),
        np.empty(n_edges),
    )


@inner_kernel
def factorise(pattern: Pattern, in_service: Bools, factors: Factors) -> bool:
    """Fill `factors`. False if negative reactances cancel the others, so that a pivot cannot be trusted."""
    share, inverse, island, susceptance, weight = factors
    first, late = pattern.first, pattern.late
    for e in range(len(weight)):
        weight[e] = 0.0
    for k in range(len(susceptance)):
        susceptance[k] = pattern.susceptance[k] if in_service[k] else 0.0
        weight[pattern.edge[k]] += susceptance[k]
    pair = 0
    for k, bus in enumerate(pattern.order):
        pivot = size = 0.0
        for e in range(first[k], first[k + 1]):
            pivot += weight[e]
            size += abs(weight[e])
        if abs(pivot) < 1e-6 * size:
            return False
        inverse[bus] = 1 / pivot if size > 0 else 0.0
        for e in range(first[k], first[k + 1]):
            share[e] = weight[e] * inverse[bus]
            for other in range(e + 1, first[k + 1]):
                weight[pattern.mesh[pair]] += share[e] * weight[other]
                pair += 1
        island[bus] = bus
    for e in range(len(weight) - 1, -1, -1):
        if weight[e] != 0:
            island[pattern.early[e]] = island[late[e]]
    return True


@inner_kernel
def to_angles(pattern: Pattern, factors: Factors, values: Floats) -> None:
    """Turn bus injections into bus angles, in place. Each island's reference takes up its imbalance."""
    early, late, share = pattern.early, pattern.late, factors.share
    for e in range(len(share)):
        values[late[e]] += share[e] * values[early[e]]
    for bus in range(len(values)):
        values[bus] *= factors.inverse[bus]
    for e in range(len(share) - 1, -1, -1):
        values[early[e]] += share[e] * values[late[e]]


@inner_kernel
def distribution_factors(pattern: Pattern, factors: Factors, branch: int, row: Floats) -> None:
    """Fill `row` with the flow on `branch` for each MW injected at a bus: a row of the PTDF matrix."""
    for bus in range(len(row)):
        row[bus] = 0.0
    row[pattern.from_bus[branch]] = factors.susceptance[branch]
    row[pattern.to_bus[branch]] = -factors.susceptance[branch]
    to_angles(pattern, factors, row)
