"""Cross-entropy importance sampling: section 4.2 of González-Fernández and Leite da Silva.

Learn the distortion, in `Training.descend`:

 1. Choose the sample size N, the elite's share ρ and the smoothing α.
 2. Start from the true unavailabilities: v = u.
 3. Draw N states with v.
 4. Find each one's performance: its spare capacity.
 5. Lower the level to the ρ-quantile of those, but not below zero. The states below the level are the elite.
 6. Find each elite state's likelihood ratio W (eq. 8).
 7. Set each v to its outage's frequency among the elite, weighted by W (eq. 9).
 8. Go to step 3, until the level is zero, so that the elite are the states that lose load.

Sample with it, in `DistortedSampler`:

 9. Give each unit its v.
10. Draw an hour of the load. With Φ (eq. 12), count a light one as served.
11. Draw the components' states with v.
12. Evaluate the state, and score it by the test functions H. For LOLF and LOLC, walk to both ends of its interruption.
13. Find its likelihood ratio W (eq. 10).
14. Estimate each index by the mean of H W (eq. 11).
15. Go to step 10, until the coefficients of variation are small enough.

That is "ce-pseudo-chronological". The method "cross-entropy" leaves out the walk of step 12, and so LOLC.

The paper has generation only, and aims at the peak. `Training.refine` carries it over to a network, `_tilted_hours`
aims at all risky hours, and ce_safeguards.py keeps samples for the failure modes, which training may miss.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError, check_count, check_number, unknown
from reltoolkit.interrupts import doing
from reltoolkit.kernels import Bools, Floats, Ints
from reltoolkit.methods.base import Findings, Problem, Sampler, SamplingMethod
from reltoolkit.methods.chronological.pseudo_chronological import Walker, record_unfinished
from reltoolkit.methods.drawing import draw_states, relevant
from reltoolkit.methods.load_sweep import is_convex, sweep
from reltoolkit.methods.rare_events.ce_safeguards import Safeguards
from reltoolkit.methods.rare_events.importance import ImportanceSampler
from reltoolkit.methods.rare_events.proposals import Distortion, Mixture, capped, distortion_table, pooled_over_twins
from reltoolkit.methods.scoring import Scored
from reltoolkit.model.grid import LOSS_OF_LOAD_MW
from reltoolkit.model.states import States
from reltoolkit.results.estimate import Estimate, as_approximations
from reltoolkit.results.indices import ENTRIES, LOSS
from reltoolkit.results.tally import Tally

_HOURS = ("tilted", "integrated", "sampled")
_MAX_LEVELS = 40  # Each is about 1/ρ times as rare as the last, so this reaches any risk that matters.
_TIE_MW = 1e-9  # Spare capacities this close are equal.
_NETWORK_REFINEMENTS = 2  # The first finds the network's failures, and the second has enough of them to fit.
_REFINING = 0.25  # of the samples that a study expects
_STEEPEST_TILT = 200.0  # It leaves only the hours within a few percent of the least spare capacity.
_BISECTIONS = 14  # They find the tilt to 0.01.


@dataclass(frozen=True)
class CrossEntropy(SamplingMethod):
    """Importance sampling with unavailabilities v that are learnt, so that loss of load becomes common.

        E[H] ≈ (1/M) Σ H(xᵢ) W(xᵢ),   W(x) = P(x; u) / P(x; v),   vⱼ = Σ W(x) [j is out in x] / Σ W(x)

    The last sums run over the elite: the training states with the least spare capacity. The default adds safeguards.
    The distortion as printed is ``CrossEntropy(hours="sampled", defensive=0)``, and the paper's cases add ``phi=0.05``.
    Its walks are in `CrossEntropyPseudoChronological`. The result has the tables ``levels``, ``distortion`` and
    ``weights``.

    Parameters
    ----------
    rho : float
        The share of each iteration's samples that is elite.
    training_samples : int
        N, the states of each iteration.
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

    References
    ----------
    R. A. González-Fernández and A. M. Leite da Silva, "Cross-entropy method for reliability worth assessment of
    renewable generating systems", section 4.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> result = rt.assess(rt.load_system("rbts"), rt.CrossEntropy(), network="copperplate", cv=0.02, rng=1)
    >>> print(result["LOLE"])  # The exact value is 1.0916.
    1.104 ± 0.022 h/8736 h
    """

    rho: float = 0.1
    training_samples: int = 10_000
    alpha: float = 1.0
    hours: str = "tilted"
    defensive: float = 0.25
    phi: float = 0.0

    name = "cross-entropy"

    def __post_init__(self) -> None:
        """Step 1."""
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
        return DistortedSampler(Training(problem, self).run(rng), rng)


@dataclass(frozen=True)
class CrossEntropyPseudoChronological(CrossEntropy):
    """Cross-entropy sampling, with a pseudo-chronological walk from each failure, which gives LOLF and LOLC.

        LOLF ≈ (1/M) Σ W(xᵢ) / E[Dᵢ],   LOLC ≈ (1/M) Σ W(xᵢ) Kᵢ / E[Dᵢ]

    D is the duration in hours of the interruption around a failure state, K its cost in $, and W the likelihood ratio.
    The walks use the true rates. `cv` applies to LOLP, EPNS, LOLF and LOLC. With ``hours="sampled", defensive=0`` this
    is the paper's whole algorithm as printed.

    Parameters
    ----------
    rho, training_samples, alpha, defensive, phi
        As for `CrossEntropy`.
    hours : {"tilted", "sampled"}
        Draw the risky hours more often, or draw them evenly.

    References
    ----------
    R. A. González-Fernández and A. M. Leite da Silva, "Cross-entropy method for reliability worth assessment of
    renewable generating systems", section 4.2, with eq. 6 and 7.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> method = rt.CrossEntropyPseudoChronological()
    >>> print(rt.assess(rt.load_system("rbts"), method, network="copperplate", cv=0.05, rng=1)["LOLF"])
    0.2210 ± 0.0088 occ/8736 h
    """

    name = "ce-pseudo-chronological"

    def _sampler(self, problem: Problem, rng: np.random.Generator) -> Sampler:
        if self.hours == "integrated":
            raise InputError("hours='integrated' leaves no hour to walk from. Use 'tilted'.")
        walker = Walker(problem)
        return DistortedSampler(Training(problem, self).run(rng), rng, walker)


class _Iteration(NamedTuple):
    level_mw: float
    elite: int
    distortion: Distortion


class Training:
    """Learns the `distortion`."""

    def __init__(self, problem: Problem, method: CrossEntropy) -> None:
        self.problem = problem
        self.method = method
        self.natural = relevant(problem, problem.grid.outages.probability)  # u
        self.distortion = Distortion(self.natural)  # Step 2: v = u.
        self.safeguards = Safeguards(problem, method.defensive)
        self.iterations: list[_Iteration] = []
        self.evaluations = 0
        self._spare_by_hour = problem.spare_mw()
        self._hardest_hour = np.argmin(self._spare_by_hour)

    def descend(self, rng: np.random.Generator) -> None:
        """Steps 3 to 8. They add up capacities, and never call the evaluator. The `level` is the paper's Lₖ less L."""
        level = np.inf
        for k in range(_MAX_LEVELS):
            doing(f"Cross-entropy training, level {k + 1}")
            proposal = Mixture(self.problem, [(1.0, self.distortion)])
            states = self._facing(proposal.draw(rng, self.method.training_samples))  # step 3
            spare = states.capacity_mw() - states.timeline.total_mw[states.hour]  # step 4

            quantile = float(np.quantile(spare, self.method.rho, method="lower"))  # step 5
            arrived = quantile < -LOSS_OF_LOAD_MW
            if arrived:
                is_elite = spare < -LOSS_OF_LOAD_MW
            else:
                is_elite = spare < quantile + _TIE_MW  # Capacities come in steps, so many states tie with the quantile.
                is_elite &= spare < level - _TIE_MW  # The level must fall, or ties could hold it for ever.
            if not is_elite.any():
                return  # No state has less spare capacity than the last level.
            level = 0.0 if arrived else float(spare[is_elite].max())
            elite = states.take(np.flatnonzero(is_elite))

            # Step 6, eq. 8: W = Π (u / v) over what is out, times Π (1 - u) / (1 - v) over what is up.
            weight = proposal.weights(elite)
            self.distortion = self._fitted(elite, weight, self.problem.grid.supplies)  # step 7
            self.iterations.append(_Iteration(level, len(elite), self.distortion))
            if arrived:  # step 8
                return

    def _fitted(self, elite: States, weight: Floats, distortable: Bools) -> Distortion:
        """Eq. 9. Identical components share one v, as the units of a station do in the paper.

        Unlike the paper, we keep every v below 0.95, so that no component is always out.
        """
        outages = self.problem.grid.outages
        weight = weight / weight.sum()
        state, outage = elite.pairs()
        own_frequency = np.bincount(outage, weight[state], len(self.natural))
        frequency = pooled_over_twins(self.problem, own_frequency)
        frequency = self.safeguards.without_noise(frequency, weight)

        alpha = self.method.alpha
        smoothed = alpha * frequency + (1 - alpha) * self.distortion.probability
        probability = np.where(distortable[outages.component], smoothed, self.natural)
        return Distortion(capped(outages, self.natural, probability), self._tilted_hours(elite, weight))

    def _facing(self, states: States) -> States:
        """Unless the hours are tilted, the states all face the hardest hour, as step 1 aims at the peak."""
        if self.method.hours == "tilted":
            return states
        return states.at(np.full(len(states), self._hardest_hour))

    # The rest of this class goes beyond the paper.

    def run(self, rng: np.random.Generator) -> "Training":
        """The paper's descent, and then what a network and the safeguards need."""
        self.descend(rng)
        self.evaluations += self.safeguards.find_modes(rng, tilt_hours=self.method.hours == "tilted")
        if not self.problem.evaluator.capacity_only:
            refinements = _NETWORK_REFINEMENTS
        else:
            refinements = 1 if self.method.hours == "integrated" or self.method.defensive else 0
        for k in range(refinements):
            doing(f"Cross-entropy training, fit {k + 1} of {refinements} to the true failures")
            self.refine(rng)
        return self

    def refine(self, rng: np.random.Generator) -> None:
        """Steps 3, 6 and 7 once more, with the evaluator deciding: the elite are the states that truly lose load."""
        proposal = self.safeguards.exploring(self.distortion)
        drawn = proposal.draw(rng, self._refining_samples())
        rows, loss = self._failures(self._facing(drawn))
        failures = self._facing(drawn.take(rows))
        weight = proposal.weights(drawn.take(rows)) * loss
        elite = np.flatnonzero(~self.safeguards.leave_to_modes(failures, weight))
        if len(elite):
            self.distortion = self._fitted(failures.take(elite), weight[elite], self.problem.matters)
        self.iterations.append(_Iteration(0.0, len(failures), self.distortion))

    def _refining_samples(self) -> int:
        """N; or with a slow evaluator, and the safeguards to rely on, no more than is in proportion to the study."""
        if self.problem.evaluator.linear or not self.method.defensive:
            return self.method.training_samples
        return int(min(self.method.training_samples, 1 + _REFINING * self.problem.expected_samples))

    def _failures(self, states: States) -> tuple[Ints, Floats]:
        """The positions of the states that lose load, and each one's score for LOLP."""
        evaluator = self.problem.evaluator
        if self.method.hours != "integrated":
            self.evaluations += len(states)
            failed = np.flatnonzero(evaluator.curtailment(states))
            return failed, np.ones(len(failed))
        share_of_hours: list[np.ndarray] = []
        for some in evaluator.slices(states):
            swept = sweep(evaluator, some)
            self.evaluations += swept.evaluations
            share_of_hours.append(np.bincount(swept.rows, swept.scores[:, LOSS, 0], len(some)))
        loss = np.concatenate(share_of_hours)
        return np.flatnonzero(loss), loss[loss > 0]

    def _tilted_hours(self, elite: States, weight: Floats) -> Floats | None:
        """The hours' probabilities times exp(-θ spare), with θ ≥ 0 such that the mean spare is that of the elite."""
        spare = self._spare_by_hour
        if self.method.hours != "tilted" or not np.ptp(spare) > 0:
            return None
        scaled_spare = (spare - spare.min()) / np.ptp(spare)
        wanted = (weight @ spare[elite.hour] - spare.min()) / np.ptp(spare)
        low, high = 0.0, _STEEPEST_TILT
        for _ in range(_BISECTIONS):
            theta = (low + high) / 2
            hours = self.problem.timeline.weight * np.exp(-theta * scaled_spare)
            if (hours * scaled_spare).sum() > wanted * hours.sum():
                low = theta
            else:
                high = theta
        return hours / hours.sum()

    def tables(self) -> dict[str, pd.DataFrame]:
        """The course of the training."""
        timeline = self.problem.timeline
        unavailabilities = {"0": self.natural}
        rows = []
        for k, (level_mw, elite, distortion) in enumerate(self.iterations, 1):
            unavailabilities[str(k)] = distortion.probability
            hours = timeline.weight if distortion.hours is None else distortion.hours
            mean_load_mw = float((hours * timeline.total_mw).sum())
            rows.append({"spare_mw": level_mw, "elite": elite, "mean_load_mw": mean_load_mw})
        levels = pd.DataFrame(rows, index=pd.RangeIndex(1, len(rows) + 1, name="iteration"))
        return {"distortion": distortion_table(self.problem, unavailabilities), "levels": levels}


class DistortedSampler(ImportanceSampler):
    """Steps 9 to 15. Without a `walker`, LOLF comes from the transition rates of each state alone."""

    def __init__(self, training: Training, rng: np.random.Generator, walker: Walker | None = None) -> None:
        super().__init__(training.problem, training.safeguards.mixture(training.distortion))  # step 9
        self.method = training.method
        self.walker = walker
        self.has_scenarios &= self.method.hours != "integrated"
        self.least_load_mw = self._least_load(training.distortion, rng)
        self.training_evaluations = training.evaluations
        self.tables = training.tables()
        self.heaviest = training.safeguards.heaviest
        self.survey = training.safeguards.survey
        self.least_samples = training.safeguards.least_samples()
        self.warnings = self._warnings(training)
        # Most samples now fail, and so cost time and memory; far more if each is averaged over the hours.
        self.largest_batch //= 32 if self.method.hours == "integrated" else 4
        self.first_batch = min(4 * self.first_batch, self.largest_batch)

    def batch(self, rng: np.random.Generator, size: int, done: int) -> Tally:
        states = self.choose(rng, size)  # steps 10 and 11
        if self.walker is None:  # step 12
            failures, unfinished_walks = self._scored(states), 0
        else:
            failures, unfinished_walks = self.walker.score(rng, states)
        weight = self.mixture.weights(failures.states)  # step 13: eq. 10, which is eq. 8 unit by unit
        tally = self.weighted_tally(failures, weight, size)  # step 14: the sums of eq. 11
        record_unfinished(tally, unfinished_walks)
        return tally

    @property
    def stop_on(self) -> tuple[str, ...]:
        """Step 15: running/batches.py repeats `batch` until these indices are precise enough."""
        return ("LOLP", "EPNS") if self.walker is None else ("LOLP", "EPNS", "LOLF", "LOLC")

    def choose(self, rng: np.random.Generator, size: int) -> States:
        """The samples to evaluate. Those that Φ skips still count, as successes."""
        states = self.mixture.draw(rng, size)
        if not self.method.phi:
            return states
        load_mw = states.timeline.total_mw[states.hour]
        return states.take(np.flatnonzero(load_mw >= self.least_load_mw))

    def _least_load(self, distortion: Distortion, rng: np.random.Generator) -> float:
        """Eq. 12: the load that the distorted capacity falls below with the probability Φ."""
        if not self.method.phi:
            return -np.inf
        at_peak = np.full(self.method.training_samples, self.problem.timeline.peak_hour)
        states = draw_states(self.problem, rng, len(at_peak), distortion.probability, at_peak)
        return float(np.quantile(states.capacity_mw(), self.method.phi))

    def _scored(self, states: States) -> Scored:
        """The test functions, in each state's own hour or averaged over all hours."""
        if self.method.hours != "integrated":
            return self.score(states)
        failures = sweep(self.problem.evaluator, states)
        if not self.score.has_frequency:
            return failures._replace(scores=failures.scores[:, :ENTRIES].copy())
        net_repair_rate = self.score.net_repair_rate(failures.states)
        failures.scores[:, ENTRIES] += failures.scores[:, LOSS] * net_repair_rate[:, None]
        return failures

    def _warnings(self, training: Training) -> list[str]:
        warnings = []
        if not self.method.defensive and (training.distortion.probability < training.natural / 2).any():
            warnings.append("The weights cannot be trusted: some components fail far less often than they should.")
        if self.method.phi:
            warnings.append(
                f"Loads below {self.least_load_mw:.6g} MW counted as served, so the indices are biased low."
            )
        return warnings

    def notes(self, tally: Tally) -> list[str]:
        return super().notes(tally) if self.walker is None else self.walker.notes(tally)

    def indices(self, tally: Tally) -> dict[str, Estimate]:
        indices = super().indices(tally)
        return as_approximations(indices) if self.method.phi else indices

    def findings(self, tally: Tally) -> Findings:
        findings = super().findings(tally)
        findings.tables |= {name: partial(pd.DataFrame.copy, table) for name, table in self.tables.items()}
        return findings
