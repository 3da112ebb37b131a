"""Sets up an environment in ``.venv`` and runs one task in it. It needs only Python 3.11 or later.

python3 bootstrap.py study       a composite study of RTS-79
python3 bootstrap.py lab         the course, in JupyterLab
python3 bootstrap.py test        all tests and notebooks
python3 bootstrap.py quick       the tests for daily use
python3 bootstrap.py site        the website, into the folder site
python3 bootstrap.py lint        ruff and mypy
python3 bootstrap.py benchmark   the speed benchmarks, beside their peers

Further arguments go to the task.
"""

import hashlib
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")

TASKS = {  # the extra to install, and the modules to run
    "study": ("", ["reltoolkit assess rts79 --network dc --load peak --cv 0.002"]),
    "lab": ("", ["reltoolkit lab"]),
    "test": ("test", ["pytest -n auto --maxprocesses 4"]),
    "quick": ("test", ["pytest -n auto --maxprocesses 4 --quick"]),
    "site": ("site", ["website.build"]),
    "lint": ("dev", ["ruff check", "ruff format --check", "mypy"]),
    "benchmark": ("benchmark", ["benchmarks"]),
}


def run(*arguments: str) -> None:
    with subprocess.Popen([str(PYTHON), "-m", *arguments], cwd=ROOT) as process:
        while process.poll() is None:
            try:
                process.wait()
            except KeyboardInterrupt:
                continue  # The task got the same Ctrl-C, and ends in its own way.
    if process.returncode:
        sys.exit(process.returncode)


def install(extra: str) -> None:
    """Install the pinned packages, unless that was done since they last changed."""
    wanted = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    stamp = ENVIRONMENT / f"installed-{extra}-{hashlib.sha256(wanted + bytes(ROOT)).hexdigest()[:12]}"
    if stamp.exists():
        return
    print("Installing packages into .venv. This takes a minute or two, once.", file=sys.stderr, flush=True)
    if not any(PYTHON.parent.glob("pip*")):
        venv.create(ENVIRONMENT, with_pip=True, symlinks=sys.platform != "win32")
    run("pip", "install", "--quiet", "--constraint", "constraints.txt", "--editable", f".[{extra}]" if extra else ".")
    stamp.touch()


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("reltoolkit needs Python 3.11 or later.")
    if len(sys.argv) < 2 or sys.argv[1] not in TASKS:
        sys.exit(__doc__)
    needed, commands = TASKS[sys.argv[1]]
    install(needed)
    for command in commands:
        run(*command.split(), *sys.argv[2:])
