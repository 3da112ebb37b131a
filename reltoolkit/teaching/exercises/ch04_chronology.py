"""The keys of chapter 04."""

import itertools
import math
from collections.abc import Callable
from functools import partial

import numpy as np

import reltoolkit as rt
from reltoolkit.kernels import Bools, Floats
from reltoolkit.teaching.exercises.comparing import shown
from reltoolkit.teaching.exercises.marking import Key, exercise, index
from reltoolkit.teaching.exercises.random_tasks import Draws, Estimator
from reltoolkit.teaching.exercises.tasks import Fault, Function

Outages = list[tuple[float, float]]
"""One unit's outages, each as its start and its end."""

Stretch = tuple[float, float, float]
"""Its hours, its capacity and its load."""


@exercise("4.1")
def _timeline_by_hand() -> Key:
    return Key(
        20 * 2.5 + 70 * 1.0 + 20 * 0.5,
        "Cut the time at each failure and repair. In each stretch, multiply the load less the capacity by the hours.",
        [
            (20 * 4.0, "From 5.5 h to 6.5 h unit A is down as well. What is the shortfall then?"),
            (20 * 4.0 + 70 * 1.0, "The hour with both units down is counted twice."),
            (100 * 4.0 + 50 * 1.0, "That is the capacity that is out. Only the load beyond what is left is lost."),
        ],
    )


@exercise("4.2")
def _calm_years() -> Key:
    system = rt.load_system("rts79")
    result = rt.assess(system, rt.Sequential(keep_years=True), network="copperplate", samples=200_000, rng=42)
    calm = float((result.table("years")["LOLE"] == 0).mean())
    return Key(
        rt.Estimate(calm, math.sqrt(calm * (1 - calm) / result.samples), ""),
        "Use Sequential(keep_years=True), and count the rows of table('years') with LOLE equal to 0.",
        [(math.exp(-index("LOLF", system)), "exp(-LOLF) assumes independent events. They come in clusters.")],
        cv=0.02,
    )


@exercise("4.3")
def _faster_repairs() -> Key:
    system = rt.load_system("rts79")
    faster = system.replace(units=system.units.assign(mttr_h=system.units["mttr_h"] / 2))
    return Key(
        index("LOLF", faster),
        "Halve the column mttr_h of the units, keep forced_outage_rate, and use the copper plate.",
        [(2 * index("LOLF", system), "Only the entries by a failure double. Those by a step of the load do not.")],
        cv=0.02,
    )


@exercise("4.4")
def _december() -> Key:
    result = rt.assess(rt.load_system("rts79"), "exact")
    months = result.table("by_month")
    shares = months["EENS"] / result["EENS"].value
    return Key(
        shares[12],
        "The rows of table('by_month') add up to the year's indices. Answer with a fraction between 0 and 1.",
        [
            (months.loc[12, "LOLE"] / result["LOLE"].value, "That is December's share of LOLE, not of EENS."),
            (100 * shares[12], "That is a percentage. Answer with a fraction."),
            (shares[11], "That is November. The months are numbered from 1."),
        ],
    )


def _history(
    failure_rate: float,
    repair_rate: float,
    hours: float,
    rng: np.random.Generator,
    steady: bool = True,
    random_stays: bool = True,
) -> Outages:
    """The last two arguments are for the slips."""
    starts_down = steady and rng.random() < failure_rate / (failure_rate + repair_rate)
    changes = [0.0, 0.0] if starts_down else [0.0]  # Every second stay is an outage.
    while changes[-1] < hours:
        mean_h = 1 / failure_rate if len(changes) % 2 else 1 / repair_rate
        changes.append(min(hours, changes[-1] + (rng.exponential(mean_h) if random_stays else mean_h)))
    return list(zip(changes[1::2], changes[2::2], strict=False))


@exercise("4.5")
def _unit_history() -> Draws:
    names = (
        "the share of the histories that begin down",
        "the share of the time down",
        "the number of failures",
        "the number of times to repair below half their mean",
        "the number of times to failure below half their mean",
    )

    def statistics(result: Outages, failure_rate: float, repair_rate: float, hours: float) -> dict[str, float]:
        starts, ends = np.array(result, float).reshape(len(result), 2).T
        usual = hours / (1 / failure_rate + 1 / repair_rate)
        if len(starts) > 10 * (usual + 2):  # Stop at once, for the other runs of such a function would take minutes.
            raise Fault(
                f"it gave {len(starts)} outages, where about {usual:.0f} are usual. The stays are far too brief: "
                "their mean is 1 / rate, and rng.exponential takes that mean"
            )
        if (starts < 0).any() or (ends > hours).any():
            raise Fault(f"an outage lies outside the period from 0 to {hours} h. Cut the last one off at its end")
        if (ends < starts).any() or (starts[1:] < ends[:-1]).any():
            raise Fault("the outages are not pairs (start, end) in the order of time")
        repairs = (ends - starts)[(starts > 0) & (ends < hours)]  # those that are seen whole
        short_repairs = (repairs < 0.5 / repair_rate).sum()
        short_runs = (starts[1:] - ends[:-1] < 0.5 / failure_rate).sum()
        values = (starts == 0).sum(), (ends - starts).sum() / hours, (starts > 0).sum(), short_repairs, short_runs
        return dict(zip(names, values, strict=True))

    def expected(failure_rate: float, repair_rate: float, hours: float) -> dict[str, float]:
        u = failure_rate / (failure_rate + repair_rate)
        frequency = u * repair_rate

        def short_stays(rate: float) -> float:
            """A stay of the length x is seen whole if it begins in the first `hours - x`. Integrate over x."""
            longer = math.exp(-0.5)  # the share of the stays above half their mean
            return frequency * (hours * (1 - longer) - (1 - 1.5 * longer) / rate)

        values = u, u, frequency * hours, short_stays(repair_rate), short_stays(failure_rate)
        return dict(zip(names, values, strict=True))

    def unfinished(lam: float, mu: float, hours: float, rng: np.random.Generator) -> Outages:
        return [(start, end) for start, end in _history(lam, mu, hours, rng) if end < hours]

    return Draws(
        right=_history,
        cases=[
            {"failure_rate": 0.1, "repair_rate": 0.3, "hours": 100},
            {"failure_rate": 0.05, "repair_rate": 0.02, "hours": 60},
            {"failure_rate": 2.0, "repair_rate": 5.0, "hours": 4},  # Time is continuous.
            {"failure_rate": 0.004, "repair_rate": 0.025, "hours": 3000},
        ],
        statistics=statistics,
        expected=expected,
        runs=600,
        hint="Print one history, and hold it against the exercise: its first state, each stay's draw, and its end.",
        mistakes=[
            (partial(_history, steady=False), "Your unit always begins up. Begin down with the probability U."),
            (lambda lam, mu, hours, rng: _history(mu, lam, hours, rng), "λ and μ are swapped. λ ends a stay up."),
            (partial(_history, random_stays=False), "Every stay lasts exactly its mean. Draw each one afresh."),
            (unfinished, "An outage that is under way at the end is missing. Keep it, and let it stop at `hours`."),
        ],
    )


def _stretches(capacities: list[float], outages: list[Outages], loads: list[float]) -> list[Stretch]:
    """It looks at the middle of each stretch, and keeps no running capacity."""
    cuts = np.unique([*range(len(loads) + 1), *(time for unit in outages for outage in unit for time in outage)])
    stretches = []
    for start, end in itertools.pairwise(cuts):
        middle = (start + end) / 2
        up = [not any(failed < middle < back for failed, back in unit) for unit in outages]
        stretches.append((end - start, np.dot(up, capacities), loads[int(middle)]))
    return stretches


@exercise("4.6")
def _cut_into_stretches() -> Function:
    def ends(stretches: list[Stretch]) -> Floats:
        return np.cumsum([hours for hours, _, _ in stretches]).round(9)

    def late_load(capacities: list[float], outages: list[Outages], loads: list[float]) -> list[Stretch]:
        right = _stretches(capacities, outages, loads)
        return [(h, mw, loads[min(int(t), len(loads) - 1)]) for (h, mw, _), t in zip(right, ends(right), strict=True)]

    def early_capacity(capacities: list[float], outages: list[Outages], loads: list[float]) -> list[Stretch]:
        right = _stretches(capacities, outages, loads)
        before = [sum(capacities), *(mw for _, mw, _ in right)]
        return [(hours, mw, load) for (hours, _, load), mw in zip(right, before, strict=False)]

    def no_whole_hours(capacities: list[float], outages: list[Outages], loads: list[float]) -> list[Stretch]:
        cuts = sorted({0, len(loads), *(time for unit in outages for outage in unit for time in outage)})
        right = _stretches(capacities, outages, loads)
        at_start = {
            round(end - hours, 9): (mw, load) for end, (hours, mw, load) in zip(ends(right), right, strict=True)
        }
        return [(end - start, *at_start[start]) for start, end in itertools.pairwise(cuts)]

    def no_last_stretch(capacities: list[float], outages: list[Outages], loads: list[float]) -> list[Stretch]:
        is_cut_at_end = any(end == len(loads) for unit in outages for _, end in unit)
        return _stretches(capacities, outages, loads)[: None if is_cut_at_end else -1]

    def end_times(capacities: list[float], outages: list[Outages], loads: list[float]) -> list[Stretch]:
        right = _stretches(capacities, outages, loads)
        return [(end, mw, load) for end, (_, mw, load) in zip(ends(right), right, strict=True)]

    return Function(
        right=_stretches,
        cases=[
            {"capacities": [30], "outages": [[(0.25, 1.5)]], "loads": [10, 20]},
            {"capacities": [10, 25], "outages": [[], [(0, 0.5), (2.75, 3)]], "loads": [30, 5, 12]},
            {
                "capacities": [10, 25, 40],
                "outages": [[(0, 1.25), (3.5, 4)], [(0, 2)], [(1.25, 1.5), (1.75, 4)]],
                "loads": [60, 45, 45, 20],
            },
        ],
        hint="Cut once at each time, even if two things happen at it, and add up their changes. No stretch is empty.",
        mistakes=[
            (late_load, "A stretch has the load of the hour in which it begins: loads[int(start)]."),
            (
                early_capacity,
                "The capacity lags by one stretch. Apply the change at a stretch's start before you note it.",
            ),
            (no_whole_hours, "Cut at every whole hour too, since the load may change there."),
            (no_last_stretch, "The last stretch is missing. The end of the period, len(loads), is a cut too."),
            (end_times, "A stretch's first number is how long it lasts, and not when it ends."),
            (
                lambda *given: [(hours, load, mw) for hours, mw, load in _stretches(*given)],
                "The order is (hours, capacity_mw, load_mw).",
            ),
        ],
    )


@exercise("4.7")
def _year_totals() -> Function:
    def totals(stretches: list[Stretch], count: Callable[[Bools], int], margin_mw: float = 0.0) -> Floats:
        hours, capacity, load = np.array(stretches, float).T
        short = load - capacity > margin_mw
        return np.array([hours @ short, hours @ (short * (load - capacity)), count(short)])

    def entries(short: Bools) -> int:
        return int((short[1:] & ~short[:-1]).sum())

    return Function(
        right=partial(totals, count=entries),
        cases=[
            {"stretches": [(1.0, 50, 40), (0.5, 30, 40), (0.5, 50, 40)]},
            {"stretches": [(1.0, 50, 40), (0.25, 30, 40), (0.75, 10, 40), (1.0, 40, 40), (1.0, 40, 45)]},
            {"stretches": [(0.5, 0, 20), (0.5, 10, 20), (1.0, 35, 20), (0.2, 35, 60), (0.8, 70, 60)]},
        ],
        hint="Weigh each short stretch by its hours. It begins an interruption only if the one before it was served.",
        mistakes=[
            (partial(totals, count=np.sum), "Short stretches that follow each other are one interruption."),
            (
                partial(totals, count=lambda short: entries(short) + short[0]),
                "An interruption that is under way in the first stretch began last year. Do not count it.",
            ),
            (partial(totals, count=entries, margin_mw=-1e-9), "Capacity that equals the load is a success."),
        ],
    )


def _next_change(
    down: list[bool], failure_rates: list[float], repair_rates: list[float], rng: np.random.Generator
) -> tuple[float, int]:
    """It runs the race itself: a clock for each unit, and the first to ring wins."""
    clocks = rng.exponential(1 / np.where(down, repair_rates, failure_rates))
    return float(clocks.min()), int(clocks.argmin())


@exercise("4.8")
def _state_transition() -> Draws:
    def statistics(result: tuple[float, int], down: list[bool], **rates: list[float]) -> dict[str, float]:
        stay_h, unit = result
        if np.ndim(unit) or np.ndim(stay_h):
            raise Fault(f"it gave {shown(result)}. Return two plain numbers: draw them without a size")
        if unit not in range(len(down)):
            raise Fault(f"it gave {shown(result)}. Return the stay first, and then the unit's position, from 0")
        mean_h = 1 / np.where(down, rates["repair_rates"], rates["failure_rates"]).sum()
        return {
            "the stay": float(stay_h),
            "the share of the stays that are longer than their mean": stay_h > 1.000001 * mean_h,
            **{f"the share of the steps that change unit {k}": unit == k for k in range(len(down))},
            "the share of the steps that have a long stay and change unit 0": stay_h > 1.000001 * mean_h and unit == 0,
        }

    def expected(down: list[bool], failure_rates: list[float], repair_rates: list[float]) -> dict[str, float]:
        rates = np.where(down, repair_rates, failure_rates)
        shares = rates / rates.sum()
        return {
            "the stay": 1 / rates.sum(),
            "the share of the stays that are longer than their mean": 1 / math.e,
            **{f"the share of the steps that change unit {k}": share for k, share in enumerate(shares)},
            "the share of the steps that have a long stay and change unit 0": shares[0] / math.e,
        }

    def any_unit(down: list[bool], lam: list[float], mu: list[float], rng: np.random.Generator) -> tuple[float, int]:
        return _next_change(down, lam, mu, rng)[0], int(rng.integers(len(down)))

    def rate_as_mean(
        down: list[bool], lam: list[float], mu: list[float], rng: np.random.Generator
    ) -> tuple[float, int]:
        return rng.exponential(np.where(down, mu, lam).sum()), _next_change(down, lam, mu, rng)[1]

    return Draws(
        right=_next_change,
        cases=[
            {"down": [False, False], "failure_rates": [0.01, 0.03], "repair_rates": [0.2, 0.1]},
            {"down": [True, False], "failure_rates": [0.01, 0.03], "repair_rates": [0.2, 0.1]},
            {"down": [False, True, True], "failure_rates": [0.04, 0.01, 0.02], "repair_rates": [0.5, 0.1, 0.06]},
        ],
        statistics=statistics,
        expected=expected,
        runs=800,
        hint="The stay is exponential with the sum of the rates. A second random number picks the unit, by its rate.",
        mistakes=[
            (any_unit, "The units are not equally likely to change. Each has its rate's share of the total."),
            (rate_as_mean, "rng.exponential takes the mean, which is one over the total rate."),
            (
                lambda down, lam, mu, rng: _next_change(down, lam, lam, rng),
                "A unit that is down can only be repaired, so its rate is μ.",
            ),
            (
                lambda down, lam, mu, rng: _next_change(down, mu, lam, rng),
                "λ and μ are swapped. A unit that is up fails, at the rate λ.",
            ),
        ],
    )


@exercise("4.9")
def _pseudo_sequential() -> Estimator:
    def estimate(
        short: list[bool],
        n: int,
        rng: np.random.Generator,
        score: Callable[[int, int], float] = lambda before, after: 1 / (before + 1 + after),
        with_misses: bool = True,
    ) -> tuple[float, float]:
        """`score(before, after)` is that of a hit, from the short hours that adjoin it on each side."""
        scores: list[float] = []
        for is_short, run in itertools.groupby(short):
            hours = len(list(run))
            scores += [score(k, hours - 1 - k) if is_short else 0.0 for k in range(hours)]
        sampled = len(short) * rng.choice(scores, n)
        sampled = sampled if with_misses else sampled[sampled > 0]
        return sampled.mean(), sampled.std(ddof=1) / math.sqrt(n)

    def spread_as_error(short: list[bool], n: int, rng: np.random.Generator) -> tuple[float, float]:
        value, error = estimate(short, n, rng)
        return value, error * math.sqrt(n)

    def for_an_hour(short: list[bool], n: int, rng: np.random.Generator) -> Floats:
        return np.divide(estimate(short, n, rng), len(short))

    def record(text: str) -> list[bool]:
        return [mark == "x" for mark in text]

    return Estimator(
        right=estimate,
        cases=[
            {"short": record(".x..xxx."), "n": 600},
            {"short": record("....xxxxx..."), "n": 200},
            {"short": record("xx......x...xxxxxx.......xxx"), "n": 250},
        ],
        exact=lambda short, n: sum(is_short for is_short, _ in itertools.groupby(short)),
        hint="Count both ends in D, and stop a walk at hour 0, for short[-1] is the last hour. The error is over √n.",
        mistakes=[
            (partial(estimate, score=lambda before, after: 1.0), "That estimates the hours. Divide each hit by its D."),
            (
                partial(estimate, score=lambda before, after: 1 / (1 + after)),
                "Walk both ways. D is the whole interruption, and not what is left of it.",
            ),
            (partial(estimate, with_misses=False), "The misses count too. Each scores 0, and the mean is over all n."),
            (for_an_hour, "That estimates the interruptions an hour. The record has len(short) hours."),
            (spread_as_error, "That is the standard deviation of one score. The mean of n is √n times as precise."),
        ],
    )


@exercise("4.10")
def _week_without_outage() -> Key:
    return Key(
        0.9 * math.exp(-168 / 450),
        "How likely is the unit to be up when the week begins? And what does S(t) say? Give a fraction, to two digits.",
        [
            (0.9, "That is for one moment. The unit must also last for the week."),
            (0.9 * (1 - 168 / 450), "λ Δt is the chance of a failure only in a very brief time. For a week, use S(t)."),
            (math.exp(-168 / 450), "That holds if the unit is up at the start. It may be down."),
            (0.9**168, "The hours are not independent: a unit that is up now is very likely up in an hour."),
        ],
    )
