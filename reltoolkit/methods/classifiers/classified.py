"""Monte Carlo in which a trained classifier stands in for the evaluator.

The corrected estimate audits a random share π of the samples with the true evaluator, and scores

    F̂ + (F - F̂) / π for an audited sample, and F̂ for any other,

where F̂ is the classifier's score. Its mean is E[F] whatever the classifier does, and its spread includes the mistakes.
"""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from reltoolkit.errors import check_count, check_number
from reltoolkit.evaluators.base import Evaluator, OperatingPoint, Shedding
from reltoolkit.evaluators.store import Stored
from reltoolkit.kernels import Bools, Floats
from reltoolkit.methods.base import Findings, Problem, Sampler, SamplingMethod
from reltoolkit.methods.drawing import draw_states, relevant
from reltoolkit.methods.rare_events.ce_training import Training
from reltoolkit.methods.sampling.monte_carlo import StateSampler
from reltoolkit.methods.scoring import Scorer
from reltoolkit.model.states import States
from reltoolkit.model.timeline import Timeline
from reltoolkit.results.estimate import Estimate
from reltoolkit.results.tally import Tally

_AUDIT_OF_FAILURES = 5  # times that of the successes. They are few, and they carry EPNS.
_RARE = 0.25  # the expected number of branches out, below which such states are audited more often
_ROWS = 4000  # classified at once


class Classifier(Evaluator):
    """An evaluator that guesses. It knows the system's curtailment roughly, and nothing of the buses."""

    name = "classifier"
    linear = coherent = by_bus = False

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem.grid)
        self.problem, self.evaluations, self.may_give_up = problem, 0, problem.evaluator.may_give_up
        self.tables: dict[str, pd.DataFrame] = {}
        self.trained_on = np.zeros((0, 0))

    @abstractmethod
    def features(self, states: States) -> Floats: ...

    @abstractmethod
    def guess(self, states: States) -> Floats:
        """The curtailment of each state, and 0 for one that is classed a success."""

    def ask(self, states: States) -> Floats:
        """The true curtailments."""
        self.evaluations += len(states)
        return self.problem.evaluator.shed(states).totals(len(states))

    def shed(self, states: States) -> Shedding:
        total = np.concatenate(
            [np.zeros(0), *(self.guess(states.slice(i, i + _ROWS)) for i in range(0, len(states), _ROWS))]
        )
        failed = np.flatnonzero(total)
        return Shedding(failed, np.pad(total[failed, None], ((0, 0), (0, self.places - 1))))

    def operate(self, state: States) -> OperatingPoint:
        return OperatingPoint(self.guess(state))


@dataclass(frozen=True, kw_only=True)
class ClassifierMethod(SamplingMethod):
    corrected: bool = False
    audit: float = 0.1
    test_samples: int = 2000

    def __post_init__(self) -> None:
        check_number("audit", self.audit, 0, 1, above=True)
        object.__setattr__(self, "test_samples", check_count("test_samples", self.test_samples, 1, 1e6))

    @abstractmethod
    def _train(self, problem: Problem, rng: np.random.Generator) -> Classifier: ...

    def _sampler(self, problem: Problem, rng: np.random.Generator) -> Sampler:
        return _Sampler(problem, self, rng)


class _Sampler(StateSampler):
    def __init__(self, problem: Problem, method: ClassifierMethod, rng: np.random.Generator) -> None:
        super().__init__(problem)
        self.method, self.classifier = method, method._train(problem, rng)
        self.guessed = Scorer(problem, Stored(self.classifier, problem.timeline, problem.store))
        self.heaviest = 1 / method.audit if method.corrected else np.nan
        self.largest_batch = min(self.largest_batch, 32_000)
        # Training sees few branch outages, and their quick repairs weigh much in LOLF: audit them as failures are.
        outages = problem.grid.outages
        self.suspect = (outages.component >= problem.grid.n_units).astype(float)
        self.suspect *= self.suspect @ outages.probability < _RARE

        fresh = self.choose(rng, method.test_samples)
        truth, guess = self.classifier.ask(fresh) > 0, self.classifier.shed(fresh).totals(len(fresh)) > 0
        known = {row.tobytes() for row in self.classifier.trained_on}
        unseen = np.array([row.tobytes() not in known for row in self.classifier.features(fresh)])
        self.classifier.tables |= {
            "confusion": _confusion(truth[unseen], guess[unseen]),
            "confusion_all": _confusion(truth, guess),
        }

    def batch(self, rng: np.random.Generator, size: int, done: int) -> Tally:
        states = self.choose(rng, size)
        guessed = self.guessed(states)
        if not self.method.corrected:
            return Tally.of(guessed.scores, size, 0)
        chance, counted = np.full(size, self.method.audit), np.zeros(size, bool)
        chance[guessed.rows] = chance[states.total(self.suspect) > 0] = min(_AUDIT_OF_FAILURES * self.method.audit, 1.0)
        audited = rng.random(size) < chance
        true = self.score(states.take(np.flatnonzero(audited)))
        true_rows = np.flatnonzero(audited)[true.rows]
        counted[guessed.rows] = counted[true_rows] = True
        row = np.cumsum(counted) - 1
        scores = np.zeros((row[-1] + 1, *guessed.scores.shape[1:]))
        scores[row[guessed.rows]] = guessed.scores * (1 - audited / chance)[guessed.rows, None, None]
        scores[row[true_rows]] += true.scores / chance[true_rows, None, None]
        return Tally.of(scores, size, true.evaluations)

    def indices(self, tally: Tally) -> dict[str, Estimate]:
        indices = super().indices(tally)
        if self.method.corrected:
            return indices
        return {name: replace(e, kind="approximation") if e.kind == "sampled" else e for name, e in indices.items()}

    def findings(self, tally: Tally) -> Findings:
        findings = super().findings(tally)
        findings.evaluations = self.classifier.evaluations
        findings.tables |= {name: partial(pd.DataFrame.copy, table) for name, table in self.classifier.tables.items()}
        if not self.method.corrected:
            findings.tables.pop("by_bus", None)
            findings.notes.insert(
                0, "An approximation: the errors leave out the classifier's mistakes. See corrected=True."
            )
        return findings


def _confusion(truth: Bools, guess: Bools) -> pd.DataFrame:
    counts = np.bincount(2 * truth + guess, minlength=4).reshape(2, 2)
    table = pd.DataFrame(counts, pd.Index(["success", "failure"], name="truth"), ["called_success", "called_failure"])
    return table.assign(accuracy=counts.diagonal() / np.where(counts.sum(axis=1), counts.sum(axis=1), np.nan))


def natural_states(problem: Problem, rng: np.random.Generator, n: int) -> States:
    return draw_states(problem, rng, n, relevant(problem, problem.grid.outages.probability))


def stressed_states(problem: Problem, rng: np.random.Generator, n: int) -> States:
    """States of which many lie near a loss of load, found without the evaluator."""
    training = Training(problem, 2000, 0.1, 1.0, "tilted", 0.5)
    training.descend(rng)
    states = training.mixture(0.5).draw(rng, n)
    return states.take(rng.permutation(n))


def made_up_states(problem: Problem, supply: Floats, demand: Floats, in_service: Bools) -> States:
    """States with any capacity at each bus, such as a neuron's weights. Each bus and branch gets its own series."""
    grid, n = problem.grid, len(supply)
    installed = np.bincount(grid.unit_bus, grid.capacity_mw, len(grid.buses))
    factor = np.column_stack([np.ones(n), np.clip(supply / np.maximum(installed, 1e-9), 0, 1), in_service])
    profile = 1 + np.append(grid.unit_bus, len(grid.buses) + np.arange(grid.n_branches))
    timeline = Timeline(
        np.ones(n), np.ascontiguousarray(np.maximum(demand, 0.0)), problem.timeline.hour_of_year, factor
    )
    return States(
        replace(grid, profile=profile), timeline, np.zeros(n + 1, np.int64), np.zeros(0, np.int32), np.arange(n)
    )
