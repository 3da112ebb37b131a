"""The decorators that compile the hot loops, and the array types that those take."""

import hashlib
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

Function = TypeVar("Function", bound=Callable[..., Any])

_fingerprints: dict[str, str] = {}


def quiet() -> bool:
    """Whether RELTOOLKIT_QUIET has turned off progress bars and the compilation notice."""
    return os.environ.get("RELTOOLKIT_QUIET", "0") not in ("", "0")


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
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function))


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
    """Says once why the first study is slow."""

    said = False

    def on_start(self, started: Any) -> None:
        ours = started.data["dispatcher"].py_func.__module__ in _fingerprints
        if ours and not self.said and not quiet():
            self.said = True
            print(
                "reltoolkit: compiling kernels for this machine. This happens once, in under a minute.",
                file=sys.stderr,
                flush=True,
            )

    def on_end(self, ended: Any) -> None:
        """Nothing is said when a compilation ends."""


event.register("numba:compile", _CompilationNotice())
