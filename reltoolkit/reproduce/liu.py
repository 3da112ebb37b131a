"""Liu, Cheng, Xu and Liu: pruning on RTS-79, with the AC network and the peak load."""

from collections.abc import Iterator
from functools import partial

from reltoolkit.files.sources import load_system
from reltoolkit.methods.search.pruning import IsspEda
from reltoolkit.reproduce.experiment import Experiment, Paper, Row, run

_run = partial(run, network="ac", load="peak")
_CV = 0.02


def _generations() -> Iterator[Row]:
    """Each run takes the printed number of samples S. Our pruned set has fewer states and more of the probability, so
    more draws T are needed for those samples. What is left is then mostly a few likely failures, which repeat more
    often (D).
    """
    printed = {50: (9019, 21_702, 7535, 1019), 60: (10_370, 19_667, 7121, 862), 70: (11_614, 12_857, 4271, 361)}
    for generations, (pruned, t, s, d) in (printed | {80: (12_845, 4974, 1637, 93)}).items():
        found = _run(load_system("rts79"), IsspEda(generations=generations), samples=s).diagnostics
        yield f"{generations} generations, S {s}", [(pruned, found["pruned_states"]), (t, found["T"]), (d, found["D"])]


def _methods() -> Iterator[Row]:
    """The paper's five estimates of one LOLP run from 0.098 to 0.104. Ours is higher by some small curtailments,
    which add little to EPNS: they depend on voltage and reactive limits that the paper does not state. The samples
    are those for 2% on LOLP. The paper states 5%, but its count for plain sampling fits 2%.
    """
    printed = {
        "monte-carlo": (0.104, 18.156, 21_562),
        "issp-ga": (0.100, 17.526, 10_190),
        "cross-entropy": (0.098, 17.628, 6352),
        "issp-pbil": (0.100, 17.643, 5734),
        "issp-eda": (0.102, 17.663, 1637),
    }
    for method, (lolp, epns, samples) in printed.items():
        result = _run(load_system("rts79"), method, samples=30_000)
        needed = round(result.samples * (result["LOLP"].cv / _CV) ** 2)
        yield method, [(lolp, result["LOLP"]), (epns, result["EPNS"]), (samples, needed)]


PAPER = Paper(
    "Liu, Cheng, Xu and Liu (2017)",
    [
        Experiment("Tables 1 and 2: the depth of pruning", ("Pruned states", "T", "D"), _generations),
        Experiment("Tables 3 and 4: five methods", ("LOLP", "EPNS", "Samples"), _methods),
    ],
    "The times, which belong to the authors' program and machine.",
)
