"""Failure rates that follow a series, in the methods that take a moment at a time."""

import numpy as np
import pandas as pd
import pytest
from judges import within
from weather_judge import CHANCE, frosty_plant, frosty_plant_truth, solve, stormy_ring, stormy_ring_truth

import reltoolkit as rt
from reltoolkit.methods.analytic import varying_rates
from reltoolkit.methods.catalogue import METHODS

NAMES = ("LOLE", "EENS", "LOLF")
SAMPLERS = ["monte-carlo", "antithetic", "dagger", "latin-hypercube", "quasi-sequential", "failure-modes"]


def plant_truth(name):
    """[hour, place]"""
    return sum(chance * frosty_plant_truth(scenario)[name] for scenario, chance in CHANCE.items())


def with_series(system, series, **changes):
    tables = system.tables
    tables["units"] = tables["units"].assign(failure_series="cold", **changes)
    return rt.System(**tables, series=pd.DataFrame({"cold": series}))


def test_exact_equals_the_markov_chain():
    result = rt.assess(frosty_plant(), "exact")
    for name in NAMES:
        system, *buses = plant_truth(name).sum(axis=0)
        assert (result[name].value, result[name].kind) == (pytest.approx(system, rel=1e-6), "exact")
        assert result.by_bus[name].tolist() == pytest.approx(buses, rel=1e-6)
    for name in ("LOLE", "EENS"):
        assert result.table("by_hour")[name].tolist() == pytest.approx(plant_truth(name)[:, 0], rel=1e-5)
        given = [frosty_plant_truth(scenario)[name][:, 0].sum() for scenario in CHANCE]
        assert result.table("by_scenario")[name].tolist() == pytest.approx(given, rel=1e-6)
