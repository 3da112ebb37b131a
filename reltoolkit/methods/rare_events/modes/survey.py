"""Finds a study's modes, whatever its evaluator, and shares the samples out among them."""

import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reltoolkit.evaluators.proportional.base import Proportional
from reltoolkit.interrupts import doing
from reltoolkit.kernels import Floats, Ints
from reltoolkit.methods.analytic.lead_time import fine_quadrature, outages_at
from reltoolkit.methods.base import Problem
from reltoolkit.methods.drawing import relevant
from reltoolkit.methods.hours import given_hours
from reltoolkit.methods.rare_events.modes.by_bus import for_each_bus
from reltoolkit.methods.rare_events.modes.certificates import Certifier, Mode
from reltoolkit.methods.rare_events.modes.crowds import Unlisted, raised
from reltoolkit.methods.rare_events.modes.mixture import (
    Appraisal,
    Design,
    ModeMixture,
    appraise,
    crowd_density,
    fractions,
    nature,
)
from reltoolkit.methods.rare_events.modes.search import Found, find_modes
from reltoolkit.methods.rare_events.modes.stand_in import find_modes_by_stand_in
from reltoolkit.methods.rare_events.modes.tilting import Law, are_lumpy, condensed
from reltoolkit.model.grid import Outages

_FURTHER, _FURTHER_IN_DOUBT = 0.05, 0.2
_LARGE = 100  # buses
_NATURE_SHOWS = 0.005  # At this LOLP, 20,000 natural samples hold a failure of a kind that is 1% of the risk.
_SLIGHT, _MOST_NATURAL = 0.05, 0.5  # natural shares
_SHOWN = 2  # A study expects 4 / cv² samples, so a missed risk of cv × LOLP then comes up about four times.
_MOST_TO_WAIT = 20_000  # natural samples
_BY_RISK, _BY_ITS_ROOT, _BY_BUS = 0.75, 0.10, 0.15  # of the aimed samples
_OVERLAPPING = 40  # the leading modes, whose overlap is measured
_GENTLE = 0.4  # of a lumpy mode's samples
_POORLY_DRAWN = 0.01  # of the density that would be best
_WORTH_A_CROWD, _MOST_CROWDS = 0.003, 0.6  # a share of the risk, and one of the samples
_FAR_MORE = 3


class Moment(NamedTuple):
    """A time within the lead time. A steady state has just one."""

    weight: float
    outages: Outages


def moments_of(problem: Problem) -> list[Moment]:
    if not problem.lead_time:
        return [Moment(1.0, problem.grid.outages)]
    times, weights = fine_quadrature(problem.grid.outages, problem.lead_time)
    return [Moment(weight, outages_at(problem, time)) for time, weight in zip(times, weights.tolist(), strict=True)]


def typical_probability(problem: Problem) -> Floats:
    """Of each outage. In a lead time it is between those of its early part and of its end, so that both count."""
    if not problem.lead_time:
        return relevant(problem, problem.grid.outages.probability)
    early, end = (outages_at(problem, share * problem.lead_time).probability for share in (0.1, 1.0))
    return relevant(problem, (early + 3 * end) / 4)


def modes_of(problem: Problem, rng: np.random.Generator, briefly: bool = False) -> Found:
    """Its `evaluations` are those of the study's own network model."""
    probability = typical_probability(problem)
    if not problem.evaluator.linear:
        return find_modes_by_stand_in(problem, probability, rng)
    model = problem.evaluator.without_store
    if isinstance(model, Proportional):  # The search needs only the totals.
        model = model.inner
    return find_modes(Problem(problem.grid, problem.timeline, model), probability, rng, briefly)


class Survey:
    """The `parts` of a mixture: the `modes`, likeliest first; deeper ones for the buses; gentle copies; and nature."""

    def __init__(self, problem: Problem, rng: np.random.Generator, load_rise: float = 0.0) -> None:
        """With a `load_rise`, as a fraction, it adds the modes that appear only at so much more load."""
        self.problem = problem
        grid = problem.grid
        found = modes_of(problem, rng)
        self.modes = found.modes
        self.probability = float(found.probability.sum())  # roughly LOLP
        self.risk = np.full(2, np.inf)  # roughly LOLP and EPNS, once there is something unlisted to set them against
        self.evaluations = found.evaluations
        self.notes = list(found.notes)
        if self.is_hazy:
            self.notes.append("In so large a network, rare sets of outages can add more than the errors allow for.")

        if load_rise:
            raised = replace(problem.timeline, scale=(1 + load_rise) * problem.timeline.scale)
            more = modes_of(replace(problem, timeline=raised), rng)
            self.modes = list({mode.key: mode for mode in [*self.modes, *more.modes]}.values())
            self.evaluations += more.evaluations

        timeline = condensed(problem.timeline)
        certifier = Certifier(grid, timeline)
        law = Law.of(grid, timeline.weight, typical_probability(problem))
        self._own_part = _own_parts(replace(problem, timeline=timeline), certifier, law, self.modes, rng)
        deeper: list[Mode] = []
        self._bus_shares = np.zeros(len(self.modes))
        if self.modes and problem.evaluator.by_bus:
            doing("Looking for each bus's own failure modes")
            deeper, self._bus_shares = for_each_bus(grid, certifier, law, self.modes)
        aimed = [*self.modes, *deeper]
        self._lumpy = np.flatnonzero(are_lumpy(certifier([*aimed, nature(grid)]), law))
        self.parts = [*aimed, *(replace(aimed[m], is_gentle=True) for m in self._lumpy), nature(grid)]
        self._gentle = len(aimed) + np.arange(len(self._lumpy))
        self.certificates = Certifier(grid, problem.timeline)(self.parts)

        self.crowd_size, self.crowd_share = 0.0, 0.0
        self._unlisted = found.unlisted
        self._unlisted_density = np.zeros(0)
        if found.unlisted is not None and len(found.unlisted.mw):
            self._cover(found.unlisted, rng.spawn(1)[0])

    def _cover(self, unlisted: Unlisted, rng: np.random.Generator) -> None:
        """Find how often the unlisted failures will be drawn. If crowds draw them far more often, those get a share."""
        problem = replace(self.problem, timeline=unlisted.states.timeline)
        natural = typical_probability(self.problem)
        law = Law.of(problem.grid, problem.timeline.weight, natural)
        certificates = Certifier(problem.grid, problem.timeline)(self.parts)
        aim = appraise(certificates, law, rng)
        design = Design(self.shares(aim, self.natural_share(_SLIGHT)), self.further)
        density = ModeMixture(problem, certificates, law, aim, design).weigh(unlisted.states).density

        listed = np.array([risk[: len(self.modes)].sum() for risk in (aim.probability, aim.power_mw)])
        self.risk = listed + unlisted.risk.sum(axis=0)
        share = (unlisted.risk / self.risk).max(axis=1)
        best_density = share / unlisted.probability  # It would draw each failure by its share of the risk.
        share *= density < _POORLY_DRAWN * best_density
        if share.sum() > _WORTH_A_CROWD:
            self.crowd_size = float(np.average(unlisted.order, weights=share))
            of_crowds = crowd_density(unlisted.states, natural, self.crowd(natural))
            helped = share[of_crowds > _FAR_MORE * density].sum()
            self.crowd_share = min(np.sqrt(helped), _MOST_CROWDS) if helped > _WORTH_A_CROWD else 0.0
            density = (1 - self.crowd_share) * density + self.crowd_share * of_crowds
        self._unlisted_density = density

    def within(self, hours: Ints) -> "Survey":
        """The same parts, for mixtures that draw from those `hours` alone, and number them from 0."""
        survey = copy.copy(self)
        survey.problem = replace(self.problem, timeline=given_hours(self.problem.timeline, hours))
        survey.certificates = self.certificates._replace(hourly=self.certificates.hourly[hours])
        return survey

    def crowd(self, probability: Floats) -> Floats:
        """The `probability` of each outage, raised to that in a crowd."""
        assert self._unlisted is not None
        return raised(self.problem.grid.outages, probability, self._unlisted.members, self.crowd_size)

    def unseen(self, n_samples: float) -> Floats:
        """The LOLP and EPNS that the modes leave out, and that so many samples are unlikely to have shown."""
        return np.zeros(2) if self._unlisted is None else self._unlisted.unseen(self._unlisted_density, n_samples)

    @property
    def further(self) -> float:
        """The share of the samples that get one further branch outage."""
        return _FURTHER if self.is_thorough else _FURTHER_IN_DOUBT

    @property
    def is_thorough(self) -> bool:
        """Whether the modes are likely to cover nearly all failures.

        A stand-in is rough. And a large network has a haze of triple outages and local shortages, each too slight to
        find, which together can be several percent of the risk.
        """
        evaluator = self.problem.evaluator
        return evaluator.linear and (evaluator.capacity_only or len(self.problem.grid.buses) <= _LARGE)

    @property
    def is_hazy(self) -> bool:
        """Whether it is the network's size that keeps the search from being thorough."""
        return self.problem.evaluator.linear and not self.is_thorough

    def natural_share(self, least: float) -> float:
        """More than the `least`, if something may have been missed and loss is common enough for nature to show it."""
        return least if self.is_thorough else max(least, min(self.probability / _NATURE_SHOWS, 1.0) * _MOST_NATURAL)

    def natural_samples_needed(self) -> float:
        """To give nature the chance to show a missed risk of the size of the error, where that is within reach."""
        if not self.problem.evaluator.linear or self.natural_share(_SLIGHT) == _SLIGHT:
            return 0.0
        return min(_SHOWN * np.sqrt(self.problem.expected_samples) / self.probability, _MOST_TO_WAIT)

    def mixture(
        self, outages: Outages, rng: np.random.Generator, natural: float, least_kept: float = 1.0
    ) -> ModeMixture:
        """For the probabilities of those `outages`, with the share `natural` for nature."""
        law = self.law(outages)
        aim = self.appraisal(law, rng)
        design = Design(self.shares(aim, natural), self.further, least_kept)
        if self.crowd_share:
            design = design._replace(crowd=self.crowd(law.probability), crowd_share=self.crowd_share)
        return ModeMixture(self.problem, self.certificates, law, aim, design)

    def law(self, outages: Outages) -> Law:
        problem = self.problem
        return Law.of(problem.grid, problem.timeline.weight, relevant(problem, outages.probability))

    def appraisal(self, law: Law, rng: np.random.Generator) -> Appraisal:
        aim = appraise(self.certificates, law, rng)
        for risk in (aim.probability, aim.power_mw):  # Of two estimates with heavy tails, the lower has missed more.
            risk[self._lumpy] = risk[self._gentle] = np.maximum(risk[self._lumpy], risk[self._gentle])
        return aim

    def shares(self, appraisal: Appraisal, natural: float) -> Floats:
        """Of each part. Most go by the modes' shares of LOLP and of EPNS, which is best for those two.

        The square root favours the lesser modes, whose risk is known only roughly, and the rest serves each bus alike.
        """
        risk = np.zeros(len(self.parts))
        own = slice(len(self.modes))
        risk[own] = np.hypot(
            *(fractions(each[own] * self._own_part) for each in (appraisal.probability, appraisal.power_mw))
        )
        by_bus = np.pad(self._bus_shares, (0, len(self._gentle) + 1)) * (appraisal.probability > 0)
        aimed = _BY_RISK * fractions(risk) + _BY_ITS_ROOT * fractions(np.sqrt(risk)) + _BY_BUS * fractions(by_bus)
        aimed[self._gentle] = _GENTLE * aimed[self._lumpy]
        aimed[self._lumpy] *= 1 - _GENTLE
        shares = (1 - natural) * fractions(aimed)
        shares[-1] = 1 - shares.sum() if aimed.any() and natural else float(not aimed.any())
        return shares


def _own_parts(problem: Problem, certifier: Certifier, law: Law, modes: list[Mode], rng: np.random.Generator) -> Floats:
    """See `ModeMixture.own_parts`. The lesser modes count in full."""
    own = np.ones(len(modes))
    leading = modes[:_OVERLAPPING]
    if len(leading) > 1:
        certificates = certifier(leading)
        mixture = ModeMixture(
            problem, certificates, law, appraise(certificates, law, rng), Design(np.ones(len(leading)))
        )
        own[: len(leading)] = mixture.own_parts(rng)
    return own
