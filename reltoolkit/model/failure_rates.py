"""Multiplies the failure rates in a system's tables. Repair times stay, and the unavailabilities follow."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from reltoolkit.errors import check_number
from reltoolkit.kernels import Floats
from reltoolkit.model.grid import KINDS, Grid, find_components
from reltoolkit.model.outage_data import OUTAGE_COLUMNS


def factors(grid: Grid, argument: str, given: float | Mapping[str, float]) -> Floats:
    """A factor for each component, from one number or from a dict by component or table. Later keys prevail."""
    if not isinstance(given, Mapping):
        return np.full(len(grid.names), check_number(argument, given))
    factor = np.ones(len(grid.names))
    for name, value in given.items():
        whole = name in KINDS and name not in grid.names
        factor[grid.kinds == KINDS[name] if whole else find_components(grid, argument, name)] = check_number(
            argument, value
        )
    return factor


def with_failure_rates(tables: dict[str, pd.DataFrame], grid: Grid, factor: Floats) -> dict[str, pd.DataFrame]:
    """The tables of components, with each failure rate, and so the odds of each outage, times its `factor`."""
    outages, changed = grid.outages, {}
    odds = outages.probability * factor[outages.component]
    whole = (outages.availability + outages.by_component(odds))[outages.component]
    probability = np.divide(odds, whole, out=np.zeros(len(odds)), where=whole > 0)
    for table, kind in KINDS.items():
        own = np.flatnonzero(grid.kinds == kind)
        if (factor[own] != 1).any():
            full, rate = probability[outages.first[own]], outages.repair_rate[outages.first[own]]
            figures = {"forced_outage_rate": full, "mttr_h": 1 / np.where(rate > 0, rate, np.nan)}
            if table == "units" and "derated_probability" in tables[table]:
                figures["derated_probability"] = np.maximum(outages.by_component(probability)[own] - full, 0.0)
            changed[table] = tables[table].drop(columns=list(OUTAGE_COLUMNS), errors="ignore").assign(**figures)
    return changed
