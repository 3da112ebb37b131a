"""The keys of chapter 05."""

import numpy as np

import reltoolkit as rt
from reltoolkit.teaching.exercises.marking import Key, exercise, index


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
