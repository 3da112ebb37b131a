"""How far to distort the outage rates for a rare shortage, judged by the exact variance of importance sampling."""

from types import SimpleNamespace

import numpy as np
from scipy.optimize import brentq

from reltoolkit.kernels import Floats
from reltoolkit.teaching.coursework.answers import Answer
from reltoolkit.teaching.coursework.projects import fleet
from reltoolkit.teaching.coursework.projects.base import Key, Unclear, Variant, clear_best

_FACTORS = (1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5, 6)  # as the handout says
_LEAD = 0.03
_CV = 0.02


def draw(rng: np.random.Generator) -> Variant:
    return fleet.draw(rng, 0.58, 0.95)


def case(variant: Variant) -> SimpleNamespace:
    system = fleet.system(variant, "sampling")
    return SimpleNamespace(system=system.replace(load=[variant["peak_mw"]]), load_mw=variant["peak_mw"])


def solve(variant: Variant) -> Key:
    capacities, u = fleet.units(variant)
    load_mw = variant["peak_mw"]
    table = fleet.Table().with_units(capacities, u)
    lolp = table.lole(load_mw)

    def samples(v: Floats) -> float:
        """Those that reach _CV when the units are drawn with v. A unit's weights act as an outage rate would."""
        down, up = u**2 / v, (1 - u) ** 2 / (1 - v)
        mean_square = np.prod(down + up) * fleet.Table().with_units(capacities, down / (down + up)).lole(load_mw)
        return float((mean_square - lolp**2) / (_CV * lolp) ** 2)

    def tilted(theta: float) -> Floats:
        down = u * np.exp(theta * capacities)
        return np.asarray(down / (down + 1 - u))

    factor = clear_best({factor: 1 / samples(factor * u) for factor in _FACTORS}, _LEAD)
    if factor in (_FACTORS[0], _FACTORS[-1]):
        raise Unclear  # The student is to see the variance fall, and rise again.
    theta = brentq(lambda theta: capacities @ (1 - tilted(theta)) - load_mw, 0, 0.1)
    return {
        "1": Answer({"lolp": lolp, "epns_mw": table.eens(load_mw), "samples": samples(u)}),
        "2": Answer({"samples": samples(factor * u), "gain": samples(u) / samples(factor * u)}, {"factor": factor}),
        "3": Answer({"theta": theta, "samples": samples(tilted(theta)), "gain": samples(u) / samples(tilted(theta))}),
    }
