"""Finds where a falling function of MW crosses zero, when it may have steps and each value is dear."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

_GROWTH = 3  # of the stride, until the crossing is between two trials
_OVERSHOOT = 0.4  # of the tolerance: a trial aims so far beyond the crossing, so that one on each side ends the search


class Axis(NamedTuple):
    """The MW that may be tried: multiples of `step`, from `least` to `most`."""

    least: float
    most: float
    step: float

    def nearest(self, mw: float) -> float:
        return min(max(round(round(mw / self.step) * self.step, 12), self.least), self.most)


class Bracket(NamedTuple):
    """The function is above zero at `low`, and not at `high`. An end is infinite if the axis has no such place."""

    low: float
    high: float


def bracket(
    falling: Callable[[float], float], tried: Iterable[float], axis: Axis, stride: float, tolerance: float = 0.0
) -> Bracket:
    """Two places that are one step apart, or whose values differ by at most `tolerance`.

    It begins from the places already `tried`, and `falling` should remember its values.
    """
    tried = list(tried)
    low = max((mw for mw in tried if falling(mw) > 0), default=-math.inf)
    high = min((mw for mw in tried if mw > low), default=math.inf)

    while math.isinf(high - low):
        if low >= axis.most or high <= axis.least:
            return Bracket(low, high)
        stride = max(stride, axis.step)
        mw = axis.nearest(low + stride if math.isfinite(low) else high - stride)
        low, high = (mw, high) if falling(mw) > 0 else (low, mw)
        stride *= _GROWTH

    is_straight = True  # enough to interpolate
    while high - low > 1.5 * axis.step and (fall := falling(low) - falling(high)) > tolerance:
        above, below = falling(low), falling(high)
        interpolates = is_straight and math.isfinite(fall)
        aim = math.copysign(_OVERSHOOT * tolerance, above + below)  # on the side of the end that is further off
        fraction = (above - aim) / fall if interpolates else 0.5
        mw = axis.nearest(min(max(low + fraction * (high - low), low + axis.step), high - axis.step))
        if not low < mw < high:
            break
        replaced = above if falling(mw) > 0 else below
        is_straight = not interpolates or abs(falling(mw)) < abs(replaced) / 2
        low, high = (mw, high) if falling(mw) > 0 else (low, mw)
    return Bracket(low, high)


def between(falling: Callable[[float], float], found: Bracket) -> float:
    """Where a straight line would cross zero; the low end if a value is infinite."""
    above, below = falling(found.low), falling(found.high)
    return found.low + (found.high - found.low) * above / (above - below) if math.isfinite(above - below) else found.low


def interval(
    least: Callable[[float], float],
    most: Callable[[float], float],
    tried: Iterable[float],
    axis: Axis,
    stride: float,
    tolerance: float,
) -> tuple[float, float]:
    """The MW between the crossings of the `least` and the `most` that a sampled function may be.

    Unlike an error divided by a slope, this holds where the function has steps. `tried` must follow the new trials.
    """
    ends = []
    for edge, outer in ((least, 0), (most, 1)):
        found = bracket(edge, tried, axis, stride, tolerance)
        is_near = math.isfinite(found.high - found.low) and edge(found.low) - edge(found.high) <= tolerance
        ends.append(between(edge, found) if is_near else found[outer])
    return ends[0], ends[1]
