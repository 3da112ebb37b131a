"""Dask on two worker processes of this machine, against two threads."""

from functools import partial

from distributed import Client, LocalCluster

import reltoolkit as rt
from benchmarks.timing import best_seconds, report

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}


def main() -> None:
    studies = {
        "RTS-79, monte-carlo, DC, peak": ("rts79", "monte-carlo", {"load": "peak", "samples": 100_000_000}),
        "rts96-hw, sequential, copper plate": ("rts96-hw", "sequential", {"network": "copperplate", "samples": 10_000}),
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster, Client(cluster) as client:
        for what, (name, method, options) in studies.items():
            run = partial(rt.assess, rt.load_system(name), method, rng=1, threads=2, progress=False, **options)
            assert run(executor=client).indices == run().indices
            remote, local = best_seconds(partial(run, executor=client), run)
            report(what, options["samples"] / remote, options["samples"] / local, "samples/s")
