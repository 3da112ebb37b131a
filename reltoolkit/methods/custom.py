"""Lets an object of the user's choose the states: it proposes them, with their likelihood ratios."""

import math
import threading
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from reltoolkit.errors import InputError, check_count
from reltoolkit.interrupts import doing, interruptible, watched
from reltoolkit.kernels import Bools, Floats, Ints
from reltoolkit.methods.base import Findings, Problem, Sampler, SamplingMethod
from reltoolkit.methods.rare_events.importance import WeightedStateSampler
from reltoolkit.methods.ratio_check import RatioCheck
from reltoolkit.model.grid import TICKS_PER_MW
from reltoolkit.model.states import States
from reltoolkit.results.tally import Tally

_CELLS = 1_000_000  # of a proposal, so that an array of floats of its shape takes 8 MB
_TRIAL_SAMPLES = 200  # enough for two random proposals to differ
_ONE_AT_A_TIME = threading.RLock()  # A cluster's worker may have several threads.


class StateSpace:
    """The states that a method of your own chooses among.

    A state is a row of booleans, with one column an outage and True where it is out, and an hour of the load. The
    columns are independent: one for each row of ``system.components``, and then one for each derated state. A unit that
    is both down and derated is down.

    Attributes
    ----------
    names : tuple of str
        The columns.
    probability : ndarray
        The natural probability that each column is True.
    lost_mw : ndarray
        The generating capacity that each outage takes away, in MW at full output. It is 0 for a branch.
    load_mw, hour_probability : ndarray
        The system's load in each hour, in MW, and that hour's natural probability. A constant load has one hour.
        The hours of several scenarios follow each other.

    Examples
    --------
    A method is any object with ``propose(space, rng, n)``. That returns `n` states, and for each its likelihood ratio:
    its natural probability, over the probability with which it was drawn. A third part may give each state's hour.
    The object may also have ``train(space, rng)``, which is called first, and a ``block``: the number of consecutive
    samples that depend on each other, of which `n` is then a multiple. docs/extending.md has more.

    >>> import numpy as np
    >>> import reltoolkit as rt
    >>> class Tripled:
    ...     def propose(self, space, rng, n):
    ...         p = space.probability
    ...         q = 3 * p
    ...         out = rng.random((n, len(q))) < q
    ...         return out, np.where(out, p / q, (1 - p) / (1 - q)).prod(axis=1)
    >>> print(rt.assess(rt.load_system("rbts"), Tripled(), load="peak", samples=100_000, rng=1)["LOLP"])
    0.00979 ± 0.00013 probability
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._evaluations = 0
        grid = problem.grid
        outages = grid.outages
        full = outages.first[:-1]
        derated = np.setdiff1d(np.arange(len(outages.component)), full)
        self._outage = np.append(full, derated)  # of each column
        not_down = 1 - outages.probability[derated - 1]
        derated_if_not_down = np.minimum(outages.probability[derated] / np.maximum(not_down, 1e-300), 1.0)

        self.names = tuple(grid.outage_names[outage] for outage in self._outage)
        self.probability = _read_only(np.append(outages.probability[full], derated_if_not_down))
        self.lost_mw = _read_only(outages.lost_ticks[self._outage] / TICKS_PER_MW)
        self.load_mw = _read_only(problem.timeline.total_mw)
        self.hour_probability = _read_only(problem.timeline.weight)

    def __repr__(self) -> str:
        return f"<StateSpace: {len(self.names)} outages, {len(self.load_mw)} h>"

    def curtailment(self, out: ArrayLike, hour: ArrayLike | None = None) -> Floats:
        """The MW that each state sheds under the study's network model. These count among the evaluations.

        `out` has one row a state. `hour` has each one's position in `load_mw`, and the default is the peak.
        """
        with watched():
            states = self._checked_states("space.curtailment", out, hour)
            self._evaluations += len(states)
            return self._problem.evaluator.curtailment(states)

    def spare_mw(self, out: ArrayLike, hour: ArrayLike | None = None) -> Floats:
        """Each state's available capacity less its load, in MW. It takes `out` and `hour` as `curtailment` does, and
        costs no evaluation."""
        with watched():
            states = self._checked_states("space.spare_mw", out, hour)
            return states.capacity_mw() - self.load_mw[states.hour]

    @cached_property
    def _column(self) -> Ints:
        """Of each outage."""
        return np.argsort(self._outage)

    def _checked_states(self, source: str, out: ArrayLike, hour: ArrayLike | None) -> States:
        is_out = self._checked_out(source, out)
        timeline = self._problem.timeline
        hours = self._checked_hours(source, timeline.peak_hour if hour is None else hour, len(is_out))
        return self._states(is_out, hours)

    def _states(self, out: Bools, hour: Ints) -> States:
        return States.from_genes(self._problem.grid, self._problem.timeline, out[:, self._column], hour)

    def _checked_out(self, source: str, out: ArrayLike) -> Bools:
        given = _as_array(source, "the states", out)
        if given.ndim != 2 or given.shape[1] != len(self.names):
            raise InputError(
                f"{source}: the states have the shape {given.shape}. They need one row a state, and "
                f"{len(self.names)} columns, one for each of space.names."
            )
        if given.dtype != bool and not np.isin(given, (0, 1)).all():
            raise InputError(f"{source}: the states must hold True for what is out, and False for what is up.")
        return given.astype(bool, copy=False)

    def _checked_hours(self, source: str, hour: ArrayLike, n: int) -> Ints:
        given = _as_array(source, "the hours", hour)
        if given.shape not in ((), (n,)):
            raise InputError(f"{source}: the hours have the shape {given.shape}, not ({n},).")
        if given.dtype.kind not in "iu" or ((given < 0) | (given >= len(self.load_mw))).any():
            raise InputError(
                f"{source}: the hours must be integers from 0 to {len(self.load_mw) - 1}: positions in space.load_mw."
            )
        return np.broadcast_to(given, n).astype(np.int64)


class UserMethod(Protocol):
    """It may also have ``train(space, rng)``, a `block` and a `name`: see docs/extending.md."""

    def propose(self, space: StateSpace, rng: np.random.Generator, n: int) -> tuple[ArrayLike, ...]:
        """`n` states and their likelihood ratios; and their hours, unless those are to be drawn naturally."""


@dataclass(frozen=True)
class Custom(SamplingMethod):
    theirs: UserMethod

    @property
    def name(self) -> str:  # type: ignore[override]
        name = getattr(self.theirs, "name", None)
        return name if isinstance(name, str) and name else type(self.theirs).__name__

    def _parameters(self) -> dict[str, Any]:
        """The object's plain settings. What it has learnt may be large, and is left out."""
        attributes = getattr(self.theirs, "__dict__", {})
        return {key: x for key, x in attributes.items() if key[0] != "_" and np.isscalar(x)}

    def _sampler(self, problem: Problem, rng: np.random.Generator) -> Sampler:
        space = StateSpace(problem)
        if hasattr(self.theirs, "train"):
            doing(f"Training {self.name}")
            with interruptible():
                self.theirs.train(space, rng)
        return _ProposalSampler(problem, self, space)


class _Proposal(NamedTuple):
    out: Bools
    ratio: Floats
    hour: Ints | None
    evaluations: int  # that it took to make


class _ProposalSampler(WeightedStateSampler):
    """Checks what the user's method proposes, and assumes nothing of it."""

    def __init__(self, problem: Problem, method: Custom, space: StateSpace) -> None:
        super().__init__(problem, check_count(f"{method.name}.block", getattr(method.theirs, "block", 1), 1, 100_000))
        self.calls_user = True
        self.training_evaluations = space._evaluations
        self.largest_batch = min(self.largest_batch, 1 + _CELLS // len(space.names))
        self.first_batch = min(self.first_batch, self.largest_batch)
        self._theirs = method.theirs
        self._source = f"method: {method.name}.propose"
        self._space = space
        self._check = RatioCheck(problem, space._outage, space.probability)
        self._notes = self._test_the_randomness()

    def batch(self, rng: np.random.Generator, size: int, done: int) -> Tally:
        out, ratio, hour, their_evaluations = self._propose(rng, size)
        if hour is None:
            hour = self.problem.timeline.draw_hours(rng, size)
        states = self._space._states(out, hour)

        possible = np.flatnonzero(ratio)  # A state with the ratio 0 adds nothing, and need not be evaluated.
        failures = self.score(states.take(possible))
        failures = failures._replace(rows=possible[failures.rows])
        tally = self.weighted_tally(failures, ratio[failures.rows], size)
        tally.evaluations += their_evaluations
        tally.extras["ratios"] = self._check.sums(states, out, ratio, self.block)
        return tally

    def _propose(self, rng: np.random.Generator, n: int) -> _Proposal:
        with _ONE_AT_A_TIME, interruptible():
            self._space._evaluations = 0
            proposal = self._theirs.propose(self._space, rng, n)
            evaluations = self._space._evaluations
        source = self._source
        if not isinstance(proposal, tuple | list) or len(proposal) not in (2, 3):
            raise InputError(f"{source} must return (states, ratios), or (states, ratios, hours).")
        out = self._space._checked_out(source, proposal[0])
        if len(out) != n:
            raise InputError(f"{source}: it was asked for {n} states, and gave {len(out)}.")
        ratio = _as_array(source, "the ratios", proposal[1])
        if ratio.shape not in ((), (n,)):
            raise InputError(f"{source}: the ratios have the shape {ratio.shape}, not ({n},). Give one for each state.")
        if not ((ratio >= 0) & (ratio < math.inf)).all():
            raise InputError(f"{source}: a likelihood ratio is negative, infinite or NaN.")
        has_hours = len(proposal) == 3 and proposal[2] is not None
        hour = self._space._checked_hours(source, proposal[2], n) if has_hours else None
        return _Proposal(out.copy(), np.broadcast_to(ratio, n).astype(float), hour, evaluations)

    def _test_the_randomness(self) -> list[str]:
        """Batches that repeat each other would look like independent ones, and give far too small an error."""
        n = self.whole_blocks(min(_TRIAL_SAMPLES, self.largest_batch))
        trials = [self._propose(np.random.default_rng(seed), n) for seed in (1, 1, 2, 3)]
        self.training_evaluations += sum(trial.evaluations for trial in trials)
        first, again, *others = (trial.out.reshape(n // self.block, -1) for trial in trials)
        if (first != first[0]).any() and all(np.array_equal(first, other) for other in others):
            raise InputError(
                f"{self._source} gives the same states in every batch. Draw from the rng that it is given."
            )
        if not np.array_equal(first, again):
            return ["propose does not draw from its rng alone, so the seed will not repeat this run."]
        return []

    def findings(self, tally: Tally) -> Findings:
        findings = super().findings(tally)
        verdict = self._check.verdict(tally.extras["ratios"], tally.replicates, findings.indices["LOLP"].value)
        findings.diagnostics["mean_ratio"] = verdict.mean_ratio
        findings.notes[:0] = verdict.notes + self._notes
        if verdict.wrong:
            findings.indices = {name: replace(e, kind="unsound") for name, e in findings.indices.items()}
        return findings


def _as_array(source: str, what: str, values: ArrayLike) -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{source}: {what} have rows of different lengths.") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{source}: {what} must be an array of numbers or booleans, not of {array.dtype}.")
    return array


def _read_only(values: Floats) -> Floats:
    """A slip such as ``space.probability *= 2`` would otherwise change the study."""
    view = values.view()
    view.flags.writeable = False
    return view
