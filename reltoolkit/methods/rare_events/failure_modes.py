"""Importance sampling that is aimed at every way in which the system fails.

1. Find the *modes*. Each is a weighted copper plate: some buses, short of some units, behind some branches.
2. Give each a distribution gₘ under which it is common, and a share αₘ of the samples by its risk.
3. Draw states from the mixture g = Σ αₘ gₘ.
4. Drop many of those that their mode says will add little, and count that into g. It saves evaluations.
5. Evaluate those with the true network model, and score them as usual.
6. Weight each score by f / g, where f is the natural distribution. The mean is then what it would be under f.
7. Lay each failure at the door of a mode, for the table that says why the system fails.

Within a lead time the outage probabilities change, so each of its moments has a mixture of its own. So has each
regime of the weather (regimes.py). The folder modes/ has the parts. Owen, Maximov and Chertkov (2019) analyse such a
mixture for half-spaces of a Gaussian.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError, check_number
from reltoolkit.interrupts import doing
from reltoolkit.kernels import Floats, Ints
from reltoolkit.methods.base import Findings, Problem, Sampler, SamplingMethod
from reltoolkit.methods.chronological.pseudo_chronological import Walker, record_unfinished
from reltoolkit.methods.drawing import relevant
from reltoolkit.methods.rare_events.harmful_repairs import has_trials, with_harmful_repairs
from reltoolkit.methods.rare_events.importance import WeightedStateSampler
from reltoolkit.methods.rare_events.modes.explanation import Explanation
from reltoolkit.methods.rare_events.modes.mixture import ModeMixture, fractions
from reltoolkit.methods.rare_events.modes.survey import Survey, moments_of, typical_probability
from reltoolkit.methods.rare_events.proposals import distortion_table
from reltoolkit.methods.rare_events.regimes import Regime, regimes_of, typical_outages
from reltoolkit.methods.scoring import Scored, Scorer
from reltoolkit.methods.weather_sampling import TimedStates
from reltoolkit.model.states import States
from reltoolkit.results.calendar import calendar_cells, calendar_sums, sampled_calendar
from reltoolkit.results.indices import ENTRIES, LOSS, POWER
from reltoolkit.results.tally import Tally

_EVENLY = 0.2  # of the samples go to the moments by their length alone: the early ones matter to LOLF.
_LEAST_KEPT = 0.25  # of the draws in which their mode is not active, since the modes may have missed something
_FIRST_BATCH, _SLOW_FIRST_BATCH = 2000, 200
_SAMPLES_TO_EXPLAIN = 16_000  # They give a share to about 0.01.
_CAP_IF_IN_VAIN = 200_000  # More samples would hardly help if no way to fail was found, or if many stay unseen
_WITHIN_REACH = 5_000_000  # even after this many.
_ENOUGH_OUTAGES = 100
_HAZE_WEIGHT = 400  # × LOLP: that of a natural sample when half of all are natural, at an LOLP of 0.005
_LARGEST_BATCH = 8000  # A study needs few samples, and should not overshoot them.


@dataclass(frozen=True)
class FailureModes(SamplingMethod):
    """Find the ways in which the system fails, and aim samples at each.

        E[F] ≈ (1/N) Σ F(xᵢ) f(xᵢ) / Σₘ αₘ gₘ(xᵢ),   gₘ(x) ∝ f(x) exp(θₘ Sₘ(x))

    f is the natural distribution. Sₘ is the shortfall in MW that mode m certifies, from the dual solution of the
    network model at one failure. The cost hardly grows as loss of load gets rarer, or the fleet larger. It takes a
    `lead_time`. For AC or your own evaluator, the modes come from a linear stand-in.

    The result's table ``modes`` says which buses are short, behind which branches, with what out, and when.

    Parameters
    ----------
    defensive : float
        The share of the samples that follows the natural distribution. It keeps the weights bounded.
    costs : bool
        Walk from each failure to both ends of its interruption, which gives LOLC and IEAR, at many more evaluations.
        `cv` then applies to LOLF and LOLC too.

    References
    ----------
    A. B. Owen, Y. Maximov and M. Chertkov, "Importance sampling the union of rare events with an application to power
    systems analysis", Electronic Journal of Statistics, 2019.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> result = rt.assess(rt.load_system("rbts"), rt.FailureModes(), rng=1)
    >>> print(result["LOLE"])
    11.06 ± 0.10 h/8736 h
    >>> print(result.table("modes")["description"][1])
    Bus 6 is cut off, with L9 out
    """

    defensive: float = 0.05
    costs: bool = False

    name = "failure-modes"
    models_weather = takes_lead_time = True

    def __post_init__(self) -> None:
        check_number("defensive", self.defensive, 0, 1, above=True, below=True)

    def _sampler(self, problem: Problem, rng: np.random.Generator) -> Sampler:
        if self.costs and problem.lead_time:
            raise InputError("costs=True walks through a steady state, so it takes no lead_time.")
        if self.costs and len(problem.weathered):
            raise InputError("costs=True walks through a steady state. With failure_series, use 'sequential' for LOLC.")
        return ModeSampler(problem, self, rng)


class ModesOnDemand:
    """Makes the table of modes for a study that another method has answered, the first time that it is asked for."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def __call__(self) -> pd.DataFrame:
        return self._table.copy()

    @cached_property
    def _table(self) -> pd.DataFrame:
        rng = np.random.default_rng(0)
        sampler = ModeSampler(self._problem, FailureModes(), rng)
        sizes = [sampler.largest_batch] * -(-_SAMPLES_TO_EXPLAIN // sampler.largest_batch)
        sums = [sampler.batch(rng, size, 0).extras["modes"] for size in sizes]
        return sampler.explanation.table(np.sum(sums, axis=0))


class _Aim(NamedTuple):
    """For one moment of a lead time, or one regime of the weather."""

    mixture: ModeMixture
    share: float  # of the samples
    ratio: float  # its share of the time, over that
    scorer: Scorer  # which has its transition rates
    regime: Regime | None


class _Chosen(NamedTuple):
    """States to evaluate."""

    states: States
    weight: Floats  # f / g
    cause: Ints
    net_repair_rate: Floats  # Σμ - Σλ at the state's moment of a lead time
    passed: Floats  # of its hour, where the weather matters


class ModeSampler(WeightedStateSampler):
    survey: Survey
    share_of_modes = 1.0

    def __init__(self, problem: Problem, method: FailureModes, rng: np.random.Generator) -> None:
        if problem.evaluator.linear and problem.timeline.span > 1:
            problem = replace(problem, evaluator=problem.evaluator.without_store)  # Hardly a state would come twice.
        super().__init__(problem)
        self.walker = Walker(problem) if method.costs else None
        typical = problem
        if self.weather is not None:
            typical = replace(problem, grid=replace(problem.grid, outages=typical_outages(problem, self.weather)))
        self.survey = Survey(typical, rng)  # step 1
        self.natural_share = self.survey.natural_share(method.defensive)
        self.least_kept = _LEAST_KEPT if self.survey.is_thorough else 1.0
        self.aims = self._aim(rng)  # step 2

        self.training_evaluations = self.survey.evaluations
        self.explanation = Explanation(problem, self.survey.modes, len(self.survey.parts), typical_probability(typical))
        self.cells = calendar_cells(problem.timeline)
        least_density = self.natural_share * (1 - self.survey.further) * self.least_kept * (1 - self.survey.crowd_share)
        self.heaviest = max(aim.ratio for aim in self.aims) / least_density if self.weather is None else np.nan
        self.largest_batch = min(self.largest_batch, _LARGEST_BATCH)
        self.first_batch = min(_FIRST_BATCH if problem.evaluator.linear else _SLOW_FIRST_BATCH, self.largest_batch)
        cv = 2 / np.sqrt(problem.expected_samples)
        if not self.survey.modes or np.any(self.survey.unseen(_WITHIN_REACH) > cv * self.survey.risk):
            self.default_cap = _CAP_IF_IN_VAIN
        self.least_samples = self.survey.natural_samples_needed() / self.natural_share

    def _aim(self, rng: np.random.Generator) -> list[_Aim]:
        """Step 2, for each moment. They too share the samples by their risk."""
        problem = self.problem
        moments = moments_of(problem) if self.weather is None else regimes_of(problem, self.weather)
        mixtures = []
        risk = []
        for moment in moments:
            doing(f"Aiming at {len(self.survey.modes):,} failure modes")
            survey = self.survey.within(moment.hours) if isinstance(moment, Regime) else self.survey
            mixtures.append(survey.mixture(moment.outages, rng, self.natural_share, self.least_kept))
            risk.append(moment.weight * mixtures[-1].probability[: len(survey.modes)].sum())
        length = np.array([moment.weight for moment in moments])
        if self.weather is not None:  # A mode that the search has missed is likeliest in the rare regimes.
            length = fractions(np.sqrt(length))
        shares = fractions((1 - _EVENLY) * fractions(np.array(risk)) + _EVENLY * length)
        aims = []
        for mixture, share, moment in zip(mixtures, shares.tolist(), moments, strict=True):
            regime = moment if isinstance(moment, Regime) else None
            aims.append(_Aim(mixture, share, moment.weight / share, Scorer(problem, outages=moment.outages), regime))
        return aims

    def batch(self, rng: np.random.Generator, size: int, done: int) -> Tally:
        counts = rng.multinomial(size, [aim.share for aim in self.aims]).tolist()
        parts = [self._choose(rng, aim, n) for aim, n in zip(self.aims, counts, strict=True) if n]  # steps 3 and 4
        batches, *columns = zip(*parts, strict=True)
        chosen = _Chosen(States.joined(batches), *map(np.concatenate, columns))

        failures, unfinished_walks = self._scored(rng, chosen)  # step 5
        mw = failures.scores[:, POWER, 0].copy()
        tally = self.weighted_tally(failures, chosen.weight[failures.rows], size)  # step 6
        record_unfinished(tally, unfinished_walks)
        tally.extras["squared MW"] = np.array([chosen.weight[failures.rows] @ mw**2])
        times_out = np.bincount(chosen.states.outage, minlength=len(self.probability))
        tally.extras["times out"] = np.append(times_out, float(len(chosen.states)))

        loss, power = failures.scores[:, LOSS, 0], failures.scores[:, POWER, 0]
        cause = chosen.cause[failures.rows]
        tally.extras["modes"] = self.explanation.sums(failures.states, cause, loss, power)  # step 7
        if self._has_calendar:
            hour = failures.states.hour % self.problem.timeline.span
            hours_lost = loss * self.problem.period_h
            tally.extras["calendar"] = calendar_sums(self.cells, failures.rows, hour, hours_lost, mw)
        return tally

    def _choose(self, rng: np.random.Generator, aim: _Aim, n: int) -> _Chosen:
        """Steps 3 and 4, for one moment."""
        states = aim.mixture.draw(rng, n)
        density, cause, _ = aim.mixture.weigh(states)
        weight = aim.ratio / density
        passed = np.zeros(len(states))
        if self.weather is not None and aim.regime is not None:
            passed = rng.random(len(states))
            states = States(
                self.problem.grid, self.problem.timeline, states.start, states.outage, aim.regime.hours[states.hour]
            )
            weight *= aim.regime.likelihood_ratio(self.weather, TimedStates.of(states, passed))
        return _Chosen(states, weight, cause, aim.scorer.net_repair_rate(states), passed)

    def _scored(self, rng: np.random.Generator, chosen: _Chosen) -> tuple[Scored, int]:
        """And the number of walks that were cut off."""
        if self.walker is not None:
            return self.walker.score(rng, chosen.states)
        failures = self.score(TimedStates.of(chosen.states, chosen.passed))
        if self.problem.lead_time:
            failures.scores[:, ENTRIES] = failures.scores[:, LOSS] * chosen.net_repair_rate[failures.rows, None]
        if has_trials(self.problem):
            failures = with_harmful_repairs(self.problem, rng, failures)
        return failures, 0

    @property
    def _has_calendar(self) -> bool:
        return self.problem.timeline.span > 1

    @property
    def stop_on(self) -> tuple[str, ...]:
        return ("LOLP", "EPNS") if self.walker is None else ("LOLP", "EPNS", "LOLF", "LOLC")

    def moments(self, tally: Tally) -> tuple[Floats, Floats]:
        means, errors = super().moments(tally)
        if tally.failures and self.survey.is_hazy:
            self._allow_for_the_haze(tally, means, errors)
        if tally.failures and self.problem.lead_time:
            self._allow_for_rare_entries(tally, means, errors)
        return means, errors

    def _allow_for_the_haze(self, tally: Tally, means: Floats, errors: Floats) -> None:
        """Only a few natural samples show what the modes miss, so the errors get one more, of a failure's r.m.s. size.

        Where loss of load is too rare for nature to show anything, it has the weight that it would have if it could.
        """
        lolp = means[0, LOSS]
        weight = min(1 / self.natural_share, _HAZE_WEIGHT * lolp)
        rms_mw = np.sqrt(tally.extras["squared MW"][0] / tally.sums[0, LOSS])
        one_failure = np.abs(means[0]) / lolp
        one_failure[POWER] = rms_mw
        errors[0] = np.hypot(errors[0], weight * one_failure / tally.replicates)

    def _allow_for_rare_entries(self, tally: Tally, means: Floats, errors: Floats) -> None:
        """In a short lead time T, the -Σλ of a LOLF score is offset by rare outages that score about 2 / T each.

        If too few of those have been drawn to show in the error, it gets the variance that they should have.
        """
        lead_time = self.problem.lead_time
        rate = relevant(self.problem, self.problem.grid.outages.failure_rate).sum()
        if tally.failures * rate * lead_time < _ENOUGH_OUTAGES:
            least = means[:, LOSS] * np.sqrt(2 * rate / lead_time / tally.failures)
            errors[:, ENTRIES] = np.maximum(errors[:, ENTRIES], least)
        means[:, ENTRIES] = np.maximum(means[:, ENTRIES], 0.0)

    def notes(self, tally: Tally) -> list[str]:
        if self.walker is not None:
            return self.walker.notes(tally)
        return [] if has_trials(self.problem) else super().notes(tally)

    def _distortion(self, tally: Tally) -> pd.DataFrame:
        """How often each component is out by nature, and how often it was in the states that were evaluated."""
        natural = np.sum([aim.share * aim.ratio * aim.mixture.outage_probability for aim in self.aims], axis=0)
        *times_out, evaluated = tally.extras["times out"]
        return distortion_table(self.problem, {"natural": natural, "sampled": np.array(times_out) / max(evaluated, 1)})

    def findings(self, tally: Tally) -> Findings:
        findings = super().findings(tally)
        findings.diagnostics["modes"] = float(len(self.survey.modes))
        findings.tables["modes"] = partial(self.explanation.table, tally.extras["modes"])
        findings.tables["distortion"] = partial(pd.DataFrame.copy, self._distortion(tally))
        if self._has_calendar:
            findings.tables |= sampled_calendar(self.problem.timeline, tally.extras["calendar"], tally.replicates)
        if self.problem.lead_time:
            del findings.tables["ranking"]  # Its shares rest on steady availabilities.
        return findings
