"""The panels of chapters 11 to 13."""

import numpy as np
from matplotlib.figure import Figure

import reltoolkit as rt
from reltoolkit.reports.style import RED
from reltoolkit.teaching import plots
from reltoolkit.teaching.panels.base import Panel, bundled, choice, slider, steps


def search() -> Panel:
    """A lower bound for RTS-79 at peak, as the population climbs.

    Examples
    --------
    >>> from reltoolkit.teaching import panels
    >>> panel = panels.search()
    >>> list(panel.controls)
    ['kind', 'size', 'generations', 'load']
    """
    from matplotlib import rc_context

    kinds = {"genetic": rt.SearchGa, "swarm": rt.SearchPso, "ants": rt.SearchAcs, "immune": rt.SearchAis}
    # The slider's five systems and their exact values are made now, so that a move costs only the search.
    systems = {load: bundled("rts79").scaled(load=load) for load in (0.6, 0.7, 0.8, 0.9, 1.0)}
    lolps = {load: rt.assess(system, "exact", load="peak")["LOLP"].value for load, system in systems.items()}

    def draw(figure: Figure, kind: str, size: int, generations: int, load: float) -> str:
        system, exact = systems[round(load, 1)], lolps[round(load, 1)]
        result = rt.assess(
            system, kinds[kind](population=size, generations=generations), network="copperplate", load="peak", rng=1
        )
        table = result.table("generations")
        # With any layout engine, even "none", saving draws the figure twice. None removes it only if no default is set.
        with rc_context({"figure.constrained_layout.use": False, "figure.autolayout": False}):
            figure.set_layout_engine(None)
        margins = {"left": 0.075, "right": 0.98, "bottom": 0.15, "top": 0.96, "wspace": 0.2}
        left, right = figure.subplots(1, 2, gridspec_kw=margins)
        evaluations = np.geomspace(1, result.evaluations, 200)
        beta = np.sqrt((1 - exact) / (exact * evaluations))
        left.plot(table["evaluations"], 100 * table["probability"] / exact, label="lower bound")
        left.axhline(100, color=RED, ls="--", label="exact")
        left.fill_between(evaluations, 100 * (1 - beta), 100 * (1 + beta), color="0.9", label="Monte Carlo, ± β")
        left.set(xlabel="Evaluations", ylabel="LOLP (% of the exact value)", ylim=(0, 130), yticks=[0, 50, 100])
        left.legend(loc="lower right")
        right.plot(100 * table[["efficiency", "new_efficiency"]], label=["failures", "new failures"])
        right.set(xlabel="Generation", ylabel="Share of the population (%)", ylim=(0, 100), yticks=[0, 50, 100])
        right.legend()
        for ax in (left, right):
            ax.locator_params(axis="x", nbins=4)  # Ticks are the slowest part of the drawing.
        return (
            f"{result['LOLP'].value / exact:.1%} of the exact LOLP, {exact:.3g}, from {result.evaluations:,} "
            f"evaluations. With as many, Monte Carlo has β = {beta[-1]:,.0%}."
        )

    return Panel(
        draw,
        kind=choice("Operators", list(kinds)),
        size=steps("Population", 100, [10, 30, 100, 300]),
        generations=steps("Generations", 100, [10, 30, 100, 150]),
        load=slider("Load ×", 1.0, 0.6, 1.0, 0.1),
    )


def pruning() -> Panel:
    """The effort of pruning against that of sampling, for RTS-79 at peak.

    Examples
    --------
    >>> from reltoolkit.teaching import panels
    >>> panel = panels.pruning()
    >>> list(panel.controls)
    ['kind', 'size', 'cv']
    """
    kinds = {"improved EDA": rt.IsspEda, "PBIL": rt.IsspPbil, "genetic": rt.IsspGa, "swarm": rt.IsspPso}
    lolp = 0.084646  # with the DC network, from a long run of the control variate

    def draw(figure: Figure, kind: str, size: int, cv: float) -> str:
        method = kinds[kind](population=size, generations=150)
        result = rt.assess(bundled("rts79"), method, load="peak", samples=200, rng=1)  # Only its search is used.
        table = result.table("generations")
        sampling = (1 - table["probability"] - lolp) / (lolp * (cv / 100) ** 2)
        total = table["evaluations"] + sampling
        left, right = figure.subplots(1, 2)
        left.axhline(1 - lolp, color=RED, ls="--", label="all successes")
        plots.population(result, left, kind)
        right.stackplot(table.index, table["evaluations"], sampling, labels=["search", "sampling"], alpha=0.7)
        right.plot(total.idxmin(), total.min(), "ko", label="least")
        right.set(xlabel="Generations of search", ylabel="Evaluations", ylim=(0, 1.2 * total.max()))
        right.legend(loc="upper center", ncols=3)
        plain = (1 - lolp) / (lolp * (cv / 100) ** 2)
        return (
            f"Least: {total.min():,.0f} evaluations, at generation {total.idxmin()}. "
            f"At generation 80: {total[80]:,.0f}. Plain sampling: {plain:,.0f}."
        )

    return Panel(
        draw,
        kind=choice("Operators", list(kinds)),
        size=steps("Population", 500, [50, 150, 500, 1000]),
        cv=steps("Wanted β (%)", 2, [1, 2, 5, 10]),
    )


def classifier() -> Panel:
    """An SVM's boundary for RTS-79 at peak, and the estimate with and without the audit.

    Examples
    --------
    >>> from reltoolkit.teaching import panels
    >>> panel = panels.classifier()
    >>> list(panel.controls)
    ['training', 'audit', 'ratings']
    """

    def draw(figure: Figure, training: int, audit: float, ratings: float) -> str:
        system = bundled("rts79").scaled(ratings=ratings)
        methods = [rt.Svm(training_samples=training, audit=audit, corrected=c, test_samples=500) for c in (False, True)]
        runs = [rt.assess(system, method, load="peak", samples=20_000, rng=1) for method in [*methods, rt.MonteCarlo()]]
        left, right = figure.subplots(1, 2, width_ratios=[3, 2])
        plots.decision_boundary(runs[0], left)
        value, error = np.array([(run["LOLP"].value, run["LOLP"].std_error) for run in runs]).T
        right.errorbar(["raw", "corrected", "plain"], value, 1.96 * error, fmt="o")
        right.set(ylabel="LOLP, 95% interval", xlim=(-0.5, 2.5))
        estimates = f"LOLP: raw {value[0]:.4f} ± {error[0]:.4f}; corrected {value[1]:.4f} ± {error[1]:.4f}."
        costs = "Evaluations: raw {:,}; corrected {:,}; plain {:,}.".format(*(run.evaluations for run in runs))
        return f"{estimates} {costs}"

    return Panel(
        draw,
        (9.0, 3.8),
        "Train",
        training=steps("Training states", 100, [12, 30, 100, 300]),
        audit=steps("Audited share", 0.1, [0.01, 0.03, 0.1, 0.2]),
        ratings=slider("Ratings ×", 1.0, 0.6, 1.0, 0.1),
    )
