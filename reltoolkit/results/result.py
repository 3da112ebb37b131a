"""Result: what a study found, and how it was run."""

import html
import json
import math
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from reltoolkit.console import printable
from reltoolkit.errors import unknown
from reltoolkit.files.writing import as_csv, write_atomically
from reltoolkit.interrupts import stoppable
from reltoolkit.reports.workbook import workbook
from reltoolkit.results.estimate import Estimate, figure
from reltoolkit.results.indices import MEANINGS
from reltoolkit.results.saving import as_json, check_destination, facts, read_json
from reltoolkit.version import __version__

TableMaker = Callable[[], pd.DataFrame]

_MODES_SHOWN, _LEAST_SHARE_SHOWN = 3, 0.01  # in a printed result


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """The indices of a study. ``result["LOLP"]`` is an Estimate.

    Attributes
    ----------
    indices : mapping of str to Estimate
        The indices by name, as ``docs/definitions.md`` defines them. Each carries its unit.
    system, method, network, load : str
        The names of what was run.
    parameters : mapping
        The method's parameters.
    lead_time : float or None
        The hours ahead, in a short-term study.
    seconds : float
        The time that the study took, by the clock.
    samples, evaluations : int
        The samples drawn, and the states put to the evaluator, including those that the state store answered.
    converged : bool
        Whether the run met its stopping rule, saw a loss of load, and is not well below an exact lower bound. Always
        true for an analytic method. A search that has converged still gives only a lower bound.
    seed : int or None
        Pass it as `rng` to repeat a sampled run.
    notes : tuple of str
        Assumptions and warnings that bear on these figures.
    diagnostics : mapping
        A method's own figures, such as the effective sample size of importance sampling.
    system_hash, version : str
        A hash of the system's tables, and the release of reltoolkit.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> result = rt.assess(rt.load_system("rbts"), "exact")
    >>> round(result["LOLE"].value, 3), result["LOLE"].unit
    (1.092, 'h/8736 h')
    >>> round(float(result.by_bus["EENS"].sum()), 2)
    9.86
    """

    indices: Mapping[str, Estimate]
    system: str
    method: str
    network: str
    load: str
    samples: int
    evaluations: int
    seconds: float
    converged: bool
    seed: int | None = None
    lead_time: float | None = None
    parameters: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    diagnostics: Mapping[str, float] = field(default_factory=dict)
    system_hash: str = ""
    version: str = __version__
    _tables: Mapping[str, TableMaker] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Estimate:
        if name not in self.indices:
            raise KeyError(" ".join([f"This result has no {name}, only {', '.join(self.indices)}.", *self.notes]))
        return self.indices[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.indices)

    @property
    def tables(self) -> tuple[str, ...]:
        """The names of the further tables that the method gives."""
        return tuple(self._tables)

    @stoppable
    def table(self, name: str) -> pd.DataFrame:
        """One of the further tables that the method gives.

        Parameters
        ----------
        name : str
            One of `tables`.

        Returns
        -------
        DataFrame
            An index has the same unit in a table as in `indices`.

        Examples
        --------
        >>> import reltoolkit as rt
        >>> result = rt.assess(rt.load_system("rbts"), "exact")
        >>> int(result.table("by_month")["LOLE"].idxmax())
        12
        """
        if name not in self._tables:
            raise unknown(f"table of {self.method}", name, self._tables)
        return self._tables[name]()

    @property
    def by_bus(self) -> pd.DataFrame:
        """The indices of each bus that has load, each with its standard error. ``attrs["units"]`` has the units."""
        return self._attribute("by_bus")

    @property
    def history(self) -> pd.DataFrame:
        """The estimates and their standard errors as the samples grew, in the units of `indices`."""
        return self._attribute("history")

    @property
    def ranking(self) -> pd.DataFrame:
        """For each component, the fraction of EENS that would go if it never failed. These shares overlap."""
        return self._attribute("ranking")

    def _attribute(self, name: str) -> pd.DataFrame:
        if name not in self._tables:
            raise AttributeError(f"This result of {self.method} has no {name}. Its tables: {', '.join(self._tables)}.")
        return self.table(name)

    def to_frame(self) -> pd.DataFrame:
        """The indices as a table.

        Returns
        -------
        DataFrame
            One row an index, with `value`, `std_error`, `unit` and `kind`. `lower` and `upper` are the 95% interval, or
            the method's bounds.

        Examples
        --------
        >>> import reltoolkit as rt
        >>> result = rt.assess(rt.load_system("rbts"), "exact")
        >>> result.to_frame().loc[["LOLE", "EENS"], ["value", "unit", "kind"]].round(2)
               value        unit   kind
        index
        LOLE    1.09    h/8736 h  exact
        EENS    9.86  MWh/8736 h  exact
        """
        rows = [(e.value, e.std_error, e.unit, e.kind, *e.confidence_interval()) for e in self.indices.values()]
        columns = ["value", "std_error", "unit", "kind", "lower", "upper"]
        return pd.DataFrame(rows, index=pd.Index(list(self.indices), name="index"), columns=columns)

    def to_json(self) -> str:
        """The indices and the effort, as ``reltoolkit assess --json`` prints them.

        Returns
        -------
        str
            JSON, in which each index has its unit. An undefined number is null.

        Examples
        --------
        >>> import reltoolkit as rt
        >>> import json
        >>> result = rt.assess(rt.load_system("rbts"), "exact")
        >>> round(json.loads(result.to_json())["indices"]["LOLE"]["value"], 3)
        1.092
        """
        indices = {}
        for name, e in self.indices.items():
            indices[name] = {"value": finite(e.value), "std_error": finite(e.std_error), "unit": e.unit}
            if e.kind not in ("exact", "sampled"):
                indices[name] |= {"kind": e.kind, "lower": finite(e.lower), "upper": finite(e.upper)}
        effort = {name: getattr(self, name) for name in ("samples", "evaluations", "seconds", "converged")}
        return json.dumps({"indices": indices, **effort}, allow_nan=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result to a file.

        Parameters
        ----------
        path : path
            Its ending gives the format: ``.json`` for `load_result`, an ``.xlsx`` workbook, an ``.html`` report, or the
            indices as ``.csv``.

        Examples
        --------
        >>> import reltoolkit as rt
        >>> import tempfile
        >>> result = rt.assess(rt.load_system("rbts"), "exact")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     result.save(f"{folder}/study.json")
        ...     saved = rt.load_result(f"{folder}/study.json")
        >>> saved["LOLE"] == result["LOLE"]
        True
        """
        destination = check_destination(path)
        write_atomically(destination, self._content(destination.suffix.lower()))

    def _content(self, ending: str) -> bytes:
        if ending == ".csv":
            return as_csv(self.to_frame().reset_index())
        tables = {name: self.table(name) for name in self.tables}
        if ending == ".json":
            return as_json(vars(self), tables)
        if ending == ".xlsx":
            return workbook(self.to_frame(), tables, facts(vars(self)))
        from reltoolkit.reports.page import page  # It loads matplotlib, which takes a second.

        return page(self.system, self._repr_html_(), self.to_frame(), tables, facts(vars(self))).encode()

    def _title(self) -> str:
        lead = "" if self.lead_time is None else f", lead time {self.lead_time:g} h"
        return f"{self.system}: {self.method}, {self.network} network, {self.load} load{lead}"

    def _effort(self) -> str:
        parts = [f"{self.samples:,} samples"] if self.samples else []
        parts += [f"{self.evaluations:,} evaluations"] if self.evaluations else []
        parts += [f"{self.seconds:.3f} seconds"] + ([] if self.seed is None else [f"seed {self.seed}"])
        return ", ".join(parts + ([] if self.converged else ["NOT CONVERGED"]))

    def _rows(self) -> list[tuple[str, str, str, str]]:
        return [(name, figure(e), e.unit, MEANINGS.get(name, "")) for name, e in self.indices.items()]

    def _leading_modes(self) -> list[tuple[str, str, str]]:
        """The shares of EENS and of LOLP, and the description, of the few modes that matter most."""
        if "modes" not in self._tables:
            return []
        modes = self.table("modes")
        importance = modes[["LOLP_share", "EENS_share"]].max(axis=1).nlargest(_MODES_SHOWN)
        leading = modes.loc[importance[importance >= _LEAST_SHARE_SHOWN].index.sort_values()]
        return [(f"{row.EENS_share:.0%}", f"{row.LOLP_share:.0%}", row.description) for row in leading.itertuples()]

    def __repr__(self) -> str:
        rows = [tuple(map(printable, row)) for row in self._rows()]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        if modes := self._leading_modes():
            lines.append("How it fails, with the shares of EENS and LOLP:")
            lines += [f"  {eens:>4}  {lolp:>4}  {description}" for eens, lolp, description in modes]
        notes = [f"Note: {note}" for note in self.notes]
        return printable("\n".join([self._title(), *lines, self._effort(), *notes]))

    def _repr_html_(self) -> str:
        def cells(tag: str, texts: tuple[str, ...]) -> str:
            return (
                "<tr>"
                + "".join(f'<{tag} style="text-align:left;padding:0 .6em">{html.escape(t)}</{tag}>' for t in texts)
                + "</tr>"
            )

        modes = "".join(cells("td", row) for row in self._leading_modes())
        if modes:
            heads = cells("th", ("EENS", "LOLP", "How it fails"))
            modes = f'<table style="margin-top:1em"><thead>{heads}</thead><tbody>{modes}</tbody></table>'
        return (
            f"<div><p><b>{html.escape(self._title())}</b></p><table>"
            f"<thead>{cells('th', ('Index', 'Value ± standard error' if self.samples else 'Value', 'Unit', 'Meaning'))}"
            f"</thead><tbody>{''.join(cells('td', row) for row in self._rows())}</tbody></table>{modes}"
            f"<p><small>{'<br>'.join(map(html.escape, [self._effort(), *self.notes]))}</small></p></div>"
        )


def load_result(path: str | os.PathLike[str]) -> Result:
    """Read a result that was saved as JSON.

    Parameters
    ----------
    path : path
        A ``.json`` file from `Result.save`.

    Returns
    -------
    Result
        With all its tables.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> import tempfile
    >>> result = rt.assess(rt.load_system("rbts"), "exact")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     result.save(f"{folder}/study.json")
    ...     saved = rt.load_result(f"{folder}/study.json")
    >>> saved["LOLE"] == result["LOLE"]
    True
    """
    return Result(**read_json(path))


def finite(number: float | None) -> float | None:
    """JSON has no NaN and no infinity."""
    return number if number is not None and math.isfinite(number) else None
