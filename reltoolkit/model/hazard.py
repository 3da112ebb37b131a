"""The chance of being out, for a component whose failure rate follows a series.

In an hour whose series is m, the probability pₖ of each of its outages obeys

    dpₖ/dt = m λₖ (1 - Σ p) - μₖ pₖ

So p lags behind the weather: it rises through a cold snap, and falls only as the repairs are done. A scenario wraps
around, and p is the solution that ends as it began.
"""

from typing import NamedTuple

import numpy as np

from reltoolkit.kernels import Floats, inner_kernel, kernel
from reltoolkit.model.grid import Grid
from reltoolkit.model.timeline import Timeline

Pair = tuple[float, float]
"""Of the full outage, and of the derated state."""


class Chain(NamedTuple):
    """One component's rates per hour, where its series is 1."""

    failure: Pair
    repair: Pair


def chain_of(grid: Grid, component: int) -> Chain:
    outages = grid.outages
    own = slice(outages.first[component], outages.first[component + 1])
    failure = [*outages.failure_rate[own].tolist(), 0.0]
    repair = [*outages.repair_rate[own].tolist(), 0.0]
    # An outage that never happens may have any repair rate but 0.
    return Chain((failure[0], failure[1]), (repair[0] or 1.0, repair[1] or 1.0))


def probability_by_hour(grid: Grid, timeline: Timeline, component: int) -> Floats:
    """[hour, full or derated], at the start of each hour of the timeline."""
    series = timeline.hazard[:, grid.failure_profile[component]]
    by_scenario = np.resize(series, len(timeline)).reshape(-1, timeline.span)
    return _periodic(chain_of(grid, component), by_scenario).reshape(-1, 2)


@inner_kernel
def advance(chain: Chain, multiplier: float, p: Pair, hours: float) -> Pair:
    """p after so many `hours` at one `multiplier`: its distance from that weather's steady state decays as exp(A t)."""
    fails, derates = multiplier * chain.failure[0], multiplier * chain.failure[1]
    odds_full, odds_derated = fails / chain.repair[0], derates / chain.repair[1]
    up = 1 / (1 + odds_full + odds_derated)
    steady = (odds_full * up, odds_derated * up)
    x, y = p[0] - steady[0], p[1] - steady[1]

    # -A is [[a, fails], [derates, b]], and has the eigenvalues mean ± spread.
    a, b = fails + chain.repair[0], derates + chain.repair[1]
    mean, half_gap = (a + b) / 2, (a - b) / 2
    spread = np.sqrt(half_gap**2 + fails * derates)
    slow = np.exp((spread - mean) * hours)
    difference = -slow * np.expm1(-2 * spread * hours)  # of the slow and the fast decay
    cosh = slow - difference / 2
    sinh = difference / (2 * spread) if spread > 0 else slow * hours
    return (
        max(steady[0] + cosh * x - sinh * (half_gap * x + fails * y), 0.0),
        max(steady[1] + cosh * y - sinh * (derates * x - half_gap * y), 0.0),
    )


@kernel
def _periodic(chain: Chain, series: Floats) -> Floats:
    """`series` is by [scenario, hour]."""
    probability = np.empty((*series.shape, 2))
    for scenario in range(len(series)):
        p = _ends_as_it_began(chain, series[scenario])
        for hour in range(series.shape[1]):
            probability[scenario, hour, 0], probability[scenario, hour, 1] = p
            p = advance(chain, series[scenario, hour], p, 1.0)
    return probability


@inner_kernel
def _ends_as_it_began(chain: Chain, series: Floats) -> Pair:
    """The end of a period is linear in its start, so three starts give the two equations."""
    from_up, from_full, from_derated = (0.0, 0.0), (1.0, 0.0), (0.0, 1.0)
    for multiplier in series:
        from_up = advance(chain, multiplier, from_up, 1.0)
        from_full = advance(chain, multiplier, from_full, 1.0)
        from_derated = advance(chain, multiplier, from_derated, 1.0)
    a, b = 1 - (from_full[0] - from_up[0]), from_up[0] - from_derated[0]
    c, d = from_up[1] - from_full[1], 1 - (from_derated[1] - from_up[1])
    determinant = a * d - b * c
    return (d * from_up[0] - b * from_up[1]) / determinant, (a * from_up[1] - c * from_up[0]) / determinant
