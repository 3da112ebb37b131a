"""The capacity outage probability table, with frequencies.

1. List the states of each unit. State i has a capacity cᵢ, a probability pᵢ, and a net rate rᵢ: its rate toward more
   capacity, less its rate toward less.
2. Start from a table in which 0 MW is certain, and add the units one at a time:

       P'(C) = Σᵢ pᵢ P(C - cᵢ)
       f'(C) = Σᵢ pᵢ (f(C - cᵢ) + rᵢ P(C - cᵢ))

   f(C) is the net frequency: the flow from the row C upward, less the flow downward.
3. Sum the rows from the bottom. That gives P(C ≤ X), the expected shortfall below X, and the frequency of C ≤ X, since
   the flows between two rows of the sum cancel.
4. Look each load up in those sums.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.kernels import Bools, Floats, Ints, inner_kernel, kernel
from reltoolkit.methods.analytic.pieces import pieces
from reltoolkit.model.grid import LOSS_OF_LOAD_MW, TICKS_PER_MW, Grid, ticks
from reltoolkit.model.outage_data import HOURS_PER_YEAR
from reltoolkit.model.system import System, grid_of
from reltoolkit.results.indices import ENTRIES, LOSS, POWER

FINEST_TICKS = round(0.01 * TICKS_PER_MW)
"""Capacities that are given to 0.01 MW are never rounded."""

_EASY_ROWS = 2_000_000  # A unit is added to such a table in milliseconds, so finer steps are kept up to here.
_MAX_ROWS = 50_000_000  # Such a table and its sums take 2 GB.
_STEPS_A_SUM = 10  # A row of step 3 writes to fresh memory, which takes as long as about ten steps.


def capacity_table(system: System) -> pd.DataFrame:
    """The capacity outage probability table of a system's units.

    The units are added one at a time. One whose states have the capacities cᵢ and the probabilities pᵢ turns the
    distribution P of the available capacity C into::

        P'(C) = Σᵢ pᵢ P(C - cᵢ)

    Parameters
    ----------
    system : System
        Its branches and its load play no part.

    Returns
    -------
    DataFrame
        One row for each outage that can occur, by `capacity_out_mw`. The columns are `available_mw`; `probability`;
        `cumulative_probability`, that of this much capacity out or more; and `cumulative_frequency_per_yr`, how often
        the system enters that condition. The frequency is left out if a unit has no transition rates.

    Raises
    ------
    InputError
        If the system has series, maintenance or storage, and so no single table.

    References
    ----------
    R. Billinton and R. N. Allan, Reliability Evaluation of Power Systems, 2nd edition, Plenum Press, 1996.

    A. A. Kadhem, N. I. Abdul Wahab, I. Aris, J. Jasni and A. N. Abdalla, "Computational techniques for assessing the
    reliability and sustainability of electrical power systems: a review", Renewable and Sustainable Energy Reviews,
    2017, section 3.1.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> table = rt.capacity_table(rt.load_system("rbts"))
    >>> table[["available_mw", "probability", "cumulative_probability"]].head(3).round(4)
                     available_mw  probability  cumulative_probability
    capacity_out_mw
    0.0                     240.0       0.8129                  1.0000
    5.0                     235.0       0.0164                  0.1871
    10.0                    230.0       0.0167                  0.1707
    """
    grid = grid_of(system)
    has_series = grid.timeline.varying_supply or grid.failure_profile[: grid.n_units].any()
    if has_series or len(grid.storage.bus):
        raise InputError("system: with series, maintenance or storage it has no single capacity table. Use assess().")
    table = UnitStates.of(grid).table()
    rows = np.flatnonzero(table.probability)[::-1]
    columns = {
        "available_mw": (rows * table.step_mw).round(9),
        "probability": table.probability[rows],
        "cumulative_probability": table.cumulative[LOSS, rows + 1],
    }
    if not grid.without_rates(copperplate=True):
        columns["cumulative_frequency_per_yr"] = table.cumulative[ENTRIES, rows + 1] * HOURS_PER_YEAR
    top_row = len(table.probability) - 1
    out_mw = ((top_row - rows) * table.step_mw).round(9)
    return pd.DataFrame(columns, index=pd.Index(out_mw, name="capacity_out_mw"))


@dataclass(frozen=True)
class UnitStates:
    """Step 1. Unit u owns the states ``first[u]:first[u + 1]``, and its first state is up."""

    first: Ints
    capacity: Ints  # in ticks
    probability: Floats
    net_rate: Floats  # per hour

    @classmethod
    def of(cls, grid: Grid) -> "UnitStates":
        outages = grid.outages
        n_units = grid.n_units
        n_outages = outages.first[n_units]  # The units' outages come before all others.
        unit = outages.component[:n_outages]
        # Each unit's up state goes in before its outages.
        first = outages.first[: n_units + 1] + np.arange(n_units + 1)
        out_states = np.arange(n_outages) + unit + 1

        def column(when_up: np.ndarray, when_out: np.ndarray) -> np.ndarray:
            values = np.empty(n_units + n_outages, when_up.dtype)
            values[first[:-1]] = when_up[:n_units]
            values[out_states] = when_out[:n_outages]
            return values

        full = ticks(grid.capacity_mw)
        capacity = column(full, full[unit] - outages.lost_ticks[:n_outages])
        probability = column(outages.availability, outages.probability)
        net_rate = column(-outages.by_component(outages.failure_rate), outages.repair_rate)
        return cls(first, capacity, probability, np.where(np.isnan(net_rate), 0.0, net_rate))

    def table(self) -> "CapacityTable":
        probability, net_frequency = convolve(self.first, self.levels, self.probability, self.net_rate)
        return CapacityTable(self.step / TICKS_PER_MW, probability, net_frequency)

    @property
    def levels(self) -> Ints:
        """Each state's capacity in steps."""
        return (self.capacity + self.step // 2) // self.step

    @cached_property
    def common_step(self) -> int:
        """The largest step that divides every capacity, in ticks."""
        return int(np.gcd.reduce(self.capacity)) or FINEST_TICKS

    @cached_property
    def step(self) -> int:
        """The table's step: the common one, or 0.01 MW if that would be too fine."""
        installed = int(self.capacity[self.first[:-1]].sum())
        step = self.common_step
        if step < FINEST_TICKS and installed > _EASY_ROWS * step:
            step = FINEST_TICKS
        if installed > _MAX_ROWS * step:
            raise InputError(
                f"method: a capacity table in steps of {step / TICKS_PER_MW:g} MW would need more than "
                f"{_MAX_ROWS:,} rows. Round the capacities, or use 'monte-carlo'."
            )
        return step

    @property
    def slack_mw(self) -> float:
        """The most by which rounding to the step moves the total capacity."""
        if self.step == self.common_step:
            return 0.0
        error = np.abs(self.levels * self.step - self.capacity)
        worst_of_each_unit = np.maximum.reduceat(error, self.first[:-1])
        return float(worst_of_each_unit.sum() / TICKS_PER_MW)

    def part(self, kept: Bools, factor: Floats) -> "UnitStates":
        """The units that are `kept`, each with its capacities times its `factor`."""
        n_states = np.diff(self.first)
        states = np.repeat(kept, n_states)
        capacity = np.rint(self.capacity * np.repeat(factor, n_states)).astype(np.int64)
        first = np.concatenate([[0], np.cumsum(n_states[kept])])
        return UnitStates(first, capacity[states], self.probability[states], self.net_rate[states])


def convolve(first: Ints, level: Ints, probability: Floats, net_rate: Floats) -> tuple[Floats, Floats]:
    """Step 2: P and f for every row, from the columns of `UnitStates`."""
    n_units = len(first) - 1
    n_rows = 1 + int(level[first[:-1]].sum())
    table = np.zeros((2, n_rows))  # P, and f
    table[0, 0] = 1.0
    rows_used = 1
    spare = np.empty((2, n_rows))
    for units in pieces(n_units, steps_each=2 * n_rows):
        own_first = first[units.start : units.stop + 1]
        table, spare, rows_used = _add_units(own_first, level, probability, net_rate, table, spare, rows_used)
    return table[0], table[1]


@kernel
def _add_units(
    first: Ints, level: Ints, probability: Floats, net_rate: Floats, table: Floats, spare: Floats, rows_used: int
) -> tuple[Floats, Floats, int]:
    """Each new table is written into the `spare` one, and the two then change places."""
    for unit in range(len(first) - 1):
        new_rows_used = rows_used + level[first[unit]]
        p, f = table[0], table[1]
        new_p, new_f = spare[0], spare[1]
        for row in range(new_rows_used):
            new_p[row] = new_f[row] = 0.0
        for i in range(first[unit], first[unit + 1]):
            add_state(p, f, rows_used, probability[i], net_rate[i], new_p[level[i] :], new_f[level[i] :])
        table, spare = spare, table
        rows_used = new_rows_used
    return table, spare, rows_used


@inner_kernel
def add_state(p: Floats, f: Floats, rows: int, p_i: float, r_i: float, new_p: Floats, new_f: Floats) -> None:
    """Term i of the sums of step 2. `new_p` and `new_f` begin at the row cᵢ."""
    for row in range(rows):
        new_p[row] += p_i * p[row]
        new_f[row] += p_i * (f[row] + r_i * p[row])


@dataclass(frozen=True)
class CapacityTable:
    """Row k is an available capacity of k steps."""

    step_mw: float
    probability: Floats
    net_frequency: Floats  # per hour
    whole: bool = True  # whether it holds every state

    @cached_property
    def cumulative(self) -> Floats:
        """Step 3. Column k + 1 holds P(C ≤ k steps), E[max(k steps - C, 0)] and the frequency of C ≤ k steps."""
        n_rows = len(self.probability)
        cumulative = np.zeros((3, n_rows + 1))
        below = 0.0
        for rows in pieces(n_rows, _STEPS_A_SUM):
            below = _sum_up(
                self.probability, self.net_frequency, self.step_mw, rows.start, rows.stop, below, cumulative
            )
        if self.whole:
            _sum_frequencies_from_the_top(self.net_frequency, cumulative)
        return cumulative

    def risk(self, load: Floats) -> Floats:
        """Step 4. For each load, in three rows: P(C < load), E[max(load - C, 0)], and the entries an hour."""
        return _look_up(self.cumulative, self.step_mw, load)


@kernel
def _sum_up(
    probability: Floats, net_frequency: Floats, step: float, start: int, stop: int, below: float, cumulative: Floats
) -> float:
    """Carry the sums on over the rows ``start:stop``. It takes and returns the probability `below` the next row."""
    shortfall = cumulative[POWER, start]
    frequency = cumulative[ENTRIES, start]
    for row in range(start, stop):
        shortfall += below * step
        below += probability[row]
        frequency += net_frequency[row]
        cumulative[LOSS, row + 1] = min(below, 1.0)
        cumulative[POWER, row + 1] = shortfall
        cumulative[ENTRIES, row + 1] = frequency
    return below


@kernel
def _look_up(cumulative: Floats, step: float, load: Floats) -> Floats:
    risk = np.empty((3, len(load)))
    for h in range(len(load)):
        risk[LOSS, h], risk[POWER, h], risk[ENTRIES, h] = risk_at(cumulative, step, load[h])
    return risk


@inner_kernel
def risk_at(cumulative: Floats, step: float, load: float) -> tuple[float, float, float]:
    """The three measures at one constant load."""
    steps_needed = np.ceil((load - LOSS_OF_LOAD_MW) / step)
    rows_short = np.uint64(min(max(steps_needed, 0), cumulative.shape[1] - 1))
    highest_short_mw = (rows_short - 1.0) * step
    loss = cumulative[LOSS, rows_short]
    power = cumulative[POWER, rows_short] + loss * (load - highest_short_mw)
    return loss, power, cumulative[ENTRIES, rows_short]


@kernel
def _sum_frequencies_from_the_top(net_frequency: Floats, cumulative: Floats) -> None:
    """A safeguard. Near the top, the sum from below is all rounding error.

    The net frequencies of a whole table add up to zero, so those above the median are summed from the other end.
    """
    frequency = 0.0
    for row in range(len(net_frequency) - 1, -1, -1):
        if cumulative[LOSS, row + 1] < 0.5:
            break
        cumulative[ENTRIES, row + 1] = frequency
        frequency -= net_frequency[row]
