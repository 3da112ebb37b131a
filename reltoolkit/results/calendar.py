"""Risk by month and by hour of the day."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from reltoolkit.kernels import Floats, Ints
from reltoolkit.model.timeline import Timeline
from reltoolkit.results.cells import cell_means, cell_sums
from reltoolkit.results.indices import ENTRIES
from reltoolkit.results.result import TableMaker

_CELLS = 12 + 24 + 12 * 24
Figures = Callable[[], tuple[Floats, Floats]]
"""Gives LOLE and EENS [measure, cell], and their standard errors."""


def calendar_cells(timeline: Timeline) -> Ints:
    """The three cells that each hour of the period falls in: its month, its hour of the day, and the pair."""
    month, hour = timeline.month - 1, timeline.hour_of_year % 24
    return np.column_stack([month, 12 + hour, 36 + 24 * month + hour])


def calendar_sums(cells: Ints, year: Ints, hour: Ints, hours_lost: Floats, mw: Floats) -> Floats:
    """The sums over the years, and of their squares, of each cell's LOLE and EENS. `year` is in ascending order."""
    return cell_sums(_CELLS, year, cells.take(hour, axis=0), np.column_stack([hours_lost, hours_lost * mw]))


def sampled_calendar(timeline: Timeline, sums: Floats, years: int) -> dict[str, TableMaker]:
    return _tables(timeline, partial(cell_means, sums, years))


def exact_calendar(timeline: Timeline, hourly: Floats) -> dict[str, TableMaker]:
    return _tables(timeline, partial(_exact, timeline, hourly))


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
