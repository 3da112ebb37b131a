"""Risk by scenario: LOLE and EENS given each one. Weighted by the probabilities, the rows add up to the indices."""

from functools import partial

import numpy as np
import pandas as pd

from reltoolkit.kernels import Floats, Ints
from reltoolkit.model.timeline import Timeline
from reltoolkit.results.cells import cell_means, cell_sums
from reltoolkit.results.indices import ENTRIES
from reltoolkit.results.result import TableMaker


def scenario_sums(timeline: Timeline, replicate: Ints, hour: Ints, hours_lost: Floats, mw: Floats) -> Floats:
    """The sums over the replicates, and of their squares, of each scenario's part of LOLE and of EENS.

    One row is a loss of `mw` in an `hour` of the timeline, which adds `hours_lost` to its replicate's LOLE for the
    period. `replicate` is in ascending order.
    """
    scenario = hour.astype(np.int64) // timeline.span
    lost = np.column_stack([hours_lost, hours_lost * mw])
    return cell_sums(len(timeline.chance), replicate, scenario[:, None], lost)


def sampled_scenarios(
    timeline: Timeline, sums: Floats, replicates: int, lead_time: float | None = None
) -> dict[str, TableMaker]:
    """The table from `scenario_sums`, if there are scenarios."""
    if not timeline.scenarios:
        return {}
    part, errors = cell_means(sums, replicates)
    return given_scenarios(timeline, lead_time or timeline.period_h, part / timeline.chance, errors / timeline.chance)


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
