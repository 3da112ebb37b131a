"""The distributions that importance sampling draws from, and their likelihood ratios."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from reltoolkit.kernels import Floats
from reltoolkit.methods.base import Problem
from reltoolkit.methods.drawing import draw_states, log_ratio, relevant
from reltoolkit.model.grid import Outages
from reltoolkit.model.states import States

MOST_OUT = 0.95
"""A distortion leaves each component in service at times, so that every state can still be drawn."""


class Distortion(NamedTuple):
    """Independent outages with other probabilities, and hours with other weights."""

    probability: Floats
    hours: Floats | None = None  # the probability of each hour; None leaves it as it is


def capped(outages: Outages, natural: Floats, distorted: Floats) -> Floats:
    """`distorted`, scaled back where a component would be out more than MOST_OUT of the time. Certain ones stay so."""
    out, usual = (outages.by_component(values)[outages.component] for values in (distorted, natural))
    scaled = distorted * np.minimum(np.maximum(MOST_OUT, usual) / np.maximum(out, 1e-300), 1.0)
    return np.where((natural == 0) | (natural == 1), natural, scaled)


def severity(problem: Problem) -> tuple[Floats, Floats]:
    """Shares that add up to 1 over the outages that can happen: of units by their size, and of branches evenly."""
    outages = problem.grid.outages
    possible = relevant(problem, outages.probability) > 0
    units, branches = (possible * values for values in (outages.lost_ticks * 1.0, outages.branches[:, 0] >= 0))
    return units / max(units.sum(), 1), branches / max(branches.sum(), 1)


def mixture_weights(shares: Sequence[float], log_ratios: Sequence[Floats]) -> Floats:
    """The likelihood ratio f / Σ αⱼ gⱼ, from each log(gⱼ / f)."""
    terms = np.log(shares)[:, None] + np.array(log_ratios)
    top = terms.max(axis=0)
    return np.exp(-top) / np.exp(terms - top).sum(axis=0)


class Mixture:
    """Each state is drawn from one of several distortions, and weighted against all of them together.

    If the natural distribution has the share α, no weight exceeds 1/α.
    """

    def __init__(self, problem: Problem, parts: Sequence[tuple[float, Distortion]]) -> None:
        self.problem, parts = problem, [part for part in parts if part[0] > 0]
        self.shares = [share / sum(share for share, _ in parts) for share, _ in parts]
        self.parts = [part for _, part in parts]
        outages, weight = problem.grid.outages, problem.timeline.weight
        self._ratios = [log_ratio(outages, relevant(problem, outages.probability), p.probability) for p in self.parts]
        self._hours = [None if p.hours is None else np.log(np.maximum(p.hours, 1e-300) / weight) for p in self.parts]
        self._cumulative = [None if p.hours is None else np.cumsum(p.hours) for p in self.parts]

    def draw(self, rng: np.random.Generator, n: int) -> States:
        batches = []
        for part, cumulative, count in zip(self.parts, self._cumulative, rng.multinomial(n, self.shares), strict=True):
            hour = None if cumulative is None else np.searchsorted(cumulative, rng.random(count) * cumulative[-1])
            batches.append(draw_states(self.problem, rng, int(count), part.probability, hour))
        return reduce(States.followed_by, batches)

    def weights(self, states: States) -> Floats:
        logs = [
            constant + states.total(terms) + (0.0 if hours is None else hours[states.hour])
            for (constant, terms), hours in zip(self._ratios, self._hours, strict=True)
        ]
        return mixture_weights(self.shares, logs)
