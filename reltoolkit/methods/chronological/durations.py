"""Distributions of the time that a component stays up or down. Their means come from the system's outage data."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reltoolkit.errors import InputError, check_number
from reltoolkit.kernels import Floats, Ints, inner_kernel
from reltoolkit.model.grid import Grid
from reltoolkit.model.system import find_components

EXPONENTIAL, _WEIBULL, _LOGNORMAL = range(3)


@dataclass(frozen=True)
class Weibull:
    """A shape of 1 is the exponential. Above 1 the durations are more alike, as with wear or a routine repair."""

    shape: float

    def __post_init__(self) -> None:
        check_number("shape", self.shape, 0.2, 100)


@dataclass(frozen=True)
class Lognormal:
    """`sigma` is the standard deviation of the duration's logarithm."""

    sigma: float

    def __post_init__(self) -> None:
        check_number("sigma", self.sigma, 0, 3)


Distribution = Weibull | Lognormal | Mapping[str, Weibull | Lognormal] | None


class Shapes(NamedTuple):
    """Each component's distribution, scaled to a mean of 1."""

    family: Ints
    parameter: Floats
    scale: Floats


def shapes_of(grid: Grid, argument: str, given: Distribution) -> Shapes:
    n = len(grid.names)
    shapes = Shapes(np.full(n, EXPONENTIAL), np.ones(n), np.ones(n))
    if isinstance(given, Mapping):
        chosen = [(find_components(grid, argument, name), one) for name, one in given.items()]
    else:
        chosen = [] if given is None else [(list(range(n)), given)]
    for components, one in chosen:
        if isinstance(one, Weibull):
            figures = _WEIBULL, 1 / one.shape, 1 / math.gamma(1 + 1 / one.shape)
        elif isinstance(one, Lognormal):
            figures = _LOGNORMAL, one.sigma, math.exp(-(one.sigma**2) / 2)
        else:
            raise InputError(f"{argument} must be a Weibull, a Lognormal, or a dict of them by name, not {one!r}.")
        for column, figure in zip(shapes, figures, strict=True):
            column[components] = figure
    return shapes


@inner_kernel
def duration(rng: np.random.Generator, shapes: Shapes, c: int, exponential: float) -> float:
    """A stay, from a standard exponential variate. The lognormal uses it as the radius of the Box-Muller transform."""
    if shapes.family[c] == _LOGNORMAL:
        normal = math.sqrt(2 * exponential) * math.cos(2 * math.pi * rng.random())
        return shapes.scale[c] * math.exp(shapes.parameter[c] * normal)
    return shapes.scale[c] * exponential ** shapes.parameter[c] if shapes.family[c] == _WEIBULL else exponential


@inner_kernel
def remainder(rng: np.random.Generator, shapes: Shapes, c: int) -> float:
    """What is left of the stay that covers a random moment. A long stay is likelier to cover it, in proportion."""
    parameter = shapes.parameter[c]
    if shapes.family[c] == EXPONENTIAL:
        return rng.standard_exponential()
    if shapes.family[c] == _LOGNORMAL:
        return rng.random() * shapes.scale[c] * math.exp(parameter * (parameter + rng.standard_normal()))
    return rng.random() * shapes.scale[c] * rng.standard_gamma(1 + parameter) ** parameter
