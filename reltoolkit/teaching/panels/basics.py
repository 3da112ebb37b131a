"""The panels of chapters 01 to 03."""

import numpy as np
from matplotlib.figure import Figure

import reltoolkit as rt
from reltoolkit.reports.style import BLUE, RED
from reltoolkit.teaching import plots
from reltoolkit.teaching.panels.base import Panel, bundled, choice, slider, steps


def adequacy() -> Panel:
    """The capacity table and the load duration curve, as the load grows and the units age.

    Examples
    --------
    >>> from reltoolkit.teaching import panels
    >>> panel = panels.adequacy()
    >>> list(panel.controls)
    ['name', 'load', 'outages', 'uncertainty']
    """

    def draw(figure: Figure, name: str, load: float, outages: float, uncertainty: float) -> str:
        system = bundled(name).scaled(load=load)
        system = system.replace(units=system.units.eval("forced_outage_rate = forced_outage_rate * @outages"))
        left, right = figure.subplots(1, 2)
        plots.capacity_table(system, left)
        plots.load_duration(system, right)
        result = rt.assess(system, rt.Exact(load_uncertainty=uncertainty / 100))
        return ",  ".join(
            f"{index} = {result[index].value:.4g} {result[index].unit}" for index in ("LOLE", "EENS", "LOLF")
        )

    return Panel(
        draw,
        name=choice("System", ["rbts", "rts79"]),
        load=slider("Load ×", 1.0, 0.8, 1.25, 0.01),
        outages=slider("Outage rates ×", 1.0, 0.25, 3.0, 0.25),
        uncertainty=slider("Forecast error (%)", 0, 0, 10, 1),
    )


def sampling() -> Panel:
    """One Monte Carlo run as it converges, and the intervals of twenty more.

    Examples
    --------
    >>> from reltoolkit.teaching import panels
    >>> panel = panels.sampling()
    >>> list(panel.controls)
    ['name', 'load', 'samples', 'seed']
    """

    def draw(figure: Figure, name: str, load: float, samples: int, seed: int) -> str:
        system = bundled(name).scaled(load=load)
        exact = rt.assess(system, "exact", load="peak")["LOLP"].value
        runs = [
            rt.assess(system, "monte-carlo", network="copperplate", load="peak", samples=samples, rng=100 * seed + k)
            for k in range(20)
        ]
        left, right = figure.subplots(1, 2)
        plots.convergence(runs[0], "LOLP", exact, left)
        intervals = np.array([run["LOLP"].confidence_interval() for run in runs])
        held = (intervals[:, 0] <= exact) & (exact <= intervals[:, 1])
        colours = [BLUE if hit else RED for hit in held]
        right.vlines(range(1, 21), *intervals.T, colors=colours)
        right.scatter(range(1, 21), [run["LOLP"].value for run in runs], c=colours, s=14)
        right.axhline(exact, color=RED, ls="--")
        right.set(xlabel="Run", ylabel="LOLP, with its 95% interval", xticks=[1, 5, 10, 15, 20])
        return f"Exact LOLP {exact:.4g}. Run 1: {runs[0]['LOLP']}. {held.sum()} of 20 intervals hold the exact value."

    return Panel(
        draw,
        name=choice("System", ["rbts", "rts79"]),
        load=slider("Load ×", 1.0, 0.6, 1.1, 0.05),
        samples=steps("Samples", 10_000, [1_000, 3_000, 10_000, 30_000, 100_000, 300_000]),
        seed=slider("Seed", 1, 1, 20, 1),
    )


def composite() -> Panel:
    """A whole composite study at peak for each position of the sliders.

    Examples
    --------
    >>> from reltoolkit.teaching import panels
    >>> panel = panels.composite()
    >>> list(panel.controls)
    ['name', 'network', 'load', 'ratings']
    """

    def draw(figure: Figure, name: str, network: str, load: float, ratings: float) -> str:
        system = bundled(name).scaled(load=load, ratings=ratings)
        result = rt.assess(system, "monte-carlo", network=network, load="peak", samples=100_000, rng=1)
        left, right = figure.subplots(1, 2, width_ratios=[3, 2])
        plots.by_bus(result, "EPNS", left)
        plots.ranking(result, 8, right)
        return f"LOLP = {result['LOLP']},  EPNS = {result['EPNS']},  from {result.samples:,} states"

    return Panel(
        draw,
        name=choice("System", ["rts79", "rbts", "rbts-reinforced"]),
        network=choice("Network", ["dc", "transport", "copperplate"]),
        load=slider("Load ×", 1.0, 0.8, 1.1, 0.02),
        ratings=slider("Ratings ×", 1.0, 0.5, 1.2, 0.05),
    )
