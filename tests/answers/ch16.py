from collections import Counter

import numpy as np


def shed(c_a, l_a, c_b, l_b, tie_mw, share):
    if not share:
        return max(0, l_a - c_a - np.clip(c_b - l_b, 0, tie_mw))
    served = min(1, (c_a + c_b) / (l_a + l_b)) * l_a
    return max(0, l_a - c_a - np.clip(served - c_a, -tie_mw, tie_mw))


def risk(table_a, l_a, table_b, l_b, tie_mw, tie_u, share):
    states = [
        (p * q * r, shed(a, l_a, b, l_b, mw, share))
        for a, p in table_a.items()
        for b, q in table_b.items()
        for mw, r in [(0, tie_u), (tie_mw, 1 - tie_u)]
    ]
    return [sum(p for p, mw in states if mw > 1e-9), sum(p * mw for p, mw in states)]


def lole(p_a, loads_a, p_b, loads_b, tie_mw, share):
    margin_a = (np.arange(len(p_a))[:, None] - loads_a)[:, None]
    margin_b = np.arange(len(p_b))[:, None] - loads_b
    lost = (margin_a < -tie_mw) | ((margin_a < share * tie_mw) & (margin_a + margin_b < 0))
    return np.einsum("a,b,abh->", p_a, p_b, lost)


def firm_by_bisection(p, loads, target_h):
    low, high = -1, 1000
    while high - low > 1:
        mw = (low + high) // 2
        met = sum(x for load in loads for c, x in enumerate(p) if c + mw < load) <= target_h
        low, high = (low, mw) if met else (mw, high)
    return high


def commit(capacities, failure_rates, load_mw, lead_time_h, most_risk):
    table = {0: 1.0}
    for n, (size, rate) in enumerate(zip(capacities, failure_rates, strict=True), start=1):
        up, old, table = np.exp(-rate * lead_time_h), table, Counter()
        for mw, p in old.items():
            table.update({mw: p * (1 - up), mw + size: p * up})
        short = sum(p for mw, p in table.items() if mw < load_mw)
        if short <= most_risk or n == len(capacities):
            return n, short


def risk_by_a_dict_of_ratings(table_a, l_a, table_b, l_b, tie_mw, tie_u, share):
    ratings = {tie_mw: 1 - tie_u, 0: tie_u}  # With a rating of 0, one entry overwrites the other.
    return sum(p * np.array(risk(table_a, l_a, table_b, l_b, mw, 0, share)) for mw, p in ratings.items())


RIGHT = {"16.1": shed, "16.2": risk, "16.3": lole, "16.4": firm_by_bisection, "16.5": commit}
WRONG = {
    "16.1": [lambda *given: shed(*given[:5], False), lambda a, x, b, y, mw, _: max(0, x - a - min(b - y, mw))],
    "16.2": [lambda *given: risk(*given[:5], 1 - given[5], given[6]), risk_by_a_dict_of_ratings],
    "16.3": [lambda *given: lole(*given[:4], 100, given[5])],
    "16.4": [lambda p, loads, h: firm_by_bisection(p, [max(loads)], h)],
    "16.5": [lambda mw, *rest: commit(sorted(mw)[::-1], *rest)],
}
