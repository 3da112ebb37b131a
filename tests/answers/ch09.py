import math

import numpy as np


def draw_path(failure_rates, repair_rates, hours, rng, overshoot=False):
    """A race of fresh clocks at each step."""
    path, now, down = [], 0.0, set()
    while now < hours:
        rates = [repair_rates[j] if j in down else lam for j, lam in enumerate(failure_rates)]
        wait, unit = min((-math.log(rng.random()) / rate, j) for j, rate in enumerate(rates))
        now += wait
        down ^= {unit}
        path.append([now, unit])
    return path if overshoot else path[:-1]


def tally(path, n_units, hours):
    failures, hours_up, sign = [0] * n_units, [hours] * n_units, [-1] * n_units
    for time, unit in path:
        failures[unit] += sign[unit] < 0
        hours_up[unit] += sign[unit] * (hours - time)
        sign[unit] *= -1
    return failures, hours_up


def density(path, failure_rates, hours, repair_rate=0.7):
    """Eq. 8 of Wang, Guo and Wu, stay by stay. The repair rate cancels in a ratio."""
    value, before, down = 1.0, 0.0, np.zeros(len(failure_rates), bool)
    for time, unit in path:
        rates = np.where(down, repair_rate, failure_rates)
        value *= rates[unit] * math.exp(-rates.sum() * (time - before))
        before, down[unit] = time, not down[unit]
    return value * math.exp(-np.where(down, repair_rate, failure_rates).sum() * (hours - before))


def path_ratio(path, rates, distorted, hours):
    return density(path, rates, hours) / density(path, distorted, hours)


def fit_rates(paths, scores, rates, distorted, hours):
    weights = [score * path_ratio(path, rates, distorted, hours) for path, score in zip(paths, scores, strict=True)]
    failures, hours_up = zip(*(tally(path, len(rates), hours) for path in paths), strict=True)
    return np.dot(weights, failures) / np.dot(weights, hours_up)


RIGHT = {"9.5": draw_path, "9.6": tally, "9.7": path_ratio, "9.8": fit_rates}
WRONG = {
    "9.5": [
        lambda *given: draw_path(*given, overshoot=True),
        lambda *given: draw_path(*given)[:1],
        lambda *given: [(unit, time) for time, unit in draw_path(*given)],
    ],
    "9.6": [lambda *given: tally(*given)[::-1]],
    "9.7": [lambda path, *rest: path_ratio(path[:1], *rest)],
    "9.8": [lambda paths, scores, rates, distorted, hours: fit_rates(paths, scores, distorted, rates, hours)],
}
