"""The keys of chapter 01."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

import reltoolkit as rt
from reltoolkit.kernels import Bools, Floats
from reltoolkit.teaching.exercises.comparing import difference
from reltoolkit.teaching.exercises.marking import Key, exercise, index
from reltoolkit.teaching.exercises.tasks import Fault, Function

Table = dict[int, float]


def _four_units(load_mw: float) -> rt.System:
    units = {"name": ["G"], "count": [4], "capacity_mw": [25], "forced_outage_rate": [0.05], "mttr_h": [50]}
    return rt.System(pd.DataFrame(units), load=[load_mw])


@exercise("1.1")
def _lolp_by_hand() -> Key:
    return Key(
        index("LOLP", _four_units(75)),
        "Load is lost when two or more of the four units are out. Use the binomial distribution.",
        [
            (index("LOLP", _four_units(76)), "With one unit out, 75 MW meets 75 MW. That is a success."),
            (1 - index("LOLP", _four_units(75)), "That is the probability of success. LOLP is the rest."),
        ],
    )


@exercise("1.2")
def _duration_by_hand() -> Key:
    return Key(
        index("LOLD", _four_units(75)),
        "LOLD is LOLP over the entries per hour. The way back to success is a repair from exactly two units out.",
        [
            (50.0, "That is one unit's repair time. With two units out, whichever returns first ends the shortage."),
            (25.0, "That holds if no third unit ever fails. Divide all of LOLP by the frequency of the way back."),
            (2 * index("LOLD", _four_units(75)), "Two units are under repair, so the way back has the rate 2μ."),
        ],
    )


@exercise("1.3")
def _load_growth() -> Key:
    system = rt.load_system("rts79")

    def highest_peak(name: str, target: float) -> float:
        low, high = 0.5, 1.0
        for _ in range(14):
            middle = (low + high) / 2
            low, high = (middle, high) if index(name, system.scaled(load=middle)) <= target else (low, middle)
        return low * system.peak_load_mw

    peak_mw = highest_peak("LOLE", 2.4)
    return Key(
        peak_mw,
        "LOLE rises with the load, so bisect on the factor in rts79.scaled(load=factor), and answer in MW.",
        [
            (
                highest_peak("LOLE_DAILY", 0.1),
                "That meets 0.1 days on daily peaks, which is a stricter rule than 2.4 h.",
            ),
            (peak_mw / system.peak_load_mw, "That is the factor. Multiply it by the peak load."),
            (round(peak_mw, -2), "That load breaks the standard. Close in to the nearest MW."),
        ],
        tolerance=0.002,
    )


@exercise("1.4")
def _smaller_units() -> Key:
    system = rt.load_system("rts79")
    small: dict[str, Any] = {"bus": 18, "capacity_mw": 100, "forced_outage_rate": 0.12, "count": 8}
    return Key(
        index("LOLE", system.without("G22", "G23").with_unit("S", **small)),
        "Remove G22 and G23 with without(), then add the new units with with_unit(..., count=8).",
        [(index("LOLE", system.with_unit("S", **small)), "G22 and G23 are still in your system.")],
    )


def _states(capacities: list[int], unavailabilities: list[float]) -> Iterator[tuple[Bools, int, float]]:
    """Which units are down, the capacity, and the probability. The keys list states, and use no recursion."""
    for pattern in itertools.product([False, True], repeat=len(capacities)):
        down = np.array(pattern)
        probability = np.where(down, unavailabilities, 1 - np.array(unavailabilities)).prod()
        yield down, int(~down @ capacities), float(probability)


def _table(capacities: list[int], unavailabilities: list[float]) -> Table:
    table: Table = defaultdict(float)
    for _, mw, probability in _states(capacities, unavailabilities):
        table[mw] += probability
    return dict(sorted(table.items()))


@exercise("1.5")
def _capacity_table() -> Function:
    def by_outage(capacities: list[int], unavailabilities: list[float]) -> Table:
        return _table(capacities, [1 - u for u in unavailabilities])

    def overwriting(capacities: list[int], unavailabilities: list[float]) -> Table:
        table = {0: 1.0}
        for size, u in zip(capacities, unavailabilities, strict=True):
            ways = ((0, u), (size, 1 - u))
            table = {mw + more: p * chance for mw, p in table.items() for more, chance in ways}
        return table

    def inspect(result: Table, capacities: list[int], unavailabilities: list[float]) -> None:
        """A capacity that cannot occur may have a row, with the probability 0."""
        right = _table(capacities, unavailabilities)
        if isinstance(result, Mapping):
            result = {mw: p for mw, p in result.items() if mw in right or abs(p) > 1e-12}
        if found := difference(result, right, 0.005):
            raise Fault(found)

    return Function(
        right=_table,
        inspect=inspect,
        cases=[
            {"capacities": [30], "unavailabilities": [0.2]},
            {"capacities": [10, 10], "unavailabilities": [0.1, 0.3]},
            {"capacities": [20, 35, 15, 20, 70], "unavailabilities": [0.02, 0.08, 0.01, 0.05, 0.12]},
        ],
        hint="Start from {0: 1.0}. For each unit, every row hands its probability on to two rows of a fresh table.",
        mistakes=[
            (by_outage, "U and 1 - U are swapped. The keys are the capacity that is available, not that which is out."),
            (overwriting, "Two ways to the same capacity must add up. One has overwritten the other."),
        ],
    )


@exercise("1.6")
def _hourly_indices() -> Function:
    def indices(table: Table, loads: list[float], margin_mw: float = 0.0) -> Floats:
        shortfall = np.subtract.outer(loads, list(table))
        probability = np.array(list(table.values()))
        return np.array([((shortfall > margin_mw) @ probability).sum(), (shortfall.clip(0) @ probability).sum()])

    return Function(
        right=indices,
        cases=[
            {"table": {0: 0.2, 30: 0.8}, "loads": [10, 25]},
            {"table": {0: 0.03, 10: 0.34, 20: 0.63}, "loads": [10, 20, 15]},
            {"table": {60: 0.7, 0: 0.01, 45: 0.2, 15: 0.09}, "loads": [12.5, 61.0, 44.9, 30.0, 0.0]},
        ],
        hint="For every hour and every row below its load, add the probability, and that times the shortfall.",
        mistakes=[
            (partial(indices, margin_mw=-1e-9), "Capacity that equals the load is a success."),
            (lambda table, loads: indices(table, loads) / len(loads), "Those are LOLP and EPNS. Sum over the hours."),
            (lambda table, loads: indices(table, loads)[::-1], "Return LOLE first, and then EENS."),
        ],
    )


def _frequency_table(
    capacities: list[int], failure_rates: list[float], repair_rates: list[float], sign: float = -1.0
) -> tuple[Table, Table]:
    """The `sign` is that of a failure rate in the net rate."""
    unavailabilities = [lam / (lam + mu) for lam, mu in zip(failure_rates, repair_rates, strict=True)]
    p = _table(capacities, unavailabilities)
    f = dict.fromkeys(p, 0.0)
    for down, mw, probability in _states(capacities, unavailabilities):
        f[mw] += probability * (down @ repair_rates + sign * (~down @ failure_rates))
    return p, f


@exercise("1.7")
def _frequencies() -> Function:
    return Function(
        right=_frequency_table,
        cases=[
            {"capacities": [30], "failure_rates": [0.01], "repair_rates": [0.04]},
            {"capacities": [10, 10], "failure_rates": [0.01, 0.03], "repair_rates": [0.09, 0.07]},
            {
                "capacities": [20, 35, 15, 20],
                "failure_rates": [0.001, 0.004, 0.0005, 0.002],
                "repair_rates": [0.02, 0.05, 0.025, 0.01],
            },
        ],
        hint="result[0] is p, and result[1] is f. Build both from the p and f of before the unit was added.",
        mistakes=[
            (partial(_frequency_table, sign=1.0), "A unit that is up takes λ away from the net rate."),
            (
                partial(_frequency_table, sign=0.0),
                "The failures are missing. It is they that cancel the inner repairs.",
            ),
            (lambda mw, lam, mu: _frequency_table(mw, mu, lam), "λ and μ are swapped: U is λ / (λ + μ)."),
            (lambda *fleet: _frequency_table(*fleet)[::-1], "Return p first, and then f."),
        ],
    )


@exercise("1.8")
def _entries() -> Function:
    def below(column: Table, loads: list[float]) -> Floats:
        return np.greater.outer(loads, list(column)) @ np.array(list(column.values()))

    def entries(p: Table, f: Table, loads: list[float], count: Callable[[Floats], Floats]) -> tuple[float, float]:
        """`count` picks from the changes in LOLP, of which the first is that from the last hour to the first."""
        lolp = below(p, loads)
        return below(f, loads).sum(), count(lolp - np.roll(lolp, 1)).sum()

    p, f = _frequency_table([10, 10], [0.01, 0.03], [0.09, 0.07])
    p, f = ({mw: round(float(x), 6) for mw, x in column.items()} for column in (p, f))
    right = partial(entries, count=lambda change: change.clip(0))
    return Function(
        right=right,
        cases=[{"p": p, "f": f, "loads": loads} for loads in ([5, 15], [15, 15, 5], [25, 10, 20, 4, 10, 12, 3])],
        hint="The first part sums f below each hour's load. The second sums p over the rows that the load has passed.",
        mistakes=[
            (partial(entries, count=np.abs), "A step down begins no loss of load."),
            (partial(entries, count=lambda change: change[1:].clip(0)), "The hour before the first is the last."),
            (partial(entries, count=lambda change: change), "A step down counts as nothing, not as a negative entry."),
            (lambda *case: right(*case)[::-1], "Return the failures first, and then the steps of the load."),
        ],
    )


@exercise("1.9")
def _remove_unit() -> Function:
    def as_array(sizes: list[int], unavailabilities: list[float]) -> Floats:
        units = [np.array([u, *[0] * (mw - 1), 1 - u]) for mw, u in zip(sizes, unavailabilities, strict=True)]
        return np.asarray(reduce(np.convolve, units), float)

    def divided(p: Floats, size_mw: int, unavailability: float) -> Floats:
        """A table is a polynomial, of which each unit is a factor."""
        return np.asarray(np.polydiv(p[::-1], as_array([size_mw], [unavailability])[::-1])[0][::-1], float)

    def inspect(result: Floats, p: Floats, size_mw: int, unavailability: float) -> None:
        """Probabilities below the rounding of the largest are noise, by any method."""
        given, right = (np.round(np.array(table, float), 10) for table in (result, divided(p, size_mw, unavailability)))
        if found := difference(np.where(abs(given) < 1e-8, 0, given), np.where(right < 1e-8, 0, right), 0.02):
            raise Fault(found)

    fleets = [
        ([2, 1], [0.1, 0.2]),
        ([3, 2, 2, 5], [0.05, 0.1, 0.02, 0.08]),
        ([1, 3, 4, 5, 6, 7, 2], [0.02, 0.1, 0.2, 0.15, 0.1, 0.12, 0.3]),
    ]
    return Function(
        right=divided,
        cases=[{"p": as_array(sizes, u), "size_mw": sizes[0], "unavailability": u[0]} for sizes, u in fleets],
        inspect=inspect,
        hint="Go down from the top, and use the rows that you have already found. Going up makes rounding errors grow.",
        mistakes=[
            (lambda p, mw, u: p[mw:] / (1 - u), "Each row also holds the states in which the unit is down."),
            (lambda p, mw, u: p[mw:], "The rows must change, and not only move: the unit was not always up."),
            (lambda p, mw, u: np.append(divided(p, mw, u), [0] * mw), "Cut the zeros off the top of the new table."),
        ],
    )
