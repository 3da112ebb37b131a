import matplotlib as mpl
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
