import math

import numpy as np


def update(elite, weights):
    return [sum(w for w, down in zip(weights, column, strict=True) if down) / sum(weights) for column in elite.T]


def train(capacities, u, load, n, rho, rng, limits=True, inverted=False):
    v, level = list(u), math.inf
    while level > load:
        down = rng.binomial(1, v, (n, len(u))).astype(bool)
        available = sum(capacities) - down @ capacities
        level = max(np.percentile(available, 100 * rho), load)
        elite = down[available < level]
        weights = np.where(elite, u, 1 - u).prod(axis=1) / np.where(elite, v, np.subtract(1, v)).prod(axis=1)
        v = update(elite, 1 / weights if inverted else weights)
        if limits:
            v = [min(max(new, old), 0.95) for new, old in zip(v, u, strict=True)]
    return v


def effective_size(scores):
    shares = [score / sum(scores) for score in scores if score]
    return 1 / sum(share**2 for share in shares) if shares else 0


def pool(v, capacities, u):
    same = np.equal.outer(capacities, capacities) & np.equal.outer(u, u)
    return same @ v / same.sum(axis=1)


RIGHT = {"8.4": update, "8.5": train, "8.6": effective_size, "8.7": pool}
WRONG = {
    "8.4": [lambda elite, weights: update(elite, 1 / weights)],
    "8.5": [lambda *given: train(*given, limits=False), lambda *given: train(*given, inverted=True)],
    "8.6": [lambda scores: scores.sum() ** 2 / (scores**2).sum()],
    "8.7": [lambda v, capacities, u: v],
}
