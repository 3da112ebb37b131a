"""Draws from all the modes at once, and weights each state against them all.

    g(x) = Σ αₘ gₘ(x),   W(x) = f(x) / g(x)

gₘ forces the outages of mode m, and tilts the hours and the units toward its shortfall. One part is the natural
distribution f, which bounds W. A few of every part's states get one further branch outage at random, so that a mode
which the search missed by one outage is still drawn. Where the ways to fail are too many to list, as on a long ring,
a last part draws crowds of outages.

Many draws are of little use: they lose no load, or so much that their weight is slight. A draw costs less than an
evaluation, so each may be *thinned*: kept with a probability πₘ that its S decides. Then g = Σ αₘ gₘ πₘ.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reltoolkit.interrupts import checkpoint
from reltoolkit.kernels import Bools, Floats, Ints, inner_kernel, kernel
from reltoolkit.methods.base import Problem
from reltoolkit.methods.drawing import draw_states, log_ratio
from reltoolkit.methods.rare_events.modes.certificates import (
    NO_OUTAGE,
    Certificates,
    Mode,
    list_shortfalls,
    new_shortfalls,
    plainest_cause,
)
from reltoolkit.methods.rare_events.modes.tilted_draws import draw_tilted
from reltoolkit.methods.rare_events.modes.tilting import Law, Tilts, find_tilts, tilted
from reltoolkit.model.grid import LOSS_OF_LOAD_MW, Grid
from reltoolkit.model.states import States

_PILOT_DRAWS = 64  # for each mode. They tell its probability to about a third, which is enough for a share.
_OVERLAP_DRAWS = 40  # for each mode
_KEPT = 0.2  # about this share of the draws, if each could be kept in proportion to what it adds
_LARGEST_EXPONENT = 600.0
_PILOT_OUTAGES = 2e7  # listed at once, at most


class Appraisal(NamedTuple):
    """Each mode's tilt, and roughly what it adds to the risk. No state is evaluated for this."""

    tilts: Tilts
    probability: Floats
    power_mw: Floats


class Design(NamedTuple):
    shares: Floats  # αₘ
    further: float = 0.0  # the share of the states that get one more outage
    least_kept: float = 1.0  # the least πₘ, which is that of a state in which the mode is not active
    crowd: Floats | None = None  # the probability of each outage in a crowd
    crowd_share: float = 0.0


class Weighed(NamedTuple):
    """What the modes say of some states."""

    density: Floats  # g / f
    cause: Ints  # the plainest mode that explains it, or NO_MODE
    n_active: Ints  # of the modes that have a share


def nature(grid: Grid) -> Mode:
    """A mode that forces nothing and is never active, so that its gₘ is f."""
    nothing = np.zeros(len(grid.buses))
    return Mode((), nothing, nothing, limit_mw=1.0)


def chance_of_outages(certificates: Certificates, probability: Floats) -> Floats:
    """For each mode, the probability that all of its outages are out."""
    return np.where(certificates.out == NO_OUTAGE, 1.0, probability[certificates.out]).prod(axis=1)


def appraise(certificates: Certificates, law: Law, rng: np.random.Generator) -> Appraisal:
    """Tilt each mode, and estimate P(active) and E[S if active] by importance sampling of S alone."""
    checkpoint()
    draws = _PILOT_DRAWS
    theta, bound = find_tilts(certificates, law)
    tilts = tilted(certificates, law, theta)
    probability = np.zeros(len(theta))
    power_mw = np.zeros(len(theta))
    possible = np.flatnonzero(bound)
    at_once = 1 + int(_PILOT_OUTAGES / (draws * len(law.first)))
    for first in range(0, len(possible), at_once):
        checkpoint()
        some = possible[first : first + at_once]
        counts = np.bincount(some, minlength=len(theta)) * draws
        shortfall, lift = (x.reshape(-1, draws) for x in draw_tilted(rng, certificates, law, tilts, counts, False)[-2:])
        is_active = shortfall > LOSS_OF_LOAD_MW
        log_weight = tilts.psi[some, None] - theta[some, None] * shortfall - lift
        weight = np.exp(np.where(is_active, log_weight, -np.inf))
        probability[some] = weight.mean(axis=1)
        power_mw[some] = (weight * shortfall).mean(axis=1)
    probability = np.maximum(probability, bound / draws**2)  # A possible mode keeps a share, whatever the draws were.
    chance = chance_of_outages(certificates, law.probability)
    return Appraisal(tilts, chance * probability, chance * power_mw)


class ModeMixture:
    def __init__(self, problem: Problem, certificates: Certificates, law: Law, aim: Appraisal, design: Design) -> None:
        self._problem = problem
        self._certificates = certificates
        self._law = law
        self._tilts = aim.tilts
        self._crowd, self._crowd_share = design.crowd, design.crowd_share
        self.outage_probability = law.probability
        self.probability = aim.probability  # of each mode, roughly
        chance = chance_of_outages(certificates, law.probability)
        self.shares = fractions(np.where(chance > 0, design.shares, 0.0))
        self._of_network = np.where(problem.grid.outages.branches[:, 0] >= 0, law.probability, 0.0)

        # The rarer an outage is, the less often it is added, but the more often than it would come by nature.
        self._pick = fractions(np.sqrt(self._of_network))
        self._further = design.further if self._pick.any() else 0.0
        gain = _quotient(self._pick, self._of_network)
        forced = certificates.out
        forced_anyway = np.where(forced == NO_OUTAGE, 0.0, (self._pick - gain)[forced]).sum(axis=1)
        self._parts = _Parts(
            scale=_quotient(self.shares, chance),
            theta=aim.tilts.theta,
            lift=aim.tilts.lift,
            is_lifted=aim.tilts.lift.sum(axis=1) > 0,
            psi=aim.tilts.psi,
            gain=self._further * gain,
            base=1 - self._further * (1 - forced_anyway),
            if_active=_KEPT * _quotient(chance, aim.probability) / 2,
            per_mw=_KEPT * _quotient(chance, aim.power_mw) / 2,
            least_kept=design.least_kept,
        )

    def draw(self, rng: np.random.Generator, n: int) -> States:
        """Those of `n` draws that are kept."""
        if self._crowd is None:
            return self._draw(rng, rng.multinomial(n, self.shares))
        n_crowds = int(rng.binomial(n, self._crowd_share))
        aimed = self._draw(rng, rng.multinomial(n - n_crowds, self.shares))
        return States.joined([aimed, draw_states(self._problem, rng, n_crowds, self._crowd)])

    def own_parts(self, rng: np.random.Generator) -> Floats:
        """For each mode, roughly the part of its probability that is left if a state is split among its active modes.

        Near twins would otherwise claim the same failures, each in full. The mixture must not be thinned.
        """
        counts = np.where(self.shares > 0, _OVERLAP_DRAWS, 0)
        density, _, n_active = self.weigh(self._draw(rng, counts))
        mode = np.repeat(np.arange(len(counts)), counts)
        weight = (n_active > 0) / density
        whole = np.bincount(mode, weight, len(counts))
        own = np.bincount(mode, weight / np.maximum(n_active, 1), len(counts))
        return np.where(whole > 0, own / np.where(whole > 0, whole, 1.0), 1.0)

    def _draw(self, rng: np.random.Generator, counts: Ints) -> States:
        checkpoint()
        problem = self._problem
        mode = np.repeat(np.arange(len(counts)), counts)
        start, outage, hour, shortfall, lift = draw_tilted(
            rng, self._certificates, self._law, self._tilts, counts, True
        )
        kept = np.flatnonzero(rng.random(len(mode)) < _chances_kept(self._parts, mode, shortfall, lift))
        units = States(problem.grid, problem.timeline, start, outage, hour).take(kept)
        branches = draw_states(problem, rng, len(kept), self._of_network, units.hour)

        one_more = np.full(len(kept), NO_OUTAGE)
        gets_one = np.flatnonzero(rng.random(len(kept)) < self._further)
        if len(gets_one):
            one_more[gets_one] = rng.choice(len(self._pick), len(gets_one), p=self._pick)
        forced = np.column_stack([self._certificates.out[mode[kept]], one_more])
        return combined(with_only(problem, forced, units.hour), combined(units, branches))

    def log_ratio(self, states: States) -> Floats:
        """log(g / f), for a part of a larger mixture."""
        return np.log(np.maximum(self.weigh(states).density, np.finfo(float).tiny))

    def weigh(self, states: States) -> Weighed:
        checkpoint()
        weighed = Weighed(*_weigh(self._certificates, self._parts, states.start, states.outage, states.hour))
        if self._crowd is None:
            return weighed
        of_crowds = crowd_density(states, self._law.probability, self._crowd)
        return weighed._replace(density=(1 - self._crowd_share) * weighed.density + self._crowd_share * of_crowds)


def crowd_density(states: States, natural: Floats, crowd: Floats) -> Floats:
    """g / f, where g has the probabilities of a `crowd`."""
    all_up, each = log_ratio(states.grid.outages, natural, crowd)
    return np.exp(np.minimum(all_up + states.total(each), _LARGEST_EXPONENT))


def fractions(values: Floats) -> Floats:
    """Scaled to add up to 1, unless all are 0."""
    return values / (values.sum() or 1.0)


def _quotient(top: Floats, bottom: Floats) -> Floats:
    """0 where `bottom` is."""
    return np.divide(top, bottom, out=np.zeros(len(top)), where=bottom > 0)


def with_only(problem: Problem, outages: Ints, hour: Ints) -> States:
    """States with these `outages` [state, k], which are padded with NO_OUTAGE."""
    is_listed = outages != NO_OUTAGE
    start = np.append(0, np.cumsum(is_listed.sum(axis=1)))
    return States(problem.grid, problem.timeline, start, outages[is_listed].astype(np.int32), hour)


def listed(problem: Problem, outages: Sequence[Sequence[int]], hour: Ints) -> States:
    """States with these `outages`."""
    start = np.append(0, np.cumsum([len(some) for some in outages], dtype=np.int64))
    outage = np.array([k for some in outages for k in some], np.int32)
    return States(problem.grid, problem.timeline, start, outage, hour)


def combined(first: States, second: States) -> States:
    """The outages of both, in the hours of the `first`, which also decides where they differ about a component."""
    component = first.grid.outages.component
    start, outage = _combined(component, first.start, first.outage, second.start, second.outage)
    return States(first.grid, first.timeline, start, outage, first.hour)


class _Parts(NamedTuple):
    """αₘ gₘ πₘ / f = scale × exp(θ S + lift - ψ) × πₘ × (base + the `gain` of each of the state's outages).

    The last factor is for the further outage. One that the mode forces anyway gains nothing, which `base` allows for.
    """

    scale: Floats  # αₘ, over the probability of the mode's outages
    theta: Floats
    lift: Floats
    is_lifted: Bools  # whether a mode has any
    psi: Floats
    gain: Floats
    base: Floats
    if_active: Floats  # These two give the ideal in place of the tilt: half is best for LOLP, and half for EPNS.
    per_mw: Floats
    least_kept: float


@inner_kernel
def _tilt_and_chance(parts: _Parts, mode: int, shortfall: float, lift: float) -> tuple[float, float]:
    """exp(θ S + lift - ψ); and πₘ, which brings that as near to the ideal as it can."""
    tilt = np.exp(parts.theta[mode] * shortfall + lift - parts.psi[mode])
    if shortfall <= LOSS_OF_LOAD_MW:
        return tilt, parts.least_kept
    ideal = parts.if_active[mode] + parts.per_mw[mode] * shortfall
    return tilt, 1.0 if ideal >= tilt else max(ideal / tilt, parts.least_kept)


@kernel
def _chances_kept(parts: _Parts, mode: Ints, shortfall: Floats, lift: Floats) -> Floats:
    chance = np.empty(len(mode))
    for i in range(len(mode)):
        _, chance[i] = _tilt_and_chance(parts, mode[i], shortfall[i], lift[i])
    return chance


@kernel
def _weigh(
    certificates: Certificates, parts: _Parts, start: Ints, outage: Ints, hour: Ints
) -> tuple[Floats, Ints, Ints]:
    density = np.zeros(len(hour))
    cause = np.empty(len(hour), np.int64)
    n_active = np.zeros(len(hour), np.int64)
    found = new_shortfalls(certificates)
    for i in range(len(hour)):
        outages = outage[start[i] : start[i + 1]]
        count = list_shortfalls(certificates, outages, hour[i], found)
        cause[i], _ = plainest_cause(certificates, found, count)
        gain = 0.0
        for k in outages:
            gain += parts.gain[k]
        for j in range(count):
            mode = found.mode[j]
            if parts.scale[mode] == 0:
                continue
            n_active[i] += found.mw[j] > LOSS_OF_LOAD_MW
            lift = 0.0
            if parts.is_lifted[mode]:
                for k in outages:
                    lift += parts.lift[mode, k] if k < parts.lift.shape[1] else 0.0
            tilt, chance_kept = _tilt_and_chance(parts, mode, found.mw[j], lift)
            density[i] += parts.scale[mode] * tilt * chance_kept * (parts.base[mode] + gain)
    return density, cause, n_active


@kernel
def _combined(component: Ints, start: Ints, outage: Ints, other_start: Ints, other_outage: Ints) -> tuple[Ints, Ints]:
    new_start = np.zeros(len(start), np.int64)
    both = np.empty(start[-1] - start[0] + other_start[-1] - other_start[0], np.int32)
    listed_in = np.zeros(component[-1] + 1, np.int64)  # the latest state with each component out, counted from 1
    count = 0
    for i in range(len(start) - 1):
        for outages in (outage[start[i] : start[i + 1]], other_outage[other_start[i] : other_start[i + 1]]):
            for k in outages:
                if listed_in[component[k]] != i + 1:
                    listed_in[component[k]] = i + 1
                    both[count] = k
                    count += 1
        new_start[i + 1] = count
    return new_start, both[:count]
