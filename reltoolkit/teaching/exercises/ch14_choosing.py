"""The keys of chapter 14."""

import itertools
import math
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

import reltoolkit as rt
from reltoolkit.kernels import Bools, Floats
from reltoolkit.teaching.exercises.comparing import difference
from reltoolkit.teaching.exercises.marking import Key, exercise, index
from reltoolkit.teaching.exercises.random_tasks import Draws
from reltoolkit.teaching.exercises.tasks import Fault, Function

Log = list[tuple[str, str, float, float]]


@exercise("14.1")
def _break_even() -> Key:
    return Key(
        40_000 / (1 - 1 / 20),
        "Plain sampling takes N evaluations, and the other method 40,000 + N/20. Set them equal.",
        [(40_000, "The other method must sample too."), (40_000 * 20, "The training is paid once.")],
    )


@exercise("14.2")
def _rare() -> Key:
    system = rt.load_system("rts96")
    return Key(
        index("EENS", system.scaled(load=0.95)),
        "Loss of load is rare here. Which method won on RTS-96?",
        [(index("EENS", system), "Scale the load by 0.95 first.")],
        cv=0.02,
    )


@exercise("14.3")
def _firm_peak() -> Key:
    system = rt.load_system("rbts")
    highest = max(mw for mw in range(150, 200) if index("LOLE", system.scaled(load=mw / system.peak_load_mw)) <= 3)
    return Key(
        highest,
        "Scale the load to each whole peak in turn, and keep the last whose exact LOLE is at most 3 h.",
        [(highest + 1, "That is the first peak that breaks the standard.")],
        tolerance=1e-3,
    )


@exercise("14.4")
def _effort_to_target() -> Function:
    def needed(effort: float, training: float, value: float, error: float, target: float, power: int = 2) -> float:
        if value == 0:
            return math.inf
        growth = (error / (target * value)) ** power
        return growth * effort + (1 - growth) * training

    pilots = [
        (1000, 0, 50.0, 5.0, 0.05),
        (9000, 4000, 0.8, 0.048, 0.02),
        (2.5, 0.5, 300.0, 3.0, 0.04),  # The pilot was longer than it had to be.
        (5000, 1000, 0.0, 0.0, 0.1),  # It saw no failure.
    ]
    return Function(
        right=needed,
        cases=[dict(zip(["effort", "training", "value", "error", "target"], row, strict=True)) for row in pilots],
        hint="The training stays. The rest grows by (the pilot's β / target)². A value of 0 gives math.inf.",
        mistakes=[
            (partial(needed, power=1), "Half the error takes four times the samples. Square the ratio."),
            (lambda t, _, *rest: needed(t, 0, *rest), "The training is paid once. Scale only the rest of the effort."),
            (lambda t, t0, *rest: needed(t - t0, 0, *rest), "That is the sampling alone. Add the training."),
            (lambda t, t0, *rest: needed(t + t0, t0, *rest), "The pilot's effort includes its training. Take it off."),
            (
                lambda t, t0, value, *rest: needed(t, t0, float(value > 0), *rest),
                "The target is a share of the value, so compare it with error / value.",
            ),
        ],
    )


@exercise("14.5")
def _audit() -> Function:
    def audit(values: Floats, errors: Floats, truth: float, z: float = 1.96, ddof: int = 1) -> tuple[Any, ...]:
        misses = values - truth
        return misses.mean(), misses.std(ddof=ddof) / math.sqrt(len(misses)), np.mean(np.abs(misses) <= z * errors)

    def one_sided(values: Floats, errors: Floats, truth: float) -> tuple[Any, ...]:
        return *audit(values, errors, truth)[:2], np.mean(values - truth <= 1.96 * errors)

    def by_the_claims(values: Floats, errors: Floats, truth: float) -> tuple[float, ...]:
        bias, _, coverage = audit(values, errors, truth)
        return bias, errors.mean() / math.sqrt(len(errors)), coverage

    def of_one_run(values: Floats, errors: Floats, truth: float) -> tuple[float, ...]:
        bias, _, coverage = audit(values, errors, truth)
        return bias, values.std(ddof=1), coverage

    runs = [
        ([19, 23, 26], [2, 2, 2], 20.0),
        ([0.2, 0.5, 1.9, 0.7, 0.95], [0.1, 0.2, 0.5, 0.4, 0.3], 1.0),  # Low runs claim small errors.
        ([0, 44, 0, 90, 31, 18], [0, 20, 0, 15, 14, 12], 40.0),  # Two runs saw no failure.
    ]
    return Function(
        right=audit,
        cases=[{"values": np.array(v, float), "errors": np.array(e, float), "truth": truth} for v, e, truth in runs],
        hint="Return the mean less the truth, s / √R, and the share of the runs within 1.96 of their own errors.",
        mistakes=[
            (partial(audit, z=1.0), "A 95% interval reaches 1.96 errors to each side."),
            (partial(audit, ddof=0), "s² has the divisor R - 1: say ddof=1. With so few runs it shows."),
            (lambda *given: np.multiply(audit(*given), [1, 1, 100]), "Give the coverage as a share, not in percent."),
            (
                lambda *given: np.abs(audit(*given)),
                "Keep the sign of the bias: it is negative if the runs are too low.",
            ),
            (one_sided, "A run can miss by being too low, too. Take the size of its miss."),
            (by_the_claims, "The claimed errors are on trial. Take the bias's error from the spread of the values."),
            (of_one_run, "That is the spread of one run. The mean of R runs is √R times as precise."),
            (lambda v, e, truth: audit(-v, e, -truth), "The bias is the mean less the truth: negative if too low."),
        ],
    )


@exercise("14.6")
def _at_least() -> Draws:
    inexact = "the gap between the ratio and the exact P"
    repeats = "the share of the pairs of states that are the same"
    fewest = "the share of the states with exactly k down"

    def listed(unavailabilities: list[float], k: int) -> tuple[Bools, Floats]:
        """Every state with k or more down, and its natural probability."""
        states = np.array(list(itertools.product([False, True], repeat=len(unavailabilities))))
        states = states[states.sum(axis=1) >= k]
        return states, np.where(states, unavailabilities, 1 - np.array(unavailabilities)).prod(axis=1)

    def draw(unavailabilities: list[float], k: int, n: int, rng: Generator) -> tuple[Bools, float]:
        states, p = listed(unavailabilities, k)
        return rng.choice(states, n, p=p / p.sum()), p.sum()

    def forced(unavailabilities: list[float], k: int, n: int, rng: Generator) -> tuple[Bools, float]:
        down = rng.random((n, len(unavailabilities))) < unavailabilities
        for row in down:
            while row.sum() < k:
                row[rng.integers(len(row))] = True
        return down, listed(unavailabilities, k)[1].sum()

    def repeated(unavailabilities: list[float], k: int, n: int, rng: Generator) -> tuple[Bools, float]:
        state, ratio = draw(unavailabilities, k, 1, rng)
        return np.tile(state, (n, 1)), ratio

    def with_ratio(*given: Any, change: Any) -> tuple[Bools, float]:
        states, ratio = draw(*given)
        return states, change(ratio)

    def shares(states: Bools, weights: Floats, k: int) -> dict[str, float]:
        each = {f"the share of the states with component {j} down": x for j, x in enumerate(weights @ states)}
        return each | {fewest: weights @ (states.sum(axis=1) == k)}

    def statistics(result: Any, unavailabilities: list[float], k: int, n: int) -> dict[str, float]:
        states, ratio = result
        down, ratios = np.array(states, bool), np.array(ratio, float)
        if down.shape != (n, len(unavailabilities)):
            raise Fault(f"the shape of the states is {down.shape}, and should be {(n, len(unavailabilities))}")
        if ratios.shape not in [(), (n,)]:
            raise Fault("the ratio should be one number")
        if (down.sum(axis=1) < k).any():
            raise Fault(f"one of its states has only {down.sum(axis=1).min()} down")
        exact = listed(unavailabilities, k)[1].sum()
        gap = 0.0 if np.allclose(ratios, exact, rtol=1e-6) else np.abs(ratios - exact).max()
        same = ((down[:, None] == down).all(axis=2).sum() - n) / (n * (n - 1))
        return shares(down, np.full(n, 1 / n), k) | {repeats: same, "the ratio": ratios.mean(), inexact: gap}

    def expected(unavailabilities: list[float], k: int, n: int) -> dict[str, float]:
        states, p = listed(unavailabilities, k)
        kept = p / p.sum()
        return shares(states, kept, k) | {repeats: kept @ kept, "the ratio": p.sum(), inexact: 0.0}

    return Draws(
        right=draw,
        cases=[
            {"unavailabilities": [0.2, 0.5, 0.1], "k": 1, "n": 20},
            {"unavailabilities": [0.1, 0.4, 0.25, 0.3], "k": 2, "n": 30},
            {"unavailabilities": [0.6, 0.2, 0.5, 0.35, 0.45], "k": 3, "n": 25},
            {"unavailabilities": [0.1, 0.05, 0.15], "k": 2, "n": 8},  # Only 1 in 38 is kept, much as on RBTS.
        ],
        statistics=statistics,
        expected=expected,
        hint="Keep natural states with k or more down until you have n. Compute their probability, do not count it.",
        mistakes=[
            (repeated, "That is one state, n times. Draw each of the n afresh."),
            (lambda u, k, n, rng: draw(u, k + 1, n, rng), "Keep the states with exactly k down too."),
            (forced, "Putting components down by force changes which states are likely. Draw the whole state again."),
            (
                partial(with_ratio, change=lambda _: 1.0),
                "The kept states come up too often, so their ratio is below 1.",
            ),
            (partial(with_ratio, change=lambda p: 1 - p), "That is the probability of the states that you throw away."),
            (partial(with_ratio, change=lambda p: 1 / p), "The ratio is upside down. It is f / g, and g = f / P."),
        ],
    )


@exercise("14.7")
def _units_table() -> Function:
    columns = ["name", "capacity_mw", "forced_outage_rate", "mttr_h"]

    def table(capacities: dict[str, float], log: Log, period_h: float, typical: tuple[float, float]) -> pd.DataFrame:
        rows = []
        for name, mw in capacities.items():
            forced = [end - start for unit, kind, start, end in log if (unit, kind) == (name, "forced")]
            planned = [end - start for unit, kind, start, end in log if (unit, kind) == (name, "planned")]
            figures = (sum(forced) / (period_h - sum(planned)), sum(forced) / len(forced)) if forced else typical
            rows.append((name, mw, *figures))
        return pd.DataFrame(rows, columns=columns)

    def inspect(result: Any, **case: Any) -> None:
        """The rows may have any order, and there may be further columns."""
        given = pd.DataFrame(result)
        if missing := [column for column in columns if column not in given]:
            raise Fault(f"the table lacks the column {missing[0]!r}")
        if sorted(given["name"]) != sorted(case["capacities"]):
            raise Fault(f"the table has rows for {list(given['name'])}, and should have one for each unit")
        rows, right = (each[columns].set_index("name").to_dict("index") for each in (given, table(**case)))
        if found := difference(rows, right, 0.005, "the table"):
            raise Fault(found)

    def all_forced(capacities: dict[str, float], log: Log, *rest: Any) -> pd.DataFrame:
        return table(capacities, [(name, "forced", start, end) for name, _, start, end in log], *rest)

    def all_outages_over_the_rest(
        capacities: dict[str, float], log: Log, period_h: float, typical: Any
    ) -> pd.DataFrame:
        as_forced = [(name, "forced", start, end) for name, kind, start, end in log if kind == "planned"]
        return table(capacities, log + as_forced, period_h, typical)

    def without_planned(capacities: dict[str, float], log: Log, *rest: Any) -> pd.DataFrame:
        return table(capacities, [row for row in log if row[1] == "forced"], *rest)

    def as_perfect(capacities: dict[str, float], log: Log, period_h: float, typical: Any) -> pd.DataFrame:
        return table(capacities, log, period_h, (0, 0))

    def over_hours_up(capacities: dict[str, float], log: Log, period_h: float, typical: Any) -> pd.DataFrame:
        units = table(capacities, log, period_h, typical)
        u = units["forced_outage_rate"]
        return units.assign(forced_outage_rate=u.where(u == typical[0], u / (1 - u)))

    return Function(
        right=table,
        inspect=inspect,
        cases=[
            {
                "capacities": {"A": 20},
                "log": [("A", "forced", 100, 130), ("A", "forced", 600, 650)],
                "period_h": 1000,
                "typical": (0.04, 50),
            },
            {
                "capacities": {"A": 10, "B": 35},
                "log": [
                    ("B", "forced", 0, 10),
                    ("A", "planned", 200, 500),
                    ("B", "forced", 300, 320),
                    ("A", "forced", 700, 745),
                    ("B", "forced", 900, 990),
                    ("A", "planned", 1500, 1700),
                ],
                "period_h": 2000,
                "typical": (0.04, 50),
            },
            {
                "capacities": {"A": 5, "B": 7.5, "C": 60},  # A was only serviced, and C is not in the log at all.
                "log": [("A", "planned", 50, 150), ("B", "forced", 380, 400)],
                "period_h": 400,
                "typical": (0.07, 80),
            },
        ],
        hint="U is a unit's forced hours over the period less its planned hours. With no forced outage, use typical.",
        mistakes=[
            (all_forced, "A planned outage is no failure. It counts neither in the forced hours nor in their number."),
            (all_outages_over_the_rest, "Planned hours come off the period, but they are not forced hours."),
            (without_planned, "A unit cannot fail while it is serviced. Take its planned hours off the period."),
            (over_hours_up, "Below the line stand the hours up and the forced hours together."),
            (as_perfect, "A unit that has not failed yet is not perfect. Give it the typical figures."),
        ],
    )
