"""The keys of chapter 08."""

import reltoolkit as rt
from reltoolkit.teaching.exercises.marking import Key, exercise, index


@exercise("8.1")
def _update_by_hand() -> Key:
    return Key(
        (0.02 + 0.05) / (0.02 + 0.10 + 0.05 + 0.03),
        "Add the weights of the elite states in which the unit is down, and divide by all four weights.",
        [(0.5, "That is the plain frequency. Each state counts with its likelihood ratio.")],
    )


@exercise("8.2")
def _effective_size() -> Key:
    return Key(
        (999 + 1000) ** 2 / (999 + 1000**2),
        "The effective sample size is the square of the sum of the weights, over the sum of their squares.",
        [(1000.0, "That is the count of the failures. One of them carries half of the estimate.")],
    )


@exercise("8.3")
def _very_rare() -> Key:
    system = rt.load_system("rts96")
    return Key(
        index("LOLE", system.scaled(load=0.85)),
        "Use rts96.scaled(load=0.85), the copper plate, 'cross-entropy' and cv=0.02. Answer with the Estimate.",
        [(index("LOLE", system), "Scale the load first.")],
        cv=0.02,
    )
