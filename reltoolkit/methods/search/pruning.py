"""Intelligent state-space pruning: Liu, Cheng, Xu and Liu (2017).

A population gathers likely success states into the set A. Sampling then skips those, and the indices are restored by
the probability that is left: LOLP = LOLP_MCS (1 - Σ Pₖ), eq. 13 and 14.
"""

from abc import abstractmethod
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.evaluators.store import keys_of, packing_of
from reltoolkit.kernels import Bools, Floats, Ints
from reltoolkit.methods.base import Findings, Problem, Sampler, SamplingMethod
from reltoolkit.methods.sampling.monte_carlo import StateSampler
from reltoolkit.methods.search.operators import Distribution, Genetic, Operator, Swarm
from reltoolkit.methods.search.population import Archive, check_settings, evolve, group_probability
from reltoolkit.model.states import States
from reltoolkit.results.tally import Tally

_LEAST_LEFT = 2e-3  # Each sample takes 1 / (the probability left) draws, so pruning stops here.
_COUNTED = 100_000  # the samples among which repeats are counted


@dataclass(frozen=True, kw_only=True)
class _Pruning(SamplingMethod):
    population: int = 500
    generations: int = 80

    def __post_init__(self) -> None:
        check_settings(self)

    @abstractmethod
    def _operator(self, chance: Floats, of_branch: Bools) -> Operator: ...

    def _sampler(self, problem: Problem, rng: np.random.Generator) -> Sampler:
        return _Sampler(problem, self, rng)


@dataclass(frozen=True, kw_only=True)
class IsspGa(_Pruning):
    """Pruning by a genetic algorithm."""

    crossover: float = 0.7
    mutation: float = 0.1

    name = "issp-ga"

    def _operator(self, chance: Floats, of_branch: Bools) -> Operator:
        return Genetic(chance, self.crossover, self.mutation)


@dataclass(frozen=True, kw_only=True)
class IsspPso(_Pruning):
    """Pruning by a binary particle swarm."""

    inertia: float = 0.7
    attraction: float = 1.0

    name = "issp-pso"

    def _operator(self, chance: Floats, of_branch: Bools) -> Operator:
        return Swarm(chance, self.inertia, self.attraction)


@dataclass(frozen=True, kw_only=True)
class IsspPbil(_Pruning):
    """Pruning by population-based incremental learning, eq. 5. `elite` is K as a share of the population."""

    elite: float = 0.7
    learning_rate: float = 0.1

    name = "issp-pbil"

    def _operator(self, chance: Floats, of_branch: Bools) -> Operator:
        return Distribution(chance, self.elite, np.full(len(chance), self.learning_rate))


@dataclass(frozen=True, kw_only=True)
class IsspEda(_Pruning):
    """Pruning by the improved EDA, eq. 6, with the paper's settings. The limits are on the probability of being up."""

    elite: float = 0.7
    mutation: float = 0.1
    unit_rate: float = 0.1
    branch_rate: float = 0.01
    unit_limits: tuple[float, float] = (0.9, 0.99)
    branch_limits: tuple[float, float] = (0.9, 0.9995)

    name = "issp-eda"

    def _operator(self, chance: Floats, of_branch: Bools) -> Operator:
        limits = np.sort(1 - np.where(of_branch[:, None], self.branch_limits, self.unit_limits)).T
        rate = np.where(of_branch, self.branch_rate, self.unit_rate)
        return Distribution(chance, self.elite, rate, True, limits, self.mutation)


class _Sampler(StateSampler):
    def __init__(self, problem: Problem, method: _Pruning, rng: np.random.Generator) -> None:
        super().__init__(problem)
        grid, outages = problem.grid, problem.grid.outages
        self.archive = archive = _archive(problem, method.population * method.generations)
        alike = (
            outages.first[grid.alike[outages.component]]
            + np.arange(len(archive.natural))
            - outages.first[outages.component]
        )
        load = archive.timeline.total_mw[archive.hours[0]]

        def fitness(states: States, numbers: Ints) -> Floats:
            """Eq. 8, Copy × P × E. The copies span buses here, which would be wrong in the pruned probability.
            The 1 MW keeps a success with no capacity to spare above every failure."""
            spare = np.maximum(states.capacity_mw() - load, 0.0) + 1
            return (
                group_probability(states, archive.natural, grid.alike, alike)
                * spare
                * (archive.curtailment[numbers] == 0)
            )

        operator = method._operator(archive.natural[archive.genes], outages.branches[archive.genes, 0] >= 0)
        generations = zip(
            range(method.generations), evolve(archive, operator, fitness, method.population, rng), strict=False
        )
        sizes = [((archive.curtailment[numbers] == 0).sum(), new.stop) for _, (numbers, new) in generations]

        probability = archive.probability[: len(archive)] * (archive.curtailment[: len(archive)] == 0)
        self.pruned = (probability > 0) & (np.cumsum(probability) <= 1 - _LEAST_LEFT)
        self.left = self.heaviest = 1 - float(probability @ self.pruned)
        successes, ends = np.array(sizes).T
        columns = {
            "successes": successes,
            "pruned_states": np.cumsum(self.pruned)[ends - 1],
            "probability": np.cumsum(probability * self.pruned)[ends - 1],
        }
        self.table = pd.DataFrame(
            columns | {"evaluations": ends * len(archive.hours)}, pd.RangeIndex(1, len(ends) + 1, name="generation")
        )
        self.pruned = np.append(self.pruned, False)  # for the -1 of a state that is not in the archive
        self._packing = packing_of(outages, problem.twins, problem.timeline)
        self.largest_batch = max(int(self.largest_batch * self.left), 200)
        self.first_batch = min(200, self.largest_batch)

    def batch(self, rng: np.random.Generator, size: int, done: int) -> Tally:
        kept, drawn, wanted = [], 0, size
        while wanted:
            states = self.choose(rng, min(int(1.1 * wanted / self.left) + 10, 200_000))
            rows = np.flatnonzero(~self.pruned[self.archive.find(states)])[:wanted]
            kept.append(states.take(rows))
            wanted -= len(rows)
            drawn += len(states) if wanted else int(rows[-1]) + 1
        states = reduce(States.followed_by, kept)
        failures = self.score(states)
        failures.scores[:] *= self.left
        tally = self.tally(failures, size)
        tally.extras["drawn"] = np.array([float(drawn)])
        tally.records["keys"] = [keys_of(states, self._packing)[0][: _COUNTED - done]] if done < _COUNTED else []
        return tally

    def notes(self, tally: Tally) -> list[str]:
        assumed = ["A state that serves the highest and the lowest load is taken to serve all between."]
        return super().notes(tally) + assumed * (len(self.archive.hours) > 1)

    def findings(self, tally: Tally) -> Findings:
        findings, keys = super().findings(tally), np.concatenate(tally.records["keys"])
        findings.evaluations, findings.tables["generations"] = (
            self.archive.evaluations,
            partial(pd.DataFrame.copy, self.table),
        )
        findings.diagnostics |= {
            "pruned_states": float(self.pruned.sum()),
            "pruned_probability": 1 - self.left,
            "T": float(tally.extras["drawn"][0]),
            "S": float(tally.samples),
            "D": float(len(keys) - len(np.unique(keys, axis=0))),
        }
        return findings


def _archive(problem: Problem, capacity: int) -> Archive:
    """A state may be pruned only if it is served in every hour, so it is judged in the hardest."""
    timeline, evaluator, grid = problem.timeline, problem.evaluator, problem.grid
    if len(timeline) == 1 or timeline.proportional:
        lightest = [] if evaluator.linear or len(timeline) == 1 else [int(np.argmin(timeline.total_mw))]
        return Archive(problem, timeline, [timeline.peak_hour, *lightest], capacity)
    rewired = grid.profile[grid.n_units :].any()
    if not evaluator.capacity_only and (len(timeline.shape) > 1 or rewired or not evaluator.linear):
        raise InputError("method: pruning needs one hardest hour, and this study has none. Use 'cross-entropy'.")
    return Archive(problem, timeline.least_supply(), [0], capacity)
