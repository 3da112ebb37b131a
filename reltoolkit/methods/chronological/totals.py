"""Adds up the segments in which load is lost, for each simulated year or path: G(yₖ) in sequential.py."""

import numpy as np

from reltoolkit.kernels import Bools, Floats, Ints, kernel
from reltoolkit.methods.chronological.worth import Profile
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
def interruptions(first: Ints, profile: Profile) -> Floats:
    """The depth, length and energy of each. The i-th is made of the stretches ``first[i]:first[i + 1]``."""
    sizes = np.empty((len(first) - 1, 3))
    for i in range(len(sizes)):
        depth_mw = energy_mwh = 0.0
        for k in range(first[i], first[i + 1]):
            depth_mw = max(depth_mw, profile.mw[k])
            energy_mwh += profile.mw[k] * (profile.end[k] - profile.begin[k])
        sizes[i, 0] = depth_mw
        sizes[i, 1] = profile.end[first[i + 1] - 1] - profile.begin[first[i]]
        sizes[i, 2] = energy_mwh
    return sizes


@kernel
def day_sums(replicate: Ints, year: Ints, day: Ints, weight: Floats) -> Floats:
    """The sum over the replicates, and that of the squares, of their days with a loss of load.

    The arguments have one row a segment. One that is not scored has no `weight`.
    """
    sums = np.zeros(2)
    days = 0.0
    counted = (-1, -1)  # the latest year and day
    for i in range(len(year)):
        if weight[i] > 0 and (year[i], day[i]) != counted:
            counted = (year[i], day[i])
            days += weight[i]
        if i + 1 == len(year) or replicate[i + 1] != replicate[i]:
            sums[0] += days
            sums[1] += days * days
            days = 0.0
    return sums


@kernel
def _years_with_loss(year: Ints, hours: Floats) -> Ints:
    years = np.empty(len(year), np.int64)
    count = 0
    for i in range(len(year)):
        if hours[i] > 0 and (count == 0 or years[count - 1] != year[i]):
            years[count] = year[i]
            count += 1
    return years[:count]
