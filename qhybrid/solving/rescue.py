"""Saving a run that an error or Ctrl-C has broken off."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from qhybrid import training

_SAVED = "The run is saved."


def rescue(parts: training.Parts, error: BaseException) -> None:
    """Save the run, and say so in ``error``. With no path, only work that may have a price is saved."""
    journal = parts.journal
    ledger = parts.backend.ledger
    is_simulated = parts.backend.is_own and parts.sampler.is_own
    is_costly = isinstance(error, KeyboardInterrupt) or not is_simulated
    ledger.log.name_running_jobs(error, "use the vendor's console")
    try:
        if journal.path is None and is_costly and ledger.circuits:
            journal.use_temporary_file()
        if journal.path is not None and not journal.is_empty:
            journal.write()
            error.add_note(
                f"{_SAVED} To resume it, run it again with --checkpoint {journal.path} "
                f"(in Python, checkpoint={str(journal.path)!r})."
            )
        else:
            journal.finish()
    except (OSError, ValueError) as failure:  # the first error is the one to report
        error.add_note(f"The run could not be saved: {failure}")


@contextmanager
def without_resume_note() -> Iterator[None]:
    """For a caller of ``solve`` that takes no checkpoint, so that its user could not follow the note."""
    try:
        yield
    except BaseException as error:
        if notes := getattr(error, "__notes__", None):
            error.__notes__ = [note for note in notes if not note.startswith(_SAVED)]
        raise
