"""The method of cumulants: a continuous approximation of the capacity table."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.polynomial import hermite_e, polynomial

from reltoolkit.errors import InputError, check_count
from reltoolkit.kernels import Floats
from reltoolkit.methods.analytic.capacity import UnitStates
from reltoolkit.methods.analytic.load_convolution import load_points, period_means
from reltoolkit.methods.base import AnalyticMethod, Findings, Problem
from reltoolkit.model.grid import LOSS_OF_LOAD_MW, TICKS_PER_MW
from reltoolkit.results.estimate import Estimate
from reltoolkit.results.indices import LOSS, POWER, standard_indices


@dataclass(frozen=True)
class Cumulants(AnalyticMethod):
    """The cumulants of independent units add up, and an Edgeworth series turns them into a distribution.

    It suits many small units. It is poor far in the tail, and where a few units are large.

    Parameters
    ----------
    order : int
        The highest cumulant used, from 2 (the normal distribution) to 8.
    """

    order: int = 4

    name = "cumulants"
    copperplate_only = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "order", check_count("order", self.order, 2, 8))

    def _solve(self, problem: Problem) -> Findings:
        if problem.timeline.varying_supply:
            raise InputError("method 'cumulants' cannot model series or maintenance. Use 'exact'.")
        risk = partial(_risk, capacity_cumulants(UnitStates.of(problem.grid), self.order))
        means = period_means(risk(problem.timeline.total_mw), problem.timeline)
        estimates = {m: Estimate(float(means[m]), math.nan, "", "approximation") for m in (LOSS, POWER)}
        return Findings(
            standard_indices(estimates, problem.period_h),
            {"by_bus": partial(load_points, risk, problem.grid, problem.timeline, (LOSS, POWER), math.nan)},
            ["This is an approximation of unknown error, and gives no frequency. The method 'exact' gives both."],
        )


def capacity_cumulants(units: UnitStates, order: int) -> Floats:
    """κ₀ to κ_order of the available MW, by κₙ = mₙ - Σₖ C(n-1, k-1) κₖ mₙ₋ₖ on each unit's central moments."""
    mw, starts = units.capacity / TICKS_PER_MW, units.first[:-1]
    mean = np.add.reduceat(units.probability * mw, starts)
    deviation = mw - np.repeat(mean, np.diff(units.first))
    moment = [np.add.reduceat(units.probability * deviation**n, starts) for n in range(order + 1)]
    cumulant = np.zeros((order + 1, len(mean)))
    for n in range(2, order + 1):
        cumulant[n] = moment[n] - sum(math.comb(n - 1, k - 1) * cumulant[k] * moment[n - k] for k in range(2, n))
    cumulant[1] = mean
    return cumulant.sum(axis=1)


def _edgeworth(cumulant: Floats) -> Floats:
    """The aₙ of the density φ(z) Σ aₙ Heₙ(z): exp(Σ λᵣ tʳ εʳ⁻² / r!) in powers of ε, with tⁿ read as Heₙ."""
    order = len(cumulant) - 1
    terms = [np.ones(1)]
    for power in range(1, order - 1):
        term = np.zeros(3 * power + 1)
        for r in range(3, power + 3):
            standardised = cumulant[r] / cumulant[2] ** (r / 2) / math.factorial(r)
            earlier = terms[power - (r - 2)]
            term[r : r + len(earlier)] += (r - 2) / power * standardised * earlier
        terms.append(term)
    series: np.ndarray = np.zeros(1)
    for term in terms:
        series = polynomial.polyadd(series, term)
    return np.append(series, np.zeros(2))


def _risk(cumulant: Floats, load: Floats) -> Floats:
    """Integrate the density once for the probability and twice for the shortfall: ∫ φ Heₙ = -φ Heₙ₋₁."""
    from scipy.special import ndtr

    mean, sigma = cumulant[1], math.sqrt(cumulant[2])
    if sigma < LOSS_OF_LOAD_MW:
        lost = load - mean > LOSS_OF_LOAD_MW
        return np.array([lost, lost * (load - mean), np.zeros(len(load))])
    a, z = _edgeworth(cumulant), (load - mean) / sigma
    density = np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    probability = ndtr(z) - density * hermite_e.hermeval(z, a[1:])
    shortfall = sigma * (z * ndtr(z) + density + density * hermite_e.hermeval(z, a[2:]))
    return np.array([np.clip(probability, 0, 1), np.maximum(shortfall, 0), np.zeros(len(load))]) * (load > 0)
