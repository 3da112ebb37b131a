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

The default departs from the paper in the features, in steps A1 and B1, in the vote of A3, and in the state that B3
evaluates. guided_map.py says how and why. With `as_printed`, the map is that of maps.py.
"""

from dataclasses import dataclass

import numpy as np

from reltoolkit.errors import InputError, check_count, check_number
from reltoolkit.interrupts import doing
from reltoolkit.methods.base import Problem
from reltoolkit.methods.classifiers.classified import ClassifierMethod
from reltoolkit.methods.classifiers.classifier import Classifier
from reltoolkit.methods.classifiers.guided_map import GuidedMap
from reltoolkit.methods.classifiers.maps import Map, Phase


@dataclass(frozen=True, kw_only=True)
class SomA(ClassifierMethod):
    """Method A: label a self-organising map from evaluated states, and let it judge the samples.

        LOLP ≈ (1/N) Σ label(the neuron nearest to xᵢ)

    That is an approximation, unless it is `corrected`. The result has the tables ``map`` and ``confusion``, and if
    it is not corrected, ``bias``. The sizes, steps and rates are those of the paper's Table II.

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
    as_printed : bool
        Use only the paper's features, natural training states, and a plain vote. That suits a constant, high load. The
        default adds the spare capacity to the features, trains on stressed states, and weights their votes.
    corrected : bool
        Audit some samples with the true evaluator, which makes the estimate unbiased.
    audit : float
        The share of the samples that is audited. Of those classed as failures it is five times as much.
    test_samples : int
        The fresh states for the confusion matrix. Unless it is `corrected`, as many stressed ones measure the bias.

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
    as_printed: bool = False

    name = "som-a"

    def _train(self, problem: Problem, rng: np.random.Generator) -> Classifier:
        som = self._map(problem)
        patterns = som.distinct_patterns(rng, self.patterns)  # step A1
        doing("Evaluating the training patterns")
        curtailment = som.ask(patterns.states)

        neuron = som.organise(rng, patterns.states, self._phases())  # step A2

        n_neurons = self.size**2  # step A3
        votes = np.bincount(neuron, patterns.weight, n_neurons)
        votes_for_loss = np.bincount(neuron, patterns.weight * (curtailment > 0), n_neurons)
        weighted_mw = np.bincount(neuron, patterns.weight * curtailment, n_neurons)
        is_loss = (votes_for_loss > 0) & (votes_for_loss >= votes / 2)
        som.label(np.divide(weighted_mw, votes_for_loss, out=np.zeros(n_neurons), where=is_loss))
        return som

    def _map(self, problem: Problem) -> Map:
        kind = Map if self.as_printed else GuidedMap
        return kind(problem, self.size, self.branches)

    def _phases(self) -> list[Phase]:
        return list(map(Phase, ("ordering", "tuning"), self.steps, self.radius, self.learning_rate))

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

        LOLP ≈ Σ nᵢ / N,   over the neurons i that lose load

    nᵢ of the N samples are nearest to neuron i. That is an approximation, unless it is `corrected`. The result has the
    tables ``map`` and ``confusion``, and if it is not corrected, ``bias``. The sizes, steps and rates are those of the
    paper's Table III.

    Parameters
    ----------
    patterns, size, steps, radius, learning_rate, branches, corrected, audit, test_samples
        As for `SomA`.
    as_printed : bool
        Use only the paper's features and natural states, and evaluate each neuron's weights. The default adds the spare
        capacity to the features, clusters stressed states, and evaluates the median state of each cluster.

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
        som = self._map(problem)
        patterns = som.sampled_patterns(rng, self.patterns)  # step B1

        neuron = som.organise(rng, patterns.states, self._phases())  # step B2

        doing("Evaluating the neurons")  # step B3
        curtailment = np.zeros(len(som.hits))
        curtailment[som.hits > 0] = som.ask(som.representatives(patterns, neuron))
        som.label(curtailment)
        return som
