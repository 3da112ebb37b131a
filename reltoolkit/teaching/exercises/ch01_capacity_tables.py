"""The keys of chapter 01."""

from typing import Any

import pandas as pd

import reltoolkit as rt
from reltoolkit.teaching.exercises.marking import Key, exercise, index


def _four_units(load_mw: float) -> rt.System:
    units = {"name": ["G"], "count": [4], "capacity_mw": [25], "forced_outage_rate": [0.05], "mttr_h": [50]}
    return rt.System(pd.DataFrame(units), load=[load_mw])


@exercise("1.1")
def _lolp_by_hand() -> Key:
    return Key(
        index("LOLP", _four_units(75)),
        "Load is lost when two or more of the four units are out. Use the binomial distribution.",
        [(index("LOLP", _four_units(76)), "With one unit out, 75 MW meets 75 MW. That is a success.")],
    )


@exercise("1.2")
def _duration_by_hand() -> Key:
    return Key(
        index("LOLD", _four_units(75)),
        "LOLD is LOLP over the entries an hour. The way back to success is a repair from exactly two units out.",
        [(50.0, "That is one unit's repair time. With two units out, whichever returns first ends the shortage.")],
    )


@exercise("1.3")
def _load_growth() -> Key:
    system = rt.load_system("rts79")

    def highest_peak(name: str, target: float) -> float:
        low, high = 0.5, 1.0
        for _ in range(14):
            middle = (low + high) / 2
            low, high = (middle, high) if index(name, system.scaled(load=middle)) <= target else (low, middle)
        return low * system.peak_load_mw

    return Key(
        highest_peak("LOLE", 2.4),
        "LOLE rises with the load, so bisect on the factor in rts79.scaled(load=factor), and answer in MW.",
        [(highest_peak("LOLE_DAILY", 0.1), "That meets 0.1 days on daily peaks, which is a stricter rule than 2.4 h.")],
        tolerance=0.002,
    )


@exercise("1.4")
def _smaller_units() -> Key:
    system = rt.load_system("rts79")
    small: dict[str, Any] = {"bus": 18, "capacity_mw": 100, "forced_outage_rate": 0.12, "count": 8}
    return Key(
        index("LOLE", system.without("G22", "G23").with_unit("S", **small)),
        "Remove G22 and G23 with without(), then add the new units with with_unit(..., count=8).",
        [(index("LOLE", system.with_unit("S", **small)), "G22 and G23 are still in your system.")],
    )
