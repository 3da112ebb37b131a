import importlib
import os
import sys

NAMES = [
    "composite",
    "exact",
    "sequential",
    "storage",
    "planning",
    "rare_events",
    "failure_modes",
    "slow_evaluator",
    "ac",
    "search",
    "large",
    "cluster",
    "startup",
    "reading",
    "course",
    "calibration",
    "coverage",
]

if __name__ == "__main__":
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    for name in sys.argv[1:] or NAMES:
        if name not in NAMES:
            sys.exit(f"Choose from: {', '.join(NAMES)}")
        module = importlib.import_module(f"benchmarks.{name}")
        print(f"\n## {module.__doc__}", flush=True)
        module.main()
