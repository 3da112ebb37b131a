"""The one loop of all population methods, and the archive of the distinct states that it meets."""

from collections.abc import Callable, Iterator
from functools import reduce
from typing import Any

import numpy as np

from reltoolkit.errors import check_count, check_number
from reltoolkit.evaluators.store import keys_of, packing_of
from reltoolkit.kernels import Bools, Floats, Ints, kernel
from reltoolkit.methods.base import Problem
from reltoolkit.methods.drawing import relevant
from reltoolkit.methods.rare_events.cuts import twin_groups
from reltoolkit.methods.search.operators import Operator, random_population
from reltoolkit.model.grid import Outages
from reltoolkit.model.states import States
from reltoolkit.model.timeline import Timeline


class Archive:
    """Numbers each state once, and evaluates it once. States that only swap twins are one state.

    A state is `failed` if it loses load in any of the `hours` of the `timeline`.
    """

    def __init__(
        self, problem: Problem, timeline: Timeline, hours: list[int], capacity: int, varied: Bools | None = None
    ) -> None:
        outages = problem.grid.outages
        self.problem, self.timeline, self.hours, self.evaluations = problem, timeline, hours, 0
        self.natural = relevant(problem, outages.probability) * (1 if varied is None else varied[outages.component])
        self.genes = np.flatnonzero((self.natural > 0) & (self.natural < 1))
        self._packing = packing_of(outages, problem.twins, timeline)
        self._index, self._group = problem.store(capacity, self._packing.n_words), twin_groups(problem)
        self._found: list[States] = []
        self.probability, self.curtailment, self.visits = np.empty(capacity), np.empty(capacity), np.zeros(capacity)

    def __len__(self) -> int:
        return self._index.size

    def decode(self, population: Bools) -> States:
        """A unit that is both down and derated is down."""
        grid, mask = self.problem.grid, np.tile(self.natural == 1, (len(population), 1))
        mask[:, self.genes] = population
        second = np.flatnonzero(np.diff(grid.outages.component) == 0) + 1
        mask[:, second] &= ~mask[:, second - 1]
        return States.from_mask(grid, self.timeline, mask, np.full(len(mask), self.hours[0]))

    def add(self, states: States) -> Ints:
        """The number of each state."""
        known = len(self)
        numbers, new = self._index.number(*keys_of(states, self._packing))
        fresh, worst = states.take(new), np.zeros(len(new))
        for hour in self.hours if len(new) else ():
            worst = np.maximum(worst, self.problem.evaluator.shed(fresh.at(np.full(len(new), hour))).totals(len(new)))
            self.evaluations += len(new)
        self._found.append(fresh)
        self.curtailment[known : len(self)] = worst
        self.probability[known : len(self)] = group_probability(fresh, self.natural, self.problem.twins, self._group)
        np.add.at(self.visits, numbers, 1)
        return numbers

    def find(self, states: States) -> Ints:
        """The number of each state, whatever its hour, or -1."""
        at_hour = States(states.grid, self.timeline, states.start, states.outage, np.full(len(states), self.hours[0]))
        return self._index.find(*keys_of(at_hour, self._packing))

    def states(self) -> States:
        """All, in the order of their numbers."""
        parts = self._found
        while len(parts) > 1:
            parts = [reduce(States.followed_by, parts[k : k + 8]) for k in range(0, len(parts), 8)]
        return parts[0]


def evolve(
    archive: Archive, operator: Operator, fitness: Callable[[States, Ints], Floats], size: int, rng: np.random.Generator
) -> Iterator[tuple[Ints, slice]]:
    """For each generation, without end: its individuals' numbers, and the part of the archive that is new."""
    population = random_population(rng, size, operator.chance, 0.0)
    while True:
        known, states = len(archive), archive.decode(population)
        numbers = archive.add(states)
        yield numbers, slice(known, len(archive))
        population = operator.breed(rng, population, fitness(states, numbers))


def group_probability(states: States, natural: Floats, twins: Ints, group: Ints) -> Floats:
    """The probability of each state and of all its rearrangements among `twins`: eq. 9 times eq. 10 of Liu et al."""
    outages: Outages = states.grid.outages
    up = np.where(natural[outages.first[:-1]] == 1, 1.0, 1 - outages.by_component(natural))
    odds = natural / up[outages.component]
    return np.prod(up) * _arrangements(
        states.start, states.outage, odds, group, twins[outages.component], np.bincount(twins)
    )


@kernel
def _arrangements(start: Ints, outage: Ints, odds: Floats, group: Ints, twin: Ints, copies: Ints) -> Floats:
    result, out, same = np.ones(len(start) - 1), np.zeros(len(copies), np.int64), np.zeros(len(group), np.int64)
    for i in range(len(result)):
        for m in outage[start[i] : start[i + 1]]:
            same[group[m]] += 1
            result[i] *= odds[m] * (copies[twin[m]] - out[twin[m]]) / same[group[m]]
            out[twin[m]] += 1
        for m in outage[start[i] : start[i + 1]]:
            same[group[m]] = out[twin[m]] = 0
    return result


def check_settings(method: Any) -> None:
    """Check the fields of a search or pruning method. One whose default is a tuple may hold several numbers."""
    object.__setattr__(method, "population", check_count("population", method.population, 2, 100_000))
    most = 1e7 // method.population
    object.__setattr__(method, "generations", check_count("generations", method.generations, 1, most))
    for name, value in vars(method).items():
        if name not in ("population", "generations"):
            several = isinstance(value, tuple) and isinstance(getattr(type(method), name), tuple)
            for part in value if several else [value]:
                check_number(name, part, high=4 if name == "attraction" else 1)
