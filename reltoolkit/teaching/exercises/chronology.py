"""The keys of chapters 04 to 06."""

import math

import numpy as np
import pandas as pd

import reltoolkit as rt
from reltoolkit.teaching.exercises.basics import index
from reltoolkit.teaching.exercises.marking import Key, exercise


@exercise("4.1")
def _timeline_by_hand() -> Key:
    return Key(
        20 * 2.5 + 70 * 1.0 + 20 * 0.5,
        "Draw the capacity from 0 to 10 h. It is short by 20 MW at first, by 70 MW for an hour, then by 20 MW again.",
        [(20 * 4.0, "From 5.5 h to 6.5 h unit A is down as well, and the shortfall is 70 MW.")],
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
    return Key(
        months.loc[12, "EENS"] / result["EENS"].value,
        "Divide row 12 of table('by_month') by the year's EENS. Answer with a fraction, not a percentage.",
        [(months.loc[12, "LOLE"] / result["LOLE"].value, "That is December's share of LOLE, not of EENS.")],
    )


@exercise("5.1")
def _blocks_by_hand() -> Key:
    return Key(
        1000 * (100 * 4.914 + 200 * 0.482),
        "Cut it horizontally: 100 MW for 4 h, and 200 MW more for 1 h. Mind that the table is per kW.",
        [(1000 * 600 * 4.914 / 4, "That prices all 600 MWh at the rate for 4 h. The upper block lasts only 1 h.")],
    )


@exercise("5.2")
def _flat_price() -> Key:
    eens = index("EENS", rt.load_system("rts79"))
    return Key(
        5000 * eens,
        "Give the system a damage table of one row with cost_dollar_per_kwh, and class_shares=None.",
        [(5 * eens, "EENS is in MWh, and the price is per kWh.")],
        cv=0.03,
    )


@exercise("5.3")
def _best_reserve() -> Key:
    system = rt.load_system("rts79")

    def best(price: float) -> float:
        plans = [system.with_unit("T", bus=16, capacity_mw=50, count=n, forced_outage_rate=0.08) for n in range(1, 12)]
        return float(np.argmin([n * 1e6 + 1000 * price * index("EENS", s) for n, s in enumerate([system, *plans])]))

    return Key(
        best(10),
        "For each number of turbines, add their yearly cost to 10,000 dollars times the exact EENS. Take the least.",
        [(best(0.01), "Are your units right? 10 dollars a kWh is 10,000 a MWh.")],
    )


@exercise("6.1")
def _battery_by_hand() -> Key:
    return Key(
        (30 + 80 + 60 + 20) - 100,
        "Go hour by hour. The battery gives the least of the shortfall, its power and the energy that it has left.",
        [(30 + 10, "That respects its power, but it also runs out of energy.")],
    )


@exercise("6.2")
def _credit_of_a_large_unit() -> Key:
    return Key(
        rt.capacity_credit(rt.load_system("rts79"), "G23"),
        "Call rt.capacity_credit with the unit's name. The default is the ELCC at equal EENS.",
        [(400 * 0.88, "That is its mean capacity. But a large unit is out exactly when the system is short.")],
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
