"""The kernel cache, and the examples in the docs."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from reltoolkit.model.columns import COLUMNS
from tools import column_tables

ROOT = Path(__file__).parent.parent


def test_an_edit_to_a_called_kernel_is_noticed_and_compilation_is_announced(tmp_path):
    header = "from reltoolkit.kernels import kernel\n"
    (tmp_path / "outer.py").write_text(header + "from inner import f\n@kernel\ndef g():\n    return f()\n")
    environment = os.environ | {"RELTOOLKIT_QUIET": "0", "PYTHONDONTWRITEBYTECODE": "1"}
    said = []
    for value in (1, 1, 2):
        if len(said) != 1:
            (tmp_path / "inner.py").write_text(header + f"@kernel\ndef f():\n    return {value}\n")
        command = [sys.executable, "-c", "import outer; print(outer.g())"]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True)
        assert int(done.stdout) == value
        said.append(done.stderr.count("compiling"))
    assert said == [1, 0, 1]


def test_the_package_works_where_no_cache_folder_is_writable(tmp_path):
    """Root may write anywhere, so a file stands in the way of each folder that numba would make."""
    shutil.copytree(ROOT / "reltoolkit", tmp_path / "reltoolkit", ignore=shutil.ignore_patterns("__pycache__"))
    for package in (tmp_path / "reltoolkit").rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    (tmp_path / "file").touch()
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA", "NUMBA_CACHE_DIR"), str(tmp_path / "file"))
    script = (
        "import pandas as pd, reltoolkit as rt; from reltoolkit import *\n"
        "units = pd.DataFrame({'name': ['G'], 'capacity_mw': 10, 'forced_outage_rate': 0.25})\n"
        "print(capacity_table(System(units, load=[5]))['probability'].tolist())"
    )
    environment = os.environ | nowhere | {"RELTOOLKIT_QUIET": "0"}
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.stdout == "[0.75, 0.25]\n", done.stderr
    assert "NUMBA_CACHE_DIR" in done.stderr


def test_a_full_disk_costs_only_the_cache(tmp_path):
    (tmp_path / "own.py").write_text("from reltoolkit.kernels import kernel\n@kernel\ndef f():\n    return 7\n")
    script = (
        "import os, own\ndef full(*_): raise OSError(28, 'No space left on device')\nos.replace = full; print(own.f())"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == "7\n", done.stderr


def test_a_study_imports_nothing_heavy():
    script = (
        "import sys, reltoolkit as rt; rt.assess(rt.load_system('rbts'), samples=1000)\n"
        "print([*sys.modules.keys() & {'matplotlib', 'highspy', 'tqdm', 'sklearn'}])"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "[]\n"


def test_the_manual_has_the_declared_columns():
    page = column_tables.PAGE.read_text("utf-8")
    assert column_tables.rewritten(page) == page
    assert all(f"`{name}`" in page for columns in COLUMNS.values() for name in columns)


PAGES = [
    page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if "```python" in page.read_text("utf-8")
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_in_the_docs_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": __name__}
    for example in re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        exec(compile(example, page.name, "exec"), namespace)
    assert "rt" in namespace
