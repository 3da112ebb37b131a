"""The keys of chapter 10."""

import reltoolkit as rt
from reltoolkit.teaching.exercises.marking import Key, exercise


@exercise("10.1")
def _drop_by_hand() -> Key:
    return Key(
        100 * 0.1 * 0.95 / 0.05,
        "Solve (rP + xQ) / V₂ = 0.1 for P, with Q = 0 and V₂ = 0.95, and turn per unit into MW.",
        [(200.0, "The drop is divided by V₂, which is 0.95 at the limit.")],
    )


@exercise("10.2")
def _capacitor() -> Key:
    system = rt.load_system("rts79")
    buses = system.tables["buses"]
    buses.loc[buses["bus"] == 3, "shunt_mvar"] = 20
    before, after = (
        rt.evaluate(s, ["L27"], network="ac").curtailment_mw for s in (system, system.replace(buses=buses))
    )
    return Key(
        after,
        "A capacitor is a positive shunt_mvar. Change a copy of rts79.buses, and pass it to rts79.replace().",
        [(before, "Nothing has changed. rts79.buses is a copy, so pass it back with rts79.replace(buses=...).")],
    )


@exercise("10.3")
def _emergency_limits() -> Key:
    system = rt.load_system("rbts")

    def critical(lowest: float) -> frozenset[str]:
        relaxed = system.replace(buses=system.tables["buses"].assign(vmin_pu=lowest))
        return frozenset(n for n in system.components.index if rt.evaluate(relaxed, [n], network="ac").curtailment_mw)

    return Key(
        critical(0.9),
        "Set the column vmin_pu of the buses, and evaluate each component's outage with network='ac'.",
        [(critical(0.97), "Those are the outages under the normal limits.")],
    )
