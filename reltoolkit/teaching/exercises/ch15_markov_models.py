"""The keys of chapter 15."""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import null_space
from scipy.stats import gamma, norm

from reltoolkit.kernels import Floats
from reltoolkit.teaching.exercises.marking import Key, exercise
from reltoolkit.teaching.exercises.tasks import Answer, Case, Fault, Function, call

YEAR_H = 8760
Cuts = set[frozenset[str]]


def _steady_state(rates: Floats) -> Floats:
    """The one direction p, up to its length, with p Q = 0."""
    p = null_space((rates - np.diag(rates.sum(axis=1))).T)[:, 0]
    return np.asarray(p / p.sum())


class _KeepsItsRates(Function):
    """The chapter passes the same array on to `failure_indices`, so it must come back as it went in."""

    def observe(self, function: Answer, case: Case) -> Any:
        result = call(function, case)
        rates = case["rates"].copy()
        call(lambda: function(rates), {})
        if not np.array_equal(rates, case["rates"]):
            raise Fault("it changes the array rates, which later cells use again. Work on a copy")
        return result


@exercise("15.1")
def _steady_state_of_a_diagram() -> Function:
    def visits(rates: Floats) -> Floats:
        frequencies = _steady_state(rates) * rates.sum(axis=1)
        return np.asarray(frequencies / frequencies.sum())

    diagrams = [
        [[0, 1], [4, 0]],
        [[0, 2, 0], [0, 0, 50], [10, 0, 0]],  # a cycle, in which no arrow has a partner
        [[0, 3, 1, 0.5], [40, 0, 0, 2], [25, 0, 0, 6], [0, 20, 35, 0]],
        [[0, 2, 0], [500, 0, 1], [0, 1000, 0]],  # Its last state is rare.
    ]
    return _KeepsItsRates(
        right=_steady_state,
        cases=[{"rates": np.array(diagram, float)} for diagram in diagrams],
        hint="Equation j has rates[i, j] in column i, and minus the sum of row j in column j. Replace one by Σp = 1.",
        mistakes=[
            (lambda rates: _steady_state(rates.T), "The arrows are reversed. rates[i, j] leads from i to j."),
            (lambda rates: _steady_state(rates) / _steady_state(rates)[0], "The probabilities must add up to 1."),
            (visits, "Those are the shares of the visits. A state that is left slowly has more of the time."),
            (
                lambda rates: np.full(len(rates), 1 / len(rates)),
                "Rows and columns are mixed up. Column j has the arrows into state j, and row j those out of it.",
            ),
            (lambda rates: _steady_state(rates).round(4), "Do not round. The rare states are the ones that matter."),
        ],
    )


@exercise("15.2")
def _failure_indices() -> Function:
    def indices(rates: Floats, p: Floats, failed: list[int], inner: bool = False) -> Floats:
        """Counts the ways in, where the chapter counts the ways out. `inner` adds those between failed states."""
        sources = [state for state in range(len(p)) if inner or state not in failed]
        frequency = (p[sources] @ rates[sources])[failed].sum()
        return np.array([p[failed].sum(), frequency, p[failed].sum() / frequency])

    def time_between(rates: Floats, p: Floats, failed: list[int]) -> tuple[float, float, float]:
        probability, frequency, _ = indices(rates, p, failed)
        return probability, frequency, 1 / frequency

    def case(diagram: list[list[float]], failed: list[int]) -> dict[str, object]:
        rates = np.array(diagram, float)
        return {"rates": rates, "p": _steady_state(rates), "failed": failed}

    return Function(
        right=indices,
        cases=[
            case([[0, 1], [4, 0]], [1]),
            case([[0, 2, 0], [0, 0, 50], [10, 0, 0]], [1, 2]),
            case([[0, 3, 1, 0.5], [40, 0, 0, 2], [25, 0, 0, 6], [0, 20, 35, 0]], [3, 1]),
        ],
        hint="Add p[i] * rates[i, j] over the arrows from a failed state i to a state j that is not failed.",
        mistakes=[
            (partial(indices, inner=True), "An arrow between two failed states neither begins nor ends a failure."),
            (time_between, "1 / frequency is a whole cycle, up and down. The duration is probability / frequency."),
        ],
    )


def _cuts(paths: list[set[str]]) -> Cuts:
    """Takes one component from each path in turn, where the chapter tries every group."""
    cuts: Cuts = {frozenset()}
    for path in paths:
        cuts = {cut | {name} for cut in cuts for name in path}
    return {cut for cut in cuts if not any(other < cut for other in cuts)}


@exercise("15.3")
def _minimal_cut_sets() -> Function:
    def all_cuts(paths: list[set[str]]) -> Cuts:
        cuts = _cuts(paths)
        for name in set().union(*paths):
            cuts |= {cut | {name} for cut in cuts}
        return cuts

    def smallest(paths: list[set[str]]) -> Cuts:
        return {cut for cut in _cuts(paths) if len(cut) == min(map(len, _cuts(paths)))}

    def up_to(order: int, paths: list[set[str]]) -> Cuts:
        return {cut for cut in _cuts(paths) if len(cut) <= order}

    too_few = "The larger cuts are missing. A cut may have as many members as there are names."
    return Function(
        right=_cuts,
        cases=[
            {"paths": [{"A", "B"}]},
            {"paths": [{"A", "C"}, {"B", "C"}]},
            {"paths": [{"A"}, {"B"}, {"C"}]},
            {"paths": [{"A", "C"}, {"B", "D"}, {"A", "E", "D"}, {"B", "E", "C"}]},
            {"paths": [{"A"}, {"B"}, {"C"}, {"D"}, {"E", "F"}]},
        ],
        hint="Try groups of every size, the smallest first. Keep one if it meets every path and holds no earlier cut.",
        mistakes=[
            (all_cuts, "Those are all the cuts. Leave out each that holds a smaller one."),
            (smallest, "Minimal does not mean smallest. A larger cut counts too, if it holds no other cut."),
            *((partial(up_to, order), too_few) for order in (2, 3, 4)),
        ],
    )


@exercise("15.4")
def _cut_set_indices() -> Function:
    def indices(cuts: list[set[str]], data: dict[str, tuple[float, float]], year_h: float = YEAR_H) -> Floats:
        """A cut begins when one of its components fails while all the others are down."""
        down = {name: rate * repair_h / year_h for name, (rate, repair_h) in data.items()}
        frequency = sum(data[last][0] * math.prod(down[name] for name in cut - {last}) for cut in cuts for last in cut)
        return np.array([frequency, year_h * sum(math.prod(down[name] for name in cut) for cut in cuts)])

    def duration(cuts: list[set[str]], data: dict[str, tuple[float, float]]) -> tuple[float, float]:
        frequency, hours = indices(cuts, data)
        return frequency, hours / frequency

    data = {"A": (0.5, 8.0), "B": (2.0, 3.0), "C": (0.1, 60.0), "D": (0.0004, 12.0)}
    cut_lists = [[{"A"}, {"B"}], [{"A", "C"}], [{"A", "B", "C"}], [{"D"}, {"A", "B"}, {"B", "C"}]]
    return Function(
        right=indices,
        cases=[{"cuts": cuts, "data": data} for cuts in cut_lists],
        hint="A cut's probability is the product of its λr / 8760. Its frequency is that times the sum of 8760 / r.",
        mistakes=[
            (partial(indices, year_h=1), "λr is in hours a year. Divide it by 8760 before you multiply two of them."),
            (duration, "The second result is the hours a year, and not the length of one interruption."),
            (lambda *given: indices(*given) / [1, YEAR_H], "The second result is a probability. Turn it into hours."),
        ],
    )


@exercise("15.5")
def _rate_interval() -> Function:
    def interval(failures: int, exposure: float, confidence: float, tails: int = 2, more: int = 1) -> Floats:
        """The time to the nth failure has a gamma distribution, so the limits need no search."""
        tail = (1 - confidence) / tails
        low = gamma.ppf(tail, failures) if failures else 0.0
        return np.array([low, gamma.isf(tail, max(failures + more, 1))]) / exposure

    def more_than(failures: int, exposure: float, confidence: float) -> tuple[float, float]:
        low = interval(failures + 1, exposure, confidence)[0] if failures else 0.0
        return low, interval(failures, exposure, confidence)[1]

    def normal(failures: int, exposure: float, confidence: float) -> Floats:
        half_width = norm.isf((1 - confidence) / 2) * math.sqrt(failures)
        return np.array([failures - half_width, failures + half_width]) / exposure

    return Function(
        right=interval,
        cases=[
            {"failures": 5, "exposure": 10.0, "confidence": 0.95},
            {"failures": 0, "exposure": 40.0, "confidence": 0.95},
            {"failures": 1, "exposure": 0.5, "confidence": 0.9},
            {"failures": 240, "exposure": 160.0, "confidence": 0.99},
        ],
        hint="Each tail gets half of 1 - confidence. brentq's range must grow with n. For n = 0 the lower limit is 0.",
        mistakes=[
            (partial(interval, tails=1), "Each of the two tails gets half of 1 - confidence."),
            (partial(interval, more=0), "The upper limit makes 'n or fewer' unlikely, and that includes n itself."),
            (more_than, "'n or more' includes n itself, so it is 1 - poisson.cdf(n - 1, mean)."),
            (lambda n, _, confidence: interval(n, 1, confidence), "Those are the means. Divide them by the exposure."),
            (normal, "That is the normal approximation. Use the tails of the Poisson distribution."),
        ],
    )


@exercise("15.6")
def _spare_transformer() -> Key:
    fail, swap, repair = 0.1, YEAR_H / 36, YEAR_H / 768
    # The states: running with a spare, swapping, running without one, and both broken.
    p = _steady_state(np.array([[0, fail, 0, 0], [0, 0, swap, 0], [repair, 0, 0, fail], [0, repair, 0, 0]]))
    no_swap = _steady_state(np.array([[0, fail, 0, 0], [0, 0, swap, 0], [repair, 0, 0, fail], [0, 0, repair, 0]]))
    return Key(
        YEAR_H * (p[1] + p[3]),
        "The states: running with a spare, swapping, running without one, and both broken. Two have no supply.",
        [
            (YEAR_H * p[1], "That is the swapping alone. The second transformer may fail before the first is back."),
            (YEAR_H * p[3], "That is the time with both broken. The load is also off during each swap."),
            (YEAR_H * fail / (fail + repair), "That is without a spare."),
            (YEAR_H * (no_swap[1] + no_swap[3]), "After both were broken, the repaired one must still be swapped in."),
            (p[1] + p[3], "That is the probability. Turn it into hours a year."),
        ],
    )


@exercise("15.7")
def _two_feeds() -> Key:
    return Key(
        YEAR_H / (0.48 * 0.33 * (10 + 35)),
        "Find the frequency of the cut {L5, L10} with the rule for parallel parts, and take its reciprocal.",
        [
            (YEAR_H / (0.48 * 0.33 * 35), "That is L5 failing while L10 is out. It can also happen the other way."),
            (YEAR_H / (0.48 * 0.33 * 10), "That is L10 failing while L5 is out. It can also happen the other way."),
            (0.48 * 0.33 * (10 + 35) / YEAR_H, "That is the frequency. How many years pass between two events?"),
            (1 / (0.48 * 0.33), "Two failures in one year are not enough. The outages must overlap."),
        ],
        tolerance=0.01,
    )


@exercise("15.8")
def _clean_record() -> Key:
    return Key(
        -math.log(0.025) / 0.015,
        "With no failures, the upper limit is the λ at which exp(-λT) is 0.025. Solve that for T.",
        [
            (-math.log(0.05) / 0.015, "That leaves 5% in the upper tail. A 95% interval leaves 2.5% in each."),
            (1 / 0.015, "At that exposure the claimed rate gives a clean record 37% of the time, which proves little."),
        ],
    )
