"""The panel of chapter 10."""

import numpy as np
from matplotlib.figure import Figure

from reltoolkit.reports.style import BLUE, GREY, ORANGE, RED
from reltoolkit.teaching.panels.base import Panel, slider

_SENDING_PU = 1.05
_LOWEST_PU = 0.95
_RESISTANCE_PU = 0.05


def nose_curve() -> Panel:
    """The voltage at the end of one line against its load, beside the rule of thumb.

    Examples
    --------
    >>> from reltoolkit.teaching import panels
    >>> panel = panels.nose_curve()
    >>> panel.caption.value
    'The voltage is 0.95 pu at 89 MW. It collapses at 184 MW and 0.62 pu.'
    """

    def draw(figure: Figure, ratio: float, reactance: float) -> str:
        # A load is an impedance that divides the voltage with the line. As it shrinks, it traces both roots.
        line = complex(_RESISTANCE_PU, reactance)
        direction = complex(1, ratio) / abs(complex(1, ratio))
        size = abs(line) * np.logspace(3, -3, 60_001)
        voltage = _SENDING_PU * size / abs(size * direction + line)
        load_mw = 100 * voltage**2 / size * direction.real
        tip = int(load_mw.argmax())
        limit_mw = load_mw[(voltage < _LOWEST_PU).argmax()]

        ax = figure.subplots()
        ax.plot(load_mw[: tip + 1], voltage[: tip + 1], color=BLUE, label="higher root")
        ax.plot(load_mw[tip:], voltage[tip:], color=BLUE, ls=":", label="lower root")
        # V₁ - V₂ = u / V₂, solved for V₂
        grid_mw = np.linspace(0, load_mw[tip], 200)
        along = (_RESISTANCE_PU + ratio * reactance) * grid_mw / 100
        by_rule = (_SENDING_PU + np.sqrt(_SENDING_PU**2 - 4 * along)) / 2
        ax.plot(grid_mw, by_rule, color=ORANGE, ls="--", label="rule of thumb")
        ax.axhline(_LOWEST_PU, color=GREY, lw=1, label="lowest voltage allowed")
        ax.plot([limit_mw, load_mw[tip]], [_LOWEST_PU, voltage[tip]], "o", color=RED)
        ax.set(xlabel="Load (MW)", ylabel="Voltage at the load (pu)", xlim=(0, 400), ylim=(0, 1.25))
        figure.legend(loc="outside right upper")
        return (
            f"The voltage is {_LOWEST_PU} pu at {limit_mw:.0f} MW. "
            f"It collapses at {load_mw[tip]:.0f} MW and {voltage[tip]:.2f} pu."
        )

    return Panel(
        draw,
        ratio=slider("k = Q / P", 0.2, -0.4, 0.6, 0.1),
        reactance=slider("Reactance x (pu)", 0.2, 0.15, 0.4, 0.05),
    )
