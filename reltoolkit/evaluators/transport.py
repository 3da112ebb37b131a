"""The transport model: branches are pipes with a rating, and power takes any path."""

import numpy as np

from reltoolkit.evaluators.base import BusEvaluator
from reltoolkit.kernels import Bools, Floats, Ints, inner_kernel, kernel
from reltoolkit.model.grid import Grid

_NOTHING = 1e-10  # MW
_UNSEEN, _START = -1, -2


class Transport(BusEvaluator):
    """Least curtailment as a maximum flow.

    Loads are served one by one, dearest first, along augmenting paths. A later path never takes power from a load
    already served, so the total is the maximum flow and the cheapest buses are left short.
    """

    name = "transport"

    def __init__(self, grid: Grid) -> None:
        super().__init__(grid)
        # Arc 2k brings power along branch k to its to_bus, and arc 2k + 1 brings it back.
        self._head = np.column_stack([grid.to_bus, grid.from_bus]).ravel()
        self._arcs = np.argsort(self._head, kind="stable")
        self._first = np.searchsorted(self._head[self._arcs], np.arange(len(grid.buses) + 1))

    def solve(self, supply: Floats, demand: Floats, in_service: Bools, detail: bool) -> tuple[Floats, Floats, Floats]:
        grid = self.grid
        return _solve(
            supply, demand, in_service, grid.rating_mw, grid.shedding_order, self._head, self._arcs, self._first
        )


@kernel
def _solve(
    supply: Floats, demand: Floats, in_service: Bools, rating: Floats, order: Ints, head: Ints, arcs: Ints, first: Ints
) -> tuple[Floats, Floats, Floats]:
    n, n_buses = supply.shape
    short, generation, flow = demand.copy(), np.zeros((n, n_buses)), np.zeros((n, len(rating)))
    room, onward, queue = np.empty(len(head)), np.empty(n_buses, np.int64), np.empty(n_buses, np.int64)
    for i in range(n):
        for arc in range(len(head)):
            room[arc] = rating[arc // 2] if in_service[i, arc // 2] else 0.0
        for place in range(n_buses - 1, -1, -1):
            sink = order[place]
            while short[i, sink] > _NOTHING:
                source = _nearest_spare(sink, supply[i], generation[i], room, head, arcs, first, onward, queue)
                if source < 0:
                    break
                amount, bus = min(short[i, sink], supply[i, source] - generation[i, source]), source
                while bus != sink:
                    amount, bus = min(amount, room[onward[bus]]), head[onward[bus]]
                bus = source
                while bus != sink:
                    arc = onward[bus]
                    room[arc] -= amount
                    room[arc ^ 1] += amount
                    flow[i, arc // 2] += -amount if arc & 1 else amount
                    bus = head[arc]
                generation[i, source] += amount
                short[i, sink] -= amount
    return short, generation, flow


@inner_kernel
def _nearest_spare(
    sink: int, supply: Floats, generation: Floats, room: Floats, head: Ints, arcs: Ints, first: Ints,
    onward: Ints, queue: Ints,
) -> int:  # fmt: skip
    """The nearest bus that can send `sink` more power, or -1. `onward` receives each bus's arc toward the sink."""
    for bus in range(len(onward)):
        onward[bus] = _UNSEEN
    onward[sink], queue[0] = _START, sink
    done, queued = 0, 1
    while done < queued:
        bus = queue[done]
        done += 1
        if supply[bus] - generation[bus] > _NOTHING:
            return bus
        for k in range(first[bus], first[bus + 1]):
            tail = head[arcs[k] ^ 1]
            if onward[tail] == _UNSEEN and room[arcs[k]] > _NOTHING:
                onward[tail], queue[queued] = arcs[k], tail
                queued += 1
    return -1
