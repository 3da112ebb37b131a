"""Turns any two of a row's outage figures into an unavailability and a repair rate."""

from decimal import Decimal
from typing import NamedTuple

import numpy as np

from reltoolkit.kernels import Floats
from reltoolkit.model.columns import OUTAGE_DATA
from reltoolkit.model.table import Table

HOURS_PER_YEAR = 8760.0
OUTAGE_COLUMNS = tuple(column.name for column in OUTAGE_DATA)


class OutageData(NamedTuple):
    unavailability: Floats
    repair_rate: Floats  # per hour; NaN where only the forced outage rate is given


class _Figure(NamedTuple):
    value: Floats
    slack: Floats  # the relative error that rounding may have left in it


def outage_data(table: Table, derated_probability: Floats | float = 0.0) -> OutageData:
    """Check and resolve the outage columns: U = (1 - P(derated)) λ / (λ + μ).

    Where three figures are given they must agree within rounding, and the forced outage rate prevails.
    """
    given = table.column("forced_outage_rate")
    failure = _rate(table, "mttf_h", "failure_rate_per_yr")
    repair = _rate(table, "mttr_h", "repair_rate_per_yr")
    is_readable = ~table.refused(OUTAGE_COLUMNS)  # A refused cell must not be called blank as well.

    share = 1.0 - derated_probability
    implied = np.where(failure.value == 0, 0.0, share * failure.value / (failure.value + repair.value))
    if not any(column in table for column in OUTAGE_COLUMNS):
        table.problems.append(
            f"{table.source}: it has no outage data. Add a column forced_outage_rate, or map yours with --column; "
            "or give outages= a table or 'typical' (--outages typical)."
        )
        return OutageData(given, repair.value)
    table.refuse(
        is_readable & np.isnan(given) & np.isnan(implied),
        "forced_outage_rate",
        "the cell is missing, blank or NaN. Give it, or else mttf_h (or failure_rate_per_yr) "
        "with mttr_h (or repair_rate_per_yr)",
    )
    # A rate typed as 0.1 is taken to be 0.10, and a typed 0 to be exact.
    allowed = np.where(given > 0, np.minimum(_half_digit(given), 0.005), 0.0)
    allowed += implied * (1 - implied) * (failure.slack + repair.slack)
    table.refuse(
        is_readable & ((np.abs(given - implied) > allowed) | ((given > 0) & (implied == 0))),
        "forced_outage_rate",
        lambda row: (
            f"{given[row]:g} disagrees with the row's failure and repair figures, which give "
            f"{implied[row]:.4g}. Correct one of the three, or leave one out"
        ),
    )
    unavailability = np.where(np.isnan(given), implied, given)
    with np.errstate(divide="ignore", invalid="ignore"):
        derived = failure.value * (share - unavailability) / unavailability
    return OutageData(unavailability, np.where(np.isnan(repair.value), derived, repair.value))


def _rate(table: Table, time_column: str, rate_column: str) -> _Figure:
    """A rate per hour, from a mean time or from a rate per year."""
    time = table.column(time_column)
    yearly = table.column(rate_column)
    from_time, from_rate = _Figure(1 / time, _slack(time)), _Figure(yearly / HOURS_PER_YEAR, _slack(yearly))
    allowed = np.maximum(from_time.value, from_rate.value) * (from_time.slack + from_rate.slack)
    table.refuse(
        np.abs(from_time.value - from_rate.value) > allowed,
        rate_column,
        lambda row: f"{yearly[row]:g} a year disagrees with {time_column} = {time[row]:g}",
    )
    return _Figure(*(np.where(np.isnan(time), b, a) for a, b in zip(from_time, from_rate, strict=True)))


def _half_digit(values: Floats) -> Floats:
    """Half a unit in the last decimal that each value shows."""
    exponents = [Decimal(repr(value)).normalize().as_tuple().exponent for value in values.tolist()]
    return np.array([0.5 * 10.0 ** min(e, 0) if isinstance(e, int) else 0.0 for e in exponents])


def _slack(values: Floats) -> Floats:
    return np.clip(_half_digit(values) / np.where(values > 0, values, np.inf), 1e-9, 0.05)
