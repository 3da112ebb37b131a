"""The keys of chapter 07."""

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

import reltoolkit as rt
from reltoolkit.kernels import Bools, Floats
from reltoolkit.teaching.exercises.marking import Key, exercise, index
from reltoolkit.teaching.exercises.random_tasks import Draws, Estimator
from reltoolkit.teaching.exercises.tasks import Fault, Function

Pair = tuple[float, float]
Counts = dict[tuple[bool, ...], int]


@exercise("7.1")
def _antithetic_by_hand() -> Key:
    u = 0.02
    return Key(
        (1 - u) / (1 - 2 * u),
        "A pair's mean is 1/2 with probability 2U, and 0 otherwise. Compare its variance with U(1 - U)/2.",
        [
            (2 * (1 - u) / (1 - 2 * u), "A pair costs two samples, so compare it with two independent ones."),
            (1.0, "The gain is small, but there is one. Give four digits."),
            ((1 - 2 * u) / (1 - u), "That is upside down. Divide the plain variance by that of a pair."),
        ],
        tolerance=0.002,
    )


@exercise("7.2")
def _likelihood_ratio() -> Key:
    return Key(
        (0.1 / 0.5) ** 2 * (0.9 / 0.5),
        "Multiply, over all three units, the true probability of the unit's state over the distorted one.",
        [
            ((0.1 / 0.5) ** 2, "The unit that is up has a ratio too."),
            ((0.5 / 0.1) ** 2 * (0.5 / 0.9), "That is upside down. Divide the true probability by the distorted one."),
        ],
    )


@exercise("7.3")
def _network_share() -> Key:
    system = rt.load_system("rts79")
    network = rt.assess(system, "control-variate", load="peak", samples=10_000_000, rng=42)["LOLP"]
    return Key(
        rt.Estimate(network.value - index("LOLP", system, load="peak"), network.std_error, ""),
        "Run 'control-variate' with a few million samples, and subtract the exact copper plate. The error stays.",
        [(network.value, "That is the whole LOLP. Subtract the copper plate's.")],
        cv=0.1,
    )


def _probability(down: Any, unavailabilities: list[float]) -> Floats:
    """Of each row of `down`."""
    return np.asarray(np.where(down, unavailabilities, 1 - np.array(unavailabilities)).prod(axis=-1))


def _require_shape(what: str, array: np.ndarray, shape: tuple[int, ...]) -> None:
    if array.shape != shape:
        raise Fault(f"the shape of {what} is {array.shape}, and should be {shape}")


@exercise("7.4")
def _latin_hypercube() -> Draws:
    filled = "the share of the slices that hold a number"
    early = "the share of the numbers that lie in the first quarter of their slice"
    together = "the share of the rows whose first and last numbers are both below 0.5"
    twins = "the share of the rows whose first and last numbers lie equally far into their slices"

    def block(m: int, n_units: int, rng: Generator) -> Floats:
        return (rng.random((m, n_units)).argsort(axis=0) + rng.random((m, n_units))) / m

    def statistics(result: Any, m: int, n_units: int) -> dict[str, float]:
        numbers = np.array(result, float)
        _require_shape("the result", numbers, (m, n_units))
        if not ((numbers >= 0) & (numbers <= 1)).all():
            raise Fault("its numbers must lie between 0 and 1")
        slices, within = np.divmod(numbers * m, 1)
        return {
            filled: sum(len(set(column)) for column in slices.T) / numbers.size,
            early: np.mean(within < 0.25),
            together: np.mean((numbers[:, 0] < 0.5) & (numbers[:, -1] < 0.5)),
            twins: np.mean(np.abs(within[:, 0] - within[:, -1]) < 1e-9),
        }

    return Draws(
        right=block,
        cases=[{"m": 4, "n_units": 2}, {"m": 10, "n_units": 3}, {"m": 25, "n_units": 5}],
        statistics=statistics,
        expected=lambda m, n_units: {filled: 1.0, early: 0.25, together: 0.25, twins: 0.0},
        hint="Each column takes one random point from each of the m slices, in a random order of its own.",
        mistakes=[
            (lambda m, k, rng: rng.random((m, k)), "That is plain sampling. Each slice must get exactly one number."),
            (
                lambda m, k, rng: np.sort(block(m, k, rng), axis=0),
                "Your columns share one order, so the units fail together. Shuffle each column by itself.",
            ),
            (
                lambda m, k, rng: (np.floor(m * block(m, k, rng)) + 0.5) / m,
                "With the middles of the slices, a unit whose U is below 1 / 2m never fails. Draw a point in each.",
            ),
            (
                lambda m, k, rng: rng.permuted(block(m, 1, rng).repeat(k, axis=1), axis=0),
                "Your columns share their points, so rare outages coincide too often. Draw fresh points for each.",
            ),
        ],
    )


@exercise("7.5")
def _stratified() -> Estimator:
    def combined(p: Floats, means: Floats, errors: Floats) -> Pair:
        return float(p @ means), float(np.linalg.norm(p * errors))

    def estimate(
        capacities: list[int],
        unavailabilities: list[float],
        load: float,
        counts: Counts,
        rng: Generator,
        combine: Callable[[Floats, Floats, Floats], Pair] = combined,
    ) -> Pair:
        rows = []
        for fixed, n in counts.items():
            u = [*fixed, *unavailabilities[len(fixed) :]]  # A fixed unit is down with the probability 1 or 0.
            scores = (load - (rng.random((n, len(u))) >= u) @ capacities).clip(0)
            rows.append(
                [_probability(fixed, unavailabilities[: len(fixed)]), scores.mean(), scores.std(ddof=1) / n**0.5]
            )
        return combine(*np.array(rows).T)

    def pooled(
        capacities: list[int], unavailabilities: list[float], load: float, counts: Counts, rng: Generator
    ) -> Pair:
        shares = np.array(list(counts.values())) / sum(counts.values())
        return estimate(
            capacities, unavailabilities, load, counts, rng, lambda _, means, errors: combined(shares, means, errors)
        )

    def exact(capacities: list[int], unavailabilities: list[float], load: float, counts: Counts) -> float:
        names = [f"G{k}" for k in range(len(capacities))]
        units = pd.DataFrame({"name": names, "capacity_mw": capacities, "forced_outage_rate": unavailabilities})
        return index("EPNS", rt.System(units, load=[load]))

    return Estimator(
        right=estimate,
        cases=[
            {"capacities": [60, 20], "unavailabilities": [0.2, 0.4], "load": 70, "counts": {(False,): 40, (True,): 60}},
            {
                "capacities": [50, 40, 15, 10],
                "unavailabilities": [0.3, 0.45, 0.4, 0.3],
                "load": 110,
                "counts": {(True, True): 30, (False, True): 40, (True, False): 20, (False, False): 50},
            },
        ],
        exact=exact,
        hint="In each stratum, fix the first units and draw the rest. The value is Σ P mean, the variance Σ P² s² / N.",
        mistakes=[
            (
                partial(estimate, combine=lambda p, means, errors: combined(np.ones_like(p) / len(p), means, errors)),
                "The strata are not equally likely. Weigh each by its probability P.",
            ),
            (
                partial(estimate, combine=lambda p, means, errors: (float(p @ means), float(p @ errors))),
                "A stratum's part of the error is P s / √N. Square each part, P too, add them up, and take the root.",
            ),
            (
                partial(estimate, combine=lambda p, means, errors: (float(p @ means), math.hypot(*errors))),
                "A stratum's mean is multiplied by P, so its variance is multiplied by P².",
            ),
            (pooled, "A stratum counts by its probability P, not by its share of the samples."),
        ],
    )


@exercise("7.6")
def _control_variate() -> Function:
    def estimate(scores: Floats, controls: Floats, control_mean: float, slope: float | None = None) -> Pair:
        """The best coefficient is the slope of the least-squares line."""
        if slope is None:
            slope = np.polyfit(controls, scores, 1)[0] if np.ptp(controls) else 0.0
        rest = scores - slope * controls
        return rest.mean() + slope * control_mean, rest.std(ddof=1) / np.sqrt(len(scores))

    def mixed_divisors(scores: Floats, controls: Floats, control_mean: float) -> Pair:
        slope = np.cov(scores, controls)[0, 1] / controls.var() if np.ptp(controls) else 0.0
        return estimate(scores, controls, control_mean, slope)

    def wrong_divisor(scores: Floats, controls: Floats, control_mean: float) -> Pair:
        value, error = estimate(scores, controls, control_mean)
        return value, error * np.sqrt(1 - 1 / len(scores))

    samples = [
        ([0, 25, 0, 10, 40], [0, 10, 0, 0, 20], 4.0),
        ([3, 0, 0, 8, 1, 0, 6, 0], [5, 0, 2, 20, 0, 0, 9, 0], 7.5),
        ([0, 12, 0, 4], [0, 0, 0, 0], 0.5),  # The control saw no failure.
    ]
    return Function(
        right=estimate,
        cases=[
            {"scores": np.array(scores, float), "controls": np.array(controls, float), "control_mean": mean}
            for scores, controls, mean in samples
        ],
        hint="Take from each score c times (its control - control_mean). Controls that never vary get c = 0.",
        mistakes=[
            (partial(estimate, slope=1.0), "That is c = 1. Work out the best c from the samples."),
            (lambda b, a, _: estimate(b, a, 0.0), "You took c H away. Give back c times control_mean."),
            (
                lambda b, a, _: estimate(b, a, a.mean()),
                "Use the exact control_mean. A sampled one corrects nothing.",
            ),
            (
                lambda b, a, mean: (estimate(b, a, mean)[0], estimate(b, a, mean, 0.0)[1]),
                "The error is that of the corrected scores, not of the raw ones.",
            ),
            (wrong_divisor, "s² has N - 1 below the line: say ddof=1. With so few scores it shows."),
            (mixed_divisors, "np.cov divides by N - 1, and np.var by N unless you say ddof=1. Use the same for both."),
        ],
    )


@exercise("7.7")
def _importance() -> Draws:
    together = "the share of the states with the first and the last component both down"
    mean_ratio = "the mean of the ratios"
    wrong = "the share of the states whose ratio is wrong"

    def ratios(down: Bools, unavailabilities: list[float], distorted: list[float]) -> Floats:
        return _probability(down, unavailabilities) / _probability(down, distorted)

    def draw(
        unavailabilities: list[float], distorted: list[float], n: int, rng: Generator, ratio: Any = ratios
    ) -> tuple[Bools, Floats]:
        down = rng.binomial(1, distorted, (n, len(distorted))) == 1
        return down, ratio(down, unavailabilities, distorted)

    def statistics(result: Any, unavailabilities: list[float], distorted: list[float], n: int) -> dict[str, float]:
        states, weights = result
        down, given = np.array(states, bool), np.array(weights, float)
        _require_shape("the states", down, (n, len(distorted)))
        _require_shape("the ratios", given, (n,))
        shares = {f"the share of the states with component {k} down": x for k, x in enumerate(down.mean(axis=0))}
        return shares | {
            together: np.mean(down[:, 0] & down[:, -1]),
            mean_ratio: given.mean(),
            wrong: np.mean(~np.isclose(given, ratios(down, unavailabilities, distorted), rtol=1e-4)),
        }

    def expected(unavailabilities: list[float], distorted: list[float], n: int) -> dict[str, float]:
        shares = {f"the share of the states with component {k} down": v for k, v in enumerate(distorted)}
        return shares | {together: distorted[0] * distorted[-1], mean_ratio: 1.0, wrong: 0.0}

    return Draws(
        right=draw,
        cases=[
            {"unavailabilities": [0.1, 0.1], "distorted": [0.4, 0.4], "n": 50},
            {"unavailabilities": [0.02, 0.2, 0.05, 0.3], "distorted": [0.3, 0.2, 0.5, 0.15], "n": 100},
        ],
        statistics=statistics,
        expected=expected,
        hint="Draw with v. A state's ratio is a product: U / v for each down, and (1 - U) / (1 - v) for each up.",
        mistakes=[
            (
                partial(draw, ratio=lambda down, u, v: ratios(down, v, u)),
                "The ratio is upside down. It is the true probability over the distorted one.",
            ),
            (
                partial(draw, ratio=lambda down, u, v: np.where(down, np.divide(u, v), 1).prod(axis=1)),
                "The components that are up have a factor too.",
            ),
            (
                lambda u, v, n, rng: draw(u, u, n, rng, lambda down, *_: ratios(down, u, v)),
                "Draw the states with the distorted probabilities, not with the true ones.",
            ),
        ],
    )


@exercise("7.8")
def _true_gain() -> Function:
    def moments(capacities: list[int], unavailabilities: list[float], distorted: list[float], load: float) -> Floats:
        """LOLP, then the sums of f W and of f W² over the failures. It lists the states."""
        states = np.array(list(itertools.product([False, True], repeat=len(capacities))))
        failures = states[~states @ capacities < load]
        f, g = _probability(failures, unavailabilities), _probability(failures, distorted)
        return np.array([f @ (f / g) ** power for power in range(3)])

    def gain(*given: Any, power: int = 1, centred: bool = True) -> float:
        sums = moments(*given)
        p = sums[0]
        return float(p * (1 - p) / (sums[power] - centred * p**2))

    return Function(
        right=gain,
        cases=[
            {"capacities": [30], "unavailabilities": [0.2], "distorted": [0.6], "load": 20},
            {"capacities": [10, 10], "unavailabilities": [0.1, 0.3], "distorted": [0.5, 0.4], "load": 10},
            {
                "capacities": [20, 35, 15, 20, 70],
                "unavailabilities": [0.02, 0.08, 0.01, 0.05, 0.12],
                "distorted": [0.2, 0.3, 0.01, 0.1, 0.6],
                "load": 88,
            },
        ],
        hint="The gain is p (1 - p) over (Σ f W - p²), with the sum over the states whose capacity is below the load.",
        mistakes=[
            (partial(gain, power=2), "The states are drawn from g, so the mean square is Σ g W², which is Σ f W."),
            (partial(gain, centred=False), "A variance is the mean square less the square of the mean."),
            (lambda *given: 1 / gain(*given), "The gain is the plain variance over the new one."),
        ],
    )
