"""The panel of chapter 15."""

import itertools

import numpy as np
from matplotlib.figure import Figure

from reltoolkit.reports.style import BLUE, GREY, RED
from reltoolkit.teaching.panels.base import Panel, slider, steps

_YEAR_H = 8760
_FAILURE_RATE = 1.5  # a year, for each of RBTS's lines L1 and L6
_STORMY = 0.01  # the share of the time


def storms() -> Panel:
    """How often two parallel lines are both out, as their failures bunch into storms.

    Examples
    --------
    >>> from reltoolkit.teaching import panels
    >>> panel = panels.storms()
    >>> list(panel.controls)
    ['share', 'storm_h', 'repair_h']
    >>> print(panel.caption.value)
    Both lines are out 0.0294 times a year. That is 5.7 times as often as if they were independent.
    """

    def draw(figure: Figure, share: int, storm_h: float, repair_h: float) -> str:
        shares = np.linspace(0, 100, 41)
        frequency = _double_outages(share / 100, storm_h, repair_h)
        repair_rate = _YEAR_H / repair_h
        independent = 2 * repair_rate * (_FAILURE_RATE / (_FAILURE_RATE + repair_rate)) ** 2
        ax = figure.subplots()
        curve = [_double_outages(percent / 100, storm_h, repair_h) for percent in shares]
        ax.plot(shares, curve, color=BLUE, label="the six states, with no repairs in a storm")
        ax.axhline(independent, color=GREY, ls="--", label="independent lines")
        ax.plot(share, frequency, "o", color=RED, clip_on=False)
        ax.set(xlabel="Failures that happen in storms (%)", ylabel="Double outages (a year)", ylim=(0, None))
        ax.set_title("Storms take 1% of the time. Each line fails 1.5 times a year in all.")
        ax.legend(loc="upper left")
        return (
            f"Both lines are out {frequency:.3g} times a year. "
            f"That is {frequency / independent:.1f} times as often as if they were independent."
        )

    return Panel(
        draw,
        (8.0, 3.4),
        share=slider("In storms (%)", 50, 0, 100, 5),
        storm_h=steps("A storm lasts (h)", 2, [0.5, 1, 2, 4, 8, 16]),
        repair_h=steps("A repair takes (h)", 10, [2, 5, 10, 20, 50]),
    )


def _double_outages(share: float, storm_h: float, repair_h: float) -> float:
    """A year. The lines are alike, so a state is the weather and the number that are down."""
    failure_rates = _FAILURE_RATE * np.array([(1 - share) / (1 - _STORMY), share / _STORMY])
    changes = _YEAR_H / storm_h * np.array([_STORMY / (1 - _STORMY), 1])
    rates = np.zeros((2, 3, 2, 3))
    for storm, down in itertools.product(range(2), range(3)):
        rates[storm, down, 1 - storm, down] = changes[storm]
        if down < 2:
            rates[storm, down, storm, down + 1] = (2 - down) * failure_rates[storm]
        if down and not storm:
            rates[storm, down, storm, down - 1] = down * _YEAR_H / repair_h
    matrix = rates.reshape(6, 6)
    balance = matrix.T - np.diag(matrix.sum(axis=1))
    balance[0] = 1
    p = np.linalg.solve(balance, np.eye(6)[0]).reshape(2, 3)
    return float(p[:, 1] @ failure_rates)
