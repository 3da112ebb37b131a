"""The one-line diagram."""

from collections import defaultdict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from reltoolkit.errors import InputError
from reltoolkit.kernels import Floats
from reltoolkit.model.grid import LOSS_OF_LOAD_MW
from reltoolkit.model.system import System, grid_of
from reltoolkit.reports.style import BLUE, GREY, ORANGE, RED, SKY, axes, plain
from reltoolkit.results.state import StateResult, idle_one_way
from reltoolkit.studies.single_state import evaluate

LOADINGS = ((0.8, BLUE, 1.4, "below 80%"), (1 - 1e-4, ORANGE, 2.4, "80% or more"), (np.inf, RED, 3.4, "at its rating"))
MARKS = {"lowest voltage": "▼", "highest voltage": "▲", "most reactive power": "Q+", "least reactive power": "Q−"}
MAX_BUSES = 300
MAX_LABELLED_BUSES = 40


def one_line(system: System, state: StateResult | None = None, ax: Axes | None = None) -> Axes:
    """The network in one state from `evaluate`: what is out, how the branches are loaded, and where load is shed.

    Buses stand at the columns `diagram_x` and `diagram_y` if the buses table has them.

    Parameters
    ----------
    system : System
        One with branches.
    state : StateResult, optional
        The default is the peak, with nothing out.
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
    >>> ax = plots.one_line(system, rt.evaluate(system, down=["L1", "L6"]))
    """
    grid = grid_of(system)
    n = len(grid.buses)
    place = positions(system)
    state = evaluate(system) if state is None else state
    if not state.by_bus.index.equals(grid.bus_index) or list(state.flows.index) != grid.branch_names:
        raise InputError("state: it was evaluated on another system.")
    ax = axes(ax, figure_size(n))
    _draw_branches(ax, place, grid.from_bus.tolist(), grid.to_bus.tolist(), state)
    _draw_buses(ax, place, state)

    key = [Line2D([], [], color=colour, lw=width, label=text) for _, colour, width, text in LOADINGS]
    key.append(Line2D([], [], color=GREY, ls=":", label="out"))
    for colour, text in ((SKY, "has units"), (RED, "sheds load")):
        key.append(Line2D([], [], ls="", marker="o", ms=9, mfc=colour, mec="black", label=text))
    ax.legend(
        handles=key,
        loc="upper center",
        bbox_to_anchor=(0.5, 0.0),
        ncols=3 if n < 10 else 6,
        frameon=False,
        fontsize=8,
        columnspacing=1.0,
    )
    out = ", ".join(state.down) if len(state.down) <= 6 else f"{len(state.down)} components"
    title = f"{system.name}, {out or 'nothing'} out: {state.curtailment_mw:.1f} MW shed"
    if "voltage_pu" in state.by_bus:
        title += (
            f", {state.losses_mw:.1f} MW of losses\nVoltages in pu; ▼ ▲ at a voltage limit, Q+ Q− at a reactive limit"
        )
    ax.set_title(plain(title))
    ax.margins(0.22 if n < 10 else 0.08, 0.14 if n < 10 else 0.06)
    ax.set_axis_off()
    return ax


def figure_size(n_buses: int) -> tuple[float, float]:
    return (7.0, 4.8) if n_buses < 10 else (8.5, 8.0) if n_buses <= MAX_LABELLED_BUSES else (13.0, 6.5)


def branch_lines(place: Floats, start: list[int], end: list[int]) -> tuple[list[Floats], list[Floats]]:
    """Each branch's two ends, with parallel ones side by side; and where its label goes."""
    corridors = defaultdict(list)
    for branch, ends in enumerate(zip(start, end, strict=True)):
        corridors[min(ends), max(ends)].append(branch)
    small = len(place) < 10
    gap = 0.022 * np.ptp(place, axis=0).min().clip(1e-9) * (2 if small else 1)
    segments, label_places = {}, {}
    for (a, b), parallel in corridors.items():
        along = place[b] - place[a]
        across = np.array([-along[1], along[0]]) / (np.hypot(*along) or 1.0)
        for k, branch in enumerate(parallel):
            shift = k - (len(parallel) - 1) / 2
            segments[branch] = place[[a, b]] + across * gap * shift
            how_far = 0.5 + 0.26 * shift - 0.06 * (not small and len(parallel) == 1)
            label_places[branch] = segments[branch][0] + along * how_far
    return [segments[k] for k in range(len(start))], [label_places[k] for k in range(len(start))]


def _draw_branches(ax: Axes, place: Floats, start: list[int], end: list[int], state: StateResult) -> None:
    small = len(place) < 10
    segments, label_places = branch_lines(place, start, end)
    idle = idle_one_way(state.flows)
    looks = []
    for row, (x, y) in zip(state.flows.itertuples(), label_places, strict=True):
        colour, width = next(((c, w) for limit, c, w, _ in LOADINGS if row.loading < limit), (GREY, 1.4))
        looks.append((colour, width, "-") if row.in_service else (GREY, 1.4, ":"))
        notable = not row.in_service or row.Index in idle or row.loading >= LOADINGS[0][0]
        if notable or len(place) <= MAX_LABELLED_BUSES:
            loading = f" {row.loading:.0%}" if np.isfinite(row.loading) and (notable or small) else ""
            loading += " (one way)" * (row.Index in idle)
            ax.text(
                x, y,
                plain(row.Index) + (loading if row.in_service else " out"),
                ha="center", va="center", fontsize=8 if small else 6.5, weight="bold" if notable else None,
                color="black" if notable or small else GREY, bbox={"fc": "white", "ec": "none", "pad": 0.8},
            )  # fmt: skip
    colours, widths, styles = zip(*looks, strict=True)
    ax.add_collection(LineCollection(segments, colors=colours, linewidths=widths, linestyles=list(styles), zorder=1))


def _draw_buses(ax: Axes, place: Floats, state: StateResult) -> None:
    labelled, with_units = len(place) <= MAX_LABELLED_BUSES, set(state.dispatch["bus"])
    out = state.dispatch[state.dispatch.index.isin(state.down)]
    colours = []
    for at, row in zip(place, state.by_bus.itertuples(), strict=True):
        sheds = row.curtailment_mw > LOSS_OF_LOAD_MW
        colours.append(RED if sheds else SKY if row.Index in with_units else "white")
        ax.text(at[0], at[1], plain(row.Index), ha="center", va="center", fontsize=8 if labelled else 5.5, zorder=4)
        lines = [f"{name} out" for name in out.index[out["bus"] == row.Index]]
        if len(lines) > 2:
            lines = [f"{len(lines)} units out"]
        if len(place) < 10:
            generates = row.Index in with_units and np.isfinite(row.generation_mw)
            lines += [f"units {row.generation_mw:.0f} of {row.available_mw:.0f} MW"] * bool(generates)
            lines += [f"load {row.load_mw:.0f} MW"] * (row.load_mw > 0)
        limited = [text.partition(": ")[2] for text in state.limits if text.startswith(f"bus {row.Index}: ")]
        if labelled and np.isfinite(getattr(row, "voltage_pu", np.nan)):
            marks = [mark for text, mark in MARKS.items() if text in limited and state.curtailment_mw]
            lines.append(" ".join([f"{row.voltage_pu:.3f}", *marks]))
        lines += [f"sheds {row.curtailment_mw:.0f} MW"] * sheds
        if lines:
            left = len(place) < 10 and at[0] < place[:, 0].mean() - 1e-9
            ax.annotate(
                plain("\n".join(lines)), at, xytext=(-13 if left else 13, 0 if len(place) < 10 else -11),
                textcoords="offset points", ha="right" if left else "left", va="center", fontsize=8, zorder=5,
                color=RED if sheds else "black", bbox={"fc": "white", "ec": "none", "pad": 0.8, "alpha": 0.85},
            )  # fmt: skip
    ax.scatter(place[:, 0], place[:, 1], s=300 if labelled else 170, c=colours, edgecolors="black", zorder=3)


def positions(system: System) -> Floats:
    """The given coordinates, or else a layout whose distances follow the number of branches between buses."""
    buses, grid = system.buses, grid_of(system)
    if not grid.n_branches or len(grid.buses) > MAX_BUSES:
        raise InputError(f"system: a one-line diagram needs branches, and at most {MAX_BUSES} buses.")
    if buses is not None and {"diagram_x", "diagram_y"} <= set(buses.select_dtypes("number").dropna(axis=1)):
        return buses[["diagram_x", "diagram_y"]].to_numpy(dtype=float)
    from scipy.sparse.csgraph import shortest_path

    n = len(grid.buses)
    joined = np.zeros((n, n))
    joined[grid.from_bus, grid.to_bus] = 1
    hops = shortest_path(joined, directed=False)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    centred = np.eye(n) - 1 / n
    values, vectors = np.linalg.eigh(-0.5 * centred @ hops**2 @ centred)
    place = vectors[:, [-1, -2]] * np.sqrt(np.abs(values[[-1, -2]])) + 0.05 * np.sin(np.arange(2 * n)).reshape(n, 2)
    weight = np.divide(1, hops**2, out=np.zeros((n, n)), where=hops > 0)[:, :, None]
    for _ in range(100):  # stress majorisation
        apart = place[:, None] - place[None]
        length = np.maximum(np.linalg.norm(apart, axis=2, keepdims=True), 1e-9)
        place = (place + (weight * (place[None] + hops[:, :, None] * apart / length)).sum(1) / weight.sum(1)) / 2
    return place
