"""The standard indices, and how they follow from the hourly averages that the methods compute."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from reltoolkit.kernels import Floats
from reltoolkit.model.grid import Grid
from reltoolkit.results.estimate import Estimate, rescaled

LOSS, POWER, ENTRIES = range(3)
"""The measures: whether load is lost, the MW lost, and the entries an hour into loss of load."""

MEANINGS = {
    "LOLP": "loss-of-load probability",
    "EPNS": "expected power not supplied",
    "LOLE": "loss-of-load expectation",
    "EENS": "expected energy not supplied",
    "LOLF": "loss-of-load frequency",
    "LOLD": "loss-of-load duration",
    "LOLE_DAILY": "days whose peak is not met",
    "P_HEALTHY": "reserve covers the largest unit",
    "P_MARGINAL": "load is met, without that reserve",
    "P_AT_RISK": "load is not met",
}


def definitions(period_h: float) -> dict[str, tuple[int, float, str]]:
    """For each index but LOLD: its measure, the factor on that measure's mean, and its unit."""
    per = f"/{period_h:g} h"
    return {
        "LOLP": (LOSS, 1.0, "probability"),
        "EPNS": (POWER, 1.0, "MW"),
        "LOLE": (LOSS, period_h, "h" + per),
        "EENS": (POWER, period_h, "MWh" + per),
        "LOLF": (ENTRIES, period_h, "occ" + per),
    }


def standard_indices(means: Mapping[int, Estimate], period_h: float, covariance: float = 0.0) -> dict[str, Estimate]:
    """The indices that the `means` of the measures allow. `covariance` is that of LOSS's and ENTRIES's means."""
    indices = {
        name: rescaled(means[measure], factor, unit)
        for name, (measure, factor, unit) in definitions(period_h).items()
        if measure in means
    }
    if ENTRIES in means:
        loss, entries = means[LOSS], means[ENTRIES]
        value, error = duration(loss.value, entries.value, loss.std_error, entries.std_error, covariance)
        kind = entries.kind if entries.kind in ("exact", "sampled") else "approximation"
        indices["LOLD"] = Estimate(float(value), float(error), "h/occ", kind)
    return indices


def duration(loss: Floats | float, entries: Floats | float, *errors: Floats | float) -> tuple[Floats, Floats]:
    """LOLD = LOLP / (LOLF an hour), and its error by the delta method. NaN where nothing enters loss of load."""
    loss_error, entries_error, covariance = errors
    entries = np.where(np.asarray(entries) > 0, entries, math.nan)
    value = loss / entries
    variance = loss_error**2 - 2 * value * covariance + (value * entries_error) ** 2
    return value, np.sqrt(np.maximum(variance, 0.0)) / entries


def bus_table(
    grid: Grid,
    period_h: float,
    means: Mapping[int, Floats],
    errors: Mapping[int, Floats],
    covariance: Floats | float = 0.0,
) -> pd.DataFrame:
    """The load-point indices, from the means of the measures at every bus."""
    columns, units = {}, {}
    for name, (measure, factor, unit) in definitions(period_h).items():
        if measure in means:
            columns[name], columns[f"{name}_std_error"] = means[measure] * factor, errors[measure] * factor
            units[name] = unit
    if ENTRIES in means:
        lold = duration(means[LOSS], means[ENTRIES], errors[LOSS], errors[ENTRIES], covariance)
        (columns["LOLD"], columns["LOLD_std_error"]), units["LOLD"] = lold, "h/occ"
    table = pd.DataFrame(columns, index=grid.bus_index)[grid.has_load]
    table.attrs["units"] = units
    return table


def ranking_table(grid: Grid, share: Floats, std_error: Floats, count: int) -> pd.DataFrame:
    """The first `count` components by their share of the risk, largest first."""
    table = pd.DataFrame({"share": share, "std_error": std_error}, index=pd.Index(grid.names, name="component"))
    return table.iloc[:count].sort_values("share", ascending=False, kind="stable")


def risk_share(grid: Grid, while_out: Floats) -> Floats:
    """The part of EENS that would go if a component never failed, from the part that falls while it is out.

    With availability A, EENS given that it is up is (1 - while_out) / A of the whole (Fussell-Vesely).
    """
    up = grid.outages.availability
    return 1 - (1 - while_out) / np.where(up > 0, up, math.nan)
