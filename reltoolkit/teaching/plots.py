"""Plots of systems and results. Each draws on `ax`, or on a new figure, and returns the axes."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from reltoolkit.methods.analytic import capacity
from reltoolkit.model.system import System
from reltoolkit.reports.style import BLUE, GREY, PALETTE, RED, axes, use_style
from reltoolkit.teaching.diagram import one_line
from reltoolkit.teaching.method_plots import (
    decision_boundary,
    distortion,
    efficiency,
    population,
    race,
    som_map,
    weights,
)
from reltoolkit.teaching.mode_diagram import failure_mode
from reltoolkit.teaching.result_plots import by_bus, calendar, convergence, ranking, risk_curve, yearly

__all__ = [
    "blocks",
    "by_bus",
    "calendar",
    "capacity_table",
    "convergence",
    "decision_boundary",
    "distortion",
    "efficiency",
    "failure_mode",
    "load_duration",
    "one_line",
    "population",
    "race",
    "ranking",
    "risk_curve",
    "som_map",
    "use_style",
    "weights",
    "yearly",
]


def capacity_table(system: System, ax: Axes | None = None) -> Axes:
    """The probability of each capacity outage or a larger one, with the reserve at the peak.

    Parameters
    ----------
    system : System
        One without series, maintenance or storage.
    ax : Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import reltoolkit as rt
    >>> from reltoolkit.teaching import plots
    >>> ax = plots.capacity_table(rt.load_system("rbts"))
    """
    ax, table = axes(ax), capacity.capacity_table(system)
    table = table[table["cumulative_probability"] >= 1e-9]
    ax.step(table.index, table["cumulative_probability"], where="pre", color=BLUE)
    reserve = system.installed_mw - system.peak_load_mw
    ax.axvline(reserve, color=RED, ls="--", label=f"reserve at the peak, {reserve:.0f} MW")
    ax.set(yscale="log", xlabel="Capacity out, X (MW)", ylabel="P(X or more is out)")
    ax.legend(loc="lower left" if reserve > table.index.max() / 2 else "upper right")
    return ax


def load_duration(system: System, ax: Axes | None = None) -> Axes:
    """The hours for which each load is reached, under the installed capacity.

    Parameters
    ----------
    system : System
        Its load is drawn in MW.
    ax : Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import reltoolkit as rt
    >>> from reltoolkit.teaching import plots
    >>> ax = plots.load_duration(rt.load_system("rbts"))
    """
    ax, load = axes(ax), np.sort(system.hourly_load_mw)[::-1]
    ax.plot(np.append(load, load[-1]), drawstyle="steps-post", color=BLUE, label="load")  # stairs() is far slower.
    ax.axhline(system.installed_mw, color=GREY, ls="--", label="installed capacity")
    ax.set(xlabel="Hours at or above the load (h)", ylabel="Power (MW)", xlim=(0, len(load)))
    ax.set_ylim(0, 1.08 * max(load[0], system.installed_mw, 1e-9))
    ax.legend(loc="lower left")
    return ax


def blocks(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """An interruption as its numbered blocks, from `energy_blocks`.

    Parameters
    ----------
    table : DataFrame
        From `energy_blocks`.
    ax : Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import reltoolkit as rt
    >>> from reltoolkit.teaching import plots
    >>> ax = plots.blocks(rt.energy_blocks(rt.load_system("rts79"), [1, 2, 1], [50, 120, 30]))
    """
    ax, depth = axes(ax), table["to_mw"] - table["from_mw"]
    colours = [PALETTE[k % 7] for k in range(len(table))]
    bars = ax.bar(
        table["start_h"],
        depth,
        table["duration_h"],
        table["from_mw"],
        align="edge",
        color=colours,
        alpha=0.6,
        ec="black",
    )
    ax.bar_label(bars, [str(number) for number in table.index], label_type="center", fontsize=8)
    ax.set(xlabel="Time (h)", ylabel="Curtailment (MW)", ylim=(0, 1.08 * table["to_mw"].max() if len(table) else 1))
    return ax
