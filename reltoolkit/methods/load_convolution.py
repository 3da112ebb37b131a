"""Joins a distribution of available capacity with the load, for the system and for each bus."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pandas as pd

from reltoolkit.kernels import Floats
from reltoolkit.model.grid import LOSS_OF_LOAD_MW, Grid
from reltoolkit.model.timeline import Timeline
from reltoolkit.results.indices import ENTRIES, LOSS, POWER, bus_table

Risk = Callable[[Floats], Floats]
"""From loads to the three measures at each constant load, one row a measure."""

Forecast = Sequence[tuple[float, float]]
"""Factors on the whole load series, with their probabilities."""

CERTAIN: Forecast = ((1.0, 1.0),)


def hourly_means(risk: Floats) -> Floats:
    """The measures over a period. A step up in the load is an entry for the states that lie between the two loads."""
    means = risk.mean(axis=1)
    loss = risk[LOSS]
    means[ENTRIES] += (np.abs(loss[1:] - loss[:-1]).sum() + abs(loss[0] - loss[-1])) / (2 * len(loss))
    return means


def system_means(risk: Risk, timeline: Timeline, forecast: Forecast = CERTAIN) -> Floats:
    return np.sum([chance * hourly_means(risk(factor * timeline.total_mw)) for factor, chance in forecast], axis=0)


def load_points(
    risk: Risk, grid: Grid, timeline: Timeline, measures: Iterable[int], error: float, forecast: Forecast = CERTAIN
) -> pd.DataFrame:
    """A bus sheds once the deficit exceeds the loads before it in the shedding order."""
    means = np.zeros((3, len(grid.buses)))
    for factor, chance in forecast:
        left = factor * timeline.total_mw
        for bus in grid.shedding_order[grid.has_load[grid.shedding_order]]:
            own = factor * timeline.scale * timeline.shape[:, bus]
            at_bus = risk(left) * (own > LOSS_OF_LOAD_MW)
            left = left - own
            at_bus[POWER] = np.maximum(at_bus[POWER] - risk(left)[POWER], 0.0)
            means[:, bus] += chance * hourly_means(at_bus)
    kept = {measure: means[measure] for measure in measures}
    return bus_table(grid, timeline.period_h, kept, dict.fromkeys(kept, np.full(len(grid.buses), error)))
