import math

import numpy as np


def shortfall_bound(prices, rating_prices, ratings, capacities, loads):
    s = sum(p * (load - mw) for p, load, mw in zip(prices, loads, capacities, strict=True))
    s -= sum((p - 1) * load for p, load in zip(prices, loads, strict=True) if p > 1)
    s += sum(p * mw for p, mw in zip(prices, capacities, strict=True) if p < 0)
    return s - np.dot(rating_prices, ratings)


def tilt(u, terms, theta):
    return [p / (p + (1 - p) * math.exp(-theta * t)) for p, t in zip(u, terms, strict=True)]


def aim(u, terms, s0, high=1.0):
    low = 0.0
    while high - low > 1e-5:
        theta = (low + high) / 2
        low, high = (theta, high) if s0 + np.dot(terms, tilt(u, terms, theta)) < 0 else (low, theta)
    return [theta, tilt(u, terms, theta)]


def draw_mixture(parts, shares, n, rng):
    counts = rng.multinomial(n, shares)
    return [rng.binomial(1, v).tolist() for v, count in zip(parts, counts, strict=True) for _ in range(count)]


def mixture_ratio(down, u, parts, shares):
    def chance(state, v):
        return math.prod(p if is_down else 1 - p for is_down, p in zip(state, v, strict=True))

    return [1 / sum(a * chance(x, v) / chance(x, u) for a, v in zip(shares, parts, strict=True)) for x in down]


def mode_probability(u, terms, s0, theta, n, rng, only_failures=False):
    v = tilt(u, terms, theta)
    m = math.exp(theta * s0) * math.prod(1 + p * math.expm1(theta * t) for p, t in zip(u, terms, strict=True))
    s = s0 + rng.binomial(1, v, (n, len(u))) @ terms
    scores = np.where(s > 0, m * np.exp(-theta * s), 0)
    return scores.mean(), np.std(scores[s > 0] if only_failures else scores) / math.sqrt(n)


RIGHT = {"18.1": shortfall_bound, "18.2": aim, "18.3": draw_mixture, "18.4": mixture_ratio, "18.5": mode_probability}
WRONG = {
    "18.1": [
        lambda prices, mu, ratings, mw, loads: shortfall_bound(prices, mu, ratings, loads, mw),
        lambda prices, mu, ratings, mw, loads: shortfall_bound(prices, mu, 0 * ratings + ratings[0], mw, loads),
        lambda prices, mu, ratings, mw, loads: shortfall_bound(prices, mu * (mu == mu.max()), ratings, mw, loads),
    ],
    "18.2": [
        lambda u, terms, s0: aim(u, terms, s0)[::-1],
        lambda u, terms, s0: aim(u, terms, s0)[1],
        lambda u, terms, s0: aim(u, terms, s0, high=0.5),
        lambda u, terms, s0: aim(0 * u + u[0], terms, s0),
        lambda u, terms, s0: aim(u, terms, -abs(s0)),
    ],
    "18.3": [
        lambda parts, shares, n, rng: draw_mixture(parts, shares[::-1], n, rng),
        lambda parts, shares, n, rng: draw_mixture(parts, shares, n + 1, rng),
        lambda parts, shares, n, rng: rng.random((n, 1)) < parts[rng.choice(len(parts), n, p=shares)],
        lambda parts, shares, n, rng: rng.random(parts.shape[1]) < parts[rng.choice(len(parts), n, p=shares)],
    ],
    "18.4": [
        lambda down, u, parts, shares: mixture_ratio(down, parts[0], parts, shares),
        lambda down, u, parts, shares: mixture_ratio(~down, u, parts, shares),
        lambda down, u, parts, shares: mixture_ratio(down, u, parts[:2], shares[:2]),
    ],
    "18.5": [
        lambda *given: mode_probability(*given, only_failures=True),
        lambda u, terms, s0, theta, n, rng: mode_probability(u, terms, s0, 0, n, rng),
        lambda u, terms, s0, theta, n, rng: mode_probability(u, terms, s0, aim(u, terms, s0)[0], n, rng),
    ],
}
