"""What the default of cross-entropy adds to the paper, so that a way to fail that training missed is still drawn.

One distortion aims at one kind of failure. So the default samples from a mixture: the learnt distortion, the failure
modes of the folder modes/, and a little of the natural distribution. With ``defensive=0`` none of it acts.
"""

from dataclasses import replace

import numpy as np

from reltoolkit.kernels import Bools, Floats
from reltoolkit.methods.base import Problem
from reltoolkit.methods.drawing import relevant
from reltoolkit.methods.rare_events.modes.mixture import ModeMixture
from reltoolkit.methods.rare_events.modes.survey import Survey
from reltoolkit.methods.rare_events.proposals import (
    EXPLORING,
    NATURAL_PART,
    STANDS_OUT,
    Distortion,
    Mixture,
    Proposal,
    balanced,
    by_the_network,
    heaviest_weight,
)
from reltoolkit.model.states import States


class Safeguards:
    def __init__(self, problem: Problem, defensive: float) -> None:
        self._problem = problem
        self._defensive = defensive
        self._natural = relevant(problem, problem.grid.outages.probability)
        self._modes: Proposal | None = None
        self._mode_share = 0.5  # of the aimed samples, until `leave_to_modes` has measured it
        self.survey: Survey | None = None
        self.heaviest = heaviest_weight(defensive)

    def without_noise(self, frequency: Floats, weight: Floats) -> Floats:
        """The fitted `frequency` of each outage where its rise stands out, and elsewhere the natural probability."""
        if not self._defensive:
            return frequency
        twin = self._problem.twin_outages
        copies = np.bincount(twin)[twin]
        noise = np.sqrt(self._natural * (1 - self._natural) * (weight @ weight) / copies)
        return np.where(frequency > self._natural + STANDS_OUT * noise, frequency, self._natural)

    def find_modes(self, rng: np.random.Generator, tilt_hours: bool) -> int:
        """Search for the failure modes, and count the evaluations.

        Without `tilt_hours` they too aim at the peak, if that is the hardest hour for all of them.
        """
        if not self._defensive:
            return 0
        problem = self._problem
        at_peak = not tilt_hours and (problem.timeline.proportional or len(problem.timeline) == 1)
        self.survey = Survey(replace(problem, timeline=problem.timeline.least_supply()) if at_peak else problem, rng)
        mixture = self.survey.mixture(problem.grid.outages, rng, self.survey.natural_share(0.0))
        self._modes = _AtThePeak(problem, mixture) if at_peak else mixture
        return self.survey.evaluations

    def least_samples(self) -> float:
        """Before which the run should not stop."""
        if self.survey is None:
            return 0.0
        of_modes = self._share_of_modes(self._defensive) * self.survey.natural_share(0.0)
        return self.survey.natural_samples_needed() / (of_modes + self._defensive * NATURAL_PART)

    def leave_to_modes(self, failures: States, weight: Floats) -> Bools:
        """Which failures only the modes aim at, so that the fit need not. The modes get their share of the risk."""
        if self._modes is None:
            return np.zeros(len(failures), bool)
        left = by_the_network(failures)
        if len(failures):
            self._mode_share = balanced(weight, left)
        return left

    def mixture(self, learnt: Distortion) -> Mixture:
        """To sample from."""
        return self._mixture(learnt, self._defensive)

    def exploring(self, learnt: Distortion) -> Mixture:
        """To train on."""
        return self._mixture(learnt, EXPLORING)

    def _mixture(self, learnt: Distortion, defensive: float) -> Mixture:
        if self._modes is None:
            return Mixture(self._problem, [(1.0, learnt)])
        natural = defensive * NATURAL_PART
        modes = self._share_of_modes(defensive)
        nature = Distortion(self._natural)
        return Mixture(self._problem, [(1 - modes - natural, learnt), (modes, self._modes), (natural, nature)])

    def _share_of_modes(self, defensive: float) -> float:
        return defensive * (1 - NATURAL_PART) + (1 - defensive) * self._mode_share


class _AtThePeak:
    """Modes that are aimed at the peak, with the hours drawn evenly."""

    def __init__(self, problem: Problem, mixture: ModeMixture) -> None:
        self._timeline = problem.timeline
        self._mixture = mixture

    def draw(self, rng: np.random.Generator, n: int) -> States:
        return replace(self._mixture.draw(rng, n), timeline=self._timeline, hour=self._timeline.draw_hours(rng, n))

    def log_ratio(self, states: States) -> Floats:
        return self._mixture.log_ratio(states.at(np.zeros(len(states), np.int64)))
