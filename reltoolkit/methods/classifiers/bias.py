"""How far an uncorrected classifier's indices are from the truth.

A confusion matrix cannot say: where failures are rare it holds hardly any, and one false alarm in a thousand may be
more than all of them. So the test finds rough but unbiased indices of its own:

1. Draw a pool of stressed states, each with its likelihood ratio W.
2. Pick some to evaluate: half from those with a negative margin, by W, and half evenly from the rest.
3. Weight each one's true scores by W, and by how much less often it is picked than it would be evenly.

The classifier's indices are then divided by these. As they come from the whole run, even false alarms that are too rare
for the test to meet show in the ratio.
"""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from reltoolkit.kernels import Bools, Floats
from reltoolkit.methods.base import FEW_FAILURES, Problem
from reltoolkit.methods.classifiers.margin import Margin
from reltoolkit.methods.classifiers.stress import stressed_states
from reltoolkit.methods.scoring import Scorer
from reltoolkit.model.grid import LOSS_OF_LOAD_MW
from reltoolkit.results.estimate import Estimate, figure
from reltoolkit.results.indices import RATIOS, ratio, standard_indices

_POOL = 50  # states for each that is evaluated. One in a hundred may be of the kind that makes most of the risk.
_LARGEST_POOL = 500_000  # for the sake of memory
_BEYOND_CHANCE = 3  # standard errors. Three indices are tested, so two would cry wolf in one run of ten.
_ROUNDING = 1e-9  # Where every state fails alike there is no error, and so small a difference is no bias.
_NAMES = {"LOLP": "LOLP and LOLE", "EPNS": "EPNS and EENS", "LOLF": "LOLF"}  # Each pair has one ratio.


class BiasTest:
    """The `indices` from `n` states that the true evaluator judges, to hold a classifier's against."""

    def __init__(self, problem: Problem, rng: np.random.Generator, n: int) -> None:
        pool_size = max(n, min(_POOL * n, _LARGEST_POOL))
        pool, weight = stressed_states(problem, rng, pool_size)  # step 1

        chance = _chance_of_pick(weight, Margin(problem)(pool) < -LOSS_OF_LOAD_MW)  # step 2
        picked = rng.choice(pool_size, n, p=chance)
        failures = Scorer(problem)(pool.take(picked))

        failed = picked[failures.rows]  # step 3
        in_pool = failures.scores[:, :, 0] * weight[failed, None]
        scores = in_pool / (pool_size * chance[failed, None])
        means = scores.sum(axis=0) / n
        variance_of_pick = (scores * scores).sum(axis=0) / n - means**2
        variance_of_pool = (scores * in_pool).sum(axis=0) / n - means**2
        errors = np.sqrt(np.maximum(variance_of_pick / n + variance_of_pool / pool_size, 0.0))

        estimates = {measure: Estimate(means[measure], errors[measure], "") for measure in range(len(means))}
        indices = standard_indices(estimates, problem.period_h)
        self.indices = {name: estimate for name, estimate in indices.items() if name not in RATIOS}
        self.samples = n
        self.failures = len(np.unique(failed))
        self.evaluations = failures.evaluations

    def table(self, guessed: Mapping[str, Estimate], samples: int) -> pd.DataFrame:
        """For each index: the classifier's figure from so many `samples`, the test's, and the first over the second."""
        rows = {}
        for name, tested in self.indices.items():
            guess = guessed[name].value
            guess_error = self._error_of_run(guessed[name], tested, samples)
            times, times_error = ratio(guess, tested.value, guess_error, tested.std_error, 0.0)
            by_chance = _BEYOND_CHANCE * math.hypot(guess_error, tested.std_error) + _ROUNDING * abs(guess)
            rows[name] = {
                "classifier": guess,
                "test": tested.value,
                "test_std_error": tested.std_error,
                "ratio": float(times),
                "ratio_std_error": float(times_error),
                "biased": self.failures >= FEW_FAILURES and abs(guess - tested.value) > by_chance,
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("index")

    def _error_of_run(self, guess: Estimate, tested: Estimate, samples: int) -> float:
        """A run that meets too few failures also has too small an error. Take the one it would have with the test's."""
        if guess.value > 0:
            return guess.std_error * math.sqrt(max(tested.value / guess.value, 1.0))
        expected_failures = samples * self.indices["LOLP"].value
        return abs(tested.value) / math.sqrt(expected_failures) if expected_failures else 0.0

    def note(self, guessed: Mapping[str, Estimate], samples: int) -> str:
        """The verdict, with the size of the bias."""
        test = f"test on {self.samples:,} stressed states"
        if self.failures < FEW_FAILURES:
            return f"The bias is unknown: the {test} met only {self.failures} failures. Raise test_samples."

        table = self.table(guessed, samples)
        sizes = []
        for name, label in _NAMES.items():
            if name in table.index:
                times = Estimate(table.loc[name, "ratio"], table.loc[name, "ratio_std_error"], "")
                sizes.append(f"{figure(times)} for {label}")
        verdict = "The classifier is biased" if table["biased"].any() else "Any bias is too small for its test to show"
        return f"{verdict}. By a {test}, the figures over the true ones are {', '.join(sizes)}."


def _chance_of_pick(weight: Floats, is_short: Bools) -> Floats:
    """States that are short nearly all fail, so the likely ones matter most. Any of the others may hide a failure."""
    halves = [np.where(is_short, weight, 0.0), np.where(is_short, 0.0, 1.0)]
    return np.mean([half / half.sum() for half in halves if half.any()], axis=0)
