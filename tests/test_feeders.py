"""Chapter 19 leads a student to the published figures of RBTS bus 2, through their own functions."""

import re

import matplotlib as mpl
import nbformat
import numpy as np
import pytest
from answers import RIGHT

from reltoolkit.teaching import exercises, panels
from reltoolkit.teaching.course import chapters, student_version

PUBLISHED = {10: (0.248, 0.77, 8.844), 200: (0.248, 3.61, 37.746)}
"""SAIFI, SAIDI and ENS, by the hours for which a transformer is out."""


@pytest.fixture
def work_through(monkeypatch):
    """Runs the student's copy without its figures, with these answers in place of the empty functions."""
    monkeypatch.setattr(exercises, "_verdicts", {})
    (path,) = [path for path in chapters() if path.name.startswith("19")]
    cells = student_version(nbformat.read(path, as_version=4)).cells

    def run(answers):
        names = {"answers": answers}
        with mpl.rc_context():
            for cell in cells:
                if cell.cell_type == "code" and "nbval-ignore-output" not in cell.metadata.get("tags", ()):
                    filled = r'\2 = answers.get("\1", \2)\n\g<0>'
                    exec(re.sub(r'^check\("([\d.]+)", (\w+)\)', filled, cell.source, flags=re.MULTILINE), names)
        return names

    return run


def test_the_students_own_functions_give_the_published_figures(work_through):
    names = work_through(RIGHT)
    assert len(names["bus_2_points"]) == 22
    assert sum(names["bus_2_customers"]) == 1908
    for transformer_h, published in PUBLISHED.items():
        saifi, saidi, caidi, ens = names["analytical"][transformer_h]
        assert (round(saifi, 3), round(saidi, 2), round(ens, 3)) == published
        assert caidi == pytest.approx(saidi / saifi)
        years = names["simulated"][transformer_h][["SAIFI", "SAIDI", "ENS"]]
        assert np.all(abs(years.mean() - [saifi, saidi, ens]) < 4 * years.sem())
        assert np.all(years.sem() < 0.02 * years.mean())

    panel = panels.feeder()  # It has its own copy of feeder 1.
    main_km, points = names["bus_2"][1]
    *_, loads_mw, customers = zip(*points, strict=True)
    for switches in ("tie", "disconnects"):
        panel.controls["switches"].value = switches
        faults = RIGHT["19.4"](main_km, points, 10, switches == "tie")
        shown = [float(figure) for figure in re.findall(r"= ([\d.]+)", panel.caption.value)]
        assert shown == pytest.approx(RIGHT["19.2"](*RIGHT["19.1"](faults), customers, loads_mw), rel=0.003)


@pytest.mark.parametrize("missing", ["19.1", "19.2", "19.4"])
def test_the_chapter_has_no_other_way_to_them(work_through, missing):
    names = work_through({number: answer for number, answer in RIGHT.items() if number not in (missing, "19.5")})
    assert not names["analytical"]
    assert not names["simulated"]
