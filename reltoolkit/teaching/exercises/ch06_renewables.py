"""The keys of chapter 06."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

import reltoolkit as rt
from reltoolkit.kernels import Floats
from reltoolkit.teaching.exercises.marking import Key, exercise, index
from reltoolkit.teaching.exercises.tasks import Function


@exercise("6.1")
def _battery_by_hand() -> Key:
    return Key(
        (30 + 80 + 60 + 20) - 100,
        "Go hour by hour. The battery gives the least of the shortfall, its power and the energy that it has left.",
        [
            (30 + 10, "That respects its power, but it also runs out of energy."),
            (100, "That is what the battery gives. How much is still missing?"),
            (30 + 80 + 60 + 20, "That is the shortfall without the battery."),
        ],
    )


@exercise("6.2")
def _credit_of_a_large_unit() -> Key:
    system = rt.load_system("rts79")
    return Key(
        rt.capacity_credit(system, "G23"),
        "Call rt.capacity_credit with the unit's name. The default is the ELCC at equal EENS.",
        [
            (400 * 0.88, "That is its mean capacity. But when the system is short, a large unit is often out."),
            (rt.capacity_credit(system, "G23", "efc"), "That is its EFC. The ELCC is the default."),
        ],
    )


@exercise("6.3")
def _maintenance_week() -> Key:
    system = rt.load_system("rts79")

    def lole(week: int) -> float:
        schedule = pd.DataFrame({"name": ["G23"], "start_week": [week], "duration_weeks": [6]})
        return index("LOLE", system.replace(maintenance=schedule))

    weeks = range(1, 48)
    lightest = 1 + int(np.argmin(system.hourly_load_mw.reshape(52, -1).max(axis=1)))
    return Key(
        min(weeks, key=lole),
        "Try each start week with a maintenance table of one row, and compare the exact LOLE.",
        [(lightest, "That is the lightest single week. The outage lasts for six.")],
    )


@exercise("6.4")
def _shuffled_wind() -> Key:
    system = rt.load_system("rts79-wind")
    series = system.tables["series"]
    return Key(
        rt.capacity_credit(system.replace(series=series.assign(wind=series["wind"].mean())), "W"),
        "Replace the column wind of the series table by its mean, then ask for the credit of 'W'.",
        [(rt.capacity_credit(system, "W"), "That is the credit with the wind as it blows.")],
    )


@exercise("6.5")
def _power_curve() -> Function:
    def curve(speeds: list[float], cut_in: float, rated: float, cut_out: float, power: int = 3) -> Floats:
        v = np.array(speeds, float)
        return np.where(v < cut_out, np.interp(v**power, [cut_in**power, rated**power], [0, 1]), 0)

    def cube_of_share(speeds: list[float], cut_in: float, rated: float, cut_out: float) -> Floats:
        return curve(speeds, cut_in, rated, cut_out, power=1) ** 3

    return Function(
        right=curve,
        cases=[
            {"speeds": [6.0, 8.0], "cut_in": 4, "rated": 10, "cut_out": 20},
            {"speeds": [0.0, 2.5, 9.0, 15.0, 27.0], "cut_in": 3, "rated": 13, "cut_out": 25},
            {"speeds": [3.5, 11.0, 21.9, 22.0, 5.0], "cut_in": 3.5, "rated": 11, "cut_out": 22},
        ],
        hint="The output is 0 below cut-in, cubic up to the rated speed, then 1, and 0 again from cut-out on.",
        mistakes=[
            (lambda v, cut_in, rated, _: curve(v, cut_in, rated, np.inf), "In a storm the turbine stops."),
            (lambda v, cut_in, rated, out: curve(v, cut_in, rated, out + 1e-9), "It stops at cut-out itself, too."),
            (partial(curve, power=1), "That is a straight line. The power grows as the cube of the speed."),
            (cube_of_share, "Cube each speed first, and subtract afterward."),
        ],
    )


@dataclass(frozen=True, repr=False)
class _Eens:
    """A risk function for the student to call: the EENS of a capacity table."""

    table: dict[int, float]

    def __call__(self, loads: Floats) -> float:
        return float(sum(p * np.maximum(np.asarray(loads) - mw, 0).sum() for mw, p in self.table.items()))

    def __repr__(self) -> str:
        return f"the EENS of the capacity table {self.table}"


@exercise("6.6")
def _elcc() -> Function:
    def elcc(risk: _Eens, loads: Floats, output: Floats) -> float:
        return float(brentq(lambda mw: risk(loads - output + mw) - risk(loads), -1, output.max() + 1))

    def efc(risk: _Eens, loads: Floats, output: Floats) -> float:
        return float(brentq(lambda mw: risk(loads - mw) - risk(loads - output), -1, output.max() + 1))

    studies = [
        ({0: 0.2, 50: 0.8}, [30, 60], [5, 15]),
        ({0: 0.01, 40: 0.18, 80: 0.81}, [35, 70, 85], [12, 12, 12]),  # a perfect unit
        ({0: 0.01, 900: 0.18, 1800: 0.81}, [800, 1700, 1950, 1400], [100, 650, 900, 40]),
    ]
    return Function(
        right=elcc,
        cases=[
            {"risk": _Eens(table), "loads": np.array(loads, float), "output": np.array(output, float)}
            for table, loads, output in studies
        ],
        hint="Find the MW at which risk(loads - output + MW) equals risk(loads). It is within the range of the output.",
        mistakes=[
            (efc, "That is the EFC. For the ELCC, keep the resource and add load."),
            (lambda risk, loads, output: output.mean(), "That is the mean output. The risky hours count for more."),
            (lambda risk, loads, output: output.max(), "Your search runs to its upper end. Is the test reversed?"),
            (lambda risk, loads, output: output.min(), "Your search runs to its lower end. Is the test reversed?"),
        ],
    )


def _shave(loads: list[float] | Floats, power_mw: float, energy_mwh: float) -> Floats:
    """Without bisection: the energy is a straight line between the levels at which some hour meets a limit."""
    mw = np.array(loads, float)
    corners = np.unique([mw, mw - power_mw])[::-1]
    energies = [np.clip(mw - corner, 0, power_mw).sum() for corner in corners]
    return np.asarray(np.clip(mw - np.interp(energy_mwh, energies, corners), 0, power_mw))


@exercise("6.7")
def _peak_shaving() -> Function:
    def highest_first(loads: list[float], power_mw: float, energy_mwh: float) -> Floats:
        rank = np.argsort(np.argsort(loads)[::-1])
        return np.asarray(np.clip(energy_mwh - power_mw * rank, 0, power_mw), float)

    def from_lowest_load(loads: list[float], power_mw: float, energy_mwh: float) -> Floats:
        return np.asarray(np.minimum(_shave(loads, power_mw, energy_mwh), np.array(loads) - min(loads)))

    return Function(
        right=_shave,
        cases=[
            {"loads": [60, 100, 90], "power_mw": 50, "energy_mwh": 30},
            {"loads": [210, 340, 150, 260, 275], "power_mw": 60, "energy_mwh": 125},
            {"loads": [70, 95, 40], "power_mw": 20, "energy_mwh": 100},
        ],
        hint="An hour gets its load above the level, up to the power. If that takes too much water, raise the level.",
        mistakes=[
            (
                lambda loads, _, energy: _shave(loads, max(loads), energy),
                "No hour may take more than the plant's power.",
            ),
            (highest_first, "Full power in the highest hours digs them below the others. Cut all to one level."),
            (lambda loads, *plant: loads - _shave(loads, *plant), "That is the net load. Return the plant's output."),
            (from_lowest_load, "With much water, the level lies below the lowest load. Let your search go down to 0."),
        ],
    )


@exercise("6.8")
def _dispatch() -> Function:
    def dispatch(margins: list[float], power_mw: float, energy_mwh: float, efficiency: float, slip: str = "") -> Floats:
        """The state of charge is a running sum, held between empty and full."""
        margin = np.array(margins, float)
        wanted = margin.clip(-power_mw, np.inf if slip == "fast" else power_mw)
        top = np.inf if slip == "overfull" else energy_mwh
        charge = [0.0 if slip == "empty" else energy_mwh]
        for mw in wanted:
            if slip == "room":
                mw = min(mw, energy_mwh - charge[-1])
            charge.append(np.clip(charge[-1] + min(mw, efficiency * mw), 0, top))
        return np.where(margin < 0, np.diff(charge) - margin, 0).round(9)

    def given(margins: list[float], *store: Any) -> Floats:
        return np.asarray(np.maximum(-np.array(margins), 0) - dispatch(margins, *store))

    def short_hours(margins: list[float], *store: Any) -> Floats:
        return dispatch(margins, *store)[np.array(margins) < 0]

    return Function(
        right=dispatch,
        cases=[
            {"margins": [-10, -35, -20], "power_mw": 25, "energy_mwh": 50, "efficiency": 1.0},
            {"margins": [-30, 10, -30, 0, -5], "power_mw": 30, "energy_mwh": 40, "efficiency": 0.5},
            {
                "margins": [15, -20, -20, -8, 70, -20, 70, 70, 70, -20, -20],
                "power_mw": 20,
                "energy_mwh": 32,
                "efficiency": 0.75,
            },
        ],
        hint="When short, give the least of the shortfall, the power and the charge. Else charge, within all limits.",
        mistakes=[
            (partial(dispatch, slip="empty"), "The store starts full."),
            (partial(dispatch, slip="fast"), "The power limits charging too, before the efficiency is applied."),
            (partial(dispatch, slip="overfull"), "The store cannot hold more than energy_mwh."),
            (lambda margins, mw, mwh, _: dispatch(margins, mw, mwh, 1.0), "Only a share of what is drawn is stored."),
            (partial(dispatch, slip="room"), "The room limits what is stored, after the efficiency is applied."),
            (given, "That is what the store gives. Return what is still missing."),
            (short_hours, "An hour with capacity to spare needs an entry too, which is 0."),
            (lambda *study: -dispatch(*study), "The MW not supplied are positive: the shortfall is -margin."),
        ],
    )


@exercise("6.9")
def _hydro_beside_wind() -> Key:
    rts79 = rt.load_system("rts79")
    thermal = rts79.without(*rts79.units["name"][rts79.units["kind"] == "hydro"])
    load = rts79.hourly_load_mw
    net_load = load - 380 * rt.load_system("rts79-wind").tables["series"]["wind"].to_numpy()

    def eens(shaved: Floats, hours: int = 168, system: rt.System = thermal) -> float:
        hydro_mw = np.concatenate([_shave(part, 300, 0.2 * 300 * hours) for part in shaved.reshape(-1, hours)])
        return index("EENS", system.replace(load=net_load - hydro_mw))

    return Key(
        eens(net_load),
        "Take the wind off the load, and shave each week of what is left with 300 MW and weekly_mwh.",
        [
            (eens(load), "That plant shaves the load itself, and so spends water in windy hours. Shave the net load."),
            (eens(net_load, system=rts79), "That counts the hydro units twice. Use thermal_eens, and not eens."),
            (eens(net_load, hours=len(load)), "That moves water between weeks. Each week has its own budget."),
        ],
    )


@exercise("6.10")
def _third_hour_by_hand() -> Key:
    return Key(
        64 - (100 - 33 - 50),
        "Go hour by hour. The battery gives the least of the shortfall, its power and the energy that it has left.",
        [
            (64 - 50, "That respects its power, but it also runs out of energy."),
            (64, "It is not empty yet. In the second hour its power held it to 50 MW."),
            (100 - 33 - 50, "That is what the battery gives. How much is still missing?"),
        ],
    )
