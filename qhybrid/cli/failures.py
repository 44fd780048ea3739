"""One message and an exit status in place of a traceback."""

import logging
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps

import typer

from qhybrid.errors import InputError, QHybridError
from qhybrid.foreign.jax import is_traceback_remark
from qhybrid.support.notes import notes_on
from qhybrid.support.text import printable


def say(message: object) -> None:
    """A line on standard error."""
    print(printable(message), file=sys.stderr, flush=True)


class _Saying(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextmanager
def _saying_what_is_logged() -> Iterator[None]:
    """The package logs only what a user needs after a crash, such as where the jobs are recorded."""
    logger = logging.getLogger("qhybrid")
    handler = _Saying()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def reporting_failures(command: Callable[..., None]) -> Callable[..., None]:
    """Exit with 2 on bad input and with 1 on anything else. QHYBRID_DEBUG shows the traceback."""

    @wraps(command)
    def guarded(*args: object, **kwargs: object) -> None:
        try:
            with warnings.catch_warnings(), _saying_what_is_logged():
                warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
                command(*args, **kwargs)
        except (typer.Exit, BrokenPipeError):
            raise
        except (Exception, KeyboardInterrupt) as error:
            if os.environ.get("QHYBRID_DEBUG"):
                raise
            if isinstance(error, QHybridError):
                say(f"Error: {error}")
            elif isinstance(error, KeyboardInterrupt):
                say("Interrupted.")
            else:
                say(f"Error: {type(error).__name__}: {error} (QHYBRID_DEBUG=1 shows the traceback)")
            for note in notes_on(error):
                if not is_traceback_remark(note):  # no traceback is shown
                    say(note)
            raise typer.Exit(2 if isinstance(error, InputError) else 1) from None

    return guarded
