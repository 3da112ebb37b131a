"""compare(): several methods on one study."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.methods.base import Method
from reltoolkit.methods.catalogue import make_method
from reltoolkit.model.system import System, grid_of
from reltoolkit.studies.assessment import assess, seed_of

_WARM_UP: dict[str, Any] = {"cv": None, "samples": 2, "progress": False}


def compare(
    system: System,
    methods: Iterable[str | Method] | Mapping[str, str | Method],
    indices: Iterable[str] = ("LOLP", "EPNS"),
    **options: Any,
) -> pd.DataFrame:
    """Run each method on the same study, and give one row for each.

    The efficiency gain is t₀σ₀² / (tσ²), eq. 14 of Wang, Guo and Wu (2013), against the first method that samples. It
    is how many times sooner a method reaches the same error. Training counts in the time and in the evaluations;
    compilation does not, because each method first has a short run that is not timed.

    Parameters
    ----------
    methods : names or method objects, or a dict of them by label
    indices : names
        The indices to show.
    **options
        The keywords of `assess`, the same for every method.

    Returns
    -------
    DataFrame
        Each index with its ``_std_error``, its ``_gain``, and its ``_evaluation_gain``, which counts evaluations in
        place of seconds; then ``samples``, ``evaluations``, ``seconds``, ``converged`` and ``kind``.
    """
    labelled = _labelled([methods] if isinstance(methods, str | Method) else methods)
    names, options = (
        [indices] if isinstance(indices, str) else list(indices),
        options | {"rng": seed_of(options.get("rng"))},
    )
    if options.get("network") is None:
        options["network"] = grid_of(system).default_network  # the same for every method
    results = {}
    for label, method in labelled.items():
        assess(system, method, **(options | _WARM_UP))
        results[label] = assess(system, method, **options)

    rows = {}
    baseline = next((result for result in results.values() if result["LOLP"].std_error > 0), None)
    for label, result in results.items():
        row: dict[str, Any] = {}
        for name in names:
            if not any(name in other.indices for other in results.values()):
                raise InputError(f"indices: no method gave {name!r}. The first gave {', '.join(result.indices)}.")
            e, base = result.indices.get(name), baseline.indices.get(name) if baseline else None
            row[name], row[f"{name}_std_error"] = (e.value, e.std_error) if e else (math.nan, math.nan)
            for column, cost in (("gain", "seconds"), ("evaluation_gain", "evaluations")):
                spent = e.std_error**2 * getattr(result, cost) if e and e.value and base and base.value else 0.0
                row[f"{name}_{column}"] = (
                    base.std_error**2 * getattr(baseline, cost) / spent if base and spent else math.nan
                )
        effort = {name: getattr(result, name) for name in ("samples", "evaluations", "seconds", "converged")}
        rows[label] = row | effort | {"kind": result["LOLP"].kind}
    table = pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name="method"))
    table.attrs["units"] = {
        name: e.unit for result in results.values() for name, e in result.indices.items() if name in names
    }
    return table


def _labelled(methods: Iterable[str | Method] | Mapping[str, str | Method]) -> dict[str, Method]:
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
