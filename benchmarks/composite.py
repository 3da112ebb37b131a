"""Composite Monte Carlo on RTS-79 (DC, peak). Our rates include sampling and estimating; the peers' do not."""

import os
import subprocess
import sys
from functools import partial

import numpy as np

import reltoolkit as rt
from benchmarks.peers import WarmHighs, pypower_dc, sample_states
from benchmarks.timing import best_seconds, median_pair, report
from reltoolkit.evaluators.dc import DC


def study(system: rt.System, samples: int, threads: int = 1, store: bool = True) -> None:
    rt.assess(
        system,
        "monte-carlo",
        network="dc",
        load="peak",
        samples=samples,
        rng=1,
        threads=threads,
        store=store,
        progress=False,
    )


def main() -> None:
    rts79 = rt.load_system("rts79")
    study(rts79, 1000)
    for ratings, target in ((1.0, 100), (0.6, 25)):
        system = rts79.scaled(ratings=ratings)
        states, highs = sample_states(system, 10_000), WarmHighs(system)
        inputs, ours = states.at_buses(), DC(states.grid).shed(states).totals(len(states))
        np.testing.assert_allclose(ours, highs.solve_all(inputs), atol=1e-5)
        stored, plain, peer = best_seconds(
            partial(study, system, 5_000_000),
            partial(study, system, 500_000, store=False),
            partial(highs.solve_all, inputs),
        )
        report(f"ratings x {ratings}, against highspy", 5e6 / stored, 1e4 / peer, "states/s", target)
        report(f"ratings x {ratings}, store off, against highspy", 5e5 / plain, 1e4 / peer, "states/s")
        answers: list[float] = []
        few = list(zip(*inputs, strict=True))[:40]
        (peer,) = best_seconds(partial(answers.extend, (pypower_dc(system, *state) for state in few)), repeats=1)
        assert np.nanmax(np.abs(np.array(answers) - ours[:40])) < 0.5
        report(f"ratings x {ratings}, against pypower", 5e6 / stored, 40 / peer, "states/s")
        report(f"ratings x {ratings}, store off, against pypower", 5e5 / plain, 40 / peer, "states/s")

    for samples, store in ((40_000_000, True), (4_000_000, False)):
        one, two = median_pair(*(partial(study, rts79, samples, threads, store) for threads in (1, 2)))
        what = f"two threads against one, store {'on' if store else 'off'}"
        report(what, samples / two, samples / one, "states/s", 1.7)
    one, two = median_pair(partial(spin, 1), partial(spin, 2))
    print(f"For scale: two busy processes do {2 * one / two:.2f} times the work of one, on {os.cpu_count()} cores.")


def spin(processes: int) -> None:
    for process in [subprocess.Popen([sys.executable, "-c", "sum(range(100_000_000))"]) for _ in range(processes)]:
        process.wait()
