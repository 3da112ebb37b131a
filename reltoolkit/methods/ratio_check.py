"""Tests the likelihood ratios of a user's method against what is known without any evaluation.

For any event A, the mean of (ratio × [A happened]) estimates P(A). These events have a known probability: anything at
all; a shortage of capacity, from the method "exact"; the highest loads; two or more outages; and each outage.

- A mean above the known value proves the ratios wrong.
- A mean below it shows that some states are never drawn, or too seldom. That is harmless if they lose no load, as with
  pruning, and then gets only a note. A shortage of capacity always loses load, so it must not be low either.
"""

from typing import NamedTuple

import numpy as np

from reltoolkit.kernels import Bools, Floats, Ints
from reltoolkit.methods.base import FEW_FAILURES, Problem, some
from reltoolkit.methods.floor import exact_copper_plate
from reltoolkit.model.grid import LOSS_OF_LOAD_MW
from reltoolkit.model.states import States

_STANDARD_ERRORS = 6  # Thousands of outages may be tested at once, and none should fail by chance.
_NEGLIGIBLE = 0.01  # a relative difference that may be rounding, as of probabilities to a block
_HIGH_LOAD = 0.9  # the quantile from which hours count as those of the highest load
_EXPECTED = 20  # natural draws of an outage, after which its absence is no chance

_ANYTHING, _SHORTAGE, _OUTAGES = 0, 1, 4  # positions among the events. The outages, and then their groups, come last.


class Verdict(NamedTuple):
    mean_ratio: float
    wrong: bool
    notes: list[str]


class RatioCheck:
    """`outage` and `probability` describe the columns of the proposed states."""

    def __init__(self, problem: Problem, outage: Ints, probability: Floats) -> None:
        self._problem = problem
        timeline = problem.timeline
        self._names = [problem.grid.outage_names[k] for k in outage]
        self._matters = problem.matters[problem.grid.outages.component[outage]]
        self._is_high = timeline.total_mw >= np.quantile(timeline.total_mw, _HIGH_LOAD)

        # Identical components may be drawn as a count, so it is the group that must have the right probability.
        group = problem.twin_outages[outage]
        self._by_group = np.argsort(group, kind="stable")
        self._group_starts = np.flatnonzero(np.diff(group[self._by_group], prepend=-1))
        self._group_sizes = np.diff(self._group_starts, append=len(group))
        first_members = self._by_group[self._group_starts]

        least_short, most_short = _shortage_probability(problem)
        self._least_short = 0.0 if problem.evaluator.calls_user else least_short  # Theirs may serve such a state.
        general = [1.0, most_short, timeline.weight @ self._is_high, _several_out(probability)]
        self._known = np.concatenate([general, probability, probability[first_members]])
        self._events = [
            *("any state", "a shortage of capacity", "the hours of the highest load", "two or more outages"),
            *(f"the outage of {name}" for name in self._names),
            *(f"the outage of {self._names[k]}" for k in first_members.tolist()),
        ]

    def sums(self, states: States, out: Bools, ratio: Floats, block: int) -> Floats:
        """A column for each event. The rows sum the blocks' estimates, their squares, and the draws of the event."""
        is_short = states.timeline.total_mw[states.hour] - states.capacity_mw() > LOSS_OF_LOAD_MW
        general = [np.ones(len(out)), is_short, self._is_high[states.hour], out.sum(axis=1) >= 2]
        share_of_group = np.add.reduceat(out[:, self._by_group], self._group_starts, axis=1, dtype=float)
        happened = np.column_stack([*general, out, share_of_group / self._group_sizes])
        draws = happened.sum(axis=0)
        estimates = happened * ratio[:, None]
        if block > 1:
            estimates = estimates.reshape(-1, block, len(self._known)).mean(axis=1)
        return np.array([estimates.sum(axis=0), np.einsum("ij,ij->j", estimates, estimates), draws])

    def verdict(self, sums: Floats, replicates: int, lolp: float) -> Verdict:
        total, squares, draws = sums
        mean = total / replicates
        mean_ratio = float(mean[_ANYTHING])
        if replicates < FEW_FAILURES:
            return Verdict(mean_ratio, False, [])
        error = np.sqrt(np.maximum(squares / replicates - mean**2, 0.0) / (replicates - 1))
        allowed = _STANDARD_ERRORS * error + _NEGLIGIBLE * self._known
        too_likely = mean > self._known + allowed
        single = slice(_OUTAGES, _OUTAGES + len(self._names))
        unlike_its_twins = too_likely[single].copy()
        too_likely[single] = False

        if too_likely.any():
            k = int(np.argmax(too_likely))
            return Verdict(mean_ratio, True, [_wrong(self._events[k], mean[k], self._known[k])])
        missing = self._least_short - mean[_SHORTAGE]
        if draws[_SHORTAGE] >= FEW_FAILURES and missing > allowed[_SHORTAGE] + _NEGLIGIBLE * lolp:
            return Verdict(mean_ratio, True, [_wrong(self._events[_SHORTAGE], mean[_SHORTAGE], self._least_short)])

        notes = []
        if mean_ratio < 1 - allowed[_ANYTHING]:
            notes.append(
                f"The likelihood ratios average {mean_ratio:.3g}, not 1. The states with the rest of the probability "
                "are seldom or never drawn, and the figures are too low if any of those lose load."
            )
        absent = self._matters & (draws[single] == 0) & (self._known[single] * draws[_ANYTHING] > _EXPECTED)
        if unlike_its_twins.any():
            notes.append(f"{self._some(unlike_its_twins)} stand in for identical components, so the ranking is wrong.")
        elif absent.any():
            notes.append(
                f"No proposed state has {self._some(absent)} out, so the figures leave out any risk from that."
            )
        return Verdict(mean_ratio, False, notes)

    def _some(self, chosen: Bools) -> str:
        return some([self._names[k] for k in np.flatnonzero(chosen).tolist()])


def _wrong(event: str, estimated: float, known: float) -> str:
    return (
        f"These figures are unsound: the likelihood ratios give {event} a probability of {estimated:.3g}, and it is "
        f"{known:.3g}. A ratio is a state's natural probability over the probability with which it was drawn. If yours "
        "are right, then some failures are drawn far too seldom, or samples depend on each other and need a block."
    )


def _several_out(probability: Floats) -> float:
    """The probability that two or more independent columns are True."""
    none, one, several = 1.0, 0.0, 0.0
    for p in probability.tolist():
        several += one * p
        one = one * (1 - p) + none * p
        none *= 1 - p
    return several


def _shortage_probability(problem: Problem) -> tuple[float, float]:
    """Bounds on the copper plate's LOLP. They are 0 and infinity where it would be dear to compute."""
    exact = exact_copper_plate(problem)
    return (0.0, np.inf) if exact is None else exact["LOLP"].confidence_interval()
