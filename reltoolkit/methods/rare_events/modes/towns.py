"""Finds *towns*: groups of buses that are well tied to each other, and that only a few branches tie to the rest.

It is Karger's random contraction. Merge the two ends of a branch, again and again, in a random order that favours the
strong ones. A town's inner branches tend to come before its few feeders, so it appears on the way as one piece.
"""

import numpy as np

from reltoolkit.interrupts import checkpoint
from reltoolkit.kernels import Bools, Floats
from reltoolkit.model.grid import Grid

MOST_FEEDERS = 8
_CONTRACTIONS = 120  # A town of ten buses on three feeders appears in a few percent of them.
_MOST_TOWNS = 150


def find_towns(grid: Grid, probability: Floats, rng: np.random.Generator) -> list[Bools]:
    """Those with the fewest feeders first. `probability` is that of each outage."""
    unavailability = probability[grid.outages.first[grid.n_units : grid.n_units + grid.n_branches]]
    by_reliability = -np.log(np.clip(unavailability, 1e-30, 0.9))
    weaker_way = np.minimum(grid.rating_mw, grid.rating_back_mw)
    by_rating = np.clip(weaker_way, 1e-9, grid.timeline.total_mw.max() + 1)
    found: dict[int, int] = {}
    for number in range(_CONTRACTIONS):
        checkpoint()
        strength = by_rating if number % 2 else by_reliability
        found |= _contract(grid, np.argsort(rng.standard_exponential(grid.n_branches) / strength).tolist())

    capacity = np.bincount(grid.unit_bus, grid.capacity_mw, len(grid.buses))
    towns = []
    for feeders in sorted(found, key=int.bit_count):
        inside = np.array([found[feeders] >> bus & 1 for bus in range(len(grid.buses))], bool)
        town = inside if 2 * capacity[inside].sum() <= capacity.sum() else ~inside
        if grid.has_load[town].any() or capacity[town].any():
            towns.append(town)
        if len(towns) == _MOST_TOWNS:
            break
    return towns


def leading_into(grid: Grid, region: Bools) -> Bools:
    """The branches that can bring power into a `region` from outside."""
    forward = region[grid.to_bus] & ~region[grid.from_bus] & (grid.rating_mw > 0)
    back = region[grid.from_bus] & ~region[grid.to_bus] & (grid.rating_back_mw > 0)
    return forward | back


def _contract(grid: Grid, order: list[int]) -> dict[int, int]:
    """The buses of each piece with few feeders, by those feeders. A set of buses or branches has one bit for each."""
    start, end = grid.from_bus.tolist(), grid.to_bus.tolist()
    merged_into = list(range(len(grid.buses)))
    buses = [1 << bus for bus in merged_into]
    feeders = [0] * len(buses)
    for branch in order:
        feeders[start[branch]] ^= 1 << branch
        feeders[end[branch]] ^= 1 << branch

    def piece_of(bus: int) -> int:
        while merged_into[bus] != bus:
            merged_into[bus] = merged_into[merged_into[bus]]
            bus = merged_into[bus]
        return bus

    pieces = {}
    for branch in order:
        a, b = piece_of(start[branch]), piece_of(end[branch])
        if a != b:
            merged_into[b] = a
            buses[a] |= buses[b]
            feeders[a] ^= feeders[b]  # The branches between the two are in both, and cancel.
            if 0 < feeders[a].bit_count() <= MOST_FEEDERS:
                pieces[feeders[a]] = buses[a]
    return pieces
