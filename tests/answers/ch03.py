import numpy as np
import pandas as pd
from scipy.optimize import linprog

import reltoolkit as rt


def flows_by_pseudo_inverse(injections, branches):
    incidence = np.array([np.eye(len(injections))[i] - np.eye(len(injections))[j] for i, j, _, _ in branches])
    per_angle = incidence / [[x] for _, _, x, _ in branches]
    return tuple(per_angle @ np.linalg.pinv(incidence.T @ per_angle) @ injections)


def shed_by_the_library(capacities, loads, branches, network="dc"):
    units = pd.DataFrame({"bus": range(len(loads)), "capacity_mw": capacities, "forced_outage_rate": 0.1})
    lines = pd.DataFrame(branches, columns=["from_bus", "to_bus", "x_pu", "rating_mva"])
    system = rt.System(
        units.assign(name="G" + units["bus"].astype(str)).query("capacity_mw > 0"),
        buses=pd.DataFrame({"bus": range(len(loads)), "peak_load_mw": loads}),
        branches=lines.assign(name="L" + lines.index.astype(str), forced_outage_rate=0.01),
    )
    return rt.evaluate(system, network=network).curtailment_mw + 1e-10


def shed_with_narrow_angles(capacities, loads, branches):
    """The angles lie within ±π, although they are in hundredths of a radian."""
    bus = np.eye(len(loads))
    incidence = np.array([bus[i] - bus[j] for i, j, _, _ in branches])
    _, _, x, ratings = np.array(branches).T
    flows = np.hstack([np.zeros((len(x), 2 * len(bus))), incidence / x[:, None]])
    balance = np.hstack([bus, bus, 0 * bus]) - incidence.T @ flows
    bounds = [(0, mw) for mw in [*loads, *capacities]] + [(-np.pi, np.pi)] * len(bus)
    cost = np.arange(len(bounds)) < len(bus)
    return linprog(cost, np.vstack([flows, -flows]), np.tile(ratings, 2), balance, loads, bounds).fun


def load_points(probabilities, sheds):
    table = pd.DataFrame(sheds)
    return (table > 1e-6).mul(probabilities, axis=0).sum(), table.mul(probabilities, axis=0).sum()


def share_by_pairs(downs, probabilities, sheds, name):
    shed = {frozenset(down): mw for down, mw in zip(downs, sheds, strict=True)}
    saved = [shed[frozenset(down)] - shed[frozenset(down) - {name}] for down in downs]
    return np.dot(probabilities, saved) / np.dot(probabilities, sheds)


RIGHT = {"3.5": flows_by_pseudo_inverse, "3.6": shed_by_the_library, "3.7": load_points, "3.8": share_by_pairs}
WRONG = {
    "3.5": [lambda *case: np.abs(flows_by_pseudo_inverse(*case))],
    "3.6": [
        lambda *case: shed_by_the_library(*case, network="transport"),
        lambda c, mw, _: max(sum(mw) - sum(c), 0),
        shed_with_narrow_angles,
        lambda *_: linprog([1]),
    ],
    "3.7": [lambda *case: load_points(*case)[::-1]],
    "3.8": [lambda *case: 100 * share_by_pairs(*case)],
}
