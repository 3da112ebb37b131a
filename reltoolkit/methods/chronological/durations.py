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
    """Weibull times to failure or to repair, for `Sequential`.

    A time T with the mean m has::

        P(T > t) = exp(-(t / α)^shape),   α = m / Γ(1 + 1 / shape)

    The mean comes from each component's outage data, so its availability stays as it is.

    Parameters
    ----------
    shape : float
        From 0.2 to 100, without a unit. 1 is the exponential. Above 1 the durations are more alike, as with wear or a
        routine repair.

    References
    ----------
    R. A. González-Fernández and A. M. Leite da Silva, "Cross-entropy method for reliability worth assessment of
    renewable generating systems", section 3.1, on durations that are not exponential.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> method = rt.Sequential(down=rt.Weibull(shape=3))
    >>> result = rt.assess(rt.load_system("rbts"), method, network="copperplate", samples=5000, rng=1)
    >>> round(result["LOLE"].value, 1)  # hours a year
    1.1
    """

    shape: float

    def __post_init__(self) -> None:
        check_number("shape", self.shape, 0.2, 100)


@dataclass(frozen=True)
class Lognormal:
    """Lognormal times to failure or to repair, for `Sequential`.

    A time T with the mean m is, for a standard normal Z::

        T = m exp(σ Z - σ² / 2)

    The mean comes from each component's outage data, so its availability stays as it is.

    Parameters
    ----------
    sigma : float
        σ, the standard deviation of ln T: from 0 to 3, without a unit. With 0 every duration is the mean.

    References
    ----------
    R. A. González-Fernández and A. M. Leite da Silva, "Cross-entropy method for reliability worth assessment of
    renewable generating systems", section 3.1, on durations that are not exponential.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> method = rt.Sequential(down=rt.Lognormal(sigma=0.5))
    >>> result = rt.assess(rt.load_system("rbts"), method, network="copperplate", samples=5000, rng=1)
    >>> round(result["LOLE"].value, 1)  # hours a year
    1.0
    """

    sigma: float

    def __post_init__(self) -> None:
        check_number("sigma", self.sigma, 0, 3)


Distribution = Weibull | Lognormal | Mapping[str, Weibull | Lognormal] | None


class Shapes(NamedTuple):
    """Each component's distribution, scaled to a mean of 1."""

    family: Ints
    parameter: Floats  # 1 / shape, or sigma
    scale: Floats


def shapes_of(grid: Grid, argument: str, given: Distribution) -> Shapes:
    """From what a user has `given` for the `argument` "up" or "down"."""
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
def duration(rng: np.random.Generator, shapes: Shapes, component: int, exponential: float) -> float:
    """A stay, from a standard exponential variate. The lognormal uses it as the radius of the Box-Muller transform."""
    if shapes.family[component] == _LOGNORMAL:
        normal = math.sqrt(2 * exponential) * math.cos(2 * math.pi * rng.random())
        return shapes.scale[component] * math.exp(shapes.parameter[component] * normal)
    if shapes.family[component] == _WEIBULL:
        return shapes.scale[component] * exponential ** shapes.parameter[component]
    return exponential


@inner_kernel
def remainder(rng: np.random.Generator, shapes: Shapes, component: int) -> float:
    """What is left of the stay that covers a random moment. A long stay is likelier to cover it, in proportion."""
    parameter = shapes.parameter[component]
    if shapes.family[component] == EXPONENTIAL:
        return rng.standard_exponential()
    if shapes.family[component] == _LOGNORMAL:
        return rng.random() * shapes.scale[component] * math.exp(parameter * (parameter + rng.standard_normal()))
    return rng.random() * shapes.scale[component] * rng.standard_gamma(1 + parameter) ** parameter
