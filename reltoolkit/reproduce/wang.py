"""Wang, Guo and Wu: TSSIS with the AC network, a lead time of one hour, and the peak load."""

from collections.abc import Iterator, Sequence
from functools import partial
from statistics import fmean, stdev
from typing import Any

from reltoolkit.files.sources import load_system
from reltoolkit.methods.rare_events.tssis import Tssis
from reltoolkit.reproduce.experiment import Experiment, Paper, Row, run
from reltoolkit.results.estimate import Estimate

_INDICES = ("EENS", "LOLE", "LOLF")
_COSTS = ("energy", "duration", "outages")
_RUNS = 10
_UPDATES = 2  # of stage one: the paper's n is 3, and its step 2 makes n - 1
_RTS79_STAGES: dict[str, Any] = {"n1": 12_780, "n2": 1420}


def _row(
    case: str, name: str, printed: Sequence[float], load: float = 1.0, cost: str = "energy", **parameters: Any
) -> Row:
    system = load_system(name).scaled(load=load)
    method = Tssis(iterations=_UPDATES, cost=cost, **parameters)
    study = partial(run, system, method, network="ac", lead_time=1, cv=0.05, samples=300_000)
    results = [study(rng=seed).indices for seed in range(1, _RUNS + 1)]
    means = [_mean([result[index] for result in results]) for index in _INDICES]
    return case, list(zip(printed, means, strict=True))


def _mean(runs: Sequence[Estimate]) -> Estimate:
    """Its error comes from the spread of the runs, so it includes the luck of their training."""
    values = [estimate.value for estimate in runs]
    return Estimate(fmean(values), stdev(values) / len(values) ** 0.5, runs[0].unit)


def _stages() -> Iterator[Row]:
    """In all five tables each figure is a mean of ten runs, on both sides, and our ± comes from their spread. Stage one
    makes two updates, which is the paper's n = 3. Up to Table III, stage two weights by energy. Each of our runs stops
    at 5% on both LOLE and EENS, or at 300,000 paths; the paper's stop at 5% on EENS.

    A row "as printed" repeats the row above without our safeguards, and with one pass of stage two. With them, the
    answer does not depend on the sizes of the stages. Its level differs as in Table III. Without them, eq. 11 gives
    the rate 0 to a line that no elite path held. Some runs so lose L1, L6 or both, which their own errors do not show,
    and the ten runs scatter widely. The paper's loss is smaller, and confined to a small N1, so its program probably
    kept the rates above zero.
    """
    printed = {
        (100, 3000): (2.2334e-3, 1.8749e-4, 3.8740e-4),
        (500, 3000): (2.5659e-3, 2.1028e-4, 4.3380e-4),
        (1000, 3000): (2.6319e-3, 2.3347e-4, 4.7479e-4),
        (3000, 3000): (2.6571e-3, 2.2175e-4, 4.5193e-4),
        (10_000, 200): (2.5955e-3, 2.1186e-4, 4.4693e-4),
        (10_000, 300): (2.4448e-3, 2.094e-4, 4.3565e-4),
        (10_000, 500): (2.588e-3, 2.2236e-4, 4.4495e-4),
    }
    for (n1, n2), figures in printed.items():
        yield _row(f"N1 {n1}, N2 {n2}", "rbts-reinforced", figures, n1=n1, n2=n2)
        yield _row("as printed", "rbts-reinforced", figures, n1=n1, n2=n2, defensive=0, passes=1)


def _load_levels() -> Iterator[Row]:
    """This table and the next two have our safeguards on. The paper does not say which n gave these indices.

    Single line outages decide them. In our model the loss of L1 or L6 sheds 8.9 MW at the peak, and nothing at 90%.
    The printed figures imply about 11.7 MW and one more such line at the peak, and 4.2 MW at 90%. So the paper's
    voltage or reactive limits, which it does not state, are probably tighter than ours.
    """
    printed = {
        1.0: (2.6533e-3, 2.2649e-4, 4.7232e-4),
        0.9: (7.0239e-4, 1.6682e-4, 3.3880e-4),
        0.8: (2.2661e-6, 2.7754e-7, 9.0088e-7),
    }
    for load, figures in printed.items():
        yield _row(f"{load:.0%} load", "rbts-reinforced", figures, load, n1=1260, n2=420)


def _constant_load() -> Iterator[Row]:
    """N1 is 12,780 and N2 is 1420, as in the paper. It gives no stopping rule here, and errors of about 1%. Our runs
    stop as above. Nine tenths of this risk comes from the loss of L10 or L27, which sheds load under AC and none under
    DC.
    """
    printed = [(2.249e-3, 4.772e-5, 1.026e-4), (2.238e-3, 4.825e-5, 1.038e-4), (2.241e-3, 4.708e-5, 1.020e-4)]
    for cost, figures in zip(_COSTS, printed, strict=True):
        yield _row(f"cost: {cost}", "rts79", figures, cost=cost, **_RTS79_STAGES)


def _gaussian_load() -> Iterator[Row]:
    """Our LOLE and LOLF are higher. With L5 out, bus 6 sits at its voltage limit, so a load a little above the mean
    is shed in part. That adds short interruptions and little energy, and depends on how the reactor at bus 6 is
    switched.
    """
    printed = [(2.307e-3, 5.037e-5, 1.089e-4), (2.311e-3, 4.937e-5, 1.074e-4), (2.299e-3, 4.87e-5, 1.051e-4)]
    for cost, figures in zip(_COSTS, printed, strict=True):
        yield _row(f"cost: {cost}", "rts79", figures, cost=cost, load_std=0.05, **_RTS79_STAGES)


PAPER = Paper(
    "Wang, Guo and Wu (2013)",
    [
        Experiment("Tables I and II: the sizes of the stages, reinforced RBTS", _INDICES, _stages),
        Experiment("Table III: load levels, reinforced RBTS", _INDICES, _load_levels),
        Experiment("Table IV: RTS-79", _INDICES, _constant_load),
        Experiment("Table V: RTS-79 with Gaussian loads", _INDICES, _gaussian_load),
    ],
    "The CPU times and the efficiency gains, which belong to the authors' program and machine.",
)
