"""The keys of chapter 17."""

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

import reltoolkit as rt
from reltoolkit.kernels import Floats
from reltoolkit.teaching.exercises.marking import Key, exercise
from reltoolkit.teaching.exercises.tasks import Function


@dataclass(frozen=True, repr=False)
class _Formula:
    """A function of the load, which a verdict shows by its text."""

    text: str
    function: Callable[[float], float]

    def __call__(self, load: float) -> float:
        return self.function(load)

    def __repr__(self) -> str:
        return f"(lambda load: {self.text})"


@dataclass(frozen=True, repr=False)
class _Worth:
    """The credit of each portfolio. Its resources have one letter each, and are in alphabetical order."""

    credits: dict[str, float]

    def __call__(self, names: Iterable[str]) -> float:
        portfolio = "".join(sorted(names))
        return self.credits[portfolio] if portfolio else 0.0

    def __repr__(self) -> str:
        return "(" + ", ".join(f"{'+'.join(names)}: {mw:g} MW" for names, mw in self.credits.items()) + ")"


@exercise("17.1")
def _count_losses() -> Function:
    def count(deficits: list[float], hours_a_day: int, above_mw: float = 0.0) -> tuple[int, int, float]:
        days = np.reshape(deficits, (-1, hours_a_day))
        return int((days > above_mw).sum()), int((days.max(axis=1) > above_mw).sum()), float(days.clip(0).sum())

    def by_events(deficits: list[float], hours_a_day: int) -> tuple[int, int, float]:
        hours, _, energy = count(deficits, hours_a_day)
        return hours, sum(is_short for is_short, _ in itertools.groupby(mw > 0 for mw in deficits)), energy

    def by_division(deficits: list[float], hours_a_day: int) -> tuple[int, float, float]:
        hours, _, energy = count(deficits, hours_a_day)
        return hours, hours / hours_a_day, energy

    def by_hour_of_day(deficits: list[float], hours_a_day: int) -> tuple[int, int, float]:
        hours, _, energy = count(deficits, hours_a_day)
        return hours, len({h % hours_a_day for h, mw in enumerate(deficits) if mw > 0}), energy

    return Function(
        right=count,
        cases=[
            {"deficits": [-20, 15, 30, -5, -10, -40], "hours_a_day": 3},
            {"deficits": [5, -3, -4, -1, -2, 8], "hours_a_day": 3},
            {"deficits": [-8, -3, 12, 7, -1, -6, -9, 0, -2], "hours_a_day": 3},
            {"deficits": [4.5, -2, 6, -1, -7, -7, -3, -5, 1, -4, 2, 9], "hours_a_day": 4},
        ],
        hint="Return the hours, the days and the MWh, in that order. Only deficits above zero count.",
        mistakes=[
            (partial(count, above_mw=-1e-9), "A deficit of zero is a success."),
            (by_events, "That counts interruptions. One across midnight is two days, and two on one day are one."),
            (lambda mw, _: count(mw, len(mw)), "All hours fell into one day. A day has hours_a_day hours, and not 24."),
            (by_hour_of_day, "h % hours_a_day is the hour of the day. The day is h // hours_a_day."),
            (by_division, "A day counts in full, however few of its hours are short."),
            (lambda mw, day: (*count(mw, day)[:2], sum(mw)), "Spare capacity in one hour makes up for no other."),
        ],
    )


@exercise("17.2")
def _firm_capacity() -> Function:
    def least(worst_deficits: list[float], n_years: int, target: float, more_days: int = 0) -> float:
        """By the definition: try each deficit as the capacity."""
        allowed = target * n_years + more_days
        return min(x for x in worst_deficits if sum(mw > x for mw in worst_deficits) <= allowed)

    return Function(
        right=least,
        cases=[
            {"worst_deficits": [50, -30, 120, 80, -10], "n_years": 10, "target": 0.1},
            {"worst_deficits": [35, 210, -60, 140, 75, 140, 20, 15], "n_years": 15, "target": 0.25},
            {"worst_deficits": [-45, 25, -90, -15, -70, -120], "n_years": 4, "target": 0.5},
        ],
        hint="Round target × n_years down. So many of the worst days may be lost, and the next must be covered.",
        mistakes=[
            (partial(least, more_days=-1), "That is more than is needed. The standard may be met with equality."),
            (partial(least, more_days=1), "That loses one day too many."),
            (lambda mw, years, target: least(mw, 1, math.ceil(target * years)), "Round the days allowed down."),
            (lambda mw, years, target: sorted(mw)[int(target * years)], "Sort with the largest deficit first."),
            (lambda *given: max(least(*given), 0), "With capacity to spare, the answer is negative."),
        ],
    )


@exercise("17.3")
def _fair_shares() -> Function:
    def shapley(worth: _Worth, names: list[str]) -> dict[str, float]:
        """Without orders: each number of earlier arrivals is equally likely, and so is each group of that size."""

        def added(name: str, earlier: int) -> float:
            groups = itertools.combinations([other for other in names if other != name], earlier)
            return float(np.mean([worth([*group, name]) - worth(group) for group in groups]))

        return {name: sum(added(name, k) for k in range(len(names))) / len(names) for name in names}

    def first_in(worth: _Worth, names: list[str]) -> dict[str, float]:
        return {name: worth([name]) for name in names}

    def first_and_last(worth: _Worth, names: list[str]) -> dict[str, float]:
        return {name: (worth([name]) + worth(names) - worth(set(names) - {name})) / 2 for name in names}

    def over_names(worth: _Worth, names: list[str]) -> dict[str, float]:
        return {name: mw * math.factorial(len(names) - 1) for name, mw in shapley(worth, names).items()}

    three = {"A": 10, "B": 30, "C": 5, "AB": 35, "AC": 40, "BC": 50, "ABC": 110}
    return Function(
        right=shapley,
        cases=[
            {"worth": _Worth({"A": 10, "B": 20, "AB": 40}), "names": ["A", "B"]},
            {"worth": _Worth({"A": 50, "B": 30, "AB": 60}), "names": ["B", "A"]},  # They overlap.
            {"worth": _Worth(dict(three)), "names": ["A", "B", "C"]},
        ],
        hint="In every order, credit each name with what it adds to those before it. Take the mean over the orders.",
        mistakes=[
            (first_in, "Those are the first-in credits. They do not add up to the portfolio's."),
            (first_and_last, "With three resources, one can also arrive in the middle. Go through every order."),
            (over_names, "Divide by the number of orders, not by that of the names."),
        ],
    )


@exercise("17.4")
def _expected_risk() -> Function:
    steps = np.array([0.006, 0.061, 0.242, 0.382, 0.242, 0.061, 0.006])

    def expected(risk: _Formula, forecast_mw: float, std: float, weights: Floats = steps) -> float:
        loads = forecast_mw * np.linspace(1 - 3 * std, 1 + 3 * std, 7)
        return float(np.average([risk(load) for load in loads], weights=weights))

    doubling = _Formula("2 ** ((load - 500) / 25)", lambda load: 2 ** ((load - 500) / 25))
    excess = _Formula("max(load - 200, 0)", lambda load: max(load - 200, 0))
    return Function(
        right=expected,
        cases=[
            {"risk": excess, "forecast_mw": 200, "std": 0.1},
            {"risk": doubling, "forecast_mw": 520, "std": 0.05},
            {"risk": doubling, "forecast_mw": 450, "std": 0.0},
        ],
        hint="Step k, from -3 to 3, has the load forecast_mw × (1 + k × std). Weigh its risk by its probability.",
        mistakes=[
            (lambda risk, mw, std: risk(mw), "That is the risk of the mean load. We want the mean of the risks."),
            (partial(expected, weights=np.ones(7)), "The seven steps are not equally likely."),
            (lambda risk, mw, std: expected(risk, mw, std / mw), "std is a fraction of the forecast, and not in MW."),
        ],
    )


@exercise("17.5")
def _fuzzy_cuts() -> Function:
    def ends(function: _Formula, lowest: float, likeliest: float, highest: float, alphas: list[float]) -> Floats:
        sides = [np.interp(alphas, [0, 1], [foot, likeliest]) for foot in (lowest, highest)]
        return np.array([[function(load) for load in side] for side in sides]).T

    def cuts(function: _Formula, lowest: float, likeliest: float, highest: float, alphas: list[float]) -> Floats:
        return np.sort(ends(function, lowest, likeliest, highest, alphas))

    def straight(function: _Formula, lowest: float, likeliest: float, highest: float, alphas: list[float]) -> Floats:
        return cuts(_Formula("load", float), function(lowest), function(likeliest), function(highest), alphas)

    studies = [
        (_Formula("2 * load", lambda load: 2 * load), 10, 20, 50, [0, 0.5, 1]),
        (_Formula("(load / 100) ** 4", lambda load: (load / 100) ** 4), 80, 100, 160, [0.75, 0.2]),
        (_Formula("600 / load - 1", lambda load: 600 / load - 1), 400, 480, 500, [0, 0.25, 1]),
    ]
    names = ("function", "lowest", "likeliest", "highest", "alphas")
    return Function(
        right=cuts,
        cases=[dict(zip(names, study, strict=True)) for study in studies],
        hint="For each α, move both feet the share α of the way to the top, and apply the function to both.",
        mistakes=[
            (ends, "This function falls, so the higher load gives the smaller end."),
            (straight, "The result is no triangle: its sides are curved. Cut the load first, then apply the function."),
            (lambda f, a, b, c, alphas: cuts(f, a, b, c, [1 - x for x in alphas]), "α = 1 is the top, and 0 the base."),
        ],
    )


@exercise("17.6")
def _energy_standard() -> Key:
    system = rt.load_system("rts79")
    return Key(
        rt.meet_target(system.with_load_uncertainty(0.05), "NEUE", 20).value,
        "Use with_load_uncertainty(0.05), and ask meet_target for an NEUE of 20.",
        [(rt.meet_target(system, "NEUE", 20).value, "That is for a load that is known. Add the uncertainty.")],
    )


@exercise("17.7")
def _possibility() -> Key:
    stronger = rt.load_system("rts79").with_unit("Firm", bus=1, capacity_mw=440, forced_outage_rate=0)
    membership = (3050 - rt.meet_target(stronger, "LOLE_DAILY", 0.1, by="load").value) / (3050 - 2850)
    return Key(
        membership,
        "Find the highest peak that meets the standard. Membership falls from 1 at 2850 MW to 0 at 3050 MW.",
        [
            (1 - membership, "That is measured from the wrong end. Membership is 0 at 3050 MW."),
            (3050 - 200 * membership, "That is the highest peak that it carries. What is that peak's membership?"),
            (membership**2 * 2 / 3, "That is a share of the triangle's area. A possibility is a height."),
        ],
        tolerance=0.01,
    )
