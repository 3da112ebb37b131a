"""race(): every method on one study, against the clock."""

import math
import time
from collections.abc import Iterable
from typing import Any

import pandas as pd

import reltoolkit as rt
from reltoolkit.errors import InputError, check_number
from reltoolkit.interrupts import watched
from reltoolkit.methods.catalogue import METHODS, make_method

_INDEX = "EENS"
_LONG_S = 10


def race(
    system: rt.System, methods: Iterable[str] = (), *, cv: float = 0.02, seconds: float = 0.3, **study: Any
) -> pd.DataFrame:
    """Run methods on one study against the clock, and project each one's time to a given error on EENS.

    Parameters
    ----------
    system : System
        The system to study.
    methods : names or method objects, optional
        The default is every method. One of your own will do.
    cv : float, default 0.02
        The wanted standard error, as a fraction of EENS.
    seconds : float, default 0.3
        About how long each method may sample after its training.
    **study
        Further keywords of `assess`.

    Returns
    -------
    DataFrame
        One row a method: `EENS` and its `std_error` in MWh a period, `kind`, `evaluations`, `seconds`, and
        `seconds_to_cv`. The rows are sorted by that, which is NaN for a result that has no trustworthy error.
        ``attrs["refused"]`` says why a method did not run.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> from reltoolkit.teaching import race
    >>> table = race(rt.load_system("rbts"), ["exact", "monte-carlo", "tssis"], seconds=0.05, network="copperplate")
    >>> sorted(table.index), list(table.attrs["refused"])
    (['exact', 'monte-carlo'], ['tssis'])
    """
    seconds, rows, refused = check_number("seconds", seconds), {}, {}
    options = {"cv": cv, "rng": 1, "threads": 1} | study
    with watched() as watch:
        for entry in list(methods) or [name for name in METHODS if name != "auto"]:
            method = make_method(entry)
            name = entry if isinstance(entry, str) else method.name
            try:
                rows[name] = _lap(system, method, seconds, options)
                if rows[name]["seconds"] < _LONG_S:  # The first lap also loaded the method's kernels.
                    rows[name] = _lap(system, method, seconds, options)
            except InputError as error:
                refused[name] = str(error)
            except KeyboardInterrupt:
                if not rows:
                    raise
                if name not in rows:
                    refused[name] = "The race was interrupted."
        watch.answered = True
    if not rows:
        raise InputError(f"No method can run this study. {next(iter(refused.values()))}")
    table = pd.DataFrame(rows.values(), pd.Index(rows, name="method")).sort_values("seconds_to_cv")
    table.attrs["refused"] = refused
    return table


def _lap(system: rt.System, method: Any, seconds: float, options: dict[str, Any]) -> dict[str, Any]:
    first: list[float] = []  # the time and the samples at the end of the first batch
    started = time.perf_counter()

    def watch(done: int, _: int) -> None:
        now = time.perf_counter() - started
        first[:] = first or [now, done]
        if now - first[0] >= seconds:
            raise KeyboardInterrupt

    result = rt.assess(system, method, progress=watch, **options)
    e, cv, needed = result[_INDEX], options["cv"], math.nan
    if e.kind == "exact" or (not first and e.value and e.upper is not None and e.upper - e.value <= cv * e.value):
        needed = result.seconds
    elif e.kind == "sampled" and e.cv <= 0.5:
        each = (result.seconds - first[0]) / (result.samples - first[1]) if result.samples > first[1] else 0.0
        needed = result.seconds + each * result.samples * max((e.cv / cv) ** 2 - 1, 0)
    return {_INDEX: e.value, "std_error": e.std_error, "kind": e.kind} | {
        "evaluations": result.evaluations,
        "seconds": result.seconds,
        "seconds_to_cv": needed,
    }
