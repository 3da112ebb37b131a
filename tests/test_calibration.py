"""A quick form of ``benchmarks/calibration.py``: fewer seeds, on the small network."""

import pytest
from scipy.stats import binom

from benchmarks.calibration import METHODS, cases, misses

SEEDS = range(50)


@pytest.mark.parametrize("label", METHODS)
def test_intervals_hold_the_exact_value(label):
    for index, held, miss in misses(label, "mesh", cases()["mesh"], SEEDS):
        assert held * len(SEEDS) >= binom.ppf(1e-4, len(SEEDS), 0.95), index
        assert abs(miss) < 4, index
