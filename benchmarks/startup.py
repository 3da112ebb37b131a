"""Time to a first answer from the shell."""

import os
import subprocess
import sys
import tempfile
from functools import partial

from benchmarks.timing import best_seconds

COMMAND = [sys.executable, "-m", "reltoolkit", "assess", "rts79", "--network", "dc", "--load", "peak"]


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONDONTWRITEBYTECODE": ""}
        run = partial(subprocess.run, env=environment, check=True, capture_output=True)
        (cold,) = best_seconds(partial(run, [*COMMAND, "--cv", "0.002"]), repeats=1)
        start, whole = best_seconds(
            partial(run, [*COMMAND, "--samples", "1000"]), partial(run, [*COMMAND, "--cv", "0.002"])
        )
        (helped,) = best_seconds(partial(run, [*COMMAND[:3], "--help"]))
    print(f"--help: {helped:.2f} s")
    print(f"empty numba cache, --cv 0.002: {cold:.1f} s (target 60)")
    print(f"warm cache, to the first 1,000 samples: {start:.2f} s (target 1.5); with --cv 0.002: {whole:.2f} s")
