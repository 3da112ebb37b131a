"""Adds up the segments in which load is lost, for each simulated year or path."""

import numpy as np

from reltoolkit.kernels import Bools, Floats, Ints, kernel
from reltoolkit.model.grid import LOSS_OF_LOAD_MW
from reltoolkit.results.indices import COST, ENTRIES, LOSS, POWER


@kernel
def totals(
    year: Ints, joined: Bools, counts: Floats, hours: Floats, cost: Floats, mw: Floats, n_measures: int
) -> tuple[Ints, Floats]:
    """The years that lose load, and their totals [year, measure, place].

    A segment that is `joined` follows the one before without a gap. An entry in it adds its `counts`.
    """
    lost, n = np.empty(len(year), np.int64), 0
    for i in range(len(year)):
        if hours[i] > 0 and (n == 0 or lost[n - 1] != year[i]):
            lost[n] = year[i]
            n += 1
    sums, row = np.zeros((n, n_measures, mw.shape[1])), 0
    for i in range(len(year)):
        while row < n and lost[row] < year[i]:
            row += 1
        if row == n or lost[row] != year[i]:
            continue
        if n_measures > COST:
            sums[row, COST, 0] += cost[i]
        for place in range(mw.shape[1]):
            if mw[i, place] > LOSS_OF_LOAD_MW:
                sums[row, LOSS, place] += hours[i]
                sums[row, POWER, place] += hours[i] * mw[i, place]
                if not (joined[i] and mw[i - 1, place] > LOSS_OF_LOAD_MW):
                    sums[row, ENTRIES, place] += counts[i]
    return lost[:n], sums
