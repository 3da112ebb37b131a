"""Self-organising maps in place of the evaluator: methods A and B of Singh and Wang, section IV."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError, check_count, check_number
from reltoolkit.kernels import Floats, Ints, kernel
from reltoolkit.methods.base import Problem
from reltoolkit.methods.classifiers.classified import (
    Classifier,
    ClassifierMethod,
    made_up_states,
    natural_states,
    stressed_states,
)
from reltoolkit.model.states import States


@dataclass(frozen=True, kw_only=True)
class SomA(ClassifierMethod):
    """Method A: evaluate some distinct states, train a map on them, and label each neuron by the majority of its hits.
    A sampled state takes the label of the nearest labelled neuron. The defaults are those of the paper's Table II.

    Parameters
    ----------
    patterns : int
        The training states.
    size : int
        The side of the square map.
    steps, radius, learning_rate : pairs
        For the ordering phase and for the tuning phase.
    branches : bool
        Add the branches' states to the paper's features, which are the capacity at each bus and, unless it is
        constant, the load.
    corrected : bool
        Audit a share `audit` of the samples, and five times that share of those classed as failures. That makes the
        estimate unbiased.
    test_samples : int
        The fresh states for the confusion matrix.
    """

    patterns: int = 500
    size: int = 20
    steps: tuple[int, int] = (2000, 20_000)
    radius: tuple[float, float] = (15, 3)
    learning_rate: tuple[float, float] = (0.8, 0.03)
    branches: bool = False

    name = "som-a"

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "patterns", check_count("patterns", self.patterns, 2, 1e6))
        object.__setattr__(self, "size", check_count("size", self.size, 2, 200))
        for name, high in (("steps", 1e7), ("radius", 1000), ("learning_rate", 1)):
            if np.shape(getattr(self, name)) != (2,):
                raise InputError(f"{name} must be a pair, one for each phase.")
            for value in getattr(self, name):
                check_number(name, value, 0, high, above=True)

    def _train(self, problem: Problem, rng: np.random.Generator) -> Classifier:
        som = _Map(problem, self)
        # At a light hourly load, the likeliest states would hold no failure at all.
        pool = (natural_states if len(problem.timeline) == 1 else stressed_states)(problem, rng, 40 * self.patterns)
        first = np.unique(som.features(pool), axis=0, return_index=True)[1]
        patterns = pool.take(np.sort(first)[: self.patterns])
        neuron, mw = som.organise(rng, patterns), som.ask(patterns)
        failures = np.bincount(neuron, mw > 0, len(som.hits))
        som.label(
            np.where(2 * failures >= som.hits, np.bincount(neuron, mw, len(som.hits)) / np.maximum(failures, 1), 0.0)
        )
        return som


@dataclass(frozen=True, kw_only=True)
class SomB(SomA):
    """Method B: cluster sampled states with a map, and evaluate only the weight vector of each neuron that is hit.
    The defaults are those of the paper's Table III, and the parameters are those of `SomA`."""

    patterns: int = 10_000
    size: int = 30
    steps: tuple[int, int] = (3000, 30_000)
    radius: tuple[float, float] = (20, 3)
    learning_rate: tuple[float, float] = (0.9, 0.03)

    name = "som-b"

    def _train(self, problem: Problem, rng: np.random.Generator) -> Classifier:
        som, draw = _Map(problem, self), natural_states if len(problem.timeline) == 1 else stressed_states
        som.organise(rng, draw(problem, rng, self.patterns))
        mw = np.zeros(len(som.hits))
        mw[som.hits > 0] = som.ask(som.as_states(som.weights[som.hits > 0]))
        som.label(mw)
        return som


class _Map(Classifier):
    def __init__(self, problem: Problem, method: SomA) -> None:
        super().__init__(problem)
        grid = problem.grid
        self.method, self.generating = method, np.unique(grid.unit_bus)
        self.loaded = np.flatnonzero(grid.has_load & (len(problem.timeline) > 1))
        self.n_branches = grid.n_branches * (method.branches and not problem.evaluator.capacity_only)
        self.branch_mw = float(grid.capacity_mw.max())  # A branch weighs as much as the largest unit.

    def features(self, states: States) -> Floats:
        """Eq. 5 and 8, in MW and Mvar."""
        supply, demand, in_service = states.at_buses()
        loads, branches = demand[:, self.loaded], self.branch_mw * in_service[:, : self.n_branches]
        reactive = loads * self.grid.ac.q_per_p[self.loaded]
        return np.ascontiguousarray(np.hstack([supply[:, self.generating], loads, branches, reactive]))

    def as_states(self, weights: Floats) -> States:
        timeline, n = self.problem.timeline, len(weights)
        generation, loads, branches, _ = np.split(
            weights, np.cumsum([len(self.generating), len(self.loaded), self.n_branches]), axis=1
        )
        supply, demand = np.zeros((n, len(self.grid.buses))), timeline.bus_mw(np.full(n, timeline.peak_hour))
        in_service = np.ones((n, self.grid.n_branches), bool)
        supply[:, self.generating], demand[:, self.loaded] = generation, loads
        in_service[:, : self.n_branches] = branches > self.branch_mw / 2
        return made_up_states(self.problem, supply, demand, in_service)

    def organise(self, rng: np.random.Generator, patterns: States) -> Ints:
        """Train the map in its two phases. The nearest neuron of each pattern."""
        from minisom import MiniSom

        method, size = self.method, self.method.size
        self.trained_on = data = self.features(patterns)
        weights = data[rng.integers(len(data), size=(size, size))]
        x, y = np.indices((size, size))
        for steps, radius, rate in zip(method.steps, method.radius, method.learning_rate, strict=True):
            decays = {"decay_function": "linear_decay_to_zero", "sigma_decay_function": "linear_decay_to_one"}
            som = MiniSom(size, size, data.shape[1], min(radius, 1.4 * size), rate, random_seed=0, **decays)
            # MiniSom's own bubble is a square, and the paper's is a disc.
            som.neighborhood = lambda at, reach: 1.0 * ((x - at[0]) ** 2 + (y - at[1]) ** 2 <= reach * reach)
            som.get_weights()[:] = weights
            som.train(data[rng.integers(len(data), size=int(steps))], int(steps))
            weights = som.get_weights()
        self.weights = weights.reshape(size * size, -1)
        neuron = _nearest(data, self.weights)
        self.hits = np.bincount(neuron, minlength=size * size)
        return neuron

    def label(self, curtailment: Floats) -> None:
        self._labelled, self._curtailment = self.weights[self.hits > 0], curtailment[self.hits > 0]
        row, column = np.divmod(np.arange(len(self.hits)), self.method.size)
        table = {
            "row": row,
            "column": column,
            "hits": self.hits,
            "curtailment_mw": np.where(self.hits > 0, curtailment, np.nan),
        }
        table["capacity_mw"] = self.weights[:, : len(self.generating)].sum(axis=1)
        self.tables["map"] = pd.DataFrame(table).rename_axis("neuron")

    def guess(self, states: States) -> Floats:
        return self._curtailment[_nearest(self.features(states), self._labelled)]


@kernel
def _nearest(points: Floats, weights: Floats) -> Ints:
    """MiniSom finds one winner a call. This takes a batch."""
    nearest = np.zeros(len(points), np.int64)
    for i in range(len(points)):
        least = np.inf
        for neuron in range(len(weights)):
            distance = 0.0
            for k in range(points.shape[1]):
                distance += (points[i, k] - weights[neuron, k]) ** 2
            if distance < least:
                nearest[i], least = neuron, distance
    return nearest
