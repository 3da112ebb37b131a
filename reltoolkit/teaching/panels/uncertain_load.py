"""The panel of chapter 17."""

import numpy as np
from matplotlib.figure import Figure

import reltoolkit as rt
from reltoolkit.reports.style import BLUE, GREEN, GREY, RED
from reltoolkit.teaching.panels.base import Panel, bundled, slider


def fuzzy_load() -> Panel:
    """The risk of RTS-79 as a fuzzy number, when its peak load is a triangular one.

    Examples
    --------
    >>> from reltoolkit.teaching import panels
    >>> panel = panels.fuzzy_load()
    >>> list(panel.controls)
    ['below', 'above', 'added', 'alpha']
    """
    system = bundled("rts79")
    forecast = system.peak_load_mw
    daily_shares = system.hourly_load_mw.reshape(-1, 24).max(axis=1) / forecast
    table = rt.capacity_table(system).iloc[::-1]
    capacity, lolp = table["available_mw"].to_numpy(), np.append(0, table["probability"].cumsum())

    def draw(figure: Figure, below: int, above: int, added: int, alpha: float) -> str:
        def risk(peak: float) -> float:
            """LOLE_DAILY. Capacity that equals the load but for rounding is a success."""
            return float(lolp[np.searchsorted(capacity, peak * daily_shares - added - 1e-9)].sum())

        rising = np.linspace(0, 1, 21)
        membership = np.append(rising, rising[::-1])
        peaks = forecast + np.append(-below * rising[::-1], above * rising)
        low, high = forecast - (1 - alpha) * below, forecast + (1 - alpha) * above
        left, right = figure.subplots(1, 2, sharey=True)
        left.plot(peaks, membership, color=BLUE)
        left.plot([low, high], [alpha, alpha], "o-", color=RED)
        left.set(xlabel="Peak load (MW)", ylabel="Membership", xlim=(forecast - 320, forecast + 320))
        right.plot([risk(peak) for peak in peaks], membership, color=GREEN)
        right.plot([risk(low), risk(high)], [alpha, alpha], "o-", color=RED, label="the α-cut")
        right.axvline(0.1, color=GREY, ls="--", label="the standard")
        right.set(xlabel="LOLE_DAILY (days a year)", xlim=(0, None))
        right.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2)
        return (
            f"At α = {alpha:g} the peak is from {low:.0f} to {high:.0f} MW, "
            f"and LOLE_DAILY from {risk(low):.3f} to {risk(high):.3f} days."
        )

    return Panel(
        draw,
        below=slider("Left width (MW)", 100, 0, 300, 25),
        above=slider("Right width (MW)", 200, 0, 300, 25),
        added=slider("Added (MW)", 350, 200, 600, 10),
        alpha=slider("α", 0.5, 0.0, 1.0, 0.05),
    )
