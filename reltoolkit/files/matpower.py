"""MATPOWER case files and PYPOWER case dicts. A file is parsed, never run."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.files.cells import read_text
from reltoolkit.files.outages import Outages, with_outages
from reltoolkit.model.record import Record

_STATEMENT = re.compile(
    r"\s*(?:function\b[^\n]*|end\b|return\b|\w+\.([\w.]+)\s*=\s*(\[[^\]]*\]|\{[^}]*\}|[^;\n\[{]*))[ \t]*;?"
)
_COMMENT_OR_TEXT = re.compile(r"(?ms)^\s*%\{\s*$.*?^\s*%\}\s*$|(?<![\w\])}])'[^'\n]*'|[%#][^\n]*|\.\.\.[^\n]*\n")
_WIDTHS = {"bus": 13, "gen": 10, "branch": 11}


def read_matpower(path: Path) -> dict[str, Any]:
    """The case's matrices. Any statement but a plain assignment is refused, since it may change them."""

    def blanked(match: re.Match[str]) -> str:
        return "''" if match[0][0] == "'" else " " if match[0].startswith("...") else "\n" * match[0].count("\n")

    text = _COMMENT_OR_TEXT.sub(blanked, read_text(path, str(path), "latin-1")).rstrip()
    case: dict[str, Any] = {}
    at = 0
    while at < len(text):
        match = _STATEMENT.match(text, at)
        if not match or match[1] in case:
            code = text[at:].lstrip()
            line = text[: len(text) - len(code)].count("\n") + 1
            raise InputError(
                f"{path}, near line {line}: {code.splitlines()[0][:60]!r} is code, which may change the data and is "
                "never run. Save the case as plain numbers, with MATPOWER's savecase."
            )
        if match[1] in (*_WIDTHS, "baseMVA", "dcline"):
            rows = [row.replace(",", " ").split() for row in re.split(r"[;\n]", match[2].strip("[]")) if row.strip()]
            if len({len(row) for row in rows}) > 1:
                raise InputError(f"{path}: the rows of mpc.{match[1]} differ in length.")
            case[match[1]] = np.array([[_value(path, match[1], token) for token in row] for row in rows])
        at = match.end()
    return case


def _value(path: Path, field: str, token: str) -> float:
    top, _, bottom = token.partition("/")
    try:
        return float(top) / float(bottom or 1)
    except (ValueError, ZeroDivisionError):
        raise InputError(f"{path}: {token!r} in mpc.{field} is an expression. Write it as a number.") from None


def case_tables(case: Any, name: str, outages: Outages, record: Record) -> dict[str, pd.DataFrame]:
    """Units are named G1, G2, ... and branches L1, L2, ... by their rows in the case."""
    (bus, gen, branch), base = _matrices(case, name)
    units = pd.DataFrame({"name": [f"G{k + 1}" for k in range(len(gen))], "bus": gen[:, 0], "capacity_mw": gen[:, 8]})
    units[["qmax_mvar", "qmin_mvar"]] = np.clip(gen[:, 3:5], -99999, 99999)
    lines = {"name": [f"L{k + 1}" for k in range(len(branch))], "from_bus": branch[:, 0], "to_bus": branch[:, 1]}
    branches = pd.DataFrame(lines).assign(
        r_pu=branch[:, 2] * (100 / base),
        x_pu=branch[:, 3] * (100 / base),
        b_pu=branch[:, 4] * (base / 100),
        rating_mva=np.where(branch[:, 5] == 0, np.inf, branch[:, 5]),
        tap_ratio=np.where(branch[:, 8] == 0, np.nan, branch[:, 8]),
    )
    buses = pd.DataFrame(
        bus[:, [0, 2, 3, 5, 12, 11]],
        columns=["bus", "peak_load_mw", "peak_load_mvar", "shunt_mvar", "vmin_pu", "vmax_pu"],
    )
    isolated = bus[bus[:, 1] == 4, 0]
    running = (gen[:, 7] > 0) & ~np.isin(gen[:, 0], isolated)
    closed, kept = (branch[:, 10] > 0) & ~np.isin(branch[:, :2], isolated).any(axis=1), bus[:, 1] != 4
    dc_lines = np.atleast_2d(case.get("dcline", []))
    for count, what in [
        ((~kept).sum(), "isolated buses were left out"),
        ((~running).sum(), f"units that are switched off, with {gen[~running, 8].sum():g} MW, were left out"),
        ((~closed).sum(), "branches that are switched off were left out"),
        ((gen[running, 9] > 0).sum(), "minimum outputs were taken as zero"),
        ((gen[running, 9] < 0).sum(), "dispatchable loads (a negative minimum output) were left out"),
        ((bus[kept, 2] < 0).sum(), "negative loads became units that never fail, named N and the bus"),
        ((bus[kept, 4] != 0).sum(), f"shunt conductances, of {bus[kept, 4].sum():g} MW, were left out"),
        ((branch[closed, 9] != 0).sum(), "phase shifts were taken as zero"),
        (len(dc_lines) if dc_lines.size else 0, "DC lines were left out"),
    ]:
        if count:
            record.note(f"{name}: {count} {what}.")

    in_service = {"units": units[running], "branches": branches[closed]}
    units, branches = with_outages(name, in_service, outages, record, [*units["name"], *branches["name"]]).values()
    buses, sources = buses[kept], buses[kept].query("peak_load_mw < 0")
    firm = {
        "name": [f"N{b:.0f}" for b in sources["bus"]],
        "bus": sources["bus"],
        "capacity_mw": -sources["peak_load_mw"],
    }
    units = pd.concat([units, pd.DataFrame(firm).assign(forced_outage_rate=0.0)]) if len(sources) else units
    tables = {
        "units": units,
        "buses": buses.assign(peak_load_mw=buses["peak_load_mw"].clip(lower=0)),
        "branches": branches,
    }
    for (kind, table), matrix in zip(tables.items(), ("gen", "bus", "branch"), strict=True):
        tables[kind] = table.set_axis(table.index + 1)
        tables[kind].attrs["source"] = f"{name}, mpc.{matrix}"
    return tables


def _matrices(case: Mapping[str, Any], name: str) -> tuple[list[np.ndarray], float]:
    try:
        matrices, base = [np.array(case[field], float) for field in _WIDTHS], float(np.squeeze(case["baseMVA"]))
    except (KeyError, ValueError, TypeError) as error:
        raise InputError(f"{name}: a case needs numbers in baseMVA, bus, gen and branch ({error!r}).") from None
    for matrix, (field, width) in zip(matrices, _WIDTHS.items(), strict=True):
        if matrix.ndim != 2 or matrix.shape[1] < width or np.isnan(matrix[:, :width]).any() or not base > 0:
            raise InputError(f"{name}: mpc.{field} needs rows of at least {width} numbers, and a baseMVA above 0.")
    return matrices, base
