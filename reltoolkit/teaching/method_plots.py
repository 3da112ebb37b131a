"""Plots of how a method worked: its gains, its weights, its population or its classifier."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from reltoolkit.errors import unknown
from reltoolkit.reports.style import BLUE, GREY, RED, axes, plain
from reltoolkit.results.result import Result

_PALE = ("#CDE5F5", "#F6CFB3")  # success and failure


def efficiency(table: pd.DataFrame, index: str = "EPNS", ax: Axes | None = None) -> Axes:
    """The gains in a table from `compare`: by evaluations, and by time.

    Parameters
    ----------
    table : DataFrame
        From `compare`. The gains are factors over its first method.
    index : str, default "EPNS"
        One of the indices that were compared.
    ax : Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import reltoolkit as rt
    >>> from reltoolkit.teaching import plots
    >>> table = rt.compare(rt.load_system("rbts"), ["monte-carlo", "dagger"], load="peak", samples=20_000, rng=1)
    >>> ax = plots.efficiency(table)
    """
    if f"{index}_gain" not in table:
        raise unknown("index", index, table.attrs.get("units", ()))
    table = table.dropna(subset=f"{index}_gain").iloc[::-1]
    ax, rows = axes(ax, (7.0, 1.4 + 0.34 * len(table))), np.arange(len(table))
    for shift, column, text in ((0.2, "evaluation_gain", "in evaluations"), (-0.2, "gain", "in time")):
        ax.barh(rows + shift, table[f"{index}_{column}"] - 1, 0.4, left=1, label=text)
    ax.axvline(1, color="black", lw=0.8)
    ax.set(xscale="log", xlabel=f"Efficiency gain for {index}", yticks=rows, yticklabels=[*map(plain, table.index)])
    ax.set_xlim(left=min(ax.get_xlim()[0], 0.5))
    ax.grid(axis="y", visible=False)
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)
    return ax


def distortion(result: Result, top: int = 6, ax: Axes | None = None) -> Axes:
    """How the unavailabilities, or with a lead time the failure rates, were learnt. One of each kind is named.

    Parameters
    ----------
    result : Result
        From a cross-entropy method or "tssis".
    top : int, default 6
        How many components to name.
    ax : Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import reltoolkit as rt
    >>> from reltoolkit.teaching import plots
    >>> result = rt.assess(rt.load_system("rbts"), "cross-entropy", load="peak", samples=5000, rng=1)
    >>> ax = plots.distortion(result)
    """
    table = result.table("distortion")
    ax, last = axes(ax), table.iloc[:, -1]
    leading = (
        table.loc[last.sort_values(ascending=False, kind="stable").index].drop_duplicates(table.columns[0]).head(top)
    )
    ax.plot(table.columns, table.drop_duplicates().T.clip(lower=1e-12), color=GREY, lw=0.5, alpha=0.4)
    for name, row in leading.iterrows():
        ax.plot(table.columns, row, "o-", ms=3, label=plain(name))
    ax.set(
        yscale="log", xlabel="Iteration", ylabel="Failure rate (1/h)" if result.method == "tssis" else "Unavailability"
    )
    ax.set_ylim(bottom=table.iloc[:, 0][table.iloc[:, 0] > 0].min() / 5)
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return ax


def weights(result: Result, ax: Axes | None = None) -> Axes:
    """The failures of an importance sampler by their weight: how many there are, and what they add to LOLP.

    Parameters
    ----------
    result : Result
        From "importance", a cross-entropy method or "tssis".
    ax : Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import reltoolkit as rt
    >>> from reltoolkit.teaching import plots
    >>> result = rt.assess(rt.load_system("rbts"), "cross-entropy", load="peak", samples=5000, rng=1)
    >>> ax = plots.weights(result)
    """
    ax, table = axes(ax), result.table("weights")
    for column, text in (("failures", "of the failures"), ("share", "of LOLP")):
        percent = 100 * table[column] / table[column].sum()
        ax.bar(table.index, percent, 0.75 * table.index, align="edge", alpha=0.6, label=text)
    ax.set(xscale="log", xlabel="Likelihood ratio", ylabel="Share (%)")
    if len(table):
        ax.set_xlim(left=table.index[np.argmax(table["failures"].cumsum() > 0.02 * table["failures"].sum())] / 2)
    ax.legend(loc="upper left")
    return ax


def population(result: Result, ax: Axes | None = None, label: str | None = None) -> Axes:
    """The probability that a search has found, or a pruning has removed, by generation.

    Parameters
    ----------
    result : Result
        From a search or a pruning method.
    ax : Axes, optional
        Where to draw. The default is a new figure.
    label : str, optional
        For the legend. The default is the method's name.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import reltoolkit as rt
    >>> from reltoolkit.teaching import plots
    >>> result = rt.assess(rt.load_system("rbts"), rt.SearchGa(population=30, generations=20), load="peak", rng=1)
    >>> ax = plots.population(result)
    """
    ax, table = axes(ax), result.table("generations")
    ax.plot(table.index, table["probability"], label=plain(label or result.method))
    what = "pruned" if "pruned_states" in table else "of the failure states found"
    ax.set(xlabel="Generation", ylabel=f"Probability {what}")
    ax.legend(loc="lower right")
    return ax


def som_map(result: Result, ax: Axes | None = None) -> Axes:
    """The labelled map. A dot's area follows the neuron's hits, and a neuron without any has no label.

    Parameters
    ----------
    result : Result
        From "som-a" or "som-b".
    ax : Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import reltoolkit as rt
    >>> from reltoolkit.teaching import plots
    >>> method = rt.SomA(patterns=300, size=8, steps=(200, 800))
    >>> result = rt.assess(rt.load_system("rbts"), method, load="peak", samples=2000, rng=1)
    >>> ax = plots.som_map(result)
    """
    ax, table = axes(ax, (5.2, 4.6)), result.table("map")
    failed = (table["curtailment_mw"] > 0).where(table["hits"] > 0).astype(float).to_numpy()
    ax.imshow(failed.reshape(table["row"].max() + 1, -1), cmap=ListedColormap(_PALE), vmin=0, vmax=1, origin="lower")
    area = (200 / (table["row"].max() + 1)) ** 2 * np.sqrt(table["hits"] / table["hits"].max())
    ax.scatter(table["column"], table["row"], area, np.where(failed == 1, RED, BLUE), lw=0)
    key = [Patch(color=colour, label=text) for colour, text in zip(_PALE, ("success", "loss of load"), strict=True)]
    ax.legend(handles=key, loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)
    ax.set(xlabel="Column of the map", ylabel="Row", xticks=[], yticks=[])
    return ax


def decision_boundary(result: Result, ax: Axes | None = None) -> Axes:
    """What a classifier says at the peak with all branches in, and the training states of that kind.

    Parameters
    ----------
    result : Result
        From "svm".
    ax : Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import reltoolkit as rt
    >>> from reltoolkit.teaching import plots
    >>> result = rt.assess(rt.load_system("rbts"), rt.Svm(training_samples=100), load="peak", samples=2000, rng=1)
    >>> ax = plots.decision_boundary(result)
    """
    ax, plane, training = axes(ax, (6.0, 4.2)), result.table("boundary"), result.table("training")
    x, y, failed = (
        plane[c].to_numpy().reshape(round(len(plane) ** 0.5), -1)
        for c in ("largest_bus_mw", "other_buses_mw", "called_failure")
    )
    ax.pcolormesh(x, y, failed, cmap=ListedColormap(_PALE), vmin=0, vmax=1)
    peak = plane["load_mw"].iloc[0]
    shown = training[(training["branches_out"] == 0) & np.isclose(training["load_mw"], peak, rtol=0.02)]
    for lost, colour, marker, text in ((False, BLUE, "o", "success"), (True, RED, "x", "loss of load")):
        part = shown[(shown["curtailment_mw"] > 0) == lost]
        ax.scatter(part["largest_bus_mw"], part["other_buses_mw"], s=12, c=colour, marker=marker, label=text, lw=1)
    ax.plot(x[0], peak - x[0], color="black", lw=1, ls="--", label="capacity = load")
    ax.set(xlabel="Capacity at the largest bus (MW)", ylabel="Capacity at all other buses (MW)")
    ax.set_ylim(y.min() - 1, y.max() + 0.02 * np.ptp(y) + 1)
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0)
    return ax


def race(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """The projected times in a table from `teaching.race`, for the methods that have one.

    Parameters
    ----------
    table : DataFrame
        From `teaching.race`. Its `seconds_to_cv` are drawn.
    ax : Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import reltoolkit as rt
    >>> from reltoolkit.teaching import plots, race
    >>> ax = plots.race(race(rt.load_system("rbts"), ["monte-carlo", "dagger"], seconds=0.05, load="peak"))
    """
    seconds = table["seconds_to_cv"].dropna()[::-1]
    ax = axes(ax, (7.0, 1.2 + 0.22 * len(seconds)))
    ax.plot(seconds.to_numpy(), seconds.index.tolist(), "o")
    ax.set(xscale="log", xlabel="Time to the wanted error on EENS (s)")
    return ax
