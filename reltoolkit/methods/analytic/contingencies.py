"""Lists the states up to an order or down to a probability. Twins are counted, not told apart."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from reltoolkit.kernels import Floats, Ints, kernel
from reltoolkit.model.grid import Outages


class Choices(NamedTuple):
    """The states of each group of twins, likeliest first: group g owns ``first[g]:first[g + 1]``.

    Choice k has the outages ``outage[start[k]:start[k + 1]]``, and stands for all their rearrangements.
    """

    first: Ints
    probability: Floats
    start: Ints
    outage: Ints


class Listing(NamedTuple):
    start: Ints
    outage: Ints
    probability: Floats
    omitted: float  # the probability of the states left out


def choices_of(outages: Outages, twins: Ints, probability: Floats) -> Choices:
    """Each group's multinomial distribution, for outages of the given `probability`."""
    groups: dict[int, list[int]] = {}
    for component, twin in enumerate(twins.tolist()):
        groups.setdefault(twin, []).append(component)
    sizes, listed = [0], []
    for twin, members in groups.items():
        chances = probability[outages.first[twin] : outages.first[twin + 1]].tolist()
        options = []
        for counts in itertools.product(*(range(len(members) + 1 if p else 1) for p in chances)):
            chance = _multinomial([*counts, len(members) - sum(counts)], [*chances, max(1 - sum(chances), 0.0)])
            if chance > 0:
                kinds = np.repeat(np.arange(len(counts)), counts)
                options.append((chance, outages.first[members[: len(kinds)]] + kinds))
        listed += sorted(options, key=lambda option: -option[0])
        sizes.append(len(listed))
    return Choices(
        np.array(sizes),
        np.array([chance for chance, _ in listed]),
        np.cumsum([0, *(len(out) for _, out in listed)]),
        np.concatenate([out for _, out in listed]).astype(np.int32),
    )


def _multinomial(counts: list[int], chances: list[float]) -> float:
    if any(count < 0 or (count and not chance) for count, chance in zip(counts, chances, strict=True)):
        return 0.0
    terms = (n * math.log(p) - math.lgamma(n + 1) for n, p in zip(counts, chances, strict=True) if n)
    return math.exp(math.lgamma(sum(counts) + 1) + sum(terms))


def count_states(choices: Choices, order: int, floor: float, limit: int) -> int:
    """How many states `list_states` would give, or `limit` + 1 if more."""
    return _walk(*choices, order, floor, limit, -1)[0]


def list_states(choices: Choices, order: int, floor: float, limit: int) -> Listing:
    """The states with at most `order` outages and a probability of at least `floor`; at most `limit` of them."""
    n, n_outages, *_ = _walk(*choices, order, floor, limit, -1)
    return Listing(*_walk(*choices, order, floor, n, n_outages)[2:])


@kernel
def _walk(
    first: Ints, chance: Floats, start: Ints, outage: Ints, order: int, floor: float, limit: int, room: int
) -> tuple[int, int, Ints, Ints, Floats, float]:
    """Depth-first search through the groups. With a negative `room` for outages it only counts."""
    n_groups, keep = len(first) - 1, room >= 0
    best_rest = np.ones(n_groups + 1)
    for g in range(n_groups - 1, -1, -1):
        best_rest[g] = best_rest[g + 1] * chance[first[g]]
    starts, listed = np.zeros(limit + 1 if keep else 1, np.int64), np.empty(max(room, 0), np.int32)
    probability = np.empty(limit if keep else 0)
    choice, so_far, n_out = first.copy(), np.ones(n_groups + 1), np.zeros(n_groups + 1, np.int64)
    path = np.empty(len(outage), np.int32)
    g = n = n_listed = 0
    omitted = 0.0
    while g >= 0 and n <= limit:
        if g == n_groups:
            if keep:
                for k in range(n_out[g]):
                    listed[n_listed + k] = path[k]
                starts[n + 1], probability[n] = n_listed + n_out[g], so_far[g]
            n, n_listed, g = n + 1, n_listed + n_out[g], g - 1
        elif choice[g] == first[g + 1]:
            choice[g] = first[g]
            g -= 1
        else:
            c = choice[g]
            choice[g] += 1
            so_far[g + 1], n_out[g + 1] = so_far[g] * chance[c], n_out[g] + start[c + 1] - start[c]
            if n_out[g + 1] > order or so_far[g + 1] * best_rest[g + 1] < floor:
                omitted += so_far[g + 1]
            else:
                for k in range(start[c + 1] - start[c]):
                    path[n_out[g] + k] = outage[start[c] + k]
                g += 1
    return n, n_listed, starts, listed, probability, omitted
