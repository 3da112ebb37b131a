"""The modes that a map of the network shows: parts that one or two branches cut off. They need no evaluation.

Grow a tree through the network. Each other branch closes one loop with it. A branch that lies on no loop cuts off what
hangs from it, and so do two branches that lie on exactly the same loops.
"""

from collections import defaultdict
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from reltoolkit.kernels import Bools, Floats
from reltoolkit.methods.rare_events.modes.certificates import Mode, shortage_of
from reltoolkit.methods.rare_events.modes.towns import leading_into
from reltoolkit.model.grid import Grid

_MOST_MODES, _MOST_MODE_BUSES = 6000, 800_000  # Each mode costs a little in every sample, and memory by the bus.
_LONGEST_CHAIN = 110  # of branches on the same loops, of which every pair is tried
_LONG_CHAIN = 7  # From this length on, its pairs are told of as one way to fail.


class _Tree(NamedTuple):
    """The buses in depth-first order, in which all that hang from one follow it."""

    order: list[int]
    parent: dict[int, tuple[int, int]]  # each bus's parent, and the branch to it


def most_modes(grid: Grid) -> int:
    """Of a kind of which there may be very many."""
    return min(_MOST_MODES, _MOST_MODE_BUSES // len(grid.buses))


def cut_off_parts(grid: Grid, probability: Floats) -> list[Mode]:
    """`probability` is that of each outage."""
    tree = _grow_tree(grid)
    position = np.argsort(tree.order)
    hanging = np.ones(len(grid.buses), int)  # the buses that hang from each, with itself
    loops_of_branch, loops_at_bus = _loops_closed(grid, tree)
    lower_end = {}
    for bus in reversed(tree.order):
        if bus in tree.parent:
            parent, branch = tree.parent[bus]
            hanging[parent] += hanging[bus]
            loops_of_branch[branch] = loops_at_bus[bus]  # A loop with both ends below has cancelled.
            loops_at_bus[parent] ^= loops_at_bus[bus]
            lower_end[branch] = bus

    def cut_off_by(branches: tuple[int, ...]) -> Bools:
        inside = np.zeros(len(position), bool)
        for bus in (lower_end[branch] for branch in branches if branch in lower_end):
            inside[position[bus] : position[bus] + hanging[bus]] ^= True
        return inside[position]

    chance = probability[grid.outages.first[grid.n_units : grid.n_units + grid.n_branches]].tolist()
    on_same_loops = defaultdict(list)
    for branch in sorted(np.flatnonzero(chance).tolist(), key=lambda branch: -chance[branch]):
        on_same_loops[loops_of_branch[branch]].append(branch)
    singles = [(branch,) for branch in on_same_loops.pop(0, [])]
    pairs = [pair for chain in on_same_loops.values() for pair in combinations(chain[:_LONGEST_CHAIN], 2)]
    pairs.sort(key=lambda pair: -chance[pair[0]] * chance[pair[1]])

    chains = {loops: tuple(sorted(chain)) for loops, chain in on_same_loops.items() if len(chain) >= _LONG_CHAIN}
    modes = []
    for branches in [*singles, *pairs[: most_modes(grid)]]:
        region = cut_off_by(branches)
        if grid.has_load[region].any():
            mode = _cut_off(grid, region)
            modes.append(mode if mode.behind else replace(mode, chain=chains.get(loops_of_branch[branches[0]], ())))
    return modes


def cut_off_towns(grid: Grid, probability: Floats, towns: list[Bools]) -> list[Mode]:
    """Each town with load, with all its feeders out."""
    modes = [_cut_off(grid, town) for town in towns if grid.has_load[town].any()]
    return [mode for mode in modes if probability[list(mode.out)].all()]


def _cut_off(grid: Grid, region: Bools) -> Mode:
    """A tie that only leads out of the `region` need not fail: it is at its rating of 0."""
    feeds = leading_into(grid, region)
    outages = grid.outages.first[grid.n_units + np.flatnonzero(feeds)]
    leads_out = (region[grid.from_bus] != region[grid.to_bus]) & ~feeds
    return replace(shortage_of(region, tuple(outages.tolist())), behind=tuple(np.flatnonzero(leads_out).tolist()))


def _grow_tree(grid: Grid) -> _Tree:
    """One for each island, from its bus with the most capacity."""
    links = defaultdict(list)
    for branch, (a, b) in enumerate(zip(grid.from_bus.tolist(), grid.to_bus.tolist(), strict=True)):
        links[a].append((b, branch))
        links[b].append((a, branch))
    capacity = np.bincount(grid.unit_bus, grid.capacity_mw, len(grid.buses))
    tree = _Tree([], {})
    seen = set()
    waiting: list[tuple[int, tuple[int, int] | None]] = [(root, None) for root in np.argsort(capacity).tolist()]
    while waiting:
        bus, parent = waiting.pop()
        if bus not in seen:
            seen.add(bus)
            tree.order.append(bus)
            if parent is not None:
                tree.parent[bus] = parent
            waiting += [(other, (bus, branch)) for other, branch in links[bus]]
    return tree


def _loops_closed(grid: Grid, tree: _Tree) -> tuple[dict[int, int], list[int]]:
    """The loop that each branch outside the tree closes, and those that close at each bus. A loop is one bit."""
    in_tree = {branch for _, branch in tree.parent.values()}
    of_branch = {}
    at_bus = [0] * len(grid.buses)
    for bit, branch in enumerate(branch for branch in range(grid.n_branches) if branch not in in_tree):
        of_branch[branch] = 1 << bit
        at_bus[grid.from_bus[branch]] ^= 1 << bit
        at_bus[grid.to_bus[branch]] ^= 1 << bit
    return of_branch, at_bus
