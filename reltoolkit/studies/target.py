"""meet_target(): the capacity that a reliability standard calls for, or the load that it allows.

1. Search with few samples, to learn roughly where the answer lies.
2. Aim an importance sampler there, and choose the number of samples.
3. Search again with those samples, the same in every trial, for the least relief that meets the target.
4. Find where the edges of the index's 95% band meet it. That is the interval.

An analytic method needs only step 3.
"""

import math
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError, check_number, unknown
from reltoolkit.evaluators import make_evaluator
from reltoolkit.evaluators.custom import UserEvaluator
from reltoolkit.files.reservoirs import as_modelled, has_plants_behind_branches
from reltoolkit.interrupts import doing, stoppable, watched
from reltoolkit.methods.analytic.exact import Exact
from reltoolkit.methods.auto import Auto
from reltoolkit.methods.base import FEW_FAILURES, Method, Problem
from reltoolkit.methods.catalogue import make_method
from reltoolkit.methods.chronological.sequential import Sequential
from reltoolkit.methods.rare_events.failure_modes import FailureModes
from reltoolkit.methods.rare_events.look_back import LookBack, has_steady_outages, stores_fill_quickly
from reltoolkit.model.system import System, grid_of
from reltoolkit.results.estimate import Estimate, rescaled
from reltoolkit.results.planning import Z95, Target, curve_table
from reltoolkit.running.progress import Progress
from reltoolkit.studies.assessment import Seed, pose, seed_of, thread_count
from reltoolkit.studies.crossing import Bracket, between, bracket, interval
from reltoolkit.studies.levers import Capacity, Lever, Load
from reltoolkit.studies.trials import MOSTLY_SHORT, NEED_CHRONOLOGY, Trial, Trials, check_index, check_samples

_CV = 0.03  # of the index at the answer. That tells the MW to about two thousandths of the peak.
_MOST_BATCHES = 20  # a trial, by default. A batch is a moment's work, and the search takes about ten trials.
_TOO_MANY_BATCHES = 4 * _MOST_BATCHES  # The error would then be twice `_CV`.
_FEWEST_SAMPLES = 20  # of step 1, however costly a sample is
_FIRST_STRIDE, _SECOND_STRIDE, _ROUGH_STEP = 0.05, 0.005, 0.001  # of the peak load
_ROUGHLY = 0.4  # Step 1 ends between two risks whose logarithms are so near.
_CLOSELY = 0.4  # So does step 3, in standard errors.
_STRAIGHT = 1.5  # Step 4 interpolates between two trials that are so many standard errors apart.
_ROUNDING = 1e-12  # An index that equals its target, but for this, meets it.
_TOO_FEW_FAILURES = 5  # The answer is then hardly more than the worst sample.
_CURVE_BATCHES = 4  # A picture needs fewer samples than the answer.
_CURVE_POINTS, _CURVE_MARGIN = 9, 0.25  # It goes on for this share of its length, on both sides.


def meet_target(
    system: System,
    index: str = "LOLE",
    target: float = 3.0,
    by: str = "capacity",
    *,
    bus: str | int | None = None,
    method: str | Method | None = None,
    network: str | UserEvaluator | None = None,
    load: str = "hourly",
    dispatch: str | None = None,
    samples: int | None = None,
    rng: Seed = None,
    threads: int | None = None,
) -> Target:
    """The perfect capacity to add, or the peak load that can be carried, for a reliability standard. In MW.

    With R(supply, load) the index, G the system's supply and L its load of the peak P::

        by capacity:  the least x with  R(G + x, L) ≤ target
        by load:      the most x with   R(G, L x / P) ≤ target

    The answer is given to 0.01 MW or finer, on the side that meets the target.

    Parameters
    ----------
    system : System
        As it is today.
    index : {"LOLE", "EENS", "LOLE_DAYS", "NEUE", "LOLP", "EPNS", "LOLF", "LOLC", "LOLE_DAILY"}
        The index that the standard limits.
    target : float
        The most that it may be, in its own unit and for the system's period. "One day in ten years" is LOLE_DAYS 0.1.
    by : {"capacity", "load"}
        Perfect capacity never fails. A negative figure is a surplus: so much constant load could be added. By load,
        the whole shape is scaled, so ``system.scaled(load=answer.value / system.peak_load_mw)`` meets the target.
    bus : label, optional
        Where the capacity goes on a network. By default the buses share it in proportion to their own peak loads.
    method : str or method object, optional
        The default is ``"exact"`` on a copper plate and ``"failure-modes"`` on a network. With storage, and for
        LOLE_DAYS and LOLC, it is ``"sequential"``; or ``"look-back"``, on a network or for a very strict target.
    network, load, dispatch, rng, threads
        As for `assess`, but the default network is the copper plate, unless a PRAS file has plants that need a network.
    samples : int, optional
        Of each trial. The default gives the index to 3% at the answer, or as near to that as some seconds allow.

    Returns
    -------
    Target
        An `Estimate` in MW, which also has

        - `change_mw`: the capacity added, or the peak load less today's;
        - `reserve_margin`: the nameplate of all units and stores, and the capacity added, over the peak load, less 1.
          With scenarios, that is the mean of their peaks;
        - `risk`: the index at the answer; and `curve`: a table of the index by MW;
        - `by_bus`: where the capacity goes, on a network;
        - `notes`, `method`, `network`, `samples`, `seed`; and `summary()`, which puts it all in a few lines.

    Raises
    ------
    InputError
        For a bad argument, or if no capacity or load can meet the target.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> system = rt.load_system("rts79")
    >>> needed = rt.meet_target(system, "LOLE", 3.0)
    >>> print(needed, f"{needed.reserve_margin:.1%}")
    147.22 MW 24.6%
    >>> print(rt.meet_target(system, "LOLE", 3.0, by="load"))
    2683.63 MW
    """
    with watched() as watch, Progress(None, watch):
        chosen = make_method("auto" if method is None else method)
        if network is None and not has_plants_behind_branches(system):
            network = "copperplate"
        system, model_notes = as_modelled(system, chosen.models_storage, network)
        grid = grid_of(system).with_dispatch(dispatch)
        check_index(index)
        target = check_number("target", target, above=True)
        samples = check_samples(samples)
        on_a_network = not make_evaluator(grid, network).capacity_only
        lever = _lever(system, by, bus, dispatch, on_a_network)
        is_default = isinstance(chosen, Auto)
        if is_default:
            chosen = _default_method(pose(grid, chosen, network, load, False)[0], index)
        if isinstance(lever, Capacity):
            lever.lowers_the_load = isinstance(chosen, Exact) and not chosen.load_uncertainty
        trials = Trials(index, chosen, network, load, seed_of(rng), thread_count(threads))

        search = _Search(lever, trials, target)
        if trials.is_sampled:
            search = _with_enough_samples(search, samples, may_switch=is_default)  # steps 1 and 2
        found = search.answer()  # step 3
        lower, upper = search.interval(found)  # step 4

        mw = lever.sign * found.high + 0.0
        short, met = search[found.low], search[found.high]
        notes = [*_doubts(search, found), *model_notes, *(met if met.lolp else short).notes, *lever.notes]
        return Target(
            mw,
            (upper - lower) / (2 * Z95),
            "MW",
            _kind(short.risk),
            lower,
            upper,
            index=index,
            target=target,
            by=by,
            risk=met.risk,
            change_mw=mw - lever.sign * lever.today,
            reserve_margin=lever.reserve_margin(found.high),
            by_bus=lever.by_bus(found.high),
            _curve=partial(_curve, search, search.for_the_curve(), found.high),
            **search.trials.context(system, met.samples, notes),
        )


class _Search:
    """The trials for one set of samples. ``search[relief]`` runs one, or remembers it."""

    def __init__(self, lever: Lever, trials: Trials, target: float, start: float | None = None) -> None:
        self.lever, self.trials, self.target = lever, trials, target
        self._start = lever.axis.nearest(lever.today) if start is None else start
        self._stride = lever.peak_mw * (_FIRST_STRIDE if start is None else _SECOND_STRIDE)
        self._tried: dict[float, Trial] = {}

    def __getitem__(self, relief: float) -> Trial:
        if relief not in self._tried:
            doing(f"Trying {self.lever.sign * relief + 0.0:,.6g} MW")
            self._tried[relief] = self._trial(relief)
        return self._tried[relief]

    def for_the_curve(self) -> "_Search":
        """With some of the samples. Far from the answer, an importance sampler must aim anew for each trial."""
        groups = min(self.trials.groups, _CURVE_BATCHES)
        samples = groups * math.ceil(self.trials.samples / self.trials.groups)
        return _Search(self.lever, replace(self.trials, samples=samples, groups=groups, judging=None), self.target)

    def _trial(self, relief: float) -> Trial:
        grid = self.lever.variant(relief)
        if self.trials.index != "NEUE" or isinstance(self.lever, Load):
            return self.trials(grid)
        # The load that stands for capacity is no part of the energy demanded.
        trial = replace(self.trials, index="EENS")(grid)
        return trial._replace(risk=rescaled(trial.risk, 1e6 / self._demand_mwh, "ppm"))

    @cached_property
    def _demand_mwh(self) -> float:
        timeline = self.trials.problem(self.lever.variant(self.lever.today)).timeline
        return float(timeline.weight @ timeline.total_mw) * timeline.period_h

    def excess(self, relief: float, errors: float = 0.0) -> float:
        """log(index / target), which is nearly straight in MW; or an edge of its band, so many `errors` above."""
        trial = self[relief]
        if self.trials.index == "LOLF" and trial.lolp > MOSTLY_SHORT:
            return math.inf
        if not trial.risk.value > 0:
            return -math.inf
        return math.log(trial.risk.value / self.target) + errors * self.cv(relief) - _ROUNDING

    def cv(self, relief: float) -> float:
        """Of the index; 0 where nothing was sampled or seen, and at most 1."""
        risk = self[relief].risk
        return float(np.fmin(risk.cv, 1.0)) if self.trials.is_sampled and risk.value > 0 else 0.0

    def answer(self, roughly: bool = False) -> Bracket:
        """Its high end meets the target, and its low end does not."""
        axis = self.lever.axis
        tolerance = _CLOSELY * self.cv(self._start)
        if roughly:
            axis = axis._replace(step=axis.step * math.ceil(_ROUGH_STEP * self.lever.peak_mw / axis.step))
            tolerance = _ROUGHLY
        found = bracket(self.excess, [self._start], axis, self._stride, tolerance)
        index = self.trials.index
        wanted = f"target: {index} of at most {self.target:g}."
        if math.isinf(found.high):
            raise InputError(f"{wanted} {self.lever.at_its_limit(f'{self[found.low].risk}')}")
        if math.isinf(found.low) or (not roughly and self[found.low].risk.value <= self.target):
            unit = self[found.high].risk.unit
            raise InputError(f"{wanted} Even a system that is short most of the time meets it. Its unit is {unit}.")
        return found

    def interval(self, found: Bracket) -> tuple[float, float]:
        """Of the answer, in its own MW."""
        lower = upper = found.high
        if self[found.low].failures < _TOO_FEW_FAILURES:
            return math.nan, math.nan
        if self.trials.is_sampled:
            lower, upper = interval(
                lambda relief: self.excess(relief, -Z95),
                lambda relief: self.excess(relief, Z95),
                self._tried,
                self.lever.axis,
                self._stride,
                _STRAIGHT * self.cv(found.low),
            )
        ends = [self.lever.sign * relief + 0.0 for relief in (min(lower, found.high), max(upper, found.high))]
        return min(ends), max(ends)


def _with_enough_samples(search: _Search, samples: int | None, may_switch: bool) -> _Search:
    """Steps 1 and 2. If it `may_switch`, a target that is too strict for whole years is left to look-back."""
    lever, trials = search.lever, search.trials
    batch = trials.sampler(lever.variant(lever.today)).largest_batch
    few = min(max(batch, _FEWEST_SAMPLES), samples or math.inf)
    pilot = _Search(lever, replace(trials, samples=int(few)), search.target)
    rough = pilot.answer(roughly=True)

    if samples is None:
        cv = max(map(pilot.cv, rough))
        batches_needed = max((cv / _CV) ** 2, 1)
        is_too_rare = isinstance(trials.method, Sequential) and batches_needed > _TOO_MANY_BATCHES
        if may_switch and is_too_rare and _can_look_back(trials.problem(lever.variant(rough.low))):
            looking_back = _Search(lever, replace(trials, method=LookBack()), search.target)
            return _with_enough_samples(looking_back, None, may_switch=False)
        samples = math.ceil(few * min(batches_needed, _MOST_BATCHES))
    aimed = trials.aimed_at(lever.variant(rough.low))  # on the side with more ways to fail, so that it misses none
    groups = math.ceil(samples / batch)
    start = lever.axis.nearest(between(pilot.excess, rough))
    return _Search(lever, replace(aimed, samples=samples, groups=groups), search.target, start)


def _lever(system: System, by: str, bus: str | int | None, dispatch: str | None, on_a_network: bool) -> Lever:
    if by not in ("capacity", "load"):
        raise unknown("by", by, ("capacity", "load"))
    if bus is not None and by == "load":
        raise InputError("bus says where capacity goes. By load, the loads of all buses are scaled together.")
    if bus is not None and not on_a_network:
        raise InputError("bus makes no difference on a copper plate. Choose a network, such as 'dc'.")
    return Load(system, dispatch) if by == "load" else Capacity(system, bus, dispatch, on_a_network)


def _default_method(problem: Problem, index: str) -> Method:
    on_a_network = not problem.evaluator.capacity_only
    if len(problem.grid.storage.bus) or index in NEED_CHRONOLOGY:
        return LookBack() if on_a_network and _can_look_back(problem) else Sequential()
    return FailureModes() if on_a_network else Exact()


def _can_look_back(problem: Problem) -> bool:
    return has_steady_outages(problem) and (not len(problem.grid.storage.bus) or stores_fill_quickly(problem))


def _kind(risk: Estimate) -> str:
    """A bound on the index gives only an approximate answer."""
    return risk.kind if risk.kind in ("exact", "sampled") else "approximation"


def _doubts(search: _Search, found: Bracket) -> list[str]:
    notes = []
    short, method = search[found.low], search.trials.method
    if short.failures < FEW_FAILURES:
        notes.append(
            f"Only {short.failures} of {short.samples:,} samples lose load near the answer, so it is rough, and may "
            "well fall short of the target. Raise samples."
        )
    if short.risk.kind == "lower bound":
        notes.append(f"{method.name!r} gives a lower bound on the index, so the answer may fall short of the target.")
    has_own_error = getattr(method, "load_uncertainty", 0.0) or getattr(method, "load_std", 0.0)
    if has_own_error and isinstance(search.lever, Capacity) and found.high < 0:
        notes.append("The method's load error applies to the surplus too. System.with_load_uncertainty avoids that.")
    return notes


@stoppable
def _curve(search: _Search, afar: _Search, answer: float) -> pd.DataFrame:
    """From today's system to the answer, and somewhat beyond both. The points but the answer come from `afar`."""
    lever = search.lever
    low, high = sorted([lever.today, answer])
    margin = max(_CURVE_MARGIN * (high - low), _FIRST_STRIDE * lever.peak_mw / 2)
    points, spacing = np.linspace(low - margin, high + margin, _CURVE_POINTS, retstep=True)
    evenly = [lever.axis.nearest(x) for x in points if min(abs(x - low), abs(x - high)) > spacing / 4]
    trials = {relief: afar[relief] for relief in (*evenly, lever.today)} | {answer: search[answer]}
    risks = {lever.sign * relief + 0.0: trial.risk for relief, trial in trials.items()}
    table = curve_table(risks, search.trials.index, lever.label, search.target, "target")
    table["reserve_margin"] = [lever.reserve_margin(lever.sign * mw) for mw in table.index]
    return table
