"""Sequential Monte Carlo by state transitions: section II of Wang, Guo and Wu (2013).

The whole system steps from one state to the next. From a state x, drawn from the steady state:

1. Add up the rates λ(x, y) of all the transitions out of x, to λ(x).
2. Stay in x for the time Δt = -ln(q) / λ(x), with q uniform on (0, 1): eq. 4.
3. Move to the state y with the probability λ(x, y) / λ(x): eq. 3.
4. Repeat until the year ends.

`_follow_year` is these steps. They take the place of step 1 in sequential.py, whose other steps then evaluate the year
and add it up. With a lead time, paths.py takes the same steps from a known state.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from reltoolkit.errors import InputError, check_number
from reltoolkit.kernels import Floats, Ints, inner_kernel, kernel
from reltoolkit.methods.base import Problem, Sampler
from reltoolkit.methods.chronological.histories import NO_ROOM, Histories, record, recorded
from reltoolkit.methods.chronological.markov import Rates, exit_rates, jump
from reltoolkit.methods.chronological.paths import MAX_LOAD_STD, PathSampler
from reltoolkit.methods.chronological.sequential import simulate_years
from reltoolkit.methods.chronological.years import YearlyMethod, YearSampler
from reltoolkit.methods.drawing import pick_outage
from reltoolkit.results.tally import Tally


@dataclass(frozen=True, kw_only=True)
class StateTransition(YearlyMethod):
    """Sequential Monte Carlo in which the whole system steps from one state to the next.

    The system stays in a state x for an exponential time with the sum λ(x) of all its rates. Then one component
    changes, chosen in proportion to its rate. With q uniform on (0, 1)::

        Δt = -ln(q) / λ(x),   P(x → y) = λ(x, y) / λ(x)

    A sample is a year, as for `Sequential`, whose indices it shares when all times are exponential. With a
    ``lead_time``, a sample is a path through that time, and this is the classical method that `Tssis` speeds up.

    Parameters
    ----------
    keep_years : bool, default False
        Keep each year's totals, for the tables ``years`` and ``quantiles``.
    log_year : int, optional
        The year, counted from 0, to list in the tables ``interruptions`` and ``curtailment``.
    load_std : float, default 0
        Make each bus load an independent Gaussian with this standard deviation, as a share of the load: at most 0.25.
        It needs a ``lead_time``, whereas `keep_years` and `log_year` cannot have one.

    References
    ----------
    Y. Wang, C. Guo and Q. H. Wu, "A cross-entropy-based three-stage sequential importance sampling for composite power
    system short-term reliability evaluation", IEEE Transactions on Power Systems, 2013, section II, eq. 3 and 4.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> result = rt.assess(rt.load_system("rbts"), rt.StateTransition(), network="copperplate", samples=5000, rng=1)
    >>> round(result["LOLE"].value, 1)  # hours a year
    1.1
    """

    load_std: float = 0.0

    name = "state-transition"
    takes_lead_time = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("load_std", self.load_std, high=MAX_LOAD_STD)

    def _sampler(self, problem: Problem, rng: np.random.Generator) -> Sampler:
        if problem.lead_time:
            if self.keep_years or self.log_year is not None:
                raise InputError("keep_years and log_year are for whole years. Leave them out, or lead_time.")
            return PathSampler(problem, self.load_std)
        if self.load_std:
            raise InputError("load_std needs a lead_time. For a year, use system.with_load_uncertainty().")
        return TransitionSampler(problem, self.keep_years, self.log_year)


class _System(NamedTuple):
    """How the system moves. Component c has the outages ``first[c]:first[c + 1]``."""

    first: Ints
    probability: Floats  # of each outage, in the steady state
    rates: Rates
    length: float  # of a history, in hours


@inner_kernel
def _follow_year(
    rng: np.random.Generator, system: _System, out: Ints, entry: Ints, histories: Histories, count: int
) -> int:
    """Steps 1 to 4. Adds one year's outages to the `count` in the `histories`, and returns the new count or NO_ROOM.

    The state is ``out[:n_out]``. `entry` says where in the histories each of its outages is, to be ended there.
    """
    now = 0.0
    n_out = _draw_steady_state(rng, system, out)
    n_recorded = 0
    while True:
        for k in range(n_recorded, n_out):  # A new outage is taken to last to the end, until it is repaired.
            entry[out[k]] = count
            count = record(histories, count, out[k], now, system.length)
            if count == NO_ROOM:
                return NO_ROOM
        n_recorded = n_out

        repair_rate, failure_rate = exit_rates(system.rates, out, n_out)  # step 1
        now += rng.standard_exponential() / (repair_rate + failure_rate)  # step 2
        if not now < system.length:  # step 4
            return count
        n_out, changed = jump(rng, system.rates, out, n_out, repair_rate, failure_rate)  # step 3
        if n_out < n_recorded:  # It was a repair.
            histories.end[entry[changed]] = now


@inner_kernel
def _draw_steady_state(rng: np.random.Generator, system: _System, out: Ints) -> int:
    """Draw each component on its own. The number of outages, which are left in `out`."""
    n_out = 0
    for c in range(len(system.first) - 1):
        full_outage = system.first[c]
        if system.rates.blocked[full_outage] > 0 or system.probability[full_outage] > 0:
            outage = pick_outage(rng.random(), system.probability, full_outage, system.first[c + 1])
            if outage >= 0:
                out[n_out] = outage
                n_out += 1
    return n_out


@kernel
def _fill_histories(rng: np.random.Generator, system: _System, histories: Histories) -> bool:
    """Follow each year. Whether the `histories` had room."""
    out = np.empty(len(system.first), np.int32)
    entry = np.empty(len(system.probability), np.int64)
    count = 0
    for year in range(len(histories.first) - 1):
        count = _follow_year(rng, system, out, entry, histories, count)
        if count == NO_ROOM:
            return False
        histories.first[year + 1] = count
    return True


class TransitionSampler(YearSampler):
    def batch(self, rng: np.random.Generator, size: int, done: int) -> Tally:
        return simulate_years(self, rng, size, done)

    def draw_histories(self, rng: np.random.Generator, n_years: int) -> Histories:
        system = _System(self.problem.grid.outages.first, self.probability, self.rates, float(self.horizon.length))
        return recorded(rng, n_years, self.outages_a_year, partial(_fill_histories, rng, system))
