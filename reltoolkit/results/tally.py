"""The running sums of a sampled study. They merge by addition, and do not grow with the samples."""

from dataclasses import dataclass, field

import numpy as np

from reltoolkit.kernels import Floats, Ints, kernel
from reltoolkit.model.states import States
from reltoolkit.results.indices import LOSS, POWER


@dataclass
class Tally:
    """Sums over independent, identically distributed replicates.

    A replicate is whatever the design makes independent: a state, a pair, a block or a year. Its score holds each
    measure at each place, where place 0 is the system and place 1 + b is bus b.
    """

    samples: int
    replicates: int
    evaluations: int
    failures: int  # replicates that lost load
    lost: Ints  # the same, at each place
    sums: Floats  # [place, measure]
    products: Floats  # [place, measure, measure]
    extras: dict[str, Floats] = field(default_factory=dict)  # further sums, by name
    records: dict[str, list[np.ndarray]] = field(default_factory=dict)  # rows that the user has asked to keep

    @classmethod
    def of(cls, scores: Floats, samples: int, evaluations: int, replicates: int | None = None) -> "Tally":
        """From the `scores` [replicate, measure, place] of the replicates that lost load. The others score 0."""
        return cls(samples, replicates or samples, evaluations, len(scores), *_moments(scores))

    def add(self, other: "Tally") -> "Tally":
        return Tally(
            self.samples + other.samples,
            self.replicates + other.replicates,
            self.evaluations + other.evaluations,
            self.failures + other.failures,
            self.lost + other.lost,
            self.sums + other.sums,
            self.products + other.products,
            {name: sums + other.extras[name] for name, sums in self.extras.items()},
            {name: rows + other.records[name] for name, rows in self.records.items()},
        )

    @property
    def means(self) -> Floats:
        return self.sums / self.replicates

    @property
    def covariances(self) -> Floats:
        """The covariances of the means; NaN with a single replicate."""
        n, means = self.replicates, self.means
        if n < 2:
            return np.full_like(self.products, np.nan)
        return (self.products / n - means[:, :, None] * means[:, None, :]) / (n - 1)

    @property
    def std_errors(self) -> Floats:
        return np.sqrt(np.maximum(self.covariances.diagonal(axis1=1, axis2=2), 0.0))


def pooled(scores: Floats, replicate: Ints) -> Floats:
    """The sums of the `scores` of each replicate that has any. `replicate` is in ascending order."""
    return _pooled(scores.reshape(len(scores), scores.shape[1] * scores.shape[2]), replicate).reshape(
        -1, *scores.shape[1:]
    )


def blame(failures: States, power: Floats, replicate: Ints | None = None) -> Floats:
    """The sums behind the ranking. With c a replicate's curtailment, and a the part of it that falls while a
    component is out, the rows are Σa, Σa² and Σac. `replicate` numbers each failure's replicate, in ascending order."""
    replicate = np.arange(len(failures)) if replicate is None else replicate
    grid = failures.grid
    return _blame(
        failures.start, failures.outage, grid.outages.component, np.ascontiguousarray(power), replicate, len(grid.names)
    )


@kernel
def _pooled(scores: Floats, replicate: Ints) -> Floats:
    sums, row = np.empty(scores.shape), -1
    for i in range(len(scores)):
        new = i == 0 or replicate[i] != replicate[i - 1]
        row += new
        for k in range(scores.shape[1]):
            sums[row, k] = scores[i, k] if new else sums[row, k] + scores[i, k]
    return sums[: row + 1]


@kernel
def _moments(scores: Floats) -> tuple[Ints, Floats, Floats]:
    n, n_measures, n_places = scores.shape
    sums, products = np.zeros((n_measures, n_places)), np.zeros((n_measures, n_measures, n_places))
    lost, counts = np.empty(n_places + 1, np.uint32), np.zeros(n_places, np.int64)
    for i in range(n):
        count = 0
        for place in range(n_places):
            lost[count] = place
            count += (scores[i, LOSS, place] != 0) | (scores[i, POWER, place] != 0) | (scores[i, -1, place] != 0)
        for place in lost[:count]:
            counts[place] += 1
            for a in range(n_measures):
                sums[a, place] += scores[i, a, place]
                for b in range(n_measures):
                    products[a, b, place] += scores[i, a, place] * scores[i, b, place]
    return counts, sums.T, products.T


@kernel
def _blame(start: Ints, outage: Ints, component: Ints, power: Floats, replicate: Ints, n_components: int) -> Floats:
    sums, part = np.zeros((3, n_components)), np.zeros(n_components)
    first, whole = 0, 0.0
    for i in range(len(replicate)):
        whole += power[i]
        for k in range(start[i], start[i + 1]):
            part[component[outage[k]]] += power[i]
        if i + 1 == len(replicate) or replicate[i + 1] != replicate[i]:
            for k in range(start[first], start[i + 1]):
                c = component[outage[k]]
                sums[0, c] += part[c]
                sums[1, c] += part[c] * part[c]
                sums[2, c] += part[c] * whole
                part[c] = 0.0
            first, whole = i + 1, 0.0
    return sums
