from collections import Counter

import numpy as np
import pandas as pd
from scipy.signal import deconvolve


def table_by_convolution(capacities, unavailabilities):
    p = np.ones(1)
    for mw, u in zip(capacities, unavailabilities, strict=True):
        p = np.convolve(p, [u, *np.zeros(mw - 1), 1 - u])
    return {float(mw): x for mw, x in enumerate(p)}  # with rows of zero


def indices_by_pandas(table, loads):
    p = pd.Series(table)
    return [sum(p[p.index < x].sum() for x in loads), sum(p @ np.maximum(x - p.index, 0) for x in loads)]


def frequencies_backward(capacities, failure_rates, repair_rates, stale=False):
    p, f = Counter({0: 1}), Counter()
    for c, lam, mu in zip(capacities, failure_rates, repair_rates, strict=True):
        u, rows = lam / (lam + mu), {*p, *(mw + c for mw in p)}
        new = Counter({mw: u * p[mw] + (1 - u) * p[mw - c] for mw in rows})
        p = new if stale else p
        f = Counter({mw: u * (f[mw] + mu * p[mw]) + (1 - u) * (f[mw - c] - lam * p[mw - c]) for mw in rows})
        p = new
    return p, f


def entries(p, f, loads):
    steps = list(zip(np.roll(loads, 1), loads, strict=True))
    return sum(f[c] for _, x in steps for c in f if c < x), sum(p[c] for a, b in steps for c in p if a <= c < b)


def removed(p, size_mw, u, way=-1):
    return deconvolve(p[::way], [u, *np.zeros(size_mw - 1), 1 - u][::way])[0][::way].tolist()


RIGHT = {
    "1.5": table_by_convolution,
    "1.6": indices_by_pandas,
    "1.7": frequencies_backward,
    "1.8": entries,
    "1.9": removed,
}
WRONG = {
    "1.5": [
        lambda mw, u: table_by_convolution(mw, [u[0]] * len(u)),
        lambda mw, u: {**table_by_convolution(mw, u), 1: 0.01},
    ],
    "1.6": [lambda table, loads: indices_by_pandas(table, [np.mean(loads)] * len(loads))],
    "1.7": [lambda *fleet: frequencies_backward(*fleet, stale=True)],
    "1.8": [lambda p, f, loads: entries(p, f, np.add(loads, 1e-6))],
    "1.9": [lambda *given: removed(*given, way=1)],
}
