import numpy as np
from scipy.stats import sem


def states_as_lists(unavailabilities, n, rng):
    return [[rng.uniform() > 1 - u for u in unavailabilities] for _ in range(n)]


def epns_by_unit(capacities, unavailabilities, loads, n, rng, floor=0):
    available = sum(mw * (rng.random(n) > u) for mw, u in zip(capacities, unavailabilities, strict=True))
    shortfall = np.maximum(rng.choice(loads, n) - available, floor)
    return [np.mean(shortfall), np.std(shortfall) / n**0.5]


def until(next_batch, target, min_failures, max_samples, relative=True):
    scores = []
    while len(scores) < max_samples:
        scores.extend(next_batch())
        if sum(x > 0 for x in scores) >= min_failures and sem(scores) / (np.mean(scores) if relative else 1) < target:
            break
    return np.mean(scores), sem(scores), len(scores)


def saving(capacities, before, after, load, n, rng, apart=False):
    seed = rng.integers(2**32)
    draws = (np.random.default_rng(seed).random((n, len(u))) for u in (before, after))
    old, new = ((load - (r > u) @ capacities).clip(0) for r, u in zip(draws, (before, after), strict=True))
    return old.mean() - new.mean(), np.hypot(sem(old), sem(new)) if apart else sem(old - new)


def lolf_by_exits(capacities, failure_rates, repair_rates, loads, n, rng, step=1, floor=-np.inf):
    """A failure ends as often as it begins, so the hour after serves as well as the hour before."""
    lam, mu, loads = np.array(failure_rates), np.array(repair_rates), np.array(loads)
    up = rng.random((n, len(lam))) < mu / (lam + mu)
    hour = rng.integers(len(loads), size=n)
    exits = np.where(up, -lam, mu).sum(axis=1) + (up @ capacities >= loads[(hour + step) % len(loads)])
    scores = np.where(up @ capacities < loads[hour], exits.clip(floor), 0) * len(loads)
    return scores.mean(), sem(scores)


RIGHT = {"2.5": states_as_lists, "2.6": epns_by_unit, "2.7": until, "2.8": saving, "2.9": lolf_by_exits}
WRONG = {
    "2.5": [
        lambda u, n, rng: states_as_lists([u[0]] * len(u), n, rng),
        lambda u, n, rng: states_as_lists(u, n, np.random.default_rng(1)),
        lambda u, n, rng: rng.random((n, len(u))),
    ],
    "2.6": [
        lambda *given: epns_by_unit(*given, floor=-np.inf),
        lambda mw, u, loads, n, rng: epns_by_unit(mw, u, [rng.choice(loads)], n, rng),
    ],
    "2.7": [
        lambda *given: until(*given, relative=False),
        lambda next_batch, _, fewest, __: until(next_batch, 0, fewest, np.inf),
    ],
    "2.8": [lambda *given: saving(*given, apart=True)],
    "2.9": [lambda *given: lolf_by_exits(*given, step=0), lambda *given: lolf_by_exits(*given, floor=0)],
}
