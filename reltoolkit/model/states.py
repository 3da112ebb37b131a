"""A batch of system states: what methods choose, and evaluators judge."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from reltoolkit.kernels import Bools, Floats, Ints, kernel
from reltoolkit.model.grid import TICKS_PER_MW, Grid, Pools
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
    storage_mw: Floats | None = None  # [state, store]: what each may discharge, or must charge if negative

    @classmethod
    def from_mask(cls, grid: Grid, timeline: Timeline, mask: Bools, hour: Ints | None = None) -> "States":
        """From one row a state and one column an outage; at the peak unless `hour` is given."""
        start = np.concatenate([[0], np.cumsum(mask.sum(axis=1))])
        hour = np.full(len(mask), timeline.peak_hour) if hour is None else hour
        return cls(grid, timeline, start, np.nonzero(mask)[1].astype(np.int32), hour)

    @classmethod
    def from_genes(cls, grid: Grid, timeline: Timeline, genes: Bools, hour: Ints) -> "States":
        """As `from_mask`, where the columns were chosen freely: a unit that is both down and derated is down."""
        derated = np.flatnonzero(np.diff(grid.outages.component) == 0) + 1
        mask = genes.copy()
        mask[:, derated] &= ~mask[:, derated - 1]
        return cls.from_mask(grid, timeline, mask, hour)

    def __len__(self) -> int:
        return len(self.hour)

    def take(self, rows: Ints) -> "States":
        start, outage = _take(self.start, self.outage, rows)
        return States(self.grid, self.timeline, start, outage, self.hour[rows], self._stores(rows))

    def slice(self, first: int, stop: int) -> "States":
        """Consecutive states, without a copy."""
        return States(
            self.grid,
            self.timeline,
            self.start[first : stop + 1],
            self.outage,
            self.hour[first:stop],
            self._stores(slice(first, stop)),
        )

    def _stores(self, rows: Any) -> Floats | None:
        return None if self.storage_mw is None else self.storage_mw[rows]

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

    @staticmethod
    def joined(batches: Sequence["States"]) -> "States":
        """One batch after another."""
        first = batches[0]
        if len(batches) == 1:
            return first
        start = np.append(0, np.cumsum(np.concatenate([np.diff(some.start) for some in batches])))
        outage = np.concatenate([some.outage[some.start[0] : some.start[-1]] for some in batches])
        return States(first.grid, first.timeline, start, outage, np.concatenate([some.hour for some in batches]))

    def total(self, values: np.ndarray) -> np.ndarray:
        """For each state, the sum of `values` over its outages."""
        return _total(self.start, self.outage, values)

    def pairs(self) -> tuple[Ints, Ints]:
        """The state and the outage of every listed outage."""
        return np.repeat(np.arange(len(self)), np.diff(self.start)), self.outage[self.start[0] : self.start[-1]]

    def capacity_mw(self) -> Floats:
        """The generating capacity that each state has left."""
        pools, lost, factor = self.grid.pools, self.grid.outages.lost_ticks, self.timeline.factor
        if self.timeline.varying_supply:
            capacity = _capacity(self.start, self.outage, self.hour, pools, lost, factor)
        else:
            capacity = (pools.ticks.sum() - self.total(lost)) / TICKS_PER_MW
        return capacity if self.storage_mw is None else capacity + self.storage_mw.sum(axis=1)

    def unit_capacity_mw(self) -> Floats:
        """The same, with one column a unit."""
        grid, (state, outage) = self.grid, self.pairs()
        capacity = np.tile(grid.capacity_mw, (len(self), 1))
        of_unit = grid.outages.component[outage] < grid.n_units
        state, outage = state[of_unit], outage[of_unit]
        capacity[state, grid.outages.component[outage]] -= grid.outages.lost_ticks[outage] / TICKS_PER_MW
        return np.maximum(capacity.round(9), 0.0) * self.timeline.factors(self.hour)[:, grid.profile[: grid.n_units]]

    def at_buses(self) -> tuple[Floats, Floats, Bools]:
        """For each state: the generating capacity at each bus, the load at each bus, and the branches in service."""
        grid, outages, timeline = self.grid, self.grid.outages, self.timeline
        equipment = _Equipment(grid.pools, outages.lost_ticks, outages.branches, grid.profile[grid.n_units :])
        hourly = _Hourly(timeline.scale, timeline.shape, timeline.factor)
        supply, demand, in_service = _at_buses(self.start, self.outage, self.hour, equipment, hourly)
        if self.storage_mw is not None:
            for bus, mw in zip(grid.storage.bus, self.storage_mw.T, strict=True):
                supply[:, bus] += np.maximum(mw, 0.0)
                demand[:, bus] -= np.minimum(mw, 0.0)
        return supply, demand, in_service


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
def _capacity(start: Ints, outage: Ints, hour: Ints, pools: Pools, lost: Ints, factor: Floats) -> Floats:
    capacity = np.empty(len(hour))
    for i in range(len(hour)):
        left = 0.0
        for pool in range(len(pools.ticks)):
            left += pools.ticks[pool] * factor[hour[i], pools.profile[pool]]
        for k in range(start[i], start[i + 1]):
            left -= lost[outage[k]] * factor[hour[i], pools.profile[pools.of_outage[outage[k]]]]
        capacity[i] = left / TICKS_PER_MW
    return capacity


class _Equipment(NamedTuple):
    """What a Grid has, and what each outage takes from it."""

    pools: Pools
    lost_ticks: Ints  # of each outage
    branches: Ints  # that each outage takes out, padded with -1
    branch_profile: Ints


class _Hourly(NamedTuple):
    """A Timeline's arrays. `shape` and `factor` have a single row if they never change."""

    scale: Floats
    shape: Floats
    factor: Floats


@kernel
def _at_buses(
    start: Ints, outage: Ints, hour: Ints, equipment: _Equipment, hourly: _Hourly
) -> tuple[Floats, Floats, Bools]:
    pools, lost_ticks, branches, branch_profile = equipment
    scale, shape, factor = hourly
    n_states = len(hour)
    n_buses = shape.shape[1]
    supply = np.zeros((n_states, n_buses))
    demand = np.empty((n_states, n_buses))
    in_service = np.ones((n_states, len(branch_profile)), np.bool_)
    ticks_left = np.empty(len(pools.ticks), np.int64)
    for i in range(n_states):
        for pool in range(len(ticks_left)):
            ticks_left[pool] = pools.ticks[pool]
        for k in range(start[i], start[i + 1]):
            out = outage[k]
            ticks_left[pools.of_outage[out]] -= lost_ticks[out]
            for slot in range(branches.shape[1]):
                if branches[out, slot] >= 0:
                    in_service[i, branches[out, slot]] = False

        factor_row = hour[i] if len(factor) > 1 else 0
        for pool in range(len(ticks_left)):
            supply[i, pools.bus[pool]] += ticks_left[pool] / TICKS_PER_MW * factor[factor_row, pools.profile[pool]]
        if factor.shape[1] > 1:
            for branch in range(len(branch_profile)):
                in_service[i, branch] &= factor[factor_row, branch_profile[branch]] > 0

        shape_row = hour[i] if len(shape) > 1 else 0
        for bus in range(n_buses):
            demand[i, bus] = scale[hour[i]] * shape[shape_row, bus]
    return supply, demand, in_service
