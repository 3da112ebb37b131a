"""Exact DC indices of a system with a large fleet at bus 1, by a route that shares no computation with the package.

The *fleet* is the units at bus 1 that have no series and no maintenance. Their sizes are whole MW, so a convolution
gives the law of x, the MW that the fleet has out. The *rest* is every other component that can fail, and all its
states are listed. A *situation* is a state of the rest in one hour.

In each situation, curtailment is piecewise linear in x. Each piece is one optimal basis of the shedding LP. A basis
stays optimal wherever it is feasible, so one solution by HiGHS gives a piece of many situations at once.

The judge reads only the system's tables. Buses are numbered from 1, in order. Outage data are `forced_outage_rate`
and `mttr_h`. The load is `load_pu` or a column a bus. Ratings are finite. Scenarios, monthly series and storage are
not modelled, and maintenance is in hours.
"""

import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import highspy
import numpy as np
import pandas as pd
from scipy.linalg import expm

if TYPE_CHECKING:
    import reltoolkit as rt
    from benchmarks.awkward import Case

LOSS_OF_LOAD_MW = 1e-6
"""Curtailment up to this is no loss of load, by docs/definitions.md."""

DROPPED = 1e-24
"""At most this much of the fleet's far tail is left out. It shortens the table of 3,000 units tenfold."""

SOLVER_TOLERANCE = 1e-9
"""HiGHS's tolerances. A reduced cost or a slope below this is rounding."""

SLACK_MW = 1e-8
"""A basis may break a bound by this much: more than HiGHS allows, and far less than a loss of load."""

PANELS, NODES = (0.0, 0.6, 1.0), 7
"""Of the Gauss-Legendre rule over a lead time, which should be no longer than a few repair times."""

UP, OUT, DERATED = 0, 1, 2
"""The levels of a component."""


def truth(case: "Case") -> dict[str, Any]:
    """LOLP, EPNS (MW) and LOLF (occurrences a period); the same `by_bus`; and a bound on the probability `dropped`."""
    figures = indices(case.system, *split(case.system))
    has_load = bus_loads(case.system).max(axis=0) > 0
    by_bus = figures.iloc[1:].rename_axis("bus")[has_load]
    return {**figures.iloc[0].to_dict(), "by_bus": by_bus, "dropped": DROPPED}


def truth_within(system: "rt.System", lead_time: float) -> dict[str, float]:
    """LOLP, EPNS and LOLF of a system with one hour of load, from a start with everything in service.

    Entries less exits are the rise in P(loss). Entries plus exits are what `indices` counts, twice, if each outage has
    the mean of its two flows.
    """
    fleet, rest = split(system)

    def at(hours: float) -> pd.Series:
        return indices(system, *([part.after(hours) for part in parts] for parts in (fleet, rest))).iloc[0]

    x, w = np.polynomial.legendre.leggauss(NODES)
    mean = 0.0 * at(lead_time)
    for start, stop in itertools.pairwise(PANELS):
        for position, weight in zip(start + (stop - start) * (1 + x) / 2, (stop - start) * w / 2, strict=True):
            mean += weight * at(position * lead_time)
    rise = at(lead_time)["LOLP"] - at(0.0)["LOLP"]
    return {"LOLP": mean["LOLP"], "EPNS": mean["EPNS"], "LOLF": mean["LOLF"] * lead_time + rise / 2}


def indices(system: "rt.System", fleet: list["Component"], rest: list["Component"]) -> pd.DataFrame:
    """One row for the system, and then one a bus."""
    table = outage_table(fleet)
    edges, expected_mw = losses(system, rest, table)

    entries = fleet_entries(edges, straddling_flows(fleet, table)) + hour_entries(edges, table)
    return pd.DataFrame(
        {
            "LOLP": expectation(chance(edges, table), rest).mean(axis=0),
            "EPNS": expectation(expected_mw, rest).mean(axis=0),
            "LOLF": (expectation(entries, rest) + rest_entries(edges, rest, table)).sum(axis=0),
        }
    )


# Components


class Component(NamedTuple):
    """Each array has one entry a level. Every outage begins from UP, and ends there."""

    name: str
    probability: np.ndarray
    repair_rate: np.ndarray  # per hour
    capacity_mw: np.ndarray

    @property
    def lost_mw(self) -> np.ndarray:
        return np.rint(self.capacity_mw[UP] - self.capacity_mw).astype(int)

    def after(self, hours: float) -> "Component":
        """So long after it was up. Its `repair_rate` then gives the mean of the flows into and out of each outage."""
        failure_rate = self.probability * self.repair_rate / self.probability[UP]
        generator = np.diag(-self.repair_rate)
        generator[:, UP] = self.repair_rate
        generator[UP] = failure_rate
        generator[UP, UP] = -failure_rate.sum()
        probability = expm(generator * hours)[UP]
        flow = (probability[UP] * failure_rate + probability * self.repair_rate) / 2
        rate = np.divide(flow, probability, out=np.zeros(len(flow)), where=probability > 0)
        return self._replace(probability=probability, repair_rate=rate)


def component(row: dict[str, Any]) -> Component:
    """The component that a row of units, branches or common-mode events describes."""
    outages = [(row["forced_outage_rate"], 1 / row["mttr_h"], 0.0)]
    if row.get("derated_probability", 0) > 0:
        outages.append((row["derated_probability"], 1 / row["derated_mttr_h"], row["derated_capacity_mw"]))
    availability = 1 - sum(outage[0] for outage in outages)
    up = (availability, 0.0, row.get("capacity_mw", 0.0))
    return Component(row["name"], *np.array([up, *outages]).T)


def records(system: "rt.System", table: str) -> list[dict[str, Any]]:
    return system.tables.get(table, pd.DataFrame()).to_dict("records")


def split(system: "rt.System") -> tuple[list[Component], list[Component]]:
    """The fleet and the rest. A component that never fails is in neither."""
    maintained = {row["name"] for row in records(system, "maintenance")}
    fleet, rest = [], []
    for row in records(system, "units") + records(system, "branches") + records(system, "common_mode"):
        if not (row["forced_outage_rate"] > 0 or row.get("derated_probability", 0) > 0):
            continue
        part = component(row)
        steady = pd.isna(row.get("series")) and row["name"] not in maintained
        whole_mw = (part.capacity_mw % 1 == 0).all()
        if int(row.get("bus", 0)) == 1 and steady and whole_mw:
            fleet.append(part)
        else:
            rest.append(part)
    return fleet, rest


def expectation(values: np.ndarray, components: list[Component]) -> np.ndarray:
    """The mean over the leading axes of `values`, which are the levels of `components`."""
    for part in components:
        values = np.tensordot(part.probability, values, axes=1)
    return values


# The fleet


def outage_table(fleet: list[Component]) -> np.ndarray:
    """P(x MW are out), from 0 up to where Bernstein's inequality leaves at most `DROPPED`."""
    mean = sum(unit.probability @ unit.lost_mw for unit in fleet)
    variance = sum(unit.probability @ unit.lost_mw**2 for unit in fleet)  # an upper bound
    sizes = [unit.lost_mw[OUT] for unit in fleet]
    exponent = -np.log(DROPPED)
    skew = exponent * max(sizes) / 3
    deepest = min(mean + skew + np.sqrt(skew**2 + 2 * exponent * variance), sum(sizes))

    nothing_out = np.zeros(int(deepest) + 1)
    nothing_out[0] = 1.0
    return convolved(nothing_out, fleet)


def convolved(table: np.ndarray, units: list[Component]) -> np.ndarray:
    """The table with `units` added. It only adds positive terms, so the far tail keeps all its digits."""
    for unit in units:
        before = table
        table = np.zeros(len(before))
        for probability, mw in zip(unit.probability, unit.lost_mw, strict=True):
            table[mw:] += probability * before[: len(before) - mw]
    return table


def tables_of_others(table: np.ndarray, units: list[Component]) -> Iterator[np.ndarray]:
    """For each unit in turn, `table` with all the other units added. Halving takes n log n steps, not n²."""
    if len(units) == 1:
        yield table
        return
    half = len(units) // 2
    yield from tables_of_others(convolved(table, units[half:]), units[:half])
    yield from tables_of_others(convolved(table, units[:half]), units[half:])


def straddling_flows(fleet: list[Component], table: np.ndarray) -> np.ndarray:
    """At [gap, a]: how often, per hour, one outage takes x from below a to a + gap or more."""
    largest = max(unit.lost_mw[OUT] for unit in fleet)
    nothing_out = np.zeros(len(table))
    nothing_out[0] = 1.0

    jumps = np.zeros((largest + 1, len(table)))  # at [mw, x]: from x to x + mw, which is as often as back
    for unit, others in zip(fleet, tables_of_others(nothing_out, fleet), strict=True):
        for mw, frequency in zip(unit.lost_mw, unit.probability * unit.repair_rate, strict=True):
            jumps[mw] += frequency * others
    at_least = tail_sums(jumps)

    flows = np.zeros((largest + 1, len(table) + 1))
    for gap in reversed(range(largest)):
        flows[gap, 1:] = at_least[gap + 1] + flows[gap + 1, :-1]
    flows[:, -1] = 0.0  # the end of the table is no real edge
    return flows


def tail_sums(values: np.ndarray) -> np.ndarray:
    """The sum from each row to the last, and then a row of zeros."""
    padded = np.concatenate([values, np.zeros_like(values[:1])])
    return np.cumsum(padded[::-1], axis=0)[::-1]


# Probability and frequency
#
# The x at which load is lost are given by sorted *edges*: from the first up to the second, from the third up to the
# fourth, and so on. The axes of `edges` are: each component of the rest, the hour, the place, and the edge. Place 0
# is the system, and place b is bus b.
#
# The outages form a reversible chain. So between two states of which just one loses load, the entries into loss of
# load are as frequent as the repairs, whether it is the failure or the repair that does the harm.


def chance(edges: np.ndarray, table: np.ndarray) -> np.ndarray:
    """The probability that x is in the set."""
    tail = tail_sums(table)
    return (tail[edges[..., 0::2]] - tail[edges[..., 1::2]]).sum(axis=-1)


def chance_of_just_one(edges: np.ndarray, other_edges: np.ndarray, table: np.ndarray) -> np.ndarray:
    """The probability that x is in one of two sets, and not in both. That set has the edges of the two."""
    return chance(np.sort(np.concatenate([edges, other_edges], axis=-1)), table)


def hour_entries(edges: np.ndarray, table: np.ndarray) -> np.ndarray:
    """Entries by the step of the hour. Around the period, half of all changes are entries."""
    hour_before = np.roll(edges, 1, axis=-3)
    return chance_of_just_one(edges, hour_before, table) / 2


def rest_entries(edges: np.ndarray, rest: list[Component], table: np.ndarray) -> np.ndarray:
    """Entries by a failure or a repair in the rest, by hour and place."""
    entries = np.zeros(edges.shape[-3:-1])
    for axis, part in enumerate(rest):
        others = rest[:axis] + rest[axis + 1 :]
        for level in range(OUT, len(part.probability)):
            matters = chance_of_just_one(edges.take(UP, axis), edges.take(level, axis), table)
            entries += part.probability[level] * part.repair_rate[level] * expectation(matters, others)
    return entries


def fleet_entries(edges: np.ndarray, flows: np.ndarray) -> np.ndarray:
    """Entries by a failure or a repair in the fleet: the jumps of x over an odd number of edges.

    A jump over k edges straddles k single edges, k − 1 runs of two, and so on; and k − 2(k − 1) + 2(k − 2) − ... is
    1 if k is odd, and 0 if it is even.
    """
    entries = np.zeros(edges.shape[:-1])
    count = edges.shape[-1]
    for apart in range(count):
        first = edges[..., : count - apart]
        gap = np.minimum(edges[..., apart:] - first, len(flows) - 1)
        weight = 2 * (-1) ** apart if apart else 1
        entries += weight * flows[gap, first].sum(axis=-1)
    return entries


# Situations


def bus_loads(system: "rt.System") -> np.ndarray:
    """MW by hour and bus."""
    tables = system.tables
    if "load_pu" in tables["load"]:
        return np.outer(tables["load"]["load_pu"], tables["buses"]["peak_load_mw"])
    return tables["load"].rename(columns=int).reindex(columns=tables["buses"]["bus"].map(int), fill_value=0).to_numpy()


def situations(system: "rt.System", rest: list[Component]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One row a situation: each bus's supply with the whole fleet up, each bus's demand, and the live branches."""
    loads = bus_loads(system)
    shape = [len(part.probability) for part in rest] + [len(loads)]
    *levels, hour = np.indices(shape).reshape(len(shape), -1)
    level = {part.name: levels[axis] for axis, part in enumerate(rest)}

    absent = {name: level[name] == OUT for name in level}
    for row in records(system, "maintenance"):
        due = (row["start_h"] <= hour) & (hour < row["start_h"] + row["duration_h"])
        absent[row["name"]] = absent.get(row["name"], False) | due
    for row in records(system, "common_mode"):
        for name in (row["branch_a"], row["branch_b"]):
            absent[name] = absent.get(name, False) | absent.get(row["name"], False)

    supply = np.zeros((len(hour), loads.shape[1]))
    for row in records(system, "units"):
        mw = row["capacity_mw"]
        if row["name"] in level:
            mw = component(row).capacity_mw[level[row["name"]]]
        if pd.notna(row.get("series")):
            mw = mw * system.tables["series"][row["series"]].to_numpy()[hour]
        supply[:, int(row["bus"]) - 1] += np.where(absent.get(row["name"], False), 0.0, mw)

    never = np.zeros(len(hour), bool)
    live = np.column_stack([~(never | absent.get(row["name"], False)) for row in records(system, "branches")])
    return supply, loads[hour], live


def losses(system: "rt.System", rest: list[Component], table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each situation and place: the edges of the x that lose load, and the expected curtailment in MW."""
    supply, demand, live = situations(system, rest)
    n_places = 1 + supply.shape[1]
    tail = tail_sums(table)
    tail_mw = tail_sums(table * np.arange(len(table)))

    expected_mw = np.zeros(len(supply) * n_places)
    owners, ends = [], []
    topology = live @ 2 ** np.arange(live.shape[1])
    for key in np.unique(topology):
        rows = np.flatnonzero(topology == key)
        problem = SheddingProblem(system, live[rows[0]])
        for piece in problem.pieces(supply[rows], demand[rows], len(table)):
            start, stop = where_positive(piece.shed - LOSS_OF_LOAD_MW, piece.slope)
            start = np.maximum(start, piece.start[:, None])
            stop = np.minimum(stop, piece.stop[:, None])
            span, place = np.nonzero(start < stop)
            start, stop = start[span, place], stop[span, place]

            owner = rows[piece.row[span]] * n_places + place
            constant_part = piece.shed[span, place] * (tail[start] - tail[stop])
            rising_part = piece.slope[place] * (tail_mw[start] - tail_mw[stop])
            np.add.at(expected_mw, owner, constant_part + rising_part)
            owners += [owner, owner]
            ends += [start, stop]

    edges = merged(np.concatenate(owners), np.concatenate(ends), len(expected_mw), len(table))
    shape = [len(part.probability) for part in rest] + [system.period_h, n_places]
    return edges.reshape([*shape, -1]), expected_mw.reshape(shape)


def merged(owner: np.ndarray, end: np.ndarray, n_owners: int, size: int) -> np.ndarray:
    """One row of edges for each owner, padded with `size`. Where two spans meet there is no edge."""
    keys, count = np.unique(owner * (size + 1) + end, return_counts=True)
    owner, end = np.divmod(keys[count == 1], size + 1)
    position = np.arange(len(owner)) - np.searchsorted(owner, owner)
    edges = np.full((n_owners, position.max(initial=1) + 1), size)
    edges[owner, position] = end
    return edges


def where_positive(value: np.ndarray, slope: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The whole x, from `start` up to but not including `stop`, at which value + slope × x is above 0."""
    far = 2**30  # beyond any table
    flat = np.abs(slope) < SOLVER_TOLERANCE
    root = np.clip(-value / np.where(flat, 1.0, slope), -far, far)
    start = np.where(~flat & (slope > 0), np.floor(root) + 1, -far)
    stop = np.where(~flat & (slope < 0), np.ceil(root), far)
    stop[flat & (value <= 0)] = -far
    return start.astype(int), stop.astype(int)


# The shedding LP


class Piece(NamedTuple):
    """In each situation `row`, for x from `start` up to `stop`, each place sheds shed + slope × x MW."""

    row: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    shed: np.ndarray
    slope: np.ndarray


class Basis(NamedTuple):
    """Masks over the variables. A `held` variable must stay at its bound, or one of the objectives would suffer."""

    basic: np.ndarray
    at_upper: np.ndarray
    held: np.ndarray


def priorities(system: "rt.System") -> np.ndarray:
    """Weights on the buses' curtailments, minimised in turn: the total, the cost, and the order of shedding."""
    given = np.array([row.get("iear_dollar_per_kwh") for row in records(system, "buses")], float)
    dearest = 1 + np.nanmax(given, initial=0.0)
    cost = np.nan_to_num(given, nan=dearest)
    rank = np.argsort(np.argsort(cost, kind="stable"))
    return np.array([np.ones(len(cost)), cost, np.sqrt((rank + 2) / (len(cost) + 1))])


class SheddingProblem:
    """The LP of one set of live branches. Its variables are curtailments, outputs, flows, and equations' residuals."""

    def __init__(self, system: "rt.System", live: np.ndarray) -> None:
        self.priorities = priorities(system)
        n = self.priorities.shape[1]
        lines = system.tables["branches"][live]
        identity = np.eye(n)
        incidence = identity[lines["from_bus"].to_numpy(int) - 1] - identity[lines["to_bus"].to_numpy(int) - 1]
        self.rating = lines["rating_mva"].to_numpy(float)

        # Power balances at each bus, and the angle drops around each loop add up to zero.
        loops = np.linalg.svd(incidence.T)[2][np.linalg.matrix_rank(incidence) :] if live.any() else np.zeros((0, 0))
        balance = np.hstack([identity, identity, -incidence.T])
        voltage_law = np.hstack([np.zeros((len(loops), 2 * n)), loops * lines["x_pu"].to_numpy()])
        self.equations = np.vstack([balance, voltage_law])
        self.n_buses = n
        self.n_loops = len(loops)

        self.highs = highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("presolve", "off")
        self.highs.setOptionValue("primal_feasibility_tolerance", SOLVER_TOLERANCE)
        self.highs.setOptionValue("dual_feasibility_tolerance", SOLVER_TOLERANCE)
        zeros = np.zeros(self.equations.shape[1])
        self.highs.addVars(len(zeros), zeros, zeros)
        for equation in self.equations:
            terms = np.flatnonzero(equation)
            self.highs.addRow(0.0, 0.0, len(terms), terms, equation[terms])

    def pieces(self, supply: np.ndarray, demand: np.ndarray, size: int) -> Iterator[Piece]:
        """Pieces that cover each situation's x from 0 up to `size`, once: solve in a gap, until no gap is left."""
        n = self.n_buses
        lower, upper, right = self.limits(supply, demand, self.rating)
        one_mw_out = -np.eye(1, n)
        limits_per_mw = self.limits(one_mw_out, np.zeros((1, n)), 0 * self.rating)
        upper_per_mw = limits_per_mw[1][0]

        row = np.arange(len(supply))
        gap_start = np.zeros(len(row), int)
        gap_stop = np.full(len(row), size)
        while len(row):
            x = (gap_start[0] + gap_stop[0]) // 2
            basis = self.solve(lower[row[0]], upper[row[0]] + x * upper_per_mw, right[row[0]])
            value, room = self.solution(basis, lower[row], upper[row], right[row])
            slope, room_per_mw = self.solution(basis, *limits_per_mw)

            starts, stops = where_positive(room + SLACK_MW, room_per_mw)
            start = np.maximum(starts.max(axis=1), gap_start)
            stop = np.minimum(stops.min(axis=1), gap_stop)
            if not start[0] <= x < stop[0]:
                raise ArithmeticError("HiGHS's basis is not feasible where it was found.")
            hit = start < stop
            yield Piece(row[hit], start[hit], stop[hit], self.by_place(value[hit]), self.by_place(slope)[0])

            # A piece leaves a gap on each side of it, which may be empty.
            row = np.concatenate([row, row[hit]])
            next_start = np.concatenate([gap_start, stop[hit]])
            next_stop = np.concatenate([np.where(hit, start, gap_stop), gap_stop[hit]])
            left = next_start < next_stop
            row, gap_start, gap_stop = row[left], next_start[left], next_stop[left]

    def limits(
        self, supply: np.ndarray, demand: np.ndarray, rating: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """One row a situation: the variables' lower and upper bounds, and the equations' right sides."""
        ratings = np.tile(rating, (len(supply), 1))
        residuals = np.zeros((len(supply), len(self.equations)))
        lower = np.hstack([0 * demand, 0 * supply, -ratings, residuals])
        upper = np.hstack([demand, supply, ratings, residuals])
        right = np.hstack([demand, np.zeros((len(supply), self.n_loops))])
        return lower, upper, right

    def solve(self, lower: np.ndarray, upper: np.ndarray, right: np.ndarray) -> Basis:
        """Minimise each objective in turn. A variable with a reduced cost is held at its bound from then on."""
        highs = self.highs
        count = self.equations.shape[1]
        columns = np.arange(count)
        lower, upper = lower[:count], upper[:count]
        held = np.zeros(count, bool)
        held_high = np.zeros(count, bool)
        for equation, value in enumerate(right):
            highs.changeRowBounds(equation, value, value)
        for weights in self.priorities:
            bound = np.where(held_high, upper, lower)
            highs.changeColsBounds(count, columns, bound, np.where(held, bound, upper))
            highs.changeColsCost(count, columns, np.concatenate([weights, np.zeros(count - len(weights))]))
            highs.run()
            if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                raise ArithmeticError(f"HiGHS ended with {highs.getModelStatus()}.")
            reduced_cost = np.array(highs.getSolution().col_dual)
            held_high |= ~held & (reduced_cost < -SOLVER_TOLERANCE)
            held |= np.abs(reduced_cost) > SOLVER_TOLERANCE

        found = highs.getBasis()
        basic = np.array([status == highspy.HighsBasisStatus.kBasic for status in found.col_status + found.row_status])
        ended_high = np.array([status == highspy.HighsBasisStatus.kUpper for status in found.col_status])
        at_upper = np.where(held, held_high, ended_high)
        residuals = np.zeros(len(right), bool)
        return Basis(basic, np.concatenate([at_upper, residuals]), np.concatenate([held, residuals]))

    def solution(
        self, basis: Basis, lower: np.ndarray, upper: np.ndarray, right: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The variables under a basis, and the room that the basic ones have to their bounds. Both are linear."""
        basic = basis.basic
        matrix = np.hstack([self.equations, np.eye(len(self.equations))])
        bound = np.where(basis.at_upper, upper, lower)
        value = np.where(basic, 0.0, bound)
        value[:, basic] = (right - value @ matrix.T) @ np.linalg.inv(matrix[:, basic]).T

        above_lower = value - np.where(basis.held, bound, lower)
        below_upper = np.where(basis.held, bound, upper) - value
        return value, np.hstack([above_lower[:, basic], below_upper[:, basic]])

    def by_place(self, value: np.ndarray) -> np.ndarray:
        """The curtailment of the system, then of each bus."""
        by_bus = value[:, : self.n_buses]
        return np.column_stack([by_bus.sum(axis=1), by_bus])
