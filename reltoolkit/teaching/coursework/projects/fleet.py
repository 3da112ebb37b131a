"""RTS-79's units on a copper plate, with a student's outage rates.

The keys take thousands of sums over one capacity table, so they are done here and not by a study each.
"""

from collections.abc import Iterable
from functools import cache

import numpy as np
from scipy.optimize import brentq

import reltoolkit as rt
from reltoolkit.kernels import Floats
from reltoolkit.teaching.coursework.projects.base import Variant

_MOST_MW = 3000.0  # that is ever added to the load, or taken from it


@cache
def _rts79() -> rt.System:
    return rt.load_system("rts79")


def draw(rng: np.random.Generator, lowest_load: float, highest_load: float) -> Variant:
    """Each outage rate moves by up to 40%. The loads are factors on RTS-79's."""
    rates = _rts79().units["forced_outage_rate"].to_numpy()
    return {
        "forced_outage_rate": (rates * rng.uniform(0.6, 1.4, len(rates))).round(3).tolist(),
        # The half keeps the peak from being equal to a capacity.
        "peak_mw": round(_rts79().peak_load_mw * rng.uniform(lowest_load, highest_load)) + 0.5,
    }


def system(variant: Variant, name: str) -> rt.System:
    units = _rts79().units[["name", "kind", "capacity_mw", "mttr_h"]]
    units = units.assign(forced_outage_rate=variant["forced_outage_rate"])
    return rt.System(units, load=hourly_load_mw(variant), name=f"{name} (synthetic)")


def hourly_load_mw(variant: Variant) -> Floats:
    return _rts79().hourly_load_mw / _rts79().peak_load_mw * variant["peak_mw"]


def units(variant: Variant) -> tuple[Floats, Floats]:
    """Their capacities and outage rates."""
    return _rts79().units["capacity_mw"].to_numpy(), np.array(variant["forced_outage_rate"])


class Table:
    """The probability of each whole MW of available capacity, from 0 up."""

    def __init__(self, probability: Iterable[float] = (1.0,)) -> None:
        self.probability = np.array(probability)

    def with_units(self, capacities_mw: Iterable[float], rates: Iterable[float]) -> "Table":
        probability = self.probability
        for mw, rate in zip(capacities_mw, rates, strict=True):
            gap = np.zeros(round(mw))
            probability = rate * np.append(probability, gap) + (1 - rate) * np.append(gap, probability)
        return Table(probability)

    def lole(self, load_mw: Floats | float) -> float:
        return float(self._below(load_mw, self.probability).sum())

    def eens(self, load_mw: Floats | float) -> float:
        available_mw = np.arange(len(self.probability))
        demanded = load_mw * self._below(load_mw, self.probability)
        served = self._below(load_mw, available_mw * self.probability)
        return float((demanded - served).sum())

    def elcc(self, load_mw: Floats, output_mw: Floats) -> float:
        """At equal EENS."""
        before = self.eens(load_mw)
        return float(brentq(lambda more: self.eens(load_mw + more - output_mw) - before, 0, _MOST_MW, xtol=1e-3))

    @staticmethod
    def _below(load_mw: Floats | float, terms: Floats) -> Floats:
        """For each load, the sum of the terms of the capacities below it."""
        count = np.clip(np.ceil(load_mw), 0, len(terms)).astype(int)
        return np.asarray(np.append(0, np.cumsum(terms))[count])
