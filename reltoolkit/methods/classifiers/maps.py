"""The self-organising map as Singh and Wang have it: its features, its training patterns, and its training."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from reltoolkit.interrupts import doing
from reltoolkit.kernels import Floats, Ints, kernel
from reltoolkit.methods.base import Problem
from reltoolkit.methods.classifiers.classifier import Classifier, made_up_states
from reltoolkit.methods.classifiers.stress import natural_states
from reltoolkit.model.states import States

DRAWS_A_PATTERN = 40
"""Most draws repeat a few likely states, and method A wants distinct ones."""

_WIDEST_RADIUS = 1.4  # times the side of the map: MiniSom warns of one beyond the diagonal


class Patterns(NamedTuple):
    """The training states, and how much each counts when a neuron is labelled."""

    states: States
    weight: Floats


class Phase(NamedTuple):
    """A phase of the training, as in Tables II and III."""

    name: str
    steps: int
    radius: float
    learning_rate: float


class Map(Classifier):
    """`weights` has a row for each neuron, and `hits` counts the training patterns that are nearest to it."""

    def __init__(self, problem: Problem, size: int, branches: bool) -> None:
        super().__init__(problem)
        grid = problem.grid
        self.size = size
        self.generating_buses = np.unique(grid.unit_bus)
        self.load_buses = np.flatnonzero(grid.has_load & (len(problem.timeline) > 1))
        self.n_branches = grid.n_branches if branches and not problem.evaluator.capacity_only else 0
        self.branch_mw = float(grid.capacity_mw.max())  # A branch weighs as much as the largest unit.

    def features(self, states: States) -> Floats:
        """Eq. 5 and 8, in MW and Mvar."""
        supply, demand, in_service = states.at_buses()
        capacity = supply[:, self.generating_buses]
        load = demand[:, self.load_buses]
        branches = np.where(in_service[:, : self.n_branches], self.branch_mw, 0.0)
        reactive_load = load * self.grid.ac.q_per_p[self.load_buses]
        return np.ascontiguousarray(np.hstack([capacity, load, branches, reactive_load]))

    def distinct_patterns(self, rng: np.random.Generator, n: int) -> Patterns:
        """Step A1: likely states, none of them twice. Each has one vote."""
        drawn = natural_states(self.problem, rng, DRAWS_A_PATTERN * n)
        states = drawn.take(self.distinct(drawn)[:n])
        return Patterns(states, np.ones(len(states)))

    def sampled_patterns(self, rng: np.random.Generator, n: int) -> Patterns:
        """Step B1."""
        return Patterns(natural_states(self.problem, rng, n), np.ones(n))

    def organise(self, rng: np.random.Generator, patterns: States, phases: Iterable[Phase]) -> Ints:
        """Steps A2 and B2: train the map. The nearest neuron of each pattern."""
        vectors = self.on_features(np.asarray, patterns)
        weights = vectors[rng.integers(len(vectors), size=(self.size, self.size))]
        for phase, steps, radius, learning_rate in phases:
            som = _kohonen_layer(weights, radius, learning_rate)
            for step, pattern in enumerate(rng.integers(len(vectors), size=int(steps))):
                doing(f"Training the map: {phase}, step {step + 1:,} of {int(steps):,}")
                winner = som.winner(vectors[pattern])
                som.update(vectors[pattern], winner, step, int(steps))  # The neurons around it move toward the pattern.
            weights = som.get_weights()

        self.weights = weights.reshape(self.size**2, -1)
        self.trained_on = set(self.fingerprints(patterns))
        neuron = self.on_features(lambda some: _nearest(some, self.weights), patterns)
        self.hits = np.bincount(neuron, minlength=len(self.weights))
        return neuron

    def label(self, curtailment: Floats) -> None:
        """Give each neuron the MW that it stands for. One that no pattern hit stays unlabelled."""
        is_hit = self.hits > 0
        self._labelled_weights = self.weights[is_hit]
        self._labels = curtailment[is_hit]
        row, column = np.divmod(np.arange(len(self.hits)), self.size)
        table = {
            "row": row,
            "column": column,
            "hits": self.hits,
            "curtailment_mw": np.where(is_hit, curtailment, np.nan),
            "capacity_mw": self.weights[:, : len(self.generating_buses)].sum(axis=1),
        }
        self.tables["map"] = pd.DataFrame(table).rename_axis("neuron")

    def guess(self, features: Floats) -> Floats:
        """Steps A4 and B4: the label of the nearest labelled neuron. The share of losses among these is step B5."""
        return self._labels[_nearest(features, self._labelled_weights)]

    def representatives(self, patterns: Patterns, neuron: Ints) -> States:
        """Step B3: for each neuron that is hit, the state whose `features` are its weights."""
        weights = self.weights[self.hits > 0]
        n = len(weights)
        ends = np.cumsum([len(self.generating_buses), len(self.load_buses), self.n_branches])
        capacity, load, branches, _ = np.split(weights, ends, axis=1)
        supply = np.zeros((n, len(self.grid.buses)))
        supply[:, self.generating_buses] = capacity
        demand = self.problem.timeline.bus_mw(np.full(n, self.problem.timeline.peak_hour))
        demand[:, self.load_buses] = load
        in_service = np.ones((n, self.grid.n_branches), bool)
        in_service[:, : self.n_branches] = branches > self.branch_mw / 2
        return made_up_states(self.problem, supply, demand, in_service)


def _kohonen_layer(weights: Floats, radius: float, learning_rate: float) -> Any:
    """A MiniSom with the linearly falling rate and the bubble of Tables II and III. We let the radius fall likewise."""
    from minisom import MiniSom

    size, _, n_features = weights.shape
    som = MiniSom(
        size,
        size,
        n_features,
        sigma=min(radius, _WIDEST_RADIUS * size),
        learning_rate=learning_rate,
        decay_function="linear_decay_to_zero",
        sigma_decay_function="linear_decay_to_one",
        random_seed=0,
    )
    som.get_weights()[:] = weights
    row, column = np.indices((size, size))

    def disc(winner: tuple[int, int], reach: float) -> Floats:
        return ((row - winner[0]) ** 2 + (column - winner[1]) ** 2 <= reach * reach).astype(float)

    som.neighborhood = disc  # MiniSom's own bubble is a square.
    return som


@kernel
def _nearest(vectors: Floats, weights: Floats) -> Ints:
    """The winning neuron of each vector. MiniSom finds one a call, and this takes a batch."""
    nearest = np.zeros(len(vectors), np.int64)
    for i in range(len(vectors)):
        least = np.inf
        for neuron in range(len(weights)):
            distance = 0.0
            for k in range(vectors.shape[1]):
                distance += (vectors[i, k] - weights[neuron, k]) ** 2
            if distance < least:
                nearest[i] = neuron
                least = distance
    return nearest
