"""A small bounded dual simplex, to which rows are added as they are found violated.

    minimise c₀·x, then c₁·x, ...   subject to   0 ≤ x ≤ u   and   lowᵢ ≤ aᵢ·x ≤ highᵢ

No cost is negative, so x = 0 is optimal before the first row. The objectives are ranked, not weighted: the ratio
test looks at a later one only to break a tie. Variables 0 to n - 1 are x, and n + i is the value of row i.
"""

from typing import NamedTuple

import numpy as np

from reltoolkit.kernels import Floats, Ints, inner_kernel, kernel

OBJECTIVES = 4
FEASIBLE = 1e-9
_PIVOT = 1e-9
_TIE = 1e-10


class Tableau(NamedTuple):
    """Each basic variable, and each objective, as a linear function of the non-basic variables."""

    cost: Floats
    rows: Floats  # the aᵢ as given
    table: Floats  # the objectives' rows, then one for each basic variable
    basic: Ints
    nonbasic: Ints
    value: Floats
    low: Floats
    high: Floats
    candidate: Ints
    step: Floats
    ratio: Floats


@kernel
def new_tableau(n: int, m: int) -> Tableau:
    """Room for n variables and m rows."""
    return Tableau(
        np.empty((OBJECTIVES, n)), np.empty((m, n)), np.empty((OBJECTIVES + m, n)), np.empty(m, np.int64),
        np.empty(n, np.int64), np.empty(n + m), np.empty(n + m), np.empty(n + m), np.empty(n, np.int64),
        np.empty(n), np.empty(n),
    )  # fmt: skip


@inner_kernel
def restart(lp: Tableau, n: int) -> None:
    """Begin at x = 0 with no rows. The caller has set `cost` and `high` for the n variables."""
    for j in range(n):
        lp.nonbasic[j], lp.value[j], lp.low[j] = j, 0.0, 0.0
        for k in range(OBJECTIVES):
            lp.table[k, j] = lp.cost[k, j]


@inner_kernel
def add_row(lp: Tableau, n: int, m: int, low: float, high: float) -> None:
    """Take in ``lp.rows[m]``, which the caller has filled. One of the two limits may be infinite."""
    given, row, value = lp.rows[m], lp.table[OBJECTIVES + m], 0.0
    for j in range(n):
        value += given[j] * lp.value[j]
        row[j] = given[lp.nonbasic[j]] if lp.nonbasic[j] < n else 0.0
    for i in range(m):
        if lp.basic[i] < n:
            weight, other = given[lp.basic[i]], lp.table[OBJECTIVES + i]
            for j in range(n):
                row[j] += weight * other[j]
    lp.basic[m], lp.value[n + m], lp.low[n + m], lp.high[n + m] = n + m, value, low, high


@inner_kernel
def optimise(lp: Tableau, n: int, m: int) -> bool:
    """Pivot until every bound holds. False if that fails."""
    for _ in range(50 + 10 * m):
        leaving, worst, target = -1, FEASIBLE, 0.0
        for i in range(m):
            v = lp.basic[i]
            nearest = min(max(lp.value[v], lp.low[v]), lp.high[v])
            if abs(lp.value[v] - nearest) > worst:
                leaving, worst, target = i, abs(lp.value[v] - nearest), nearest
        if leaving < 0:
            return True
        entering = _ratio_test(lp, n, m, leaving, target)
        if entering < 0:
            return False
        _move(lp, m, entering, (target - lp.value[lp.basic[leaving]]) / lp.table[OBJECTIVES + leaving, entering])
        lp.value[lp.basic[leaving]] = target
        _exchange(lp, n, m, leaving, entering)
    return False


@inner_kernel
def _ratio_test(lp: Tableau, n: int, m: int, leaving: int, target: float) -> int:
    """The column that brings the leaving variable to `target` most cheaply, or -1.

    A cheaper column that cannot close the gap alone is flipped to its other bound on the way.
    """
    row, v = lp.table[OBJECTIVES + leaving], lp.basic[leaving]
    need = 1.0 if target > lp.value[v] else -1.0
    count = 0
    for j in range(n):
        w = lp.nonbasic[j]
        span = lp.high[w] - lp.low[w]
        direction = 1.0 if lp.value[w] == lp.low[w] else -1.0
        lp.candidate[count], lp.step[j] = j, direction * span
        count += (need * direction * row[j] > _PIVOT) & (span > 0)
    for k in range(count):
        lp.ratio[k] = need * lp.table[0, lp.candidate[k]] / row[lp.candidate[k]]
    while count:
        best = 0
        for k in range(1, count):
            gap = lp.ratio[k] - lp.ratio[best]
            if gap < -_TIE or (gap <= _TIE and _cheaper(lp.table, row, need, lp.candidate[k], lp.candidate[best])):
                best = k
        j = lp.candidate[best]
        if abs(lp.step[j] * row[j]) >= abs(target - lp.value[v]) - FEASIBLE:
            return j
        _move(lp, m, j, lp.step[j])
        w = lp.nonbasic[j]
        lp.value[w] = lp.high[w] if lp.step[j] > 0 else lp.low[w]
        count -= 1
        lp.candidate[best], lp.ratio[best] = lp.candidate[count], lp.ratio[count]
    return -1


@inner_kernel
def _cheaper(table: Floats, row: Floats, need: float, a: int, b: int) -> bool:
    """Whether column a beats column b on the later objectives."""
    product = row[a] * row[b]
    for k in range(1, OBJECTIVES):
        gap = need * product * (table[k, a] * row[b] - table[k, b] * row[a])  # the ratios' difference × product²
        if abs(gap) > _TIE * product * product:
            return gap < 0
    return abs(row[a]) > abs(row[b])


@inner_kernel
def _move(lp: Tableau, m: int, column: int, step: float) -> None:
    lp.value[lp.nonbasic[column]] += step
    for i in range(m):
        lp.value[lp.basic[i]] += lp.table[OBJECTIVES + i, column] * step


@inner_kernel
def _exchange(lp: Tableau, n: int, m: int, leaving: int, entering: int) -> None:
    row = lp.table[OBJECTIVES + leaving]
    inverse = 1 / row[entering]
    for j in range(n):
        row[j] *= -inverse
    row[entering] = inverse
    for i in range(OBJECTIVES + m):
        other = lp.table[i]
        weight = other[entering]
        if i != OBJECTIVES + leaving and abs(weight) > 1e-14:
            other[entering] = 0.0
            for j in range(n):
                other[j] += weight * row[j]
    lp.basic[leaving], lp.nonbasic[entering] = lp.nonbasic[entering], lp.basic[leaving]


@inner_kernel
def dual_bound(lp: Tableau, n: int, m: int) -> float:
    """A lower bound on c₀·x from the multipliers and the rows as given. It holds whatever rounding the tableau took."""
    reduced, bound = lp.step, 0.0
    for j in range(n):
        reduced[j] = lp.cost[0, j]
    for column in range(n):
        v = lp.nonbasic[column]
        if v >= n:
            multiplier = lp.table[0, column]
            limit = lp.low[v] if multiplier > 0 else lp.high[v]
            if np.isinf(limit):  # Then the multiplier is 0, but for rounding.
                continue
            bound += multiplier * limit
            for j in range(n):
                reduced[j] -= multiplier * lp.rows[v - n, j]
    for j in range(n):
        bound += min(reduced[j], 0.0) * lp.high[j]
    return bound
