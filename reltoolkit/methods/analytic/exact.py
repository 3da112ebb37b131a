"""Exact generation adequacy: the capacity table, convolved with the load.

1. Build the distribution of the available capacity C (capacity.py).
2. For each hour's load Lₕ, find P(C < Lₕ), E[max(Lₕ - C, 0)] and the entries into C < Lₕ (load_convolution.py).
3. Average those over the hours. The means are LOLP, EPNS and the frequency, and the other indices follow.

The daily index, the well-being indices, and the bounds for rounded capacities come after that.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from reltoolkit.errors import InputError, check_number
from reltoolkit.kernels import Floats
from reltoolkit.methods.analytic.capacity import CapacityTable, UnitStates
from reltoolkit.methods.analytic.lead_time import over_lead_time
from reltoolkit.methods.analytic.load_convolution import (
    CERTAIN,
    Forecast,
    Risk,
    Risks,
    hourly_risk,
    load_points,
    period_means,
    with_load_steps,
)
from reltoolkit.methods.analytic.varying_rates import VaryingRates
from reltoolkit.methods.analytic.varying_supply import VaryingSupply
from reltoolkit.methods.base import AnalyticMethod, Findings, Problem
from reltoolkit.model.forecast import MAX_UNCERTAINTY, SEVEN_STEPS
from reltoolkit.model.grid import TICKS_PER_MW
from reltoolkit.model.timeline import Timeline
from reltoolkit.results.calendar import exact_calendar
from reltoolkit.results.estimate import Estimate
from reltoolkit.results.indices import ENTRIES, LOSS, POWER, standard_indices
from reltoolkit.results.scenarios import exact_scenarios

_OFF_PEAK = 1.5  # times LOLE_DAILY, beyond which the other hours are worth a note
_QUADRATURE_NODES = 10  # twice those of an enumeration, since a node costs only a capacity table


class _Supply(NamedTuple):
    risk: Risk
    slack_mw: float  # the most by which rounding has moved the capacity
    steps_exact: bool  # whether the entries from one hour to the next are exact
    rates: VaryingRates | None = None  # if failure rates follow the weather


@dataclass(frozen=True)
class Exact(AnalyticMethod):
    """The method ``"exact"``: the capacity table, convolved with the load, on a copper plate.

    With the available capacity C, and the load Lₕ of hour h::

        LOLE = Σₕ P(C < Lₕ)
        EENS = Σₕ E[max(Lₕ - C, 0)]

    LOLF counts the entries into C < Lₕ, by a failure or by a step of the load. Use it for any generation study
    without storage. Where failure rates follow a series, it builds a table for each moment, and the indices are
    right to about six digits.

    Parameters
    ----------
    load_uncertainty : float, default 0
        The standard deviation of the load forecast, as a fraction of the load, up to 1/3. One error, in seven steps,
        scales the whole period.
    well_being : bool, default False
        Also give the probabilities that the system is healthy (it could lose its largest available unit),
        marginal (it could not) and at risk (it sheds load).

    References
    ----------
    R. Billinton and R. N. Allan, Reliability Evaluation of Power Systems, 2nd edition, Plenum Press, 1996.

    A. A. Kadhem, N. I. Abdul Wahab, I. Aris, J. Jasni and A. N. Abdalla, "Computational techniques for assessing the
    reliability and sustainability of electrical power systems: a review", Renewable and Sustainable Energy Reviews,
    2017, sections 2 and 3.1.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> system = rt.load_system("rbts")
    >>> lole = rt.assess(system, "exact")["LOLE"]
    >>> round(lole.value, 3), lole.unit
    (1.092, 'h/8736 h')
    >>> round(rt.assess(system, rt.Exact(load_uncertainty=0.04))["LOLE"].value, 3)
    1.328
    """

    load_uncertainty: float = 0.0
    well_being: bool = False

    name = "exact"
    copperplate_only = True
    models_weather = takes_lead_time = True

    def __post_init__(self) -> None:
        check_number("load_uncertainty", self.load_uncertainty, high=MAX_UNCERTAINTY)

    def _solve(self, problem: Problem) -> Findings:
        if problem.lead_time:
            return over_lead_time(self._solve, problem, _QUADRATURE_NODES)
        timeline = problem.timeline
        forecast = self._forecast()
        measures = [LOSS, POWER] if problem.without_rates else [LOSS, POWER, ENTRIES]

        units = UnitStates.of(problem.grid)
        supply = self._supply(units, problem)  # step 1
        hourly = hourly_risk(supply.risk, timeline, forecast)  # step 2
        means = period_means(hourly, timeline).tolist()  # step 3

        doubts = [] if supply.rates is None else supply.rates.doubts()
        kind = "approximation" if supply.slack_mw or doubts else "exact"
        estimates = {measure: Estimate(means[measure], 0.0, "", kind) for measure in measures}
        notes = problem.frequency_notes() + doubts + self._forecast_notes(timeline)
        if ENTRIES in estimates and not supply.steps_exact:
            estimates[ENTRIES] = replace(estimates[ENTRIES], kind="approximation")
        if supply.slack_mw:
            estimates |= _with_rounding_bounds(estimates, supply, timeline, forecast)
            notes.append(
                f"Capacities were rounded, by at most {supply.slack_mw:.2g} MW in all. The bounds allow for that."
            )

        indices = standard_indices(estimates, problem.period_h)
        if timeline.span % 24 == 0:
            indices["LOLE_DAILY"] = _daily_lole(hourly[LOSS], timeline, kind)
            notes += _off_peak_notes(hourly[LOSS], timeline, indices["LOLE_DAILY"])
        if self.well_being:
            indices |= _well_being(units, timeline, forecast, means[LOSS], kind)
        risks: Risks = partial(map, supply.risk) if supply.rates is None else supply.rates.risks
        by_bus = partial(load_points, risks, problem.grid, timeline, measures, 0.0, forecast)
        tables = exact_calendar(timeline, hourly) | exact_scenarios(timeline, hourly)
        return Findings(indices, {"by_bus": by_bus, **tables}, notes)

    def _forecast(self) -> Forecast:
        if not self.load_uncertainty:
            return CERTAIN
        return [
            (1 + deviations * self.load_uncertainty, probability)
            for deviations, probability in enumerate(SEVEN_STEPS, start=-3)
        ]

    def _forecast_notes(self, timeline: Timeline) -> list[str]:
        loads = timeline.total_mw.reshape(-1, timeline.span)
        if self.load_uncertainty and (loads != loads[0]).any():
            return ["The system's scenarios already vary the load. load_uncertainty adds a second, independent error."]
        return []

    def _supply(self, units: UnitStates, problem: Problem) -> _Supply:
        if len(problem.weathered):
            if self.well_being:
                raise InputError("well_being needs constant failure rates. Use 'exact' without it for failure_series.")
            rates = VaryingRates(problem)
            return _Supply(rates.risk, 0.0, steps_exact=True, rates=rates)
        if not problem.timeline.varying_supply:
            return _Supply(partial(with_load_steps, units.table(), problem.timeline), units.slack_mw, steps_exact=True)
        if self.well_being:
            raise InputError("well_being needs constant capacities. Use 'exact' without it for series or maintenance.")
        varying = VaryingSupply(units, problem.grid.profile[: problem.grid.n_units], problem.timeline)
        return _Supply(varying.risk, varying.slack_mw, varying.steps_exact)


def _daily_lole(hourly_lolp: Floats, timeline: Timeline, kind: str) -> Estimate:
    """The sum of LOLP over the peak hours of the days."""
    peaks = timeline.daily_peak_hours
    days = timeline.span * hourly_lolp[peaks] @ timeline.weight[peaks]
    return Estimate(float(days), 0.0, f"d/{timeline.span // 24} d", kind)


def _off_peak_notes(hourly_lolp: Floats, timeline: Timeline, at_peaks: Estimate) -> list[str]:
    """With solar, the riskiest hour of a day may come long after its peak."""
    days = timeline.span * hourly_lolp.reshape(-1, 24).max(axis=1) @ timeline.weight[::24]
    if days <= _OFF_PEAK * at_peaks.value:
        return []
    return [
        f"LOLE_DAILY looks at each day's peak load, and misses much of the risk: the riskiest hours give {days:.3g} "
        "days. For a standard in days, use LOLE_DAYS."
    ]


def _well_being(
    units: UnitStates, timeline: Timeline, forecast: Forecast, at_risk: float, kind: str
) -> dict[str, Estimate]:
    """A state is healthy if it serves the load without its largest available unit."""
    table = _without_largest_unit(units)
    unhealthy = float(period_means(hourly_risk(table.risk, timeline, forecast), timeline)[LOSS])
    probabilities = {"P_HEALTHY": 1 - unhealthy, "P_MARGINAL": unhealthy - at_risk, "P_AT_RISK": at_risk}
    return {name: Estimate(max(p, 0.0), 0.0, "probability", kind) for name, p in probabilities.items()}


def _without_largest_unit(units: UnitStates) -> CapacityTable:
    """The distribution of the capacity that is left when the largest available unit is lost too.

    The states whose largest unit gives v are those with no unit above v, less those with no unit above the next
    smaller size.
    """
    levels = units.levels
    n_rows = levels[units.first[:-1]].sum() + 1
    left = np.zeros(n_rows)
    none_above_smaller = np.zeros(n_rows)
    for largest in np.unique(levels):
        capped = replace(units, probability=np.where(levels <= largest, units.probability, 0.0))
        none_above = capped.table().probability
        with_this_largest = none_above - none_above_smaller
        left[: n_rows - largest] += with_this_largest[largest:]
        none_above_smaller = none_above
    return CapacityTable(units.step / TICKS_PER_MW, np.maximum(left, 0.0), np.zeros(n_rows))


def _with_rounding_bounds(
    estimates: dict[int, Estimate], supply: _Supply, timeline: Timeline, forecast: Forecast
) -> dict[int, Estimate]:
    """LOLP and EPNS rise with the load, so to move the load by the most that rounding can do bounds them."""
    lower = period_means(hourly_risk(supply.risk, timeline, forecast, -supply.slack_mw), timeline)
    upper = period_means(hourly_risk(supply.risk, timeline, forecast, supply.slack_mw), timeline)
    return {m: replace(estimates[m], lower=float(lower[m]), upper=float(upper[m])) for m in (LOSS, POWER)}
