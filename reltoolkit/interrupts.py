"""Lets Ctrl-C stop long work at a place where nothing is lost.

Python raises KeyboardInterrupt wherever the program happens to be. In the middle of numba's call of a kernel that
becomes a SystemError, and while a kernel runs it does not come at all. So under a `Watch`, Ctrl-C only sets a flag, and
the work looks at the flag:

- our own loops call `checkpoint` at least every second, on whichever thread they run;
- Python code that is not ours, such as a user's evaluator, runs `interruptible`;
- long compiled code that is not ours, such as the compiler, runs `aside`.
"""

import contextvars
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import wraps
from types import FrameType
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

MESSAGE = "Interrupted before there was a result."
_OVERDUE_S = 2.0  # Work that has not stopped by then is missing a checkpoint, and a second Ctrl-C forces it.
_POLL_S = 0.05  # too short to feel, and too long to cost anything


class Watch:
    """Whether some work is to stop, and what it is doing."""

    def __init__(self) -> None:
        self.stop_at = math.inf  # by time.monotonic
        self.answered = False  # whether the work has something to return, and so needs to raise nothing
        self.exposed = False  # whether Ctrl-C raises at once
        self.activity = ""
        self.solved = 0  # the states that a network model has solved, roughly if threads share the count
        self.show: Callable[[], None] | None = None  # called at each checkpoint of the thread that began the work
        self.thread = 0

    @property
    def stopping(self) -> bool:
        return self.stop_at < math.inf

    def stop(self) -> None:
        """Ask the work to stop at its next checkpoint. Any thread may."""
        self.stop_at = min(self.stop_at, time.monotonic())


_watch: contextvars.ContextVar[Watch | None] = contextvars.ContextVar("watch", default=None)
if sys.platform != "win32":
    os.register_at_fork(after_in_child=lambda: _watch.set(None))  # A pool's worker outlives the work that forked it.


def checkpoint(solved: int = 0) -> None:
    """Raise KeyboardInterrupt if the work is to stop. `solved` counts the states solved since the last checkpoint."""
    watch = _watch.get()
    if watch is None:
        return
    if watch.stopping and time.monotonic() >= watch.stop_at:
        raise KeyboardInterrupt
    watch.solved += solved
    if watch.show is not None and threading.get_ident() == watch.thread:
        watch.show()


def doing(activity: str) -> None:
    """A checkpoint that also says what comes next, for the progress bar."""
    watch = _watch.get()
    if watch is not None:
        watch.activity = activity
    checkpoint()


@contextmanager
def watched(watch: Watch | None = None) -> Iterator[Watch]:
    """Run some work under a Watch: the one in force if there is one, or else `watch` or a new one.

    If the work is stopped and has not `answered`, this raises a KeyboardInterrupt that shows as one line.
    """
    outer = _watch.get()
    if outer is not None:
        with _exposure(outer, False):
            yield outer
        if outer.exposed and threading.current_thread() is threading.main_thread():
            checkpoint()  # The caller is not ours, and would never look.
        return
    watch = watch or Watch()
    watch.thread = threading.get_ident()
    token = _watch.set(watch)
    try:
        with _hearing_ctrl_c(watch):
            yield watch
    except BaseException as error:
        if not was_interrupt(error):
            raise
        raise _without_traceback() from None
    finally:
        _watch.reset(token)
    if watch.stopping and not watch.answered:
        raise _without_traceback()


def stoppable(function: Callable[P, T]) -> Callable[P, T]:
    """Make `function` run `watched`."""

    @wraps(function)
    def under_watch(*arguments: P.args, **keywords: P.kwargs) -> T:
        with watched():
            return function(*arguments, **keywords)

    return under_watch


def was_interrupt(error: BaseException) -> bool:
    """Whether `error` comes of Ctrl-C. Code that is not ours may have turned that into any other error."""
    watch = _watch.get()
    if isinstance(error, KeyboardInterrupt):
        return True
    return watch is not None and watch.stopping and isinstance(error, Exception)


@contextmanager
def grace(seconds: float) -> Iterator[None]:
    """Let work that was stopped go on for some `seconds`, to make a result of what it has. Ctrl-C ends that too."""
    watch = _watch.get()
    if watch is None:
        yield
        return
    stopped_at = watch.stop_at
    watch.stop_at = time.monotonic() + seconds
    try:
        yield
    finally:
        watch.stop_at = stopped_at


@contextmanager
def interruptible() -> Iterator[None]:
    """Let Ctrl-C raise at once, as it usually does."""
    watch = _watch.get()
    if watch is None or threading.current_thread() is not threading.main_thread():
        yield
    else:
        with _exposure(watch, True):
            checkpoint()
            yield
    checkpoint()  # The code may have caught the interrupt, and given half an answer.


@contextmanager
def interruptible_on_any_thread() -> Iterator[None]:
    """Signals reach only the main thread. On any other, this makes each call of a Python function a checkpoint."""
    on_main_thread = threading.current_thread() is threading.main_thread()
    if on_main_thread or sys.gettrace() is not None:  # A debugger keeps its own trace.
        with interruptible():
            yield
        return
    watch = _watch.get()

    def at_each_call(*_: object) -> None:
        if watch is not None and watch.stopping:
            checkpoint()

    sys.settrace(at_each_call)
    try:
        yield
    finally:
        sys.settrace(None)


def aside(function: Callable[..., T], *arguments: Any) -> T:
    """Call `function` on another thread, and wait for it. If the work is stopped, the call is left to end by itself."""
    if _watch.get() is None:
        return function(*arguments)
    outcome: Future[T] = Future()

    def call() -> None:
        try:
            outcome.set_result(function(*arguments))
        except BaseException as error:
            outcome.set_exception(error)

    thread = watched_thread(call)
    thread.start()
    while thread.is_alive():
        checkpoint()
        thread.join(_POLL_S)
    return outcome.result()


def watched_thread(target: Callable[[], None]) -> threading.Thread:
    """A thread whose checkpoints obey the Watch that is now in force."""
    return threading.Thread(target=contextvars.copy_context().run, args=(target,), name="reltoolkit", daemon=True)


@contextmanager
def _exposure(watch: Watch, exposed: bool) -> Iterator[None]:
    before, watch.exposed = watch.exposed, exposed
    try:
        yield
    finally:
        watch.exposed = before


@contextmanager
def _hearing_ctrl_c(watch: Watch) -> Iterator[None]:
    """A program's own handler is still called, and the work stops only if that raises KeyboardInterrupt."""
    usual = signal.getsignal(signal.SIGINT)
    if not callable(usual) or threading.current_thread() is not threading.main_thread():
        yield
        return

    process = os.getpid()

    def handler(number: int, frame: FrameType | None) -> None:
        try:
            usual(number, frame)
        except KeyboardInterrupt:
            if os.getpid() != process:
                raise
            overdue = time.monotonic() > watch.stop_at + _OVERDUE_S and not watch.answered
            watch.stop()
            if watch.exposed or overdue:
                watch.exposed = False
                raise

    with suppress(ValueError):  # An embedded interpreter may not set handlers.
        signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        with suppress(ValueError):
            signal.signal(signal.SIGINT, usual)


def _without_traceback() -> KeyboardInterrupt:
    """A KeyboardInterrupt that can be caught as usual. If it is not, Python and Jupyter show only its message."""
    interrupt = KeyboardInterrupt(MESSAGE)
    vars(interrupt)["_render_traceback_"] = lambda: [MESSAGE]  # IPython looks for this.
    if not isinstance(sys.excepthook, _BriefHook):
        sys.excepthook = _BriefHook(sys.excepthook)
    return interrupt


class _BriefHook:
    """Leaves every other exception to the `usual` hook."""

    def __init__(self, usual: Callable[..., Any]) -> None:
        self._usual = usual

    def __call__(self, kind: type[BaseException], error: BaseException, traceback: Any) -> None:
        if kind is KeyboardInterrupt and error.args == (MESSAGE,):
            print(MESSAGE, file=sys.stderr)
        else:
            self._usual(kind, error, traceback)
