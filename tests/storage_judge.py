"""Stores on a network, by linear programmes that share no code with the package."""

import numpy as np
import pandas as pd
from scipy.optimize import linprog

import reltoolkit as rt


def random_network(seed, n_stores=2, hours=24):
    """Nothing in it ever fails. Its wind and its loads swing, so that stores work hard behind congestion."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(3, 6))
    ends = [(int(rng.integers(b)), b) for b in range(1, n)] + [tuple(rng.choice(n, 2, replace=False)) for _ in range(2)]
    branches = pd.DataFrame(ends, columns=["from_bus", "to_bus"]).assign(
        name=[f"L{k}" for k in range(len(ends))],
        x_pu=rng.uniform(0.03, 0.4, len(ends)),
        rating_mva=rng.uniform(10, 60, len(ends)),
        forced_outage_rate=0.0,
    )
    units = pd.DataFrame(
        {"name": ["G", "W"], "bus": [0, n - 1], "capacity_mw": [25 * n, 50], "series": [None, "wind"]}
    ).assign(forced_outage_rate=0.0)
    swing = 1 + 0.8 * np.sin(np.arange(hours) * 2 * np.pi / 12)
    load = pd.DataFrame({str(b): swing * rng.uniform(8, 32, hours) for b in range(n)})
    energy = rng.uniform(15, 90, n_stores)
    storage = pd.DataFrame(
        {
            "name": [f"S{k}" for k in range(n_stores)],
            "bus": rng.integers(n, size=n_stores),
            "power_mw": rng.uniform(5, 40, n_stores),
            "charge_mw": rng.uniform(5, 80, n_stores),
            "energy_mwh": energy,
            "initial_mwh": energy * rng.random(n_stores),
            "efficiency": rng.uniform(0.6, 1, n_stores),
            "inflow_mw": rng.uniform(0, 6, n_stores) * (rng.random(n_stores) < 0.5),
            "inflow_series": "river",
        }
    )
    series = pd.DataFrame({"wind": rng.random(hours), "river": rng.uniform(0, 2, hours)})
    return rt.System(units, None, branches, load, series=series, storage=storage)


def simulate(system, network):
    """LOLE and EENS of such a system, with the stores in the order of their table."""
    stores = system.tables["storage"]
    energy, full = stores["initial_mwh"].to_numpy().copy(), stores["energy_mwh"].to_numpy()
    lole = eens = 0.0
    for hour in range(system.period_h):
        inflow = stores["inflow_mw"].to_numpy() * system.tables["series"]["river"][hour]
        left = 1.0
        while left > 1e-12:
            give = np.where(energy > 1e-9, stores["power_mw"], np.minimum(stores["power_mw"], inflow))
            take = np.where(energy < full - 1e-9, stores["charge_mw"], 0.0)
            shed, power = _dispatch(system, network, hour, give, take)
            gain = inflow - np.where(power > 0, power, power * stores["efficiency"])
            to_empty = [e / -g for e, g in zip(energy, gain, strict=True) if g < 0 and e > 1e-9]
            to_fill = [(f - e) / g for e, f, g, p in zip(energy, full, gain, power, strict=True) if p < 0]
            step = min([left, *to_empty, *to_fill])
            energy = np.clip(energy + gain * step, 0, full)
            lole += step * (shed > 1e-5)
            eens += step * shed
            left -= step
    return lole, eens


def _dispatch(system, network, hour, give, take):
    """The variables are each bus's generation, curtailment and angle, each branch's flow, and each store's power."""
    tables = system.tables
    lines, units, stores = tables["branches"], tables["units"], tables["storage"]
    n, m, k = len(tables["load"].columns), len(lines), len(stores)
    load = np.array([tables["load"][str(b)][hour] for b in range(n)])
    supply = np.bincount(units["bus"], units["capacity_mw"] * [1, tables["series"]["wind"][hour]], n)
    incidence = np.eye(n)[lines["from_bus"]] - np.eye(n)[lines["to_bus"]]
    equalities = np.hstack([np.eye(n), np.eye(n), np.zeros((n, n)), -incidence.T, np.eye(n)[stores["bus"]].T])
    if network == "dc":
        by_angle = incidence / lines["x_pu"].to_numpy()[:, None]
        ohm = np.hstack([np.zeros((m, 2 * n)), by_angle, -np.eye(m), np.zeros((m, k))])
        equalities = np.vstack([equalities, ohm])
    right = np.append(load, np.zeros(len(equalities) - n))
    rating = [1e6] * m if network == "copperplate" else lines["rating_mva"]
    fixed = [*((0, s) for s in supply), *((0, d) for d in load), *[(None, None)] * n, *((-r, r) for r in rating)]
    shed = np.repeat([0.0, 1.0, 0.0], [n, n, n + m + k])
    limits = [(0.0, g) for g in give]

    def least(cost, most_shed):
        answer = linprog(cost, [shed], [most_shed], equalities, right, fixed + limits)
        assert answer.success
        return answer.fun

    least_shed = least(shed, 1e6)
    own = np.eye(len(shed))[-k:]
    for store in reversed(range(k)):
        mw = least(own[store], least_shed + 1e-9 * (k - store))
        limits[store] = (mw, mw) if mw > 1e-6 else (0.0, 0.0)
    for store in range(k):
        if limits[store][0] == 0 and take[store]:
            limits[store] = (-take[store], 0.0)
            mw = least(own[store], least_shed + 1e-9 * (k + store + 1))
            limits[store] = (mw, mw) if mw < -1e-6 else (0.0, 0.0)
    return least_shed, np.array([low for low, _ in limits])
