"""Least curtailment under the AC equations, voltage limits, reactive limits and MVA ratings.

Where a branch's two ratings differ, the larger limits its apparent power, and the smaller the active power that it
delivers in that direction.

Each island is solved on its own, by the first of these that gives a point which passes `is_feasible`:

1. One without generation or without load is switched off.
2. A Newton power flow of one simple dispatch.
3. The interior-point method; then again with elastic reactive sources, which can show that there is no solution; then
   again more slowly.
4. PYPOWER.

An island that is still unsolved loses all its load, and that part of the curtailment is reported.
"""

import math
from typing import NamedTuple

import numpy as np

from reltoolkit.errors import InputError
from reltoolkit.evaluators.ac.blocks import Layout, layout_of
from reltoolkit.evaluators.ac.by_pypower import solve_with_pypower
from reltoolkit.evaluators.ac.interior_point import FAILED, SOLVED, Attempt, least_curtailment
from reltoolkit.evaluators.ac.network import (
    ANGLE,
    BASE_MVA,
    GENERATION,
    REACTIVE,
    SHED,
    VOLTAGE,
    Island,
    Network,
    balance,
    is_feasible,
    network_of,
)
from reltoolkit.evaluators.ac.power_flow import serves_all
from reltoolkit.evaluators.ac.workspace import Workspace, new_workspace
from reltoolkit.evaluators.base import Evaluator, OperatingPoint, Shedding
from reltoolkit.evaluators.kron import pattern_of
from reltoolkit.interrupts import checkpoint
from reltoolkit.kernels import Bools, Floats, Ints, inner_kernel, kernel
from reltoolkit.model.grid import LOSS_OF_LOAD_MW, Grid
from reltoolkit.model.states import States

_CHUNK = 500  # states between two checkpoints: a tenth of a second, if all shed load on _CHUNK_BUSES buses
_CHUNK_BUSES = 24
_AT_LIMIT = 1e-5
_ATTEMPTS = ((0.1, False, 1e-10), (0.2, True, 1e-8), (0.5, True, 1e-7))  # of step 3: see Attempt


class AC(Evaluator):
    name = "ac"
    linear = coherent = False
    may_give_up = True
    effort = 100.0
    compiled = True

    def __init__(self, grid: Grid) -> None:
        super().__init__(grid)
        if grid.ac.missing:
            raise InputError(f"network: {self.name!r} needs {', '.join(grid.ac.missing[:5])}. Add that, or use 'dc'.")
        if not self.compiled and len(uneven := np.flatnonzero(grid.rating_mw != grid.rating_back_mw)):
            name = grid.branch_names[uneven[0]]
            raise InputError(f"network: {self.name!r} has one rating a branch, and {name} has two. Use 'ac'.")
        self._network, self._layout = network_of(grid), layout_of(pattern_of(grid))
        self._has_one_way_branches = not self._network.most_delivered.all()
        self._cost = 1 + 1e-4 * grid.shedding_priorities[1] + 1e-5 * grid.shedding_priorities[2]
        # A shunt is in the admittances. A source that can cancel it, even at the lowest voltage, switches it.
        cancel = -grid.ac.shunt_mvar * grid.ac.shunt_switched * grid.ac.voltage[:, 0] ** 2
        self._bus_q = grid.ac.bus_q + np.column_stack([np.minimum(cancel, 0), np.maximum(cancel, 0)])
        # The power flow aims at the voltages that the intact system has in the middle of all its limits.
        self._guess = np.zeros((len(grid.buses), ANGLE + 1))
        if self.compiled:
            intact = States.from_mask(grid, grid.timeline, np.zeros((1, len(grid.outages.component)), bool))
            self._guess = self._by_kernel(self._inputs(intact), power_flow=False)[0][0]
            self._guess[self._guess[:, VOLTAGE] == 0, VOLTAGE] = 1.0

    @property
    def twins(self) -> Ints:
        grid, ac = self.grid, self.grid.ac
        figures = np.zeros((len(grid.names), 5))
        figures[: grid.n_units, :2] = ac.unit_q
        figures[grid.kinds == "branch"] = np.column_stack(
            [ac.resistance, ac.reactance, ac.charging, ac.tap, grid.from_bus]
        )
        _, first, group = np.unique(
            np.column_stack([grid.twins, figures]), axis=0, return_index=True, return_inverse=True
        )
        return first[group.ravel()]

    def shed(self, states: States) -> Shedding:
        slower = max(len(self.grid.buses) / _CHUNK_BUSES, 1.0) ** 1.5  # The time for a state grows about so.
        size = math.ceil(_CHUNK / slower)
        offsets = range(0, max(len(states), 1), size)
        parts = []
        for first in offsets:
            points, unsolved = self.solve(states.slice(first, first + size))
            checkpoint(solved=len(points))
            mw = BASE_MVA * points[:, :, SHED]
            mw = np.column_stack([mw.sum(axis=1), mw, (mw * unsolved).sum(axis=1)])
            failed = np.flatnonzero(mw[:, 0] > LOSS_OF_LOAD_MW)
            parts.append(Shedding(failed, mw[failed]))
        return Shedding.joined(parts, offsets)

    def solve(self, states: States) -> tuple[Floats, Bools]:
        """The operating points [state, bus, column], and the buses in unsolved islands."""
        inputs = self._inputs(states)
        points, status, islands = self._by_kernel(inputs, power_flow=True)
        work = new_workspace(self._layout)
        for i, bus in zip(*np.nonzero(status == FAILED), strict=True):
            if islands[i, bus] == bus:
                island = self._island(inputs, i, islands[i] == bus)
                rows = solve_with_pypower(self.grid, island, self._cost, not self.compiled)
                if rows is not None:
                    trial = points[i].copy()
                    trial[island.inside] = rows
                    if is_feasible(self._network, island, trial, work.transfer, work.flow, work.mismatch):
                        points[i], status[i, island.inside] = trial, SOLVED
        return points, status != SOLVED

    def operate(self, state: States) -> OperatingPoint:
        (point,), (unsolved,) = self.solve(state)
        grid, on, work = self.grid, point[:, VOLTAGE] > 0, new_workspace(self._layout)
        island = self._island(self._inputs(state), 0, on)
        balance(self._network, island, point, work.transfer, work.flow, work.mismatch)
        flow, voltage, reactive = BASE_MVA * work.flow.reshape(-1, 2), point[:, VOLTAGE], point[:, REACTIVE]
        most_delivered = self._network.most_delivered
        delivered = -work.flow.real / np.where(most_delivered > 0, most_delivered, np.inf)
        loading = np.maximum(np.abs(work.flow) / self._network.rating, delivered)
        adjustable = island.q_limits[:, 1] > island.q_limits[:, 0]
        binding = {
            "lowest voltage": voltage < grid.ac.voltage[:, 0] + _AT_LIMIT,
            "highest voltage": voltage > grid.ac.voltage[:, 1] - _AT_LIMIT,
            "least reactive power": adjustable & (reactive < island.q_limits[:, 0] + _AT_LIMIT),
            "most reactive power": adjustable & (reactive > island.q_limits[:, 1] - _AT_LIMIT),
        }
        return OperatingPoint(
            BASE_MVA * point[:, SHED],
            BASE_MVA * point[:, GENERATION],
            flow[:, 0].real,
            buses={
                "voltage_pu": np.where(on, voltage, np.nan),
                "angle_deg": np.where(on, np.degrees(point[:, ANGLE]), np.nan),
                "generation_mvar": BASE_MVA * reactive + grid.ac.shunt_mvar * voltage**2,
            },
            branches={
                "flow_mvar": flow[:, 0].imag,
                "loss_mw": flow.real.sum(axis=1),
                "loading": loading.reshape(-1, 2).max(axis=1),
            },
            limits=tuple(
                f"bus {grid.buses[b]}: {text}" for b in np.flatnonzero(on) for text, at in binding.items() if at[b]
            ),
            solved=not unsolved.any(),
        )

    def _inputs(self, states: States) -> tuple[Floats, Floats, Floats, Bools]:
        """Supply, demand and reactive limits in per unit, and the branches in service."""
        grid, (supply, demand, in_service), (state, outage) = self.grid, states.at_buses(), states.pairs()
        running = states.timeline.factors(states.hour)[:, grid.profile[: grid.n_units]] > 0
        component = grid.outages.component[outage]
        down = (component < grid.n_units) & (outage == grid.outages.first[component])
        running[state[down], component[down]] = False
        q_limits = _reactive_limits(running, grid.unit_bus, grid.ac.unit_q, self._bus_q).round(6)
        if self._has_one_way_branches:
            in_service = _within_reach(self._network, supply, in_service)
        return supply / BASE_MVA, demand / BASE_MVA, q_limits / BASE_MVA, in_service

    def _by_kernel(self, inputs: tuple[Floats, Floats, Floats, Bools], power_flow: bool) -> tuple[Floats, Ints, Ints]:
        settings = _Settings(self._cost, self._guess, power_flow, self.compiled)
        return _solve(self._network, self._layout, _Inputs(*inputs), settings)

    def _island(self, inputs: tuple[Floats, Floats, Floats, Bools], i: int, inside: Bools) -> Island:
        supply, demand, q_limits, in_service = (values[i] for values in inputs)
        live = np.repeat(in_service, 2) & inside[self._network.near]
        return Island(inside, live, int(np.argmax(supply * inside)), supply, demand, q_limits)


class PypowerAC(AC):
    """Steps 1 and 4 alone."""

    name = "ac-pypower"
    effort = 1e6
    compiled = False


@kernel
def _reactive_limits(running: Bools, unit_bus: Ints, unit_q: Floats, bus_q: Floats) -> Floats:
    q_limits = np.empty((len(running), len(bus_q), 2))
    for i in range(len(running)):
        for side in range(2):
            for bus in range(len(bus_q)):
                q_limits[i, bus, side] = bus_q[bus, side]
            for unit in range(len(unit_bus)):
                q_limits[i, unit_bus[unit], side] += unit_q[unit, side] * running[i, unit]
    return q_limits


@kernel
def _within_reach(network: Network, supply: Floats, in_service: Bools) -> Bools:
    """Without the branches of buses that one-way branches keep from all generation. Nothing could feed their losses."""
    kept = np.empty_like(in_service)
    is_reached = np.empty(supply.shape[1], np.bool_)
    for i in range(len(supply)):
        for bus in range(len(is_reached)):
            is_reached[bus] = supply[i, bus] > 0
        has_grown = True
        while has_grown:
            has_grown = False
            for end in range(len(network.near)):
                can_deliver = in_service[i, end // 2] and network.most_delivered[end] > 0
                if can_deliver and is_reached[network.far[end]] and not is_reached[network.near[end]]:
                    is_reached[network.near[end]] = has_grown = True
        for k in range(in_service.shape[1]):
            kept[i, k] = in_service[i, k] and is_reached[network.near[2 * k]] and is_reached[network.far[2 * k]]
    return kept


class _Inputs(NamedTuple):
    """The states to solve, one to a row, in per unit."""

    supply: Floats
    demand: Floats
    q_limits: Floats
    in_service: Bools


class _Settings(NamedTuple):
    cost: Floats  # of curtailment at each bus
    guess: Floats  # the operating point that the power flow aims at
    power_flow: bool  # whether to try step 2
    optimise: bool  # Without it, steps 2 and 3 are both left out.


@kernel
def _solve(network: Network, layout: Layout, inputs: _Inputs, settings: _Settings) -> tuple[Floats, Ints, Ints]:
    """Steps 1 to 3. The points; and for each bus its island's status, and that island's lowest bus."""
    n_states, n_buses = inputs.supply.shape
    points = np.zeros((n_states, n_buses, ANGLE + 1))
    status = np.zeros((n_states, n_buses), np.int64)
    islands = np.empty((n_states, n_buses), np.int64)
    inside = np.empty(n_buses, np.bool_)
    live = np.empty(len(network.near), np.bool_)
    work = new_workspace(layout)
    for i in range(n_states):
        _find_islands(network, inputs.in_service[i], islands[i])
        for lowest in range(n_buses):
            if islands[i, lowest] != lowest:
                continue
            for bus in range(n_buses):
                inside[bus] = islands[i, bus] == lowest
            for end in range(len(live)):
                live[end] = inputs.in_service[i, end // 2] and inside[network.near[end]]
            reference = _largest_supply(inputs.supply[i], inside, lowest)
            island = Island(inside, live, reference, inputs.supply[i], inputs.demand[i], inputs.q_limits[i])
            outcome = _solve_island(network, layout, island, settings, points[i], work)
            for bus in range(n_buses):
                if inside[bus]:
                    status[i, bus] = outcome
    return points, status, islands


@inner_kernel
def _solve_island(
    network: Network, layout: Layout, island: Island, settings: _Settings, point: Floats, work: Workspace
) -> int:
    """Fill the island's rows of `point`, and say how that went."""
    if not _is_energised(island):  # step 1
        _switch_off(island, point)
        return SOLVED
    outcome = FAILED
    if settings.optimise:
        if settings.power_flow and serves_all(network, layout, island, settings.guess, point, work):  # step 2
            return SOLVED
        for centring, elastic, last_barrier in _ATTEMPTS:  # step 3
            if outcome == FAILED:
                attempt = Attempt(settings.cost, centring, elastic, last_barrier)
                outcome = least_curtailment(network, layout, island, attempt, point, work)
    if outcome != SOLVED:
        _switch_off(island, point)
    return outcome


@inner_kernel
def _largest_supply(supply: Floats, inside: Bools, lowest: int) -> int:
    """The island's bus with the most capacity."""
    largest = lowest
    for bus in range(len(supply)):
        if inside[bus] and supply[bus] > supply[largest]:
            largest = bus
    return largest


@inner_kernel
def _is_energised(island: Island) -> bool:
    """Whether it has both load and generation."""
    load = 0.0
    for bus in range(len(island.inside)):
        if island.inside[bus]:
            load += island.demand[bus]
    return load > 0 and island.supply[island.reference] > 0


@inner_kernel
def _switch_off(island: Island, point: Floats) -> None:
    for bus in range(len(point)):
        if island.inside[bus]:
            for column in range(ANGLE + 1):
                point[bus, column] = island.demand[bus] if column == SHED else 0.0


@inner_kernel
def _find_islands(network: Network, in_service: Bools, lowest: Ints) -> None:
    for bus in range(len(lowest)):
        lowest[bus] = bus
    changed = True
    while changed:
        changed = False
        for end in range(len(network.near)):
            if in_service[end // 2] and lowest[network.far[end]] < lowest[network.near[end]]:
                lowest[network.near[end]], changed = lowest[network.far[end]], True
