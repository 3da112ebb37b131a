"""The keys of chapters 01 to 03."""

from typing import Any

import pandas as pd

import reltoolkit as rt
from reltoolkit.teaching.exercises.marking import Key, exercise


def index(name: str, system: rt.System, method: Any = "exact", **options: Any) -> float:
    return rt.assess(system, method, **options)[name].value


def _four_units(load_mw: float) -> rt.System:
    units = {"name": ["G"], "count": [4], "capacity_mw": [25], "forced_outage_rate": [0.05], "mttr_h": [50]}
    return rt.System(pd.DataFrame(units), load=[load_mw])


@exercise("1.1")
def _lolp_by_hand() -> Key:
    return Key(
        index("LOLP", _four_units(75)),
        "Load is lost when two or more of the four units are out. Use the binomial distribution.",
        [(index("LOLP", _four_units(76)), "With one unit out, 75 MW meets 75 MW. That is a success.")],
    )


@exercise("1.2")
def _duration_by_hand() -> Key:
    return Key(
        index("LOLD", _four_units(75)),
        "LOLD is LOLP over the entries an hour. The way back to success is a repair from exactly two units out.",
        [(50.0, "That is one unit's repair time. With two units out, whichever returns first ends the shortage.")],
    )


@exercise("1.3")
def _load_growth() -> Key:
    system = rt.load_system("rts79")

    def highest_peak(name: str, target: float) -> float:
        low, high = 0.5, 1.0
        for _ in range(14):
            middle = (low + high) / 2
            low, high = (middle, high) if index(name, system.scaled(load=middle)) <= target else (low, middle)
        return low * system.peak_load_mw

    return Key(
        highest_peak("LOLE", 2.4),
        "LOLE rises with the load, so bisect on the factor in rts79.scaled(load=factor), and answer in MW.",
        [(highest_peak("LOLE_DAILY", 0.1), "That meets 0.1 days on daily peaks, which is a stricter rule than 2.4 h.")],
        tolerance=0.002,
    )


@exercise("1.4")
def _smaller_units() -> Key:
    system = rt.load_system("rts79")
    small: dict[str, Any] = {"bus": 18, "capacity_mw": 100, "forced_outage_rate": 0.12, "count": 8}
    return Key(
        index("LOLE", system.without("G22", "G23").with_unit("S", **small)),
        "Remove G22 and G23 with without(), then add the new units with with_unit(..., count=8).",
        [(index("LOLE", system.with_unit("S", **small)), "G22 and G23 are still in your system.")],
    )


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


@exercise("3.1")
def _triangle() -> Key:
    direct, around = 0.1, 0.1 + 0.2
    return Key(
        120 - 60 * (direct + around) / around,
        "The two paths share the power in inverse proportion to their reactances. Find the first to reach 60 MW.",
        [
            (30.0, "That holds for three equal reactances. The long way round now has 0.3 pu."),
            (0.0, "That is transport."),
        ],
    )


@exercise("3.2")
def _single_outages() -> Key:
    system = rt.load_system("rbts").scaled(load=1.1)

    def critical(network: str) -> frozenset[str]:
        return frozenset(n for n in system.components.index if rt.evaluate(system, [n], network=network).curtailment_mw)

    return Key(
        critical("dc"),
        "Loop over system.components.index, and keep the names for which rt.evaluate gives a curtailment.",
        [
            (critical("copperplate"), "Those are the units. Try the branches too."),
            (frozenset({"L9"}), "Raise the load by 10%."),
        ],
    )


@exercise("3.3")
def _second_circuit() -> Key:
    def at_bus_6(name: str, load: str) -> float:
        return float(rt.assess(rt.load_system(name), "enumeration", load=load).by_bus.loc[6, "EENS"])

    return Key(
        at_bus_6("rbts-reinforced", "hourly"),
        "Add the branch with with_branch(), run 'enumeration' with the hourly load, and read by_bus.loc[6, 'EENS'].",
        [(at_bus_6("rbts", "hourly"), "That is bus 6 without the second circuit.")],
        tolerance=0.01,
    )


@exercise("3.4")
def _losses() -> Key:
    system = rt.load_system("rts79")
    return Key(
        index("LOLP", system.scaled(load=1.02), load="peak"),
        "Return max(1.02 × load - capacity, 0) for each state, summing bus_load_mw and bus_capacity_mw over axis 1.",
        [
            (
                index("LOLP", system, load="peak"),
                "That is the lossless copper plate. Is your evaluator passed as network=?",
            )
        ],
        cv=0.01,
    )
