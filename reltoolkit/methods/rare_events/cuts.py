"""Finds the small sets of outages with which the network itself loses load, so that a sampler can aim at each.

One distortion of independent outages aims at one kind of failure. The network's failures are many separate kinds,
and a sampler that misses one reports a small error around a low value.
"""

import math
from collections import Counter

import numpy as np

from reltoolkit.interrupts import doing
from reltoolkit.kernels import Bools, Floats
from reltoolkit.methods.base import Problem
from reltoolkit.methods.drawing import draw_states
from reltoolkit.model.grid import LOSS_OF_LOAD_MW
from reltoolkit.model.states import States

_EXPLORED = 4000
_REPAIRS = 12_000
_KEPT = 30


def by_the_network(failures: States) -> Bools:
    """The failure states that have a branch out, and enough capacity."""
    branch_out = failures.total((failures.grid.outages.branches[:, 0] >= 0) * 1.0) > 0
    return branch_out & (failures.timeline.total_mw[failures.hour] - failures.capacity_mw() <= LOSS_OF_LOAD_MW)


def likeliest_cuts(
    problem: Problem, rng: np.random.Generator, chance: Floats
) -> tuple[list[tuple[float, Floats]], int]:
    """The minimal cuts found, and the evaluations spent. `chance` is each outage's probability.

    A cut comes as a share of the samples, and for each outage the fraction of its twins that the cut has out.
    """
    grid, outages = problem.grid, problem.grid.outages
    if problem.evaluator.capacity_only or not grid.n_branches:
        return [], 0
    of_branch, hour = outages.branches[:, 0] >= 0, np.full(_EXPLORED, np.argmin(problem.spare_mw()))
    often = np.where(of_branch, min(0.15, 5 / grid.n_branches), min(0.1, 10 / grid.n_units))
    doing("Looking for the network's minimal cuts")
    states = draw_states(problem, rng, _EXPLORED, np.where(chance < 1, often, 1.0) * (chance > 0), hour)
    failures = states.take(np.flatnonzero(problem.evaluator.curtailment(states)))
    failures = failures.take(np.flatnonzero(by_the_network(failures)))
    failures = failures.slice(0, int(np.searchsorted(failures.start, _REPAIRS, side="right")) - 1)

    mask, evaluations = np.zeros((len(failures), len(chance)), bool), _EXPLORED
    mask[failures.pairs()] = True
    for k, outage in enumerate(
        np.argsort(chance, kind="stable"), 1
    ):  # Repair whatever the failure does not need, rarest first.
        rows = np.flatnonzero(mask[:, outage])
        if len(rows) and chance[outage] < 1:
            doing(f"Looking for the network's minimal cuts, outage {k:,} of {len(chance):,}")
            mask[rows, outage] = False
            still = problem.evaluator.shed(States.from_mask(grid, problem.timeline, mask[rows], hour[rows])).failed
            mask[np.delete(rows, still), outage] = True
            evaluations += len(rows)

    group = problem.twin_outages
    copies, cuts = np.bincount(group), []
    for members in dict.fromkeys(tuple(np.sort(group[row]).tolist()) for row in mask[(mask & of_branch).any(axis=1)]):
        counts = Counter(members)
        probability = math.prod(math.comb(copies[g], k) * chance[g] ** k for g, k in counts.items())
        cuts.append((math.sqrt(probability), np.bincount(members, minlength=len(group))[group] / copies[group]))
    cuts = sorted((cut for cut in cuts if cut[0] > 0), key=lambda cut: -cut[0])[:_KEPT]
    return [(share / sum(share for share, _ in cuts), fraction) for share, fraction in cuts], evaluations


def balanced(weight: Floats, left_to_cuts: Bools) -> float:
    """The share of the aimed samples for the cuts: their share of the risk, kept from the extremes."""
    return float(np.clip(weight[left_to_cuts].sum() / weight.sum(), 0.2, 0.85))
