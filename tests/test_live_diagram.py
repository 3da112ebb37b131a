"""The outage panel's diagram, without a browser."""

import itertools
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import reltoolkit as rt
from reltoolkit.teaching import panels
from reltoolkit.teaching.live_diagram.layout import Layout


def tips(panel):
    return [part.get("aria-label") for part in ElementTree.fromstring(panel.diagram.svg) if part.get("tabindex")]


def click(panel, switch):
    panel.diagram._handle_custom_msg({"switch": switch}, [])


def test_the_diagram_and_the_controls_follow_each_other():
    panel = panels.outages()
    panel.controls["branches"].value = ["L1"]
    click(panel, 5)
    assert panel.controls["branches"].value == ("L1", "L6")
    assert "L4, bus 3 to bus 4: 54.7 MW toward bus 3, 77% of its rating of 71 MVA." in tips(panel)
    assert "Bus 3: load 85.0 MW, sheds 23.0 MW." in tips(panel)
    click(panel, 0)
    assert panel.caption.value.startswith("L6 out: 0.0 MW")


def test_odd_names_are_shown_as_they_are():
    buses, name = ["<b>A & B</b>", "$x^$ a very long name for a bus"], "\"one\" <i> 'line'"
    system = rt.System(
        pd.DataFrame({"name": ["Å$_$"], "bus": buses[0], "capacity_mw": 50, "forced_outage_rate": 0.1}),
        buses=pd.DataFrame({"bus": buses, "peak_load_mw": [0, 30]}),
        branches=pd.DataFrame({"name": [name], "from_bus": buses[0], "to_bus": buses[1]}).assign(
            x_pu=0.1, rating_mva=60, forced_outage_rate=0.01
        ),
    )
    panel = panels.outages(system)
    click(panel, 0)
    assert tips(panel)[0] == f"{name}, bus {buses[0]} to bus {buses[1]}: out."
    assert "<i>" not in panel.caption.value
    assert panel._still()["image/png"]


def test_a_system_without_branches_is_told_so():
    system = rt.System(pd.DataFrame({"name": ["G"], "capacity_mw": 50, "forced_outage_rate": 0.1}), load=[30])
    assert "needs branches" in panels.outages(system).caption.value


@pytest.mark.parametrize("name", ["rbts", "rts79"])
def test_no_unit_covers_another(name):
    layout = Layout(rt.load_system(name), note_lines=2)
    assert all((np.abs(a - b) >= layout.unit_size).any() for a, b in itertools.combinations(layout.units, 2))
