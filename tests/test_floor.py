"""A result below an exact lower bound does not count as converged."""

from pathlib import Path

import pandas as pd
import pytest
from judges import mesh

import reltoolkit as rt
from benchmarks import coverage
from reltoolkit.methods import floor
from reltoolkit.model.system import grid_of
from reltoolkit.studies.assessment import pose

CASES = Path(__file__).parent / "cases"


def floors_of(system, network=None):
    problem, _ = pose(grid_of(system), rt.MonteCarlo(), network, "hourly", store=True)
    return floor._known_floors(problem, None)


def test_the_printed_cross_entropy_misses_a_town_and_is_told_so():
    result = rt.assess(rt.load_system(CASES / "load-pocket"), rt.CrossEntropy(defensive=0), rng=1)
    assert result["LOLE"].value < 0.15  # The truth is 0.194.
    assert not result.converged
    assert "each hour's worst failure mode" in result.notes[0]


def test_plain_sampling_that_saw_only_the_spur_is_below_the_copper_plate():
    result = rt.assess(rt.load_system(CASES / "big-fleet"), "monte-carlo", cv=0.15, rng=1)
    assert result["EENS"].value < 3  # The copper plate alone has 4.08.
    assert not result.converged
    assert "copper plate" in result.notes[0]


def test_the_note_names_the_mode(rbts):
    result = rt.assess(rbts, rt.Importance({"units": 5, "L9": 1e-6}), samples=300_000, rng=1)
    assert not result.converged
    assert "one failure mode (bus 6 is cut off, with L9 out) alone gives at least 0.00114" in result.notes[0]


def test_a_modes_floor_is_its_probability_by_hand():
    units = {
        "name": ["big", "A", "B"],
        "bus": [1, 2, 2],
        "capacity_mw": [900, 30, 30],
        "forced_outage_rate": [0, 0.1, 0.2],
    }
    tie = {
        "name": ["tie"],
        "from_bus": [1],
        "to_bus": [2],
        "x_pu": [0.1],
        "rating_mva": [25],
        "forced_outage_rate": [0],
    }
    buses = pd.DataFrame({"bus": [1, 2], "peak_load_mw": [100, 60]})
    system = rt.System(pd.DataFrame(units), buses=buses, branches=pd.DataFrame(tie))
    (town,) = (each for each in floors_of(system) if "bus 2" in each.source)
    assert town.least == pytest.approx({"LOLP": 1 - 0.9 * 0.8, "EPNS": (0.1 * 0.8 + 0.9 * 0.2) * 5 + 0.02 * 35})


@pytest.mark.parametrize("number", [0, 3, 4, 5, 10, 20, 22, 29, 46, 51])
def test_no_floor_is_above_the_exact_answer(number):
    system, truth = coverage.steady(number)
    for index in ("LOLP", "EPNS"):
        highest = max(each.least[index] for each in floors_of(system))
        assert 0.1 * truth[index] < highest <= truth[index] * (1 + 1e-6)


def test_storage_can_go_below_the_floor():
    system = mesh().with_storage("store", bus="spur", power_mw=100, energy_mwh=5000)
    result = rt.assess(system, "sequential", network="copperplate", samples=200, rng=1)
    assert result["EPNS"].value < rt.assess(mesh(), "exact")["EPNS"].value
    assert not any("too low" in note for note in result.notes)
