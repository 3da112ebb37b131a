"""The decorators that compile the hot loops, and the array types that those take."""

import atexit
import hashlib
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numpy.typing import NDArray

from reltoolkit.console import quiet
from reltoolkit.interrupts import aside, checkpoint

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

Function = TypeVar("Function", bound=Callable[..., Any])

_fingerprints: dict[str, str] = {}


def kernel(function: Function) -> Function:
    """Compile `function` on first use, cache it on disk, and let it run without the GIL."""
    return _compiled(function)


def inner_kernel(function: Function) -> Function:
    """A kernel that allocates and returns no array, for the inside of a hot loop.

    It is compiled without reference counting, which costs more than the work of a short call.
    """
    return _compiled(function, _nrt=False)


def _compiled(function: Function, **options: bool) -> Function:
    # numba names a cache file after the qualified name, and checks only the function's own source file.
    function.__qualname__ += "_" + _fingerprint(function.__module__)
    jit = partial(numba.njit, nogil=True, error_model="numpy", **options)
    try:
        dispatcher = jit(cache=True)(function)
    except RuntimeError:  # numba has found no folder that it can write to.
        dispatcher = jit(cache=False)(function)
        _notice.kept = False
    if not numba.config.DISABLE_JIT:
        dispatcher.compile = partial(_compile, dispatcher.compile)
    return cast(Function, dispatcher)


def _compile(by_numba: Callable[[Any], Any], signature: Any) -> Any:
    """Load or compile a kernel, in a way that Ctrl-C can stop and a full disk cannot."""
    try:
        if global_compiler_lock.is_locked():  # by this thread, for a kernel that calls this one
            return by_numba(signature)
        return aside(by_numba, signature)
    except OSError:
        return by_numba(signature)  # If only the saving failed, this finds the kernel in memory.
    except KeyboardInterrupt:
        atexit.register(_wait_for_the_compiler)
        raise


def _wait_for_the_compiler() -> None:
    """It stops at its next pass. To exit under it would crash."""
    with global_compiler_lock:
        return


def _fingerprint(module: str) -> str:
    """A hash of a module and of what its kernels may freeze in: imported kernels, named tuples and constants."""
    if module not in _fingerprints:
        namespace = vars(sys.modules[module])
        digest = hashlib.sha256(Path(namespace["__file__"]).read_bytes() + Path(__file__).read_bytes())
        for name, value in namespace.items():
            if isinstance(value, int | float):
                digest.update(f"{name}={value!r}".encode())
            elif isinstance(value, type) and issubclass(value, tuple):
                digest.update(repr(getattr(value, "_fields", ())).encode())
            elif hasattr(value, "py_func"):
                digest.update(value.py_func.__qualname__.encode())
        _fingerprints[module] = digest.hexdigest()[:10]
    return _fingerprints[module]


class _CompilationNotice(event.Listener):
    """Says why a study is slow, the first time that this process has to compile."""

    said = False
    kept = True  # whether there is a cache

    def on_start(self, started: Any) -> None:
        ours = started.data["dispatcher"].py_func.__module__ in _fingerprints
        if not ours or self.said or quiet():
            return
        self.said = True
        if self.kept:
            text = "compiling kernels that have not run on this machine before. They are kept for later runs."
        else:
            text = "compiling kernels. No cache folder is writable: set NUMBA_CACHE_DIR to keep them for later runs."
        print(f"reltoolkit: {text}", file=sys.stderr, flush=True)

    def on_end(self, ended: Any) -> None:
        """Nothing is said when a compilation ends."""


class _CompilerCheckpoint(event.Listener):
    """Each of the compiler's passes begins with a checkpoint."""

    def on_start(self, started: Any) -> None:
        checkpoint()

    def on_end(self, ended: Any) -> None:
        """The next pass has its own."""


_notice = _CompilationNotice()
event.register("numba:compile", _notice)
event.register("numba:run_pass", _CompilerCheckpoint())
