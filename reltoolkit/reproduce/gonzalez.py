"""González-Fernández and Leite da Silva: three simulations of the copper plate, with the hourly load."""

from collections.abc import Iterator, Sequence

from reltoolkit.files.sources import load_system
from reltoolkit.methods.base import Method
from reltoolkit.methods.rare_events.cross_entropy import CrossEntropyPseudoChronological
from reltoolkit.reproduce.experiment import Experiment, Paper, Row, run

_INDICES = ("LOLP", "EPNS", "LOLF")


def _rows(name: str, *printed: Sequence[float]) -> Iterator[Row]:
    with_phi = CrossEntropyPseudoChronological(hours="sampled", phi=0.05)
    methods: list[str | Method] = ["sequential", "pseudo-chronological", with_phi]
    for method, figures in zip(methods, printed, strict=True):
        result = run(load_system(name), method, network="copperplate", cv=0.05)
        yield result.method, [(figure, result[index]) for figure, index in zip(figures, _INDICES, strict=True)]


def _rts79() -> Iterator[Row]:
    """Both sides are sampled to 5%, which covers the differences."""
    return _rows("rts79", (1.0638e-3, 0.13239, 2.0151), (1.0550e-3, 0.13432, 2.0105), (1.0829e-3, 0.13486, 2.0301))


def _rts96() -> Iterator[Row]:
    """The same holds here. The paper's year has 8760 hours, and ours 8736."""
    return _rows(
        "rts96", (1.5534e-5, 2.7699e-3, 5.1509e-2), (1.5548e-5, 2.8165e-3, 5.1573e-2), (1.5855e-5, 2.7933e-3, 5.1078e-2)
    )


PAPER = Paper(
    "González-Fernández and Leite da Silva",
    [Experiment("Table 1: RTS-79", _INDICES, _rts79), Experiment("Table 2: RTS-96", _INDICES, _rts96)],
    "LOLC, and Tables 3 to 5: the cost curves, the hydro and wind series and the Brazilian system are not available.\n"
    "`rts96-hw` and `hydrothermal290` are synthetic stand-ins, and their indices are not comparable.",
)
