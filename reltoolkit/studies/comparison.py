"""compare(): several methods on one study."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.interrupts import was_interrupt, watched
from reltoolkit.methods.base import Method
from reltoolkit.methods.catalogue import make_method
from reltoolkit.methods.custom import UserMethod
from reltoolkit.model.system import System, grid_of
from reltoolkit.results.estimate import are_sound
from reltoolkit.results.result import Result
from reltoolkit.studies.assessment import assess, seed_of

Entry = str | Method | UserMethod

_WARM_UP: dict[str, Any] = {"cv": None, "samples": 2, "progress": False}
_NOT_RUN = {"samples": 0, "evaluations": 0, "seconds": 0.0, "converged": False, "kind": "not run"}


def compare(
    system: System,
    methods: Iterable[Entry] | Mapping[str, Entry],
    indices: Iterable[str] = ("LOLP", "EPNS"),
    **options: Any,
) -> pd.DataFrame:
    """Run each method on the same study, and give one row for each.

    The efficiency gain is t₀σ₀² / (tσ²), eq. 14 of Wang, Guo and Wu (2013), against the first method that samples. It
    is how many times sooner a method reaches the same error. Training counts in the time and in the evaluations;
    compilation does not, because each method first has a short run that is not timed.

    Parameters
    ----------
    system : System
        From `load_system`.
    methods : names or method objects, or a dict of them by label
        A method of your own will do.
    indices : names
        The indices to show.
    **options
        The keywords of `assess`, the same for every method.

    Returns
    -------
    DataFrame
        Each index with its ``_std_error``, its ``_gain``, and its ``_evaluation_gain``, which counts evaluations in
        place of seconds; then ``samples``, ``evaluations``, ``seconds``, ``converged`` and ``kind``. The indices'
        units are in ``attrs["units"]``, and each method's notes in ``attrs["notes"]``. After Ctrl-C, the methods that
        were not reached have the kind ``"not run"``.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> methods = ["monte-carlo", "cross-entropy"]
    >>> table = rt.compare(rt.load_system("rbts"), methods, network="copperplate", samples=100_000, rng=1)
    >>> (table["LOLP_evaluation_gain"] > 100).to_dict()
    {'monte-carlo': False, 'cross-entropy': True}
    """
    labelled = _labelled(methods)
    names = [indices] if isinstance(indices, str) else list(indices)
    options["rng"] = seed_of(options.get("rng"))
    if options.get("network") is None:
        options["network"] = grid_of(system).default_network  # the same for every method

    results = _run_each(system, labelled, options)
    units = {name: e.unit for result in results.values() for name, e in result.indices.items() if name in names}
    missing = [name for name in names if name not in units]
    if missing and len(results) == len(labelled):
        first = next(iter(results.values()))
        raise InputError(f"indices: no method gave {missing[0]!r}. The first gave {', '.join(first.indices)}.")

    sampled = (result for result in results.values() if result["LOLP"].std_error > 0 and are_sound(result.indices))
    baseline = next(sampled, None)
    rows = [_row(results[label], baseline, names) if label in results else _NOT_RUN for label in labelled]
    table = pd.DataFrame(rows, index=pd.Index(list(labelled), name="method"))
    table.attrs["units"] = units
    table.attrs["notes"] = {label: result.notes for label, result in results.items()}
    return table


def _run_each(system: System, methods: dict[str, Method], options: dict[str, Any]) -> dict[str, Result]:
    """The results by label. After Ctrl-C, those that there are."""
    results: dict[str, Result] = {}
    with watched() as watch:
        try:
            for label, method in methods.items():
                assess(system, method, **(options | _WARM_UP))
                results[label] = assess(system, method, **options)
        except BaseException as error:
            if not results or not was_interrupt(error):
                raise
        watch.answered = True
    return results


def _row(result: Result, baseline: Result | None, names: list[str]) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for name in names:
        estimate = result.indices.get(name)
        row[name] = estimate.value if estimate else math.nan
        row[f"{name}_std_error"] = estimate.std_error if estimate else math.nan
        row[f"{name}_gain"] = _gain(result, baseline, name, "seconds")
        row[f"{name}_evaluation_gain"] = _gain(result, baseline, name, "evaluations")
    for effort in ("samples", "evaluations", "seconds", "converged"):
        row[effort] = getattr(result, effort)
    row["kind"] = result["LOLP"].kind
    return row


def _gain(result: Result, baseline: Result | None, name: str, effort: str) -> float:
    """t₀σ₀² / (tσ²), with the `effort` as t."""
    if baseline is None or not are_sound(result.indices):
        return math.nan
    if not all(name in each.indices and each[name].value for each in (result, baseline)):
        return math.nan
    spent = result[name].std_error ** 2 * getattr(result, effort)
    return baseline[name].std_error ** 2 * getattr(baseline, effort) / spent if spent else math.nan


def _labelled(methods: Entry | Iterable[Entry] | Mapping[str, Entry]) -> dict[str, Method]:
    if isinstance(methods, str) or not isinstance(methods, Iterable):
        methods = [methods]
    if isinstance(methods, Mapping):
        labelled = {str(label): make_method(method) for label, method in methods.items()}
    else:
        labelled, seen = {}, Counter[str]()
        for method in map(make_method, methods):
            seen[method.name] += 1
            labelled[method.name + (f" ({seen[method.name]})" if seen[method.name] > 1 else "")] = method
    if not labelled:
        raise InputError("methods: name at least one.")
    return labelled
