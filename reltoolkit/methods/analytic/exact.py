"""Exact generation adequacy: the capacity table, convolved with the load."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from reltoolkit.errors import InputError, check_number
from reltoolkit.kernels import Floats
from reltoolkit.methods.analytic.capacity import CapacityTable, UnitStates
from reltoolkit.methods.analytic.lead_time import over_lead_time
from reltoolkit.methods.analytic.load_convolution import (
    CERTAIN,
    Forecast,
    Risk,
    hourly_risk,
    load_points,
    period_means,
    with_load_steps,
)
from reltoolkit.methods.analytic.varying_supply import VaryingSupply
from reltoolkit.methods.base import AnalyticMethod, Findings, Problem
from reltoolkit.model.grid import TICKS_PER_MW
from reltoolkit.results.calendar import exact_calendar
from reltoolkit.results.estimate import Estimate
from reltoolkit.results.indices import ENTRIES, LOSS, POWER, standard_indices

SEVEN_STEPS = (0.006, 0.061, 0.242, 0.382, 0.242, 0.061, 0.006)
"""The customary probabilities of a normal forecast error of -3, -2, ... +3 standard deviations."""


@dataclass(frozen=True)
class Exact(AnalyticMethod):
    """LOLE = Σₕ P(C < Lₕ) and EENS = Σₕ E[max(Lₕ - C, 0)], with frequency and duration, on a copper plate.

    Parameters
    ----------
    load_uncertainty : float
        The standard deviation of the load forecast, as a fraction of the load. One error, in seven steps, scales the
        whole period.
    well_being : bool
        Also give the probabilities that the system is healthy (it could lose its largest available unit),
        marginal (it could not) and at risk (it sheds load).
    """

    load_uncertainty: float = 0.0
    well_being: bool = False

    name = "exact"
    copperplate_only = True
    takes_lead_time = True

    def __post_init__(self) -> None:
        check_number("load_uncertainty", self.load_uncertainty, high=1 / 3)

    def _solve(self, problem: Problem) -> Findings:
        if problem.lead_time:
            return over_lead_time(self._solve, problem, nodes=10)
        grid, timeline, forecast = problem.grid, problem.timeline, self._forecast()
        units = UnitStates.of(grid)
        if timeline.varying_supply:
            if self.well_being:
                raise InputError(
                    "well_being needs constant capacities. Use 'exact' without it for series or maintenance."
                )
            supply = VaryingSupply(units, grid.profile[: grid.n_units], timeline)
            risk: Risk = supply.risk
            slack, steps_exact = supply.slack_mw, supply.steps_exact
        else:
            risk, slack, steps_exact = partial(with_load_steps, units.table()), units.slack_mw, True
        measures = [LOSS, POWER] if problem.without_rates else [LOSS, POWER, ENTRIES]
        notes = problem.frequency_notes()

        hourly = hourly_risk(risk, timeline, forecast)
        means, kind = period_means(hourly, timeline).tolist(), "approximation" if slack else "exact"
        estimates = {measure: Estimate(means[measure], 0.0, "", kind) for measure in measures}
        if ENTRIES in estimates and not steps_exact:
            estimates[ENTRIES] = replace(estimates[ENTRIES], kind="approximation")
        if slack:
            notes.append(f"Capacities were rounded, by at most {slack:.2g} MW in all. The bounds allow for that.")
            low, high = (period_means(hourly_risk(risk, timeline, forecast, mw), timeline) for mw in (-slack, slack))
            for measure in (LOSS, POWER):
                estimates[measure] = replace(estimates[measure], lower=float(low[measure]), upper=float(high[measure]))
        indices = standard_indices(estimates, problem.period_h)

        if timeline.span % 24 == 0:
            peaks = timeline.total_mw.reshape(-1, 24).argmax(axis=1) + np.arange(0, len(timeline), 24)
            days = timeline.span * hourly[LOSS, peaks] @ timeline.weight[peaks]
            indices["LOLE_DAILY"] = Estimate(float(days), 0.0, f"d/{timeline.span // 24} d", kind)
        if self.well_being:
            unhealthy = float(hourly_risk(_without_largest_unit(units).risk, timeline, forecast)[LOSS].mean())
            chances = {"P_HEALTHY": 1 - unhealthy, "P_MARGINAL": unhealthy - means[LOSS], "P_AT_RISK": means[LOSS]}
            indices |= {name: Estimate(max(chance, 0.0), 0.0, "probability", kind) for name, chance in chances.items()}
        by_bus = partial(load_points, risk, grid, timeline, measures, 0.0, forecast)
        return Findings(indices, {"by_bus": by_bus, **exact_calendar(timeline, hourly)}, notes)

    def _forecast(self) -> Forecast:
        if not self.load_uncertainty:
            return CERTAIN
        return [(1 + (k - 3) * self.load_uncertainty, chance) for k, chance in enumerate(SEVEN_STEPS)]


def _without_largest_unit(units: UnitStates) -> CapacityTable:
    """The distribution of the capacity that is left when the largest available unit is lost too.

    The states whose largest unit gives v are those with no unit above v, less those with no unit above the next
    smaller size.
    """
    levels = units.levels
    smaller: Floats | float = 0.0
    left = np.zeros(levels[units.first[:-1]].sum() + 1)
    for largest in np.unique(levels):
        capped = replace(units, probability=units.probability * (levels <= largest)).table().probability
        left[: len(left) - largest] += (capped - smaller)[largest:]
        smaller = capped
    return CapacityTable(units.step / TICKS_PER_MW, np.maximum(left, 0.0), np.zeros(len(left)))
