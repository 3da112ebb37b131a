"""The table of modes says what is true, and reaches the user."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import reltoolkit as rt
from reltoolkit.teaching import plots


@pytest.fixture(scope="module")
def study(rbts):
    return rt.assess(rbts, rng=1)


def test_a_radial_line_has_the_share_of_its_unavailability(rbts, study):
    table = study.table("modes")
    leading = table.loc[1]
    assert leading["description"] == "Bus 6 is cut off, with L9 out"
    assert (leading["buses"], leading["behind"], leading["out"], leading["when"]) == ("bus 6", "", "L9 out", "any time")
    share = rbts.components.loc["L9", "unavailability"] / rt.assess(rbts, "enumeration")["LOLP"].value
    assert leading["LOLP_share"] == pytest.approx(share, abs=4 * leading["LOLP_share_std_error"])
    assert table[["LOLP_share", "EENS_share"]].sum().tolist() == pytest.approx([1, 1])


def test_a_town_and_its_system_fail_in_their_own_seasons():
    system = rt.load_system(Path(__file__).parent / "cases" / "load-pocket")
    table = rt.assess(system, rng=1).table("modes").set_index("buses")
    assert table.loc["bus 2", "behind"] == "tie"
    assert table.loc["bus 2", "LOLP_share"] == pytest.approx(1 - 0.1214 / 0.1941, abs=0.02)
    assert "December" in table.loc["the whole system", "when"]
    assert "December" not in table.loc["bus 2", "when"]


@pytest.mark.parametrize("seed", range(3))
def test_a_shortage_of_generation_is_not_blamed_on_a_line_that_is_full_too(seed):
    system = rt.load_system("rts96")
    result = rt.assess(system, cv=0.03, rng=seed)
    leading = result.table("modes").loc[1]
    assert leading["description"].startswith("The whole system is short of generation")
    assert leading["LOLP_share"] > 0.8 * rt.assess(system, "exact")["LOLP"].value / result["LOLP"].value


def test_the_default_explains_a_study_that_it_answered_by_another_method(rts79):
    result = rt.assess(rts79, load="peak", cv=0.05, rng=1)
    assert result.method == "monte-carlo"
    assert "short of generation" in repr(result)
    assert "modes" not in rt.assess(rts79, "monte-carlo", load="peak", cv=0.05, rng=1).tables


def test_the_modes_are_printed_reported_and_saved(study, tmp_path):
    for ending in ("json", "html", "xlsx"):
        study.save(tmp_path / f"study.{ending}")
    saved = rt.load_result(tmp_path / "study.json")
    pd.testing.assert_frame_equal(saved.table("modes"), study.table("modes"), check_index_type=False)
    for text in (repr(study), repr(saved), study._repr_html_(), (tmp_path / "study.html").read_text(encoding="utf-8")):
        assert "Bus 6 is cut off, with L9 out" in text
    assert "modes" in pd.read_excel(tmp_path / "study.xlsx", sheet_name=None)


def test_a_mode_is_drawn(rbts, study):
    ax = plots.failure_mode(rbts, study)
    assert "L9 out" in [text.get_text() for text in ax.texts]
    colours = [tuple(colour) for colour in ax.collections[-1].get_facecolors()]
    assert colours.count(colours[5]) == 1  # Only bus 6 is short.
    plt.close("all")
    with pytest.raises(rt.InputError, match="mode"):
        plots.failure_mode(rbts, study, 99)
    with pytest.raises(rt.InputError, match="another system"):
        plots.failure_mode(rbts.without("L9"), study)


def test_a_dry_spell_and_maintenance_are_named_with_their_two_peaks():
    load = np.full(8760, 60.0)
    load[[10 * 24 + 18, 190 * 24 + 6]] = 160.0
    river = np.where(load > 100, 0.2, 0.8)
    units = {"name": ["G0", "G1", "H"], "capacity_mw": 100, "forced_outage_rate": 1e-6, "series": [None, None, "river"]}
    plan = pd.DataFrame({"name": "G0", "start_h": [10 * 24, 190 * 24], "duration_h": 24})
    system = rt.System(pd.DataFrame(units), load=load, series=pd.DataFrame({"river": river}), maintenance=plan)
    leading = rt.assess(system, "failure-modes", cv=0.05, rng=1).table("modes").loc[1]
    assert leading["out"] == "G0 scheduled off and H at about 20% of capacity, against a usual 80%"
    assert leading["when"] == "in January or in July, between 06:00 and 07:00 or between 18:00 and 19:00"


def test_two_parallel_lines_are_drawn():
    lines = {"name": ["A", "B"], "from_bus": 1, "to_bus": 2, "x_pu": 0.1, "rating_mva": 60, "forced_outage_rate": 0.01}
    units = pd.DataFrame({"name": ["G"], "bus": 1, "capacity_mw": 200, "forced_outage_rate": 0.0})
    system = rt.System(
        units, buses=pd.DataFrame({"bus": [1, 2], "peak_load_mw": [0, 100]}), branches=pd.DataFrame(lines)
    )
    ax = plots.failure_mode(system, rt.assess(system, rng=1))
    assert sorted(text.get_text()[2:] for text in ax.texts if " " in text.get_text()) == ["full", "out"]
    plots.one_line(system, rt.evaluate(system, down=["A"]))
    plt.close("all")
