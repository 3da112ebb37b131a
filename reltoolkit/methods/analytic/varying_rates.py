"""Exact risk where failure rates follow the weather, so that every moment has a capacity table of its own.

1. Bound each hour's risk, by Chernoff's inequality. Skip the hours whose bounds together are negligible.
2. Integrate the risk of the moments (moment_table.py) over each other hour, by Radau's quadrature. Its first node is
   the start of the hour, where the load steps.
3. Integrate again with more nodes, wherever the last ones changed the answer.

If tables in the capacities' common step would take too long, the step is coarser and the answer an approximation.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.polynomial import legendre

from reltoolkit.kernels import Bools, Floats, Ints, kernel
from reltoolkit.methods.analytic.moment_table import MOST_COMBINATIONS, Fleet, Hours, risk_at_moments, steady_table
from reltoolkit.methods.analytic.pieces import pieces
from reltoolkit.methods.base import Problem
from reltoolkit.methods.weather import STEADY, Weather, failure_rates, most_in_hour, weather_of
from reltoolkit.model.grid import LOSS_OF_LOAD_MW, TICKS_PER_MW, Grid, ticks
from reltoolkit.model.timeline import Timeline
from reltoolkit.results.indices import ENTRIES, LOSS, POWER

_TOLERANCE = 1e-6  # of each index: for the sum of the bounds in step 1, and for that of the changes in step 3
_NODES = (2, 3, 5, 9, 17, 33, 65)  # The last follow a repair that takes a minute.
_THETAS = 2.0 ** np.arange(-4, 4.1, 0.5)  # for Chernoff's bound, per largest outage. One is always near the best.
_LOOSENESS = 30  # of that bound, roughly
_LARGEST_EXPONENT = 600.0  # Beyond it, exp would soon overflow.
_LEADING = 0.01  # of the hours. Those with the highest bounds give a first figure, which says what is negligible.
_MOST_WORK = 6e9  # rows times outages, for one node in every hour that is not skipped: a few seconds
_MOST_ROWS = 2_000_000  # The tables then take 130 MB.
_ROWS_IF_CROWDED = 4000  # at least, over all that can be lost, where capacities fall between the steps

_Moments = Callable[[Ints, float], Floats]
"""`risk_at_moments` for one load, from the hours and the part of them that has passed."""


class VaryingRates:
    def __init__(self, problem: Problem) -> None:
        grid, timeline = problem.grid, problem.timeline
        self._timeline = timeline
        self._weather = weather_of(problem)
        self._fleet = _fleet_of(grid, timeline, self._weather)
        by_profile = np.bincount(grid.profile[: grid.n_units], ticks(grid.capacity_mw), timeline.factor.shape[1])
        self._installed_mw = np.resize(timeline.factor @ by_profile / TICKS_PER_MW, len(timeline))
        self._is_crowded = _crowded_hours(self._fleet, timeline)
        self._thetas = _THETAS / self._fleet.lost_mw.max(initial=LOSS_OF_LOAD_MW)
        self._exponents = _exponents(self._fleet, self._weather, timeline.factor, self._thetas)
        self._most_lost_mw = float(self._fleet.lost_mw.max(axis=1, initial=0.0).sum())

        hours = self._hours(timeline.total_mw)
        bounds = self._bounds(hours)
        self.step_mw, self._is_rounded = self._step(hours, bounds)
        self._has_settled = True  # whether step 3 has always met the tolerance
        leading = np.argsort(-bounds[LOSS] * timeline.weight)[: 1 + int(_LEADING * len(timeline))]
        moments = self._moments(hours, leading)
        first_figure = _integrated(moments, leading, moments(leading, 0.0), _NODES[0]) @ timeline.weight[leading]
        self._negligible = _TOLERANCE * timeline.span * first_figure

    def risk(self, load: Floats) -> Floats:
        """The three measures in every hour."""
        timeline = self._timeline
        hours = self._hours(load)
        which = _beyond(self._bounds(hours), self._negligible)  # step 1
        moments = self._moments(hours, which)
        at_start = moments(which, 0.0)
        risk = np.zeros((3, len(load)))
        risk[:, which] = _integrated(moments, which, at_start, nodes=1)
        change = np.zeros(at_start[:-1].shape)
        unsettled: Ints = np.arange(len(which))
        for nodes in _NODES:  # steps 2 and 3
            better = _integrated(moments, which[unsettled], at_start[:, unsettled], nodes)
            change[:, unsettled] = np.abs(better - risk[:, which[unsettled]])
            risk[:, which[unsettled]] = better
            negligible = np.maximum(self._negligible, _TOLERANCE * timeline.span * (risk @ timeline.weight))
            unsettled = unsettled[_beyond(change[:, unsettled], negligible)]
            if not len(unsettled):
                return risk
        self._has_settled = False
        return risk

    def doubts(self) -> list[str]:
        """Why the risks so far are only approximate, if they are."""
        doubts = []
        if self._is_rounded:
            doubts.append(
                f"Each moment needs its own capacity table, so capacities were shared between steps of "
                f"{self.step_mw:.2g} MW. For an answer without that bias, use 'failure-modes'."
            )
        if not self._has_settled:
            doubts.append("The chances of being out change too quickly within an hour to be integrated exactly.")
        return doubts

    def _hours(self, load: Floats) -> Hours:
        timeline = self._timeline
        return Hours(self._installed_mw - load, timeline.previous, timeline.factor, self._is_crowded)

    def _bounds(self, hours: Hours) -> Floats:
        """Step 1, by [measure, hour]."""
        bounds = _chernoff(self._exponents, self._thetas, hours.margin_mw)
        return np.where(hours.margin_mw + LOSS_OF_LOAD_MW < self._most_lost_mw, bounds, 0.0)

    def _moments(self, hours: Hours, which: Ints) -> _Moments:
        fleet = self._fleet
        margins = hours.margin_mw[np.append(which, hours.previous[which])]
        reach_mw = min(margins.max(initial=0.0), self._most_lost_mw)
        n_rows = int(reach_mw / self.step_mw) + len(fleet.kind) + 3  # Rounding can add a step for each unit.
        is_steady = (fleet.kind == STEADY) & (fleet.profile == 0)
        steady = steady_table(fleet.where(is_steady), self.step_mw, n_rows)
        return partial(_in_pieces, fleet.where(~is_steady), self._weather, steady, self.step_mw, hours)

    def _step(self, hours: Hours, bounds: Floats) -> tuple[float, bool]:
        """The step of the tables in MW, and whether some capacities fall between the steps."""
        fleet = self._fleet
        lolp = np.minimum(bounds[[LOSS]], 1.0)
        which = _beyond(lolp, _TOLERANCE * lolp.sum(axis=1) / _LOOSENESS)
        common = int(np.gcd.reduce(ticks(fleet.lost_mw[~fleet.is_fractional]), axis=None, initial=0))
        step_mw = common / TICKS_PER_MW or max(self._most_lost_mw, 1.0)
        is_crowded = bool(self._is_crowded.any())
        if is_crowded:
            step_mw /= np.ceil(step_mw * _ROWS_IF_CROWDED / self._most_lost_mw)
        varies = (fleet.kind != STEADY) | (fleet.profile > 0)
        work_at_one_mw = np.maximum(hours.margin_mw[which], 0.0).sum() * np.count_nonzero(fleet.lost_mw[varies])
        finest_mw = max(work_at_one_mw / _MOST_WORK, self._most_lost_mw / _MOST_ROWS)
        if step_mw >= finest_mw:
            return float(step_mw), is_crowded
        return float(step_mw * np.ceil(finest_mw / step_mw)), True


def _integrated(moments: _Moments, which: Ints, at_start: Floats, nodes: int) -> Floats:
    """Step 2: the means over those hours, and the entries by the step that begins each."""
    times, weights = _radau(nodes)
    risk = weights[0] * at_start[:-1]
    for time, weight in zip(times[1:].tolist(), weights[1:], strict=True):
        risk += weight * moments(which, time)[:-1]
    risk[ENTRIES] = np.maximum(risk[ENTRIES], 0.0) + at_start[-1]
    return risk


def _radau(nodes: int) -> tuple[Floats, Floats]:
    """The times and weights for one hour. From -1 to 1, the nodes are the roots of Legendre's Pₙ₋₁ + Pₙ."""
    lower, upper = legendre.Legendre.basis(nodes - 1), legendre.Legendre.basis(nodes)
    x = np.sort((lower + upper).roots().real)
    weights = (1 - x) / (nodes * lower(x)) ** 2
    return (1 + x) / 2, weights / weights.sum()


def _beyond(errors: Floats, negligible: Floats) -> Ints:
    """The hours to work on, so that the `errors` [measure, hour] of the others add up to no more than is negligible."""
    with np.errstate(divide="ignore", over="ignore"):
        share = np.divide(errors, negligible[:, None], out=np.zeros(errors.shape), where=errors > 0).max(axis=0)
    order = np.argsort(share)
    return np.sort(order[np.cumsum(np.minimum(share[order], 2.0)) > 1])


def _in_pieces(
    fleet: Fleet, weather: Weather, steady: Floats, step_mw: float, hours: Hours, which: Ints, passed: float
) -> Floats:
    risk = np.empty((4, len(which)))
    for piece in pieces(len(which), steps_each=len(fleet.kind) * steady.shape[1] // 4 + MOST_COMBINATIONS):
        risk[:, piece] = risk_at_moments(fleet, weather, steady, step_mw, hours, which[piece], passed)
    return risk


def _fleet_of(grid: Grid, timeline: Timeline, weather: Weather) -> Fleet:
    outages = grid.outages
    own = np.arange(outages.first[grid.n_units])
    unit = outages.component[own]

    def by_unit(values: Floats) -> Floats:
        table = np.zeros((grid.n_units, 2))
        table[unit, own - outages.first[unit]] = np.where(outages.probability > 0, np.nan_to_num(values), 0.0)[own]
        return table

    profile = grid.profile[: grid.n_units]
    is_fractional = (timeline.factor != np.floor(timeline.factor)).any(axis=0)
    fleet = Fleet(
        by_unit(outages.lost_ticks / TICKS_PER_MW),
        by_unit(outages.probability),
        by_unit(outages.failure_rate),
        weather.kind[: grid.n_units],
        profile,
        is_fractional[profile],
    )
    return fleet.where(fleet.lost_mw.any(axis=1))


def _crowded_hours(fleet: Fleet, timeline: Timeline) -> Bools:
    """Those in which the loose units have too many combinations."""
    factor = np.broadcast_to(timeline.factor, (len(timeline), timeline.factor.shape[1]))
    n_states = 1 + np.count_nonzero(fleet.lost_mw, axis=1)
    bits = np.zeros(len(timeline))
    for profile in np.unique(fleet.profile).tolist():
        own = fleet.profile == profile
        now = factor[:, profile]
        is_loose = (now != now[timeline.previous]) | (fleet.is_fractional[own][0] & (now > 0))
        bits += is_loose * np.log2(n_states[own]).sum()
    return np.asarray(bits > np.log2(MOST_COMBINATIONS))


def _exponents(fleet: Fleet, weather: Weather, factor: Floats, thetas: Floats) -> Floats:
    exponents = np.empty((len(weather.row), 2, len(thetas)))
    growth = np.expm1(fleet.lost_mw[:, :, None] * thetas)
    for piece in pieces(len(exponents), steps_each=growth.size):
        _fill_exponents(fleet, weather, factor, growth, piece.start, exponents[piece])
    return exponents


@kernel
def _fill_exponents(fleet: Fleet, weather: Weather, factor: Floats, growth: Floats, first: int, out: Floats) -> None:
    """By [hour, 0 or 1, θ], from the `first` hour on: bounds on log E[exp(θX)], and on Σ λ exp(θc) over the outages.

    `growth` is exp(θc) - 1 by [unit, outage, θ]. A series of 1 or less lowers that at least in proportion.
    """
    for i in range(len(out)):
        hour = first + i
        product, rates = out[i, 0], out[i, 1]
        product[:] = 1.0
        rates[:] = 0.0
        for unit in range(len(fleet.kind)):
            kind = fleet.kind[unit]
            share = factor[hour % len(factor), fleet.profile[unit]]
            full, derated = fleet.probability[unit, 0], fleet.probability[unit, 1]
            fails, derates = fleet.failure_rate[unit, 0], fleet.failure_rate[unit, 1]
            if kind != STEADY:
                full, derated = most_in_hour(weather, kind, hour, 0), most_in_hour(weather, kind, hour, 1)
                fails, derates = failure_rates(weather, kind, hour)
            for k in range(len(product)):
                product[k] *= 1 + share * (full * growth[unit, 0, k] + derated * growth[unit, 1, k])
                rates[k] += fails * (1 + growth[unit, 0, k]) + derates * (1 + growth[unit, 1, k])
        for k in range(len(product)):
            product[k] = np.log(product[k])


@kernel
def _chernoff(exponents: Floats, thetas: Floats, margin_mw: Floats) -> Floats:
    """With B = E[exp(θ (X - margin))]: P(X > margin) ≤ B, and E[max(X - margin, 0)] ≤ B / (eθ).

    A failure of c MW is an entry only if X > margin - c, and the step of the load only if X > margin.
    """
    bounds = np.full((3, len(margin_mw)), np.inf)
    for hour in range(len(margin_mw)):
        for k, theta in enumerate(thetas):
            bound = np.exp(min(exponents[hour, 0, k] - theta * margin_mw[hour], _LARGEST_EXPONENT))
            bounds[LOSS, hour] = min(bounds[LOSS, hour], bound)
            bounds[POWER, hour] = min(bounds[POWER, hour], bound / (np.e * theta))
            bounds[ENTRIES, hour] = min(bounds[ENTRIES, hour], bound * (1 + exponents[hour, 1, k]))
    return bounds
