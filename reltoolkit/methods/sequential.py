"""Sequential Monte Carlo by state durations: each component's own life of up and down times."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from reltoolkit.kernels import Floats, Ints, inner_kernel, kernel
from reltoolkit.methods.base import Problem, Sampler
from reltoolkit.methods.chronology import YearlyMethod, YearSampler
from reltoolkit.methods.durations import EXPONENTIAL, Distribution, Shapes, duration, remainder, shapes_of
from reltoolkit.methods.histories import Histories, recorded
from reltoolkit.methods.markov import Rates


@dataclass(frozen=True, kw_only=True)
class Sequential(YearlyMethod):
    """Simulates independent years in continuous time: eq. 3 of González-Fernández and Leite da Silva.

    Parameters
    ----------
    up, down : Weibull, Lognormal, or a dict of them by component name, optional
        The shape of the times to failure and to repair. The default is exponential.
    keep_years : bool
        Keep each year's totals, for the tables ``years`` and ``quantiles``.
    log_year : int, optional
        The year, from 0, to list in the tables ``interruptions`` and ``curtailment``.
    """

    up: Distribution = None
    down: Distribution = None

    name = "sequential"

    def _sampler(self, problem: Problem, rng: np.random.Generator) -> Sampler:
        return DurationSampler(problem, self)


class DurationSampler(YearSampler):
    def __init__(self, problem: Problem, method: Sequential) -> None:
        super().__init__(problem, method.keep_years, method.log_year)
        self.up, self.down = shapes_of(problem.grid, "up", method.up), shapes_of(problem.grid, "down", method.down)

    def simulate(self, rng: np.random.Generator, years: int) -> Histories:
        first, length = self.problem.grid.outages.first, float(self.horizon.length)
        simulate = partial(_simulate, rng, self.rates, first, self.probability, self.up, self.down, length)
        return recorded(rng, years, self.outages_a_year, simulate)


@kernel
def _simulate(
    rng: np.random.Generator, rates: Rates, first: Ints, probability: Floats, up: Shapes, down: Shapes, length: float,
    histories: Histories,
) -> bool:  # fmt: skip
    n, (_, outages, begins, ends) = 0, histories
    for y in range(len(histories.first) - 1):
        for c in range(len(first) - 1):
            failure_rate, simple = rates.blocked[first[c]], first[c + 1] - first[c] == 1
            if failure_rate == 0 and probability[first[c]] == 0:
                continue
            mean_up, mean_down = 1 / failure_rate, 1 / rates.repair[first[c]]
            plain = up.family[c] == EXPONENTIAL and down.family[c] == EXPONENTIAL

            out = pick_outage(rng.random(), probability, first[c], first[c + 1])  # the steady state
            if out >= 0:
                fails, returns = 0.0, remainder(rng, down, c) / rates.repair[out]
            else:
                fails = mean_up * remainder(rng, up, c)
            while fails < length:
                if out < 0:
                    out = first[c]
                    if not simple:
                        out = max(pick_outage(rng.random() * failure_rate, rates.failure, out, first[c + 1]), out)
                        mean_down = 1 / rates.repair[out]
                    returns = fails + mean_down * (rng.standard_exponential() if plain else duration(rng, down, c))
                if n == len(outages):
                    return False
                outages[n], begins[n], ends[n] = out, fails, min(returns, length)
                n, out = n + 1, -1
                fails = returns + mean_up * (rng.standard_exponential() if plain else duration(rng, up, c))
        histories.first[y + 1] = n
    return True


@inner_kernel
def pick_outage(pick: float, weights: Floats, first: int, stop: int) -> int:
    """The outage on which `pick` falls when the `weights` are laid end to end, or -1 if it falls beyond."""
    for outage in range(first, stop):
        pick -= weights[outage]
        if pick < 0:
            return outage
    return -1
