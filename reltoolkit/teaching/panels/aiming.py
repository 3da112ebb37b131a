"""The panel of chapter 18."""

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import binom

from reltoolkit.kernels import Bools, Floats
from reltoolkit.reports.style import BLUE, GREEN, GREY, ORANGE, RED
from reltoolkit.teaching.panels.base import Panel, slider

_U = 0.02
_UNITS = 4  # at bus 0, and as many at bus 2
_LOST_AT_0, _LOST_AT_2 = np.meshgrid(45 * np.arange(_UNITS + 1), 25 * np.arange(_UNITS + 1), indexing="ij")
_POCKET_SPARE_MW, _PLATE_SPARE_MW = 55, 130
_POCKET_THETA, _PLATE_THETA = 0.1637, 0.0972  # per MW. They bring the mean of each mode's S to 0.
_STUDIES, _SAMPLES = 20, 2000


def mode_mixture() -> Panel:
    """Three buses with two failure modes: where a mixture of tilts puts its samples, and twenty studies with it.

    Examples
    --------
    >>> from reltoolkit.teaching import panels
    >>> panel = panels.mode_mixture()
    >>> list(panel.controls)
    ['pocket', 'natural', 'strength']
    >>> print(panel.caption.value)
    45% of the samples fail. An error of 5% takes 1,300 samples. 18 of 20 intervals hold the truth.
    """
    f = _law(0, 0)
    fails = (_LOST_AT_2 > _POCKET_SPARE_MW) | (_LOST_AT_0 + _LOST_AT_2 > _PLATE_SPARE_MW)
    lolp = f[fails].sum()

    def draw(figure: Figure, pocket: int, natural: int, strength: float) -> str:
        at_pocket = _law(0, strength * _POCKET_THETA)
        at_plate = _law(strength * _PLATE_THETA, strength * _PLATE_THETA)
        aimed = (pocket * at_pocket + (100 - pocket) * at_plate) / 100
        g = (natural * f + (100 - natural) * aimed) / 100
        score = np.where(fails, f / g, 0)
        counts = np.random.default_rng(1).multinomial(_SAMPLES, g.ravel(), _STUDIES)
        values = counts @ score.ravel() / _SAMPLES
        variances = np.maximum(counts @ score.ravel() ** 2 / _SAMPLES - values**2, 0)
        half_widths = 1.96 * np.sqrt(variances / (_SAMPLES - 1))

        left, right = _two_axes(figure)
        _draw_states(left, g, fails)
        _draw_studies(right, values / lolp, half_widths / lolp)
        needed = ((f * score).sum() / lolp**2 - 1) / 0.05**2
        held = np.count_nonzero(np.abs(values - lolp) < half_widths)
        return (
            f"{_per_cent(g[fails].sum())} of the samples fail. "
            f"An error of 5% takes {float(f'{needed:.2g}'):,.0f} samples. "
            f"{held} of {_STUDIES} intervals hold the truth."
        )

    return Panel(
        draw,
        (9.0, 3.6),
        pocket=slider("At the pocket (%)", 50, 0, 100, 5),
        natural=slider("Natural (%)", 5, 0, 50, 5),
        strength=slider("θ ×", 1.0, 0.0, 2.0, 0.25),
    )


def _two_axes(figure: Figure) -> tuple[Axes, Axes]:
    """In fixed places: a layout engine would draw the figure twice."""
    with mpl.rc_context({"figure.constrained_layout.use": False, "figure.autolayout": False}):
        figure.set_layout_engine(None)
    return figure.add_axes((0.07, 0.14, 0.42, 0.77)), figure.add_axes((0.57, 0.14, 0.42, 0.77))


def _per_cent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else f"{100 * share:.1g}%"


def _law(theta_at_0: float, theta_at_2: float) -> Floats:
    """The probability of [units down at bus 0, units down at bus 2]."""
    odds = _U / (1 - _U) * np.exp([theta_at_0 * _LOST_AT_0[1, 0], theta_at_2 * _LOST_AT_2[0, 1]])
    at_0, at_2 = (binom.pmf(np.arange(_UNITS + 1), _UNITS, v) for v in odds / (1 + odds))
    return np.outer(at_0, at_2)


def _draw_states(ax: Axes, g: Floats, fails: Bools) -> None:
    for chosen, colour in ((fails, RED), (~fails, GREY)):
        ax.scatter(_LOST_AT_0[chosen], _LOST_AT_2[chosen], 1500 * g[chosen], colour, linewidths=0)
    ax.axhline(_POCKET_SPARE_MW, color=ORANGE, ls="--", label="the pocket's S = 0")
    at_2 = np.array([-18, 115])  # It stops below the legend.
    ax.plot(_PLATE_SPARE_MW - at_2, at_2, color=GREEN, label="the copper plate's S = 0")
    ax.set(xlabel="Out at bus 0 (MW)", xticks=_LOST_AT_0[:, 0], xlim=(-20, 200))
    ax.set(ylabel="Out at bus 2 (MW)", yticks=_LOST_AT_2[0], ylim=(-18, 140))
    ax.set_title("Area: how often a state is drawn. Red: it fails.")
    ax.legend(loc="upper right", ncols=2, columnspacing=1, frameon=True, edgecolor="none", framealpha=1)


def _draw_studies(ax: Axes, values: Floats, half_widths: Floats) -> None:
    highest = 2.0
    studies = np.arange(1, _STUDIES + 1)
    is_shown = values <= highest
    ax.errorbar(studies[is_shown], values[is_shown], half_widths[is_shown], fmt="o", ms=3, color=BLUE)
    ax.plot(studies[~is_shown], values[~is_shown].clip(max=highest), "^", color=BLUE)
    ax.axhline(1, color=RED, ls="--", lw=1)
    ax.set(xlabel="Study (a triangle is off the scale)", xticks=[1, 5, 10, 15, 20])
    ax.set(ylabel="LOLP over the exact value", ylim=(-0.05, highest + 0.05))
    ax.set_title(f"95% intervals from {_SAMPLES:,} samples each")
