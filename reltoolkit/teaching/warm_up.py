"""Compiles the course's kernels ahead of need, by running a tiny study of each kind, in the order of the chapters.

``reltoolkit lab`` runs this in the background. ``python -m reltoolkit.teaching.warm_up`` runs it alone.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import reltoolkit as rt
from reltoolkit.methods.catalogue import METHODS

_NICENESS = 10  # The student's own cells come first.


@contextmanager
def in_the_background() -> Iterator[None]:
    """Warm up in another process, which ends with the block. What it has compiled by then is kept."""
    command = [sys.executable, "-m", __name__]
    nowhere = subprocess.DEVNULL
    # A session of its own keeps from it a Ctrl-C that is meant for JupyterLab.
    with subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere, start_new_session=True) as process:
        try:
            yield
        finally:
            process.terminate()


def warm_up() -> None:
    rbts = rt.load_system("rbts")
    stressed = rbts.scaled(load=1.2)  # A kernel that handles failures is compiled only once there is one.
    windy = rt.load_system("rts79-wind").scaled(load=1.2).between(0, 240)
    with_store = stressed.with_storage("store", bus=3, power_mw=10, energy_mwh=20)
    study = partial(rt.assess, rng=0, threads=1, progress=False)

    study(rbts, "exact").by_bus  # noqa: B018
    for network in ("copperplate", "dc", "transport"):
        for load in ("peak", "hourly"):
            study(stressed, "monte-carlo", network=network, load=load, samples=1000)
            study(stressed, rt.Enumeration(order=1), network=network, load=load)
        rt.evaluate(rbts, network=network)
    for network in ("copperplate", "dc"):
        study(stressed, "sequential", network=network, samples=2)
        study(with_store, "sequential", network=network, samples=2)
        study(windy, "sequential", network=network, samples=2)
    rt.energy_blocks(rbts, [1.0], [1.0])
    study(windy, "exact")
    study(rt.load_system("rts96-hw").between(0, 240), "exact")
    study(windy, "monte-carlo", network="copperplate", samples=1000)
    for variates in ("antithetic", "latin-hypercube"):
        study(stressed, rt.Sequential(variates=variates), network="copperplate", samples=2)
    for name in METHODS:
        if name == "tssis":
            study(stressed, name, lead_time=1, samples=1000)
        else:
            study(stressed.between(0, 48), name, samples=600)
    study(stressed, "monte-carlo", load="peak", samples=1000, store="linked-list")
    study(stressed, "monte-carlo", network="ac", load="peak", samples=100)
    rt.evaluate(rbts, network="ac")


if __name__ == "__main__":
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    warm_up()
