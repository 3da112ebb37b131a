"""The distribution of the yearly totals, and the log of one year."""

import math

import numpy as np
import pandas as pd

from reltoolkit.kernels import Floats

_TOTALS = ("LOLE", "EENS", "LOLF", "LOLC")
LEVELS = (0.5, 0.75, 0.9, 0.95, 0.99)


def years_table(records: list[Floats], years: int) -> pd.DataFrame:
    """One row a year. Each of the `records` has rows of a year's number and its totals, for the years with any loss."""
    rows = np.concatenate(records)
    totals = np.zeros((years, rows.shape[1] - 1))
    totals[rows[:, 0].astype(int)] = rows[:, 1:]
    return pd.DataFrame(totals, columns=_TOTALS[: totals.shape[1]]).round(9).rename_axis("year")


def quantiles_table(records: list[Floats], years: int) -> pd.DataFrame:
    """Each total's quantile, and its CVaR: the mean of the worst 1 - level of the years.

    A quantile's error is a quarter of the distance between the order statistics of its 95% interval.
    """
    rows = []
    for name, column in years_table(records, years).items():
        values = np.sort(column.to_numpy())
        for level in LEVELS:
            spread = 2 * math.sqrt(years * level * (1 - level))
            ranks = np.ceil(years * level + np.array([-spread, 0, spread]) - 1e-9).astype(int) - 1
            low, quantile, high = values[np.clip(ranks, 0, years - 1)]
            excess = np.maximum(values - quantile, 0.0) / (1 - level)
            known = 1.0 if ranks[2] < years else math.nan  # Too few years lie beyond this level to judge it.
            errors = known * (high - low) / 4, known * excess.std() / math.sqrt(years)
            rows.append((name, level, quantile, errors[0], quantile + excess.mean(), errors[1]))
    columns = ["index", "level", "quantile", "quantile_std_error", "cvar", "cvar_std_error"]
    return pd.DataFrame(rows, columns=columns).set_index(columns[:2])


def profile_table(records: list[Floats]) -> pd.DataFrame:
    """The stretches of constant curtailment in the logged year."""
    columns = ["interruption", "start_h", "duration_h", "curtailment_mw", "cost_dollar"]
    table = pd.DataFrame(np.concatenate(records), columns=columns).astype({"interruption": int})
    return table.drop(columns="cost_dollar").rename_axis("stretch")


def interruptions_table(records: list[Floats], priced: bool) -> pd.DataFrame:
    """The interruptions of the logged year, cut off at its ends."""
    stretches = profile_table(records).assign(cost=np.concatenate(records)[:, -1])
    table = (
        stretches.assign(energy=stretches["duration_h"] * stretches["curtailment_mw"])
        .groupby("interruption")
        .agg(
            start_h=("start_h", "min"),
            duration_h=("duration_h", "sum"),
            peak_mw=("curtailment_mw", "max"),
            energy_mwh=("energy", "sum"),
            cost_dollar=("cost", "max"),
        )
    )
    return table if priced else table.drop(columns="cost_dollar")
