"""Tests the likelihood ratios of a user's method against what is known without any evaluation.

For any event A, the mean of (ratio × [A happened]) estimates P(A). Three kinds of event have a known probability:
anything at all, each outage, and the hours of the highest load.

- A mean above the known value proves the ratios wrong.
- A mean below it shows that some states are never drawn, or too seldom. That is harmless only if they lose no load, as
  with pruning, so it gets a note and no more.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reltoolkit.kernels import Bools, Floats, Ints
from reltoolkit.methods.base import FEW_FAILURES, Problem, some

_STANDARD_ERRORS = 6  # Thousands of outages may be tested at once, and none should fail by chance.
_NEGLIGIBLE = 0.01  # a relative difference that may be rounding, as of probabilities to a block
_HIGH_LOAD = 0.9  # the quantile above which hours count as those of the highest load
_EXPECTED = 20  # natural draws of an outage, after which its absence is no chance


class Verdict(NamedTuple):
    mean_ratio: float
    wrong: bool
    notes: list[str]


class RatioCheck:
    def __init__(self, problem: Problem, names: Sequence[str], probability: Floats) -> None:
        timeline = problem.timeline
        self._is_high = timeline.total_mw > np.quantile(timeline.total_mw, _HIGH_LOAD)
        self._events = ["any state", "the hours of the highest load", *(f"the outage of {name}" for name in names)]
        self._known = np.concatenate([[1.0, timeline.weight @ self._is_high], probability])
        self._names = names

    def sums(self, out: Bools, hour: Ints, ratio: Floats, block: int) -> Floats:
        """A column for each event. The rows sum the blocks' estimates, their squares, and the draws of the event."""
        happened = np.column_stack([np.ones(len(out), bool), self._is_high[hour], out])
        estimates = happened * ratio[:, None]
        if block > 1:
            estimates = estimates.reshape(-1, block, len(self._known)).mean(axis=1)
        return np.array([estimates.sum(axis=0), np.einsum("ij,ij->j", estimates, estimates), happened.sum(axis=0)])

    def verdict(self, sums: Floats, replicates: int) -> Verdict:
        total, squares, draws = sums
        mean = total / replicates
        mean_ratio = float(mean[0])
        if replicates < FEW_FAILURES:
            return Verdict(mean_ratio, False, [])
        error = np.sqrt(np.maximum(squares / replicates - mean**2, 0.0) / (replicates - 1))
        allowed = _STANDARD_ERRORS * error + _NEGLIGIBLE * self._known

        too_likely = np.flatnonzero(mean > self._known + allowed)
        if len(too_likely):
            k = too_likely[0]
            note = (
                f"The likelihood ratios are wrong, and so are these figures: they give {self._events[k]} a probability "
                f"of {mean[k]:.3g}, and it is {self._known[k]:.3g}. A ratio is a state's natural probability over the "
                "probability with which it was drawn."
            )
            return Verdict(mean_ratio, True, [note])

        notes = []
        if mean_ratio < 1 - allowed[0]:
            notes.append(
                f"The likelihood ratios average {mean_ratio:.3g}, not 1. The states with the rest of the probability "
                "are seldom or never drawn, and the figures are too low if any of those lose load."
            )
        absent = np.flatnonzero((draws[2:] == 0) & (self._known[2:] * draws[0] > _EXPECTED))
        if len(absent):
            names = some([self._names[k] for k in absent.tolist()])
            notes.append(f"No proposed state has {names} out, so the figures leave out any risk from that.")
        return Verdict(mean_ratio, False, notes)
