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
A capacity that falls between two steps is then shared between them, so that its mean is right, and the rise in LOLP
stands in for the entries from one hour to the next.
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
_NEGLIGIBLE = 1e-20  # A probability below this is lost in the rounding of a sum near 1.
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
    repeats: Bools  # whether it has two states, and the size and the profile of the unit before

    def take(self, kept: Bools | Ints) -> "Fleet":
        return Fleet._make(column[kept] for column in self)


class Hours(NamedTuple):
    """What is known of every hour of the timeline."""

    margin_mw: Floats  # [load, hour], with nothing out. Several loads can share the tables.
    matters: Bools  # [load, hour]: whether the risk is more than negligible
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
    """[measure, load, hour], when so much has `passed` of those hours, with the `fleet` added to the `steady` table.

    A fourth measure is the entries by the step from the hour before. They happen when nothing has passed.
    """
    risk = np.zeros((4, len(hours.margin_mw), len(which)))
    tables = np.empty((3, 2, steady.shape[1]))
    spare = np.empty(tables.shape)
    combinations = np.empty((MOST_COMBINATIONS, 4))
    for i, hour in enumerate(which):
        before = hours.previous[hour] if passed == 0 else hour
        reach_mw = 0.0
        for load in range(len(hours.margin_mw)):
            if hours.matters[load, hour]:
                reach_mw = max(reach_mw, hours.margin_mw[load, hour], hours.margin_mw[load, before])
        n_rows = int(min(reach_mw / step_mw + 3, steady.shape[1]))
        _begin_with(steady, n_rows, tables)
        latest, count = _add_fleet(fleet, weather, step_mw, hours, hour, passed, hour, tables, n_rows, combinations)
        table = table_before = tables[latest]
        if passed == 0 and hours.is_crowded[hour]:
            _begin_with(steady, n_rows, spare)
            latest, _ = _add_fleet(fleet, weather, step_mw, hours, hour, passed, before, spare, n_rows, combinations)
            table_before = spare[latest]

        for load in range(len(hours.margin_mw)):
            margin_mw = hours.margin_mw[load]
            for k in range(count if hours.matters[load, hour] else 0):
                probability = combinations[k, _PROBABILITY]
                loss, power, entries = _look_up(table, n_rows, step_mw, margin_mw[hour] - combinations[k, _NOW])
                risk[LOSS, load, i] += probability * loss
                risk[POWER, load, i] += probability * power
                risk[ENTRIES, load, i] += probability * entries + combinations[k, _FLOW] * loss
                if passed == 0:
                    margin_before = margin_mw[before] - combinations[k, _BEFORE]
                    lost_before, _, _ = _look_up(table_before, n_rows, step_mw, margin_before)
                    risk[-1, load, i] += probability * max(loss - lost_before, 0.0)
    return risk


@inner_kernel
def _begin_with(steady: Floats, n_rows: int, tables: Floats) -> None:
    for column in range(2):
        first, second, third = tables[0, column], tables[1, column], tables[2, column]
        for row in range(n_rows):
            first[row] = steady[column, row]
        for row in range(n_rows):
            second[row] = third[row] = 0.0


@inner_kernel
def _add_fleet(
    fleet: Fleet,
    weather: Weather,
    step_mw: float,
    hours: Hours,
    hour: int,
    passed: float,
    hour_of_factors: int,
    tables: Floats,
    n_rows: int,
    combinations: Floats,
) -> tuple[int, int]:
    """Put each unit in the table or the combinations. It returns which of the `tables` is the latest, and the count."""
    latest = 0
    count = block = 1
    probability = flow = (0.0, 0.0)  # Units of one kind share these.
    filled = n_rows  # The rows from here on are still 0, so small units are quick to add if they come first.
    while filled > 1 and tables[0, _H, filled - 2] == 0:
        filled -= 1
    combinations[0, _NOW] = combinations[0, _BEFORE] = combinations[0, _FLOW] = 0.0
    combinations[0, _PROBABILITY] = 1.0
    for unit in range(len(fleet.kind)):
        now = hours.factor[hour_of_factors % len(hours.factor), fleet.profile[unit]]
        before = hours.factor[hours.previous[hour] % len(hours.factor), fleet.profile[unit]]
        lost_mw = (fleet.lost_mw[unit, 0], fleet.lost_mw[unit, 1])
        if unit == 0 or fleet.kind[unit] == STEADY or fleet.kind[unit] != fleet.kind[unit - 1]:
            probability, flow = _chances(fleet, weather, unit, hour, passed)
        is_loose = now != before or (fleet.is_fractional[unit] and now > 0)
        if is_loose and not hours.is_crowded[hour]:
            if fleet.repeats[unit]:
                count = _count_one_more(combinations, count, block, lost_mw[0], (now, before), probability[0], flow[0])
            else:
                block = count
                count = _combine(combinations, count, lost_mw, (now, before), probability, flow)
        else:
            steps = (lost_mw[0] * now / step_mw, lost_mw[1] * now / step_mw)
            filled = min(filled + int(max(steps)) + 1, n_rows)
            latest = _add_unit(tables, latest, filled, steps, probability, flow)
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
def _count_one_more(
    combinations: Floats, count: int, block: int, lost_mw: float, factor: Pair, p: float, flow: float
) -> int:
    """Of like units, only the number out matters. Each number has a `block` of combinations, if it is likely enough."""
    for k in range(count, count + block):
        combinations[k, _NOW] = combinations[k - block, _NOW] + lost_mw * factor[0]
        combinations[k, _BEFORE] = combinations[k - block, _BEFORE] + lost_mw * factor[1]
        combinations[k, _PROBABILITY] = combinations[k, _FLOW] = 0.0
    for k in range(count - 1, -1, -1):
        probability, own_flow = combinations[k, _PROBABILITY], combinations[k, _FLOW]
        combinations[k + block, _PROBABILITY] += p * probability
        combinations[k + block, _FLOW] += p * own_flow + flow * probability
        combinations[k, _PROBABILITY] = (1 - p) * probability
        combinations[k, _FLOW] = (1 - p) * own_flow - flow * probability
    for k in range(count, count + block):
        if combinations[k, _PROBABILITY] + abs(combinations[k, _FLOW]) > _NEGLIGIBLE:
            return count + block
    return count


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
