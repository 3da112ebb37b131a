"""A MATPOWER case with its columns named and checked, and an account of what it holds that is not used."""

from collections.abc import Mapping, Sized
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.model.record import Record, listed

REQUIRED = ("baseMVA", "bus", "gen", "branch")

# MATPOWER's names for the columns of format 2. Format 1 has the first _LEAST_COLUMNS. A solution may follow in either.
_COLUMNS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN "
    "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX",
}
_LEAST_COLUMNS = {"bus": 13, "gen": 10, "branch": 11}
_SOLUTION_COLUMNS = {"bus": 4, "gen": 4, "branch": 8}
_NEEDED = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS VMAX VMIN",
    "gen": "GEN_BUS QMAX QMIN GEN_STATUS PMAX PMIN",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A TAP SHIFT BR_STATUS",
}

_HARMLESS_COLUMNS = {
    "emergency ratings": "RATE_B RATE_C",
    "ramp rates": "RAMP_AGC RAMP_10 RAMP_30 RAMP_Q",
    "the operating point": "VM VA PG QG VG APF",
    "kV and machine bases": "BASE_KV MBASE",
    "areas": "BUS_AREA ZONE",
}
_HARMLESS_FIELDS = {
    "costs": "gencost dclinecost N Cw H fparm",
    "areas": "areas",
    "unit types": "gentype genfuel",
    "the operating point": "success et iterations f x mu var lin nle nli nln qdc cost raw om order internal",
}
_WEIGHTY_FIELDS = {
    "storage": "storage",
    "reserves": "reserves",
    "interface limits": "if",
    "soft limits": "softlims",
    "added constraints": "A l u z0 zl zu user_constraints userfcn",
}


class Case(NamedTuple):
    """Rows are numbered from 0. A column that the case lacks is 0."""

    name: str
    base_mva: float
    bus: pd.DataFrame
    gen: pd.DataFrame
    branch: pd.DataFrame


def checked_case(fields: Mapping[str, Any], name: str) -> Case:
    if missing := [field for field in REQUIRED if field not in fields]:
        raise InputError(
            f"{name}: a case needs numbers in baseMVA, bus, gen and branch, and this lacks {listed(missing)}. "
            "Save a whole case, with MATPOWER's savecase('whole.m', mpc)."
        )
    base = _numbers(fields, "baseMVA", name)
    if base.size != 1 or not 0 < base.item() < np.inf:
        raise InputError(f"{name}: a case needs a baseMVA above 0. Write one number, as in mpc.baseMVA = 100;")
    matrices = {field: _numbers(fields, field, name) for field in _COLUMNS}
    is_format_1 = _is_format_1(fields.get("version"), matrices)
    frames = [_named(matrix, field, name, is_format_1) for field, matrix in matrices.items()]
    return Case(name, base.item(), *frames)


def record_unused(fields: Mapping[str, Any], case: Case, record: Record) -> None:
    """Whole fields and columns: one line for those that may matter, and one for the rest."""
    columns = {column: frame[column] for frame in (case.bus, case.gen, case.branch) for column in frame}
    harmless = [what for what, names in _HARMLESS_COLUMNS.items() if any(columns[x].any() for x in names.split())]
    weighty = []
    for field, value in fields.items():
        if field in (*REQUIRED, "version", "dcline") or _is_empty(value):
            continue
        if what := _meaning(field, _WEIGHTY_FIELDS):
            weighty.append(what)
        elif what := _meaning(field, _HARMLESS_FIELDS):
            harmless.append(what)
        elif str(field).endswith(("name", "names")):
            harmless.append("names")
        elif isinstance(value, str):
            harmless.append(f"mpc.{field}")
        else:
            weighty.append(f"mpc.{field}")
    for field, names in _COLUMNS.items():
        known = len(names.split()) + _SOLUTION_COLUMNS[field]
        if np.nan_to_num(_numbers(fields, field, case.name)[:, known:]).any():
            weighty.append(f"mpc.{field} after column {known}")
    if weighty:
        record.note(f"{case.name}: left out, though it may matter: {listed(dict.fromkeys(weighty))}.")
    if harmless:
        record.mention(f"{case.name}: not used: {listed(dict.fromkeys(harmless))}.")


def _numbers(fields: Mapping[str, Any], field: str, name: str) -> np.ndarray:
    """pandapower may write real numbers with a complex type."""
    try:
        matrix = np.array(fields[field], complex, ndmin=2)
    except (ValueError, TypeError):
        matrix = None
    if matrix is None or matrix.ndim > 2 or np.nan_to_num(matrix.imag).any():
        raise InputError(f"{name}: a case needs numbers in {field}. Write it as a matrix of real numbers.")
    return matrix.real


def _is_format_1(version: object, matrices: Mapping[str, np.ndarray]) -> bool:
    """Without a version the widths tell, as in MATPOWER. Format 1 never has 13 columns for a branch."""
    if stated := [digit for digit in str(version) if digit in "12"]:
        return stated[0] == "1"
    return matrices["gen"].shape[1] < 21 and matrices["branch"].shape[1] != 13


def _named(matrix: np.ndarray, field: str, name: str, is_format_1: bool) -> pd.DataFrame:
    names = _COLUMNS[field].split()
    least = _LEAST_COLUMNS[field]
    if matrix.shape[1] < least or not len(matrix):
        raise InputError(f"{name}: mpc.{field} needs rows of at least {least} numbers. Give {' '.join(names[:least])}.")
    width = least if is_format_1 else min(len(names), matrix.shape[1])
    frame = pd.DataFrame(matrix[:, :width], columns=names[:width])
    for column in _NEEDED[field].split():
        if (blank := frame[column].isna()).any():
            raise InputError(
                f"{name}, mpc.{field}, row {listed(frame.index[blank] + 1)}: column {names.index(column) + 1} "
                f"({column}) is NaN. Write a number there."
            )
    return frame.reindex(columns=names).fillna(0.0)


def _meaning(field: str, meanings: Mapping[str, str]) -> str | None:
    return next((what for what, fields in meanings.items() if field in fields.split()), None)


def _is_empty(value: object) -> bool:
    if shape := getattr(value, "shape", None):
        return 0 in shape
    return value is None or (isinstance(value, Sized) and shape is None and not len(value))
