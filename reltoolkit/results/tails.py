"""95% intervals for figures that a few bad years decide: a quantile, a CVaR, a rare part of a total, and a ratio.

Their errors are lopsided. A run that happens to lack the worst years has both a low figure and a small spread, so the
usual standard error is too small just when it is needed. Each interval here is therefore longer on one side, and the
standard error that goes with it is that side over 1.96. Then value ± 1.96 std_error holds as well.
"""

import math
from typing import NamedTuple

import numpy as np

from reltoolkit.kernels import Floats

FEWEST_BAD_YEARS = 10
"""That a CVaR must rest on. Fewer say too little of how bad a year can be."""

FEWEST_FOR_A_RATIO = 20
"""Years with a loss of load. With 10 to 15, the intervals of IEAR on RBTS hold only 80 to 85% of the time."""

_MISS = 0.025  # the chance that the true value lies beyond one given end of the interval
_Z = 1.96  # the normal quantile that goes with it
_ROUNDING = 1e-9  # keeps a product such as 200 * 0.95 from being rounded up to the next whole number


class Interval(NamedTuple):
    """The ends are NaN if the years are too few."""

    value: float
    lower: float = math.nan
    upper: float = math.nan

    @property
    def std_error(self) -> float:
        longer_side = np.maximum(self.upper - self.value, self.value - self.lower)
        return float(longer_side / _Z)


def quantile(ordered: Floats, level: float) -> Interval:
    """Of yearly totals in ascending order.

    The number of years below the true quantile is binomial, whatever the distribution. So the interval runs between
    two of the years themselves. Where years tie, as they do in LOLF, it holds more often than 95%.
    """
    from scipy.special import bdtr

    years = len(ordered)
    rank = math.ceil(years * level - _ROUNDING)
    value = ordered[rank - 1]
    if years < years_for_quantile(level):
        return Interval(value)

    at_most = bdtr(np.arange(years + 1), years, level)  # P(at most k years lie below the quantile)
    fewest_below, most_below = np.searchsorted(at_most, [_MISS, 1 - _MISS])
    return Interval(value, ordered[fewest_below - 1], ordered[most_below])


def years_for_quantile(level: float) -> int:
    """With fewer, it is too likely that all of them lie below the quantile, or all above it."""
    return math.ceil(math.log(_MISS) / math.log(max(level, 1 - level)))


def cvar(ordered: Floats, level: float, threshold: float) -> Interval:
    """The mean of the worst 1 - level of the years: their quantile, the `threshold`, plus their mean excess over it.

    That excess is a sum of a few positive terms, so it is taken to have a gamma distribution. The upper end allows for
    one more year as bad as the worst, as Fay and Feuer's interval for a weighted sum of counts does.
    """
    years = len(ordered)
    tail_years = years * (1 - level)
    terms = np.maximum(ordered - threshold, 0.0) / tail_years
    excess = terms.sum()
    if years < years_for_cvar(level) or np.count_nonzero(ordered) < FEWEST_BAD_YEARS:
        return Interval(threshold + excess)

    variance = years * terms.var()
    one_more = terms[-1] or _last_step(ordered) / tail_years
    lower = _gamma_quantile(excess, variance, _MISS)
    upper = _gamma_quantile(excess + one_more, variance + one_more**2, 1 - _MISS)
    return Interval(threshold + excess, threshold + lower, threshold + upper)


def years_for_cvar(level: float) -> int:
    return math.ceil(FEWEST_BAD_YEARS / (1 - level) - _ROUNDING)


def years_for_losses(wanted: int, years: int, years_with_loss: int) -> int:
    """About how many years hold the `wanted` number with a loss of load, to judge by those so far."""
    return math.ceil(wanted * years / max(years_with_loss, 1))


def few_events_error(mean: Floats, variance: Floats) -> Floats:
    """The standard error of each `mean`, with room for one more event. It is NaN where there was none.

    A mean with this `variance` is like a count of m = mean² / variance events of one size. A count's interval ends at
    a quantile of the gamma distribution with the shape m + 1. With many events this is the usual error.
    """
    from scipy.special import gammaincinv

    varies = (mean > 0) & (variance > 0)
    size = variance[varies] / mean[varies]
    upper = size * gammaincinv(mean[varies] / size + 1, 1 - _MISS)
    errors = np.where(mean > 0, np.sqrt(variance), np.nan)
    errors[varies] = np.fmax((upper - mean[varies]) / _Z, errors[varies])
    return errors


def _last_step(ordered: Floats) -> float:
    """From the next lower total up to the worst. If the whole tail ties, a further year may be worse by as much."""
    worst = ordered[-1]
    return float(worst - ordered[ordered < worst].max(initial=0.0))


def _gamma_quantile(mean: float, variance: float, probability: float) -> float:
    from scipy.special import gammaincinv

    if not variance:
        return mean
    shape = mean**2 / variance
    scale = variance / mean
    return float(scale * gammaincinv(shape, probability))


def fourth_powers(top: Floats, bottom: Floats) -> Floats:
    """Σ topᵏ bottom⁴⁻ᵏ over some years, for k = 0 to 4. These add up from batch to batch, so no year need be kept."""
    return np.array([(top**k * bottom ** (4 - k)).sum() for k in range(5)])


def ratio_widening(products: Floats, powers: Floats, ratio: float) -> float:
    """The factor on the delta method's error of Σ top / Σ bottom, from their 2 by 2 `products` and `fourth_powers`.

    That error comes from each year's residual d = top - ratio × bottom. If their sum has the skewness S, the longer
    side of its interval is z + S (2z² + 1) / 6 errors (Cornish and Fisher). A sample understates S, so we take the
    most that it can be: 1/√m, where m = (Σd²)² / Σd⁴ is the number of years that in effect make up the error.
    """
    residual = np.array([1.0, -ratio])
    squares = residual @ products @ residual
    fourths = sum(math.comb(4, k) * (-ratio) ** (4 - k) * powers[k] for k in range(5))
    if squares <= 0 or fourths <= 0:  # The ratio is the same in every year.
        return 1.0
    effective_years = max(squares**2 / fourths, 1.0)
    skewness = 1 / math.sqrt(effective_years)
    longer_side = _Z + skewness * (2 * _Z**2 + 1) / 6
    return longer_side / _Z
