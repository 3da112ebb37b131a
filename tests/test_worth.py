import numpy as np
import pandas as pd
import pytest
from judges import plant, within
from scipy.integrate import quad

import reltoolkit as rt

PRICED = ["sequential", "state-transition", "pseudo-sequential", "pseudo-chronological"]
CURVE = pd.DataFrame({"duration_h": [1, 2, 4, 10], "cost_dollar_per_kw": [3.0, 4.0, 10.0, 16.0]})


def test_the_six_blocks_of_the_paper_by_hand():
    # The shape of their Fig. 3. The levels P1 to P5 are 10, 30, 40, 70 and 90 MW.
    hours, mw = [1, 1, 1, 1, 1, 1, 1, 1, 1, 1], [10, 30, 40, 70, 40, 90, 70, 40, 40, 10]
    blocks = rt.energy_blocks(plant().replace(damage=CURVE), hours, mw)
    assert list(blocks["duration_h"]) == [10, 8, 7, 1, 2, 1]
    assert list(blocks["energy_mwh"]) == [100, 160, 70, 30, 60, 20]
    assert list(blocks["cost_dollar"] / 1000) == pytest.approx([10 * 16, 20 * 14, 10 * 13, 30 * 3, 30 * 4, 20 * 3])


def test_classes_by_depth_and_durations_beyond_the_survey(rts79):
    costs = [rt.energy_blocks(rts79, [hours], [1100])["cost_dollar"].sum() for hours in (4, 16, 1 / 120)]
    by_hand = [[4.914, 31.317, 25.163], [2 * 15.69, 2 * 83.008, 2 * 55.808], [0.0005, 0.1905, 0.8125]]
    assert costs == pytest.approx(1000 * np.dot(by_hand, [546, 477, 77]))
    mixed = rt.energy_blocks(rt.load_system("rts96"), [1], [1])["cost_dollar"].sum()
    assert mixed == pytest.approx(1000 * (0.21 * 0.482 + 0.30 * 8.552 + 0.49 * 9.085))


@pytest.mark.parametrize("method", PRICED)
def test_a_flat_price_gives_price_times_eens(method, plant_truth):
    system = plant().replace(damage=pd.DataFrame({"duration_min": [30], "cost_dollar_per_kwh": [7.0]}))
    result = rt.assess(system, method, cv=0.01, rng=1)
    assert within(result["LOLC"], 7000 * plant_truth["EENS"])
    if method != "pseudo-chronological":
        assert result["LOLC"].value == pytest.approx(7000 * result["EENS"].value)
        assert result["IEAR"].value == pytest.approx(7)


@pytest.mark.parametrize("method", PRICED)
@pytest.mark.parametrize("load", ["hourly", "peak"])
def test_one_unit_on_a_constant_load_gives_the_integral(method, load):
    units = pd.DataFrame({"name": ["G"], "capacity_mw": 10, "mttf_h": 24, "mttr_h": 6})
    result = rt.assess(rt.System(units, load=[8] * 30, damage=CURVE), method, load=load, cv=0.004, rng=1)

    def per_kw(hours):
        return np.interp(hours, [0, 1, 2, 4, 10], [0, 3, 4, 10, 16]) * max(hours / 10, 1)

    mean_cost = 8000 * quad(lambda d: per_kw(d) * np.exp(-d / 6) / 6, 0, 300, points=[1, 2, 4, 10])[0]
    assert within(result["LOLC"], mean_cost)  # one failure in each cycle of 30 h


@pytest.mark.parametrize(("name", "network"), [("rts79", "copperplate"), ("rbts", "dc")])
def test_chronological_and_pseudo_chronological_agree(name, network):
    runs = [rt.assess(rt.load_system(name), m, network=network, cv=0.01, rng=1) for m in ("sequential", PRICED[-1])]
    for index in ("LOLC", "IEAR"):
        assert within(runs[0][index], runs[1][index].value, runs[1][index].std_error)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"class_shares": None}, "several sectors"),
        ({"damage": None}, "need a damage table"),
        (
            {"class_shares": pd.DataFrame({"depth_from_mw": [0], "a_pct": [90]}), "damage": CURVE.assign(sector="a")},
            "add up to 90",
        ),
        ({"class_shares": pd.DataFrame({"depth_from_mw": [0], "farm_pct": [100]})}, "no such sector"),
        ({"class_shares": pd.DataFrame({"depth_from_mw": [5], "residential_pct": [100]})}, "start at 0"),
        ({"damage": CURVE.assign(duration_h=[1, 1, 2, 3]), "class_shares": None}, "twice"),
    ],
)
def test_bad_cost_tables(rts79, tables, message):
    with pytest.raises(rt.InputError, match=message):
        rts79.replace(**tables)
