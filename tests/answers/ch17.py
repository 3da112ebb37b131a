import itertools

import numpy as np
import pandas as pd
from scipy.stats import norm


def losses_by_pandas(deficits, hours_a_day, first=0):
    short = pd.Series(deficits).loc[lambda mw: mw > 0]
    return [len(short), ((short.index + first) // hours_a_day).nunique(), short.sum()]


def capacity_by_bisection(worst_deficits, n_years, target):
    low, high = -1000, 1000
    while high - low > 0.01:
        middle = (low + high) / 2
        is_met = (np.array(worst_deficits) > middle).sum() / n_years <= target
        low, high = (low, middle) if is_met else (middle, high)
    return high


def shares_by_position(worth, names):
    orders = list(itertools.permutations(names))
    return {x: np.mean([worth(o[: o.index(x) + 1]) - worth(o[: o.index(x)]) for o in orders]) for x in names}


def risk_by_normal_steps(risk, forecast_mw, std, reach=3):
    p = np.diff(norm.cdf([-np.inf, *np.arange(-2.5, 3), np.inf]))
    return sum(p[k + 3] * risk(forecast_mw + k * std * forecast_mw) for k in range(-3, reach + 1))


def cuts_by_search(function, a, b, c, alphas):
    values = [[function(x) for x in np.linspace(b - (1 - t) * (b - a), b + (1 - t) * (c - b))] for t in alphas]
    return [[min(row), max(row)] for row in values]


RIGHT = {
    "17.1": losses_by_pandas,
    "17.2": capacity_by_bisection,
    "17.3": shares_by_position,
    "17.4": risk_by_normal_steps,
    "17.5": cuts_by_search,
}
WRONG = {
    "17.1": [lambda *given: losses_by_pandas(*given, first=1)],
    "17.2": [lambda mw, years, target: sorted(mw)[int(target * years)], lambda mw, years, target: max(mw)],
    "17.3": [lambda worth, names: {x: worth([x]) * worth(names) / sum(worth([y]) for y in names) for x in names}],
    "17.4": [lambda *given: risk_by_normal_steps(*given, reach=2)],
    "17.5": [lambda f, a, b, c, alphas: cuts_by_search(f, a, (a + c) / 2, c, alphas)],
}
