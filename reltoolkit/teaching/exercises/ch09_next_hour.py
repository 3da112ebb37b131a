"""The keys of chapter 09."""

import math
from functools import partial

import numpy as np

import reltoolkit as rt
from reltoolkit.kernels import Floats
from reltoolkit.teaching.exercises.marking import Key, exercise, index
from reltoolkit.teaching.exercises.random_tasks import Draws
from reltoolkit.teaching.exercises.tasks import Fault, Function

Path = list[tuple[float, int]]
"""The time and the unit of each transition, in order. All units are up at time 0."""


@exercise("9.1")
def _two_units_by_hand() -> Key:
    return Key(
        (1 / 1100) ** 2 * 2**3 / 3,
        "Each unit is down at time t with a probability of about λt. Integrate the product from 0 to 2 h.",
        [((2 / 1100) ** 2 * 2, "That takes the risk at the end of the lead time for all of it. Integrate.")],
        tolerance=0.02,
    )


@exercise("9.2")
def _one_unit_down() -> Key:
    system = rt.load_system("rts79")
    before, after = (index("LOLE", system, lead_time=1, down=down) for down in ([], ["G22"]))
    return Key(
        after / before,
        "Run 'exact' with lead_time=1, with and without down=['G22'], and divide the two values of LOLE.",
        [(index("LOLE", system.without("G22"), load="peak") / index("LOLE", system, load="peak"), "Set a lead_time.")],
    )


@exercise("9.3")
def _storm() -> Key:
    system, method = rt.load_system("rbts-reinforced"), rt.Enumeration(order=5)
    storm = system.scaled(failure_rates={"branches": 100})
    return Key(
        index("EENS", storm, method, lead_time=1),
        "Scale with failure_rates={'branches': 100}, and run 'tssis' with lead_time=1 and cv=0.02.",
        [(index("EENS", system.scaled(failure_rates=100), method, lead_time=1), "The storm hits the branches only.")],
        cv=0.02,
    )


@exercise("9.4")
def _path_weight() -> Key:
    return Key(
        0.001 / 2 * math.exp(-(0.001 - 2) * 0.3),
        "The path's density is λ exp(-0.3 λ), times a factor for not being repaired that is the same on both sides.",
        [
            (0.001 / 2, "Surviving the first 0.3 h is less likely at the distorted rate. That has a ratio too."),
            (0.001 / 2 * math.exp(2 - 0.001), "The unit is up for only a part of the hour. Use that part for d."),
            (2 / 0.001 * math.exp((0.001 - 2) * 0.3), "That is upside down. The natural density goes on top."),
        ],
    )


def _draw_path(
    failure_rates: Floats, repair_rates: Floats, hours: float, rng: np.random.Generator, slip: str = ""
) -> Path:
    """Each unit's own history, merged. That gives the same paths as drawing the whole system's next transition."""
    if slip == "rate for mean":
        failure_rates, repair_rates = 1 / failure_rates, 1 / repair_rates
    if slip == "swapped":
        failure_rates, repair_rates = repair_rates, failure_rates
    if slip == "one rate":
        repair_rates = failure_rates
    path = []
    for unit, (rate, next_rate) in enumerate(zip(failure_rates, repair_rates, strict=True)):
        time = rng.exponential(1 / rate)
        while time < hours:
            path.append((time, unit))
            rate, next_rate = next_rate, rate
            time += rng.exponential(1 / rate)
    return sorted(path)


def _step_by_step(
    failure_rates: Floats, repair_rates: Floats, hours: float, rng: np.random.Generator, slip: str
) -> Path:
    """The chapter's way, from one transition of the system to the next, with a `slip`."""
    path: Path = []
    time, is_down = 0.0, np.zeros(len(failure_rates), bool)
    while True:
        present = np.where(is_down, repair_rates, failure_rates)
        time += rng.exponential(present.sum() if slip == "rate for mean" else 1 / present.sum())
        if time >= hours:
            return path
        unit = int(rng.choice(len(present), p=None if slip == "any unit" else present / present.sum()))
        path.append((time, unit))
        is_down[unit] = slip == "stays down" or not is_down[unit]


def _tally(path: Path, n_units: int, hours: float, slip: str = "") -> tuple[Floats, Floats]:
    """A unit's own transitions cut the lead time into stays, of which the first, the third and so on are up."""
    failures, hours_up = np.zeros(n_units), np.zeros(n_units)
    for unit in range(n_units):
        times = [time for time, changed in path if changed == unit]
        stays = np.diff([0, *times] if slip == "no last stay" else [0, *times, hours])
        failures[unit] = len(times if slip == "repairs count" else times[::2])
        hours_up[unit] = stays[0] if slip == "first stay only" else stays[::2].sum()
    return failures, (hours - hours_up if slip == "hours down" else hours_up)


@exercise("9.5")
def _a_path() -> Draws:
    def statistics(path: Path, failure_rates: Floats, repair_rates: Floats, hours: float) -> dict[str, float]:
        if not all(unit in range(len(failure_rates)) for _, unit in path):
            raise Fault("each transition must be (time, unit), in that order, with the units counted from 0")
        times = [time for time, _ in path]
        found = f"a path has the times {np.round(times, 3).tolist()}"
        if times != sorted(times):
            raise Fault(f"{found}. They must rise, and each counts from the start, not from the transition before")
        if not all(0 < time <= hours for time in times):
            raise Fault(f"{found}. Leave out a transition that falls outside the lead time")
        return named(*_tally(path, len(failure_rates), hours))

    def expected(failure_rates: Floats, repair_rates: Floats, hours: float) -> dict[str, float]:
        """The hours down are the integral of U(t). A frequency is a probability times a rate."""
        both = failure_rates + repair_rates
        hours_up = hours - failure_rates / both * (hours + np.expm1(-both * hours) / both)
        return named(failure_rates * hours_up, hours_up)

    def named(failures: Floats, hours_up: Floats) -> dict[str, float]:
        counts = {f"the number of unit {unit}'s failures": count for unit, count in enumerate(failures)}
        return counts | {f"the time that unit {unit} is up": time for unit, time in enumerate(hours_up)}

    fleets = [([2.0], [0.5], 1.0), ([0.3, 1.5], [2.0, 0.4], 3.0), ([0.1, 0.8, 0.4], [0.5, 3.0, 0.1], 4.0)]
    takes_the_mean = "rng.exponential takes the mean, which is 1 over the rate."
    return Draws(
        right=_draw_path,
        cases=[{"failure_rates": np.array(lam), "repair_rates": np.array(mu), "hours": t} for lam, mu, t in fleets],
        statistics=statistics,
        expected=expected,
        runs=400,
        hint="Wait with the sum of the present rates. Stop if that passes the end. If not, pick a unit by its rate.",
        mistakes=[
            (partial(_draw_path, slip="rate for mean"), takes_the_mean),
            (partial(_step_by_step, slip="rate for mean"), takes_the_mean),
            (partial(_draw_path, slip="swapped"), "The rates are swapped. A unit that is up has its failure rate."),
            (
                partial(_step_by_step, slip="stays down"),
                "After its repair a unit is up, and has its failure rate again.",
            ),
            (partial(_draw_path, slip="one rate"), "A unit that is down changes at its repair rate."),
            (
                partial(_step_by_step, slip="any unit"),
                "The units are not equally likely. Pick each by its present rate.",
            ),
        ],
    )


_ONE_FAILURE: Path = [(0.25, 1)]
_A_REPAIR: Path = [(0.5, 0), (0.75, 1), (1.25, 0)]
_TWO_FAILURES: Path = [(0.1, 2), (0.4, 2), (0.9, 0), (1.5, 2)]


@exercise("9.6")
def _the_tally() -> Function:
    return Function(
        right=_tally,
        cases=[
            {"path": _ONE_FAILURE, "n_units": 2, "hours": 1.0},
            {"path": [], "n_units": 2, "hours": 0.5},
            {"path": _A_REPAIR, "n_units": 2, "hours": 2.0},
            {"path": _TWO_FAILURES, "n_units": 3, "hours": 4.0},
        ],
        hint="result[0] is the failures, and result[1] the hours up. A unit's transitions are by turns down and up.",
        mistakes=[
            (partial(_tally, slip="no last stay"), "The last stay is missing. It lasts to the end of the lead time."),
            (partial(_tally, slip="hours down"), "Those are the hours down. Count the hours up."),
            (lambda *given: _tally(*given)[::-1], "Return the failures first, and then the hours up."),
            (partial(_tally, slip="repairs count"), "A transition of a unit that is down is a repair, not a failure."),
            (
                partial(_tally, slip="first stay only"),
                "A unit that has been repaired is up again. Count that time too.",
            ),
        ],
    )


def _ratio(path: Path, rates: Floats, distorted: Floats, hours: float, slip: str = "") -> float:
    failures, hours_up = _tally(path, len(rates), hours)
    slips = {"no survival": 0 * hours_up, "whole lead time": np.full(len(rates), hours), "sign": -hours_up}
    exposure = hours_up * (failures > 0) if slip == "failed units only" else slips.get(slip, hours_up)
    return math.exp(np.sum(failures * np.log(rates / distorted) + (distorted - rates) * exposure))


@exercise("9.7")
def _the_ratio() -> Function:
    given = [
        (_ONE_FAILURE, [0.1, 0.2], [0.5, 1.0], 1.0),
        ([], [0.01, 0.02], [1.0, 2.0], 0.5),
        (_TWO_FAILURES, [0.02, 0.05, 0.01], [0.3, 0.05, 0.9], 4.0),
    ]
    return Function(
        right=_ratio,
        cases=[
            {"path": path, "rates": np.array(rates), "distorted": np.array(distorted), "hours": hours}
            for path, rates, distorted, hours in given
        ],
        hint="Each unit gives a factor for its failures, and one for its hours up. Multiply them all.",
        mistakes=[
            (
                partial(_ratio, slip="no survival"),
                "Staying up is less likely at the distorted rate. That has a ratio too.",
            ),
            (partial(_ratio, slip="whole lead time"), "A unit can fail only while it is up. Use its hours up."),
            (partial(_ratio, slip="failed units only"), "A unit that never fails still has a factor for its hours up."),
            (partial(_ratio, slip="sign"), "Check the exponent's sign. A path with no failure weighs more than 1."),
            (lambda *given: 1 / _ratio(*given), "That is upside down. The natural density goes on top."),
        ],
    )


def _fit(
    paths: list[Path], scores: list[float], rates: Floats, distorted: Floats, hours: float, slip: str = ""
) -> Floats:
    ratios = np.array([1.0 if slip == "no ratio" else _ratio(path, rates, distorted, hours) for path in paths])
    weights = ratios * (np.sign(scores) if slip == "no score" else scores)
    failures, hours_up = np.average([_tally(path, len(rates), hours) for path in paths], axis=0, weights=weights)
    return np.asarray(failures / (hours if slip == "whole lead time" else hours_up))


@exercise("9.8")
def _the_fit() -> Function:
    given = [
        ([_ONE_FAILURE], [1.0], [0.1, 0.2], [0.1, 0.2], 1.0),
        ([_ONE_FAILURE, [], _A_REPAIR], [1.0, 0.0, 3.0], [0.1, 0.2], [0.1, 0.2], 2.0),
        ([_A_REPAIR, _TWO_FAILURES, _ONE_FAILURE], [2.0, 5.0, 0.5], [0.1, 0.05, 0.2], [0.6, 0.4, 0.5], 2.0),
    ]
    return Function(
        right=_fit,
        cases=[
            {"paths": paths, "scores": scores, "rates": np.array(rates), "distorted": np.array(eta), "hours": hours}
            for paths, scores, rates, eta, hours in given
        ],
        hint="Keep two sums over the paths: score × ratio × failures, and score × ratio × hours up. Divide at the end.",
        mistakes=[
            (partial(_fit, slip="no ratio"), "The paths came from the distorted rates. Weigh each by its ratio too."),
            (partial(_fit, slip="no score"), "A path counts in proportion to its score, and not just as one."),
            (partial(_fit, slip="whole lead time"), "Divide by the hours that the unit was up, not by the lead time."),
            (lambda *given: np.maximum(_fit(*given), given[2]), "Put no floor under the rates here. A rate may be 0."),
        ],
    )


@exercise("9.9")
def _best_rate_for_lole() -> Key:
    hours = 0.4
    times = (np.arange(1000) + 0.5) * hours / 1000  # of the failure, all equally likely
    return Key(
        1 / np.average(times, weights=hours - times),
        "The rate is 1 over the mean time of the failure, in which a time t counts with its score T - t.",
        [(2 / hours, "That scores every failure alike. An early one loses more hours."), (3.0, "T is not 1 h here.")],
    )
