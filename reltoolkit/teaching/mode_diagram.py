"""A failure mode on the one-line diagram."""

import textwrap

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from reltoolkit.errors import InputError, check_count
from reltoolkit.kernels import Floats
from reltoolkit.model.grid import Grid
from reltoolkit.model.system import System, grid_of
from reltoolkit.reports.style import GREY, RED, SKY, axes, plain
from reltoolkit.results.result import Result
from reltoolkit.teaching.diagram import MAX_LABELLED_BUSES, branch_lines, figure_size, positions

_SHORT = "#F6B8A0"
_FULL, _OUT, _OTHER = (RED, 3.4, "-"), ("black", 2.0, ":"), (GREY, 1.0, "-")
_LABEL = {"fc": "white", "ec": "none", "pad": 0.8}
_LETTERS_AN_INCH = 10


def failure_mode(system: System, result: Result, mode: int = 1, ax: Axes | None = None) -> Axes:
    """One row of ``result.table("modes")``: the buses that are short, the branches that are full, and what is out.

    Parameters
    ----------
    system : System
        The one that was studied.
    result : Result
        One with the table ``modes``. It may have been saved and read again.
    mode : int, default 1
        The row's number.
    ax : Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import reltoolkit as rt
    >>> from reltoolkit.teaching import plots
    >>> system = rt.load_system("rbts")
    >>> ax = plots.failure_mode(system, rt.assess(system, "failure-modes", cv=0.05, rng=1))
    """
    grid = grid_of(system)
    table = result.table("modes")
    drawable = table.attrs["modes"]
    if not drawable:
        raise InputError("result: it has no failure mode to draw.")
    names = drawable[check_count("mode", mode, 1, len(drawable)) - 1]
    components = {*names["behind"], *names["branches_out"], *names["units_out"]}
    if not (components <= set(grid.names) and set(names["buses"]) <= set(grid.buses)):
        raise InputError("result: it is a study of another system.")
    place = positions(system)
    width, height = figure_size(len(place))
    ax = axes(ax, (width, height))
    _draw_branches(ax, place, grid, names)
    _draw_buses(ax, place, grid, names)

    key = [
        Line2D([], [], color=c, lw=w, ls=s, label=text) for (c, w, s), text in ((_FULL, "at its rating"), (_OUT, "out"))
    ]
    for colour, text in ((_SHORT, "short"), (SKY, "has units")):
        key.append(Line2D([], [], ls="", marker="o", ms=9, mfc=colour, mec="black", label=text))
    ax.legend(handles=key, loc="upper center", bbox_to_anchor=(0.5, 0.0), ncols=4, frameon=False, fontsize=8)
    row = table.loc[mode]
    title = f"{row['description']}: {100 * row['EENS_share']:.3g}% of EENS, {100 * row['LOLP_share']:.3g}% of LOLP"
    ax.set_title(plain(textwrap.fill(title, int(_LETTERS_AN_INCH * width))), fontsize=10)
    ax.margins(0.22 if len(place) < 10 else 0.08, 0.14 if len(place) < 10 else 0.06)
    ax.set_axis_off()
    return ax


def _draw_branches(ax: Axes, place: Floats, grid: Grid, names: dict[str, list[str]]) -> None:
    segments, label_places = branch_lines(place, grid.from_bus.tolist(), grid.to_bus.tolist())
    looks = []
    for name, (x, y) in zip(grid.branch_names, label_places, strict=True):
        look = _OUT if name in names["branches_out"] else _FULL if name in names["behind"] else _OTHER
        looks.append(look)
        if look != _OTHER:
            text = plain(f"{name} {'out' if look == _OUT else 'full'}")
            ax.text(x, y, text, ha="center", va="center", fontsize=8, weight="bold", bbox=_LABEL, zorder=5)
    colours, widths, styles = zip(*looks, strict=True)
    ax.add_collection(LineCollection(segments, colors=colours, linewidths=widths, linestyles=list(styles), zorder=1))


def _draw_buses(ax: Axes, place: Floats, grid: Grid, names: dict[str, list[str]]) -> None:
    is_large = len(place) > MAX_LABELLED_BUSES
    colours = []
    for bus, (label, at) in enumerate(zip(grid.buses, place, strict=True)):
        units = [name for name, own in zip(grid.names, grid.unit_bus, strict=False) if own == bus]
        colours.append(_SHORT if label in names["buses"] else SKY if units else "white")
        ax.text(at[0], at[1], plain(label), ha="center", va="center", fontsize=5.5 if is_large else 8, zorder=4)
        out = [name for name in units if name in names["units_out"]]
        if out:
            text = f"{', '.join(out) if len(out) <= 2 else f'{len(out)} units'}\noften out"
            ax.annotate(
                plain(text), at, xytext=(13, -11), textcoords="offset points", va="center", fontsize=8, bbox=_LABEL
            )
    ax.scatter(place[:, 0], place[:, 1], s=170 if is_large else 300, c=colours, edgecolors="black", zorder=3)
