"""Charts of a study's tables. Each draws on `ax`, or on a new figure, and returns the axes."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter

from reltoolkit.errors import unknown
from reltoolkit.reports.style import BLUE, ORANGE, RED, axes, plain

_Z95 = 1.96
_MOST_BARS = 24


def convergence(history: pd.DataFrame, index: str, unit: str, exact: float | None, ax: Axes | None) -> Axes:
    """An estimate and its 95% band as the samples grew, beside the `exact` value if one is given."""
    ax, value, half = axes(ax), history[index], _Z95 * history[f"{index}_std_error"]
    ax.fill_between(
        history.index, (value - half).clip(lower=0), value + half, color=BLUE, alpha=0.2, lw=0, label="95% band"
    )
    ax.plot(history.index, value, color=BLUE, marker="o" if len(value) < 3 else None, label="estimate")
    if exact is not None:
        ax.axhline(float(exact), color=RED, ls="--", label="exact")
    ax.set(xscale="log", xlabel="Samples", ylabel=plain(f"{index} ({unit})"))
    top = 2.5 * max(value.iloc[-1] + half.fillna(0).iloc[-1], float(exact or 0))
    ax.set_ylim(top=min(ax.get_ylim()[1], top or np.inf))  # The first, wide bands would flatten the rest.
    ax.set_ylim(bottom=max(ax.get_ylim()[0], -0.02 * top) if value.min() >= 0 else None)
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1.06), ncols=3, borderaxespad=0)
    return ax


def by_bus(table: pd.DataFrame, index: str, ax: Axes | None) -> Axes:
    """One load-point index at every bus, or at the worst 24, with a 95% interval where load was lost."""
    if index not in table.attrs["units"]:
        raise unknown("index", index, table.attrs["units"])
    if len(table) > _MOST_BARS:
        table = table.nlargest(_MOST_BARS, index)
    ax, error = axes(ax), _Z95 * table[f"{index}_std_error"].fillna(0)
    if table[index].any():
        error *= table[index] > 0  # The bound for a bus that lost no load can dwarf the bars.
    ax.bar([plain(bus) for bus in table.index], table[index], yerr=error if error.any() else None, color=BLUE)
    ax.set(xlabel="Bus", ylabel=f"{index} ({table.attrs['units'][index]})", ylim=(0, None))
    ax.tick_params(axis="x", labelrotation=90 * (sum(len(str(bus)) + 1 for bus in table.index) > 50))
    ax.grid(axis="x", visible=False)
    return ax


def ranking(shares: pd.DataFrame, top: int, ax: Axes | None) -> Axes:
    """The components with the largest shares of the risk, with their 95% intervals."""
    ax, table = axes(ax), 100 * shares.head(top).iloc[::-1].fillna(0)
    error = _Z95 * table["std_error"]
    ax.barh([plain(name) for name in table.index], table["share"], xerr=error if error.any() else None, color=ORANGE)
    ax.set(xlabel="EENS that would go if it never failed (%)")
    ax.grid(axis="y", visible=False)
    return ax


def yearly(years: pd.DataFrame, quantiles: pd.DataFrame, index: str, unit: str, level: float, ax: Axes | None) -> Axes:
    """The histogram of a yearly total, with its mean, quantile and CVaR."""
    if (index, level) not in quantiles.index:
        raise unknown("index and level", (index, level), quantiles.index)
    ax, tail = axes(ax), quantiles.loc[index, level]
    ax.hist(years[index], bins=50, weights=np.full(len(years), 100 / len(years)), color=BLUE, alpha=0.7, log=True)
    marks = [("mean", years[index].mean(), "black", "-"), (f"{level:.0%} quantile", tail["quantile"], ORANGE, "--")]
    for text, value, colour, style in [*marks, (f"{level:.0%} CVaR", tail["cvar"], RED, ":")]:
        ax.axvline(value, color=colour, ls=style, lw=2, label=f"{text}: {value:.4g}")
    ax.set(xlabel=plain(f"The year's {index} ({unit.partition('/')[0]})"), ylabel="Years (%)")
    ax.legend(loc="upper right")
    return ax


def calendar(table: pd.DataFrame, index: str, ax: Axes | None) -> Axes:
    """The risk by month and hour of the day."""
    if index not in table.attrs["units"]:
        raise unknown("index", index, table.attrs["units"])
    ax, cells = axes(ax), table[index].unstack("hour").reindex(index=range(1, 13), columns=range(24))
    mesh = ax.pcolormesh(np.arange(25), np.arange(13) + 0.5, cells, cmap="Blues")
    ax.figure.colorbar(mesh, ax=ax, label=f"{index} ({table.attrs['units'][index]})")
    ax.set(xlabel="Hour of the day", ylabel="Month", xticks=range(0, 25, 3), yticks=range(1, 13), ylim=(12.5, 0.5))
    ax.grid(False)
    return ax
