"""Turns PRAS's probabilities of a failure and of a repair in each step into outage data.

With those called λ and μ, an asset is out in step t with the probability

    pₜ = pₜ₋₁ + λₜ (1 - pₜ₋₁) - μₜ pₜ₋₁,   from p = λ / (λ + μ) in the first step.

Rates of λ and μ a step give the same unavailability and the same mean time to repair.
"""

import numpy as np

from reltoolkit.files.pras.contents import Asset, varies
from reltoolkit.files.pras.parts import Parts, Row
from reltoolkit.kernels import Floats

_ALMOST_SURELY = 1 - 1e-6  # To be out for certain would take an infinite failure rate.


def outage_data(parts: Parts, asset: Asset) -> Row:
    """Of a unit or a branch, whose failure rate can follow a series."""
    fails, returns = asset["failureprobability"], asset["repairprobability"]
    if not fails.any() or not returns.any():
        return steady_outage_data(parts, asset)
    repair = float(returns.max())
    if varies(returns):
        fails = _with_one_repair_probability(fails, returns, repair)
        parts.note(
            "repair probabilities vary in time. The highest was used, with as many more failures as keep the chance "
            "of being out, so outages are shorter and more frequent than in PRAS",
            asset.name,
        )
    if not varies(fails):
        return _outage_data(fails[0], repair, parts.contents.step_h)
    parts.mention(
        "failure rates follow a series, in continuous time. The period begins with the outages that it ends with, "
        "and in PRAS with those of the first step's probabilities",
        asset.name,
    )
    series = parts.add_series(f"{asset.name} failures", fails / fails.mean())
    return _outage_data(fails.mean(), repair, parts.contents.step_h) | {"failure_series": series}


def steady_outage_data(parts: Parts, asset: Asset) -> Row:
    failure = parts.steady(asset["failureprobability"], f"{asset.group}/failureprobability", asset.name)
    repair = parts.steady(asset["repairprobability"], f"{asset.group}/repairprobability", asset.name) if failure else 1
    return _outage_data(failure, repair, parts.contents.step_h)


def _outage_data(failure: float, repair: float, step_h: float) -> Row:
    if not failure:
        return {"forced_outage_rate": 0.0, "mttr_h": np.nan}
    return {"forced_outage_rate": failure / (failure + repair), "mttr_h": step_h / repair if repair else np.nan}


def _with_one_repair_probability(fails: Floats, returns: Floats, repair: float) -> Floats:
    """The λₜ that give the same pₜ if μ is always `repair`: each repair too many is made up for by a failure."""
    p = fails[0] / (fails[0] + returns[0]) if fails[0] else 0.0
    out_before = []
    for failure, own_repair in zip(fails.tolist(), returns.tolist(), strict=True):
        out_before.append(min(p, _ALMOST_SURELY))
        p += failure * (1 - p) - own_repair * p
    odds = np.array(out_before) / (1 - np.array(out_before))
    return fails + (repair - returns) * odds
