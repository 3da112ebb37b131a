"""Checks the declared versions against the package index. It needs ``uv`` on the path.

python tools/check_versions.py wheels    every supported platform installs from wheels, with and without the pins
python tools/check_versions.py lowest    tests pass with each lower bound; run it with the oldest supported Python
python tools/check_versions.py numpy     tests pass with the pinned NumPy and the oldest packages that accept it

Further arguments go to pytest, in place of the usual choice of tests.
"""

import os
import subprocess
import sys
import tempfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SUPPORTED = [
    (platform, python)
    for platform in (
        "x86_64-manylinux_2_28",
        "aarch64-manylinux_2_28",
        "x86_64-pc-windows-msvc",
        "aarch64-apple-darwin",
        "x86_64-apple-darwin",
    )
    for python in ("3.11", "3.12", "3.13", "3.14")
    if (platform, python) != ("x86_64-apple-darwin", "3.14")  # numba has no release for it
]
NO_WHEEL = "minisom"  # pure Python, so it needs no compiler
NEWER_MACOS = "pypsa"  # Only the tests need it. Its netCDF4 has wheels from macOS 15 on.
TESTS = [  # between them, these use every dependency
    *(f"tests/test_{name}.py" for name in ("formats", "files", "saving", "results", "systems", "cli", "workbench")),
    "tests/test_matpower.py",
    "tests/test_evaluators.py",
    "tests/test_cluster.py",
    "tests/test_teaching.py",
    "tests/test_ac.py::test_agrees_with_pypower",
    "tests/test_ac.py::test_pypower_takes_what_the_kernel_cannot_solve",
    "tests/test_search.py::test_the_svm_learns_a_line_outage",
    "tests/test_search.py::test_the_maps_at_the_papers_settings",
]


def uv(*arguments: str | Path) -> str:
    done = subprocess.run(["uv", "--quiet", *arguments], cwd=ROOT, stdout=subprocess.PIPE, text=True)
    if done.returncode:
        sys.exit(done.returncode)
    return done.stdout


def without_wheels(platform: str, python: str, pinned: bool) -> list[str]:
    """pip takes the newest release even if it must compile it, so forbidding that must not change the choice."""
    with tempfile.TemporaryDirectory() as scratch:
        left_out = Path(scratch, "excludes.txt")  # or uv would build it for every resolution
        left_out.write_text(f"{NO_WHEEL}\n{NEWER_MACOS}" if platform.endswith("darwin") else NO_WHEEL)
        command = ["pip", "compile", "pyproject.toml", "--extra", "test", "--no-annotate", "--no-header"]
        command += ["--python-platform", platform, "--python-version", python, "--excludes", str(left_out)]
        command += ["--constraint", "constraints.txt"] if pinned else []
        return sorted(set(uv(*command).split()) - set(uv(*command, "--only-binary", ":all:").split()))


def check_wheels() -> int:
    cases = [(platform, python, pinned) for platform, python in SUPPORTED for pinned in (True, False)]
    failed = False
    with ThreadPoolExecutor(4) as pool:
        answers = pool.map(lambda case: without_wheels(*case), cases)
        for (platform, python, pinned), missing in zip(cases, answers, strict=True):
            verdict = f"no wheel for {', '.join(missing)}" if missing else "wheels"
            print(f"{platform}, Python {python}, {'pinned' if pinned else 'newest'}: {verdict}", flush=True)
            failed |= bool(missing)
    return int(failed)


def check_bounds(pinned_numpy: bool, tests: list[str]) -> int:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    bounds = [line for line in project["dependencies"] + project["optional-dependencies"]["dask"] if ">=" in line]
    if pinned_numpy:
        pins = (ROOT / "constraints.txt").read_text("utf-8").splitlines()
        bounds += [pin for pin in pins if pin.startswith("numpy==")]
    else:
        bounds = [line.replace(">=", "==") for line in bounds]  # or uv would step over a bound that it cannot install
    with tempfile.TemporaryDirectory() as scratch:
        python = Path(scratch, "env", "Scripts/python.exe" if sys.platform == "win32" else "bin/python")
        install = ["pip", "install", "--python", python]
        uv("venv", "--python", sys.executable, Path(scratch, "env"))
        uv(*install, "--resolution", "lowest-direct", "--only-binary", ":all:", "--no-binary", NO_WHEEL, *bounds)
        chosen = uv("pip", "freeze", "--python", python).split()
        print(*chosen, flush=True)
        uv(*install, "--editable", ".[test]", *chosen)
        environment = os.environ | {"NUMBA_CACHE_DIR": str(Path(scratch, "kernels"))}
        # Old packages use what newer ones deprecate, and PYPOWER has invalid escapes. Other warnings stay errors.
        command = [python, "-m", "pytest", "-W", "ignore::DeprecationWarning", "-W", "ignore::SyntaxWarning", *tests]
        return subprocess.run(command, cwd=ROOT, env=environment).returncode


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["wheels"]:
            sys.exit(check_wheels())
        case ["lowest" | "numpy" as check, *tests]:
            sys.exit(check_bounds(check == "numpy", tests or TESTS))
        case _:
            sys.exit(__doc__)
