"""Intelligent search for the dominant failure states: Singh and Wang, section III.

A population looks for likely states that lose load at the peak. Those are then convolved with the hourly load and the
series. Whatever was not found is missing from the sum, so every index is a lower bound.
"""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from reltoolkit.errors import check_count
from reltoolkit.kernels import Floats, Ints
from reltoolkit.methods.analytic.capacity import CapacityTable, UnitStates
from reltoolkit.methods.analytic.enumeration import affordable_states
from reltoolkit.methods.analytic.load_convolution import period_means, with_load_steps
from reltoolkit.methods.analytic.summation import add_up
from reltoolkit.methods.analytic.varying_supply import VaryingSupply
from reltoolkit.methods.base import Findings, Outcome, Problem, SearchMethod
from reltoolkit.methods.rare_events.proposals import severity
from reltoolkit.methods.scoring import Scorer
from reltoolkit.methods.search.operators import AntColony, Genetic, Immune, Operator, Swarm
from reltoolkit.methods.search.population import Archive, check_settings, evolve
from reltoolkit.model.grid import TICKS_PER_MW
from reltoolkit.model.states import States
from reltoolkit.results.estimate import Estimate
from reltoolkit.results.indices import ENTRIES, standard_indices

_PATIENCE = 100  # generations over which the gain is measured
_TOP = 100


@dataclass(frozen=True, kw_only=True)
class _Search(SearchMethod):
    """What the four searches share.

    Parameters
    ----------
    population, generations : int
        `samples`, if given, sets the generations.
    tolerance : float
        Stop early when 100 generations have added less than this share to the failure probability found.
    """

    population: int = 300
    generations: int = 3000
    tolerance: float = 1e-5

    def __post_init__(self) -> None:
        check_settings(self)

    @abstractmethod
    def _operator(self, chance: Floats) -> Operator: ...

    def _search(self, problem: Problem, rng: np.random.Generator, samples: int | None) -> Outcome:
        grid, timeline = problem.grid, problem.timeline
        generations = (
            self.generations if samples is None else check_count("samples", samples, 1, 1e7) // self.population or 1
        )
        # On a copper plate, units with a series are left out of the search, and convolved in afterwards.
        apart = problem.evaluator.capacity_only
        if apart:
            varied = np.pad(grid.profile == 0, (0, len(grid.names) - len(grid.profile)))
            alone = replace(timeline.least_supply(), factor=1.0 * (np.arange(timeline.factor.shape[1]) == 0)[None])
            archive = Archive(problem, alone, [0], generations * self.population, varied)
        else:
            archive = Archive(problem, timeline, [int(np.argmin(problem.spare_mw()))], generations * self.population)

        def fitness(states: States, numbers: Ints) -> Floats:
            """A failure is worth its share of EPNS, and less each time that it is met again. A success is worth 0."""
            return archive.probability[numbers] * archive.curtailment[numbers] / archive.visits[numbers] ** 4

        units, branches = severity(problem)
        chance = np.clip(
            np.maximum(archive.natural, 0.5 * archive.natural + 6 * units + branches)[archive.genes], 0, 0.5
        )
        found, interrupted = [0.0] * _PATIENCE, False
        rows: list[tuple[float, float, float, int, int]] = []
        try:
            for _, (numbers, new) in zip(
                range(generations), evolve(archive, self._operator(chance), fitness, self.population, rng), strict=False
            ):
                failing = archive.curtailment[new] > 0
                found.append(found[-1] + float(archive.probability[new][failing].sum()))
                rows.append(
                    (
                        (archive.curtailment[numbers] > 0).mean(),
                        failing.sum() / len(numbers),
                        found[-1],
                        archive.evaluations,
                        new.stop,
                    )
                )
                if len(rows) > _PATIENCE and found[-1] - found[-1 - _PATIENCE] <= self.tolerance * found[-1]:
                    break
        except KeyboardInterrupt:
            if not rows:
                raise
            interrupted = True

        numbers = np.flatnonzero(archive.curtailment[: rows[-1][-1]] > 0)
        if not apart:  # Each state now takes many evaluations, so only those that matter most are kept.
            worth = archive.probability[numbers] * archive.curtailment[numbers]
            numbers = numbers[np.argsort(-worth, kind="stable")[: 2 * affordable_states(problem)]]
        failures, probability = archive.states().take(numbers), archive.probability[numbers]
        means, spent = (
            (_by_table(problem, failures, probability), 0) if apart else _state_by_state(problem, failures, probability)
        )
        estimates = {m: Estimate(float(mean), 0.0, "", "lower bound", float(mean)) for m, mean in enumerate(means)}
        if apart and ENTRIES in estimates:
            estimates[ENTRIES] = Estimate(max(float(means[ENTRIES]), 0.0), 0.0, "", "approximation")
        tables = {
            "generations": partial(_generations_table, rows),
            "top_states": partial(_top_table, failures, probability, archive.curtailment[numbers]),
        }
        notes = [f"These are lower bounds, from {len(numbers):,} failure states."]
        notes += problem.frequency_notes() if problem.without_rates else []
        findings = Findings(
            standard_indices(estimates, problem.period_h), dict(tables), notes, archive.evaluations + spent
        )
        findings.diagnostics["failure_states"] = float(len(numbers))
        return Outcome(findings, len(rows) * self.population, len(numbers) > 0 and not interrupted)


@dataclass(frozen=True, kw_only=True)
class SearchGa(_Search):
    """Search by a genetic algorithm. `mutation` is the share of the genes that are drawn afresh."""

    crossover: float = 0.7
    mutation: float = 0.1

    name = "search-ga"

    def _operator(self, chance: Floats) -> Operator:
        return Genetic(chance, self.crossover, self.mutation)


@dataclass(frozen=True, kw_only=True)
class SearchPso(_Search):
    """Search by a binary particle swarm."""

    inertia: float = 0.7
    attraction: float = 1.0

    name = "search-pso"

    def _operator(self, chance: Floats) -> Operator:
        return Swarm(chance, self.inertia, self.attraction)


@dataclass(frozen=True, kw_only=True)
class SearchAcs(_Search):
    """Search by an ant colony system. `greed` is how often an ant simply takes the better edge."""

    evaporation: float = 0.2
    greed: float = 0.05

    name = "search-acs"

    def _operator(self, chance: Floats) -> Operator:
        return AntColony(chance, self.evaporation, self.greed)


@dataclass(frozen=True, kw_only=True)
class SearchAis(_Search):
    """Search by an artificial immune system. `newcomers` is the share that is replaced by random antibodies."""

    mutation: float = 0.25
    newcomers: float = 0.1

    name = "search-ais"

    def _operator(self, chance: Floats) -> Operator:
        return Immune(chance, self.mutation, self.newcomers)


def _state_by_state(problem: Problem, failures: States, probability: Floats) -> tuple[Floats, int]:
    sums = add_up(problem, failures.at(np.zeros(len(failures), np.int64)), probability)
    return sums.means[:, 0], sums.evaluations


def _by_table(problem: Problem, failures: States, probability: Floats) -> Floats:
    """A capacity table of only the states found, in place of the steady units' full table."""
    grid, timeline = problem.grid, problem.timeline
    units, profile = UnitStates.of(grid), grid.profile[: grid.n_units]
    step = units.part(profile == 0, np.ones(len(profile))).step
    level = np.ceil(failures.capacity_mw() * TICKS_PER_MW / step - 1e-6).astype(np.int64)
    net_rate = np.zeros(len(failures))
    if not problem.without_rates:
        others = grid.outages.by_component(grid.outages.failure_rate)[: grid.n_units][profile > 0].sum()
        net_rate = Scorer(problem).net_repair_rate(failures) + others
    table = CapacityTable(
        step / TICKS_PER_MW,
        np.bincount(level, probability, 1).astype(float),
        np.bincount(level, probability * net_rate, 1).astype(float),
        whole=False,
    )
    if timeline.varying_supply:
        supply = VaryingSupply(units, profile, timeline, table)
        hourly = supply.risk(timeline.total_mw - supply.slack_mw)
    else:
        hourly = with_load_steps(table, timeline.total_mw)
    return period_means(hourly, timeline)[: ENTRIES if problem.without_rates else None]


def _generations_table(rows: list[tuple[float, float, float, int, int]]) -> pd.DataFrame:
    """`efficiency` is eq. 7: the share of a generation that loses load. `new_efficiency` counts only new states."""
    columns = ["efficiency", "new_efficiency", "probability", "evaluations", "states"]
    return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="generation"), columns)


def _top_table(failures: States, probability: Floats, curtailment: Floats) -> pd.DataFrame:
    grid, top = failures.grid, np.argsort(-probability, kind="stable")[:_TOP]
    names = [
        grid.names[c] + " (derated)" * bool(m != grid.outages.first[c]) for m, c in enumerate(grid.outages.component)
    ]
    out = [", ".join(names[m] for m in failures.outage[failures.start[i] : failures.start[i + 1]]) for i in top]
    columns = {"out": out, "probability": probability[top], "curtailment_mw": curtailment[top]}
    return pd.DataFrame(columns, index=pd.RangeIndex(1, len(top) + 1, name="rank"))
