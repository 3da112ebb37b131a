"""The keys of chapter 02."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

import reltoolkit as rt
from reltoolkit.kernels import Bools, Floats
from reltoolkit.teaching.exercises.comparing import difference
from reltoolkit.teaching.exercises.marking import Key, exercise, index
from reltoolkit.teaching.exercises.random_tasks import Draws, Estimator
from reltoolkit.teaching.exercises.tasks import Fault, Function, call

Pair = tuple[float, float]


@exercise("2.1")
def _sample_size() -> Key:
    system = rt.load_system("rts96")
    p, at_peak = index("LOLP", system), index("LOLP", system, load="peak")
    return Key(
        (1 - p) / (p * 0.05**2),
        "Use N = (1 - p) / (p β²), with the exact hourly LOLP as p and β = 0.05.",
        [
            ((1 - p) / (p * 0.05), "β is squared: halving the error takes four times the samples."),
            ((1 - at_peak) / (at_peak * 0.05**2), "That is for the peak load. Use the LOLP of the hourly load."),
        ],
        tolerance=0.01,
    )


@exercise("2.2")
def _own_sampler() -> Key:
    result = rt.assess(rt.load_system("rts79"), "exact", load="peak")
    return Key(
        result["EPNS"].value,
        "Average max(load - capacity, 0) over all samples. The standard error is the standard deviation over √N.",
        [
            (
                result["EPNS"].value / result["LOLP"].value,
                "That is the mean over the failures only. Successes count, as 0.",
            )
        ],
        cv=0.02,
    )


@exercise("2.3")
def _rule_of_three() -> Key:
    return Key(
        1 - 0.01 ** (1 / 50_000),
        "Find the p at which 50,000 successes in a row have a probability of 0.01.",
        [(3 / 50_000, "3/N is the bound at 95%. For 99%, solve (1 - p)ᴺ = 0.01."), (0.0, "No run proves that p is 0.")],
    )


@exercise("2.4")
def _difference() -> Key:
    system = rt.load_system("rbts")
    before, after = (index("LOLP", system.scaled(load=factor), load="peak") for factor in (1.0, 1.05))
    return Key(
        after - before,
        "Judge each sampled capacity against both loads, and average the difference of the two indicators.",
        [(after, "That is the LOLP at the higher load. Subtract the LOLP at 185 MW.")],
        cv=0.03,
    )


def _states(unavailabilities: list[float], n: int, rng: Generator) -> Bools:
    return rng.binomial(1, unavailabilities, (n, len(unavailabilities))) == 1


def _mean_and_error(scores: Floats) -> Pair:
    return scores.mean(), scores.std(ddof=1) / np.sqrt(len(scores))


def _exact(name: str, capacities: list[int], loads: list[float], **columns: Any) -> float:
    """An index from the library's capacity table."""
    units = pd.DataFrame({"name": [f"G{k}" for k in range(len(capacities))], "capacity_mw": capacities, **columns})
    return index(name, rt.System(units, load=loads))


@exercise("2.5")
def _state_sampler() -> Draws:
    both = "the share of the states with the first and the last unit both down"
    twice = "the share of the states with the last unit down, there and in the state before"

    def statistics(result: Any, unavailabilities: list[float], n: int) -> dict[str, float]:
        down = np.array(result)
        if down.shape != (n, len(unavailabilities)):
            raise Fault(f"the result has the shape {down.shape}, and should have {n} rows of {len(unavailabilities)}")
        if down.dtype != bool:
            raise Fault(f"the result holds numbers ({down.dtype}), and should hold True and False (dtype=bool)")
        shares = {f"the share of the states with unit {k} down": share for k, share in enumerate(down.mean(axis=0))}
        return shares | {both: np.mean(down[:, 0] & down[:, -1]), twice: np.mean(down[1:, -1] & down[:-1, -1])}

    def expected(unavailabilities: list[float], n: int) -> dict[str, float]:
        shares = {f"the share of the states with unit {k} down": u for k, u in enumerate(unavailabilities)}
        return shares | {both: unavailabilities[0] * unavailabilities[-1], twice: unavailabilities[-1] ** 2}

    return Draws(
        right=_states,
        cases=[
            {"unavailabilities": [0.2, 0.2], "n": 50},
            {"unavailabilities": [0.4, 0.05, 0.3], "n": 100},
            {"unavailabilities": [0.15, 0.0, 1.0, 0.6], "n": 40},
        ],
        statistics=statistics,
        expected=expected,
        hint="Each unit in each state needs a fresh number from the given rng, and is down if it is below its own U.",
        mistakes=[
            (lambda u, n, rng: ~_states(u, n, rng), "True means down. That is a number below U, not above it."),
            (
                lambda u, n, rng: rng.random((n, 1)) < u,
                "Your units share one random number, so they fail together. Draw one for each unit.",
            ),
            (
                lambda u, n, rng: _states(u, 1, rng).repeat(n, axis=0),
                "Every row is the same state. Draw fresh numbers for each.",
            ),
        ],
    )


@exercise("2.6")
def _epns() -> Estimator:
    def estimate(
        capacities: list[int],
        unavailabilities: list[float],
        loads: list[float],
        n: int,
        rng: Generator,
        summary: Callable[[Floats], Pair] = _mean_and_error,
    ) -> Pair:
        available = ~_states(unavailabilities, n, rng) @ capacities
        return summary((rng.choice(loads, n) - available).clip(0))

    def exact(capacities: list[int], unavailabilities: list[float], loads: list[float], n: int) -> float:
        return _exact("EPNS", capacities, loads, forced_outage_rate=unavailabilities)

    return Estimator(
        right=estimate,
        cases=[
            {"capacities": [30], "unavailabilities": [0.4], "loads": [20], "n": 60},
            {"capacities": [20, 40], "unavailabilities": [0.3, 0.2], "loads": [15, 55], "n": 150},
            {"capacities": [25, 10, 40], "unavailabilities": [0.2, 0.4, 0.3], "loads": [70, 35, 50, 80], "n": 300},
        ],
        exact=exact,
        hint="Each sample draws a state and an hour, and scores its shortfall or 0. The error is s / √N.",
        mistakes=[
            (
                partial(estimate, summary=lambda scores: (scores.mean(), scores.std(ddof=1))),
                "That is s, the spread of one score. The mean of N scores has s / √N.",
            ),
            (
                partial(estimate, summary=lambda scores: _mean_and_error(scores[scores > 0])),
                "That is the mean of the failures alone. A success is a sample too, and scores 0.",
            ),
            (
                partial(estimate, summary=lambda scores: _mean_and_error(np.sign(scores))),
                "That is LOLP. For EPNS, a failure scores its shortfall in MW.",
            ),
            (
                lambda mw, u, loads, n, rng: estimate(mw, u, [max(loads)], n, rng),
                "That is EPNS at the peak. Draw an hour for each sample.",
            ),
            (
                lambda mw, u, loads, n, rng: estimate(mw, u, [sum(loads) / len(loads)], n, rng),
                "The risk at the mean load is not the mean risk. Draw an hour for each sample.",
            ),
            (
                lambda mw, u, loads, n, rng: estimate(mw, u, [rng.choice(loads)], n, rng),
                "All your samples share one hour, so they are not independent. Draw an hour for each.",
            ),
            (
                lambda mw, u, loads, n, rng: _mean_and_error(rng.choice(loads, n) - ~_states(u, n, rng) @ mw),
                "Spare capacity is no negative shortfall. A success scores 0.",
            ),
            (
                partial(estimate, summary=lambda scores: (scores.mean(), 1.96 * _mean_and_error(scores)[1])),
                "That is the reach of the 95% interval. Return one standard error, without the 1.96.",
            ),
        ],
    )


@dataclass
class _Batches:
    """Stands in for a sampler. Each call gives the next batch, and after the last they begin again."""

    batches: list[list[float]]
    calls: int = 0

    def __call__(self) -> Floats:
        if self.calls == 100:
            raise RuntimeError("it has asked for 100 batches, and should have stopped long ago")
        self.calls += 1
        return np.array(self.batches[(self.calls - 1) % len(self.batches)], float)

    def __repr__(self) -> str:
        return f"<gives {', '.join(map(str, self.batches))} in turn, again and again>"


@exercise("2.7")
def _stopping_rule() -> Function:
    def run(
        next_batch: _Batches,
        target: float,
        min_failures: int,
        max_samples: int,
        summary: Callable[[Floats], Pair] = _mean_and_error,
    ) -> tuple[float, float, int]:
        """It keeps every score, and needs no running sums."""
        for scores in itertools.accumulate((next_batch() for _ in itertools.count()), np.append):
            mean, error = summary(scores)
            if len(scores) >= max_samples or (np.count_nonzero(scores) >= min_failures and error <= target * mean):
                break
        return mean, error, len(scores)

    def inspect(result: Any, **case: Any) -> None:
        """N comes first, since a stop at the wrong batch makes the other two wrong as well."""
        mean, error, n = result
        right = call(run, case)
        if n != right[2]:
            raise Fault(f"it stops at N = {n:g}, and should stop at N = {right[2]}")
        for what, given, wanted in (("the mean", mean, right[0]), ("the standard error", error, right[1])):
            if found := difference(given, wanted, Function.tolerance, what):
                raise Fault(found)

    studies: list[tuple[list[list[float]], float, int, int]] = [
        ([[0, 2, 0, 4], [3, 0, 0, 7], [0, 5, 1, 0]], 0.38, 1, 40),
        ([[0, 0, 0], [20, 30, 0], [0, 0, 25]], 0.9, 3, 30),  # It begins with 0 ± 0.
        ([[6, 6], [0, 9], [0, 0]], 0.5, 5, 30),  # It begins with 6 ± 0.
        ([[0, 0.5, 0, 0, 0], [0, 0, 0.1, 0, 0.2]], 0.25, 2, 20),  # The samples run out.
        ([[0, 4, 0, 0, 0], [0, 0, 1, 0, 2]], 0.25, 2, 12),  # They do so in the middle of a batch.
    ]
    return Function(
        right=run,
        cases=[
            {"next_batch": _Batches(batches), "target": target, "min_failures": fewest, "max_samples": most}
            for batches, target, fewest, most in studies
        ],
        inspect=inspect,
        hint="Return the mean, its error and N. These, β and the count of failures all come from every batch so far.",
        mistakes=[
            (
                lambda batch, target, _, most: run(batch, target, 0, most),
                "An error of 0 from hardly any failures is no precision. Wait for min_failures as well.",
            ),
            (
                lambda batch, target, _, most: run(batch, target, 1, most),
                "One failure is not enough. Wait for min_failures of them.",
            ),
            (
                lambda batch, target, fewest, most: run(batch, target, fewest + 1, most),
                "Exactly min_failures failures are enough.",
            ),
            (
                lambda batch, target, fewest, _: run(batch, target, fewest, 200),
                "Stop when N reaches max_samples, whatever the error is.",
            ),
            (
                lambda batch, target, fewest, most: run(batch, target, fewest, most + 1),
                "Exactly max_samples samples are enough.",
            ),
            (
                lambda batch, target, fewest, most: run(
                    batch, target, fewest, 200 if most % len(batch.batches[0]) else most
                ),
                "A batch can carry N past max_samples. Compare them with >=, not with ==.",
            ),
            (
                partial(run, summary=lambda scores: (scores.mean(), scores.std() / np.sqrt(len(scores)))),
                "s² has N - 1 below the line. With so few scores it shows.",
            ),
        ],
    )


@exercise("2.8")
def _paired_difference() -> Estimator:
    def scores(
        capacities: list[int], before: list[float], after: list[float], load: float, n: int, rng: Generator
    ) -> Floats:
        """[plan, sample]"""
        up = rng.random((n, len(capacities))) >= np.array([before, after])[:, None]
        return np.maximum(load - up @ capacities, 0.0)

    def paired(*given: Any) -> Pair:
        old, new = scores(*given)
        return _mean_and_error(old - new)

    def independent(*given: Any) -> Pair:
        return _mean_and_error(scores(*given)[0] - scores(*given)[1])

    def backward(*given: Any) -> Pair:
        value, error = paired(*given)
        return -value, error

    def gains_only(*given: Any) -> Pair:
        old, new = scores(*given)
        return _mean_and_error((old - new).clip(0))

    def exact(capacities: list[int], before: list[float], after: list[float], load: float, n: int) -> float:
        old, new = (_exact("EPNS", capacities, [load], forced_outage_rate=u) for u in (before, after))
        return old - new

    return Estimator(
        right=paired,
        cases=[
            {"capacities": [30], "before": [0.5], "after": [0.42], "load": 20, "n": 300},
            {"capacities": [20, 40], "before": [0.4, 0.5], "after": [0.3, 0.4], "load": 55, "n": 200},
            {"capacities": [25, 10, 40], "before": [0.4, 0.2, 0.5], "after": [0.4, 0.3, 0.35], "load": 70, "n": 200},
        ],
        exact=exact,
        slack=1.5,
        hint="One random number for each unit serves both plans. The score is the shortfall before, less that after.",
        mistakes=[
            (
                independent,
                "That is the error of two separate studies. Use the same random numbers for both plans, and take the "
                "error from the spread of the differences.",
            ),
            (backward, "The saving is EPNS before, less EPNS after."),
            (gains_only, "A plan can make some samples worse. Their differences are negative, and count too."),
        ],
    )


@exercise("2.9")
def _frequency() -> Estimator:
    def estimate(
        capacities: list[int],
        failure_rates: list[float],
        repair_rates: list[float],
        loads: list[float],
        n: int,
        rng: Generator,
        failures: int = 1,
        steps: int = 1,
        floor: float = -np.inf,
    ) -> Pair:
        """A slip sets `failures` or `steps` to 0, which leaves out that part of the score, or raises its `floor`."""
        lam, mu = np.array(failure_rates), np.array(repair_rates)
        down = _states(list(lam / (lam + mu)), n, rng)
        available, hour = ~down @ capacities, rng.integers(len(loads), size=n)
        entries = down @ mu - failures * (~down @ lam) + steps * (available >= np.roll(loads, 1)[hour])
        return _mean_and_error(len(loads) * entries.clip(floor) * (available < np.array(loads)[hour]))

    def exact(
        capacities: list[int], failure_rates: list[float], repair_rates: list[float], loads: list[float], n: int
    ) -> float:
        return _exact("LOLF", capacities, loads, mttf_h=1 / np.array(failure_rates), mttr_h=1 / np.array(repair_rates))

    def an_hour(*given: Any) -> Pair:
        value, error = estimate(*given)
        return value / len(given[3]), error / len(given[3])

    fleet = {"capacities": [20, 40], "failure_rates": [0.06, 0.03], "repair_rates": [0.09, 0.07]}
    return Estimator(
        right=estimate,
        cases=[
            {"capacities": [30], "failure_rates": [0.02], "repair_rates": [0.03], "loads": [20], "n": 60},
            {**fleet, "loads": [50, 50, 50], "n": 200},
            {**fleet, "loads": [40, 55, 20, 30], "n": 200},
            # With the small unit alone down, the net rate is negative.
            {**fleet, "failure_rates": [0.02, 0.08], "repair_rates": [0.02, 0.09], "loads": [50, 50], "n": 200},
        ],
        exact=exact,
        hint="A failure scores its net rate, and 1 more if it could serve the hour before. Multiply by the hours.",
        mistakes=[
            (partial(estimate, failures=0), "The net rate takes away λ for each unit that is up."),
            (partial(estimate, steps=0), "The entries by a rise of the load are missing."),
            (partial(estimate, floor=0), "Keep the negative scores. They cancel the crossings between two failures."),
            (an_hour, "That is the frequency in one hour. LOLF is for all the hours of loads."),
        ],
    )
