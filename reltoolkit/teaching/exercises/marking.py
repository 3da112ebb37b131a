"""Lists the exercises, and marks a number or names against their key."""

import math
import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, TypeVar

import reltoolkit as rt
from reltoolkit.results.estimate import Estimate
from reltoolkit.teaching.exercises.tasks import CORRECT, Task

_STANDARD_ERRORS = 4


@dataclass(frozen=True)
class Key:
    """The answer to an exercise: a number, an Estimate, or a set of names.

    `mistakes` pairs the answers that common slips give with what to say about each. A key with a `cv` wants a sampled
    answer that is at least so precise, and passes it within four standard errors.
    """

    right: float | Estimate | frozenset[str]
    hint: str
    mistakes: Sequence[tuple[Any, str]]
    tolerance: float = 0.005  # relative
    cv: float | None = None

    def verdict(self, answer: Any) -> str:
        return _verdict(self, answer)


KEYS: dict[str, Callable[[], Key | Task]] = {}
_Maker = TypeVar("_Maker", bound=Callable[[], Key | Task])


def exercise(number: str) -> Callable[[_Maker], _Maker]:
    """Registers a function that works out the key of an exercise."""

    def register(make: _Maker) -> _Maker:
        assert number not in KEYS, number
        KEYS[number] = make
        return make

    return register


def index(name: str, system: rt.System, method: Any = "exact", **options: Any) -> float:
    """For working out a key."""
    return rt.assess(system, method, **options)[name].value


def _verdict(key: Key, answer: Any) -> str:
    if isinstance(key.right, frozenset):
        if not isinstance(answer, str | list | tuple | set | frozenset) and not hasattr(answer, "tolist"):
            return "Not yet. Answer with a name, or a list of names."
    else:
        answer = _as_estimate(answer)
        if answer is None or (key.cv and not answer.std_error > 0):
            wanted = "an Estimate, or a pair (value, standard error)" if key.cv else "a number"
            return f"Not yet. Answer with {wanted}."
        if answer.cv > (limit := key.cv or key.tolerance):
            return f"Not yet. Your standard error is {answer.cv:.1%} of the value. Get it below {limit:.1%}."
    if _matches(key, answer, key.right):
        return CORRECT
    for wrong, advice in key.mistakes:
        if _matches(key, answer, wrong):
            return f"Not yet. {advice}"
    if key.cv or isinstance(key.right, frozenset):
        return f"Not yet. {key.hint}"
    slips = [advice for wrong, advice in key.mistakes if _is_rounded(answer.value, float(wrong))]
    if _is_rounded(answer.value, float(key.right)):
        return "Not yet. Give another digit." if slips else CORRECT
    return f"Not yet. {slips[0] if slips else key.hint}"


def _is_rounded(value: float, target: float) -> bool:
    """Whether it is the target, to as many digits as it has. It is taken to have two at least."""
    written = Decimal(repr(value)).normalize()
    last_place = min(int(written.as_tuple().exponent), written.adjusted() - 1)
    return value != 0 and abs(value - target) <= 0.5 * 10.0**last_place


def _matches(key: Key, answer: Any, target: Any) -> bool:
    if isinstance(target, frozenset):
        return {str(name) for name in ([answer] if isinstance(answer, str) else answer)} == target
    wanted = _as_estimate(target)
    assert wanted is not None
    noise = _STANDARD_ERRORS * math.hypot(answer.std_error, wanted.std_error)
    return abs(answer.value - wanted.value) <= max(noise, 0.0 if key.cv else key.tolerance * abs(wanted.value))


def _as_estimate(answer: Any) -> Estimate | None:
    if isinstance(answer, Estimate):
        answer = answer.value, 0.0 if math.isnan(answer.std_error) else answer.std_error
    pair = answer if isinstance(answer, tuple | list) else (answer, 0.0)
    if len(pair) == 2 and all(isinstance(x, numbers.Real) and math.isfinite(x) for x in pair):
        return Estimate(float(pair[0]), float(pair[1]), "")
    return None
