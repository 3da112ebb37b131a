"""One mode's exact risk, by convolution. Whenever a mode is active load is lost, so that is a floor under the indices.

Every simplification here leans the same way: losses are rounded down, and the outages of units that have a series or
maintenance are left out.
"""

import numpy as np

from reltoolkit.interrupts import checkpoint
from reltoolkit.kernels import Floats
from reltoolkit.methods.rare_events.modes.certificates import Certificates, Mode
from reltoolkit.methods.rare_events.modes.tilting import Law
from reltoolkit.model.grid import LOSS_OF_LOAD_MW, Grid

_MOST_ROWS = 20_000
_DEEPEST = 12  # standard deviations of the loss. Anything beyond counts as that much.
_STEPS_MW = np.outer(10.0 ** np.arange(-3, 6), [1, 2, 5]).ravel()  # Round capacities are then not rounded.


def least_risk(grid: Grid, mode: Mode, certificate: Certificates, law: Law, most_work: float) -> Floats:
    """For each hour, LOLP and EPNS are at least this [measure, hour].

    The `certificate` is the mode's, and the work is in units × rows.
    """
    term = certificate.hourly @ certificate.of_hour[0]
    step, probability = _loss_table(certificate, law, most_work)
    loss = step * np.arange(len(probability))
    at_least = np.append(np.cumsum(probability[::-1])[::-1], 0.0)
    loss_beyond = np.append(np.cumsum((probability * loss)[::-1])[::-1], 0.0)
    row = np.searchsorted(loss, 2 * LOSS_OF_LOAD_MW - term, side="right")
    risk = np.array([at_least[row], loss_beyond[row] + term * at_least[row]]) * _holds(grid, mode, certificate)

    chance = law.probability[list(mode.out)].prod()
    if not mode.is_cut:  # With loop flows it holds only while all other branches are in.
        others = np.setdiff1d(np.flatnonzero(grid.outages.branches[:, 0] >= 0), mode.out)
        chance *= (1 - law.probability[others]).prod()
    return chance * risk


def _holds(grid: Grid, mode: Mode, certificate: Certificates) -> np.ndarray:
    """For each hour: a mode with loop flows needs the same branches under maintenance as where it was found."""
    if mode.is_cut:
        return np.ones(len(certificate.hourly), bool)
    profiles = np.unique(np.delete(grid.profile[grid.n_units :], mode.maintained))
    return np.asarray((certificate.hourly[:, profiles] > 0).all(axis=1))


def _loss_table(certificate: Certificates, law: Law, most_work: float) -> tuple[float, Floats]:
    """A step in MW, and the probability that the units' outages add each number of steps to S."""
    own = slice(law.first[-1])
    is_steady = certificate.profile[own] == 0
    loss = certificate.supply_price[0, certificate.bus[own]] * certificate.lost_mw[own] * is_steady
    chance = np.where(loss > 0, law.probability[own], 0.0)
    units = np.flatnonzero(np.add.reduceat(chance, law.first[:-1]))
    deepest = min(loss.sum(), chance @ loss + _DEEPEST * (np.sqrt(chance @ loss**2) + loss.max() / 2))
    most_rows = min(_MOST_ROWS, 1 + most_work / max(len(units), 1))
    step = float(_STEPS_MW[np.searchsorted(_STEPS_MW, deepest / most_rows)])

    table = np.zeros(int(deepest / step) + 2)
    table[0] = 1.0
    for unit in units.tolist():
        checkpoint()
        outages = range(law.first[unit], law.first[unit + 1])
        before = table
        table = before * max(1 - chance[outages].sum(), 0.0)
        for k in outages:
            staying = max(len(table) - int(loss[k] / step + 1e-9), 0)
            table[len(table) - staying :] += chance[k] * before[:staying]
            table[-1] += chance[k] * before[staying:].sum()
    return step, table
