"""Joins a distribution of available capacity with the load, for the system and for each bus."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pandas as pd

from reltoolkit.kernels import Floats
from reltoolkit.methods.analytic.capacity import CapacityTable
from reltoolkit.model.grid import LOSS_OF_LOAD_MW, Grid
from reltoolkit.model.timeline import Timeline
from reltoolkit.results.indices import ENTRIES, LOSS, POWER, bus_table

Risk = Callable[[Floats], Floats]
"""From the load of every hour to the three measures in every hour, one row a measure."""

Forecast = Sequence[tuple[float, float]]
"""Factors on the whole load series, with their probabilities."""

CERTAIN: Forecast = ((1.0, 1.0),)


def with_load_steps(table: CapacityTable, load: Floats) -> Floats:
    """The Risk of one capacity table. A step up in the load is an entry for the states between the two loads."""
    risk = table.risk(load)
    risk[ENTRIES, 1:] += np.maximum(risk[LOSS, 1:] - risk[LOSS, :-1], 0.0)
    risk[ENTRIES, 0] += max(risk[LOSS, 0] - risk[LOSS, -1], 0.0)
    return risk


def hourly_risk(risk: Risk, timeline: Timeline, forecast: Forecast = CERTAIN, shift_mw: float = 0.0) -> Floats:
    if forecast is CERTAIN and not shift_mw:
        return risk(timeline.total_mw)
    return np.sum([chance * risk(factor * timeline.total_mw + shift_mw) for factor, chance in forecast], axis=0)


def period_means(hourly: Floats, timeline: Timeline) -> Floats:
    return hourly.reshape(len(hourly), -1, timeline.span).mean(axis=2) @ timeline.chance


def load_points(
    risk: Risk, grid: Grid, timeline: Timeline, measures: Iterable[int], error: float, forecast: Forecast = CERTAIN
) -> pd.DataFrame:
    """A bus sheds once the deficit exceeds the loads before it in the shedding order."""
    means = np.zeros((3, len(grid.buses)))
    for factor, chance in forecast:
        left = factor * timeline.total_mw
        for bus in grid.shedding_order[grid.has_load[grid.shedding_order]]:
            own = factor * timeline.scale * timeline.shape[:, bus]
            at_bus = risk(left * (own > LOSS_OF_LOAD_MW))
            left = left - own
            at_bus[POWER] = np.maximum(at_bus[POWER] - risk(left)[POWER], 0.0)
            means[:, bus] += chance * period_means(at_bus, timeline)
    kept = {measure: means[measure] for measure in measures}
    return bus_table(grid, timeline.period_h, kept, dict.fromkeys(kept, np.full(len(grid.buses), error)))
