"""Sequential Monte Carlo by state transitions: the whole system steps from one state to the next."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from reltoolkit.errors import InputError, check_number
from reltoolkit.kernels import Floats, Ints, kernel
from reltoolkit.methods.base import Problem, Sampler
from reltoolkit.methods.chronological.histories import Histories, recorded
from reltoolkit.methods.chronological.markov import Rates, exit_rates, jump
from reltoolkit.methods.chronological.paths import MAX_LOAD_STD, PathSampler
from reltoolkit.methods.chronological.years import YearlyMethod, YearSampler
from reltoolkit.methods.drawing import pick_outage


@dataclass(frozen=True, kw_only=True)
class StateTransition(YearlyMethod):
    """The system stays in a state for an exponential time with the sum of all rates. Then one component changes,
    chosen in proportion to its rate: eq. 3 and 4 of Wang, Guo and Wu (2013).

    Parameters
    ----------
    keep_years, log_year
        As for `Sequential`.
    load_std : float
        With a lead time, as for `Tssis`. A sample is then a path, and this is the classical method of that paper.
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
            raise InputError("load_std needs a lead_time. For a year, use Exact(load_uncertainty=...).")
        return TransitionSampler(problem, self.keep_years, self.log_year)


class TransitionSampler(YearSampler):
    def simulate(self, rng: np.random.Generator, years: int) -> Histories:
        first, length = self.problem.grid.outages.first, float(self.horizon.length)
        return recorded(
            rng, years, self.outages_a_year, partial(_simulate, rng, self.rates, first, self.probability, length)
        )


@kernel
def _simulate(
    rng: np.random.Generator, rates: Rates, first: Ints, probability: Floats, length: float, histories: Histories
) -> bool:
    out, entry, n = np.empty(len(first), np.int32), np.empty(len(probability), np.int64), 0
    for y in range(len(histories.first) - 1):
        count, now, waiting = 0, 0.0, 0
        for c in range(len(first) - 1):  # the steady state
            if rates.blocked[first[c]] > 0 or probability[first[c]] > 0:
                out[count] = pick_outage(rng.random(), probability, first[c], first[c + 1])
                count += out[count] >= 0
        while True:
            for k in range(waiting, count):  # Open an entry for each new outage.
                if n == len(histories.outage):
                    return False
                histories.outage[n], histories.begin[n], histories.end[n], entry[out[k]] = out[k], now, length, n
                n += 1
            repair, failure = exit_rates(rates, out, count)
            now += rng.standard_exponential() / (repair + failure)
            if not now < length:
                break
            waiting = count
            count, changed = jump(rng, rates, out, count, repair, failure)
            if count < waiting:
                histories.end[entry[changed]] = now
        histories.first[y + 1] = n
    return True
