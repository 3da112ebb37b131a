"""The keys of chapter 09."""

import math

import reltoolkit as rt
from reltoolkit.teaching.exercises.marking import Key, exercise, index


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
        [(0.001 / 2, "Surviving the first 0.3 h is less likely at the distorted rate. That has a ratio too.")],
    )
