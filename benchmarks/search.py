"""Search, pruning and classifiers: what they reach, and whether they pay."""

from functools import partial

import numpy as np

import reltoolkit as rt
from benchmarks.systems import mesh
from reltoolkit.evaluators import make_evaluator
from reltoolkit.methods.base import Problem
from reltoolkit.methods.classifiers.stress import stressed_states
from reltoolkit.model.system import grid_of

SEEDS = range(5)
STRESSED_STATES = 50_000


def main() -> None:
    assess, rts79 = partial(rt.assess, threads=1, progress=False), rt.load_system("rts79")
    print("Week 51, copper plate: the shortfall from exact in LOLE and EENS (targets 0.1% and 0.5%), worst of 3 seeds")
    for name in ("rts79", "rts79-wind"):
        week = rt.load_system(name).between(8400, 8568)
        exact = assess(week, "exact")
        for method in ("search-ga", "search-pso", "search-acs", "search-ais"):
            runs = [assess(week, method, network="copperplate", rng=seed) for seed in range(3)]
            gaps = [max(1 - run[index].value / exact[index].value for run in runs) for index in ("LOLE", "EENS")]
            print(f"  {name}, {method}: {gaps[0]:.3%}, {gaps[1]:.3%}; {runs[0].evaluations:,} evaluations", flush=True)

    print("At peak, to 1% on LOLP and EPNS: times fewer samples for the same error on LOLP (target 13 for issp-eda)")
    for network, store in (("dc", True), ("ac", False), ("ac", True)):
        methods = ["monte-carlo", "issp-ga", "issp-pso", "issp-pbil", "issp-eda", "svm"]
        table = rt.compare(
            rts79, methods, network=network, load="peak", cv=0.01, rng=1, threads=1, store=store, progress=False
        )
        variance = table["LOLP_std_error"] ** 2 * table["samples"]
        table = table[["samples", "evaluations", "seconds"]].assign(fewer=variance.iloc[0] / variance)
        print(f"{network}, store {'on' if store else 'off'}\n{table.round(3).to_string()}", flush=True)

    for store in ("hash", "linked-list"):
        seconds = min(
            assess(rts79, "monte-carlo", load="peak", samples=300_000, rng=1, store=store).seconds for _ in range(3)
        )
        print(f"300,000 samples with the {store} store: {seconds:.3f} s")

    accuracy_at_peak(rts79)
    bias_with_hourly_load()


def accuracy_at_peak(rts79: rt.System) -> None:
    print("At peak, 10,000 fresh states, median of 5 seeds: successes and failures classed rightly")
    methods = {
        "som-a": rt.SomA(test_samples=10_000, corrected=True),
        "som-a, as printed": rt.SomA(test_samples=10_000, corrected=True, as_printed=True),
        "som-b": rt.SomB(test_samples=10_000, corrected=True),
        "som-b, as printed": rt.SomB(test_samples=10_000, corrected=True, as_printed=True),
        "svm": rt.Svm(test_samples=10_000),
    }
    assess = partial(rt.assess, rts79, load="peak", samples=10, threads=1, progress=False)
    for label, method in methods.items():
        for network in ("dc", "ac"):
            runs = [assess(method, network=network, rng=seed) for seed in SEEDS]
            every = np.median([run.table("confusion_all")["accuracy"] for run in runs], axis=0)
            unseen = np.median([run.table("confusion")["accuracy"] for run in runs], axis=0)
            print(f"  {label}, {network}: {every[0]:.2%}, {every[1]:.2%}; unseen {unseen[0]:.2%}, {unseen[1]:.2%}")


def bias_with_hourly_load() -> None:
    """Classifier and evaluator judge the same weighted states, so that the noise of sampling all but cancels."""
    print("Hourly load, DC, uncorrected: LOLE and EENS over the true ones, least and most of 5 seeds")
    systems = [rt.load_system("rts79"), rt.load_system("rbts"), rt.load_system("rts96"), mesh()]
    methods = {
        "som-a": rt.SomA(),
        "som-a, branches": rt.SomA(branches=True),
        "som-b": rt.SomB(),
        "svm": rt.Svm(),
    }
    for system in systems:
        grid = grid_of(system)
        problem = Problem(grid, grid.timeline, make_evaluator(grid, "dc"))
        states, weight = stressed_states(problem, np.random.default_rng(len(SEEDS)), STRESSED_STATES)
        true_mw = problem.evaluator.curtailment(states)
        for label, method in methods.items():
            classifiers = (method._train(problem, np.random.default_rng(seed)) for seed in SEEDS)
            guessed_mw = np.array([classifier.curtailment(states) for classifier in classifiers])
            lole = (guessed_mw > 0) @ weight / ((true_mw > 0) @ weight)
            eens = guessed_mw @ weight / (true_mw @ weight)
            spans = [f"{ratios.min():.2f} to {ratios.max():.2f}" for ratios in (lole, eens)]
            print(f"  {system.name}, {label}: {'; '.join(spans)}", flush=True)
