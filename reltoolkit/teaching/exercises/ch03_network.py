"""The keys of chapter 03."""

import reltoolkit as rt
from reltoolkit.teaching.exercises.marking import Key, exercise, index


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
