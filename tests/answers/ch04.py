import itertools

import numpy as np


def history_in_one_draw(failure_rate, repair_rate, hours, rng, clip=True, draw=None):
    down = (np.arange(200) + (rng.random() < failure_rate / (failure_rate + repair_rate))) % 2 == 1
    means = 1 / np.where(down, repair_rate, failure_rate)
    ends = np.cumsum(draw(means) if draw else rng.exponential(means))
    starts = np.append(0, ends[:-1])
    return np.column_stack([starts, ends.clip(max=hours) if clip else ends])[down & (starts < hours)]


def stretches_by_arrays(capacities, outages, loads, hourly=False):
    changes = [] if hourly else [time for unit in outages for pair in unit for time in pair]
    cuts = np.union1d(np.arange(len(loads) + 1), changes)
    available = np.full(len(cuts) - 1, sum(capacities))
    for mw, unit in zip(capacities, outages, strict=True):
        for start, end in unit:
            available[(cuts[:-1] >= start) & (cuts[:-1] < end)] -= mw
    return np.column_stack([np.diff(cuts), available, np.array(loads)[cuts[:-1].astype(int)]])


def totals_by_groups(stretches, wrap=False):
    short = [(hours, load - mw) for hours, mw, load in stretches if mw < load]
    runs = [is_short for is_short, _ in itertools.groupby(mw < load for _, mw, load in stretches)]
    count = sum(runs[1:]) + (wrap and runs[0] and not runs[-1])
    return [sum(hours for hours, _ in short), sum(hours * mw for hours, mw in short), count]


def step_by_search(down, failure_rates, repair_rates, rng, reuse=False):
    edges = np.cumsum(np.where(down, repair_rates, failure_rates))
    r = rng.random()
    return -np.log(r) / edges[-1], np.searchsorted(edges, (r if reuse else rng.random()) * edges[-1])


def count_by_labels(short, n, rng, wrap=False):
    short = np.array(short)
    labels = np.cumsum(~short)
    if wrap:
        labels[labels == labels[-1]] = 0
    lengths = np.bincount(labels, short)
    scores = [len(short) / lengths[labels[h]] if short[h] else 0 for h in rng.integers(len(short), size=n)]
    return np.mean(scores), np.std(scores) / n**0.5


RIGHT = {
    "4.5": history_in_one_draw,
    "4.6": stretches_by_arrays,
    "4.7": totals_by_groups,
    "4.8": step_by_search,
    "4.9": count_by_labels,
}
WRONG = {
    "4.5": [
        lambda *given: history_in_one_draw(*given, clip=False),
        lambda *given: history_in_one_draw(*given, draw=lambda means: given[-1].uniform(0, 2 * means)),
        lambda *given: history_in_one_draw(*given).round(),
        lambda *given: history_in_one_draw(*given, draw=lambda means: given[-1].exponential(1 / means)),
    ],
    "4.6": [lambda *given: stretches_by_arrays(*given, hourly=True)],
    "4.7": [lambda stretches: totals_by_groups(stretches, wrap=True)],
    "4.8": [
        lambda *given: step_by_search(*given, reuse=True),
        lambda *given: step_by_search(*given)[::-1],
        lambda *given: (step_by_search(*given)[0], np.array([0])),
    ],
    "4.9": [lambda *given: count_by_labels(*given, wrap=True)],
}
