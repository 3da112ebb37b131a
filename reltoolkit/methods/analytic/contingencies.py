"""Lists the states up to an order or down to a probability.

1. Group the *twins*: components that the network model cannot tell apart, and that have the same outage data. It
   matters only how many of a group are out, and the probability of each such *choice* is multinomial.
2. A state is one choice from each group. Search through the groups depth first, and turn back as soon as too many
   components are out, or even the likeliest choices of the remaining groups would leave the state too unlikely.
3. The probability of the branches that were not followed is that of the states left out.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from reltoolkit.interrupts import checkpoint
from reltoolkit.kernels import Floats, Ints, kernel
from reltoolkit.methods.analytic.pieces import STEPS_A_PIECE, with_checkpoints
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
    """State i has the outages ``outage[start[i]:start[i + 1]]``."""

    start: Ints
    outage: Ints
    probability: Floats
    omitted: float  # the probability of the states left out


class _Choice(NamedTuple):
    probability: float
    counts: tuple[int, ...]  # the twins in each kind of outage: full, then derated
    full_outages: Ints  # of all the group's twins


class _Limits(NamedTuple):
    order: int
    min_probability: float
    n_states: int


class _Path(NamedTuple):
    """The search's way to the group that it is at. The first four have an entry for each group."""

    next_choice: Ints
    probability: Floats  # of the choices before the group
    order: Ints  # the outages before the group
    best_rest: Floats  # the probability of the likeliest choices from the group on
    outage: Ints


class _Progress(NamedTuple):
    group: int  # -1 when the search is over
    n_states: int
    n_outages: int
    omitted: float


def choices_of(outages: Outages, twins: Ints, probability: Floats) -> Choices:
    """Step 1, for outages of the given `probability`."""
    groups: dict[int, list[int]] = {}
    for component, twin in enumerate(twins.tolist()):
        groups.setdefault(twin, []).append(component)
    first = [0]
    choices: list[_Choice] = []
    for twin, members in groups.items():
        of_one_twin = probability[outages.first[twin] : outages.first[twin + 1]].tolist()
        choices += _choices_of_group(outages.first[members], of_one_twin)
        first.append(len(choices))

    start = np.cumsum([0, *(sum(choice.counts) for choice in with_checkpoints(choices))])
    outage = np.empty(start[-1], np.int32)
    for k, choice in enumerate(with_checkpoints(choices)):
        kinds = np.repeat(np.arange(len(choice.counts)), choice.counts)
        outage[start[k] : start[k + 1]] = choice.full_outages[: len(kinds)] + kinds  # The first twins stand for all.
    of_each_choice = np.array([choice.probability for choice in with_checkpoints(choices)])
    checkpoint()
    return Choices(np.array(first), of_each_choice, start, outage)


def _choices_of_group(full_outages: Ints, out_probabilities: list[float]) -> list[_Choice]:
    """Every way to share the twins among their kinds of outage and being up, likeliest first."""
    n_twins = len(full_outages)
    up_probability = max(1 - sum(out_probabilities), 0.0)
    possible_counts = [range(n_twins + 1) if p else [0] for p in out_probabilities]
    choices = []
    for counts in with_checkpoints(itertools.product(*possible_counts)):
        n_up = n_twins - sum(counts)
        probability = _multinomial([*counts, n_up], [*out_probabilities, up_probability])
        if probability > 0:
            choices.append(_Choice(probability, counts, full_outages))
    return sorted(choices, key=lambda choice: -choice.probability)


def _multinomial(counts: list[int], probabilities: list[float]) -> float:
    """n! Π pᵢ^nᵢ / nᵢ!, by logarithms."""
    log_terms = []
    for n, p in zip(counts, probabilities, strict=True):
        if n < 0 or (n > 0 and p == 0):
            return 0.0
        if n > 0:
            log_terms.append(n * math.log(p) - math.lgamma(n + 1))
    return math.exp(math.lgamma(sum(counts) + 1) + sum(log_terms))


def list_states(choices: Choices, order: int, floor: float, limit: int) -> Listing:
    """The states with at most `order` outages and a probability of at least `floor`. It gives up beyond `limit`."""
    limits = _Limits(order, floor, limit)
    counted = _search(choices, limits, _room_for(0, 0))
    listing = _room_for(counted.n_states, counted.n_outages)
    _search(choices, limits, listing)
    return listing._replace(omitted=counted.omitted)


def count_states(choices: Choices, order: int, floor: float, limit: int) -> int:
    """How many states `list_states` would give, or `limit` + 1 if more."""
    return _search(choices, _Limits(order, floor, limit), _room_for(0, 0)).n_states


def _room_for(n_states: int, n_outages: int) -> Listing:
    return Listing(np.zeros(n_states + 1, np.int64), np.empty(n_outages, np.int32), np.empty(n_states), 0.0)


def _search(choices: Choices, limits: _Limits, listing: Listing) -> _Progress:
    """Steps 2 and 3. The states are written into `listing`, unless it has no room."""
    n_groups = len(choices.first) - 1
    likeliest = choices.probability[choices.first[:-1]]
    path = _Path(
        next_choice=choices.first.copy(),
        probability=np.ones(n_groups + 1),
        order=np.zeros(n_groups + 1, np.int64),
        best_rest=np.append(np.cumprod(likeliest[::-1])[::-1], 1.0),
        outage=np.empty(len(choices.outage), np.int32),
    )
    progress = _Progress(group=0, n_states=0, n_outages=0, omitted=0.0)
    while progress.group >= 0 and progress.n_states <= limits.n_states:
        checkpoint()
        progress = _search_on(choices, limits, path, progress, listing)
    return progress


@kernel
def _search_on(choices: Choices, limits: _Limits, path: _Path, progress: _Progress, listing: Listing) -> _Progress:
    """Take the search one piece of work further."""
    first, probability, start, outage = choices
    group, n_states, n_outages, omitted = progress
    n_groups = len(first) - 1
    has_room = len(listing.probability) > 0
    steps = 0
    while group >= 0 and n_states <= limits.n_states and steps < STEPS_A_PIECE:
        steps += 1
        order = path.order[group]
        if group == n_groups:  # Every group has its choice, so this is a state.
            if has_room:
                for k in range(order):
                    listing.outage[n_outages + k] = path.outage[k]
                listing.start[n_states + 1] = n_outages + order
                listing.probability[n_states] = path.probability[group]
            n_states += 1
            n_outages += order
            steps += order
            group -= 1
        elif path.next_choice[group] == first[group + 1]:  # The group has no choice left, so go back.
            path.next_choice[group] = first[group]
            group -= 1
        else:
            choice = path.next_choice[group]
            path.next_choice[group] += 1
            n_out = start[choice + 1] - start[choice]
            so_far = path.probability[group] * probability[choice]
            if order + n_out > limits.order or so_far * path.best_rest[group + 1] < limits.min_probability:
                omitted += so_far
            else:
                for k in range(n_out):
                    path.outage[order + k] = outage[start[choice] + k]
                steps += n_out
                group += 1
                path.probability[group] = so_far
                path.order[group] = order + n_out
    return _Progress(group, n_states, n_outages, omitted)
