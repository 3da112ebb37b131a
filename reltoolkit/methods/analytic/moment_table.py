"""The risk on a copper plate at one moment, from a table of the capacity out, X, that is built for that moment.

Load is lost if X is above the hour's margin. So the table need reach no further than that. For m steps it holds

    H(m) = E[max(X - m, 0)],   and F(m), the sum over j ≥ m of the flow of failures into X > j

so that P(X > m) = H(m) - H(m + 1), and likewise the flow. A unit that is up with the probability u, and loses cᵢ
steps with the probability pᵢ and at the rate λᵢ, turns those into

    H'(m) = H(m) + Σᵢ pᵢ (H(m - cᵢ) - H(m))
    F'(m) = F(m) + Σᵢ pᵢ (F(m - cᵢ) - F(m)) + Σᵢ u λᵢ (H(m - cᵢ) - H(m))

Unlike the net frequency of capacity.py, this does not need a steady state.

A unit is *loose* in an hour if it follows a fractional series, or its maintenance has just begun or ended. Loose units
stay out of the table, and every combination of their states is looked up in it. If those are too many, they go in too.
A capacity that falls between two steps is then shared between them, so that its mean is right.
"""

from typing import NamedTuple

import numpy as np

from reltoolkit.kernels import Bools, Floats, Ints, inner_kernel, kernel
from reltoolkit.methods.weather import STEADY, Weather, failure_rates, probability_at
from reltoolkit.model.grid import LOSS_OF_LOAD_MW
from reltoolkit.model.hazard import Pair
from reltoolkit.results.indices import ENTRIES, LOSS, POWER

MOST_COMBINATIONS = 1024  # To look up more would take longer than to build the table.
_WHOLE = 1e-6  # of a step: a capacity so near to a step is on it, but for rounding
_H, _F = range(2)
_NOW, _BEFORE, _PROBABILITY, _FLOW = range(4)  # of a combination: the MW out in this hour and the last, and so on


class Fleet(NamedTuple):
    """Some units that can fail. The columns are the full outage and the derated state."""

    lost_mw: Floats  # 0 where there is no such outage
    probability: Floats  # These two are for the units that follow no failure series.
    failure_rate: Floats
    kind: Ints  # in the Weather
    profile: Ints
    is_fractional: Bools

    def where(self, kept: Bools) -> "Fleet":
        return Fleet._make(column[kept] for column in self)


class Hours(NamedTuple):
    """What is known of every hour of the timeline."""

    margin_mw: Floats  # with nothing out
    previous: Ints
    factor: Floats  # [hour, profile], or a single row
    is_crowded: Bools  # whether the loose units have too many combinations


@kernel
def steady_table(fleet: Fleet, step_mw: float, n_rows: int) -> Floats:
    """H and F of units that are the same at every moment."""
    tables = np.zeros((3, 2, n_rows))
    latest = 0
    for unit in range(len(fleet.kind)):
        steps = (fleet.lost_mw[unit, 0] / step_mw, fleet.lost_mw[unit, 1] / step_mw)
        probability, flow = _steady_chances(fleet, unit)
        latest = _add_unit(tables, latest, n_rows, steps, probability, flow)
    return tables[latest].copy()


@kernel
def risk_at_moments(
    fleet: Fleet, weather: Weather, steady: Floats, step_mw: float, hours: Hours, which: Ints, passed: float
) -> Floats:
    """[measure, hour], when so much has `passed` of those hours, with the `fleet` added to the `steady` table.

    A fourth row has the entries by the step from the hour before. They happen when nothing has passed.
    """
    risk = np.zeros((4, len(which)))
    tables = np.empty((3, 2, steady.shape[1]))
    combinations = np.empty((MOST_COMBINATIONS, 4))
    for i, hour in enumerate(which):
        margin = hours.margin_mw[hour]
        margin_before = hours.margin_mw[hours.previous[hour]] if passed == 0 else margin
        n_rows = int(min(max(margin, margin_before, 0.0) / step_mw + 3, steady.shape[1]))
        for row in range(n_rows):
            tables[0, _H, row] = steady[_H, row]
            tables[0, _F, row] = steady[_F, row]
        latest, count = _add_fleet(fleet, weather, step_mw, hours, hour, passed, tables, n_rows, combinations)

        table = tables[latest]
        for k in range(count):
            probability = combinations[k, _PROBABILITY]
            loss, power, entries = _look_up(table, n_rows, step_mw, margin - combinations[k, _NOW])
            risk[LOSS, i] += probability * loss
            risk[POWER, i] += probability * power
            risk[ENTRIES, i] += probability * entries + combinations[k, _FLOW] * loss
            if passed == 0:
                loss_before, _, _ = _look_up(table, n_rows, step_mw, margin_before - combinations[k, _BEFORE])
                risk[-1, i] += probability * max(loss - loss_before, 0.0)
    return risk


@inner_kernel
def _add_fleet(
    fleet: Fleet,
    weather: Weather,
    step_mw: float,
    hours: Hours,
    hour: int,
    passed: float,
    tables: Floats,
    n_rows: int,
    combinations: Floats,
) -> tuple[int, int]:
    """Put each unit in the table or the combinations. It returns which of the `tables` is the latest, and the count."""
    latest = 0
    count = 1
    combinations[0, _NOW] = combinations[0, _BEFORE] = combinations[0, _FLOW] = 0.0
    combinations[0, _PROBABILITY] = 1.0
    for unit in range(len(fleet.kind)):
        now = hours.factor[hour % len(hours.factor), fleet.profile[unit]]
        before = hours.factor[hours.previous[hour] % len(hours.factor), fleet.profile[unit]]
        lost_mw = (fleet.lost_mw[unit, 0], fleet.lost_mw[unit, 1])
        probability, flow = _chances(fleet, weather, unit, hour, passed)
        is_loose = now != before or (fleet.is_fractional[unit] and now > 0)
        if is_loose and not hours.is_crowded[hour]:
            count = _combine(combinations, count, lost_mw, (now, before), probability, flow)
        else:
            steps = (lost_mw[0] * now / step_mw, lost_mw[1] * now / step_mw)
            latest = _add_unit(tables, latest, n_rows, steps, probability, flow)
            mean_lost_mw = probability[0] * lost_mw[0] + probability[1] * lost_mw[1]
            combinations[0, _BEFORE] += (before - now) * mean_lost_mw  # 0 unless the hour is crowded
    return latest, count


@inner_kernel
def _chances(fleet: Fleet, weather: Weather, unit: int, hour: int, passed: float) -> tuple[Pair, Pair]:
    """The probabilities pᵢ of a unit's outages, and the flows u λᵢ into them."""
    kind = fleet.kind[unit]
    if kind == STEADY:
        return _steady_chances(fleet, unit)
    full, derated = probability_at(weather, kind, hour, passed)
    fails, derates = failure_rates(weather, kind, hour)
    up = max(1 - full - derated, 0.0)
    return (full, derated), (up * fails, up * derates)


@inner_kernel
def _steady_chances(fleet: Fleet, unit: int) -> tuple[Pair, Pair]:
    full, derated = fleet.probability[unit, 0], fleet.probability[unit, 1]
    up = max(1 - full - derated, 0.0)
    return (full, derated), (up * fleet.failure_rate[unit, 0], up * fleet.failure_rate[unit, 1])


@inner_kernel
def _add_unit(tables: Floats, old: int, n_rows: int, steps: Pair, probability: Pair, flow: Pair) -> int:
    """Add the terms of the sums one by one, each time into a free one of the three `tables`. It returns the last."""
    latest = old
    for i in range(2):
        whole = int(steps[i] + _WHOLE)
        beyond = steps[i] - whole if steps[i] - whole > _WHOLE else 0.0
        for lost, share in ((whole, 1 - beyond), (whole + 1, beyond)):
            if lost > 0 and share > 0:
                free = (old + 1) % 3 if latest != (old + 1) % 3 else (old + 2) % 3
                _add_term(
                    tables[old], tables[latest], tables[free], n_rows, lost, share * probability[i], share * flow[i]
                )
                latest = free
    return latest


@inner_kernel
def _add_term(old: Floats, partial: Floats, new: Floats, n_rows: int, c: int, p: float, flow: float) -> None:
    """Below 0 steps, H rises by 1 a step and F stays as it is."""
    h, f = old[_H], old[_F]
    partial_h, partial_f = partial[_H], partial[_F]
    new_h, new_f = new[_H], new[_F]
    h_at_zero, f_at_zero = h[0], f[0]
    for m in range(min(c, n_rows)):
        rise = h_at_zero + (c - m) - h[m]
        new_h[m] = partial_h[m] + p * rise
        new_f[m] = partial_f[m] + p * (f_at_zero - f[m]) + flow * rise
    # Slices that begin at the row c let the compiler take several rows at once.
    upper_h, upper_f = h[c:], f[c:]
    partial_h, partial_f = partial_h[c:], partial_f[c:]
    new_h, new_f = new_h[c:], new_f[c:]
    for m in range(n_rows - c):
        new_h[m] = partial_h[m] + p * (h[m] - upper_h[m])
    for m in range(n_rows - c):
        new_f[m] = partial_f[m] + p * (f[m] - upper_f[m]) + flow * (h[m] - upper_h[m])


@inner_kernel
def _combine(combinations: Floats, count: int, lost_mw: Pair, factor: Pair, probability: Pair, flow: Pair) -> int:
    """Copy the `count` combinations for each outage of one more unit. A flow leaves those in which it is up."""
    new = count
    for i in range(2):
        for k in range(count if lost_mw[i] > 0 else 0):
            combinations[new, _NOW] = combinations[k, _NOW] + lost_mw[i] * factor[0]
            combinations[new, _BEFORE] = combinations[k, _BEFORE] + lost_mw[i] * factor[1]
            combinations[new, _PROBABILITY] = probability[i] * combinations[k, _PROBABILITY]
            combinations[new, _FLOW] = probability[i] * combinations[k, _FLOW] + flow[i] * combinations[k, _PROBABILITY]
            new += 1
    up = 1.0
    outflow = 0.0
    for i in range(2):
        if lost_mw[i] > 0:
            up -= probability[i]
            outflow += flow[i]
    for k in range(count):
        combinations[k, _FLOW] = up * combinations[k, _FLOW] - outflow * combinations[k, _PROBABILITY]
        combinations[k, _PROBABILITY] *= up
    return new


@inner_kernel
def _look_up(table: Floats, n_rows: int, step_mw: float, margin_mw: float) -> tuple[float, float, float]:
    """P(X > margin), E[max(X - margin, 0)], and the flow of failures into X > margin."""
    steps = np.floor((margin_mw + LOSS_OF_LOAD_MW) / step_mw)
    if steps < 0:
        return 1.0, table[_H, 0] * step_mw - margin_mw, 0.0
    if steps + 1 >= n_rows:
        return 0.0, 0.0, 0.0
    m = int(steps)
    loss = min(max(table[_H, m] - table[_H, m + 1], 0.0), 1.0)
    power = table[_H, m + 1] * step_mw + loss * ((m + 1) * step_mw - margin_mw)
    return loss, power, max(table[_F, m] - table[_F, m + 1], 0.0)
