"""The distribution of the yearly totals, and the log of one year."""

import numpy as np
import pandas as pd

from reltoolkit.kernels import Floats
from reltoolkit.results import tails

_TOTALS = ("LOLE", "EENS", "LOLF", "LOLC")
LEVELS = (0.5, 0.75, 0.9, 0.95, 0.99)


def years_table(records: list[Floats], years: int) -> pd.DataFrame:
    """One row a year. Each of the `records` has rows of a year's number and its totals, for the years with any loss."""
    rows = np.concatenate(records)
    totals = np.zeros((years, rows.shape[1] - 1))
    totals[rows[:, 0].astype(int)] = rows[:, 1:]
    return pd.DataFrame(totals, columns=_TOTALS[: totals.shape[1]]).round(9).rename_axis("year")


def quantiles_table(records: list[Floats], years: int) -> pd.DataFrame:
    """Each total's quantile, and its CVaR: the mean of the worst 1 - level of the years. tails.py has the intervals."""
    rows = []
    for name, column in years_table(records, years).items():
        ordered = np.sort(column.to_numpy())
        for level in LEVELS:
            quantile = tails.quantile(ordered, level)
            cvar = tails.cvar(ordered, level, quantile.value)
            rows.append(
                {
                    "index": name,
                    "level": level,
                    "quantile": quantile.value,
                    "quantile_std_error": quantile.std_error,
                    "cvar": cvar.value,
                    "cvar_std_error": cvar.std_error,
                    "quantile_lower": quantile.lower,
                    "quantile_upper": quantile.upper,
                    "cvar_lower": cvar.lower,
                    "cvar_upper": cvar.upper,
                }
            )
    return pd.DataFrame(rows).set_index(["index", "level"])


def quantiles_notes(records: list[Floats], years: int) -> list[str]:
    """Which intervals of the `quantiles_table` are missing, and the years that they need."""
    years_with_loss = sum(len(rows) for rows in records)
    for_quantile = {level: tails.years_for_quantile(level) for level in LEVELS}
    for_cvar = {level: tails.years_for_cvar(level) for level in LEVELS}
    if years_with_loss < tails.FEWEST_BAD_YEARS:
        needed = tails.years_for_losses(tails.FEWEST_BAD_YEARS, years, years_with_loss)
        reason = f"Only {years_with_loss} of {years:,} years lost load, so no CVaR has an error."
        notes = [f"{reason} That takes {tails.FEWEST_BAD_YEARS} such years: run {needed:,} years or more."]
    else:
        notes = _too_few("CVaR", for_cvar, years)
    return _too_few("quantile", for_quantile, years) + notes


def _too_few(figure: str, needed: dict[float, int], years: int) -> list[str]:
    lacking = [f"{count:,} years at {level:.0%}" for level, count in needed.items() if count > years]
    if not lacking:
        return []
    return [f"The years are too few for some errors. That of a {figure} needs {', '.join(lacking)}."]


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
