"""Where a first wind farm is worth most, and where a second."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd

import reltoolkit as rt
from reltoolkit.kernels import Floats
from reltoolkit.teaching.coursework.answers import Answer
from reltoolkit.teaching.coursework.projects import fleet
from reltoolkit.teaching.coursework.projects.base import Key, Unclear, Variant, clear_best

_SITES = ("cape", "delta", "hills", "moor", "pass", "plain")
_LEAD = 0.03


def draw(rng: np.random.Generator) -> Variant:
    return fleet.draw(rng, 0.98, 1.1) | {
        "shift_h": rng.integers(0, 8736, len(_SITES)).tolist(),
        "power": rng.uniform(0.8, 1.2, len(_SITES)).round(2).tolist(),
        "farm_mw": int(10 * rng.integers(25, 61)),
    }


@cache
def _wind() -> Floats:
    return np.asarray(rt.load_system("rts79-wind").tables["series"]["wind"])


def _sites(variant: Variant) -> pd.DataFrame:
    """Each is the bundled synthetic wind, shifted in time. A power below 1 makes it stronger."""
    changes = zip(_SITES, variant["shift_h"], variant["power"], strict=True)
    return pd.DataFrame({site: (np.roll(_wind(), shift_h) ** power).round(3) for site, shift_h, power in changes})


def case(variant: Variant) -> SimpleNamespace:
    sites = _sites(variant)
    system = fleet.system(variant, "wind").replace(series=sites)
    return SimpleNamespace(system=system, sites=sites, farm_mw=variant["farm_mw"])


def solve(variant: Variant) -> Key:
    table = fleet.Table().with_units(*fleet.units(variant))
    load_mw = fleet.hourly_load_mw(variant)
    output_mw = {site: variant["farm_mw"] * wind.to_numpy() for site, wind in _sites(variant).items()}

    windiest = clear_best({site: output.sum() for site, output in output_mw.items()}, _LEAD)
    alone = {site: table.elcc(load_mw, output) for site, output in output_mw.items()}
    first = clear_best(alone, _LEAD)
    if first == windiest:
        raise Unclear  # The project is to show that energy is not capacity.
    together = {site: table.elcc(load_mw, output_mw[first] + output) for site, output in output_mw.items()}
    second = clear_best(together, _LEAD)

    before_mwh, after_mwh = table.eens(load_mw), table.eens(load_mw - output_mw[windiest])
    return {
        "1": Answer({"before_mwh": before_mwh, "after_mwh": after_mwh}, {"site": windiest}),
        "2": Answer({"elcc_mw": alone[first], "windiest_elcc_mw": alone[windiest]}, {"site": first}),
        "3": Answer({"elcc_mw": together[second], "same_site_elcc_mw": together[first]}, {"site": second}),
    }
