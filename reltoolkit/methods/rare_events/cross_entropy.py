"""Cross-entropy importance sampling: learn the distortion, then sample with it."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError, check_count, check_number, unknown
from reltoolkit.methods.base import Findings, Problem, Sampler, SamplingMethod
from reltoolkit.methods.chronological.walks import Walker
from reltoolkit.methods.drawing import draw_states
from reltoolkit.methods.load_sweep import is_convex, sweep
from reltoolkit.methods.rare_events.ce_training import NATURAL_PART, Training, distortion_table
from reltoolkit.methods.rare_events.importance import ImportanceSampler
from reltoolkit.model.states import States
from reltoolkit.results.estimate import Estimate
from reltoolkit.results.indices import ENTRIES
from reltoolkit.results.tally import Tally

_HOURS = ("tilted", "integrated", "sampled")


@dataclass(frozen=True)
class CrossEntropy(SamplingMethod):
    """Importance sampling with the distortion of González-Fernández and Leite da Silva, section 4.

    Their algorithm as printed is ``CrossEntropy(hours="sampled", defensive=0)``.

    Parameters
    ----------
    rho : float
        The share of each iteration's samples that is elite.
    training_samples : int
        N, for each iteration.
    alpha : float
        The smoothing: the share of each new estimate in the next distortion.
    hours : {"tilted", "integrated", "sampled"}
        Draw the risky hours more often; average each state exactly over all hours; or aim at the peak and then draw
        the hours evenly.
    defensive : float
        The share of the samples that does not follow the learnt distortion. It keeps the weights bounded.
    phi : float
        Φ of eq. 12: count a load as served, unseen, if the distorted capacity falls below it with less than this
        probability. That is a deliberate bias.
    """

    rho: float = 0.1
    training_samples: int = 10_000
    alpha: float = 1.0
    hours: str = "tilted"
    defensive: float = 0.25
    phi: float = 0.0

    name = "cross-entropy"

    def __post_init__(self) -> None:
        check_number("rho", self.rho, 0, 1, above=True, below=True)
        check_number("alpha", self.alpha, 0, 1, above=True)
        check_number("defensive", self.defensive, 0, 1, below=True)
        check_number("phi", self.phi, 0, 1, below=True)
        object.__setattr__(self, "training_samples", check_count("training_samples", self.training_samples, 10, 5e6))
        if self.hours not in _HOURS:
            raise unknown("hours", self.hours, _HOURS)
        if self.phi and self.hours == "integrated":
            raise InputError("phi skips sampled hours, so it needs hours='sampled' or 'tilted'.")

    def _sampler(self, problem: Problem, rng: np.random.Generator) -> Sampler:
        if self.hours == "integrated" and not is_convex(problem.evaluator, problem.timeline):
            raise InputError("hours='integrated' needs a linear network, and loads that move together. Use 'tilted'.")
        return _Sampler(problem, self, rng)


@dataclass(frozen=True)
class CrossEntropyPseudoChronological(CrossEntropy):
    """Cross-entropy sampling, with a pseudo-chronological walk from each failure for LOLF and LOLC: steps 9 to 15.

    The walks use the true rates. `cv` applies to LOLP, EPNS, LOLF and LOLC. The parameters are those of `CrossEntropy`.
    """

    name = "ce-pseudo-chronological"

    def _sampler(self, problem: Problem, rng: np.random.Generator) -> Sampler:
        if self.hours == "integrated":
            raise InputError("hours='integrated' leaves no hour to walk from. Use 'tilted'.")
        return _WalkingSampler(problem, self, rng)


class _Sampler(ImportanceSampler):
    def __init__(self, problem: Problem, method: CrossEntropy, rng: np.random.Generator) -> None:
        training = Training(problem, method.training_samples, method.rho, method.alpha, method.hours, method.defensive)
        super().__init__(problem, training.run(rng))
        self.method, self.training_evaluations = method, training.evaluations
        self.tables = {"distortion": distortion_table(problem, training.distortions), "levels": training.levels_table()}
        self.largest_batch //= 4 if method.hours != "integrated" else 32  # Most samples fail.
        self.first_batch = min(4 * self.first_batch, self.largest_batch)
        if method.defensive:
            self.heaviest = 1 / (method.defensive * NATURAL_PART)
        elif (training.learnt.probability < training.natural / 2).any():
            self.warnings = ["The weights cannot be trusted: some components fail far less often than they should."]
        self.least_load = -np.inf
        if method.phi:
            at_peak = np.full(method.training_samples, problem.timeline.peak_hour)
            capacity = draw_states(problem, rng, len(at_peak), training.learnt.probability, at_peak).capacity_mw()
            self.least_load = float(np.quantile(capacity, method.phi))
            self.warnings.append(
                f"Loads below {self.least_load:.6g} MW counted as served, so the indices are biased low."
            )

    def choose(self, rng: np.random.Generator, size: int) -> States:
        """The samples to evaluate. Those that Φ skips still count, as successes."""
        states = super().choose(rng, size)
        if self.method.phi:
            return states.take(np.flatnonzero(states.timeline.total_mw[states.hour] >= self.least_load))
        return states

    def batch(self, rng: np.random.Generator, size: int, done: int) -> Tally:
        if self.method.hours != "integrated":
            return super().batch(rng, size, done)
        failures = sweep(self.problem.evaluator, self.choose(rng, size))
        if not self.score.has_frequency:
            return self.tally(failures._replace(scores=failures.scores[:, :ENTRIES].copy()), size)
        failures.scores[:, ENTRIES] += failures.scores[:, 0] * self.score.net_repair_rate(failures.states)[:, None]
        return self.tally(failures, size)

    def indices(self, tally: Tally) -> dict[str, Estimate]:
        indices = super().indices(tally)
        if not self.method.phi:
            return indices
        return {name: replace(e, kind="approximation") if e.kind == "sampled" else e for name, e in indices.items()}

    def findings(self, tally: Tally) -> Findings:
        findings = super().findings(tally)
        findings.tables |= {name: partial(pd.DataFrame.copy, table) for name, table in self.tables.items()}
        return findings


class _WalkingSampler(_Sampler):
    stop_on = ("LOLP", "EPNS", "LOLF", "LOLC")

    def __init__(self, problem: Problem, method: CrossEntropy, rng: np.random.Generator) -> None:
        self.walker = Walker(problem)
        super().__init__(problem, method, rng)

    def batch(self, rng: np.random.Generator, size: int, done: int) -> Tally:
        return self.walker.tally(self, rng, size)

    def notes(self, tally: Tally) -> list[str]:
        return self.walker.notes(tally)
