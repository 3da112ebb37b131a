"""What the default of TSSIS adds to the paper, so that a way to fail that training missed is still drawn.

It keeps the fitted law near enough to the true one, and samples from a mixture: the learnt law, one for each failure
mode of the folder modes/, and a little of the natural law. With ``defensive=0`` none of it acts.
"""

import numpy as np

from reltoolkit.kernels import Bools, Floats
from reltoolkit.methods.analytic.lead_time import outages_at
from reltoolkit.methods.base import Problem
from reltoolkit.methods.chronological.markov import rates_of
from reltoolkit.methods.chronological.paths import PathLaw
from reltoolkit.methods.rare_events.modes.mixture import chance_of_outages, fractions
from reltoolkit.methods.rare_events.modes.survey import Survey
from reltoolkit.methods.rare_events.modes.tilting import find_tilts, log_odds_factors
from reltoolkit.methods.rare_events.proposals import (
    EXPLORING,
    NATURAL_PART,
    STANDS_OUT,
    balanced,
    heaviest_weight,
    pooled_over_twins,
)

Laws = list[tuple[float, PathLaw]]
"""A mixture: each law with its share of the paths."""

_FORCED = 2.5  # failures expected of an outage that a mode needs: it then comes on 92% of the paths
_MOST_LAWS = 60  # Each costs time on every path, so the lesser modes share one.
_LEAST_SHARE = 1e-3  # for a law of its own
_SHARED = 0.05  # the least share of that common law, which also lets any branch fail
_LOAD_RISE = 2  # standard deviations. Some outages shed load only when it is above its mean.
_SLOWEST_REPAIR = 3  # times the true repair time. Slower would give a path with a repair a heavy weight.
_WIDEST_SPREAD = 1.5  # of a load. It is never narrower than the true one, whose tails would then weigh without bound.


class Safeguards:
    def __init__(self, problem: Problem, natural: PathLaw, defensive: float) -> None:
        self._problem = problem
        self._natural = natural
        self._defensive = defensive
        self._modes: Laws = []
        self._mode_share = 0.5  # of the aimed paths, until `leave_to_modes` has measured it
        self.survey: Survey | None = None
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

    def find_modes(self, rng: np.random.Generator, load_std: float) -> int:
        """Search for the failure modes, give each a law, and count the evaluations."""
        if not self._defensive:
            return 0
        self.survey = Survey(self._problem, rng, load_rise=_LOAD_RISE * load_std)
        self._modes = _ModeLaws(self.survey, self._natural, load_std).laws(rng)
        return self.survey.evaluations

    def leave_to_modes(self, by_the_network: Bools, weight: Floats) -> Bools:
        """Which failing paths only the modes aim at, so that the fit need not. They get their share of the risk."""
        left = by_the_network if self._modes else np.zeros(len(weight), bool)
        self._mode_share = balanced(weight, left)
        return left

    def mixture(self, learnt: PathLaw) -> Laws:
        """To sample from."""
        return self._mixture(learnt, self._defensive)

    def exploring(self, learnt: PathLaw) -> Laws:
        """To train on."""
        return self._mixture(learnt, EXPLORING)

    def _mixture(self, learnt: PathLaw, defensive: float) -> Laws:
        if not self._modes:
            return [(1.0, learnt)]
        natural = defensive * NATURAL_PART
        modes = defensive - natural + (1 - defensive) * self._mode_share
        of_modes = [(modes * share, law) for share, law in self._modes]
        return [(1 - modes - natural, learnt), *of_modes, (natural, self._natural)]


class _ModeLaws:
    """Turns each mode's tilt of the state at the end of the lead time into failure rates that lead there."""

    def __init__(self, survey: Survey, natural: PathLaw, load_std: float) -> None:
        problem = survey.problem
        self._survey = survey
        self._natural = natural
        self._lead_time = problem.period_h
        self._outages = problem.grid.outages
        self._at_the_end = survey.law(outages_at(problem, problem.period_h))
        is_uncertain = problem.grid.has_load & (load_std > 0)
        spread_mw = load_std * problem.timeline.bus_mw(np.zeros(1, np.int64))[0]
        self._load_terms = np.array([(mode.load_price * spread_mw)[is_uncertain] for mode in survey.parts])

    def laws(self, rng: np.random.Generator) -> Laws:
        survey, certificates, at_the_end = self._survey, self._survey.certificates, self._at_the_end
        theta, bound = find_tilts(certificates, at_the_end, (self._load_terms**2).sum(axis=1))
        shares = survey.shares(survey.appraisal(at_the_end, rng), natural=0.0)
        if self._load_terms.size:  # The appraisal knows only the mean load.
            shares = fractions(
                shares + fractions(np.sqrt(bound * chance_of_outages(certificates, at_the_end.probability)))
            )

        largest = np.argsort(-shares, kind="stable")[:_MOST_LAWS]
        own = largest[shares[largest] > _LEAST_SHARE]
        log_odds = np.add(*log_odds_factors(certificates, at_the_end, theta))
        laws = [(shares[m], self._aimed_at(m, theta[m], log_odds[m])) for m in own.tolist()]
        shares[own] = 0.0
        laws.append((shares.sum() + _SHARED, self._shared(shares)))
        if survey.crowd_share:
            more = survey.crowd(at_the_end.probability) - at_the_end.probability
            crowd = self._expecting(self._natural.rates.failure, more)
            laws.append((survey.crowd_share / (1 - survey.crowd_share), crowd))
        whole = sum(share for share, _ in laws)
        return [(share / whole, law) for share, law in laws]

    def _aimed_at(self, m: int, theta: float, log_odds: Floats) -> PathLaw:
        """`log_odds` is what the tilt adds, for each outage of a unit."""
        rates = self._natural.rates
        units = slice(len(log_odds))
        # A long lead time has many chances to fail, and so needs less of a tilt in each.
        chances = np.maximum(rates.repair[units] * self._lead_time, 1.0)
        probability = np.clip(self._at_the_end.probability[units], np.finfo(float).tiny, 1 - np.exp(-_FORCED))
        odds = np.log(probability / (1 - probability)) + log_odds / np.sqrt(chances)
        failures = np.minimum(np.logaddexp(0, odds), _FORCED)  # expected: P(out) = 1 - exp(-failures)

        failure_rate = rates.failure.copy()
        failure_rate[units] *= np.maximum(failures / -np.log1p(-probability), 1.0)
        forced = np.zeros(len(failure_rate))
        forced[list(self._survey.parts[m].out)] = _FORCED
        return self._expecting(failure_rate, forced)._replace(mean=theta * self._load_terms[m])

    def _shared(self, shares: Floats) -> PathLaw:
        """One branch fails by the lesser modes' `shares`, and one by its own rate."""
        needed = np.zeros(len(self._natural.rates.failure))
        for mode, share in zip(self._survey.parts, shares.tolist(), strict=True):
            needed[list(mode.out)] += share
        any_branch = np.sqrt(self._natural.rates.failure) * (self._outages.branches[:, 0] >= 0)
        return self._expecting(self._natural.rates.failure, fractions(needed) + fractions(any_branch))

    def _expecting(self, failure_rate: Floats, failures: Floats) -> PathLaw:
        """With those rates, but at least so many `failures` of each outage expected in the lead time."""
        raised = np.where(failure_rate > 0, np.maximum(failure_rate, failures / self._lead_time), 0.0)
        return self._natural._replace(rates=rates_of(self._outages, raised, self._natural.rates.repair))
