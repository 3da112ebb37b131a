"""Synthetic power systems that are awkward for rare-event samplers. `benchmarks.judge.truth` gives their exact indices.

Each has a fleet of unlike units at bus 1, a few units elsewhere, and 24 hours. It is tuned so that three ways to
fail share the risk:

- "fleet": too much of the fleet is out;
- "local": every branch is in, but the network cannot make up for the units that are out, even with the whole fleet;
- "branch": what the outages of branches add.
"""

import itertools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq

import reltoolkit as rt
from benchmarks import judge

HOURS = np.arange(24)

COMMONEST_LOLP, RAREST_LOLP = 1e-2, 1e-9
SMALLEST_FLEET, LARGEST_FLEET = 10, 3000

FLEET_SHARE = 0.25
"""The part of the LOLP that is left to the fleet alone. Outages of the other units raise it to about a third."""

DECADES_AN_OUTAGE = 2.5
"""The network withstands one more unit's outage for each such fall in LOLP, which keeps outage rates plausible."""

EXPORTED = 0.6
"""The part of a stranded plant that its branches are rated to carry: losing one of its units then matters little."""

WORST_BRANCH = 0.02
"""The highest unavailability of a branch. One that does little harm gets this."""

UNIT_FACTORS = np.geomspace(1e-5, 5, 120)
"""The factors tried on the outage rates of the units away from bus 1. The last keeps them under 0.3."""

TUNING_ROUNDS = 12
"""Each round halves the error in the logarithm of a branch's outage rate."""


class Layout(NamedTuple):
    failing: list[tuple[int, int]]  # branches that can fail
    perfect: list[tuple[int, int]]  # branches that never do
    unit_buses: list[int]  # one entry for each unit away from bus 1
    stranded: int | None = None  # a bus with a large plant and no load


LAYOUTS = {
    "pocket": [
        Layout([], [(1, 2)], [2, 2, 2, 2, 2]),
        Layout([(1, 2)], [(1, 3)], [2, 2, 2, 3, 3, 3]),
        Layout([(2, 3)], [(1, 2)], [2, 2, 3, 3, 3]),
    ],
    "spur": [
        Layout([(2, 3), (2, 4)], [(1, 2)], [2, 2, 2, 3]),
        Layout([(1, 2), (3, 4), (4, 5)], [(1, 3), (2, 3)], [2, 2, 4, 4, 4]),
    ],
    "double": [
        Layout([(1, 2), (1, 2)], [], [2, 2, 2, 2]),
        Layout([(1, 2), (1, 2), (2, 3), (2, 3)], [], [2, 3, 3, 3]),
        Layout([(1, 2), (1, 2), (3, 4), (3, 4)], [(1, 3)], [2, 2, 2, 3, 3, 3]),
    ],
    "stranded": [
        Layout([(1, 2), (1, 2)], [(1, 3)], [2, 2, 3, 3, 3], stranded=2),
        Layout([(1, 2), (2, 3), (3, 4)], [(1, 3)], [2, 2, 4, 4, 4], stranded=2),
    ],
    "mesh": [
        Layout([(1, 2), (1, 3), (2, 3)], [], [2, 2, 3, 3, 3]),
        Layout([(1, 2), (2, 3), (3, 4)], [(1, 4), (2, 4)], [3, 3, 3, 4, 4]),
        Layout([(1, 2), (2, 4), (3, 5)], [(1, 3), (2, 3), (4, 5), (1, 5)], [2, 4, 4, 4, 5]),
    ],
    "mixed": [
        Layout([(1, 2), (1, 2), (4, 5)], [(1, 3), (2, 4), (3, 4), (3, 6)], [4, 4, 4, 6, 6], stranded=6),
        Layout([(1, 3), (2, 6), (4, 5)], [(1, 2), (2, 3), (3, 4), (2, 4)], [5, 5, 5, 6, 6], stranded=6),
    ],
}


@dataclass(frozen=True)
class Case:
    system: rt.System
    kind: str
    shares: dict[str, float]  # of the LOLP, by way to fail


class Plan(NamedTuple):
    kind: str
    layout: Layout
    lolp: float
    fleet_size: int
    own_peaks: bool
    costs: bool
    wind: bool
    derated: bool
    maintenance: bool
    common_mode: bool


def awkward(seed: int) -> Case:
    """The synthetic system of a seed from 0 up. Any 60 seeds in a row cover the kinds, sizes and rarities evenly."""
    rng = np.random.default_rng(seed)
    plan = plan_of(seed)
    fleet = draw_fleet(plan, rng)
    table = judge.outage_table([judge.component(row) for row in fleet.to_dict("records")])

    peaks = draw_peaks(plan, fleet, table, rng)
    shapes = draw_shapes(plan, len(peaks), rng)
    units = draw_local_units(plan, peaks, rng)
    timetables = draw_timetables(plan, units, rng)
    available = available_mw(units, timetables)
    branches = draw_branches(plan, units, available, shapes * peaks, rng)

    if plan.own_peaks:
        # Bus 1 swings no more than the others together, or a large fleet would be at risk in one hour only.
        swing = (shapes[:, 0] - 1) * peaks.sum()
        shapes[:, 0] = 1 + swing / max(fleet["capacity_mw"].sum(), peaks.sum())
    support = local_output(plan, units, available, np.inf).sum(axis=1)
    spare_mw = fleet["capacity_mw"].sum() + support - shapes @ peaks
    peaks[0] = peak_at_bus_1(spare_mw, shapes[:, 0], table, FLEET_SHARE * plan.lolp)

    tables = {"units": pd.concat([fleet, units], ignore_index=True), "branches": branches, **timetables}
    tables |= load_tables(plan, peaks, shapes, rng) | common_mode_table(plan)
    system, shares = balanced(rt.System(**tables, name=f"synthetic {plan.kind} {seed}"), table, rng)
    return Case(system, plan.kind, shares)


def plan_of(seed: int) -> Plan:
    """The kinds take turns. Each other choice steps around a circle by an irrational angle, which spreads it evenly."""
    turn, position = divmod(seed, len(LAYOUTS))
    kind = list(LAYOUTS)[position]
    layouts = LAYOUTS[kind]
    rarity, size, *choices = (seed * np.sqrt([3, 2, 5, 7, 11, 13, 19, 29])) % 1
    lolp = COMMONEST_LOLP * (RAREST_LOLP / COMMONEST_LOLP) ** rarity
    fleet_size = round(SMALLEST_FLEET * (LARGEST_FLEET / SMALLEST_FLEET) ** size)
    return Plan(kind, layouts[turn % len(layouts)], lolp, fleet_size, *(bool(choice > 0.5) for choice in choices))


# Units and loads


def draw_fleet(plan: Plan, rng: np.random.Generator) -> pd.DataFrame:
    """Many small units and a few large ones, each with its own outage data."""
    count = plan.fleet_size
    large = rng.random(count) < 0.1
    fleet = pd.DataFrame(
        {
            "name": [f"F{number + 1}" for number in range(count)],
            "bus": 1,
            "capacity_mw": np.where(large, rng.integers(60, 121, count), rng.integers(5, 41, count)),
            "forced_outage_rate": rng.uniform(0.005, 0.06, count).round(4),
            "mttr_h": rng.uniform(10, 100, count).round(1),
        }
    )
    return with_derating(fleet, large) if plan.derated else fleet


def with_derating(units: pd.DataFrame, chosen: np.ndarray) -> pd.DataFrame:
    """The `chosen` units also run at about half their capacity, as often as they are out, for shorter spells."""
    return units.assign(
        derated_capacity_mw=(units["capacity_mw"] // 2).where(chosen),
        derated_probability=units["forced_outage_rate"].where(chosen),
        derated_mttr_h=(units["mttr_h"] / 2).where(chosen),
    )


def draw_peaks(plan: Plan, fleet: pd.DataFrame, table: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The peak MW of each bus but the first. Together they are of the size of the fleet's reserve."""
    layout = plan.layout
    outage_mw = np.argmax(judge.tail_sums(table) < FLEET_SHARE * plan.lolp)
    reserve_mw = outage_mw - table @ np.arange(len(table))
    firm_mw = fleet["capacity_mw"].sum() - outage_mw

    weights = rng.uniform(0.4, 1, np.max(layout.failing + layout.perfect))
    weights[0] = 0
    if layout.stranded:
        weights[layout.stranded - 1] = 0
    return (weights / weights.sum() * min(reserve_mw, firm_mw / 2)).round(3)


def draw_shapes(plan: Plan, n_buses: int, rng: np.random.Generator) -> np.ndarray:
    """Each bus's load by hour, as a part of its peak. The noise keeps loads from tying with capacities."""
    count = n_buses if plan.own_peaks else 1
    peak_hour = rng.uniform(0, len(HOURS), count)
    wave = np.cos(2 * np.pi * (HOURS[:, None] - peak_hour) / len(HOURS))
    shapes = 1 + rng.uniform(0.1, 0.3, count) * wave + rng.normal(0, 0.015, wave.shape)
    return shapes / shapes.max(axis=0) * np.ones(n_buses)


def draw_local_units(plan: Plan, peaks: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    """The units away from bus 1. They can serve most of their own bus; a stranded plant could serve all the buses."""
    bus = np.array(plan.layout.unit_buses)
    count = len(bus)
    plant_mw = np.where(bus == plan.layout.stranded, peaks.sum(), 0.8 * peaks[bus - 1])
    capacity_mw = plant_mw / np.bincount(bus)[bus] * rng.uniform(0.7, 1.3, count)
    units = pd.DataFrame(
        {
            "name": [f"G{number + 1}" for number in range(count)],
            "bus": bus,
            "capacity_mw": capacity_mw.round(2),
            "forced_outage_rate": rng.uniform(0.015, 0.06, count).round(4),
            "mttr_h": rng.uniform(5, 60, count).round(1),
        }
    )
    if plan.wind:
        units["series"] = ["wind"] + [None] * (count - 1)
    return with_derating(units, np.arange(count) == count - 1) if plan.derated else units


def draw_timetables(plan: Plan, units: pd.DataFrame, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
    """The wind of the first local unit, and the maintenance of the second."""
    tables = {}
    if plan.wind:
        breeze = np.cumsum(rng.normal(0, 0.5, len(HOURS)))
        tables["series"] = pd.DataFrame({"wind": np.sin(breeze) ** 2})
    if plan.maintenance:
        spell = {"name": units["name"][1], "start_h": rng.integers(0, 18), "duration_h": rng.integers(2, 7)}
        tables["maintenance"] = pd.DataFrame([spell])
    return tables


def available_mw(units: pd.DataFrame, timetables: dict[str, pd.DataFrame]) -> np.ndarray:
    """By hour and local unit, with no forced outage."""
    available = np.tile(units["capacity_mw"], (len(HOURS), 1))
    if "series" in timetables:
        available[:, 0] *= timetables["series"]["wind"].to_numpy()
    if "maintenance" in timetables:
        spell = timetables["maintenance"].iloc[0]
        available[spell["start_h"] : spell["start_h"] + spell["duration_h"], 1] = 0
    return available


def local_output(plan: Plan, units: pd.DataFrame, available: np.ndarray, ceiling: np.ndarray | float) -> np.ndarray:
    """MW by hour and bus: up to the `ceiling`, or at a stranded plant, up to what its branches are rated for."""
    layout = plan.layout
    at_bus = np.eye(np.max(layout.failing + layout.perfect))[units["bus"] - 1]
    is_stranded = np.arange(at_bus.shape[1]) + 1 == layout.stranded
    export_mw = EXPORTED * units["capacity_mw"].to_numpy() @ at_bus
    return np.minimum(available @ at_bus, np.where(is_stranded, export_mw, ceiling))


def peak_at_bus_1(spare_mw: np.ndarray, shape: np.ndarray, table: np.ndarray, lolp: float) -> float:
    """The peak at which the fleet's outages alone give about `lolp`, if each hour has `spare_mw` for bus 1."""
    tail = judge.tail_sums(table)

    def excess_risk(peak_mw: float) -> float:
        margin_mw = spare_mw - peak_mw * shape
        return np.interp(margin_mw + 0.5, np.arange(len(tail)), tail).mean() - lolp

    return round(brentq(excess_risk, 0, spare_mw.max()), 3)


def load_tables(plan: Plan, peaks: np.ndarray, shapes: np.ndarray, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
    """The buses and their load. Costs are few, so that some buses tie."""
    buses = pd.DataFrame({"bus": np.arange(len(peaks)) + 1, "peak_load_mw": peaks})
    if plan.costs:
        buses["iear_dollar_per_kwh"] = rng.choice([2.5, 4.1, 6.3, 9.7], len(peaks))
    if plan.own_peaks:
        return {"buses": buses, "load": pd.DataFrame(shapes * peaks, columns=buses["bus"].map(str).tolist())}
    return {"buses": buses, "load": pd.DataFrame({"load_pu": shapes[:, 0]})}


# The network


def draw_branches(
    plan: Plan, units: pd.DataFrame, available: np.ndarray, load: np.ndarray, rng: np.random.Generator
) -> pd.DataFrame:
    """Branches that just withstand a few local units' outages. The rarer the loss of load, the more they withstand."""
    layout = plan.layout
    ends = np.array(layout.failing + layout.perfect)
    identity = np.eye(load.shape[1])
    incidence = identity[ends[:, 0] - 1] - identity[ends[:, 1] - 1]
    reactance = rng.uniform(0.05, 0.4, len(ends)).round(3)

    def highest_flows(susceptance: np.ndarray, units_out: tuple[int, ...]) -> np.ndarray:
        working = ~np.isin(np.arange(len(units)), units_out)
        injection = local_output(plan, units, available * working, load) - load
        per_angle = susceptance[:, None] * incidence[:, 1:]  # bus 1 is the slack
        angles = np.linalg.solve(incidence[:, 1:].T @ per_angle, injection[:, 1:].T)
        return np.abs(per_angle @ angles).max(axis=1)

    largest_plant = np.bincount(layout.unit_buses).max()
    withstood = min(int(-np.log10(plan.lolp) / DECADES_AN_OUTAGE), largest_plant - 1 - plan.maintenance)
    outages = [out for count in range(withstood + 1) for out in itertools.combinations(range(len(units)), count)]
    flows = [highest_flows(1 / reactance, out) for out in outages]
    if plan.kind == "double":
        # Either circuit is enough while the units are up.
        flows += [highest_flows((np.arange(len(ends)) != out) / reactance, ()) for out in range(len(layout.failing))]

    return pd.DataFrame(
        {
            "name": [f"L{number + 1}" for number in range(len(ends))],
            "from_bus": ends[:, 0],
            "to_bus": ends[:, 1],
            "x_pu": reactance,
            "rating_mva": (np.max(flows, axis=0) * rng.uniform(1.01, 1.05, len(ends))).round(4),
            "forced_outage_rate": [WORST_BRANCH] * len(layout.failing) + [0.0] * len(layout.perfect),
            "mttr_h": rng.uniform(4, 24, len(ends)).round(1),
        }
    )


def common_mode_table(plan: Plan) -> dict[str, pd.DataFrame]:
    """The first two branches share their towers, if both can fail."""
    if not plan.common_mode or len(plan.layout.failing) < 2:
        return {}
    towers = {"name": "towers", "branch_a": "L1", "branch_b": "L2", "forced_outage_rate": WORST_BRANCH, "mttr_h": 16}
    return {"common_mode": pd.DataFrame([towers])}


# Sharing out the risk


def balanced(system: rt.System, table: np.ndarray, rng: np.random.Generator) -> tuple[rt.System, dict[str, float]]:
    """The system with outage rates at which each way to fail matters, and each way's share of the LOLP.

    Which states lose load does not depend on the outage rates, so the judge is asked only once.
    """
    _, rest = judge.split(system)
    units = [part for part in rest if part.capacity_mw[judge.UP] > 0]
    branches = rest[len(units) :]
    edges = judge.losses(system, rest, table)[0][..., 0, :]
    intact = (..., *[judge.UP] * len(branches))
    risk = judge.chance(edges, table).mean(axis=-1)  # the LOLP of each state of the rest
    local_risk = (edges[..., 0] == 0).mean(axis=-1)[intact]
    fleet_risk = risk[intact] - local_risk

    factor = unit_factor(units, local_risk, fleet_risk * rng.uniform(0.5, 2))
    units = [scaled(unit, factor) for unit in units]
    local = float(judge.expectation(local_risk, units))
    fleet = float(judge.expectation(fleet_risk, units))
    risk_by_branches = judge.expectation(risk, units)
    branches = tuned_branches(branches, risk_by_branches, fleet * rng.uniform(0.5, 2))
    lolp = float(judge.expectation(risk_by_branches, branches))

    shares = {"fleet": fleet / lolp, "local": local / lolp, "branch": 1 - (fleet + local) / lolp}
    return with_probabilities(system, units + branches), shares


def scaled(part: judge.Component, factor: float) -> judge.Component:
    """The component with its outages `factor` times as likely, to three digits so that every platform agrees."""
    outages = [float(f"{probability * factor:.3g}") for probability in part.probability[judge.OUT :]]
    return part._replace(probability=np.array([1 - sum(outages), *outages]))


def unit_factor(units: list[judge.Component], risk: np.ndarray, wanted: np.ndarray) -> float:
    """The factor on the units' outage rates that brings the means of two risks closest. It is 1 if `risk` is nil."""

    def mismatch(factor: float) -> float:
        trial = [scaled(unit, factor) for unit in units]
        return abs(np.log(judge.expectation(risk, trial) / judge.expectation(wanted, trial)))

    return min(UNIT_FACTORS, key=mismatch) if risk.any() else 1.0


def tuned_branches(branches: list[judge.Component], risk: np.ndarray, wanted: float) -> list[judge.Component]:
    """The branches with outage rates at which each adds an equal part of the `wanted` risk, where it can."""
    branches = list(branches)
    for _ in range(TUNING_ROUNDS):
        for axis, branch in enumerate(branches):
            others = branches[:axis] + branches[axis + 1 :]
            harm = float(judge.expectation(risk.take(judge.OUT, axis) - risk.take(judge.UP, axis), others))
            ideal = min(wanted / len(branches) / harm, WORST_BRANCH) if harm > 0 else WORST_BRANCH
            # Half a step lets the two circuits of a pair settle together.
            branches[axis] = scaled(branch, np.sqrt(ideal / branch.probability[judge.OUT]))
    return branches


def with_probabilities(system: rt.System, components: list[judge.Component]) -> rt.System:
    """The system with the outage probabilities of `components`."""
    tables: dict[str, Any] = system.tables
    for kind in tables.keys() & {"units", "branches", "common_mode"}:
        table = tables[kind]
        for part in components:
            own = table["name"] == part.name
            table.loc[own, "forced_outage_rate"] = part.probability[judge.OUT]
            if len(part.probability) > judge.DERATED and own.any():
                table.loc[own, "derated_probability"] = part.probability[judge.DERATED]
    return system.replace(**tables)
