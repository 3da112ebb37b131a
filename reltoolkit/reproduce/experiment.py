"""A paper's experiments, and their report."""

import inspect
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from reltoolkit.results.estimate import Estimate
from reltoolkit.studies.assessment import assess

run = partial(assess, rng=1, progress=False)

Row = tuple[str, Sequence[tuple[float, Estimate | float]]]
"""A case, with the printed figure and ours for each column."""


@dataclass(frozen=True)
class Experiment:
    """The docstring of `rows` explains the differences."""

    title: str
    columns: Sequence[str]
    rows: Callable[[], Iterator[Row]]

    def report(self) -> Iterator[str]:
        yield f"### {self.title}\n"
        yield "| Case | " + " | ".join(f"{name}, printed | ours" for name in self.columns) + " |"
        yield "|---" + "|---:" * 2 * len(self.columns) + "|"
        for case, pairs in self.rows():
            yield f"| {case} | " + " | ".join(f"{printed:.5g} | {_shown(ours)}" for printed, ours in pairs) + " |"
        yield f"\n{inspect.getdoc(self.rows)}\n"


@dataclass(frozen=True)
class Paper:
    citation: str
    experiments: Sequence[Experiment]
    not_rerun: str

    def report(self) -> Iterator[str]:
        yield f"## {self.citation}\n"
        for experiment in self.experiments:
            yield from experiment.report()
        yield f"**Not rerun.** {self.not_rerun}\n"


def _shown(ours: Estimate | float) -> str:
    if not isinstance(ours, Estimate):
        return f"{ours:.5g}"
    return f"{ours.value:.4g} ± {ours.cv:.1%}" if ours.std_error > 0 else f"{ours.value:.5g}"
