"""Joins a distribution of available capacity with the load, for the system and for each bus.

1. Look each hour's load up in the capacity table.
2. Add the entries into loss of load that the steps of the load cause.
3. If the load is uncertain, weight the risk of each forecast by its probability.
4. Average over the hours.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from reltoolkit.interrupts import checkpoint
from reltoolkit.kernels import Floats, Ints, kernel
from reltoolkit.methods.analytic.capacity import CapacityTable
from reltoolkit.model.grid import LOSS_OF_LOAD_MW, Grid
from reltoolkit.model.timeline import Timeline
from reltoolkit.results.indices import ENTRIES, LOSS, POWER, bus_table

Risk = Callable[[Floats], Floats]
"""From the load of every hour to the three measures in every hour, one row a measure."""

Forecast = Sequence[tuple[float, float]]
"""Factors on the whole load series, with their probabilities."""

CERTAIN: Forecast = ((1.0, 1.0),)


def with_load_steps(table: CapacityTable, timeline: Timeline, load: Floats) -> Floats:
    """Steps 1 and 2: the Risk of one table. A step up in the load is an entry for the states between the two loads."""
    risk = table.risk(load)
    _add_rises(risk[LOSS], timeline.previous, risk[ENTRIES])
    return risk


@kernel
def _add_rises(loss: Floats, previous: Ints, entries: Floats) -> None:
    for hour in range(len(loss)):
        entries[hour] += max(loss[hour] - loss[previous[hour]], 0.0)


def hourly_risk(risk: Risk, timeline: Timeline, forecast: Forecast = CERTAIN, shift_mw: float = 0.0) -> Floats:
    """Step 3, with `shift_mw` more load in every hour."""
    if forecast is CERTAIN and not shift_mw:
        return risk(timeline.total_mw)
    weighted = []
    for factor, probability in forecast:
        checkpoint()
        weighted.append(probability * risk(factor * timeline.total_mw + shift_mw))
    return np.sum(weighted, axis=0)


def period_means(hourly: Floats, timeline: Timeline) -> Floats:
    """Step 4: the mean of each measure over the hours of each scenario, and then over the scenarios."""
    by_scenario = hourly.reshape(len(hourly), -1, timeline.span).mean(axis=2)
    return by_scenario @ timeline.chance


def load_points(
    risk: Risk, grid: Grid, timeline: Timeline, measures: Iterable[int], error: float, forecast: Forecast = CERTAIN
) -> pd.DataFrame:
    """The indices by bus, each with the standard error `error`."""
    risks_by_bus = _pro_rata if grid.sharing == "proportional" else _in_shedding_order
    means = np.zeros((3, len(grid.buses)))
    for factor, probability in forecast:
        for bus, at_bus in risks_by_bus(risk, grid, timeline, factor):
            checkpoint()
            means[:, bus] += probability * period_means(at_bus, timeline)
    kept = {measure: means[measure] for measure in measures}
    errors = dict.fromkeys(kept, np.full(len(grid.buses), error))
    return bus_table(grid, timeline.period_h, kept, errors)


def _in_shedding_order(risk: Risk, grid: Grid, timeline: Timeline, factor: float) -> Iterator[tuple[int, Floats]]:
    """Each bus with load, and its hourly risk at `factor` times the load.

    A bus sheds once those before it in the shedding order have shed all. So it loses load when the capacity is below
    its own load and that of all later buses, and its shortfall is theirs together, less that of the later ones alone.
    """
    own_and_later = factor * timeline.total_mw
    for bus in grid.shedding_order[grid.has_load[grid.shedding_order]]:
        own = factor * timeline.scale * timeline.shape[:, bus]
        later = own_and_later - own
        at_bus = risk(np.where(own > LOSS_OF_LOAD_MW, own_and_later, 0.0))
        at_bus[POWER] = np.maximum(at_bus[POWER] - risk(later)[POWER], 0.0)
        yield bus, at_bus
        own_and_later = later


def _pro_rata(risk: Risk, grid: Grid, timeline: Timeline, factor: float) -> Iterator[tuple[int, Floats]]:
    """The same where each bus bears its share of the hour's load in every shortfall.

    Its part counts as a loss of load above LOSS_OF_LOAD_MW, so the system's shortfall must be larger by a margin.
    """
    load = factor * timeline.total_mw
    for bus in np.flatnonzero(grid.has_load).tolist():
        own = factor * timeline.scale * timeline.shape[:, bus]
        can_lose_load = own > LOSS_OF_LOAD_MW
        share = np.divide(own, load, out=np.ones(len(load)), where=can_lose_load)
        margin = LOSS_OF_LOAD_MW / share - LOSS_OF_LOAD_MW
        at_bus = risk(np.where(can_lose_load, load - margin, 0.0))
        at_bus[POWER] = share * (at_bus[POWER] + margin * at_bus[LOSS])
        yield bus, at_bus
