"""Saving a run that an error or Ctrl-C has broken off."""

from __future__ import annotations

import os
import tempfile
from pathlib import Path

from qhybrid import training


def rescue(parts: training.Parts, error: BaseException) -> None:
    """Save the run, and say so in ``error``. With no path, only work that may have a price is saved."""
    journal = parts.journal
    is_simulated = parts.backend.is_own and parts.sampler.is_own
    is_costly = isinstance(error, KeyboardInterrupt) or not is_simulated
    try:
        if journal.path is None and is_costly and parts.backend.ledger.circuits:
            handle, name = tempfile.mkstemp(prefix="qhybrid-checkpoint-", suffix=".json")
            os.close(handle)
            journal.path = Path(name)
            journal.closed = False
        if journal.path is not None and not journal.is_empty:
            journal.write()
            error.add_note(
                f"The run is saved. To resume it, run it again with --checkpoint {journal.path} "
                f"(in Python, checkpoint={str(journal.path)!r})."
            )
    except (OSError, ValueError) as failure:  # the first error is the one to report
        error.add_note(f"The run could not be saved: {failure}")
