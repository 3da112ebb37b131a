"""Intelligent state-space pruning: section 3 of Liu, Cheng, Xu and Liu (2017).

Gather likely success states into the set A, in `prune`:

1. Draw a first population by the components' unavailabilities.
2. Evaluate each individual. Put the successes into A, each with its probability (eq. 10).
3. Stop after a set number of generations.
4. Rank the individuals by their fitness (eq. 8), and take the best K.
5. Move each gene's probability toward its frequency among the best (eq. 5 or 6), within limits.
6. Draw the next population from those probabilities, mutate it, and go to step 2.

Steps 4 to 6 are the estimation of distribution, `Distribution`. A genetic algorithm or a swarm from operators.py can
take its place. A holds each state together with its swaps among components that the evaluator cannot tell apart, so its
Pₖ is eq. 10 times their number.

Then sample what is left, in `PrunedSampler`. That is section 3.3, whose steps we number on:

7. Draw states as usual, and pass over those in A. Evaluate the others, unless the state store knows them. The
   paper's double cross linked list (section 3.2) is ``store="linked-list"``, and the default is a hash table.
8. Multiply each index by the probability that is left: LOLP = LOLP_MCS (1 - Σ Pₖ), eq. 13 and 14.
"""

from abc import abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.evaluators.store import keys_of, packing_of
from reltoolkit.interrupts import doing
from reltoolkit.kernels import Bools, Floats, Ints
from reltoolkit.methods.base import Findings, Problem, Sampler, SamplingMethod
from reltoolkit.methods.sampling.monte_carlo import StateSampler
from reltoolkit.methods.search.operators import Genetic, Operator, Swarm, random_population, ranked
from reltoolkit.methods.search.population import Archive, check_settings, group_probability
from reltoolkit.model.states import States
from reltoolkit.results.tally import Tally

_LEAST_LEFT = 2e-3  # Each sample takes 1 / (the probability left) draws, so A is cut off where this much is left.
_LEAST_EXCESS_MW = 1.0  # It keeps a success with no capacity to spare above every failure.
_SMALLEST_BATCH = 200  # Each sample takes many draws, and at the peak most fail, so a few give a first error bar.
_MOST_DRAWN = 200_000  # states at once, which bounds the memory
_COUNTED = 100_000  # the samples among which repeats are counted. Their keys must be kept for that.


@dataclass(frozen=True, kw_only=True)
class Pruning(SamplingMethod):
    population: int = 500
    generations: int = 80

    def __post_init__(self) -> None:
        check_settings(self)

    @abstractmethod
    def _operator(self, unavailability: Floats, is_branch: Bools) -> Operator:
        """What does steps 4 to 6, for these genes."""

    def _sampler(self, problem: Problem, rng: np.random.Generator) -> Sampler:
        return PrunedSampler(problem, prune(problem, self, rng))


class Pruned(NamedTuple):
    """The set A, as some of the states of an archive."""

    archive: Archive
    in_a: Bools
    left: float  # 1 - Σ Pₖ
    generations: pd.DataFrame

    def holds(self, states: States) -> Bools:
        number = self.archive.find(states)
        return (number >= 0) & self.in_a[number]


def prune(problem: Problem, method: Pruning, rng: np.random.Generator) -> Pruned:
    """Steps 1 to 6."""
    archive = _archive(problem, method.population * method.generations)
    is_branch = problem.grid.outages.branches[archive.genes, 0] >= 0
    operator = method._operator(archive.natural[archive.genes], is_branch)
    successes, states_met = [], []

    population = random_population(rng, method.population, operator.chance, 0.0)  # step 1
    for generation in range(1, method.generations + 1):
        doing(f"Pruning, generation {generation:,} of {method.generations:,}")
        states = archive.decode(population)
        numbers = archive.add(states)  # step 2
        is_success = archive.curtailment[numbers] == 0
        successes.append(is_success.sum())
        states_met.append(len(archive))
        if generation < method.generations:  # step 3
            population = operator.breed(rng, population, fitness(archive, states, is_success))  # steps 4 to 6
    return _set_a(archive, np.array(successes), np.array(states_met))


def fitness(archive: Archive, states: States, is_success: Bools) -> Floats:
    """Eq. 8: Copy × P × E, which favours likely successes with much capacity to spare.

    Copy (eq. 9) counts the rearrangements among like components, even at different buses. That suits a fitness, but
    not Pₖ, since a network can tell those apart. P is eq. 10 and E eq. 12. As printed, that can rank a failure with a
    success; here a failure gets 0.
    """
    copies_times_probability = group_probability(states, archive.natural, states.grid.alike)
    load_mw = archive.timeline.total_mw[archive.hours[0]]
    excess_mw = np.maximum(states.capacity_mw() - load_mw, 0.0) + _LEAST_EXCESS_MW
    return np.where(is_success, copies_times_probability * excess_mw, 0.0)


@dataclass
class Distribution(Operator):
    """Steps 4 to 6. The paper's P is each gene's probability of being up, and `chance` is that of being out.

    As it stands this is PBIL. The improved EDA adds the `memory`, the `limits` and the `mutation`.
    """

    elite: float  # K, as a share of the population
    learning_rate: Floats  # α
    memory: bool = False
    limits: tuple[Floats | float, Floats | float] = (0.0, 1.0)
    mutation: float = 0.0

    def __post_init__(self) -> None:
        self._sum_of_frequencies = np.zeros(len(self.chance))
        self._generations = 0

    def breed(self, rng: np.random.Generator, population: Bools, fitness: Floats) -> Bools:
        k = max(1, round(self.elite * len(population)))
        best = population[ranked(fitness)[:k]]  # step 4

        target = best.mean(axis=0)  # step 5, by eq. 5: this generation's best
        if self.memory:  # by eq. 6: the best of all generations
            self._sum_of_frequencies += target
            self._generations += 1
            target = self._sum_of_frequencies / self._generations
        moved = self.chance + self.learning_rate * (target - self.chance)
        self.chance = np.clip(moved, *self.limits)

        return random_population(rng, len(population), self.chance, self.mutation)  # step 6


class PrunedSampler(StateSampler):
    def __init__(self, problem: Problem, pruned: Pruned) -> None:
        super().__init__(problem)
        self.pruned = pruned
        self.heaviest = pruned.left
        self.largest_batch = max(int(self.largest_batch * pruned.left), _SMALLEST_BATCH)
        self.first_batch = _SMALLEST_BATCH
        self._packing = packing_of(problem.grid.outages, problem.twins, problem.timeline)

    def batch(self, rng: np.random.Generator, size: int, done: int) -> Tally:
        states, drawn = self._draw_outside_a(rng, size)  # step 7
        failures = self.score(states)
        failures.scores[:] *= self.pruned.left  # step 8
        tally = self.tally(failures, size)

        # For T and D of the paper's Table 2.
        tally.extras["drawn"] = np.array([float(drawn)])
        tally.records["keys"] = [keys_of(states, self._packing)[0][: _COUNTED - done]] if done < _COUNTED else []
        return tally

    def _draw_outside_a(self, rng: np.random.Generator, wanted: int) -> tuple[States, int]:
        """`wanted` states that are not in A, and how many had to be drawn to get them."""
        kept = []
        drawn = 0
        while wanted:
            enough = int(1.1 * wanted / self.pruned.left) + 10  # A few too many cost less than another round.
            states = self.choose(rng, min(enough, _MOST_DRAWN))
            rows = np.flatnonzero(~self.pruned.holds(states))[:wanted]
            kept.append(states.take(rows))
            wanted -= len(rows)
            drawn += len(states) if wanted else int(rows[-1]) + 1
        return States.joined(kept), drawn

    def notes(self, tally: Tally) -> list[str]:
        notes = super().notes(tally)
        if len(self.pruned.archive.hours) > 1:
            notes.append("A state that serves the highest and the lowest load is taken to serve all between.")
        return notes

    def findings(self, tally: Tally) -> Findings:
        findings = super().findings(tally)
        findings.evaluations = self.pruned.archive.evaluations
        findings.tables["generations"] = partial(pd.DataFrame.copy, self.pruned.generations)
        keys = np.concatenate(tally.records["keys"])
        findings.diagnostics |= {
            "pruned_states": float(self.pruned.in_a.sum()),
            "pruned_probability": 1 - self.pruned.left,
            "T": float(tally.extras["drawn"][0]),
            "S": float(tally.samples),
            "D": float(len(keys) - len(np.unique(keys, axis=0))),
        }
        return findings


def _set_a(archive: Archive, successes: Ints, states_met: Ints) -> Pruned:
    """The distinct successes of the `archive`. The other arguments count them, and all states met, by generation."""
    is_success = archive.curtailment[: len(archive)] == 0
    probability = np.where(is_success, archive.probability[: len(archive)], 0.0)
    in_a = (probability > 0) & (np.cumsum(probability) <= 1 - _LEAST_LEFT)
    columns = {
        "successes": successes,
        "pruned_states": np.cumsum(in_a)[states_met - 1],
        "probability": np.cumsum(probability * in_a)[states_met - 1],
        "evaluations": states_met * len(archive.hours),
    }
    generations = pd.DataFrame(columns, pd.RangeIndex(1, len(successes) + 1, name="generation"))
    return Pruned(archive, in_a, 1 - float(probability @ in_a), generations)


def _archive(problem: Problem, capacity: int) -> Archive:
    """A state may be pruned only if it is served in every hour, so it is judged in the hardest."""
    timeline = problem.timeline
    evaluator = problem.evaluator
    if len(timeline) == 1 or timeline.proportional:
        hours = [timeline.peak_hour]
        if len(timeline) > 1 and not evaluator.linear:  # Under AC, a light load can raise the voltages too far.
            hours.append(int(np.argmin(timeline.total_mw)))
        return Archive(problem, timeline, hours, capacity)
    branch_maintenance = problem.grid.profile[problem.grid.n_units :].any()
    if not evaluator.capacity_only and (len(timeline.shape) > 1 or branch_maintenance or not evaluator.linear):
        raise InputError("method: pruning needs one hardest hour, and this study has none. Use 'cross-entropy'.")
    return Archive(problem, timeline.least_supply(), [0], capacity)


@dataclass(frozen=True, kw_only=True)
class IsspEda(Pruning):
    """Prune likely success states, found by the improved estimation of distribution algorithm, and sample the rest.

        LOLP = LOLP_MCS (1 - Σ Pₖ)

    Pₖ is the probability of pruned state k, and LOLP_MCS the estimate among the states that are left. Every index is
    restored so, without bias. The result has the table ``generations``, and the pruned probability in ``diagnostics``.

    Parameters
    ----------
    population, generations : int
        The individuals of each generation, and the number of generations.
    elite : float
        K, the individuals that are learnt from, as a share of the population.
    mutation : float
        The probability that an individual has one gene flipped.
    unit_rate, branch_rate : float
        α of eq. 6: how far each generation moves a unit's or a branch's probability.
    unit_limits, branch_limits : pairs of float
        The limits on the probability of being up. All defaults are the paper's.

    References
    ----------
    W. Liu, R. Cheng, Y. Xu and Z. Liu, "Fast reliability evaluation method for composite power system based on the
    improved EDA and double cross linked list", IET Generation, Transmission & Distribution, 2017, eq. 6 and 13.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> result = rt.assess(rt.load_system("rbts"), rt.IsspEda(generations=10), load="peak", samples=2000, rng=1)
    >>> print(result["LOLP"])
    0.00962 ± 0.00012 probability
    >>> round(result.diagnostics["pruned_probability"], 2)
    0.99
    """

    elite: float = 0.7
    mutation: float = 0.1
    unit_rate: float = 0.1
    branch_rate: float = 0.01
    unit_limits: tuple[float, float] = (0.9, 0.99)
    branch_limits: tuple[float, float] = (0.9, 0.9995)

    name = "issp-eda"

    def _operator(self, unavailability: Floats, is_branch: Bools) -> Operator:
        learning_rate = np.where(is_branch, self.branch_rate, self.unit_rate)
        limits_of_up = np.where(is_branch[:, None], self.branch_limits, self.unit_limits)
        least_out, most_out = np.sort(1 - limits_of_up).T
        return Distribution(
            unavailability, self.elite, learning_rate, memory=True, limits=(least_out, most_out), mutation=self.mutation
        )


@dataclass(frozen=True, kw_only=True)
class IsspPbil(Pruning):
    """Prune likely success states, found by population-based incremental learning, and sample the rest.

        LOLP = LOLP_MCS (1 - Σ Pₖ)

    Pₖ is the probability of pruned state k, and LOLP_MCS the estimate among the states that are left. Every index is
    restored so, without bias. The result has the table ``generations``, and the pruned probability in ``diagnostics``.

    Parameters
    ----------
    population, generations : int
        The individuals of each generation, and the number of generations.
    elite : float
        K, the individuals that are learnt from, as a share of the population.
    learning_rate : float
        α of eq. 5: how far each generation moves the genes' probabilities.

    References
    ----------
    W. Liu, R. Cheng, Y. Xu and Z. Liu, "Fast reliability evaluation method for composite power system based on the
    improved EDA and double cross linked list", IET Generation, Transmission & Distribution, 2017, eq. 5 and 13.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> result = rt.assess(rt.load_system("rbts"), rt.IsspPbil(generations=10), load="peak", samples=2000, rng=1)
    >>> print(result["LOLP"])
    0.00981 ± 0.00013 probability
    >>> round(result.diagnostics["pruned_probability"], 2)
    0.99
    """

    elite: float = 0.7
    learning_rate: float = 0.1

    name = "issp-pbil"

    def _operator(self, unavailability: Floats, is_branch: Bools) -> Operator:
        return Distribution(unavailability, self.elite, np.full(len(unavailability), self.learning_rate))


@dataclass(frozen=True, kw_only=True)
class IsspGa(Pruning):
    """Prune likely success states, found by a genetic algorithm, and sample the rest.

        LOLP = LOLP_MCS (1 - Σ Pₖ)

    Pₖ is the probability of pruned state k, and LOLP_MCS the estimate among the states that are left. Every index is
    restored so, without bias. The result has the table ``generations``, and the pruned probability in ``diagnostics``.

    Parameters
    ----------
    population, generations : int
        The individuals of each generation, and the number of generations.
    crossover : float
        The probability that a child mixes the genes of two parents.
    mutation : float
        The share of the genes that are drawn afresh.

    References
    ----------
    W. Liu, R. Cheng, Y. Xu and Z. Liu, "Fast reliability evaluation method for composite power system based on the
    improved EDA and double cross linked list", IET Generation, Transmission & Distribution, 2017, eq. 13.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> result = rt.assess(rt.load_system("rbts"), rt.IsspGa(generations=10), load="peak", samples=2000, rng=1)
    >>> print(result["LOLP"])
    0.00996 ± 0.00022 probability
    >>> round(result.diagnostics["pruned_probability"], 2)
    0.98
    """

    crossover: float = 0.7
    mutation: float = 0.1

    name = "issp-ga"

    def _operator(self, unavailability: Floats, is_branch: Bools) -> Operator:
        return Genetic(unavailability, self.crossover, self.mutation)


@dataclass(frozen=True, kw_only=True)
class IsspPso(Pruning):
    """Prune likely success states, found by a binary particle swarm, and sample the rest.

        LOLP = LOLP_MCS (1 - Σ Pₖ)

    Pₖ is the probability of pruned state k, and LOLP_MCS the estimate among the states that are left. Every index is
    restored so, without bias. The result has the table ``generations``, and the pruned probability in ``diagnostics``.

    Parameters
    ----------
    population, generations : int
        The individuals of each generation, and the number of generations.
    inertia : float
        The share of its velocity that a particle keeps.
    attraction : float
        The strongest pull toward a best state, in log-odds a generation.

    References
    ----------
    W. Liu, R. Cheng, Y. Xu and Z. Liu, "Fast reliability evaluation method for composite power system based on the
    improved EDA and double cross linked list", IET Generation, Transmission & Distribution, 2017, eq. 13.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> result = rt.assess(rt.load_system("rbts"), rt.IsspPso(generations=10), load="peak", samples=2000, rng=1)
    >>> print(result["LOLP"])
    0.00973 ± 0.00010 probability
    >>> round(result.diagnostics["pruned_probability"], 2)
    0.99
    """

    inertia: float = 0.7
    attraction: float = 1.0

    name = "issp-pso"

    def _operator(self, unavailability: Floats, is_branch: Bools) -> Operator:
        return Swarm(unavailability, self.inertia, self.attraction)
