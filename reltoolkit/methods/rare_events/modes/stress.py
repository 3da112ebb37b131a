"""Made-up hard states, among which the search looks for ways to fail. They need not be likely, only varied."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import chain, combinations

import numpy as np

from reltoolkit.evaluators.kron import distribution_factors, factorise, new_factors, pattern_of
from reltoolkit.interrupts import checkpoint
from reltoolkit.kernels import Bools, Floats, Ints
from reltoolkit.methods.base import Problem
from reltoolkit.methods.drawing import draw_states
from reltoolkit.methods.rare_events.modes.certificates import NO_OUTAGE, Certifier, Mode
from reltoolkit.methods.rare_events.modes.crowds import raised
from reltoolkit.methods.rare_events.modes.mixture import combined, listed, with_only
from reltoolkit.methods.rare_events.modes.towns import MOST_FEEDERS, find_towns, leading_into
from reltoolkit.model.grid import Grid
from reltoolkit.model.states import States

_FEW_TIES = 4  # A region with no more is stressed with every set of them out.
_MOST_STRANDING = 4  # ties out at once
_COUPLED = 0.05  # of a branch's flow. One that takes over less is seldom the other's last straw.
_PAIRS_TIMES_BUSES = 30_000_000  # A state takes time by the bus, and this many take a few seconds.
_FEW_PAIRS = 1000
_OFTEN = 0.1  # Branches that are out less often are left out of the background, which saves paring them off again.
_MOST_UNITS_BLINDLY = 6
_BRANCHES_BLINDLY = (0.5, 0.35, 0.15)  # the shares of the blind states with none, one and two
_ANY_HOUR = 0.2  # of the blind states. A low load can overload a loop too.


class Stress:
    """Each kind of stress is laid over a natural state, since a large fleet always has many units out."""

    def __init__(self, problem: Problem, certifier: Certifier, probability: Floats, rng: np.random.Generator) -> None:
        self._problem = problem
        self._certifier = certifier
        self._probability = probability
        self._rng = rng
        grid, outages = problem.grid, problem.grid.outages
        self.of_network = np.flatnonzero((outages.branches[:, 0] >= 0) & (probability > 0))
        self._of_units = np.flatnonzero((outages.component < grid.n_units) & (probability > 0))
        self._bus_of_outage = grid.unit_bus[outages.component[self._of_units]]
        self._background = np.where((outages.branches[:, 0] < 0) | (probability > _OFTEN), probability, 0.0)
        everywhere = np.ones((1, len(grid.buses)), bool)
        self.hardest_hours = np.unique([*self._worst_hours(everywhere)[0], *self._worst_hours_of_maintenance()])
        self.hard_hours = self.hardest_hours  # `regions` adds each region's own.

    def regions(self, most: int) -> tuple[States, States]:
        """Each bus, town and neighbourhood, in its own worst hours, with some of its units and ties out.

        The second states have only the ties out, to be laid over a shortage elsewhere.
        """
        outages: list[list[int]] = []
        hours: list[int] = []
        stranding: list[list[int]] = []
        for region in self._regions():
            checkpoint()
            tightest_hour, peak_hour = self._worst_hours(region[None])[0].tolist()
            units = self._of_units[region[self._bus_of_outage]]
            half = self._rng.permutation(units)[: (len(units) + 1) // 2]
            levels = {(): tightest_hour, tuple(sorted(half.tolist())): tightest_hour, tuple(units.tolist()): peak_hour}
            for ties in self._ties_out(region):
                outages += [[*ties, *out] for out in levels]
                hours += levels.values()
                if len(units) and 0 < len(ties) <= _MOST_STRANDING:
                    stranding.append(ties)
            if len(outages) >= most:
                break
        self.hard_hours = np.union1d(self.hard_hours, hours)
        stressed = self._over_nature(listed(self._problem, outages, np.array(hours)))
        return stressed, listed(self._problem, stranding, np.zeros(len(stranding), np.int64))

    def single_outages(self, most: int) -> States:
        """Each outage of the network in the hardest hours. If they are too many, several share a state."""
        hours = self.hardest_hours
        together = max(-(-len(self.of_network) * len(hours) // most), 1)
        shuffled = self._rng.permutation(self.of_network)
        groups = np.pad(shuffled, (0, together + -len(shuffled) % together), constant_values=NO_OUTAGE)
        groups = groups.reshape(-1, together)
        outages = np.tile(groups, (len(hours), 1))
        return self._over_nature(with_only(self._problem, outages, np.repeat(hours, len(groups))))

    def double_outages(self) -> States:
        """The pairs in which one branch takes over much of the other's flow: the likeliest and closest, if too many.

        With few of them, each is tried in several hard hours.
        """
        grid = self._problem.grid
        pairs, coupling = _coupled(grid, grid.outages.branches[self.of_network, 0])
        outages = self.of_network[pairs]
        closest = np.argsort(-coupling * np.sqrt(self._probability[outages].prod(axis=1)), kind="stable")
        outages = outages[closest[: _PAIRS_TIMES_BUSES // len(grid.buses)]]
        n_hours = min(_FEW_PAIRS // max(len(outages), 1), len(self.hard_hours) - 1)
        first_hour = self._rng.choice(self.hardest_hours, len(outages))
        hour = np.append(first_hour, self._rng.choice(self.hard_hours, n_hours * len(outages)))
        return self._over_nature(with_only(self._problem, np.tile(outages, (1 + n_hours, 1)), hour))

    def blind(self, n: int) -> States:
        """A few units out, and in half of the states a branch or two, mostly in a hard hour. Not laid over nature.

        A bus is picked before its unit, or a large fleet would crowd out the few units elsewhere.
        """
        rng, problem = self._rng, self._problem
        outages: Ints = np.zeros((n, 0), np.int64)
        if len(self._of_units):
            lost = np.maximum(problem.grid.outages.lost_ticks[self._of_units], 1)
            at_bus = np.bincount(self._bus_of_outage, lost)[self._bus_of_outage]
            chance = lost / at_bus / len(np.unique(self._bus_of_outage))
            units = rng.choice(self._of_units, (n, _MOST_UNITS_BLINDLY), p=chance)
            outages = _first_few(units, rng.integers(1, _MOST_UNITS_BLINDLY + 1, n))
        if len(self.of_network):
            branches = rng.choice(self.of_network, (n, 2))
            outages = np.hstack([outages, _first_few(branches, rng.choice(3, n, p=_BRANCHES_BLINDLY))])
        any_hour = problem.timeline.draw_hours(rng, n)
        return with_only(
            problem, outages, np.where(rng.random(n) < _ANY_HOUR, any_hour, rng.choice(self.hard_hours, n))
        )

    def crowds(self, n: int, sizes: tuple[int, ...]) -> States:
        """Of all components, about as many as one of the `sizes`. Half are in an extreme hour, and half in any."""
        rng, problem = self._rng, self._problem
        batches = []
        for size in sizes:
            count = n // len(sizes)
            extreme = rng.choice(self.extreme_hours, count)
            hour = np.where(rng.random(count) < 0.5, extreme, problem.timeline.draw_hours(rng, count))
            in_a_crowd = raised(problem.grid.outages, self._probability, self._probability > 0, size)
            batches.append(draw_states(problem, rng, count, in_a_crowd, hour))
        return States.joined(batches)

    @cached_property
    def extreme_hours(self) -> Ints:
        """The hardest, and the easiest: at a light load, voltages run high and few units must hold them."""
        problem = self._problem
        return np.union1d(self.hardest_hours, [np.argmin(problem.timeline.total_mw), np.argmax(problem.spare_mw())])

    def _over_nature(self, stress: States) -> States:
        return combined(stress, draw_states(self._problem, self._rng, len(stress), self._background, stress.hour))

    def _regions(self) -> Iterator[Bools]:
        """The likeliest to be weak first, and each once."""
        seen = set()
        for region in chain(self._around_buses(0), self.towns, self._around_buses(1), self._around_buses(2)):
            if region.tobytes() not in seen:
                seen.add(region.tobytes())
                yield region

    @cached_property
    def towns(self) -> list[Bools]:
        return find_towns(self._problem.grid, self._probability, self._rng)

    def _around_buses(self, radius: int) -> Iterator[Bools]:
        """Each bus, with all that are within so many branches of it."""
        grid = self._problem.grid
        for bus in self._rng.permutation(len(grid.buses)):
            region = np.arange(len(grid.buses)) == bus
            for _ in range(radius):
                touches = region[grid.from_bus] | region[grid.to_bus]
                region[grid.from_bus[touches]] = region[grid.to_bus[touches]] = True
            yield region

    def _ties_out(self, region: Bools) -> list[list[int]]:
        """Sets of the outages that take out a tie of the region: of those that lead in, and of those that lead out."""
        grid = self._problem.grid
        inward, outward = leading_into(grid, region), leading_into(grid, ~region)
        sets = self._sets_out(region, inward)
        if (inward != outward).any():
            sets += [some for some in self._sets_out(region, outward) if some not in sets]
        return sets

    def _sets_out(self, region: Bools, is_tie: Bools) -> list[list[int]]:
        """All sets, if the ties are few or nothing but they feed the region; otherwise none, each, and perhaps all."""
        grid = self._problem.grid
        is_tie = np.append(is_tie, False)  # The last is for the padding, -1.
        ties = self.of_network[is_tie[grid.outages.branches[self.of_network]].any(axis=1)].tolist()
        few = _FEW_TIES if region[grid.unit_bus].any() else MOST_FEEDERS
        sizes = {*range(len(ties) + 1)} if len(ties) <= few else {0, 1, len(ties) if len(ties) <= MOST_FEEDERS else 0}
        return [list(some) for size in sorted(sizes) for some in combinations(ties, size)]

    def _worst_hours(self, regions: Bools) -> Ints:
        """For each region: the hour with the least spare capacity, and that with the highest load."""
        timeline = self._problem.timeline
        if timeline.proportional:
            return np.full((len(regions), 2), np.argmax(timeline.total_mw))
        worst = []
        for region in regions.astype(float):
            checkpoint()
            certificates = self._certifier([Mode((), region, region), Mode((), region, 0 * region)])
            worst.append((certificates.hourly @ certificates.of_hour.T).argmax(axis=0))
        return np.array(worst)

    def _worst_hours_of_maintenance(self) -> list[int]:
        """For each branch that has any, the hour of its maintenance with the highest load."""
        grid, timeline = self._problem.grid, self._problem.timeline
        profiles = np.setdiff1d(grid.profile[grid.n_units :], [0])
        return [int(np.argmax(timeline.total_mw * (timeline.factor[:, profile] == 0))) for profile in profiles]


def _first_few(outages: Ints, count: Ints) -> Ints:
    return np.where(np.arange(outages.shape[1]) < count[:, None], outages, NO_OUTAGE)


def _coupled(grid: Grid, branches: Ints) -> tuple[Ints, Floats]:
    """Pairs of positions in `branches`, and the larger of their two line outage distribution factors."""
    pattern = pattern_of(replace(grid, reactance=np.abs(np.nan_to_num(grid.reactance, nan=1.0))))
    factors = new_factors(pattern)
    factorise(pattern, np.ones(grid.n_branches, bool), factors)
    start, end, susceptance = grid.from_bus[branches], grid.to_bus[branches], pattern.susceptance[branches]
    ptdf = np.empty(len(grid.buses))
    coupling: dict[tuple[int, int], float] = {}
    for lost, branch in enumerate(branches.tolist()):
        checkpoint()
        distribution_factors(pattern, factors, branch, ptdf)
        flow = (ptdf[start] - ptdf[end]) * susceptance / susceptance[lost]  # for 1 MW sent between the lost one's ends
        if flow[lost] > 1 - 1e-9:  # There is no other way round.
            continue
        taken_over = np.abs(flow) / (1 - flow[lost])
        taken_over[lost] = 0.0
        for other in np.flatnonzero(taken_over > _COUPLED).tolist():
            pair = min(lost, other), max(lost, other)
            coupling[pair] = max(coupling.get(pair, 0.0), taken_over[other])
    return np.array(list(coupling), np.int64).reshape(-1, 2), np.array(list(coupling.values()))
