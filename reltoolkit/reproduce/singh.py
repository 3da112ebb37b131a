"""Singh and Wang: intelligent search, and self-organising maps."""

from collections.abc import Iterator

from reltoolkit.files.sources import load_system
from reltoolkit.methods.classifiers.som import SomA, SomB
from reltoolkit.reproduce.experiment import Experiment, Paper, Row, run

_INDICES = ("LOLE", "EENS", "LOLF")


def _searches() -> Iterator[Row]:
    """Our wind series is synthetic, so each side is given as a share of its own exact value. Both fall just short of
    it, as a search must on LOLE and EENS.
    """
    printed_exact = (0.789840, 99.085, 0.193275)
    printed = {
        "search-acs": (0.789780, 98.921, 0.193233),
        "search-ais": (0.789768, 98.912, 0.193229),
        "search-pso": (0.789760, 98.909, 0.193221),
        "search-ga": (0.789740, 98.900, 0.193213),
    }
    week = load_system("rts79-wind").between(50 * 168, 51 * 168)
    exact = run(week, "exact")
    for method, figures in printed.items():
        result, columns = run(week, method, network="copperplate"), zip(figures, printed_exact, _INDICES, strict=True)
        yield method, [(figure / whole, result[index].value / exact[index].value) for figure, whole, index in columns]


def _maps() -> Iterator[Row]:
    """All use AC, with every line in service. The paper's true LOLP is 0.1226, above ours, so its limits are
    tighter. As printed, the maps mostly class fewer states rightly than the paper's, and vary with the seed. The
    default maps also know the spare capacity. The errors leave out the maps' mistakes.
    """
    system = load_system("rts79").scaled(failure_rates={"branches": 0})
    for kind, (lolp, *printed) in ((SomA, (0.1241, 0.9938, 0.9682)), (SomB, (0.1187, 0.9987, 0.9592))):
        for as_printed in (True, False):
            method = kind(as_printed=as_printed, test_samples=10_000)
            result = run(system, method, network="ac", load="peak", samples=10_000)
            accuracy = zip(printed, result.table("confusion_all")["accuracy"], strict=True)
            label = f"{kind.name}, as printed" if as_printed else kind.name
            yield label, [(lolp, result["LOLP"]), *accuracy]


PAPER = Paper(
    "Singh and Wang",
    [
        Experiment("Table I: week 51 of RTS-79 with wind", _INDICES, _searches),
        Experiment("Tables II and III: the maps", ("LOLP", "Successes right", "Failures right"), _maps),
    ],
    "The indices of Table I themselves, since the paper's wind factors are not available.",
)
