"""The keys of chapter 14."""

import reltoolkit as rt
from reltoolkit.teaching.exercises.marking import Key, exercise, index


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
