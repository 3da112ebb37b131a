"""What a classifier of states is."""

import hashlib
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from reltoolkit.evaluators.base import Evaluator, OperatingPoint, Shedding, in_slices
from reltoolkit.kernels import Bools, Floats, Ints
from reltoolkit.methods.base import Problem
from reltoolkit.model.states import States
from reltoolkit.model.timeline import Timeline

_SLICE_CELLS = 250_000  # Comparing so many features with a thousand neurons or support vectors takes a moment.
_MOST_ROWS = 4000  # More at once would be no faster.


class Classifier(Evaluator):
    """An evaluator that guesses. It knows the system's curtailment roughly, and nothing of the buses."""

    name = "classifier"
    linear = coherent = by_bus = False

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem.grid)
        self.problem = problem
        self.may_give_up = problem.evaluator.may_give_up
        self.evaluations = 0  # by the true evaluator
        self.tables: dict[str, pd.DataFrame] = {}
        self.trained_on: set[bytes] = set()  # the fingerprints of the training states

    @abstractmethod
    def features(self, states: States) -> Floats:
        """One row a state."""

    @abstractmethod
    def guess(self, features: Floats) -> Floats:
        """The curtailment of each state, and 0 for one that is classed a success."""

    def ask(self, states: States) -> Floats:
        """The true curtailments."""
        self.evaluations += len(states)
        return self.problem.evaluator.curtailment(states)

    def shed(self, states: States) -> Shedding:
        total = self.on_features(self.guess, states) if len(states) else np.zeros(0)
        failed = np.flatnonzero(total)
        return Shedding(failed, np.pad(total[failed, None], ((0, 0), (0, self.places - 1))))

    def operate(self, state: States) -> OperatingPoint:
        return OperatingPoint(self.guess(self.features(state)))

    def on_features(self, function: Callable[[Floats], np.ndarray], states: States) -> np.ndarray:
        """`function` of the states' features. On a large grid those would not fit in memory all at once."""
        width = len(self.grid.buses) + self.grid.n_branches
        rows = min(1 + _SLICE_CELLS // width, _MOST_ROWS)
        return np.concatenate([function(self.features(some)) for some in in_slices(states, rows)])

    def fingerprints(self, states: States) -> list[bytes]:
        """They are equal where the classifier cannot tell two states apart."""
        return self.on_features(_fingerprints, states).tolist()

    def distinct(self, states: States) -> Ints:
        """The positions of the states that are unlike all before them."""
        first: dict[bytes, int] = {}
        for row, fingerprint in enumerate(self.fingerprints(states)):
            first.setdefault(fingerprint, row)
        return np.array(list(first.values()))


def _fingerprints(features: Floats) -> np.ndarray:
    unsigned_zeros = np.ascontiguousarray(features + 0.0)
    return np.array([hashlib.sha256(row).digest() for row in unsigned_zeros], object)


def made_up_states(problem: Problem, supply: Floats, demand: Floats, in_service: Bools) -> States:
    """States with any capacity at each bus, such as a neuron's weights.

    Nothing is out in them. Each has an hour of its own, in which a series for each bus and branch makes it so.
    """
    grid = problem.grid
    n = len(supply)
    installed = np.bincount(grid.unit_bus, grid.capacity_mw, len(grid.buses))
    available = np.clip(supply / np.maximum(installed, 1e-9), 0, 1)
    factor = np.column_stack([np.ones(n), available, in_service])
    profile = 1 + np.append(grid.unit_bus, len(grid.buses) + np.arange(grid.n_branches))
    load_mw = np.ascontiguousarray(np.maximum(demand, 0.0))
    timeline = Timeline(np.ones(n), load_mw, problem.timeline.hour_of_year, factor)
    nothing_out = np.zeros(n + 1, np.int64), np.zeros(0, np.int32)
    return States(replace(grid, profile=profile), timeline, *nothing_out, np.arange(n))
