"""How every command prints, fails and stops."""

import atexit
import gc
import os
import threading
import warnings
from typing import Any

import click

from reltoolkit.console import printable
from reltoolkit.errors import InputError

_BAD_INPUT, _INTERRUPTED = 2, 130  # exit statuses
_OBJECTS_BETWEEN_COLLECTIONS = 500_000  # more than the imports make


class Commands(click.Group):
    """Shows bad input, warnings and Ctrl-C as one line without a traceback."""

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        # Searching numba's and pandas's objects for garbage, while they load and at exit, is a fifth of a short study.
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)
        try:
            return super().__call__(*arguments, **keywords)
        except SystemExit as ending:
            if ending.code == _INTERRUPTED and threading.active_count() > 1:
                os._exit(_INTERRUPTED)  # A usual exit would wait for the compiler. All output is flushed by now.
            raise

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_, **__: click.echo(f"Warning: {message}", err=True)
                return super().invoke(ctx)
        except InputError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(_BAD_INPUT)
        except KeyboardInterrupt as interrupt:
            click.echo(str(interrupt) or "Interrupted.", err=True)
            ctx.exit(_INTERRUPTED)


def say(text: str) -> None:
    try:
        click.echo(printable(text))
    except BrokenPipeError:
        raise  # The reader has seen enough, and click ends quietly.
    except OSError as error:
        raise InputError(f"standard output cannot be written ({error.strerror}).") from None
