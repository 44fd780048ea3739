"""IBM's sampler: the batch or session that a run's jobs share, and its results."""

from __future__ import annotations

import importlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from pennylane.devices import Device

from qhybrid.foreign.qiskit import sampler_options
from qhybrid.support.lazy import qiskit_runtime

if TYPE_CHECKING:
    from qiskit.primitives import SamplerPubResult
    from qiskit_ibm_runtime import Batch, RuntimeJobV2, SamplerV2, Session


class Samplers:
    """Makes the sampler of each job."""

    def __init__(self) -> None:
        #: The batch that we opened, which every IBM plan offers.
        self.batch: Batch | None = None
        #: The jobs that were made or looked up, by their ids.
        self.jobs: dict[str, RuntimeJobV2] = {}
        self._is_in_run = False

    @contextmanager
    def in_run(self) -> Iterator[None]:
        """The jobs within share a batch, unless the user has a session."""
        self._is_in_run = True
        try:
            yield
        finally:
            self._is_in_run = False
            self.close_batch()

    def make(self, device: Device, tags: Sequence[str] = ()) -> SamplerV2:
        """With the user's options, and with ``tags`` after the user's own."""
        session = users_session(device)
        if session is None and device.service is not None and self._is_in_run:
            session = self.batch = self.batch or qiskit_runtime.Batch(backend=device.backend)
        sampler = qiskit_runtime.SamplerV2(mode=session or device.backend)
        sampler.options.update(**sampler_options(device))
        if tags:
            environment = sampler.options.environment
            environment.job_tags = [*(environment.job_tags or ()), *tags]
        return sampler

    def job(self, device: Device, job_id: str) -> RuntimeJobV2:
        if job_id not in self.jobs:
            self.jobs[job_id] = device.service.job(job_id)
        return self.jobs[job_id]

    def close_batch(self) -> None:
        """Its jobs still run, but the next job opens another."""
        batch, self.batch = self.batch, None
        if batch is not None:
            with suppress(Exception):  # a batch ends by itself, and the results must not be lost
                batch.close()


def has_executor() -> bool:
    """Whether the client's sampler is the one that twirls and decouples before it sends a job."""
    return "executor" in qiskit_runtime.SamplerV2.__module__


def users_session(device: Device) -> Session | None:
    """The device's own batch or session, or else the one that the user has entered by ``with``."""
    if device.session is not None:
        return device.session
    entered = importlib.import_module("qiskit_ibm_runtime.utils.default_session").get_cm_session()
    is_for_another_chip = entered is not None and entered.backend() != device.backend.name
    # As with IBM's own sampler, a fake back end may run beside a session on a real one.
    return None if is_for_another_chip and device.service is None else entered


def counts_of(result: SamplerPubResult, shots: int) -> dict[str, int]:
    """With wire 0 first; Qiskit writes it last. Twirling may have run more than ``shots``."""
    drawn = result.join_data()
    drawn = drawn.slice_shots(range(shots)) if drawn.num_shots > shots else drawn
    return {string[::-1]: count for string, count in drawn.get_counts().items()}
