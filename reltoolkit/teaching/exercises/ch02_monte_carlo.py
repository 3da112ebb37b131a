"""The keys of chapter 02."""

import reltoolkit as rt
from reltoolkit.teaching.exercises.marking import Key, exercise, index


@exercise("2.1")
def _sample_size() -> Key:
    p = index("LOLP", rt.load_system("rts96"))
    return Key(
        (1 - p) / (p * 0.05**2),
        "Use N = (1 - p) / (p β²), with the exact hourly LOLP as p and β = 0.05.",
        [((1 - p) / (p * 0.05), "β is squared: halving the error takes four times the samples.")],
        tolerance=0.01,
    )


@exercise("2.2")
def _own_sampler() -> Key:
    result = rt.assess(rt.load_system("rts79"), "exact", load="peak")
    return Key(
        result["EPNS"].value,
        "Average max(load - capacity, 0) over all samples. The standard error is the standard deviation over √N.",
        [
            (
                result["EPNS"].value / result["LOLP"].value,
                "That is the mean over the failures only. Successes count, as 0.",
            )
        ],
        cv=0.02,
    )


@exercise("2.3")
def _rule_of_three() -> Key:
    return Key(
        1 - 0.01 ** (1 / 50_000),
        "Find the p at which 50,000 successes in a row have a probability of 0.01.",
        [(3 / 50_000, "3/N is the bound at 95%. For 99%, solve (1 - p)ᴺ = 0.01."), (0.0, "No run proves that p is 0.")],
    )


@exercise("2.4")
def _difference() -> Key:
    system = rt.load_system("rbts")
    before, after = (index("LOLP", system.scaled(load=factor), load="peak") for factor in (1.0, 1.05))
    return Key(
        after - before,
        "Judge each sampled capacity against both loads, and average the difference of the two indicators.",
        [(after, "That is the LOLP at the higher load. Subtract the LOLP at 185 MW.")],
        cv=0.03,
    )
