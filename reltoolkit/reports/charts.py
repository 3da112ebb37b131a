"""Charts of a study's tables. Each draws on `ax`, or on a new figure, and returns the axes."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import AutoLocator, LogLocator, NullFormatter

from reltoolkit.errors import unknown
from reltoolkit.reports.style import BLUE, GREEN, ORANGE, RED, axes, plain

_Z95 = 1.96
_MOST_BARS = 24
_FEW_DECADES = 300  # Within this ratio, the powers of ten alone would be too few labels.
EVENT_SIZES = {"depth_mw": "Depth (MW)", "duration_h": "Length (h)", "energy_mwh": "Energy not supplied (MWh)"}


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


def by_scenario(table: pd.DataFrame, index: str, ax: Axes | None) -> Axes:
    """An index given each scenario, or the worst 24, beside its mean over them all."""
    mean = (table[index] * table["probability"]).sum()
    if len(table) > _MOST_BARS:
        table = table.nlargest(_MOST_BARS, index)
    names = [plain(", ".join(map(str, name)) if isinstance(name, tuple) else name) for name in table.index]
    ax, error = axes(ax), _Z95 * table[f"{index}_std_error"].fillna(0)
    ax.bar(names, table[index], yerr=error if error.any() else None, color=BLUE)
    ax.axhline(mean, color=RED, ls="--", label=f"expected: {mean:.4g}")
    ax.set(xlabel="Scenario", ylabel=f"{index} ({table.attrs['units'][index]})", ylim=(0, None))
    ax.tick_params(axis="x", labelrotation=90 * (sum(len(name) + 1 for name in names) > 60))
    ax.grid(axis="x", visible=False)
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    return ax


def events(table: pd.DataFrame, by: str, ax: Axes | None) -> Axes:
    """The interruptions' shares, in classes of one of their sizes."""
    ax, classes = axes(ax), table.loc[by]
    names = [f"{above:g}–{up_to:g}" for above, up_to in classes["up_to"].items()]
    ax.bar(names, 100 * classes["share"], color=ORANGE)
    ax.set(xlabel=EVENT_SIZES[by], ylabel="Interruptions (%)")
    ax.tick_params(axis="x", labelrotation=90 * (sum(len(name) + 1 for name in names) > 60))
    ax.grid(axis="x", visible=False)
    return ax


def risk_curve(curve: pd.DataFrame, answer_mw: float, ax: Axes | None) -> Axes:
    """An index by MW, on a logarithmic scale, with the level that it is to have and the MW that give it."""
    ((index, unit),) = curve.attrs["units"].items()
    ax, seen, level = axes(ax), curve[curve[index] > 0], curve.attrs["level"]
    spread = np.exp(_Z95 * (seen[f"{index}_std_error"] / seen[index]).fillna(0).clip(upper=1))
    ax.plot(seen.index, seen[index], "o-", color=BLUE, ms=4, label=index)
    if (spread > 1).any():
        ax.fill_between(seen.index, seen[index] / spread, seen[index] * spread, color=BLUE, alpha=0.2, lw=0)
    if len(seen) < len(curve):  # A logarithmic scale has no place for 0.
        unseen = curve.index.difference(seen.index)
        at_the_foot = ax.get_xaxis_transform()
        ax.plot(unseen, np.full(len(unseen), 0.03), "v", color=BLUE, transform=at_the_foot, label="no loss of load")
    ax.axhline(level, color=RED, ls="--", label=f"{curve.attrs['level_name']}: {level:.4g}")
    ax.axvline(answer_mw, color=GREEN, ls=":", lw=2, label=f"{answer_mw:,.1f} MW")
    ax.set(xlabel=curve.attrs["axis"], ylabel=plain(f"{index} ({unit})"), yscale="log")
    bottom, top = ax.get_ylim()
    if top < _FEW_DECADES * bottom:
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)) if top > 5 * bottom else AutoLocator())
        ax.yaxis.set_major_formatter("{x:g}")
        ax.yaxis.set_minor_formatter(NullFormatter())
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, borderaxespad=0)
    return ax


def portfolio(table: pd.DataFrame, ax: Axes | None) -> Axes:
    """Each resource's credit as the first and as the last to join, with 95% intervals."""
    ax, places, width = axes(ax), np.arange(len(table)), 0.4
    for column, side, colour in (("first_in", -0.5, BLUE), ("last_in", 0.5, ORANGE)):
        error = _Z95 * table[f"{column}_std_error"].fillna(0)
        bars, name = error if error.any() else None, column.replace("_", " ")
        ax.bar(places + side * width, table[column], width, yerr=bars, color=colour, label=name)
    ax.set_xticks(places, [plain(name) for name in table.index])
    ax.set(ylabel="Credit (MW)")
    ax.grid(axis="x", visible=False)
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)
    return ax
