"""Sparse linear systems with one small dense block for each bus and each pair of neighbours.

The buses are eliminated in the order of the DC model's Kron reduction, so the fill is known in advance.
"""

from typing import NamedTuple

import numpy as np

from reltoolkit.evaluators.kron import Pattern
from reltoolkit.kernels import Floats, Ints, inner_kernel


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
def solve_blocks(layout: Layout, blocks: Floats, x: Floats, size: int) -> bool:
    """Overwrite the right-hand side `x` [bus, size] with the solution. `blocks` is used up. False if it is singular."""
    n, pair = len(layout.order), 0
    for k, bus in enumerate(layout.order):
        first, stop, own = layout.first[k], layout.first[k + 1], blocks[bus]
        for c in range(size):  # Gauss-Jordan on the bus's rows, with pivoting among them
            best = c
            for r in range(c + 1, size):
                best = r if abs(own[r, c]) > abs(own[best, c]) else best
            if not abs(own[best, c]) > 1e-300:
                return False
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
    return True
