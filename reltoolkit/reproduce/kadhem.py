"""The review by Kadhem and others: sequential simulation of RBTS."""

from collections.abc import Iterator

from reltoolkit.files.sources import load_system
from reltoolkit.reproduce.experiment import Experiment, Paper, Row, run

_INDICES = ("LOLE", "EENS", "LOLF")


def _years() -> Iterator[Row]:
    """The printed rows are the review's own results. They give no errors, but at the same number of years theirs must
    be about ours, and that covers the differences. Chapter 01 has the exact values.
    """
    printed = {
        2000: (1.010, 9.472, 0.22),
        4000: (1.102, 9.780, 0.24),
        6000: (1.090, 10.576, 0.24),
        8000: (1.075, 10.789, 0.23),
        10_000: (1.161, 10.314, 0.23),
    }
    for years, figures in printed.items():
        result = run(load_system("rbts"), "sequential", network="copperplate", samples=years)
        yield f"{years:,} years", [(figure, result[index]) for figure, index in zip(figures, _INDICES, strict=True)]


PAPER = Paper(
    "Kadhem, Abdul Wahab, Aris, Jasni and Abdalla",
    [Experiment("Table 1: RBTS", _INDICES, _years)],
    "Tables 2 to 5, which list other publications and hold no results.",
)
