"""Proportional sharing in the transport model: find the tightest bottleneck, settle the buses behind it, and repeat.

1. Ask that every open bus be served the same fraction of its load, at first all of it. Find the maximum flow.
2. If load is left unserved, it lies behind a minimum cut. Lower the fraction to what that cut lets in, and go to 1.
3. If all is served, the buses behind the last cut can get no more. Settle them, and start again with the others.

No bus ends up short while power could still reach it, so the total served is the maximum flow.
"""

from typing import NamedTuple

import numpy as np

from reltoolkit.evaluators.proportional.base import Proportional
from reltoolkit.interrupts import checkpoint
from reltoolkit.kernels import Bools, Floats, Ints, inner_kernel, kernel

_UNSERVED_MW = 1e-8  # Less is rounding: this is a hundredth of the least loss of load.
_ROOM_MW = 1e-9  # A branch with less is full: this is ten times what the maximum flow leaves unused.


class ProportionalTransport(Proportional):
    def share(self, supply: Floats, demand: Floats, in_service: Bools) -> tuple[Floats, Floats, Floats]:
        grid = self.grid
        branches = _Branches(grid.from_bus, grid.to_bus, grid.rating_mw, grid.rating_back_mw)
        search = _Search(demand, demand.copy(), np.ones(len(demand)), demand > 0, np.zeros(demand.shape, bool))
        generation = np.empty(demand.shape)
        flow = np.empty(in_service.shape)

        states = np.arange(len(demand))  # those with an open bus
        while len(states):
            checkpoint()
            asked = search.asked[states]
            live = in_service[states]
            unserved, generation[states], flow[states] = self.inner.solve(supply[states], asked, live, detail=True)
            _advance(search, states, branches, live, unserved, flow[states])
            states = states[search.is_open[states].any(axis=1)]
        return demand - search.asked, generation, flow


class _Branches(NamedTuple):
    from_bus: Ints
    to_bus: Ints
    rating: Floats
    rating_back: Floats


class _Search(NamedTuple):
    """How far each state has come. All but `fraction` have a column a bus."""

    demand: Floats
    asked: Floats  # the MW to serve in the next maximum flow
    fraction: Floats  # of its load, that each open bus asks for
    is_open: Bools
    behind_last_cut: Bools


@kernel
def _advance(
    search: _Search, states: Ints, branches: _Branches, in_service: Bools, unserved: Floats, flow: Floats
) -> None:
    """Step 2 or 3 for each of `states`, from its maximum flow."""
    behind = np.empty(unserved.shape[1], np.bool_)
    for row, i in enumerate(states):
        _find_cut(branches, in_service[row], unserved[row], flow[row], behind)
        shortfall = 0.0
        open_load = 0.0
        for bus in range(len(behind)):
            if behind[bus]:
                shortfall += unserved[row, bus]
                open_load += search.demand[i, bus] if search.is_open[i, bus] else 0.0
        fraction = search.fraction[i]
        let_in = max(fraction - shortfall / open_load, 0.0) if open_load > 0 else fraction

        if let_in < fraction:  # step 2
            search.fraction[i] = let_in
            for bus in range(len(behind)):
                search.behind_last_cut[i, bus] = behind[bus]
        else:  # step 3
            search.fraction[i] = 1.0
            for bus in range(len(behind)):
                if fraction == 1.0 or search.behind_last_cut[i, bus]:
                    search.is_open[i, bus] = False

        for bus in range(len(behind)):
            if search.is_open[i, bus]:
                search.asked[i, bus] = search.fraction[i] * search.demand[i, bus]


@inner_kernel
def _find_cut(branches: _Branches, in_service: Bools, unserved: Floats, flow: Floats, behind: Bools) -> None:
    """Mark as `behind` the buses with unserved load, and all that have room to send them more."""
    for bus in range(len(behind)):
        behind[bus] = unserved[bus] > _UNSERVED_MW
    has_grown = True
    while has_grown:
        has_grown = False
        for k in range(len(flow)):
            start = branches.from_bus[k]
            end = branches.to_bus[k]
            if not in_service[k] or behind[start] == behind[end]:
                continue
            room = branches.rating[k] - flow[k] if behind[end] else branches.rating_back[k] + flow[k]
            if room > _ROOM_MW:
                behind[start] = True
                behind[end] = True
                has_grown = True
