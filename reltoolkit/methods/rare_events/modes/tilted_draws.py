"""Draws states from the tilted distributions of tilting.py: an hour, and then the units."""

from typing import NamedTuple

import numpy as np

from reltoolkit.kernels import Floats, Ints, inner_kernel, kernel
from reltoolkit.methods.drawing import by_state, grown, pick_by_bisection, pick_outage
from reltoolkit.methods.rare_events.modes.certificates import Certificates, hour_term
from reltoolkit.methods.rare_events.modes.tilting import Law, Tilt, Tilts, tilt_unit


@kernel
def draw_tilted(
    rng: np.random.Generator, certificates: Certificates, law: Law, tilts: Tilts, counts: Ints, everywhere: bool
) -> tuple[Ints, Ints, Ints, Floats, Floats]:
    """So many states for each mode in turn, as the arrays of States; and each one's own S and lift.

    Without `everywhere`, only the units that S depends on are drawn.
    """
    n = counts.sum()
    hour = np.empty(n, np.int64)
    shortfall = np.empty(n)
    lifted = np.zeros(n)
    state = np.empty(4 * n + 16, np.int32)
    outage = np.empty(4 * n + 16, np.int32)
    probability = np.empty(len(law.probability))
    n_listed = first = 0
    for mode in range(len(counts)):
        stop = first + counts[mode]
        if stop == first:
            continue
        tilt = Tilt(mode, tilts.theta[mode], tilts.lift[mode])
        cumulative = tilts.cumulative[tilts.row[mode]]
        for i in range(first, stop):
            hour[i] = pick_by_bisection(cumulative, rng.random() * cumulative[-1])
            shortfall[i] = hour_term(certificates, mode, hour[i])
        for unit in range(len(law.first) - 1):
            price = certificates.supply_price[mode, certificates.bus[law.first[unit]]]
            if price == 0 and not everywhere:
                continue
            if n_listed + counts[mode] > len(state):
                state = grown(state, 2 * len(state))
                outage = grown(outage, len(state))
            drawn = _Drawn(hour[first:stop], state[n_listed:], outage[n_listed:])
            n_out = _draw_unit(rng, certificates, law, tilt, unit, drawn, probability)
            for j in range(n_listed, n_listed + n_out):
                state[j] += first
                factor = certificates.hourly[hour[state[j]], certificates.profile[outage[j]]]
                shortfall[state[j]] += price * certificates.lost_mw[outage[j]] * factor
                lifted[state[j]] += tilt.lift[outage[j]]
            n_listed += n_out
        first = stop
    start, listed = by_state(n, state[:n_listed], outage[:n_listed])
    return start, listed, hour, shortfall, lifted


class _Drawn(NamedTuple):
    """The hours of one mode's states, and room for a unit's outages in them."""

    hour: Ints
    state: Ints
    outage: Ints


@inner_kernel
def _draw_unit(
    rng: np.random.Generator,
    certificates: Certificates,
    law: Law,
    tilt: Tilt,
    unit: int,
    drawn: _Drawn,
    probability: Floats,
) -> int:
    """List the states in which a unit is out, and count them. As in drawing.py, it skips from one to the next.

    A unit with a series is likeliest to be out at its full capacity. We skip by that probability, and then thin.
    """
    own, stop = law.first[unit], law.first[unit + 1]
    is_tilted = tilt.theta * certificates.supply_price[tilt.mode, certificates.bus[own]] > 0
    if is_tilted:
        tilt_unit(certificates, law, tilt, unit, 1.0, probability)
    else:
        probability = law.probability
    unavailability = 0.0
    for k in range(own, stop):
        unavailability += probability[k]
    if unavailability <= 0:
        return 0

    varies = is_tilted and certificates.profile[own] != 0
    mean_gap = -1 / np.log1p(-unavailability) if unavailability < 1 else 0.0
    count = 0
    i = -1
    while True:
        i += 1 + int(min(rng.standard_exponential() * mean_gap, len(drawn.hour)))
        if i >= len(drawn.hour):
            return count
        which = own
        if varies:
            factor = certificates.hourly[drawn.hour[i], certificates.profile[own]]
            tilt_unit(certificates, law, tilt, unit, factor, probability)
        if varies or stop - own > 1:
            which = pick_outage(rng.random() * unavailability, probability, own, stop)
        if which >= 0:
            drawn.state[count] = i
            drawn.outage[count] = which
            count += 1
