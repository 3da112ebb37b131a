"""The keys of chapter 04."""

import math

import reltoolkit as rt
from reltoolkit.teaching.exercises.marking import Key, exercise, index


@exercise("4.1")
def _timeline_by_hand() -> Key:
    return Key(
        20 * 2.5 + 70 * 1.0 + 20 * 0.5,
        "Draw the capacity from 0 to 10 h. It is short by 20 MW at first, by 70 MW for an hour, then by 20 MW again.",
        [(20 * 4.0, "From 5.5 h to 6.5 h unit A is down as well, and the shortfall is 70 MW.")],
    )


@exercise("4.2")
def _calm_years() -> Key:
    system = rt.load_system("rts79")
    result = rt.assess(system, rt.Sequential(keep_years=True), network="copperplate", samples=200_000, rng=42)
    calm = float((result.table("years")["LOLE"] == 0).mean())
    return Key(
        rt.Estimate(calm, math.sqrt(calm * (1 - calm) / result.samples), ""),
        "Use Sequential(keep_years=True), and count the rows of table('years') with LOLE equal to 0.",
        [(math.exp(-index("LOLF", system)), "exp(-LOLF) assumes independent events. They come in clusters.")],
        cv=0.02,
    )


@exercise("4.3")
def _faster_repairs() -> Key:
    system = rt.load_system("rts79")
    faster = system.replace(units=system.units.assign(mttr_h=system.units["mttr_h"] / 2))
    return Key(
        index("LOLF", faster),
        "Halve the column mttr_h of the units, keep forced_outage_rate, and use the copper plate.",
        [(2 * index("LOLF", system), "Only the entries by a failure double. Those by a step of the load do not.")],
        cv=0.02,
    )


@exercise("4.4")
def _december() -> Key:
    result = rt.assess(rt.load_system("rts79"), "exact")
    months = result.table("by_month")
    return Key(
        months.loc[12, "EENS"] / result["EENS"].value,
        "Divide row 12 of table('by_month') by the year's EENS. Answer with a fraction, not a percentage.",
        [(months.loc[12, "LOLE"] / result["LOLE"].value, "That is December's share of LOLE, not of EENS.")],
    )
