"""The method of cumulants: a continuous approximation of the capacity table.

1. Find the cumulants κₙ of each unit's available capacity, and add them up over the units.
2. Turn them into an Edgeworth series for the density of z = (C - κ₁) / √κ₂, which is φ(z) Σₙ aₙ Heₙ(z). φ is the normal
   density, and the Heₙ are the Hermite polynomials.
3. Integrate that up to each hour's load: once for P(C < L), and twice for E[max(L - C, 0)].
4. Average over the hours.
"""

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
from reltoolkit.results.scenarios import exact_scenarios


@dataclass(frozen=True)
class Cumulants(AnalyticMethod):
    """The method ``"cumulants"``: a smooth curve in place of the capacity table, on a copper plate.

    The cumulants κₙ of independent units add up, and an Edgeworth series turns them into a distribution of the
    available capacity C. With σ = √κ₂, z = (L - κ₁) / σ and λₙ = κₙ / σⁿ, the series of order 4 is::

        P(C < L) ≈ Φ(z) - φ(z) (λ₃ He₂(z) / 6 + λ₄ He₃(z) / 24 + λ₃² He₅(z) / 72)

    Φ and φ are the normal distribution and density, and the Heₙ are the Hermite polynomials. It suits many small units.
    It is poor far in the tail, and where a few units are large. Its error is unknown, and it gives no LOLF.

    Parameters
    ----------
    order : int, default 4
        The highest cumulant used, from 2 (the normal distribution) to 8.

    References
    ----------
    A. A. Kadhem, N. I. Abdul Wahab, I. Aris, J. Jasni and A. N. Abdalla, "Computational techniques for assessing the
    reliability and sustainability of electrical power systems: a review", Renewable and Sustainable Energy Reviews,
    2017, section 3.1, on approximate methods.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> system = rt.load_system("rts79")
    >>> for method in (rt.Cumulants(order=2), rt.Cumulants(order=4), "exact"):
    ...     print(round(rt.assess(system, method, load="peak")["LOLP"].value, 4))
    0.0679
    0.0845
    0.0846
    """

    order: int = 4

    name = "cumulants"
    copperplate_only = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "order", check_count("order", self.order, 2, 8))

    def _solve(self, problem: Problem) -> Findings:
        if problem.timeline.varying_supply:
            raise InputError("method 'cumulants' cannot model series or maintenance. Use 'exact'.")
        cumulants = capacity_cumulants(UnitStates.of(problem.grid), self.order)  # step 1
        risk = partial(_risk, cumulants)  # steps 2 and 3
        hourly = risk(problem.timeline.total_mw)
        means = period_means(hourly, problem.timeline)  # step 4
        estimates = {m: Estimate(float(means[m]), math.nan, "", "approximation") for m in (LOSS, POWER)}
        return Findings(
            standard_indices(estimates, problem.period_h),
            {"by_bus": partial(load_points, risk, problem.grid, problem.timeline, (LOSS, POWER), math.nan)}
            | exact_scenarios(problem.timeline, hourly, math.nan),
            ["This is an approximation of unknown error, and gives no frequency. The method 'exact' gives both."],
        )


def capacity_cumulants(units: UnitStates, order: int) -> Floats:
    """Step 1: κ₀ to κ_order of the available MW, by κₙ = mₙ - Σₖ C(n-1, k-1) κₖ mₙ₋ₖ on each unit's central moments."""

    def expectation(values: Floats) -> Floats:
        """For each unit, over its states."""
        return np.add.reduceat(units.probability * values, units.first[:-1])

    mw = units.capacity / TICKS_PER_MW
    mean = expectation(mw)
    deviation = mw - np.repeat(mean, np.diff(units.first))
    moment = [expectation(deviation**n) for n in range(order + 1)]
    cumulant = np.zeros((order + 1, len(mean)))
    cumulant[1] = mean
    for n in range(2, order + 1):
        cumulant[n] = moment[n] - sum(math.comb(n - 1, k - 1) * cumulant[k] * moment[n - k] for k in range(2, n))
    return cumulant.sum(axis=1)


def _edgeworth(cumulant: Floats) -> Floats:
    """Step 2: the aₙ. Expand exp(Σᵣ λᵣ tʳ εʳ⁻² / r!) in powers of ε, where λᵣ = κᵣ / σʳ, and read tⁿ as Heₙ."""
    order = len(cumulant) - 1
    terms = [np.ones(1)]  # for each power of ε, a polynomial in t
    for power in range(1, order - 1):
        term = np.zeros(3 * power + 1)
        for r in range(3, power + 3):
            coefficient = cumulant[r] / cumulant[2] ** (r / 2) / math.factorial(r)
            earlier = terms[power - (r - 2)]
            term[r : r + len(earlier)] += (r - 2) / power * coefficient * earlier
        terms.append(term)
    series: np.ndarray = np.zeros(1)
    for term in terms:
        series = polynomial.polyadd(series, term)
    return np.append(series, np.zeros(2))  # Each of the two integrals takes a coefficient off.


def _risk(cumulant: Floats, load: Floats) -> Floats:
    """Step 3, by ∫ φ Heₙ = -φ Heₙ₋₁."""
    from scipy.special import ndtr

    mean = cumulant[1]
    sigma = math.sqrt(cumulant[2])
    if sigma < LOSS_OF_LOAD_MW:
        return _risk_of_firm_capacity(mean, load)
    a = _edgeworth(cumulant)
    z = (load - mean) / sigma
    density = np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    probability = ndtr(z) - density * hermite_e.hermeval(z, a[1:])
    shortfall = sigma * (z * ndtr(z) + density + density * hermite_e.hermeval(z, a[2:]))

    # The series is no true density: it can be negative, and it reaches below 0 MW.
    risk = np.zeros((3, len(load)))
    risk[LOSS] = np.clip(probability, 0, 1)
    risk[POWER] = np.maximum(shortfall, 0)
    return np.where(load > 0, risk, 0.0)


def _risk_of_firm_capacity(capacity_mw: float, load: Floats) -> Floats:
    """A capacity that never varies has no z."""
    shortfall = load - capacity_mw
    lost = shortfall > LOSS_OF_LOAD_MW
    risk = np.zeros((3, len(load)))
    risk[LOSS, lost] = 1.0
    risk[POWER, lost] = shortfall[lost]
    return risk
