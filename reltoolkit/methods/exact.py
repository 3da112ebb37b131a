"""Exact generation adequacy: the capacity table, convolved with the load."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from reltoolkit.errors import check_number
from reltoolkit.kernels import Floats
from reltoolkit.methods.base import AnalyticMethod, Findings, Problem
from reltoolkit.methods.capacity import CapacityTable, UnitStates
from reltoolkit.methods.load_convolution import CERTAIN, Forecast, load_points, system_means
from reltoolkit.model.grid import TICKS_PER_MW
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

    def __post_init__(self) -> None:
        check_number("load_uncertainty", self.load_uncertainty, high=1 / 3)

    def _solve(self, problem: Problem) -> Findings:
        grid, timeline, forecast = problem.grid, problem.timeline, self._forecast()
        units = UnitStates.of(grid)
        table = units.table()
        measures = [LOSS, POWER] if problem.without_rates else [LOSS, POWER, ENTRIES]
        notes = problem.frequency_notes()

        kind = "exact" if units.step == units.common_step else "approximation"
        means = system_means(table.risk, timeline, forecast).tolist()
        estimates = {measure: Estimate(means[measure], 0.0, "", kind) for measure in measures}
        if kind != "exact":
            notes.append("Capacities were rounded to 0.01 MW. The bounds come from rounding all up, and all down.")
            lower, upper = (system_means(units.table(way).risk, timeline, forecast) for way in (np.ceil, np.floor))
            for measure in (LOSS, POWER):
                estimates[measure] = replace(
                    estimates[measure], lower=float(lower[measure]), upper=float(upper[measure])
                )
        indices = standard_indices(estimates, problem.period_h)

        load = timeline.total_mw
        if len(load) % 24 == 0:
            peaks = load.reshape(-1, 24).max(axis=1)
            days = sum(chance * table.risk(factor * peaks)[LOSS].sum() for factor, chance in forecast)
            indices["LOLE_DAILY"] = Estimate(float(days), 0.0, f"d/{len(peaks)} d", kind)
        if self.well_being:
            firm = _without_largest_unit(units)
            unhealthy = float(system_means(firm.risk, timeline, forecast)[LOSS])
            chances = {"P_HEALTHY": 1 - unhealthy, "P_MARGINAL": unhealthy - means[LOSS], "P_AT_RISK": means[LOSS]}
            indices |= {name: Estimate(max(chance, 0.0), 0.0, "probability", kind) for name, chance in chances.items()}
        by_bus = partial(load_points, table.risk, grid, timeline, measures, 0.0, forecast)
        return Findings(indices, {"by_bus": by_bus}, notes)

    def _forecast(self) -> Forecast:
        if not self.load_uncertainty:
            return CERTAIN
        return [(1 + (k - 3) * self.load_uncertainty, chance) for k, chance in enumerate(SEVEN_STEPS)]


def _without_largest_unit(units: UnitStates) -> CapacityTable:
    """The distribution of the capacity that is left when the largest available unit is lost too.

    The states whose largest unit gives v are those with no unit above v, less those with no unit above the next
    smaller size.
    """
    levels = np.rint(units.capacity / units.step).astype(np.int64)
    smaller: Floats | float = 0.0
    left = np.zeros(levels[units.first[:-1]].sum() + 1)
    for largest in np.unique(levels):
        capped = replace(units, probability=units.probability * (levels <= largest)).table().probability
        left[: len(left) - largest] += (capped - smaller)[largest:]
        smaller = capped
    return CapacityTable(units.step / TICKS_PER_MW, np.maximum(left, 0.0), np.zeros(len(left)))
