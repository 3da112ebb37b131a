import ipywidgets as widgets
import matplotlib.pyplot as plt
import numpy as np
import pytest
from judges import mesh

import reltoolkit as rt
from reltoolkit.teaching import panels, plots


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def ends(control):
    if isinstance(control, widgets.SelectMultiple):
        return [control.options, ()]
    if isinstance(control, widgets.Dropdown):
        return list(control._options_values)
    if isinstance(control, widgets.SelectionSlider):
        return [control._options_values[0], control._options_values[-1]]
    return [control.min, control.max]


@pytest.mark.parametrize("name", [name for name in panels.__all__ if name != "workbench"])
def test_every_control_of_a_panel_works_at_its_ends(name):
    panel = getattr(panels, name)()

    def shown():
        if panel.button:
            panel.button.click()
        assert bytes(panel.picture.value).startswith(b"\x89PNG")
        assert panel.picture.layout.display is None, panel.caption.value
        return bytes(panel.picture.value), panel.caption.value

    for label, control in panel.controls.items():
        start, seen = control.value, set()
        for end in ends(control):
            control.value = end
            seen.add(shown())
        assert len(seen) > 1, f"{label} changes nothing"
        control.value = start


def test_plots_show_the_results_own_figures(rbts):
    result = rt.assess(rbts, "monte-carlo", load="peak", samples=50_000, rng=1)
    assert plots.convergence(result, "EPNS").lines[0].get_ydata()[-1] == result["EPNS"].value
    assert [bar.get_height() for bar in plots.by_bus(result).patches] == result.by_bus["EENS"].tolist()
    assert plots.ranking(result).get_yticklabels()[-1].get_text() == result.ranking.index[0]
    assert plots.capacity_table(rbts).lines[0].get_ydata()[0] == pytest.approx(1)
    np.testing.assert_array_equal(plots.load_duration(rbts).lines[0].get_ydata()[:-1], -np.sort(-rbts.hourly_load_mw))


def test_the_diagram_lays_out_a_system_without_coordinates():
    system = mesh().replace(name="$x^$")
    ax = plots.one_line(system, rt.evaluate(system, ["SP", "G3"]))
    ax.figure.canvas.draw()
    texts = "\n".join(text.get_text() for text in ax.texts)
    assert all(label in texts for label in ("SP out", "G3 out", "sheds 15 MW"))
    place = ax.collections[-1].get_offsets()
    assert np.sort(np.linalg.norm(place[:, None] - place[None], axis=2), axis=1)[:, 1].min() > 0.5
