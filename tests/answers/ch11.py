import math

import numpy as np
from scipy import special, stats


def family_probability(n_down, n_units, u):
    return stats.binom.pmf(n_down, n_units, u).prod()


def tournament(fitness, rng):
    """The two rivals are never the same one, and a tie goes to the second."""
    one, other = rng.choice(len(fitness), 2, replace=False)
    return one if fitness[one] > fitness[other] else other


def make_child(mother, father, chance, mutation, rng):
    return [
        bool(rng.random() < chance) if rng.random() < mutation else bool(pair[rng.integers(2)])
        for pair in zip(mother, father, strict=True)
    ]


def one_cut(mother, father, chance, mutation, rng):
    cut = rng.integers(len(mother))
    child = np.append(mother[:cut], father[cut:])
    return make_child(child, child, chance, mutation, rng)


def new_velocity(velocity, state, own_best, leader, inertia, own_pull, leader_pull, low=-4):
    return [
        max(low, min(4, inertia * v + a * (own - x) + b * (best - x)))
        for v, x, own, best, a, b in zip(velocity, state, own_best, leader, own_pull, leader_pull, strict=True)
    ]


def move(velocity, chance, rng):
    return rng.logistic(size=len(velocity)) < velocity + special.logit(chance)


RIGHT = {"11.4": family_probability, "11.5": tournament, "11.6": make_child, "11.7": new_velocity, "11.8": move}
WRONG = {
    "11.4": [
        lambda k, n, u: family_probability(k, n, u[0]),
        lambda k, n, u: stats.binom.pmf(k, n, u).sum(),
        lambda k, n, u: stats.binom.pmf(k, n, u)[np.array(k) > 0].prod(),
        lambda *given: round(family_probability(*given), 6),
    ],
    "11.5": [
        lambda fitness, rng: list(fitness).index(max(rng.choice(fitness, 2))),
        lambda fitness, rng: fitness[tournament(fitness, rng)],
        lambda fitness, rng: tournament(fitness[:-1], rng),
        lambda fitness, rng: 1 + tournament(fitness[1:], rng),
        lambda fitness, rng: max(rng.integers(len(fitness), size=3), key=lambda i: fitness[i]),
    ],
    "11.6": [
        one_cut,
        lambda mother, father, *rest: make_child(mother, mother, *rest),
        lambda mother, father, chance, mutation, rng: make_child(mother, father, 0.2, mutation, rng),
        lambda mother, father, chance, mutation, rng: make_child(mother, father, chance, 0.1, rng),
        lambda mother, father, chance, mutation, rng: make_child(mother, father, mutation, chance, rng),
    ],
    "11.7": [
        lambda *given: new_velocity(*given, low=-math.inf),
        lambda v, x, own, leader, *rest: new_velocity(v, x, own, own, *rest),
        lambda v, x, own, leader, w, a, b: new_velocity(v, x, own, leader, 0.9, a, b),
        lambda v, x, own, leader, w, a, b: new_velocity(v, x, own, leader, w, w * a, w * b),
    ],
    "11.8": [
        lambda v, chance, rng: move(v, 0.2, rng),
        lambda v, chance, rng: move(0 * v, chance, rng),
        lambda v, chance, rng: rng.random(len(v)) < chance * np.exp(v),
        lambda v, chance, rng: rng.random(len(v)) < special.expit(v + np.log(chance)),
        lambda v, chance, rng: special.expit(v + special.logit(chance)),
    ],
}
