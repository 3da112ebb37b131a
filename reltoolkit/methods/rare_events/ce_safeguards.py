"""What the default of cross-entropy adds to the paper, so that a way to fail that training missed is still drawn.

It samples from a mixture: the learnt distortion; one for each minimal cut of the network; and a defensive share, which
is partly blind, so that anything may fail, and partly the natural distribution. With ``defensive=0`` none of it acts.
"""

import numpy as np

from reltoolkit.kernels import Bools, Floats
from reltoolkit.methods.base import Problem
from reltoolkit.methods.drawing import relevant
from reltoolkit.methods.rare_events.cuts import balanced, by_the_network, likeliest_cuts
from reltoolkit.methods.rare_events.proposals import (
    EXPLORING,
    NATURAL_PART,
    STANDS_OUT,
    Distortion,
    Mixture,
    capped,
    heaviest_weight,
    severity,
)
from reltoolkit.model.states import States

_CUT_IS_OUT = 0.9  # the probability of each outage of a cut, in that cut's distortion
_BLIND_BRANCHES = 2  # out on average, in the blind distortion for the network


class Safeguards:
    def __init__(self, problem: Problem, defensive: float) -> None:
        self._problem = problem
        self._defensive = defensive
        self._natural = relevant(problem, problem.grid.outages.probability)
        self._cuts: list[tuple[float, Floats]] = []
        self._cut_share = 0.5  # of the aimed samples, until `leave_to_cuts` has measured it
        self.heaviest = heaviest_weight(defensive)

    def without_noise(self, frequency: Floats, weight: Floats) -> Floats:
        """The fitted `frequency` of each outage where its rise stands out, and elsewhere the natural probability."""
        if not self._defensive:
            return frequency
        twin = self._problem.twin_outages
        copies = np.bincount(twin)[twin]
        noise = np.sqrt(self._natural * (1 - self._natural) * (weight @ weight) / copies)
        return np.where(frequency > self._natural + STANDS_OUT * noise, frequency, self._natural)

    def find_cuts(self, rng: np.random.Generator) -> int:
        """Search for the minimal cuts, and count the evaluations."""
        if not self._defensive:
            return 0
        self._cuts, evaluations = likeliest_cuts(self._problem, rng, self._natural)
        return evaluations

    def leave_to_cuts(self, failures: States, weight: Floats) -> Bools:
        """Which failures the cuts aim at, so that the fit need not. The cuts get their share of the risk."""
        left = by_the_network(failures) if self._cuts else np.zeros(len(failures), bool)
        if len(failures):
            self._cut_share = balanced(weight, left)
        return left

    def mixture(self, learnt: Distortion) -> Mixture:
        """To sample from."""
        return self._mixture(learnt, self._defensive)

    def exploring(self, learnt: Distortion) -> Mixture:
        """To train on."""
        return self._mixture(learnt, EXPLORING if self._defensive else 0.0)

    def _mixture(self, learnt: Distortion, defensive: float) -> Mixture:
        natural = self._natural
        halfway = (learnt.probability + natural) / 2
        halfway_hours = None if learnt.hours is None else (learnt.hours + self._problem.timeline.weight) / 2

        def at_least(probability: Floats, hours: Floats | None) -> Distortion:
            return Distortion(capped(self._problem.grid.outages, natural, np.maximum(natural, probability)), hours)

        units, branches = severity(self._problem)
        blind = [at_least(np.maximum(halfway, units + branches), learnt.hours)]
        if branches.any():
            blind.append(at_least(_BLIND_BRANCHES * branches, halfway_hours))

        aimed = 1 - defensive
        cut_share = self._cut_share if self._cuts else 0.0
        parts = [(aimed * (1 - cut_share), learnt)]
        parts += [(aimed * cut_share * share, at_least(_CUT_IS_OUT * out, halfway_hours)) for share, out in self._cuts]
        parts += [(defensive * (1 - NATURAL_PART) / len(blind), distortion) for distortion in blind]
        parts += [(defensive * NATURAL_PART, Distortion(natural))]
        return Mixture(self._problem, parts)
