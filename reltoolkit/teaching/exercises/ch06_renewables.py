"""The keys of chapter 06."""

import numpy as np
import pandas as pd

import reltoolkit as rt
from reltoolkit.teaching.exercises.marking import Key, exercise, index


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
