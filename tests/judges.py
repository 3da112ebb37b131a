"""Answers that share no code with the package, and small systems to ask them about."""

import itertools

import numpy as np
import pandas as pd
from scipy.optimize import linprog

import reltoolkit as rt
from benchmarks.systems import mesh as mesh


def within(estimate, value, value_error=0.0):
    """Whether a sampled estimate is within four standard errors of a value."""
    return abs(estimate.value - value) <= 4 * np.hypot(estimate.std_error, value_error) + 1e-12 * abs(value)


def flow_bounds(lines):
    """The least and the most flow of each row of a branches table."""
    back = lines.get("rating_back_mva", lines["rating_mva"]).fillna(lines["rating_mva"])
    return list(zip(-back, lines["rating_mva"], strict=True))


def least_curtailment(system, supply, demand, live, network="dc"):
    """By HiGHS, through scipy: the least total MW shed, and the least interruption cost at that total."""
    buses, lines = system.buses, system.branches[np.asarray(live, bool)]
    at, n, m = buses["bus"].to_numpy(), len(buses), len(lines)
    incidence = (lines[["from_bus"]].to_numpy() == at) * 1.0 - (lines[["to_bus"]].to_numpy() == at)
    equations = [np.hstack([np.eye(n), np.eye(n), -incidence.T, np.zeros((n, n))])]
    if network == "dc":
        equations.append(np.hstack([np.zeros((m, 2 * n)), np.eye(m), -incidence / lines[["x_pu"]].to_numpy()]))
    matrix = np.vstack(equations)
    right = np.concatenate([demand, np.zeros(len(matrix) - n)])
    bounds = [(0, mw) for mw in [*demand, *supply]] + flow_bounds(lines) + [(None, None)] * n
    tight = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
    total = np.concatenate([np.ones(n), np.zeros(2 * n + m)])
    least = linprog(total, A_eq=matrix, b_eq=right, bounds=bounds, options=tight)
    # The optimal face: a variable with a reduced cost stays at its bound.
    stuck = np.abs(least.lower.marginals + least.upper.marginals) > 1e-9
    face = [(x, x) if fixed else bound for x, fixed, bound in zip(least.x, stuck, bounds, strict=True)]
    cost = total.copy()
    cost[:n] = buses["iear_dollar_per_kwh"].fillna(0)
    return least.fun, linprog(cost, A_eq=matrix, b_eq=right, bounds=face, options=tight).fun


class Chain:
    """A small system as an explicit Markov chain: every state, every hour and every transition.

    `shed(down, derated, hour)` gives a state's curtailment, as one number or one a bus.
    """

    def __init__(self, system, shed, hours=None):
        self.period = system.period_h
        self.names, self.levels = list(system.components.index), []
        derating = system.units.set_index("name").reindex(self.names, columns=["derated_probability", "derated_mttr_h"])
        for row, (p_derated, stay) in zip(system.components.itertuples(), derating.to_numpy(), strict=True):
            outs = [(row.unavailability, row.repair_rate_per_yr / 8760)] + [(p_derated, 1 / stay)] * int(p_derated > 0)
            self.levels.append([(1 - sum(p for p, _ in outs), 0.0), *outs])
        self.states = list(itertools.product(*(range(len(levels)) for levels in self.levels)))
        self.probability = np.array([np.prod([self.levels[c][k][0] for c, k in enumerate(s)]) for s in self.states])
        hours = range(self.period) if hours is None else hours
        self.shed = np.array([[shed(self.named(s, 1), self.named(s, 2), h) for h in hours] for s in self.states])

    def named(self, state, level):
        return [name for name, k in zip(self.names, state, strict=True) if k == level]

    def indices(self):
        lost = self.shed > 1e-6
        entries = np.tensordot(self.probability, lost & ~np.roll(lost, 1, axis=1), 1)
        position = {state: i for i, state in enumerate(self.states)}
        for i, state in enumerate(self.states):
            for c, k in enumerate(state):
                if k:
                    j = position[(*state[:c], 0, *state[c + 1 :])]
                    entries = entries + self.probability[i] * self.levels[c][k][1] * (lost[i] != lost[j])
        return {
            "LOLE": np.tensordot(self.probability, lost, 1).mean(axis=0) * self.period,
            "EENS": np.tensordot(self.probability, self.shed * lost, 1).mean(axis=0) * self.period,
            "LOLF": entries.mean(axis=0) * self.period,
        }


def available_mw(system, down, derated):
    units = system.units.set_index("name")
    capacity = units["capacity_mw"].copy()
    if derated:
        capacity[derated] = units.loc[derated, "derated_capacity_mw"]
    return capacity.drop(down, errors="ignore")


def copper_chain(system):
    load, capacity = system.hourly_load_mw, {}

    def shed(down, derated, hour):
        key = (tuple(down), tuple(derated))
        if key not in capacity:
            capacity[key] = available_mw(system, down, derated).sum()
        return max(load[hour] - capacity[key], 0.0)

    return Chain(system, shed)


def plant():
    """Five units of odd sizes, one with a derated state, on two days of load."""
    units = pd.DataFrame(
        {
            "name": ["A", "B", "C", "D", "E"],
            "capacity_mw": [40.25, 40.25, 17.33, 60.0, 9.01],
            "forced_outage_rate": [0.06, 0.06, 0.15, 0.04, 0.3],
            "mttr_h": [12, 12, 5, 30, 2],
            "derated_capacity_mw": [None, None, None, 35.5, None],
            "derated_probability": [None, None, None, 0.1, None],
            "derated_mttr_h": [None, None, None, 8, None],
        }
    )
    hours = np.arange(48)
    return rt.System(units, load=95 + 25 * np.sin(hours * np.pi / 12) + 6 * np.cos(hours * 1.3), name="plant")


def seasonal():
    """Wind in two scenarios, hydro that changes at a month's end, and maintenance that ends as another begins."""
    units = {
        "name": ["A", "B", "H", "W"],
        "capacity_mw": [50, 40, 30, 12.5],
        "count": [1, 1, 1, 3],
        "forced_outage_rate": [0.1, 0.08, 0.05, 0.2],
        "mttr_h": [6, 4, 5, 3],
        "series": [None, None, "river", "wind"],
    }
    hours = np.arange(12)
    return rt.System(
        pd.DataFrame(units),
        load=pd.DataFrame({"load_mw": 78 + 9 * np.sin(hours), "hour_of_year": 738 + hours}),
        series=pd.DataFrame({"wind:calm": np.abs(np.cos(hours * 1.7)) / 2, "wind:gale": np.abs(np.sin(hours * 0.9))}),
        monthly_series=pd.DataFrame({"river": [1.0] + [0.55] * 11}),
        scenarios=pd.DataFrame({"scenario": ["calm", "gale"], "probability": [0.3, 0.7]}),
        maintenance=pd.DataFrame({"name": ["A", "B"], "start_h": [740, 743], "duration_h": [3, 2]}),
    )


def seasonal_truth():
    system, truth = seasonal(), {}
    for scenario, chance in [("calm", 0.3), ("gale", 0.7)]:
        wind, load = system.tables["series"][f"wind:{scenario}"].to_numpy(), system.hourly_load_mw

        def shed(down, derated, h, wind=wind, load=load):
            mw = {"A": 50 * (h not in (2, 3, 4)), "B": 40 * (h not in (5, 6)), "H": 30 * (1 if h < 6 else 0.55)}
            mw |= {f"W-{k}": 12.5 * wind[h] for k in (1, 2, 3)}
            return max(load[h] - sum(value for name, value in mw.items() if name not in down), 0)

        truth = {name: truth.get(name, 0) + chance * x for name, x in Chain(system, shed).indices().items()}
    return truth


def network_chain(system, network="dc"):
    """The chain of a system with a `load_pu` series, judged by HiGHS."""
    buses, at, scale = system.buses.set_index("bus"), system.units.set_index("name")["bus"], system.load["load_pu"]

    def shed(down, derated, hour):
        supply = available_mw(system, down, derated).groupby(at).sum().reindex(buses.index, fill_value=0)
        live = ~system.branches["name"].isin(down)
        return least_curtailment(system, supply, scale[hour] * buses["peak_load_mw"], live, network)[0]

    return Chain(system, shed)
