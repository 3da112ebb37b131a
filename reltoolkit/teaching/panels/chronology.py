"""The panels of chapters 04 to 06."""

import numpy as np
from matplotlib.figure import Figure

import reltoolkit as rt
from reltoolkit.reports.style import GREY, RED
from reltoolkit.teaching import plots
from reltoolkit.teaching.panels.base import Panel, bundled, choice, slider


def years() -> Panel:
    """The spread of the years of RTS-79, as repairs change but unavailabilities do not.

    Examples
    --------
    >>> from reltoolkit.teaching import panels
    >>> panel = panels.years()
    >>> list(panel.controls)
    ['repairs', 'pace', 'load']
    """
    shapes = {"exponential": None, "nearly fixed": rt.Weibull(5), "erratic": rt.Lognormal(1.5)}

    def simulate(repairs: str, pace: float, load: float) -> rt.Result:
        system = bundled("rts79").scaled(load=load)
        system = system.replace(units=system.units.assign(mttr_h=system.units["mttr_h"] * pace))
        method = rt.Sequential(down=shapes[repairs], keep_years=True, details=False)
        return rt.assess(system, method, network="copperplate", samples=20_000, rng=1)

    def draw(figure: Figure, repairs: str, pace: float, load: float) -> str:
        result = simulate(repairs, pace, load)
        as_built = simulate("exponential", 1.0, 1.0).table("years")["LOLE"].to_numpy()
        hours = result.table("years")["LOLE"].to_numpy()
        cvar = result.table("quantiles").loc[("LOLE", 0.95), "cvar"]
        top = max(150.0, 1.3 * cvar)  # The axes stay still as long as they can, so that a change shows.
        left, right = figure.subplots(1, 2)
        left.vlines(np.arange(1, 101), 0, hours[:100], lw=2)
        left.set(xlabel="The first 100 years", ylabel="Loss of load (h)", ylim=(0, max(top, 1.05 * hours[:100].max())))
        levels = np.linspace(0, top, 151)
        right.plot(levels, 100 * (hours[:, None] > levels).mean(axis=0), label="these settings")
        right.plot(levels, 100 * (as_built[:, None] > levels).mean(axis=0), "--", color=GREY, label="RTS-79 as it is")
        right.axvline(cvar, color=RED, ls=":", label="95% CVaR")
        right.set(xlabel="Loss of load in a year (h)", ylabel="Years with more (%)", xlim=(0, top), ylim=(0, 100))
        right.legend(loc="upper right", frameon=True, framealpha=1, edgecolor="white")
        exact = rt.assess(bundled("rts79").scaled(load=load), "exact")["LOLE"].value
        return (
            f"LOLE = {result['LOLE']} (exact: {exact:.2f}),  LOLF = {result['LOLF']}.\n"
            f"{(hours == 0).mean():.0%} of the years lose no load. The worst 5% average {cvar:.0f} h."
        )

    return Panel(
        draw,
        (9.0, 3.4),
        "Simulate",
        repairs=choice("Repair times", list(shapes)),
        pace=slider("MTTF and MTTR ×", 1.0, 0.25, 4.0, 0.25),
        load=slider("Load ×", 1.0, 0.9, 1.06, 0.02),
    )


def interruption() -> Panel:
    """One shortage of energy in RTS-79, in different shapes.

    Examples
    --------
    >>> from reltoolkit.teaching import panels
    >>> panel = panels.interruption()
    >>> list(panel.controls)
    ['shape', 'energy', 'hours']
    """

    def draw(figure: Figure, energy: int, hours: float, shape: str) -> str:
        heights = np.array({"flat": [1], "one peak": [1, 2, 3, 4, 3, 2, 1], "two peaks": [1, 4, 2, 1, 2, 3, 1]}[shape])

        def cut(length: float) -> tuple[list[float], list[float]]:
            return [length / len(heights)] * len(heights), (heights * energy / (heights.mean() * length)).tolist()

        system, lengths = bundled("rts79"), np.geomspace(1, 12, 25)
        table = rt.energy_blocks(system, *cut(hours))
        left, right = figure.subplots(1, 2)
        plots.blocks(table, left)
        left.set_ylim(0, max(650, 1.15 * table["to_mw"].max()))
        for mw, sector in ((546, "commercial"), (1023, "industrial")):  # RTS-79's class shares
            if mw < 0.92 * left.get_ylim()[1]:
                left.axhline(mw, color=GREY, ls="--", lw=1)
                left.text(1.01, mw, f"↑ {sector}", transform=left.get_yaxis_transform(), va="center", size="small")
        right.plot(lengths, [rt.energy_blocks(system, *cut(x))["cost_dollar"].sum() / energy / 1000 for x in lengths])
        cost = table["cost_dollar"].sum()
        right.plot(hours, cost / energy / 1000, "o", color=RED)
        right.set(xlabel="Length of the interruption (h)", ylabel=r"Cost (\$/kWh)", ylim=(0, None))
        blocks = "one block" if len(table) == 1 else f"{len(table)} blocks"
        return f"{energy} MWh in {blocks} cost {cost:,.0f} dollars, or {cost / energy / 1000:.2f} a kWh."

    return Panel(
        draw,
        shape=choice("Shape", ["one peak", "two peaks", "flat"]),
        energy=slider("Energy (MWh)", 1000, 200, 1400, 200),  # Never more is shed than the peak load.
        hours=slider("Length (h)", 4.0, 1.0, 12.0, 0.5),
    )


def wind() -> Panel:
    """The capacity credit of a wind farm in RTS-79, as it grows and as its windy hours move.

    Examples
    --------
    >>> from reltoolkit.teaching import panels
    >>> panel = panels.wind()
    >>> list(panel.controls)
    ['size', 'shift']
    """
    base, series = bundled("rts79"), bundled("rts79-wind").tables["series"]
    table = rt.capacity_table(base).iloc[::-1]
    capacity = np.append(table["available_mw"], 2 * base.peak_load_mw)  # The last is beyond any load that is tried.
    epns = np.append(0, np.cumsum(table["probability"].cumsum() * np.diff(capacity)))  # Its slope is LOLP.

    def eens(loads: np.ndarray) -> float:
        return float(np.interp(loads, capacity, epns).sum())

    def draw(figure: Figure, size: int, shift: int) -> str:
        net_load = base.hourly_load_mw - 0.95 * size * np.roll(series["wind"], 24 * shift)
        before, added = eens(base.hourly_load_mw), np.linspace(0, 250, 126)
        risk = [eens(net_load + mw) for mw in added]
        credit = np.interp(before, risk, added)
        ax = figure.subplots()
        ax.plot(added, risk, label="with the farm")
        ax.axhline(before, color=GREY, ls="--", label="without it, and no added load")
        ax.plot(credit, before, "o", color=RED, label="ELCC")
        ax.set(xlabel="Constant load added (MW)", ylabel="EENS (MWh/8736 h)", xlim=(0, 250), ylim=(0, 3000))
        ax.legend(loc="upper left")
        return f"ELCC = {credit:.0f} MW, which is {credit / size:.0%} of the farm."

    return Panel(
        draw, (7.0, 3.4), size=slider("Farm (MW)", 400, 100, 2000, 100), shift=slider("Delay wind (days)", 0, 0, 14, 1)
    )


def storage() -> Panel:
    """The capacity credit of a battery in RTS-79.

    Examples
    --------
    >>> from reltoolkit.teaching import panels
    >>> panel = panels.storage()
    >>> list(panel.controls)
    ['power', 'hours', 'efficiency']
    """

    def draw(figure: Figure, power: int, hours: float, efficiency: float) -> str:
        base = bundled("rts79")
        system = base.with_storage("B", bus=9, power_mw=power, energy_mwh=power * hours, efficiency=efficiency)
        ax = figure.subplots()
        for label, studied, method in (("without", base, "exact"), ("with the battery", system, "sequential")):
            table = rt.assess(studied, method, network="copperplate", samples=3000, rng=1).table("by_hour")
            ax.errorbar(table.index + 0.5, table["EENS"], 1.96 * table["EENS_std_error"], label=label)
        ax.set(xlabel="Hour of the day", ylabel="EENS (MWh/8736 h)", xticks=range(0, 25, 3))
        ax.legend(loc="upper left")
        credit = rt.capacity_credit(system, "B", "efc", samples=2000, rng=1)
        return f"Equivalent firm capacity: {credit}, which is {credit.value / power:.0%} of its power."

    return Panel(
        draw,
        (7.0, 3.4),
        "Simulate",
        power=slider("Power (MW)", 200, 50, 600, 50),
        hours=slider("Hours of energy", 2.0, 0.5, 12.0, 0.5),
        efficiency=slider("Efficiency", 0.85, 0.3, 1.0, 0.05),
    )
