"""One index, with its unit and its error."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from statistics import NormalDist

from reltoolkit.console import printable
from reltoolkit.errors import check_number


@dataclass(frozen=True)
class Estimate:
    """A reliability index.

    Attributes
    ----------
    value, std_error : float
        Both in `unit`. The standard error is 0 where nothing was sampled, and NaN where it is unknown: for some
        approximations, and where the samples are too few to tell.
    unit : str
        It names the period, as in ``"h/8736 h"``.
    kind : str
        ``"exact"``, ``"sampled"``, ``"approximation"``, ``"lower bound"``; ``"unobserved"`` when a sample held no
        such event; or ``"unsound"`` when the likelihood ratios of a method of your own fail their test.
    lower, upper : float or None
        Bounds on the true value, where the method gives them. For ``"unobserved"`` they hold with 95% confidence.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> eens = rt.assess(rt.load_system("rbts"), "exact")["EENS"]
    >>> round(eens.value, 2), eens.std_error, eens.unit, eens.kind
    (9.86, 0.0, 'MWh/8736 h', 'exact')
    >>> print(rt.Estimate(9.8765, 0.123, "MW"))
    9.88 ± 0.12 MW
    """

    value: float
    std_error: float
    unit: str
    kind: str = "sampled"
    lower: float | None = None
    upper: float | None = None

    @property
    def cv(self) -> float:
        """The coefficient of variation: the standard error as a fraction of the value."""
        return self.std_error / abs(self.value) if self.value else math.inf if self.std_error else 0.0

    def confidence_interval(self, level: float = 0.95) -> tuple[float, float]:
        """The normal interval of a sampled value, cut off at zero, or the method's own bounds.

        Parameters
        ----------
        level : float, default 0.95
            The probability that the interval holds the true value. A method's own bounds do not depend on it.

        Returns
        -------
        lower, upper : float
            In `unit`. The upper end is infinite where only a lower bound is known.

        Examples
        --------
        >>> import reltoolkit as rt
        >>> lower, upper = rt.Estimate(10.0, 1.0, "MW").confidence_interval(0.95)
        >>> round(lower, 2), round(upper, 2)
        (8.04, 11.96)
        """
        level = check_number("level", level, 0, 1, above=True, below=True)
        if self.kind == "unobserved" and self.upper is not None:
            return 0.0, self.upper * math.log(1 - level) / math.log(0.05)
        if self.lower is not None:
            return self.lower, math.inf if self.upper is None else self.upper
        half = NormalDist().inv_cdf(0.5 + level / 2) * self.std_error
        return max(self.value - half, min(self.value, 0.0)), self.value + half

    def __float__(self) -> float:
        return self.value

    def __str__(self) -> str:
        return printable(f"{figure(self)} {self.unit}")


def are_sound(indices: Mapping[str, Estimate]) -> bool:
    """False if the figures are known to be wrong, however small their errors. The study's first note says why."""
    return indices["LOLP"].kind != "unsound"


def as_approximations(indices: dict[str, Estimate]) -> dict[str, Estimate]:
    """Sampled `indices`, marked as having a bias that their errors leave out."""
    return {name: replace(e, kind="approximation") if e.kind == "sampled" else e for name, e in indices.items()}


def rescaled(estimate: Estimate, factor: float, unit: str) -> Estimate:
    lower, upper = (None if bound is None else bound * factor for bound in (estimate.lower, estimate.upper))
    return Estimate(estimate.value * factor, estimate.std_error * factor, unit, estimate.kind, lower, upper)


def figure(estimate: Estimate) -> str:
    """The value, to the digits that its error allows, and marked if it is a bound or an approximation."""
    value, error, lower, upper = estimate.value, estimate.std_error, estimate.lower, estimate.upper
    if math.isnan(value):
        return "undefined"
    if estimate.kind == "unsound":
        return f"unsound ({value:.3g})"
    if estimate.kind == "unobserved":
        return "none seen" if upper is None or math.isnan(upper) else f"< {upper:.2g} (95%)"
    if error > 1e-9 * abs(value):
        return ("≈ " if estimate.kind == "approximation" else "") + _with_error(value, error)
    if estimate.kind == "lower bound":
        return f"≥ {value:.7g}" + ("" if upper is None else f" (≤ {upper:.7g})")
    if estimate.kind == "approximation":
        return f"≈ {value:.4g}" if lower is None else f"≈ {value:.7g} ({lower:.7g} to {upper:.7g})"
    if math.isnan(error):
        return f"{value:.4g} ± ?"
    return f"{value:.7g}" + (" ± 0" if estimate.kind == "sampled" else "")


def _with_error(value: float, error: float) -> str:
    """The error to two digits, and the value to the same decimal."""
    size = math.floor(math.log10(max(abs(value), error)))
    power = size if size < -3 or size > 6 else 0
    value, error = value / 10.0**power, error / 10.0**power
    decimals = 1 - math.floor(math.log10(error))
    text = " ± ".join(f"{round(number, decimals):.{max(decimals, 0)}f}" for number in (value, error))
    return f"({text})e{power}" if power else text
