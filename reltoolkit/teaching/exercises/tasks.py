"""Marks a student's function, by running it on inputs that the chapter does not show."""

import copy
import dis
import inspect
import io
import traceback
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass
from typing import Any

from reltoolkit.teaching.exercises.comparing import difference, shown

CORRECT = "Correct."
UNANSWERED = "Not answered yet."

Case = dict[str, Any]
"""One input: the arguments by name, in their order."""

Answer = Callable[..., Any]


class Fault(Exception):
    """What is wrong with a function on one input, as a clause such as "the result is negative"."""


class _NoResult(Fault):
    """The function returned None, as one does whose body is still empty."""


@dataclass(frozen=True, kw_only=True)
class Task(ABC):
    """A function to write. Put the simplest of the `cases` first, since the first that fails is shown.

    `right` is a solution. `mistakes` pairs the functions that common slips give with what to say about each.
    """

    right: Answer
    cases: Sequence[Case]
    hint: str
    mistakes: Sequence[tuple[Answer, str]]

    @abstractmethod
    def observe(self, function: Answer, case: Case) -> Any:
        """What the function does with one input."""

    @abstractmethod
    def judge(self, observed: Any, case: Case) -> None:
        """Raise a Fault if that is wrong."""

    @abstractmethod
    def alike(self, observed: Any, other: Any) -> bool:
        """Whether two functions did the same."""

    def verdict(self, function: Any) -> str:
        if not callable(function):
            return "Not yet. Give check the function itself, without brackets and arguments."
        for case in self.cases:
            try:
                self.judge(self.observe(function, case), case)
            except Fault as fault:
                if isinstance(fault, _NoResult) and not _is_begun(function):
                    return UNANSWERED
                given = ", ".join(f"{name}={shown(value)}" for name, value in case.items())
                return f"Not yet.\n  With {given}:\n  {fault}.\n  {self._advice(function)}"
        return CORRECT

    def _advice(self, function: Answer) -> str:
        """That of a known slip, if the function acts like it on every input."""
        try:
            observed = [self.observe(function, case) for case in self.cases]
        except Fault:
            return self.hint
        for slip, advice in self.mistakes:
            pairs = zip(observed, self.cases, strict=True)
            if all(self.alike(own, self.observe(slip, case)) for own, case in pairs):
                return advice
        return self.hint


@dataclass(frozen=True, kw_only=True)
class Function(Task):
    """It must give what `right` gives.

    Where several results are right, `inspect(result, **case)` judges in its place, and raises a Fault.
    """

    tolerance: float = 0.005  # relative
    inspect: Callable[..., None] | None = None

    def observe(self, function: Answer, case: Case) -> Any:
        return call(function, case)

    def judge(self, observed: Any, case: Case) -> None:
        if self.inspect is not None:
            read(self.inspect, observed, case)
        elif found := difference(observed, call(self.right, case), self.tolerance):
            raise Fault(found)

    def alike(self, observed: Any, other: Any) -> bool:
        return difference(observed, other, self.tolerance) is None


def call(function: Answer, case: Case, **more: Any) -> Any:
    """Quietly, and on a copy of the input. The arguments go by position, so that their names are free."""
    arguments = [*copy.deepcopy(list(case.values())), *more.values()]
    try:
        with redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
            result = function(*arguments)
    except NotImplementedError:
        result = None
    except Exception as error:
        if not _takes(function, arguments):
            raise Fault(f"it must take the arguments {', '.join([*case, *more])}") from None
        raise Fault(f"it raised {type(error).__name__}{_line(error, function)}: {str(error).rstrip('.')}") from None
    if result is None:
        raise _NoResult("it returned nothing, so a `return` is missing")
    return result


def read(reader: Callable[..., Any], result: Any, case: Case) -> Any:
    """`reader(result, **case)`, for a result that may have any form."""
    try:
        return reader(result, **case)
    except (AttributeError, LookupError, TypeError, ValueError):
        raise Fault(f"the result is {shown(result)}, which is not of the form that the exercise asks for") from None


def _is_begun(function: Answer) -> bool:
    """Whether its body reads any argument or variable."""
    if not inspect.isfunction(function):
        return True
    return any(step.opname.startswith(("LOAD_FAST", "LOAD_DEREF")) for step in dis.get_instructions(function))


def _takes(function: Answer, arguments: list[Any]) -> bool:
    try:
        inspect.signature(function).bind(*arguments)
    except (TypeError, ValueError):
        return False
    return True


def _line(error: Exception, function: Answer) -> str:
    """The student's own line at which it was raised, if its text is known."""
    file = getattr(getattr(function, "__code__", None), "co_filename", None)
    lines = [frame.line for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file and frame.line]
    return f" at `{lines[-1]}`" if lines else ""
