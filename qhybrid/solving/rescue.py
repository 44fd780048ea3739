"""Saving a run that an error or Ctrl-C has broken off."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from qhybrid import training
from qhybrid.support.notes import ResumeNote, notes_on


def rescue(parts: training.Parts, error: BaseException) -> None:
    """Save the run, and say so in ``error``. With no path, only work that may have a price is saved."""
    journal = parts.journal
    ledger = parts.backend.ledger
    is_simulated = parts.backend.is_cheap and parts.sampler.is_cheap
    is_costly = isinstance(error, KeyboardInterrupt) or not is_simulated
    ledger.log.name_running_jobs(error, "use the vendor's console")
    try:
        if journal.path is None and is_costly and ledger.circuits:
            journal.use_temporary_file()
        if journal.path is not None and not journal.is_empty:
            journal.write()
            again = f"--checkpoint {journal.path} (in Python, checkpoint={str(journal.path)!r})"
            error.add_note(
                ResumeNote(f"The run is saved. To resume it, run it again with {again}.")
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
        for note in notes_on(error, ResumeNote):
            error.__notes__.remove(note)
        raise
