"""The cheapest mix of small and large units that meets a standard, with a certain and an uncertain load."""

import itertools
from types import SimpleNamespace

import numpy as np
import pandas as pd

from reltoolkit.kernels import Floats
from reltoolkit.model.forecast import SEVEN_STEPS
from reltoolkit.teaching.coursework.answers import Answer
from reltoolkit.teaching.coursework.projects import fleet
from reltoolkit.teaching.coursework.projects.base import Key, Unclear, Variant

_MOST_SMALL, _MOST_LARGE = 8, 4  # as the handout says
_CLEARANCE = 0.02  # between the standard and the LOLE of any plan that matters


def draw(rng: np.random.Generator) -> Variant:
    small_mw, large_mw = int(rng.choice([40, 50, 60, 75])), int(rng.choice([150, 180, 200, 240]))
    return fleet.draw(rng, 1.0, 1.16) | {
        "offers": {
            "capacity_mw": [small_mw, large_mw],
            "forced_outage_rate": rng.uniform([0.03, 0.05], [0.08, 0.12]).round(3).tolist(),
            "cost": [round(small_mw * rng.uniform(0.85, 1.0)), round(large_mw * rng.uniform(0.65, 0.85))],
        },
        "standard_h": float(rng.choice([2, 2.4, 3, 4])),
        "forecast_error": float(rng.choice([0.03, 0.035, 0.04, 0.045, 0.05])),
    }


def case(variant: Variant) -> SimpleNamespace:
    return SimpleNamespace(
        system=fleet.system(variant, "expansion"),
        offers=pd.DataFrame(variant["offers"], index=["small", "large"]),
        standard_h=variant["standard_h"],
        forecast_error=variant["forecast_error"],
    )


def solve(variant: Variant) -> Key:
    table = fleet.Table().with_units(*fleet.units(variant))
    load_mw = fleet.hourly_load_mw(variant)
    factors = 1 + variant["forecast_error"] * np.arange(-3, 4)
    certain = _cheapest_plan(variant, table, [(1.0, load_mw)])
    uncertain = _cheapest_plan(variant, table, list(zip(SEVEN_STEPS, np.outer(factors, load_mw), strict=True)))
    if certain.conclusion == uncertain.conclusion or not any(certain.conclusion.values()):
        raise Unclear
    today = Answer({"lole_h": table.lole(load_mw), "eens_mwh": table.eens(load_mw)})
    return {"1": today, "2": certain, "3": uncertain}


def _cheapest_plan(variant: Variant, table: fleet.Table, loads: list[tuple[float, Floats]]) -> Answer:
    """`loads` pairs probabilities with hourly loads. The plans are tried from the cheapest up."""
    offers, standard_h = variant["offers"], variant["standard_h"]
    plans = itertools.product(range(_MOST_SMALL + 1), range(_MOST_LARGE + 1))
    cost = {plan: int(np.dot(plan, offers["cost"])) for plan in plans}
    for plan in sorted(cost, key=cost.__getitem__):
        built = table.with_units(np.repeat(offers["capacity_mw"], plan), np.repeat(offers["forced_outage_rate"], plan))
        lole_h = sum(p * built.lole(load_mw) for p, load_mw in loads)
        if lole_h > (1 + _CLEARANCE) * standard_h:
            continue
        is_tied = list(cost.values()).count(cost[plan]) > 1
        if is_tied or lole_h > (1 - _CLEARANCE) * standard_h:
            break
        eens_mwh = sum(p * built.eens(load_mw) for p, load_mw in loads)
        return Answer(
            {"cost": cost[plan], "lole_h": lole_h, "eens_mwh": eens_mwh}, {"small": plan[0], "large": plan[1]}
        )
    raise Unclear
