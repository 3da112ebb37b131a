"""The keys of chapter 19."""

import itertools
import math
from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np

from reltoolkit.kernels import Floats
from reltoolkit.teaching.exercises.comparing import difference, shown
from reltoolkit.teaching.exercises.marking import Key, exercise
from reltoolkit.teaching.exercises.random_tasks import Draws
from reltoolkit.teaching.exercises.tasks import Answer, Case, Fault, Function, call, read

LINE_RATE, TRANSFORMER_RATE = 0.065, 0.015  # a km and year, and a year
REPAIR_H, SWITCHING_H = 5, 1

Point = tuple[int, float, bool, float, int]
"""A load point: its section, its lateral in km, whether it has a transformer, its load in MW, and its customers."""

Table = list[tuple[float, list[float]]]
"""A fault table: each row has a rate, and the hours for which each load point is off."""

_SMALL_MAIN_KM = [2.0, 4.0, 2.0]
_SMALL_POINTS: list[Point] = [(0, 1, True, 0.6, 300), (1, 2, True, 0.4, 199), (2, 1, False, 1.0, 1)]


def _columns(faults: Table) -> tuple[Floats, Floats]:
    """The rates [fault], and the hours [fault, load point]."""
    return np.array([rate for rate, _ in faults]), np.array([hours for _, hours in faults], float)


def _load_points(faults: Table) -> tuple[Floats, Floats]:
    rates, hours = _columns(faults)
    return rates @ (hours > 0), rates @ hours


@exercise("19.1")
def _load_point_indices() -> Function:
    def every_fault(faults: Table) -> tuple[Floats, Floats]:
        rates, hours = _columns(faults)
        return rates @ (hours >= 0), rates @ hours

    def durations(faults: Table) -> tuple[Floats, Floats]:
        rates, outage_h = _load_points(faults)
        return rates, outage_h / rates

    return Function(
        right=_load_points,
        cases=[
            {"faults": [(0.2, [4]), (0.1, [1])]},
            {"faults": [(0.3, [6, 2]), (0.05, [0, 20])]},
            {"faults": [(0.1, [3, 3, 0.5, 0.5]), (0.4, [0.5, 0.5, 8, 8]), (0.02, [0, 100, 0, 0])]},
        ],
        hint="A fault adds its rate to each load point that it puts off, and its rate times the hours to that one's U.",
        mistakes=[
            (every_fault, "A fault that puts a load point off for 0 hours does not interrupt it."),
            (durations, "The second list is U, the hours a year. Do not divide it by the rate."),
        ],
    )


@exercise("19.2")
def _customer_indices() -> Function:
    def indices(rates: list[float], outage_h: list[float], customers: list[float], loads_mw: list[float]) -> Floats:
        saifi, saidi = np.average([rates, outage_h], axis=1, weights=customers)
        return np.array([saifi, saidi, saidi / saifi, np.dot(outage_h, loads_mw)])

    def mean_duration(rates: list[float], outage_h: list[float], customers: list[float], mw: list[float]) -> Floats:
        result = indices(rates, outage_h, customers, mw)
        result[2] = np.average(np.divide(outage_h, rates), weights=customers)
        return result

    return Function(
        right=indices,
        cases=[
            {"rates": [0.5], "outage_h": [2.0], "customers": [40], "loads_mw": [0.3]},
            {"rates": [0.2, 1.0], "outage_h": [1.6, 2.0], "customers": [90, 10], "loads_mw": [0.2, 1.5]},
            {"rates": [0.3, 0.1, 2], "outage_h": [0.9, 4, 3], "customers": [5, 250, 60], "loads_mw": [2, 0.5, 0.1]},
        ],
        hint="SAIFI and SAIDI are means over the customers, CAIDI is their ratio, and ENS is a sum over the loads.",
        mistakes=[
            (lambda f, u, n, mw: indices(f, u, [1] * len(n), mw), "Weigh each load point by its customers."),
            (lambda f, u, n, mw: indices(f, u, mw, mw), "SAIFI and SAIDI are weighed by customers, and not by load."),
            (mean_duration, "CAIDI is a mean over interruptions, and not over customers. It is SAIDI / SAIFI."),
        ],
    )


def _main_fault_hours(faulted: int, sections: list[int], tie: bool) -> list[float]:
    """With the faulted section taken out, a load point has supply if it can reach either end that has a source."""
    sources = [-1, max([faulted, *sections]) + 1] if tie else [-1]
    fed = [any(not min(end, own) <= faulted <= max(end, own) for end in sources) for own in sections]
    return [SWITCHING_H if is_fed else REPAIR_H for is_fed in fed]


@exercise("19.3")
def _restoration() -> Function:
    def never_off(faulted: int, sections: list[int], tie: bool) -> list[float]:
        hours = _main_fault_hours(faulted, sections, tie)
        return [0 if own < faulted else h for own, h in zip(sections, hours, strict=True)]

    def by_position(faulted: int, sections: list[int], tie: bool) -> list[float]:
        return _main_fault_hours(faulted, list(range(len(sections))), tie)

    def in_turn(faulted: int, sections: list[int], tie: bool) -> list[float]:
        return [h + SWITCHING_H if h == REPAIR_H else h for h in _main_fault_hours(faulted, sections, tie)]

    return Function(
        right=_main_fault_hours,
        cases=[
            {"faulted": 0, "sections": [0, 1], "tie": False},
            {"faulted": 0, "sections": [0, 1], "tie": True},
            {"faulted": 2, "sections": [0, 0, 1, 2, 2, 3], "tie": False},
            {"faulted": 1, "sections": [3, 0, 2, 0], "tie": True},  # No load point is on the faulted section.
        ],
        hint="Compare each load point's section with the faulted one. It is before it, on it, or beyond it.",
        mistakes=[
            (never_off, "The breaker opens for the whole feeder. Load points before the fault wait for the switching."),
            (lambda k, sections, _: _main_fault_hours(k, sections, False), "With a tie, the far side is switched too."),
            (lambda k, sections, _: _main_fault_hours(k, sections, True), "Without a tie, the far side has no source."),
            (by_position, "Load point i is on the section sections[i], which need not be section i."),
            (in_turn, "REPAIR_H is counted from the fault, so it includes the switching."),
        ],
    )


def _faults(main_km: list[float], points: list[Point], transformer_h: float, tie: bool) -> Table:
    sections, lateral_km, has_transformer, _, _ = zip(*points, strict=True)
    alone = np.eye(len(points))
    return [
        *((LINE_RATE * km, _main_fault_hours(k, list(sections), tie)) for k, km in enumerate(main_km)),
        *zip(LINE_RATE * np.array(lateral_km), (REPAIR_H * alone).tolist(), strict=True),
        *((TRANSFORMER_RATE, row) for row in (transformer_h * alone[np.array(has_transformer)]).tolist()),
    ]


class _FaultTable(Function):
    """Rows may come in any order, and those with the same effects may be merged."""

    def observe(self, function: Answer, case: Case) -> dict[tuple[float, ...], float]:
        merged: dict[tuple[float, ...], float] = read(self._merged, call(function, case), case)
        return merged

    def judge(self, observed: dict[tuple[float, ...], float], case: Case) -> None:
        right = self.observe(self.right, case)
        for hours in [*observed, *right]:
            given, wanted = observed.get(hours, 0.0), right.get(hours, 0.0)
            if difference(given, wanted, self.tolerance):
                raise Fault(
                    f"your rows with the hours {shown(hours)} have the total rate {given:.4g}, "
                    f"and it should be {wanted:.4g}"
                )

    @staticmethod
    def _merged(faults: Table, **_: Any) -> dict[tuple[float, ...], float]:
        rates: dict[tuple[float, ...], float] = defaultdict(float)
        for rate, hours in faults:
            if rate and any(hours):
                rates[tuple(map(float, hours))] += rate
        return dict(rates)


@exercise("19.4")
def _list_faults() -> Function:
    def with_transformers(has_one: bool, main_km: list[float], points: list[Point], hours: float, tie: bool) -> Table:
        return _faults(main_km, [(k, km, has_one, mw, n) for k, km, _, mw, n in points], hours, tie)

    def by_point(main_km: list[float], points: list[Point], transformer_h: float, tie: bool) -> Table:
        faults = _faults(main_km, points, transformer_h, tie)
        return [faults[point[0]] for point in points] + faults[len(main_km) :]

    def shared_row(main_km: list[float], points: list[Point], transformer_h: float, tie: bool) -> Table:
        faults = _faults(main_km, points, transformer_h, tie)
        for i, (_, _, has_transformer, _, _) in enumerate(points):
            if has_transformer:
                faults[len(main_km) + i][1][i] = transformer_h
        return faults

    two = [(0, 0.5, True, 0.2, 80), (1, 1.5, False, 0.9, 2)]
    three = [(0, 0.4, True, 0.3, 50), (0, 0.7, True, 0.1, 20), (2, 1.2, False, 0.5, 1)]
    return _FaultTable(
        right=_faults,
        cases=[
            {"main_km": [3, 2], "points": two, "transformer_h": 20, "tie": False},
            {"main_km": [1, 3], "points": two, "transformer_h": 50, "tie": True},
            {"main_km": [1, 2.5, 0.6], "points": three, "transformer_h": 8, "tie": False},
            {"main_km": [3], "points": two[:1], "transformer_h": 20, "tie": False},
        ],
        hint="One row for each section, each lateral and each transformer. A fused fault has 0 h for everyone else.",
        mistakes=[
            (partial(with_transformers, True), "Some load points have no transformer."),
            (partial(with_transformers, False), "The transformers are missing. Each is a row of its own."),
            (by_point, "A section fails at its own rate, however many load points it has. List each one once."),
            (lambda km, points, hours, _: _faults(km, points, hours, False), "Pass tie on to main_fault_hours."),
            (lambda km, points, _, tie: _faults(km, points, 10, tie), "A transformer is out for transformer_h hours."),
            (shared_row, "A lateral and its transformer share one list of hours. Make a fresh list for each row."),
        ],
    )


def _simulate(faults: Table, years: int, rng: np.random.Generator, slip: str = "") -> tuple[Floats, Floats]:
    """Without a clock: a year's failures are a Poisson count, and a sum of exponential factors is a gamma variate."""
    rates, hours = _columns(faults)
    failures = rng.poisson(rates, (years, len(rates))).astype(float)
    if slip == "once a year":
        failures = failures.clip(max=1)
    if slip == "no first wait":
        failures[0] += 1
    factors = failures if slip == "fixed times" else rng.gamma(failures)
    if slip == "one factor":
        factors = failures * rng.exponential(size=len(rates))
    return failures @ (hours >= 0 if slip == "everyone" else hours > 0), factors @ hours


@exercise("19.5")
def _simulation() -> Draws:
    at_first = "the number of interruptions at load point 0 in year 0"
    doubled = "the share of the interruptions that last over twice as long as the one before"

    def named(counts: Floats, hours: Floats, both: Floats, squares: Floats) -> dict[str, float]:
        """From the means of each, of the products of two load points' counts, and of those of their hours."""
        points = range(len(counts))
        found = {f"the number of interruptions a year at load point {i}": counts[i] for i in points}
        found |= {f"the outage time a year at load point {i}": hours[i] for i in points}
        for i, j in itertools.combinations_with_replacement(points, 2):
            what = f"square of load point {i}'s" if i == j else f"product of load point {i}'s and {j}'s"
            found |= {f"the mean {what} interruptions": both[i, j], f"the mean {what} hours": squares[i, j]}
        return found

    def statistics(result: Any, faults: Table, years: int) -> dict[str, float]:
        counts, hours = (np.array(part, float) for part in result)
        if not counts.shape == hours.shape == (shape := (years, len(faults[0][1]))):
            raise Fault(f"the arrays have the shapes {counts.shape} and {hours.shape}, and both should have {shape}")
        found = named(counts.mean(axis=0), hours.mean(axis=0), counts.T @ counts / years, hours.T @ hours / years)
        found[at_first] = counts[0, 0]
        if len(faults) == 1:
            lengths = hours[counts == 1]  # A year with one interruption shows how long that was.
            found[doubled] = np.sum(lengths[1:] > 2 * lengths[:-1]) / max(len(lengths) - 1, 1)
        return found

    def expected(faults: Table, years: int) -> dict[str, float]:
        """A Poisson sum has the covariance Σ λ E[x y], and an exponential factor has the mean square 2."""
        (rates, hours), (counts, outage_h) = _columns(faults), _load_points(faults)
        both = np.outer(counts, counts) + (rates * (hours > 0).T) @ (hours > 0)
        means = named(counts, outage_h, both, np.outer(outage_h, outage_h) + 2 * (rates * hours.T) @ hours)
        means[at_first] = counts[0]
        if len(faults) == 1:
            means[doubled] = 1 / 3  # P(X > 2Y), for two independent exponential times with the same mean
        return means

    def separately(faults: Table, years: int, rng: np.random.Generator) -> Floats:
        alone = [[(rate, [hours[i]]) for rate, hours in faults] for i in range(len(faults[0][1]))]
        return np.concatenate([_simulate(own, years, rng) for own in alone], axis=2)

    def overwritten(faults: Table, years: int, rng: np.random.Generator) -> Floats:
        result = np.zeros((2, years, len(faults[0][1])))
        for fault in faults:
            own = np.array(_simulate([fault], years, rng, "once a year"))
            result = np.where(own > 0, own, result)
        return result

    def one_array(faults: Table, years: int, rng: np.random.Generator) -> list[Floats]:
        return [np.add(*_simulate(faults, years, rng))] * 2

    def inverted(faults: Table, years: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        return _simulate([(1 / rate, hours) for rate, hours in faults], years, rng)

    own_factor = "The means are right, but not the spread. Draw a new factor for every failure."
    return Draws(
        right=_simulate,
        cases=[
            {"faults": [(0.8, [4])], "years": 100},
            {"faults": [(1.2, [3, 1]), (0.4, [0, 6])], "years": 80},
        ],
        statistics=statistics,
        expected=expected,
        hint="Start each row's clock afresh. For each failure, draw from rng a wait and one factor for the whole row.",
        mistakes=[
            (partial(_simulate, slip="fixed times"), own_factor),
            (partial(_simulate, slip="one factor"), own_factor),
            (partial(_simulate, slip="no first wait"), "Nothing has failed at time 0. Draw the first wait too."),
            (partial(_simulate, slip="once a year"), "A component may fail more than once in a year."),
            (partial(_simulate, slip="everyone"), "A load point that is off for 0 hours is not interrupted."),
            (separately, "One failure strikes all its load points in the same year. Draw it once, for all of them."),
            (overwritten, "A later failure overwrites an earlier one of the same year. Add to what is there."),
            (one_array, "Your two arrays are one array with two names. Call np.zeros for each."),
            (inverted, "rng.exponential takes the mean wait, which is 1 / rate."),
            (lambda *given: _simulate(*given)[::-1], "Return the interruptions first, and then the hours."),
        ],
    )


@exercise("19.6")
def _without_fuses() -> Key:
    total = sum(rate for rate, _ in _faults(_SMALL_MAIN_KM, _SMALL_POINTS, 10, False))
    return Key(
        total,
        "Without fuses, every fault opens the breaker. Which faults does a customer then feel?",
        [
            (total - 2 * TRANSFORMER_RATE, "A transformer's fault now opens the breaker too."),
            (total + TRANSFORMER_RATE, "The factory has no transformer of ours."),
        ],
    )


@exercise("19.7")
def _tie_that_may_be_full() -> Key:
    loads_mw = [point[3] for point in _SMALL_POINTS]
    without, with_tie = (
        float(_load_points(_faults(_SMALL_MAIN_KM, _SMALL_POINTS, 10, tie))[1] @ loads_mw) for tie in (False, True)
    )
    return Key(
        0.6 * with_tie + 0.4 * without,
        "A load point beyond the fault is off for 1 h with the probability 0.6, and otherwise for 5 h.",
        [
            (0.4 * with_tie + 0.6 * without, "The two probabilities are swapped. The tie works six times in ten."),
            (with_tie, "That is with a tie that always works."),
            (without, "That is with no tie."),
        ],
    )


@exercise("19.8")
def _long_interruptions() -> Key:
    at_b = [(rate, hours[1]) for rate, hours in _faults(_SMALL_MAIN_KM, _SMALL_POINTS, 10, False) if hours[1]]
    long_rate = sum(rate * math.exp(-8 / mean_h) for rate, mean_h in at_b)
    rate_b, outage_b = sum(rate for rate, _ in at_b), sum(rate * mean_h for rate, mean_h in at_b)
    return Key(
        1 - math.exp(-long_rate),
        "Each fault outlasts 8 h with the probability exp(-8 / its mean). The long ones are a Poisson count.",
        [
            (long_rate, "That is their mean number a year. What is the probability of at least one?"),
            (1 - math.exp(-TRANSFORMER_RATE), "A repair of 5 h on average may take more than 8 h too."),
            (math.exp(-long_rate), "That is the probability of none."),
            (
                1 - math.exp(-rate_b * math.exp(-8 * rate_b / outage_b)),
                "A blend of exponential times is not exponential. Take each fault with its own mean.",
            ),
        ],
        tolerance=0.01,
    )
