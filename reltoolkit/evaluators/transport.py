"""The transport model: branches are pipes with a rating each way, and power takes any path."""

from typing import NamedTuple

import numpy as np

from reltoolkit.evaluators.base import BusEvaluator, Prices
from reltoolkit.kernels import Bools, Floats, Ints, inner_kernel, kernel
from reltoolkit.model.grid import Grid

_NOTHING = 1e-10  # MW. So little is rounding, and not worth a path.
_UNSEEN, _START = -1, -2  # in place of an arc
_NO_BUS = -1


class Transport(BusEvaluator):
    """Least curtailment as a maximum flow.

    Loads are served one by one, dearest first, along augmenting paths. A later path never takes power from a load
    already served, so the total is the maximum flow and the cheapest buses are left short.
    """

    name = "transport"

    def __init__(self, grid: Grid) -> None:
        super().__init__(grid)
        head = np.column_stack([grid.to_bus, grid.from_bus]).ravel()
        arcs = np.argsort(head, kind="stable")
        first = np.searchsorted(head[arcs], np.arange(len(grid.buses) + 1))
        rating = np.column_stack([grid.rating_mw, grid.rating_back_mw]).ravel()
        self._graph = _Graph(head, arcs, first, rating)

    def solve(self, supply: Floats, demand: Floats, in_service: Bools, detail: bool) -> tuple[Floats, Floats, Floats]:
        return _solve(self._graph, self.grid.shedding_order, supply, demand, in_service)

    def prices(self, supply: Floats, demand: Floats, in_service: Bools) -> Prices:
        """Of one state. They mark the minimum cut: 1 at each bus that could send more to one that is short."""
        (unserved,), _, (flow,) = self.solve(supply[None], demand[None], in_service[None], detail=True)
        start, end = self.grid.from_bus, self.grid.to_bus
        room_forward = in_service & (self.grid.rating_mw - flow > _NOTHING)
        room_back = in_service & (self.grid.rating_back_mw + flow > _NOTHING)
        inside = unserved > _NOTHING
        found = 0
        while inside.sum() > found:
            found = inside.sum()
            inside[start[room_forward & inside[end]]] = True
            inside[end[room_back & inside[start]]] = True
        price = inside.astype(float)
        return Prices(price, in_service * (price[end] - price[start]))


class _Graph(NamedTuple):
    """Arc 2k brings power along branch k to its to_bus, and arc 2k + 1 brings it back: ``arc ^ 1`` is the reverse."""

    head: Ints  # the bus that each arc leads to
    arcs: Ints  # Those that lead to a bus are ``arcs[first[bus]:first[bus + 1]]``.
    first: Ints
    rating: Floats  # of each arc


class _Search(NamedTuple):
    """The residual network of one state, and the latest search in it."""

    room: Floats  # the MW that each arc can still take
    onward: Ints  # each bus's arc toward the sink
    queue: Ints


@kernel
def _solve(
    graph: _Graph, shedding_order: Ints, supply: Floats, demand: Floats, in_service: Bools
) -> tuple[Floats, Floats, Floats]:
    """Curtailment, generation and flows, one row a state."""
    n_states, n_buses = supply.shape
    unserved = demand.copy()
    generation = np.zeros((n_states, n_buses))
    flow = np.zeros(in_service.shape)
    search = _Search(np.empty(len(graph.head)), np.empty(n_buses, np.int64), np.empty(n_buses, np.int64))
    for i in range(n_states):
        for arc in range(len(graph.head)):
            search.room[arc] = graph.rating[arc] if in_service[i, arc // 2] else 0.0
        _serve_loads(graph, shedding_order, search, supply[i], unserved[i], generation[i], flow[i])
    return unserved, generation, flow


@inner_kernel
def _serve_loads(
    graph: _Graph,
    shedding_order: Ints,
    search: _Search,
    supply: Floats,
    unserved: Floats,
    generation: Floats,
    flow: Floats,
) -> None:
    """The maximum flow of one state. The bus that is to be shed last is served first."""
    for rank in range(len(shedding_order) - 1, -1, -1):
        sink = shedding_order[rank]
        while unserved[sink] > _NOTHING:
            source = _nearest_spare(graph, search, sink, supply, generation)
            if source == _NO_BUS:
                break
            wanted = min(unserved[sink], supply[source] - generation[source])
            sent = _send(graph, search, source, sink, wanted, flow)
            generation[source] += sent
            unserved[sink] -= sent


@inner_kernel
def _nearest_spare(graph: _Graph, search: _Search, sink: int, supply: Floats, generation: Floats) -> int:
    """The nearest bus that can send `sink` more power, or _NO_BUS. The search is breadth first, and sets `onward`."""
    room, onward, queue = search
    for bus in range(len(onward)):
        onward[bus] = _UNSEEN
    onward[sink] = _START
    queue[0] = sink
    queued = 1
    visited = 0
    while visited < queued:
        bus = queue[visited]
        visited += 1
        if supply[bus] - generation[bus] > _NOTHING:
            return bus
        for k in range(graph.first[bus], graph.first[bus + 1]):
            arc = graph.arcs[k]
            tail = graph.head[arc ^ 1]
            if onward[tail] == _UNSEEN and room[arc] > _NOTHING:
                onward[tail] = arc
                queue[queued] = tail
                queued += 1
    return _NO_BUS


@inner_kernel
def _send(graph: _Graph, search: _Search, source: int, sink: int, wanted: float, flow: Floats) -> float:
    """Send the `wanted` MW along the path that was found, or as much as its narrowest arc takes. The MW sent."""
    sent = wanted
    bus = source
    while bus != sink:
        arc = search.onward[bus]
        sent = min(sent, search.room[arc])
        bus = graph.head[arc]
    bus = source
    while bus != sink:
        arc = search.onward[bus]
        search.room[arc] -= sent
        search.room[arc ^ 1] += sent
        flow[arc // 2] += sent if arc % 2 == 0 else -sent
        bus = graph.head[arc]
    return sent
