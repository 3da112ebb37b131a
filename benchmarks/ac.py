"""The AC evaluator beside PYPOWER: agreement, an independent check of each solution, and speed."""

from functools import partial

import numpy as np
from pypower.makeYbus import makeYbus

import reltoolkit as rt
from benchmarks.peers import sample_states
from benchmarks.timing import best_seconds, report
from reltoolkit.evaluators.ac.evaluator import AC, PypowerAC


def violation(system: rt.System, state: rt.StateResult) -> float:
    """The worst breach of an AC equation or limit, in MW, Mvar or percent, by the tables and PYPOWER's Ybus."""
    buses, lines = system.buses.set_index("bus").fillna(0), system.branches
    buses = buses.reindex(
        columns=[*buses, *{"shunt_mvar", "condenser_qmin_mvar", "condenser_qmax_mvar"} - {*buses}], fill_value=0
    )
    bus, branch = np.zeros((len(buses), 13)), np.zeros((len(lines), 13))
    bus[:, 0] = np.arange(len(buses))
    ends = [buses.index.get_indexer(lines[end]) for end in ("from_bus", "to_bus")]
    tap = lines.reindex(columns=["tap_ratio"]).fillna(0)
    branch[:, [0, 1, 2, 3, 4, 8, 10]] = np.column_stack(
        [*ends, lines[["r_pu", "x_pu", "b_pu"]], tap, ~lines["name"].isin(state.down)]
    )
    at_buses, *at_ends = makeYbus(100.0, bus, branch)

    point, on = state.by_bus.fillna(0), state.by_bus["voltage_pu"].notna().to_numpy()
    size = point["voltage_pu"].to_numpy()
    v, served = (
        size * np.exp(1j * np.radians(point["angle_deg"].to_numpy())),
        point["load_mw"] - point["curtailment_mw"],
    )
    load = served * (1 + 1j * (buses["peak_load_mvar"] / buses["peak_load_mw"]).where(buses["peak_load_mw"] > 0, 0))
    # Where a bus has no active load, `generation_mvar` is net of its reactive load.
    made_mvar = point["generation_mvar"] + buses["peak_load_mvar"].where(buses["peak_load_mw"] == 0, 0)
    units = system.units[~system.units["name"].isin(state.down)]
    have = units.groupby("bus")[["capacity_mw", "qmin_mvar", "qmax_mvar"]].sum().reindex(buses.index, fill_value=0)
    shunt = buses["shunt_mvar"] * size**2
    breaches = [
        np.abs(100 * v * (at_buses @ v).conj() - point["generation_mw"] - 1j * point["generation_mvar"] + load),
        *(100 * np.abs(v[end] * (y @ v).conj()) - lines["rating_mva"] for end, y in zip(ends, at_ends, strict=True)),
        -served, -point["curtailment_mw"], -point["generation_mw"], point["generation_mw"] - have["capacity_mw"],
        on * (made_mvar - have["qmax_mvar"] - buses["condenser_qmax_mvar"] - shunt.clip(lower=0)),
        on * (have["qmin_mvar"] + buses["condenser_qmin_mvar"] + shunt.clip(upper=0) - made_mvar),
        100 * on * (size - buses["vmax_pu"]), 100 * on * (buses["vmin_pu"] - size),
    ]  # fmt: skip
    return float(max(np.max(breach) for breach in breaches))


def multiple_outages(system: rt.System, n: int) -> list[list[str]]:
    """Two to five components at once, every one as likely as another, so that branches are out often."""
    rng, names = np.random.default_rng(5), system.components.index
    return [rng.choice(names, rng.integers(2, 6), replace=False).tolist() for _ in range(n)]


def agrees(ours: float, theirs: float) -> bool:
    return abs(ours - theirs) <= max(0.5, 0.01 * theirs)


def main() -> None:
    for name in ("rbts", "rts79"):
        system = rt.load_system(name)
        cases = [[component] for component in system.components.index] + multiple_outages(system, 300)
        ours, theirs = ([rt.evaluate(system, down, network=n) for down in cases] for n in ("ac", "ac-pypower"))
        both = [(a.curtailment_mw, b.curtailment_mw) for a, b in zip(ours, theirs, strict=True) if b.solved]
        print(
            f"{name}: {len(cases)} states; we solve {sum(s.solved for s in ours)}, PYPOWER {len(both)}; we agree on "
            f"{sum(agrees(*pair) for pair in both)} of those. "
            f"Largest difference {max(abs(a - b) for a, b in both):.2g} MW; "
            f"worst breach {max(violation(system, state) for state in ours):.2g}.",
            flush=True,
        )

    run = partial(rt.assess, system, "monte-carlo", network="ac", load="peak", rng=1, progress=False)
    result = run(samples=2_000_000)
    print(f"rts79: {result.diagnostics['unsolved']:.0f} of {result.samples:,} sampled states are unsolved.")
    sampled = sample_states(system, 20_000)
    compiled, peer = AC(sampled.grid), PypowerAC(sampled.grid)
    shedding = sampled.take(compiled.shed(sampled).failed)
    for what, states, target in (("sampled at peak", sampled, 200), ("that shed load", shedding, 50)):
        ours, theirs = best_seconds(partial(compiled.shed, states), partial(peer.shed, states.slice(0, 15)), repeats=2)
        report(f"states {what}, store off, against pypower", len(states) / ours, 15 / theirs, "states/s", target)
    print(f"monte-carlo to 2%: {run(cv=0.02).seconds:.1f} s")
    for name in ("rbts-reinforced", "rts79"):
        result = rt.assess(rt.load_system(name), "tssis", network="ac", lead_time=1, cv=0.01, rng=1, progress=False)
        print(f"tssis to 1% on {name}: {result.seconds:.1f} s")
