from collections import Counter

import numpy as np
from scipy.stats import linregress, qmc, sem


def hypercube_by_scipy(m, n_units, rng):
    return qmc.LatinHypercube(n_units, seed=rng).random(m).tolist()


def strata_by_the_rest(capacities, unavailabilities, load, counts, rng, power=2):
    value = variance = 0
    for fixed, n in counts.items():
        k = len(fixed)
        p = np.prod([u if down else 1 - u for down, u in zip(fixed, unavailabilities, strict=False)])
        firm = sum(mw for down, mw in zip(fixed, capacities, strict=False) if not down)
        rest = rng.binomial(1, 1 - np.array(unavailabilities[k:]), (n, len(capacities) - k)) @ capacities[k:]
        scores = np.maximum(load - firm - rest, 0)
        value += p * scores.mean()
        variance += p**power * scores.var() / n
    return value, variance**0.5


def by_regression(scores, controls, control_mean):
    if len(set(controls)) == 1:
        return np.mean(scores), sem(scores)
    line = linregress(controls, scores)
    return line.intercept + line.slope * control_mean, sem(scores - line.slope * controls)


def by_logarithms(unavailabilities, distorted, n, rng):
    u, v = np.array(unavailabilities), np.array(distorted)
    down = rng.random((n, len(u))) > 1 - v
    return down.tolist(), np.exp(down @ np.log(u / v) + ~down @ np.log((1 - u) / (1 - v))).tolist()


def gain_by_tables(capacities, unavailabilities, distorted, load):
    def below(factors):
        table = Counter({0: 1})
        for c, (down, up) in zip(capacities, factors, strict=True):
            table = Counter({mw: down * table[mw] + up * table[mw - c] for mw in range(sum(capacities) + 1)})
        return sum(x for mw, x in table.items() if mw < load)

    p = below([(u, 1 - u) for u in unavailabilities])
    square = below([(u * u / v, (1 - u) ** 2 / (1 - v)) for u, v in zip(unavailabilities, distorted, strict=True)])
    return (p - p * p) / (square - p * p)


RIGHT = {
    "7.4": hypercube_by_scipy,
    "7.5": strata_by_the_rest,
    "7.6": by_regression,
    "7.7": by_logarithms,
    "7.8": gain_by_tables,
}
WRONG = {
    "7.4": [
        lambda m, k, rng: rng.permutation(np.sort(hypercube_by_scipy(m, k, rng), axis=0)),
        lambda m, k, rng: hypercube_by_scipy(k, m, rng),
        lambda m, k, rng: (rng.random((m, k)).argsort(axis=0) + rng.random((m, 1))) / m,
    ],
    "7.5": [lambda *given: strata_by_the_rest(*given, power=1)],
    "7.6": [lambda scores, controls, mean: by_regression(controls, scores, mean)],
    "7.7": [
        lambda *given: (by_logarithms(*given)[0], np.ones(given[2])),
        lambda *given: (by_logarithms(*given)[0], by_logarithms(*given)[1]),
    ],
    "7.8": [lambda mw, u, v, load: gain_by_tables(mw, u, v, load + 1e-6)],
}
