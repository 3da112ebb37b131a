import compileall
import gc
import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parent
QUICK = [
    *("test_analytic", "test_evaluators", "test_layers", "test_marking", "test_monte_carlo"),
    *("test_results", "test_saving", "test_storage", "test_systems", "test_versions", "test_worth"),
]
"""For daily use: the model, the exact methods, the networks, plain sampling, storage, and what is stored."""

# Progress bars and the compilation notice come and go with the clock, and nbval would take them for changed output.
os.environ["RELTOOLKIT_QUIET"] = "1"
# The tests run side by side, and the threads of linear algebra would spin while they wait for a core.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
gc.set_threshold(100_000)  # Compiling makes millions of objects, and the collector would search them again and again.


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--quick", action="store_true", help="Run only the tests for daily use.")


def pytest_configure(config: pytest.Config) -> None:
    if not hasattr(config, "workerinput"):  # Once, for the many processes that tests start.
        compileall.compile_dir(ROOT / "reltoolkit", quiet=2)


def pytest_ignore_collect(collection_path: Path, config: pytest.Config) -> bool | None:
    if config.getoption("--quick") and collection_path.is_file() and collection_path.stem not in QUICK:
        return True
    return None


def pytest_collection_finish() -> None:
    gc.freeze()  # What the imports made is never garbage.
