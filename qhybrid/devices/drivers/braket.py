"""Amazon Braket. It routes on its own servers, and its simulators take no seed."""

from collections.abc import Sequence

from pennylane.devices import Device
from pennylane.tape import QuantumScript

from qhybrid.devices.drivers.base import (
    Driver,
    Limits,
    is_plain,
    untransformed,
    warn_of_hidden_jobs,
)
from qhybrid.devices.drivers.braket_queue import BraketQueue, takes_program_sets
from qhybrid.devices.jobs.queue import Queue
from qhybrid.support.types import Tensor


class BraketDriver(Driver):
    has_queue = True

    def needs_shots(self, device: Device) -> bool:
        return _is_chip(device)

    def has_free_qubits(self, device: Device) -> bool:
        return _is_chip(device)

    def capacity(self, device: Device) -> int | None:
        paradigm = getattr(device._device.properties, "paradigm", None)
        return getattr(paradigm, "qubitCount", None)

    def limits(self, device: Device) -> Limits:
        properties = device._device.properties
        fewest, most = properties.service.shotsRange
        if not takes_program_sets(device):
            return Limits(most, fewest_shots=fewest)
        (sets,) = (
            action for action in properties.action.values() if hasattr(action, "maximumExecutables")
        )
        return Limits(most, sets.maximumTotalShots, sets.maximumExecutables, fewest)

    def queue(self, device: Device, tapes: Sequence[QuantumScript]) -> Queue | None:
        if not _is_remote(device):
            return None
        if not is_plain(device):
            warn_of_hidden_jobs()
            return None
        return BraketQueue(device, has_shots=bool(tapes[0].shots))

    def may_retry(self, device: Device) -> bool:
        return not _is_remote(device)

    def is_free(self, device: Device) -> bool:
        return not _is_remote(device)

    def run(self, device: Device, tapes: list[QuantumScript]) -> Sequence[Tensor]:
        if not _is_remote(device):
            return super().run(device, tapes)
        plugin = untransformed(device)
        retries, plugin._max_retries = plugin._max_retries, 0  # we could not count its own tries
        try:
            return super().run(device, tapes)
        finally:
            plugin._max_retries = retries


def _is_remote(device: Device) -> bool:
    return hasattr(device._device, "aws_session")


def _is_chip(device: Device) -> bool:
    return "simulator" not in str(getattr(device._device, "type", "simulator")).lower()
