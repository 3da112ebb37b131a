"""The keys of chapter 13."""

import reltoolkit as rt
from reltoolkit.teaching.exercises.marking import Key, exercise, index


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
