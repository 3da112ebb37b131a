"""The keys of chapter 00."""

import reltoolkit as rt
from reltoolkit.teaching.exercises.marking import Key, exercise, index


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
    return Key(
        grown / index("LOLE", system),
        "Assess rbts.scaled(load=1.1), and divide its LOLE by that of rbts.",
        [(1.1, "Risk does not grow in step with the load."), (grown, "That is the new LOLE. Divide it by the old.")],
    )


@exercise("0.3")
def _radial_line() -> Key:
    return Key(
        rt.evaluate(rt.load_system("rbts"), ["L9"]).curtailment_mw,
        "Give rt.evaluate the system and ['L9'], and take curtailment_mw.",
        [(0, "There is capacity enough, but look at how bus 6 is connected.")],
    )
