"""The operators that breed one generation from the last. An individual has a gene for each outage: true if it is out.

An operator sees only the fitness, of which higher is better. It does not know what is being searched for.
"""

from abc import ABC, abstractmethod

import numpy as np

from reltoolkit.kernels import Bools, Floats, Ints, inner_kernel, kernel


class Operator(ABC):
    """`chance` is how often each gene is out in a random individual."""

    def __init__(self, chance: Floats) -> None:
        self.chance = chance

    @abstractmethod
    def breed(self, rng: np.random.Generator, population: Bools, fitness: Floats) -> Bools: ...


class Genetic(Operator):
    """Tournaments, uniform crossover and mutation."""

    def __init__(self, chance: Floats, crossover: float, mutation: float) -> None:
        super().__init__(chance)
        self.crossover, self.mutation = crossover, mutation

    def breed(self, rng: np.random.Generator, population: Bools, fitness: Floats) -> Bools:
        return _genetic(rng, population, fitness, self.chance, self.crossover, self.mutation)


class Swarm(Operator):
    """Binary particle swarm. Each gene's velocity is drawn toward the particle's best state and the swarm's, and
    shifts the log-odds that the gene is out. Old bests fade, since a state is worth finding only once."""

    def __init__(self, chance: Floats, inertia: float, attraction: float) -> None:
        super().__init__(chance)
        self.inertia, self.attraction = inertia, attraction
        self.memory: tuple[Floats, Bools, Floats] | None = None

    def breed(self, rng: np.random.Generator, population: Bools, fitness: Floats) -> Bools:
        self.memory = self.memory or (np.zeros(population.shape), population.copy(), fitness.copy())
        return _swarm(rng, population, fitness, self.chance, *self.memory, self.inertia, self.attraction)


class AntColony(Operator):
    """Ant colony system. An ant takes each gene's "up" or "out" edge by its pheromone times its `chance`. It wears away
    the pheromone that it follows, and the best tenth of the ants lay more."""

    def __init__(self, chance: Floats, evaporation: float, greed: float) -> None:
        super().__init__(chance)
        self.evaporation, self.greed, self.pheromone = evaporation, greed, np.ones((len(chance), 2))

    def breed(self, rng: np.random.Generator, population: Bools, fitness: Floats) -> Bools:
        out = population[_ranked(fitness)[: 1 + len(fitness) // 10]].mean(axis=0)
        laid = np.column_stack([(1 - out) / (1 - self.chance), out / self.chance])
        self.pheromone += self.evaporation * (laid - self.pheromone)
        return _ants(rng, len(population), self.chance, self.pheromone, self.greed)


class Immune(Operator):
    """Clonal selection. Better antibodies get more clones and fewer mutations, and the worst are replaced at random."""

    def __init__(self, chance: Floats, mutation: float, newcomers: float) -> None:
        super().__init__(chance)
        self.mutation, self.newcomers = mutation, newcomers

    def breed(self, rng: np.random.Generator, population: Bools, fitness: Floats) -> Bools:
        return _clones(rng, population, _ranked(fitness), self.chance, self.mutation, self.newcomers)


class Distribution(Operator):
    """Estimation of distribution. PBIL moves the genes' probabilities toward the last elite (eq. 5 of Liu et al.).

    With a `memory` it moves them toward all elites so far (eq. 6), and the improved form also has limits and mutation.
    """

    def __init__(
        self, chance: Floats, elite: float, rate: Floats, memory: bool = False, limits: Floats | None = None,
        mutation: float = 0.0,
    ) -> None:  # fmt: skip
        super().__init__(chance.copy())
        self.elite, self.rate, self.memory, self.mutation = elite, rate, memory, mutation
        self.limits = np.array([0.0, 1.0]) if limits is None else limits
        self.elites, self.generations = np.zeros(len(chance)), 0

    def breed(self, rng: np.random.Generator, population: Bools, fitness: Floats) -> Bools:
        out = population[_ranked(fitness)[: max(1, round(self.elite * len(fitness)))]].mean(axis=0)
        self.elites, self.generations = self.elites + out, self.generations + 1
        target = self.elites / self.generations if self.memory else out
        self.chance = np.clip(self.chance + self.rate * (target - self.chance), *self.limits)
        return random_population(rng, len(population), self.chance, self.mutation)


def _ranked(fitness: Floats) -> Ints:
    return np.argsort(-fitness, kind="stable")


@kernel
def random_population(rng: np.random.Generator, n: int, chance: Floats, mutation: float) -> Bools:
    """Independent genes. With the probability `mutation`, one gene of an individual is then flipped."""
    population = np.empty((n, len(chance)), np.bool_)
    for i in range(n):
        for g in range(len(chance)):
            population[i, g] = rng.random() < chance[g]
        if len(chance) and rng.random() < mutation:
            g = int(rng.random() * len(chance))
            population[i, g] = not population[i, g]
    return population


@inner_kernel
def _mutate(rng: np.random.Generator, genes: Bools, chance: Floats, rate: float) -> None:
    """Draw some genes afresh. A plain flip would drift toward half of the system being out."""
    for g in range(len(genes)):
        pick = rng.random()
        if pick < rate:
            genes[g] = pick < rate * chance[g]


@kernel
def _genetic(
    rng: np.random.Generator, parents: Bools, fitness: Floats, chance: Floats, crossover: float, mutation: float
) -> Bools:
    n, children, pair = len(parents), np.empty_like(parents), np.empty(2, np.int64)
    for i in range(n):
        for side in range(2):
            a, b = int(rng.random() * n), int(rng.random() * n)
            pair[side] = a if fitness[a] >= fitness[b] else b
        crossed = rng.random() < crossover
        for g in range(parents.shape[1]):
            children[i, g] = parents[pair[int(crossed and rng.random() < 0.5)], g]
        _mutate(rng, children[i], chance, mutation)
    return children


@kernel
def _swarm(
    rng: np.random.Generator, now: Bools, fitness: Floats, chance: Floats, velocity: Floats, best: Bools,
    best_fitness: Floats, inertia: float, attraction: float,
) -> Bools:  # fmt: skip
    n, leader, moved = len(now), 0, np.empty_like(now)
    for i in range(n):
        best_fitness[i] *= 0.5
        if fitness[i] >= best_fitness[i]:
            best_fitness[i] = fitness[i]
            for g in range(now.shape[1]):
                best[i, g] = now[i, g]
        leader = i if best_fitness[i] > best_fitness[leader] else leader
    for i in range(n):
        for g in range(now.shape[1]):
            pull = 0.0
            for guide in (i, leader):
                if best[guide, g] != now[i, g]:
                    pull += rng.random() * (1.0 if best[guide, g] else -1.0)
            velocity[i, g] = min(max(inertia * velocity[i, g] + attraction * pull, -4.0), 4.0)
            odds = chance[g] * np.exp(velocity[i, g])
            moved[i, g] = rng.random() * (odds + 1 - chance[g]) < odds
    return moved


@kernel
def _ants(rng: np.random.Generator, n: int, chance: Floats, pheromone: Floats, greed: float) -> Bools:
    tours = np.empty((n, len(chance)), np.bool_)
    for i in range(n):
        for g in range(len(chance)):
            up, out = pheromone[g, 0] * (1 - chance[g]), pheromone[g, 1] * chance[g]
            edge = int(out > up if rng.random() < greed else rng.random() * (up + out) < out)
            tours[i, g] = edge == 1
            pheromone[g, edge] += (1 - pheromone[g, edge]) * 0.05 / n
    return tours


@kernel
def _clones(
    rng: np.random.Generator, cells: Bools, ranked: Ints, chance: Floats, mutation: float, newcomers: float
) -> Bools:
    n, clones = len(cells), np.empty_like(cells)
    for i in range(n):
        standing = (i / n) ** 2  # from 0 for the best. Squaring gives the best more clones.
        for g in range(cells.shape[1]):
            clones[i, g] = cells[ranked[int(standing * n / 2)], g]
        _mutate(rng, clones[i], chance, 1.0 if i >= n * (1 - newcomers) else mutation * (0.5 + standing))
    return clones
