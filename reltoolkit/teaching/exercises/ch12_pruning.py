"""The keys of chapter 12."""

import reltoolkit as rt
from reltoolkit.teaching.exercises.marking import Key, exercise, index


@exercise("12.1")
def _restore() -> Key:
    return Key(
        0.6 * (1 - 0.85),
        "The samples stand only for the states that were not pruned.",
        [(0.6 * 0.85, "Multiply by the probability that is left, not by the one that was pruned.")],
    )


@exercise("12.2")
def _pruning_needed() -> Key:
    p = index("LOLP", rt.load_system("rts79"), load="peak")
    return Key(
        1 - p - (1 - p) / 100,
        "Solve (ε - p) / (1 - p) = 1/100 for ε, with the exact copper-plate LOLP as p. The pruned part is 1 - ε.",
        [(0.99, "Only successes can be pruned, and they have a probability of 1 - p in all.")],
        tolerance=0.001,
    )


@exercise("12.3")
def _pruned_rbts() -> Key:
    system = rt.load_system("rbts")
    return Key(
        index("EPNS", system, "enumeration", load="peak"),
        "Run 'issp-eda' with network='dc', load='peak' and cv=0.01, and answer with the Estimate.",
        [(index("EPNS", system, load="peak"), "That is the copper plate. Use the DC network.")],
        cv=0.01,
    )
