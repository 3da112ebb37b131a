"""Search, pruning and classifiers on RTS-79: what they reach, and whether they pay."""

from functools import partial

import numpy as np

import reltoolkit as rt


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

    print("At peak, 10,000 fresh states, median of 5 seeds: successes and failures classed rightly")
    for kind in (rt.SomA, rt.SomB, rt.Svm):
        for network in ("dc", "ac"):
            runs = [
                assess(rts79, kind(test_samples=10_000), network=network, load="peak", samples=10, rng=s)
                for s in range(5)
            ]
            every, unseen = (
                np.median([run.table(t)["accuracy"] for run in runs], axis=0) for t in ("confusion_all", "confusion")
            )
            print(
                f"  {kind.name}, {network}: {every[0]:.2%}, {every[1]:.2%}; unseen {unseen[0]:.2%}, {unseen[1]:.2%}",
                flush=True,
            )
