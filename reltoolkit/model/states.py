"""A batch of system states: what methods choose, and evaluators judge."""

from dataclasses import dataclass, replace

import numpy as np

from reltoolkit.kernels import Bools, Floats, Ints, kernel
from reltoolkit.model.grid import TICKS_PER_MW, Grid
from reltoolkit.model.timeline import Timeline


@dataclass(frozen=True, eq=False)
class States:
    """State i has the outages ``outage[start[i]:start[i + 1]]``, in the hour ``hour[i]`` of the timeline.

    Only what is out is listed, so the work for a state goes with its few outages and not with the system's size.
    """

    grid: Grid
    timeline: Timeline
    start: Ints
    outage: Ints
    hour: Ints

    @classmethod
    def from_mask(cls, grid: Grid, timeline: Timeline, mask: Bools, hour: Ints | None = None) -> "States":
        """From one row a state and one column an outage; at the peak unless `hour` is given."""
        start = np.concatenate([[0], np.cumsum(mask.sum(axis=1))])
        hour = np.full(len(mask), timeline.peak_hour) if hour is None else hour
        return cls(grid, timeline, start, np.nonzero(mask)[1].astype(np.int32), hour)

    def __len__(self) -> int:
        return len(self.hour)

    def take(self, rows: Ints) -> "States":
        start, outage = _take(self.start, self.outage, rows)
        return States(self.grid, self.timeline, start, outage, self.hour[rows])

    def slice(self, first: int, stop: int) -> "States":
        """Consecutive states, without a copy."""
        return States(self.grid, self.timeline, self.start[first : stop + 1], self.outage, self.hour[first:stop])

    def at(self, hour: Ints) -> "States":
        """The same outages in other hours."""
        return replace(self, hour=hour)

    def repaired(self) -> "States":
        """For every listed outage, in the order of `pairs`, its state with that outage repaired."""
        state, _ = self.pairs()
        copies = self.take(state)
        position = np.arange(len(state)) - (self.start[state] - self.start[0])
        outage = np.delete(copies.outage, copies.start[:-1] + position)
        return States(self.grid, self.timeline, copies.start - np.arange(len(state) + 1), outage, copies.hour)

    def followed_by(self, other: "States") -> "States":
        mine, theirs = self.pairs()[1], other.pairs()[1]
        start = np.concatenate([self.start[:-1] - self.start[0], other.start - other.start[0] + len(mine)])
        return States(self.grid, self.timeline, start, np.concatenate([mine, theirs]), np.append(self.hour, other.hour))

    def total(self, values: np.ndarray) -> np.ndarray:
        """For each state, the sum of `values` over its outages."""
        return _total(self.start, self.outage, values)

    def pairs(self) -> tuple[Ints, Ints]:
        """The state and the outage of every listed outage."""
        return np.repeat(np.arange(len(self)), np.diff(self.start)), self.outage[self.start[0] : self.start[-1]]

    def capacity_mw(self) -> Floats:
        """The generating capacity that each state has left."""
        return (self.grid.installed_ticks.sum() - self.total(self.grid.outages.lost_ticks)) / TICKS_PER_MW

    def unit_capacity_mw(self) -> Floats:
        """The same, with one column a unit."""
        grid, (state, outage) = self.grid, self.pairs()
        capacity = np.tile(grid.capacity_mw, (len(self), 1))
        of_unit = grid.outages.component[outage] < grid.n_units
        state, outage = state[of_unit], outage[of_unit]
        capacity[state, grid.outages.component[outage]] -= grid.outages.lost_ticks[outage] / TICKS_PER_MW
        return np.maximum(capacity.round(9), 0.0)

    def at_buses(self) -> tuple[Floats, Floats, Bools]:
        """For each state: the generating capacity at each bus, the load at each bus, and the branches in service."""
        grid, outages, timeline = self.grid, self.grid.outages, self.timeline
        return _at_buses(
            self.start, self.outage, self.hour, grid.installed_ticks, outages.lost_ticks, outages.bus,
            outages.branches, grid.n_branches, timeline.scale, timeline.shape,
        )  # fmt: skip


@kernel
def _take(start: Ints, outage: Ints, rows: Ints) -> tuple[Ints, Ints]:
    new_start = np.zeros(len(rows) + 1, np.int64)
    for i, row in enumerate(rows):
        new_start[i + 1] = new_start[i] + start[row + 1] - start[row]
    taken = np.empty(new_start[-1], np.int32)
    for i, row in enumerate(rows):
        for k in range(start[row + 1] - start[row]):
            taken[new_start[i] + k] = outage[start[row] + k]
    return new_start, taken


@kernel
def _total(start: Ints, outage: Ints, values: np.ndarray) -> np.ndarray:
    sums = np.zeros(len(start) - 1, values.dtype)
    for i in range(len(sums)):
        for k in range(start[i], start[i + 1]):
            sums[i] += values[outage[k]]
    return sums


@kernel
def _at_buses(
    start: Ints, outage: Ints, hour: Ints, installed: Ints, lost: Ints, bus: Ints,
    branches: Ints, n_branches: int, scale: Floats, shape: Floats,
) -> tuple[Floats, Floats, Bools]:  # fmt: skip
    n, n_buses = len(hour), len(installed)
    supply, demand = np.empty((n, n_buses)), np.empty((n, n_buses))
    in_service = np.ones((n, n_branches), np.bool_)
    left = np.empty(n_buses, np.int64)
    for i in range(n):
        for b in range(n_buses):
            left[b] = installed[b]
        for k in range(start[i], start[i + 1]):
            out = outage[k]
            left[bus[out]] -= lost[out]
            for slot in range(branches.shape[1]):
                if branches[out, slot] >= 0:
                    in_service[i, branches[out, slot]] = False
        row = hour[i] if len(shape) > 1 else 0
        for b in range(n_buses):
            supply[i, b] = left[b] / TICKS_PER_MW
            demand[i, b] = scale[hour[i]] * shape[row, b]
    return supply, demand, in_service
