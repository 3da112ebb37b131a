"""Risk by month and by hour of the day."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from reltoolkit.kernels import Floats, Ints, kernel
from reltoolkit.model.timeline import Timeline
from reltoolkit.results.indices import ENTRIES
from reltoolkit.results.result import TableMaker

_CELLS = 12 + 24 + 12 * 24
Figures = Callable[[], tuple[Floats, Floats]]
"""Gives LOLE and EENS [measure, cell], and their standard errors."""


def calendar_cells(timeline: Timeline) -> Ints:
    """The three cells that each hour of the period falls in: its month, its hour of the day, and the pair."""
    month, hour = timeline.month - 1, timeline.hour_of_year % 24
    return np.column_stack([month, 12 + hour, 36 + 24 * month + hour])


@kernel
def calendar_sums(cells: Ints, year: Ints, hour: Ints, hours_lost: Floats, mw: Floats) -> Floats:
    """The sums over the years, and of their squares, of each cell's LOLE and EENS. `year` is in ascending order."""
    sums, own, first = np.zeros((2, 2, _CELLS)), np.zeros((2, _CELLS)), 0
    for i in range(len(year)):
        for k in range(3):
            own[0, cells[hour[i], k]] += hours_lost[i]
            own[1, cells[hour[i], k]] += hours_lost[i] * mw[i]
        if i + 1 == len(year) or year[i + 1] != year[i]:
            for j in range(first, i + 1):
                for k in range(3):
                    cell = cells[hour[j], k]
                    for measure in range(2):
                        sums[0, measure, cell] += own[measure, cell]
                        sums[1, measure, cell] += own[measure, cell] ** 2
                        own[measure, cell] = 0.0
            first = i + 1
    return sums


def sampled_calendar(timeline: Timeline, sums: Floats, years: int) -> dict[str, TableMaker]:
    return _tables(timeline, partial(_sampled, sums, years))


def exact_calendar(timeline: Timeline, hourly: Floats) -> dict[str, TableMaker]:
    return _tables(timeline, partial(_exact, timeline, hourly))


def _sampled(sums: Floats, years: int) -> tuple[Floats, Floats]:
    mean = sums[0] / years
    errors = np.sqrt(np.maximum(sums[1] / years - mean**2, 0.0) / (years - 1 or np.nan))
    return mean, np.where(mean > 0, errors, np.nan)  # A cell without an event has no known error.


def _exact(timeline: Timeline, hourly: Floats) -> tuple[Floats, Floats]:
    cells = calendar_cells(timeline).ravel()
    by_hour = (
        np.resize(timeline.chance @ row.reshape(-1, timeline.span), timeline.period_h) for row in hourly[:ENTRIES]
    )
    return np.array([np.bincount(cells, np.repeat(row, 3), _CELLS) for row in by_hour]), np.zeros((2, _CELLS))


def _tables(timeline: Timeline, figures: Figures) -> dict[str, TableMaker]:
    names = ("by_month", "by_hour", "by_month_and_hour")
    return {name: partial(_table, timeline, figures, part) for part, name in enumerate(names)}


def _table(timeline: Timeline, figures: Figures, part: int) -> pd.DataFrame:
    cells = np.unique(calendar_cells(timeline)[:, part])
    (lole, eens), (lole_error, eens_error) = (values[:, cells] for values in figures())
    keys = [{"month": cells + 1}, {"hour": cells - 12}, {"month": (cells - 36) // 24 + 1, "hour": (cells - 36) % 24}][
        part
    ]
    table = pd.DataFrame(
        keys | {"LOLE": lole, "LOLE_std_error": lole_error, "EENS": eens, "EENS_std_error": eens_error}
    )
    table.attrs["units"] = {"LOLE": f"h/{timeline.period_h} h", "EENS": f"MWh/{timeline.period_h} h"}
    return table.set_index(list(keys))
