"""The keys of chapter 08."""

import itertools
from functools import partial

import numpy as np
import pandas as pd

import reltoolkit as rt
from reltoolkit.kernels import Bools, Floats
from reltoolkit.teaching.exercises.marking import Key, exercise, index
from reltoolkit.teaching.exercises.random_tasks import Draws
from reltoolkit.teaching.exercises.tasks import Fault, Function

_HIGHEST = 0.95  # of a distorted unavailability


@exercise("8.1")
def _update_by_hand() -> Key:
    return Key(
        (0.02 + 0.05) / (0.02 + 0.10 + 0.05 + 0.03),
        "Add the weights of the elite states in which the unit is down, and divide by all four weights.",
        [(0.5, "That is the plain frequency. Each state counts with its likelihood ratio.")],
    )


@exercise("8.2")
def _effective_size() -> Key:
    return Key(
        (999 + 1000) ** 2 / (999 + 1000**2),
        "The effective sample size is the square of the sum of the weights, over the sum of their squares.",
        [(1000.0, "That is the count of the failures. One of them carries half of the estimate.")],
    )


@exercise("8.3")
def _very_rare() -> Key:
    system = rt.load_system("rts96")
    return Key(
        index("LOLE", system.scaled(load=0.85)),
        "Use rts96.scaled(load=0.85), the copper plate, 'cross-entropy' and cv=0.02. Answer with the Estimate.",
        [(index("LOLE", system), "Scale the load first.")],
        cv=0.02,
    )


def _update(elite: Bools, weights: Floats) -> Floats:
    return np.asarray(np.average(elite, axis=0, weights=weights))


@exercise("8.4")
def _the_update() -> Function:
    samples = [
        ([[1, 0], [1, 1]], [3.0, 1.0]),
        ([[1, 0, 0], [0, 1, 0], [1, 1, 0], [1, 0, 0]], [0.2, 0.5, 0.1, 0.8]),
        ([[0, 1, 1, 0, 1], [1, 1, 0, 0, 1], [0, 0, 1, 1, 1]], [4e-9, 1e-9, 2.5e-8]),
    ]
    return Function(
        right=_update,
        cases=[{"elite": np.array(elite, bool), "weights": np.array(weights)} for elite, weights in samples],
        hint="For each column, add the weights of the rows in which it is True. Divide by the sum of all the weights.",
        mistakes=[
            (lambda elite, weights: elite.mean(axis=0), "That is the plain share. Each state counts with its weight."),
            (
                lambda elite, weights: weights @ elite / len(weights),
                "Divide by the sum of the weights, and not by the number of states.",
            ),
            (lambda elite, weights: _update(~elite, weights), "That is the availability. True means down."),
            (
                lambda elite, weights: _update(elite, weights).clip(max=_HIGHEST),
                "Leave the limits to the training loop. The update itself may give 0 or 1.",
            ),
        ],
    )


def _share_in_failures(capacities: Floats, u: Floats, load_mw: float, by_depth: bool = False) -> Floats:
    """P(each unit is down | load is lost), from a list of all states. `by_depth` weighs a state by its shortfall."""
    down = np.array(list(itertools.product([False, True], repeat=len(u))))
    shortfall = np.maximum(load_mw - ~down @ capacities, 0)
    probability = np.where(down, u, 1 - u).prod(axis=1)
    return _update(down, probability * (shortfall if by_depth else shortfall > 0))


def _train(
    capacities: Floats, u: Floats, load_mw: float, n: int, rho: float, rng: np.random.Generator, slip: str = ""
) -> Floats:
    """The multilevel algorithm, or that with one `slip`."""
    v = u
    for _ in range(1 if slip == "one round" else 20):
        down = rng.random((n, len(u))) < v
        available = ~down @ capacities
        quantile = np.sort(available)[int((1 - rho if slip == "upper quantile" else rho) * n)]
        if slip == "early stop" and quantile <= load_mw:
            break
        level = max(quantile, load_mw)
        is_elite = available <= level if slip == "ties" and level == load_mw else available < level
        weights = np.exp(down @ np.log(u / v) + ~down @ np.log((1 - u) / (1 - v)))
        if slip == "no weights":
            weights = np.ones(n)
        if slip == "upside down":
            weights = 1 / weights
        v = _update(down, weights * is_elite).clip(u, _HIGHEST)
        if quantile <= load_mw:
            break
    return v


@exercise("8.5")
def _the_training() -> Draws:
    def statistics(v: Floats, capacities: Floats, u: Floats, **_: float) -> dict[str, float]:
        v = np.array(v, float).reshape(len(u))
        if np.isnan(v).any():
            raise Fault("it gave nan, as a round with no elite state does")
        for j, value in enumerate(v):
            if not u[j] - 1e-12 <= value <= _HIGHEST + 1e-12:
                raise Fault(f"v[{j}] is {value:.4g}. Clip it to lie between its u, {u[j]:g}, and {_HIGHEST}")
        return {f"v[{j}]": value for j, value in enumerate(v)}

    def expected(capacities: Floats, u: Floats, load_mw: float, **_: float) -> dict[str, float]:
        """A unit near one of its limits is left out, since cutting off its noise moves its mean."""
        best = _share_in_failures(capacities, u, load_mw)
        return {f"v[{j}]": value for j, value in enumerate(best) if u[j] + 0.1 < value < _HIGHEST - 0.1}

    fleets = [
        ([30, 30, 40], [0.2, 0.3, 0.25], 70),  # One round will do. Some states have just the load.
        ([100, 40, 35, 30, 1], [0.1, 0.1, 0.15, 0.2, 0.1], 73),  # One unit is always down, and one does not matter.
        ([50, 47, 43, 41, 38, 34, 31, 29], [0.04, 0.05, 0.03, 0.06, 0.05, 0.04, 0.07, 0.05], 140.5),  # rare
    ]
    return Draws(
        right=_train,
        cases=[
            {"capacities": np.array(mw), "u": np.array(u), "load_mw": load_mw, "n": 1500, "rho": 0.1}
            for mw, u, load_mw in fleets
        ],
        statistics=statistics,
        expected=expected,
        runs=40,
        hint=(
            "In each round: draw with v, take the larger of the quantile and the load as the level, weigh the states "
            "below it, update, clip. Stop after the round whose level is the load."
        ),
        mistakes=[
            (
                partial(_train, slip="no weights"),
                "After the first round the states come from v. Weigh each by its likelihood ratio, of u against v. "
                "If you do, see that changing v does not change u too.",
            ),
            (partial(_train, slip="upside down"), "The weights are upside down. The probability under u goes on top."),
            (partial(_train, slip="early stop"), "The round at the load needs its update too. Stop only after that."),
            (
                partial(_train, slip="upper quantile"),
                "The elite are the share rho with the least capacity. Take the quantile at rho, not at 1 - rho.",
            ),
            (
                partial(_train, slip="one round"),
                "One round does not reach a rare event. Go on until the level is the load.",
            ),
            (
                partial(_train, slip="ties"),
                "Capacity that equals the load is a success. The elite are below the level.",
            ),
        ],
    )


@exercise("8.6")
def _effective_sample_size() -> Function:
    def effective(scores: Floats) -> float:
        """From the scores' coefficient of variation."""
        return float(len(scores) / (1 + scores.var() / scores.mean() ** 2)) if scores.any() else 0.0

    runs = [[2.0, 2.0, 2.0], [1.0, 0.0, 3.0, 0.0], [2e-7, 0.0, 9e-6, 1e-7, 4e-7], [0.0, 0.0]]
    return Function(
        right=effective,
        cases=[{"scores": np.array(scores)} for scores in runs],
        hint="Square the sum of the scores, and divide by the sum of their squares. With no failure at all, return 0.",
        mistakes=[
            (np.count_nonzero, "That counts the failures. Unequal ones are worth fewer."),
            (lambda scores: effective(scores) / len(scores), "That is a share of the samples. Use sums, not means."),
            (
                lambda scores: scores.sum() / (scores.max() or 1),
                "That divides by the largest score. Use the sum of the squares.",
            ),
        ],
    )


@exercise("8.7")
def _pooling() -> Function:
    def pooled(v: Floats, capacities: Floats, u: Floats, how: str = "mean") -> Floats:
        return np.asarray(pd.Series(v).groupby([capacities, u]).transform(how))

    def overwritten(v: Floats, capacities: Floats, u: Floats) -> Floats:
        for j in range(len(v)):
            v[j] = pooled(v, capacities, u)[j]
        return v

    fleets = [
        ([0.2, 0.4, 0.9], [20, 20, 60], [0.05, 0.05, 0.1]),
        ([0.1, 0.7, 0.0, 0.5, 0.2], [10, 80, 10, 80, 10], [0.02, 0.04, 0.02, 0.04, 0.02]),
        ([0.3, 0.5, 0.6, 0.1], [40, 40, 40, 15], [0.03, 0.03, 0.08, 0.03]),
    ]
    return Function(
        right=pooled,
        cases=[{"v": np.array(v), "capacities": np.array(mw), "u": np.array(u)} for v, mw, u in fleets],
        hint="For each unit, find all that have its capacity and its u, itself included. Take the mean of their v.",
        mistakes=[
            (lambda v, mw, u: pooled(v, mw, 0 * u), "Units of one size differ if their unavailabilities do."),
            (lambda v, mw, u: pooled(v, 0 * mw, u), "Units with one unavailability differ if their sizes do."),
            (partial(pooled, how="sum"), "That is the number of a group's units that are down. Divide by its size."),
            (overwritten, "A later mean has used an entry that you had already replaced. Write to a new array."),
        ],
    )


@exercise("8.8")
def _aimed_at_epns() -> Key:
    capacities, u = np.array([50.0, 50.0, 100.0]), np.full(3, 0.1)
    return Key(
        _share_in_failures(capacities, u, 140, by_depth=True)[0],
        "Add up probability times shortfall over the failures with A down, and divide by EPNS.",
        [
            (_share_in_failures(capacities, u, 140)[0], "That aims at LOLP. Weigh each state by its shortfall too."),
            (_share_in_failures(capacities, u, 140, by_depth=True)[2], "That is the large unit's. Unit A has 50 MW."),
        ],
    )
