import itertools

import numpy as np


def damage_by_hand(duration_h, durations, costs, slope=False):
    points = [(0, 0), *zip(durations, costs, strict=True)]
    for (x0, y0), (x1, y1) in itertools.pairwise(points):
        if duration_h <= x1 or (slope and x1 == durations[-1]):
            return y0 + (y1 - y0) * (duration_h - x0) / (x1 - x0)
    return duration_h * costs[-1] / durations[-1]


def thin_blocks(hours, mw, thickness=0.25):
    blocks = []
    for top in np.arange(max(mw) // thickness, 0, -1) * thickness:
        off = np.array(mw) >= top
        blocks += [[top - thickness, top, x] for x in np.bincount(np.cumsum(~off), off * np.array(hours)) if x]
    return np.array(blocks)


def cost_by_slices(blocks, bands, per_kwh=False):
    slices = [(mw, hours) for bottom, top, hours in blocks for mw in np.arange(bottom, top, 0.25)]
    return sum(250 * f(h) * (h if per_kwh else 1) for mw, h in slices for low, high, f in bands if low <= mw < high)


def least_total(lolc, plans, interest, life=None):
    totals = {"nothing": lolc}
    for name, (investment, years, left) in plans.items():
        growth = (1 + interest) ** (life or years)
        totals[name] = left + investment * interest * growth / (growth - 1)
    best = min(totals, key=totals.get)
    return [best, lolc - totals[best]]


RIGHT = {"5.4": damage_by_hand, "5.5": thin_blocks, "5.6": cost_by_slices, "5.7": least_total}
WRONG = {
    "5.4": [lambda *given: damage_by_hand(*given, slope=True)],
    "5.5": [
        lambda hours, mw: thin_blocks([1] * len(hours), mw),
        lambda *given: thin_blocks(*given) * [0, 1, 1],
        lambda *given: thin_blocks(*given, thickness=1),
        lambda *given: set(map(tuple, thin_blocks(*given))),
    ],
    "5.6": [lambda *given: cost_by_slices(*given, per_kwh=True)],
    "5.7": [lambda *given: least_total(*given, life=20)],
}
