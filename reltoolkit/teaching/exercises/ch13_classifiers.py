"""The keys of chapter 13."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

import reltoolkit as rt
from reltoolkit.kernels import Bools, Floats
from reltoolkit.teaching.exercises.comparing import difference
from reltoolkit.teaching.exercises.marking import Key, exercise, index
from reltoolkit.teaching.exercises.random_tasks import Estimator
from reltoolkit.teaching.exercises.tasks import Answer, Case, Fault, Function

Pair = tuple[float, float]
Judge = Callable[[Bools], Floats]
"""Gives 1 for each state that fails, and 0 for each other."""


@exercise("13.1")
def _bias_by_hand() -> Key:
    return Key(
        0.001 * 0.96 + 0.999 * 0.005,
        "Add the failures that it catches and the successes that it mistakes for failures.",
        [(0.001 * 0.96, "It also calls 0.5% of the successes failures, and they are many.")],
    )


@exercise("13.2")
def _correction_by_hand() -> Key:
    return Key(
        (900 + (2 - 7) / 0.1) / 10_000,
        "Each audited mistake stands for ten. Add the missed failures, and take away the false alarms.",
        [
            ((900 + 2 - 7) / 10_000, "Only a tenth was audited, so scale the mistakes up."),
            ((900 + (7 - 2) / 0.1) / 10_000, "The false alarms are among the 900, and the missed failures are not."),
        ],
        tolerance=0.001,
    )


@exercise("13.3")
def _any_classifier() -> Key:
    system = rt.load_system("rbts")
    return Key(
        index("LOLP", system, "enumeration", load="peak"),
        "Pass rt.Svm(classifier=DecisionTreeClassifier(max_depth=1)) as the method, and leave the correction on.",
        [(index("LOLP", system, load="peak"), "That is the copper plate, which cannot see L9. Use the DC network.")],
        cv=0.02,
    )


@dataclass(frozen=True, kw_only=True)
class _Audit(Estimator):
    """It also counts the evaluations. To evaluate every state would be unbiased too, but no audit."""

    def observe(self, function: Answer, case: Case) -> Floats:
        """[run, value or error or the mean share of the states that are evaluated]"""
        evaluated = []

        def evaluate(states: Bools) -> Any:
            truth = case["evaluate"](states)
            evaluated.append(np.size(truth))
            return truth

        estimates = super().observe(function, case | {"evaluate": evaluate})
        share = sum(evaluated) / ((self.runs + 1) * case["n"])  # The first run is made twice.
        return np.column_stack([estimates, np.full(self.runs, share)])

    def judge(self, observed: Floats, case: Case) -> None:
        if observed[0, 2] > 1.2 * case["share"]:
            raise Fault(f"it makes {observed[0, 2] * case['n']:.0f} evaluations a run, more than the share allows")
        super().judge(observed[:, :2], case)

    def alike(self, observed: Floats, other: Floats) -> bool:
        return super().alike(observed, other) and math.isclose(observed[0, 2], other[0, 2], rel_tol=0.1)


@dataclass(frozen=True)
class _Fleet:
    """Units on a copper plate, and a classifier that is wrong about their load."""

    capacities: list[int]
    unavailabilities: list[float]
    load: float
    assumed_load: float

    def draw(self, n: int, rng: Generator) -> Bools:
        return rng.random((n, len(self.capacities))) < self.unavailabilities

    def classify(self, states: Bools) -> Floats:
        return np.asarray(np.logical_not(states) @ self.capacities < self.assumed_load, float)

    def evaluate(self, states: Bools) -> Floats:
        return np.asarray(np.logical_not(states) @ self.capacities < self.load, float)

    def lolp(self) -> float:
        states = np.array(list(itertools.product([False, True], repeat=len(self.capacities))))
        u = np.array(self.unavailabilities)
        return float(np.where(states, u, 1 - u).prod(axis=1) @ self.evaluate(states))

    def case(self, n: int, share: float) -> Case:
        return {"draw": self.draw, "classify": self.classify, "evaluate": self.evaluate, "n": n, "share": share}


@exercise("13.4")
def _audit() -> Estimator:
    def estimate(
        draw: Answer, classify: Judge, evaluate: Judge, n: int, share: float, rng: Generator, slip: str = ""
    ) -> Pair:
        states = draw(n, rng)
        guess = classify(states)
        audited = np.flatnonzero(rng.random(n) < share)
        truth = evaluate(states)[audited] if slip == "evaluates all" else evaluate(states[audited])
        if slip == "guess dropped":
            guess[audited], truth = 0, truth - guess[audited]
        if slip == "audited alone":
            return truth.mean(), truth.std(ddof=1) / math.sqrt(len(truth))
        weight = {"unscaled": 1.0, "sign": -1 / share}.get(slip, 1 / share)
        scores = guess + weight * np.bincount(audited, truth - guess[audited], n)
        spread = (guess if slip == "raw error" else scores).std(ddof=1)
        return scores.mean(), spread / math.sqrt(n)

    advice = {
        "unscaled": "A caught mistake stands for 1 / share of them. Divide by the share, and do not clip the score.",
        "guess dropped": "An audited state keeps its guess. The correction is added to it.",
        "sign": "The correction is the truth less the guess, so that a false alarm lowers the score.",
        "raw error": "The audit adds noise. Take the error from the corrected scores, not from the guesses.",
        "evaluates all": "Evaluations are what we want to save. Pick the audited states first, and evaluate those.",
        "audited alone": "That is plain sampling of the audited states. The others' guesses count too.",
    }
    return _Audit(
        right=estimate,
        cases=[
            _Fleet([60, 30, 10], [0.2, 0.3, 0.15], load=65, assumed_load=75).case(500, 0.4),  # false alarms
            _Fleet([50, 40, 20, 5], [0.3, 0.25, 0.2, 0.1], load=92, assumed_load=88).case(1200, 0.1),  # misses
        ],
        exact=lambda draw, **_: draw.__self__.lolp(),
        slack=1.3,
        hint="Every state scores its guess. An audited one adds (truth - guess) / share. Then average all n scores.",
        mistakes=[(partial(estimate, slip=slip), text) for slip, text in advice.items()],
    )


@exercise("13.5")
def _som_step() -> Function:
    def step(weights: Floats, state: Floats, rate: float, radius: float, slip: str = "") -> Floats:
        gaps = state - weights
        distances = np.linalg.norm(gaps, ord=1 if slip == "sum of gaps" else 2, axis=2)
        winner = np.unravel_index(distances.argmin(), distances.shape)
        rows, columns = np.indices(distances.shape)
        down, across = abs(rows - winner[0]), abs(columns - winner[1])
        apart = {
            "square": np.maximum(down, across),
            "diamond": down + across,
            "no root": down**2 + across**2,
            "features": np.linalg.norm(weights - weights[winner], axis=2),
            "near the state": distances,
        }.get(slip, np.hypot(down, across))
        moves = apart < radius if slip == "strict" else apart <= radius
        toward = gaps[winner] if slip == "winner's step" else gaps
        return np.asarray(weights + rate * moves[:, :, None] * toward)

    maps = [
        ([[[0], [10], [20], [30]]], [12], 0.5, 1.0),
        (
            [[[9, 9], [0, 5], [7, 0]], [[8, 2], [6, 7], [3, 3]]],
            [0, 0],
            0.25,
            1.5,
        ),  # The gaps' sum picks another winner.
        ([[[4, 1], [2, 2]], [[0, 6], [5, 5]]], [1, 5], 0.8, 0.0),  # Only the winner moves.
        (np.arange(36).reshape(4, 3, 3) * 7 % 11, [6, 4, 9], 0.1, 2.0),
    ]
    disc = "On the grid, the distance is the root of (rows apart)² + (columns apart)², so the neighbours fill a disc."
    advice = {
        "strict": "A neuron exactly at the radius moves too. With the radius 0, the winner still does.",
        "features": "The neighbours are near the winner on the grid. Their weights may be far from its own.",
        "near the state": "The radius is measured on the grid, from the winner's place, and not from the state.",
        "winner's step": "Each neuron moves by a part of its own gap to the state, and not of the winner's.",
        "sum of gaps": "The winner is nearest in a straight line: square the gaps before you add them.",
        "square": disc,
        "diamond": disc,
        "no root": disc,
    }
    return Function(
        right=step,
        cases=[
            {"weights": np.array(weights, float), "state": np.array(state, float), "rate": rate, "radius": radius}
            for weights, state, rate, radius in maps
        ],
        hint="Find the winner by its weights, and its neighbours by their places. Each moves by rate * (state - w).",
        mistakes=[(partial(step, slip=slip), text) for slip, text in advice.items()],
    )


@exercise("13.6")
def _svm_step() -> Function:
    def step(
        w: Floats, b: float, x: Floats, y: Floats, penalty: float, rate: float, slip: str = ""
    ) -> tuple[Floats, float]:
        f = x @ w + (0 if slip == "no b" else b)
        has_loss = y * f < (0 if slip == "wrong side" else 1)
        pull = penalty * y * has_loss / (len(y) if slip == "mean" else 1)
        shrunk_w = w if slip == "w stays" else (1 - rate) * w
        shrunk_b = (1 - rate) * b if slip == "b shrinks" else b
        b_step = rate * pull.sum() * (-1 if slip == "b uphill" else 1)
        return shrunk_w + rate * (pull @ x), float(shrunk_b + b_step)

    rows = [
        ([1], -2.5, [[3], [0]], [1, -1], 2.0, 0.1),  # One is inside the margin.
        ([2, -1], 0.5, [[3, 1], [0, 4]], [1, -1], 5.0, 0.2),  # None has a loss.
        ([1], 0.0, [[0.2], [0.9], [-1.1]], [1, 1, -1], 3.0, 0.25),  # It matters that w and b are the old ones.
        ([0.4, 1], -2.0, [[1, 3], [4, 1], [0, 0], [2, 0.5], [5, 4], [1, 1]], [-1, 1, -1, 1, 1, 1], 0.5, 0.3),
    ]
    advice = {
        "wrong side": "A state has a loss whenever y f is below 1, even if it is on the right side of the line.",
        "w stays": "The term ½|w|² has the slope w. Without it, nothing widens the margin.",
        "b shrinks": "b is not in ½|w|², so only the states with a loss move it.",
        "b uphill": "b has gone uphill. A failure with a loss must raise it, and a success must lower it.",
        "no b": "Whether a state has a loss depends on all of f, which is w · x + b.",
        "mean": "J has the sum of the losses, not their mean.",
    }
    return Function(
        right=step,
        cases=[
            {"w": np.array(w, float), "b": b, "x": np.array(x, float), "y": np.array(y), "penalty": c, "rate": rate}
            for w, b, x, y, c, rate in rows
        ],
        hint="Add up y x and y over the states with y f < 1, by the old w and b. Scale both by penalty and rate.",
        mistakes=[(partial(step, slip=slip), text) for slip, text in advice.items()],
    )


@exercise("13.7")
def _gmdh_neuron() -> Function:
    def terms(a: Floats, b: Floats) -> Floats:
        return np.array([a**i * b**j for i, j in [(0, 0), (1, 0), (0, 1), (1, 1), (2, 0), (0, 2)]]).T

    def fit(a: Floats, b: Floats, y: Floats, held_out: Bools, slip: str = "") -> tuple[Floats, float]:
        fitted = {"fits all": np.full(len(y), True), "swapped": held_out}.get(slip, ~held_out)
        judged = ~held_out if slip in ("own error", "swapped") else held_out
        c = np.linalg.pinv(terms(a, b)[fitted], 1e-12) @ y[fitted]
        z = terms(a, b) @ c
        squares = ((z > 0.5 if slip == "classes" else z) - y)[judged] ** 2
        return c, float({"sum": squares.sum(), "root": squares.mean() ** 0.5}.get(slip, squares.mean()))

    def inspect(result: Any, a: Floats, b: Floats, y: Floats, held_out: Bools) -> None:
        """Where two terms are equal, many sets of coefficients are right. They all give the same outputs."""
        coefficients, error = result
        if np.shape(coefficients) != (6,):
            raise Fault("it must return six coefficients, and then the error")
        right, right_error = fit(a, b, y, held_out)
        z, right_z = terms(a, b) @ np.array(coefficients, float), terms(a, b) @ right
        worst = np.abs(z - right_z).argmax()
        if not abs(z[worst] - right_z[worst]) <= 0.005:
            raise Fault(
                f"its coefficients give z = {z[worst]:.3f} for state {worst}, and should give {right_z[worst]:.3f}"
            )
        if found := difference(error, right_error, 0.005, "the error"):
            raise Fault(found)

    rows = [
        ([0, 1, 2, 0, 1, 2, 0, 1, 2, 3], [0, 0, 0, 1, 1, 1, 2, 2, 2, 1], [0, 0, 0, 0, 0, 1, 0, 1, 1, 1], [1, 5, 9]),
        # With inputs of 0 and 1, a² is a.
        ([0, 0, 1, 1, 0, 1, 1, 0, 1], [0, 1, 0, 1, 1, 1, 0, 0, 1], [0, 1, 0, 1, 0, 1, 1, 0, 0], [6, 7, 8]),
        # A branch that is never out is a constant input.
        ([-2, -1, -0.5, 0, 0.5, 1, 2, 3], [0] * 8, [1, 1, 1, 0, 1, 0, 0, 0], [0, 3]),
    ]
    advice = {
        "fits all": "The fit must not see the held-out states, or they are no test of it.",
        "own error": "That is the error on the states of the fit, which flatters it. Use the held-out ones.",
        "swapped": "held_out is True for the states that judge the neuron. Fit it to the others.",
        "classes": "That is the share that is called wrongly. Take the error from z itself, and not from its class.",
        "sum": "The error is the mean of the squares, not their sum.",
        "root": "The error is the mean of the squares. Take no root.",
    }
    return Function(
        right=fit,
        inspect=inspect,
        cases=[
            {
                "a": np.array(a, float),
                "b": np.array(b, float),
                "y": np.array(y, float),
                "held_out": np.isin(range(len(y)), held_out),
            }
            for a, b, y, held_out in rows
        ],
        hint="Fit the rows of terms(a, b) that are not held out, with np.linalg.lstsq: two columns may be equal.",
        mistakes=[(partial(fit, slip=slip), text) for slip, text in advice.items()],
    )


@exercise("13.8")
def _reading_a_map() -> Key:
    return Key(
        (21 + 57 + 14) / 10_000,
        "A neuron fails if its two weights add up to more than the reserve of 55 MW. Add the hits of those that do.",
        [
            (3 / 6, "That is the share of the neurons. Count each by its hits."),
            ((21 + 14) / 10_000, "On a copper plate it is the sum of the two buses' outages that counts."),
        ],
    )


@exercise("13.9")
def _best_share() -> Key:
    lolp, wrong, cost = 0.05, 0.004, 0.02
    return Key(
        math.sqrt(cost * wrong / (lolp * (1 - lolp) - wrong)),
        "Find the π with the least (0.02 + π) (p (1 - p) + m (1 / π - 1)), by its slope or by trying many.",
        [
            (math.sqrt(cost * wrong / (lolp * (1 - lolp))), "Nearly. The audit adds m (1 / π - 1), not m / π."),
            (cost * wrong / (lolp * (1 - lolp) - wrong), "That is the square of the share."),
        ],
        tolerance=0.01,
    )
