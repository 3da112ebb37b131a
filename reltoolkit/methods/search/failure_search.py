"""Intelligent search for the dominant failure states: section III of Singh and Wang.

1. Draw a population of states at random.
2. Evaluate each at the highest load, and keep the failures. A likely failure gets a high fitness, and a success none.
3. Count the generation.
4. Stop when the generations are used up, or no longer find anything of weight.
5. Breed the next generation with one of the operators of operators.py, and go to step 2.
6. Convolve the failure states with the hourly load, to get the indices.

Whatever was not found is missing from the sum, so LOLP and EPNS are lower bounds. So is LOLF on a network; on a copper
plate it is an approximation.

We depart from the paper in two steps. In step 1, outages are far likelier than in life, so that there are failures to
breed from. In step 2 it ranks failures by probability, and drops those below a threshold. We rank them by their share
of EPNS, penalise repeats, and keep them all.
"""

import math
from abc import abstractmethod
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from reltoolkit.errors import check_count
from reltoolkit.interrupts import doing, grace, was_interrupt
from reltoolkit.kernels import Floats, Ints
from reltoolkit.methods.analytic.capacity import CapacityTable, UnitStates
from reltoolkit.methods.analytic.enumeration import affordable_states
from reltoolkit.methods.analytic.load_convolution import period_means, with_load_steps
from reltoolkit.methods.analytic.summation import add_up
from reltoolkit.methods.analytic.varying_supply import VaryingSupply
from reltoolkit.methods.base import Findings, Outcome, Problem, SearchMethod
from reltoolkit.methods.rare_events.proposals import severity
from reltoolkit.methods.scoring import Scorer
from reltoolkit.methods.search.operators import AntColony, Genetic, Immune, Operator, Swarm, random_population
from reltoolkit.methods.search.population import MOST_INDIVIDUALS, Archive, check_settings
from reltoolkit.model.grid import TICKS_PER_MW
from reltoolkit.model.states import States
from reltoolkit.results.estimate import Estimate
from reltoolkit.results.indices import ENTRIES, standard_indices

_PATIENCE = 100  # generations over which the gain is measured, since a single one often finds nothing new
_REPEAT_PENALTY = 4  # the power of its visits that divides a state's fitness. A state is worth finding only once.
_UNITS_OUT = 6  # in a random individual, shared out by size, so that many individuals fail
_OWN_PART = 0.5  # of a component's own unavailability is added, so that unreliable ones still come out more often
_RESCUE_S = 0.7  # for step 6 after Ctrl-C, which leaves time to stop within two seconds
_TOP = 100  # rows of the table of states


@dataclass(frozen=True, kw_only=True)
class _Search(SearchMethod):
    population: int = 300
    generations: int = 3000
    tolerance: float = 1e-5

    def __post_init__(self) -> None:
        check_settings(self)

    @abstractmethod
    def _operator(self, chance: Floats) -> Operator:
        """What does step 5, for genes that are out with this `chance` in a random individual."""

    def _search(self, problem: Problem, rng: np.random.Generator, samples: int | None) -> Outcome:
        generations = self.generations
        if samples is not None:
            generations = max(check_count("samples", samples, 1, MOST_INDIVIDUALS) // self.population, 1)
        search = Search(problem, self, generations)
        try:
            search.evolve(rng)
            failures = search.failures()
            means = search.convolved(failures)
        except BaseException as error:
            if not search.history or not was_interrupt(error):
                raise
            return search.interrupted()
        return search.outcome(failures, means, converged=len(failures.states) > 0)


class _Generation(NamedTuple):
    """A row of the table ``generations``."""

    efficiency: float  # eq. 7: the share of the individuals that lose load
    new_efficiency: float  # the same, counting only states that are new
    probability: float  # of all failure states found so far
    evaluations: int
    states: int


class _Failures(NamedTuple):
    """The paper's state array."""

    states: States
    probability: Floats
    curtailment: Floats  # in the hardest hour

    def first(self, n: int) -> "_Failures":
        return _Failures(self.states.slice(0, n), self.probability[:n], self.curtailment[:n])


class Search:
    def __init__(self, problem: Problem, method: _Search, generations: int) -> None:
        self.problem = problem
        self.method = method
        self.generations = generations
        self.archive = _archive(problem, generations * method.population)
        self.history: list[_Generation] = []
        self._convolving_evaluations = 0

    def evolve(self, rng: np.random.Generator) -> None:
        """Steps 1 to 5."""
        operator = self.method._operator(self._chance_of_being_out())
        population = random_population(rng, self.method.population, operator.chance, 0.0)  # step 1
        while True:
            doing(f"Searching, generation {len(self.history) + 1:,} of at most {self.generations:,}")
            known = len(self.archive)
            numbers = self.archive.add(self.archive.decode(population))  # step 2
            fitness = self.fitness(numbers)
            self.history.append(self._generation(numbers, known))  # step 3
            if len(self.history) == self.generations or self._has_stalled():  # step 4
                return
            population = operator.breed(rng, population, fitness)  # step 5

    def fitness(self, numbers: Ints) -> Floats:
        """A state's share of EPNS, which is 0 for a success; and far less each time that it is met again."""
        archive = self.archive
        return archive.probability[numbers] * archive.curtailment[numbers] / archive.visits[numbers] ** _REPEAT_PENALTY

    def _has_stalled(self) -> bool:
        if len(self.history) <= _PATIENCE:
            return False
        found = self.history[-1].probability
        found_before = self.history[-1 - _PATIENCE].probability
        return found - found_before <= self.method.tolerance * found

    def failures(self) -> _Failures:
        """The failure states of the generations that were completed."""
        archive = self.archive
        numbers = np.flatnonzero(archive.curtailment[: self.history[-1].states] > 0)
        if not self.problem.evaluator.capacity_only:  # Each takes many evaluations in step 6, so keep the weightiest.
            share_of_epns = archive.probability[numbers] * archive.curtailment[numbers]
            numbers = numbers[np.argsort(-share_of_epns, kind="stable")[: 2 * affordable_states(self.problem)]]
        return _Failures(archive.states().take(numbers), archive.probability[numbers], archive.curtailment[numbers])

    def convolved(self, failures: _Failures) -> Floats:
        """Step 6: the hourly mean of each measure, summed over these states alone."""
        doing(f"Convolving {len(failures.states):,} failure states with the load")
        if self.problem.evaluator.capacity_only:
            return _by_capacity_table(self.problem, failures)
        states = failures.states.at(np.zeros(len(failures.states), np.int64))
        sums = add_up(self.problem, states, failures.probability)
        self._convolving_evaluations += sums.evaluations
        return sums.means[:, 0]

    def interrupted(self) -> Outcome:
        """Step 6 after Ctrl-C. On a network it takes only as many states as a moment allows: that is still a bound."""
        copperplate = self.problem.evaluator.capacity_only
        with grace(math.inf):
            failures = self.failures()
            n = len(failures.states) if copperplate else 0
            means = self.convolved(failures.first(n))
        with grace(_RESCUE_S), suppress(KeyboardInterrupt):
            while n < len(failures.states):
                more = min(4 * n + 1, len(failures.states))
                means = self.convolved(failures.first(more))
                n = more
        outcome = self.outcome(failures.first(n), means, converged=False)
        outcome.findings.notes.insert(0, "The search was interrupted.")
        return outcome

    def outcome(self, failures: _Failures, means: Floats, converged: bool) -> Outcome:
        problem = self.problem
        estimates = {measure: Estimate(x, 0.0, "", "lower bound", x) for measure, x in enumerate(means.tolist())}
        if problem.evaluator.capacity_only and ENTRIES in estimates:  # A state left out may have a negative net rate.
            estimates[ENTRIES] = Estimate(max(float(means[ENTRIES]), 0.0), 0.0, "", "approximation")
        findings = Findings(standard_indices(estimates, problem.period_h))
        findings.tables["generations"] = partial(_generations_table, self.history)
        findings.tables["top_states"] = partial(_top_table, failures)
        findings.notes.append(f"These are lower bounds, from {len(failures.states):,} failure states.")
        if problem.without_rates:
            findings.notes += problem.frequency_notes()
        findings.evaluations = self.archive.evaluations + self._convolving_evaluations
        findings.diagnostics["failure_states"] = float(len(failures.states))
        return Outcome(findings, len(self.history) * self.method.population, converged)

    def _chance_of_being_out(self) -> Floats:
        """For each gene of a random individual: large units most, about one branch, and nothing more than half."""
        natural = self.archive.natural
        units, branches = severity(self.problem)
        raised = np.maximum(natural, _OWN_PART * natural + _UNITS_OUT * units + branches)
        return np.minimum(raised[self.archive.genes], 0.5)

    def _generation(self, numbers: Ints, known: int) -> _Generation:
        """`numbers` are its individuals, and `known` the states that the archive had before."""
        archive = self.archive
        new = slice(known, len(archive))
        is_new_failure = archive.curtailment[new] > 0
        found_before = self.history[-1].probability if self.history else 0.0
        return _Generation(
            efficiency=(archive.curtailment[numbers] > 0).mean(),
            new_efficiency=is_new_failure.sum() / len(numbers),
            probability=found_before + float(archive.probability[new][is_new_failure].sum()),
            evaluations=archive.evaluations,
            states=len(archive),
        )


def _archive(problem: Problem, capacity: int) -> Archive:
    """States are judged in the hardest hour. On a copper plate, the units with a series wait for step 6."""
    grid = problem.grid
    timeline = problem.timeline
    if not problem.evaluator.capacity_only:
        return Archive(problem, timeline, [int(np.argmin(problem.spare_mw()))], capacity)
    is_steady = np.pad(grid.profile == 0, (0, len(grid.names) - len(grid.profile)))
    series_at_zero = np.zeros((1, timeline.factor.shape[1]))
    series_at_zero[0, 0] = 1.0  # Profile 0 is that of the steady units.
    return Archive(problem, replace(timeline.least_supply(), factor=series_at_zero), [0], capacity, is_steady)


def _by_capacity_table(problem: Problem, failures: _Failures) -> Floats:
    """As the method "exact" does it, but with a capacity table of only the states found."""
    grid = problem.grid
    timeline = problem.timeline
    units = UnitStates.of(grid)
    profile = grid.profile[: grid.n_units]
    step = units.part(profile == 0, np.ones(len(profile))).step
    row = np.ceil(failures.states.capacity_mw() * TICKS_PER_MW / step - 1e-6).astype(np.int64)  # up, to stay a bound
    net_rate = np.zeros(len(row))
    if not problem.without_rates:  # The units with a series bring their own rates to the convolution.
        their_failure_rate = grid.outages.by_component(grid.outages.failure_rate)[: grid.n_units][profile > 0].sum()
        net_rate = Scorer(problem).net_repair_rate(failures.states) + their_failure_rate
    table = CapacityTable(
        step / TICKS_PER_MW,
        np.bincount(row, failures.probability, 1).astype(float),
        np.bincount(row, failures.probability * net_rate, 1).astype(float),
        whole=False,
    )
    if timeline.varying_supply:
        supply = VaryingSupply(units, profile, timeline, table)
        hourly = supply.risk(timeline.total_mw - supply.slack_mw)
    else:
        hourly = with_load_steps(table, timeline, timeline.total_mw)
    means = period_means(hourly, timeline)
    return means[:ENTRIES] if problem.without_rates else means


def _generations_table(history: list[_Generation]) -> pd.DataFrame:
    return pd.DataFrame(history, pd.RangeIndex(1, len(history) + 1, name="generation"), _Generation._fields)


def _top_table(failures: _Failures) -> pd.DataFrame:
    states = failures.states
    names = states.grid.outage_names
    top = np.argsort(-failures.probability, kind="stable")[:_TOP]
    out = [", ".join(names[outage] for outage in states.outage[states.start[i] : states.start[i + 1]]) for i in top]
    columns = {"out": out, "probability": failures.probability[top], "curtailment_mw": failures.curtailment[top]}
    return pd.DataFrame(columns, index=pd.RangeIndex(1, len(top) + 1, name="rank"))


@dataclass(frozen=True, kw_only=True)
class SearchGa(_Search):
    """Search for the likeliest failure states with a genetic algorithm, and add them up.

        LOLP ≥ Σ P(x) F(x),   over the distinct states x that were found

    F is the share of the hours in which x loses load; for EPNS, its mean curtailment in MW. LOLP and EPNS are
    lower bounds, with no error bar. The result has the tables ``generations`` and ``top_states``.

    Parameters
    ----------
    population, generations : int
        The individuals of each generation, and the most generations. `samples`, if given, sets the generations.
    tolerance : float
        Stop early when 100 generations have added less than this share to the failure probability found.
    crossover : float
        The probability that a child mixes the genes of two parents.
    mutation : float
        The share of the genes that are drawn afresh.

    References
    ----------
    C. Singh and L. Wang, "Role of artificial intelligence in the reliability evaluation of electric power systems",
    section III.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> result = rt.assess(rt.load_system("rbts"), rt.SearchGa(generations=50), network="copperplate", rng=1)
    >>> result["LOLE"].kind, round(result["LOLE"].value, 2)  # The exact value is 1.0916.
    ('lower bound', 1.09)
    """

    crossover: float = 0.7
    mutation: float = 0.1

    name = "search-ga"

    def _operator(self, chance: Floats) -> Operator:
        return Genetic(chance, self.crossover, self.mutation)


@dataclass(frozen=True, kw_only=True)
class SearchPso(_Search):
    """Search for the likeliest failure states with a binary particle swarm, and add them up.

        LOLP ≥ Σ P(x) F(x),   over the distinct states x that were found

    F is the share of the hours in which x loses load; for EPNS, its mean curtailment in MW. LOLP and EPNS are
    lower bounds, with no error bar. The result has the tables ``generations`` and ``top_states``.

    Parameters
    ----------
    population, generations : int
        The individuals of each generation, and the most generations. `samples`, if given, sets the generations.
    tolerance : float
        Stop early when 100 generations have added less than this share to the failure probability found.
    inertia : float
        The share of its velocity that a particle keeps.
    attraction : float
        The strongest pull toward a best state, in log-odds a generation.

    References
    ----------
    C. Singh and L. Wang, "Role of artificial intelligence in the reliability evaluation of electric power systems",
    section III.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> result = rt.assess(rt.load_system("rbts"), rt.SearchPso(generations=50), network="copperplate", rng=1)
    >>> result["LOLE"].kind, round(result["LOLE"].value, 2)  # The exact value is 1.0916.
    ('lower bound', 1.09)
    """

    inertia: float = 0.7
    attraction: float = 1.0

    name = "search-pso"

    def _operator(self, chance: Floats) -> Operator:
        return Swarm(chance, self.inertia, self.attraction)


@dataclass(frozen=True, kw_only=True)
class SearchAcs(_Search):
    """Search for the likeliest failure states with an ant colony system, and add them up.

        LOLP ≥ Σ P(x) F(x),   over the distinct states x that were found

    F is the share of the hours in which x loses load; for EPNS, its mean curtailment in MW. LOLP and EPNS are
    lower bounds, with no error bar. The result has the tables ``generations`` and ``top_states``.

    Parameters
    ----------
    population, generations : int
        The individuals of each generation, and the most generations. `samples`, if given, sets the generations.
    tolerance : float
        Stop early when 100 generations have added less than this share to the failure probability found.
    evaporation : float
        The share of the pheromone that each generation renews.
    greed : float
        The probability that an ant simply takes the better edge.

    References
    ----------
    C. Singh and L. Wang, "Role of artificial intelligence in the reliability evaluation of electric power systems",
    section III.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> result = rt.assess(rt.load_system("rbts"), rt.SearchAcs(generations=50), network="copperplate", rng=1)
    >>> result["LOLE"].kind, round(result["LOLE"].value, 2)  # The exact value is 1.0916.
    ('lower bound', 1.09)
    """

    evaporation: float = 0.2
    greed: float = 0.05

    name = "search-acs"

    def _operator(self, chance: Floats) -> Operator:
        return AntColony(chance, self.evaporation, self.greed)


@dataclass(frozen=True, kw_only=True)
class SearchAis(_Search):
    """Search for the likeliest failure states with an artificial immune system, and add them up.

        LOLP ≥ Σ P(x) F(x),   over the distinct states x that were found

    F is the share of the hours in which x loses load; for EPNS, its mean curtailment in MW. LOLP and EPNS are
    lower bounds, with no error bar. The result has the tables ``generations`` and ``top_states``.

    Parameters
    ----------
    population, generations : int
        The individuals of each generation, and the most generations. `samples`, if given, sets the generations.
    tolerance : float
        Stop early when 100 generations have added less than this share to the failure probability found.
    mutation : float
        The share of the genes that are drawn afresh in a middling clone.
    newcomers : float
        The share of the population that is replaced by random antibodies.

    References
    ----------
    C. Singh and L. Wang, "Role of artificial intelligence in the reliability evaluation of electric power systems",
    section III.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> result = rt.assess(rt.load_system("rbts"), rt.SearchAis(generations=50), network="copperplate", rng=1)
    >>> result["LOLE"].kind, round(result["LOLE"].value, 2)  # The exact value is 1.0916.
    ('lower bound', 1.09)
    """

    mutation: float = 0.25
    newcomers: float = 0.1

    name = "search-ais"

    def _operator(self, chance: Floats) -> Operator:
        return Immune(chance, self.mutation, self.newcomers)
