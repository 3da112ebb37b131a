"""The whole Markov chain of a small system whose failure rates change by the hour, solved by matrix exponentials."""

import itertools
from functools import cache

import numpy as np
import pandas as pd
from judges import least_curtailment
from scipy.linalg import expm

import reltoolkit as rt


def solve(outages, multiplier, shed):
    """LOLE, EENS and LOLF by [hour, place], for one scenario.

    `outages[c]` lists the (probability, hours to repair) of component c where its `multiplier[hour, c]` is 1.
    `shed(state, hour)` gives the MW at each place, where a state has 0 for up, or the outage's number from 1.
    """
    states = list(itertools.product(*(range(1 + len(own)) for own in outages)))
    n, hours = len(states), range(len(multiplier))
    rates = np.zeros((len(multiplier), n, n))
    for i, state in enumerate(states):
        for c, k in enumerate(state):
            if k:
                j = states.index((*state[:c], 0, *state[c + 1 :]))
                probability, repair_h = outages[c][k - 1]
                up = 1 - sum(p for p, _ in outages[c])
                rates[:, i, j] = 1 / repair_h
                rates[:, j, i] = multiplier[:, c] * probability / up / repair_h
    steps = []
    for own in rates:  # The upper right block is the integral over the hour.
        generator = own - np.diag(own.sum(axis=1))
        steps.append(expm(np.block([[generator, np.eye(n)], [np.zeros((n, 2 * n))]]))[:n])
    period = np.linalg.multi_dot([np.eye(n), *(step[:, :n] for step in steps)])
    p = np.linalg.lstsq(np.vstack([period.T - np.eye(n), np.ones(n)]), np.append(np.zeros(n), 1), rcond=None)[0]

    mw = np.array([[np.atleast_1d(shed(state, hour)) for state in states] for hour in hours])
    lost = (mw > 1e-6) * 1.0
    rows = []
    for h in hours:
        time = p @ steps[h][:, n:]
        entries = p @ (lost[h] * (1 - lost[h - 1])) + time @ ((1 - lost[h]) * (rates[h] @ lost[h]))
        rows.append([time @ lost[h], time @ (mw[h] * lost[h]), entries])
        p = p @ steps[h][:, :n]
    return dict(zip(("LOLE", "EENS", "LOLF"), np.swapaxes(rows, 0, 1), strict=True))


HOURS = np.arange(24)
COLD = {"mild": np.where((HOURS > 5) & (HOURS < 9), 3.0, 0.0), "harsh": np.where(HOURS > 15, 12.0, 0.5)}
CHANCE = {"mild": 0.8, "harsh": 0.2}
WIND = np.abs(np.cos(0.7 * HOURS)) * (HOURS != 3)
LOAD = 105 + 20 * np.sin(HOURS * np.pi / 12 - 3) + 5 * np.cos(1.3 * HOURS)


def frosty_plant():
    """Two buses, a derated state, a quick repair, wind, maintenance and two scenarios. Bus 1 sheds first."""
    units = {
        "name": ["A", "B", "C", "D", "W"],
        "bus": 1,
        "capacity_mw": [60, 40.5, 40.5, 17, 25],
        "forced_outage_rate": [0.04, 0.06, 0.06, 0.1, 0.15],
        "mttr_h": [9, 0.4, 5, 3, 4],
        "derated_capacity_mw": [35.5, None, None, None, None],
        "derated_probability": [0.1, None, None, None, None],
        "derated_mttr_h": [2, None, None, None, None],
        "series": [None, None, None, None, "wind"],
        "failure_series": ["cold", "cold", None, None, "cold"],
    }
    return rt.System(
        pd.DataFrame(units),
        pd.DataFrame({"bus": [1, 2], "peak_load_mw": [25, 75], "iear_dollar_per_kwh": [1, 2]}),
        load=pd.DataFrame({"load_pu": LOAD / 100}),
        series=pd.DataFrame({"wind": WIND, **{f"cold:{name}": series for name, series in COLD.items()}}),
        scenarios=pd.DataFrame({"scenario": list(CHANCE), "probability": list(CHANCE.values())}),
        maintenance=pd.DataFrame({"name": ["B", "D"], "start_h": [4, 7], "duration_h": [3, 12]}),
    )


@cache
def frosty_plant_truth(scenario):
    """The places are the system and its two buses."""
    outages = [[(0.04, 9), (0.1, 2)], [(0.06, 0.4)], [(0.06, 5)], [(0.1, 3)], [(0.15, 4)]]

    def shed(state, h):
        full = [60, 40.5 * (not 4 <= h < 7), 40.5, 17 * (not 7 <= h < 19), 25 * WIND[h]]
        short = max(LOAD[h] - sum((mw, 0, 35.5)[k] for mw, k in zip(full, state, strict=True)), 0)
        return [short, min(short, LOAD[h] / 4), max(short - LOAD[h] / 4, 0)]

    return solve(outages, np.where([1, 1, 0, 0, 1], COLD[scenario][:, None], 1.0), shed)


STORM = np.array([0.2, 0.2, 80, 80, 1, 0.2, 0, 0])
FROST = np.array([1, 1, 1, 6, 6, 6, 1, 1.0])
TOWN_LOAD = np.array([0.6, 0.8, 0.8, 1, 1, 0.8, 0.6, 0.6])


def stormy_ring(rarity=1.0):
    """Three buses. A storm strikes two of the lines, and a frost one of the units."""
    units = {
        "name": ["A", "B"],
        "bus": [1, 2],
        "capacity_mw": [100, 70],
        "forced_outage_rate": rarity * np.array([0.02, 0.05]),
        "mttr_h": [5, 3],
        "failure_series": ["frost", None],
    }
    branches = {
        "name": ["X", "Y", "Z"],
        "from_bus": [1, 1, 2],
        "to_bus": [2, 3, 3],
        "x_pu": [0.1, 0.1, 0.1],
        "rating_mva": [90, 55, 55],
        "forced_outage_rate": rarity * 0.004,
        "mttr_h": [2, 2, 4],
        "failure_series": [None, "storm", "storm"],
    }
    return rt.System(
        pd.DataFrame(units),
        pd.DataFrame({"bus": [1, 2, 3], "peak_load_mw": [0, 20, 60], "iear_dollar_per_kwh": [1, 2, 3]}),
        pd.DataFrame(branches),
        pd.DataFrame({"load_pu": TOWN_LOAD}),
        series=pd.DataFrame({"storm": STORM, "frost": FROST}),
    )


@cache
def _shed_in_ring(state, level):
    up = np.array(state) == 0
    return least_curtailment(_RING(), [100 * up[0], 70 * up[1], 0], level * np.array([0, 20, 60]), up[2:])[0]


_RING = cache(stormy_ring)


def stormy_ring_truth(rarity=1.0):
    outages = [[(rarity * p, hours)] for p, hours in [(0.02, 5), (0.05, 3), (0.004, 2), (0.004, 2), (0.004, 4)]]
    calm = np.ones(len(STORM))
    multiplier = np.column_stack([FROST, calm, calm, STORM, STORM])
    truth = solve(outages, multiplier, lambda state, hour: _shed_in_ring(state, TOWN_LOAD[hour]))
    return {name: by_hour.sum() for name, by_hour in truth.items()}
