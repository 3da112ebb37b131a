import math
import statistics

import numpy as np


def chance(state, u):
    return math.prod(p if down else 1 - p for down, p in zip(state, u, strict=True))


def pruned_probability(states, shed_mw, u, allowed_mw=0):
    found = {row.tobytes(): chance(row, u) for row, mw in zip(states, shed_mw, strict=True) if mw <= allowed_mw}
    return sum(found.values())


def pruned_epns(capacities, u, load, pruned, n, rng, least_mw=0):
    left = 1 - sum(chance(state, u) for state in pruned)
    shortfalls = []
    while len(shortfalls) < n:
        for state in (rng.random((n, len(u))) > 1 - u).tolist():
            if tuple(state) not in pruned:
                available = sum(mw for mw, down in zip(capacities.tolist(), state, strict=True) if not down)
                shortfalls.append(max(load - available, least_mw))
    return left * statistics.fmean(shortfalls[:n]), left * statistics.pstdev(shortfalls[:n]) / math.sqrt(n)


def pbil_step(v, population, fitness, k, alpha):
    best = sorted(range(len(population)), key=lambda i: fitness[i], reverse=True)[:k]
    return [old + alpha * (sum(population[i][j] for i in best) / k - old) for j, old in enumerate(v)]


def best_stop(evaluations, pruned, lolp, beta):
    plain = (1 - lolp) / (lolp * beta**2)
    totals = [spent + plain * (1 - gone / (1 - lolp)) for spent, gone in zip(evaluations, pruned, strict=True)]
    return [totals.index(min(totals)) + 1, round(min(totals))]


def first_dip(evaluations, pruned, lolp, beta):
    totals = evaluations + (1 - pruned - lolp) / (lolp * beta**2)
    g = next((g for g in range(len(totals) - 1) if totals[g + 1] > totals[g]), len(totals) - 1)
    return g + 1, totals[g]


def keeps_the_pruned(capacities, u, load, pruned, n, rng):
    """With nothing pruned, its loop has no end."""
    shortfalls = []
    while len(shortfalls) < n:
        down = rng.random(len(u)) < u
        if tuple(down) in pruned:
            shortfalls.append(max(load - capacities[~down].sum(), 0))
    return np.mean(shortfalls), np.std(shortfalls) / math.sqrt(n)


RIGHT = {"12.4": pruned_probability, "12.5": pruned_epns, "12.6": pbil_step, "12.7": best_stop}
WRONG = {
    "12.4": [
        lambda *given: pruned_probability(*given, allowed_mw=1),
        lambda states, shed_mw, u: pruned_probability(states, shed_mw, u[::-1]),
    ],
    "12.5": [
        keeps_the_pruned,
        lambda *given: pruned_epns(*given, least_mw=-math.inf),
        lambda mw, u, load, pruned, n, rng: pruned_epns(mw, u, load, set(), n, rng),
        lambda mw, u, load, pruned, n, rng: pruned_epns(mw[::-1], u, load, pruned, n, rng),
    ],
    "12.6": [
        lambda v, rows, fitness, k, alpha: pbil_step(v, rows, fitness, k, 0.1),
        lambda v, rows, fitness, k, alpha: pbil_step(v, rows, fitness, 1, alpha),
        lambda *given: np.clip(pbil_step(*given), 0.01, 0.99),
    ],
    "12.7": [
        first_dip,
        lambda evaluations, pruned, lolp, beta: best_stop(evaluations, pruned, lolp, 0.05),
        lambda evaluations, pruned, lolp, beta: best_stop(evaluations, pruned - lolp, lolp, beta),
    ],
}
