"""Adds up the segments in which load is lost, for each simulated year or path: G(yₖ) in sequential.py."""

import numpy as np

from reltoolkit.kernels import Bools, Floats, Ints, kernel
from reltoolkit.model.grid import LOSS_OF_LOAD_MW
from reltoolkit.results.indices import COST, ENTRIES, LOSS, POWER


@kernel
def totals(
    year: Ints, joined: Bools, counts: Floats, hours: Floats, cost: Floats, mw: Floats, n_measures: int
) -> tuple[Ints, Floats]:
    """The years that lose load, and their totals [year, measure, place].

    The arguments have one row a segment, in order of year and time. One that is `joined` follows the one before
    without a gap. Where an interruption begins, it adds its segment's `counts` to the entries.
    """
    lost_years = _years_with_loss(year, hours)
    sums = np.zeros((len(lost_years), n_measures, mw.shape[1]))
    row = 0
    for i in range(len(year)):
        while row < len(lost_years) and lost_years[row] < year[i]:
            row += 1
        if row == len(lost_years) or lost_years[row] != year[i]:
            continue
        if n_measures > COST:
            sums[row, COST, 0] += cost[i]
        for place in range(mw.shape[1]):
            if mw[i, place] > LOSS_OF_LOAD_MW:
                sums[row, LOSS, place] += hours[i]
                sums[row, POWER, place] += hours[i] * mw[i, place]
                continues = joined[i] and mw[i - 1, place] > LOSS_OF_LOAD_MW
                if not continues:
                    sums[row, ENTRIES, place] += counts[i]
    return lost_years, sums


@kernel
def _years_with_loss(year: Ints, hours: Floats) -> Ints:
    years = np.empty(len(year), np.int64)
    count = 0
    for i in range(len(year)):
        if hours[i] > 0 and (count == 0 or years[count - 1] != year[i]):
            years[count] = year[i]
            count += 1
    return years[:count]
