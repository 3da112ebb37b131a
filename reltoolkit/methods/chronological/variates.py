"""Random numbers that are shared out among a group of simulated years, so that the errors of those partly cancel."""

from typing import NamedTuple

import numpy as np

from reltoolkit.kernels import Floats, Ints, kernel

YEARS_A_GROUP = {"independent": 1, "antithetic": 2, "latin-hypercube": 20}
"""Only whole groups are independent of each other, so the standard errors come from those."""

_LEAST_UNIFORM = 1e-300  # keeps the logarithm finite


class RelatedVariates(NamedTuple):
    """Standard exponential variates. Component c has the columns ``first[c]:first[c + 1]``, one for each stay."""

    exponential: Floats  # [year, column]
    first: Ints


def draw_related(rng: np.random.Generator, kind: str, n_years: int, failures_a_year: Floats) -> RelatedVariates:
    """Variates for about as many stays as each component has. Any further stays are to be drawn independently."""
    if kind == "independent":
        return RelatedVariates(np.empty((n_years, 0)), np.zeros(len(failures_a_year) + 1, np.int64))
    cycles = np.ceil(failures_a_year + np.sqrt(failures_a_year)).astype(np.int64)  # a Poisson mean and its deviation
    first = np.append(0, np.cumsum(2 * cycles))  # A cycle is a stay down and a stay up.
    exponential = np.empty((n_years, first[-1]))
    if kind == "antithetic":
        _fill_antithetic(rng, exponential)
    else:
        _fill_latin_hypercube(rng, YEARS_A_GROUP[kind], exponential)
    return RelatedVariates(exponential, first)


@kernel
def _fill_antithetic(rng: np.random.Generator, exponential: Floats) -> None:
    """In each column, one year of a pair has u and the other 1 - u."""
    n_years, n_columns = exponential.shape
    for year in range(0, n_years, 2):
        for column in range(n_columns):
            u = rng.random()
            exponential[year, column] = -np.log(max(u, _LEAST_UNIFORM))
            exponential[year + 1, column] = -np.log(1 - u)


@kernel
def _fill_latin_hypercube(rng: np.random.Generator, n_strata: int, exponential: Floats) -> None:
    """In each column, a group of `n_strata` years has one u in each stratum, in a random order."""
    n_years, n_columns = exponential.shape
    stratum = np.arange(n_strata)
    for first_year in range(0, n_years, n_strata):
        for column in range(n_columns):
            for k in range(n_strata):
                other = k + int(rng.random() * (n_strata - k))  # a Fisher-Yates shuffle
                stratum[k], stratum[other] = stratum[other], stratum[k]
                u = (stratum[k] + rng.random()) / n_strata
                exponential[first_year + k, column] = -np.log(max(u, _LEAST_UNIFORM))
