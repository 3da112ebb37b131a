"""The operators that breed one generation from the last. An individual has a gene for each outage: true if it is out.

An operator sees only the fitness, of which higher is better. It does not know what is being searched for.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reltoolkit.kernels import Bools, Floats, Ints, inner_kernel, kernel

_FADING = 0.5  # of a particle's best fitness in each generation, since a state is worth finding only once
_TOP_SPEED = 4.0  # It multiplies the odds by 55 at most, so that no gene is ever settled.
_LAYING_ANTS = 10  # One ant in so many lays pheromone: the best.
_WEAR = 0.05  # of the pheromone's difference from 1, if a whole generation takes the same edge


@dataclass
class Operator(ABC):
    chance: Floats  # how often each gene is out in a random individual

    @abstractmethod
    def breed(self, rng: np.random.Generator, population: Bools, fitness: Floats) -> Bools:
        """The next generation, with one row an individual."""


def ranked(fitness: Floats) -> Ints:
    """The individuals, from the best."""
    return np.argsort(-fitness, kind="stable")


@kernel
def random_population(rng: np.random.Generator, n: int, chance: Floats, mutation: float) -> Bools:
    """Independent genes. With the probability `mutation`, one gene of an individual is then flipped."""
    population = np.empty((n, len(chance)), np.bool_)
    for i in range(n):
        for gene in range(len(chance)):
            population[i, gene] = rng.random() < chance[gene]
        if len(chance) and rng.random() < mutation:
            gene = int(rng.random() * len(chance))
            population[i, gene] = not population[i, gene]
    return population


@inner_kernel
def _mutate(rng: np.random.Generator, genes: Bools, chance: Floats, rate: float) -> None:
    """Draw some genes afresh. A plain flip would drift toward half of the system being out."""
    for gene in range(len(genes)):
        pick = rng.random()
        if pick < rate:
            genes[gene] = pick < rate * chance[gene]  # Below `rate` the pick is still uniform, and serves again.


@dataclass
class Genetic(Operator):
    """A genetic algorithm. For each child:

    1. Select two parents, each the fitter of two individuals taken at random.
    2. With the probability `crossover`, take each gene from either parent. Otherwise copy the first.
    3. Mutate each gene with the probability `mutation`.
    """

    crossover: float
    mutation: float

    def breed(self, rng: np.random.Generator, population: Bools, fitness: Floats) -> Bools:
        return _children(rng, population, fitness, self.chance, self.crossover, self.mutation)


@kernel
def _children(
    rng: np.random.Generator, parents: Bools, fitness: Floats, chance: Floats, crossover: float, mutation: float
) -> Bools:
    children = np.empty_like(parents)
    for i in range(len(children)):
        mother = _tournament(rng, fitness)
        father = _tournament(rng, fitness)
        for gene in range(len(chance)):
            children[i, gene] = parents[mother, gene]
        if rng.random() < crossover:
            for gene in range(len(chance)):
                parent = father if rng.random() < 0.5 else mother
                children[i, gene] = parents[parent, gene]
        _mutate(rng, children[i], chance, mutation)
    return children


@inner_kernel
def _tournament(rng: np.random.Generator, fitness: Floats) -> int:
    one = int(rng.random() * len(fitness))
    other = int(rng.random() * len(fitness))
    return one if fitness[one] >= fitness[other] else other


class _Particles(NamedTuple):
    velocity: Floats
    best: Bools  # each particle's best state so far
    best_fitness: Floats


@dataclass
class Swarm(Operator):
    """A binary particle swarm. For each particle:

    1. Remember its best state. The best of those is the swarm's.
    2. Keep the share `inertia` of each gene's velocity, and add a random pull toward both bests, times `attraction`.
    3. Draw each gene, with its log-odds of being out shifted by its velocity.
    """

    inertia: float
    attraction: float
    particles: _Particles | None = None

    def breed(self, rng: np.random.Generator, population: Bools, fitness: Floats) -> Bools:
        if self.particles is None:
            self.particles = _Particles(np.zeros(population.shape), population.copy(), fitness.copy())
        _, best, best_fitness = self.particles
        best_fitness *= _FADING
        improved = fitness >= best_fitness
        best[improved] = population[improved]
        best_fitness[improved] = fitness[improved]
        return _fly(rng, population, self.particles, self.chance, self.inertia, self.attraction)


@kernel
def _fly(
    rng: np.random.Generator, now: Bools, particles: _Particles, chance: Floats, inertia: float, attraction: float
) -> Bools:
    velocity, best, best_fitness = particles
    leader = np.argmax(best_fitness)
    moved = np.empty_like(now)
    for i in range(len(now)):
        for gene in range(len(chance)):
            pull = 0.0
            for guide in (i, leader):
                if best[guide, gene] != now[i, gene]:
                    pull += rng.random() * (1.0 if best[guide, gene] else -1.0)
            speed = inertia * velocity[i, gene] + attraction * pull
            velocity[i, gene] = min(max(speed, -_TOP_SPEED), _TOP_SPEED)
            out = chance[gene] * np.exp(velocity[i, gene])  # against 1 - chance for being up
            moved[i, gene] = rng.random() * (out + 1 - chance[gene]) < out
    return moved


@dataclass
class AntColony(Operator):
    """An ant colony system. Each gene has an "up" edge and an "out" edge, and a tour takes one of each pair.

    1. Replace the share `evaporation` of the pheromone by what the best ants lay.
    2. Each ant weighs the two edges by their pheromone times their `chance`. With the probability `greed` it takes the
       better, and otherwise it draws one.
    3. It wears away the pheromone that it follows, so that the next ant tries something else.
    """

    evaporation: float
    greed: float

    def __post_init__(self) -> None:
        self.pheromone = np.ones((len(self.chance), 2))

    def breed(self, rng: np.random.Generator, population: Bools, fitness: Floats) -> Bools:
        best = population[ranked(fitness)[: 1 + len(fitness) // _LAYING_ANTS]]
        out = best.mean(axis=0)
        laid = np.column_stack([(1 - out) / (1 - self.chance), out / self.chance])
        self.pheromone += self.evaporation * (laid - self.pheromone)
        return _tours(rng, len(population), self.chance, self.pheromone, self.greed)


@kernel
def _tours(rng: np.random.Generator, n: int, chance: Floats, pheromone: Floats, greed: float) -> Bools:
    tours = np.empty((n, len(chance)), np.bool_)
    for ant in range(n):
        for gene in range(len(chance)):
            up = pheromone[gene, 0] * (1 - chance[gene])
            out = pheromone[gene, 1] * chance[gene]
            greedy = rng.random() < greed
            tours[ant, gene] = out > up if greedy else rng.random() * (up + out) < out
            edge = 1 if tours[ant, gene] else 0
            pheromone[gene, edge] += (1 - pheromone[gene, edge]) * _WEAR / n
    return tours


@dataclass
class Immune(Operator):
    """An artificial immune system, by clonal selection.

    1. Clone the better half of the antibodies, the best most often.
    2. Mutate the clones: from half of the rate `mutation` for the best, to one and a half times it for the worst.
    3. Replace the last share, `newcomers`, by random antibodies.
    """

    mutation: float
    newcomers: float

    def breed(self, rng: np.random.Generator, population: Bools, fitness: Floats) -> Bools:
        return _clones(rng, population, ranked(fitness), self.chance, self.mutation, self.newcomers)


@kernel
def _clones(
    rng: np.random.Generator, antibodies: Bools, order: Ints, chance: Floats, mutation: float, newcomers: float
) -> Bools:
    n = len(antibodies)
    clones = np.empty_like(antibodies)
    for i in range(n):
        standing = (i / n) ** 2  # from 0 for the best. Squaring gives the best more clones.
        original = order[int(standing * n / 2)]
        for gene in range(len(chance)):
            clones[i, gene] = antibodies[original, gene]
        is_newcomer = i >= n * (1 - newcomers)
        _mutate(rng, clones[i], chance, 1.0 if is_newcomer else mutation * (0.5 + standing))
    return clones
