"""Sequential Monte Carlo by state durations: each component's own life of up and down times."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from reltoolkit.errors import unknown
from reltoolkit.kernels import Floats, Ints, kernel
from reltoolkit.methods.base import Problem, Sampler
from reltoolkit.methods.chronological.durations import EXPONENTIAL, Distribution, Shapes, duration, remainder, shapes_of
from reltoolkit.methods.chronological.histories import Histories, recorded
from reltoolkit.methods.chronological.markov import Rates
from reltoolkit.methods.chronological.years import YearlyMethod, YearSampler
from reltoolkit.methods.drawing import pick_outage

_GROUPS = {"independent": 1, "antithetic": 2, "latin-hypercube": 20}


@dataclass(frozen=True, kw_only=True)
class Sequential(YearlyMethod):
    """Simulates independent years in continuous time: eq. 3 of González-Fernández and Leite da Silva.

    Parameters
    ----------
    up, down : Weibull, Lognormal, or a dict of them by component name, optional
        The shape of the times to failure and to repair. The default is exponential.
    variates : {"independent", "antithetic", "latin-hypercube"}
        Antithetic years come in pairs whose k-th stays use u and 1 - u. Latin hypercube years come in groups of 20,
        whose k-th stays cover 20 strata.
    keep_years : bool
        Keep each year's totals, for the tables ``years`` and ``quantiles``.
    log_year : int, optional
        The year, from 0, to list in the tables ``interruptions`` and ``curtailment``.
    """

    up: Distribution = None
    down: Distribution = None
    variates: str = "independent"

    name = "sequential"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.variates not in _GROUPS:
            raise unknown("variates", self.variates, _GROUPS)

    def _sampler(self, problem: Problem, rng: np.random.Generator) -> Sampler:
        return DurationSampler(problem, self)


class DurationSampler(YearSampler):
    def __init__(self, problem: Problem, method: Sequential) -> None:
        super().__init__(problem, method.keep_years, method.log_year)
        self.up, self.down = shapes_of(problem.grid, "up", method.up), shapes_of(problem.grid, "down", method.down)
        self.block = self.years_a_replicate = _GROUPS[method.variates]
        # Each component gets related variates for about as many stays as it has. Any further ones are independent.
        cycles = problem.grid.outages.by_component(self.probability * self.rates.repair) * self.horizon.length
        self._slots = np.append(0, np.cumsum(2 * np.ceil(cycles + np.sqrt(cycles)).astype(np.int64) * (self.block > 1)))

    def simulate(self, rng: np.random.Generator, years: int) -> Histories:
        first, length = self.problem.grid.outages.first, float(self.horizon.length)
        related = _related_exponentials(rng.spawn(1)[0], years, self.block, self._slots[-1])
        arguments = (self.rates, first, self.probability, self.up, self.down, length, related, self._slots)
        return recorded(rng, years, self.outages_a_year, partial(_simulate, rng, *arguments))


@kernel
def _related_exponentials(rng: np.random.Generator, years: int, group: int, slots: int) -> Floats:
    variates, stratum = np.empty((years, slots)), np.arange(group)
    for first in range(0, years if slots else 0, group):
        for slot in range(slots):
            u = 0.0
            for k in range(group):
                if group == 2:
                    u = rng.random() if k == 0 else 1 - u
                else:
                    other = k + int(rng.random() * (group - k))
                    stratum[k], stratum[other] = stratum[other], stratum[k]
                    u = (stratum[k] + rng.random()) / group
                variates[first + k, slot] = -np.log(max(u, 1e-300))
    return variates


@kernel
def _simulate(
    rng: np.random.Generator, rates: Rates, first: Ints, probability: Floats, up: Shapes, down: Shapes, length: float,
    related: Floats, slots: Ints, histories: Histories,
) -> bool:  # fmt: skip
    n, (_, outages, begins, ends) = 0, histories
    for y in range(len(histories.first) - 1):
        for c in range(len(first) - 1):
            failure_rate, slot, out = rates.blocked[first[c]], slots[c], first[c]
            if failure_rate == 0 and probability[out] == 0:
                continue
            if n == len(outages):
                return False
            mean_up, mean_down = 1 / failure_rate, 1 / rates.repair[out]

            now, start = 0.0, pick_outage(rng.random(), probability, out, first[c + 1])  # the steady state
            if start >= 0:
                now = remainder(rng, down, c) / rates.repair[start]
                outages[n], begins[n], ends[n] = start, 0.0, min(now, length)
                n, now = n + 1, now + mean_up * duration(rng, up, c, rng.standard_exponential())
            else:
                now = mean_up * remainder(rng, up, c)

            if first[c + 1] == out + 1 and slot == slots[c + 1] and up.family[c] == down.family[c] == EXPONENTIAL:
                while now < length and n < len(outages):  # The usual case has a loop of its own, for speed.
                    returns = now + mean_down * rng.standard_exponential()
                    outages[n], begins[n], ends[n] = out, now, min(returns, length)
                    n, now = n + 1, returns + mean_up * rng.standard_exponential()
            while now < length:
                if n == len(outages):
                    return False
                if slot < slots[c + 1]:
                    to_repair, to_failure, slot = related[y, slot], related[y, slot + 1], slot + 2
                else:
                    to_repair, to_failure = rng.standard_exponential(), rng.standard_exponential()
                out = max(pick_outage(rng.random() * failure_rate, rates.failure, first[c], first[c + 1]), first[c])
                returns = now + duration(rng, down, c, to_repair) / rates.repair[out]
                outages[n], begins[n], ends[n] = out, now, min(returns, length)
                n, now = n + 1, returns + mean_up * duration(rng, up, c, to_failure)
        histories.first[y + 1] = n
    return True
