"""The standard indices, and how they follow from the hourly averages that the methods compute."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from reltoolkit.kernels import Bools, Floats
from reltoolkit.model.grid import Grid
from reltoolkit.model.timeline import Timeline
from reltoolkit.results.estimate import Estimate, rescaled

LOSS, POWER, ENTRIES, COST = range(4)
"""The measures: whether load is lost, the MW lost, the entries an hour into loss of load, and the cost an hour."""

MEANINGS = {
    "LOLP": "loss-of-load probability",
    "EPNS": "expected power not supplied",
    "LOLE": "loss-of-load expectation",
    "EENS": "expected energy not supplied",
    "LOLF": "loss-of-load frequency",
    "LOLD": "loss-of-load duration",
    "LOLC": "loss-of-load cost",
    "IEAR": "cost per kWh not supplied",
    "NEUE": "EENS as a share of the energy demanded",
    "LOLE_DAYS": "days with any loss of load",
    "LOLE_DAILY": "days whose peak is not met",
    "P_HEALTHY": "reserve covers the largest unit",
    "P_MARGINAL": "load is met, without that reserve",
    "P_AT_RISK": "load is not met",
}


def definitions(period_h: float) -> dict[str, tuple[int, float, str]]:
    """For each index but the ratios: its measure, the factor on that measure's mean, and its unit."""
    per = f"/{period_h:g} h"
    return {
        "LOLP": (LOSS, 1.0, "probability"),
        "EPNS": (POWER, 1.0, "MW"),
        "LOLE": (LOSS, period_h, "h" + per),
        "EENS": (POWER, period_h, "MWh" + per),
        "LOLF": (ENTRIES, period_h, "occ" + per),
        "LOLC": (COST, period_h, "$" + per),
    }


RATIOS = {"LOLD": (LOSS, ENTRIES, 1.0, "h/occ"), "IEAR": (COST, POWER, 1e-3, "$/kWh")}


def standard_indices(
    means: Mapping[int, Estimate], period_h: float, covariances: Floats | None = None
) -> dict[str, Estimate]:
    """The indices that the `means` of the measures allow."""
    indices = {
        name: rescaled(means[measure], factor, unit)
        for name, (measure, factor, unit) in definitions(period_h).items()
        if measure in means
    }
    for name, (a, b, factor, unit) in RATIOS.items():
        if a in means and b in means:
            top, bottom, covariance = means[a], means[b], 0.0 if covariances is None else covariances[a, b]
            value, error = ratio(top.value, bottom.value, top.std_error, bottom.std_error, covariance)
            kind = bottom.kind if bottom.kind in ("exact", "sampled") else "approximation"
            indices[name] = Estimate(float(value) * factor, float(error) * factor, unit, kind)
    return in_order(indices)


def in_order(indices: Mapping[str, Estimate]) -> dict[str, Estimate]:
    return {name: indices[name] for name in MEANINGS if name in indices} | dict(indices)


def with_neue(indices: Mapping[str, Estimate], timeline: Timeline) -> dict[str, Estimate]:
    """NEUE is EENS over the expected energy demanded, in parts per million."""
    mean_load_mw = float(timeline.weight @ timeline.total_mw)
    if "EPNS" not in indices or not mean_load_mw:
        return dict(indices)
    return in_order({**indices, "NEUE": rescaled(indices["EPNS"], 1e6 / mean_load_mw, "ppm")})


def ratio(top: Floats | float, bottom: Floats | float, *errors: Floats | float) -> tuple[Floats, Floats]:
    """A ratio of two means, and its error by the delta method. NaN unless `bottom` is positive."""
    top_error, bottom_error, covariance = errors
    bottom = np.where(np.asarray(bottom) > 0, bottom, math.nan)
    value = top / bottom
    variance = top_error**2 - 2 * value * covariance + (value * bottom_error) ** 2
    return value, np.sqrt(np.maximum(variance, 0.0)) / bottom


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
        lold = ratio(means[LOSS], means[ENTRIES], errors[LOSS], errors[ENTRIES], covariance)
        (columns["LOLD"], columns["LOLD_std_error"]), units["LOLD"] = lold, "h/occ"
    table = pd.DataFrame(columns, index=grid.bus_index)[grid.has_load]
    table.attrs["units"] = units
    return table


def ranking_table(grid: Grid, share: Floats, std_error: Floats, shown: Bools) -> pd.DataFrame:
    """The components that are `shown`, by their share of the risk, largest first."""
    table = pd.DataFrame({"share": share, "std_error": std_error}, index=pd.Index(grid.names, name="component"))
    return table[shown].sort_values("share", ascending=False, kind="stable")


def risk_share(grid: Grid, while_out: Floats) -> Floats:
    """The part of EENS that would go if a component never failed, from the part that falls while it is out.

    With availability A, EENS given that it is up is (1 - while_out) / A of the whole (Fussell-Vesely).
    """
    up = grid.outages.availability
    return 1 - (1 - while_out) / np.where(up > 0, up, math.nan)
