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
    """One Monte Carlo run as it converges, and the textbook intervals of twenty such runs.

    Examples
    --------
    >>> from reltoolkit.teaching import panels
    >>> panel = panels.sampling()
    >>> list(panel.controls)
    ['name', 'load', 'samples', 'seed']
    """

    def draw(figure: Figure, name: str, load: float, samples: int, seed: int) -> str:
        exact = rt.assess(bundled(name).scaled(load=load), "exact", load="peak")["LOLP"].value
        # The failures among independent states are binomial, so a run needs only their number in each stretch.
        n = np.linspace(0, samples, 101).astype(int)
        failures = np.random.default_rng(seed).binomial(np.diff(n), exact, (20, 100)).cumsum(axis=1)
        n = n[1:]
        value = failures / n  # [run, stretch]
        half = 1.96 * np.sqrt(value * (1 - value) / (n - 1))
        low, high = (value - half).clip(0), value + half
        held = (low[:, -1] <= exact) & (exact <= high[:, -1])

        left, right = figure.subplots(1, 2)
        left.fill_between(n, low[0], high[0], color=BLUE, alpha=0.2, lw=0)
        left.plot(n, value[0], color=BLUE)
        top = max(high[0, 9:].max(), 1.5 * exact)  # The first, wide bands would flatten the rest.
        left.set(title="Run 1, with its 95% band", xlabel="Samples", ylabel="LOLP", ylim=(-0.03 * top, 1.05 * top))
        left.locator_params(axis="x", nbins=4)
        runs = np.arange(1, 21)
        for which, colour, marker in ((held, BLUE, "o"), (~held, RED, "x")):
            right.vlines(runs[which], low[which, -1], high[which, -1], colors=colour)
            right.plot(runs[which], value[which, -1], marker, color=colour, ms=5)
        right.set(title="Twenty runs: a cross is a miss", xlabel="Run", ylabel="LOLP", xticks=[1, 5, 10, 15, 20])
        for ax in (left, right):
            ax.axhline(exact, color="black", ls="--", lw=1)
        return (
            f"The exact LOLP (dashed) is {exact:.3g}, so a run expects {samples * exact:,.2f} failures. "
            f"{held.sum()} of 20 intervals hold it.\n"
            f"Run 1 saw {failures[0, -1]:,}, and its 95% interval is {value[0, -1]:.3g} ± {half[0, -1]:.2g}."
        )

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
        right.set_xlabel("EPNS that would go if it never failed (%)")  # At one load, its shares are those of EENS.
        return f"LOLP = {result['LOLP']},  EPNS = {result['EPNS']},  from {result.samples:,} states"

    return Panel(
        draw,
        name=choice("System", ["rts79", "rbts", "rbts-reinforced"]),
        network=choice("Network", ["dc", "transport", "copperplate"]),
        load=slider("Load ×", 1.0, 0.8, 1.1, 0.02),
        ratings=slider("Ratings ×", 1.0, 0.5, 1.2, 0.05),
    )
