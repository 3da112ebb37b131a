"""A support vector machine, or any scikit-learn classifier, in place of the evaluator.

Evaluations are dear, so the classifier chooses its own training states, where it is least sure:

1. Draw a pool of distinct candidates, without evaluating them. The first are stressed, so that many lose load.
2. Take the candidates that lie nearest to the classifier's boundary. At first there is none, so take the first.
3. Evaluate them.
4. Fit the classifier to all that have been evaluated, and go to step 2 for a few rounds.
5. Sample with the classifier, and audit it, as classified.py describes.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError, check_count
from reltoolkit.interrupts import aside, doing
from reltoolkit.kernels import Floats
from reltoolkit.methods.base import Problem
from reltoolkit.methods.classifiers.classified import ClassifierMethod
from reltoolkit.methods.classifiers.classifier import Classifier, made_up_states
from reltoolkit.methods.classifiers.stress import natural_states, stressed_states
from reltoolkit.model.states import States

_ROUNDS = 4  # one to find the boundary roughly, and three to sharpen it
_POOL = 10  # candidates of each kind for each training state, so that there is a choice
_STRETCH = 4  # on the spare capacity among the features, because it decides most states
_FARTHEST = 8  # of that feature from 0. Beyond two of the largest units, more or less spare capacity tells nothing.
_LEAST_GUESS_MW = 1e-3  # A classed failure must shed something, or it would count as a success.
_DIGITS = 6  # Rounding to them keeps a seed's result the same on every processor.
_PIXELS = 30  # along each side of the table "boundary"


@dataclass(frozen=True, kw_only=True)
class Svm(ClassifierMethod):
    """Train a classifier near the boundary of failure, and let it judge the samples.

        E[F] ≈ (1/N) Σ [F̂(xᵢ) + aᵢ (F(xᵢ) - F̂(xᵢ)) / πᵢ]

    F̂ is the classifier's score and F the true one. aᵢ is 1 if the sample is audited, which it is with the probability
    πᵢ, and otherwise 0. The features are the spare capacity, the load, the capacity out at each bus, and the branches
    that are out. The result has the tables ``confusion``, ``training`` and ``boundary``, and if it is not corrected,
    ``bias``.

    Parameters
    ----------
    classifier : estimator, optional
        Anything with ``fit`` and ``predict``. The default is an RBF ``SVC`` with balanced class weights.
    training_samples : int
        The most states that are evaluated for training.
    corrected, audit, test_samples
        As for `SomA`. Here the correction is the default.

    References
    ----------
    A. A. Kadhem et al., "Computational techniques for assessing the reliability and sustainability of electrical power
    systems: a review", Renewable and Sustainable Energy Reviews, 2017, lists work on neural networks and support
    vector classifiers among its references, and describes none of it. The method here is not from that paper.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> result = rt.assess(rt.load_system("rbts"), rt.Svm(training_samples=200), load="peak", samples=100_000, rng=1)
    >>> round(result["LOLP"].value, 2), result.evaluations < 20_000
    (0.01, True)
    """

    classifier: Any = None
    training_samples: int = 1000
    corrected: bool = True

    name = "svm"

    def _train(self, problem: Problem, rng: np.random.Generator) -> Classifier:
        learner = Learner(problem, self.classifier, seed=int(rng.integers(2**31)))
        stressed, _ = stressed_states(problem, rng, _POOL * self.training_samples)  # step 1
        natural = natural_states(problem, rng, _POOL * self.training_samples)
        pool = States.joined([stressed, natural])
        doing("Choosing the classifier's candidates")
        waiting = learner.distinct(pool)

        chosen = waiting[:0]
        curtailment = np.zeros(0)
        quotas = np.diff(np.linspace(0, self.training_samples, _ROUNDS + 1).astype(int))
        for number, quota in enumerate(quotas, 1):
            if not len(waiting):
                break
            doing(f"Training the classifier, round {number} of {_ROUNDS}")
            sureness = learner.on_features(learner.sureness, pool.take(waiting))  # step 2
            doubtful = np.argsort(sureness, kind="stable")[:quota]
            chosen = np.append(chosen, waiting[doubtful])
            curtailment = np.append(curtailment, learner.ask(pool.take(waiting[doubtful])))  # step 3
            waiting = np.delete(waiting, doubtful)
            learner.fit(pool.take(chosen), curtailment)  # step 4

        learner.tables["boundary"] = learner.boundary()
        learner.tables["training"] = learner.describe(pool.take(chosen)).assign(curtailment_mw=curtailment)
        return learner

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "training_samples", check_count("training_samples", self.training_samples, 10, 1e5))
        has_methods = hasattr(self.classifier, "fit") and hasattr(self.classifier, "predict")
        if self.classifier is not None and (not has_methods or isinstance(self.classifier, type)):
            raise InputError("classifier must be an object with fit and predict, such as MLPClassifier().")


class Learner(Classifier):
    """A classifier says whether a state fails. A straight line in the shortfall says by how much."""

    def __init__(self, problem: Problem, template: Any, seed: int) -> None:
        super().__init__(problem)
        grid = problem.grid
        self.template = _default_classifier() if template is None else template
        self.seed = seed
        self.largest_unit_mw = max(float(grid.capacity_mw.max()), 1e-9)
        self.installed_mw: np.ndarray = np.bincount(grid.unit_bus, grid.capacity_mw, len(grid.buses))
        self.n_branches = 0 if problem.evaluator.capacity_only else grid.n_branches
        self.model: Any = None  # None while the training states are all of one class
        self.all_failed = False
        self.line: np.ndarray = np.zeros(2)

    def features(self, states: States) -> Floats:
        """In units of the largest unit."""
        supply, demand, in_service = states.at_buses()
        unit = self.largest_unit_mw
        load = demand.sum(axis=1)
        spare = np.clip(_STRETCH * (supply.sum(axis=1) - load) / unit, -_FARTHEST, _FARTHEST)
        capacity_out = (self.installed_mw - supply)[:, self.installed_mw > 0]
        branch_out = ~in_service[:, : self.n_branches]
        return np.column_stack([spare, load / unit, capacity_out / unit, branch_out]).round(9)

    def sureness(self, features: Floats) -> Floats:
        """How far each state lies from the boundary, where the model can say."""
        if hasattr(self.model, "decision_function"):
            return np.abs(self.model.decision_function(features)).round(_DIGITS)
        if hasattr(self.model, "predict_proba"):
            return np.abs(self.model.predict_proba(features)[:, 1] - 0.5).round(_DIGITS)
        return np.zeros(len(features))

    def fit(self, states: States, curtailment: Floats) -> None:
        features = self.on_features(np.asarray, states)
        self.trained_on = set(self.fingerprints(states))
        failed = curtailment > 0
        self.all_failed = bool(failed.all())
        self.model = None
        if failed.any():
            self.line = np.linalg.lstsq(_shortfall(features[failed]), curtailment[failed])[0].round(_DIGITS)
        if failed.any() and not self.all_failed:
            self.model = _seeded_copy(self.template, self.seed)
            aside(self.model.fit, features, failed.astype(int))

    def guess(self, features: Floats) -> Floats:
        """Step 5."""
        failed = self.all_failed if self.model is None else np.asarray(self.model.predict(features)) > 0.5
        by_the_line = (_shortfall(features) * self.line).sum(axis=1)
        return np.where(failed, np.maximum(by_the_line, _LEAST_GUESS_MW), 0.0)

    def describe(self, states: States) -> pd.DataFrame:
        """Each state in two dimensions: the capacity at the largest generating bus, and at all the others."""
        supply, demand, in_service = states.at_buses()
        largest = supply[:, np.argmax(self.installed_mw)]
        columns = {
            "largest_bus_mw": largest,
            "other_buses_mw": supply.sum(axis=1) - largest,
            "load_mw": demand.sum(axis=1),
            "branches_out": (~in_service).sum(axis=1),
        }
        return pd.DataFrame(columns).rename_axis("state")

    def boundary(self) -> pd.DataFrame:
        """The classes in that plane, at the peak and with every branch in service."""
        is_largest = np.arange(len(self.installed_mw)) == np.argmax(self.installed_mw)
        others_mw = max(self.installed_mw[~is_largest].sum(), 1e-9)
        least = 1 - min(1.0, 4 * self.largest_unit_mw / others_mw)  # More than four large units are seldom out.
        at_largest, at_others = np.meshgrid(np.linspace(0, 1, _PIXELS), np.linspace(least, 1, _PIXELS))
        supply = self.installed_mw * np.where(is_largest, at_largest.reshape(-1, 1), at_others.reshape(-1, 1))

        timeline = self.problem.timeline
        demand = timeline.bus_mw(np.full(len(supply), timeline.peak_hour))
        in_service = np.ones((len(supply), self.grid.n_branches), bool)
        states = made_up_states(self.problem, supply, demand, in_service)
        return self.describe(states).assign(called_failure=self.curtailment(states) > 0)


def _shortfall(features: Floats) -> Floats:
    """What the line is fitted to: the capacity that is lacking, or else a constant for the network's failures."""
    spare = features[:, 0]
    return np.column_stack([np.maximum(-spare, 0.0), spare >= 0])


def _default_classifier() -> Any:
    """The classes do not overlap, so a mistake is penalised hard. The kernel is about two large units wide."""
    from sklearn.svm import SVC

    return SVC(C=300, gamma=0.1, class_weight="balanced")


def _seeded_copy(template: Any, seed: int) -> Any:
    """An unfitted copy, in which each random state that was left open follows the study's seed."""
    from sklearn.base import clone

    model = clone(template, safe=False)
    parameters = model.get_params() if hasattr(model, "get_params") else {}
    unseeded = [name for name, value in parameters.items() if name.endswith("random_state") and value is None]
    if unseeded:
        model.set_params(**dict.fromkeys(unseeded, seed))
    return model
