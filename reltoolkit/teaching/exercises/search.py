"""The keys of chapters 11 to 13."""

import math

import reltoolkit as rt
from reltoolkit.teaching.exercises.basics import index
from reltoolkit.teaching.exercises.marking import Key, exercise


@exercise("11.1")
def _copies() -> Key:
    return Key(
        math.comb(4, 2) * math.comb(6, 1) * math.comb(2, 1),
        "For each group, count the ways to choose its units that are down. Then multiply.",
        [(6 + 6 + 2, "The groups are independent, so their counts multiply.")],
    )


@exercise("11.2")
def _ten_states() -> Key:
    system = rt.load_system("rts79")
    top = rt.assess(system, "search-ais", network="copperplate", load="peak", rng=42).table("top_states")
    found = float(top["probability"].head(10).sum())
    return Key(
        found / index("LOLP", system, load="peak"),
        "Add the first ten probabilities of table('top_states'), and divide by the exact LOLP at peak.",
        [(found, "That is their probability. Divide it by the exact LOLP.")],
    )


@exercise("11.3")
def _light_load() -> Key:
    system = rt.load_system("rts79")
    return Key(
        index("LOLP", system.scaled(load=0.6), load="peak"),
        "Search the copper plate at peak with the load scaled to 0.6. If it is too low, search for longer.",
        [(index("LOLP", system.scaled(load=0.6)), "That is for the hourly load. Use load='peak'.")],
    )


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


@exercise("13.1")
def _bias_by_hand() -> Key:
    return Key(
        0.001 * 0.96 + 0.999 * 0.005,
        "Add the failures that it catches and the successes that it mistakes for failures.",
        [(0.001 * 0.96, "It also calls 0.5% of the successes failures, and they are many.")],
    )


@exercise("13.2")
def _correction_by_hand() -> Key:
    return Key(
        (900 + (2 - 7) / 0.1) / 10_000,
        "Each audited mistake stands for ten. Add the missed failures, and take away the false alarms.",
        [((900 + 2 - 7) / 10_000, "Only a tenth was audited, so scale the mistakes up.")],
        tolerance=0.001,
    )


@exercise("13.3")
def _any_classifier() -> Key:
    system = rt.load_system("rbts")
    return Key(
        index("LOLP", system, "enumeration", load="peak"),
        "Pass rt.Svm(classifier=DecisionTreeClassifier(max_depth=1)) as the method, and leave the correction on.",
        [(index("LOLP", system, load="peak"), "That is what the tree alone says: it cannot see L9. Correct it.")],
        cv=0.02,
    )
