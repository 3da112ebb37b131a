"""The capacity outage probability table, with frequencies."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.kernels import Bools, Floats, Ints, inner_kernel, kernel
from reltoolkit.model.grid import LOSS_OF_LOAD_MW, TICKS_PER_MW, Grid, ticks
from reltoolkit.model.outage_data import HOURS_PER_YEAR
from reltoolkit.model.system import System, grid_of

FINEST_TICKS = round(0.01 * TICKS_PER_MW)
_EASY_LEVELS = 2_000_000
_MAX_LEVELS = 50_000_000


@dataclass(frozen=True)
class UnitStates:
    """The states of each unit: unit u owns ``first[u]:first[u + 1]``, and its first state is up."""

    first: Ints
    capacity: Ints  # in ticks
    probability: Floats
    net_rate: Floats  # per hour: the rate toward more capacity, less the rate toward less

    @classmethod
    def of(cls, grid: Grid) -> "UnitStates":
        outages, n = grid.outages, grid.n_units
        first, count = outages.first[: n + 1], outages.first[n]
        full, up = ticks(grid.capacity_mw), first + np.arange(n + 1)
        out = np.arange(count) + outages.component[:count] + 1

        def column(when_up: np.ndarray, when_out: np.ndarray) -> np.ndarray:
            values = np.empty(n + count, when_up.dtype)
            values[up[:-1]], values[out] = when_up[:n], when_out[:count]
            return values

        return cls(
            up,
            column(full, full[outages.component[:count]] - outages.lost_ticks[:count]),
            column(outages.availability, outages.probability),
            np.nan_to_num(column(-outages.by_component(outages.failure_rate), outages.repair_rate)),
        )

    @cached_property
    def common_step(self) -> int:
        return int(np.gcd.reduce(self.capacity)) or FINEST_TICKS

    @cached_property
    def step(self) -> int:
        """The table's step: one that divides every capacity, or 0.01 MW if that would be too fine."""
        installed = int(self.capacity[self.first[:-1]].sum())
        step = self.common_step
        if step < FINEST_TICKS and installed > _EASY_LEVELS * step:
            step = FINEST_TICKS
        if installed > _MAX_LEVELS * step:
            raise InputError(
                f"method: a capacity table in steps of {step / TICKS_PER_MW:g} MW would need more than "
                f"{_MAX_LEVELS:,} rows. Round the capacities, or use 'monte-carlo'."
            )
        return step

    @property
    def levels(self) -> Ints:
        """Each state's capacity in steps."""
        return (self.capacity + self.step // 2) // self.step

    @property
    def slack_mw(self) -> float:
        """The most by which rounding to the step moves the total capacity."""
        if self.step == self.common_step:
            return 0.0
        error = np.abs(self.levels * self.step - self.capacity)
        return float(np.maximum.reduceat(error, self.first[:-1]).sum() / TICKS_PER_MW)

    def part(self, kept: Bools, factor: Floats) -> "UnitStates":
        """The units that are `kept`, each with its capacities times its `factor`."""
        sizes = np.diff(self.first)
        states, scaled = np.repeat(kept, sizes), np.rint(self.capacity * np.repeat(factor, sizes)).astype(np.int64)
        first = np.concatenate([[0], np.cumsum(sizes[kept])])
        return UnitStates(first, scaled[states], self.probability[states], self.net_rate[states])

    def table(self) -> "CapacityTable":
        rows = convolve(self.first, self.levels, self.probability, self.net_rate)
        return CapacityTable(self.step / TICKS_PER_MW, *rows)


@dataclass(frozen=True)
class CapacityTable:
    """Row k is an available capacity of k steps."""

    step_mw: float
    probability: Floats
    net_frequency: Floats  # per hour: the flow from this row upward, less the flow downward
    whole: bool = True  # whether it holds every state

    @cached_property
    def cumulative(self) -> Floats:
        """Column k + 1 holds P(C ≤ k steps), E[max(k steps - C, 0)] and the frequency of C ≤ k steps."""
        return _cumulate(self.probability, self.net_frequency, self.step_mw, self.whole)

    def risk(self, load: Floats) -> Floats:
        """For each load, in three rows: P(C < load), E[max(load - C, 0)], and the entries an hour into C < load."""
        return _look_up(self.cumulative, self.step_mw, load)


def capacity_table(system: System) -> pd.DataFrame:
    """The capacity outage probability table of the system's units, with one row for each outage that can occur.

    `cumulative_probability` is that of this much capacity out or more, and `cumulative_frequency_per_yr` is how
    often the system enters that condition. The frequency is left out if a unit has no transition rates.
    """
    grid = grid_of(system)
    if grid.timeline.varying_supply or len(grid.storage.bus):
        raise InputError("system: with series, maintenance or storage it has no single capacity table. Use assess().")
    table = UnitStates.of(grid).table()
    rows = np.flatnonzero(table.probability)[::-1]
    columns = {
        "available_mw": (rows * table.step_mw).round(9),
        "probability": table.probability[rows],
        "cumulative_probability": table.cumulative[0, rows + 1],
    }
    if not grid.without_rates(copperplate=True):
        columns["cumulative_frequency_per_yr"] = table.cumulative[2, rows + 1] * HOURS_PER_YEAR
    out = ((len(table.probability) - 1 - rows) * table.step_mw).round(9)
    return pd.DataFrame(columns, index=pd.Index(out, name="capacity_out_mw"))


@inner_kernel
def add_state(p: Floats, f: Floats, used: int, chance: float, rate: float, to_p: Floats, to_f: Floats) -> None:
    """One term of the sums in `convolve`."""
    for k in range(used):
        to_p[k] += chance * p[k]
        to_f[k] += chance * (f[k] + rate * p[k])


@kernel
def convolve(first: Ints, level: Ints, probability: Floats, net_rate: Floats) -> tuple[Floats, Floats]:
    """Add the units one at a time: P'(C) = Σ pᵢ P(C - cᵢ), and f'(C) = Σ pᵢ (f(C - cᵢ) + rateᵢ P(C - cᵢ))."""
    size = 1
    for u in range(len(first) - 1):
        size += level[first[u]]
    p, f, new_p, new_f = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    p[0], used = 1.0, 1
    for u in range(len(first) - 1):
        grown = used + level[first[u]]
        for k in range(grown):
            new_p[k] = new_f[k] = 0.0
        for s in range(first[u], first[u + 1]):
            add_state(p, f, used, probability[s], net_rate[s], new_p[level[s] :], new_f[level[s] :])
        p, f, new_p, new_f, used = new_p, new_f, p, f, grown
    return p, f


@kernel
def _cumulate(probability: Floats, net_frequency: Floats, step: float, whole: bool) -> Floats:
    cumulative = np.zeros((3, len(probability) + 1))
    below = shortfall = frequency = 0.0
    for k in range(len(probability)):
        shortfall += below * step
        below += probability[k]
        frequency += net_frequency[k]
        cumulative[0, k + 1], cumulative[1, k + 1], cumulative[2, k + 1] = min(below, 1.0), shortfall, frequency
    # Near the top the sum from below is all rounding. The flows add up to zero, so sum those from above.
    frequency = 0.0
    for k in range(len(probability) - 1, -1, -1):
        if cumulative[0, k + 1] < 0.5 or not whole:
            break
        cumulative[2, k + 1] = frequency
        frequency -= net_frequency[k]
    return cumulative


@inner_kernel
def risk_at(cumulative: Floats, step: float, load: float) -> tuple[float, float, float]:
    """The three measures at one constant load."""
    short = np.uint64(min(max(np.ceil((load - LOSS_OF_LOAD_MW) / step), 0), cumulative.shape[1] - 1))  # rows
    loss = cumulative[0, short]
    return loss, cumulative[1, short] + loss * (load - (short - 1.0) * step), cumulative[2, short]


@kernel
def _look_up(cumulative: Floats, step: float, load: Floats) -> Floats:
    risk = np.empty((3, len(load)))
    for h in range(len(load)):
        risk[0, h], risk[1, h], risk[2, h] = risk_at(cumulative, step, load[h])
    return risk
