"""Marks a student's sampler, by running it many times. Its last argument is `rng`, a NumPy Generator.

The seeds are fixed, so a function gets the same verdict each time. One that is right fails about once in 10,000.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from reltoolkit.kernels import Floats
from reltoolkit.results.estimate import Estimate
from reltoolkit.teaching.exercises.tasks import Answer, Case, Fault, Task, call, read

_STANDARD_ERRORS = 4.5
_ROUNDING = 1e-9  # relative
_RUNS_OF_THE_SOLUTION = 10  # for the error that can be reached
_Measure = TypeVar("_Measure")


@dataclass(frozen=True, kw_only=True)
class Estimator(Task):
    """It returns a value and its standard error. The value must be unbiased, and the error true and small enough.

    `exact(**case)` is what it estimates. Each case should see some tens of failures in a run, so that the runs are
    about normal. Its error may be up to `slack` times that of `right`.
    """

    exact: Callable[..., float]
    runs: int = 150
    slack: float = 2.0

    def observe(self, function: Answer, case: Case) -> Floats:
        """[run, value or error]"""
        return _estimates(function, case, self.runs)

    def judge(self, observed: Floats, case: Case) -> None:
        values, errors = observed.T
        exact = self.exact(**case)
        spread = values.std(ddof=1)
        claimed = _root_mean_square(errors)
        if spread <= _ROUNDING * abs(values.mean()):
            raise Fault(f"it gave {values[0]:.4g} in all {self.runs} runs, so it does not sample. Draw from rng")
        if _is_off(values, exact):
            raise Fault(f"it is biased: {_averages(values)}, and the exact value is {exact:.4g}")
        if not self._same_spread(claimed, spread):
            raise Fault(
                f"the value is right, but its error is not: it claims {claimed:.2g}, and {self.runs} runs spread by "
                f"{spread:.2g}"
            )
        reachable = _root_mean_square(_estimates(self.right, case, _RUNS_OF_THE_SOLUTION)[:, 1])
        if claimed > self.slack * reachable:
            raise Fault(f"its error is an honest {claimed:.2g}, but the method reaches {reachable:.2g}")

    def alike(self, observed: Floats, other: Floats) -> bool:
        same_claim = self._same_spread(_root_mean_square(observed[:, 1]), _root_mean_square(other[:, 1]))
        return same_claim and _same_mean(observed[:, 0], other[:, 0])

    def _same_spread(self, first: float, second: float) -> bool:
        """The logarithm of a standard deviation from n runs has the standard error 1 / √(2 (n - 1))."""
        most_ratio = math.exp(_STANDARD_ERRORS / math.sqrt(2 * (self.runs - 1)))
        return first <= most_ratio * second and second <= most_ratio * first


@dataclass(frozen=True, kw_only=True)
class Draws(Task):
    """It returns something random, such as states or a history, whose statistics must be right on average.

    `statistics(result, **case)` measures one result, and may raise a Fault. `expected(**case)` gives the true means.
    Both are dicts, whose keys are phrases such as "the share of the states with unit 0 down".
    """

    statistics: Callable[..., dict[str, float]]
    expected: Callable[..., dict[str, float]]
    runs: int = 150

    def observe(self, function: Answer, case: Case) -> dict[str, Floats]:
        measured = _measured(function, case, self.statistics, self.runs)
        return {name: np.array([run[name] for run in measured], float) for name in measured[0]}

    def judge(self, observed: dict[str, Floats], case: Case) -> None:
        if all(np.ptp(values) == 0 for values in observed.values()):
            raise Fault(f"it gave the same in all {self.runs} runs. Draw from rng")
        for name, expected in self.expected(**case).items():
            if _is_off(observed[name], expected):
                raise Fault(f"{name} is off: {_averages(observed[name])}, and it should be {expected:.4g}")

    def alike(self, observed: dict[str, Floats], other: dict[str, Floats]) -> bool:
        return all(_same_mean(values, other[name]) for name, values in observed.items())


def _estimates(function: Answer, case: Case, runs: int) -> Floats:
    return np.array(_measured(function, case, _value_and_error, runs))


def _measured(function: Answer, case: Case, measure: Callable[..., _Measure], runs: int) -> list[_Measure]:
    """Each run has its own seed. The first is run again, to see that it repeats."""
    results = (call(function, case, rng=np.random.default_rng(seed)) for seed in [*range(runs), 0])
    *measured, again = (read(measure, result, case) for result in results)
    if repr(again) != repr(measured[0]):
        raise Fault("two runs with the same rng gave different results. Draw from rng alone")
    return measured


def _value_and_error(result: object, /, **_: object) -> tuple[float, float]:
    pair = (result.value, result.std_error) if isinstance(result, Estimate) else result
    if np.shape(np.array(pair, float)) != (2,):
        raise Fault("it must return two numbers: the value, and its standard error")
    value, error = np.array(pair, float)
    if not (np.isfinite(value) and 0 <= error < np.inf):
        raise Fault(f"it gave the value {value:.4g} with the error {error:.4g}")
    return value, error


def _error_of_the_mean(values: Floats) -> float:
    return float(values.std(ddof=1) / math.sqrt(len(values)))


def _is_off(values: Floats, expected: float) -> bool:
    allowed = _STANDARD_ERRORS * _error_of_the_mean(values) + _ROUNDING * (1 + abs(expected))
    return not abs(values.mean() - expected) <= allowed


def _same_mean(first: Floats, second: Floats) -> bool:
    noise = math.hypot(_error_of_the_mean(first), _error_of_the_mean(second))
    return bool(abs(first.mean() - second.mean()) <= _STANDARD_ERRORS * noise + _ROUNDING * abs(second.mean()))


def _averages(values: Floats) -> str:
    return f"{len(values)} runs average {values.mean():.4g} ± {_error_of_the_mean(values):.2g}"


def _root_mean_square(values: Floats) -> float:
    return math.sqrt(np.mean(values**2))
