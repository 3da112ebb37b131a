"""The panel of chapter 16."""

import numpy as np
from matplotlib.figure import Figure

from reltoolkit.kernels import Floats
from reltoolkit.reports.style import BLUE, GREY, ORANGE
from reltoolkit.teaching.panels.base import Panel, bundled, slider

_LARGEST_TIE_MW = 700


def tie() -> Panel:
    """Two RTS-79 areas: the LOLE of one, and the firm capacity that a tie replaces, under both rules for a shortfall.

    Examples
    --------
    >>> from reltoolkit.teaching import panels
    >>> panel = panels.tie()
    >>> panel.caption.value
    'Own load first: LOLE 1.10 h, worth 265 MW. Shared: LOLE 1.34 h, worth 243 MW.'
    """
    system = bundled("rts79")
    loads = np.asarray(system.hourly_load_mw)
    p = np.zeros(3 * int(system.units["capacity_mw"].sum()))  # with room for both areas' loads
    p[0] = 1
    for mw, u in zip(system.units["capacity_mw"], system.units["forced_outage_rate"], strict=True):
        p = u * p + (1 - u) * np.roll(p, int(mw))
    below = np.append(0, p.cumsum())
    needed = np.ceil(loads - 1e-9).astype(int)
    ratings = np.arange(_LARGEST_TIE_MW + 1)
    firm = np.arange(-_LARGEST_TIE_MW, _LARGEST_TIE_MW + 1)
    alone = np.array([below[needed - mw].sum() for mw in firm])

    def lole_by_rating(loads_b: Floats) -> dict[str, Floats]:
        needed_from_b = np.ceil(loads + loads_b - 1e-9).astype(int) - needed
        # The hours in which both are short together, by A's margin: -1, -2, ... and then 0, 1, ...
        deficit, surplus = (
            np.cumsum([0, *(p[needed + margin] @ below[needed_from_b - margin] for margin in margins)])
            for margins in (-ratings[1:], ratings[:-1])
        )
        own_first = alone[firm >= 0] + deficit
        return {"Own load first": own_first, "Shared": own_first + surplus}

    def draw(figure: Figure, rating: int, load: float, lag: int) -> str:
        left, right = figure.subplots(1, 2)
        said = []
        curves = lole_by_rating(load * np.roll(loads, lag))
        for (rule, lole), colour, style in zip(curves.items(), (BLUE, ORANGE), ("-", "--"), strict=True):
            worth = firm[np.searchsorted(-alone, -lole)]
            for ax, values in ((left, lole), (right, worth)):
                ax.plot(ratings, values, color=colour, ls=style, label=rule)
                ax.plot(rating, values[rating], "o", color=colour)
            said.append(f"{rule}: LOLE {lole[rating]:.2f} h, worth {worth[rating]} MW.")
        right.plot(ratings, ratings, color=GREY, ls=":", label="As good as firm")
        left.set(xlabel="Rating of the tie (MW)", ylabel="LOLE of A (h a year)", ylim=(0, None))
        right.set(xlabel="Rating of the tie (MW)", ylabel="Equivalent firm capacity (MW)")
        right.legend()
        return " ".join(said)

    return Panel(
        draw,
        rating=slider("Tie (MW)", 300, 0, _LARGEST_TIE_MW, 50),
        load=slider("Load of B ×", 1.0, 0.8, 1.3, 0.05),
        lag=slider("B lags by (h)", 0, 0, 12, 1),
    )
