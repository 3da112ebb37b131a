"""Aims at one mode with one parameter: the exponential tilt.

    g(x) = f(x) exp(θ S(x) - ψ),   where ψ = log E[exp(θ S)] makes g add up to 1

S is a sum of a term for the hour and one for each unit, so under g the units are still independent in a given hour.
Each outage's odds rise by exp(θ × its term).

1. Choose θ so that the mean of S under g is a little above 0. A fair share of the draws then loses load.
2. Lift the odds of any unit that is still almost never out. Where outages are very rare, the tilt gives nearly all to
   the largest units, although a large one and a small one may be the likelier way to fail.
3. Find ψ, and the probability of each hour under g.

tilted_draws.py then draws from g.

Before step 2, exp(ψ) is also Chernoff's upper bound on the probability that S is above 0.

A mode with few or very reliable units is *lumpy*: S moves in jumps. The θ that brings those units out leaves only the
worst hours, although the jump may be enough in any hour. Such a mode gets a *gentle* copy: less tilt, and more lift.
"""

from typing import NamedTuple

import numpy as np

from reltoolkit.kernels import Bools, Floats, Ints, inner_kernel, kernel
from reltoolkit.methods.rare_events.modes.certificates import Certificates
from reltoolkit.model.grid import LOSS_OF_LOAD_MW, Grid
from reltoolkit.model.timeline import Timeline

_ABOVE_ZERO = 0.4  # standard deviations. By Cantelli's inequality, S is then above 0 in at least 14% of the draws.
_HOUR_BINS = 48  # Step 1 lets one hour stand for each, which gives θ to a few percent.
# As plain constants, each of these would make numba compile a kernel once more.
_ANY_HOUR, _STEADY, _VARYING = np.int64(0), np.bool_(False), np.bool_(True)

_HOUR_TERMS = 1_000_000  # modes × hours that are held at once
_MOST_DOUBLINGS = 60
_BISECTIONS = 6  # They find θ to 2%.
_LIFTED = 0.4  # outages in a state, at most, that step 2 adds on average. It costs up to half more samples.
_GENTLE_TILT, _GENTLE_LIFTED = 0.25, 1.5  # of θ; and outages
_GENTLE_ODDS = 2.0  # A gentle copy keeps each unit's odds under the full tilt, up to this.
_LARGE_TERM = 0.2  # A mode is lumpy if one outage is this share of all that can be lost,
_LUMPY = 0.1  # or if one has less than this part of the probability that step 2 would give it.
_NEGLIGIBLE = -50.0  # as an exponent, beside 0


class Law(NamedTuple):
    """The natural distribution f of the hours and the units."""

    hours: Floats
    first: Ints  # Unit u owns the outages ``first[u]:first[u + 1]``.
    probability: Floats  # of each outage
    alike: Ints  # for each unit, the first with the same capacity and outage data

    @classmethod
    def of(cls, grid: Grid, hours: Floats, probability: Floats) -> "Law":
        return cls(hours, grid.outages.first[: grid.n_units + 1], probability, grid.alike)


class Tilts(NamedTuple):
    """A distribution g for each mode."""

    theta: Floats  # per MW
    lift: Floats  # [mode, outage of a unit]: what step 2 adds to the logarithm of its odds
    psi: Floats
    row: Ints  # of `cumulative`. The modes that leave the hours as they are share row 0.
    cumulative: Floats  # [row, hour]


class Tilt(NamedTuple):
    """One mode's."""

    mode: int
    theta: float
    lift: Floats


class _Modes(NamedTuple):
    """A run of modes, from the `first`."""

    first: int
    hour_mw: Floats  # [mode of the run, hour]: S with no unit out
    load_variance: Floats  # of every mode


class _Moments(NamedTuple):
    """Of S, or of one of its terms, under a tilt."""

    psi: float
    mean: float
    variance: float


class _Units(NamedTuple):
    """Some units, each of which stands for so many `copies` with the same term."""

    unit: Ints
    copies: Floats


class _Terms(NamedTuple):
    """What makes up one mode's S, for step 1."""

    mode: int
    steady: _Units  # the units that it depends on, with a constant capacity
    varying: _Units  # and with a series or maintenance
    hour: Ints  # a few that stand for all
    hour_weight: Floats
    hour_mw: Floats
    load_variance: float  # of a Gaussian term
    no_lift: Floats


def condensed(timeline: Timeline) -> Timeline:
    """Where all loads move together, a few hours can stand for all, whatever the mode. That is quicker to search."""
    if not timeline.proportional or len(timeline) <= _HOUR_BINS or not np.ptp(timeline.scale):
        return timeline
    below_the_peak = (timeline.scale.max() - timeline.scale) / np.ptp(timeline.scale)
    _, bins = np.unique((_HOUR_BINS * np.sqrt(below_the_peak)).astype(int), return_inverse=True)
    highest = np.zeros(bins.max() + 1)
    np.maximum.at(highest, bins, timeline.scale)
    # Each is a scenario of one hour, so that it can have its own probability.
    return Timeline(
        highest, timeline.shape, timeline.hour_of_year[:1], chance=np.bincount(bins, timeline.weight).astype(float)
    )


def find_tilts(certificates: Certificates, law: Law, load_variance: Floats | None = None) -> tuple[Floats, Floats]:
    """Step 1: each mode's θ, and roughly its Chernoff bound, which is 0 if S is never above 0."""
    if load_variance is None:
        load_variance = np.zeros(len(certificates.out))
    theta, bound = np.zeros((2, len(load_variance)))
    at_once = 1 + _HOUR_TERMS // len(law.hours)
    for first in range(0, len(theta), at_once):
        terms = certificates.of_hour[first : first + at_once] @ certificates.hourly.T
        _find_tilts(certificates, law, _Modes(first, terms, load_variance), theta, bound)
    return np.where(certificates.is_gentle, _GENTLE_TILT * theta, theta), bound


def are_lumpy(certificates: Certificates, law: Law) -> Bools:
    share = _shares(_terms(certificates, law))
    is_very_rare = law.probability[: share.shape[1]] < _LUMPY * _LIFTED * share
    return np.asarray((is_very_rare | (share > _LARGE_TERM)).any(axis=1))


def tilted(certificates: Certificates, law: Law, theta: Floats) -> Tilts:
    """Steps 2 and 3."""
    row = np.where(theta > 0, np.cumsum(theta > 0), 0)
    cumulative = np.empty((row.max() + 1, len(law.hours)))
    cumulative[0] = np.cumsum(law.hours)
    np.matmul(certificates.of_hour[theta > 0], certificates.hourly.T, out=cumulative[1:])
    lift = log_odds_factors(certificates, law, theta)[1]
    tilts = Tilts(theta, lift, np.zeros(len(theta)), row, cumulative)
    _tilt_hours(certificates, law, tilts)
    return tilts


def log_odds_factors(certificates: Certificates, law: Law, theta: Floats) -> tuple[Floats, Floats]:
    """By [mode, outage of a unit] at full capacity: what the tilt adds to the logarithm of its odds, and the lift.

    Step 2 shares `_LIFTED` out among the outages by their terms, and no probability stays below its share.
    """
    term = _terms(certificates, law)
    by_tilt = theta[:, None] * term
    least = np.where(certificates.is_gentle, _GENTLE_LIFTED, _LIFTED)[:, None] * _shares(term)
    probability = law.probability[: term.shape[1]]
    at_full_tilt = np.minimum(probability * np.exp(np.minimum(by_tilt / _GENTLE_TILT, -_NEGLIGIBLE)), _GENTLE_ODDS)
    least = np.where(certificates.is_gentle[:, None], np.maximum(least, at_full_tilt), least)
    ratio = np.divide(least, probability, out=np.ones(term.shape), where=by_tilt > 0)
    return by_tilt, np.ascontiguousarray(np.maximum(np.log(ratio) - by_tilt, 0.0))


def _terms(certificates: Certificates, law: Law) -> Floats:
    """[mode, outage of a unit]: what it adds to S at full capacity, if it can happen."""
    own = slice(law.first[-1])
    return certificates.supply_price[:, certificates.bus[own]] * certificates.lost_mw[own] * (law.probability[own] > 0)


def _shares(term: Floats) -> Floats:
    return term / np.maximum(term.sum(axis=1, keepdims=True), LOSS_OF_LOAD_MW)


@kernel
def _find_tilts(certificates: Certificates, law: Law, modes: _Modes, theta: Floats, bound: Floats) -> None:
    room = np.empty(len(law.probability))
    no_lift = np.zeros(len(law.probability))
    for mode in range(modes.first, modes.first + len(modes.hour_mw)):
        steady = _units_of(certificates, law, mode, _STEADY)
        varying = _units_of(certificates, law, mode, _VARYING)
        hour, hour_weight, hour_mw = _few_hours(certificates, law, mode, varying, modes.hour_mw[mode - modes.first])
        terms = _Terms(mode, steady, varying, hour, hour_weight, hour_mw, modes.load_variance[mode], no_lift)
        least, most = _extremes(certificates, law, terms)
        if most > LOSS_OF_LOAD_MW:
            theta[mode] = _solve(certificates, law, terms, most - least, room)
            bound[mode] = np.exp(min(_moments(certificates, law, terms, theta[mode], room).psi, 0.0))


@inner_kernel
def _solve(certificates: Certificates, law: Law, terms: _Terms, range_mw: float, room: Floats) -> float:
    """The least θ that is enough: by doubling, and then by bisection."""
    low = 0.0
    if _is_enough(_moments(certificates, law, terms, low, room)):
        return low
    high = 1 / range_mw
    for _ in range(_MOST_DOUBLINGS):
        if _is_enough(_moments(certificates, law, terms, high, room)):
            break
        low = high
        high *= 2
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if _is_enough(_moments(certificates, law, terms, middle, room)):
            high = middle
        else:
            low = middle
    return high


@inner_kernel
def _is_enough(moments: _Moments) -> bool:
    return moments.mean - LOSS_OF_LOAD_MW >= _ABOVE_ZERO * np.sqrt(moments.variance)


@inner_kernel
def _moments(certificates: Certificates, law: Law, terms: _Terms, theta: float, room: Floats) -> _Moments:
    """The hours are a mixture. The steady units and the Gaussian term are independent of them, and so add."""
    tilt = Tilt(terms.mode, theta, terms.no_lift)
    largest = -np.inf  # exponent so far. It is taken out of the sums, which then cannot overflow.
    mass = first_moment = second_moment = 0.0
    for k in range(len(terms.hour)):
        units = _tilt_units(certificates, law, tilt, terms.varying, terms.hour[k], room)
        exponent = theta * terms.hour_mw[k] + units.psi
        if exponent > largest:
            shrink = np.exp(largest - exponent)
            mass *= shrink
            first_moment *= shrink
            second_moment *= shrink
            largest = exponent
        weight = terms.hour_weight[k] * np.exp(exponent - largest)
        mean = terms.hour_mw[k] + units.mean
        mass += weight
        first_moment += weight * mean
        second_moment += weight * (mean * mean + units.variance)
    mean = first_moment / mass
    variance = max(second_moment / mass - mean * mean, 0.0)

    steady = _tilt_units(certificates, law, tilt, terms.steady, _ANY_HOUR, room)
    return _Moments(
        psi=largest + np.log(mass) + steady.psi + theta * theta * terms.load_variance / 2,
        mean=mean + steady.mean + theta * terms.load_variance,
        variance=variance + steady.variance + terms.load_variance,
    )


@inner_kernel
def _tilt_units(
    certificates: Certificates, law: Law, tilt: Tilt, units: _Units, hour: int | np.int64, probability: Floats
) -> _Moments:
    """Of the sum of some units' terms in an hour. It writes their outages' tilted `probability`."""
    psi = mean = variance = 0.0
    for j, unit in enumerate(units.unit):
        factor = certificates.hourly[hour, certificates.profile[law.first[unit]]]
        own = tilt_unit(certificates, law, tilt, unit, factor, probability)
        psi += units.copies[j] * own.psi
        mean += units.copies[j] * own.mean
        variance += units.copies[j] * own.variance
    return _Moments(psi, mean, variance)


@inner_kernel
def tilt_unit(
    certificates: Certificates, law: Law, tilt: Tilt, unit: int, factor: float, probability: Floats
) -> _Moments:
    """The same for one unit, whose series gives `factor` of its capacity."""
    own, stop = law.first[unit], law.first[unit + 1]
    mode, theta, lift = tilt
    price = certificates.supply_price[mode, certificates.bus[own]] * factor
    up = 1.0
    largest = 0.0
    for k in range(own, stop):
        up -= law.probability[k]
        if law.probability[k] > 0:
            largest = max(largest, theta * price * certificates.lost_mw[k] + lift[k])
    mass = max(up, 0.0) * np.exp(-largest)
    for k in range(own, stop):
        exponent = theta * price * certificates.lost_mw[k] + lift[k] - largest
        probability[k] = law.probability[k] * (np.exp(exponent) if exponent < 0 else 1.0)
        mass += probability[k]
    mean = second_moment = 0.0
    for k in range(own, stop):
        probability[k] /= mass
        term = price * certificates.lost_mw[k]
        mean += probability[k] * term
        second_moment += probability[k] * term * term
    return _Moments(largest + np.log(mass), mean, max(second_moment - mean * mean, 0.0))


@kernel
def _units_of(certificates: Certificates, law: Law, mode: int, varying: np.bool_) -> _Units:
    """The units whose outages add to S: those with a series or maintenance, or the others."""
    n_units = len(law.first) - 1
    units = _Units(np.empty(n_units, np.int64), np.zeros(n_units))
    latest_of_kind = np.zeros(n_units, np.int64)  # its position in the list, counted from 1
    count = 0
    for unit in range(n_units):
        own, last = law.first[unit], law.first[unit + 1] - 1
        price = certificates.supply_price[mode, certificates.bus[own]]
        can_fail = law.probability[own] + law.probability[last] > 0
        if not can_fail or price == 0 or (certificates.profile[own] != 0) != varying:
            continue
        position = latest_of_kind[law.alike[unit]] - 1
        its = law.first[units.unit[position]] if position >= 0 else own
        is_same = certificates.supply_price[mode, certificates.bus[its]] == price
        if position < 0 or not is_same or law.probability[its] != law.probability[own]:
            position = count
            units.unit[position] = unit
            count += 1
            latest_of_kind[law.alike[unit]] = count
        units.copies[position] += 1
    return _Units(units.unit[:count], units.copies[:count])


@kernel
def _few_hours(
    certificates: Certificates, law: Law, mode: int, varying: _Units, term: Floats
) -> tuple[Ints, Floats, Floats]:
    """Bins of the hours by their term, finest at the top: each one's worst hour, its probability, and that term."""
    n_hours = len(law.hours)
    highest, lowest = -np.inf, np.inf
    for h in range(n_hours):
        highest = max(highest, term[h])
        lowest = min(lowest, term[h])
    hour = np.zeros(_HOUR_BINS + 2, np.int64)
    weight = np.zeros(_HOUR_BINS + 2)
    for h in range(n_hours):
        k = int(_HOUR_BINS * np.sqrt((highest - term[h]) / (highest - lowest))) if highest > lowest else 0
        if weight[k] == 0 or term[h] > term[hour[k]]:
            hour[k] = h
        weight[k] += law.hours[h]

    if len(varying.unit):  # The hour that is worst with all of those out may be another.
        worst = -np.inf
        for h in range(n_hours):
            with_all_out = term[h] + _most_lost(certificates, law, mode, varying, h)
            if with_all_out > worst:
                worst = with_all_out
                hour[-1] = h
        weight[-1] = law.hours[hour[-1]]

    hour_mw = np.empty(len(hour))
    count = 0
    for k in range(len(hour)):
        if weight[k] > 0:
            hour[count] = hour[k]
            weight[count] = weight[k]
            hour_mw[count] = term[hour[k]]
            count += 1
    return hour[:count], weight[:count], hour_mw[:count]


@inner_kernel
def _extremes(certificates: Certificates, law: Law, terms: _Terms) -> tuple[float, float]:
    """The least and the most that S can be. A Gaussian term counts for 8 standard deviations."""
    least, most = np.inf, -np.inf
    for k in range(len(terms.hour)):
        least = min(least, terms.hour_mw[k])
        most = max(most, terms.hour_mw[k] + _most_lost(certificates, law, terms.mode, terms.varying, terms.hour[k]))
    return least, most + _most_lost(certificates, law, terms.mode, terms.steady, _ANY_HOUR) + 8 * np.sqrt(
        terms.load_variance
    )


@inner_kernel
def _most_lost(certificates: Certificates, law: Law, mode: int, units: _Units, hour: int | np.int64) -> float:
    """What some units add to S if all are out."""
    total = 0.0
    for j, unit in enumerate(units.unit):
        k = law.first[unit]
        if law.probability[k] == 0:  # It can only be derated.
            k += 1
        factor = certificates.hourly[hour, certificates.profile[k]]
        price = certificates.supply_price[mode, certificates.bus[k]]
        total += units.copies[j] * price * certificates.lost_mw[k] * factor
    return total


@kernel
def _tilt_hours(certificates: Certificates, law: Law, tilts: Tilts) -> None:
    """Step 3: fill in each mode's ψ, and its row of `cumulative`, which comes with S when no unit is out."""
    theta, lift, psi, row, cumulative = tilts
    room = np.empty(len(law.probability))
    exponent = np.empty(len(law.hours))
    for mode in range(len(theta)):
        if theta[mode] == 0:
            continue
        tilt = Tilt(mode, theta[mode], lift[mode])
        steady = _units_of(certificates, law, mode, _STEADY)
        varying = _units_of(certificates, law, mode, _VARYING)
        for h in range(len(exponent)):
            exponent[h] = theta[mode] * cumulative[row[mode], h]
        for j, unit in enumerate(varying.unit):
            _add_own_psi(certificates, law, tilt, unit, varying.copies[j], exponent)

        largest = -np.inf
        for h in range(len(exponent)):
            largest = max(largest, exponent[h])
        mass = 0.0
        for h in range(len(exponent)):
            if exponent[h] - largest > _NEGLIGIBLE:
                mass += law.hours[h] * np.exp(exponent[h] - largest)
            cumulative[row[mode], h] = mass
        psi[mode] = largest + np.log(mass) + _tilt_units(certificates, law, tilt, steady, _ANY_HOUR, room).psi


@inner_kernel
def _add_own_psi(certificates: Certificates, law: Law, tilt: Tilt, unit: int, copies: float, exponent: Floats) -> None:
    """Add to each hour's `exponent` the ψ that `tilt_unit` gives, for so many `copies` of a unit with a series."""
    full, derated = law.first[unit], law.first[unit + 1] - 1
    p_full = law.probability[full]
    p_derated = law.probability[derated] if derated > full else 0.0
    p_up = max(1 - p_full - p_derated, 0.0)
    per_mw = tilt.theta * certificates.supply_price[tilt.mode, certificates.bus[full]]
    series = certificates.hourly[:, certificates.profile[full]]
    latest_factor = np.nan  # Maintenance and monthly series seldom change.
    psi = 0.0
    for h in range(len(exponent)):
        if series[h] != latest_factor:
            latest_factor = series[h]
            if_full = per_mw * latest_factor * certificates.lost_mw[full] + tilt.lift[full] if p_full else 0.0
            psi = if_full + np.log(p_full + p_up * np.exp(-if_full))
            if p_derated:
                if_derated = per_mw * latest_factor * certificates.lost_mw[derated] + tilt.lift[derated]
                psi = np.logaddexp(psi, np.log(p_derated) + if_derated)
        exponent[h] += copies * psi
