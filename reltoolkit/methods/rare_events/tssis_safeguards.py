"""What the default of TSSIS adds to the paper, so that a way to fail that training missed is still drawn.

It keeps the fitted law near enough to the true one, and samples from a mixture: the learnt law; one for each minimal
cut of the network; and a defensive share, which is partly blind, so that anything may fail, and partly the natural law.
With ``defensive=0`` none of it acts.
"""

from dataclasses import replace

import numpy as np

from reltoolkit.kernels import Bools, Floats
from reltoolkit.methods.analytic.lead_time import outages_at
from reltoolkit.methods.base import Problem
from reltoolkit.methods.chronological.markov import rates_of
from reltoolkit.methods.chronological.paths import PathLaw
from reltoolkit.methods.drawing import relevant
from reltoolkit.methods.rare_events.cuts import balanced, likeliest_cuts
from reltoolkit.methods.rare_events.proposals import (
    EXPLORING,
    NATURAL_PART,
    STANDS_OUT,
    heaviest_weight,
    pooled_over_twins,
    severity,
)

Laws = list[tuple[float, PathLaw]]
"""A mixture: each law with its share of the paths."""

_CUT_FAILURES = 2.5  # expected of each outage of a cut, under that cut's law: it then comes on 92% of the paths
_SELDOM = 50  # paths for each loss of load, beyond which more must fail blindly
_MOST_BLIND_FAILURES = 5.0  # for each component: by then nearly all fail
_SLOWEST_REPAIR = 3  # times the true repair time. Slower would give a path with a repair a heavy weight.
_WIDEST_SPREAD = 1.5  # of a load. It is never narrower than the true one, whose tails would then weigh without bound.


class Safeguards:
    def __init__(self, problem: Problem, natural: PathLaw, defensive: float) -> None:
        self._problem = problem
        self._natural = natural
        self._defensive = defensive
        self._cuts: list[tuple[float, Floats]] = []
        self._cut_share = 0.5  # of the aimed paths, until `leave_to_cuts` has measured it
        self._blind_failures = 2.0  # expected in the lead time, under the blind law
        self.heaviest = heaviest_weight(defensive)

    def pooled(self, rows: Floats) -> Floats:
        """Rows of figures for each outage, averaged over identical components."""
        return np.array([pooled_over_twins(self._problem, row) for row in rows]) if self._defensive else rows

    def restrained(self, fitted: PathLaw, weight: Floats) -> PathLaw:
        """The `fitted` law, with no failure made rarer, and no load shifted by mere noise."""
        if not self._defensive:
            return fitted
        natural = self._natural.rates
        failure_rate = np.maximum(fitted.rates.failure, natural.failure)
        repair_rate = np.clip(fitted.rates.repair, natural.repair / _SLOWEST_REPAIR, natural.repair)
        noise = np.sqrt(weight @ weight)
        mean = np.where(np.abs(fitted.mean) > STANDS_OUT * noise, fitted.mean, 0.0)
        spread = np.clip(fitted.spread, 1.0, _WIDEST_SPREAD)
        return PathLaw(rates_of(self._problem.grid.outages, failure_rate, repair_rate), mean, spread)

    def find_cuts(self, rng: np.random.Generator, load_std: float) -> int:
        """Search for the minimal cuts, and count the evaluations."""
        if not self._defensive:
            return 0
        problem = self._problem
        chance = relevant(problem, outages_at(problem, problem.period_h).probability)
        self._cuts, evaluations = likeliest_cuts(problem, rng, chance)
        if load_std:  # Some outages shed load only when it is above its mean.
            raised = replace(problem.timeline, scale=(1 + 2 * load_std) * problem.timeline.scale)
            more, spent = likeliest_cuts(replace(problem, timeline=raised), rng, chance)
            each = 0.5 if more and self._cuts else 1.0
            self._cuts = [(each * share, out) for share, out in self._cuts + more]
            evaluations += spent
        return evaluations

    def leave_to_cuts(self, by_the_network: Bools, weight: Floats) -> Bools:
        """Which failing paths the cuts aim at, so that the fit need not. The cuts get their share of the risk."""
        left = by_the_network if self._cuts else np.zeros(len(weight), bool)
        self._cut_share = balanced(weight, left)
        return left

    def fail_more_blindly(self, lost: int, drawn: int) -> bool:
        """Double the blind failures if too few paths `lost` load, and say whether that was done."""
        if not self._defensive or lost >= drawn / _SELDOM:
            return False
        self._blind_failures = min(2 * self._blind_failures, _MOST_BLIND_FAILURES * len(self._problem.grid.names))
        return True

    def mixture(self, learnt: PathLaw) -> Laws:
        """To sample from."""
        return self._mixture(learnt, self._defensive)

    def exploring(self, learnt: PathLaw) -> Laws:
        """To train on."""
        return self._mixture(learnt, EXPLORING if self._defensive else 0.0)

    def _mixture(self, learnt: PathLaw, defensive: float) -> Laws:
        shares = np.add(*severity(self._problem))
        blind = self._expecting(self._blind_failures * shares / max(np.sum(shares), 1))
        aimed = 1 - defensive
        cut_share = self._cut_share if self._cuts else 0.0
        laws = [(aimed * (1 - cut_share), learnt)]
        laws += [(aimed * cut_share * share, self._expecting(_CUT_FAILURES * out)) for share, out in self._cuts]
        laws += [(defensive * (1 - NATURAL_PART), blind), (defensive * NATURAL_PART, self._natural)]
        return [(share, law) for share, law in laws if share > 0]

    def _expecting(self, failures: Floats) -> PathLaw:
        """The natural law, but with at least so many `failures` of each outage expected in the lead time."""
        natural = self._natural.rates
        raised = np.maximum(natural.failure, failures / self._problem.period_h)
        failure_rate = np.where(natural.failure > 0, raised, 0.0)
        return self._natural._replace(rates=rates_of(self._problem.grid.outages, failure_rate, natural.repair))
