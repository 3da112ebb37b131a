"""The panels of chapters 07 to 09."""

import numpy as np
from matplotlib.figure import Figure

import reltoolkit as rt
from reltoolkit.teaching import plots
from reltoolkit.teaching.panels.base import Panel, bundled, choice, several, slider, steps


def _verdict(result: rt.Result, index: str, exact: float) -> str:
    warning = "".join(f"\n{note}" for note in result.notes if "trusted" in note)
    effective = result.diagnostics["effective_sample_size"]
    return f"{index} = {result[index]}; exact {exact:.4g}. Effective sample size {effective:,.0f}.{warning}"


def importance() -> Panel:
    """One factor on every unit's unavailability: where the samples then fall, and what twenty runs make of them.

    Examples
    --------
    >>> from reltoolkit.teaching import panels
    >>> panel = panels.importance()
    >>> list(panel.controls)
    ['name', 'distortion', 'load']
    """

    def draw(figure: Figure, name: str, distortion: float, load: float) -> str:
        system = bundled(name)
        mw, u = system.units["capacity_mw"].to_numpy(int), system.units["forced_outage_rate"].to_numpy()
        v = np.minimum(distortion * u, 0.95)
        load_mw = load * system.peak_load_mw - 1e-6  # Capacity that equals the load is a success.

        def table(down: np.ndarray, up: np.ndarray) -> np.ndarray:
            """A capacity table by [units down, MW available], with these factors for each unit."""
            p = np.zeros((len(mw) + 1, mw.sum() + 1))
            p[0, 0] = 1
            for size, if_down, if_up in zip(mw, down, up, strict=True):
                p = if_down * np.roll(p, 1, axis=0) + if_up * np.roll(p, size, axis=1)
            return p

        short = np.arange(mw.sum() + 1) < load_mw
        lolp_by_order = table(u, 1 - u) @ short
        exact = lolp_by_order.sum()
        mean_square = (table(u**2 / v, (1 - u) ** 2 / (1 - v)) @ short).sum()
        gain = exact * (1 - exact) / (mean_square - exact**2)

        out = np.random.default_rng(1).random((20, 5000, len(mw)), np.float32) < v  # [run, sample, unit]
        scores = (~out @ mw < load_mw) * np.where(out, u / v, (1 - u) / (1 - v)).prod(axis=2) / exact
        value, half = scores.mean(axis=1), 1.96 * scores.std(axis=1, ddof=1) / np.sqrt(5000)
        held = np.abs(value - 1) <= half

        left, right = figure.subplots(1, 2)
        edges = np.arange(len(mw) + 2) - 0.5
        drawn = np.bincount(out.sum(axis=2).ravel(), minlength=len(mw) + 1)
        for share, label in ((drawn / drawn.sum(), "of the samples"), (lolp_by_order / exact, "of LOLP")):
            left.stairs(100 * share, edges, fill=True, alpha=0.6, label=label)
        left.set(xlabel="Units down", ylabel="Share (%)", xlim=(edges[0], edges[-1]))
        left.legend(loc="upper right")
        runs = np.arange(1, 21)
        for which, colour, marker in ((held, "C0", "o"), (~held, "C3", "x")):
            right.vlines(runs[which], (value - half)[which], (value + half)[which], colors=colour)
            right.plot(runs[which], value[which], marker, color=colour, ms=5)
        right.axhline(1, color="black", ls="--", lw=1)
        right.set(title="Twenty runs of 5000: a cross is a miss", xlabel="Run", ylabel="Estimate / exact LOLP")
        right.set(xticks=[1, 5, 10, 15, 20], ylim=(-0.1, max(2, 1.1 * value.max())))
        return f"{held.sum()} of 20 intervals (95%) hold the exact LOLP of {exact:.3g}. The true gain is {gain:.3g}."

    return Panel(
        draw,
        name=choice("System", ["rts79", "rbts"]),
        distortion=steps("Distortion ×", 1, [1, 2, 3, 4, 6, 8, 12, 16, 24]),
        load=slider("Load ×", 0.85, 0.7, 1.0, 0.05),
    )


def cross_entropy() -> Panel:
    """The distortion as it is learnt, for the hourly load on a copper plate.

    Examples
    --------
    >>> from reltoolkit.teaching import panels
    >>> panel = panels.cross_entropy()
    >>> list(panel.controls)
    ['name', 'rho', 'training', 'defensive']
    """

    def draw(figure: Figure, name: str, rho: float, training: int, defensive: float) -> str:
        system, method = bundled(name), rt.CrossEntropy(rho=rho, training_samples=training, defensive=defensive)
        result = rt.assess(system, method, network="copperplate", samples=30_000, rng=1)
        left, right = figure.subplots(1, 2, width_ratios=[4, 3])
        plots.distortion(result, 5, left)
        left.set_xlabel("Round")
        plots.weights(result, right)
        return _verdict(result, "LOLE", rt.assess(system, "exact")["LOLE"].value)

    return Panel(
        draw,
        (9.0, 3.4),
        "Train and run",
        name=choice("System", ["rts79", "rbts", "rts96"]),
        rho=steps("Elite share ρ", 0.1, [0.01, 0.02, 0.05, 0.1, 0.2, 0.4]),
        training=steps("Training samples", 10_000, [100, 300, 1000, 3000, 10_000]),
        defensive=slider("Defensive share", 0.25, 0.0, 0.75, 0.05),
    )


def three_stages() -> Panel:
    """The stages of TSSIS on the reinforced RBTS. Both forms get the same stages, at first of the paper's sizes.

    Examples
    --------
    >>> from reltoolkit.teaching import panels
    >>> panel = panels.three_stages()
    >>> list(panel.controls)
    ['form', 'iterations', 'n1', 'n2', 'seed']
    """
    system = bundled("rbts-reinforced")
    exact = rt.assess(system, rt.Enumeration(order=4), lead_time=1)["EENS"].value

    def draw(figure: Figure, form: str, iterations: int, n1: int, n2: int, seed: int) -> str:
        method = rt.Tssis(iterations, n1, n2, defensive=0 if form == "as printed" else 0.25, passes=1)
        try:
            result = rt.assess(system, method, lead_time=1, samples=60_000, rng=seed)
        except rt.InputError:
            figure.text(0.5, 0.5, "No path lost load", ha="center", size="x-large", color="grey")
            return "Stage one left the failures too rare for stage two. Raise n or N₁, or take the defensive form."
        left, right = figure.subplots(1, 2, width_ratios=[4, 3])
        plots.distortion(result, 5, left)
        left.tick_params(axis="x", labelrotation=30)
        left.set_xlabel("Stage and round")
        plots.convergence(result, "EENS", exact, right)
        right.set_xscale("linear")  # The samples span less than a decade.
        right.locator_params(axis="x", nbins=4)
        return _verdict(result, "EENS", exact)

    return Panel(
        draw,
        (9.0, 3.8),
        "Run the stages",
        form=choice("Algorithm", ["as printed", "defensive"]),
        iterations=slider("Rounds n", 3, 1, 5, 1),
        n1=steps("Stage one, N₁", 3780, [300, 1000, 3780, 10_000, 20_000]),
        n2=steps("Stage two, N₂", 420, [20, 50, 150, 420, 1000]),
        seed=slider("Seed", 1, 1, 10, 1),
    )


def next_hour() -> Panel:
    """The short-term risk of RTS-79 at peak, for an operator who knows what is out and what the weather is.

    Examples
    --------
    >>> from reltoolkit.teaching import panels
    >>> panel = panels.next_hour()
    >>> list(panel.controls)
    ['down', 'lead_time', 'weather']
    """
    base = bundled("rts79")

    def draw(figure: Figure, down: tuple[str, ...], lead_time: float, weather: int) -> str:
        system = base.scaled(failure_rates={"branches": weather})
        result = rt.assess(system, "tssis", lead_time=lead_time, down=down, samples=30_000, rng=1)
        ax = plots.by_bus(result, "EENS", figure.subplots())
        ax.set_ylim(top=1.3 * np.max(result.by_bus["EENS"]))
        return ",  ".join(f"{index} = {result[index]}" for index in ("LOLE", "EENS", "LOLF"))

    return Panel(
        draw,
        (7.0, 3.2),
        "Find the risk",
        down=several("Out now", ["G22", "G32", "G12", "L5", "L11", "L23"]),
        lead_time=steps("Lead time (h)", 1, [0.25, 1, 2, 4, 8]),
        weather=steps("Line failures ×", 1, [1, 10, 30, 100, 300]),
    )
