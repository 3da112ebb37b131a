"""The keys of chapter 00."""

import math

import reltoolkit as rt
from reltoolkit.teaching.exercises.marking import Key, exercise, index
from reltoolkit.teaching.exercises.tasks import Function


@exercise("0.1")
def _larger_system() -> Key:
    system = rt.load_system("rts79")
    return Key(
        index("LOLE", system),
        "Load 'rts79', assess it with 'exact', and take result['LOLE'].",
        [(index("LOLE", rt.load_system("rbts")), "That is the LOLE of RBTS.")],
    )


@exercise("0.2")
def _growth() -> Key:
    system = rt.load_system("rbts")
    grown = index("LOLE", system.scaled(load=1.1))
    factor = grown / index("LOLE", system)
    return Key(
        factor,
        "Assess rbts.scaled(load=1.1), and divide its LOLE by that of rbts.",
        [
            (1.1, "Risk does not grow in step with the load."),
            (grown, "That is the new LOLE. Divide it by the old."),
            (1 / factor, "Divide the new LOLE by the old, not the old by the new."),
            (factor - 1, "That is the increase. The factor is the new LOLE over the old."),
        ],
    )


@exercise("0.3")
def _radial_line() -> Key:
    return Key(
        rt.evaluate(rt.load_system("rbts"), ["L9"]).curtailment_mw,
        "Give rt.evaluate the system and ['L9'], and take curtailment_mw.",
        [(0, "There is capacity enough, but look at how bus 6 is connected.")],
    )


@exercise("0.4")
def _dark_hours() -> Function:
    return Function(
        right=lambda n, u: 8760 * math.prod([u] * n),
        cases=[{"n": n, "unavailability": u} for n, u in [(1, 0.05), (3, 0.2), (4, 0.5)]],
        hint="All units must be down at once. Multiply their probabilities (a power is **), and then a year's hours.",
        mistakes=[
            (lambda n, u: u**n, "That is the share of the time. Turn it into hours."),
            (lambda n, u: 8760 * n * u, "Probabilities multiply when all units must be down at once. They do not add."),
            (lambda n, u: 8760 * (1 - (1 - u) ** n), "That is the time with any unit down. One that is up will do."),
        ],
    )


@exercise("0.5")
def _double_circuit() -> Key:
    system = rt.load_system("rbts")
    return Key(
        rt.evaluate(system, ["L1", "L6"]).curtailment_mw,
        "Give rt.evaluate the system and both names, and take curtailment_mw.",
        [(0, "There is capacity enough, and either line alone may be out. Take both out at once.")],
    )
