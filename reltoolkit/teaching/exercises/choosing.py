"""The keys of the first and the last chapter."""

import reltoolkit as rt
from reltoolkit.teaching.exercises.basics import index
from reltoolkit.teaching.exercises.marking import Key, exercise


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


@exercise("14.1")
def _break_even() -> Key:
    return Key(
        40_000 / (1 - 1 / 20),
        "Plain sampling takes N evaluations, and the other method 40,000 + N/20. Set them equal.",
        [(40_000, "The other method must sample too."), (40_000 * 20, "The training is paid once.")],
    )


@exercise("14.2")
def _rare() -> Key:
    system = rt.load_system("rts96")
    return Key(
        index("EENS", system.scaled(load=0.95)),
        "Loss of load is rare here. Which method won on RTS-96?",
        [(index("EENS", system), "Scale the load by 0.95 first.")],
        cv=0.02,
    )


@exercise("14.3")
def _firm_peak() -> Key:
    system = rt.load_system("rbts")
    highest = max(mw for mw in range(150, 200) if index("LOLE", system.scaled(load=mw / system.peak_load_mw)) <= 3)
    return Key(
        highest,
        "Scale the load to each whole peak in turn, and keep the last whose exact LOLE is at most 3 h.",
        [(highest + 1, "That is the first peak that breaks the standard.")],
        tolerance=1e-3,
    )
