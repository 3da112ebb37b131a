"""Trials: one index of several variants of a grid, all from the same random numbers.

Targets and credits are found by trial and error. With common random numbers a sampled index falls as smoothly with
capacity as the true one, and the difference of two trials is known far better than either.
"""

import math
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from reltoolkit.errors import InputError, check_count, unknown
from reltoolkit.evaluators.custom import UserEvaluator
from reltoolkit.interrupts import checkpoint
from reltoolkit.kernels import Floats
from reltoolkit.methods.base import AnalyticMethod, Findings, Method, Problem, Sampler, SamplingMethod
from reltoolkit.model.grid import Grid
from reltoolkit.model.system import System, grid_of
from reltoolkit.model.timeline import Timeline
from reltoolkit.results.estimate import Estimate, are_sound
from reltoolkit.results.indices import RATIOS, with_neue
from reltoolkit.results.tally import Tally
from reltoolkit.running.batches import stream
from reltoolkit.running.threads import in_order
from reltoolkit.studies.assessment import pose
from reltoolkit.studies.judging import Judging, judging_of

INDICES = ("LOLE", "EENS", "LOLE_DAYS", "NEUE", "LOLP", "EPNS", "LOLF", "LOLC", "LOLE_DAILY")
"""Those that fall as capacity rises."""

NEED_CHRONOLOGY = ("LOLE_DAYS", "LOLC")

MOSTLY_SHORT = 0.5
"""Beyond this LOLP interruptions merge, and LOLF falls as the system gets worse."""

_LEAST_EXPECTED = 10_000  # samples, for a sampler that trains before their number is chosen
_OUR_NAMES = {"LOLH": "LOLE", "EUE": "EENS", "ENS": "EENS", "EEU": "EENS", "LOLEV": "LOLF"}
_WHERE_TO_GET = {
    "LOLE_DAYS": "Use 'sequential'.",
    "LOLC": "Use 'sequential', without details=False.",
    "LOLF": "It takes mttr_h for every component, and a method such as 'exact' or 'sequential'.",
    "LOLE_DAILY": "It comes from 'exact', for an hourly load of whole days. Otherwise use LOLE_DAYS.",
}


class Trial(NamedTuple):
    risk: Estimate
    by_group: Floats  # the same from each independent group of samples; a single value from an analytic method
    lolp: float
    failures: float  # the independent samples that lost load; infinite from an analytic method
    samples: int
    notes: list[str]


@dataclass(frozen=True)
class Trials:
    """Call it with a variant. A sampling method needs its `samples` first."""

    index: str
    method: Method
    network: str | UserEvaluator | None
    load: str
    seed: int
    threads: int
    samples: int = 0
    groups: int = 1
    judging: Judging | None = None  # of an importance sampler that has taken its aim

    def __post_init__(self) -> None:
        if self.method.needs_lead_time or not isinstance(self.method, AnalyticMethod | SamplingMethod):
            raise InputError(
                f"method {self.method.name!r} cannot find a credit or a target. Use 'exact' or 'sequential'."
            )

    @property
    def is_sampled(self) -> bool:
        return isinstance(self.method, SamplingMethod)

    def problem(self, grid: Grid) -> Problem:
        if self.index == "LOLC" and grid.damage is None:
            raise InputError("index: LOLC needs a damage table, and the system has none.")
        problem, _ = pose(grid, self.method, self.network, self.load, True)
        return replace(problem, expected_samples=max(self.samples, _LEAST_EXPECTED), details=self.index == "LOLC")

    def sampler(self, grid: Grid) -> Sampler:
        assert isinstance(self.method, SamplingMethod)
        problem = self.problem(grid)
        return self.method._sampler(problem, stream(self.seed, 0)) if self.judging is None else self.judging(problem)

    def aimed_at(self, grid: Grid) -> "Trials":
        """Trials in which an importance sampler judges the states that it would draw for `grid`, if it can."""
        afresh = replace(self, judging=None)
        return replace(self, judging=judging_of(afresh.sampler(grid)))

    def __call__(self, grid: Grid) -> Trial:
        checkpoint()
        if isinstance(self.method, AnalyticMethod):
            problem = self.problem(grid)
            findings = self.method._solve(problem)
            risk = self._risk(findings, problem.timeline)
            notes = [note for note in findings.notes if self.index == "LOLE_DAILY" or "LOLE_DAILY" not in note]
            return Trial(risk, np.array([risk.value]), findings.indices["LOLP"].value, math.inf, 0, notes)

        sampler = self.sampler(grid)
        tasks = (partial(self._group, sampler, number) for number in range(self.groups))
        tallies = list(in_order(tasks, sampler.usable_threads(self.threads)))
        total = reduce(Tally.add, tallies)
        findings = sampler.findings(total)
        timeline = grid.timeline if self.load == "hourly" else grid.timeline.at_peak
        risk = self._risk(findings, timeline)
        by_group = np.array([with_neue(sampler.indices(tally), timeline)[self.index].value for tally in tallies])
        return Trial(risk, by_group, findings.indices["LOLP"].value, total.failures, total.samples, findings.notes)

    def _group(self, sampler: Sampler, number: int) -> Tally:
        size = sampler.whole_blocks(math.ceil(self.samples / self.groups))
        batch = max(sampler.largest_batch // sampler.block, 1) * sampler.block
        rng = stream(self.seed, number + 1)
        tally: Tally | None = None
        for done in range(0, size, batch):
            checkpoint()
            # An aimed batch may use random numbers for each failure, which would put the next one out of step.
            own_rng = rng if self.judging is None else rng.spawn(1)[0]
            more = sampler.batch(own_rng, min(batch, size - done), done)
            tally = more if tally is None else tally.add(more)
        assert tally is not None
        return tally

    def _risk(self, findings: Findings, timeline: Timeline) -> Estimate:
        indices = with_neue(findings.indices, timeline)
        name = self.method.name
        if not are_sound(findings.indices):
            raise InputError(f"method {name!r}: {findings.notes[0]}")
        if self.index not in indices:
            advice = _WHERE_TO_GET.get(self.index, "Use 'exact' or 'sequential'.")
            raise InputError(f"index: method {name!r} gives no {self.index} for this study. {advice}")
        return indices[self.index]

    def context(self, system: System, samples: int, notes: list[str]) -> dict[str, Any]:
        """The fields that every Solution has. Its notes are these, the network's and the system's."""
        grid = grid_of(system)
        evaluator = self.problem(grid).evaluator
        if evaluator.capacity_only and grid.n_branches:
            notes = [*notes, f"The branches are left out. For them too, use network {grid.default_network!r}."]
        return {
            "method": self.method.name,
            "network": evaluator.name,
            "samples": samples,
            "seed": self.seed if samples else None,
            "notes": tuple(dict.fromkeys([*notes, *system.notes])),
        }


def check_index(index: str) -> None:
    if isinstance(index, str) and index in RATIOS:
        raise InputError(
            f"index: {index} is a ratio of two indices that both fall as capacity rises, so it may move either way. "
            f"For other tools' LOLD, in days, use LOLE_DAYS. Choose from: {', '.join(INDICES)}."
        )
    if isinstance(index, str) and index.upper() in _OUR_NAMES:
        raise InputError(f"index: {index} is called {_OUR_NAMES[index.upper()]} here.")
    if not isinstance(index, str) or index not in INDICES:
        raise unknown("index", index, INDICES)


def check_samples(samples: int | None) -> int | None:
    return None if samples is None else check_count("samples", samples)
