import json
import math
import pickle

import pandas as pd
import pytest

import reltoolkit as rt


@pytest.fixture(scope="module")
def result(rbts):
    return rt.assess(rbts.replace(name="<b>grid</b>"), "monte-carlo", load="peak", samples=100_000, rng=1)


@pytest.mark.parametrize(
    ("estimate", "text"),
    [
        (rt.Estimate(0.0846123, 0.000131, "MW"), "0.08461 ± 0.00013 MW"),
        (rt.Estimate(128123.4, 254.0, "MW"), "128120 ± 250 MW"),
        (rt.Estimate(2.7712e-6, 8.3e-9, "h"), "(2.7712 ± 0.0083)e-6 h"),
        (rt.Estimate(9.3941753, 0, "h", "exact"), "9.394175 h"),
        (rt.Estimate(1.5, 0, "h", "lower bound", 1.5, 2.0), "≥ 1.5 (≤ 2) h"),
        (rt.Estimate(10.6612, math.nan, "h", "approximation"), "≈ 10.66 h"),
        (rt.Estimate(0, 1e-4, "h", "unobserved", 0, 3e-4), "< 0.0003 (95%) h"),
    ],
)
def test_an_estimate_prints_the_digits_that_its_error_allows(estimate, text):
    assert str(estimate) == text


def test_confidence_interval():
    assert rt.Estimate(10, 1, "h").confidence_interval() == pytest.approx((8.04, 11.96), abs=1e-3)
    assert rt.Estimate(1, 1, "h").confidence_interval(0.99) == pytest.approx((0, 3.576), abs=1e-3)


def test_every_form_shows_the_same_figures(result):
    lole = result["LOLE"]
    assert (lole.value, lole.unit) == (pytest.approx(8736 * result["LOLP"].value), "h/8736 h")
    assert list(result.to_frame().loc["LOLE"])[:3] == [lole.value, lole.std_error, lole.unit]
    printed = json.loads(result.to_json())
    assert list(printed) == ["indices", "samples", "evaluations", "seconds", "converged"]
    assert printed["indices"]["LOLE"] == {"value": lole.value, "std_error": lole.std_error, "unit": lole.unit}
    figure = str(lole).removesuffix(" " + lole.unit)
    assert figure in repr(result)
    assert figure in result._repr_html_()
    assert "<b>grid" not in result._repr_html_()


def test_a_result_can_be_sent_to_another_process(result, rbts):
    for original in (result, rt.assess(rbts, "exact"), rt.assess(rbts, "cumulants")):
        pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(original)).by_bus, original.by_bus)


def test_saving(result, tmp_path):
    result.save(tmp_path / "r.json")
    saved = json.loads((tmp_path / "r.json").read_text())
    assert (saved["format"], saved["seed"], saved["indices"]["EENS"]["value"]) == (1, 1, result["EENS"].value)
    assert saved["tables"]["by_bus"]["columns"]["EENS"] == result.by_bus["EENS"].tolist()
    result.save(tmp_path / "r.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "r.csv", index_col=0), result.to_frame())
    with pytest.raises(rt.InputError, match="must end in"):
        result.save(tmp_path / "r.txt")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["r.csv", "r.json"]


def test_a_state_says_where_load_is_shed(rbts):
    state = rt.evaluate(rbts, ["L1", "L6"])
    assert "bus 3: 23 MW" in repr(state)
    assert "L2" in state._repr_html_()
