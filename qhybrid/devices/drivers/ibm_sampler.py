"""IBM's sampler: its options, and the batch or session that a run's jobs share."""

from __future__ import annotations

import importlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from pennylane.devices import Device

from qhybrid.errors import InputError
from qhybrid.support.lazy import qiskit_runtime
from qhybrid.support.secrets import scrubbed

if TYPE_CHECKING:
    from qiskit.primitives import SamplerPubResult
    from qiskit_ibm_runtime import Batch, SamplerV2, Session


class Samplers:
    """Makes the sampler of each job."""

    def __init__(self) -> None:
        #: The batch that we opened, which every IBM plan offers.
        self.batch: Batch | None = None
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
        sampler.options.update(**device._kwargs)
        if tags:
            environment = sampler.options.environment
            environment.job_tags = [*(environment.job_tags or ()), *tags]
        return sampler

    def close_batch(self) -> None:
        """Its jobs still run, but the next job opens another."""
        batch, self.batch = self.batch, None
        if batch is not None:
            with suppress(Exception):  # a batch ends by itself, and the results must not be lost
                batch.close()


def users_session(device: Device) -> Session | None:
    """The device's own batch or session, or else the one that the user has entered by ``with``."""
    if device.session is not None:
        return device.session
    entered = importlib.import_module("qiskit_ibm_runtime.utils.default_session").get_cm_session()
    is_for_another_chip = entered is not None and entered.backend() != device.backend.name
    # As with IBM's own sampler, a fake back end may run beside a session on a real one.
    return None if is_for_another_chip and device.service is None else entered


def require_usable_options(device: Device) -> None:
    """Refuse what the sampler would, with no request to IBM."""
    options = qiskit_runtime.options.SamplerOptions()
    for name, value in device._kwargs.items():
        try:
            options.update(**{name: value})
        except (ValueError, TypeError) as error:
            problems = error.errors() if hasattr(error, "errors") else [{"msg": str(error)}]
            cause = scrubbed(problems[0]["msg"], device._kwargs)
            raise InputError(
                f"IBM's sampler does not take the device option {name} as given ({cause}). Mend it "
                "or leave it out: see SamplerOptions in qiskit_ibm_runtime."
            ) from None
    if not all(isinstance(tag, str) for tag in options.environment.job_tags or ()):
        raise InputError("The job_tags in the device option environment must be a list of strings.")
    session = users_session(device)
    if session is not None and session.backend() != device.backend.name:
        raise InputError(
            f"The batch or session is on {session.backend()}, and the device on "
            f"{device.backend.name}. Give both the same back end."
        )
    if session is not None and not session._active:
        raise InputError("The device's batch or session is closed. Open another, or leave it out.")


def counts_of(result: SamplerPubResult) -> dict[str, int]:
    """With wire 0 first. Qiskit writes it last."""
    return {string[::-1]: count for string, count in result.join_data().get_counts().items()}
