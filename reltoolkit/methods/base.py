"""What a method is given, and what it gives back."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from reltoolkit.errors import InputError
from reltoolkit.evaluators.base import Evaluator
from reltoolkit.evaluators.key_index import HashTable, KeyIndex
from reltoolkit.kernels import Bools, Floats, Ints
from reltoolkit.model.grid import Grid
from reltoolkit.model.states import States
from reltoolkit.model.timeline import Timeline
from reltoolkit.results.estimate import Estimate
from reltoolkit.results.result import TableMaker
from reltoolkit.results.tally import Tally

FEW_FAILURES = 30  # With fewer, the spread of the scores is itself too uncertain to give an error bar.
COHERENCE_NOTE = "LOLF and LOLD assume that a repair never causes a loss of load, which a network can break."


@dataclass(frozen=True)
class Problem:
    """A study as a method sees it: the system, the hours to study, and the network model that judges the states."""

    grid: Grid
    timeline: Timeline
    evaluator: Evaluator
    lead_time: float | None = None
    store: type[KeyIndex] = HashTable
    down: tuple[int, ...] = ()  # the components that are out at the start of the lead time
    expected_samples: float = math.inf  # roughly, so that training with a slow evaluator can keep in proportion
    details: bool = True  # If not, only the system's loss of load is wanted: a method may skip its costs and tables.

    @property
    def period_h(self) -> float:
        return self.lead_time or self.timeline.period_h

    @cached_property
    def twins(self) -> Ints:
        """For each component, the first that is like it both to the evaluator and in its outage data."""
        pairs = self.evaluator.twins * len(self.grid.names) + self.grid.alike
        _, first, group = np.unique(pairs, return_index=True, return_inverse=True)
        return first[group]

    @cached_property
    def twin_outages(self) -> Ints:
        """For each outage, the same outage of its component's first twin."""
        return self.grid.outages.counterparts(self.twins)

    def spare_mw(self) -> Floats:
        """For each hour, the capacity less the load when nothing is out."""
        n = len(self.timeline)
        intact = States(self.grid, self.timeline, np.zeros(n + 1, np.int64), np.zeros(0, np.int32), np.arange(n))
        return intact.capacity_mw() - self.timeline.total_mw

    @property
    def matters(self) -> Bools:
        """Which components matter to the evaluator. A copper plate has no branches."""
        return self.grid.supplies | (not self.evaluator.capacity_only)

    @property
    def weathered(self) -> Ints:
        """The components that matter to the evaluator and whose failure rates follow a series."""
        return np.flatnonzero(self.matters & (self.grid.failure_profile > 0))

    @property
    def without_rates(self) -> list[str]:
        """The components that matter to the evaluator and have no transition rates."""
        return self.grid.without_rates(copperplate=self.evaluator.capacity_only)

    def require_rates(self) -> None:
        if self.without_rates:
            raise InputError(
                f"method: it follows the system through time, and there are no transition rates for "
                f"{some(self.without_rates)}. Give mttr_h (and derated_mttr_h)"
                + ("." if self.lead_time or len(self.grid.storage.bus) else ", or use 'monte-carlo'.")
            )

    def frequency_notes(self) -> list[str]:
        """Why a frequency from one-step transition rates is missing, or what it assumes."""
        if self.without_rates:
            return [f"LOLF and LOLD need transition rates, and there are none for {some(self.without_rates)}."]
        return [] if self.evaluator.coherent else [COHERENCE_NOTE]


@dataclass
class Findings:
    """What a method has found. A table is made only when it is asked for."""

    indices: dict[str, Estimate]
    tables: dict[str, TableMaker] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    evaluations: int = 0  # beyond those of the batches
    diagnostics: dict[str, float] = field(default_factory=dict)

    def report_unsolved(self, count: int, what: str, means: Floats) -> None:
        """Say what the evaluator's cautious rule adds. It has the last place of `means` [place, measure]."""
        shares = {
            name: float(means[-1, m] / (means[0, m] or 1))
            for m, name in enumerate(("LOLP", "EPNS", "LOLF")[: means.shape[1]])
        }
        self.diagnostics |= {"unsolved": float(count)} | {f"unsolved_share_of_{name}": x for name, x in shares.items()}
        if count:
            self.notes.append(
                f"In {count:,} {what} an island had no AC solution, and was taken to lose all its load. That makes up "
                + ", ".join(f"{100 * share:.2g}% of {name}" for name, share in shares.items())
                + "."
            )


class Outcome(NamedTuple):
    findings: Findings
    samples: int
    converged: bool


class Sampler(ABC):
    """A sampling design, ready to run. Threads share it, so `batch` must change nothing in it."""

    first_batch = 1000  # enough for a first look at the error
    largest_batch = 128_000  # enough to hide Python's overhead, and still done in a moment
    default_cap = 100_000_000
    block = 1
    """Batch sizes are multiples of this."""

    least_samples = 0.0
    """The run does not stop by `cv` before so many."""

    calls_user = False
    """Whether a batch runs a user's code."""

    def usable_threads(self, threads: int) -> int:
        """A user's code stays on the caller's thread, where Ctrl-C can reach it."""
        return 1 if self.calls_user else threads

    @property
    def stop_on(self) -> tuple[str, ...]:
        """The indices that `cv` applies to."""
        return ("LOLP", "EPNS")

    def trusts(self, tally: Tally) -> bool:
        """Whether the standard errors rest on enough to stop by them."""
        return tally.failures >= FEW_FAILURES

    def whole_blocks(self, samples: int) -> int:
        """`samples`, rounded up. It takes two blocks to give a standard error."""
        return samples if self.block == 1 else max(-(-samples // self.block), 2) * self.block

    @abstractmethod
    def batch(self, rng: np.random.Generator, size: int, done: int) -> Tally:
        """Choose, evaluate and score `size` samples, which follow `done` earlier ones."""

    @abstractmethod
    def indices(self, tally: Tally) -> dict[str, Estimate]:
        """The estimates so far."""

    @abstractmethod
    def findings(self, tally: Tally) -> Findings:
        """The estimates, tables and notes at the end."""


class Method(ABC):
    """The parameters of a method. Subclasses are frozen dataclasses."""

    name: ClassVar[str]
    copperplate_only: ClassVar[bool] = False
    models_storage: ClassVar[bool] = False
    models_weather: ClassVar[bool] = False  # failure rates that follow a series
    takes_lead_time: ClassVar[bool] = False
    needs_lead_time: ClassVar[bool] = False

    def _parameters(self) -> dict[str, Any]:
        return dict(vars(self))


class SearchMethod(Method):
    @abstractmethod
    def _search(self, problem: Problem, rng: np.random.Generator, samples: int | None) -> Outcome:
        """Search the states. It has converged if it ran to its end and found a failure."""


class AnalyticMethod(Method):
    @abstractmethod
    def _solve(self, problem: Problem) -> Findings:
        """Compute the indices, with no random numbers."""


class SamplingMethod(Method):
    @abstractmethod
    def _sampler(self, problem: Problem, rng: np.random.Generator) -> Sampler:
        """Do any training with `rng`, and return the design to run."""


def some(names: list[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
