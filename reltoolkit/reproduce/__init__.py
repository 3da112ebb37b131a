"""Reruns the experiments of the five papers, and sets our figures beside the printed ones."""

from collections.abc import Iterator, Sequence

from reltoolkit.errors import unknown
from reltoolkit.reproduce import gonzalez, kadhem, liu, singh, wang
from reltoolkit.reproduce.experiment import Paper

PAPERS: dict[str, Paper] = {
    "wang": wang.PAPER,
    "gonzalez": gonzalez.PAPER,
    "liu": liu.PAPER,
    "singh": singh.PAPER,
    "kadhem": kadhem.PAPER,
}


def reproduce(names: Sequence[str] = ()) -> Iterator[str]:
    """Markdown, a line at a time, for the named papers or for all."""
    for name in names:
        if name not in PAPERS:
            raise unknown("paper", name, PAPERS)
    for name in names or PAPERS:
        yield from PAPERS[name].report()
