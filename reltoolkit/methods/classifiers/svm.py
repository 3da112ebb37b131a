"""A support vector machine, or any scikit-learn classifier, in place of the evaluator."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError, check_count
from reltoolkit.kernels import Floats
from reltoolkit.methods.base import Problem
from reltoolkit.methods.classifiers.classified import (
    Classifier,
    ClassifierMethod,
    made_up_states,
    natural_states,
    stressed_states,
)
from reltoolkit.model.states import States

_ROUNDS = 4
_POOL = 10  # candidates for each training state
_PIXELS = 30


@dataclass(frozen=True, kw_only=True)
class Svm(ClassifierMethod):
    """Trains near the boundary: first on stressed states, of which many fail, and then in rounds on those that the
    classifier is least sure of.

    The features are the spare capacity, the load, the capacity out at each bus, and the branches that are out.

    Parameters
    ----------
    classifier : estimator, optional
        Anything with ``fit`` and ``predict``. The default is an RBF ``SVC`` with balanced class weights.
    training_samples : int
        The most states that are evaluated for training.
    corrected, audit, test_samples
        As for `SomA`. Here the correction is the default.
    """

    classifier: Any = None
    training_samples: int = 1000
    corrected: bool = True

    name = "svm"

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "training_samples", check_count("training_samples", self.training_samples, 10, 1e5))
        usable = (
            hasattr(self.classifier, "fit")
            and hasattr(self.classifier, "predict")
            and not isinstance(self.classifier, type)
        )
        if self.classifier is not None and not usable:
            raise InputError("classifier must be an object with fit and predict, such as MLPClassifier().")

    def _train(self, problem: Problem, rng: np.random.Generator) -> Classifier:
        learner, n = _Learner(problem, self.classifier, int(rng.integers(2**31))), self.training_samples
        pool = stressed_states(problem, rng, _POOL * n).followed_by(natural_states(problem, rng, _POOL * n))
        features = learner.features(pool)
        waiting = np.sort(np.unique(features, axis=0, return_index=True)[1])
        chosen, mw = waiting[:0], np.zeros(0)
        for quota in np.diff(np.linspace(0, n, _ROUNDS + 1).astype(int)):
            if len(waiting):
                picked = np.argsort(learner.sureness(features[waiting]), kind="stable")[:quota]
                chosen, mw = np.append(chosen, waiting[picked]), np.append(mw, learner.ask(pool.take(waiting[picked])))
                waiting = np.delete(waiting, picked)
                learner.fit(features[chosen], mw)
        learner.tables = {
            "boundary": learner.boundary(),
            "training": learner.describe(pool.take(chosen)).assign(curtailment_mw=mw),
        }
        return learner


class _Learner(Classifier):
    def __init__(self, problem: Problem, template: Any, seed: int) -> None:
        from sklearn.svm import SVC

        super().__init__(problem)
        grid = problem.grid
        self.template = SVC(C=300, gamma=0.1, class_weight="balanced") if template is None else template
        self.seed, self.unit_mw = seed, max(float(grid.capacity_mw.max()), 1e-9)
        self.installed: np.ndarray = np.bincount(grid.unit_bus, grid.capacity_mw, len(grid.buses))
        self.n_branches = 0 if problem.evaluator.capacity_only else grid.n_branches
        self.model: Any = None
        self.always = False
        self.line: np.ndarray = np.zeros(2)

    def features(self, states: States) -> Floats:
        """In units of the largest unit. The spare capacity is stretched, because it decides most states."""
        supply, demand, in_service = states.at_buses()
        load, out = demand.sum(axis=1), (self.installed - supply)[:, self.installed > 0]
        spare = np.clip(4 * (supply.sum(axis=1) - load) / self.unit_mw, -8, 8)
        return np.column_stack(
            [spare, load / self.unit_mw, out / self.unit_mw, ~in_service[:, : self.n_branches]]
        ).round(9)

    def fit(self, features: Floats, mw: Floats) -> None:
        from sklearn.base import clone

        self.trained_on, failed = features, mw > 0
        self.model, self.always = None, bool(failed.all())
        if failed.any():  # A classed failure is guessed to shed what a straight line in the shortfall gives.
            self.line = np.linalg.lstsq(self._shortfall(features[failed]), mw[failed])[0].round(6)
        if failed.any() and not self.always:
            self.model = clone(self.template, safe=False)
            parameters = self.model.get_params() if hasattr(self.model, "get_params") else {}
            if unseeded := [
                name for name, value in parameters.items() if name.endswith("random_state") and value is None
            ]:
                self.model.set_params(**dict.fromkeys(unseeded, self.seed))
            self.model.fit(features, failed.astype(int))

    def sureness(self, features: Floats) -> Floats:
        if hasattr(self.model, "decision_function"):
            return np.abs(self.model.decision_function(features)).round(6)
        if hasattr(self.model, "predict_proba"):
            return np.abs(self.model.predict_proba(features)[:, 1] - 0.5).round(6)
        return np.zeros(len(features))

    def guess(self, states: States) -> Floats:
        features = self.features(states)
        failed = self.always if self.model is None else np.asarray(self.model.predict(features)) > 0.5
        return failed * np.maximum((self._shortfall(features) * self.line).sum(axis=1), 1e-3)

    @staticmethod
    def _shortfall(features: Floats) -> Floats:
        return np.column_stack([np.maximum(-features[:, 0], 0.0), features[:, 0] >= 0])

    def describe(self, states: States) -> pd.DataFrame:
        """Each state in two dimensions: the capacity at the largest generating bus, and at all the others."""
        supply, demand, in_service = states.at_buses()
        largest = supply[:, np.argmax(self.installed)]
        columns = {
            "largest_bus_mw": largest,
            "other_buses_mw": supply.sum(axis=1) - largest,
            "load_mw": demand.sum(axis=1),
        }
        return pd.DataFrame(columns | {"branches_out": (~in_service).sum(axis=1)}).rename_axis("state")

    def boundary(self) -> pd.DataFrame:
        """The classes in that plane, at the peak and with every branch in service."""
        timeline, largest = self.problem.timeline, np.arange(len(self.installed)) == np.argmax(self.installed)
        least = 1 - min(1.0, 4 * self.unit_mw / max(self.installed[~largest].sum(), 1e-9))
        here, there = (
            x.ravel()[:, None] for x in np.meshgrid(np.linspace(0, 1, _PIXELS), np.linspace(least, 1, _PIXELS))
        )
        demand, in_service = (
            timeline.bus_mw(np.full(len(here), timeline.peak_hour)),
            np.ones((len(here), self.grid.n_branches), bool),
        )
        states = made_up_states(self.problem, self.installed * np.where(largest, here, there), demand, in_service)
        return self.describe(states).assign(called_failure=self.guess(states) > 0)
