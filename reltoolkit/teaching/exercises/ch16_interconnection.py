"""The keys of chapter 16."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

import reltoolkit as rt
from reltoolkit.kernels import Floats
from reltoolkit.teaching.exercises.marking import Key, exercise
from reltoolkit.teaching.exercises.tasks import Function

Table = dict[int, float]


def _shed(capacity_a: float, load_a: float, capacity_b: float, load_b: float, tie_mw: float, share: bool) -> float:
    """Not by the flow: what A would shed with an unlimited tie, kept within K of what it would shed alone."""
    deficit = load_a - capacity_a
    joint = max(deficit + load_b - capacity_b, 0)
    unlimited = joint * load_a / (load_a + load_b) if share else min(joint, deficit)
    return max(float(np.clip(unlimited, deficit - tie_mw, deficit + tie_mw)), 0.0)


@exercise("16.1")
def _shed_in_a() -> Function:
    def in_halves(c_a: float, l_a: float, c_b: float, l_b: float, tie_mw: float, share: bool) -> float:
        mean = (l_a + l_b) / 2
        return _shed(c_a - l_a + mean, mean, c_b - l_b + mean, mean, tie_mw, share)

    def never_exporting(c_a: float, l_a: float, c_b: float, l_b: float, tie_mw: float, share: bool) -> float:
        return min(_shed(c_a, l_a, c_b, l_b, tie_mw, share), max(l_a - c_a, 0))

    def never_sharing(c_a: float, l_a: float, c_b: float, l_b: float, tie_mw: float, share: bool) -> float:
        return _shed(c_a, l_a, c_b, l_b, tie_mw, False)

    def negative_help(c_a: float, l_a: float, c_b: float, l_b: float, tie_mw: float, share: bool) -> float:
        return _shed(c_a, l_a, c_b, l_b, tie_mw, True) if share else max(l_a - c_a - min(tie_mw, c_b - l_b), 0)

    def any_export(c_a: float, l_a: float, c_b: float, l_b: float, tie_mw: float, share: bool) -> float:
        return max(_shed(c_a, l_a, c_b, l_b, math.inf, share), l_a - c_a - tie_mw)

    names = ["capacity_a", "load_a", "capacity_b", "load_b", "tie_mw", "share"]
    states = [
        (70, 100, 60, 50, 25, False),  # B's surplus is the limit.
        (40, 100, 120, 50, 25, False),  # The tie is.
        (70, 100, 20, 50, 25, False),  # B is short too.
        (130, 100, 20, 50, 25, False),
        (70, 100, 35, 50, 25, True),
        (20, 100, 50, 50, 15, True),  # The tie limits the import.
        (105, 100, 0, 50, 15, True),  # It limits the export.
        (90, 100, 90, 50, 25, True),  # There is no joint shortfall.
        (160, 100, 0, 80, 25, True),
    ]
    return Function(
        right=_shed,
        cases=[dict(zip(names, state, strict=True)) for state in states],
        hint="Find A's import by the rule, and keep it within the tie's rating. A sheds what it still lacks, or 0.",
        mistakes=[
            (lambda a, x, b, y, _, share: _shed(a, x, b, y, math.inf, share), "The tie's rating limits the flow."),
            (in_halves, "A shortfall is shared in proportion to the loads, and not in halves."),
            (never_sharing, "When `share` is True, A's import follows from its fair part of the joint shortfall."),
            (negative_help, "With its own load first, an area that is short gives nothing. Its help is not negative."),
            (any_export, "The tie limits A's export too: the flow is never below -K."),
            (never_exporting, "When they share, A may have to export, and shed more than it would alone."),
        ],
    )


def _risk(
    table_a: Table, load_a: float, table_b: Table, load_b: float, tie_mw: float, tie_u: float, share: bool
) -> Floats:
    probability = np.outer(list(table_a.values()), list(table_b.values()))

    def with_rating(mw: float) -> Floats:
        shed = np.array([[_shed(a, load_a, b, load_b, mw, share) for b in table_b] for a in table_a])
        return np.array([probability[shed > 1e-9].sum(), (probability * shed).sum()])

    return (1 - tie_u) * with_rating(tie_mw) + tie_u * with_rating(0)


@exercise("16.2")
def _area_risk() -> Function:
    def never_sharing(a: Table, x: float, b: Table, y: float, mw: float, u: float, share: bool) -> Floats:
        return _risk(a, x, b, y, mw, u, False)

    def perfect_tie(a: Table, x: float, b: Table, y: float, mw: float, u: float, share: bool) -> Floats:
        return _risk(a, x, b, y, mw, 0, share)

    def smaller_tie(a: Table, x: float, b: Table, y: float, mw: float, u: float, share: bool) -> Floats:
        return _risk(a, x, b, y, (1 - u) * mw, 0, share)

    names = ["table_a", "load_a", "table_b", "load_b", "tie_mw", "tie_u", "share"]
    a, b = {0: 0.02, 30: 0.26, 60: 0.72}, {0: 0.1, 25: 0.2, 50: 0.7}
    studies = [
        ({0: 0.2, 30: 0.8}, 20, {0: 0.1, 50: 0.9}, 10, 15, 0.0, False),
        (a, 45, b, 35, 20, 0.1, False),
        (a, 48, b, 32, 20, 0.25, True),
        (a, 45, b, 35, 0, 0.1, True),  # With no tie, its two states are alike.
    ]
    return Function(
        right=_risk,
        cases=[dict(zip(names, study, strict=True)) for study in studies],
        hint="Go through every row of A, every row of B, and both states of the tie. Count a state if A sheds in it.",
        mistakes=[
            (perfect_tie, "The tie fails too. Its rating is then 0."),
            (smaller_tie, "A tie that can fail is not a smaller tie. Weigh the indices with it and without it."),
            (never_sharing, "Pass `share` on to shed_in_a."),
            (lambda *given: _risk(*given)[::-1], "Return LOLP first, and then EPNS."),
        ],
    )


def _lole(p_a: Floats, loads_a: Floats, p_b: Floats, loads_b: Floats, tie_mw: float, share: bool) -> float:
    """The long way, through every pair of rows in every hour."""
    a, b = dict(enumerate(p_a.tolist())), dict(enumerate(p_b.tolist()))
    return float(sum(_risk(a, x, b, y, tie_mw, 0, share)[0] for x, y in zip(loads_a, loads_b, strict=True)))


@exercise("16.3")
def _area_lole() -> Function:
    def never_sharing(a: Floats, x: Floats, b: Floats, y: Floats, mw: float, share: bool) -> float:
        return _lole(a, x, b, y, mw, False)

    names = ["p_a", "loads_a", "p_b", "loads_b", "tie_mw", "share"]
    a, b = [0.02, 0.03, 0.05, 0.1, 0.15, 0.25, 0.4], [0.1, 0.05, 0.15, 0.2, 0.5]
    studies = [
        ([0.1, 0.2, 0.7], [2], [0.3, 0.0, 0.7], [1], 1, False),
        (a, [4, 5, 1], b, [3, 1, 4], 2, False),
        (a, [4, 5, 1], b, [3, 1, 4], 2, True),
        (a, [3.5, 6.25, 0.5], b, [2.25, 0.5, 4.5], 3, True),
    ]
    return Function(
        right=_lole,
        cases=[
            {name: np.array(x) if isinstance(x, list) else x for name, x in zip(names, study, strict=True)}
            for study in studies
        ],
        hint="Add P(C < L - K) to the sum over the rows with L - K <= C < L + E. L - K may be negative, or a fraction.",
        mistakes=[
            (never_sharing, "When they share, the band goes on up to a margin of K."),
            (lambda a, x, b, *rest: _lole(a, x, a, *rest), "B has a table of its own."),
            (lambda *given: _lole(*given) / len(given[1]), "That is LOLP. Sum over the hours."),
            (lambda a, x, b, y, *tie: _lole(a, x, b, x, *tie), "B has loads of its own."),
            (lambda a, x, *rest: _lole(a, x + 1e-6, *rest), "A margin of just enough is a success."),
        ],
    )


def _firm(p: Floats, loads: Floats, target_h: float) -> int:
    """Each row in each hour has a shortfall. Cover the smallest, until those that are left fit into the target."""
    shortfalls = np.subtract.outer(loads, np.arange(len(p)))
    return next(mw for mw in itertools.count() if ((shortfalls > mw) @ p).sum() <= target_h)


@exercise("16.4")
def _firm_equivalent() -> Function:
    def strictly_below(p: Floats, loads: Floats, h: float) -> int:
        return _firm(p, loads, h - 1e-9)

    def by_lolp(p: Floats, loads: Floats, h: float) -> int:
        return _firm(p, loads, h * len(loads))

    p = np.array([0.01, 0.0, 0.04, 0.05, 0.0, 0.1, 0.2, 0.6])
    return Function(
        right=_firm,
        cases=[
            {"p": np.array([0.1, 0.2, 0.7]), "loads": np.array([2]), "target_h": 0.15},
            {"p": p, "loads": np.array([7, 5, 6.5, 9]), "target_h": 0.25},
            {"p": p, "loads": np.array([3, 4]), "target_h": 0.5},
            {"p": p, "loads": np.array([12, 6, 30.5]), "target_h": 0.03},
            {"p": np.array([0.25, 0.25, 0.5]), "loads": np.array([2, 1]), "target_h": 0.25},  # It is met exactly.
        ],
        hint="Take 0, 1, 2, ... MW off every load, and return the first with which LOLE is no more than the target.",
        mistakes=[
            (lambda *given: _firm(*given) - 1, "That is the last that fails. Return the first that meets the target."),
            (strictly_below, "An LOLE that equals the target meets it."),
            (by_lolp, "The target is an LOLE: sum over the hours."),
            (lambda *given: max(_firm(*given), 1), "An area that meets the target already needs 0 MW."),
        ],
    )


def _commitment_risk(capacities: Sequence[int], orr: Sequence[float], load_mw: float) -> float:
    """By listing the states, with no table."""
    down = np.array(list(itertools.product([False, True], repeat=len(capacities))))
    probability = np.where(down, orr, 1 - np.array(orr)).prod(axis=1)
    return float(probability[~down @ np.array(capacities) < load_mw].sum())


def _commit(
    capacities: list[int],
    failure_rates: list[float],
    load_mw: float,
    lead_time_h: float,
    most_risk: float,
    risk: Callable[..., float] = _commitment_risk,
) -> tuple[int, float]:
    orr = [rate * lead_time_h for rate in failure_rates]
    tries = [(n, risk(capacities[:n], orr[:n], load_mw)) for n in range(1, len(capacities) + 1)]
    return next((one for one in tries if one[1] <= most_risk), tries[-1])


@exercise("16.5")
def _unit_commitment() -> Function:
    names = ["capacities", "failure_rates", "load_mw", "lead_time_h", "most_risk"]
    sizes, rates = [30, 60, 20, 20, 40, 10], [0.0004, 0.001, 0.0005, 0.0005, 0.002, 0.001]
    studies = [
        ([50, 50, 50], [0.001] * 3, 40, 2, 0.001),
        (sizes, rates, 90, 4, 0.005),
        (sizes, rates, 25, 0.5, 0.001),  # One is enough.
        (sizes, rates, 150, 3, 0.0001),  # All are too few.
        ([50, 50], [2**-10] * 2, 40, 1, 2**-10),  # The limit is met exactly.
    ]
    return Function(
        right=_commit,
        cases=[dict(zip(names, study, strict=True)) for study in studies],
        tolerance=0.01,  # 1 - exp(-λT) is as good as λT.
        hint="Build the table of the first n units with λT for U. Return the first safe n, and its risk.",
        mistakes=[
            (lambda mw, lam, load, _, risk: _commit(mw, lam, load, 1, risk), "The ORR is λ times the lead time."),
            (
                partial(_commit, risk=lambda mw, orr, load: _commitment_risk(mw, orr, load + 1e-6)),
                "Capacity that equals the load is a success.",
            ),
            (lambda mw, lam, load, t, risk: _commit(mw, lam, load, t, risk - 1e-12), "A risk at the limit will do."),
            (lambda *given: _commit(*given)[::-1], "Return the number of units first, and then the risk."),
            (lambda *given: (_commit(*given)[0] - 1, _commit(*given)[1]), "Return how many units, not the last index."),
        ],
    )


@exercise("16.6")
def _small_tie_by_hand() -> Key:
    a, b = {0: 0.001, 50: 0.018, 100: 0.090, 150: 0.162, 200: 0.729}, {0: 0.01, 60: 0.18, 120: 0.81}
    return Key(
        float(_risk(b, 80, a, 120, 20, 0.05, False)[1]),
        "B gets 20 MW if the tie is up and A has a surplus. Weigh its EPNS with that help and without.",
        [
            (float(_risk(b, 80, a, 120, 20, 0, False)[1]), "The tie is out 5% of the time."),
            (float(_risk(a, 120, b, 80, 20, 0.05, False)[1]), "That is the EPNS of A."),
            (float(_risk(b, 80, a, 120, 20, 0.05, False)[0]), "That is B's LOLP. Weigh each state by the MW shed."),
            (float(_risk(b, 80, a, 120, 0, 0, False)[1]), "That is B alone. Most of the time A sends it 20 MW."),
        ],
    )


@exercise("16.7")
def _load_at_a_risk() -> Key:
    system = rt.load_system("rts79")
    rates = system.components.loc[system.units["name"], "failure_rate_per_yr"] / 8760

    def highest_load(unavailabilities: Sequence[float]) -> float:
        p = np.ones(1)
        for mw, u in zip(system.units["capacity_mw"], unavailabilities, strict=True):
            p = np.convolve(p, [u, *[0] * (int(mw) - 1), 1 - u])
        return float(np.argmax(p.cumsum() > 1e-5))

    right = highest_load(list(2 * rates))
    return Key(
        right,
        "Build one table with each unit's λT, and find the highest load with P(C < load) of 0.00001 or less.",
        [
            (highest_load(list(system.units["forced_outage_rate"])), "That uses the long-run U. Use the ORR, λT."),
            (highest_load(list(rates)), "The lead time is 2 h, so the ORR is twice the hourly rate."),
            (right + 1, "That is the first load that breaks the limit. Give the last that keeps it."),
            (right - 1, "One more MW will do. Capacity that equals the load is a success."),
            (system.units["capacity_mw"].sum() - right, "That is the reserve. Give the load."),
        ],
        tolerance=0.0002,
    )
