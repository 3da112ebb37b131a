"""Monte Carlo in which a trained classifier stands in for the evaluator.

1. Test the classifier on fresh states, for its confusion matrix. If it is not to be corrected, bias.py tests it too.
2. Draw states as usual, and score them by the classifier's guess, F̂.
3. To correct its bias, audit a random share π of them with the true evaluator, and score

       F̂ + (F - F̂) / π for an audited sample, and F̂ for any other.

The mean of that is E[F] whatever the classifier does, and its spread includes the mistakes.
"""

from abc import abstractmethod
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from reltoolkit.errors import check_count, check_number
from reltoolkit.evaluators.store import Stored
from reltoolkit.interrupts import doing
from reltoolkit.kernels import Bools, Floats
from reltoolkit.methods.base import Findings, Problem, Sampler, SamplingMethod
from reltoolkit.methods.classifiers.bias import BiasTest
from reltoolkit.methods.classifiers.classifier import Classifier
from reltoolkit.methods.sampling.monte_carlo import StateSampler
from reltoolkit.methods.scoring import Scored, Scorer
from reltoolkit.model.states import States
from reltoolkit.results.estimate import Estimate, as_approximations
from reltoolkit.results.tally import Tally

_CLOSER_AUDIT = 5  # times the usual share, for classed failures: they are few, and they carry EPNS
_RARE = 0.25  # the expected number of branches out, below which such states get the closer audit too
_LARGEST_BATCH = 32_000  # Classifying is slower than the DC kernel, so batches are smaller.
_UNCORRECTED_NOTE = "An approximation: the errors leave out the classifier's mistakes. See corrected=True."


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
        sampler = ClassifiedSampler(problem, self, self._train(problem, rng))
        sampler.test(rng)
        return sampler


class ClassifiedSampler(StateSampler):
    def __init__(self, problem: Problem, method: ClassifierMethod, classifier: Classifier) -> None:
        super().__init__(problem)
        self.method = method
        self.classifier = classifier
        self.guessed_score = Scorer(problem, Stored(classifier, problem.timeline, problem.store))
        self.bias_test: BiasTest | None = None
        self.heaviest = 1 / method.audit if method.corrected else np.nan
        self.largest_batch = min(self.largest_batch, _LARGEST_BATCH)

    def test(self, rng: np.random.Generator) -> None:
        """Step 1."""
        doing("Testing the classifier")
        classifier = self.classifier
        fresh = self.choose(rng, self.method.test_samples)
        fails = classifier.ask(fresh) > 0
        called_failure = classifier.curtailment(fresh) > 0
        unseen = np.array([fingerprint not in classifier.trained_on for fingerprint in classifier.fingerprints(fresh)])
        classifier.tables["confusion"] = _confusion(fails[unseen], called_failure[unseen])
        classifier.tables["confusion_all"] = _confusion(fails, called_failure)
        if not self.method.corrected:
            self.bias_test = BiasTest(self.problem, rng, self.method.test_samples)

    def batch(self, rng: np.random.Generator, size: int, done: int) -> Tally:
        states = self.choose(rng, size)
        guessed = self.guessed_score(states)  # step 2
        if not self.method.corrected:
            return Tally.of(guessed.scores, size, evaluations=0)  # For a map, the mean is eq. 6 of Singh and Wang.

        chance = self._chance_of_audit(states, guessed)  # step 3: π
        audited = np.flatnonzero(rng.random(size) < chance)
        true = self.score(states.take(audited))
        true_rows = audited[true.rows]
        weight = np.zeros(size)
        weight[audited] = 1 / chance[audited]

        # Only the samples that either judge calls a failure score anything.
        scoring = np.union1d(guessed.rows, true_rows)
        scores = np.zeros((len(scoring), *guessed.scores.shape[1:]))
        scores[np.searchsorted(scoring, guessed.rows)] = guessed.scores * (1 - weight[guessed.rows, None, None])
        scores[np.searchsorted(scoring, true_rows)] += true.scores / chance[true_rows, None, None]
        return Tally.of(scores, size, true.evaluations)

    def _chance_of_audit(self, states: States, guessed: Scored) -> Floats:
        closer = min(_CLOSER_AUDIT * self.method.audit, 1.0)
        chance = np.full(len(states), self.method.audit)
        chance[guessed.rows] = closer
        # Training sees few branch outages, and their quick repairs weigh much in LOLF.
        outages = self.problem.grid.outages
        of_network = (outages.component >= self.problem.grid.n_units).astype(float)
        if of_network @ outages.probability < _RARE:
            chance[states.total(of_network) > 0] = closer
        return chance

    def indices(self, tally: Tally) -> dict[str, Estimate]:
        indices = super().indices(tally)
        return indices if self.method.corrected else as_approximations(indices)

    def findings(self, tally: Tally) -> Findings:
        findings = super().findings(tally)
        findings.evaluations = self.classifier.evaluations
        findings.tables |= {name: partial(pd.DataFrame.copy, table) for name, table in self.classifier.tables.items()}
        if self.bias_test is not None:
            findings.evaluations += self.bias_test.evaluations
            findings.tables.pop("by_bus", None)
            findings.tables["bias"] = partial(self.bias_test.table, findings.indices, tally.samples)
            findings.notes[:0] = [_UNCORRECTED_NOTE, self.bias_test.note(findings.indices, tally.samples)]
        return findings


def _confusion(fails: Bools, called_failure: Bools) -> pd.DataFrame:
    counts = np.array([np.bincount(called_failure[truth], minlength=2) for truth in (~fails, fails)])
    table = pd.DataFrame(counts, pd.Index(["success", "failure"], name="truth"), ["called_success", "called_failure"])
    in_class = counts.sum(axis=1)
    return table.assign(accuracy=counts.diagonal() / np.where(in_class, in_class, np.nan))
