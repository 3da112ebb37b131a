"""The figures of a sampled table, such as EENS by month: a mean over the replicates for each of its cells."""

import numpy as np

from reltoolkit.kernels import Floats, Ints, kernel
from reltoolkit.results.tails import few_events_error


def cell_sums(n_cells: int, replicate: Ints, cells: Ints, scores: Floats) -> Floats:
    """The sums over the replicates, and of their squares, by [measure, cell].

    Row i adds its `scores` [measure] to each of its `cells`, in its `replicate`. Those are in ascending order.
    """
    return _sums(n_cells, np.asarray(replicate, np.int64), np.ascontiguousarray(cells, np.int64), scores)


def cell_means(sums: Floats, replicates: int) -> tuple[Floats, Floats]:
    """The means and their standard errors. A cell without an event has no known error."""
    mean, mean_square = sums / replicates
    variance = np.maximum(mean_square - mean**2, 0.0) / (replicates - 1 or np.nan)
    return mean, few_events_error(mean, variance)


@kernel
def _sums(n_cells: int, replicate: Ints, cells: Ints, scores: Floats) -> Floats:
    n_measures = scores.shape[1]
    sums = np.zeros((2, n_measures, n_cells))
    own = np.zeros((n_measures, n_cells))  # of the present replicate
    first = 0  # its first row
    for i in range(len(replicate)):
        for k in range(cells.shape[1]):
            for measure in range(n_measures):
                own[measure, cells[i, k]] += scores[i, measure]
        if i + 1 < len(replicate) and replicate[i + 1] == replicate[i]:
            continue
        for row in range(first, i + 1):
            for k in range(cells.shape[1]):
                cell = cells[row, k]
                for measure in range(n_measures):
                    sums[0, measure, cell] += own[measure, cell]
                    sums[1, measure, cell] += own[measure, cell] ** 2
                    own[measure, cell] = 0.0
        first = i + 1
    return sums
