"""Self-organising maps in place of the evaluator: section IV of Singh and Wang.

A state is a vector of the capacity and the load at each bus (eq. 5). A map is a square of neurons, each with such a
vector as its weights. Training draws them toward the states, so that each neuron stands for a cluster of like ones.

Method A evaluates first:
1. Draw some distinct states as training patterns, and evaluate them.
2. Train the map on them.
3. Label each neuron as a loss of load or not, by the majority of the patterns that hit it. A tie is a loss.
4. Sample as usual, and give each state the label of its nearest neuron.

Method B clusters first:
1. Draw N states.
2. Train the map on them.
3. Evaluate the weights of each neuron that is hit, as if they were a state, and label it so.
4. Count the sampled states that fall on a neuron with a loss of load.
5. Their share is the LOLP (eq. 6).

`Map.guess` is A4 and B4. The rest of them, and B5, is plain Monte Carlo with the map as its evaluator, which
classified.py runs. Unlike the paper, B4 counts fresh states and not those of B1, so that there is an error bar.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError, check_count, check_number
from reltoolkit.interrupts import doing
from reltoolkit.kernels import Floats, Ints, kernel
from reltoolkit.methods.base import Problem
from reltoolkit.methods.classifiers.classified import ClassifierMethod
from reltoolkit.methods.classifiers.classifier import Classifier, made_up_states, natural_states, stressed_states
from reltoolkit.model.states import States

_DRAWS_A_PATTERN = 40  # Most draws repeat a few likely states, and method A wants distinct ones.
_WIDEST_RADIUS = 1.4  # times the side of the map: MiniSom warns of one beyond the diagonal


@dataclass(frozen=True, kw_only=True)
class SomA(ClassifierMethod):
    """Method A: label a self-organising map from evaluated states, and let it judge the samples.

        LOLP ≈ (1/N) Σ label(the neuron nearest to xᵢ)

    That is an approximation, unless it is `corrected`. The result has the tables ``map`` and ``confusion``. The
    defaults are those of the paper's Table II.

    Parameters
    ----------
    patterns : int
        The training states.
    size : int
        The side of the square map, in neurons.
    steps, radius, learning_rate : pairs
        For the ordering phase and for the tuning phase: the training steps, the neighbourhood's first radius in
        neurons, and the first learning rate.
    branches : bool
        Add the branches' states to the paper's features, which are the capacity at each bus and, unless it is
        constant, the load.
    corrected : bool
        Audit some samples with the true evaluator, which makes the estimate unbiased.
    audit : float
        The share of the samples that is audited. Of those classed as failures it is five times as much.
    test_samples : int
        The fresh states for the confusion matrix.

    References
    ----------
    C. Singh and L. Wang, "Role of artificial intelligence in the reliability evaluation of electric power systems",
    section IV.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> method = rt.SomA(size=8, steps=(200, 1000), radius=(6, 2), corrected=True)
    >>> result = rt.assess(rt.load_system("rbts"), method, load="peak", samples=100_000, rng=1)
    >>> round(result["LOLP"].value, 2), len(result.table("map"))
    (0.01, 64)
    """

    patterns: int = 500
    size: int = 20
    steps: tuple[int, int] = (2000, 20_000)
    radius: tuple[float, float] = (15, 3)
    learning_rate: tuple[float, float] = (0.8, 0.03)
    branches: bool = False

    name = "som-a"

    def _train(self, problem: Problem, rng: np.random.Generator) -> Classifier:
        som = Map(problem, self)
        drawn = _training_states(problem, rng, _DRAWS_A_PATTERN * self.patterns)  # step A1
        patterns = drawn.take(som.distinct(drawn)[: self.patterns])
        doing("Evaluating the training patterns")
        curtailment = som.ask(patterns)

        neuron = som.organise(rng, patterns)  # step A2

        failures = np.bincount(neuron, curtailment > 0, len(som.hits))  # step A3
        mean_curtailment = np.bincount(neuron, curtailment, len(som.hits)) / np.maximum(failures, 1)
        som.label(np.where(2 * failures >= som.hits, mean_curtailment, 0.0))
        return som

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "patterns", check_count("patterns", self.patterns, 2, 1e6))
        object.__setattr__(self, "size", check_count("size", self.size, 2, 200))
        for name, high in (("steps", 1e7), ("radius", 1000), ("learning_rate", 1)):
            if np.shape(getattr(self, name)) != (2,):
                raise InputError(f"{name} must be a pair, one for each phase.")
            for value in getattr(self, name):
                check_number(name, value, 0, high, above=True)
        if min(self.steps) < 1:
            raise InputError(f"steps must be at least 1 in each phase, not {self.steps!r}.")


@dataclass(frozen=True, kw_only=True)
class SomB(SomA):
    """Method B: cluster sampled states with a self-organising map, and evaluate only the neurons.

        LOLP ≈ Σ nᵢ / N,   over the neurons i whose weights lose load

    nᵢ of the N samples are nearest to neuron i. That is an approximation, unless it is `corrected`. The result has the
    tables ``map`` and ``confusion``. The defaults are those of the paper's Table III.

    Parameters
    ----------
    patterns, size, steps, radius, learning_rate, branches, corrected, audit, test_samples
        As for `SomA`.

    References
    ----------
    C. Singh and L. Wang, "Role of artificial intelligence in the reliability evaluation of electric power systems",
    section IV, eq. 6.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> method = rt.SomB(size=8, steps=(200, 1000), radius=(6, 2), corrected=True)
    >>> result = rt.assess(rt.load_system("rbts"), method, load="peak", samples=100_000, rng=1)
    >>> round(result["LOLP"].value, 2), len(result.table("map"))
    (0.01, 64)
    """

    patterns: int = 10_000
    size: int = 30
    steps: tuple[int, int] = (3000, 30_000)
    radius: tuple[float, float] = (20, 3)
    learning_rate: tuple[float, float] = (0.9, 0.03)

    name = "som-b"

    def _train(self, problem: Problem, rng: np.random.Generator) -> Classifier:
        som = Map(problem, self)
        patterns = _training_states(problem, rng, self.patterns)  # step B1

        som.organise(rng, patterns)  # step B2

        doing("Evaluating the neurons")  # step B3
        is_hit = som.hits > 0
        curtailment = np.zeros(len(som.hits))
        curtailment[is_hit] = som.ask(som.as_states(som.weights[is_hit]))
        som.label(curtailment)
        return som


def _training_states(problem: Problem, rng: np.random.Generator, n: int) -> States:
    """Natural ones at a constant load, as in the paper. With an hourly load too few of those would fail to train on."""
    if len(problem.timeline) == 1:
        return natural_states(problem, rng, n)
    return stressed_states(problem, rng, n)


class Map(Classifier):
    """`weights` has a row for each neuron, and `hits` counts the training patterns that are nearest to it."""

    def __init__(self, problem: Problem, method: SomA) -> None:
        super().__init__(problem)
        grid = problem.grid
        self.method = method
        self.generating_buses = np.unique(grid.unit_bus)
        self.load_buses = np.flatnonzero(grid.has_load & (len(problem.timeline) > 1))
        self.n_branches = grid.n_branches if method.branches and not problem.evaluator.capacity_only else 0
        self.branch_mw = float(grid.capacity_mw.max())  # A branch weighs as much as the largest unit.

    def features(self, states: States) -> Floats:
        """Eq. 5 and 8, in MW and Mvar."""
        supply, demand, in_service = states.at_buses()
        capacity = supply[:, self.generating_buses]
        load = demand[:, self.load_buses]
        branches = np.where(in_service[:, : self.n_branches], self.branch_mw, 0.0)
        reactive_load = load * self.grid.ac.q_per_p[self.load_buses]
        return np.ascontiguousarray(np.hstack([capacity, load, branches, reactive_load]))

    def organise(self, rng: np.random.Generator, patterns: States) -> Ints:
        """Train the map in its two phases. The nearest neuron of each pattern."""
        method = self.method
        vectors = self.on_features(np.asarray, patterns)
        weights = vectors[rng.integers(len(vectors), size=(method.size, method.size))]
        phases = zip(("ordering", "tuning"), method.steps, method.radius, method.learning_rate, strict=True)
        for phase, steps, radius, learning_rate in phases:
            som = _kohonen_layer(weights, radius, learning_rate)
            for step, pattern in enumerate(rng.integers(len(vectors), size=int(steps))):
                doing(f"Training the map: {phase}, step {step + 1:,} of {int(steps):,}")
                winner = som.winner(vectors[pattern])
                som.update(vectors[pattern], winner, step, int(steps))  # The neurons around it move toward the pattern.
            weights = som.get_weights()

        self.weights = weights.reshape(method.size**2, -1)
        self.trained_on = set(self.fingerprints(patterns))
        neuron = self.on_features(lambda some: _nearest(some, self.weights), patterns)
        self.hits = np.bincount(neuron, minlength=len(self.weights))
        return neuron

    def label(self, curtailment: Floats) -> None:
        """Give each neuron the MW that it stands for. One that no pattern hit stays unlabelled."""
        is_hit = self.hits > 0
        self._labelled_weights = self.weights[is_hit]
        self._labels = curtailment[is_hit]
        row, column = np.divmod(np.arange(len(self.hits)), self.method.size)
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

    def as_states(self, weights: Floats) -> States:
        """The states that have these `features`."""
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
