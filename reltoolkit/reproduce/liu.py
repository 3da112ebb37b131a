"""Liu, Cheng, Xu and Liu: pruning on RTS-79, with the AC network and the peak load."""

from collections.abc import Iterator
from dataclasses import fields
from functools import cached_property, partial

import numpy as np

from reltoolkit.files.sources import load_system
from reltoolkit.kernels import Ints
from reltoolkit.methods.base import Method, Problem, Sampler
from reltoolkit.methods.search.pruning import IsspEda, IsspGa, IsspPbil, Pruning
from reltoolkit.reproduce.experiment import Experiment, Paper, Row, run
from reltoolkit.results.estimate import Estimate

_run = partial(run, network="ac", load="peak")
_CV = 0.02


class _WithoutTwins(Problem):
    @cached_property
    def twins(self) -> Ints:
        return np.arange(len(self.grid.names))


class _UnitsApart(Pruning):
    """Prunes and counts as the paper does: a swap of two identical units makes another state."""

    def _sampler(self, problem: Problem, rng: np.random.Generator) -> Sampler:
        problem = _WithoutTwins(**{field.name: getattr(problem, field.name) for field in fields(problem)})
        return super()._sampler(problem, rng)


class _Eda(_UnitsApart, IsspEda):
    pass


class _Ga(_UnitsApart, IsspGa):
    pass


class _Pbil(_UnitsApart, IsspPbil):
    pass


def _generations() -> Iterator[Row]:
    """Each run takes the printed number of samples S. Its first row tells identical units apart, as the paper does. The
    row "merged" is our default, in which states that only swap identical components at one place are one state. Each
    pruned state then covers more probability, and more samples count as repeats (D).

    Counted alike, our pruned set still has about a fifth as many states, yet more of the probability: 1 - S/T
    is about 0.83, against the paper's 0.65. So we need more draws T, and what is left repeats more often. The
    population, rates and limits are the paper's, and we do not know the cause. Our fitness departs from its eq. 12 by
    giving a failure 0, and takes the spare capacity without the losses.
    """
    printed = {50: (9019, 21_702, 7535, 1019), 60: (10_370, 19_667, 7121, 862), 70: (11_614, 12_857, 4271, 361)}
    for generations, (pruned, t, s, d) in (printed | {80: (12_845, 4974, 1637, 93)}).items():
        for case, kind in ((f"{generations} generations, S {s}", _Eda), ("merged", IsspEda)):
            found = _run(load_system("rts79"), kind(generations=generations), samples=s).diagnostics
            yield case, [(pruned, found["pruned_states"]), (t, found["T"]), (d, found["D"])]


def _methods() -> Iterator[Row]:
    """The paper's five estimates of one LOLP run from 0.098 to 0.104. Ours is higher by some small curtailments,
    which add little to EPNS: they depend on voltage and reactive limits that the paper does not state.

    Our indices come from 30,000 samples. Our counts are scaled from those to an error of 2%, and leave out pruning and
    training. The paper states 5%, but its counts for plain sampling fit 2% on LOLP and 2.3% on EPNS. The three pruning
    methods tell identical units apart here too. The paper gives no settings for cross-entropy, nor for the GA's
    operators, so those are our defaults.
    """
    printed: list[tuple[str | Method, float, float, int, int]] = [
        ("monte-carlo", 0.104, 18.156, 21_562, 30_409),
        (_Ga(), 0.100, 17.526, 10_190, 15_721),
        ("cross-entropy", 0.098, 17.628, 6352, 11_854),
        (_Pbil(), 0.100, 17.643, 5734, 10_272),
        (_Eda(), 0.102, 17.663, 1637, 7326),
    ]
    for method, lolp, epns, for_lolp, for_epns in printed:
        result = _run(load_system("rts79"), method, samples=30_000)
        needed = [round(result.samples * (result[index].cv / _CV) ** 2) for index in ("LOLP", "EPNS")]
        figures: list[Estimate | float] = [result["LOLP"], result["EPNS"], *needed]
        yield result.method, list(zip((lolp, epns, for_lolp, for_epns), figures, strict=True))


PAPER = Paper(
    "Liu, Cheng, Xu and Liu (2017)",
    [
        Experiment("Tables 1 and 2: the depth of pruning", ("Pruned states", "T", "D"), _generations),
        Experiment("Tables 3 and 4: five methods", ("LOLP", "EPNS", "Samples for LOLP", "Samples for EPNS"), _methods),
    ],
    "The times, which belong to the authors' program and machine.",
)
