"""Sending a job again on a simulator, where a second try costs nothing but time."""

import time
from collections.abc import Callable, Sequence

from qhybrid.devices.jobs.ledger import Ledger
from qhybrid.errors import QHybridError
from qhybrid.support.notes import note_on_job
from qhybrid.support.types import Tensor

#: The seconds to wait before each further try of a job.
_PAUSES = (0.5, 2.0)
#: These say that the job itself is wrong, so that it would fail again.
_LASTING = (QHybridError, ValueError, TypeError, NotImplementedError, MemoryError, Warning)


def with_retries(
    send: Callable[[], Sequence[Tensor]], circuits: int, shots: int, ledger: Ledger
) -> Sequence[Tensor]:
    """The results of a job. A failed try counts as spent."""
    pauses = list(_PAUSES)
    while True:
        try:
            return send()
        except _LASTING:
            raise
        except Exception as error:
            ledger.add_lost(circuits, shots)
            if not pauses or ledger.slack < 0:
                why = "max_circuits allows no more tries" if pauses else "it is not sent again"
                note_on_job(
                    error,
                    f"The job failed on try {len(_PAUSES) + 1 - len(pauses)}, and {why}. The run "
                    f"has sent {ledger.circuits:,} circuits, {ledger.lost:,} of them in failed jobs.",
                )
                raise
        time.sleep(pauses.pop(0))
