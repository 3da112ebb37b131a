"""The keys of chapter 03."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import OptimizeResult, linprog

import reltoolkit as rt
from reltoolkit.kernels import Floats
from reltoolkit.teaching.exercises.comparing import difference
from reltoolkit.teaching.exercises.marking import Key, exercise, index
from reltoolkit.teaching.exercises.tasks import Fault, Function

Branches = list[tuple[int, int, float, float]]  # from, to, reactance, rating


@exercise("3.1")
def _triangle() -> Key:
    direct, around = 0.1, 0.1 + 0.2
    return Key(
        120 - 60 * (direct + around) / around,
        "The two paths share the power in inverse proportion to their reactances. Find the first to reach 60 MW.",
        [
            (30.0, "That holds for three equal reactances. The long way round now has 0.3 pu."),
            (0.0, "That is transport."),
        ],
    )


@exercise("3.2")
def _single_outages() -> Key:
    system = rt.load_system("rbts").scaled(load=1.1)

    def critical(network: str) -> frozenset[str]:
        return frozenset(n for n in system.components.index if rt.evaluate(system, [n], network=network).curtailment_mw)

    return Key(
        critical("dc"),
        "Loop over system.components.index, and keep the names for which rt.evaluate gives a curtailment.",
        [
            (critical("copperplate"), "Those are the units. Try the branches too."),
            (frozenset({"L9"}), "Raise the load by 10%."),
        ],
    )


@exercise("3.3")
def _second_circuit() -> Key:
    before, after = (rt.assess(rt.load_system(name), "enumeration") for name in ("rbts", "rbts-reinforced"))
    return Key(
        float(after.by_bus.loc[6, "EENS"]),
        "Add the branch with with_branch(), run 'enumeration' with the hourly load, and read by_bus.loc[6, 'EENS'].",
        [
            (float(before.by_bus.loc[6, "EENS"]), "That is bus 6 without the second circuit."),
            (after["EENS"].value, "That is the whole system. Look for bus 6 in by_bus."),
        ],
        tolerance=0.01,
    )


@exercise("3.4")
def _losses() -> Key:
    system = rt.load_system("rts79")
    return Key(
        index("LOLP", system.scaled(load=1.02), load="peak"),
        "Return max(1.02 × load - capacity, 0) for each state, summing bus_load_mw and bus_capacity_mw over axis 1.",
        [
            (
                index("LOLP", system, load="peak"),
                "That is the lossless copper plate. Is your evaluator passed as network=?",
            )
        ],
        cv=0.01,
    )


def _incidence(n_buses: int, branches: Branches) -> Floats:
    """A row for each branch: +1 where it starts, and -1 where it ends."""
    bus = np.eye(n_buses)
    return np.array([bus[start] - bus[end] for start, end, _, _ in branches])


def _to_a_watt(right: Callable[..., Any]) -> Callable[..., None]:
    """A solver's zero is seldom exactly 0, so both results are rounded before they are compared."""

    def inspect(result: Any, **case: Any) -> None:
        if isinstance(result, OptimizeResult):
            raise Fault("the result is all that linprog gives, and should be only its `fun`")
        if found := difference(np.round(np.asarray(result, dtype=float), 6), np.round(right(**case), 6), 0.005):
            raise Fault(found)

    return inspect


@exercise("3.5")
def _dc_flows() -> Function:
    def flows(injections: list[float], branches: Branches, power: int = -1) -> Floats:
        """Of all flows that balance the buses, the DC ones have the least sum of x f². That needs no angles."""
        root = np.array([x for _, _, x, _ in branches]) ** (power / 2)
        return root * np.linalg.lstsq(_incidence(len(injections), branches).T * root, injections)[0]

    def overwriting(injections: list[float], branches: Branches) -> Floats:
        b = np.zeros((len(injections), len(injections)))
        for i, j, x, _ in branches:
            b[[i, j], [i, j]] += 1 / x
            b[i, j] = b[j, i] = -1 / x
        angles = np.r_[0, np.linalg.solve(b[1:, 1:], injections[1:])]
        return np.array([(angles[i] - angles[j]) / x for i, j, x, _ in branches])

    ring = [(0, 1, 0.1, 50), (1, 2, 0.3, 50), (3, 2, 0.2, 50), (0, 3, 0.25, 50)]
    return Function(
        right=flows,
        inspect=_to_a_watt(flows),
        cases=[
            {"injections": [30, -30], "branches": [(0, 1, 0.2, 50)]},
            {"injections": [70, -10, -60], "branches": [(0, 1, 0.1, 50), (2, 1, 0.4, 50), (0, 2, 0.2, 50)]},
            {"injections": [-20, 95, -45, -30], "branches": [*ring, (1, 2, 0.15, 50), (3, 1, 0.4, 50)]},
        ],
        hint="Each branch adds 1/x to two diagonal entries of B, and takes it from two others. Solve without bus 0.",
        mistakes=[
            (lambda *case: -flows(*case), "The signs are reversed. Power flows from the higher angle to the lower."),
            (lambda *case: abs(flows(*case)), "Keep the signs. A flow toward a branch's first bus is negative."),
            (partial(flows, power=1), "You have used x where 1/x belongs. A long line should carry less, not more."),
            (overwriting, "Two branches may join the same buses. Use -= off the diagonal, so that both count."),
        ],
    )


@exercise("3.6")
def _least_curtailment() -> Function:
    def shed(capacities: list[float], loads: list[float], branches: Branches, slip: str = "") -> float:
        """The variables are c, g and f. In place of angles, x f must add up to zero around every loop."""
        n, incidence = len(loads), _incidence(len(loads), branches)
        loops = null_space(incidence.T).T * [x for _, _, x, _ in branches] * (slip != "pipes")
        rows = np.block([[np.eye(n), np.eye(n), -incidence.T], [np.zeros((len(loops), 2 * n)), loops]])
        bounds: list[tuple[float, float | None]] = [(0, mw) for mw in [*loads, *capacities]]
        if slip == "no ceiling":
            bounds[:n] = [(0, None)] * n
        bounds += [(0 if slip == "one way" else -mw, mw) for _, _, _, mw in branches]
        cost = np.arange(len(bounds)) < n
        return round(linprog(cost, A_eq=rows, b_eq=np.r_[loads, np.zeros(len(loops))], bounds=bounds).fun, 6)

    triangle = [(0, 1, 0.1, 100), (1, 2, 0.2, 100), (0, 2, 0.15, 40)]
    tight = [(0, 1, 0.1, 20), (1, 2, 0.1, 200), (0, 2, 0.1, 200)]
    islands = [(1, 0, 0.2, 25), (0, 1, 0.3, 25), (2, 3, 0.1, 80)]
    return Function(
        right=shed,
        inspect=_to_a_watt(shed),
        cases=[
            {"capacities": [100, 0], "loads": [0, 70], "branches": [(0, 1, 0.1, 45)]},
            {"capacities": [0, 100], "loads": [70, 10], "branches": [(0, 1, 0.1, 55)]},
            {"capacities": [150, 0, 10], "loads": [0, 0, 95], "branches": triangle},
            {"capacities": [300, 0, 0], "loads": [0, 5, 150], "branches": tight},
            {"capacities": [90, 0, 20, 0, 0], "loads": [5, 60, 0, 35, 8], "branches": islands},
            {"capacities": [150, 30, 10], "loads": [10, 20, 30], "branches": triangle},
            {"capacities": [200, 0], "loads": [0, 150], "branches": [(0, 1, 0.6, 140)]},  # wide angles
        ],
        hint="One row for each bus, and one for each branch. Every variable needs its bounds: angles have none.",
        mistakes=[
            (partial(shed, slip="pipes"), "That is the transport model. Tie each flow to the angles at its ends."),
            (partial(shed, slip="one way"), "A flow may be negative. Its bounds are -rating and rating."),
            (partial(shed, slip="no ceiling"), "A bus cannot shed more than its load, or it becomes a generator."),
        ],
    )


@exercise("3.7")
def _load_points() -> Function:
    def indices(probabilities: list[float], sheds: list[list[float]], above_mw: float = 1e-6) -> Floats:
        return np.array([probabilities @ (np.array(sheds) > above_mw), probabilities @ np.array(sheds)])

    def of_the_system(probabilities: list[float], sheds: list[list[float]]) -> Floats:
        lolp, epns = indices(probabilities, sheds)
        return np.array([np.full(len(lolp), probabilities @ (np.sum(sheds, axis=1) > 1e-6)), epns])

    return Function(
        right=indices,
        cases=[
            {"probabilities": [0.9, 0.1], "sheds": [[0, 0], [5, 20]]},
            {"probabilities": [0.8, 0.1, 0.06, 0.01], "sheds": [[0, 0, 0], [0, 12, 0], [0, 4, 30], [0, 0, 7.5]]},
            {"probabilities": [0.7, 0.2, 0.05], "sheds": [[1e-13, 0], [0, 0.4], [15, 2e-12]]},
        ],
        hint="For each state and each bus that sheds more than 1e-6 MW, add the probability, and that times the MW.",
        mistakes=[
            (of_the_system, "That is the system's LOLP. A state counts for a bus only if that bus sheds."),
            (partial(indices, above_mw=0), "A solver's rounding has counted as a loss of load. Compare with 1e-6."),
            (
                lambda probabilities, sheds: indices(probabilities, sheds) / sum(probabilities),
                "Do not divide by the sum of the probabilities. The states left out are not like those listed.",
            ),
        ],
    )


@exercise("3.8")
def _risk_share() -> Function:
    def share(downs: list[list[str]], probabilities: list[float], sheds: list[float], name: str) -> float:
        is_up = [name not in down for down in downs]
        without = np.average(sheds, weights=np.multiply(probabilities, is_up))
        return float(1 - without / np.dot(probabilities, sheds))

    def while_down(downs: list[list[str]], probabilities: list[float], sheds: list[float], name: str) -> float:
        risk = np.multiply(probabilities, sheds)
        return float(risk @ [name in down for down in downs] / risk.sum())

    pair = {"downs": [[], ["X"], ["Y"], ["X", "Y"]], "probabilities": [0.63, 0.27, 0.07, 0.03]}
    return Function(
        right=share,
        cases=[
            {**pair, "sheds": [0, 10, 50, 50], "name": "X"},
            {**pair, "sheds": [0, 0, 0, 40], "name": "Y"},
            {**pair, "sheds": [20, 0, 35, 5], "name": "X"},
        ],
        hint="Find EPNS over the states with the component up, divided by their probability. Compare it with before.",
        mistakes=[
            (while_down, "If it never failed, the states with it up would be likelier. Divide by their probability."),
            (lambda *case: 1 - share(*case), "That is the part of the risk that remains. Give the part that goes."),
            (lambda *case: 100 * share(*case), "That is a percentage. Return a fraction."),
            (lambda *case: max(share(*case), 0), "A share can be negative. Think of branch C in the weak triangle."),
        ],
    )
