"""Judges the weights of an importance sampler. A few huge ones make both the estimate and its error unreliable."""

import math
from functools import partial

import numpy as np
import pandas as pd

from reltoolkit.kernels import Floats
from reltoolkit.methods.base import FEW_FAILURES, Findings
from reltoolkit.methods.estimating import MeanSampler
from reltoolkit.methods.rare_events.modes.by_bus import RESOLUTION
from reltoolkit.methods.rare_events.modes.survey import Survey
from reltoolkit.results.indices import ENTRIES, LOSS, POWER
from reltoolkit.results.tally import Tally

_BINS_A_DECADE = 4
_EDGES = np.arange(-40, 10.01, 1 / _BINS_A_DECADE)  # of log10(weight)
_NOTABLE = 0.01
_FEW_FOR_AN_ERROR = 5  # If fewer samples carry the variance, the next heavy one could double it.


def record_weights(tally: Tally, weight: Floats, score: Floats) -> None:
    """Add the sums behind the diagnostics. `score` is each failure's weighted score for LOLP."""
    n_bins = len(_EDGES) - 1
    decades = np.log10(np.maximum(weight, 1e-300)) - _EDGES[0]
    bins = np.clip(decades * _BINS_A_DECADE, 0, n_bins - 1).astype(int)
    squares = score * score
    tally.extras["weights"] = np.array([score.sum(), squares.sum(), (squares * squares).sum()])
    tally.extras["weight bins"] = np.array([np.bincount(bins, None, n_bins), np.bincount(bins, score, n_bins)], float)


class WeightedSampler(MeanSampler):
    """A sampler whose batches call `record_weights`."""

    training_evaluations = 0
    survey: Survey | None = None  # of the failure modes, if it aims at them
    share_of_modes = 0.2  # of its samples then, at least

    def moments(self, tally: Tally) -> tuple[Floats, Floats]:
        """The system's error includes the risk that is likely to be unseen, and a bus's that which is not aimed at."""
        means, errors = super().moments(tally)
        if self.survey is not None:
            errors[1:] = np.hypot(errors[1:], RESOLUTION * means[0])
            lolp, epns = self._unseen(tally)
            in_proportion = np.abs(means[0]) * lolp / (means[0, LOSS] or math.inf)
            in_proportion[[LOSS, POWER]] = lolp, epns
            errors[0] = np.hypot(errors[0], in_proportion)
        means[:, LOSS] = np.minimum(means[:, LOSS], 1.0)  # The weights add up to 1 only on average.
        if means.shape[1] > ENTRIES:
            means[means[:, LOSS] == 1, ENTRIES] = 0.0
        return means, errors

    def _unseen(self, tally: Tally) -> Floats:
        return np.zeros(2) if self.survey is None else self.survey.unseen(self.share_of_modes * tally.replicates)

    def trusts(self, tally: Tally) -> bool:
        effective, behind_error = _effective_sizes(tally)
        return effective >= FEW_FAILURES and behind_error >= _FEW_FOR_AN_ERROR

    def weight_of_unseen(self, tally: Tally) -> float:
        """That of a typical failure, once there is one. The heaviest possible would make a bus's bound useless."""
        total, squares, _ = tally.extras["weights"].tolist()
        return squares / total if total > 0 else self.heaviest

    def findings(self, tally: Tally) -> Findings:
        findings = super().findings(tally)
        effective, behind_error = _effective_sizes(tally)
        failures = int(tally.extras["weight bins"][0].sum())
        findings.notes += self.survey.notes if self.survey else []
        if failures and (unseen := (self._unseen(tally) / tally.means[0, [LOSS, POWER]]).max()) > _NOTABLE:
            findings.notes.append(
                f"The indices may be about {unseen:.0%} too low, and their errors allow for it: that much lies in sets "
                "of outages that are too many to list, and too rare to have been drawn."
            )
        findings.evaluations = self.training_evaluations
        findings.tables["weights"] = partial(_weights_table, tally.extras["weight bins"])
        findings.diagnostics |= {
            "failures": float(failures),
            "effective_sample_size": effective,
            "weight_cv": math.sqrt(max(failures / effective - 1, 0.0)) if effective else math.nan,
        }
        if failures and not self.trusts(tally):
            findings.notes.insert(
                0,
                f"The weights cannot be trusted: {failures:,} failures count as {effective:.0f} of equal weight, "
                f"and the error rests on about {behind_error:.0f}. Draw more samples, or distort less.",
            )
        return findings


def _effective_sizes(tally: Tally) -> tuple[float, float]:
    """(Σy)² / Σy², the effective sample size of the estimate, and the same of y² for that of its variance."""
    first, second, fourth = tally.extras["weights"].tolist()
    return (first**2 / second, second**2 / fourth) if fourth > 0 else (0.0, 0.0)


def _weights_table(bins: Floats) -> pd.DataFrame:
    """The failures by their weight, in quarters of a decade, and each group's share of LOLP."""
    columns = {"failures": bins[0].astype(np.int64), "share": bins[1] / (bins[1].sum() or math.nan)}
    return pd.DataFrame(columns, index=pd.Index(10 ** _EDGES[:-1], name="weight"))[bins[0] > 0]
