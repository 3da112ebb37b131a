import gc
import sys
import types
import warnings

import matplotlib as mpl
import matplotlib.pyplot as plt
import pytest
from hypothesis import settings
from judges import copper_chain, mesh, network_chain, plant

import reltoolkit as rt

mpl.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def rbts():
    return rt.load_system("rbts")


@pytest.fixture(scope="session")
def rts79():
    return rt.load_system("rts79")


@pytest.fixture(scope="session")
def plant_truth():
    return copper_chain(plant()).indices()


@pytest.fixture(scope="session")
def mesh_truth():
    return network_chain(mesh()).indices()


@pytest.fixture
def run_cells(tmp_path, monkeypatch, capsys):
    """A function that runs a notebook's code in this process, which has the kernels, and returns what it prints."""

    def run(cells):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setitem(sys.modules, "notebook_cells", module := types.ModuleType("notebook_cells"))
        module.display = print
        with mpl.rc_context(), warnings.catch_warnings(action="ignore"):
            try:
                for source in cells:
                    exec(source, vars(module))
            finally:
                plt.close("all")
                vars(module).clear()
                gc.collect()  # now, while what the cells left open may warn
        return capsys.readouterr().out

    return run
