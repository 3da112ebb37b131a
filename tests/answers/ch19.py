import numpy as np
import pandas as pd


def by_columns(faults, least=0):
    rates = [rate for rate, _ in faults]
    columns = list(zip(*(hours for _, hours in faults), strict=True))
    felt = [sum(rate for rate, h in zip(rates, column, strict=True) if h > least) for column in columns]
    return felt, [np.dot(rates, column) for column in columns]


def by_pandas(rates, outage_h, customers, loads_mw):
    share = pd.Series(customers) / sum(customers)
    return share @ rates, share @ outage_h, (share @ outage_h) / (share @ rates), pd.Series(loads_mw) @ outage_h


def who_waits(faulted, sections, tie):
    return np.where(np.equal(sections, faulted) if tie else np.greater_equal(sections, faulted), 5, 1)


def from_the_far_end(main_km, points, transformer_h, tie, others_h=0):
    rows = []
    for i, (_, km, has_transformer, *_) in reversed(list(enumerate(points))):
        for rate, hours in [(0.015 * has_transformer, transformer_h), (0.065 * km, 5)]:
            rows.append([rate, tuple(hours if j == i else others_h for j in range(len(points)))])
    return rows + [[0.065 * km, who_waits(k, [p[0] for p in points], tie)] for k, km in enumerate(main_km)]


def one_clock(faults, years, rng, shared=True):
    """For the whole feeder. Each event is then given to a component."""
    rates, hours = np.array([rate for rate, _ in faults]), np.array([hours for _, hours in faults])
    events = rng.poisson(rates.sum() * years)
    when, effects = rng.integers(years, size=events), hours[rng.choice(len(rates), events, p=rates / rates.sum())]
    result = np.zeros((2, years, hours.shape[1]))
    np.add.at(result[0], when, effects > 0)
    np.add.at(result[1], when, effects * rng.exponential(size=(events, 1) if shared else effects.shape))
    return result


def on_own_clocks(faults, years, rng, waits=True, redraws=True):
    counts, outage_h = np.zeros((2, years, len(faults[0][1])))
    for rate, hours in faults:
        clock, factor = waits * rng.exponential(1 / rate), rng.exponential()
        while clock < years:
            counts[int(clock)] += np.greater(hours, 0)
            outage_h[int(clock)] += np.multiply(hours, rng.exponential() if redraws else factor)
            clock += rng.exponential(1 / rate)
    return counts, outage_h


RIGHT = {"19.1": by_columns, "19.2": by_pandas, "19.3": who_waits, "19.4": from_the_far_end, "19.5": one_clock}
WRONG = {
    "19.1": [lambda faults: by_columns(faults, least=1)],
    "19.2": [lambda f, u, n, mw: by_pandas(f, u, n, np.multiply(mw, n))],
    "19.3": [lambda faulted, sections, tie: who_waits(faulted, range(len(sections)), tie)],
    "19.4": [lambda *given: from_the_far_end(*given, others_h=1), lambda *_: [(0.1, None)], lambda *_: [0.1, 0.2]],
    "19.5": [
        lambda *given: one_clock(*given, shared=False),
        lambda *given: on_own_clocks(*given, waits=False),
        lambda *given: on_own_clocks(*given, redraws=False),
        lambda *given: one_clock(*given).mean(axis=1),
        lambda faults, years, rng: one_clock([(1 / rate, hours) for rate, hours in faults], years, rng),
    ],
}
