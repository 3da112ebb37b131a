"""The archive of the distinct states that a population meets, and the check of a population method's settings."""

from typing import Any

import numpy as np

from reltoolkit.errors import check_count, check_number
from reltoolkit.evaluators.store import keys_of, packing_of
from reltoolkit.kernels import Bools, Floats, Ints, kernel
from reltoolkit.methods.base import Problem
from reltoolkit.methods.drawing import relevant
from reltoolkit.model.states import States
from reltoolkit.model.timeline import Timeline

MOST_INDIVIDUALS = 1e7  # in all generations together. The archive must have room for each.


class Archive:
    """Numbers each state once, and evaluates it once. States that only swap twins are one state.

    A state's `curtailment` is its worst in the `hours` of the `timeline`. Only the components that are `varied` get
    genes, and the default is all.
    """

    def __init__(
        self, problem: Problem, timeline: Timeline, hours: list[int], capacity: int, varied: Bools | None = None
    ) -> None:
        self.problem = problem
        self.timeline = timeline
        self.hours = hours
        outages = problem.grid.outages
        self.natural = relevant(problem, outages.probability)
        if varied is not None:
            self.natural = np.where(varied[outages.component], self.natural, 0.0)
        self.genes = np.flatnonzero((self.natural > 0) & (self.natural < 1))  # the outages that can go either way

        # By each state's number:
        self.probability = np.empty(capacity)
        self.curtailment = np.empty(capacity)
        self.visits = np.zeros(capacity)

        self.evaluations = 0
        self._packing = packing_of(outages, problem.twins, timeline)
        self._index = problem.store(capacity, self._packing.n_words)
        self._found: list[States] = []

    def __len__(self) -> int:
        return self._index.size

    def decode(self, population: Bools) -> States:
        """The individuals as states."""
        is_out = np.tile(self.natural == 1, (len(population), 1))
        is_out[:, self.genes] = population
        return States.from_genes(self.problem.grid, self.timeline, is_out, np.full(len(is_out), self.hours[0]))

    def add(self, states: States) -> Ints:
        """Evaluate those that are new. The number of each state."""
        known = len(self)
        numbers, rows = self._index.number(*keys_of(states, self._packing))
        new = states.take(rows)
        worst = np.zeros(len(new))
        for hour in self.hours:
            worst = np.maximum(worst, self.problem.evaluator.curtailment(new.at(np.full(len(new), hour))))
            self.evaluations += len(new)
        self._found.append(new)
        self.curtailment[known : len(self)] = worst
        self.probability[known : len(self)] = group_probability(new, self.natural, self.problem.twins)
        np.add.at(self.visits, numbers, 1)
        return numbers

    def find(self, states: States) -> Ints:
        """The number of each state, whatever its hour, or -1."""
        at_hour = States(states.grid, self.timeline, states.start, states.outage, np.full(len(states), self.hours[0]))
        return self._index.find(*keys_of(at_hour, self._packing))

    def states(self) -> States:
        """All, in the order of their numbers."""
        return States.joined(self._found)


def group_probability(states: States, natural: Floats, twins: Ints) -> Floats:
    """The probability of each state and of all its rearrangements among `twins`: eq. 9 times eq. 10 of Liu et al."""
    outages = states.grid.outages
    always_out = natural[outages.first[:-1]] == 1
    up = np.where(always_out, 1.0, 1 - outages.by_component(natural))
    odds = natural / up[outages.component]
    kind = outages.counterparts(twins)
    group = twins[outages.component]
    return np.prod(up) * _odds_of_all_arrangements(states.start, states.outage, odds, kind, group, np.bincount(twins))


@kernel
def _odds_of_all_arrangements(start: Ints, outage: Ints, odds: Floats, kind: Ints, group: Ints, size: Ints) -> Floats:
    """Each outage may fall on any member of its `group` that is still up, and those of one `kind` in any order."""
    total = np.ones(len(start) - 1)
    out_in_group = np.zeros(len(size), np.int64)
    out_of_kind = np.zeros(len(kind), np.int64)
    for i in range(len(total)):
        own = outage[start[i] : start[i + 1]]
        for out in own:
            still_up = size[group[out]] - out_in_group[group[out]]
            out_in_group[group[out]] += 1
            out_of_kind[kind[out]] += 1
            total[i] *= odds[out] * still_up / out_of_kind[kind[out]]
        for out in own:
            out_in_group[group[out]] = 0
            out_of_kind[kind[out]] = 0
    return total


def check_settings(method: Any) -> None:
    """Check the fields of a search or pruning method. One whose default is a tuple may hold several numbers."""
    object.__setattr__(method, "population", check_count("population", method.population, 2, 100_000))
    most = MOST_INDIVIDUALS // method.population
    object.__setattr__(method, "generations", check_count("generations", method.generations, 1, most))
    for name, value in vars(method).items():
        if name not in ("population", "generations"):
            several = isinstance(value, tuple) and isinstance(getattr(type(method), name), tuple)
            for part in value if several else [value]:
                check_number(name, part, high=4 if name == "attraction" else 1)
