"""Crowds of outages: states in which many things are out at once. One of twelve tries 66 pairs and 220 triples.

They find ways to fail that nothing else hints at. And since their distribution q is known, they measure what a list of
modes leaves out. A crowd holds a set of outages C with probability Π q, so over N crowds

    Σ P(C) over the unlisted sets ≈ (1/N) Σ Π p / Π q over the unlisted sets that were found.

A crowd gives up only one set, however many it holds, so that errs on the low side.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reltoolkit.kernels import Bools, Floats, Ints
from reltoolkit.methods.base import Problem
from reltoolkit.methods.drawing import draw_states
from reltoolkit.model.grid import Outages
from reltoolkit.model.states import States

_SIZES = (2, 5, 12, 30)  # outages in a crowd, on average
_THIN = 0.1  # of the members, at most, or one set would hide another
_CROWDED = 0.25  # No outage is in more of the crowds, or in a small system they would all be blackouts.
_SEEN = 8  # samples expected. Risk that gets fewer may not show in their variance.

Paring = Callable[[States], tuple[States, Floats, float]]
"""Gives some of the failures that no mode explains, with only the outages that they need; their MW; and how many
such failures each stands for."""


def raised(outages: Outages, probability: Floats, members: Bools, size: float) -> Floats:
    """The members' probabilities in a crowd. They go by the square root, which favours likely sets and omits none."""
    root = np.sqrt(probability) * members
    in_a_crowd = np.maximum(np.minimum(size * root / (root.sum() or 1.0), _CROWDED), probability)
    is_impossible = outages.by_component(in_a_crowd)[outages.component] >= 1
    return np.where(is_impossible, probability, in_a_crowd)


class Unlisted(NamedTuple):
    """Failures that no mode explains, each with the probability of all those that it stands for."""

    states: States
    probability: Floats
    mw: Floats
    order: Ints  # its outages that are members
    members: Bools

    @property
    def risk(self) -> Floats:
        """[failure]: its part of LOLP and of EPNS."""
        return np.column_stack([self.probability, self.probability * self.mw])

    def unseen(self, density: Floats, n_samples: float) -> Floats:
        """The LOLP and EPNS that so many samples are unlikely to have shown, if `density` is their g / f."""
        rarest_first = np.argsort(density, kind="stable")
        expected = n_samples * np.cumsum((self.probability * density)[rarest_first])
        return np.asarray(self.risk[rarest_first[expected < _SEEN]].sum(axis=0))


def audit(
    problem: Problem, probability: Floats, members: Bools, n: int, paring: Paring, rng: np.random.Generator
) -> Unlisted:
    """From `n` crowds of the `members`. For each order of set, the size of crowd that shows the most is believed."""
    sizes = sorted({min(size, max(_THIN * members.sum(), _SIZES[0])) for size in _SIZES})
    count = max(n // len(sizes), 1)
    found = []
    for size in sizes:
        in_a_crowd = raised(problem.grid.outages, probability, members, size)
        failures, mw, each = paring(draw_states(problem, rng, count, in_a_crowd))
        log_rarity = np.log(np.divide(probability, in_a_crowd, out=np.ones(len(members)), where=in_a_crowd > 0))
        order = failures.total(members.astype(float)).astype(np.int64)
        found.append(Unlisted(failures, np.exp(failures.total(log_rarity)) * each / count, mw, order, members))

    n_orders = 1 + max(some.order.max(initial=0) for some in found)
    believed = np.argmax([np.bincount(some.order, some.probability, n_orders) for some in found], axis=0)
    rows = np.flatnonzero(np.concatenate([believed[some.order] == k for k, some in enumerate(found)]))
    states = States.joined([some.states for some in found]).take(rows)
    probability, mw, order = (np.concatenate(column)[rows] for column in list(zip(*found, strict=True))[1:4])
    return Unlisted(states, probability, mw, order, members)
