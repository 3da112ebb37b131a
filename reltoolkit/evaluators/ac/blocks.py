"""Sparse linear systems with one small dense block for each bus and each pair of neighbours.

The buses are eliminated in the order of the DC model's Kron reduction, so the fill is known in advance.
"""

from typing import NamedTuple

import numpy as np

from reltoolkit.evaluators.kron import Pattern
from reltoolkit.kernels import Floats, Ints, inner_kernel

SINGULAR = -1
_TINY = 1e-30  # stands in for a pivot of 0


class Layout(NamedTuple):
    """Block b < n is bus b's own. Edge e has the blocks n + 2e, in its early bus's rows, and n + 2e + 1."""

    order: Ints
    first: Ints
    late: Ints
    target: Ints  # for each ordered pair of one bus's edges, in turn, the block between their far ends
    of_end: Ints  # for each branch end, the block in its bus's rows and the far bus's columns


def layout_of(pattern: Pattern) -> Layout:
    n, late = len(pattern.order), pattern.late.tolist()
    block = {(bus, bus): bus for bus in range(n)}
    for e, (a, b) in enumerate(zip(pattern.early.tolist(), late, strict=True)):
        block[a, b], block[b, a] = n + 2 * e, n + 2 * e + 1
    stars = [late[a:b] for a, b in zip(pattern.first[:-1], pattern.first[1:], strict=True)]
    ends = zip(pattern.from_bus.tolist(), pattern.to_bus.tolist(), strict=True)
    target = [block[a, b] for star in stars for a in star for b in star]
    of_end = [block[pair] for a, b in ends for pair in ((a, b), (b, a))]
    return Layout._make(np.array(x, np.int64) for x in (pattern.order, pattern.first, late, target, of_end))


@inner_kernel
def solve_blocks(layout: Layout, blocks: Floats, x: Floats, size: int) -> int:
    """Overwrite the right-hand side `x` [bus, size] with the solution. `blocks` is used up.

    Returns SINGULAR, or else the number of negative eigenvalues, if the system is symmetric and of size 4.
    """
    n, pair, n_negative = len(layout.order), 0, 0
    for k, bus in enumerate(layout.order):
        first, stop, own = layout.first[k], layout.first[k + 1], blocks[bus]
        if size == 4:
            n_negative += _negative_eigenvalues(own)
        for c in range(size):  # Gauss-Jordan on the bus's rows, with pivoting among them
            best = c
            for r in range(c + 1, size):
                best = r if abs(own[r, c]) > abs(own[best, c]) else best
            if not abs(own[best, c]) > 1e-300:
                return SINGULAR
            if best != c:
                x[bus, c], x[bus, best] = x[bus, best], x[bus, c]
                for e in range(first - 1, stop):
                    block = bus if e < first else n + 2 * e
                    for j in range(size):
                        blocks[block, c, j], blocks[block, best, j] = blocks[block, best, j], blocks[block, c, j]
            inverse = 1 / own[c, c]
            for r in range(size):
                weight = own[r, c] * inverse
                if r != c and weight != 0:
                    x[bus, r] -= weight * x[bus, c]
                    for e in range(first - 1, stop):
                        block = bus if e < first else n + 2 * e
                        for j in range(size):
                            blocks[block, r, j] -= weight * blocks[block, c, j]
        for r in range(size):
            inverse = 1 / own[r, r]
            x[bus, r] *= inverse
            for e in range(first, stop):
                for j in range(size):
                    blocks[n + 2 * e, r, j] *= inverse
        for e in range(first, stop):
            below = blocks[n + 2 * e + 1]
            for r in range(size):
                for c in range(size):
                    x[layout.late[e], r] -= below[r, c] * x[bus, c]
            for other in range(first, stop):
                target, right = blocks[layout.target[pair]], blocks[n + 2 * other]
                pair += 1
                for r in range(size):
                    for c in range(size):
                        for j in range(size):
                            target[r, j] -= below[r, c] * right[c, j]
    for k in range(n - 1, -1, -1):
        for e in range(layout.first[k], layout.first[k + 1]):
            for r in range(size):
                for c in range(size):
                    x[layout.order[k], r] -= blocks[n + 2 * e, r, c] * x[layout.late[e], c]
    return n_negative


@inner_kernel
def _negative_eigenvalues(a: Floats) -> int:
    """Of a symmetric 4 × 4 block. By Sylvester's law of inertia, they are as many as its negative pivots."""
    by_first = 1 / (a[0, 0] or _TINY)
    b11 = a[1, 1] - a[1, 0] * a[0, 1] * by_first
    b12 = a[1, 2] - a[1, 0] * a[0, 2] * by_first
    b13 = a[1, 3] - a[1, 0] * a[0, 3] * by_first
    by_second = 1 / (b11 or _TINY)
    c22 = a[2, 2] - a[2, 0] * a[0, 2] * by_first - b12 * b12 * by_second
    c23 = a[2, 3] - a[2, 0] * a[0, 3] * by_first - b12 * b13 * by_second
    c33 = a[3, 3] - a[3, 0] * a[0, 3] * by_first - b13 * b13 * by_second
    d33 = c33 - c23 * c23 / (c22 or _TINY)
    return int(a[0, 0] < 0) + int(b11 < 0) + int(c22 < 0) + int(d33 < 0)
