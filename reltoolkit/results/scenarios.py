"""Risk by scenario: LOLE and EENS given each one. Weighted by the probabilities, the rows add up to the indices."""

from functools import partial

import numpy as np
import pandas as pd

from reltoolkit.kernels import Floats, Ints, kernel
from reltoolkit.model.timeline import Timeline
from reltoolkit.results.indices import ENTRIES
from reltoolkit.results.result import TableMaker


def scenario_sums(timeline: Timeline, replicate: Ints, hour: Ints, hours_lost: Floats, mw: Floats) -> Floats:
    """The sums over the replicates, and of their squares, of each scenario's part of LOLE and of EENS.

    One row is a loss of `mw` in an `hour` of the timeline, which adds `hours_lost` to its replicate's LOLE for the
    period. `replicate` is in ascending order.
    """
    scenario = hour.astype(np.int64) // timeline.span
    lost = np.column_stack([hours_lost, hours_lost * mw])
    return _sums(len(timeline.chance), replicate.astype(np.int64), scenario, lost)


def sampled_scenarios(
    timeline: Timeline, sums: Floats, replicates: int, lead_time: float | None = None
) -> dict[str, TableMaker]:
    """The table from `scenario_sums`, if there are scenarios."""
    if not timeline.scenarios:
        return {}
    part = sums[0] / replicates
    errors = np.sqrt(np.maximum(sums[1] / replicates - part**2, 0.0) / (replicates - 1 or np.nan))
    errors = np.where(part > 0, errors, np.nan)  # A scenario without an event has no known error.
    chance = np.where(timeline.chance > 0, timeline.chance, np.nan)
    return given_scenarios(timeline, lead_time or timeline.period_h, part / chance, errors / chance)


def exact_scenarios(timeline: Timeline, hourly: Floats, error: float = 0.0) -> dict[str, TableMaker]:
    """The table from the means [measure, hour of the timeline], if there are scenarios."""
    means = hourly[:ENTRIES].reshape(ENTRIES, -1, timeline.span).mean(axis=2)
    return given_scenarios(timeline, timeline.period_h, means * timeline.period_h, np.full(means.shape, error))


def given_scenarios(timeline: Timeline, period_h: float, totals: Floats, errors: Floats) -> dict[str, TableMaker]:
    """The table from LOLE and EENS [measure, scenario] and their standard errors, if there are scenarios."""
    if not timeline.scenarios:
        return {}
    return {"by_scenario": partial(scenario_table, timeline, period_h, totals, errors)}


def scenario_table(timeline: Timeline, period_h: float, totals: Floats, errors: Floats) -> pd.DataFrame:
    """With several groups of scenarios, the index has a level for each."""
    n_groups = len(timeline.scenarios[0])
    keys = ["scenario"] if n_groups == 1 else [f"scenario_{group + 1}" for group in range(n_groups)]
    (lole, eens), (lole_error, eens_error) = totals, errors
    table = pd.DataFrame(timeline.scenarios, columns=keys).assign(
        probability=timeline.chance, LOLE=lole, LOLE_std_error=lole_error, EENS=eens, EENS_std_error=eens_error
    )
    table.attrs["units"] = {"LOLE": f"h/{period_h:g} h", "EENS": f"MWh/{period_h:g} h"}
    return table.set_index(keys)


@kernel
def _sums(n_scenarios: int, replicate: Ints, scenario: Ints, lost: Floats) -> Floats:
    sums = np.zeros((2, 2, n_scenarios))
    own = np.zeros((2, n_scenarios))
    first = 0
    for i in range(len(replicate)):
        for measure in range(2):
            own[measure, scenario[i]] += lost[i, measure]
        if i + 1 == len(replicate) or replicate[i + 1] != replicate[i]:
            for s in scenario[first : i + 1]:
                for measure in range(2):
                    sums[0, measure, s] += own[measure, s]
                    sums[1, measure, s] += own[measure, s] ** 2
                    own[measure, s] = 0.0
            first = i + 1
    return sums
