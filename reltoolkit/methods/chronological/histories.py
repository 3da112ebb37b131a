"""Simulated years, as lists of when each outage began and ended."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reltoolkit.kernels import Floats, Ints, inner_kernel
from reltoolkit.methods.base import Problem

DAY = 24
NO_ROOM = -1
"""In place of a count of outages, when the Histories are too small to hold them."""

# Storage starts empty, and has to forget that before the year opens. Its warm-up is the sum of three parts.
_WARM_UP_H = 14 * DAY  # two of the load's weekly cycles
_WARM_UP_FILLINGS = 20  # times the hours that it takes to fill the stores, since they can charge only from a surplus
_WARM_UP_REPAIRS = 10  # times a store's longest mean repair, which only a share e⁻¹⁰ of its repairs outlast
MAX_WARM_UP_H = 8736  # a year of 52 weeks


class Histories(NamedTuple):
    """Year y has the outages ``first[y]:first[y + 1]``. Times run from 0 to the horizon's length."""

    first: Ints
    outage: Ints
    begin: Floats
    end: Floats


def without_outages(n_years: int) -> Histories:
    return Histories(np.zeros(n_years + 1, np.int64), np.zeros(0, np.int32), np.zeros(0), np.zeros(0))


class Horizon(NamedTuple):
    """A simulated stretch of time, in hours. Only the part from `opens` to `closes` is scored.

    The margins show whether an interruption began before the year and how long its energy blocks last, and they let
    storage, which starts empty, reach its usual charge.
    """

    opens: int
    closes: int
    length: int


def horizon_of(problem: Problem) -> Horizon:
    """Whole days, with at least one before the year opens."""
    grid = problem.grid
    margin_h = 0.0 if grid.damage is None else grid.damage.duration_h[-1]  # Longer blocks cost the same per kWh.
    days_before = max(math.ceil((margin_h + _warm_up_h(problem)) / DAY), 1)
    opens = DAY * days_before
    closes = opens + problem.timeline.period_h
    length = DAY * math.ceil((closes + margin_h) / DAY)
    return Horizon(opens, closes, length)


def filling_h(problem: Problem) -> Floats:
    """The time in which each store would fill, at full power and with its mean inflow. Infinite if it has neither."""
    storage = problem.grid.storage
    inflow_mw = storage.inflow_mw * problem.timeline.inflow.mean(axis=0)[storage.inflow_profile]
    gain_mw = storage.charge_mw * storage.efficiency + inflow_mw
    return np.divide(storage.energy_mwh, gain_mw, out=np.full(len(gain_mw), np.inf), where=gain_mw > 0)


def _warm_up_h(problem: Problem) -> float:
    is_warmed_up = np.isnan(problem.grid.storage.initial_mwh)
    if not is_warmed_up.any():
        return 0.0
    to_fill_h = filling_h(problem)[is_warmed_up].sum()
    repair_rates = problem.grid.outages.repair_rate[-len(is_warmed_up) :]  # The stores' outages come last.
    slowest_rate = repair_rates[is_warmed_up & (repair_rates > 0)].min(initial=math.inf)
    return min(_WARM_UP_H + _WARM_UP_FILLINGS * to_fill_h + _WARM_UP_REPAIRS / slowest_rate, MAX_WARM_UP_H)


def recorded(
    rng: np.random.Generator, n_years: int, outages_a_year: float, fill: Callable[[Histories], bool]
) -> Histories:
    """Run a kernel that fills Histories and says whether they had room.

    If not, it runs again with more room and the same random numbers, so the room has no effect on the result.
    """
    expected = outages_a_year * n_years
    room = int(1.1 * expected + 10 * math.sqrt(expected)) + 100  # ten standard deviations of a Poisson count, and more
    rng_at_start = rng.bit_generator.state
    while True:
        histories = Histories(np.zeros(n_years + 1, np.int64), np.empty(room, np.int32), np.empty(room), np.empty(room))
        if fill(histories):
            return histories
        room *= 2
        rng.bit_generator.state = rng_at_start


@inner_kernel
def record(histories: Histories, count: int, outage: int, begin: float, end: float) -> int:
    """Add an outage to the `count` so far. The new count, or NO_ROOM."""
    if count == len(histories.outage):
        return NO_ROOM
    entry = np.uint64(count)  # unsigned, which spares numba the test for a negative index
    histories.outage[entry] = outage
    histories.begin[entry] = begin
    histories.end[entry] = end
    return count + 1


@inner_kernel
def day_of(time: float) -> np.uint32:
    """The day that holds a time. It is unsigned, which spares numba the test for a negative index."""
    return np.uint32(time * (1 / DAY))
