"""Progress on standard error: a live line on a terminal, and occasional lines in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from qhybrid.cli.failures import say
from qhybrid.support.text import printable

Report = Callable[[str, int, int], None]
_SECONDS_BETWEEN_LINES = 2.0


def _describing(show: Report) -> Report:
    """Put the current round in front of each stage's name."""
    prefix = ""

    def report(stage: str, done: int, total: int) -> None:
        nonlocal prefix
        if stage == "round":
            of_total = f" of at most {total}" if total else ""
            prefix = "" if total == 1 else f"round {done}{of_total}: "
        else:
            show(prefix + printable(stage), done, total)

    return report


@contextmanager
def _announcing_kernels(show: Report) -> Iterator[Report]:
    """Say so while numba compiles. Loading a kernel from its cache raises no such event."""
    from numba.core import event

    class Announcer(event.Listener):
        def on_start(self, _: object) -> None:
            show("compiling kernels, which are then cached", 0, 0)

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield _describing(show)


@contextmanager
def showing_progress(*, quiet: bool) -> Iterator[Report | None]:
    """A ``progress`` callback for ``solve``."""
    if quiet:
        yield None
    elif sys.stderr.isatty():
        from rich import console, progress

        columns = (
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TimeElapsedColumn(),
        )
        with progress.Progress(
            *columns, console=console.Console(stderr=True), transient=True
        ) as bar:
            task = bar.add_task("loading", total=None)

            def advance(text: str, done: int, total: int) -> None:
                # A full bar would stop rich's clock, and another stage may follow.
                bar.update(task, description=text, completed=done, total=total + 1)

            with _announcing_kernels(advance) as report:
                yield report
    else:
        due = 0.0
        last = ""

        def log(text: str, done: int, total: int) -> None:
            nonlocal due, last
            line = f"{text}, {done} of {total}" if total else text
            if time.monotonic() >= due and line != last:  # a job may be queued for hours
                due = time.monotonic() + _SECONDS_BETWEEN_LINES
                last = line
                say(line)

        with _announcing_kernels(log) as report:
            yield report
